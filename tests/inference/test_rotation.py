"""Recovery under the Earth's rotation, at any loudness."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gwpy.timeseries import TimeSeries
from scipy import stats

import bnspe
from bnspe.inference.approximate.faint import FaintPath
from bnspe.inference.binning.bank import FilterBank
from bnspe.inference.binning.nodes import Resolution
from bnspe.inference.binning.tiers import filter_bank
from bnspe.inference.exact import exact_likelihood, log_likelihood_ratios, multiband_likelihood
from bnspe.inference.extrinsic.chains import ChainDensity, Chains
from bnspe.inference.extrinsic.inner_products import inner_products
from bnspe.inference.extrinsic.moves import LEAP
from bnspe.inference.problem import Problem
from bnspe.inference.search.trigger import Templates
from bnspe.physics.detectors import interferometer, sites_of
from bnspe.physics.parameters import BINARY, DEC, EXTRINSIC, PSI, RA, THETA_JN, TIME, to_binary
from helpers import FAR, FIXED, ROOT, at_snr, envelope, problem_of, samples_of, small
from lal_strain import SOURCE, projected
from real_strain import noise, real, saved

TURNING = "data.earth_rotation=true"
QUICK = "sampler.samples=500", "sampler.name=importance"


def in_et(*settings):
    return bnspe.load_config(ROOT / "configs" / "et.toml", [*QUICK, *settings])


def log_bayes_factor(summary):
    return summary["evidence"]["log_bayes_factor"]


@pytest.mark.slow
def test_strain_that_lal_projected_is_recovered_without_bias_and_is_not_without_rotation(tmp_path):
    start, band, rate = int(SOURCE["geocent_time"]) + 8 - 8192, (5, 80), 256
    settings = [
        "injection=",
        f"data.trigger_time={SOURCE['geocent_time']}",
        "data.find_glitches=false",
    ]
    settings += [f"data.sampling_frequency={rate}", "data.maximum_frequency=80"]
    settings += [f"priors.lambda_{star}={SOURCE[f'lambda_{star}']}" for star in "12"]
    for name, site in sites_of("ET").items():
        values = projected(interferometer(name, site, band), start, 8192, rate, band)
        TimeSeries(values, t0=start, sample_rate=rate, name=name).write(tmp_path / f"{name}.hdf5")
        settings.append(f"data.strain.{name}={tmp_path / name}.hdf5")
    outcome = bnspe.run(in_et(*settings), tmp_path / "turning", workers=1)
    summary, samples = outcome.summary, samples_of(outcome)
    assert summary["data"]["earth_rotation"] and summary["data"]["coefficients"]
    for name in ("mass_1", "mass_2", *EXTRINSIC[:3], "theta_jn", "luminosity_distance"):
        assert 0.05 < np.mean(samples[name] < SOURCE[name]) < 0.95, name
    # Noiseless data are their own best template, so the best sample leaves almost nothing of them.
    assert -summary["evidence"]["log_noise_evidence"] - samples["log_likelihood"].max() < 1
    neglected = bnspe.run(
        in_et(*settings, "data.earth_rotation=false"), tmp_path / "still", workers=1
    )
    assert log_bayes_factor(neglected.summary) < log_bayes_factor(summary) - 5
    assert any("rotation is neglected" in line for line in neglected.summary["warnings"])


@pytest.mark.parametrize("kind", ["free", "fixed", "faint", "imperfect", "eos"])
@pytest.mark.slow
def test_where_rotation_is_of_no_matter_it_changes_nothing(tmp_path, kind):
    settings = {
        "free": [],
        "fixed": FIXED,
        "faint": [*at_snr(7), FAR],
        "imperfect": [
            f"data.calibration.H1={envelope(tmp_path / 'e.txt')}",
            "data.glitches.L1=[[1126259642.39, 1126259642.41]]",
        ],
        "eos": ["priors.lambda_1=", "priors.lambda_2=", "priors.eos=MS1B"],
    }[kind]
    still, turning = (
        bnspe.run(small(*QUICK, *settings, *more), tmp_path / str(len(more)), workers=1)
        for more in ([], [TURNING, "injection.earth_rotation=false"])
    )
    assert [x.summary["data"]["earth_rotation"] for x in (still, turning)] == [False, True]
    assert log_bayes_factor(turning.summary) == pytest.approx(
        log_bayes_factor(still.summary), abs=0.3
    )
    for name in ("lambda_tilde", "chirp_mass", "luminosity_distance", "dec", "phase"):
        assert stats.ks_2samp(samples_of(still)[name], samples_of(turning)[name]).statistic < 0.11


@pytest.mark.slow
def test_real_strain_is_analysed_again_if_its_signal_is_loud_enough_to_need_it(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("bnspe.inference.diagnostics.ROTATION_SNR", 0.0)
    config = real(
        saved(tmp_path / "a.hdf5", noise()), *QUICK, *FIXED, "injection.luminosity_distance=60"
    )
    config = replace(config, runs=(replace(config.runs[0], earth_rotation=None),))
    assert bnspe.run(config, tmp_path / "run", workers=1).summary["data"]["earth_rotation"]


@pytest.mark.parametrize("settings", [[], ["data.duration=320"]])
def test_the_multiband_likelihood_has_the_true_response_too(settings):
    problem = problem_of(small(TURNING, *at_snr(300), *settings).analyses[0])
    truth = SOURCE | small(*at_snr(300)).analyses[0].injection.parameters
    turning = [
        each(problem).log_likelihood_ratio(truth)
        for each in (exact_likelihood, multiband_likelihood)
    ]
    assert turning[0] == pytest.approx(turning[1], abs=0.01)
    assert turning[0] == pytest.approx(300**2 / 2, abs=3 * 300)


@pytest.mark.slow
def test_the_mass_shift_leaves_the_posterior_as_it_is(tmp_path, monkeypatch):
    shifted = bnspe.run(in_et(*at_snr(35)), tmp_path / "shifted", workers=1)
    monkeypatch.setattr(Problem, "may_shift_masses", lambda *_: False)
    plain = bnspe.run(in_et(*at_snr(35)), tmp_path / "plain", workers=1)
    assert log_bayes_factor(shifted.summary) == pytest.approx(
        log_bayes_factor(plain.summary), abs=0.3
    )
    for name in ("chirp_mass", "mass_ratio", *EXTRINSIC):
        assert stats.ks_2samp(samples_of(shifted)[name], samples_of(plain)[name]).statistic < 0.11


@pytest.mark.slow
def test_three_sites_have_rotation_under_gaps_and_calibration(tmp_path):
    calibration = f"data.calibration.ET={envelope(tmp_path / 'e.txt', 0.03, 0.03)}"
    settings = [*at_snr(200), "data.minimum_frequency=10"]
    assert in_et(*settings, calibration).analyses[0].earth_rotation is True
    settings += ["data.detectors=[ET, ETS, CE40]", "data.noise=zero", "data.sampling_frequency=512"]
    gap = "data.glitches.ETS=[[1126259642.3, 1126259642.32]]"
    summary = bnspe.run(in_et(*settings, calibration, gap), tmp_path / "run", workers=1).summary
    assert summary["data"]["earth_rotation"] and summary["method"]["reweighting_efficiency"] > 0.5
    ideal = bnspe.run(in_et(*settings), tmp_path / "ideal", workers=1).summary["parameters"]
    for name in ("chirp_mass", "ra", "dec"):
        level = summary["parameters"][name]["credible_level"]
        assert level == pytest.approx(ideal[name]["credible_level"], abs=0.15)


def test_a_triangle_at_rest_has_its_eight_peaks_in_equal_shares(tmp_path):
    """Turns by right angles about its zenith, and the mirror of its plane, change nothing."""
    settings = "data.minimum_frequency=30", "data.earth_rotation=false", "data.noise=zero"
    config = in_et(*settings, *at_snr(25), "data.maximum_frequency=100", "sampler.samples=1000")
    samples = samples_of(bnspe.run(config, tmp_path, workers=1))
    response = problem_of(config.analyses[0]).response
    longitude, dec = samples["ra"] - response.geometry.sidereal_time, samples["dec"]
    directions = np.array(
        [np.cos(dec) * np.cos(longitude), np.cos(dec) * np.sin(longitude), np.sin(dec)]
    )
    x, zenith = response.arms.x[0], np.cross(response.arms.x[0], response.arms.y[0])
    signs = np.array([x, np.cross(zenith, x), zenith]) @ directions > 0
    assert np.bincount([1, 2, 4] @ signs, minlength=8) / len(samples) == pytest.approx(
        1 / 8, abs=0.035
    )


@pytest.mark.parametrize("detectors", ["[ET]", "[ET, H1]"])
def test_steps_that_keep_the_polarization_keep_the_prior(detectors):
    problem, rng = (
        problem_of(small(f"data.detectors={detectors}").analyses[0]),
        np.random.default_rng(1),
    )
    binary, extrinsic, count = to_binary(SOURCE), problem.extrinsic, 20000
    bank = FilterBank(
        problem.band, problem.waveform, binary, (1.23, 1.24), (-0.2, 0.2), Resolution(1, 0.3, 1e-3)
    )
    start = extrinsic.draw(count, rng)
    chains = Chains.start(
        ChainDensity(extrinsic, bank(binary), 0), np.zeros(count, dtype=int), start
    )
    kinds = chains.moves.kinds
    assert ((LEAP, 1) in kinds) == (detectors == "[ET]")
    moves = replace(chains.moves, kinds=[each for each in kinds if each[1]])
    _, extrinsic_samples, _ = replace(chains, moves=moves).advanced(30, 0.0, rng)
    assert np.mean(extrinsic_samples[:, THETA_JN] != start[:, THETA_JN]) > 0.9
    for column in (RA, DEC, PSI, THETA_JN):
        assert (
            stats.kstest(extrinsic_samples[:, column], extrinsic.priors[column].cdf).pvalue > 0.001
        )


def test_tiers_give_the_series_of_one_bank():
    narrow = "priors.chirp_mass=Uniform(1.2, 1.2003)", "priors.mass_ratio=Uniform(0.9, 1)"
    problem = problem_of(in_et(*narrow).analyses[0])
    shapes = problem.intrinsic.draw(32, np.random.default_rng(0))
    given = (
        problem.band,
        problem.waveform,
        shapes,
        (1.2, 1.2003),
        (-0.1, 0.1),
        Resolution(1, 0.15, 1 / 4096),
    )
    one, tiers = FilterBank(*given)(shapes), filter_bank(*given)(shapes)
    assert not isinstance(filter_bank(*given), FilterBank)
    assert tiers.norms == pytest.approx(one.norms, rel=1e-4)
    assert np.max(np.abs(tiers.series - one.series) / np.sqrt(one.norms)[..., None]) < 0.01


def test_the_whole_prior_s_likelihood_follows_the_rotation_in_a_blind_spot():
    """The prior ends nearby, so its faint sources are those that are hardly heard at the merger."""
    settings = "injection=", "data.trigger_time=1e9", "priors.luminosity_distance=Uniform(600, 700)"
    narrow = "priors.chirp_mass=Uniform(1.2, 1.2003)", "priors.mass_ratio=Uniform(0.9, 1)"
    problem, rng = problem_of(in_et(*settings, *narrow).analyses[0]), np.random.default_rng(0)
    intrinsic_samples = problem.intrinsic.draw(12, rng)
    marginal = FaintPath.of(
        problem, Templates(intrinsic_samples, np.full(12, 36.0)), 0
    ).unchecked_marginal(0, 36, 64)
    extrinsic, overlaps, rows = (
        marginal.extrinsic,
        marginal.matched(intrinsic_samples),
        np.arange(12),
    )
    extrinsic_samples = extrinsic.draw(5000, rng)
    extrinsic_samples = extrinsic_samples[
        np.argsort(np.abs(problem.response.project(extrinsic_samples).antenna_factors).sum(axis=1))[
            :12
        ]
    ]
    samples = pd.DataFrame(
        np.hstack([intrinsic_samples, extrinsic_samples]), columns=[*BINARY, *EXTRINSIC]
    )
    samples = samples.assign(geocent_time=1e9 + extrinsic_samples[:, TIME], phase=0.0)
    exact = log_likelihood_ratios(exact_likelihood(problem), samples)

    def errors(extrinsic, overlaps):
        overlap, norm = inner_products(
            overlaps, rows, extrinsic_samples, extrinsic.project(extrinsic_samples)
        )
        return np.abs(overlap.real - norm / 2 - exact)

    assert errors(extrinsic, overlaps).max() < 0.7
    assert errors(problem.extrinsic, replace(overlaps, changes=None)).mean() > 3


@pytest.mark.slow
def test_an_snr_of_5000_passes_the_exactness_check_with_the_errors_of_a_fisher_matrix(tmp_path):
    settings = "data.detectors=[H1, L1, V1]", "priors.luminosity_distance=PowerLaw(2, 0.05, 5)"
    # At equal masses the matrix is singular, and forecasts a third of the true error.
    source = "mass_1=1.55", "mass_2=1.33", "lambda_1=500", "theta_jn=1"
    config = small(*QUICK, *settings, *at_snr(5000), *(f"injection.{each}" for each in source))
    summary = bnspe.run(config, tmp_path, workers=1).summary
    assert summary["method"]["likelihood"] == "binned" and summary["exactness"]["spread"] < 0.1
    for name, fisher in summary["fisher_errors"].items():
        own = summary["parameters"].get(name)
        true = (own["upper"] - own["lower"]) / 2 if own else summary[name]
        assert 0.75 < true / fisher < 1.33
