"""The frequencies on which bases are stored: fewer where the signal has less time left.

This is bilby's multiband layout, with the windows of `multibanded.py`.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.config.plan import Analysis
from bnspe.physics.detectors import EARTH_RADIUS
from bnspe.physics.multibanded import Chirps, Flank

#: The merger may come this many seconds before the data end, which is more than bilby_pipe's do.
_LEAD = 2.5
#: Past the band, the last window falls over so many Hz.
_FALL = 8.0


@dataclass(frozen=True)
class Bands:
    """Each band holds the bins of a Fourier series of the data's last ``durations`` seconds.

    ``bins`` are each band's first and last. The other arrays run through all bands, which overlap.
    """

    durations: NDArray
    bins: NDArray
    frequencies: NDArray
    windows: NDArray
    steps: NDArray

    @classmethod
    def of(cls, analysis: Analysis) -> "Bands":
        """Suit them to its segment, and to the band of all its detectors."""
        segment, (low, high) = analysis.segment, analysis.band
        lead = max(segment.span[1] - segment.earliest_merger + EARTH_RADIUS, _LEAD)
        *lower, last = Chirps(segment.longest, (low, high), segment.duration, lead).ranges
        # bilby takes the last frequency for a Nyquist frequency, which must be on every grid.
        end = math.ceil((high + _FALL) / last.stride) * last.stride
        ranges = [*lower, last._replace(fall=Flank(high, end))]
        durations = np.array([segment.duration / each.stride for each in ranges])
        limits = np.array([[each.rise.start, each.fall.end] for each in ranges])
        bins = np.floor(limits * durations[:, None]).astype(int)
        bins[0, 0] = math.ceil(low * durations[0])
        grids = [np.arange(a, b + 1) / own for (a, b), own in zip(bins, durations, strict=True)]
        windows = [each.window(grid) for each, grid in zip(ranges, grids, strict=True)]
        steps = np.repeat(1 / durations, [*map(len, grids)])
        return cls(durations, bins, np.concatenate(grids).clip(low), np.concatenate(windows), steps)
