"""Samples of every parameter, from the fast likelihood or from one of bilby's."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference import checks, exact, weights
from bnspe.inference.checkpoint import Checkpoint
from bnspe.inference.extrinsic.completion import LOG_WEIGHT, fit_columns
from bnspe.inference.paths.path import FastLikelihood, InferencePath
from bnspe.inference.problem import Method, Problem
from bnspe.inference.reweighting import Reweighting
from bnspe.inference.sampling import stock
from bnspe.inference.sampling.proposal import LogLikelihood
from bnspe.inference.weights import Weighted
from bnspe.physics import calibration, parameters
from bnspe.physics.parameters import BINARY, EXTRINSIC
from bnspe.physics.prior import log_probability
from bnspe.physics.tied_tides import nominal_tides

#: Where samples are reweighted, this many times the wanted number make up for the usual loss.
_SURPLUS = 1.25
#: They are completed up to this often, to average what a weight owes to the other parameters.
_COMPLETIONS = 5
#: Columns that hold a binary as it was sampled, before a tie or a shear changed it.
_SAMPLED = [f"sampled_{name}" for name in BINARY]


@dataclass(frozen=True)
class Samples:
    """A shuffled, equally weighted table of `BINARY`, `EXTRINSIC`, `fit_columns` and calibration.

    ``effective_size`` counts the rows that come from one sampled binary as one heavier row.
    ``details`` are the figures of the fast likelihood, as the summary names them.
    """

    table: pd.DataFrame
    log_bayes_factor: float
    log_bayes_factor_error: float
    sampler: str
    path: InferencePath
    effective_size: float
    details: dict[str, Any] = field(default_factory=dict)


def sample_fast(
    problem: Problem,
    likelihood: FastLikelihood,
    method: Method,
    checkpoint: Checkpoint,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> Samples:
    """Sample masses, tides and spins, and then draw the other parameters of each sample."""
    tie, response, marginal = problem.intrinsic.tie, problem.response, likelihood.marginal

    def remember(log_likelihood: LogLikelihood) -> LogLikelihood:
        remembered = checkpoint.wrap(log_likelihood)

        def evaluate(binaries: NDArray) -> NDArray:
            report(f"Sampling: {checkpoint.calls:,} likelihoods")
            return remembered(binaries)

        return evaluate

    def sample(count: int) -> Weighted:
        sampler = method.sampler.model_copy(update={"samples": count})
        found = likelihood.path.sample(likelihood, remember, replace(method, sampler=sampler), rng)
        report("Drawing the extrinsic parameters")
        return found

    def complete(found: Weighted, count: int) -> pd.DataFrame:
        binaries = found.binaries[weights.resample(found.log_weights, _rows(found, count), rng)]
        drawn = likelihood.draw_extrinsic(binaries, rng)
        drawn[list(BINARY)] = parameters.heavier_first(drawn[list(BINARY)].to_numpy())
        drawn[_SAMPLED] = parameters.heavier_first(binaries)
        if marginal.extrinsic.is_sheared:
            drawn[LOG_WEIGHT] = drawn[LOG_WEIGHT].where(_is_within_prior(problem, drawn), -np.inf)
        return _with_true_prior(problem, drawn)

    wanted, reweighting = method.sampler.samples, None
    if (
        response.is_ideal
        and not response.is_turning
        and problem.source_frame is None
        and tie is None
    ):
        found = sample(wanted)
        table = complete(found, wanted)
    else:
        found, reweighting = _sample_for_reweighting(sample, complete, wanted)
        table = reweighting.resampled(_rows(found, wanted), rng)
    samples = Samples(
        table.drop(columns=_SAMPLED),
        found.log_bayes_factor,
        float(np.hypot(found.log_bayes_factor_error, likelihood.evidence_error)),
        found.method,
        likelihood.path,
        weights.distinct_size(table[_SAMPLED].to_numpy()),
        {
            "frequency_nodes": len(marginal.matched.nodes),
            "extrinsic_points": marginal.count,
            "extrinsic_error": likelihood.integration_error,
            "refinements": likelihood.level,
            "likelihood_calls": checkpoint.calls,
            "resumed_calls": checkpoint.reused,
        },
    )
    return samples if reweighting is None else _corrected(samples, reweighting)


def _is_one_run(found: Weighted) -> bool:
    """Tell the equally weighted samples of one of bilby's samplers, whose number is not ours."""
    return bool(np.ptp(found.log_weights) == 0)


def _rows(found: Weighted, wanted: int) -> int:
    return len(found.binaries) if _is_one_run(found) else weights.rows_for(wanted)


def _is_within_prior(problem: Problem, table: pd.DataFrame) -> NDArray:
    """Tell which samples are; undoing a shear carries a rare one over an edge."""
    densities = problem.intrinsic.label_densities(table[list(BINARY)].to_numpy())
    of_time = log_probability(problem.priors["geocent_time"], table["geocent_time"].to_numpy())
    return np.isfinite(densities.max(axis=0) + of_time)


def _with_true_prior(problem: Problem, table: pd.DataFrame) -> pd.DataFrame:
    """Weight samples from a stand-in to the prior on the source-frame masses, if there is one."""
    if problem.source_frame is None:
        return table
    where = table[list(BINARY)].to_numpy(), table["luminosity_distance"].to_numpy()
    log_weights = problem.source_frame.log_weights(problem.intrinsic, *where)
    return table.assign(**{LOG_WEIGHT: table.get(LOG_WEIGHT, 0.0) + log_weights})


def _sample_for_reweighting(
    sample: Callable[[int], Weighted],
    complete: Callable[[Weighted, int], pd.DataFrame],
    wanted: int,
) -> tuple[Weighted, Reweighting]:
    """Complete the binaries again, which is cheap, or else sample more, until there are enough."""
    count = round(_SURPLUS * wanted)
    while True:
        found, tables = sample(count), []
        for _ in range(_COMPLETIONS):
            tables.append(complete(found, count))
            reweighting = Reweighting(pd.concat(tables, ignore_index=True), _SAMPLED)
            if reweighting.is_enough(wanted):
                return found, reweighting
        checks.require_reweightable(reweighting.efficiency, count / wanted)
        if _is_one_run(found):
            return found, reweighting
        count *= 2


def _corrected(samples: Samples, reweighting: Reweighting) -> Samples:
    """Give reweighted samples their own evidence."""
    change, error = reweighting.evidence
    return replace(
        samples,
        log_bayes_factor=samples.log_bayes_factor + change,
        log_bayes_factor_error=float(np.hypot(samples.log_bayes_factor_error, error)),
        details=samples.details | {"reweighting_efficiency": reweighting.efficiency},
    )


def sample_stock(
    problem: Problem, path: InferencePath, method: Method, rng: np.random.Generator
) -> Samples:
    """Sample every parameter with one of bilby's likelihoods, within the path's chirp masses."""
    calibrations = calibration.priors_of(problem.response.calibrations.values())
    tie = problem.intrinsic.tie
    nominal = nominal_tides() if tie else {}
    priors, log_share = stock.narrowed(
        {**problem.priors, **calibrations, **nominal}, path.chirp_mass_range, rng
    )
    build = exact.exact_likelihood if method.likelihood == "exact" else exact.multiband_likelihood
    likelihood, folder = build(problem), method.scratch / path.key
    result = stock.run_sampler(likelihood, priors, method.sampler, method.seed, folder)
    posterior = result.posterior.sample(frac=1, random_state=rng).reset_index(drop=True)
    binaries = parameters.to_binaries({name: posterior[name].to_numpy() for name in posterior})
    if tie is not None:
        binaries = tie.applied(binaries, posterior["luminosity_distance"].to_numpy())
    table = _heavier_first(binaries).join(posterior[[*EXTRINSIC, *calibrations]])
    lacks_holes = method.likelihood != "exact" and problem.response.holes
    fitted = exact.exact_likelihood(problem) if lacks_holes else likelihood
    fit = fit_columns(*exact.inner_products(fitted, table))
    samples = Samples(
        table.assign(**fit | {"log_likelihood": posterior["log_likelihood"]}),
        float(result.log_bayes_factor + log_share),
        float(result.log_evidence_err),
        f"bilby's {method.sampler.name}",
        path,
        weights.distinct_size(binaries),
    )
    table = samples.table
    if lacks_holes:
        table = table.assign(**fit, **{LOG_WEIGHT: fit["log_likelihood"] - table["log_likelihood"]})
    if LOG_WEIGHT not in (table := _with_true_prior(problem, table)):
        return samples
    reweighting = Reweighting(table)
    checks.require_reweightable(reweighting.efficiency)
    table = reweighting.resampled(len(table), rng)
    size = weights.distinct_size(table[list(BINARY)].to_numpy())
    return _corrected(replace(samples, table=table, effective_size=size), reweighting)


def _heavier_first(binaries: NDArray) -> pd.DataFrame:
    return pd.DataFrame(parameters.heavier_first(binaries), columns=list(BINARY))
