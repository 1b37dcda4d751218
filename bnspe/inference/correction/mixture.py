"""A mixture of maps that is fitted to points, and proposes jumps along ridges and between peaks."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from bnspe.inference import weights
from bnspe.inference.correction.normalizing import NormalizingMap
from bnspe.inference.gaussian_mixture import GaussianMixture

#: A mixture of maps starts with so many; those of too few distinct points drop out.
_MOST_MAPS = 4
_FEWEST_FOR_MAP = 40
_MAP_ITERATIONS = 4


class MapMixture:
    """A few `NormalizingMap`s, fitted to an (n_points, n_columns) array as Gaussians are.

    A posterior of precession needs several: a ridge on which the sideband is found, and a broad
    floor on which there is none.
    """

    def __init__(self, points: NDArray, rng: np.random.Generator) -> None:
        terms = GaussianMixture(points, rng, _MOST_MAPS).log_terms(points)
        for _ in range(_MAP_ITERATIONS):
            labels = (terms + rng.gumbel(size=terms.shape)).argmax(axis=0)  # drawn by the terms
            groups = [points[labels == label] for label in np.unique(labels)]
            groups = [x for x in groups if weights.distinct_size(x.sum(axis=1)) > _FEWEST_FOR_MAP]
            sizes = np.array([len(group) for group in groups or [points]])
            self._maps = [NormalizingMap(group) for group in groups or [points]]
            self._chances = sizes / sizes.sum()
            terms = self._log_terms(points)

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Give (count, n_columns) new points."""
        counts = rng.multinomial(count, self._chances)
        drawn = [each.draw(own, rng) for each, own in zip(self._maps, counts, strict=True)]
        return rng.permutation(np.vstack(drawn))

    def log_density(self, points: NDArray) -> NDArray:
        """Give the normalized one."""
        return logsumexp(self._log_terms(points), axis=0)

    def _log_terms(self, points: NDArray) -> NDArray:
        return np.log(self._chances)[:, None] + [each.log_density(points) for each in self._maps]
