"""Whole runs with LAL's models, against bilby alone."""

import bilby
import numpy as np
import pytest

import bnspe
from bnspe.data.observation import observe
from bnspe.physics import parameters
from bnspe.physics.waveforms import lal_waveform
from bnspe.physics.waveforms.lal_models import black_holes_of
from helpers import FIXED, LAL_MODELS, LOW_SPINS, samples_of, small

COLUMNS = [*parameters.BINARY, *parameters.EXTRINSIC]


def bilbys_likelihood(analysis):
    """Build bilby's likelihood as a user of bilby would, sharing only the data."""
    interferometers = observe(analysis, {}).interferometers
    generator = bilby.gw.WaveformGenerator(
        duration=interferometers.duration,
        sampling_frequency=interferometers.sampling_frequency,
        frequency_domain_source_model=bilby.gw.source.lal_binary_neutron_star,
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
        waveform_arguments={"waveform_approximant": analysis.waveform.approximant},
    )
    return bilby.gw.GravitationalWaveTransient(interferometers, generator)


def differences(config, outcome):
    likelihood, rows = bilbys_likelihood(config.analyses[0]), samples_of(outcome).iloc[-40:]
    theirs = [likelihood.log_likelihood_ratio(row) for row in rows[COLUMNS].to_dict("records")]
    return rows["log_likelihood"] - theirs


@pytest.mark.parametrize(
    "band", [[], ["data.maximum_frequency=400", "data.sampling_frequency=4096"]]
)
@pytest.mark.parametrize("name", LAL_MODELS)
@pytest.mark.slow
def test_posterior_rows_have_bilbys_likelihood(tmp_path, name, band):
    black_holes = [f"injection.lambda_{star}=0" for star in "12"[: black_holes_of(name)]]
    model = [f"waveform.approximant={name}", *black_holes]
    model += ["priors.mass_ratio=Constraint(0, 1)"] * (black_holes_of(name) == 1)
    config = small(*model, *LOW_SPINS, *band, "sampler.samples=100")
    assert np.abs(differences(config, bnspe.run(config, tmp_path))).max() < 0.1


@pytest.mark.slow
def test_the_corner_of_the_domain_is_recovered(tmp_path):
    source = dict(mass_1=4.1, mass_2=0.55, chi_1=0.85, chi_2=-0.8, lambda_1=0, lambda_2=4000)
    priors = dict(
        mass_1="", mass_2="", chirp_mass="Uniform(1.15, 1.25)", mass_ratio="Uniform(0.125, 1)"
    )
    priors |= dict.fromkeys(("chi_1", "chi_2"), "Uniform(-0.89, 0.89)")
    priors |= dict.fromkeys(("lambda_1", "lambda_2"), "Uniform(0, 5000)")
    config = small(
        *("waveform.approximant=LAL:IMRPhenomXAS_NRTidalv3", "data.noise=zero"),
        *(f"injection.{key}={value}" for key, value in source.items()),
        *(f"priors.{key}={value}" for key, value in priors.items()),
    )
    outcome = bnspe.run(config, tmp_path)
    assert np.abs(differences(config, outcome)).max() < 0.1
    best = samples_of(outcome)["log_likelihood"].max()
    assert best == pytest.approx(outcome.summary["snr"]["injected"]["network"] ** 2 / 2, abs=3)
    values = outcome.summary["parameters"]["chi_eff"]
    assert values["truth"] == pytest.approx(values["median"], abs=values["upper"] - values["lower"])
    result = bilby.read_in_result(str(tmp_path / "result.hdf5"))
    assert result.waveform_approximant == "IMRPhenomXAS_NRTidalv3"
    assert result.frequency_domain_source_model is bilby.gw.source.lal_binary_neutron_star


@pytest.mark.slow
def test_a_faint_signal_has_bilbys_likelihood(tmp_path):
    faint = "injection.luminosity_distance=400", "priors.luminosity_distance=PowerLaw(2, 20, 500)"
    config = small("waveform.approximant=IMRPhenomXAS_NRTidalv2", *faint)
    outcome = bnspe.run(config, tmp_path)
    assert outcome.summary["method"]["path"].startswith("whole prior")
    assert np.abs(differences(config, outcome)).max() < 0.1


@pytest.mark.parametrize("name", ["TaylorF2", "IMRPhenomXAS_NRTidalv3"])
def test_the_public_likelihood_takes_lals_names(name):
    """With time and phase fixed, a wrong origin of either could not hide."""
    (analysis,) = small(f"waveform.approximant={name}", *FIXED).analyses
    theirs = bilbys_likelihood(analysis)
    ours = bnspe.MarginalizedLikelihood(theirs.interferometers, analysis.priors, name)
    for value in (1250.0, 1286.0, 1320.0):
        source = analysis.injection.parameters | {"lambda_2": value}
        expected = theirs.log_likelihood_ratio(source)
        assert ours.log_likelihood_ratio(source) == pytest.approx(expected, abs=0.1)


@pytest.mark.slow
def test_bilbys_multiband_likelihood_serves_a_lal_model(tmp_path):
    theirs = "likelihood.name=multiband", "sampler.options.sample=unif", "sampler.nlive=50"
    band = "data.maximum_frequency=700", "data.noise=zero"
    config = small("waveform.approximant=IMRPhenomXAS_NRTidalv3", *FIXED, *theirs, *band)
    values = bnspe.run(config, tmp_path).summary["parameters"]["lambda_2"]
    assert values["lower"] < 1286 < values["upper"] < values["lower"] + 1000


def test_a_binary_that_lal_refuses_during_a_run_fails_it_by_name(tmp_path, monkeypatch):
    config = small("waveform.approximant=TaylorF2")
    monkeypatch.setattr(lal_waveform, "_MEGAPARSEC", np.nan)
    with pytest.raises(bnspe.RunError, match=r"TaylorF2 cannot make mass_1 = .*narrow the priors"):
        bnspe.run(config, tmp_path)
