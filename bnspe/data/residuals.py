"""Whether what is left under the best fit is the Gaussian noise that the spectrum describes."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, stats

from bnspe.data.conditioning import FLANK
from bnspe.physics.gaps import Gaps, GridGaps

#: A band spans about this factor in frequency, and at least this many frequencies.
_BAND_RATIO, _FEWEST_IN_BAND = 2.0, 100
#: Seconds either side of a gap in which the whitened data have not yet come back.
_BESIDE_GAP = 0.02


@dataclass(frozen=True)
class BandVariance:
    """The noise power over the spectrum's within a band in Hz, and its relative error."""

    band: tuple[float, float]
    variance: float
    error: float


@dataclass(frozen=True)
class Residual:
    """One detector's whitened residual, without the segment's flanks and its gaps.

    Attributes
    ----------
    power
        At the ``frequencies``; its mean is 1 if the spectrum is right.
    values
        The time series, with a variance of 1 in each of the ``bands``.
    kurtosis
        Of those values, less a Gaussian's; glitches raise it.
    spectral_kurtosis
        The same of the Fourier coefficients; lines raise it. Every detector has lines, so each
        frequency counts by its fraction of an inspiral's squared SNR.
    gaussian_p_value
        From both.
    variance_of_data
        The mean of ``power`` before the signal was taken away.
    """

    detector: str
    overall: BandVariance
    bands: tuple[BandVariance, ...]
    frequencies: NDArray
    power: NDArray
    values: NDArray
    kurtosis: float
    spectral_kurtosis: float
    gaussian_p_value: float
    variance_of_data: float


def measure(ifo: Any, signal: NDArray, gaps: GridGaps | None, off_source: float | None) -> Residual:
    """Take a signal from a bilby interferometer's data.

    ``off_source`` is the seconds of data from which its spectrum was estimated, if it was.
    """
    mask, rate = ifo.frequency_mask, round(ifo.sampling_frequency)
    left = ifo.frequency_domain_strain - (signal if gaps is None else gaps.inpainted(signal))
    whitening = mask * np.sqrt(2 / ifo.duration / ifo.power_spectral_density_array)
    whitened = left * whitening
    series = fft.irfft(whitened)
    live = _live_samples(len(series), rate, gaps)
    fraction, frequencies = live.mean(), ifo.frequency_array[mask]
    coefficients = fft.rfft(series * live)[mask] / np.sqrt(fraction)
    power = np.abs(coefficients) ** 2

    def level(span: slice) -> BandVariance:
        low, high = frequencies[span][[0, -1]].tolist()
        per_hz = 1 / (fraction * ifo.duration) + (1 / off_source if off_source else 0)
        return BandVariance(
            (low, high), float(power[span].mean()), float(np.sqrt(per_hz / (high - low)))
        )

    spans = _bands(frequencies)
    bands = tuple(map(level, spans))
    variances = np.repeat([band.variance for band in bands], [len(power[span]) for span in spans])
    whitened[mask] /= np.sqrt(variances)
    values = fft.irfft(whitened)[live]
    kurtosis = float(stats.kurtosis(values))
    # Samples are correlated where the band is not the whole, which widens the kurtosis' spread.
    correlation = fft.irfft(mask.astype(float))
    in_time = kurtosis / np.sqrt(24 * np.sum((correlation / correlation[0]) ** 4) / len(values))
    fractions = frequencies ** (-7 / 3) / ifo.power_spectral_density_array[mask]
    fractions, truncated = fractions / fractions.sum(), power / variances
    # For Gaussian noise this polynomial has the mean 0 and the variance 4.
    spectral_kurtosis = float(fractions @ (truncated**2 - 4 * truncated + 2))
    in_frequency = spectral_kurtosis / np.sqrt(4 * fractions @ fractions / fraction)
    tail = stats.norm.sf(max(in_time, in_frequency))
    return Residual(
        detector=ifo.name,
        overall=level(slice(None)),
        bands=bands,
        frequencies=frequencies,
        power=power,
        values=values / values.std(),
        kurtosis=kurtosis,
        spectral_kurtosis=spectral_kurtosis,
        gaussian_p_value=float(tail * (2 - tail)),
        variance_of_data=float(np.mean(np.abs(ifo.frequency_domain_strain * whitening)[mask] ** 2)),
    )


def _live_samples(count: int, rate: int, gaps: Gaps | None) -> NDArray:
    live, flank = np.zeros(count, dtype=bool), round(FLANK * rate)
    live[flank:-flank], beside = True, round(_BESIDE_GAP * rate)
    for run in gaps.runs if gaps else ():
        live[max(run[0] - beside, 0) : run[-1] + beside] = False
    return live


def _bands(frequencies: NDArray) -> list[slice]:
    count = max(round(np.log(frequencies[-1] / frequencies[0]) / np.log(_BAND_RATIO)), 1)
    edges = np.searchsorted(
        frequencies, np.geomspace(frequencies[0], frequencies[-1], count + 1)[1:-1]
    )
    edges = edges[np.diff(edges, prepend=0) >= _FEWEST_IN_BAND]
    return [slice(*pair) for pair in pairwise([0, *edges.tolist(), len(frequencies)])]
