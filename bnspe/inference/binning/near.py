"""The matched filter around one loud peak."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import Band
from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.laplace import laplace_for
from bnspe.inference.binning.nodes import Resolution, place_nodes, survey_grid
from bnspe.inference.binning.overlaps import LEAST_NORM, Overlaps
from bnspe.inference.binning.summary_data import Binning, Ratios, Terms
from bnspe.inference.special import falling_exp, place_of_largest
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.response import Response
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
        shifts = relative_phase @ time_fit(grid, band.quadrature(grid) * power)
        relative_phase += 2 * np.pi * np.outer(shifts, grid)
        self.nodes = place_nodes(grid, relative_phase, amplitude, resolution)
        self.binning = Binning(
            band, waveform, self.nodes, window, resolution.time, response, precise
        )
        self.laplace = laplace_for(self.binning, response)
        self.start, self.step = float(self.binning.times[0]), resolution.time
        self.reference = self.binning.reference(neighbours[:1])
        weights = band.quadrature(self.nodes) * np.interp(self.nodes, grid, power)
        self._time_fit = time_fit(self.nodes, weights)

    def ratios(self, intrinsic_samples: NDArray) -> Ratios:
        """Give the templates at the nodes."""
        amplitude, phase, _ = self.binning.templates(intrinsic_samples)
        phase -= self.reference.phase
        shifts = phase @ self._time_fit
        phase += (2 * np.pi * shifts)[:, None] * self.nodes
        groups = [(self.reference, np.arange(len(intrinsic_samples)))]
        return Ratios(phasors(amplitude, phase, self._precise), amplitude, shifts, groups)

    def terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give `Binning.terms`."""
        return self.binning.terms(self.ratios(intrinsic_samples), arrivals)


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
        gaps, summary_data = self.binning.gaps, self.reference.in_gaps
        self._forms = {n: window.quadratic_form(summary_data[n]) for n, window in gaps.items()}

    def terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give `Binning.terms`."""
        return self._terms(self.ratios(intrinsic_samples), arrivals)

    def carrier_terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give those whose templates turn any strain like these binaries' into a ratio."""
        ratios = self.ratios(intrinsic_samples)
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

    def __call__(self, intrinsic_samples: NDArray) -> Overlaps:
        """Filter a table of intrinsic samples."""
        overlaps, reach = self._overlaps(intrinsic_samples), int(LAG_REACH / self.step)
        lags = peak_lags(overlaps.series, overlaps.norms, self._peaks, reach)
        return replace(overlaps, lags=lags * self.step)

    def _overlaps(self, intrinsic_samples: NDArray) -> Overlaps:
        return (self.laplace or self.binning).overlaps(self.ratios(intrinsic_samples))


def time_fit(frequencies: NDArray, weights: NDArray) -> NDArray:
    """Give the vector that turns a phase difference into its best-fitting delay."""
    centred = frequencies - np.average(frequencies, weights=weights)
    return -weights * centred / (2 * np.pi * (weights @ centred**2))


@kernel
def peak_lags(series: NDArray, norms: NDArray, peaks: NDArray, reach: int) -> NDArray:
    """Give, for each template of `Overlaps`, how many samples after ``peaks`` its series peak."""
    out, power = np.empty(len(series)), np.empty(2 * reach + 1)
    for row in range(len(series)):
        for lag in range(len(power)):
            power[lag] = 0.0
            for detector in range(len(peaks)):
                at = min(max(peaks[detector] + lag - reach, 0), series.shape[2] - 1)
                value = series[row, detector, at]
                power[lag] += (value.real**2 + value.imag**2) / (norms[row, detector] + LEAST_NORM)
        top, total, node = power[place_of_largest(power)], 0.0, 0.0
        for lag in range(len(power)):
            weight = falling_exp((power[lag] - top) / max(_LAG_SOFTNESS, top / _LAG_SNR_SQUARED))
            total, node = total + weight, node + weight * (lag - reach)
        out[row] = node / total
    return out
