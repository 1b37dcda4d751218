"""A map under which some points are nearly standard normal, and steps that make use of it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from bnspe.inference import weights

#: Each coordinate's residual is mapped linearly between these quantiles of a normal distribution.
_KNOTS = np.linspace(-2.4, 2.4, 7)
#: A term enters the regression if it lowers χ² by this, which noise does for one term in 200.
_SIGNIFICANT = 8.0
#: It ignores a term if those already chosen leave less than this fraction of its variance.
_DEGENERATE = 1e-10
#: In a product, each factor is held level beyond so many standard deviations.
_REACH = 4.0
#: Steps keep a Student's t with these degrees of freedom, whose tails cover what the map misses.
_FREEDOM = 8
#: New points follow one with these. Heavier tails in many dimensions would waste most of them.
_FREEDOM_OF_DRAWS = 24


class NormalizingMap:
    """Takes out each column's regression on the earlier ones and their products, then its skew.

    It is fitted to an (n_points, n_columns) array. The map is triangular, so it has an inverse.
    """

    def __init__(self, points: NDArray) -> None:
        self._centre, self._spread = points.mean(axis=0), points.std(axis=0) + 1e-300
        standard, width = (points - self._centre) / self._spread, points.shape[1]
        # The two columns in each term; -1 stands for a factor of 1.
        pairs = np.array([(a, b) for a in range(width) for b in range(-1, a + 1)])
        terms = _terms(standard, pairs)
        terms -= terms.mean(axis=0)
        gram, overlaps = terms.T @ terms, terms.T @ standard
        distinct = weights.distinct_size(points.sum(axis=1))
        self._fits, self._knots = [], []
        for axis, column in enumerate(standard.T):
            earlier = slice(np.sum(pairs[:, 0] < axis))
            chosen = _selected(
                gram[earlier, earlier], overlaps[earlier, axis], column @ column, distinct
            )
            slopes = np.linalg.solve(gram[np.ix_(chosen, chosen)], overlaps[chosen, axis])
            self._fits.append((pairs[chosen], slopes))
            residuals = column - self._regression(standard, axis)
            # Repeated points would give equal knots.
            least = (1e-3 * residuals.std() + 1e-12) * _KNOTS
            self._knots.append(np.quantile(residuals, ndtr(_KNOTS)) + least)

    def step(
        self, points: NDArray, first: int, sizes: NDArray, rng: np.random.Generator
    ) -> tuple[NDArray, NDArray]:
        """Move the columns from the ``first`` on, by Crank-Nicolson steps (arXiv:2407.07781).

        ``sizes`` is an (n_points,) array up to 1, at which a new point is independent of the old.
        The second result is the log of the density of the step back over that of this one.
        """
        old, log_slopes = self._to_normal(points, first)
        shape = (old.shape[1] + _FREEDOM) / 2
        before = _FREEDOM + np.sum(old**2, axis=1)
        spreads = sizes * np.sqrt(before / 2 / rng.gamma(shape, size=len(points)))
        new = np.sqrt(1 - sizes**2)[:, None] * old
        new += spreads[:, None] * rng.standard_normal(old.shape)
        moved, log_slopes_back = self._from_normal(points[:, :first], new)
        log_odds = shape * np.log((_FREEDOM + np.sum(new**2, axis=1)) / before)
        return moved, log_odds + log_slopes + log_slopes_back

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Give (count, n_columns) new points."""
        scales = np.sqrt(_FREEDOM_OF_DRAWS / rng.chisquare(_FREEDOM_OF_DRAWS, (count, 1)))
        normal = scales * rng.standard_normal((count, len(self._centre)))
        return self._from_normal(np.empty((count, 0)), normal)[0]

    def log_density(self, points: NDArray) -> NDArray:
        """Give the normalized one of `draw`, as an (n_points,) array."""
        normal, log_slopes = self._to_normal(points, 0)
        freedom, width = _FREEDOM_OF_DRAWS, normal.shape[1]
        constant = math.lgamma((freedom + width) / 2) - math.lgamma(freedom / 2)
        constant -= width / 2 * math.log(math.pi * freedom) + np.log(self._spread).sum()
        tails = (freedom + width) / 2 * np.log1p(np.sum(normal**2, axis=1) / freedom)
        return constant + log_slopes - tails

    def _regression(self, standard: NDArray, axis: int) -> NDArray:
        pairs, slopes = self._fits[axis]
        return _terms(standard, pairs) @ slopes

    def _to_normal(self, points: NDArray, first: int) -> tuple[NDArray, NDArray]:
        """Map the columns from the ``first`` on; also give the log of the slopes' product."""
        standard = (points - self._centre) / self._spread
        normal, log_slopes = np.empty(points.shape), np.zeros(len(points))
        for axis in range(first, points.shape[1]):
            residuals = standard[:, axis] - self._regression(standard, axis)
            normal[:, axis], slopes = _linear(residuals, self._knots[axis], _KNOTS)
            log_slopes += np.log(slopes)
        return normal[:, first:], log_slopes

    def _from_normal(self, kept: NDArray, normal: NDArray) -> tuple[NDArray, NDArray]:
        """Undo `_to_normal`, for points that start with some ``kept`` columns."""
        first, log_slopes = kept.shape[1], np.zeros(len(kept))
        standard = (np.hstack([kept, normal]) - self._centre) / self._spread
        for axis in range(first, standard.shape[1]):
            residuals, slopes = _linear(normal[:, axis - first], _KNOTS, self._knots[axis])
            standard[:, axis] = residuals + self._regression(standard, axis)
            log_slopes += np.log(slopes)
        return np.hstack([kept, (self._centre + standard * self._spread)[:, first:]]), log_slopes


def _terms(standard: NDArray, pairs: NDArray) -> NDArray:
    """Give the (n_points, n_terms) products of (n_terms, 2) pairs of columns."""
    first, second = standard[:, pairs[:, 0]], standard[:, pairs[:, 1]]
    products = first.clip(-_REACH, _REACH) * second.clip(-_REACH, _REACH)
    return np.where(pairs[:, 1] < 0, first, products)


def _selected(gram: NDArray, overlaps: NDArray, left: float, count: float) -> NDArray:
    """Choose a regression's terms one at a time, each the best for what is ``left`` to explain.

    All the products together would fit the noise of ``count`` points, which halves the acceptance.
    """
    gram, overlaps, floors = gram.copy(), overlaps.copy(), _DEGENERATE * np.diag(gram) + 1e-100
    chosen: list[int] = []
    while len(chosen) < min(len(gram), count / 4):
        variances = np.diag(gram)
        gains = (variances > floors) * overlaps**2 / np.maximum(variances, floors)
        best = int(gains.argmax())
        if count * gains[best] <= _SIGNIFICANT * max(left, 0):
            break
        chosen.append(best)
        along = gram[best] / gram[best, best]
        left, overlaps = left - gains[best], overlaps - along * overlaps[best]
        gram = gram - np.outer(along, gram[best])
    return np.array(chosen, dtype=int)


def _linear(values: NDArray, given: NDArray, wanted: NDArray) -> tuple[NDArray, NDArray]:
    """Map one set of knots onto another, and on beyond their ends; also give the slopes."""
    below = np.clip(np.searchsorted(given, values) - 1, 0, len(given) - 2)
    slopes = (np.diff(wanted) / np.diff(given))[below]
    return wanted[below] + slopes * (values - given[below]), slopes
