"""A trained model laid out for the kernels, and the checks of what is asked of it."""

import math
import os
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogate import forms, kernels, storage
from surrogate.domain import SHAPE_PARAMETERS, Domain, DomainError

#: The names of the shipped models.
MODELS = ("TEOBResum", "TEOBResumS")
# Conversions between parameters round, so a value this far past an edge counts as on it.
_ROUNDING = 1e-9
CACHED_MODELS = 8


def pn_functions(x: NDArray) -> NDArray:
    """Give the functions that `kernels.post_newtonian` supplies the coefficients of."""
    return np.array([*(x ** (power / 3) for power in forms.PN_POWERS), np.log(x)])


def _recursion(degrees: NDArray) -> NDArray:
    """Write each term as an earlier term times one Chebyshev polynomial."""
    index = {tuple(row): position for position, row in enumerate(degrees.tolist())}
    links = np.zeros((len(degrees), 2), dtype=np.uint32)
    for position, row in enumerate(degrees[1:].tolist(), start=1):
        axis = max(axis for axis, degree in enumerate(row) if degree)
        parent = (*row[:axis], *[0] * (len(row) - axis))
        links[position] = index[parent], axis * forms.DEGREES + row[axis]
    return links


def _pack(
    axes: NDArray,
    form: storage.Form,
    envelope: NDArray,
    series: ArrayLike,
    limits: tuple[float, ...],
) -> NDArray:
    phases = np.vstack([form.phase_interpolants, np.reshape(series, (-1, len(envelope)))])
    return forms.pack(
        axes,
        _recursion(form.degrees),
        form.coefficients,
        form.cells.polynomials(form.amplitude_interpolants * envelope),
        form.cells.polynomials(phases),
        form.cells.first,
        limits,
    )


class Packed:
    """The tables in ``time`` and in ``frequency``, and the domain's ``limits``, for `kernels`."""

    def __init__(self, trained: storage.Trained) -> None:
        self.name: str = trained.name
        self.domain: Domain = trained.domain
        self.provenance: dict = trained.provenance
        self.time_cells = trained.time.cells
        axes = np.array([axis.as_row() for axis in trained.axes], dtype=float)
        x = trained.frequency.cells.points
        self.limits = (
            self.domain.minimum_mass_ratio - _ROUNDING,
            self.domain.minimum_lambda - _ROUNDING,
            self.domain.maximum_lambda + _ROUNDING,
            self.domain.maximum_spin + _ROUNDING,
            self.domain.minimum_mass_frequency - _ROUNDING,
        )
        self.time = _pack(
            axes, trained.time, trained.time.cells.points ** (-1 / 4), [], self.limits
        )
        self.frequency = _pack(axes, trained.frequency, x ** (-7 / 6), pn_functions(x), self.limits)

    def spectra(
        self, frequencies: ArrayLike, binaries: ArrayLike, reference: float, reach: float = 1.0
    ) -> tuple[NDArray, NDArray]:
        """Give `Model.spectra`, down to the fraction ``reach`` of the lowest frequency.

        A higher mode needs the (2,2) mode below the band, where the post-Newtonian series serves.
        """
        grid = np.ascontiguousarray(frequencies, dtype=float)
        rows = np.ascontiguousarray(binaries, dtype=float).reshape(-1, 6)
        out, reference = np.empty((2, len(rows), len(grid))), float(reference)
        failed = kernels.spectra(self.frequency, grid, rows, reference, reach, out)
        if failed >= 0:
            self.order(*[*rows[failed].tolist(), float((grid / reach).min(initial=reference))])
            raise reference_error(reference)
        return out[0], out[1]

    def order(
        self,
        mass_1: float,
        mass_2: float,
        lambda_1: float,
        lambda_2: float,
        chi_1: float,
        chi_2: float,
        frequency: float,
    ) -> tuple[float, float, float, float, float, float]:
        """Check a binary, and give its total mass and shape parameters, heavier star first."""
        total = mass_1 + mass_2
        if kernels.inside(self.limits, mass_1, mass_2, lambda_1, lambda_2, chi_1, chi_2, frequency):
            if mass_1 >= mass_2:
                return total, mass_2 / mass_1, lambda_1, lambda_2, chi_1, chi_2
            return total, mass_1 / mass_2, lambda_2, lambda_1, chi_2, chi_1

        for name, mass in (("mass_1", mass_1), ("mass_2", mass_2)):
            if not 0 < mass < math.inf:
                raise DomainError(f"{name} = {mass} must be positive and finite")
        shape = (min(mass_1, mass_2) / max(mass_1, mass_2), lambda_1, lambda_2, chi_1, chi_2)
        for name, value in zip(SHAPE_PARAMETERS, shape, strict=True):
            low, high = self.domain.bounds[name]
            if not low - _ROUNDING <= value <= high + _ROUNDING:
                hint = "; TEOBResumS has aligned spins" if low == high else ""
                raise DomainError(
                    f"{name} = {value:.6g} is outside {self.name}'s range "
                    f"[{low:.6g}, {high:.6g}]{hint}"
                )
        raise DomainError(
            f"the lowest of minimum_frequency and reference_frequency, {frequency:.6g} Hz, is "
            f"outside {self.name}'s range: for a total mass of {total:.6g} it starts at "
            f"{self.domain.minimum_mass_frequency / total:.6g} Hz"
        )


def check_view(luminosity_distance: float, theta_jn: float, phase: float) -> None:
    """Refuse a distance or angle that no waveform has."""
    if not 0 < luminosity_distance < math.inf:
        raise DomainError(
            f"luminosity_distance = {luminosity_distance} must be positive and finite"
        )
    if not math.isfinite(theta_jn + phase):
        raise DomainError(f"theta_jn = {theta_jn} and phase = {phase} must be finite")


def reference_error(reference_frequency: float) -> DomainError:
    """Give the error for a phase that is defined too near the merger."""
    return DomainError(
        f"reference_frequency = {reference_frequency:.6g} Hz must lie in the inspiral, below "
        "half the frequency at the peak"
    )


def load_packed(name: str | os.PathLike) -> Packed:
    """Read a shipped model or a model file, once; see `surrogate.load`."""
    path = Path(__file__).parent / "data" / f"{name}.hdf5" if name in MODELS else Path(name)
    if not path.is_file():
        raise ValueError(
            f"waveform_approximant {str(name)!r} is neither one of {', '.join(MODELS)} nor the "
            "path of a model file"
        )
    return _read(path.resolve(), path.stat().st_mtime_ns)


@lru_cache(maxsize=CACHED_MODELS)
def _read(path: Path, _modified: int) -> Packed:
    return Packed(storage.read(path))
