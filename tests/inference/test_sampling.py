"""The coordinates and the samplers, against the prior and against each other."""

import numpy as np
import pytest
from scipy import stats

import bnspe
from bnspe.inference import weights
from bnspe.inference.sampling import importance
from bnspe.inference.sampling.proposal import Proposal, seeded
from bnspe.physics import parameters
from helpers import FIXED, problem_of, samples_of, small

SPIN = [
    "waveform.approximant=TEOBResumS",
    "priors.chi_1=Uniform(-0.1, 0.1)",
    "priors.chi_2=Uniform(-0.05, 0.2)",
]
TILDES = [
    "priors.lambda_1=Constraint(50, 5000)",
    "priors.lambda_2=Constraint(50, 5000)",
    "priors.lambda_tilde=Uniform(50, 3000)",
    "priors.delta_lambda_tilde=Uniform(-500, 500)",
]
CHIRP = [
    "priors.mass_1=",
    "priors.mass_2=",
    "priors.chirp_mass=Uniform(1.15, 1.3)",
    "priors.mass_ratio=Uniform(0.6, 1)",
]


@pytest.mark.parametrize(
    "overrides", [[], SPIN, TILDES, CHIRP, ["priors.mass_1=1.4", "priors.lambda_1=900"]]
)
def test_prior_integrates_to_one_in_sampling_coordinates(overrides):
    (analysis,) = small(*overrides).analyses
    coordinates, rng = problem_of(analysis).coordinates, np.random.default_rng(0)
    drawn = coordinates.draw(20000, rng)
    low, high = drawn.min(axis=0), drawn.max(axis=0)
    low, high = low - 0.02 * (high - low), high + 0.02 * (high - low)
    points = low + stats.qmc.Sobol(len(low), rng=0).random_base2(16) * (high - low)
    log_density = coordinates.to_intrinsic(points)[1]
    assert np.exp(log_density).mean() * np.prod(high - low) == pytest.approx(1, abs=0.02)
    means = weights.normalized(log_density) @ points
    assert np.all(np.abs(means - drawn.mean(axis=0)) < 0.04 * drawn.std(axis=0))


def test_dynesty_and_importance_sampling_agree(finished, tmp_path):
    other = bnspe.run(small("data.noise=zero", "sampler.name=importance"), tmp_path)
    assert finished.summary["method"]["sampler"].startswith("dynesty")
    first, second = (run.summary["evidence"] for run in (finished, other))
    assert abs(first["log_bayes_factor"] - second["log_bayes_factor"]) < 3 * np.hypot(
        first["error"], second["error"]
    )
    for name in ("chirp_mass", "lambda_tilde", "luminosity_distance"):
        assert stats.ks_2samp(samples_of(finished)[name], samples_of(other)[name]).statistic < 0.13
        values = finished.summary["parameters"][name]
        assert values["lower"] < values["truth"] < values["upper"]


@pytest.mark.slow
def test_without_information_the_posterior_is_the_prior(tmp_path):
    far = "priors.luminosity_distance=Uniform(20000, 30000)"
    outcome = bnspe.run(small("injection=", "data.trigger_time=1126259642", far), tmp_path)
    assert outcome.summary["method"]["path"].startswith("whole prior")
    assert outcome.summary["evidence"]["log_bayes_factor"] == pytest.approx(0, abs=0.08)
    samples = samples_of(outcome)
    assert stats.kstest(samples["mass_1"], stats.triang(1, 1.3, 0.3).cdf).statistic < 0.08
    assert stats.kstest(np.cos(samples["theta_jn"]), stats.uniform(-1, 2).cdf).statistic < 0.08


@pytest.mark.slow
def test_bilbys_likelihood_and_sampler_agree_with_ours(tmp_path):
    common = ["data.noise=zero", *FIXED]
    through_bilby = ["sampler.options.sample=unif", "sampler.nlive=50"]
    ours, *others = (
        bnspe.run(small(*common, *extra), tmp_path / str(index)).summary
        for index, extra in enumerate(
            [[], through_bilby, [*through_bilby, "likelihood.name=multiband"]]
        )
    )
    width = ours["parameters"]["lambda_2"]["upper"] - ours["parameters"]["lambda_2"]["lower"]
    for other in others:
        assert other["method"]["sampler"] == "bilby's dynesty"
        assert other["evidence"]["log_bayes_factor"] == pytest.approx(
            ours["evidence"]["log_bayes_factor"], abs=0.8
        )
        assert other["parameters"]["lambda_2"]["median"] == pytest.approx(1286, abs=width / 4)


@pytest.mark.parametrize("misleading", [1.0, 0.0, -1.0])
def test_a_rough_likelihood_moves_neither_posterior_nor_evidence(misleading):
    """The likelihood is exp(lambda_1 / 2000) over the prior's mean of that."""
    problem, rng = problem_of(small().analyses[0]), np.random.default_rng(0)
    coordinates, true = problem.coordinates, stats.truncexpon(4950 / 2000, -5000, 2000)

    def log_likelihood(intrinsic_samples):
        tides = parameters.heavier_first(intrinsic_samples)[:, parameters.LAMBDA_1]
        return true.logpdf(-tides) + np.log(4950)

    start = seeded(coordinates, problem.intrinsic.draw(2000, rng), log_likelihood)
    found = importance.sample(
        coordinates,
        start,
        log_likelihood,
        4,
        0.25,
        2000,
        rng,
        lambda x: misleading * log_likelihood(x),
    )
    assert found.log_bayes_factor == pytest.approx(0, abs=4 * found.log_bayes_factor_error)
    mean = weights.normalized(found.log_weights) @ found.intrinsic_samples[:, parameters.LAMBDA_1]
    assert mean == pytest.approx(-true.mean(), abs=4 * true.std() / 2000**0.5)


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_that_one_draw_hits_gets_its_fraction_in_few_more(seed):
    """The posterior is the prior, and a quarter as much in a peak at the first true draw."""
    problem, rng = problem_of(small().analyses[0]), np.random.default_rng(seed)
    coordinates, calls, snr_squared, hit = problem.coordinates, [], 400, {}

    def blind(intrinsic_samples):
        return np.zeros(len(intrinsic_samples))

    def of_peak(intrinsic_samples):
        points = coordinates.to_points(intrinsic_samples)
        if not hit:
            hit["peak"] = peak = Proposal(coordinates, points[[0, 0]], snr_squared)
            hit["inside"] = len(peak.draw(20_000, blind, rng).points) / 20_000
        log_prior = coordinates.to_intrinsic(points)[1]
        return 0.25 * hit["peak"].density(points, log_prior) / np.exp(log_prior) / hit["inside"]

    def log_likelihood(intrinsic_samples):
        calls.append(len(intrinsic_samples))
        return np.log1p(of_peak(intrinsic_samples))

    start = seeded(coordinates, problem.intrinsic.draw(2000, rng), blind)
    found = importance.sample(coordinates, start, log_likelihood, snr_squared, 0.9, 500, rng, blind)
    heights = of_peak(found.intrinsic_samples)
    fraction = weights.normalized(found.log_weights) @ (heights / (1 + heights))
    assert fraction == pytest.approx(0.2, abs=0.05)
    assert found.log_bayes_factor == pytest.approx(np.log(1.25), abs=0.07)
    assert sum(calls) < 20_000
