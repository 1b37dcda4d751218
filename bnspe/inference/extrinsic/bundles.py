"""The likelihood's average over bundles of samples, each at the time of a preselected pair."""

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
    FIRST_SAMPLE,
    LOG_AVERAGE,
    conclude,
)
from bnspe.inference.extrinsic.coincidences import PAIR_BUNDLE, PAIR_TIME, PAIR_WEIGHT
from bnspe.inference.extrinsic.inner_products import at_merger
from bnspe.inference.extrinsic.quadrature import BUNDLE, QuadratureSamples
from surrogate.compiled import filling_kernel

#: The rows of the work on the quadrature samples, of which the first three are the sums of
#: `conclude`.
_REAL, _IMAGINARY, _NORM, _LOG_WEIGHT, _WEIGHT = _ROWS = range(5)


class Bundles(NamedTuple):
    """Quadrature samples as compiled code takes them.

    Attributes
    ----------
    delays : (n_detectors, n_bundles) array
        In samples of the series.
    antenna_factors
        The flat form of an (n_bundles, n_detectors, 2, `BUNDLE`) array of real and imaginary parts.
    log_weights : (n_samples,) array
    at_nodes
        Each sample's antenna factors that go with `Overlaps.changes`.
    """

    delays: NDArray
    antenna_factors: NDArray
    log_weights: NDArray
    at_nodes: NDArray

    @classmethod
    def of(cls, quadrature: QuadratureSamples, step: float) -> "Bundles":
        """Lay them out for series whose samples are so many seconds apart."""
        antenna_factors = at_merger(quadrature.antenna_factors).view(float).astype(np.float32)
        antenna_factors = (
            antenna_factors.reshape(len(quadrature) // BUNDLE, BUNDLE, -1).swapaxes(1, 2).ravel()
        )
        delays = np.ascontiguousarray(quadrature.delays[::BUNDLE].T / step)
        return cls(
            delays,
            antenna_factors,
            quadrature.log_weights,
            quadrature.antenna_factors.reshape(len(quadrature), -1),
        )

    def average(
        self, overlaps: Overlaps, pairs: NDArray, free_phase: bool, uniforms: NDArray
    ) -> NDArray:
        """Give what `marginalize` does, for the pairs of `preselect`."""
        # Binaries that share quadrature samples then find them in the cache.
        order, choices = np.argsort(uniforms[:, FIRST_SAMPLE]), uniforms[:, CHOICE].copy()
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
    delays, antenna_factors, log_weights, at_nodes = bundles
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
                        factor = complex(
                            np.float64(antenna_factors[real + n]), antenna_factors[imaginary + n]
                        )
                        work[_NORM, at + n] += tempered_norm(value, factor, norm, a, b, c)
                    value, norm = value * b, 0.0
                for n in range(np.uint64(BUNDLE)):
                    u = np.float64(antenna_factors[real + n])
                    v = np.float64(antenna_factors[imaginary + n])
                    work[_REAL, at + n] += u * value.real - v * value.imag
                    work[_IMAGINARY, at + n] += u * value.imag + v * value.real
                    work[_NORM, at + n] += norm * (u * u + v * v)
            if changes is not None:
                for n in range(BUNDLE):
                    point, own = pair * BUNDLE + n, at_nodes[bundle * BUNDLE + n]
                    overlap = fine_overlap(changes, row, indices, own)
                    work[_REAL, point] += overlap.real
                    work[_IMAGINARY, point] += overlap.imag
                    work[_NORM, point] += fine_norm(changes.gram_matrices, row, own)
        average, chosen = conclude(work, work[_LOG_WEIGHT], free_phase, work[_WEIGHT], choices[row])
        pair = chosen // BUNDLE
        out[row, LOG_AVERAGE], out[row, CHOSEN_TIME] = average, pairs[PAIR_TIME, row, pair]
        out[row, CHOSEN_POINT] = pairs[PAIR_BUNDLE, row, pair] * BUNDLE + chosen % BUNDLE
