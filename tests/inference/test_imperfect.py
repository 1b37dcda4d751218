"""Runs on data with gaps or an uncertain calibration."""

import bilby
import numpy as np
import pandas as pd
import pytest
from scipy import special

import bnspe
from bnspe.data.observation import observe
from bnspe.inference import checks, exact, samples
from bnspe.inference.approximate import approximate
from bnspe.inference.binning import laplace
from bnspe.inference.correction import smc
from bnspe.physics import parameters
from helpers import FAR, FIXED, ROOT, at_snr, envelope, problem_of, result_of, samples_of, small

TIME = 1126259642.413
NEAR = "priors.luminosity_distance=PowerLaw(2, 1, 400)"


def calibrated(path, *names, **sizes):
    return [f"data.calibration.{name}={envelope(path / 'e.txt', **sizes)}" for name in names]


def exact_on(analysis, name, values):
    likelihood = exact.exact_likelihood(problem_of(analysis))
    truth = observe(analysis, {}).injected
    return np.array([likelihood.log_likelihood_ratio(truth | {name: x}) for x in values])


@pytest.mark.parametrize("likelihood", ["binned", "multiband"])
@pytest.mark.slow
def test_the_posterior_under_a_gap_is_that_of_quadrature(tmp_path, likelihood):
    gap = f"data.glitches.H1=[[{TIME - 0.03}, {TIME + 0.03}]]"
    bilby_samplers = "sampler.options.sample=unif", "sampler.nlive=300"
    method = [
        f"likelihood.name={likelihood}",
        *(["sampler.samples=2000"] if likelihood == "binned" else bilby_samplers),
    ]
    config = small(*FIXED, "data.noise=zero", gap, *method)
    grid = np.linspace(50, 5000, 1000)
    values = exact_on(config.analyses[0], "lambda_2", grid)
    assert grid[values.argmax()] == pytest.approx(1286, abs=5)
    summary = bnspe.run(config, tmp_path).summary
    fractions, ours = np.cumsum(special.softmax(values)), summary["parameters"]["lambda_2"]
    for key, fraction in (("lower", 0.05), ("median", 0.5), ("upper", 0.95)):
        assert np.interp(ours[key], grid, fractions) == pytest.approx(fraction, abs=0.07)
    expected = special.logsumexp(values) - np.log(len(grid))
    assert summary["evidence"]["log_bayes_factor"] == pytest.approx(expected, abs=0.3)


def test_a_dominant_amplitude_error_sets_the_distance_as_in_closed_form(tmp_path):
    """With all else fixed, the ten nodes are a linear Gaussian model, which integrates exactly."""
    free = "priors.luminosity_distance=Uniform(5, 20)", "priors.lambda_2=Uniform(1285, 1287)"
    given = "data.detectors=[H1]", "data.noise=zero", "injection.luminosity_distance=10"
    error = calibrated(tmp_path, "H1", amplitude=0.2, phase=0)
    config = small(*FIXED, *free, *given, *error, "sampler.samples=1000")
    outcome, (ifo,) = bnspe.run(config, tmp_path), observe(config.analyses[0], {}).interferometers
    mask, grid = ifo.frequency_mask, np.linspace(5, 20, 3000)
    power = np.abs(ifo.frequency_domain_strain[mask]) ** 2 / ifo.power_spectral_density_array[mask]
    power *= 4 / ifo.duration
    calibration = config.analyses[0].detectors[0].calibration
    shapes = calibration.deviations[0, :, None] * calibration.basis(ifo.frequency_array[mask])
    gram, overlaps, values = shapes * power @ shapes.T, shapes @ power, []
    for size in 10 / grid:
        curvature, slope = np.eye(10) + size**2 * gram, size * (1 - size) * overlaps
        gain = slope @ np.linalg.solve(curvature, slope) - np.linalg.slogdet(curvature)[1]
        values.append((size - size**2 / 2) * power.sum() + gain / 2)
    fractions = np.cumsum(special.softmax(values))
    ours = outcome.summary["parameters"]["luminosity_distance"]
    assert ours["upper"] - ours["lower"] > 5 * 3.3 * 10 / power.sum() ** 0.5
    for key, fraction, allowed in (
        ("lower", 0.05, 0.02),
        ("median", 0.5, 0.05),
        ("upper", 0.95, 0.02),
    ):
        assert np.interp(ours[key], grid, fractions) == pytest.approx(fraction, abs=allowed)
    expected = special.logsumexp(values) - np.log(len(grid))
    assert outcome.summary["evidence"]["log_bayes_factor"] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(("snr", "path"), [(6, "whole prior"), (60, "one loud peak")])
@pytest.mark.slow
def test_gaps_and_a_drawn_error_stay_on_the_fast_path(tmp_path, snr, path):
    errors = *calibrated(tmp_path, "H1", "L1"), "injection.calibration_error=true"
    gaps = f"data.glitches.H1=[[{TIME - 2}, {TIME - 1.9}]]", "data.random_hole=0.05"
    outcome = bnspe.run(small(*at_snr(snr), NEAR, *errors, *gaps), tmp_path / "run")
    summary, result = outcome.summary, result_of(outcome)
    assert summary["method"]["path"].startswith(path)
    assert summary["method"]["reweighting_efficiency"] > 0.5
    assert summary["effective_samples"] >= 300
    assert [len(x["inpainted"]) for x in summary["data"]["detectors"].values()] == [2, 1]
    names = [name for name in result.search_parameter_keys if name.startswith("recalib")]
    truths = np.array([result.injection_parameters[name] for name in names])
    pulls = (result.posterior[names].mean() - truths) / result.posterior[names].std()
    assert len(names) == 40 and truths.std() > 0.1 and 0.7 < pulls.std() < 1.3
    again = bnspe.load_config(outcome.outdir / "config.toml").analyses[0]
    assert again.identity == summary["config_digest"]


def test_bilbys_likelihood_samples_the_calibration(tmp_path, monkeypatch):
    def prior_draws(likelihood, priors, *_):
        rows = pd.DataFrame(priors.sample(20))
        values = [likelihood.log_likelihood_ratio(row) for row in rows.to_dict("records")]
        posterior = rows.assign(log_likelihood=values)
        return bilby.result.Result(posterior=posterior, log_bayes_factor=0, log_evidence_err=0)

    monkeypatch.setattr(samples.bilby_samplers, "run_sampler", prior_draws)
    config = small(*FIXED, *calibrated(tmp_path, "L1"), "likelihood.name=multiband")
    assert samples_of(bnspe.run(config, tmp_path))["recalib_L1_phase_3"].std() > 0.08


@pytest.mark.slow
def test_reweighting_mends_a_poor_approximation_or_fails(tmp_path, monkeypatch):
    config = small(*calibrated(tmp_path, "H1", "L1"), "data.noise=zero", FAR)
    expected = bnspe.run(config, tmp_path / "good").summary
    monkeypatch.setattr(laplace, "_WIDENING", 5.0)
    monkeypatch.setattr(smc, "SURPLUS", 0.5)
    mended = bnspe.run(config, tmp_path / "poor").summary
    assert mended["method"]["reweighting_efficiency"] < 0.5
    assert mended["effective_samples"] >= 300
    ours, theirs = mended["evidence"], expected["evidence"]
    allowed = 3 * np.hypot(ours["error"], theirs["error"])
    assert ours["log_bayes_factor"] == pytest.approx(theirs["log_bayes_factor"], abs=allowed)
    monkeypatch.setattr(checks, "LEAST_EFFICIENCY", 0.99)
    with pytest.raises(bnspe.RunError, match="of the samples stay effective"):
        bnspe.run(config, tmp_path / "failed")


def test_a_gap_must_lie_in_simulated_data():
    with pytest.raises(bnspe.InputError, match="outside the data"):
        small("data.glitches.H1=[[0.5, 0.6]]")


@pytest.mark.slow
def test_a_detector_whose_own_peak_is_noise_keeps_its_phase_elsewhere():
    """Here H1 is loudest 0.2 s from the signal, which only L1 shows."""
    small_run = ["injection.draw=15"]
    analysis = bnspe.load_config(ROOT / "configs" / "pp_imperfect.toml", small_run).analyses[-1]
    problem, rng = problem_of(analysis), np.random.default_rng(0)
    likelihood = approximate(problem, rng).likelihood(0, rng)
    intrinsic_samples = np.repeat(
        parameters.to_intrinsic(analysis.injection.parameters), 200, axis=0
    )
    bridge = likelihood.bridge()
    proposed = bridge.particles(
        likelihood.draw_extrinsic(intrinsic_samples, rng), np.arange(200), rng
    )
    assert bridge.from_first_stage(1.0, proposed)[1].std() < 0.6
