"""Extrinsic points for a faint signal, or for none.

They come from the prior, spread over the SNRs that the data allow, and each template draws arrival
times from its own SNR series. With three or more detectors the delays of a signal fit a hundredth
of the sky or less, which few such points would reach, so they are steered to where the best
templates' delays fit. Their weights undo the steering.
"""

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import weights
from bnspe.inference.binning.overlaps import LEAST_NORM, Overlaps
from bnspe.inference.extrinsic.average import DRAWN_TIME, FIXED_TIME
from bnspe.inference.extrinsic.points import Points
from bnspe.inference.extrinsic.inner_products import network_norm
from bnspe.inference.extrinsic.states import Extrinsic
from bnspe.physics.parameters import DEC, RA, TIME
from surrogate.compiled import kernel

#: States drawn for each point that is kept, so that resampling repeats few.
_OVERSAMPLING = 4
#: States whose responses are held at once.
_BLOCK = 2**16
#: Past the highest SNR the points thin out over this many units, down to this floor.
_SNR_FALL, _SNR_FLOOR = 1.5, 1e-3
#: States more than this above twice the highest SNR all lie on the floor, and share one bin.
_LAST_BIN = 10
#: A unit of SNR that holds fewer states than this is not filled up with copies of them.
_FEWEST_IN_BIN = 30

#: Equal cells in right ascension and the sine of declination; delays vary by under 1 ms in one.
_COLUMNS, _ROWS = 256, 128
#: Seconds by which the time prior is widened, to allow for the size of a cell.
_CELL_DELAY = 5e-4
#: The share of the points that follows the prior, and so serves templates unlike the best.
_UNSTEERED = 0.35
#: Peaks are exp(SNR² / softness), at most this high in the exponent, and so as wide as a cell.
_SOFTNESS, _HIGHEST_EXPONENT = 2.5, 12
#: The arrival times at the loudest detector that are tried, which span its few best peaks.
_ARRIVALS = 24


def steered_points(
    extrinsic: Extrinsic,
    templates: Overlaps,
    highest_snr: float,
    count: int,
    rng: np.random.Generator,
) -> Points:
    """Draw around the templates' sky, giving each unit of SNR up to the highest an equal share."""
    timing = DRAWN_TIME if extrinsic.free[TIME] else FIXED_TIME
    states = extrinsic.draw(_OVERSAMPLING * count, rng)
    states, of_sky = _steer(extrinsic, templates, states, rng)
    blocks = np.split(states, range(_BLOCK, len(states), _BLOCK))
    snr = np.concatenate([_typical_snrs(extrinsic, templates, block) for block in blocks])
    bins = np.minimum(snr, 2 * highest_snr + _LAST_BIN).astype(int)
    beyond = np.maximum(bins - max(highest_snr, snr.min()), 0)
    share = np.exp(-beyond / _SNR_FALL) + _SNR_FLOOR
    log_chance = np.log(share / np.maximum(np.bincount(bins)[bins], _FEWEST_IN_BIN))
    chosen = weights.resample(log_chance, count, rng)
    log_weights = of_sky[chosen] + weights.log_mean(log_chance) - log_chance[chosen]
    return Points.at(extrinsic, states[chosen], log_weights, timing)


def _typical_snrs(extrinsic: Extrinsic, templates: Overlaps, states: NDArray) -> NDArray:
    factors = Points.at(extrinsic, states, np.empty(0), FIXED_TIME).factors
    if templates.changes is None:
        return np.sqrt(np.abs(factors) ** 2 @ np.median(templates.norms, axis=0))
    middle = np.argsort(templates.norms.sum(axis=1))[len(templates.norms) // 2]
    return np.sqrt(network_norm(templates, np.full(len(states), middle), factors))


def _steer(
    extrinsic: Extrinsic, templates: Overlaps, states: NDArray, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """Resample the sky of states from the prior, and give them with their log weights."""
    columns = (states[:, RA] / (2 * np.pi) % 1 * _COLUMNS).astype(int)
    rows = np.minimum((np.sin(states[:, DEC]) + 1) / 2 * _ROWS, _ROWS - 1).astype(int)
    occupied, first, cells, counts = np.unique(
        columns % _COLUMNS * _ROWS + rows,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    delays = extrinsic.project(states[first]).delays / templates.step
    times = np.add(extrinsic.times, [-_CELL_DELAY, _CELL_DELAY])
    low, high = (times - templates.start) / templates.step
    chance = np.zeros(len(occupied))
    for series, norms in zip(templates.series, templates.norms, strict=True):
        power = np.abs(series) ** 2 / np.maximum(norms, LEAST_NORM)[:, None]
        top = power.max(axis=1, keepdims=True)
        peaks = np.exp((power - top) / np.maximum(_SOFTNESS, top / _HIGHEST_EXPONENT))
        anchor = int(top.argmax())
        fit = _coincidence(peaks, anchor, np.argsort(power[anchor])[-_ARRIVALS:], delays, low, high)
        chance += fit / max(fit @ counts / len(cells), 1e-300)
    chance += _UNSTEERED / (1 - _UNSTEERED) * len(templates.series)
    log_chance = np.log(chance)[cells]
    chosen, moved = weights.resample(log_chance, len(states), rng), states.copy()
    moved[:, [RA, DEC]] = states[:, [RA, DEC]][chosen]
    return moved, weights.log_mean(log_chance) - log_chance[chosen]


@kernel
def _coincidence(
    peaks: NDArray, anchor: int, arrivals: NDArray, delays: NDArray, low: float, high: float
) -> NDArray:
    """Sum the product of the detectors' peaks over arrivals at the anchor, for each direction.

    Times are in samples, and ``low`` and ``high`` bound that at the Earth's centre.
    """
    out, last = np.zeros(len(delays)), peaks.shape[1] - 1
    for cell in range(len(delays)):
        for arrival in arrivals:
            time = arrival - delays[cell, anchor]
            if low <= time <= high:
                product = 1.0
                for detector in range(len(peaks)):
                    at = int(time + delays[cell, detector] + 0.5)
                    product *= peaks[detector, min(max(at, 0), last)]
                out[cell] += product
    return out
