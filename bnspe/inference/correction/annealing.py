"""One pass of weighted particles along the bridge: resample, move and weight, step by step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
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
from bnspe.inference.correction.pool import KEPT, Pool, longest_step

#: So many particles tell how long the next step may be.
_PROBES = 400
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


class Annealed(NamedTuple):
    """Weighted particles of the true posterior.

    Attributes
    ----------
    origins : (n_first_particles,) array
        The ancestors of those with which the pass began.
    log_weights : (n_particles,) array
        The mean of the weights is the true evidence over the first stage's.
    efficiency
        The effective fraction of the first particles.
    """

    origins: NDArray
    particles: Particles
    log_weights: NDArray
    efficiency: float
    steps: int
    mover: Mover

    @classmethod
    def joined(cls, passes: Sequence[Annealed]) -> Annealed:
        """Pool independent passes, so that each counts by its evidence and keeps its families."""
        origins, particles, log_weights, efficiencies, steps, movers = zip(*passes, strict=True)
        offsets = np.cumsum([0, *(each.max() + 1 for each in origins[:-1])])
        sizes = np.array([len(each) for each in particles])
        renumbered = map(lambda x, n: replace(x, ancestors=x.ancestors + n), particles, offsets)
        return cls(
            np.concatenate(list(map(add, origins, offsets))),
            reduce(add, renumbered),
            np.concatenate(log_weights) - np.repeat(np.log(sizes / sizes.mean()), sizes),
            float(np.mean(efficiencies)),
            max(steps),
            movers[-1],
        )


def annealed(
    bridge: Bridge,
    mover_for: Callable[[Bridge, Particles], Mover],
    start: Pool,
    size: int,
    rng: np.random.Generator,
) -> Annealed:
    """Take so many particles from a pool along the rest of the bridge."""
    particles, log_weights, progress = start
    origins, efficiency = particles.ancestors, weights.efficiency(log_weights)
    mover, steps = mover_for(bridge, particles[log_weights > -np.inf]), 1
    is_flat = bridge.first_temper == 1 and not bridge.has_other_waveform
    while progress < 1 and not is_flat:
        particles = particles[ancestry.resample(particles.ancestors, log_weights, size, rng)]
        particles = mover.decorrelated(particles, progress, rng)
        progress, steps = _next_progress(bridge, particles, progress), steps + 1
        checks.require_few_steps(steps)
        moved = bridge.at(progress, particles)
        gains = moved.log_likelihoods - particles.log_likelihoods
        particles, log_weights = moved, weights.log_mean(log_weights) + gains
    return Annealed(origins, particles, log_weights, efficiency, steps, mover)


def _next_progress(bridge: Bridge, particles: Particles, progress: float) -> float:
    """Give the furthest t whose weights keep enough of the particles effective."""
    some, left = particles[:_PROBES], 1 - progress
    whole = bridge.at(1.0, some).log_likelihoods - some.log_likelihoods

    def keeps_enough(step: float, kept: float = KEPT) -> bool:
        # Unless the first stage is tempered, ln p_t is linear in t.
        changes = whole * step / (1 - progress)
        if bridge.first_temper < 1 and step < 1 - progress:
            changes = bridge.at(progress + step, some).log_likelihoods - some.log_likelihoods
        return weights.efficiency(changes) >= kept

    if bridge.has_other_dominant_mode and not keeps_enough(left, _KEPT_AT_END):
        left *= 1 - _CONFINING_LEFT
    elif bridge.problem.unseen_parameters and left > _NEGLIGIBLE_POWER:
        left *= 1 - _APPROXIMANT_LEFT
    step = longest_step(keeps_enough, left)
    return 1.0 if step == 1 - progress else progress + step
