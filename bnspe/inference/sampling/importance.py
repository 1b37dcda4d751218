"""Adaptive importance sampling of the intrinsic parameters.

It both climbs to a loud signal and samples the forest of peaks that a faint one leaves.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks, weights
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.sampling.proposal import Draws, LogLikelihood, Proposal, pooled

#: Draws in each round of the adaptation.
_ADAPTATION_DRAWS = 1000
#: The Gaussians behind them.
_ADAPTATION_GAUSSIANS = 128
#: The most rounds.
_ADAPTATION_ROUNDS = 60
#: The power rises only so far that this many draws stay effective, a third of the Gaussians.
_ADAPTATION_EFFECTIVE = 40
#: The adaptation has converged if its best tempered ln L gains less than this.
_CONVERGED = 1
#: It has lost a peak if it ends this far below where it began.
_LOST = 2
#: This far below, it is nowhere near the peak. That happens in a corner of the prior.
_FAR_BELOW = 4
#: Few draws fall inside there, so a loud peak is tried again with so many.
_CORNER_DRAWS = 12_000
#: It ends when one draw in so many is effective, or fewer the longer that it has been settled.
_DRAWS_PER_EFFECTIVE = 6
#: So many of the largest weights are levelled, so that no single point takes all the Gaussians.
_TRUNCATED = 8
#: The power of the likelihood, the Gaussians and the draws of each stage of adaptation. The first
#: is broadest, to find the peaks.
_STAGES = ((0.5, 2048, 6000), (0.7, 1024, 4000), (0.85, 1024, 4000))
#: The same for each further one. Noise leaves thousands of peaks, and any that the adaptation has
#: missed spoils the weights of many draws, which cost twice what these do.
_SURVEY = 0.75, 4096, 10000
#: Those go on until the adaptation has had this fraction of the draws that seem to be needed.
_SURVEYED_FRACTION = 0.6
#: They end after so many draws in any case.
_MOST_SURVEYED = 100_000
#: In those, so many of the largest weights are levelled.
_TRUNCATED_IN_SURVEY = 100
#: The last proposal stays a little wider than the posterior, which bounds its weights.
_FINAL_TEMPER = 0.9
#: It has so many Gaussians.
_FINAL_GAUSSIANS = 2048
#: It is drawn from so often at first.
_FIRST_DRAWS = 6000
#: Each later step adds at least so many draws.
_LEAST_GROWTH = 2000
#: Each step draws this fraction of what seems to be missing, as large batches are filtered sooner.
_BOLDNESS = 0.8
#: Resampling needs about this many times the effective samples that it is to leave.
_NEEDED = 1.3
#: It is adapted anew after so many draws for each wanted sample, if as many again are missing.
_PATIENCE = 40
#: That counts at least this many samples.
_LEAST_SAMPLES = 1000
#: A draw has hit a missed peak if it alone would then have this fraction of the allowed variance.
_HEAVY = 0.25
#: So many such peaks are drawn on their own. More would show that many others were never hit.
_MOST_MISSED_PEAKS = 3
#: Each gets so many Gaussians, which is one of every shape and size.
_PEAK_GAUSSIANS = 8
#: It gets so many draws.
_PEAK_DRAWS = 256
#: In delayed acceptance, a draw's chance goes as this power of its surrogate weight.
_ACCEPTANCE_POWER = 0.8
#: It is never below this.
_LEAST_CHANCE = 0.08
#: This fraction of the draws passes for certain.
_SURE_FRACTION = 0.12


def adapt_to_peak(
    coordinates: Coordinates,
    draws: Draws,
    log_likelihood: LogLikelihood,
    snr_squared: float,
    temper: float,
    rng: np.random.Generator,
    count: int = _ADAPTATION_DRAWS,
) -> Draws:
    """Raise the likelihood's power to ``temper``, until the proposal fits that distribution."""
    for size in (count, _CORNER_DRAWS):
        # Levelling can lose a peak that only a point or two had found; the plain weights keep it.
        for level in (_truncated, np.asarray):
            top = _adapt(coordinates, draws, log_likelihood, snr_squared, temper, rng, size, level)
            if _descent(draws, top, temper) < _LOST:
                return top
        if snr_squared < checks.LOUD or not is_astray(draws, top, temper):
            break
    return top


def is_astray(start: Draws, top: Draws, temper: float) -> bool:
    """Tell whether a `adapt_to_peak` ended far below the best of the draws that it started from."""
    return _descent(start, top, temper) > _FAR_BELOW


def _descent(start: Draws, top: Draws, temper: float) -> float:
    return float(temper * (start.log_likelihood.max() - top.log_likelihood.max(initial=-np.inf)))


def _adapt(
    coordinates: Coordinates,
    draws: Draws,
    log_likelihood: LogLikelihood,
    snr_squared: float,
    temper: float,
    rng: np.random.Generator,
    count: int,
    level: Callable[[NDArray], NDArray],
) -> Draws:
    power, best, converged = 0.0, -np.inf, 0
    for _ in range(_ADAPTATION_ROUNDS):
        checks.require_some_likelihood(draws.log_likelihood)
        # Halving the base keeps a few stray tail points from holding the power down.
        power = weights.next_temper(
            draws.log_base / 2, draws.log_likelihood, power, temper, _ADAPTATION_EFFECTIVE
        )
        chosen = weights.resample(level(draws.log_weights(power)), _ADAPTATION_GAUSSIANS, rng)
        snr_squared = max(snr_squared, 2 * draws.log_likelihood.max())
        proposal = Proposal(coordinates, draws.points[chosen], power * snr_squared)
        draws = proposal.draw(count, log_likelihood, rng)
        top = draws.log_likelihood.max(initial=-np.inf)
        converged = converged + 1 if power == temper and temper * (top - best) < _CONVERGED else 0
        best = max(best, top)
        effective = weights.effective_size(draws.log_weights(temper))
        if converged and effective > count / _DRAWS_PER_EFFECTIVE / converged:
            break
    return draws


def _truncated(log_weights: NDArray) -> NDArray:
    return weights.truncated(log_weights, _TRUNCATED)


def sample(
    coordinates: Coordinates,
    draws: Draws,
    log_likelihood: LogLikelihood,
    snr_squared: float,
    prior_fraction: float,
    samples: int,
    rng: np.random.Generator,
    surrogate_likelihood: LogLikelihood | None = None,
) -> weights.Weighted:
    """Adapt a proposal from ``draws``, then draw from it afresh until there are enough samples.

    Only draws from the last, frozen proposal count, so the adaptation biases nothing, and may
    make do with a ``surrogate_likelihood``. A peak that this proposal lacks, and that one of its
    draws hits all the same, gets draws of its own.
    """

    def adapt(source: Draws, temper: float, gaussians: int, levelled: int = _TRUNCATED) -> Proposal:
        # The plain weights keep a peak that few points have found, and the levelled ones the rest.
        plain = source.log_weights(temper)
        both = plain, weights.truncated(plain, levelled)
        chosen = [weights.resample(w, gaussians // 2, rng) for w in both]
        centres = source.points[rng.permutation(np.concatenate(chosen))]
        return Proposal(coordinates, centres, temper * snr_squared, prior_fraction)

    pool, guide, last = (
        draws,
        surrogate_likelihood or log_likelihood,
        (_FINAL_GAUSSIANS, _TRUNCATED),
    )
    for temper, gaussians, count in _STAGES:
        drawn = adapt(pool, temper, gaussians).draw(count, guide, rng)
        pool = drawn if pool is draws else pool + drawn  # the seeds' own density is unknown
    while surrogate_likelihood is not None and _is_worth_surveying(pool, drawn, samples):
        temper, gaussians, count = _SURVEY
        drawn = adapt(pool, temper, gaussians, _TRUNCATED_IN_SURVEY).draw(count, guide, rng)
        pool, last = pool + drawn, (gaussians, _TRUNCATED_IN_SURVEY)
    budget = _PATIENCE * max(samples, _LEAST_SAMPLES)
    while True:
        checks.require_draws_left(pool.tried, samples)
        proposal = adapt(pool, _FINAL_TEMPER, *last)
        draw = partial(_delayed_acceptance, proposal, log_likelihood, surrogate_likelihood, rng)
        sources = {proposal: (final := draw(_FIRST_DRAWS))}
        while not (is_enough := weights.is_enough(final.log_weights(), samples)):
            if final.tried >= budget and _missing(final, samples) > budget:
                break
            if len(sources) <= _MOST_MISSED_PEAKS and _has_missed_a_peak(final, samples, budget):
                centres = np.tile(final.points[final.log_weights().argmax()], (_PEAK_GAUSSIANS, 1))
                added = Proposal(coordinates, centres, _FINAL_TEMPER * snr_squared)
                sources[added] = added.draw(_PEAK_DRAWS, log_likelihood, rng)
            else:
                sources[proposal] += draw(_further(final, samples))
            final = pooled(coordinates, sources)
        if is_enough:
            return weights.Weighted(
                final.intrinsic_samples,
                final.log_weights(),
                *final.evidence(),
                "importance sampling",
            )
        pool, budget = pool + final, 2 * budget


def _is_worth_surveying(pool: Draws, latest: Draws, samples: int) -> bool:
    needed = latest.tried + _missing(latest, samples)
    return pool.tried < min(_SURVEYED_FRACTION * needed, _MOST_SURVEYED)


def _has_missed_a_peak(draws: Draws, samples: int, budget: int) -> bool:
    """Tell whether one draw is so heavy that the whole ``budget`` could hardly outweigh it.

    Lighter draws must keep their weights, as they also stand for the peaks that none has hit.
    """
    if not weights.effective_size(log_weights := draws.log_weights()):
        return False
    fraction = weights.normalized(log_weights).max() * min(draws.tried / budget, 1)
    return bool(fraction**2 * _NEEDED * samples > _HEAVY)


def _missing(draws: Draws, samples: int) -> float:
    """Give the number of further draws that seem to be needed."""
    size = max(weights.effective_size(draws.log_weights()), 1)
    return draws.tried * (_NEEDED * samples / size - 1)


def _further(draws: Draws, samples: int) -> int:
    """Give the draws of the next step, which at most triples them."""
    return max(int(min(_BOLDNESS * _missing(draws, samples), 2 * draws.tried)), _LEAST_GROWTH)


def _delayed_acceptance(
    proposal: Proposal,
    log_likelihood: LogLikelihood,
    surrogate_likelihood: LogLikelihood | None,
    rng: np.random.Generator,
    count: int,
) -> Draws:
    """Draw, and spare the true likelihood most of the draws that a surrogate one shows to be light.

    Those that pass weigh more in proportion, so no mean changes, however wrong the surrogate one
    is.
    """
    draws = proposal.draw(count, surrogate_likelihood or log_likelihood, rng)
    if surrogate_likelihood is None or not len(draws.points):
        return draws
    log_weights = np.maximum(draws.log_weights(), -1e300)
    deficits = np.minimum(log_weights - np.quantile(log_weights, 1 - _SURE_FRACTION), 0)
    chances = np.maximum(np.exp(_ACCEPTANCE_POWER * deficits), _LEAST_CHANCE)
    kept = rng.random(len(chances)) < chances
    points = draws.points[kept]
    intrinsic_samples = draws.intrinsic_samples[kept]
    log_base = draws.log_base[kept]
    return Draws(
        points,
        intrinsic_samples,
        log_base - np.log(chances[kept]),
        log_likelihood(intrinsic_samples),
        count,
    )
