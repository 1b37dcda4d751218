"""The average over a `FineFilter`'s quadrature samples, as two matrix products.

The quadrature samples are fixed, and so is the response at each node for each of them. A template's
overlap and its norm at all the quadrature samples then cost no more than they do for a response
that never changes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.fine import FineFilter
from bnspe.inference.binning.fine_overlaps import FineOverlaps
from bnspe.inference.binning.quintic import quintic
from bnspe.inference.extrinsic.average import (
    CHOICE,
    CHOSEN_POINT,
    FIRST_SAMPLE,
    FIXED_TIME,
    marginalize_products,
)
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.extrinsic.quadrature import QuadratureSamples
from bnspe.physics.parameters import TIME
from surrogate.compiled import kernel

#: Quadrature samples are prepared so many at a time, and a stretch of them starts at a multiple of
#: this.
_BLOCK = 128


@dataclass(frozen=True)
class Products:
    """The fields of a `Marginal`."""

    matched: FineFilter
    extrinsic: Extrinsic
    quadrature: QuadratureSamples
    count: int

    def average(self, overlaps: FineOverlaps, uniforms: NDArray) -> NDArray:
        """Give what `marginalize` does."""
        matched = self.matched
        quadrature = self.quadrature
        density = self.extrinsic.density_of(TIME)
        values, is_fixed = overlaps.values, quadrature.timing == FIXED_TIME
        if is_fixed:
            values = matched.delayed(values, overlaps.shifts)
        ends = (overlaps.shifts[:, None] + self.extrinsic.times - matched.start) / matched.step
        places = uniforms[:, FIRST_SAMPLE] * (len(quadrature) - self.count + 1)
        firsts = _BLOCK * (places // _BLOCK).astype(int)
        by_node, weights = self._whole if firsts.any() else self._leading
        out = np.empty((len(values), 3))
        for first in np.unique(firsts):
            (rows,), span = np.nonzero(firsts == first), slice(first, first + self.count)
            out[rows] = marginalize_products(
                values[rows] @ by_node[span].T,
                overlaps.power[rows] @ weights[span].T,
                self._times[span],
                quadrature.log_weights[span],
                density,
                ends[:0] if is_fixed else ends[rows],
                self.extrinsic.free_phase,
                uniforms[rows, CHOICE],
            )
        out[:, CHOSEN_POINT] += firsts
        return out

    @cached_property
    def _times(self) -> NDArray:
        return (self.quadrature.extrinsic_samples[:, TIME] - self.matched.start) / self.matched.step

    @cached_property
    def _leading(self) -> tuple[NDArray, NDArray]:
        return self._matrices(self.count)

    @cached_property
    def _whole(self) -> tuple[NDArray, NDArray]:
        return self._matrices(len(self.quadrature))

    def _matrices(self, count: int) -> tuple[NDArray, NDArray]:
        """Give, by point and node, what multiplies a template in <d|h>, and its power in <h|h>."""
        matched, quadrature = self.matched, self.quadrature
        summary_data = matched.binning.by_detector(matched.reference).transpose(1, 2, 0).copy()
        norm_weights = matched.binning.norm_weights.T.copy()
        by_node = np.empty((count, len(matched.nodes)), dtype=matched.precision)
        weights = np.empty(by_node.shape)
        for first in range(0, count, _BLOCK):
            span = slice(first, min(first + _BLOCK, count))
            at_nodes = np.tensordot(quadrature.antenna_factors[span], matched.basis.shapes, 1)
            indices = self._times[span, None] + quadrature.delays[span] / matched.step
            _sum_detectors(
                at_nodes, summary_data, norm_weights, indices, by_node[span], weights[span]
            )
        return by_node, weights


@kernel
def _sum_detectors(
    antenna_factors: NDArray,
    summary_data: NDArray,
    norm_weights: NDArray,
    indices: NDArray,
    by_node: NDArray,
    weights: NDArray,
) -> None:
    """Fill the (n_samples, n_nodes) Σ_detectors R A(t) and Σ_detectors |R|² w.

    Parameters
    ----------
    antenna_factors : (n_samples, n_detectors, n_nodes) complex array
    summary_data : (n_detectors, n_times, n_nodes) complex array
    norm_weights : (n_detectors, n_nodes) array
    indices : (n_samples, n_detectors) array
        The arrival times, in steps.
    """
    detectors, length, nodes = summary_data.shape
    as_pairs = summary_data.view(np.float64)
    at_time, overlaps, norms = np.empty(2 * nodes), np.empty(nodes, np.complex128), np.empty(nodes)
    for sample in range(len(indices)):
        overlaps[:], norms[:] = 0.0, 0.0
        for detector in range(detectors):
            first, (a, b, c, d, e, f) = quintic(indices[sample, detector], length)
            rows = as_pairs[detector, first:]
            for n in range(2 * nodes):
                early = a * rows[0, n] + b * rows[1, n] + c * rows[2, n]
                at_time[n] = early + d * rows[3, n] + e * rows[4, n] + f * rows[5, n]
            for n in range(nodes):
                factor = antenna_factors[sample, detector, n]
                overlaps[n] += factor * complex(at_time[2 * n], at_time[2 * n + 1])
                power = factor.real * factor.real + factor.imag * factor.imag
                norms[n] += norm_weights[detector, n] * power
        for n in range(nodes):
            by_node[sample, n], weights[sample, n] = overlaps[n], norms[n]
