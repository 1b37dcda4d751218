"""Metropolis chains in the extrinsic parameters, which all take each step together.

Chains step in the arrival time at one detector, the anchor, and in the log of the optimal SNR. The
data fix both whatever the angles are, so the angles can move far. A *place* is an extrinsic sample
with those two for its time and distance. Tables of places have a row for each column, and a column
for each chain.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.filters import Filtered
from bnspe.inference.extrinsic.inner_products import (
    inner_products,
    log_likelihood_of,
    network_norm,
)
from bnspe.inference.extrinsic.moves import ARRIVAL, FIRST_EXPONENT, Moves, Proposer, adapted
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.special import apply_density
from bnspe.physics.parameters import DISTANCE, TIME
from surrogate.compiled import filling_kernel

#: A gain in log probability beyond this is accepted anyway, and must not overflow.
_SURE_GAIN = 50.0


class Evaluated(NamedTuple):
    """(n_chains, 7) extrinsic samples, their prior densities among places, and their ln L."""

    extrinsic_samples: NDArray
    priors: NDArray
    values: NDArray


@dataclass(frozen=True)
class ChainDensity:
    """The prior and the likelihood of places.

    While annealing, the arrival at the anchor is uniform in a ``window``, the optimal SNR stays
    above a ``floor``, and chains may change template. Each template's ln L is then lowered by its
    entry in the (n_templates,) ``peak_values``.
    """

    extrinsic: Extrinsic
    overlaps: Filtered
    anchor: int
    peak_values: NDArray | None = None
    window: tuple[float, float] | None = None
    floor: float = 0.0

    def places_of(self, extrinsic_samples: NDArray, rows: NDArray) -> NDArray:
        """Give the (7, n_chains) places of (n_chains, 7) extrinsic samples."""
        delays, antenna_factors = self.extrinsic.project(extrinsic_samples)
        places = extrinsic_samples.T.copy()
        if self.extrinsic.free[TIME]:
            places[TIME] += delays[:, self.anchor] + self.overlaps.shifts[rows]
        if self.extrinsic.free[DISTANCE]:
            at_1_mpc = np.sqrt(network_norm(self.overlaps, rows, antenna_factors))
            places[DISTANCE] = np.log(at_1_mpc / places[DISTANCE])
        return places

    def __call__(self, places: NDArray, rows: NDArray) -> Evaluated:
        """Evaluate each place against the binary in its ``rows`` entry."""
        extrinsic, overlaps, columns = self.extrinsic, self.overlaps, places.copy()
        projection, free = extrinsic.project(places.T), extrinsic.free
        norms, priors = network_norm(overlaps, rows, projection.antenna_factors), np.ones(len(rows))
        if free[DISTANCE]:
            columns[DISTANCE] = 0.5 * np.log(norms) - places[DISTANCE]
        if free[TIME]:
            columns[TIME] -= projection.delays[:, self.anchor] + overlaps.shifts[rows]
        for column, (table, low, high) in self._tables.items():
            where = places if column == TIME and self.window else columns
            apply_density(table, low, high, where[column], priors)
        if free[DISTANCE]:
            np.exp(columns[DISTANCE], out=columns[DISTANCE])
        products = inner_products(overlaps, rows, columns.T, projection, norms)
        values = log_likelihood_of(*products, extrinsic.free_phase)
        return Evaluated(
            columns.T,
            priors,
            values if self.peak_values is None else values - self.peak_values[rows],
        )

    @cached_property
    def _tables(self) -> dict[int, tuple[NDArray, float, float]]:
        """Give each free column's density, with one entry if it is flat, and its ends."""
        extrinsic, free = self.extrinsic, np.flatnonzero(self.extrinsic.free).tolist()
        lows, highs = extrinsic.bounds.T
        tables = {n: (extrinsic.density_of(n), lows[n], highs[n]) for n in free}
        return tables | ({TIME: (np.ones(1), *self.window)} if self.window else {})


@dataclass(frozen=True)
class Chains:
    """Chains at (7, n_chains) ``places``, each against the template in its ``rows`` entry.

    The ``exponents`` set the sizes of each kind of step, and follow what all chains accept.
    """

    density: ChainDensity
    moves: Moves
    places: NDArray
    rows: NDArray
    exponents: tuple[float, ...]

    @classmethod
    def start(cls, density: ChainDensity, rows: NDArray, extrinsic_samples: NDArray) -> "Chains":
        """Start a chain at each extrinsic sample."""
        moves = Moves.of(density.extrinsic, density.overlaps.loudness(), density.anchor)
        places = density.places_of(extrinsic_samples, rows)
        return cls(density, moves, places, rows, (FIRST_EXPONENT,) * len(moves.kinds))

    def resampled(self, chosen: NDArray) -> "Chains":
        """Go on with these chains, some perhaps several times."""
        return replace(self, places=self.places.take(chosen, axis=1), rows=self.rows[chosen])

    def advanced(
        self, steps: int, temper: float, rng: np.random.Generator
    ) -> tuple["Chains", NDArray, NDArray]:
        """Step under a power of the likelihood; also give the samples and their ln L."""
        density, kinds, places, rows = self.density, self.moves.kinds, self.places.copy(), self.rows
        propose, count = Proposer(self.moves, places, rng), len(rows)
        exponents = list(self.exponents)
        with np.errstate(all="ignore"):  # a place that gives NaN is turned down
            _, priors, values = density(places, rows)
            for step in range(1, steps + 1):
                cycle, turn = divmod(step, len(kinds))
                tried, odds = propose(places, *kinds[turn], exponents[turn])
                others = rows
                # A jump to another template rides on every second step that moves least else.
                if density.peak_values is not None and kinds[turn][0] == ARRIVAL and cycle % 2:
                    others = rng.integers(len(density.peak_values), size=count)
                if density.floor:
                    odds = odds * (tried[DISTANCE] >= np.log(density.floor))
                _, new_priors, new_values = density(tried, others)
                gains = np.exp(np.minimum(temper * (new_values - values), _SURE_GAIN))
                is_taken = odds * new_priors * gains > rng.random(count) * priors
                for present, new in ((places, tried), (priors, new_priors), (values, new_values)):
                    _take(is_taken, new.reshape(-1, count), present.reshape(-1, count))
                if others is not rows:
                    rows = np.where(is_taken, others, rows)
                else:
                    exponents[turn] = adapted(exponents[turn], is_taken)
            extrinsic_samples = np.ascontiguousarray(density(places, rows).extrinsic_samples)
        chains = replace(self, places=places, rows=rows, exponents=tuple(exponents))
        return chains, extrinsic_samples, values


@filling_kernel
def _take(is_taken: NDArray, new: NDArray, present: NDArray) -> None:
    """Copy some columns; numpy branches at each, and would guess half of them wrong."""
    for row in range(len(new)):
        source, density = new[row], present[row]
        for n in range(len(is_taken)):
            one, other = source[n], density[n]
            density[n] = one if is_taken[n] else other
