"""The matched filter around one loud peak."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import NEWTONIAN_SLOPE, Band
from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.fitted import fitted_to
from bnspe.inference.binning.nodes import Resolution, place_nodes, survey_grid
from bnspe.inference.binning.overlaps import LEAST_NORM, Overlaps
from bnspe.inference.binning.sums import Binning, Ratios
from bnspe.inference.special import falling_exp
from bnspe.physics.response import Response
from bnspe.physics.waveforms.waveform import Waveform
from surrogate.compiled import kernel

#: Seconds either side of the reference's peak in which a template's own peak is sought.
_LAG_REACH = 0.004
#: A lag is a mean under exp(SNR² / this), the root of the likelihood, and so is smooth.
_LAG_SOFTNESS = 4.0
#: A loud peak is softened further, to this squared SNR, so that it spans several samples.
_LAG_SNR_SQUARED = 500


class NearFilter:
    """A filter for binaries like ``neighbours``, of which the first is the reference.

    Each template is shifted in time to lie best on the reference, so a signal peaks near the
    same sample of every series. Without a ``response`` the detectors are taken to be ideal.
    """

    def __init__(
        self,
        band: Band,
        waveform: Waveform,
        neighbours: NDArray,
        window: tuple[float, float],
        resolution: Resolution,
        response: Response | None = None,
    ) -> None:
        grid = survey_grid(band)
        amplitude, phase = waveform.spectra(grid, neighbours)
        power = amplitude[0] ** 2 * grid ** (-2 * NEWTONIAN_SLOPE)
        relative_phase = phase - phase[0]
        shifts = relative_phase @ _time_fit(grid, band.quadrature(grid) * power)
        relative_phase += 2 * np.pi * np.outer(shifts, grid)
        self.nodes = place_nodes(grid, relative_phase, amplitude, resolution)
        self._binning = Binning(band, waveform, self.nodes, window, resolution.time, response)
        self.fitted = fitted_to(self._binning, response)
        self.start, self.step = float(self._binning.times[0]), resolution.time
        self._reference = self._binning.reference(neighbours[:1])
        weights = band.quadrature(self.nodes) * np.interp(self.nodes, grid, power)
        self._time_fit = _time_fit(self.nodes, weights)
        self._peaks = np.abs(self._overlaps(neighbours[:1]).series[0]).argmax(axis=1)

    def __call__(self, binaries: NDArray) -> Overlaps:
        """Filter a table of binaries."""
        overlaps, reach = self._overlaps(binaries), int(_LAG_REACH / self.step)
        lags = _peak_lags(overlaps.series, overlaps.norms, self._peaks, reach)
        return replace(overlaps, lags=lags * self.step)

    def _overlaps(self, binaries: NDArray) -> Overlaps:
        return (self.fitted or self._binning).overlaps(self.ratios(binaries))

    def ratios(self, binaries: NDArray) -> Ratios:
        """Give the templates at the nodes."""
        amplitude, phase, _ = self._binning.templates(binaries)
        phase -= self._reference.phase
        shifts = phase @ self._time_fit
        phase += (2 * np.pi * shifts)[:, None] * self.nodes
        groups = [(self._reference, np.arange(len(binaries)))]
        return Ratios(phasors(amplitude, phase), amplitude, shifts, groups)


def _time_fit(frequencies: NDArray, weights: NDArray) -> NDArray:
    """Give the vector that turns a phase difference into its best-fitting delay."""
    centred = frequencies - np.average(frequencies, weights=weights)
    return -weights * centred / (2 * np.pi * (weights @ centred**2))


@kernel
def _peak_lags(series: NDArray, norms: NDArray, peaks: NDArray, reach: int) -> NDArray:
    """Give how many samples later than ``peaks``, one for each detector, each series peaks."""
    out, power = np.empty(len(series)), np.empty(2 * reach + 1)
    for row in range(len(series)):
        for lag in range(len(power)):
            power[lag] = 0.0
            for detector in range(len(peaks)):
                at = min(max(peaks[detector] + lag - reach, 0), series.shape[2] - 1)
                value = series[row, detector, at]
                power[lag] += (value.real**2 + value.imag**2) / (norms[row, detector] + LEAST_NORM)
        top, total, moment = power.max(), 0.0, 0.0
        for lag in range(len(power)):
            weight = falling_exp((power[lag] - top) / max(_LAG_SOFTNESS, top / _LAG_SNR_SQUARED))
            total, moment = total + weight, moment + weight * (lag - reach)
        out[row] = moment / total
    return out
