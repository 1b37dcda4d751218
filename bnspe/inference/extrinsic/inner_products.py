"""The likelihood of extrinsic samples, each with the row of a filter's output in ``rows``."""

import math

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.filters import Filtered
from bnspe.inference.binning.fine_overlaps import FineOverlaps
from bnspe.inference.binning.overlaps import Overlaps, cubic, interpolated, tempered_norm
from bnspe.inference.binning.series import fine_norms, fine_overlaps
from bnspe.inference.special import BESSEL_SWITCH, bessel_over_exp
from bnspe.physics.parameters import DISTANCE, TIME
from bnspe.physics.response import Projection
from surrogate.compiled import filling_kernel, kernel

#: The series are copied for so many extrinsic samples at once.
_BLOCK = 512


def inner_products(
    overlaps: Filtered,
    rows: NDArray,
    extrinsic_samples: NDArray,
    projection: Projection,
    norms: NDArray | None = None,
) -> tuple[NDArray, NDArray]:
    """Give the network's complex <d|h> and its <h|h>, as (n_samples,) arrays.

    If the overlaps are tempered, these are what take their places in the likelihood.

    Parameters
    ----------
    rows : (n_samples,) array
        The template in ``overlaps`` that goes with each extrinsic sample.
    extrinsic_samples : (n_samples, 7) array
    projection
        Their delays and antenna factors.
    norms : (n_samples,) array
        Those of `network_norm`, if they are known.
    """
    delays, antenna_factors = projection
    seconds = extrinsic_samples[:, TIME] + (overlaps.shifts - overlaps.start)[rows]
    scales = 1 / extrinsic_samples[:, DISTANCE]
    if isinstance(overlaps, Overlaps) and len(overlaps.tempers):
        filtered = overlaps.series, overlaps.norms, overlaps.tempers
        indices = (seconds[:, None] + delays) / overlaps.step
        overlap, norm = _tempered_sums(*filtered, rows, indices, antenna_factors * scales[:, None])
        return overlap, norm - 2 * np.asarray(overlaps.offsets)[rows]
    overlap = np.zeros(len(rows), dtype=complex)
    if isinstance(overlaps, Overlaps):
        plain = (
            overlaps.series,
            1 / overlaps.step,
            rows,
            seconds,
            delays,
            at_merger(antenna_factors),
        )
        _add_coherently(*plain, np.empty((4, _BLOCK), dtype=np.complex64), overlap)
    fine = overlaps.series if isinstance(overlaps, FineOverlaps) else overlaps.changes
    if fine is not None:
        overlap += fine_overlaps(
            fine, rows, (seconds[:, None] + delays) / overlaps.step, antenna_factors
        )
    norms = network_norm(overlaps, rows, antenna_factors) if norms is None else norms
    return overlap * scales, norms * scales**2


def network_norm(overlaps: Filtered, rows: NDArray, antenna_factors: NDArray) -> NDArray:
    """Give the (n_samples,) Σ_detectors |F|² N, which is <h|h> at 1 Mpc."""
    if isinstance(overlaps, FineOverlaps):
        return fine_norms(overlaps.gram_matrices, rows, antenna_factors)
    norms = np.empty(len(rows))
    _fill_norms(overlaps.norms, rows, at_merger(antenna_factors), norms)
    if overlaps.changes is None:
        return norms
    return norms + fine_norms(overlaps.changes.gram_matrices, rows, antenna_factors)


def at_merger(antenna_factors: NDArray) -> NDArray:
    """Give the (n_samples, n_detectors) antenna factors that go with `Overlaps.series`."""
    return (
        antenna_factors
        if antenna_factors.ndim == 2
        else np.ascontiguousarray(antenna_factors[..., 0])
    )


def log_likelihood_of(overlap: NDArray, norm: NDArray, free_phase: bool) -> NDArray:
    """Give ln L = Re <d|h> - <h|h>/2, or ln I₀(|<d|h>|) - <h|h>/2 for a free phase."""
    if not free_phase:
        return overlap.real - norm / 2
    exponents, bessels = np.empty((2, len(norm)))
    _split_bessel(overlap, exponents, bessels)
    return exponents + np.log(bessels) - norm / 2


@filling_kernel
def _split_bessel(overlap: NDArray, exponents: NDArray, bessels: NDArray) -> None:
    """Write I0 of each overlap's size as a factor times the exponential of an exponent."""
    for n in range(len(overlap)):
        size = math.sqrt(overlap[n].real * overlap[n].real + overlap[n].imag * overlap[n].imag)
        exponents[n] = size if size >= BESSEL_SWITCH else 0.0
        bessels[n] = bessel_over_exp(size)


@filling_kernel
def _fill_norms(norms: NDArray, rows: NDArray, antenna_factors: NDArray, out: NDArray) -> None:
    for point in range(len(rows)):
        total = 0.0
        for detector in range(norms.shape[1]):
            factor = antenna_factors[point, detector]
            gain = factor.real * factor.real + factor.imag * factor.imag
            total += gain * norms[rows[point], detector]
        out[point] = total


@filling_kernel
def _add_coherently(
    series: NDArray,
    rate: float,
    rows: NDArray,
    seconds: NDArray,
    delays: NDArray,
    antenna_factors: NDArray,
    work: NDArray,
    out: NDArray,
) -> None:
    """Add the network's overlap, for mergers so many ``seconds`` into the series.

    The samples are first copied side by side, so that the arithmetic on them is vectorized.
    """
    last, one = series.shape[2] - 2, np.uint64(1)
    for first in range(0, len(rows), _BLOCK):
        count = np.uint64(min(_BLOCK, len(rows) - first))
        for detector in range(np.uint64(series.shape[1])):
            for n in range(count):
                point = np.uint64(first) + n
                index = (seconds[point] + delays[point, detector]) * rate
                is_inside = (index >= 1) & (index < last)
                row, at = np.uint64(rows[point]), np.uint64(int(index) if is_inside else 1)
                work[0, n], work[1, n] = series[row, detector, at - one], series[row, detector, at]
                work[2, n] = series[row, detector, at + one]
                work[3, n] = series[row, detector, at + one + one]
            for n in range(count):
                point = np.uint64(first) + n
                index = (seconds[point] + delays[point, detector]) * rate
                value = cubic(
                    work[0, n], work[1, n], work[2, n], work[3, n], index - np.floor(index)
                )
                out[point] += (
                    antenna_factors[point, detector] * value
                    if (index >= 1) & (index < last)
                    else 0j
                )


@kernel
def _tempered_sums(
    series: NDArray,
    norms: NDArray,
    tempers: NDArray,
    rows: NDArray,
    indices: NDArray,
    antenna_factors: NDArray,
) -> tuple[NDArray, NDArray]:
    overlap, norm = np.zeros(len(rows), dtype=np.complex128), np.zeros(len(rows))
    for point, row in enumerate(rows):
        for detector in range(series.shape[1]):
            value = interpolated(series, row, detector, indices[point, detector])
            factor, own = antenna_factors[point, detector], norms[row, detector]
            in_amplitude, in_phase, in_time = tempers[row, detector]
            overlap[point] += in_phase * factor * value
            norm[point] += tempered_norm(value, factor, own, in_amplitude, in_phase, in_time)
    return overlap, norm
