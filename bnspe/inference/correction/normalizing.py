"""A map under which some points are nearly standard normal, and steps that make use of it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

#: Each coordinate's residual is mapped linearly between these quantiles of a normal distribution.
_KNOTS = np.linspace(-2.0, 2.0, 9)
#: The regression ignores combinations of the earlier coordinates that vary less than this.
_DEGENERATE = 1e-5
#: A square is held level beyond so many standard deviations.
_REACH = 4.0
#: Steps keep a Student's t with these degrees of freedom, whose tails cover what the map misses.
_FREEDOM = 8


class NormalizingMap:
    """Takes out each column's regression on the earlier ones and their squares, then its skew.

    It is fitted to an (n_points, n_columns) array. The map is triangular, so it has an inverse.
    """

    def __init__(self, points: NDArray) -> None:
        self._centre, self._spread = points.mean(axis=0), points.std(axis=0) + 1e-300
        standard, self._fits, self._knots = (points - self._centre) / self._spread, [], []
        for axis, column in enumerate(standard.T):
            features = _features(standard[:, :axis])
            self._fits.append(np.linalg.lstsq(features, column, rcond=_DEGENERATE)[0])
            residuals = column - features @ self._fits[-1]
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
        standard, axes = (points - self._centre) / self._spread, range(first, points.shape[1])
        old, log_odds = np.empty((len(points), len(axes))), np.zeros(len(points))
        for axis in axes:
            residuals = standard[:, axis] - _features(standard[:, :axis]) @ self._fits[axis]
            old[:, axis - first], slopes = _linear(residuals, self._knots[axis], _KNOTS)
            log_odds += np.log(slopes)
        shape = (len(axes) + _FREEDOM) / 2
        before = _FREEDOM + np.sum(old**2, axis=1)
        spreads = sizes * np.sqrt(before / 2 / rng.gamma(shape, size=len(points)))
        new = np.sqrt(1 - sizes**2)[:, None] * old + spreads[:, None] * rng.standard_normal(
            old.shape
        )
        log_odds += shape * np.log((_FREEDOM + np.sum(new**2, axis=1)) / before)
        for axis in axes:
            residuals, slopes = _linear(new[:, axis - first], _KNOTS, self._knots[axis])
            standard[:, axis] = residuals + _features(standard[:, :axis]) @ self._fits[axis]
            log_odds += np.log(slopes)
        moved = points.copy()
        moved[:, first:] = (self._centre + standard * self._spread)[:, first:]
        return moved, log_odds


def _features(earlier: NDArray) -> NDArray:
    return np.column_stack([np.ones(len(earlier)), earlier, np.minimum(earlier**2, _REACH**2)])


def _linear(values: NDArray, given: NDArray, wanted: NDArray) -> tuple[NDArray, NDArray]:
    """Map one set of knots onto another, and on beyond their ends; also give the slopes."""
    below = np.clip(np.searchsorted(given, values) - 1, 0, len(given) - 2)
    slopes = (np.diff(wanted) / np.diff(given))[below]
    return wanted[below] + slopes * (values - given[below]), slopes
