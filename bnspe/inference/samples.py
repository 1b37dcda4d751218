"""Samples of every parameter, from the two stages or from one of bilby's likelihoods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference import checks, exact, weights
from bnspe.inference.approximate import FastLikelihood, InferencePath
from bnspe.inference.checkpoint import Checkpoint
from bnspe.inference.correction import ancestry, smc
from bnspe.inference.correction.bridge import Bridge, Particles
from bnspe.inference.correction.moves import Mover
from bnspe.inference.extrinsic.completion import fit_columns
from bnspe.inference.problem import Method, Problem
from bnspe.inference.sampling import stock
from bnspe.inference.sampling.proposal import LogLikelihood
from bnspe.inference.target.prior import log_prior_ratio
from bnspe.inference.weights import Weighted
from bnspe.physics import calibration, parameters
from bnspe.physics.parameters import EXTRINSIC, TIME
from bnspe.physics.tied_tides import nominal_tides


@dataclass(frozen=True)
class Samples:
    """A shuffled, equally weighted table, with the heavier star first.

    Its columns are the intrinsic parameters, `EXTRINSIC`, `fit_columns` and any calibration.
    ``details`` are the figures of the two stages, as the summary names them.
    """

    table: pd.DataFrame
    log_bayes_factor: float
    log_bayes_factor_error: float
    sampler: str
    path: InferencePath
    effective_size: float
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def with_evidence_times(self, log_factor: float, error: float) -> Samples:
        """Multiply the evidence by a factor that has an error of its own."""
        return replace(
            self,
            log_bayes_factor=self.log_bayes_factor + log_factor,
            log_bayes_factor_error=float(np.hypot(self.log_bayes_factor_error, error)),
        )


def sample_fast(
    likelihood: FastLikelihood,
    method: Method,
    checkpoint: Checkpoint,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> Samples:
    """Sample the intrinsic parameters, draw the others for each sample, and correct the result."""
    path, marginal, wanted = likelihood.path, likelihood.marginal, method.sampler.samples
    bridge, runs = likelihood.bridge(checkpoint.wrap), []

    def remember(log_likelihood: LogLikelihood) -> LogLikelihood:
        remembered = checkpoint.wrap(log_likelihood)

        def evaluate(binaries: NDArray) -> NDArray:
            report(f"Sampling: {checkpoint.calls:,} likelihoods")
            return remembered(binaries)

        return evaluate

    def sample(count: int) -> smc.FirstStage:
        sampler = method.sampler.model_copy(update={"samples": count})
        runs.append(
            found := path.sample(likelihood, remember, replace(method, sampler=sampler), rng)
        )
        report("Drawing the extrinsic parameters")
        # bilby's samplers give equal weights, and a number of samples that is not ours to choose.
        is_fixed = bool(np.ptp(found.log_weights) == 0)
        rows = len(found.binaries) if is_fixed else weights.rows_for(count)
        return smc.FirstStage(
            partial(_completed, likelihood, bridge, found, rows, rng), rows, is_fixed
        )

    if bridge.is_needed:
        mover_for = partial(Mover, path.coordinates, marginal.extrinsic, report)
        least = checks.one_step_efficiency(path.has_one_peak, bridge.has_other_waveform)
        corrected = smc.correct(sample, bridge, mover_for, least, wanted, rng)
        details = {
            "reweighting_efficiency": corrected.efficiency,
            "correction_steps": corrected.steps,
            "first_stage_temper": bridge.first_temper,
        }
    else:
        particles = sample(wanted).complete()
        size = weights.distinct_size(particles.ancestors)
        corrected, details = smc.Corrected(particles, bridge, 0.0, 0.0, size, 1.0, 0), {}
    found = runs[-1]
    samples = Samples(
        _table(corrected.bridge, corrected.particles),
        found.log_bayes_factor,
        float(np.hypot(found.log_bayes_factor_error, likelihood.evidence_error)),
        found.method,
        path,
        corrected.effective_size,
        {
            "frequency_nodes": len(marginal.matched.nodes),
            "extrinsic_points": marginal.count,
            "extrinsic_error": likelihood.integration_error,
            "refinements": likelihood.level,
            "likelihood_calls": checkpoint.calls,
            "resumed_calls": checkpoint.reused,
            **details,
        },
        tuple(checks.distant_model_warnings(corrected.steps) if bridge.has_other_waveform else ()),
    )
    return samples.with_evidence_times(corrected.log_evidence_ratio, corrected.error)


def _completed(
    likelihood: FastLikelihood, bridge: Bridge, found: Weighted, rows: int, rng: np.random.Generator
) -> Particles:
    """Resample the first stage's binaries, and draw extrinsic parameters for each."""
    chosen = weights.resample(found.log_weights, rows, rng)
    families = np.unique(found.binaries, axis=0, return_inverse=True)[1].ravel()
    return bridge.particles(
        likelihood.draw_extrinsic(found.binaries[chosen], rng), families[chosen], rng
    )


def _table(bridge: Bridge, particles: Particles) -> pd.DataFrame:
    problem, states = bridge.problem, particles.states.copy()
    states[:, TIME] += problem.extrinsic.trigger_time
    binaries = parameters.heavier_first(particles.binaries)
    columns = parameters.named(binaries, problem.intrinsic.new_parameters)
    columns |= dict(zip(EXTRINSIC, states.T, strict=True))
    columns |= fit_columns(particles.overlaps, particles.norms)
    if problem.response.calibrations:
        columns |= bridge.true.calibrations(particles.binaries, particles.states, particles.draws)
    return pd.DataFrame(columns)


def sample_stock(
    path: InferencePath, problem: Problem, method: Method, rng: np.random.Generator
) -> Samples:
    """Sample every parameter with one of bilby's likelihoods, within the path's chirp masses."""
    calibrations = calibration.priors_of(problem.response.calibrations.values())
    tie, new = problem.intrinsic.tie, problem.intrinsic.new_parameters
    nominal = nominal_tides() if tie else {}
    priors, log_share = stock.narrowed(
        {**problem.priors, **calibrations, **nominal}, path.chirp_mass_range, rng
    )
    build = exact.exact_likelihood if method.likelihood == "exact" else exact.multiband_likelihood
    likelihood, folder = build(problem), method.scratch / path.key
    result = stock.run_sampler(likelihood, priors, method.sampler, method.seed, folder)
    posterior = result.posterior.sample(frac=1, random_state=rng).reset_index(drop=True)
    binaries = parameters.to_binaries({name: posterior[name].to_numpy() for name in posterior}, new)
    if tie is not None:
        binaries = tie.applied(binaries, posterior["luminosity_distance"].to_numpy())
    table = pd.DataFrame(parameters.named(parameters.heavier_first(binaries), new))
    table = table.join(posterior[[*EXTRINSIC, *calibrations]])
    lacks_holes = method.likelihood != "exact" and problem.response.holes
    fitted = exact.exact_likelihood(problem) if lacks_holes else likelihood
    fit, sampled = fit_columns(*exact.inner_products(fitted, table)), posterior["log_likelihood"]
    families = np.unique(binaries, axis=0, return_inverse=True)[1].ravel()
    samples = Samples(
        table.assign(**fit if lacks_holes else fit | {"log_likelihood": sampled}),
        float(result.log_bayes_factor + log_share),
        float(result.log_evidence_err),
        f"bilby's {method.sampler.name}",
        path,
        weights.distinct_size(families),
    )
    if not (lacks_holes or problem.source_frame):
        return samples
    log_weights = (samples.table["log_likelihood"] - sampled).to_numpy()
    log_weights = log_weights + log_prior_ratio(problem, *problem.tables_of(table))
    checks.require_covered(efficiency := weights.efficiency(log_weights))
    rows = ancestry.resample(families, log_weights, len(table), rng)
    return replace(
        samples,
        table=samples.table.iloc[rows].reset_index(drop=True),
        effective_size=weights.distinct_size(families[rows]),
        details={"reweighting_efficiency": efficiency},
    ).with_evidence_times(
        weights.log_mean(log_weights), ancestry.evidence_error(families, families, log_weights)
    )
