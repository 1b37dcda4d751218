"""Matched filters for detectors that have gaps or an uncertain calibration.

Either makes a detector's likelihood depend on the extrinsic parameters in a way that is too costly
to integrate. It is therefore approximated, for each template, about the amplitude, phase and time
that fit this detector best: the norm loses what the gaps take there, and the calibration is
integrated out by Laplace's method. The correction then removes the approximation.
"""

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning import newton
from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.newton import Data, Fit, Shapes
from bnspe.inference.binning.overlaps import IN_TIME, LEAST_NORM, Overlaps
from bnspe.inference.binning.summary_data import Binning, Ratios
from bnspe.physics.response import Response
from surrogate.compiled import cos_sin, kernel

#: Seconds between the arrival times at which a detector's peak is sought, well within its width.
_PEAK_STEP = 1 / 2048
#: What was fitted at a peak fades out over these seconds: a faint one may not be the signal's.
_PEAK_REACH = 0.008
#: The calibration's fraction of each variance is raised by this, which keeps the weights bounded.
_WIDENING = 1.2


def laplace_for(binning: Binning, response: Response | None) -> "LaplaceMarginalization | None":
    """Give the filter that a response needs, or None if the plain one serves."""
    return (
        None if response is None or response.is_ideal else LaplaceMarginalization(binning, response)
    )


class LaplaceMarginalization:
    """Filters templates through a `Binning` that was made with the same response."""

    def __init__(self, binning: Binning, response: Response) -> None:
        self._binning, self._calibrations = binning, response.calibrations
        self._shapes = [
            Shapes.of(response.calibrations.get(detector), binning.nodes)
            for detector in range(len(response.interferometers))
        ]

    def overlaps(self, ratios: Ratios) -> Overlaps:
        """Give the approximation, with each detector's best calibration in its series."""
        binning, count, detectors = self._binning, len(ratios.values), len(self._shapes)
        series = np.empty((count, detectors, len(binning.times)), dtype=np.complex64)
        norms, offsets = ratios.amplitude**2 @ binning.norm_weights, np.zeros(count)
        tempers = np.ones((count if self._calibrations else 0, detectors, 3))
        for detector, shapes in enumerate(self._shapes):
            if detector not in self._calibrations and detector not in binning.gaps:
                series[:, detector] = self._series(ratios, detector, ratios.values)
                continue
            best, arrivals, summary_data = self._best_fit(ratios, detector)
            templates = ratios.values * shapes.factors(best.errors)
            series[:, detector] = self._series(ratios, detector, templates.astype(np.complex64))
            direction = np.exp(1j * np.angle(best.factors))[:, None]
            norms[:, detector] = self._norm(ratios, detector, direction * templates, arrivals)
            if detector in self._calibrations:
                tempers[:, detector], pivots = _tempers(best)
                _turn(series, detector, pivots, binning.times, arrivals)
                delayed = templates * _delay_factors(best.delays, binning.nodes)
                peak = (
                    np.abs(np.einsum("rn,rn->r", delayed, summary_data)) ** 2 / norms[:, detector]
                )
                offsets += (1 - tempers[:, detector, IN_TIME]) * peak / 2
                offsets += _log_odds(best.errors, best.roots())
        lags = np.zeros(count)
        return Overlaps(
            series, norms, ratios.shifts, lags, binning.times[0], binning.step, tempers, offsets
        )

    def _best_fit(self, ratios: Ratios, detector: int) -> tuple[Fit, NDArray, NDArray]:
        """Fit a detector alone; also give the arrivals, and the sums before the fit's delay."""
        binning, stride = self._binning, max(int(_PEAK_STEP / self._binning.step), 1)
        coarse = self._series(ratios, detector, ratios.values, stride)
        peaks = np.argmax(coarse.real**2 + coarse.imag**2, axis=1)
        norms = ratios.amplitude**2 @ binning.norm_weights[:, detector] + LEAST_NORM
        factors = coarse[np.arange(len(peaks)), peaks].conj() / norms
        summary_data = self._sums(ratios, detector, stride * peaks)
        times = binning.times[stride * peaks]
        shapes, window = self._shapes[detector], binning.gaps.get(detector)
        start, weights = Fit.start(shapes, factors), binning.norm_weights[:, detector]
        data = Data(summary_data, np.broadcast_to(weights, summary_data.shape))
        if window is not None and detector in self._calibrations:
            signals = factors[:, None] * ratios.values * shapes.factors(start.errors)
            slopes = binning.in_gaps(window.lost_slopes, ratios, detector, signals, times)
            data = newton.near_gaps(signals, slopes, summary_data, weights)
        best = newton.fit(shapes, ratios.values, data, start)
        return best, times + best.delays, summary_data

    def _norm(self, ratios: Ratios, detector: int, signals: NDArray, arrivals: NDArray) -> NDArray:
        norms = (signals.real**2 + signals.imag**2) @ self._binning.norm_weights[:, detector]
        if (window := self._binning.gaps.get(detector)) is not None:
            norms -= self._binning.in_gaps(window.lost_norm, ratios, detector, signals, arrivals)
        return np.maximum(norms, LEAST_NORM)

    def _series(
        self, ratios: Ratios, detector: int, templates: NDArray, stride: int = 1
    ) -> NDArray:
        parts = [
            templates[rows] @ _for_blas(self._binning.by_detector(reference)[:, detector, ::stride])
            for reference, rows in ratios.groups
        ]
        return ratios.in_order(parts)

    def _sums(self, ratios: Ratios, detector: int, samples: NDArray) -> NDArray:
        """Give the sums by row and node, at a sample of the series for each row."""
        parts = [
            self._binning.by_detector(reference)[:, detector, samples[rows]].T
            for reference, rows in ratios.groups
        ]
        return ratios.in_order(parts).astype(complex, order="C")


def _for_blas(matrix: NDArray) -> NDArray:
    return matrix if matrix.strides[1] == matrix.itemsize else np.ascontiguousarray(matrix)


def _delay_factors(delays: NDArray, nodes: NDArray) -> NDArray:
    angles = -2 * np.pi * np.outer(delays, nodes)
    return phasors(np.ones_like(angles), angles)


def _log_odds(errors: NDArray, roots: NDArray) -> NDArray:
    """Give the prior of the best errors over the peak of Laplace's density."""
    log_volume = -np.log(np.diagonal(roots, axis1=-2, axis2=-1))
    return np.sum(log_volume - errors**2 / 2, axis=(1, 2))


def _tempers(best: Fit) -> tuple[NDArray, NDArray]:
    """Give the fraction of each curvature that the calibration leaves; see `Overlaps.tempers`.

    Phase and time are independent only at one frequency. The second result is how far that
    moves, in rad/s.
    """
    size = best.errors.shape[-1]

    def known_and_left(curvature: NDArray) -> tuple[NDArray, NDArray]:
        own, cross = curvature[:, :size, :size], curvature[:, :size, size:]
        known = curvature[:, size:, size:]
        return known, known - cross.swapaxes(1, 2) @ np.linalg.solve(own, cross)

    def independent(amplitude: NDArray, phase: NDArray) -> tuple[NDArray, NDArray]:
        pivot = phase[:, 0, 1] / phase[:, 0, 0]
        in_time = phase[:, 1, 1] - pivot * phase[:, 0, 1]
        return np.column_stack([amplitude[:, 0, 0], phase[:, 0, 0], in_time]), pivot

    amplitudes, phases = map(known_and_left, (best.amplitude_curvature, best.phase_curvature))
    (known, pivot), (left, new_pivot) = map(independent, amplitudes, phases)
    return left / (left + _WIDENING * (known - left)), new_pivot - pivot


@kernel
def _turn(series: NDArray, detector: int, rates: NDArray, times: NDArray, about: NDArray) -> None:
    """Turn the phase of a detector's series at a rate for each row, near a time for each."""
    for row in range(len(series)):
        for sample in range(len(times)):
            lag = times[sample] - about[row]
            if abs(lag) < _PEAK_REACH:
                cosine, sine = cos_sin(rates[row] * lag * (1 - (lag / _PEAK_REACH) ** 2) ** 2)
                series[row, detector, sample] *= complex(cosine, sine)
