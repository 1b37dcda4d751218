"""From data and priors to posterior samples that were checked against the exact likelihood."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bnspe import streams
from bnspe.inference import checks
from bnspe.inference.checkpoint import Checkpoint
from bnspe.inference.exact import measure_exactness
from bnspe.inference.extrinsic.annealing import HURRIED, annealed_marginal
from bnspe.inference.extrinsic.completion import draw_extrinsic
from bnspe.inference.paths.choice import choose_path
from bnspe.inference.paths.peak import filter_near
from bnspe.inference.problem import Method, Problem
from bnspe.inference.samples import Samples, sample_fast, sample_stock
from bnspe.inference.search.scan import search
from bnspe.inference.search.trigger import Trigger

#: Binaries whose distances tell a signal's typical one.
_DISTANCE_DRAWS = 512


@dataclass(frozen=True)
class Posterior:
    """Samples, and the check that they passed."""

    samples: Samples
    exactness: checks.Exactness


def infer(
    problem: Problem, method: Method, checkpoint: Checkpoint, report: Callable[[str], None]
) -> Posterior:
    """Search, sample and check, on finer bins each time, until the check passes.

    Raises
    ------
    RunError
        If it never does.
    """
    rng = np.random.default_rng([method.seed, streams.LIKELIHOOD])
    sampler_rng = np.random.default_rng([method.seed, streams.SAMPLER])
    report("Searching the data")
    trigger = search(problem, rng)
    if problem.intrinsic.tie is not None and trigger.peak is not None:
        with suppress(checks.Unconverged):  # the path meets that again, and knows what to do
            problem = _tied_at_own_distance(problem, trigger, rng)
            trigger = search(problem, rng)
    path, level = choose_path(problem, trigger, rng), 0
    while True:
        report("Sampling")
        if method.likelihood == "binned":
            likelihood = path.likelihood(level, rng, is_smooth=method.sampler.is_bilbys)
            samples = sample_fast(problem, likelihood, method, checkpoint, sampler_rng, report)
        else:
            samples = sample_stock(problem, path, method, sampler_rng)
        path = samples.path.after(samples.table["log_likelihood"].max())
        if path is not samples.path:
            continue
        report("Checking against the exact likelihood")
        exactness = measure_exactness(problem, samples.table)
        if checks.is_exact(exactness):
            return Posterior(samples, exactness)
        level = checks.next_refinement(exactness, level, method.likelihood)


def _tied_at_own_distance(problem: Problem, trigger: Trigger, rng: np.random.Generator) -> Problem:
    """Take tied tides at the signal's distance, not the prior's, so that its templates fit it."""
    assert trigger.peak is not None
    peak = trigger.peak
    marginal, _ = annealed_marginal(*filter_near(problem, peak, 0), peak, rng, HURRIED)
    drawn = draw_extrinsic(marginal, peak.templates.likely(_DISTANCE_DRAWS, rng), rng)
    return problem.tied_at(float(drawn["luminosity_distance"].median()))
