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
from bnspe.inference.correction.bridge import Bridge
from bnspe.inference.correction.moves import Mover
from bnspe.inference.correction.particles import Particles
from bnspe.inference.correction.pool import FirstStage
from bnspe.inference.extrinsic.reconstruction import fit_columns
from bnspe.inference.problem import Method, Problem
from bnspe.inference.sampling import bilby_samplers
from bnspe.inference.sampling.proposal import LogLikelihood
from bnspe.inference.target import signals
from bnspe.inference.target.prior import log_prior_ratio
from bnspe.inference.weights import Weighted
from bnspe.physics import calibration, parameters, spins
from bnspe.physics.fixed_eos import nominal_tides
from bnspe.physics.parameters import EXTRINSIC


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

    def with_direct_evidence(self, log_bayes_factor: float, error: float) -> Samples:
        """Set an estimate from around the samples against that of the steps; keep the better."""
        annealed = self.log_bayes_factor, self.log_bayes_factor_error
        if lost := checks.lost_peak_warnings(annealed, (log_bayes_factor, error)):
            return replace(self, warnings=(*self.warnings, *lost))
        if error > self.log_bayes_factor_error:
            return self
        return replace(self, log_bayes_factor=log_bayes_factor, log_bayes_factor_error=error)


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

        def evaluate(intrinsic_samples: NDArray) -> NDArray:
            report(f"Sampling: {checkpoint.calls:,} likelihoods")
            return remembered(intrinsic_samples)

        return evaluate

    def sample(count: int) -> FirstStage:
        sampler = method.sampler.model_copy(update={"samples": count})
        runs.append(
            found := path.sample(likelihood, remember, replace(method, sampler=sampler), rng)
        )
        report("Drawing the extrinsic parameters")
        # bilby's samplers give equal weights, and a number of samples that is not ours to choose.
        is_fixed = bool(np.ptp(found.log_weights) == 0)
        rows = len(found.intrinsic_samples) if is_fixed else weights.rows_for(count)
        return FirstStage(
            partial(_reconstructed, likelihood, bridge, found, rows, rng), rows, is_fixed
        )

    if bridge.is_needed:
        mover_for = partial(Mover, path.coordinates, marginal.extrinsic, report)
        least = checks.one_step_efficiency(
            path.peak is not None, bridge.has_other_dominant_mode, path.problem.has_harmonics
        )
        corrected = smc.correct(sample, bridge, mover_for, least, wanted, rng)
        details = {
            "reweighting_efficiency": corrected.efficiency,
            "correction_steps": corrected.steps,
            "first_stage_temper": bridge.first_temper,
        }
    else:
        particles = sample(wanted).reconstruct()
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
        corrected.warnings,
    )
    samples = samples.with_evidence_times(corrected.log_evidence_ratio, corrected.error)
    if corrected.direct_evidence is None:
        return samples
    return samples.with_direct_evidence(*corrected.direct_evidence)


def _reconstructed(
    likelihood: FastLikelihood, bridge: Bridge, found: Weighted, rows: int, rng: np.random.Generator
) -> Particles:
    """Resample the first stage's binaries, and draw extrinsic parameters for each."""
    chosen = weights.resample(found.log_weights, rows, rng)
    families = np.unique(found.intrinsic_samples, axis=0, return_inverse=True)[1].ravel()
    return bridge.particles(
        likelihood.draw_extrinsic(found.intrinsic_samples[chosen], rng), families[chosen], rng
    )


def _table(bridge: Bridge, particles: Particles) -> pd.DataFrame:
    problem = bridge.problem
    columns = signals.named(problem, *particles.tables[:2])
    if problem.spins is not None:
        columns["chi_p"] = spins.chi_p(columns)
    columns |= fit_columns(particles.overlaps, particles.norms)
    if problem.response.calibrations:
        columns |= bridge.true.calibrations(*particles.tables)
    return pd.DataFrame(columns)


def sample_with_bilby(
    path: InferencePath, problem: Problem, method: Method, rng: np.random.Generator
) -> Samples:
    """Sample every parameter with one of bilby's likelihoods, within the path's chirp masses."""
    calibrations = calibration.priors_of(problem.response.calibrations.values())
    fixed_eos, new = problem.intrinsic.fixed_eos, problem.intrinsic.new_parameters
    nominal = nominal_tides() if fixed_eos else {}
    stated = problem.spins.stated(problem.priors) if problem.spins else problem.priors
    priors, log_fraction = bilby_samplers.narrowed(
        {**stated, **calibrations, **nominal}, path.chirp_mass_range, rng
    )
    build = exact.exact_likelihood if method.likelihood == "exact" else exact.multiband_likelihood
    likelihood, folder = build(problem), method.scratch / path.key
    result = bilby_samplers.run_sampler(likelihood, priors, method.sampler, method.seed, folder)
    posterior = result.posterior.sample(frac=1, random_state=rng).reset_index(drop=True)
    intrinsic_samples = parameters.to_intrinsic(
        {name: posterior[name].to_numpy() for name in posterior}, new
    )
    if fixed_eos is not None:
        intrinsic_samples = fixed_eos.applied(
            intrinsic_samples, posterior["luminosity_distance"].to_numpy()
        )
    table = pd.DataFrame(parameters.named(parameters.heavier_first(intrinsic_samples), new))
    table = table.join(posterior[[*EXTRINSIC, *calibrations]])
    if problem.spins is not None:
        sources = [exact.to_source(fixed_eos, row)[0] for row in posterior.to_dict("records")]
        table = table.join(pd.DataFrame(sources)[list(parameters.ANGLES)])
        table["chi_p"] = spins.chi_p(table)
    lacks_gaps = method.likelihood != "exact" and problem.response.gaps
    fitted = exact.exact_likelihood(problem) if lacks_gaps else likelihood
    fit, sampled = fit_columns(*exact.inner_products(fitted, table)), posterior["log_likelihood"]
    families = np.unique(intrinsic_samples, axis=0, return_inverse=True)[1].ravel()
    samples = Samples(
        table.assign(**fit if lacks_gaps else fit | {"log_likelihood": sampled}),
        float(result.log_bayes_factor + log_fraction),
        float(result.log_evidence_err),
        f"bilby's {method.sampler.name}",
        path,
        weights.distinct_size(families),
    )
    if not (lacks_gaps or problem.source_frame):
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
