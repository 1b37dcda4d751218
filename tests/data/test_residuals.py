"""Whether the noise fits its spectrum."""

import numpy as np
import pytest
from scipy import signal, stats

import bnspe
from bnspe.data.observation import observe, residuals_under
from bnspe.data.strain import StrainFiles
from bnspe.inference import diagnostics
from bnspe.physics.noise import named_curve
from real_strain import RATE, START, TIME, real, saved

DESIGN = named_curve("design")
ALONE = "injection=", f"data.trigger_time={TIME}", "data.find_glitches=false"
CLOCK = np.arange(80 * RATE) / RATE - (TIME - START)


def design_noise(seed=0):
    frequencies = np.fft.rfftfreq(len(CLOCK), 1 / RATE)
    power = np.interp(frequencies, DESIGN.frequencies, DESIGN.power)
    white = np.random.default_rng(seed).standard_normal(len(CLOCK))
    return np.fft.irfft(np.fft.rfft(white) * np.sqrt(power * RATE / 2))


def residual_of(tmp_path, values, *overrides):
    path = saved(tmp_path / "a.hdf5", values, overwrite=True)
    (analysis,) = real(path, *ALONE, *overrides).analyses
    observation = observe(analysis, StrainFiles().around(analysis))
    return residuals_under([0 * observation.interferometers[0].frequency_array], observation)[0]


@pytest.mark.parametrize("curve", [["data.noise_curve=design"], []])
def test_good_noise_has_the_stated_errors_and_no_warning(tmp_path, curve):
    gap = f"data.glitches.H1=[[{TIME - 2}, {TIME - 1.7}]]"
    measured = [residual_of(tmp_path, design_noise(seed), gap, *curve) for seed in range(15)]
    assert [line for residual in measured for line in diagnostics.noise_warnings(residual)] == []
    pulls = [(band.variance - 1) / band.error for residual in measured for band in residual.bands]
    assert abs(np.mean(pulls)) < 0.6 and 0.7 < np.std(pulls) < 1.3
    assert stats.kstest([x.gaussian_p_value for x in measured], "uniform").pvalue > 0.005


@pytest.mark.slow
def test_a_two_sided_spectrum_is_warned_of_by_detector_and_factor(tmp_path):
    np.savetxt(tmp_path / "psd.txt", np.column_stack([DESIGN.frequencies, DESIGN.power / 2]))
    config = real(
        saved(tmp_path / "a.hdf5", design_noise()), *ALONE, f"data.psd.H1={tmp_path}/psd.txt"
    )
    summary = bnspe.run(config, tmp_path / "run").summary
    variance = summary["data"]["detectors"]["H1"]["residual"]["variance"]
    assert variance == pytest.approx(2, rel=0.05)
    (warning,) = summary["warnings"]
    assert "in H1 does not fit" in warning and f"factor of {variance:.2f}" in warning
    assert (tmp_path / "run" / "residuals.png").exists()


def test_noise_that_is_louder_on_source_than_off(tmp_path):
    residual = residual_of(tmp_path, design_noise() * np.where(np.abs(CLOCK + 3) < 6, 1.4, 1))
    assert residual.overall.variance == pytest.approx(1.96, rel=0.1)
    assert "does not fit" in diagnostics.noise_warnings(residual)[0]


def test_an_excess_in_one_band_is_named(tmp_path):
    low = signal.sosfiltfilt(signal.butter(8, 140, fs=RATE, output="sos"), design_noise(1))
    residual = residual_of(tmp_path, design_noise() + 0.8 * low, "data.noise_curve=design")
    assert "from 80 to 174 Hz." in diagnostics.noise_warnings(residual)[0]


@pytest.mark.parametrize(
    "excess", [4e-23 * np.sin(2000 * CLOCK), 3e-21 * (np.arange(len(CLOCK)) % RATE == 0)]
)
def test_a_line_or_small_glitches_are_not_gaussian(tmp_path, excess):
    residual = residual_of(tmp_path, design_noise() + excess, "data.noise_curve=design")
    assert "in H1 is not Gaussian" in diagnostics.noise_warnings(residual)[-1]
