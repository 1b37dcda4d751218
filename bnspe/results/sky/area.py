"""The area of a credible region on the sky, from samples.

Each sample stands for the area that its nearest neighbours cover, over their number. Nearness is
measured in units of the local spread, so that thin rings are not thickened.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from bnspe.results.sky.sphere import tangents, unit_vectors

SQUARE_DEGREES = (180 / np.pi) ** 2
#: So many neighbours give the local spread, and so many of those the density.
_AROUND, _NEAREST = 48, 12


def has_sky(ra: NDArray, dec: NDArray) -> bool:
    """Tell whether samples spread in both angles, over enough directions to give a density."""
    angles = np.unique(np.column_stack([ra, dec]), axis=0)
    return len(angles) > 2 * _AROUND and bool(np.ptp(angles, axis=0).all())


def sky_area(ra: NDArray, dec: NDArray, fraction: float = 0.9) -> float | None:
    """Give it in square degrees, or None if the samples have too few directions to tell."""
    if not has_sky(ra, dec):
        return None
    angles, counts = np.unique(np.column_stack([ra, dec]), axis=0, return_counts=True)
    directions = unit_vectors(*angles.T)
    around = KDTree(directions).query(directions, _AROUND + 1)[1][:, 1:]
    offsets = (directions[around] - directions[:, None]) @ tangents(*angles.T).swapaxes(1, 2)
    centred = offsets - offsets.mean(axis=1, keepdims=True)
    spreads = centred.swapaxes(1, 2) @ centred
    spreads /= np.sqrt(np.linalg.det(spreads))[:, None, None]
    squares = np.sum(offsets @ np.linalg.inv(spreads) * offsets, axis=2)
    nearest = np.argsort(squares, axis=1)[:, :_NEAREST]
    areas = np.pi * np.take_along_axis(squares, nearest[:, -1:], 1)[:, 0] / _NEAREST
    near = np.take_along_axis(around, nearest, 1)
    order = np.argsort((areas + areas[near].mean(axis=1)) / counts[near].mean(axis=1))
    inside = order[np.cumsum(counts[order]) <= fraction * counts.sum()]
    return float(SQUARE_DEGREES * min(areas[inside].sum(), 4 * np.pi))
