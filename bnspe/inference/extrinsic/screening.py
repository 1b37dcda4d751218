"""The average for a faint signal, in two steps.

Of the prior's directions and times, few put a peak of the SNR series in every detector. Many
directions are therefore screened, at all times, by the size of those series alone, which is cheap.
The promising pairs of direction and time are evaluated with a bundle of orientations and distances
each, and weights undo the choice.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.overlaps import (
    IN_AMPLITUDE,
    IN_PHASE,
    IN_TIME,
    LEAST_NORM,
    Overlaps,
    interpolated,
    tempered_norm,
)
from bnspe.inference.binning.series import Series, fine_norm, fine_overlap
from bnspe.inference.extrinsic.average import (
    CHOICE,
    CHOSEN_POINT,
    CHOSEN_TIME,
    LOG_AVERAGE,
    STAGGER,
    STRETCH,
    conclude,
)
from bnspe.inference.extrinsic.inner_products import at_merger
from bnspe.inference.extrinsic.points import BUNDLE, Points
from bnspe.inference.extrinsic.states import Extrinsic
from bnspe.inference.special import apply_density, falling_exp, near_largest, total_of
from bnspe.physics.parameters import TIME
from surrogate.compiled import filling_kernel, inline, inline_sum

#: A pair's promise goes as exp(this times the squared SNR), a little wider than the likelihood.
_POWER = 0.4
#: A product of the detectors' promises stays above this, and so within single precision.
_LEAST_PRODUCT = 1e-30
#: This share of the pairs that are kept disregards the series, which bounds the weights.
_EVEN_SHARE = 0.1
#: Added to the time prior's height, in units of its mean, for the same reason.
_LEAST_HEIGHT = 1e-3
#: One pair is kept for so many directions, but no fewer pairs than the second number. In more than
#: three detectors most coincidences have phases that fit no source, so twice as many are kept.
_DIRECTIONS_PER_PAIR, _FEWEST_KEPT = 4, 32
#: Samples between the times that are screened, and so many of those are summed at once.
_STRIDE, _BLOCK = 4, 16
#: The multiples of these spread evenly from 0 to 1; they shift a direction's times, and choose one.
_GOLDEN, _SILVER = (5**0.5 - 1) / 2, 2**0.5 - 1
#: Turns the low digits of the number that staggers the times into ones that stagger the choices.
_LOW_DIGITS = 2.0**12
#: The rows of a table of pairs.
_BUNDLE, _TIME, _WEIGHT = range(3)
#: Those of the work on their points: the sums of `conclude`, the log weights and the weights.
_WORK_ROWS = 5


@dataclass(frozen=True)
class Screening:
    """The fields of a `Marginal` whose points lie in bundles."""

    extrinsic: Extrinsic
    points: Points
    count: int

    def average(self, overlaps: Overlaps, uniforms: NDArray) -> NDArray:
        """Give what `marginalize` does; these filters shift no template."""
        (delays, factors, log_weights), points, step = self._bundles, self.points, overlaps.step
        screened = max(self.count // BUNDLE, 1)
        kept = max(screened * (2 if len(delays) > 3 else 1) // _DIRECTIONS_PER_PAIR, _FEWEST_KEPT)
        start, stop = (np.array(self.extrinsic.times) - overlaps.start) / step
        filtered, delays = (overlaps.series, overlaps.norms, overlaps.tempers), delays / step
        spacing, guide = self._time_grid(stop - start)
        blocks, pairs = (
            guide.reshape(-1, _BLOCK).sum(axis=1, dtype=float),
            np.empty((3, len(uniforms), kept)),
        )
        length = overlaps.series.shape[2]
        strides = length // _STRIDE + 1 + len(guide)
        tables = np.ones((len(delays) + 1, _STRIDE, strides), dtype=np.float32)
        grid = start, spacing, guide, blocks, tables
        scratch = tables.ravel(), np.empty(length), np.empty(screened), np.tile(guide, (2, 1))
        _screen(*filtered, delays, points.promises, *grid, screened, scratch, uniforms, pairs)
        if self.extrinsic.free[TIME]:
            density = self.extrinsic.densities[TIME] * (spacing * step)
            density = density if np.ptp(density) else density[:1]
            apply_density(density, start, stop, pairs[_TIME].ravel(), pairs[_WEIGHT].ravel())
        turning = overlaps.changes, points.factors.reshape(len(points), -1)
        choices = self.extrinsic.free_phase, np.ascontiguousarray(uniforms[:, CHOICE])
        order = np.argsort(
            uniforms[:, STRETCH]
        )  # binaries that share points find them in the cache
        out, work = np.empty((len(order), 3)), np.empty((_WORK_ROWS, kept * BUNDLE))
        bundles, rest = (delays, factors, log_weights), (order, np.empty(len(delays)), work, out)
        _evaluate(*filtered, *bundles, *turning, pairs, *choices, *rest)
        return out

    def _time_grid(self, width: float) -> tuple[float, NDArray]:
        """Give the samples between times across the prior, and its height there in whole blocks."""
        density, count = (
            self.extrinsic.densities[TIME],
            max(int(np.ceil(width / _STRIDE - 1e-9)), 1),
        )
        edges = np.minimum(np.arange(count + 1) * _STRIDE / max(width, _STRIDE), 1)
        below = np.append(0, np.cumsum(density))
        shares = np.diff(np.interp(edges, np.linspace(0, 1, len(below)), below))
        heights = shares / shares.mean() + _LEAST_HEIGHT
        guide = np.pad(heights, (0, -count % (2 * _BLOCK))).astype(np.float32)
        return float(min(width, _STRIDE)), guide

    @cached_property
    def _bundles(self) -> tuple[NDArray, NDArray, NDArray]:
        """Give delays by detector and bundle, and by bundle the factors and the log weights."""
        points = self.points
        factors = at_merger(points.factors).view(float).astype(np.float32)
        by_bundle = factors.reshape(len(points) // BUNDLE, BUNDLE, -1).swapaxes(1, 2)
        return (
            np.ascontiguousarray(points.delays[::BUNDLE].T),
            by_bundle.ravel(),
            points.log_weights,
        )


@inline
def _tabulate(series: NDArray, scale: float, floor: float, work: NDArray, table: NDArray) -> None:
    """Fill one detector's promise at each sample, with a row for each place within a stride."""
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
    """Give where a detector's promises start among all the entries; those of none are ones."""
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
def _coincide(
    tables: NDArray,
    entries: NDArray,
    guide: NDArray,
    delays: NDArray,
    bundle: int,
    time: float,
    both: NDArray,
) -> float:
    """Fill the first row of ``both`` with a direction's promise at each time, and give the sum."""
    total, source = 0.0, guide
    for group in range((len(delays) - 1) // 3, -1, -1):  # three detectors at once
        a = _entry(tables, delays, bundle, time, 3 * group)
        b = _entry(tables, delays, bundle, time, 3 * group + 1)
        c = _entry(tables, delays, bundle, time, 3 * group + 2)
        total, source = _multiply(entries, a, b, c, source, both[group & 1]), both[group & 1]
    return total


@inline_sum
def _sum_of(values: NDArray, first: int, count: int) -> float:
    total = np.float32(0)
    for n in range(count):
        total += values[np.uint64(first + n)]
    return np.float64(total)


@inline
def _reached(products: NDArray, guide: NDArray, level: float, blocks: NDArray, mark: float) -> int:
    """Give the time at which the running sum of ``products + level * guide`` passes a mark.

    ``blocks`` are the guide's sums, and the zeros at its end are never given.
    """
    at = 0
    while at + _BLOCK < len(guide) and guide[at + _BLOCK] > 0:
        block = _sum_of(products, at, _BLOCK) + level * blocks[at // _BLOCK]
        if block > mark:
            break
        at, mark = at + _BLOCK, mark - block
    first = at
    for n in range(
        first, first + _BLOCK - 1
    ):  # without a branch, which would often be mispredicted
        mark -= products[np.uint64(n)] + level * guide[np.uint64(n)]
        at += (mark >= 0) & (guide[np.uint64(n + 1)] > 0)
    return at


@filling_kernel
def _screen(
    series: NDArray,
    norms: NDArray,
    tempers: NDArray,
    delays: NDArray,
    promises: NDArray,
    start: float,
    spacing: float,
    guide: NDArray,
    blocks: NDArray,
    tables: NDArray,
    count: int,
    scratch: tuple[NDArray, NDArray, NDArray, NDArray],
    uniforms: NDArray,
    pairs: NDArray,
) -> None:
    """Screen ``count`` directions for each binary, and fill in the pairs that are kept.

    The mean of their weights times any function is its sum over the times, in the mean over the
    directions. Times are in samples. ``tables`` start as ones, with room for one more detector.
    """
    detectors, kept, of_guide = series.shape[1], pairs.shape[2], total_of(blocks)
    floor, (entries, work, totals, both) = _LEAST_PRODUCT ** (1 / detectors), scratch
    products = both[0]
    for row in range(len(series)):
        for detector in range(detectors):
            scale = _POWER / max(norms[row, detector], LEAST_NORM)
            scale *= tempers[row, detector, IN_TIME] if len(tempers) else 1.0
            _tabulate(series[row, detector], scale, floor, work, tables[detector])
        first, stagger = (
            int(uniforms[row, STRETCH] * (len(promises) - count + 1)),
            uniforms[row, STAGGER],
        )
        sharp = even = 0.0
        for n in range(count):
            totals[n] = promises[first + n] * _coincide(
                tables,
                entries,
                guide,
                delays,
                first + n,
                start + spacing * _shift(n, stagger),
                both,
            )
            sharp, even = sharp + totals[n], even + promises[first + n] * of_guide
        level = _EVEN_SHARE / (1 - _EVEN_SHARE) * sharp / even
        between = (sharp + level * even) / kept
        pair, mark = 0, between * (1 - 1e-9) * _shift(0, stagger * _LOW_DIGITS)
        for n in range(count):
            promise, is_last = promises[first + n], n + 1 == count
            total = totals[n] + level * promise * of_guide
            if mark < total or is_last:
                earliest = start + spacing * _shift(n, stagger)
                _coincide(tables, entries, guide, delays, first + n, earliest, both)
                while pair < kept and (mark < total or is_last):
                    # The mark itself would fall on the same time in directions that are alike.
                    share = (pair * _SILVER + stagger * _LOW_DIGITS**2) % 1
                    time = _reached(products, guide, level, blocks, share * total / promise)
                    chance = promise * (products[time] + level * guide[time]) / (between * kept)
                    pairs[_BUNDLE, row, pair], pairs[_TIME, row, pair] = (
                        first + n,
                        earliest + spacing * time,
                    )
                    pairs[_WEIGHT, row, pair] = 1 / (count * chance)
                    pair, mark = pair + 1, mark + between
            mark -= total


@inline
def _shift(number: int, stagger: float) -> float:
    return number * _GOLDEN + stagger - int(number * _GOLDEN + stagger)


@filling_kernel
def _evaluate(
    series: NDArray,
    norms: NDArray,
    tempers: NDArray,
    delays: NDArray,
    factors: NDArray,
    log_weights: NDArray,
    changes: Series | None,
    at_moments: NDArray,
    pairs: NDArray,
    free_phase: bool,
    choices: NDArray,
    order: NDArray,
    indices: NDArray,
    work: NDArray,
    out: NDArray,
) -> None:
    """Average over the bundles of `_screen`; ``changes`` go with the factors ``at_moments``."""
    detectors = len(delays)
    for row in order:
        for pair in range(pairs.shape[2]):
            bundle, at = int(pairs[_BUNDLE, row, pair]), np.uint64(pair * BUNDLE)
            for n in range(np.uint64(BUNDLE)):
                work[0, at + n] = work[1, at + n] = work[2, at + n] = 0.0
                work[3, at + n] = log_weights[np.uint64(bundle * BUNDLE) + n]
                work[4, at + n] = pairs[_WEIGHT, row, pair]
            for detector in range(detectors):
                indices[detector] = pairs[_TIME, row, pair] + delays[detector, bundle]
                value = interpolated(series, row, detector, indices[detector])
                norm, real = (
                    norms[row, detector],
                    np.uint64((bundle * detectors + detector) * 2 * BUNDLE),
                )
                imaginary = real + np.uint64(BUNDLE)
                if len(tempers):
                    a, b = tempers[row, detector, IN_AMPLITUDE], tempers[row, detector, IN_PHASE]
                    c = tempers[row, detector, IN_TIME]
                    for n in range(np.uint64(BUNDLE)):
                        factor = complex(np.float64(factors[real + n]), factors[imaginary + n])
                        work[2, at + n] += tempered_norm(value, factor, norm, a, b, c)
                    value, norm = value * b, 0.0
                for n in range(np.uint64(BUNDLE)):
                    u, v = np.float64(factors[real + n]), np.float64(factors[imaginary + n])
                    work[0, at + n] += u * value.real - v * value.imag
                    work[1, at + n] += u * value.imag + v * value.real
                    work[2, at + n] += norm * (u * u + v * v)
            if changes is not None:
                for n in range(BUNDLE):
                    point, own = pair * BUNDLE + n, at_moments[bundle * BUNDLE + n]
                    overlap = fine_overlap(changes, row, indices, own)
                    work[0, point] += overlap.real
                    work[1, point] += overlap.imag
                    work[2, point] += fine_norm(changes.grams, row, own)
        average, chosen = conclude(work, work[3], free_phase, work[4], choices[row])
        out[row, LOG_AVERAGE], out[row, CHOSEN_TIME] = average, pairs[_TIME, row, chosen // BUNDLE]
        out[row, CHOSEN_POINT] = pairs[_BUNDLE, row, chosen // BUNDLE] * BUNDLE + chosen % BUNDLE
