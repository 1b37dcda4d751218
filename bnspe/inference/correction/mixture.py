"""Mixtures fitted to points, which propose jumps along ridges and between peaks."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from bnspe.inference import weights
from bnspe.inference.correction.normalizing import NormalizingMap

#: There is one Gaussian for so many points.
_POINTS_PER_GAUSSIAN = 25
_MOST_GAUSSIANS = 32
_ITERATIONS = 15
#: Each covariance is widened by this factor, so that the sum covers the points' tails.
_WIDENING = 1.3
#: Added to each, as a fraction of the points' own variance, so that none collapses.
_FLOOR = 1e-5
#: A mixture of maps starts with so many; those of too few distinct points drop out.
_MOST_MAPS = 4
_FEWEST_FOR_MAP = 40
_MAP_ITERATIONS = 4


class GaussianMixture:
    """Fitted to an (n_points, n_columns) array by expectation maximization."""

    def __init__(
        self, points: NDArray, rng: np.random.Generator, most: int = _MOST_GAUSSIANS
    ) -> None:
        count = int(np.clip(len(points) // _POINTS_PER_GAUSSIAN, 1, most))
        variances = points.var(axis=0) + 1e-300
        seeds = points[rng.choice(len(points), count, replace=False)]
        nearest = np.sum((points - seeds[:, None]) ** 2 / variances, axis=2).argmin(axis=0)
        members = 1.0 * (nearest == np.arange(count)[:, None])
        for _ in range(_ITERATIONS):
            sizes = members.sum(axis=1) + 1e-9
            self._centres = members @ points / sizes[:, None]
            offsets = points - self._centres[:, None]
            scatter = (offsets * members[..., None]).swapaxes(1, 2) @ offsets
            # One imagined point without correlations keeps a small group from being flat.
            own = np.diagonal(scatter, axis1=1, axis2=2) / sizes[:, None]
            scatter += (own / sizes[:, None].clip(1) + _FLOOR * variances)[..., None] * np.eye(
                len(variances)
            )
            self._roots = np.linalg.cholesky(scatter / sizes[:, None, None].clip(1))
            self._chances = (sizes + 1) / (sizes + 1).sum()
            terms = self.log_terms(points)
            members = np.exp(terms - logsumexp(terms, axis=0))
        self._roots *= np.sqrt(_WIDENING)

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Give (count, n_columns) new points."""
        chosen = rng.choice(len(self._chances), count, p=self._chances)
        steps = rng.standard_normal((count, self._centres.shape[1]))
        return self._centres[chosen] + np.einsum("nij,nj->ni", self._roots[chosen], steps)

    def log_density(self, points: NDArray) -> NDArray:
        """Give it up to a constant."""
        return logsumexp(self.log_terms(points), axis=0)

    def log_terms(self, points: NDArray) -> NDArray:
        """Give each Gaussian's part of that, as an (n_gaussians, n_points) array."""
        whitened = (points - self._centres[:, None]) @ np.linalg.inv(self._roots).swapaxes(1, 2)
        log_volumes = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        return (np.log(self._chances) - log_volumes)[:, None] - np.sum(whitened**2, axis=2) / 2


class MapMixture:
    """A few `NormalizingMap`s, fitted to an (n_points, n_columns) array in the same way.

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
