"""Simulated files of real strain."""

import lalsimulation
import numpy as np
from gwpy.timeseries import TimeSeries

from helpers import small

TIME, START, RATE = 1126259642.413, 1126259580, 4096


def noise(seed=0, seconds=80):
    frequencies = np.fft.rfftfreq(seconds * RATE, 1 / RATE)
    grid = np.geomspace(9, 2048, 400)
    curve = [lalsimulation.SimNoisePSDaLIGOZeroDetHighPower(f) for f in grid]
    power = np.interp(frequencies, grid, curve) * (1 + 1e4 * (np.abs(frequencies - 500.1) < 0.05))
    white = np.random.default_rng(seed).standard_normal(seconds * RATE)
    return np.fft.irfft(np.fft.rfft(white) * np.sqrt(power * RATE / 2))


def saved(path, values, start=START, **options):
    TimeSeries(values, t0=start, sample_rate=RATE, name="H1:TEST", channel="H1:TEST").write(
        str(path), **options
    )
    return path


def real(path, *overrides):
    single = "data.detectors=[H1]", "data.noise=", "data.noise_curve="
    return small(*single, f"data.strain.H1={path}", *overrides)
