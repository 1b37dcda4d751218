"""An event's likelihood, as a table over the two tides for each of many pairs of masses.

A *likelihood grid* is one Monte Carlo point of the integral over everything but the tides: masses,
spins and redshift. An equation of state picks one spot on each likelihood grid, so the event's
evidence is a weighted sum of interpolated values. Nothing is smoothed, and so the sum has no bias.

A likelihood grid's axes are the mean tide, which is Λ̃ over the sum of its weights, and the
*contrast*. That is 0 for equal tides, and 1 where the heavier star's is as small as the waveform's
limits allow. A likelihood grid is evaluated at the contrast that most equations of state give, and
on either side of it.

Where the waveform takes the heavier body for a black hole, the mean tide is the star's own Λ, and
the contrast has no effect.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.eos.curves import LIGHTEST, MASS_STEP, MASSES, Curves
from bnspe.inference.special import falling_exp
from bnspe.physics.parameters import BOTH_MASSES, LAMBDA_1, LAMBDA_2, tidal_weights
from surrogate.compiled import inline, kernel

#: Nodes are even in the log of the mean tide plus this, as the merger moves most at small tides.
TIDE_OFFSET = 300.0
#: For most matter Λ falls as about this power of the mass.
USUAL_POWER = 6
#: The contrasts lie evenly from this far on one side of the usual one to as far on the other. Most
#: tables have just these three, and ln L is a parabola through the nearest three.
SIDES, _REACH = (-1, 0, 1), 0.25
#: The likelihood grids fall into so many blocks, each a sample of the whole, whose scatter gives
#: the error.
BLOCKS = 8
#: A cubic bends by at most this.
_BEND = 1.0
#: It may bend by this multiple of the smaller second difference beside it too.
_BEND_RATIO = 3.0


class Axis(NamedTuple):
    """The nodes in the mean tide, and the waveform's limits on each Λ.

    Beyond the first and the last node, ln L falls by so much for each further step. With
    ``black_holes`` at 1, the heavier body is one whatever the equation of state.
    """

    start: float
    step: float
    size: int
    lowest: float
    highest: float
    fall_below: float = 0.0
    fall_above: float = 0.0
    black_holes: float = 0.0

    @classmethod
    def between(
        cls, ends: Sequence[float], size: int, limits: tuple[float, float], black_holes: int = 0
    ) -> "Axis":
        """Space nodes between two values of `scaled`."""
        step = (ends[1] - ends[0]) / (size - 1)
        return cls(ends[0], step, size, *limits, black_holes=black_holes)

    @property
    def tides(self) -> NDArray:
        """Give the mean tide at each node."""
        nodes = np.exp(self.start + self.step * np.arange(self.size)) - TIDE_OFFSET
        return np.clip(nodes, self.lowest, self.highest)

    def pair(self, masses: NDArray, means: NDArray, side: float) -> NDArray:
        """Give both Λ, by pair of masses and by mean tide, at a contrast within `SIDES`."""
        if self.black_holes:
            return np.broadcast_to(np.outer(means, [0, 1]), (len(masses), len(means), 2))
        fraction, usual = (each(masses)[:, None] for each in (heavier_fraction, _usual_deficit))
        room = np.minimum(means - self.lowest, (1 / fraction - 1) * (self.highest - means))
        heavier = means - np.minimum(usual * means, (1 - _REACH) * room) - side * _REACH * room
        pair = np.stack([heavier, (means - fraction * heavier) / (1 - fraction)], axis=-1)
        return np.clip(pair, self.lowest, self.highest)

    @property
    def is_open(self) -> NDArray:
        """Tell for each end whether the waveform reaches further."""
        return ~np.isclose(self.tides[[0, -1]], [self.lowest, self.highest])

    def falling(self, profile: NDArray, least: float) -> "Axis":
        """Continue a profile of ln L past each end that is not the waveform's own."""
        below, above = np.maximum(profile[[1, -2]] - profile[[0, -1]], least) * self.is_open
        return self._replace(fall_below=float(below), fall_above=float(above))


def scaled(mean_tide: NDArray | Sequence[float]) -> NDArray:
    """Give the variable in which nodes are even."""
    return np.log(np.add(mean_tide, TIDE_OFFSET))


def heavier_fraction(masses: NDArray) -> NDArray:
    """Give the heavier star's weight in the mean tide; it is the first of each pair."""
    heavier, lighter, _, _ = tidal_weights(masses[..., 0], masses[..., 1])
    return heavier / (heavier + lighter)


def _usual_deficit(masses: NDArray) -> NDArray:
    """Give the fraction of the mean tide by which the heavier star's usually falls short of it."""
    fraction = heavier_fraction(masses)
    return 1 - 1 / (fraction + (1 - fraction) * (masses[:, 0] / masses[:, 1]) ** USUAL_POWER)


def mean_tides(intrinsic_samples: NDArray, black_holes: int = 0) -> NDArray:
    """Give each binary's, in either order of its stars."""
    if black_holes:
        return intrinsic_samples[:, LAMBDA_2]
    first, second, _, _ = tidal_weights(*intrinsic_samples[:, BOTH_MASSES].T)
    return (first * intrinsic_samples[:, LAMBDA_1] + second * intrinsic_samples[:, LAMBDA_2]) / (
        first + second
    )


@dataclass(frozen=True)
class LikelihoodGrids:
    """One event's likelihood grids.

    Attributes
    ----------
    masses
        In the source's frame, with the heavier star first.
    table
        By likelihood grid, node and contrast: the log of what multiplies the population's density
        of each star. A black hole's density is 1 for each solar mass.
    blocks
        The one of `BLOCKS` to which each belongs.
    offset
        Is to be added to the table, which may then have single precision.
    """

    masses: NDArray
    table: NDArray
    blocks: NDArray
    axis: Axis
    offset: float = 0.0

    @property
    def usual(self) -> NDArray:
        """Give the (n_grids, n_nodes) table at the usual contrast."""
        return self.table[:, :, self.table.shape[2] // 2]

    @property
    def profile(self) -> NDArray:
        """Give the log likelihood at each node, for a flat population, less the ``offset``."""
        return np.logaddexp.reduce(self.usual, axis=0)

    def subsampled(self, count: int) -> "LikelihoodGrids":
        """Give a rough likeness of so many, spread over the mass ratios by their weight."""
        profile = self.profile
        needs = np.exp(self.usual - (profile + profile.max()) / 2).sum(axis=1)
        order = np.argsort(self.masses[:, 1] / self.masses[:, 0])
        marks = (np.arange(count) + 0.5) / count * needs.sum()
        rows = order[np.searchsorted(np.cumsum(needs[order]), marks)]
        table = self.table[rows] - np.log(needs[rows] / needs.sum() * count)[:, None, None]
        return replace(self, masses=self.masses[rows], table=table, blocks=self.blocks[rows])


class Terms(NamedTuple):
    """Each part's log evidence; each grid's fraction of it, and if its spot is off the table."""

    log_evidences: NDArray
    fractions: NDArray
    is_beyond: NDArray


@dataclass(frozen=True)
class Stack:
    """The likelihood grids of many events, side by side."""

    parts: Sequence[LikelihoodGrids]

    def __getstate__(self) -> dict[str, Sequence[LikelihoodGrids]]:
        """Spare a worker's message the second copy of all tables."""
        return {"parts": self.parts}

    @cached_property
    def tops(self) -> NDArray:
        """Give the largest entry of each part."""
        return np.array([float(part.table.max()) + part.offset for part in self.parts])

    @cached_property
    def starts(self) -> NDArray:
        """Give the number of each part's first likelihood grid, and then the total."""
        return np.cumsum([0, *(len(part.masses) for part in self.parts)])

    @cached_property
    def masses(self) -> NDArray:
        """Give those of all likelihood grids."""
        return np.concatenate([part.masses for part in self.parts])

    @cached_property
    def has_black_hole(self) -> NDArray:
        """Tell for each likelihood grid whether its waveform takes the heavier body for one."""
        return np.repeat([part.axis.black_holes > 0 for part in self.parts], np.diff(self.starts))

    @cached_property
    def _arrays(self) -> tuple[NDArray, ...]:
        tables, first = np.empty(sum(part.table.size for part in self.parts), np.float32), 0
        for part in self.parts:
            own = (part.table - part.table.max()).swapaxes(0, 1).ravel()
            tables[first : (first := first + len(own))] = own
        # The star stands in for a black hole too, so that the mean tide is the star's own.
        stars = np.where(self.has_black_hole[:, None], self.masses[:, 1:], self.masses)
        return (
            self.starts,
            np.array([part.table.shape[2] for part in self.parts]),
            np.array([part.axis for part in self.parts], dtype=float),
            np.clip((stars - LIGHTEST) / MASS_STEP, 0, len(MASSES) - 1.001),
            np.array([heavier_fraction(stars), _usual_deficit(stars)]),
            tables,
            self.tops,
        )

    def terms(self, curves: Curves, falls: bool = True) -> Terms:
        """Sum each part. Unless it ``falls``, ln L keeps its last value beyond the table."""
        return Terms(*_terms(*self._arrays, *curves, float(falls)))

    def errors(self, fractions: NDArray) -> NDArray:
        """Give the Monte Carlo error of each part's sum of fractions, or of their differences."""
        sums = np.bincount(self._blocks, fractions, BLOCKS * len(self.parts)).reshape(-1, BLOCKS)
        return sums.std(axis=1, ddof=1) * np.sqrt(BLOCKS)

    @cached_property
    def _blocks(self) -> NDArray:
        return np.concatenate([BLOCKS * n + part.blocks for n, part in enumerate(self.parts)])

    def fractions_beyond(self, terms: Terms) -> NDArray:
        """Give the fraction of each evidence that comes from beyond its table."""
        return np.add.reduceat(terms.fractions * terms.is_beyond, self.starts[:-1])


@inline
def _linear(values: NDArray, place: float) -> float:
    at = np.uint64(place)
    return values[at] + (place - at) * (values[at + np.uint64(1)] - values[at])


@inline
def _at_node(table: NDArray, node: int, likelihood_grid: int, first: int, v: float) -> float:
    """Interpolate by a parabola through three contrasts; ``v`` counts from the middle one."""
    row, own, at, one = np.uint64(node), np.uint64(likelihood_grid), np.uint64(first), np.uint64(1)
    low, middle, high = (
        table[row, own, at],
        table[row, own, at + one],
        table[row, own, at + one + one],
    )
    return middle + 0.5 * v * (high - low + v * (high + low - 2 * middle))


@inline
def _on_likelihood_grid(table: NDArray, grid: int, node: float, side: float) -> float:
    """Interpolate by a cubic through four nodes, which may not swing where ln L has a cliff."""
    at, steps = min(max(int(node) - 1, 0), len(table) - 4), table.shape[2] - 1
    place = (side + 1) * (0.5 * steps)
    first = int(min(max(place - 0.5, 0.0), steps - 2.0))
    v = place - first - 1
    a, b = _at_node(table, at, grid, first, v), _at_node(table, at + 1, grid, first, v)
    c, d = _at_node(table, at + 2, grid, first, v), _at_node(table, at + 3, grid, first, v)
    u, before, after = node - at - 1, a - 2 * b + c, b - 2 * c + d
    most = _BEND + _BEND_RATIO * min(abs(before), abs(after))
    if not 0 <= u <= 1:  # in the first or the last step
        return (
            _at_end(a, b, before, after, u + 1, most)
            if u < 0
            else _at_end(d, c, after, before, 2 - u, most)
        )
    bend = min(max((before * (2 - u) + after * (1 + u)) * (1 / 3), -most), most)
    return b + u * (c - b) - 0.5 * u * (1 - u) * bend


@inline
def _at_end(end: float, inner: float, near: float, far: float, u: float, most: float) -> float:
    bend = min(max((near * (5 - u) - far * (2 - u)) * (1 / 3), -most), most)
    return end + u * (inner - end) - 0.5 * u * (1 - u) * bend


@kernel
def _sum_part(
    axis: NDArray,
    places: NDArray,
    heavier_fractions: NDArray,
    deficits: NDArray,
    table: NDArray,
    deformability: NDArray,
    density: NDArray,
    falls: float,
    fractions: NDArray,
    is_beyond: NDArray,
) -> float:
    """Fill the last two arrays, and give the log evidence. Short loops keep the processor busy."""
    start, step, size, lowest, highest, fall_below, fall_above, black_holes = axis
    nodes, sides, values = np.empty(len(places)), np.empty(len(places)), np.empty(len(places))
    for likelihood_grid in range(len(places)):
        heavy = places[likelihood_grid, 0]
        light = places[likelihood_grid, 1]
        fraction = heavier_fractions[likelihood_grid]
        of_heavier = 1.0 if black_holes else _linear(density, heavy)
        fractions[likelihood_grid] = of_heavier * _linear(density, light)
        values[likelihood_grid] = _linear(deformability, heavy)
        nodes[likelihood_grid] = fraction * values[likelihood_grid] + (1 - fraction) * _linear(
            deformability, light
        )
    for likelihood_grid in range(len(places)):
        mean = nodes[likelihood_grid]
        room = max(
            min(mean - lowest, (1 / heavier_fractions[likelihood_grid] - 1) * (highest - mean)),
            1e-9,
        )
        usual = min(deficits[likelihood_grid] * mean, (1 - _REACH) * room)
        deficit = min(max(mean - values[likelihood_grid], -_REACH * room), room)
        sides[likelihood_grid] = (deficit - usual) / (_REACH * room)
    for likelihood_grid in range(len(places)):
        nodes[likelihood_grid] = (math.log(nodes[likelihood_grid] + TIDE_OFFSET) - start) * (
            1 / step
        )
    top = -1e300
    for likelihood_grid in range(len(places)):
        nearest = min(max(nodes[likelihood_grid], 0.0), size - 1)
        excess = falls * (nodes[likelihood_grid] - nearest)
        value = _on_likelihood_grid(table, likelihood_grid, nearest, sides[likelihood_grid])
        values[likelihood_grid] = value - max(-excess * fall_below, excess * fall_above)
        is_beyond[likelihood_grid] = nodes[likelihood_grid] != nearest
        top = max(top, values[likelihood_grid] if fractions[likelihood_grid] > 0 else top)
    for likelihood_grid in range(len(places)):
        fractions[likelihood_grid] *= falling_exp(min(values[likelihood_grid] - top, 0.0))
    total = fractions.sum()
    for likelihood_grid in range(len(places)):
        fractions[likelihood_grid] *= 1 / total if total > 0 else 0.0
    return top + math.log(total) if total > 0 else -np.inf


@kernel
def _terms(
    starts: NDArray,
    contrasts: NDArray,
    axes: NDArray,
    places: NDArray,
    of_masses: NDArray,
    tables: NDArray,
    tops: NDArray,
    deformability: NDArray,
    density: NDArray,
    falls: float,
) -> tuple[NDArray, NDArray, NDArray]:
    """``places`` are the masses as indices of the curves, and ``tables`` have the nodes first."""
    fractions, is_beyond = np.empty(len(places)), np.empty(len(places), dtype=np.bool_)
    log_evidences, first = tops.copy(), 0
    for part in range(len(axes)):
        own, size = slice(starts[part], starts[part + 1]), int(axes[part, 2])
        count, sides = starts[part + 1] - starts[part], contrasts[part]
        table = tables[first : first + size * count * sides].reshape((size, count, sides))
        log_evidences[part] += _sum_part(
            axes[part],
            places[own],
            of_masses[0][own],
            of_masses[1][own],
            table,
            deformability,
            density,
            falls,
            fractions[own],
            is_beyond[own],
        )
        first += table.size
    return log_evidences, fractions, is_beyond
