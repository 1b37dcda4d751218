"""Evaluation of a trained model in time and in frequency."""

import math
import os
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogate import ending, forms, kernels
from surrogate.domain import (
    MEGAPARSEC_SECONDS,
    SOLAR_MASS_SECONDS,
    Domain,
    DomainError,
)
from surrogate.packed import CACHED_MODELS, Packed, check_view, load_packed

__all__ = ["Model", "load"]


#: The time-domain cells count backwards from this many M after the peak.
TIME_ORIGIN = 8.0
#: The time-domain fit starts with the peak's log frequency and chirp.
TIME_SCALARS = 2


class Model:
    """A surrogate of the (2,2) mode of a binary neutron star; get one from `load`.

    Masses are in solar masses in the detector frame, distances in Mpc, angles in rad and
    frequencies in Hz. ``phase`` is the orbital phase at ``reference_frequency``.

    Attributes
    ----------
    name : str
    domain : Domain
    provenance : dict
        The generator's version and settings.
    """

    def __init__(self, packed: Packed) -> None:
        self.name: str = packed.name
        self.domain: Domain = packed.domain
        self.provenance: dict = packed.provenance
        self._packed = packed

    def amplitude_phase(
        self,
        times: ArrayLike,
        mass_ratio: float,
        lambda_1: float,
        lambda_2: float,
        chi_1: float = 0.0,
        chi_2: float = 0.0,
    ) -> tuple[NDArray, NDArray]:
        """Give r|h22|/M and the increasing phase, at times in M; both times and phase are 0 at
        the peak. ``mass_ratio`` is mass 2 over mass 1, and may exceed 1.

        Raises
        ------
        DomainError
            If the binary or a time lies outside the model.
        """
        if not mass_ratio > 0:
            raise DomainError(f"mass_ratio = {mass_ratio} must be positive")
        _, *binary = self._packed.order(1.0, mass_ratio, lambda_1, lambda_2, chi_1, chi_2, math.inf)
        table, peak = self._time_table(binary)
        flat = np.ravel(np.asarray(times, dtype=float))
        earliest = TIME_ORIGIN - self._packed.time_cells.edges[-1]
        if not np.all((flat > earliest) & np.isfinite(flat)):
            raise DomainError(f"times must be finite and later than {earliest:.6g} M")
        out = np.empty((2, flat.size))
        kernels.inspiral(
            table, self._packed.time_cells.first, TIME_ORIGIN - np.minimum(flat, 0), out
        )
        out[:, flat > 0] = ending.ending(flat[flat > 0], *peak)
        return out[0].reshape(np.shape(times)), out[1].reshape(np.shape(times))

    def time_domain(
        self,
        mass_1: float,
        mass_2: float,
        lambda_1: float,
        lambda_2: float,
        luminosity_distance: float,
        theta_jn: float,
        phase: float,
        minimum_frequency: float,
        sampling_frequency: float,
        chi_1: float = 0.0,
        chi_2: float = 0.0,
        reference_frequency: float = 50.0,
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Give times in seconds, with the peak at 0, and the plus and cross strain.

        The strain starts without a taper at ``minimum_frequency``.

        Raises
        ------
        DomainError
            If a parameter lies outside the model.
        """
        lowest = min(minimum_frequency, reference_frequency)
        total_mass, *binary = self._packed.order(
            mass_1, mass_2, lambda_1, lambda_2, chi_1, chi_2, lowest
        )
        check_view(luminosity_distance, theta_jn, phase)
        if not 0 < sampling_frequency < math.inf:
            raise DomainError(f"sampling_frequency = {sampling_frequency} must be positive")
        table, peak = self._time_table(binary)
        seconds = total_mass * SOLAR_MASS_SECONDS
        start, _ = self._crossing(table, "minimum_frequency", minimum_frequency, seconds)
        _, reference = self._crossing(table, "reference_frequency", reference_frequency, seconds)

        step = 1 / (sampling_frequency * seconds)
        before, after = int((start - TIME_ORIGIN) / step), int(ending.LENGTH / peak[1] / step)
        times = np.arange(-before, after + 1, dtype=float)
        times /= sampling_frequency
        plus, cross = np.empty_like(times), np.empty_like(times)
        size = kernels.FACE_ON * seconds / (luminosity_distance * MEGAPARSEC_SECONDS)
        sizes = size * (1 + math.cos(theta_jn) ** 2) / 2, size * math.cos(theta_jn)
        offset = 2 * phase - reference
        first = TIME_ORIGIN + before * step
        kernels.inspiral_strain(
            table, self._packed.time_cells.first, first, step, offset, plus[:before], cross, *sizes
        )
        amplitude, angle = ending.ending(times[before:] / seconds, *peak)
        plus[before:] = sizes[0] * amplitude * np.cos(angle + offset)
        cross[before:] = sizes[1] * amplitude * np.sin(angle + offset)
        return times, plus, cross

    def spectra(
        self, frequencies: ArrayLike, binaries: ArrayLike, reference_frequency: float = 50.0
    ) -> tuple[NDArray, NDArray]:
        """Give the Fourier amplitude (1/Hz) and unwrapped phase of many binaries at once.

        ``amplitude * exp(1j * phase)`` is the plus polarization seen face on from 1 Mpc with an
        orbital phase of 0. Beyond the end of the signal the amplitude is 0 and the phase constant.

        Parameters
        ----------
        binaries
            Rows of mass_1, mass_2, lambda_1, lambda_2, chi_1 and chi_2, in either mass order.

        Raises
        ------
        DomainError
            If any binary lies outside the model.
        """
        return self._packed.spectra(frequencies, binaries, reference_frequency)

    def _time_table(self, binary: list[float]) -> tuple[NDArray, tuple[float, float, float]]:
        """Give the polynomials before the peak, and its amplitude, frequency and chirp."""
        values = forms.node_values(self._packed.time, np.array(binary, dtype=float))
        table = forms.tabulate(self._packed.time, values[TIME_SCALARS:])
        eta = binary[0] / (1 + binary[0]) ** 2
        table *= [[eta ** (3 / 4)], [eta ** (-3 / 8)]]
        first = self._packed.time_cells.first
        table[1, :: kernels.ORDER] -= kernels.value_and_slope(table[1], first, TIME_ORIGIN)[0]
        amplitude = kernels.value_and_slope(table[0], first, TIME_ORIGIN)[0]
        return table, (amplitude, math.exp(values[0]), values[1])

    def _crossing(
        self, table: NDArray, name: str, frequency: float, seconds: float
    ) -> tuple[float, float]:
        """Find the time before the origin, and the phase, at which a frequency is reached."""
        target, first = 2 * math.pi * frequency * seconds, self._packed.time_cells.first
        late, early = TIME_ORIGIN, float(np.nextafter(self._packed.time_cells.edges[-1], 0))
        highest = -kernels.value_and_slope(table[1], first, late)[1]
        if not 0 < target < highest:
            raise DomainError(
                f"{name} = {frequency:.6g} Hz must be below the frequency at the peak, "
                f"{highest / (2 * math.pi * seconds):.6g} Hz"
            )
        for _ in range(56):
            middle = math.sqrt(late * early)
            phase, slope = kernels.value_and_slope(table[1], first, middle)
            late, early = (middle, early) if -slope > target else (late, middle)
        return middle, phase


def load(name: str | os.PathLike = "TEOBResum") -> Model:
    """Give a shipped model by its name, or read the model file at a path.

    Raises
    ------
    ValueError
        If ``name`` is neither, or the file cannot be read.
    """
    return _model_of(load_packed(name))


_model_of = lru_cache(maxsize=CACHED_MODELS)(Model)
