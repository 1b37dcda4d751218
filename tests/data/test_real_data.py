"""Real strain: its coverage, conditioning and glitches."""

import bilby
import numpy as np
import pytest

import bnspe
from bnspe.data.observation import observe
from bnspe.data.strain import StrainFiles
from helpers import ROOT, small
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


def test_gw170817(shared, tmp_path):
    files = [f"data.strain.{p.name[2:4]}={p}" for p in (shared / "gw170817").glob("*.hdf5")]
    overrides = ["data.event=", *files, "sampler.nlive=150", "sampler.samples=400"]
    summary = bnspe.run(
        bnspe.load_config(ROOT / "configs" / "gw170817.toml", overrides), tmp_path
    ).summary
    assert summary["snr"]["matched_filter"] > 25
    assert any(a < 1187008881.388 < b for a, b in summary["data"]["detectors"]["L1"]["inpainted"])
    for name, value in (("chirp_mass", 1.19755), ("lambda_tilde", 356)):
        assert summary["parameters"][name]["lower"] < value < summary["parameters"][name]["upper"]
