"""The prior, the likelihood and the samplers against bilby and against brute force."""

import bilby
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, small
from scipy import special, stats

import bnspe
from bnspe.data.observation import observe
from bnspe.inference import posterior, stock, weights
from bnspe.inference.band import Band
from bnspe.inference.coordinates import Coordinates
from bnspe.inference.likelihood import _error_of
from bnspe.inference.templates import Templates
from bnspe.physics import parameters
from bnspe.physics.prior import IntrinsicPrior
from surrogate import load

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
FAR = "priors.luminosity_distance=PowerLaw(2, 20, 400)"
CHIRP = [
    "priors.mass_1=",
    "priors.mass_2=",
    "priors.chirp_mass=Uniform(1.15, 1.3)",
    "priors.mass_ratio=Uniform(0.6, 1)",
]


def quadrature(exact, source):
    """Integrate over time, phase and a distance prior that grows linearly from 20 to 400 Mpc."""
    interferometers = exact.interferometers
    polarizations = exact.waveform_generator.frequency_domain_strain(source)
    product, norm, duration = 0, 0, int(interferometers[0].duration)
    for ifo in interferometers:
        signal = ifo.get_detector_response(polarizations, source)
        product += (
            4
            / duration
            * signal
            * ifo.frequency_domain_strain.conj()
            / ifo.power_spectral_density_array
        )
        norm += ifo.optimal_snr_squared(signal).real
    reach = int(0.1 * 16384)
    overlap = np.abs(np.fft.fft(product, duration * 16384)[np.arange(-reach, reach)])[:, None]
    distances = np.linspace(20, 400, 2000)
    values = (
        overlap / distances + np.log(special.i0e(overlap / distances)) - norm / 2 / distances**2
    )
    return special.logsumexp(values, b=distances / distances.sum() / len(overlap))


def samples_of(outcome):
    return bilby.read_in_result(str(outcome.outdir / "result.hdf5")).posterior


@pytest.mark.parametrize("binary", [[1.6, 1.2, 200, 1200, 0, 0], [1.2, 1.6, 1200, 200, 0, 0]])
def test_tidal_parameters_do_not_depend_on_labels(binary):
    values = parameters.describe(np.array([binary]))
    assert values["lambda_tilde"][0] == pytest.approx(512.98772)
    assert values["delta_lambda_tilde"][0] == pytest.approx(105.58339)


@pytest.mark.parametrize(
    "overrides", [[], SPIN, TILDES, CHIRP, ["priors.mass_1=1.4", "priors.lambda_1=900"]]
)
def test_prior_integrates_to_one_in_sampling_coordinates(overrides):
    (analysis,) = small(*overrides).analyses
    band = Band.from_interferometers(observe(analysis, {}).interferometers, 1126259642.4)
    prior, rng = IntrinsicPrior(analysis.priors), np.random.default_rng(0)
    coordinates = Coordinates(prior, Templates(load(analysis.waveform.approximant), 50, 80), band)
    drawn = coordinates.draw(20000, rng)
    low, high = drawn.min(axis=0), drawn.max(axis=0)
    low, high = low - 0.02 * (high - low), high + 0.02 * (high - low)
    points = low + stats.qmc.Sobol(len(low), rng=0).random_base2(16) * (high - low)
    log_density = coordinates.to_binaries(points)[1]
    assert np.exp(log_density).mean() * np.prod(high - low) == pytest.approx(1, abs=0.02)
    means = weights.normalized(log_density) @ points
    assert np.all(np.abs(means - drawn.mean(axis=0)) < 0.04 * drawn.std(axis=0))


@pytest.mark.parametrize(
    ("detectors", "distance"), [("[H1]", 60), ("[H1,L1,V1]", 70), ("[H1,L1]", 300)]
)
def test_marginal_equals_quadrature_of_bilbys_likelihood(detectors, distance):
    view = dict(ra=1.375, dec=-1.2108, psi=2.659, theta_jn=0.2947)
    (analysis,) = small(
        *(f"priors.{key}={value}" for key, value in view.items()),
        f"data.detectors={detectors}",
        f"injection.luminosity_distance={distance}",
        "priors.luminosity_distance=PowerLaw(1, 20, 400)",
    ).analyses
    interferometers, truth = observe(analysis, {}).interferometers, analysis.injection.parameters
    exact = stock.transient("exact", interferometers, analysis.waveform)
    source = truth | {"lambda_1": 1000.0, "luminosity_distance": 1.0}
    expected = quadrature(exact, source)
    likelihood = bnspe.MarginalizedLikelihood(interferometers, analysis.priors)
    assert likelihood.log_likelihood_ratio(source) == pytest.approx(expected, abs=0.3)
    assert likelihood.noise_log_likelihood() == pytest.approx(exact.noise_log_likelihood())
    far = source | {"mass_1": 1.55}
    assert likelihood.log_likelihood_ratio(far) == pytest.approx(quadrature(exact, far), abs=0.4)
    drawn = likelihood.draw_extrinsic(pd.DataFrame([source] * 20)[list(parameters.BINARY)])
    assert stock.log_likelihood_ratios(exact, drawn).mean() > expected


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


def test_without_information_the_posterior_is_the_prior(tmp_path):
    far = "priors.luminosity_distance=Uniform(20000, 30000)"
    outcome = bnspe.run(small("injection=", "data.trigger_time=1126259642", far), tmp_path)
    assert outcome.summary["method"]["path"].startswith("whole prior")
    assert outcome.summary["evidence"]["log_bayes_factor"] == pytest.approx(0, abs=0.08)
    samples = samples_of(outcome)
    assert stats.kstest(samples["mass_1"], stats.triang(1, 1.3, 0.3).cdf).statistic < 0.08
    assert stats.kstest(np.cos(samples["theta_jn"]), stats.uniform(-1, 2).cdf).statistic < 0.08


def test_an_inexact_likelihood_is_refined_and_then_refused(tmp_path, monkeypatch):
    exact, calls = stock.log_likelihood_ratios, []

    def scattered(likelihood, samples):
        calls.append(len(samples))
        return exact(likelihood, samples) + np.arange(len(samples)) % 2

    monkeypatch.setattr(stock, "log_likelihood_ratios", scattered)
    monkeypatch.setattr(posterior, "_REFINEMENTS", 1)
    with pytest.raises(bnspe.RunError, match="differs from the exact one"):
        bnspe.run(small(), tmp_path)
    assert len(calls) == 2
    assert not (tmp_path / "result.hdf5").exists()


def test_bilbys_likelihood_and_sampler_agree_with_ours(tmp_path):
    fixed = dict(
        ra=1.375, dec=-1.2108, psi=2.659, theta_jn=0.2947, phase=1.3, luminosity_distance=60
    )
    fixed |= dict(geocent_time=1126259642.413, mass_1=1.4, mass_2=1.4, lambda_1=1286)
    common = ["data.noise=zero", *(f"priors.{key}={value}" for key, value in fixed.items())]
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


def test_search_keeps_a_peak_that_one_scan_point_found():
    """Row 37 of the P-P study is loud, and lies where the scan is thin."""
    analysis = bnspe.load_config(ROOT / "configs" / "pp.toml", ["injection.draw=37"]).analyses[-1]
    interferometers, seed = (
        observe(analysis, {}).interferometers,
        np.random.SeedSequence([analysis.seed, 1]),
    )
    low, high = bnspe.MarginalizedLikelihood(
        interferometers, analysis.priors, seed=seed
    ).chirp_mass_range
    truth = parameters.describe(parameters.to_binaries(analysis.injection.parameters))[
        "chirp_mass"
    ][0]
    assert low < truth < high < low + 0.005


def test_the_scatter_of_a_faint_signal_shows_on_a_single_probe():
    (analysis,) = small("injection.luminosity_distance=300", FAR).analyses
    likelihood = bnspe.MarginalizedLikelihood(
        observe(analysis, {}).interferometers, analysis.priors
    )
    probe, rng = parameters.to_binaries(analysis.injection.parameters), np.random.default_rng(0)
    few, many = (likelihood._everywhere.with_count(count) for count in (64, 8192))
    assert _error_of(few, probe, rng)[1] > 3 * _error_of(many, probe, rng)[1] > 0


def test_steered_and_annealed_points_agree_for_three_detectors():
    """Just above the threshold of a loud signal, both ways of integrating apply."""
    weak = ["injection.luminosity_distance=", "injection.snr=12.5", "data.noise=zero", FAR]
    (analysis,) = small("data.detectors=[H1,L1,V1]", *weak).analyses
    likelihood = bnspe.MarginalizedLikelihood(
        observe(analysis, {}).interferometers, analysis.priors
    )
    probe, rng = parameters.to_binaries(analysis.injection.parameters), np.random.default_rng(0)
    annealed, steered = likelihood._marginal, likelihood._everywhere.with_count(8192)
    assert annealed.is_smooth
    values = steered.redrawn(np.repeat(probe, 32, axis=0), rng)
    assert values.std() < 0.4
    assert weights.log_mean(values) == pytest.approx(annealed(probe)[0], abs=0.2)


def test_an_absurdly_loud_signal_is_refused_before_memory_is_taken(tmp_path):
    with pytest.raises(bnspe.RunError, match="too loud for the binned likelihood"):
        bnspe.run(small("injection.luminosity_distance=0.05"), tmp_path)
