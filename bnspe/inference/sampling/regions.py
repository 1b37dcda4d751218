"""The regions of the unit cube in which nested sampling drew, and the weights of all its points.

A point that is turned down was drawn from a known density all the same. Weighted by that, the
points give several times the effective samples of the accepted ones, and a far better evidence
(importance nested sampling; Feroz et al., arXiv:1306.2144, and Lange, arXiv:2306.16923).
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import weights

#: An ellipsoid holds its own points despite so much rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Region:
    """The part of the cube within some ellipsoids, or all of it if there are none.

    ``axes`` turn the unit ball into each ellipsoid.
    """

    centres: NDArray
    axes: NDArray
    log_volumes: NDArray

    @classmethod
    def whole(cls, size: int) -> "Region":
        """Give the cube of so many dimensions."""
        return cls(np.empty((0, size)), np.empty((0, size, size)), np.zeros(1))

    @classmethod
    def of(cls, bound: Any) -> "Region":
        """Copy dynesty's ellipsoids, which it changes in place.

        The volumes that it states are too large where it has kept an axis within the cube.
        """
        axes = np.array([ellipsoid.axes for ellipsoid in bound.ells])
        half = axes.shape[1] / 2
        of_ball = half * np.log(np.pi) - math.lgamma(half + 1)
        return cls(np.array(bound.ctrs), axes, of_ball + np.linalg.slogdet(axes)[1])

    @property
    def density(self) -> float:
        """Give the points that one try leaves in a unit of volume."""
        return float(1 / np.exp(self.log_volumes).sum())

    def draw(self, tries: int, rng: np.random.Generator) -> NDArray:
        """Draw evenly; tries outside the cube, and the surplus in overlaps, are lost."""
        size = self.centres.shape[1]
        if not len(self.centres):
            return rng.random((tries, size))
        chosen = weights.resample(self.log_volumes, tries, rng)
        ball = rng.standard_normal((tries, size))
        ball *= (rng.random(tries) ** (1 / size) / np.linalg.norm(ball, axis=1))[:, None]
        points = self.centres[chosen] + np.einsum("nij,nj->ni", self.axes[chosen], ball)
        points = points[np.all((points > 0) & (points < 1), axis=1)]
        return points[rng.random(len(points)) * self._overlaps(points) < 1]

    def holds(self, points: NDArray) -> NDArray:
        """Tell which points of the cube lie in it."""
        return self._overlaps(points) > 0 if len(self.centres) else np.ones(len(points), dtype=bool)

    def _overlaps(self, points: NDArray) -> NDArray:
        counts = np.zeros(len(points), dtype=int)
        for centre, to_ball in zip(self.centres, np.linalg.inv(self.axes), strict=True):
            in_ball = to_ball @ (points - centre).T
            counts += np.einsum("in,in->n", in_ball, in_ball) <= 1 + _ROUNDING
        return counts


@dataclass
class Record:
    """All points that were drawn, their log likelihoods, and the ``tries`` in each region."""

    tries: dict[Region, int] = field(default_factory=dict)
    _units: list[NDArray] = field(default_factory=list)
    _values: list[NDArray] = field(default_factory=list)
    _members: dict[Region, NDArray] = field(default_factory=dict)

    def add(self, region: Region, tries: int, units: NDArray, values: NDArray) -> None:
        """Keep what some tries gave; points outside the prior have no weight."""
        self.tries[region] = self.tries.get(region, 0) + tries
        self._units.append(units[values > -np.inf])
        self._values.append(values[values > -np.inf])

    @property
    def units(self) -> NDArray:
        """Give the points."""
        return np.concatenate(self._units)

    def log_weights(self) -> NDArray:
        """Give the points' weights, whose sum is the evidence."""
        return self._log_weights_at(self._densities().sum(axis=0))

    def evidence(self) -> tuple[float, float]:
        """Give its log, and a bound on the standard error of that."""
        log_weights = self.log_weights()
        return float(np.logaddexp.reduce(log_weights)), weights.effective_size(log_weights) ** -0.5

    def neediest(self) -> Region:
        """Give the region in which further points lower the variance of the weights most."""
        densities = self._densities()
        total = densities.sum(axis=0)
        needs = weights.normalized(self._log_weights_at(total)) ** 2 / total
        counts = densities @ (1 / total)  # the points that each has given
        return list(self.tries)[int(np.argmax(densities @ needs / np.maximum(counts, 1)))]

    def _log_weights_at(self, density: NDArray) -> NDArray:
        return np.concatenate(self._values) - np.log(density)

    def _densities(self) -> NDArray:
        """Give, by region and point, how densely the tries there have put points."""
        units = self.units
        for region in self.tries:
            known = self._members.get(region, np.empty(0, dtype=bool))
            self._members[region] = np.append(known, region.holds(units[len(known) :]))
        return np.array([n * each.density * self._members[each] for each, n in self.tries.items()])
