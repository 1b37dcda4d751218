"""A series of overlaps, from every few of its samples.

Cubic interpolation needs many more samples than the band does. Only every few are therefore summed
over the nodes. The others follow from their neighbours, by the weights that suit the signal's
spectrum best (a Wiener filter), and only where that errs less than the cubic will.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bnspe.inference.band import Band

#: Coarse samples behind each fine one.
_TAPS = 12
#: Coarse steps that one matrix product fills.
_BLOCK = 6
#: The factors of upsampling that are tried.
_FACTORS = (8, 6, 5, 4, 3, 2)
#: So many frequencies stand for the band.
_FREQUENCIES = 600
#: A cubic errs by at most this times the fourth power of a wave's radians per step.
_CUBIC_ERROR = 3 / 128
#: The root-mean-square error may be this fraction of the cubic's.
_FRACTION_OF_CUBIC = 0.5
#: It is never above this.
_LARGEST_ERROR = 3e-3
#: Keeps the weights small where the samples are so dense that many sets of them would do.
_RIDGE = 1e-7


@dataclass(frozen=True)
class Upsampling:
    """Turns series at the indices ``coarse`` into ones of ``length`` samples."""

    coarse: NDArray
    length: int
    matrix: NDArray | None = None

    @classmethod
    def none(cls, length: int) -> "Upsampling":
        """Leave every sample to the sums."""
        return cls(np.arange(length), length)

    @classmethod
    def of(cls, band: Band, step: float, length: int) -> "Upsampling":
        """Give the coarsest that suits a band, for samples so many seconds apart."""
        frequencies = np.linspace(band.frequencies[0], band.frequencies[-1], _FREQUENCIES)
        fractions, turns = band.quadrature(frequencies), 2 * np.pi * step * frequencies
        roots = np.sqrt(fractions / fractions.sum())
        of_cubic = np.linalg.norm(roots * _CUBIC_ERROR * turns**4)
        for factor in _FACTORS:
            # An odd number, or the peaks of all series would share the same few sets of the cache.
            blocks = -(-length // (factor * _BLOCK)) | 1
            coarse = factor * (np.arange(blocks * _BLOCK + _TAPS - 1) - (_TAPS // 2 - 1))
            taps, error = _wiener(turns, roots, coarse[:_TAPS], factor)
            if error < min(_FRACTION_OF_CUBIC * of_cubic, _LARGEST_ERROR) and len(coarse) < length:
                matrix = np.zeros((_BLOCK + _TAPS - 1, _BLOCK, factor), dtype=np.complex64)
                for place in range(_BLOCK):
                    matrix[place : place + _TAPS, place] = taps
                return cls(
                    coarse, blocks * _BLOCK * factor, _as_real(matrix.reshape(len(matrix), -1))
                )
        return cls.none(length)

    def __call__(self, series: NDArray) -> NDArray:
        """Fill in the last axis."""
        if self.matrix is None:
            return series
        size = len(self.matrix) // 2
        windows = sliding_window_view(series, size, axis=-1)[..., ::_BLOCK, :]
        rows = np.ascontiguousarray(windows).reshape(-1, size).view(np.float32)
        fine = (rows @ self.matrix).view(np.complex64)
        return fine.reshape(*series.shape[:-1], self.length)


def _as_real(matrix: NDArray) -> NDArray:
    """Give what does the same to real and imaginary parts in turn, which BLAS does sooner."""
    return np.stack([matrix, 1j * matrix], axis=1).view(np.float32).reshape(2 * len(matrix), -1)


def _wiener(turns: NDArray, roots: NDArray, known: NDArray, factor: int) -> tuple[NDArray, float]:
    """Give the weights of the ``known`` samples in those from 0 to ``factor``, and their error."""
    given, wanted = (
        roots[:, None] * np.exp(-1j * np.outer(turns, at)) for at in (known, np.arange(factor))
    )
    taps = np.linalg.lstsq(given, wanted, rcond=_RIDGE)[0]
    return taps, float(np.linalg.norm(given @ taps - wanted, axis=0).max())
