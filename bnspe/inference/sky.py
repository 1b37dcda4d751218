"""Where on the sky a faint signal may be, judged by its arrival times alone.

With three or more detectors the delays of a signal fit a hundredth of the sky or less, which few
points from the prior would reach. This map only steers the points, and their weights undo it.
"""

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import weights
from bnspe.inference.chains import DEC, RA
from bnspe.inference.extrinsic import Extrinsic
from bnspe.inference.filters import Overlaps
from surrogate.compiled import kernel

#: Equal cells in right ascension and the sine of declination; delays vary by under 1 ms in one.
_COLUMNS, _ROWS = 256, 128
#: The share of the points that follows the prior, and so serves templates unlike the guides.
_UNSTEERED = 0.35


def steered(
    extrinsic: Extrinsic, guides: Overlaps, states: NDArray, rng: np.random.Generator
) -> NDArray:
    """Move states from the prior towards the guides' sky, in place, and give their log weights."""
    columns = (states[:, RA] / (2 * np.pi) % 1 * _COLUMNS).astype(int)
    rows = np.minimum((np.sin(states[:, DEC]) + 1) / 2 * _ROWS, _ROWS - 1).astype(int)
    cells = columns % _COLUMNS * _ROWS + rows
    occupied, first, cells, counts = np.unique(
        cells, return_index=True, return_inverse=True, return_counts=True
    )
    delays = extrinsic.project(states[first])[0] / guides.step
    # Half a millisecond allows for the size of a cell.
    low, high = (np.add(extrinsic.times, [-5e-4, 5e-4]) - guides.start) / guides.step
    chance = np.zeros(len(occupied))
    for series, norms in zip(guides.series, guides.norms, strict=True):
        power = np.abs(series) ** 2 / np.maximum(norms, 1e-30)[:, None]
        top = power.max(axis=1, keepdims=True)
        # A lowered power keeps each peak as wide as a cell.
        heights = np.exp((power - top) / np.maximum(2.5, top / 12))
        anchor = int(top.argmax())
        fit = _coincidence(heights, anchor, np.argsort(power[anchor])[-24:], delays, low, high)
        chance += fit / max(fit @ counts / len(cells), 1e-300)
    chance += _UNSTEERED / (1 - _UNSTEERED) * len(guides.series)
    log_chance = np.log(chance)[cells]
    chosen = weights.resample(log_chance, len(states), rng)
    states[:, [RA, DEC]] = states[:, [RA, DEC]][chosen]
    return weights.log_mean(log_chance) - log_chance[chosen]


@kernel
def _coincidence(
    heights: NDArray, anchor: int, arrivals: NDArray, delays: NDArray, low: float, high: float
) -> NDArray:
    """Sum the product of the detectors' heights over arrivals at the anchor, for each direction.

    Times are in samples, and ``low`` and ``high`` bound that at the Earth's centre.
    """
    out, last = np.zeros(len(delays)), heights.shape[1] - 1
    for cell in range(len(delays)):
        for arrival in arrivals:
            time = arrival - delays[cell, anchor]
            if low <= time <= high:
                product = 1.0
                for detector in range(len(heights)):
                    at = int(time + delays[cell, detector] + 0.5)
                    product *= heights[detector, min(max(at, 0), last)]
                out[cell] += product
    return out
