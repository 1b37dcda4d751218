"""The first stage: the posterior of one mode, with the extrinsic parameters integrated out.

Runs, the equation of state and the bilby likelihood all start here. `approximate` searches the
data, and `Revisited` starts from a finished run's samples instead. Either way a signal is loud or
faint, and `loud` and `faint` hold all that differs between the two.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from bnspe.inference import checks
from bnspe.inference.approximate.alignment import aligned_to_source_model
from bnspe.inference.approximate.faint import FaintPath
from bnspe.inference.approximate.loud import LoudPath
from bnspe.inference.approximate.path import FastLikelihood, InferencePath
from bnspe.inference.approximate.peak import filter_near, first_stage_near
from bnspe.inference.approximate.revisited import Anchor, Revisited
from bnspe.inference.extrinsic.annealing import HURRIED, annealed_marginal
from bnspe.inference.extrinsic.reconstruction import draw_extrinsic
from bnspe.inference.problem import Problem
from bnspe.inference.search.scan import search
from bnspe.inference.search.trigger import Peak, Trigger

__all__ = [
    "Anchor",
    "FastLikelihood",
    "InferencePath",
    "LoudPath",
    "Revisited",
    "approximate",
]

#: Binaries whose distances tell a signal's typical one.
_DISTANCE_DRAWS = 512


def approximate(problem: Problem, rng: np.random.Generator) -> InferencePath:
    """Search the data, and give the path that suits what is found."""
    trigger = _search(problem, rng)
    if problem.physics.source_model is not None:
        problem = aligned_to_source_model(
            problem, trigger.peak.templates if trigger.peak else trigger.scan
        )
        trigger = _search(problem, rng)
    if trigger.peak is not None and (
        problem.intrinsic.fixed_eos or problem.physics.needs_extrinsic
    ):
        with suppress(checks.Unconverged):  # the path meets that again, and knows what to do
            problem = _at_own_source(problem, trigger.peak, rng)
            trigger = _search(problem, rng)
    whole_prior = FaintPath.of(problem, trigger.scan, int(rng.integers(2**32)))
    if trigger.peak is None:
        return whole_prior
    problem = problem.around(trigger.peak.templates.intrinsic_samples)
    return LoudPath(problem, *first_stage_near(problem, trigger.peak, rng), whole_prior)


def _searched(problem: Problem) -> Problem:
    """Leave out gaps and calibration where the Earth's rotation needs the finer filter."""
    return problem.as_ideal() if problem.response.has_rotation else problem


def _search(problem: Problem, rng: np.random.Generator) -> Trigger:
    return search(_searched(problem), rng)


def _at_own_source(problem: Problem, peak: Peak, rng: np.random.Generator) -> Problem:
    """Give templates the signal's distance and angles, where their phase depends on those."""
    searched = _searched(problem)
    marginal, _ = annealed_marginal(*filter_near(searched, peak, 0), peak, rng, HURRIED)
    drawn = draw_extrinsic(marginal, peak.templates.likely(_DISTANCE_DRAWS, rng), rng)
    return problem.at_source(drawn.sort_values("luminosity_distance").iloc[len(drawn) // 2])
