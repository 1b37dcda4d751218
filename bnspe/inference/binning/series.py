"""Overlaps of the data with a template under each shape of a `Basis`, and their sums."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.quintic import quintic
from surrogate.compiled import filling_kernel, kernel


class Series(NamedTuple):
    """The overlaps as compiled code takes them.

    Attributes
    ----------
    values
        By binary, detector, time and moment.
    grams
        By binary, detector and two moments, what the product of their factors adds to the norm.
    firsts, scale
        A sample of the filter's whole window is ``scale`` of these, less each detector's first.
    """

    values: NDArray
    grams: NDArray
    firsts: NDArray
    scale: float


@filling_kernel
def fine_norm(grams: NDArray, row: int, factors: NDArray) -> float:
    """Give one state's <h|h>; its factors are those of each detector's moments in turn."""
    norm, count = 0.0, grams.shape[2]
    for detector in range(grams.shape[1]):
        for first in range(count):
            own = factors[detector * count + first]
            total = 0.5 * grams[row, detector, first, first] * own.conjugate()
            for second in range(first):
                other = factors[detector * count + second]
                total += grams[row, detector, first, second] * other.conjugate()
            norm += own.real * total.real - own.imag * total.imag
    return 2 * norm


@filling_kernel
def fine_overlap(series: Series, row: int, indices: NDArray, factors: NDArray) -> complex:
    """Give its <d|h>."""
    values, overlap = series.values, 0j
    count = values.shape[3]
    for detector in range(values.shape[1]):
        first, weights = quintic(
            indices[detector] * series.scale - series.firsts[detector], values.shape[2]
        )
        for sample in range(6):
            total = 0j
            for moment in range(count):
                value = values[row, detector, first + sample, moment]
                total += value * factors[detector * count + moment]
            overlap += complex(weights[sample] * total.real, weights[sample] * total.imag)
    return overlap


@kernel
def fine_norms(grams: NDArray, rows: NDArray, factors: NDArray) -> NDArray:
    """Give `fine_norm` for each state, whose factors are by detector and moment."""
    out = np.empty(len(rows))
    for state, row in enumerate(rows):
        out[state] = fine_norm(grams, row, factors[state].ravel())
    return out


@kernel
def fine_overlaps(series: Series, rows: NDArray, indices: NDArray, factors: NDArray) -> NDArray:
    """Give `fine_overlap` for each."""
    out = np.empty(len(rows), dtype=np.complex128)
    for state, row in enumerate(rows):
        out[state] = fine_overlap(series, row, indices[state], factors[state].ravel())
    return out
