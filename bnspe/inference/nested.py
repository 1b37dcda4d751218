"""Nested sampling with dynesty, of many likelihoods at a time.

dynesty samples a unit cube. `Cube` maps it onto a broad, heavy-tailed distribution around the
peak, and the likelihood is multiplied by the user's prior over that distribution. The product is
unchanged, so the posterior is the user's and the evidence is that of the whole prior; nothing is
cut off.
"""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from bnspe.inference import weights
from bnspe.inference.coordinates import Coordinates
from bnspe.inference.importance import LogLikelihood

_BATCH = 768
#: Each bounding ellipsoid's volume is enlarged by this much; dynesty's default is 1.25.
_ENLARGE = 2.0


class Cube:
    """A logistic distribution for each coordinate, centred by regression on the earlier ones."""

    def __init__(self, coordinates: Coordinates, points: NDArray, log_weights: NDArray) -> None:
        self.coordinates, self.size = coordinates, points.shape[1]
        share = weights.normalized(log_weights)
        self._centre = share @ points
        self._spread = np.sqrt(share @ (points - self._centre) ** 2)
        standard, root = (points - self._centre) / self._spread, np.sqrt(share)
        self._fits, self._scales = [], []
        for axis, (low, high) in enumerate(coordinates.limits):
            features = self._features(standard, axis) * root[:, None]
            fit = np.linalg.lstsq(features, standard[:, axis] * root, rcond=1e-6)[0]
            scale = 0.9 * np.linalg.norm(standard[:, axis] * root - features @ fit)
            # A coordinate that fills its range is left flat.
            self._scales.append(scale * (1 + (self._spread[axis] / (0.12 * (high - low))) ** 2))
            self._fits.append(fit)

    def _features(self, standard: NDArray, axis: int) -> NDArray:
        earlier = (
            standard[:, :axis] if np.isinf(self.coordinates.limits[axis, 0]) else standard[:, :0]
        )
        return np.column_stack([np.ones(len(standard)), earlier])

    def transform(self, unit: NDArray) -> tuple[NDArray, NDArray]:
        """Give binaries, and the log of the user's prior over this distribution."""
        standard, log_density = np.empty_like(unit), np.zeros(len(unit))
        limits = (self.coordinates.limits - self._centre[:, None]) / self._spread[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            for axis, (fit, scale) in enumerate(zip(self._fits, self._scales, strict=True)):
                middle = self._features(standard, axis) @ fit
                low, high = (expit((limit - middle) / scale) for limit in limits[axis])
                place = low + unit[:, axis] * (high - low)
                standard[:, axis] = middle + scale * logit(place)
                width = (high - low) * scale * self._spread[axis]
                log_density += np.log(place * (1 - place) / width)
            binaries, log_prior = self.coordinates.to_binaries(
                self._centre + standard * self._spread
            )
            return binaries, np.where(np.isfinite(log_prior), log_prior - log_density, -np.inf)

    def evaluate(self, unit: NDArray, log_likelihood: LogLikelihood) -> NDArray:
        """Give the log likelihood that a sampler of the cube is to see."""
        binaries, values = self.transform(unit)
        inside = np.isfinite(values)
        values[inside] += log_likelihood(binaries[inside])
        return values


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

    def refill(unit: NDArray) -> None:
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
    sampler.run_nested(dlogz=1.0, print_progress=False, save_bounds=False)
    return sampler.results


def sample(
    cube: Cube, log_likelihood: LogLikelihood, nlive: int, samples: int, rng: np.random.Generator
) -> weights.Weighted:
    """Merge runs of ``nlive`` points until they hold enough effective samples."""
    from dynesty.utils import merge_runs

    runs = [_one_run(cube, log_likelihood, nlive, rng)]
    merged = runs[0]
    while not weights.is_enough(merged.logwt, samples):
        runs.append(_one_run(cube, log_likelihood, nlive, rng))
        merged = merge_runs(runs, print_progress=False)
    # The live points start within the prior's support, which is only a share of the cube.
    share = np.isfinite(cube.transform(rng.random((20000, cube.size)))[1]).mean()
    return weights.Weighted(
        cube.transform(merged.samples_u)[0],
        merged.logwt,
        float(merged.logz[-1] + np.log(share)),
        float(merged.logzerr[-1]),
        f"dynesty, {len(runs)} x {nlive} live points",
    )
