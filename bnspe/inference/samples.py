"""Samples of every parameter, from the fast likelihood or from one of bilby's."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference import exact, weights
from bnspe.inference.checkpoint import Checkpoint
from bnspe.inference.extrinsic.completion import draw_extrinsic, fit_columns
from bnspe.inference.paths.path import FastLikelihood, InferencePath
from bnspe.inference.problem import Method, Problem
from bnspe.inference.sampling import stock
from bnspe.physics import parameters
from bnspe.physics.parameters import BINARY, EXTRINSIC


@dataclass(frozen=True)
class Samples:
    """A shuffled, equally weighted table of `BINARY`, `EXTRINSIC` and `fit_columns`.

    ``details`` are the figures of the fast likelihood, as the summary names them.
    """

    table: pd.DataFrame
    effective_size: float
    log_bayes_factor: float
    log_bayes_factor_error: float
    sampler: str
    path: InferencePath
    details: dict[str, Any] = field(default_factory=dict)


def sample_fast(
    likelihood: FastLikelihood,
    method: Method,
    checkpoint: Checkpoint,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> Samples:
    """Sample masses, tides and spins, and then draw the other parameters of each sample."""
    marginal, remembered = likelihood.marginal, checkpoint.wrap(likelihood.marginal)

    def evaluate(binaries: NDArray) -> NDArray:
        report(f"Sampling: {checkpoint.calls:,} likelihoods")
        return remembered(binaries)

    found = likelihood.path.sample(likelihood, evaluate, method, rng)
    report("Drawing the extrinsic parameters")
    equal = np.ptp(found.log_weights) == 0
    count = len(found.binaries) if equal else weights.rows_for(method.sampler.samples)
    binaries = found.binaries[weights.resample(found.log_weights, count, rng)]
    return Samples(
        _heavier_first(binaries).join(draw_extrinsic(marginal, binaries, rng)),
        weights.distinct_size(binaries),
        found.log_bayes_factor,
        float(np.hypot(found.log_bayes_factor_error, likelihood.evidence_error)),
        found.method,
        likelihood.path,
        {
            "frequency_nodes": len(marginal.matched.nodes),
            "extrinsic_points": marginal.count,
            "extrinsic_error": likelihood.integration_error,
            "refinements": likelihood.level,
            "likelihood_calls": checkpoint.calls,
            "resumed_calls": checkpoint.reused,
        },
    )


def sample_stock(
    problem: Problem, path: InferencePath, method: Method, rng: np.random.Generator
) -> Samples:
    """Sample every parameter with one of bilby's likelihoods, within the path's chirp masses."""
    priors, log_share = stock.narrowed(problem.priors, path.chirp_mass_range, rng)
    build = exact.exact_likelihood if method.likelihood == "exact" else exact.multiband_likelihood
    likelihood, folder = build(problem), method.scratch / path.key
    result = stock.run_sampler(likelihood, priors, method.sampler, method.seed, folder)
    posterior = result.posterior.sample(frac=1, random_state=rng).reset_index(drop=True)
    binaries = parameters.to_binaries({name: posterior[name].to_numpy() for name in posterior})
    table = _heavier_first(binaries).join(posterior[list(EXTRINSIC)])
    fit = fit_columns(*exact.inner_products(likelihood, table))
    return Samples(
        table.assign(**fit | {"log_likelihood": posterior["log_likelihood"]}),
        weights.distinct_size(binaries),
        float(result.log_bayes_factor + log_share),
        float(result.log_evidence_err),
        f"bilby's {method.sampler.name}",
        path,
    )


def _heavier_first(binaries: NDArray) -> pd.DataFrame:
    return pd.DataFrame(parameters.heavier_first(binaries), columns=list(BINARY))
