"""Strain as other programs simulate it: in LAL's Einstein Telescope, and without noise."""

import lal
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries

import bnspe
import lal_strain
from helpers import small
from lal_strain import SOURCE
from real_strain import noise, real, saved

START, DURATION, RATE, BAND = 1126259600, 64, 2048, (60, 800)


def simulated(folder, monkeypatch, prefixes):
    """Give a config of ET's strain, which LAL has projected, without noise."""
    monkeypatch.setattr(lal_strain, "in_lal", lal.cached_detector_by_prefix.get)
    settings = ["injection=", "data.noise=", "data.detectors=[ET]", "data.noise_curve=ET"]
    for number, prefix in enumerate(prefixes, start=1):
        values = lal_strain.projected(f"E{number}", START, DURATION, RATE, BAND)
        series = TimeSeries(values, t0=START, sample_rate=RATE, name=f"{prefix}:STRAIN")
        series.write(folder / f"{prefix}.hdf5", overwrite=True)
        settings.append(f"data.strain.ET{number}={folder / prefix}.hdf5")
    settings += [f"data.trigger_time={SOURCE['geocent_time']}", "data.maximum_frequency=800"]
    settings += ["waveform.approximant=TEOBResumS", "data.earth_rotation=false"]
    settings += [f"priors.{name}={SOURCE[name]}" for name in ("ra", "dec")]
    return small(*settings, "priors.luminosity_distance=PowerLaw(2, 20, 500)")


@pytest.mark.slow
def test_lal_s_triangle_gets_lal_s_patterns_and_its_lack_of_noise_no_warning(tmp_path, monkeypatch):
    config = simulated(tmp_path, monkeypatch, ["E1", "E2", "E3"])
    for number, detector in enumerate(config.analyses[0].detectors, start=1):
        theirs = lal.cached_detector_by_prefix[f"E{number}"]
        np.testing.assert_allclose(detector.site.detector_tensor, theirs.response, atol=1e-6)
        np.testing.assert_allclose(detector.site.vertex, theirs.location, atol=1)
    summary = bnspe.run(config, tmp_path / "out", workers=1).summary
    for name in ("theta_jn", "luminosity_distance"):
        assert (
            summary["parameters"][name]["lower"]
            < SOURCE[name]
            < summary["parameters"][name]["upper"]
        )
    assert all(x["residual"]["variance"] < 0.01 for x in summary["data"]["detectors"].values())
    assert not [line for line in summary["warnings"] if "noise" in line]
    assert [x["file"] for x in summary["files"]] == ["E1.hdf5", "E2.hdf5", "E3.hdf5"]


def test_bilby_s_triangle_keeps_bilby_s(tmp_path, monkeypatch):
    ours = simulated(tmp_path, monkeypatch, ["ET1", "ET2", "ET3"]).analyses[0].detectors
    assert [x.site for x in ours] == [
        x.site for x in small("data.detectors=[ET]").analyses[0].detectors
    ]


def test_noise_under_a_spectrum_that_is_far_too_high_is_still_named(tmp_path):
    config = real(
        saved(tmp_path / "a.hdf5", noise() / 30),
        "data.noise_curve=aLIGO_design",
        "injection=",
        "data.trigger_time=1126259642",
    )
    summary = bnspe.run(config, tmp_path / "out", workers=1).summary
    assert summary["data"]["detectors"]["H1"]["residual"]["variance"] < 0.01
    assert any("does not fit its spectrum" in line for line in summary["warnings"])
