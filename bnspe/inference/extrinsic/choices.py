"""The extrinsic point from which each sample's chain starts."""

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.filters import Filtered
from bnspe.inference.extrinsic.average import CHOICE, LOG_AVERAGE
from bnspe.inference.extrinsic.marginal import Marginal


def choose(
    marginal: Marginal, intrinsic_samples: NDArray, overlaps: Filtered, rng: np.random.Generator
) -> NDArray:
    """Give `Marginal.average` with a random choice, on the span that gave the binary its weight."""
    uniforms = rng.random((len(intrinsic_samples), CHOICE + 1))
    if not marginal.shares_quadrature:
        uniforms[:, :CHOICE] = marginal.own_uniforms(intrinsic_samples)[:, :CHOICE]
    return marginal.average(overlaps, uniforms)


class Recalling:
    """A likelihood on spans of each binary's own, which keeps the sample that it chose for each.

    A faint signal's average is too costly to be worked out again for every sample.
    """

    def __init__(self, marginal: Marginal) -> None:
        self._marginal = marginal
        self._chosen: dict[bytes, NDArray] = {}
        self._used: set[bytes] = set()

    def __call__(self, intrinsic_samples: NDArray) -> NDArray:
        """Evaluate a table of intrinsic samples."""
        averages = self._marginal.own_averages(intrinsic_samples)
        self._chosen.update(zip(map(bytes, intrinsic_samples), averages, strict=True))
        return averages[:, LOG_AVERAGE].copy()

    def choose(
        self,
        marginal: Marginal,
        intrinsic_samples: NDArray,
        _overlaps: Filtered,
        rng: np.random.Generator,
    ) -> NDArray:
        """Give what `choose` does, with a binary's own choice the first time that it is asked."""
        out = np.full((len(intrinsic_samples), 3), np.nan)
        uniforms = marginal.own_uniforms(intrinsic_samples)
        others = rng.random(len(intrinsic_samples))
        for row, key in enumerate(map(bytes, intrinsic_samples)):
            if key in self._used:
                uniforms[row, CHOICE] = others[row]
            elif key in self._chosen:  # or else it came from a checkpoint
                out[row] = self._chosen[key]
            self._used.add(key)
        (left,) = np.nonzero(np.isnan(out[:, LOG_AVERAGE]))
        if len(left):
            out[left] = marginal.average(marginal.matched(intrinsic_samples[left]), uniforms[left])
        return out
