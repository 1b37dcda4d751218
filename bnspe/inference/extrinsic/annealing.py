"""Quadrature samples for a loud signal.

Its extrinsic posterior hardly depends on the intrinsic parameters. One set of quadrature samples,
annealed from the prior to a power of a few good templates' likelihoods, therefore serves all
templates.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from bnspe.inference import checks, weights
from bnspe.inference.binning.filters import Filter
from bnspe.inference.extrinsic.average import FIXED_TIME, STORED_TIME
from bnspe.inference.extrinsic.chains import ChainDensity, Chains
from bnspe.inference.extrinsic.convergence import scatter
from bnspe.inference.extrinsic.inner_products import network_norm
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.extrinsic.quadrature import QuadratureSamples
from bnspe.inference.extrinsic.redrawing import is_located, redrawn
from bnspe.inference.search.trigger import Peak
from bnspe.physics.parameters import DISTANCE, PHASE, TIME
from bnspe.physics.prior import rescale

#: The quadrature samples follow this power of the likelihood, so that they cover other templates'
#: tails too.
_TEMPER = 0.6
#: Seconds either side of the peak in which they arrive, many times a loud signal's timing error.
_HALF_WINDOW = 0.005
#: If under this fraction of the prior is loud enough, the chains start from that part. From the
#: whole prior a handful would cross over to the signal, and their luck set the evidence.
_RARE = 0.1
#: Loud enough is this fraction of the peak's SNR.
_SNR_FLOOR = 0.5
#: A lower floor lies within reach of the quadrature samples.
_LEAST_FLOOR = 7.5
#: Each rise in the power keeps this fraction of the samples effective.
_KEPT = 0.6
#: It is followed by so many Metropolis steps.
_STEPS = 32
#: The templates of a peak on which the first set is annealed.
_FIRST = slice(0, 48)
#: Those of the second set.
_SECOND = slice(48, 96)
#: Those on which the two sets are compared.
_COMPARED = slice(96, 288)
#: Quadrature samples in the average at first, which is enough for two detectors.
_FIRST_COUNT = 1024
#: Steps after importance sampling, or from a finished run's samples, which fill the tails.
_SETTLING_STEPS = 16
#: A set grows by this factor at a time.
_GROWTH = 4
#: It grows to at most so many samples.
_MOST_GROWN = 2**18
#: The new ones lie so many steps apart along the chains.
_SPACING = 15
#: Its error should then halve. If more than this fraction is left, more chains are annealed.
_WORTHWHILE = 0.85


class _Work(NamedTuple):
    """The quadrature samples of one set, their steps at each power, and if it tries `redrawn`."""

    size: int
    steps: int
    redraws: bool = False


#: A rough set, which is enough to find better templates.
_PILOT = _Work(size=1536, steps=11)
#: The chains that only have to find the peaks.
_SCOUTING = _Work(size=1024, steps=14)


class Effort(NamedTuple):
    """Samples in each of the two sets, tried in turn, and steps at each power before the last.

    If it ``has_slack``, the error that is accepted of costly sets is accepted of any, and so is a
    larger error of the evidence. The first sets go through so many ``growths`` in any case. If it
    ``redraws``, those come from importance sampling where they can.
    """

    sizes: tuple[int, ...]
    steps: int = _STEPS
    has_slack: bool = False
    growths: int = 0
    redraws: bool = False

    @property
    def fewest_points(self) -> int:
        """Give those of one set."""
        return self.sizes[0] * _GROWTH**self.growths


#: The errors of many events average out, and may each be larger than the usual.
THOROUGH = Effort((4096, 12288, 49152, 196608))
#: Three sites leave a loud signal one peak on the sky, for which a `FineFilter` needs fewer
#: quadrature samples.
BRISK = Effort((2048, *THOROUGH.sizes), 25, redraws=True)
#: Stiff matter finds its evidence among the nearest few quadrature samples in a hundred, so those
#: must be many.
PAINSTAKING = Effort(THOROUGH.sizes[1:], growths=1)
HURRIED = Effort((2048, 5120, *THOROUGH.sizes[1:]), 16, has_slack=True, redraws=True)


def annealed_marginal(
    matched: Filter,
    extrinsic: Extrinsic,
    peak: Peak,
    rng: np.random.Generator,
    effort: Effort = THOROUGH,
) -> tuple[Marginal, float]:
    """Anneal two sets until they agree, and give their average and its error in the evidence."""
    for size in effort.sizes:
        work = _Work(size, effort.steps, effort.redraws and size == effort.sizes[0])
        sets = [
            _growing_quadratures(matched, extrinsic, peak, rows, work, rng)
            for rows in (_FIRST, _SECOND)
        ]
        earlier, skipped = np.inf, effort.growths if size == effort.sizes[0] else 0
        for first, second in islice(zip(*sets, strict=True), skipped, None):
            offset, error = _difference(matched, extrinsic, peak, first, second)
            agree = checks.annealed_sets_agree(offset, error, size, effort.has_slack, len(first))
            # Longer chains fill gaps between the quadrature samples, but mend no luck in the
            # annealing.
            if agree or error <= checks.SHARED_QUADRATURE_ERROR or error > _WORTHWHILE * earlier:
                break
            earlier = error
        if agree:
            break
    checks.require_annealed(offset, error)
    both = first.interleaved(second)
    return Marginal(matched, extrinsic, both, _FIRST_COUNT, shares_quadrature=True), float(offset)


def _difference(
    matched: Filter, extrinsic: Extrinsic, peak: Peak, *sets: QuadratureSamples
) -> NDArray:
    """Give the offset and the spread by which the mean of two sets errs: half their difference."""
    probes = peak.templates[_COMPARED]
    marginals = (Marginal(matched, extrinsic, x, len(x), shares_quadrature=True) for x in sets)
    first, second = (marginal(probes.intrinsic_samples) for marginal in marginals)
    return np.abs(scatter(first, second, probes.snr_squared)) / 2


def pilot_marginal(
    matched: Filter, extrinsic: Extrinsic, peak: Peak, rng: np.random.Generator
) -> Marginal:
    """Anneal one small set, unchecked, which is enough to find better templates."""
    work = _PILOT._replace(redraws=peak.sources is not None)
    quadrature = next(_growing_quadratures(matched, extrinsic, peak, _FIRST, work, rng))
    return Marginal(matched, extrinsic, quadrature, len(quadrature), shares_quadrature=True)


def _growing_quadratures(
    matched: Filter,
    given: Extrinsic,
    peak: Peak,
    rows: slice,
    work: _Work,
    rng: np.random.Generator,
) -> Iterator[QuadratureSamples]:
    """Carry samples from the prior to the sum of some of the templates' tempered posteriors.

    Each later set also has extrinsic samples that the chains go on to.
    """
    templates = matched(peak.templates.intrinsic_samples[rows])
    # Each ln L counts from about its largest, so that the templates get equal parts of the samples.
    peak_values = peak.templates.snr_squared[rows] / 2
    templates = replace(templates, shifts=templates.lags)  # time is kept by each one's own peak
    window = peak.time - _HALF_WINDOW, peak.time + _HALF_WINDOW
    density = ChainDensity(given.relaxed(), templates, peak.detector, peak_values, window)
    found = _by_importance(density, peak, work.size, rng) if work.redraws else None
    chains, extrinsic_samples, log_volume = found or _by_annealing(density, peak, work, rng)
    quadrature = _weighed(given, chains.density, extrinsic_samples, log_volume, rng)
    yield quadrature
    while _GROWTH * len(quadrature) <= _MOST_GROWN:
        later = []
        for _ in range((_GROWTH - 1) * len(quadrature) // len(extrinsic_samples)):
            chains, extrinsic_samples, _values = chains.advanced(_SPACING, _TEMPER, rng)
            later.append(extrinsic_samples)
        quadrature = quadrature.joined(
            _weighed(given, chains.density, np.vstack(later), log_volume, rng)
        )
        yield quadrature


def _by_importance(
    density: ChainDensity, peak: Peak, count: int, rng: np.random.Generator
) -> tuple[Chains, NDArray, float] | None:
    """Give what `_anneal` does, from the peak's sources or else from a few annealed chains."""
    if not is_located(density.extrinsic):
        return None
    if peak.sources is None:
        scouts = _by_annealing(density, peak, _SCOUTING, rng)[0]
    else:
        extrinsic_samples = peak.sources[rng.integers(len(peak.sources), size=_SCOUTING.size)]
        delays = density.extrinsic.response.project(extrinsic_samples).delays
        extrinsic_samples[:, TIME] += peak.time - delays[:, peak.detector]
        rows = np.arange(len(extrinsic_samples)) % len(density.overlaps.shifts)
        scouts = Chains.start(density, rows, extrinsic_samples)
        scouts = scouts.advanced(_SETTLING_STEPS, _TEMPER, rng)[0]
    if (found := redrawn(scouts, _TEMPER, count, rng)) is None:
        return None
    return *found[0].advanced(_SETTLING_STEPS, _TEMPER, rng)[:2], found[1]


def _by_annealing(
    density: ChainDensity, peak: Peak, work: _Work, rng: np.random.Generator
) -> tuple[Chains, NDArray, float]:
    """Anneal above a floor on the SNR, and again without if the chains come near to that."""
    for floor in (_SNR_FLOOR * peak.snr_squared**0.5, 0.0):
        found = _anneal(replace(density, floor=floor), work, rng)
        if checks.is_clear_of(found[0].density.floor, found[0].places[DISTANCE]):
            break
    return found


def _weighed(
    given: Extrinsic,
    density: ChainDensity,
    extrinsic_samples: NDArray,
    log_volume: float,
    rng: np.random.Generator,
) -> QuadratureSamples:
    """Give annealed samples the time and the phase of the true prior, and their weights."""
    extrinsic = density.extrinsic
    templates = density.overlaps
    peak_values = density.peak_values
    count = len(extrinsic_samples)
    assert peak_values is not None
    projection = extrinsic.project(extrinsic_samples)
    relative = _TEMPER * np.array(
        [
            extrinsic.log_likelihood(templates, np.full(count, row), extrinsic_samples, projection)
            - peak_value
            for row, peak_value in enumerate(peak_values)
        ]
    )
    top = relative.max(axis=0)
    log_density = top + np.log(np.exp(relative - top).mean(axis=0))
    extrinsic_samples[:, PHASE] = rescale(given.priors[PHASE], rng.random(count))
    if given.free[TIME]:
        return QuadratureSamples.at(given, extrinsic_samples, log_volume - log_density, STORED_TIME)
    # The quadrature samples' own times are not needed, and any normalized density in them
    # integrates them out.
    arrival = extrinsic_samples[:, TIME] + projection.delays[:, density.anchor]
    width = np.subtract(*np.quantile(arrival, [0.75, 0.25])) / 2
    log_density -= stats.norm.logpdf(arrival, np.median(arrival), width)
    extrinsic_samples[:, TIME] = 0.0
    return QuadratureSamples.at(given, extrinsic_samples, log_volume - log_density, FIXED_TIME)


def _anneal(
    density: ChainDensity, work: _Work, rng: np.random.Generator
) -> tuple[Chains, NDArray, float]:
    """Give chains and their samples by sequential Monte Carlo, and the log of their integral."""
    extrinsic, templates, floor = density.extrinsic, density.overlaps, density.floor
    (count, steps, _), window = work, density.window
    assert window is not None
    extrinsic_samples, rows = extrinsic.draw(count, rng), np.arange(count) % len(templates.shifts)
    temper, log_volume = 0.0, np.log(2 * _HALF_WINDOW)
    at_1_mpc = np.sqrt(
        network_norm(templates, rows, extrinsic.project(extrinsic_samples).antenna_factors)
    )
    fractions = extrinsic.fraction_within(at_1_mpc / floor) if floor else np.ones(count)
    if extrinsic.free[DISTANCE] and floor > _LEAST_FLOOR and 0 < fractions.mean() < _RARE:
        with np.errstate(divide="ignore"):
            chosen = weights.resample(np.log(fractions), count, rng)
        extrinsic_samples = extrinsic_samples[chosen]
        rows = rows[chosen]
        log_volume = log_volume + np.log(fractions.mean())
        extrinsic_samples[:, DISTANCE] = extrinsic.distance_at(
            fractions[chosen] * (1 - rng.random(count))
        )
    else:
        density = replace(density, floor=0.0)
    delays = extrinsic.response.project(extrinsic_samples).delays[:, density.anchor]
    extrinsic_samples[:, TIME] = rng.uniform(*window, count) - delays - templates.lags[rows]
    chains = Chains.start(density, rows, extrinsic_samples)
    chains, extrinsic_samples, values = chains.advanced(0, temper, rng)
    while temper < _TEMPER:
        reached = weights.next_temper(-temper * values, values, temper, _TEMPER, _KEPT * count)
        log_volume += weights.log_mean((reached - temper) * values)
        chains = chains.resampled(weights.resample((reached - temper) * values, count, rng))
        temper = max(reached, np.nextafter(temper, 1))
        chains, extrinsic_samples, values = chains.advanced(
            steps if temper < _TEMPER else _STEPS, temper, rng
        )
    return chains, extrinsic_samples, log_volume
