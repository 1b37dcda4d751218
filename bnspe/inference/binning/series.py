"""Overlaps of the data with a template under each shape of a `Basis`, and their sums."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.quintic import quintic
from surrogate.compiled import filling_kernel, inline


class Series(NamedTuple):
    """The overlaps z_a(t) and the Gram matrices of `FineOverlaps`, as compiled code takes them.

    Attributes
    ----------
    values : (n_templates, n_detectors, n_times, n_basis) complex array
    gram_matrices : (n_templates, n_detectors, n_basis, n_basis) complex array
    firsts : (n_detectors,) array
        A sample of the filter's whole window is ``scale`` of these, less each detector's first.
    """

    values: NDArray
    gram_matrices: NDArray
    firsts: NDArray
    scale: float


@inline
def fine_norm(gram_matrices: NDArray, row: int, antenna_factors: NDArray) -> float:
    """Give <h|h> = Σ_ab c_a G_ab conj(c_b), for one sample's flat antenna factors c."""
    norm, count, template = 0.0, np.uint64(gram_matrices.shape[2]), np.uint64(row)
    for detector in range(np.uint64(gram_matrices.shape[1])):
        for first in range(count):
            own = antenna_factors[detector * count + first]
            half = 0.5 * gram_matrices[template, detector, first, first].real
            total = complex(half * own.real, -half * own.imag)
            for second in range(first):
                other = antenna_factors[detector * count + second]
                total += gram_matrices[template, detector, first, second] * other.conjugate()
            norm += own.real * total.real - own.imag * total.imag
    return 2 * norm


@inline
def fine_overlap(series: Series, row: int, indices: NDArray, antenna_factors: NDArray) -> complex:
    """Give the complex <d|h> = Σ_a c_a z_a(t), at (n_detectors,) indices of the arrival times."""
    values, overlap = series.values, 0j
    count, template = np.uint64(values.shape[3]), np.uint64(row)
    for detector in range(np.uint64(values.shape[1])):
        first, weights = quintic(
            indices[detector] * series.scale - series.firsts[detector], values.shape[2]
        )
        for node in range(count):
            real = imaginary = 0.0
            for sample in range(6):
                value = values[template, detector, np.uint64(first + sample), node]
                real += weights[sample] * value.real
                imaginary += weights[sample] * value.imag
            overlap += complex(real, imaginary) * antenna_factors[detector * count + node]
    return overlap


def fine_norms(gram_matrices: NDArray, rows: NDArray, antenna_factors: NDArray) -> NDArray:
    """Give `fine_norm` for (n_samples, n_detectors, n_basis) antenna factors."""
    _fill_norms(gram_matrices, rows, _flat(antenna_factors), out := np.empty(len(rows)))
    return out


def fine_overlaps(
    series: Series, rows: NDArray, indices: NDArray, antenna_factors: NDArray
) -> NDArray:
    """Give `fine_overlap` for each."""
    out = np.empty(len(rows), dtype=complex)
    _fill_overlaps(series, rows, indices, _flat(antenna_factors), out)
    return out


def _flat(antenna_factors: NDArray) -> NDArray:
    count, detectors, nodes = antenna_factors.shape
    return np.ascontiguousarray(antenna_factors).reshape(count, detectors * nodes)


@filling_kernel
def _fill_norms(gram_matrices: NDArray, rows: NDArray, factors: NDArray, out: NDArray) -> None:
    for sample in range(len(rows)):
        out[sample] = fine_norm(gram_matrices, rows[sample], factors[sample])


@filling_kernel
def _fill_overlaps(
    series: Series, rows: NDArray, indices: NDArray, factors: NDArray, out: NDArray
) -> None:
    for sample in range(len(rows)):
        out[sample] = fine_overlap(series, rows[sample], indices[sample], factors[sample])
