"""Nested sampling of a `Cube` with dynesty, of many likelihoods at a time."""

import math
from collections import deque
from functools import partial
from heapq import nlargest
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks, weights
from bnspe.inference.sampling.cube import Cube
from bnspe.inference.sampling.proposal import LogLikelihood
from bnspe.inference.sampling.regions import Record, Region

#: Points proposed at once: four batches of the likelihood, yet few beside a run's iterations.
_BATCH = 768
#: Each bounding ellipsoid's volume is enlarged by this much; dynesty's default is 1.25.
_ENLARGE = 2.0
#: Ellipsoids with more than this times the volume of the cube leave out too little of it to help.
_LARGEST_BOUND = 30
#: The first live points are the best of this many times as many.
_FIRST_SHRINKAGE = math.e
#: A run stops when the live points may add this much to ln Z.
_REMAINING_LOG_EVIDENCE = 1.0
#: Further points are drawn in steps of this fraction of the wanted samples, or else of a batch.
_GROWTH = 4


class _Drawer:
    """Draws in regions of the cube, and keeps a `Record` of it."""

    def __init__(self, cube: Cube, log_likelihood: LogLikelihood, rng: np.random.Generator) -> None:
        self.record, self.proposed = Record(), 0
        self.evaluate, self._rng = partial(cube.evaluate, log_likelihood=log_likelihood), rng

    def __call__(self, region: Region, count: int) -> list[tuple[NDArray, float]]:
        """Give about so many points with their values, or fewer."""
        tries = round(count * max(1 / region.density, 1))
        units = region.draw(tries, self._rng)
        values = self.evaluate(units)
        self.record.add(region, tries, units, values)
        self.proposed += len(units)
        return list(zip(units, values.tolist(), strict=True))


def _explore(draw: _Drawer, size: int, nlive: int, rng: np.random.Generator) -> None:
    """Let dynesty shrink its ellipsoids onto the posterior."""
    from dynesty import NestedSampler
    from dynesty.internal_samplers import InternalSampler, SamplerReturn

    # A draw from an earlier, larger bound is as good as one from the present bound.
    queue: deque[tuple[NDArray, float]] = deque()
    whole = latest = Region.whole(size)

    def refill(region: Region, count: int) -> None:
        queue.extend(draw(region, count))
        checks.require_progress(draw.proposed, nlive)

    def region_of(bound: Any) -> Region:
        nonlocal latest
        if not np.array_equal((present := Region.of(bound)).axes, latest.axes):
            latest = present
        return latest if latest.density > 1 / _LARGEST_BOUND else whole

    class Batched(InternalSampler):
        def prepare_sampler(self, loglstar: float, nested_sampler: Any, **_: Any) -> list[tuple]:
            return [(loglstar, nested_sampler.bound)]

        @staticmethod
        def sample(arguments: tuple) -> Any:
            threshold, bound = arguments
            while True:
                while not queue:
                    refill(region_of(bound), _BATCH)
                unit, value = queue.popleft()
                if value > threshold:
                    # One call is reported, so that the bound is renewed by the iteration.
                    return SamplerReturn(unit, unit, value, 1, [], None, {})

    # No ellipsoid is smaller than the cube yet, so the best of its draws are where dynesty would be
    # after as many iterations as it has live points.
    while sum(value > -np.inf for _, value in queue) < _FIRST_SHRINKAGE * nlive:
        refill(whole, nlive)
    live, values = map(np.array, zip(*nlargest(nlive, queue, key=itemgetter(1)), strict=True))
    queue.clear()
    sampler = NestedSampler(
        lambda unit: float(draw.evaluate(unit[None])[0]),  # for its first step alone
        lambda unit: unit,
        size,
        nlive=nlive,
        bound="multi",
        sample=Batched(),
        enlarge=_ENLARGE,
        bootstrap=0,
        update_interval=nlive,
        first_update={"min_ncall": 0, "min_eff": np.inf},
        live_points=[live, live.copy(), values],
        rstate=rng,
    )
    for _ in sampler.sample(dlogz=_REMAINING_LOG_EVIDENCE, save_bounds=False):
        pass


def sample(
    cube: Cube, log_likelihood: LogLikelihood, nlive: int, samples: int, rng: np.random.Generator
) -> weights.Weighted:
    """Make one run of ``nlive`` points, then draw in its regions until there are enough samples.

    Raises
    ------
    checks.Stalled
        If ellipsoids fit the posterior too badly.
    """
    draw = _Drawer(cube, log_likelihood, rng)
    _explore(draw, cube.size, nlive, rng)
    record, explored = draw.record, draw.proposed
    while not weights.is_enough(record.log_weights(), samples):
        checks.require_progress(draw.proposed - explored, max(nlive, samples // 2))
        draw(record.neediest(), max(_BATCH, samples // _GROWTH))
    intrinsic_samples, method = cube.transform(record.units)[0], f"dynesty, 1 x {nlive} live points"
    return weights.Weighted(intrinsic_samples, record.log_weights(), *record.evidence(), method)
