"""The weighted samples from which the correction starts, and which often suffice."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import count, islice
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks, weights
from bnspe.inference.correction import ancestry
from bnspe.inference.correction.bridge import Bridge
from bnspe.inference.correction.particles import Particles

#: Each binary gets up to so many sets of extrinsic parameters, which are cheap.
_RECONSTRUCTIONS = 5
#: Each set after the first is weighted in so many portions, until there are enough.
_PORTIONS = 2
#: With harmonics, moves take over after so many portions.
_PORTIONS_BEFORE_MOVES = 4
#: As moves cost far more, twice as many are tried if the pool has this fraction of the wanted
#: samples by then.
_NEARLY_ENOUGH = 0.85
#: A pool that is still too uneven for moves grows to so many particles.
_LARGEST = 48_000
#: Each step keeps this fraction of the particles effective.
KEPT = 0.55
#: A step is sought between this and all of what is left, by so many bisections of its log.
_SHORTEST_STEP = 1e-7
_BISECTIONS = 7
#: The particles on the way are as many as the wanted samples, but within these limits.
_FEWEST_PARTICLES = 800
_MOST_PARTICLES = 1500


@dataclass(frozen=True)
class FirstStage:
    """Independent binaries from the approximate posterior.

    ``reconstruct`` gives equally weighted particles, with new extrinsic parameters at each call.
    ``rows`` is the size of a posterior of them, and it ``is_fixed`` if there can be no more.
    """

    reconstruct: Callable[[], Particles]
    rows: int
    is_fixed: bool


class Pool(NamedTuple):
    """Particles, with the logs of their weights to p_t at some ``progress`` t."""

    particles: Particles
    log_weights: NDArray
    progress: float

    def is_enough(self, wanted: int) -> bool:
        """Tell whether it gives so many effective samples without moves."""
        return ancestry.is_enough(self.particles.ancestors, self.log_weights, wanted)

    def stepped_back(self, bridge: Bridge, furthest: float, size: int) -> Pool:
        """Go from p_1 back to the ``furthest`` p_t from which ``size`` particles can start.

        A large pool costs about as much as one step with its moves, and replaces the first four.
        """
        particles, log_weights, _ = self
        if furthest == 1 and _can_start(log_weights, size):
            return self
        gains, is_inside = np.zeros(len(particles)), log_weights > -np.inf
        gains[is_inside] = particles.log_likelihoods[is_inside]
        gains[is_inside] -= bridge.at(0.0, particles[is_inside]).log_likelihoods
        checks.require_covered(weights.efficiency((log_weights - gains)[is_inside]))
        progress = longest_step(lambda t: _can_start(log_weights - (1 - t) * gains, size), furthest)
        losses = (1 - progress) * gains
        particles = replace(particles, log_likelihoods=particles.log_likelihoods - losses)
        return Pool(particles, log_weights - losses, progress)


def size_for(wanted: int) -> int:
    """Give the number of particles on the way."""
    return int(np.clip(wanted, _FEWEST_PARTICLES, _MOST_PARTICLES))


def gathered(
    first: FirstStage,
    proposed: Particles,
    bridge: Bridge,
    progress: float,
    wanted: int,
    rng: np.random.Generator,
) -> Pool:
    """Weight the first stage to p_t, and complete its binaries again until there are enough."""
    parts, may_move = [], progress == 1 and bridge.problem.has_harmonics
    ancestors, (of_likelihood, of_prior, of_copies) = np.empty(0, int), np.empty((3, 0))
    sets: Iterator[Particles] = (first.reconstruct() if turn else proposed for turn in count())
    sets = sets if may_move else islice(sets, _RECONSTRUCTIONS)
    for portion in _portions(sets, bridge.problem.has_harmonics):
        moved, likelihoods, priors = bridge.from_first_stage(
            progress, bridge.completed(portion, rng)
        )
        parts.append(moved)
        ancestors = np.append(ancestors, moved.ancestors)
        of_likelihood, of_prior = np.append(of_likelihood, likelihoods), np.append(of_prior, priors)
        of_copies = np.append(
            of_copies, bridge.of_copies(likelihoods)[priors[: len(portion)] > -np.inf]
        )
        log_weights, size = of_likelihood + of_prior, size_for(wanted)
        if ancestry.is_enough(ancestors, log_weights, wanted):
            break
        is_near = ancestry.is_enough(ancestors, log_weights, int(_NEARLY_ENOUGH * wanted))
        is_costly = len(parts) >= _PORTIONS_BEFORE_MOVES * (2 if is_near else 1)
        is_costly |= weights.efficiency(of_copies) < checks.HARMONICS_EFFICIENCY
        is_ready = _can_start(log_weights, size) or len(log_weights) >= _LARGEST
        if may_move and is_costly and is_ready:
            break
    checks.require_within_prior(weights.effective_size(of_prior))
    if not may_move:
        checks.require_covered(weights.efficiency(of_copies))
    return Pool(reduce(add, parts), log_weights, progress)


def longest_step(keeps_enough: Callable[[float], bool], most: float) -> float:
    """Give the longest change of t, up to the ``most``, that keeps enough particles effective."""
    if keeps_enough(most):
        return most
    short, long = _SHORTEST_STEP * most, most
    for _ in range(_BISECTIONS):
        middle = (short * long) ** 0.5
        short, long = (middle, long) if keeps_enough(middle) else (short, middle)
    return short


def _can_start(log_weights: NDArray, size: int) -> bool:
    return weights.effective_size(log_weights) >= KEPT * size


def _portions(sets: Iterator[Particles], has_harmonics: bool) -> Iterator[Particles]:
    """Give particles a few at a time, as another waveform makes each of them costly."""
    for turn, particles in enumerate(sets):
        order = np.argsort(particles.ancestors, kind="stable")
        parts = _PORTIONS if turn or has_harmonics else 1
        for start in range(parts):
            yield particles[order[start::parts]]
