"""Runs and injections with ``waveform.uncertainty``."""

import json

import numpy as np
import pytest

import bnspe
from bnspe.data.observation import observe
from bnspe.physics.added.uncertainty import TIDAL_ERRORS, shipped
from helpers import ROOT, SMALL, at_snr, samples_of, small

KEY = "waveform.uncertainty=true"
PHENOM = "waveform.approximant=IMRPhenomD_NRTidalv2"
LOUD = [*at_snr(300), "priors.luminosity_distance=PowerLaw(2, 1, 100)", "data.noise=zero"]


def strain(*settings):
    (analysis,) = small("data.noise=zero", *settings).analyses
    return observe(analysis, {}).interferometers[0].frequency_domain_strain


def errors_of(config):
    return np.array(
        [[x.injection.parameters.get(n, 0) for n in TIDAL_ERRORS] for x in config.analyses]
    )


def test_the_key_changes_no_data_and_an_injected_error_in_size_is_another_lambda():
    assert np.array_equal(strain(KEY), plain := strain())
    stated = [f"injection.{name}={2 * (name == TIDAL_ERRORS[0])}" for name in TIDAL_ERRORS]
    tide = 1286 * np.exp(2 * shipped().size)
    stiffer = strain(f"injection.lambda_1={tide}", f"injection.lambda_2={tide}")
    changed = strain("injection.uncertainty=true", *stated)
    assert np.linalg.norm(changed - stiffer) < 1e-6 * np.linalg.norm(plain - stiffer)


def test_a_catalogue_shares_one_drawn_error_and_a_p_p_study_has_one_for_each_row():
    drawn = [KEY, "injection.uncertainty=true", "injection.draw=3"]
    catalogue = errors_of(bnspe.load_config(ROOT / "configs" / "eos_forecast.toml", drawn))
    assert catalogue.all() and (catalogue == catalogue[0]).all()
    study = bnspe.load_config(ROOT / "configs" / "pp.toml", drawn)
    assert study.follows_prior and len(np.unique(errors_of(study))) == 12
    assert not bnspe.load_config(ROOT / "configs" / "pp.toml", drawn[::2]).follows_prior


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["waveform.uncertainty_scale=2"], "needs waveform.uncertainty"),
        ([KEY, "waveform.uncertainty_scale=20"], "up to 10"),
        (["waveform.uncertainty=missing.json"], "missing.json"),
        ([KEY, "priors.tidal_error_1=Uniform(0, 1)"], "standard normal"),
        (["injection.uncertainty=3"], "true or false"),
    ],
)
def test_bad_keys_are_refused(settings, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(*settings)


@pytest.mark.slow
def test_a_loud_run_gives_lambda_tilde_with_the_error_and_without(tmp_path):
    settings = [*LOUD, "sampler.samples=1000"]
    plain = bnspe.run(small(*settings), tmp_path, workers=1)
    assert any("set waveform.uncertainty = true" in line for line in plain.summary["warnings"])
    expected = samples_of(plain)["lambda_tilde"]
    keyed = bnspe.run(small(*settings, KEY), tmp_path, workers=1)
    (moved,) = keyed.summary["warnings"]
    assert "1 run(s) must be made again" in moved
    kept = bnspe.run(small(*settings), tmp_path / "without_uncertainty", workers=1)
    assert kept.summary == plain.summary

    samples, fractions = samples_of(keyed), [0.05, 0.5, 0.95]
    assert samples["lambda_tilde_without_uncertainty"].quantile(fractions).to_numpy() == (
        pytest.approx(expected.quantile(fractions).to_numpy(), abs=0.3 * expected.std())
    )
    # The data fix the waveform's Λ̃, so the true ln Λ̃ falls as each ε raises the waveform's.
    errors, logs = samples[list(TIDAL_ERRORS)], np.log(samples["lambda_tilde"])
    slopes = np.linalg.lstsq(errors - errors.mean(), logs - logs.mean())[0]
    tides = samples[["lambda_1", "lambda_2"]].to_numpy()
    u = np.average(np.log((tides + 100) / 500), weights=tides, axis=1).mean()
    assert slopes[:2] == pytest.approx([-shipped().size, -shipped().trend * u], rel=0.1)
    added = np.sqrt(logs.var() - np.log(expected).var())
    assert added == pytest.approx(np.linalg.norm(slopes * errors.std()), rel=0.1)
    assert added > shipped().relative_error(1286)  # which has only ε₁ and ε₂, at equal Λ
    assert added > 2 * np.log(expected).std()
    assert samples["tidal_error_1"].std() == pytest.approx(1, abs=0.12)


@pytest.mark.slow
def test_adding_the_key_to_a_study_keeps_its_results_and_its_injections(tmp_path):
    def run(*settings):
        own = [x for x in SMALL if not x.startswith("injection")] + ["plot_each_run=false"]
        config = bnspe.load_config(ROOT / "configs" / "pp.toml", [*own, *settings])
        return bnspe.run(config, tmp_path, workers=1).summary

    first = run("injection.draw=1")
    with pytest.raises(bnspe.InputError, match="another config"):
        run("injection.draw=1", KEY, "seed=5")
    aside = tmp_path / "without_uncertainty"
    assert not aside.exists()
    assert "1 run(s) must be made again" in run("injection.draw=1", KEY)["warnings"][0]
    assert json.loads((aside / "study.json").read_text()) == first
    before, after = (bnspe.load_study(x).table for x in (aside, tmp_path))
    assert before["lambda_tilde_truth"].equals(after["lambda_tilde_truth"])
    assert run("injection.draw=1", KEY)["reused"] == 1


@pytest.mark.slow
def test_with_the_true_equation_of_state_a_run_measures_the_injected_error(tmp_path):
    settings = [*LOUD, KEY, "injection.uncertainty=true", "injection.eos=MPA1", "priors.eos=MPA1"]
    settings += [f"{table}.lambda_{n}=" for table in ("injection", "priors") for n in "12"]
    settings += [f"injection.{name}={2 * (name == TIDAL_ERRORS[0])}" for name in TIDAL_ERRORS]
    error = samples_of(bnspe.run(small(*settings), tmp_path, workers=1))["tidal_error_1"]
    assert error.std() < 0.8
    # A Gaussian prior of width 1 draws the mean towards 0 by the fraction of the variance it keeps.
    assert error.mean() == pytest.approx(2 * (1 - error.var()), abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "others",
    [
        ["waveform.higher_modes=true", "waveform.correction=bnspe.corrections:f_mode_phase"],
        ["waveform.source_model=bilby.gw.source:binary_neutron_star_frequency_sequence", PHENOM],
    ],
    ids=["modes_and_correction", "source_model"],
)
def test_the_error_is_applied_once_beside_other_physics(tmp_path, others):
    """The exact likelihood applies it once, and the run fails if its own differs from that."""
    samples = samples_of(
        bnspe.run(small(*at_snr(100), *LOUD[2:], KEY, *others), tmp_path, workers=1)
    )
    ratios = np.log(samples["lambda_tilde_without_uncertainty"] / samples["lambda_tilde"])
    assert np.polyfit(samples["tidal_error_1"], ratios, 1)[0] == pytest.approx(
        shipped().size, rel=0.3
    )
