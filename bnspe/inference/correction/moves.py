"""Metropolis steps of all the particles at once, which keep one of the bridge's distributions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from bnspe.inference import checks
from bnspe.inference.correction import ancestry
from bnspe.inference.correction.bridge import Bridge
from bnspe.inference.correction.chains import Chains
from bnspe.inference.correction.coordinates import HALF_TURNS, INTRINSIC, JointCoordinates
from bnspe.inference.correction.mixture import MapMixture
from bnspe.inference.correction.normalizing import NormalizingMap
from bnspe.inference.correction.particles import Particles
from bnspe.inference.extrinsic.moves import ARRIVAL, EVERYTHING, Moves, Proposer
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.gaussian_mixture import GaussianMixture
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.physics.parameters import DEC, DISTANCE, PHASE, PSI, RA, THETA_JN, TIME

_ANGLES = (RA, DEC, THETA_JN, PSI)
#: Each kind of Crank-Nicolson step is sized to be accepted this often.
_ACCEPTANCE = 0.3
#: While wholly new points are accepted this often, they bring more than those steps do.
_REDRAWN = 0.06
#: The exponent for the sizes of steps in the angles; the mixtures make the large ones.
_SMALL_STEPS = 3.5
#: On the way, particles move until their ranks keep no more than this correlation.
_CORRELATION = 0.5
#: The most rounds of steps on the way, and at the end.
_MOST_ROUNDS = 6
_MOST_FINAL_ROUNDS = 40
#: Final rounds end early once so many of them have not raised the effective size by a tenth.
_PATIENCE = 6
#: A drift is measured over so many rounds.
_DRIFT_ROUNDS = 4
#: The fraction of a standard deviation by which a step renews the calibration's draws.
_RENEWAL = 0.8


class Mover:
    """Moves particles that are like some first ones.

    ``intrinsic`` and ``extrinsic`` are the first stage's coordinates and prior.
    """

    def __init__(
        self,
        intrinsic: Coordinates,
        extrinsic: Extrinsic,
        report: Callable[[str], None],
        bridge: Bridge,
        first: Particles,
    ) -> None:
        self._bridge, self._extrinsic, self._report = bridge, extrinsic, report
        self._map = bridge.precessing or JointCoordinates(
            bridge.problem, intrinsic, *first.best.tables[:2]
        )
        self._moves = Moves.of(extrinsic, self._map.loudness, self._map.anchor)
        self._angles = [column for column in _ANGLES if self._map.free[column]]
        observed = [column for column in (DISTANCE, TIME, PHASE) if self._map.free[column]]
        self._others = [
            *range(INTRINSIC.start, INTRINSIC.start + len(self._map.intrinsic.names)),
            *observed,
        ]
        self._sizes = {0: 0.3, len(self._angles): 0.5}
        self._log_weights = np.empty(0)

    @property
    def log_weights(self) -> NDArray:
        """Give π L over the density of each point that the last round drew anew.

        Their mean is the evidence of all the peaks that the particles hold.
        """
        return self._log_weights

    def decorrelated(
        self, particles: Particles, progress: float, rng: np.random.Generator
    ) -> Particles:
        """Move until all but the angles, whose peaks may stay apart, have forgotten their start."""
        self._map.centre_on(*particles.tables[:2])
        before = self._ranks(particles)
        for rounds, moved in enumerate(self._stationary(particles, progress, rng), start=1):
            correlations = np.mean(before * self._ranks(moved), axis=0)
            if correlations.max() < _CORRELATION or rounds == _MOST_ROUNDS:
                break
        return moved

    def independent(
        self, particles: Particles, wanted: int, rng: np.random.Generator
    ) -> tuple[Particles, float]:
        """Move under the true posterior until enough are effective; also give that number."""
        self._map.centre_on(*particles.tables[:2])
        sizes: list[float] = []
        for moved in self._stationary(particles, 1.0, rng):
            values = np.column_stack(
                [
                    self._map.to_points(moved.intrinsic_samples, moved.extrinsic_samples)[
                        :, self._angles + self._others
                    ],
                    moved.log_likelihoods,
                ]
            )
            sizes.append(ancestry.effective_size(moved.ancestors, values))
            is_stuck = (
                len(sizes) > _PATIENCE and max(sizes[-_PATIENCE:]) < 1.1 * sizes[-_PATIENCE - 1]
            )
            if sizes[-1] >= wanted or is_stuck or len(sizes) == _MOST_FINAL_ROUNDS:
                break
        return moved, sizes[-1]

    def _stationary(
        self, particles: Particles, progress: float, rng: np.random.Generator
    ) -> Iterator[Particles]:
        """Give `_rounds` from the first at which the particles have stopped drifting.

        On the way to another waveform the posterior moves, and the particles can fall behind it.
        They then mix among themselves, so neither their ranks nor their families show the lag.
        """
        rounds = self._rounds(particles, progress, rng)
        if self._bridge.has_other_dominant_mode:
            history = [self._observed(particles)]
            for moved in rounds:
                history.append(self._observed(moved))
                if len(history) > _DRIFT_ROUNDS:
                    if not checks.is_drifting(history[-1 - _DRIFT_ROUNDS], history[-1]):
                        yield moved
                        break
                    checks.require_stationary(len(history))
        yield from rounds

    def _observed(self, particles: Particles) -> NDArray:
        """Give the (n_particles, n_coordinates) free coordinates, without the angles."""
        points = self._map.to_points(particles.intrinsic_samples, particles.extrinsic_samples)
        return points[:, self._others]

    def _ranks(self, particles: Particles) -> NDArray:
        ranks = rankdata(self._observed(particles), axis=0)
        return (ranks - ranks.mean(axis=0)) / (ranks.std(axis=0) + 1e-300)

    def _rounds(
        self, particles: Particles, progress: float, rng: np.random.Generator
    ) -> Iterator[Particles]:
        """Give the particles after each round, in which every kind of step has its turn."""
        chains = Chains(self._bridge, self._map, progress, particles)
        kinds = [x for x in dict.fromkeys(self._moves.kinds) if x[0] not in (ARRIVAL, EVERYTHING)]
        # Each half steps by what the other half is like, so that no particle shapes its own steps.
        is_second = rng.random(particles.ancestors.max() + 1)[particles.ancestors] < 0.5
        if min(is_second.sum(), (~is_second).sum()) < len(particles) / 4:
            is_second = np.arange(len(particles)) % 2 == 1
        for rounds in count(1):
            self._report(f"Correcting: {progress:.0%} of the way, round {rounds}")
            halves, free = (is_second, ~is_second), chains.points[:, self._angles + self._others]
            maps = [(rows, NormalizingMap(free[~rows])) for rows in halves]
            folded = self._folded(chains.points)[0]
            wholes = [(rows, MapMixture(folded[~rows], rng)) for rows in halves]
            self._log_weights = np.empty(0)
            if not (is_redrawn := self._redraw(chains, wholes, rng) > _REDRAWN):
                self._crank_nicolson(chains, maps, 0, rng)
            # Where the mixture is too thin, a particle leaves only by small steps.
            self._crank_nicolson(chains, maps, len(self._angles), rng)
            if self._angles:
                angles = self._folded(chains.points)[0][:, : len(self._angles)]
                mixtures = [(rows, GaussianMixture(angles[~rows], rng)) for rows in halves]
                propose = Proposer(self._moves, chains.points[:, :HALF_TURNS].T.copy(), rng)
            for turn, kind in enumerate(kinds if self._angles else ()):
                self._jump(chains, mixtures, rng)
                with np.errstate(all="ignore"):  # a step that gives NaN is turned down
                    present = chains.points[:, :HALF_TURNS].T.copy()
                    extrinsic_samples, odds = propose(present, *kind, _SMALL_STEPS)
                    log_odds = np.log(odds)
                chains.step(
                    np.column_stack([extrinsic_samples.T, chains.points[:, HALF_TURNS:]]),
                    log_odds,
                    rng,
                )
                if turn % 2 == 0 and is_redrawn:
                    self._redraw(chains, wholes, rng)
                elif turn % 2 == 0:
                    self._crank_nicolson(chains, maps, len(self._angles), rng)
            self._renew(chains, rng)
            yield chains.particles

    def _crank_nicolson(
        self,
        chains: Chains,
        maps: list[tuple[NDArray, NormalizingMap]],
        first: int,
        rng: np.random.Generator,
    ) -> None:
        """Step in all the free coordinates from the ``first``."""
        columns, points = self._angles + self._others, chains.points.copy()
        sizes = np.minimum(self._sizes[first] * np.exp(0.5 * rng.standard_normal(len(points))), 1)
        log_odds = np.empty(len(points))
        for rows, normalizing in maps:
            own = np.ix_(rows, np.array(columns))
            points[own], log_odds[rows] = normalizing.step(points[own], first, sizes[rows], rng)
        accepted = chains.step(points, log_odds, rng).is_accepted.mean()
        self._sizes[first] = min(self._sizes[first] * np.exp(2 * (accepted - _ACCEPTANCE)), 2.0)

    def _jump(
        self,
        chains: Chains,
        mixtures: list[tuple[NDArray, GaussianMixture]],
        rng: np.random.Generator,
    ) -> None:
        """Draw the angles anew, and keep what the detectors see of the signal."""
        points, log_odds, _ = self._drawn(chains.points, self._angles, mixtures, rng)
        chains.step(points, log_odds, rng)

    def _redraw(
        self, chains: Chains, mixtures: list[tuple[NDArray, MapMixture]], rng: np.random.Generator
    ) -> float:
        """Draw everything anew, add to the `log_weights`, and give the acceptance."""
        columns = self._angles + self._others
        points, log_odds, log_densities = self._drawn(chains.points, columns, mixtures, rng)
        # A point keeps its turns of ψ and the phase, so those are as likely as among the particles.
        turns = np.column_stack([self._folded(chains.points)[1], points[:, HALF_TURNS]])
        _, labels, counts = np.unique(turns, axis=0, return_inverse=True, return_counts=True)
        log_densities += np.log(counts[labels.ravel()] / len(points))
        if self._extrinsic.free_phase:  # its uniform prior is not in the chains' own
            log_densities += np.log(np.pi * self._extrinsic.phase_periods)
        with np.errstate(invalid="ignore"):
            before = chains.log_posteriors - log_densities - log_odds
        step = chains.step(points, log_odds, rng, rng.standard_normal(chains.particles.draws.shape))
        after = step.log_posteriors - log_densities
        self._log_weights = np.append(self._log_weights, after)
        if chains.progress == 1 and (rows := step.is_accepted).any():
            ancestors = chains.particles.ancestors
            ancestors[rows] = ancestry.regenerated(ancestors, rows, before[rows], after[rows], rng)
        return float(step.is_accepted.mean())

    def _drawn(
        self,
        points: NDArray,
        columns: list[int],
        mixtures: Sequence[tuple[NDArray, GaussianMixture | MapMixture]],
        rng: np.random.Generator,
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Replace the first free columns; also give the step's log odds, and its log density."""
        (old, quarter_turns), points = self._folded(points), points.copy()
        before, after = np.empty((2, len(points)))
        for rows, mixture in mixtures:
            new = mixture.draw(int(rows.sum()), rng)
            before[rows] = mixture.log_density(old[rows, : len(columns)])
            after[rows] = mixture.log_density(new)
            points[np.ix_(rows, np.array(columns))] = new
        if PSI in columns:
            before[(points[:, PSI] < 0) | (points[:, PSI] >= np.pi / 2)] = -np.inf
            points[:, PSI] += np.pi / 2 * quarter_turns
        return points, before - after, after

    def _folded(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Give the free coordinates with ψ under π/2, by which its peaks repeat, and the turns."""
        folded = points.copy()
        quarter_turns, folded[:, PSI] = np.divmod(points[:, PSI], np.pi / 2)
        return folded[:, self._angles + self._others], quarter_turns

    def _renew(self, chains: Chains, rng: np.random.Generator) -> None:
        """Step in the calibration, and among the phases and polarizations that look alike."""
        points, extrinsic, draws = chains.points.copy(), self._extrinsic, chains.particles.draws
        is_turned = rng.random(len(points)) < 0.5
        if extrinsic.free_phase:
            points[is_turned, HALF_TURNS] = rng.integers(
                extrinsic.phase_periods, size=is_turned.sum()
            )
        if extrinsic.free_phase and extrinsic.free[PSI]:
            low, high = extrinsic.bounds[PSI]
            points[:, PSI] += is_turned * rng.choice([-np.pi / 2, 0, np.pi / 2], len(points))
            if high - low <= np.pi * (1 + 1e-9):
                points[:, PSI] = low + (points[:, PSI] - low) % np.pi
        draws = (1 - _RENEWAL**2) ** 0.5 * draws + _RENEWAL * rng.standard_normal(draws.shape)
        chains.step(points, 0.0, rng, draws)
