"""The noise spectrum of real strain, from the stretches that hold neither signal nor glitch."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy  # loads its slow signal package on first use
from numpy.typing import NDArray
from scipy import ndimage, stats

from bnspe.errors import InputError
from bnspe.physics.noise import Curve
from bnspe.readers.strain import Strain

#: The length of each periodogram, and the least data that will do, in seconds.
_LENGTH, _LEAST = 4, 12
#: The continuum is averaged over this fraction of the frequency, either side.
_SMOOTHING = 0.04


def starts_clear_of(strain: Strain, excluded: Sequence[tuple[float, float]], name: str) -> NDArray:
    """Give the start times of periodograms, a second apart, that avoid the excluded times."""
    starts = np.arange(strain.start + 0.5, strain.end - _LENGTH - 0.5)
    for first, last in excluded:
        starts = starts[(starts + _LENGTH <= first) | (starts >= last)]
    if len(starts) < _LEAST - _LENGTH:
        raise InputError(
            f"data.strain.{name}: fewer than {_LEAST} s are free of signal and glitches, too "
            f"few to estimate the noise from; give a longer file, or data.psd.{name}"
        )
    return starts


def estimate(
    strain: Strain, excluded: Sequence[tuple[float, float]], name: str, band: tuple[float, float]
) -> Curve:
    """Give a spectrum by Welch's method.

    Periodograms with excess power in ``band`` are dropped, which removes glitches without the
    noise of a median. The continuum between spectral lines is then smoothed, because the scatter of
    a spectrum from little data would lower the SNR and narrow the posterior falsely.
    """
    starts = starts_clear_of(strain, excluded, name)
    size = _LENGTH * strain.rate
    pieces = np.array([strain.values[strain.index(start) :][:size] for start in starts])
    frequencies, powers = scipy.signal.periodogram(pieces, strain.rate, "hann")

    relative = powers / np.median(powers, axis=0).clip(1e-300)
    quiet = np.ones(len(starts), dtype=bool)
    edges = np.searchsorted(frequencies, np.geomspace(*band, 6))
    for first, last in pairwise(edges):
        level = relative[:, first:last].mean(axis=1)
        quiet &= level < np.quantile(level, 0.3) * (1.1 + 9 / np.sqrt(last - first))
    starts = starts[quiet] if quiet.sum() >= 4 else starts
    power = (
        powers[quiet].mean(axis=0) if quiet.sum() >= 4 else np.median(powers, axis=0) / np.log(2)
    )

    averages = len(starts) / 2 + 0.5  # Hann windows that overlap by three quarters
    typical = ndimage.median_filter(power, 65, mode="nearest")
    lines = power > typical * stats.gamma.isf(1e-4, averages) / stats.gamma.median(averages)
    lines = ndimage.binary_dilation(lines, iterations=2)
    reach = np.minimum(_SMOOTHING * np.arange(len(power)), 600 / averages).astype(int)
    continuum = np.empty_like(power)
    for width in np.unique(reach):
        rows = np.flatnonzero(reach == width)
        near = np.clip(rows[:, None] + np.arange(-width, width + 1), 0, len(power) - 1)
        count = (~lines[near]).sum(axis=1)
        total = np.sum(power[near], axis=1, where=~lines[near])
        continuum[rows] = np.where(count > 0, total / np.maximum(count, 1), power[rows])
    power = np.where(lines, np.maximum(power, continuum), continuum)
    seconds = float(np.minimum(np.diff(starts), _LENGTH).sum() + _LENGTH)
    return Curve(f"estimated from {seconds:.0f} s of off-source data", frequencies, power, seconds)
