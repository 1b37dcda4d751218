"""The average of the likelihood over bundles of points, each at the time of a screened pair."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.overlaps import (
    IN_AMPLITUDE,
    IN_PHASE,
    IN_TIME,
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
    STRETCH,
    conclude,
)
from bnspe.inference.extrinsic.coincidences import PAIR_BUNDLE, PAIR_TIME, PAIR_WEIGHT
from bnspe.inference.extrinsic.inner_products import at_merger
from bnspe.inference.extrinsic.points import BUNDLE, Points
from surrogate.compiled import filling_kernel

#: The rows of the work on the points, of which the first three are the sums of `conclude`.
_REAL, _IMAGINARY, _NORM, _LOG_WEIGHT, _WEIGHT = _ROWS = range(5)


class Bundles(NamedTuple):
    """Points as compiled code takes them.

    Attributes
    ----------
    delays
        By detector and bundle, in samples.
    factors
        Flat, by bundle, detector, real or imaginary part, and point.
    log_weights, at_moments
        By point; the second are the factors that go with `Overlaps.changes`.
    """

    delays: NDArray
    factors: NDArray
    log_weights: NDArray
    at_moments: NDArray

    @classmethod
    def of(cls, points: Points, step: float) -> "Bundles":
        """Lay them out for series whose samples are so many seconds apart."""
        factors = at_merger(points.factors).view(float).astype(np.float32)
        factors = factors.reshape(len(points) // BUNDLE, BUNDLE, -1).swapaxes(1, 2).ravel()
        delays = np.ascontiguousarray(points.delays[::BUNDLE].T / step)
        return cls(delays, factors, points.log_weights, points.factors.reshape(len(points), -1))

    def average(
        self, overlaps: Overlaps, pairs: NDArray, free_phase: bool, uniforms: NDArray
    ) -> NDArray:
        """Give what `marginalize` does, for the pairs of `screen`."""
        # Binaries that share points then find them in the cache.
        order, choices = np.argsort(uniforms[:, STRETCH]), uniforms[:, CHOICE].copy()
        filtered = overlaps.series, overlaps.norms, overlaps.tempers, overlaps.changes
        indices, work = np.empty(len(self.delays)), np.empty((len(_ROWS), pairs.shape[2] * BUNDLE))
        out = np.empty((len(order), 3))
        _evaluate(*filtered, self, pairs, free_phase, choices, order, indices, work, out)
        return out


@filling_kernel
def _evaluate(
    series: NDArray,
    norms: NDArray,
    tempers: NDArray,
    changes: Series | None,
    bundles: Bundles,
    pairs: NDArray,
    free_phase: bool,
    choices: NDArray,
    order: NDArray,
    indices: NDArray,
    work: NDArray,
    out: NDArray,
) -> None:
    delays, factors, log_weights, at_moments = bundles
    detectors = len(delays)
    for row in order:
        for pair in range(pairs.shape[2]):
            bundle, at = int(pairs[PAIR_BUNDLE, row, pair]), np.uint64(pair * BUNDLE)
            for n in range(np.uint64(BUNDLE)):
                work[_REAL, at + n] = work[_IMAGINARY, at + n] = work[_NORM, at + n] = 0.0
                work[_LOG_WEIGHT, at + n] = log_weights[np.uint64(bundle * BUNDLE) + n]
                work[_WEIGHT, at + n] = pairs[PAIR_WEIGHT, row, pair]
            for detector in range(detectors):
                indices[detector] = pairs[PAIR_TIME, row, pair] + delays[detector, bundle]
                value = interpolated(series, row, detector, indices[detector])
                real = np.uint64((bundle * detectors + detector) * 2 * BUNDLE)
                imaginary, norm = real + np.uint64(BUNDLE), norms[row, detector]
                if len(tempers):
                    a, b = tempers[row, detector, IN_AMPLITUDE], tempers[row, detector, IN_PHASE]
                    c = tempers[row, detector, IN_TIME]
                    for n in range(np.uint64(BUNDLE)):
                        factor = complex(np.float64(factors[real + n]), factors[imaginary + n])
                        work[_NORM, at + n] += tempered_norm(value, factor, norm, a, b, c)
                    value, norm = value * b, 0.0
                for n in range(np.uint64(BUNDLE)):
                    u, v = np.float64(factors[real + n]), np.float64(factors[imaginary + n])
                    work[_REAL, at + n] += u * value.real - v * value.imag
                    work[_IMAGINARY, at + n] += u * value.imag + v * value.real
                    work[_NORM, at + n] += norm * (u * u + v * v)
            if changes is not None:
                for n in range(BUNDLE):
                    point, own = pair * BUNDLE + n, at_moments[bundle * BUNDLE + n]
                    overlap = fine_overlap(changes, row, indices, own)
                    work[_REAL, point] += overlap.real
                    work[_IMAGINARY, point] += overlap.imag
                    work[_NORM, point] += fine_norm(changes.grams, row, own)
        average, chosen = conclude(work, work[_LOG_WEIGHT], free_phase, work[_WEIGHT], choices[row])
        pair = chosen // BUNDLE
        out[row, LOG_AVERAGE], out[row, CHOSEN_TIME] = average, pairs[PAIR_TIME, row, pair]
        out[row, CHOSEN_POINT] = pairs[PAIR_BUNDLE, row, pair] * BUNDLE + chosen % BUNDLE
