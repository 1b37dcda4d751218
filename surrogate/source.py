"""The bilby frequency-domain source model."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogate import kernels
from surrogate.domain import DomainError
from surrogate.packed import MODELS, Packed, check_view, load_packed, reference_error

__all__ = ["binary_neutron_star"]

#: Those of bilby's relative-binning and ROQ likelihoods.
_OF_LIKELIHOODS = (
    "fiducial",
    "frequency_bin_edges",
    "frequency_nodes",
    "linear_indices",
    "quadratic_indices",
    "frequency_nodes_linear",
    "frequency_nodes_quadratic",
)
# bilby_pipe always passes these. Their defaults ask for the whole model, which is all there is.
_DEFAULT_ONLY: dict[str, tuple] = {
    "pn_spin_order": (-1,),
    "pn_tidal_order": (-1,),
    "pn_phase_order": (-1,),
    "pn_amplitude_order": (0, -1),
    "numerical_relativity_file": (None,),
}
_DEFAULTS = tuple(allowed[0] for allowed in _DEFAULT_ONLY.values())
_shipped: dict[str, Packed] = {}


def binary_neutron_star(
    frequency_array: NDArray,
    mass_1: float,
    mass_2: float,
    luminosity_distance: float,
    a_1: float,
    tilt_1: float,
    phi_12: float,
    a_2: float,
    tilt_2: float,
    phi_jl: float,
    theta_jn: float,
    phase: float,
    lambda_1: float,
    lambda_2: float,
    *,  # Python finds a keyword with a name of its own several times sooner
    waveform_approximant: str = "TEOBResum",
    reference_frequency: float = 50.0,
    minimum_frequency: float = 20.0,
    maximum_frequency: float | None = None,
    catch_waveform_errors: bool = False,
    frequencies: ArrayLike | None = None,
    mode_array: Any = None,
    pn_spin_order: int = -1,
    pn_tidal_order: int = -1,
    pn_phase_order: int = -1,
    pn_amplitude_order: int = 0,
    numerical_relativity_file: None = None,
    **kwargs: Any,
) -> dict[str, Any] | None:
    """Give the plus and cross polarizations, in place of bilby's ``lal_binary_neutron_star``.

    Names and units are bilby's. The amplitude peaks at time 0, ``phase`` is the orbital phase at
    the reference frequency, and either star may be the heavier. The keywords of bilby's
    multiband, relative-binning and ROQ likelihoods are understood.

    Other Parameters
    ----------------
    waveform_approximant : str
        "TEOBResum" (the default), "TEOBResumS", or the path of a model file.
    reference_frequency : float
        Default 50 Hz. As in LAL, 0 means the lowest frequency.
    minimum_frequency, maximum_frequency : float
        On ``frequency_array`` the strain is zero outside them. Default 20 Hz and no limit.
    catch_waveform_errors : bool
        Return None in place of raising `DomainError`.

    Raises
    ------
    DomainError
        For a NaN, a spin that the model lacks, or a value outside its domain.
    ValueError
        For a keyword that the model cannot honour.
    """
    choices = (
        pn_spin_order,
        pn_tidal_order,
        pn_phase_order,
        pn_amplitude_order,
        numerical_relativity_file,
    )
    if choices != _DEFAULTS or mode_array is not None:
        _check_choices(choices, mode_array)
    model = _shipped.get(waveform_approximant) or _load(waveform_approximant)
    chosen, indices = _asked_for(frequencies, kwargs) if kwargs else (frequencies, None)
    if chosen is None:
        grid = np.ascontiguousarray(frequency_array, float)
        low, high = float(minimum_frequency), float(maximum_frequency or math.inf)
    else:
        grid, low, high = np.ascontiguousarray(chosen, float), 0.0, -math.inf
    reference, out = float(reference_frequency), np.empty((2, len(grid)), complex)

    try:
        # A zero spin has no direction, and bilby's conversion gives it a tilt of NaN.
        chi_1 = (_aligned_spin(a_1, tilt_1, 1) if tilt_1 else float(a_1)) if a_1 else 0.0
        chi_2 = (_aligned_spin(a_2, tilt_2, 2) if tilt_2 else float(a_2)) if a_2 else 0.0
        # The kernel tests what it is given, and only a failure is looked into here.
        if math.isnan(phi_12 + phi_jl) or kernels.polarizations(
            model.frequency,
            grid,
            out,
            float(mass_1),
            float(mass_2),
            float(lambda_1),
            float(lambda_2),
            chi_1,
            chi_2,
            float(luminosity_distance),
            float(theta_jn),
            float(phase),
            reference,
            low,
            high,
        ):
            low, high = (low, high) if chosen is None else kernels.extent(grid)
            reference = reference or low
            if math.isnan(phi_12 + phi_jl + low + high + reference):
                raise DomainError("a frequency, phi_12 or phi_jl is NaN")
            model.order(mass_1, mass_2, lambda_1, lambda_2, chi_1, chi_2, min(low, reference))
            check_view(luminosity_distance, theta_jn, phase)
            raise reference_error(reference)
    except DomainError:
        if catch_waveform_errors:
            return None
        raise
    if indices is None:
        return {"plus": out[0], "cross": out[1]}
    return {
        kind: {"plus": out[0, index], "cross": out[1, index]}
        for kind, index in zip(("linear", "quadratic"), indices, strict=True)
    }


def _load(name: str) -> Packed:
    model = load_packed(name)
    if name in MODELS:
        _shipped[name] = model
    return model


def _aligned_spin(magnitude: float, tilt: float, star: int) -> float:
    if not (math.isfinite(tilt) and abs(magnitude * math.sin(tilt)) <= 1e-7):
        raise DomainError(
            f"a_{star} = {magnitude:.6g} with tilt_{star} = {tilt:.6g} is not an aligned spin: "
            f"the models have no in-plane spin, so tilt_{star} must be 0 or pi"
        )
    return float(magnitude * math.cos(tilt))


def _asked_for(frequencies: ArrayLike | None, kwargs: dict[str, Any]) -> tuple[Any, Any]:
    """Give a likelihood's frequencies, or None for the grid, and the ROQ's indices of them."""
    for key in kwargs:
        if key not in _OF_LIKELIHOODS:
            known = sorted([*(binary_neutron_star.__kwdefaults__ or ()), *_OF_LIKELIHOODS])
            raise ValueError(f"unknown waveform argument {key!r}; known: {known}")
    if "frequency_bin_edges" in kwargs:
        return None if kwargs.get("fiducial") == 1 else kwargs["frequency_bin_edges"], None
    if "frequency_nodes" in kwargs:
        return kwargs["frequency_nodes"], (kwargs["linear_indices"], kwargs["quadratic_indices"])
    if "frequency_nodes_linear" in kwargs:
        linear = kwargs["frequency_nodes_linear"]
        both = np.concatenate([linear, kwargs["frequency_nodes_quadratic"]])
        return both, (slice(len(linear)), slice(len(linear), None))
    return frequencies, None


def _check_choices(choices: tuple, modes: Any) -> None:
    if modes is not None and {(int(ell), abs(int(m))) for ell, m in modes} != {(2, 2)}:
        raise ValueError(f"mode_array = {modes}: the surrogate has the (2,2) mode only")
    for (key, allowed), value in zip(_DEFAULT_ONLY.items(), choices, strict=True):
        if value not in allowed:
            raise ValueError(
                f"{key} = {value}: the surrogate has no such choice; leave it at {allowed[0]}"
            )
