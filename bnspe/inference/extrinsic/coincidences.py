"""Pairs of a direction and a time, chosen by the size of the SNR series in all detectors.

Times are in samples. A pair's proposal weight is the product of one for its direction, the time
prior's height, and a power of each detector's likelihood at its best.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.overlaps import IN_TIME, LEAST_NORM, Overlaps
from bnspe.inference.extrinsic.average import FIRST_SAMPLE, STAGGER
from bnspe.inference.special import falling_exp, near_largest, total_of
from surrogate.compiled import filling_kernel, inline, inline_sum

#: The rows of a table of pairs.
PAIR_BUNDLE, PAIR_TIME, PAIR_WEIGHT = range(3)
#: A pair's proposal weight goes as exp(this times the squared SNR), a little wider than the
#: likelihood.
_POWER = 0.4
#: A product of the detectors' proposal weights stays above this, and so within single precision.
_LEAST_PRODUCT = 1e-30
#: This fraction of the pairs that are kept disregards the series, which bounds the weights.
_EVEN_FRACTION = 0.1
#: Added to the time prior's height, in units of its mean, for the same reason.
_LEAST_HEIGHT = 1e-3
#: Samples between the times that are tried.
_STRIDE = 4
#: So many of those times are summed at once.
_BLOCK = 16
#: The multiples of this spread evenly from 0 to 1, and shift a direction's times.
_GOLDEN = (5**0.5 - 1) / 2
#: The multiples of this choose one of those times.
_SILVER = 2**0.5 - 1
#: Turns the low digits of the number that staggers the times into ones that stagger the choices.
_LOW_DIGITS = 2.0**12


class TimeGrid(NamedTuple):
    """Times across the prior, its height there with zeros up to whole blocks, and their sums."""

    start: float
    spacing: float
    guide: NDArray
    blocks: NDArray

    @classmethod
    def across(cls, density: NDArray, start: float, stop: float) -> "TimeGrid":
        """Take a prior that is tabulated evenly between its ends."""
        width, below = stop - start, np.append(0, np.cumsum(density))
        count = max(int(np.ceil(width / _STRIDE - 1e-9)), 1)
        edges = np.minimum(np.arange(count + 1) * _STRIDE / max(width, _STRIDE), 1)
        fractions = np.diff(np.interp(edges, np.linspace(0, 1, len(below)), below))
        heights = fractions / fractions.mean() + _LEAST_HEIGHT
        guide = np.pad(heights, (0, -count % (2 * _BLOCK))).astype(np.float32)
        blocks = guide.reshape(-1, _BLOCK).sum(axis=1, dtype=float)
        return cls(float(start), float(min(width, _STRIDE)), guide, blocks)


class _Work(NamedTuple):
    """Each detector's weights, then ones; the same as flat ``entries``; and room for the rest."""

    tables: NDArray
    entries: NDArray
    by_sample: NDArray
    by_direction: NDArray
    products: NDArray


def preselect(
    overlaps: Overlaps,
    delays: NDArray,
    proposal_weights: NDArray,
    grid: TimeGrid,
    tried: int,
    kept: int,
    uniforms: NDArray,
) -> NDArray:
    """Try a span of directions for each binary, and give the pairs that are kept.

    The mean of their weights times any function is its sum over the times, in the mean over the
    directions.
    """
    length, pairs = overlaps.series.shape[2], np.empty((3, len(uniforms), kept))
    strides = length // _STRIDE + 1 + len(grid.guide)
    tables = np.ones((len(delays) + 1, _STRIDE, strides), dtype=np.float32)
    work = _Work(
        tables, tables.ravel(), np.empty(length), np.empty(tried), np.tile(grid.guide, (2, 1))
    )
    _preselect(
        overlaps.series,
        overlaps.norms,
        overlaps.tempers,
        delays,
        proposal_weights,
        grid,
        work,
        uniforms,
        pairs,
    )
    return pairs


@inline
def _tabulate(series: NDArray, scale: float, floor: float, work: NDArray, table: NDArray) -> None:
    """Fill one detector's weight at each sample, with a row for each place within a stride."""
    for time in range(len(work)):
        real, imaginary = np.float64(series[time].real), np.float64(series[time].imag)
        work[time] = scale * (real * real + imaginary * imaginary)
    top = near_largest(work)
    for time in range(len(work)):
        work[time] = falling_exp(work[time] - top) + floor
    for place in range(_STRIDE):
        for stride in range((len(work) - place + _STRIDE - 1) // _STRIDE):
            table[place, stride] = work[np.uint64(_STRIDE * stride + place)]


@inline
def _entry(tables: NDArray, delays: NDArray, bundle: int, time: float, detector: int) -> np.uint64:
    """Give where a detector's weights start among all the entries; those of none are ones."""
    if detector >= len(delays):
        return np.uint64(tables.size - tables.shape[2])
    index = np.uint64(max(int(time + delays[detector, bundle] + 0.5), 0))
    row = np.uint64(detector * _STRIDE) + index % np.uint64(_STRIDE)
    return row * np.uint64(tables.shape[2]) + index // np.uint64(_STRIDE)


@inline_sum
def _multiply(
    entries: NDArray, a: np.uint64, b: np.uint64, c: np.uint64, source: NDArray, out: NDArray
) -> float:
    total = np.float32(0)
    for n in range(np.uint64(len(out))):
        out[n] = source[n] * entries[a + n] * entries[b + n] * entries[c + n]
        total += out[n]
    return np.float64(total)


@inline
def _coincide(work: _Work, delays: NDArray, bundle: int, time: float, guide: NDArray) -> float:
    """Fill the first ``products`` with a direction's weight at each time, and give their sum."""
    total, source = 0.0, guide
    for group in range((len(delays) - 1) // 3, -1, -1):  # three detectors at once
        a = _entry(work.tables, delays, bundle, time, 3 * group)
        b = _entry(work.tables, delays, bundle, time, 3 * group + 1)
        c = _entry(work.tables, delays, bundle, time, 3 * group + 2)
        out = work.products[group & 1]
        total, source = _multiply(work.entries, a, b, c, source, out), out
    return total


@inline_sum
def _sum_of(values: NDArray, first: int, count: int) -> float:
    """Sum a stretch in single precision, which takes half the vectors of `total_of`."""
    total = np.float32(0)
    for n in range(count):
        total += values[np.uint64(first + n)]
    return np.float64(total)


@inline
def _reached(
    products: NDArray, guide: NDArray, baseline: float, blocks: NDArray, mark: float
) -> int:
    """Give the time at which the running sum of ``products + baseline * guide`` passes a mark.

    ``blocks`` are the guide's sums, and the zeros at its end are never given.
    """
    at = 0
    while at + _BLOCK < len(guide) and guide[at + _BLOCK] > 0:
        block = _sum_of(products, at, _BLOCK) + baseline * blocks[at // _BLOCK]
        if block > mark:
            break
        at, mark = at + _BLOCK, mark - block
    first = at
    # Without a branch, which would often be mispredicted.
    for n in range(first, first + _BLOCK - 1):
        mark -= products[np.uint64(n)] + baseline * guide[np.uint64(n)]
        at += (mark >= 0) & (guide[np.uint64(n + 1)] > 0)
    return at


@inline
def _shift(number: int, stagger: float) -> float:
    return number * _GOLDEN + stagger - int(number * _GOLDEN + stagger)


@filling_kernel
def _preselect(
    series: NDArray,
    norms: NDArray,
    tempers: NDArray,
    delays: NDArray,
    proposal_weights: NDArray,
    grid: TimeGrid,
    work: _Work,
    uniforms: NDArray,
    pairs: NDArray,
) -> None:
    (start, spacing, guide, blocks), totals, products = grid, work.by_direction, work.products[0]
    count, kept, of_guide = len(totals), pairs.shape[2], total_of(blocks)
    floor = _LEAST_PRODUCT ** (1 / len(delays))
    for row in range(len(series)):
        for detector in range(len(delays)):
            scale = _POWER / max(norms[row, detector], LEAST_NORM)
            scale *= tempers[row, detector, IN_TIME] if len(tempers) else 1.0
            _tabulate(series[row, detector], scale, floor, work.by_sample, work.tables[detector])
        first = int(uniforms[row, FIRST_SAMPLE] * (len(proposal_weights) - count + 1))
        stagger, sharp, even = uniforms[row, STAGGER], 0.0, 0.0
        for n in range(count):
            earliest = start + spacing * _shift(n, stagger)
            totals[n] = proposal_weights[first + n] * _coincide(
                work, delays, first + n, earliest, guide
            )
            sharp, even = sharp + totals[n], even + proposal_weights[first + n] * of_guide

        # Marks lie evenly along the running sum of the proposal weights, each raised by a level.
        baseline = _EVEN_FRACTION / (1 - _EVEN_FRACTION) * sharp / even
        between = (sharp + baseline * even) / kept
        pair, mark = 0, between * (1 - 1e-9) * _shift(0, stagger * _LOW_DIGITS)
        for n in range(count):
            proposal_weight, is_last = proposal_weights[first + n], n + 1 == count
            total = totals[n] + baseline * proposal_weight * of_guide
            if mark < total or is_last:
                earliest = start + spacing * _shift(n, stagger)
                _coincide(work, delays, first + n, earliest, guide)
                while pair < kept and (mark < total or is_last):
                    # The mark itself would fall on the same time in directions that are alike.
                    fraction = (pair * _SILVER + stagger * _LOW_DIGITS**2) % 1
                    time = _reached(
                        products, guide, baseline, blocks, fraction * total / proposal_weight
                    )
                    chance = (
                        proposal_weight
                        * (products[time] + baseline * guide[time])
                        / (between * kept)
                    )
                    pairs[PAIR_BUNDLE, row, pair] = first + n
                    pairs[PAIR_TIME, row, pair] = earliest + spacing * time
                    pairs[PAIR_WEIGHT, row, pair] = 1 / (count * chance)
                    pair, mark = pair + 1, mark + between
            mark -= total
