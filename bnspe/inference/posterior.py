"""From data and priors to posterior samples that were checked against the exact likelihood."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import Prior
from numpy.typing import NDArray

from bnspe.config.schema import Sampler, Waveform
from bnspe.errors import RunError
from bnspe.inference import importance, nested, search, stock, weights
from bnspe.inference.checkpoint import Checkpoint
from bnspe.inference.likelihood import MarginalizedLikelihood
from bnspe.physics import parameters
from bnspe.physics.prior import IntrinsicPrior

#: The largest standard deviation of the fast less the exact ln L that a result may have.
EXACTNESS_LIMIT = 0.1
_REFINEMENTS = 2


@dataclass(frozen=True)
class Exactness:
    """The sampled less the exact ln L over some posterior samples."""

    samples: int
    mean: float
    spread: float


@dataclass(frozen=True)
class Posterior:
    """Equally weighted samples of `BINARY` and `EXTRINSIC`, and how they were reached."""

    samples: pd.DataFrame
    effective_samples: float
    log_bayes_factor: float
    log_bayes_factor_error: float
    log_noise_evidence: float
    exactness: Exactness
    method: dict[str, Any]


@dataclass(frozen=True)
class Problem:
    """What is to be sampled and how; ``scratch`` is the folder of bilby's own checkpoints."""

    interferometers: Sequence[Any]
    priors: Mapping[str, Prior]
    waveform: Waveform
    likelihood: str
    sampler: Sampler
    seed: int
    scratch: Path


def infer(problem: Problem, checkpoint: Checkpoint, report: Callable[[str], None]) -> Posterior:
    """Search, sample and check, refining the likelihood until the check passes.

    Raises
    ------
    RunError
        If it never does.
    """
    report("Searching the data")
    waveform, rng = problem.waveform, np.random.default_rng([problem.seed, 2])
    likelihood = MarginalizedLikelihood(
        problem.interferometers,
        problem.priors,
        waveform.approximant,
        waveform.reference_frequency,
        np.random.SeedSequence([problem.seed, 1]),
    )
    while True:
        report("Sampling")
        if problem.likelihood == "binned":
            samples, found, size = _sample_marginalized(
                problem, likelihood, checkpoint, rng, report
            )
        else:
            samples, found, size = _sample_stock(problem, likelihood, rng)
        finding = likelihood._finding
        if finding.peak is not None and samples["log_likelihood"].max() < finding.rival / 2 + 12:
            likelihood._forget_peak()  # the priors disfavour it, so other peaks may matter
            continue
        report("Checking against the exact likelihood")
        exactness = _check(problem, samples)
        if exactness.spread <= EXACTNESS_LIMIT and abs(exactness.mean) <= 3 * EXACTNESS_LIMIT:
            break
        if likelihood._level == _REFINEMENTS or problem.likelihood != "binned":
            raise RunError(
                f"the {problem.likelihood} likelihood differs from the exact one by "
                f"{exactness.mean:.2f} +/- {exactness.spread:.2f} in ln L, beyond the limit of "
                f'{EXACTNESS_LIMIT} on the spread; set likelihood.name = "exact"'
            )
        likelihood._refine()

    loud = likelihood._finding.peak is not None
    method = {
        "likelihood": problem.likelihood,
        "sampler": found.method,
        "path": "one loud peak" if loud else "whole prior (no loud signal)",
        "search_snr": float(np.sqrt(likelihood._finding.snr_squared.max())),
    }
    if problem.likelihood == "binned":
        method |= {
            "frequency_nodes": len(likelihood._marginal.matched.nodes),
            "extrinsic_points": likelihood._marginal.count,
            "extrinsic_error": likelihood._integration_error,
            "refinements": likelihood._level,
            "likelihood_calls": checkpoint.calls,
            "resumed_calls": checkpoint.reused,
        }
    shared = likelihood._normalization_error if problem.likelihood == "binned" else 0.0
    evidence = found.log_bayes_factor, float(np.hypot(found.log_bayes_factor_error, shared))
    return Posterior(samples, size, *evidence, likelihood.noise_log_likelihood(), exactness, method)


def _sample_marginalized(
    problem: Problem,
    likelihood: MarginalizedLikelihood,
    checkpoint: Checkpoint,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> tuple[pd.DataFrame, weights.Weighted, float]:
    remembered = checkpoint.wrap(likelihood._marginal)

    def evaluate(binaries: NDArray) -> NDArray:
        report(f"Sampling: {checkpoint.calls:,} likelihoods")
        return remembered(binaries)

    found = _intrinsic_samples(problem, likelihood, evaluate, rng)
    report("Drawing the extrinsic parameters")
    equal = np.ptp(found.log_weights) == 0
    count = len(found.binaries) if equal else weights.rows_for(problem.sampler.samples)
    binaries = found.binaries[weights.resample(found.log_weights, count, rng)]
    *states, overlap, norm = likelihood._marginal.draw_extrinsic(binaries, rng).T
    columns = [*parameters.heavier_first(binaries).T, *states]
    samples = pd.DataFrame(
        dict(zip((*parameters.BINARY, *parameters.EXTRINSIC), columns, strict=True))
    )
    samples["log_likelihood"] = overlap - norm / 2
    samples["network_optimal_snr"] = np.sqrt(norm)
    samples["network_matched_filter_snr"] = overlap / np.sqrt(norm)
    return samples, found, _distinct_size(binaries)


def _distinct_size(binaries: NDArray) -> float:
    """Give the effective number of samples, counting repeats of a binary as one heavier one."""
    return weights.effective_size(np.log(np.unique(binaries, axis=0, return_counts=True)[1]))


def _intrinsic_samples(
    problem: Problem,
    likelihood: MarginalizedLikelihood,
    evaluate: importance.LogLikelihood,
    rng: np.random.Generator,
) -> weights.Weighted:
    sampler, finding, coordinates = problem.sampler, likelihood._finding, likelihood._coordinates
    snr_squared, size = finding.snr_squared.max(), len(finding.binaries)
    # Binaries near a loud peak are already spread as the likelihood is.
    guess = finding.snr_squared / 2 if finding.peak is None else np.zeros(size)
    start = importance.seeded(coordinates, finding.binaries, lambda _: guess)
    if finding.peak is None:
        # A few hundred live points would miss narrow peaks that hold much of the posterior.
        return importance.sample(
            coordinates, start, evaluate, snr_squared, 0.25, sampler.samples, rng
        )

    centres = start.points[rng.integers(size, size=256)]
    pilot = importance.Proposal(coordinates, centres, search.TEMPER * snr_squared).draw(
        1500, evaluate, rng
    )
    if weights.effective_size(pilot.log_weights(search.TEMPER)) < 100:
        pilot = importance.climb(
            coordinates, pilot, evaluate, snr_squared, search.TEMPER, rng, 3000
        )
    if sampler.name != "importance" and likelihood._marginal.is_smooth:
        cube = nested.Cube(coordinates, pilot.points, pilot.log_weights(search.TEMPER))
        if sampler.name != "dynesty" or sampler.options:
            folder = problem.scratch / f"level-{likelihood._level}"
            return stock.sample_cube(cube, likelihood._marginal, sampler, problem.seed, folder)
        found = nested.sample(cube, evaluate, sampler.nlive, sampler.samples, rng)
        # The pilot is an independent estimate of the evidence, which exposes a lost mode.
        expected, error = pilot.evidence()
        allowed = 0.2 + 4 * np.hypot(error, found.log_bayes_factor_error)
        if abs(found.log_bayes_factor - expected) < allowed:
            return found
    return importance.sample(coordinates, pilot, evaluate, snr_squared, 0.0, sampler.samples, rng)


def _sample_stock(
    problem: Problem, likelihood: MarginalizedLikelihood, rng: np.random.Generator
) -> tuple[pd.DataFrame, weights.Weighted, float]:
    """Sample the extrinsic parameters too, with one of bilby's likelihoods."""
    priors, log_share = stock.narrowed(problem.priors, likelihood.chirp_mass_range, rng)
    lightest = IntrinsicPrior(problem.priors).ranges["chirp_mass"][0]
    chosen = stock.transient(
        problem.likelihood,
        problem.interferometers,
        problem.waveform,
        lightest,
        priors["geocent_time"],
    )
    folder = problem.scratch / ("whole" if likelihood._finding.peak is None else "peak")
    result = stock.run_sampler(chosen, priors, problem.sampler, problem.seed, folder)
    posterior = result.posterior.sample(frac=1, random_state=rng).reset_index(drop=True)
    given = {name: posterior[name].to_numpy() for name in posterior}
    binaries = parameters.heavier_first(parameters.to_binaries(given))
    samples = pd.DataFrame(binaries, columns=list(parameters.BINARY))
    samples[list(parameters.EXTRINSIC)] = posterior[list(parameters.EXTRINSIC)]
    samples["log_likelihood"] = posterior["log_likelihood"]
    overlap, norm = stock.inner_products(chosen, samples)
    samples["network_optimal_snr"] = np.sqrt(norm)
    samples["network_matched_filter_snr"] = overlap / np.sqrt(norm)
    evidence = float(result.log_bayes_factor + log_share), float(result.log_evidence_err)
    found = weights.Weighted(
        binaries, np.zeros(len(binaries)), *evidence, f"bilby's {problem.sampler.name}"
    )
    return samples, found, _distinct_size(binaries)


def _check(problem: Problem, samples: pd.DataFrame) -> Exactness:
    """Compare the first of the shuffled samples with bilby's likelihood on the full grid."""
    # A call costs in proportion to the data, so long segments get fewer.
    size = len(problem.interferometers[0].frequency_array)
    chosen = samples.iloc[: int(np.clip(2**22 // (size - 1), 8, 32))]
    exact = stock.transient("exact", problem.interferometers, problem.waveform)
    differences = chosen["log_likelihood"].to_numpy() - stock.log_likelihood_ratios(exact, chosen)
    return Exactness(len(chosen), float(differences.mean()), float(differences.std(ddof=1)))
