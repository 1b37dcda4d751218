"""The likelihood of tied tides, summed over shells of distance that each have tides of their own.

An equation of state gives a binary other tides at each redshift. Within a thin enough shell they
hardly differ, and reweighting each sample to its own distance then costs little.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference.extrinsic.completion import draw_extrinsic
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.points import Points
from bnspe.physics.cosmology import redshift
from bnspe.physics.parameters import BOTH_MASSES, BOTH_TIDES, DISTANCE
from bnspe.physics.tied_tides import Tie

#: Across half a shell, the tides change ln L by about this much.
_CHANGE = 0.5
#: The most shells.
_MOST_SHELLS = 20
#: The most quadrature samples that one averages over.
_MOST_POINTS = 4096
#: The most that all of them do.
_ALL_POINTS = 16384
#: So many templates measure that change.
_PROBES = 32
#: They are moved by this in ln(1 + z).
_PROBE_STEP = 0.004


@dataclass(frozen=True)
class Shells:
    """A `Marginal` of each shell's points, and the distance in Mpc at which it takes its tides."""

    tie: Tie
    marginals: Sequence[Marginal]
    distances: Sequence[float]

    @classmethod
    def of(cls, marginal: Marginal, tie: Tie, templates: NDArray) -> "Shells":
        """Divide a loud signal's points; a faint one's tides matter too little for that."""
        if not marginal.shares_points:
            return cls(tie, [marginal], [tie.distance])
        distances = marginal.points.states[:, DISTANCE]
        logs = np.log1p(redshift(distances, tie.cosmology))
        wanted = np.ceil(np.ptp(logs) / _thickness(marginal, tie, templates[:_PROBES]))
        edges = np.linspace(logs.min(), logs.max(), int(np.clip(wanted, 1, _MOST_SHELLS)) + 1)
        numbers = np.searchsorted(edges[1:-1], logs)
        members = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
        walls = [0.0, *(distances[rows].min() for rows in members[1:]), np.inf]
        count = min(_MOST_POINTS, _ALL_POINTS // len(members))
        marginals = [
            _shell(marginal, rows, walls[n : n + 2], count) for n, rows in enumerate(members)
        ]
        return cls(tie, marginals, [float(np.median(distances[rows])) for rows in members])

    def _each(self, binaries: NDArray) -> NDArray:
        pairs = zip(self.marginals, self.distances, strict=True)
        return np.array([marginal(self.tie.applied(binaries, at)) for marginal, at in pairs])

    def __call__(self, binaries: NDArray) -> NDArray:
        """Evaluate a table of binaries, whatever tides it has."""
        return np.logaddexp.reduce(self._each(binaries))

    def draw_extrinsic(
        self, binaries: NDArray, rng: np.random.Generator, columns: Sequence[str]
    ) -> pd.DataFrame:
        """Choose a shell for each binary, and give what `completion.draw_extrinsic` does there."""
        values = self._each(binaries)
        chosen, parts = np.argmax(values + rng.gumbel(size=values.shape), axis=0), []
        for number in np.unique(chosen):
            (rows,) = np.nonzero(chosen == number)
            own = self.tie.applied(binaries[rows], self.distances[number])
            parts.append(
                draw_extrinsic(self.marginals[number], own, rng, columns, self.tie).set_index(rows)
            )
        return pd.concat(parts).sort_index()


def _thickness(marginal: Marginal, tie: Tie, templates: NDArray) -> float:
    """Give that of a shell, in the log of one plus the redshift."""
    values = []
    for step in (-_PROBE_STEP, 0.0, _PROBE_STEP):
        scaled, moved = templates.copy(), templates.copy()
        scaled[:, BOTH_MASSES] *= np.exp(step)
        moved[:, BOTH_TIDES] = tie.applied(scaled)[:, BOTH_TIDES]
        values.append(marginal(moved))
    low, middle, high = np.maximum(values, -1e30)
    slope = np.median(np.abs(high - low)) / (2 * _PROBE_STEP)
    curvature = np.median(np.abs(high + low - 2 * middle)) / _PROBE_STEP**2
    return float(2 / max(slope / _CHANGE, np.sqrt(curvature / (2 * _CHANGE)), 1.0))


def _shell(marginal: Marginal, rows: NDArray, walls: Sequence[float], count: int) -> Marginal:
    """Keep some points, and keep chains that start from them between two distances."""
    extrinsic, points = marginal.extrinsic, marginal.points
    densities, (low, high) = extrinsic.densities.copy(), extrinsic.bounds[DISTANCE]
    grid = np.linspace(low, high, densities.shape[1])
    densities[DISTANCE] *= (np.exp(grid) >= walls[0]) & (np.exp(grid) < walls[1])
    log_weights = points.log_weights[rows] + np.log(len(rows) / len(points))
    own = Points.at(extrinsic, points.states[rows], log_weights, points.timing)
    return replace(
        marginal, extrinsic=replace(extrinsic, densities=densities), points=own
    ).with_count(count)
