"""Piecewise polynomials on cells that follow the bits of a floating-point number.

Each octave is cut into four equal cells. The exponent and first two mantissa bits of a number
name its cell, and the other bits give its place inside. A power law that spans many decades is
then evaluated with no logarithm, root or search.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

#: Coefficients in each cell.
ORDER = 8
#: Mantissa bits that are left to give the place inside a cell.
PLACE_BITS = 50

# Lobatto points include both ends, so neighbouring cells join without a jump.
_PLACES = -np.cos(np.pi * np.arange(ORDER) / (ORDER - 1))
_TO_MONOMIALS = np.linalg.inv(np.vander(_PLACES, increasing=True))


@dataclass(frozen=True)
class Cells:
    """A run of ``count`` cells, of which the first has the leading bits ``first``."""

    first: int
    count: int

    @classmethod
    def covering(cls, minimum: float, maximum: float) -> "Cells":
        """Give the shortest run that holds every number from ``minimum`` to below ``maximum``."""
        ends = np.array([minimum, np.nextafter(maximum, 0)]).view(np.int64) >> PLACE_BITS
        return cls(int(ends[0]), int(ends[1] - ends[0] + 1))

    @property
    def edges(self) -> NDArray:
        """Give the boundaries of the cells."""
        bits = self.first + np.arange(self.count + 1, dtype=np.int64)
        return (bits << PLACE_BITS).view(np.float64)

    @property
    def points(self) -> NDArray:
        """Give the ascending points at which a function is sampled."""
        edges = self.edges
        inner = edges[:-1, None] + np.diff(edges)[:, None] * (_PLACES[:-1] + 1) / 2
        return np.append(inner, edges[-1])

    def polynomials(self, samples: NDArray) -> NDArray:
        """Turn rows of samples at `points` into rows of `ORDER` monomial coefficients a cell."""
        index = (ORDER - 1) * np.arange(self.count)[:, None] + np.arange(ORDER)
        monomials = samples[:, index] @ _TO_MONOMIALS.T
        return np.ascontiguousarray(monomials.reshape(len(samples), -1))
