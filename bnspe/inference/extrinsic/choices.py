"""The extrinsic point from which each sample's chain starts."""

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.filters import Filtered
from bnspe.inference.extrinsic.average import CHOICE, LOG_AVERAGE
from bnspe.inference.extrinsic.marginal import Marginal


def choose(
    marginal: Marginal, binaries: NDArray, overlaps: Filtered, rng: np.random.Generator
) -> NDArray:
    """Give `Marginal.average` with a random choice; a binary owes its weight to its own points."""
    uniforms = rng.random((len(binaries), CHOICE + 1))
    if not marginal.shares_points:
        uniforms[:, :CHOICE] = marginal.own_uniforms(binaries)[:, :CHOICE]
    return marginal.average(overlaps, uniforms)


class Recalling:
    """A likelihood on points of each binary's own, which keeps the point that it chose for each.

    A faint signal's average is too costly to be worked out again for every sample.
    """

    def __init__(self, marginal: Marginal) -> None:
        self._marginal = marginal
        self._chosen: dict[bytes, NDArray] = {}
        self._used: set[bytes] = set()

    def __call__(self, binaries: NDArray) -> NDArray:
        """Evaluate a table of binaries."""
        averages = self._marginal.own_averages(binaries)
        self._chosen.update(zip(map(bytes, binaries), averages, strict=True))
        return averages[:, LOG_AVERAGE].copy()

    def choose(
        self, marginal: Marginal, binaries: NDArray, _overlaps: Filtered, rng: np.random.Generator
    ) -> NDArray:
        """Give what `choose` does, with a binary's own choice the first time that it is asked."""
        out, uniforms = np.full((len(binaries), 3), np.nan), marginal.own_uniforms(binaries)
        others = rng.random(len(binaries))
        for row, key in enumerate(map(bytes, binaries)):
            if key in self._used:
                uniforms[row, CHOICE] = others[row]
            elif key in self._chosen:  # or else it came from a checkpoint
                out[row] = self._chosen[key]
            self._used.add(key)
        (left,) = np.nonzero(np.isnan(out[:, LOG_AVERAGE]))
        if len(left):
            out[left] = marginal.average(marginal.matched(binaries[left]), uniforms[left])
        return out
