"""The bilby frequency-domain source model."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogate import kernels
from surrogate.domain import DomainError
from surrogate.modes import DOMINANT, MODES, REACH, Coprecessing, harmonics_of, polarizations
from surrogate.packed import MODELS, Packed, check_view, load_packed, reference_error
from surrogate.precession import twisted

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
_ONE_MODE = frozenset([DOMINANT])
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
    precession: bool = False,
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
    mode_array : list of [l, m]
        Any of [2, 2], which is the default, [2, 1], [3, 2], [3, 3] and [4, 4]. Each brings its
        mirror image, [l, -m].
    precession : bool
        Take spins in any direction, up to the model's largest. Default False.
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
    if choices != _DEFAULTS:
        _check_choices(choices)
    modes = _ONE_MODE if mode_array is None else _modes_of(mode_array)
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
        tilt_1, tilt_2 = tilt_1 if a_1 else 0.0, tilt_2 if a_2 else 0.0
        chi_1 = _aligned_spin(a_1, tilt_1, 1, precession) if tilt_1 else float(a_1)
        chi_2 = _aligned_spin(a_2, tilt_2, 2, precession) if tilt_2 else float(a_2)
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
        is_tilted = precession and max(abs(math.sin(tilt_1)), abs(math.sin(tilt_2))) > 1e-12
        if is_tilted or modes is not _ONE_MODE:
            low, high = (low, high) if chosen is None else kernels.extent(grid)
            binary = np.array([[mass_1, mass_2, lambda_1, lambda_2, chi_1, chi_2]], dtype=float)
            spins = (
                _in_plane(model, binary, a_1, tilt_1, a_2, tilt_2, phi_12) if is_tilted else None
            )
            signal_at = partial(coprecessing, model, binary, spins, reference or low)
            inside, view = (grid >= low) & (grid <= high), (theta_jn, phi_jl, phase)
            out[:] = 0.0
            for m in harmonics_of(modes):
                own = polarizations(signal_at, m, modes, grid[inside], binary, view)
                out[:, inside] += np.array([own["plus"], own["cross"]]) / luminosity_distance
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


def _aligned_spin(magnitude: float, tilt: float, star: int, precession: bool) -> float:
    if not math.isfinite(tilt):
        raise DomainError(f"tilt_{star} = {tilt} must be finite")
    if not (precession or abs(magnitude * math.sin(tilt)) <= 1e-7):
        raise DomainError(
            f"a_{star} = {magnitude:.6g} with tilt_{star} = {tilt:.6g} is not an aligned spin: "
            f"tilt_{star} must be 0 or pi, unless the waveform argument precession is True"
        )
    return float(magnitude * math.cos(tilt))


def _in_plane(
    model: Packed,
    binary: NDArray,
    a_1: float,
    tilt_1: float,
    a_2: float,
    tilt_2: float,
    phi_12: float,
) -> NDArray:
    """Give a table of one binary's in-plane spins, with the heavier star first."""
    for name, size in (("a_1", a_1), ("a_2", a_2)):
        if not abs(size) <= model.domain.maximum_spin:
            raise DomainError(
                f"{name} = {size:.6g} is outside {model.name}'s range "
                f"[0, {model.domain.maximum_spin:.6g}]"
            )
    first, second = a_1 * math.sin(tilt_1), a_2 * math.sin(tilt_2)
    is_ordered = binary[0, 0] >= binary[0, 1]
    return np.array([[first, second, phi_12] if is_ordered else [second, first, -phi_12]], float)


def coprecessing(
    model: Packed,
    binaries: NDArray,
    in_plane: NDArray | None,
    reference_frequency: float,
    frequencies: NDArray,
) -> Coprecessing:
    """Evaluate binaries at frequencies of the (2,2) mode, which may lie below the band."""
    aligned = model.spectra(frequencies, binaries, reference_frequency, REACH)
    if in_plane is None:
        return Coprecessing.aligned(*aligned)
    return twisted(aligned, frequencies, binaries, in_plane, reference_frequency)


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


def _modes_of(mode_array: Any) -> frozenset[tuple[int, int]]:
    modes = frozenset((int(ell), abs(int(m))) for ell, m in mode_array)
    if not modes or not modes <= set(MODES):
        known = ", ".join(f"[{ell}, {m}]" for ell, m in MODES)
        raise ValueError(f"mode_array = {mode_array}: choose from {known}")
    return _ONE_MODE if modes == _ONE_MODE else modes


def _check_choices(choices: tuple) -> None:
    for (key, allowed), value in zip(_DEFAULT_ONLY.items(), choices, strict=True):
        if value not in allowed:
            raise ValueError(
                f"{key} = {value}: the surrogate has no such choice; leave it at {allowed[0]}"
            )
