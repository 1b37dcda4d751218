"""The likelihood of masses, tides and spins, averaged over fixed quadrature samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.batches import map_batches
from bnspe.inference.binning.filters import Filter, Filtered
from bnspe.inference.binning.fine import FineFilter
from bnspe.inference.binning.fine_overlaps import FineOverlaps
from bnspe.inference.extrinsic.average import LOG_AVERAGE, marginalize
from bnspe.inference.extrinsic.preselection import Preselection
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.extrinsic.products import Products
from bnspe.inference.extrinsic.quadrature import QuadratureSamples
from bnspe.physics.parameters import (
    BINARY,
    CHI_1,
    CHI_2,
    LAMBDA_1,
    LAMBDA_2,
    MASS_1,
    MASS_2,
    TIME,
)

#: Odd factors that scramble a binary's bits into its span, its stagger and its choice.
_SCRAMBLERS = np.array(
    [0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], dtype=np.uint64
)


@dataclass(frozen=True)
class Marginal:
    """ln L(θ) = ln Σ_k w_k L(θ, ξ_k) / n, over n = ``count`` quadrature samples ξ_k.

    If it ``shares_quadrature``, every binary takes the first of them, and the likelihood is smooth.
    Otherwise each takes a span of its own, so the error is noise of zero mean, which biases no
    posterior.
    """

    matched: Filter
    extrinsic: Extrinsic
    quadrature: QuadratureSamples
    count: int
    shares_quadrature: bool

    def with_count(self, count: int) -> "Marginal":
        """Give the same likelihood from another number of quadrature samples."""
        return replace(self, count=min(count, len(self.quadrature)))

    def lowered(self, offset: float) -> "Marginal":
        """Take a constant off the log likelihood."""
        quadrature = replace(self.quadrature, log_weights=self.quadrature.log_weights - offset)
        return replace(self, quadrature=quadrature)

    def __call__(self, intrinsic_samples: NDArray) -> NDArray:
        """Give ln L for (n_samples, n_intrinsic) binaries; one always gets the same value."""
        return self.own_averages(intrinsic_samples)[:, LOG_AVERAGE]

    def own_averages(self, intrinsic_samples: NDArray) -> NDArray:
        """Give `average` with each binary's `own_uniforms`."""

        def batch(rows: NDArray) -> NDArray:
            return self.average(self.matched(rows), self.own_uniforms(rows))

        return map_batches(batch, intrinsic_samples) if len(intrinsic_samples) else np.empty((0, 3))

    def redrawn(self, intrinsic_samples: NDArray, rng: np.random.Generator) -> NDArray:
        """Evaluate on random spans of the quadrature samples, so that repeats show the noise."""
        uniforms = rng.random((len(intrinsic_samples), len(_SCRAMBLERS)))
        return self.average(self.matched(intrinsic_samples), uniforms)[:, LOG_AVERAGE]

    def own_uniforms(self, intrinsic_samples: NDArray) -> NDArray:
        """Give the (n_samples, 3) uniform numbers that choose each binary's quadrature samples."""
        if self.shares_quadrature:
            return np.zeros((len(intrinsic_samples), len(_SCRAMBLERS)))
        sums = (
            intrinsic_samples[:, [MASS_1, LAMBDA_1, CHI_1]]
            + intrinsic_samples[:, [MASS_2, LAMBDA_2, CHI_2]]
        )
        sums = sums.sum(axis=1) + intrinsic_samples[:, len(BINARY) :].sum(axis=1)
        bits = sums.view(np.uint64)[:, None] * _SCRAMBLERS
        return ((bits ^ bits >> np.uint64(32)) * _SCRAMBLERS >> np.uint64(11)) * 2.0**-53

    def average(self, overlaps: Filtered, uniforms: NDArray) -> NDArray:
        """Average the likelihood of a filter's templates over the quadrature samples.

        Returns
        -------
        (n_templates, 3) array
            ln L, and the index and the time of one quadrature sample, drawn by its weight.
        """
        if isinstance(overlaps, FineOverlaps):
            return self._products.average(overlaps, uniforms)
        if self.quadrature.proposal_weights is not None:
            averages = self._preselection.average(overlaps, uniforms)
        else:
            shifts = overlaps.shifts / overlaps.step, overlaps.lags / overlaps.step
            filtered = overlaps.series, overlaps.norms, overlaps.tempers
            averages = marginalize(*filtered, *shifts, *self._arguments, uniforms)
        averages[:, LOG_AVERAGE] += overlaps.offsets
        return averages

    @cached_property
    def _preselection(self) -> Preselection:
        return Preselection(
            self.extrinsic, self.quadrature, self.count, self.matched.start, self.matched.step
        )

    @cached_property
    def _products(self) -> Products:
        assert isinstance(self.matched, FineFilter)
        return Products(self.matched, self.extrinsic, self.quadrature, self.count)

    @cached_property
    def _arguments(self) -> tuple:
        """Give what the kernel takes of the quadrature and the time prior, with times in steps."""
        start, step, quadrature = self.matched.start, self.matched.step, self.quadrature
        low, high = self.extrinsic.times
        return (
            (quadrature.extrinsic_samples[:, TIME] - start) / step,
            np.ascontiguousarray(quadrature.delays.T / step),
            np.ascontiguousarray(quadrature.antenna_factors.T),
            quadrature.log_weights,
            self.extrinsic.density_of(TIME),
            (low - start) / step,
            (high - start) / step,
            quadrature.timing,
            self.extrinsic.free_phase,
            self.count,
        )
