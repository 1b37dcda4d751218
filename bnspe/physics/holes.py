"""Stretches of a detector's data that tell nothing, because a glitch may be anything there.

Integrating over whatever the samples in a hole hold takes one projection off every inner product
(Zackay et al., arXiv:1908.05644). Inpainted data bring it into their overlap with any template. The
template's own norm must lose it too, or a template is penalized for the signal that was cut out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

#: The most samples in one detector's holes; their matrix then takes 2 GiB.
MOST_SAMPLES = 16384
#: Outside the band nothing is measured, and this share of the largest weight stands in there. It is
#: far below that of the conditioning, so that nothing is left of what that has filled in.
_RIDGE = 1e-9


@dataclass(frozen=True)
class Holes:
    """Ascending samples of a bilby interferometer's segment.

    Attributes
    ----------
    offset
        The seconds from the start of the segment to its sample 0.
    weights
        One over the noise spectrum, and 0 outside the band.
    root
        The lower Cholesky factor of the inner products of impulses at the samples.
    """

    samples: NDArray
    offset: float
    rate: int
    frequencies: NDArray
    weights: NDArray
    root: NDArray

    @classmethod
    def of(cls, ifo: Any, samples: NDArray, offset: float = 0.0) -> "Holes":
        """Take an interferometer's band and noise spectrum."""
        weights = ifo.frequency_mask / ifo.power_spectral_density_array
        rate = round(ifo.sampling_frequency)
        correlation = _time_series(weights, rate)
        correlation[0] += _RIDGE * 2 * rate * weights.max()
        matrix = correlation[np.abs(samples[:, None] - samples)]
        root = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        return cls(samples, offset, rate, ifo.frequency_array, weights, root)

    @property
    def runs(self) -> list[NDArray]:
        """Give the samples of each hole."""
        return np.split(self.samples, np.flatnonzero(np.diff(self.samples) > 1) + 1)

    def overlaps(self, strain: NDArray) -> NDArray:
        """Give the inner products of frequency-domain strain with an impulse at each sample."""
        return _time_series(strain * self.weights * self._turn(), self.rate)[self.samples]

    def lost_norm(self, overlaps: NDArray) -> NDArray:
        """Give the squared SNR that is lost, for `overlaps` or for each of several rows of them."""
        whitened = linalg.solve_triangular(self.root, overlaps.T, lower=True, check_finite=False)
        return np.sum(whitened**2, axis=0)

    def impulses(self, overlaps: NDArray) -> NDArray:
        """Give the sizes of the impulses that come closest to a strain with these `overlaps`."""
        return linalg.cho_solve((self.root, True), overlaps.T, check_finite=False).T

    def inpainted(self, strain: NDArray) -> NDArray:
        """Take from frequency-domain strain all that impulses in the holes can explain."""
        series = np.zeros(2 * (len(strain) - 1))
        series[self.samples] = self.impulses(self.overlaps(strain))
        return strain - fft.rfft(series) / self._turn() * (self.weights > 0)

    def _turn(self) -> NDArray:
        return np.exp(2j * np.pi * self.offset * self.frequencies)


def _time_series(weighted: NDArray, rate: int) -> NDArray:
    """Give 4 Δf times the real part of the sum of ``weighted * exp(2 pi i f t)`` at each sample."""
    doubled = weighted.copy()
    doubled[-1] *= 2  # bilby counts the Nyquist bin in full, and a real FFT by half
    return 2 * rate * fft.irfft(doubled)
