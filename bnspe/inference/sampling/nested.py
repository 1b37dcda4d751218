"""Nested sampling of a `Cube` with dynesty, of many likelihoods at a time."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks, weights
from bnspe.inference.sampling.cube import Cube
from bnspe.inference.sampling.proposal import LogLikelihood

#: Points proposed at once: four batches of the likelihood, yet few beside a run's iterations.
_BATCH = 768
#: Each bounding ellipsoid's volume is enlarged by this much; dynesty's default is 1.25.
_ENLARGE = 2.0
#: A run stops when the live points may add this much to ln Z; they are then kept as samples.
_REMAINING_LOG_EVIDENCE = 1.0
#: Draws that measure the share of the cube within the prior to under a percent.
_SHARE_DRAWS = 20000


def _uniform_in(bound: Any, count: int, rng: np.random.Generator) -> NDArray:
    """Draw from the part of a union of ellipsoids that lies in the unit cube."""
    chosen = weights.resample(np.asarray(bound.logvol_ells), count, rng)
    size = bound.ctrs.shape[1]
    ball = rng.standard_normal((count, size))
    ball *= (rng.random(count) ** (1 / size) / np.linalg.norm(ball, axis=1))[:, None]
    axes = np.array([ellipsoid.axes for ellipsoid in bound.ells])
    points = bound.ctrs[chosen] + np.einsum("nij,nj->ni", axes[chosen], ball)
    offsets = points[None] - bound.ctrs[:, None]
    overlap = (np.sum((offsets @ bound.ams) * offsets, axis=2) <= 1 + 1e-9).sum(axis=0)
    return points[(rng.random(count) * overlap < 1) & np.all((points > 0) & (points < 1), axis=1)]


def _one_run(
    cube: Cube, log_likelihood: LogLikelihood, nlive: int, rng: np.random.Generator
) -> Any:
    from dynesty import NestedSampler
    from dynesty.internal_samplers import InternalSampler, SamplerReturn

    # A draw from an earlier, larger bound is as good as one from the present bound.
    queue: deque[tuple[NDArray, float]] = deque()

    proposed = 0

    def refill(unit: NDArray) -> None:
        nonlocal proposed
        proposed += len(unit)
        checks.require_progress(proposed, nlive)
        queue.extend(zip(unit, cube.evaluate(unit, log_likelihood).tolist(), strict=True))

    class Batched(InternalSampler):
        def prepare_sampler(self, loglstar: float, nested_sampler: Any, **_: Any) -> list[tuple]:
            return [(loglstar, nested_sampler.bound)]

        @staticmethod
        def sample(arguments: tuple) -> Any:
            threshold, bound = arguments
            while True:
                while not queue:
                    if bound.logvol < 0:
                        refill(_uniform_in(bound, _BATCH, rng))
                    else:
                        refill(rng.random((_BATCH, cube.size)))
                unit, value = queue.popleft()
                if value > threshold:
                    # One call is reported, so that the bound is renewed by the iteration.
                    return SamplerReturn(unit, unit, value, 1, [], None, {})

    while sum(value > -np.inf for _, value in queue) < nlive:
        refill(rng.random((2 * nlive, cube.size)))
    allowed = [entry for entry in queue if entry[1] > -np.inf]
    queue.clear()
    queue.extend(allowed[nlive:])
    live = np.array([unit for unit, _ in allowed[:nlive]])
    sampler = NestedSampler(
        lambda unit: float(cube.evaluate(unit[None], log_likelihood)[0]),
        lambda unit: unit,
        cube.size,
        nlive=nlive,
        bound="multi",
        sample=Batched(),
        enlarge=_ENLARGE,
        bootstrap=0,
        update_interval=nlive,
        first_update={"min_ncall": 0, "min_eff": np.inf},
        live_points=[live, live.copy(), np.array([value for _, value in allowed[:nlive]])],
        rstate=rng,
    )
    sampler.run_nested(dlogz=_REMAINING_LOG_EVIDENCE, print_progress=False, save_bounds=False)
    return sampler.results


def sample(
    cube: Cube, log_likelihood: LogLikelihood, nlive: int, samples: int, rng: np.random.Generator
) -> weights.Weighted:
    """Merge runs of ``nlive`` points until they hold enough effective samples.

    Raises
    ------
    checks.Stalled
        If ellipsoids fit the posterior too badly.
    """
    from dynesty.utils import merge_runs

    runs = [_one_run(cube, log_likelihood, nlive, rng)]
    merged = runs[0]
    while not weights.is_enough(merged.logwt, samples):
        runs.append(_one_run(cube, log_likelihood, nlive, rng))
        merged = merge_runs(runs, print_progress=False)
    # The live points start within the prior's support, which is only a share of the cube.
    share = np.isfinite(cube.transform(rng.random((_SHARE_DRAWS, cube.size)))[1]).mean()
    return weights.Weighted(
        cube.transform(merged.samples_u)[0],
        merged.logwt,
        float(merged.logz[-1] + np.log(share)),
        float(merged.logzerr[-1]),
        f"dynesty, {len(runs)} x {nlive} live points",
    )
