"""Stretches of a detector's data that tell nothing, because a glitch may be anything there.

Integrating over whatever the samples in a gap hold takes one projection off every inner product
(Zackay et al., arXiv:1908.05644). Inpainted data bring it into their overlap with any template. The
template's own norm must lose it too, or a template is penalized for the signal that was cut out.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

#: The most samples in one detector's gaps; their matrix then takes 2 GiB.
MOST_SAMPLES = 16384
#: Outside the band nothing is measured, and this fraction of the largest weight stands in there. It
#: is far below that of the conditioning, so that nothing is left of what that has filled in.
_RIDGE = 1e-9


@dataclass(frozen=True)
class Gaps(ABC):
    """Ascending samples of one detector's segment.

    Attributes
    ----------
    offset
        The seconds from the start of the segment to its sample 0.
    frequencies : (n_frequencies,) array
        Those of the data, in Hz.
    root
        The lower Cholesky factor of C, the inner products of impulses at the samples.
    """

    samples: NDArray
    offset: float
    rate: int
    frequencies: NDArray
    root: NDArray

    @property
    def runs(self) -> list[NDArray]:
        """Give the samples of each gap."""
        return runs_of(self.samples)

    @abstractmethod
    def overlaps(self, strain: NDArray) -> NDArray:
        """Give o_k = <u_k|h>, the inner products of strain with an impulse u_k at each sample.

        The strain is (..., n_frequencies), and the result (..., n_samples).
        """

    @abstractmethod
    def coefficients(self, impulses: NDArray) -> NDArray:
        """Give what multiplies a strain in its overlap with (..., n_samples) sums of impulses."""

    @property
    @abstractmethod
    def impulse_weights(self) -> list[NDArray]:
        """Give each gap's (n_frequencies,) weights w in <u_k|h> = Re Σ w conj(u_k) h."""

    def lost_norm(self, overlaps: NDArray) -> NDArray:
        """Give o C⁻¹ o, the squared SNR that is lost, for `overlaps` or for each row of them."""
        return np.sum(self.whitened(overlaps) ** 2, axis=-1)

    def whitened(self, overlaps: NDArray) -> NDArray:
        """Give the overlaps with an orthonormal basis of the impulses."""
        return linalg.solve_triangular(self.root, overlaps.T, lower=True, check_finite=False).T

    def impulses(self, overlaps: NDArray) -> NDArray:
        """Give C⁻¹ o, the sizes of the impulses that come closest to a strain."""
        return linalg.cho_solve((self.root, True), overlaps.T, check_finite=False).T


@dataclass(frozen=True)
class GridGaps(Gaps):
    """Those of data on bilby's whole grid; ``weights`` are 1/S(f), and 0 outside the band."""

    weights: NDArray

    @classmethod
    def of(cls, ifo: Any, samples: NDArray, offset: float = 0.0) -> "GridGaps":
        """Take an interferometer's band and noise spectrum."""
        weights = ifo.frequency_mask / ifo.power_spectral_density_array
        rate = round(ifo.sampling_frequency)
        matrix = _time_series(weights, rate)[np.abs(samples[:, None] - samples)]
        root = root_of(matrix, rate, weights.max())
        return cls(samples, offset, rate, ifo.frequency_array, root, weights)

    def overlaps(self, strain: NDArray) -> NDArray:
        return _time_series(strain * (self.weights * self._turn), self.rate)[..., self.samples]

    def coefficients(self, impulses: NDArray) -> NDArray:
        return self._strain(impulses).conj() * self.impulse_weights[0]

    @property
    def impulse_weights(self) -> list[NDArray]:
        return [4 * self.frequencies[1] * self.weights] * len(self.runs)

    def inpainted(self, strain: NDArray) -> NDArray:
        """Take from frequency-domain strain all that impulses in the gaps can explain."""
        return strain - self._strain(self.impulses(self.overlaps(strain))) * (self.weights > 0)

    def _strain(self, impulses: NDArray) -> NDArray:
        series = np.zeros((*impulses.shape[:-1], 2 * (len(self.frequencies) - 1)))
        series[..., self.samples] = impulses
        return fft.rfft(series) / self._turn

    @cached_property
    def _turn(self) -> NDArray:
        return np.exp(2j * np.pi * self.offset * self.frequencies)


def runs_of(samples: NDArray) -> list[NDArray]:
    """Split ascending samples wherever one is left out."""
    return np.split(samples, np.flatnonzero(np.diff(samples) > 1) + 1)


def root_of(matrix: NDArray, rate: int, largest_weight: float) -> NDArray:
    """Give `Gaps.root` from C, which is overwritten, and from the largest 1/S(f)."""
    matrix[np.diag_indices_from(matrix)] += _RIDGE * 2 * rate * largest_weight
    return linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)


def _time_series(weighted: NDArray, rate: int) -> NDArray:
    """Give 4 Δf times the real part of the sum of ``weighted * exp(2 pi i f t)`` at each sample."""
    doubled = weighted.copy()
    doubled[..., -1] *= 2  # bilby counts the Nyquist bin in full, and a real FFT by half
    return 2 * rate * fft.irfft(doubled)
