"""The matched filter around a peak that feels the Earth's rotation, or that is very loud.

An error of the overlap moves ln L by itself times the squared SNR. At an SNR of 5000 the overlap
must hold to 4e-9, so all is in double precision, and times are interpolated by quintics. Only the
sums over the nodes of a weaker signal, which take most of the time, have single precision.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import Band
from bnspe.inference.binning.basis import Basis
from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.fine_overlaps import FineOverlaps
from bnspe.inference.binning.near import LAG_REACH, Aligned, peak_lags
from bnspe.inference.binning.nodes import Resolution, survey_grid
from bnspe.inference.binning.quintic import QUINTIC_ERROR
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.response import Response
from bnspe.physics.waveforms.waveform import Waveform

#: The steps for a signal that is not very loud.
_RESOLUTION = Resolution(0.8, 0.08, 1 / 6144)
#: They serve up to this SNR.
_RESOLVED_SNR = 100
#: The error of the splines goes as this power of their steps.
_ERROR_ORDER = 6
#: The most that the interpolation in time takes from ln L.
_TIME_ERROR = 0.02
#: The SNR that the basis may miss.
_BASIS_ERROR = 0.2
#: Seconds between the samples at which a template's own peak is sought.
_LAG_STEP = 1 / 4096
#: Up to this SNR, sums in single precision round ln L by under 0.005.
_LOUDEST_IN_SINGLE_PRECISION = 150


class FineFilter(Aligned):
    """A filter for ideal detectors and a signal of some SNR, with ``level`` more halvings."""

    def __init__(
        self,
        band: Band,
        waveform: Waveform,
        neighbours: NDArray,
        window: tuple[float, float],
        response: Response,
        snr: float,
        level: float,
        shifts_masses: bool,
    ) -> None:
        reference = neighbours[:1]
        resolution = fine_resolution(band, waveform, reference, snr).refined(level)
        super().__init__(band, waveform, neighbours, window, resolution, precise=True)
        own = self.ratios(reference)
        is_single = snr <= _LOUDEST_IN_SINGLE_PRECISION
        self.precision: Any = np.complex64 if is_single else np.complex128
        self._sums: NDArray = self.binning.by_detector(self.reference).astype(self.precision)
        weights, tolerance = own.amplitude**2 * self.binning.norm_weights.T, _BASIS_ERROR / snr
        self.basis = Basis.of(
            response, self.nodes, reference, weights, shifts_masses, tolerance / 2**level
        )

        stride = max(int(_LAG_STEP / self.step), 1)
        self._lag_step, self._reach = stride * self.step, int(LAG_REACH / (stride * self.step))
        peaks = np.abs(np.tensordot(own.values[0], self._sums, 1)).argmax(axis=1)
        about = peaks[:, None] + stride * np.arange(-self._reach, self._reach + 1)
        about = np.clip(about, 0, self._sums.shape[2] - 1)
        self._about_peaks = np.take_along_axis(self._sums, about[None], 2).reshape(
            len(self.nodes), -1
        )
        self._own_lag = self._lags(own.values, own.amplitude**2)

    def __call__(self, intrinsic_samples: NDArray) -> FineOverlaps:
        """Filter a table of intrinsic samples."""
        values, amplitude, shifts, _ = self.ratios(intrinsic_samples)
        power, (_, detectors, length) = amplitude**2, self._sums.shape
        lags = self._lags(values, power) - self._own_lag
        return FineOverlaps(
            *(self.delayed(values, lags), power, self._sums, self.binning.norm_weights),
            *(self.basis.shapes, shifts - lags, self.start, self.step),
            *(np.zeros(detectors, dtype=int), length),
        )

    def delayed(self, values: NDArray, seconds: NDArray) -> NDArray:
        """Delay each row of templates at the nodes."""
        angles = -2 * np.pi * np.outer(seconds, self.nodes)
        return (values * phasors(np.ones_like(angles), angles, precise=True)).astype(self.precision)

    def _lags(self, values: NDArray, power: NDArray) -> NDArray:
        detectors = self._sums.shape[1]
        series = values.astype(self.precision) @ self._about_peaks
        series = series.reshape(len(values), detectors, -1)
        middles, norms = np.full(detectors, self._reach), power @ self.binning.norm_weights
        return self._lag_step * peak_lags(series, norms, middles, self._reach)


def fine_resolution(band: Band, waveform: Waveform, binary: NDArray, snr: float) -> Resolution:
    """Give the steps at which ln L holds for a signal of this SNR, in double precision."""
    grid = survey_grid(band)
    power = (
        band.quadrature(grid) * (waveform.spectra(grid, binary)[0][0] / grid**NEWTONIAN_SLOPE) ** 2
    )
    error = QUINTIC_ERROR * snr**2 * np.average((2 * np.pi * grid) ** _ERROR_ORDER, weights=power)
    step = min((_TIME_ERROR / error) ** (1 / _ERROR_ORDER), _RESOLUTION.time)
    steps = _RESOLUTION.refined(max(2 * np.log2(snr / _RESOLVED_SNR) / _ERROR_ORDER, 0))
    return Resolution(steps.phase, steps.log_frequency, step)
