"""The statistic by which the search ranks templates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.batches import map_batches
from bnspe.inference.binning.filters import PlainFilter
from bnspe.inference.binning.overlaps import IN_TIME, LEAST_NORM
from bnspe.inference.special import place_of_largest
from bnspe.physics.response import Response
from surrogate.compiled import inline, kernel

_SNR_SQUARED, _DETECTOR, _TIME = range(3)


class Coincidences(NamedTuple):
    """Each template's squared SNR, its loudest detector, the time there, and its own shift."""

    snr_squared: NDArray
    detector: NDArray
    time: NDArray
    shift: NDArray


@dataclass(frozen=True)
class Statistic:
    """Half the squared SNR of coincident triggers, a bound on the log likelihood ratio."""

    matched: PlainFilter
    response: Response

    def coincidences(self, intrinsic_samples: NDArray) -> Coincidences:
        """Find each template's loudest coincidence."""
        light_travel = self.response.light_travel(0)

        def batch(rows: NDArray) -> NDArray:
            overlaps = self.matched(rows)
            reach = np.ceil(light_travel / overlaps.step).astype(np.int64)
            tempers = overlaps.tempers[..., IN_TIME] if len(overlaps.tempers) else 1.0
            found = _coincidences(overlaps.series, overlaps.norms / tempers, reach)
            found[:, _SNR_SQUARED] += 2 * overlaps.offsets
            found[:, _TIME] = overlaps.start + overlaps.step * found[:, _TIME]
            return np.column_stack([found, overlaps.shifts])

        return Coincidences(*map_batches(batch, intrinsic_samples).T)

    def __call__(self, intrinsic_samples: NDArray) -> NDArray:
        """Rank a table of intrinsic samples."""
        return self.coincidences(intrinsic_samples).snr_squared / 2


@inline
def _add_largest_nearby(
    power: NDArray, reach: int, near: NDArray, other: NDArray, total: NDArray
) -> None:
    """Add to each time the largest power within ``reach`` samples, over windows that double."""
    length, width = len(power), 1
    for time in range(length + 2 * reach):
        near[time] = 0
    middle = near[reach:]
    for time in range(length):
        middle[time] = power[time]
    while width <= 2 * reach:
        lag = min(width, 2 * reach + 1 - width)
        later, width = near[lag:], width + lag
        for time in range(length + 2 * reach + 1 - width):
            other[time] = near[time] if near[time] > later[time] else later[time]
        near, other = other, near
    for time in range(length):
        total[time] += near[time]


@kernel
def _coincidences(series: NDArray, norms: NDArray, reach: NDArray) -> NDArray:
    """Give the largest summed squared SNR within light travel of the first detector's time.

    Each row holds that sum, then the loudest detector and its time index.
    """
    count, detectors, length = series.shape
    out = np.empty((count, 3))
    power = np.empty((detectors, length), dtype=np.float32)
    total = np.empty(length, dtype=np.float32)
    near, other = np.empty(3 * length, dtype=np.float32), np.empty(3 * length, dtype=np.float32)
    for row in range(count):
        for detector in range(detectors):
            scale = np.float32(1 / max(norms[row, detector], LEAST_NORM))
            for time in range(length):
                value = series[row, detector, time]
                power[detector, time] = (value.real**2 + value.imag**2) * scale
        for time in range(length):
            total[time] = 0
        for detector in range(detectors):
            _add_largest_nearby(power[detector], min(reach[detector], length), near, other, total)
        centre, loudest = place_of_largest(total), -1.0
        out[row, _SNR_SQUARED] = 0.0
        for detector in range(detectors):
            first = max(centre - reach[detector], 0)
            at = first + place_of_largest(power[detector, first : centre + reach[detector] + 1])
            peak = float(power[detector, at])
            if 0 < at < length - 1:  # a parabola finds the top between the samples
                left, right = power[detector, at - 1], power[detector, at + 1]
                if peak > left and peak > right:
                    peak += (right - left) ** 2 / (8 * (2 * peak - left - right))
            out[row, _SNR_SQUARED] += peak
            if peak > loudest:
                loudest, out[row, _DETECTOR], out[row, _TIME] = peak, detector, at
    return out
