"""The likelihood of masses, tides and spins, averaged over fixed extrinsic points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.batches import map_batches
from bnspe.inference.binning.filters import Filter, Filtered
from bnspe.inference.binning.fine import FineFilter
from bnspe.inference.binning.fine_overlaps import FineOverlaps
from bnspe.inference.extrinsic.average import LOG_AVERAGE, marginalize
from bnspe.inference.extrinsic.points import Points
from bnspe.inference.extrinsic.products import Products
from bnspe.inference.extrinsic.screening import Screening
from bnspe.inference.extrinsic.states import Extrinsic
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

#: Odd factors that scramble a binary's bits into its stretch, its stagger and its choice.
_SCRAMBLERS = np.array(
    [0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], dtype=np.uint64
)


@dataclass(frozen=True)
class Marginal:
    """The log of the marginalized likelihood ratio, from ``count`` of the points for each binary.

    If it ``shares_points``, every binary takes the first of them, and the likelihood is smooth.
    Otherwise each takes a stretch of its own, so the error is noise of zero mean, which biases no
    posterior.
    """

    matched: Filter
    extrinsic: Extrinsic
    points: Points
    count: int
    shares_points: bool

    def with_count(self, count: int) -> "Marginal":
        """Give the same likelihood from another number of points."""
        return replace(self, count=min(count, len(self.points)))

    def lowered(self, offset: float) -> "Marginal":
        """Take a constant off the log likelihood."""
        points = replace(self.points, log_weights=self.points.log_weights - offset)
        return replace(self, points=points)

    def __call__(self, binaries: NDArray) -> NDArray:
        """Evaluate a table of binaries; the same binary always gives the same value."""
        return self.own_averages(binaries)[:, LOG_AVERAGE]

    def own_averages(self, binaries: NDArray) -> NDArray:
        """Give `average` with each binary's `own_uniforms`."""

        def batch(rows: NDArray) -> NDArray:
            return self.average(self.matched(rows), self.own_uniforms(rows))

        return map_batches(batch, binaries) if len(binaries) else np.empty((0, 3))

    def redrawn(self, binaries: NDArray, rng: np.random.Generator) -> NDArray:
        """Evaluate on random stretches of the points, so that repeats show the noise."""
        uniforms = rng.random((len(binaries), len(_SCRAMBLERS)))
        return self.average(self.matched(binaries), uniforms)[:, LOG_AVERAGE]

    def own_uniforms(self, binaries: NDArray) -> NDArray:
        """Give the numbers that choose each binary's points."""
        if self.shares_points:
            return np.zeros((len(binaries), len(_SCRAMBLERS)))
        sums = binaries[:, [MASS_1, LAMBDA_1, CHI_1]] + binaries[:, [MASS_2, LAMBDA_2, CHI_2]]
        sums = sums.sum(axis=1) + binaries[:, len(BINARY) :].sum(axis=1)
        bits = sums.view(np.uint64)[:, None] * _SCRAMBLERS
        return ((bits ^ bits >> np.uint64(32)) * _SCRAMBLERS >> np.uint64(11)) * 2.0**-53

    def average(self, overlaps: Filtered, uniforms: NDArray) -> NDArray:
        """Apply `marginalize` to a filter's output."""
        if isinstance(overlaps, FineOverlaps):
            return self._products.average(overlaps, uniforms)
        if self.points.promises is not None:
            averages = self._screening.average(overlaps, uniforms)
        else:
            shifts = overlaps.shifts / overlaps.step, overlaps.lags / overlaps.step
            filtered = overlaps.series, overlaps.norms, overlaps.tempers
            averages = marginalize(*filtered, *shifts, *self._arguments, uniforms)
        averages[:, LOG_AVERAGE] += overlaps.offsets
        return averages

    @cached_property
    def _screening(self) -> Screening:
        return Screening(
            self.extrinsic, self.points, self.count, self.matched.start, self.matched.step
        )

    @cached_property
    def _products(self) -> Products:
        assert isinstance(self.matched, FineFilter)
        return Products(self.matched, self.extrinsic, self.points, self.count)

    @cached_property
    def _arguments(self) -> tuple:
        """Give what the kernel takes of the points and the time prior, with times in samples."""
        start, step, points = self.matched.start, self.matched.step, self.points
        low, high = self.extrinsic.times
        return (
            (points.states[:, TIME] - start) / step,
            np.ascontiguousarray(points.delays.T / step),
            np.ascontiguousarray(points.factors.T),
            points.log_weights,
            self.extrinsic.density_of(TIME),
            (low - start) / step,
            (high - start) / step,
            points.timing,
            self.extrinsic.free_phase,
            self.count,
        )
