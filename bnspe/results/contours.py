"""The smallest regions that hold given fractions of the samples, in two parameters.

A kernel estimate on a plain grid smears a ridge that is thinner than its cells, such as that of the
two masses at their chirp mass, and spills over hard edges. So a ridge is first made straight, the
kernel is renormalized at the edge of the samples, and each level is set by counting samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import ConvexHull

#: Cells of the grid along each axis.
_CELLS = 96
#: The grid leaves out this fraction of the samples at each end of each axis.
_TAIL = 0.001
#: The degree of the polynomial along a ridge.
_DEGREE = 5
#: The steps of its fit, each of which gives less weight to the samples far from it.
_STEPS = 6
#: Samples form a ridge if they lie this close to a curve, as a fraction of their spread.
_THIN = 0.6
#: A ridge this thin would be cut by the sides of its own hull, and needs none.
_NARROW = 0.1
#: The kernel starts at this multiple of the width that Scott's rule gives in two dimensions.
_WIDEST = 1.0
#: Each step then tries to narrow it by these factors, along and across.
_NARROWINGS = (0.55, 1.0), (1.0, 0.55)
#: A narrower kernel is taken if it raises the mean log density of left-out samples by this.
_GAIN = 0.012


class Density(NamedTuple):
    """A density on a curved mesh, as matplotlib's ``contour`` takes it.

    Attributes
    ----------
    x, y, values : (n, n) arrays
        The nodes, and the density there up to a factor. It falls through 0 at the samples' edge.
    levels : (n_fractions,) array
        The density above which each fraction of the samples lies.
    """

    x: NDArray
    y: NDArray
    values: NDArray
    levels: NDArray


@dataclass(frozen=True)
class _Ridge:
    """The coordinates (x, arsinh((y - curve(x)) / width)), in which a ridge is straight.

    The arsinh keeps the cells fine on the ridge, however far off a few samples lie.
    """

    curve: Chebyshev
    width: float

    @classmethod
    def fitted(cls, x: NDArray, y: NDArray) -> "_Ridge":
        """Fit the curve with Cauchy's weights, so that it keeps to the bulk of the samples."""
        terms = np.polynomial.chebyshev.chebvander(np.interp(x, _ends(x), (-1, 1)), _DEGREE)
        weights = np.ones(len(x))
        for _ in range(_STEPS):
            weighted = terms.T * weights
            coefficients = np.linalg.lstsq(weighted @ terms, weighted @ y, rcond=None)[0]
            offsets = y - terms @ coefficients
            width = _spread(offsets) + 1e-12  # samples may lie on a line
            weights = 1 / (1 + (offsets / (2 * width)) ** 2)
        return cls(Chebyshev(coefficients, _ends(x)), width)

    @property
    def resolution(self) -> float:
        """Give how far the curve bends away from a straight line between two nodes, twice over."""
        bends = np.diff(self.curve.linspace(_CELLS)[1], 2)
        return float(np.median(np.abs(bends)) / 4 + 1e-7)

    def across(self, x: NDArray, y: NDArray) -> NDArray:
        """Give the second coordinate."""
        return np.arcsinh((y - self.curve(x)) / (2 * self.width))

    def y(self, x: NDArray, across: NDArray) -> NDArray:
        """Undo `across`."""
        return self.curve(x) + 2 * self.width * np.sinh(across)


def density(x: NDArray, y: NDArray, fractions: Sequence[float]) -> Density:
    """Estimate the density of (n_samples,) arrays, with the levels that hold these fractions."""
    scales, origins = np.array([_spread(x), _spread(y)]), np.array([np.median(x), np.median(y)])
    points = (np.column_stack([x, y]) - origins) / scales
    ridges = _Ridge.fitted(*points.T), _Ridge.fitted(*points.T[::-1])
    along = int(ridges[1].width < ridges[0].width)
    ridge = ridges[along] if ridges[along].width < _THIN else _Ridge(Chebyshev([0]), 2.0)
    order = [along, 1 - along]
    points = points[:, order]
    # The mesh joins its nodes by straight lines, so a ridge is widened until those stay on it.
    # A sample's copies move together, so that `_smoothed` still knows them.
    which = np.unique(x + 1j * y, return_inverse=True)[1]
    points[:, 1] += ridge.resolution * np.random.default_rng(0).standard_normal(len(x))[which]
    ridge = replace(ridge, width=float(np.hypot(ridge.width, ridge.resolution)))
    nodes, values, at_samples = _estimate(points, ridge)
    nodes = nodes[order] * scales[:, None, None] + origins[:, None, None]
    return Density(nodes[0], nodes[1], values, np.quantile(at_samples, 1 - np.array(fractions)))


def _estimate(points: NDArray, ridge: _Ridge) -> tuple[NDArray, NDArray, NDArray]:
    """Give the (2, n, n) nodes, and the density at them and at the (n_samples, 2) points."""
    straight = np.column_stack([points[:, 0], ridge.across(*points.T)])
    low, high = np.quantile(straight, [_TAIL, 1 - _TAIL], axis=0)
    # Two cells lie beyond each end, so that the contours close.
    steps = np.maximum(high - low, 1e-6) / (_CELLS - 5)
    places = (straight - low) / steps + 2
    grid = np.indices((_CELLS, _CELLS)).astype(float)
    along, across = (grid - 2) * steps[:, None, None] + low[:, None, None]
    nodes = np.array([along, ridge.y(along, across)])

    is_shown = np.all((straight >= low) & (straight <= high), axis=1)
    # A prior's edges are convex in the parameters, and a ridge is so once it is straight.
    depth = _depth(places[is_shown], grid)
    if ridge.width > _NARROW:
        cell = min(steps[0], 2 * ridge.width * steps[1])
        depth = np.minimum(depth, _depth(points[is_shown], nodes) / cell)
    smoothed, own = _smoothed(places[is_shown], np.clip(depth + 0.5, 0, 1))
    values = smoothed / np.cosh(across)  # per unit of y
    # This leaves the inside as it is, and makes the contours follow the edge between the nodes.
    values = np.minimum(values, values.max() * (depth + 0.25))
    # With its own kernel a sample lies too high, and new ones would fall outside the contour. With
    # none, too many of these would fall inside.
    at_samples = map_coordinates(values, places.T, order=1)
    at_samples[is_shown] -= own / np.cosh(straight[is_shown, 1]) / 2
    return nodes, values, at_samples


def _depth(points: NDArray, nodes: NDArray) -> NDArray:
    """Give how far each of the (2, n, n) nodes lies within the convex hull of some points."""
    sides = ConvexHull(points, qhull_options="QJ").equations
    return -(np.tensordot(sides[:, :2], nodes, 1) + sides[:, 2, None, None]).max(axis=0)


def _smoothed(places: NDArray, support: NDArray) -> tuple[NDArray, NDArray]:
    """Smooth samples, at these (n_samples, 2) places on the grid, by the width that predicts best.

    ``support`` is the fraction of each cell that lies within their edge. The second result is what
    each sample and its copies add to the density at its own place.
    """
    cells = tuple(np.rint(places).astype(int).T)
    counts = np.zeros(support.shape)
    np.add.at(counts, cells, 1)
    # A sample's copies are left out with it, or they would ask for the narrowest kernel.
    _, which, copies = np.unique(places @ [1, 1j], return_inverse=True, return_counts=True)
    scott = np.array([_spread(x) for x in places.T]) * len(copies) ** (-1 / 6)

    def fitted(widths: NDArray) -> tuple[float, NDArray, NDArray, NDArray]:
        widths = np.maximum(widths, 0.7)
        inside = np.maximum(gaussian_filter(support, widths, mode="constant"), 0.05)
        values = gaussian_filter(counts, widths, mode="constant") / inside
        own = copies[which] / (2 * np.pi * widths.prod() * inside[cells])
        left_out = np.maximum(values[cells] - own, 0.01 * np.median(values[cells]))
        return np.log(left_out).mean(), widths, values, own

    score, widths, values, own = fitted(_WIDEST * scott)
    while True:
        narrower = max((fitted(widths * step) for step in _NARROWINGS), key=lambda x: x[0])
        if narrower[0] < score + _GAIN:
            return values, own
        score, widths, values, own = narrower


def _spread(values: NDArray) -> float:
    """Give a standard deviation that far tails do not raise."""
    low, high = np.quantile(values, [0.16, 0.84])
    return float((high - low) / 2 or values.std())


def _ends(values: NDArray) -> tuple[float, float]:
    return values.min(), values.max()
