"""The likelihood under a fixed equation of state, summed over shells of distance.

An equation of state gives a binary other tides at each redshift. Within a thin enough shell they
hardly differ, and reweighting each sample to its own distance then costs little.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.quadrature import QuadratureSamples
from bnspe.inference.extrinsic.reconstruction import draw_extrinsic
from bnspe.physics.cosmology import redshift
from bnspe.physics.fixed_eos import FixedEos
from bnspe.physics.parameters import BOTH_MASSES, BOTH_TIDES, DISTANCE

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
    """A `Marginal` of each shell, and the distance in Mpc at which it takes its tides."""

    fixed_eos: FixedEos
    marginals: Sequence[Marginal]
    distances: Sequence[float]

    @classmethod
    def of(cls, marginal: Marginal, fixed_eos: FixedEos, templates: NDArray) -> "Shells":
        """Divide a loud signal's quadrature; a faint one's tides matter too little for that."""
        if not marginal.shares_quadrature:
            return cls(fixed_eos, [marginal], [fixed_eos.distance])
        distances = marginal.quadrature.extrinsic_samples[:, DISTANCE]
        logs = np.log1p(redshift(distances, fixed_eos.cosmology))
        wanted = np.ceil(np.ptp(logs) / _thickness(marginal, fixed_eos, templates[:_PROBES]))
        edges = np.linspace(logs.min(), logs.max(), int(np.clip(wanted, 1, _MOST_SHELLS)) + 1)
        numbers = np.searchsorted(edges[1:-1], logs)
        members = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
        walls = [0.0, *(distances[rows].min() for rows in members[1:]), np.inf]
        count = min(_MOST_POINTS, _ALL_POINTS // len(members))
        marginals = [
            _shell(marginal, rows, walls[n : n + 2], count) for n, rows in enumerate(members)
        ]
        return cls(fixed_eos, marginals, [float(np.median(distances[rows])) for rows in members])

    def _each(self, intrinsic_samples: NDArray) -> NDArray:
        pairs = zip(self.marginals, self.distances, strict=True)
        return np.array(
            [marginal(self.fixed_eos.applied(intrinsic_samples, at)) for marginal, at in pairs]
        )

    def __call__(self, intrinsic_samples: NDArray) -> NDArray:
        """Evaluate a table of intrinsic samples, whatever tides it has."""
        return np.logaddexp.reduce(self._each(intrinsic_samples))

    def draw_extrinsic(
        self, intrinsic_samples: NDArray, rng: np.random.Generator, columns: Sequence[str]
    ) -> pd.DataFrame:
        """Choose a shell for each binary, and give what `completion.draw_extrinsic` does there."""
        values = self._each(intrinsic_samples)
        chosen, parts = np.argmax(values + rng.gumbel(size=values.shape), axis=0), []
        for number in np.unique(chosen):
            (rows,) = np.nonzero(chosen == number)
            own = self.fixed_eos.applied(intrinsic_samples[rows], self.distances[number])
            parts.append(
                draw_extrinsic(self.marginals[number], own, rng, columns, self.fixed_eos).set_index(
                    rows
                )
            )
        return pd.concat(parts).sort_index()


def _thickness(marginal: Marginal, fixed_eos: FixedEos, templates: NDArray) -> float:
    """Give that of a shell, in the log of one plus the redshift."""
    values = []
    for step in (-_PROBE_STEP, 0.0, _PROBE_STEP):
        scaled, moved = templates.copy(), templates.copy()
        scaled[:, BOTH_MASSES] *= np.exp(step)
        moved[:, BOTH_TIDES] = fixed_eos.applied(scaled)[:, BOTH_TIDES]
        values.append(marginal(moved))
    low, middle, high = np.maximum(values, -1e30)
    slope = np.median(np.abs(high - low)) / (2 * _PROBE_STEP)
    curvature = np.median(np.abs(high + low - 2 * middle)) / _PROBE_STEP**2
    return float(2 / max(slope / _CHANGE, np.sqrt(curvature / (2 * _CHANGE)), 1.0))


def _shell(marginal: Marginal, rows: NDArray, walls: Sequence[float], count: int) -> Marginal:
    """Keep some quadrature samples, and keep chains that start from them between two distances."""
    extrinsic, quadrature = marginal.extrinsic, marginal.quadrature
    densities, (low, high) = extrinsic.densities.copy(), extrinsic.bounds[DISTANCE]
    grid = np.linspace(low, high, densities.shape[1])
    densities[DISTANCE] *= (np.exp(grid) >= walls[0]) & (np.exp(grid) < walls[1])
    log_weights = quadrature.log_weights[rows] + np.log(len(rows) / len(quadrature))
    own = QuadratureSamples.at(
        extrinsic, quadrature.extrinsic_samples[rows], log_weights, quadrature.timing
    )
    return replace(
        marginal, extrinsic=replace(extrinsic, densities=densities), quadrature=own
    ).with_count(count)
