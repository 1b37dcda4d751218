"""Whole runs with higher modes, precession and black holes, against bilby alone."""

import bilby
import numpy as np
import pytest

import bnspe
import surrogate
from bnspe.data.observation import observe
from bnspe.physics import parameters
from bnspe.physics.waveforms.lal_models import black_holes_of, precessing_names
from helpers import FAR, LAL_MODELS, at_snr, injected, samples_of, small, tilted

pytestmark = pytest.mark.slow

SPINS = ["a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl"]
COLUMNS = [*parameters.BINARY[:4], *parameters.EXTRINSIC, *SPINS]
MODES = [[2, 2], [2, 1], [3, 2], [3, 3], [4, 4]]
UNEQUAL = [*injected(mass_1=1.9, mass_2=1.05, lambda_1=100), "waveform.approximant=TEOBResumS"]
UNEQUAL += ["priors.mass_1=Uniform(1.4, 2.2)", "priors.mass_2=Uniform(0.9, 1.4)"]
UNEQUAL += ["priors.luminosity_distance=PowerLaw(2, 1, 100)", "data.noise=zero"]


def largest_difference(config, samples, source_model, **arguments):
    """Set the rows' ln L against that of bilby's likelihood, which shares only the data."""
    interferometers = observe(config.analyses[0], {}).interferometers
    generator = bilby.gw.WaveformGenerator(
        duration=interferometers.duration,
        sampling_frequency=interferometers.sampling_frequency,
        frequency_domain_source_model=source_model,
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
        waveform_arguments=arguments
        | {"waveform_approximant": config.analyses[0].waveform.approximant},
    )
    likelihood = bilby.gw.GravitationalWaveTransient(interferometers, generator)
    rows = samples.iloc[-40:]
    theirs = [likelihood.log_likelihood_ratio(row) for row in rows[COLUMNS].to_dict("records")]
    return np.abs(rows["log_likelihood"] - theirs).max()


@pytest.mark.parametrize("name", [x for x in LAL_MODELS if x in precessing_names()])
def test_precessing_rows_have_bilbys_likelihood(tmp_path, name):
    source = dict(a_1=0.3, a_2=0.2, tilt_1=1.2, tilt_2=2.0, phi_12=1.0, phi_jl=2.0)
    source |= dict(lambda_1=0, lambda_2=0) if black_holes_of(name) else {}
    settings = f"waveform.approximant={name}", "sampler.samples=100", "sampler.name=importance"
    config = small(*settings, *injected(**source), *tilted(0.89))
    samples = samples_of(bnspe.run(config, tmp_path))
    assert samples["chi_p"].median() > 0.1
    assert largest_difference(config, samples, bilby.gw.source.lal_binary_neutron_star) < 0.1


@pytest.mark.parametrize("snr", [7, 40])
def test_modes_and_precession_work_together(tmp_path, snr):
    source = injected(a_1=0.2, tilt_1=1.2, theta_jn=0.8)
    settings = [*UNEQUAL, *at_snr(snr), *source, *tilted(0.3), "waveform.higher_modes=true"]
    config = small(*settings, *([FAR] if snr < 10 else []), "sampler.samples=200")
    outcome = bnspe.run(config, tmp_path)
    summary, options = outcome.summary, dict(mode_array=MODES, precession=True)
    assert summary["method"]["path"].startswith("whole") is (snr < 10)
    samples = samples_of(outcome)
    assert largest_difference(config, samples, surrogate.binary_neutron_star, **options) < 0.1
    assert {"chi_p", *SPINS} <= summary["parameters"].keys() and (tmp_path / "spins.png").exists()
    assert min(summary["snr"][f"injected_{x}"] for x in ("precession", "higher_modes")) > snr / 30
    assert bnspe.plot([tmp_path], tmp_path / "disks.pdf", kind="spins").stat().st_size > 10_000
    assert not any("neglected" in line for line in summary["warnings"])


def test_higher_modes_of_the_generator_measure_the_distance(tmp_path):
    pytest.importorskip("EOBRun_module")
    settings = [*UNEQUAL, *at_snr(300), *injected(theta_jn=0.6, approximant="EOB:TEOBResumS_HM")]
    without, whole = (
        bnspe.run(small(*settings, f"waveform.higher_modes={x}"), tmp_path / x).summary
        for x in ("false", "true")
    )
    assert any("set waveform.higher_modes = true" in line for line in without["warnings"])
    before, after = (x["parameters"]["luminosity_distance"] for x in (without, whole))
    assert after["lower"] < after["truth"] < after["upper"]
    assert after["upper"] - after["lower"] < 0.6 * (before["upper"] - before["lower"])
    gain = whole["evidence"]["log_bayes_factor"] - without["evidence"]["log_bayes_factor"]
    assert gain > whole["snr"]["higher_modes"] ** 2 / 8


def test_neglected_precession_is_named(tmp_path):
    spins = [f"priors.chi_{star}=Uniform(-0.5, 0.5)" for star in "12"]
    config = small(*UNEQUAL, *at_snr(100), *injected(theta_jn=1.2), *spins)
    warnings = bnspe.run(config, tmp_path).summary["warnings"]
    assert any("set waveform.precession = true" in line for line in warnings)


@pytest.mark.parametrize("kind", range(3))
def test_one_config_tells_stars_from_black_holes(tmp_path, kind):
    """The masses are known here, so that they cannot make up for the tides."""
    names = ["IMRPhenomD_NRTidalv2", "IMRPhenomNSBH", "IMRPhenomD"]
    source = injected(mass_1=1.5, mass_2=1.3, approximant=names[kind])
    source += injected(lambda_1=1000 * (kind < 1), lambda_2=1500 * (kind < 2))
    priors = "mass_1=Uniform(1.499, 1.501)", "mass_2=1.3", "lambda_1=Uniform(800, 1200)"
    priors += "lambda_2=Uniform(1200, 1800)", "luminosity_distance=PowerLaw(2, 1, 100)"
    settings = [f"waveform.approximant={names}", "data.noise=zero", *at_snr(60), *source]
    config = small(*settings, *(f"priors.{x}" for x in priors))
    comparison = bnspe.run(config, tmp_path, workers=1).summary["comparison"]
    assert comparison["best"] == names[kind] and comparison["models"][names[kind]]["weight"] > 0.95
