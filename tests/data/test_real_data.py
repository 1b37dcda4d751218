"""Real strain: its coverage, conditioning and glitches."""

import bilby
import numpy as np
import pytest

import bnspe
from bnspe.data.observation import observe
from bnspe.data.strain import StrainFiles
from bnspe.inference.exact import exact_likelihood
from bnspe.inference.problem import Problem
from helpers import ROOT, at_snr, small
from real_strain import RATE, START, TIME, noise, real, saved


def test_unusable_strain_is_refused_by_name(tmp_path):
    values = noise()
    with pytest.raises(bnspe.InputError, match="not the segment"):
        bnspe.check(real(saved(tmp_path / "short.hdf5", values[: 30 * RATE])))
    with pytest.raises(bnspe.InputError, match=r"set data.minimum_frequency = 3\d"):
        bnspe.check(real(saved(tmp_path / "late.hdf5", values), "data.minimum_frequency=20"))
    values[60 * RATE] = np.nan
    with pytest.raises(bnspe.InputError, match="gap of NaN"):
        bnspe.check(real(saved(tmp_path / "gap.hdf5", values)))


@pytest.mark.slow
def test_injection_under_a_glitch_is_recovered_without_bias(tmp_path):
    """The signal comes from the time-domain model, and meets the reader like a real one."""
    import surrogate

    truth = small().analyses[0].injection.parameters | {"luminosity_distance": 35.0}
    keys = ("mass_1", "mass_2", "lambda_1", "lambda_2", "luminosity_distance", "theta_jn", "phase")
    times, *series = surrogate.load().time_domain(
        **{k: truth[k] for k in keys}, minimum_frequency=45, sampling_frequency=16384
    )
    ifo, sky = bilby.gw.detector.get_empty_interferometer("H1"), (truth["ra"], truth["dec"], TIME)
    signal = sum(
        ifo.antenna_response(*sky, truth["psi"], m) * h
        for m, h in zip(("plus", "cross"), series, strict=True)
    )
    clock = np.arange(80 * RATE) / RATE - (TIME - START)
    clean = noise() + np.interp(clock - ifo.time_delay_from_geocenter(*sky), times, signal, 0, 0)
    glitch = 1e-19 * np.exp(-(((clock + 1.2) / 0.004) ** 2)) * np.cos(900 * clock)
    fixed = [f"priors.{key}={truth[key]}" for key in ("ra", "dec", "psi", "theta_jn")]
    common = ["injection=", f"data.trigger_time={TIME}", *fixed]
    without, with_glitch = (
        bnspe.run(real(saved(tmp_path / f"{name}.hdf5", values), *common), tmp_path / name).summary
        for name, values in (("clean", clean), ("glitch", clean + glitch))
    )
    ((first, last),) = with_glitch["data"]["detectors"]["H1"]["inpainted"]
    assert first < TIME - 1.2 < last < first + 0.2
    assert without["data"]["detectors"]["H1"]["inpainted"] == []
    assert (tmp_path / "glitch" / "spectrograms.png").exists()
    truth |= {"chirp_mass": 1.4 * 2**-0.2, "lambda_tilde": 1286}
    for name in ("chirp_mass", "lambda_tilde", "luminosity_distance", "geocent_time"):
        values = with_glitch["parameters"][name]
        deviation = (values["upper"] - values["lower"]) / 3.29
        assert abs(values["median"] - truth[name]) < 3 * deviation
        assert abs(values["median"] - without["parameters"][name]["median"]) < deviation


def test_conditioning_keeps_an_injection_and_whitens_the_noise(tmp_path):
    path = saved(tmp_path / "a.hdf5", noise(1))
    analyses = [real(path, f"injection.luminosity_distance={d}").analyses[0] for d in (40, 1e5)]
    loud, faint = (observe(analysis, StrainFiles().around(analysis)) for analysis in analyses)
    ifo = faint.interferometers[0]
    difference = loud.interferometers[0].frequency_domain_strain - ifo.frequency_domain_strain
    assert ifo.optimal_snr_squared(difference).real ** 0.5 == pytest.approx(
        loud.optimal_snrs["H1"], rel=3e-3
    )
    whitened = ifo.optimal_snr_squared(ifo.frequency_domain_strain).real / (
        2 * ifo.frequency_mask.sum()
    )
    assert 0.85 < whitened < 1.05  # the window's flanks hold a twentieth of the segment


@pytest.mark.slow
def test_gw170817_with_the_published_spectra_and_envelopes(shared, tmp_path):
    folder, overrides = (
        shared / "gw170817",
        ["data.event=", "sampler.nlive=150", "sampler.samples=400"],
    )
    for path in folder.glob("*.hdf5"):
        name = path.name[2:4]
        overrides += [f"data.strain.{name}={path}", f"data.asd.{name}={folder / name}_ASD.txt.gz"]
        overrides += [f"data.calibration.{name}={folder / name}_CalEnv.txt"]
    summary = bnspe.run(
        bnspe.load_config(ROOT / "configs" / "gw170817.toml", overrides), tmp_path
    ).summary
    livingston = summary["data"]["detectors"]["L1"]
    assert summary["snr"]["matched_filter"] > 25
    assert any(a < 1187008881.388 < b for a, b in livingston["inpainted"])
    assert {"name": "BURST_CAT2", "start": 1187008880, "end": 1187008884} in livingston[
        "failed_flags"
    ]
    assert "L1 fails BURST_CAT2 and BURST_CAT3" in " ".join(summary["warnings"])
    for name, value in (("chirp_mass", 1.19755), ("lambda_tilde", 356)):
        assert summary["parameters"][name]["lower"] < value < summary["parameters"][name]["upper"]


def holds_the_truth(summary):
    values = summary["parameters"]["lambda_tilde"]
    return values["lower"] < 1286 < values["upper"]


@pytest.mark.slow
def test_a_gap_on_the_merger_does_not_bias_the_tides(tmp_path):
    """In data with next to no noise, the likelihood must peak at the truth."""
    path, curve = saved(tmp_path / "a.hdf5", noise() / 1000), "data.noise_curve=design"
    gap = f"data.glitches.H1=[[{TIME - 0.03}, {TIME + 0.03}]]"
    config = real(path, curve, gap, *at_snr(30))
    outcome = bnspe.run(config, tmp_path / "run")
    assert holds_the_truth(outcome.summary)
    (analysis,) = config.analyses
    observation = observe(analysis, StrainFiles().around(analysis))
    likelihood = exact_likelihood(
        Problem.of(observation.response, analysis.priors, "TEOBResum", 50)
    )
    at_truth = likelihood.log_likelihood_ratio(observation.injected)
    assert 400 < at_truth < 440
    assert at_truth == pytest.approx(-likelihood.noise_log_likelihood(), abs=0.05)


@pytest.mark.parametrize("snr", [100, 400])
@pytest.mark.slow
def test_a_loud_merger_is_no_glitch(tmp_path, snr):
    near = "priors.luminosity_distance=PowerLaw(2, 1, 100)", "data.noise_curve=design"
    config = real(saved(tmp_path / "a.hdf5", noise()), *near, *at_snr(snr))
    summary = bnspe.run(config, tmp_path / "run").summary
    assert summary["data"]["detectors"]["H1"]["inpainted"] == []
    values = summary["parameters"]["lambda_tilde"]
    assert abs(values["median"] - 1286) < values["upper"] - values["lower"]


@pytest.mark.slow
def test_a_glitch_that_a_loud_signal_hides_is_found_in_the_residual(tmp_path):
    clock = np.arange(80 * RATE) / RATE - (TIME - START)
    glitch = 2.5e-21 * np.exp(-(((clock + 0.1) / 0.002) ** 2)) * np.cos(900 * (clock + 0.1))
    near = "priors.luminosity_distance=PowerLaw(2, 1, 100)", "data.noise_curve=design"
    config = real(saved(tmp_path / "a.hdf5", noise() + glitch), *near, *at_snr(150))
    (analysis,) = config.analyses
    assert observe(analysis, StrainFiles().around(analysis)).gaps == ((),)
    summary = bnspe.run(config, tmp_path / "run").summary
    ((first, last),) = summary["data"]["detectors"]["H1"]["inpainted"]
    assert first < TIME - 0.1 < last < first + 0.07


@pytest.mark.slow
def test_data_full_of_glitches_are_refused(tmp_path):
    values = noise()
    values[55 * RATE : 63 * RATE : RATE // 8] = 1e-19
    with pytest.raises(bnspe.InputError, match="look like glitches"):
        bnspe.run(real(saved(tmp_path / "a.hdf5", values)), tmp_path / "run")


def test_one_strain_cannot_serve_two_detectors(tmp_path):
    path = saved(tmp_path / "a.txt", noise()[50 * RATE : 66 * RATE], START + 50)
    both = "data.detectors=[H1,L1]", f"data.strain.L1={path}", "data.noise_curve=design"
    with pytest.raises(bnspe.InputError, match="very strain of H1"):
        bnspe.check(real(path, *both))
