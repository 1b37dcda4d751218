"""The data of all detectors on one frequency grid, weighted for matched filtering."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bnspe.errors import InputError
from bnspe.physics.multibanded import NEWTONIAN_SLOPE, Multibanded

#: Zeros after the data, which keep the two ends of the band from mixing when it is shortened.
_PADDING = 64


@dataclass(frozen=True)
class Band:
    """Summands of the inner products with a template whose amplitude is ``f^(-7/6)``.

    Attributes
    ----------
    frequencies : (n_frequencies,) array
        Ascending, in Hz.
    data : (n_detectors, n_frequencies) complex array
        4 Δf f^(-7/6) conj(d) / S, with times counted from the trigger.
    weights : (n_detectors, n_frequencies) array
        4 Δf f^(-7/3) / S, the summand of the template's own norm.
    seconds
        If the data were multibanded, their duration; the frequencies are then not even.
    shapes : (n_detectors, n_frequencies) complex array
        What the template is multiplied by besides, if anything.
    temper
        The power to which these data raise the likelihood.
    """

    frequencies: NDArray
    data: NDArray
    weights: NDArray
    seconds: float | None = None
    shapes: NDArray | None = None
    temper: float = 1.0

    @classmethod
    def from_multibanded(cls, multibanded: Multibanded, seconds_to_trigger: float) -> "Band":
        """Weight multibanded data."""
        frequencies, overlaps, weights = multibanded.whole
        envelope = frequencies**NEWTONIAN_SLOPE
        data = overlaps * (envelope * np.exp(-2j * np.pi * seconds_to_trigger * frequencies))
        return cls(frequencies, data, weights * envelope**2, multibanded.chirps.seconds)

    @classmethod
    def from_interferometers(cls, interferometers: Sequence[Any], trigger_time: float) -> "Band":
        """Weight the data of bilby interferometers, each within its own frequency mask."""
        if len({(ifo.duration, ifo.sampling_frequency) for ifo in interferometers}) > 1:
            raise InputError("the interferometers must share a duration and a sampling frequency")
        used = np.flatnonzero(np.any([ifo.frequency_mask for ifo in interferometers], axis=0))
        span = slice(used[0], used[-1] + 1)
        frequencies = interferometers[0].frequency_array[span]
        envelope = frequencies**NEWTONIAN_SLOPE
        data = np.empty((len(interferometers), len(frequencies)), dtype=complex)
        weights = np.empty(data.shape)
        turn: dict[float, NDArray] = {}
        for row, ifo in enumerate(interferometers):
            delay = trigger_time - ifo.start_time
            if delay not in turn:
                turn[delay] = np.exp(-2j * np.pi * delay * frequencies)
            weights[row] = 4 / ifo.duration * envelope / ifo.power_spectral_density_array[span]
            weights[row] *= ifo.frequency_mask[span]
            np.conjugate(ifo.frequency_domain_strain[span], out=data[row])
            data[row] *= weights[row]
            data[row] *= turn[delay]
            weights[row] *= envelope
        return cls(frequencies, data, weights)

    def between(self, low: float, high: float) -> "Band":
        """Give a view of a narrower band."""
        span = slice(*np.searchsorted(self.frequencies, [low, np.nextafter(high, np.inf)]))
        shapes = None if self.shapes is None else self.shapes[:, span]
        data, weights = self.data[:, span], self.weights[:, span]
        return Band(self.frequencies[span], data, weights, self.seconds, shapes, self.temper)

    def tempered(self, temper: float) -> "Band":
        """Multiply every log likelihood ratio, and so every squared SNR, by a number up to 1."""
        if temper == 1:
            return self
        data, weights = temper * self.data, temper * self.weights
        return replace(self, data=data, weights=weights, temper=temper * self.temper)

    def shortened(self, before: float, after: float) -> "Band":
        """Keep only the seconds around the trigger, on a grid that is coarser in proportion."""
        step = self.frequencies[1] - self.frequencies[0]
        factor = 2 ** int(np.log2(max(1 / (step * (before + after)), 1)))
        if factor == 1 or self.seconds:
            return self
        count = len(self.frequencies[::factor])
        size = fft.next_fast_len(count + _PADDING)
        later = int(after * step * factor * size)
        times = fft.fft(self.data, size * factor)
        kept = np.concatenate([times[:, :later], times[:, later - size :]], axis=1)
        weights = np.add.reduceat(self.weights, np.arange(count) * factor, axis=1)
        return Band(self.frequencies[::factor], fft.ifft(kept)[:, :count], weights)

    def by_detector(self, nodes: NDArray) -> NDArray:
        """Share out each detector's weights among ascending frequencies."""
        ends = np.searchsorted(self.frequencies, np.sqrt(nodes[1:] * nodes[:-1]))
        edges = np.concatenate([[0], ends, [len(self.frequencies)]])
        return np.transpose([self.weights[:, a:b].sum(axis=1) for a, b in pairwise(edges)])

    def quadrature(self, nodes: NDArray) -> NDArray:
        """Give the network's `by_detector`."""
        return self.by_detector(nodes).sum(axis=0)
