"""A sum of Gaussians that is fitted to points, and proposes others like them."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

#: There is one Gaussian for so many points.
_POINTS_PER_GAUSSIAN = 25
_MOST_GAUSSIANS = 32
_ITERATIONS = 15
#: Each covariance is widened by this factor, so that the sum covers the points' tails.
_WIDENING = 1.3
#: Added to each, as a fraction of the points' own variance, so that none collapses.
_FLOOR = 1e-5


class GaussianMixture:
    """Fitted to an (n_points, n_columns) array by expectation maximization.

    If it ``seeks_peaks``, its Gaussians start far apart, so that a small peak gets one of its own.
    """

    def __init__(
        self,
        points: NDArray,
        rng: np.random.Generator,
        most: int = _MOST_GAUSSIANS,
        seeks_peaks: bool = False,
    ) -> None:
        count = int(np.clip(len(points) // _POINTS_PER_GAUSSIAN, 1, most))
        variances = points.var(axis=0) + 1e-300
        seeds = points[rng.choice(len(points), count, replace=False)]
        for n in range(1, count if seeks_peaks else 0):  # as k-means++ does
            squares = np.sum((points - seeds[:n, None]) ** 2 / variances, axis=2).min(axis=0)
            seeds[n] = points[np.argmax(np.log(squares + 1e-300) + rng.gumbel(size=len(points)))]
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

    def shrink_covariances(self, fraction: float) -> None:
        """Add the Gaussians' mean covariance to each, as if that fraction of all points had it.

        One that has few points would otherwise be far too narrow.
        """
        covariances = self._roots @ self._roots.swapaxes(1, 2)
        usual, own = np.tensordot(self._chances, covariances, 1), self._chances[:, None, None]
        self._roots = np.linalg.cholesky((own * covariances + fraction * usual) / (own + fraction))

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Give (count, n_columns) new points."""
        chosen = rng.choice(len(self._chances), count, p=self._chances)
        steps = rng.standard_normal((count, self._centres.shape[1]))
        return self._centres[chosen] + np.einsum("nij,nj->ni", self._roots[chosen], steps)

    def log_density(self, points: NDArray) -> NDArray:
        """Give the normalized one."""
        return logsumexp(self.log_terms(points), axis=0) - points.shape[1] / 2 * np.log(2 * np.pi)

    def log_terms(self, points: NDArray) -> NDArray:
        """Give each Gaussian's part of that less a constant, as (n_gaussians, n_points)."""
        whitened = (points - self._centres[:, None]) @ np.linalg.inv(self._roots).swapaxes(1, 2)
        log_volumes = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        return (np.log(self._chances) - log_volumes)[:, None] - np.sum(whitened**2, axis=2) / 2
