"""The steps from the first stage to the target: weight, resample and move."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks, weights
from bnspe.inference.correction import ancestry
from bnspe.inference.correction.annealing import Annealed, annealed
from bnspe.inference.correction.bridge import Bridge
from bnspe.inference.correction.moves import Mover
from bnspe.inference.correction.particles import Particles
from bnspe.inference.correction.pool import FirstStage, Pool, gathered, size_for

#: The first stage draws this many times the wanted samples, which makes up for the usual loss.
SURPLUS = 1.25
#: Another waveform loses more, and costs more than the first stage for each sample that it weights.
_OTHER_WAVEFORM_SURPLUS = 1.5
#: Precession loses most where its spins are large, and then costs least with this many.
_PRECESSION_SURPLUS = 2.0
#: So many samples tell whether one step will do.
_PROBES = 400
#: Above this efficiency, copies of a particle cost more than they bring.
_EVEN_WITHOUT_COPIES = 0.6
#: If one step has left a sideband in the data, the moves start no further than this.
_SUSPECT_START = 0.3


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
    direct_evidence
        ln B and its error by importance sampling around the particles, which needs no first stage.
    """

    particles: Particles
    bridge: Bridge
    log_evidence_ratio: float
    error: float
    effective_size: float
    efficiency: float
    steps: int
    warnings: tuple[str, ...] = ()
    direct_evidence: tuple[float, float] | None = None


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
    size = size_for(wanted)
    surplus = _OTHER_WAVEFORM_SURPLUS if bridge.has_other_waveform else SURPLUS
    surplus = _PRECESSION_SURPLUS if bridge.problem.spins else surplus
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
        pool, furthest = gathered(first, proposed, bridge, 1.0, wanted, rng), 1.0
        is_whole = first.is_fixed and weights.efficiency(pool.log_weights) > least_efficiency
        if is_one_step and (pool.is_enough(wanted) or is_whole):
            rows = first.rows if first.is_fixed else weights.rows_for(wanted)
            done = reweighted(bridge, pool.particles, pool.log_weights, rows, rng)
            if not checks.may_have_missed(bridge.unexplained_sideband(done.particles).false_alarm):
                return done
            furthest = _SUSPECT_START
        if first.is_fixed or bridge.problem.has_harmonics:
            break
        checks.require_few_samples(count / wanted)
        count *= 2

    def start_from(stage: FirstStage, particles: Particles | None = None) -> Pool:
        particles = stage.reconstruct() if particles is None else particles
        if bridge.only_adds_harmonics:
            own = pool if stage is first else gathered(stage, particles, bridge, 1.0, wanted, rng)
            return own.stepped_back(bridge, furthest, size)
        return gathered(stage, particles, replace(bridge, copies=1), 0.0, size // 3, rng)

    passes = [annealed(bridge, mover_for, start_from(first, proposed), size, rng)]
    while True:
        done = _moved(bridge, passes, wanted, rng)
        # Moves cannot mend the weights of separate peaks; more passes average them.
        if first.is_fixed or not checks.needs_more_passes(done.effective_size, wanted, len(passes)):
            break
        passes += [
            annealed(bridge, mover_for, start_from(sample(count)), size, rng) for _ in passes
        ]
    checks.require_mixed(done.effective_size, wanted)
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


def _moved(
    bridge: Bridge, passes: Sequence[Annealed], wanted: int, rng: np.random.Generator
) -> Corrected:
    """Resample the passes together, and move their particles under the true posterior."""
    origins, particles, log_weights, efficiency, steps, mover = Annealed.joined(passes)
    error = ancestry.evidence_error(origins, particles.ancestors, log_weights)
    rows = ancestry.resample(particles.ancestors, log_weights, weights.rows_for(wanted), rng)
    particles, size = mover.independent(particles[rows], wanted, rng)
    done = Corrected(
        particles, bridge, weights.log_mean(log_weights), error, size, efficiency, steps
    )
    if (count := weights.effective_size(mover.log_weights)) >= checks.FEWEST_FOR_EVIDENCE:
        done = replace(done, direct_evidence=(weights.log_mean(mover.log_weights), count**-0.5))
    return replace(done, particles=particles[rng.permutation(len(particles))])
