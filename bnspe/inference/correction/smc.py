"""The steps from the first stage to the target: weight, resample and move."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks, weights
from bnspe.inference.correction import ancestry
from bnspe.inference.correction.bridge import Bridge
from bnspe.inference.correction.moves import Mover
from bnspe.inference.correction.particles import Particles

#: The first stage draws this many times the wanted samples, which makes up for the usual loss.
SURPLUS = 1.25
#: Another waveform loses more, and costs more than the first stage for each sample that it weights.
_OTHER_WAVEFORM_SURPLUS = 1.5
#: Each binary gets up to so many sets of extrinsic parameters, which are cheap.
_RECONSTRUCTIONS = 5
#: With harmonics it gets up to so many, as each has in-plane spins of its own too.
_HARMONICS_RECONSTRUCTIONS = 20
#: Each set after the first is weighted in so many portions, until there are enough.
_PORTIONS = 2
#: So many samples tell whether one step will do, and how long the next one may be.
_PROBES = 400
#: Above this efficiency, copies of a particle cost more than they bring.
_EVEN_WITHOUT_COPIES = 0.6
#: Each step keeps this fraction of the particles effective.
_KEPT = 0.55
#: A step is sought between this and all of what is left, by so many bisections of its log.
_SHORTEST_STEP = 1e-7
_BISECTIONS = 7
#: New parameters that the approximant lacks can make the true posterior the wider one, which no
#: weight shows. Each step then leaves at least this fraction of the approximant's power.
_APPROXIMANT_LEFT = 0.3
#: Below this power the approximant no longer confines anything.
_NEGLIGIBLE_POWER = 0.05
#: Where the ridges of two waveforms cross, their product is far narrower than either, until the
#: approximant's power is nearly gone. Only a last step that keeps this fraction shows that it is.
_KEPT_AT_END = 0.95
#: Until then each step leaves this fraction of that power, as weights cannot widen by more.
_CONFINING_LEFT = 0.5
#: The particles on the way are as many as the wanted samples, but within these limits.
_FEWEST_PARTICLES = 800
_MOST_PARTICLES = 1500
#: With harmonics they come from a pool that is up to so many times as large.
_POOL = 60
#: If one step has left a sideband in the data, the moves start no further than this.
_SUSPECT_START = 0.3


@dataclass(frozen=True)
class FirstStage:
    """Independent binaries from the approximate posterior.

    ``reconstruct`` gives equally weighted particles, with new extrinsic parameters at each call.
    ``rows`` is the size of a posterior of them, and it ``is_fixed`` if there can be no more.
    """

    reconstruct: Callable[[], Particles]
    rows: int
    is_fixed: bool


@dataclass(frozen=True)
class Corrected:
    """Shuffled, equally weighted particles of the true posterior.

    Attributes
    ----------
    log_evidence_ratio, error
        What is to be added to the first stage's ln Z, and the standard error of that.
    efficiency
        The effective fraction of the samples after the first step.
    warnings
        Of parts of the posterior that it may have missed.
    """

    particles: Particles
    bridge: Bridge
    log_evidence_ratio: float
    error: float
    effective_size: float
    efficiency: float
    steps: int
    warnings: tuple[str, ...] = ()


class _Start(NamedTuple):
    """Particles, with the logs of their weights to p_t at some ``progress`` t."""

    particles: Particles
    log_weights: NDArray
    progress: float


def correct(
    sample: Callable[[int], FirstStage],
    bridge: Bridge,
    mover_for: Callable[[Bridge, Particles], Mover],
    least_efficiency: float,
    wanted: int,
    rng: np.random.Generator,
) -> Corrected:
    """Give ``wanted`` effective samples, from a first stage that can ``sample`` any number.

    One step is enough if its weights have the ``least_efficiency``.

    Raises
    ------
    checks.TooNarrow
        If the first stage does not cover the start of the bridge.
    """
    size = _size_for(wanted)
    surplus = _OTHER_WAVEFORM_SURPLUS if bridge.has_other_waveform else SURPLUS
    count = round(surplus * wanted) if bridge.first_temper == 1 else size
    while True:
        first = sample(count)
        proposed = first.reconstruct()
        bridge = bridge.suited_to(proposed, rng)
        bridge, of_likelihood, of_prior = _probed(bridge, proposed[:_PROBES], rng)
        may_be_wider = bool(bridge.problem.unseen_parameters) and checks.may_fit_elsewhere(
            of_likelihood[of_prior > -np.inf]
        )
        is_one_step = not may_be_wider and _is_one_step(
            bridge, of_likelihood, of_prior, least_efficiency
        )
        if not (is_one_step or bridge.only_adds_harmonics):
            break
        particles, log_weights = _gathered(first, proposed, bridge, 1.0, wanted, rng)
        is_enough, furthest = ancestry.is_enough(particles.ancestors, log_weights, wanted), 1.0
        is_whole = first.is_fixed and weights.efficiency(log_weights) > least_efficiency
        if is_one_step and (is_enough or is_whole):
            rows = first.rows if first.is_fixed else weights.rows_for(wanted)
            done = reweighted(bridge, particles, log_weights, rows, rng)
            if not checks.may_have_missed(bridge.unexplained_sideband(done.particles).false_alarm):
                return done
            furthest = _SUSPECT_START
        if first.is_fixed or bridge.problem.has_harmonics:
            break
        checks.require_few_samples(count / wanted)
        count *= 2
    if bridge.only_adds_harmonics:
        start = _stepped_back(bridge, particles, log_weights, furthest, size)
    else:
        one_copy = replace(bridge, copies=1)
        start = _Start(*_gathered(first, proposed, one_copy, 0.0, size // 3, rng), progress=0.0)
    done = _annealed(bridge, mover_for, start, size, wanted, rng)
    warnings = checks.distant_model_warnings(done.steps) if bridge.has_other_dominant_mode else []
    sideband = bridge.unexplained_sideband(done.particles)
    warnings += checks.sideband_warnings(sideband.snr, sideband.false_alarm)
    if bridge.problem.has_harmonics:
        warnings += checks.lost_family_warnings(done.error)
    if may_be_wider:
        warnings += checks.unseen_parameter_warnings(bridge.problem.unseen_parameters)
    return replace(done, warnings=tuple(warnings))


def reweighted(
    bridge: Bridge, particles: Particles, log_weights: NDArray, rows: int, rng: np.random.Generator
) -> Corrected:
    """Take one step, to so many rows."""
    ancestors = particles.ancestors
    chosen = particles[ancestry.resample(ancestors, log_weights, rows, rng)]
    return Corrected(
        chosen,
        bridge,
        weights.log_mean(log_weights),
        ancestry.evidence_error(ancestors, ancestors, log_weights),
        weights.distinct_size(chosen.ancestors),
        weights.efficiency(log_weights),
        steps=1,
    )


def _size_for(wanted: int) -> int:
    """Give the number of particles on the way."""
    return int(np.clip(wanted, _FEWEST_PARTICLES, _MOST_PARTICLES))


def _probed(
    bridge: Bridge, probes: Particles, rng: np.random.Generator
) -> tuple[Bridge, NDArray, NDArray]:
    """Give a bridge without copies if those hardly help, and the logs of some weights' factors."""
    _, of_likelihood, of_prior = bridge.from_first_stage(1.0, bridge.completed(probes, rng))
    first = slice(len(probes))
    if weights.efficiency(of_likelihood[first]) > _EVEN_WITHOUT_COPIES:
        return replace(bridge, copies=1), of_likelihood[first], of_prior[first]
    return bridge, bridge.of_copies(of_likelihood), of_prior[first]


def _is_one_step(
    bridge: Bridge, of_likelihood: NDArray, of_prior: NDArray, least_efficiency: float
) -> bool:
    # A prior's weights are bounded, so only their cost speaks against them.
    least = min(least_efficiency, checks.LEAST_EFFICIENCY)
    is_affordable = weights.efficiency(of_likelihood + of_prior) > least
    is_even = weights.efficiency(of_likelihood[of_prior > -np.inf]) > least_efficiency
    return bridge.first_temper == 1 and is_affordable and is_even


def _gathered(
    first: FirstStage,
    proposed: Particles,
    bridge: Bridge,
    progress: float,
    wanted: int,
    rng: np.random.Generator,
) -> tuple[Particles, NDArray]:
    """Weight the first stage to p_t, and complete its binaries again until there are enough."""
    parts, may_anneal = [], progress == 1 and bridge.problem.has_harmonics
    ancestors, (of_likelihood, of_prior, of_copies) = np.empty(0, int), np.empty((3, 0))
    for portion in _portions(first, proposed, bridge.problem.has_harmonics):
        moved, likelihoods, priors = bridge.from_first_stage(
            progress, bridge.completed(portion, rng)
        )
        parts.append(moved)
        ancestors = np.append(ancestors, moved.ancestors)
        of_likelihood, of_prior = np.append(of_likelihood, likelihoods), np.append(of_prior, priors)
        of_copies = np.append(
            of_copies, bridge.of_copies(likelihoods)[priors[: len(portion)] > -np.inf]
        )
        if ancestry.is_enough(ancestors, of_likelihood + of_prior, wanted):
            break
        if may_anneal and weights.efficiency(of_copies) < checks.HARMONICS_EFFICIENCY:
            size = _size_for(wanted)
            is_start = weights.effective_size(of_likelihood + of_prior) >= _KEPT * size
            if is_start or len(ancestors) >= _POOL * size:
                break
    checks.require_within_prior(weights.effective_size(of_prior))
    if not may_anneal:
        checks.require_covered(weights.efficiency(of_copies))
    return reduce(add, parts), of_likelihood + of_prior


def _portions(first: FirstStage, proposed: Particles, has_harmonics: bool) -> Iterator[Particles]:
    """Give particles a few at a time, as another waveform makes each of them costly."""
    for turn in range(_HARMONICS_RECONSTRUCTIONS if has_harmonics else _RECONSTRUCTIONS):
        particles = first.reconstruct() if turn else proposed
        order = np.argsort(particles.ancestors, kind="stable")
        count = _PORTIONS if turn or has_harmonics else 1
        for start in range(count):
            yield particles[order[start::count]]


def _stepped_back(
    bridge: Bridge, particles: Particles, log_weights: NDArray, furthest: float, size: int
) -> _Start:
    """Take a large pool from p_1 back to the ``furthest`` p_t at which enough of it is effective.

    The pool costs about as much as one step with its moves, and replaces the first four or five.
    """
    if furthest == 1 and weights.effective_size(log_weights) >= _KEPT * size:
        return _Start(particles, log_weights, 1.0)
    gains, is_inside = np.zeros(len(particles)), log_weights > -np.inf
    gains[is_inside] = particles.log_likelihoods[is_inside]
    gains[is_inside] -= bridge.at(0.0, particles[is_inside]).log_likelihoods
    checks.require_covered(weights.efficiency((log_weights - gains)[is_inside]))
    progress = _longest_step(
        lambda t: weights.effective_size(log_weights - (1 - t) * gains) >= _KEPT * size, furthest
    )
    losses = (1 - progress) * gains
    particles = replace(particles, log_likelihoods=particles.log_likelihoods - losses)
    return _Start(particles, log_weights - losses, progress)


def _annealed(
    bridge: Bridge,
    mover_for: Callable[[Bridge, Particles], Mover],
    start: _Start,
    size: int,
    wanted: int,
    rng: np.random.Generator,
) -> Corrected:
    """Take weighted particles along the rest of the bridge."""
    particles, log_weights, progress = start
    origins, efficiency = particles.ancestors, weights.efficiency(log_weights)
    mover = mover_for(bridge, particles[log_weights > -np.inf])
    log_ratio, steps = weights.log_mean(log_weights), 1
    is_flat = bridge.first_temper == 1 and not bridge.has_other_waveform
    while progress < 1 and not is_flat:
        particles = particles[ancestry.resample(particles.ancestors, log_weights, size, rng)]
        particles = mover.decorrelated(particles, progress, rng)
        progress, steps = _next_progress(bridge, particles, progress), steps + 1
        checks.require_few_steps(steps)
        moved = bridge.at(progress, particles)
        particles, log_weights = moved, moved.log_likelihoods - particles.log_likelihoods
        log_ratio += weights.log_mean(log_weights)
    error = ancestry.evidence_error(origins, particles.ancestors, log_weights)
    rows = ancestry.resample(particles.ancestors, log_weights, weights.rows_for(wanted), rng)
    particles, effective_size = mover.independent(particles[rows], wanted, rng)
    checks.require_mixed(effective_size, wanted)
    done = Corrected(particles, bridge, log_ratio, error, effective_size, efficiency, steps)
    return replace(done, particles=particles[rng.permutation(len(particles))])


def _next_progress(bridge: Bridge, particles: Particles, progress: float) -> float:
    """Give the furthest t whose weights keep enough of the particles effective."""
    some, left = particles[:_PROBES], 1 - progress
    whole = bridge.at(1.0, some).log_likelihoods - some.log_likelihoods

    def keeps_enough(step: float, kept: float = _KEPT) -> bool:
        # Unless the first stage is tempered, ln p_t is linear in t.
        changes = whole * step / (1 - progress)
        if bridge.first_temper < 1 and step < 1 - progress:
            changes = bridge.at(progress + step, some).log_likelihoods - some.log_likelihoods
        return weights.efficiency(changes) >= kept

    if bridge.has_other_dominant_mode and not keeps_enough(left, _KEPT_AT_END):
        left *= 1 - _CONFINING_LEFT
    elif bridge.problem.unseen_parameters and left > _NEGLIGIBLE_POWER:
        left *= 1 - _APPROXIMANT_LEFT
    step = _longest_step(keeps_enough, left)
    return 1.0 if step == 1 - progress else progress + step


def _longest_step(keeps_enough: Callable[[float], bool], most: float) -> float:
    if keeps_enough(most):
        return most
    short, long = _SHORTEST_STEP * most, most
    for _ in range(_BISECTIONS):
        middle = (short * long) ** 0.5
        short, long = (middle, long) if keeps_enough(middle) else (short, middle)
    return short
