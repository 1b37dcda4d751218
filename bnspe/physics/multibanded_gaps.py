"""Gaps in simulated data that are multibanded.

A range of frequencies holds only its last seconds. An impulse before those has no overlap with any
signal in that range, but it has one with the noise, which is drawn here.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from bnspe.physics.gaps import Gaps, root_of, runs_of
from bnspe.physics.multibanded import Multibanded, Piece


@dataclass(frozen=True)
class MultibandedGaps(Gaps):
    """Those of one ``detector``, in a segment of ``duration`` seconds with these ``pieces``."""

    pieces: Sequence[Piece]
    detector: int
    duration: float

    @classmethod
    def of(cls, data: Multibanded, detector: int, samples: NDArray, rate: int) -> MultibandedGaps:
        """Take the weights of the data; the samples count from the segment's start."""
        frequencies, duration = data.whole.frequencies, data.chirps.duration
        gaps = cls(samples, 0.0, rate, frequencies, np.empty(0), data.pieces, detector, duration)
        runs, matrix = runs_of(samples), np.zeros((len(samples), len(samples)))
        for (rows, one), (columns, other) in product(zip(gaps._spans, runs, strict=True), repeat=2):
            lags = np.arange(one[0] - other[-1], one[-1] - other[0] + 1)
            correlation = np.zeros(len(lags))
            for piece in data.pieces:
                if one is other or (gaps._holds(piece, one) and gaps._holds(piece, other)):
                    correlation += gaps._in_time(piece, piece.weights[detector], lags)
            matrix[rows, columns] = correlation[one[:, None] - other - lags[0]]
        largest = max(x.weights[detector].max() * duration / (4 * x.stride) for x in data.pieces)
        return replace(gaps, root=root_of(matrix, rate, largest))

    def overlaps(self, strain: NDArray) -> NDArray:
        out = np.zeros((*strain.shape[:-1], len(self.samples)))
        for piece, places, span, run in self._pairs():
            weighted = piece.weights[self.detector] * strain[..., places]
            out[..., span] += self._in_time(piece, weighted, run)
        return out

    def coefficients(self, impulses: NDArray) -> NDArray:
        out = np.zeros((*impulses.shape[:-1], len(self.frequencies)), dtype=complex)
        for piece, places, span, run in self._pairs():
            out[..., places] += self._in_frequency(piece, impulses[..., span], run)
        return out

    @cached_property
    def impulse_weights(self) -> list[NDArray]:
        weights = {span.start: np.zeros(len(self.frequencies)) for span in self._spans}
        for piece, places, span, _ in self._pairs():
            weights[span.start][places] += piece.weights[self.detector]
        return list(weights.values())

    def inpaint(self, noise: np.random.Generator | None) -> float:
        """Take from the pieces all that impulses can explain, and give its squared SNR.

        ``noise`` draws what the ranges that start after a gap would have held during it.
        """
        overlaps = np.zeros(len(self.samples))
        for piece, (span, run) in product(self.pieces, zip(self._spans, self.runs, strict=True)):
            if self._holds(piece, run):
                overlaps[span] += self._in_time(piece, piece.overlaps[self.detector].conj(), run)
            elif noise is not None:
                roots = np.sqrt(piece.weights[self.detector])
                drawn = noise.standard_normal(2 * len(roots)).view(complex)
                overlaps[span] += self._in_time(piece, roots * drawn, run)
        impulses = self.impulses(overlaps)
        for piece, _, span, run in self._pairs():
            piece.overlaps[self.detector] -= self._in_frequency(piece, impulses[span], run)
        return float(self.lost_norm(overlaps))

    @cached_property
    def _spans(self) -> list[slice]:
        """Give where each gap lies among the samples."""
        ends = np.cumsum([0, *map(len, self.runs)]).tolist()
        return [slice(*pair) for pair in pairwise(ends)]

    def _holds(self, piece: Piece, run: NDArray) -> bool:
        return bool(run[0] / self.rate >= self.duration * (1 - 1 / piece.stride))

    def _pairs(self) -> Iterator[tuple[Piece, NDArray, slice, NDArray]]:
        """Give each piece with its places among the frequencies, and each gap that it holds."""
        for piece in self.pieces:
            places = np.searchsorted(self.frequencies, piece.indices / self.duration)
            for span, run in zip(self._spans, self.runs, strict=True):
                if self._holds(piece, run):
                    yield piece, places, span, run

    def _in_time(self, piece: Piece, values: NDArray, run: NDArray) -> NDArray:
        """Give Re Σ values exp(2πift) over a piece, at consecutive samples."""
        return _fourier_sum(values, piece.indices, run, round(self.duration * self.rate)).real

    def _in_frequency(self, piece: Piece, impulses: NDArray, run: NDArray) -> NDArray:
        sums = _fourier_sum(impulses, run, piece.indices, round(self.duration * self.rate))
        return piece.weights[self.detector] * sums


def _fourier_sum(values: NDArray, given: NDArray, wanted: NDArray, period: int) -> NDArray:
    """Give Σ_j values_j exp(2πi given_j wanted_k / period), for two even rows of integers."""
    from scipy.signal import zoom_fft  # slow to import

    given_step, wanted_step = (x[1] - x[0] if len(x) > 1 else 1 for x in (given, wanted))
    # The whole turns are taken out in integers, as they run into millions.
    before = np.exp(2j * np.pi / period * (given * wanted[0] % period))
    after = np.exp(2j * np.pi / period * (given[0] * (wanted - wanted[0]) % period))
    end = -given_step * wanted_step * len(wanted) / period
    return zoom_fft(values * before, [0, end], len(wanted), fs=1) * after
