"""From data and priors to posterior samples: search, approximate, correct and check."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnspe import streams
from bnspe.inference import checks
from bnspe.inference.approximate import approximate
from bnspe.inference.checkpoint import Checkpoint
from bnspe.inference.exact import measure_exactness
from bnspe.inference.problem import Method, Problem
from bnspe.inference.samples import Samples, sample_fast, sample_with_bilby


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
    path, level = approximate(problem, rng), 0
    while True:
        report("Sampling")
        if method.likelihood == "binned":
            likelihood = path.likelihood(level, rng, is_smooth=method.sampler.is_bilbys)
            try:
                samples = sample_fast(likelihood, method, checkpoint, sampler_rng, report)
            except checks.TooNarrow:
                if (broader := likelihood.path.broadened(rng)) is None:
                    raise
                path = broader
                continue
        else:
            samples = sample_with_bilby(path, problem, method, sampler_rng)
        path = samples.path.after(samples.table["log_likelihood"].max())
        if path is not samples.path:
            continue
        report("Checking against the exact likelihood")
        exactness = measure_exactness(problem, samples.table, path.problem.data_near_peak)
        if checks.is_exact(exactness):
            # What the bins add to every ln L, they add to ln Z.
            return Posterior(
                samples.with_evidence_times(-exactness.mean, exactness.spread), exactness
            )
        level = checks.next_refinement(exactness, level, method.likelihood)
