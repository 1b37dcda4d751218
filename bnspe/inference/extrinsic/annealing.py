"""Extrinsic points for a loud signal.

Its extrinsic posterior hardly depends on the intrinsic parameters. One set of points, annealed from
the prior to a power of a few good templates' likelihoods, therefore serves all templates.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from bnspe.inference import checks, weights
from bnspe.inference.binning.filters import Filter, Filtered
from bnspe.inference.extrinsic.average import FIXED_TIME, STORED_TIME
from bnspe.inference.extrinsic.chains import Chains, Target
from bnspe.inference.extrinsic.convergence import scatter
from bnspe.inference.extrinsic.inner_products import network_norm
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.points import Points
from bnspe.inference.extrinsic.states import Extrinsic
from bnspe.inference.search.trigger import Peak
from bnspe.physics.parameters import DISTANCE, PHASE, TIME
from bnspe.physics.prior import rescale

#: The points follow this power of the likelihood, so that they cover other templates' tails too.
_TEMPER = 0.6
#: Seconds either side of the peak in which they arrive, many times a loud signal's timing error.
_HALF_WINDOW = 0.005
#: If under this fraction of the prior is loud enough, the chains start from that part. From the
#: whole prior a handful would cross over to the signal, and their luck set the evidence.
_RARE = 0.1
#: Loud enough is this fraction of the peak's SNR.
_SNR_FLOOR = 0.5
#: A lower floor lies within reach of the points.
_LEAST_FLOOR = 7.5
#: Each rise in the power keeps this fraction of the samples effective.
_KEPT = 0.6
#: It is followed by so many Metropolis steps.
_STEPS = 40
#: The templates of a peak on which the first set is annealed.
_FIRST = slice(0, 48)
#: Those of the second set.
_SECOND = slice(48, 96)
#: Those on which the two sets are compared.
_COMPARED = slice(96, 288)
#: Points in the average at first, which is enough for two detectors.
_FIRST_COUNT = 1024
#: The points of a rough set, and their steps at each power.
_ROUGH = 1536, 14
#: A set grows by this factor at a time.
_GROWTH = 4
#: It grows to at most so many samples.
_MOST_GROWN = 2**18
#: The new ones lie so many steps apart along the chains.
_SPACING = 15
#: Its error should then halve. If more than this share is left, more chains are annealed.
_WORTHWHILE = 0.85


class Effort(NamedTuple):
    """Points in each of the two sets, tried in turn, and steps at each power before the last.

    If it ``has_slack``, the error that is accepted of costly sets is accepted of any, and so is a
    larger error of the evidence. The first sets go through so many ``growths`` in any case.
    """

    sizes: tuple[int, ...]
    steps: int = _STEPS
    has_slack: bool = False
    growths: int = 0

    @property
    def fewest_points(self) -> int:
        """Give those of one set."""
        return self.sizes[0] * _GROWTH**self.growths


#: The errors of many events average out, and may each be larger than the usual.
THOROUGH = Effort((4096, 12288, 49152, 196608))
#: Three sites leave a loud signal one peak on the sky, for which a `FineFilter` needs fewer points.
BRISK = Effort((2048, *THOROUGH.sizes), 25)
#: Stiff matter finds its evidence among the nearest few points in a hundred, so those must be many.
PAINSTAKING = Effort(THOROUGH.sizes[1:], growths=1)
HURRIED = Effort((2048, 5120, *THOROUGH.sizes[1:]), 20, has_slack=True)


def annealed_marginal(
    matched: Filter,
    extrinsic: Extrinsic,
    peak: Peak,
    rng: np.random.Generator,
    effort: Effort = THOROUGH,
) -> tuple[Marginal, float]:
    """Anneal two sets until they agree, and give their average and its error in the evidence."""
    for size in effort.sizes:
        work = size, effort.steps
        sets = [
            _growing_points(matched, extrinsic, peak, rows, work, rng) for rows in (_FIRST, _SECOND)
        ]
        earlier, skipped = np.inf, effort.growths if size == effort.sizes[0] else 0
        for first, second in islice(zip(*sets, strict=True), skipped, None):
            offset, error = _difference(matched, extrinsic, peak, first, second)
            agree = checks.annealed_sets_agree(offset, error, size, effort.has_slack, len(first))
            # Longer chains fill gaps between the points, but mend no luck in the annealing.
            if agree or error <= checks.SHARED_POINTS_ERROR or error > _WORTHWHILE * earlier:
                break
            earlier = error
        if agree:
            break
    checks.require_annealed(offset, error)
    both = first.interleaved(second)
    return Marginal(matched, extrinsic, both, _FIRST_COUNT, shares_points=True), float(offset)


def _difference(matched: Filter, extrinsic: Extrinsic, peak: Peak, *sets: Points) -> NDArray:
    """Give the offset and the spread by which the mean of two sets errs: half their difference."""
    probes = peak.templates.binaries[_COMPARED]
    values = [Marginal(matched, extrinsic, x, len(x), shares_points=True)(probes) for x in sets]
    return np.abs(scatter(*values)) / 2


def rough_marginal(
    matched: Filter, extrinsic: Extrinsic, peak: Peak, rng: np.random.Generator
) -> Marginal:
    """Anneal one small set, unchecked, which is enough to find better templates."""
    points = next(_growing_points(matched, extrinsic, peak, _FIRST, _ROUGH, rng))
    return Marginal(matched, extrinsic, points, len(points), shares_points=True)


def _growing_points(
    matched: Filter,
    given: Extrinsic,
    peak: Peak,
    rows: slice,
    work: tuple[int, int],
    rng: np.random.Generator,
) -> Iterator[Points]:
    """Carry points from the prior to the sum of some of the templates' tempered posteriors.

    ``work`` is the number of points, and of their steps on the way. Each later set also has states
    that the chains go on to.
    """
    # Levels are the templates' largest log likelihoods, roughly; they even out the shares.
    templates, levels = matched(peak.templates.binaries[rows]), peak.templates.snr_squared[rows] / 2
    templates = replace(templates, shifts=templates.lags)  # time is kept by each one's own peak
    for floor in (_SNR_FLOOR * peak.snr_squared**0.5, 0.0):
        chains, states, log_volume = _anneal(
            given.relaxed(), templates, levels, peak, floor, work, rng
        )
        if checks.is_clear_of(chains.target.floor, chains.places[DISTANCE]):
            break
    points = _weighed(given, chains.target, states, log_volume, rng)
    yield points
    while _GROWTH * len(points) <= _MOST_GROWN:
        later = []
        for _ in range((_GROWTH - 1) * len(points) // len(states)):
            chains, states, _values = chains.advanced(_SPACING, _TEMPER, rng)
            later.append(states)
        points = points.joined(_weighed(given, chains.target, np.vstack(later), log_volume, rng))
        yield points


def _weighed(
    given: Extrinsic, target: Target, states: NDArray, log_volume: float, rng: np.random.Generator
) -> Points:
    """Give annealed states the time and the phase of the true prior, and their weights."""
    extrinsic, templates, levels, count = (
        target.extrinsic,
        target.overlaps,
        target.levels,
        len(states),
    )
    assert levels is not None
    projection = extrinsic.project(states)
    levelled = _TEMPER * np.array(
        [
            extrinsic.log_likelihood(templates, np.full(count, row), states, projection) - level
            for row, level in enumerate(levels)
        ]
    )
    top = levelled.max(axis=0)
    log_density = top + np.log(np.exp(levelled - top).mean(axis=0))
    states[:, PHASE] = rescale(given.priors[PHASE], rng.random(count))
    if given.free[TIME]:
        return Points.at(given, states, log_volume - log_density, STORED_TIME)
    # The points' own times are not needed, and any normalized density in them integrates them out.
    arrival = states[:, TIME] + projection.delays[:, target.anchor]
    width = np.subtract(*np.quantile(arrival, [0.75, 0.25])) / 2
    log_density -= stats.norm.logpdf(arrival, np.median(arrival), width)
    states[:, TIME] = 0.0
    return Points.at(given, states, log_volume - log_density, FIXED_TIME)


def _anneal(
    extrinsic: Extrinsic,
    templates: Filtered,
    levels: NDArray,
    peak: Peak,
    floor: float,
    work: tuple[int, int],
    rng: np.random.Generator,
) -> tuple[Chains, NDArray, float]:
    """Give chains and their states by sequential Monte Carlo, and the log of their integral."""
    window, (count, steps) = (peak.time - _HALF_WINDOW, peak.time + _HALF_WINDOW), work
    states, rows = extrinsic.draw(count, rng), np.arange(count) % len(levels)
    temper, log_volume = 0.0, np.log(2 * _HALF_WINDOW)
    at_1_mpc = np.sqrt(network_norm(templates, rows, extrinsic.project(states).factors))
    shares = extrinsic.share_within(at_1_mpc / floor) if floor else np.ones(count)
    if extrinsic.free[DISTANCE] and floor > _LEAST_FLOOR and 0 < shares.mean() < _RARE:
        with np.errstate(divide="ignore"):
            chosen = weights.resample(np.log(shares), count, rng)
        states, rows, log_volume = states[chosen], rows[chosen], log_volume + np.log(shares.mean())
        states[:, DISTANCE] = extrinsic.distance_at(shares[chosen] * (1 - rng.random(count)))
    else:
        floor = 0.0
    delays = extrinsic.project(states).delays[:, peak.detector]
    states[:, TIME] = rng.uniform(*window, count) - delays - templates.lags[rows]
    target = Target(extrinsic, templates, peak.detector, levels, window, floor)
    chains = Chains.start(target, rows, states)
    chains, states, values = chains.advanced(0, temper, rng)
    while temper < _TEMPER:
        reached = weights.next_temper(-temper * values, values, temper, _TEMPER, _KEPT * count)
        log_volume += weights.log_mean((reached - temper) * values)
        chains = chains.resampled(weights.resample((reached - temper) * values, count, rng))
        temper = max(reached, np.nextafter(temper, 1))
        chains, states, values = chains.advanced(steps if temper < _TEMPER else _STEPS, temper, rng)
    return chains, states, log_volume
