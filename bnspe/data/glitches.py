"""Finding glitches, without taking a loud merger for one.

Before there is a fit, only what stands out from the data just before it counts, and a chirp never
does. The rest is sought in the residual under the best fit.
"""

import numpy as np
from numpy.typing import NDArray

from bnspe.config.detectors import MAXIMUM_GAP
from bnspe.data.conditioning import StrainSpan
from bnspe.errors import InputError
from bnspe.readers.strain import Spans, Strain

#: A glitch is a whitened sample beyond this many standard deviations.
THRESHOLD = 7.0
#: Half the width of a new gap, and the ends of the stretch that are not watched, in seconds.
_HALF_GAP, _UNWATCHED = 0.03, 0.5
#: The seconds over which the data's own size is measured; a merger grows less than twice in them.
_BLOCK = 0.1
#: The median size of Gaussian noise, raised by its scatter in a block so that noise stays below it.
_QUIET_MEDIAN = 1.15 * 0.6745


def find_glitches(stretch: StrainSpan, gaps: Spans, may_hold_signal: bool) -> Spans:
    """Add to the gaps, or widen them, until no glitch is left."""
    while True:
        series = stretch.whitened(gaps)
        gap, rate = series.mask(gaps), series.rate
        sizes, unwatched = np.abs(series.values), round(_UNWATCHED * rate)
        loud = sizes > THRESHOLD * (_earlier_size(series, gap) if may_hold_signal else 1.0)
        loud[:unwatched] = loud[-unwatched:] = False
        if not loud.any():
            return series.spans(gap)
        at, reach = int(np.argmax(sizes * loud)), round(_HALF_GAP * rate)
        while gap[max(at - reach, 0) : at + reach].all():
            reach *= 2
        gap[max(at - reach, 0) : at + reach] = True
        if gap.sum() > MAXIMUM_GAP * rate:
            raise InputError(
                f"data.strain.{stretch.detector.name}: more than {MAXIMUM_GAP:g} s look like "
                f"glitches, the latest found at GPS {series.start + at / rate:.3f}; check that the "
                "noise curve fits these data, or set data.find_glitches = false"
            )
        gaps = series.spans(gap)


def _earlier_size(series: Strain, gap: NDArray) -> NDArray:
    """Give the standard deviation of the data before each sample, gaps aside, or at least 1."""
    size, outside = round(_BLOCK * series.rate), np.abs(series.values[~gap])
    blocks = np.median(outside[: len(outside) // size * size].reshape(-1, size), axis=1)
    earlier = np.append(1.0, np.maximum(blocks / _QUIET_MEDIAN, 1.0))
    return earlier[np.cumsum(~gap) // size]
