"""The likelihood grids of one of our own runs, from evaluations of its likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp

from bnspe.eos.events.likelihood_grids import (
    BLOCKS,
    USUAL_POWER,
    Axis,
    LikelihoodGrids,
    scaled,
)
from bnspe.eos.events.nuisance import Integration, Nuisance, enough
from bnspe.eos.events.rerun import Rerun
from bnspe.inference import weights
from bnspe.physics.parameters import BOTH_MASSES

#: The table reaches at least this far below the top in ln L, or else to the waveform's limits.
DEPTH = 20.0
#: At first it spans so many of the templates' standard deviations.
_SPAN = 5.0
#: It has at least so many steps.
_STEPS = 16
#: None is longer than this, for the wiggles that noise makes.
_LONGEST_STEP = 0.12
#: Each level has this many times the steps.
_MORE_STEPS = 1.35
#: By level, a loud signal's steps are shortened until a grid's ln L has this second difference.
_BENDS = 12.0, 5.0, 2.5
#: That takes at most so many.
_MOST_STEPS = 160
#: It keeps so many of the longer ones beyond those that are needed.
_SPARE = 1.5
#: The contrast changes ln L little, so by level only every so many nodes have all.
_STRIDES = 4, 2, 2
#: Above this SNR, ln L of unequal stars is no parabola in the contrast.
_VERY_LOUD = 100.0
#: By level, it then has so many contrasts on each side of the usual one.
_CONTRASTS = 1, 3, 5
#: By level, the fewest likelihood grids of a loud signal.
_FEWEST_LOUD = (160, 320, 2000)
#: Those of a faint one.
_FEWEST_FAINT = (600, 1200, 2400)
#: So many are not doubled again.
_MOST = (600, 1500, 6000)
#: The depths in ln L within which the profile's errors are measured. Near the top that is the mean
#: over the nodes, and in the tails the worst, as a candidate may lie at any one.
_DEPTHS = (3.0, 16.0)
#: By level, likelihood grids are added until it has these errors.
_ERRORS = ((0.08, np.inf), (0.03, 0.4), (0.02, 0.07))
#: With a smaller effective fraction, the likelihood grids are drawn anew where they are needed.
_LEAST_EFFICIENCY = 0.025
#: That is done at most so often.
_ADAPTATIONS = 3
#: Values this far below the top are of no matter, and must stay finite.
_FLOOR = 300.0
#: A correction in ln L that passes this has met a cliff, where it means nothing.
_LARGEST_CORRECTION = 1.5
#: Beyond the table, ln L falls by at least this for each step.
_LEAST_FALL = 0.5


@dataclass(frozen=True)
class _Evaluated:
    """Points, with the log of weight times likelihood by point, node and contrast."""

    points: Nuisance
    table: NDArray
    axis: Axis

    def __add__(self, other: "_Evaluated") -> "_Evaluated":
        return _Evaluated(
            self.points + other.points, np.vstack([self.table, other.table]), self.axis
        )

    @cached_property
    def likelihood_grids(self) -> LikelihoodGrids:
        points, floored = self.points, np.maximum(self.table, self.table.max() - _FLOOR)
        blocks = points.numbers * BLOCKS // points.tried
        return LikelihoodGrids(points.masses, floored - np.log(points.tried), blocks, self.axis)

    @property
    def bend(self) -> float:
        """Give `_bends` of the grids that count, which may be far narrower than their sum."""
        middle = self.table[:, :, self.table.shape[2] // 2]
        chances = weights.normalized(logsumexp(middle, axis=1) / 2)
        return float(np.quantile(_bends(middle), 0.5, weights=chances, method="inverted_cdf"))

    def log_fractions(self, depth: float) -> NDArray:
        """Give each grid's fraction of the profile, at the nodes within a depth of its top."""
        profile = self.likelihood_grids.profile
        return (self.likelihood_grids.usual - profile)[:, profile > profile.max() - depth]

    def error(self, depth: float) -> float:
        fractions, blocks = np.exp(self.log_fractions(depth)), self.likelihood_grids.blocks
        sums = np.array([fractions[blocks == block].sum(axis=0) for block in range(BLOCKS)])
        return float(np.sqrt(BLOCKS * _typical(sums.var(axis=0, ddof=1), depth)))

    def efficiency(self, depth: float) -> float:
        squares = np.exp(2 * self.log_fractions(depth)).sum(axis=0)
        return 1 / _typical(squares, depth) / len(self.points)


def _bends(values: NDArray) -> NDArray:
    """Give the second difference by which each row of ln L falls from its peak, or 0 at a cliff.

    ``values`` is (n_rows, n_nodes). For a Gaussian the (n_rows,) result is (step / σ)².
    """
    peaks = np.clip(values.argmax(axis=1), 1, values.shape[1] - 2)
    with np.errstate(invalid="ignore"):
        bends = np.take_along_axis(values, peaks[:, None] + [-1, 0, 1], 1) @ [-1, 2, -1]
    return np.maximum(_finite(bends), 0)


def _typical(variances: NDArray, depth: float) -> float:
    """Give the one by which the nodes within one of `_DEPTHS` are judged."""
    return float(variances.max() if depth > _DEPTHS[0] else variances.mean())


def tabulate(
    integration: Integration,
    level: int,
    has_tails: bool,
    rng: np.random.Generator,
    is_one_of_many: bool = False,
) -> LikelihoodGrids:
    """Widen the table until it is deep enough, then add grids until it is precise enough.

    Only candidates lie in the likelihood's tails, so only they ask that it ``has_tails``. An
    event that ``is_one_of_many`` is needed over a small part of its range, and takes fewer grids.
    """
    rerun, source = integration.rerun, integration.first_source(level, rng)
    fewest = (_FEWEST_LOUD if rerun.anchor else _FEWEST_FAINT)[level]
    found = _deep_enough(integration, enough(source, fewest), _first_ends(rerun), level, rng)
    limits = list(zip(_DEPTHS, _ERRORS[level], strict=True))[: 1 + (has_tails and level > 0)]
    adaptations, deepest, most = 0, limits[-1][0], _MOST[0 if is_one_of_many else level]
    while len(found.points) < most and any(found.error(depth) > error for depth, error in limits):
        if found.efficiency(deepest) < _LEAST_EFFICIENCY and adaptations < _ADAPTATIONS:
            needs = logsumexp(found.log_fractions(deepest), axis=1)
            source = integration.source_about(found.points, needs, rng)
            adaptations = adaptations + 1
            ends = scaled(found.axis.tides[[0, -1]])
            found = _deep_enough(
                integration, enough(source, max(fewest, most // 2)), ends, level, rng
            )
        else:
            found += _evaluate(integration, source(found.points.tried), found.axis, level, rng)
    return replace(
        found.likelihood_grids, axis=found.axis.falling(found.likelihood_grids.profile, _LEAST_FALL)
    )


def _first_ends(rerun: Rerun) -> NDArray:
    if rerun.anchor is None:
        return np.array([-np.inf, np.inf])
    places = scaled(rerun.mean_tides(rerun.templates))
    return places.mean() + _SPAN * places.std() * np.array([-1, 1])


def _deep_enough(
    integration: Integration, points: Nuisance, ends: NDArray, level: int, rng: np.random.Generator
) -> _Evaluated:
    """Widen the axis until it is deep enough, and shorten its steps until ln L bends gently."""
    limits, stride, longest = integration.rerun.tide_limits, _STRIDES[level], np.inf
    while True:
        ends = np.clip(ends, *scaled(limits))
        steps = max(_STEPS, np.ptp(ends) / _LONGEST_STEP) * _MORE_STEPS**level
        steps = max(steps, min(np.ptp(ends) / longest, _MOST_STEPS))
        size = stride * int(np.ceil(steps / stride)) + 1
        axis = Axis.between(ends.tolist(), size, limits, integration.rerun.run.black_holes)
        found = _evaluate(integration, points, axis, level, rng)
        profile = found.likelihood_grids.profile
        is_high = profile > profile.max() - DEPTH
        if (is_short := is_high[[0, -1]] & axis.is_open).any():
            ends = ends + np.ptp(ends) / 2 * np.array([-1, 1]) * is_short
        elif longest == np.inf and integration.rerun.anchor and found.bend > _BENDS[level]:
            longest = axis.step * np.sqrt(_BENDS[level] / found.bend)
            ends = axis.start + axis.step * (np.flatnonzero(is_high)[[0, -1]] + [-_SPARE, _SPARE])
        else:
            return found


def _binaries(
    integration: Integration, points: NDArray, axis: Axis, means: NDArray, side: float
) -> NDArray:
    """Give the binaries of each point in turn, at each of these mean tides."""
    tides = axis.pair(points[:, BOTH_MASSES], means, side).reshape(-1, 2)
    return integration.ridge.with_tides(np.repeat(points, len(means), axis=0), tides)


def _evaluate(
    integration: Integration, points: Nuisance, axis: Axis, level: int, rng: np.random.Generator
) -> _Evaluated:
    rerun, nodes, stride = integration.rerun, np.arange(axis.size), _STRIDES[level]
    uniforms = rerun.likelihood.uniforms(len(points), rng)
    is_very_loud = rerun.anchor is not None and rerun.anchor.peak.snr_squared > _VERY_LOUD**2
    each_side = _CONTRASTS[level] if is_very_loud else 1
    sides = np.arange(-each_side, each_side + 1) / each_side

    def along(means: NDArray, side: float) -> NDArray:
        intrinsic_samples = _binaries(integration, points.intrinsic_samples, axis, means, side)
        values = rerun.likelihood.log_likelihoods(
            intrinsic_samples, np.repeat(uniforms, len(means), axis=0)
        )
        return values.reshape(-1, len(means))

    def beside(side: float) -> NDArray:
        if axis.black_holes:
            return middle
        known = along(axis.tides[::stride], side)
        changes = CubicSpline(nodes[::stride], _finite(known - middle[:, ::stride]), axis=1)(nodes)
        # A spline swings beside a cliff, but ln L passes the values that the likelihood grid has
        # reached by no more than a very loud signal's peak between two of them could.
        between = np.minimum(_bends(middle), _BENDS[level]) * stride**2 / 8 * is_very_loud
        highest = np.maximum(known.max(axis=1) + between, middle.max(axis=1))[:, None]
        return np.minimum(middle + changes, highest + _LARGEST_CORRECTION)

    with np.errstate(invalid="ignore"):
        middle = along(axis.tides, 0)
        table = np.stack([beside(side) if side else middle for side in sides], axis=-1)
        # Where the fit is worse the source is further, so its stars are lighter, with more tides.
        growth = integration.stretches_at(points, middle) / points.stretches[:, None]
        steps = (scaled(axis.tides * growth**USUAL_POWER) - scaled(axis.tides)) / axis.step
        gains = _finite(np.gradient(table, axis=1, edge_order=2) * steps[..., None])
    table += np.clip(gains, -_LARGEST_CORRECTION, _LARGEST_CORRECTION)
    return _Evaluated(
        points, table + integration.log_weights_at(points, axis.tides)[..., None], axis
    )


def _finite(changes: NDArray) -> NDArray:
    """Leave ln L as it is beside a cliff, as where a faint merger leaves the time prior."""
    return np.nan_to_num(changes, posinf=0, neginf=0)
