"""Overlaps of the data with a template under each shape of a `Basis`, and their sums."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.quintic import quintic
from surrogate.compiled import filling_kernel, kernel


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


@filling_kernel
def fine_norm(gram_matrices: NDArray, row: int, antenna_factors: NDArray) -> float:
    """Give <h|h> = Σ_ab c_a G_ab conj(c_b), for one sample's flat antenna factors c."""
    norm, count = 0.0, gram_matrices.shape[2]
    for detector in range(gram_matrices.shape[1]):
        for first in range(count):
            own = antenna_factors[detector * count + first]
            total = 0.5 * gram_matrices[row, detector, first, first] * own.conjugate()
            for second in range(first):
                other = antenna_factors[detector * count + second]
                total += gram_matrices[row, detector, first, second] * other.conjugate()
            norm += own.real * total.real - own.imag * total.imag
    return 2 * norm


@filling_kernel
def fine_overlap(series: Series, row: int, indices: NDArray, antenna_factors: NDArray) -> complex:
    """Give the complex <d|h> = Σ_a c_a z_a(t), at (n_detectors,) indices of the arrival times."""
    values, overlap = series.values, 0j
    count = values.shape[3]
    for detector in range(values.shape[1]):
        first, weights = quintic(
            indices[detector] * series.scale - series.firsts[detector], values.shape[2]
        )
        for sample in range(6):
            total = 0j
            for node in range(count):
                value = values[row, detector, first + sample, node]
                total += value * antenna_factors[detector * count + node]
            overlap += complex(weights[sample] * total.real, weights[sample] * total.imag)
    return overlap


@kernel
def fine_norms(gram_matrices: NDArray, rows: NDArray, antenna_factors: NDArray) -> NDArray:
    """Give `fine_norm` for (n_samples, n_detectors, n_basis) antenna factors."""
    out = np.empty(len(rows))
    for extrinsic_sample, row in enumerate(rows):
        out[extrinsic_sample] = fine_norm(
            gram_matrices, row, antenna_factors[extrinsic_sample].ravel()
        )
    return out


@kernel
def fine_overlaps(
    series: Series, rows: NDArray, indices: NDArray, antenna_factors: NDArray
) -> NDArray:
    """Give `fine_overlap` for each."""
    out = np.empty(len(rows), dtype=np.complex128)
    for extrinsic_sample, row in enumerate(rows):
        out[extrinsic_sample] = fine_overlap(
            series, row, indices[extrinsic_sample], antenna_factors[extrinsic_sample].ravel()
        )
    return out
