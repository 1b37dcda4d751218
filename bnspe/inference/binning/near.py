"""The matched filter around one loud peak."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import Band
from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.fitted import fitted_to
from bnspe.inference.binning.nodes import Resolution, place_nodes, survey_grid
from bnspe.inference.binning.overlaps import LEAST_NORM, Overlaps
from bnspe.inference.binning.sums import Binning, Ratios, Terms
from bnspe.inference.special import falling_exp, place_of_largest
from bnspe.physics.response import Response
from bnspe.physics.thinned import NEWTONIAN_SLOPE
from bnspe.physics.waveforms.waveform import Waveform
from surrogate.compiled import kernel

#: Seconds either side of the reference's peak in which a template's own peak is sought.
LAG_REACH = 0.004
#: A lag is a mean under exp(SNR² / this), the root of the likelihood, and so is smooth.
_LAG_SOFTNESS = 4.0
#: A loud peak is softened further, to this squared SNR, so that it spans several samples.
_LAG_SNR_SQUARED = 500


class Aligned:
    """Binaries like ``neighbours``, binned about the first of those as their reference.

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
        precise: bool = False,
    ) -> None:
        grid, self._precise = survey_grid(band), precise
        amplitude, phase = waveform.spectra(grid, neighbours)
        power = amplitude[0] ** 2 * grid ** (-2 * NEWTONIAN_SLOPE)
        relative_phase = phase - phase[0]
        shifts = relative_phase @ _time_fit(grid, band.quadrature(grid) * power)
        relative_phase += 2 * np.pi * np.outer(shifts, grid)
        self.nodes = place_nodes(grid, relative_phase, amplitude, resolution)
        self.binning = Binning(
            band, waveform, self.nodes, window, resolution.time, response, precise
        )
        self.fitted = fitted_to(self.binning, response)
        self.start, self.step = float(self.binning.times[0]), resolution.time
        self.reference = self.binning.reference(neighbours[:1])
        weights = band.quadrature(self.nodes) * np.interp(self.nodes, grid, power)
        self._time_fit = _time_fit(self.nodes, weights)

    def ratios(self, binaries: NDArray) -> Ratios:
        """Give the templates at the nodes."""
        amplitude, phase, _ = self.binning.templates(binaries)
        phase -= self.reference.phase
        shifts = phase @ self._time_fit
        phase += (2 * np.pi * shifts)[:, None] * self.nodes
        groups = [(self.reference, np.arange(len(binaries)))]
        return Ratios(phasors(amplitude, phase, self._precise), amplitude, shifts, groups)

    def terms(self, binaries: NDArray, arrivals: NDArray) -> Terms:
        """Give `Binning.terms`."""
        return self.binning.terms(self.ratios(binaries), arrivals)


class PreciseSummaryData(Aligned):
    """What the target takes around a loud peak, in double precision."""

    def __init__(
        self,
        band: Band,
        waveform: Waveform,
        neighbours: NDArray,
        window: tuple[float, float],
        resolution: Resolution,
        response: Response,
    ) -> None:
        super().__init__(band, waveform, neighbours, window, resolution, response, precise=True)
        holes, sums = self.binning.holes, self.reference.in_holes
        self._forms = {n: window.quadratic_form(sums[n]) for n, window in holes.items()}

    def terms(self, binaries: NDArray, arrivals: NDArray) -> Terms:
        """Give `Binning.terms`."""
        return self._terms(self.ratios(binaries), arrivals)

    def carrier_terms(self, binaries: NDArray, arrivals: NDArray) -> Terms:
        """Give those whose templates turn any strain like these binaries' into a ratio."""
        ratios = self.ratios(binaries)
        phase = 2 * np.pi * np.outer(ratios.shifts, self.nodes) - self.reference.phase
        carrier = phasors(np.ones_like(phase) * self.nodes**-NEWTONIAN_SLOPE, phase, precise=True)
        return self._terms(ratios._replace(values=carrier), arrivals)

    def _terms(self, ratios: Ratios, arrivals: NDArray) -> Terms:
        times = arrivals + ratios.shifts[:, None]
        lost = {n: _at_times(form, times[:, n]) for n, form in self._forms.items()}
        return self.binning.terms(ratios, arrivals)._replace(lost_slopes=lost)


def _at_times(
    form: Callable[[NDArray, NDArray], NDArray], times: NDArray
) -> Callable[[NDArray], NDArray]:
    return lambda signals: form(signals, times)


class NearFilter(Aligned):
    """A filter in single precision, for the response at the merger."""

    def __init__(
        self,
        band: Band,
        waveform: Waveform,
        neighbours: NDArray,
        window: tuple[float, float],
        resolution: Resolution,
        response: Response | None = None,
    ) -> None:
        super().__init__(band, waveform, neighbours, window, resolution, response)
        self._peaks = np.abs(self._overlaps(neighbours[:1]).series[0]).argmax(axis=1)

    def __call__(self, binaries: NDArray) -> Overlaps:
        """Filter a table of binaries."""
        overlaps, reach = self._overlaps(binaries), int(LAG_REACH / self.step)
        lags = peak_lags(overlaps.series, overlaps.norms, self._peaks, reach)
        return replace(overlaps, lags=lags * self.step)

    def _overlaps(self, binaries: NDArray) -> Overlaps:
        return (self.fitted or self.binning).overlaps(self.ratios(binaries))


def _time_fit(frequencies: NDArray, weights: NDArray) -> NDArray:
    """Give the vector that turns a phase difference into its best-fitting delay."""
    centred = frequencies - np.average(frequencies, weights=weights)
    return -weights * centred / (2 * np.pi * (weights @ centred**2))


@kernel
def peak_lags(series: NDArray, norms: NDArray, peaks: NDArray, reach: int) -> NDArray:
    """Give how many samples later than ``peaks``, one for each detector, each series peaks."""
    out, power = np.empty(len(series)), np.empty(2 * reach + 1)
    for row in range(len(series)):
        for lag in range(len(power)):
            power[lag] = 0.0
            for detector in range(len(peaks)):
                at = min(max(peaks[detector] + lag - reach, 0), series.shape[2] - 1)
                value = series[row, detector, at]
                power[lag] += (value.real**2 + value.imag**2) / (norms[row, detector] + LEAST_NORM)
        top, total, moment = power[place_of_largest(power)], 0.0, 0.0
        for lag in range(len(power)):
            weight = falling_exp((power[lag] - top) / max(_LAG_SOFTNESS, top / _LAG_SNR_SQUARED))
            total, moment = total + weight, moment + weight * (lag - reach)
        out[row] = moment / total
    return out
