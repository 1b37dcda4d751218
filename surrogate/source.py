"""The bilby frequency-domain source model."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate import kernels
from surrogate.domain import DomainError
from surrogate.packed import MODELS, Packed, check_view, load_packed, reference_error

__all__ = ["binary_neutron_star"]

_KEYWORDS = frozenset(
    {
        "waveform_approximant",
        "reference_frequency",
        "minimum_frequency",
        "maximum_frequency",
        "catch_waveform_errors",
        "frequencies",
        "fiducial",
        "frequency_bin_edges",
        "frequency_nodes",
        "linear_indices",
        "quadratic_indices",
        "frequency_nodes_linear",
        "frequency_nodes_quadratic",
    }
)
# bilby_pipe always passes these. Their defaults ask for the whole model, which is all there is.
_DEFAULT_ONLY: dict[str, tuple] = {
    "pn_spin_order": (-1,),
    "pn_tidal_order": (-1,),
    "pn_phase_order": (-1,),
    "pn_amplitude_order": (0, -1),
    "numerical_relativity_file": (None,),
}
_ALL_KEYWORDS = _KEYWORDS | {"mode_array", *_DEFAULT_ONLY}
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
    get = kwargs.get
    is_usual = (
        _ALL_KEYWORDS.issuperset(kwargs)
        and get("mode_array") is get("numerical_relativity_file") is None
        and get("pn_spin_order", -1) == get("pn_tidal_order", -1) == get("pn_phase_order", -1) == -1
        and get("pn_amplitude_order", 0) == 0
    )
    if not is_usual:
        _check_keywords(kwargs)
    name = get("waveform_approximant", "TEOBResum")
    model = _shipped.get(name) or _load(name)

    chosen = get("frequencies")
    indices = None
    if "frequency_bin_edges" in kwargs:
        chosen = None if kwargs.get("fiducial") == 1 else kwargs["frequency_bin_edges"]
    elif "frequency_nodes" in kwargs:
        chosen = kwargs["frequency_nodes"]
        indices = kwargs["linear_indices"], kwargs["quadratic_indices"]
    elif "frequency_nodes_linear" in kwargs:
        linear = kwargs["frequency_nodes_linear"]
        chosen = np.concatenate([linear, kwargs["frequency_nodes_quadratic"]])
        indices = slice(len(linear)), slice(len(linear), None)
    if chosen is None:
        frequencies = np.ascontiguousarray(frequency_array, dtype=float)
        low, high = (
            float(get("minimum_frequency", 20.0)),
            float(get("maximum_frequency") or math.inf),
        )
    else:
        frequencies, low, high = np.ascontiguousarray(chosen, dtype=float), 0.0, -math.inf
    reference, out = (
        float(get("reference_frequency", 50.0)),
        np.empty((2, len(frequencies)), complex),
    )

    try:
        # A zero spin has no direction, and bilby's conversion gives it a tilt of NaN.
        chi_1 = (_aligned_spin(a_1, tilt_1, 1) if tilt_1 else float(a_1)) if a_1 else 0.0
        chi_2 = (_aligned_spin(a_2, tilt_2, 2) if tilt_2 else float(a_2)) if a_2 else 0.0
        # The kernel tests what it is given, and only a failure is looked into here.
        if math.isnan(phi_12 + phi_jl) or kernels.polarizations(
            model.frequency,
            frequencies,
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
            low, high = (low, high) if chosen is None else kernels.extent(frequencies)
            reference = reference or low
            if math.isnan(phi_12 + phi_jl + low + high + reference):
                raise DomainError("a frequency, phi_12 or phi_jl is NaN")
            model.order(mass_1, mass_2, lambda_1, lambda_2, chi_1, chi_2, min(low, reference))
            check_view(luminosity_distance, theta_jn, phase)
            raise reference_error(reference)
    except DomainError:
        if kwargs.get("catch_waveform_errors"):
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


def _check_keywords(kwargs: dict[str, Any]) -> None:
    for key in kwargs.keys() - _KEYWORDS:
        value = kwargs[key]
        if key == "mode_array":
            if value is not None and {(int(ell), abs(int(m))) for ell, m in value} != {(2, 2)}:
                raise ValueError(f"mode_array = {value}: the surrogate has the (2,2) mode only")
        elif key not in _DEFAULT_ONLY:
            raise ValueError(f"unknown waveform argument {key!r}; known: {sorted(_KEYWORDS)}")
        elif value not in _DEFAULT_ONLY[key]:
            raise ValueError(
                f"{key} = {value}: the surrogate has no such choice; "
                f"leave it at {_DEFAULT_ONLY[key][0]}"
            )
