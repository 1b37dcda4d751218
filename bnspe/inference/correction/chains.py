"""Markov chains, one for each particle, that accept or refuse proposed points."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.correction.bridge import Bridge
from bnspe.inference.correction.coordinates import JointCoordinates
from bnspe.inference.correction.particles import Particles
from bnspe.inference.correction.precessing import PrecessingCoordinates


class Step(NamedTuple):
    """Whether each particle's proposal is accepted, and the proposal's ln(π L)."""

    is_accepted: NDArray
    log_posteriors: NDArray


class Chains:
    """Particles with their points, under the bridge's distribution at some progress."""

    def __init__(
        self,
        bridge: Bridge,
        coordinates: JointCoordinates | PrecessingCoordinates,
        progress: float,
        particles: Particles,
    ) -> None:
        self._bridge, self._map, self.progress = bridge, coordinates, progress
        self.particles = particles[np.arange(len(particles))]
        self.points = coordinates.to_points(
            particles.intrinsic_samples, particles.extrinsic_samples
        )
        self._log_priors = coordinates.to_samples(self.points)[2]

    @property
    def log_posteriors(self) -> NDArray:
        """Give each particle's ln(π L)."""
        return self._log_priors + self.particles.log_likelihoods

    def step(
        self,
        points: NDArray,
        log_odds: NDArray | float,
        rng: np.random.Generator,
        draws: NDArray | None = None,
    ) -> Step:
        """Accept or refuse each new point, with new ``draws`` of the calibration or the old ones.

        ``log_odds`` is the log of the density of the step back over that of this one.
        """
        is_finite = np.isfinite(points).all(axis=1) & (log_odds > -np.inf)
        (rows,) = np.nonzero(is_finite)
        step = Step(np.zeros(len(points), dtype=bool), np.full(len(points), -np.inf))
        if not len(rows):
            return step
        with np.errstate(all="ignore"):
            intrinsic_samples, extrinsic_samples, log_priors = self._map.to_samples(points[rows])
            needed = (np.log(rng.random(len(points))) - log_odds + self._log_priors)[rows]
        if not (is_inside := log_priors > -np.inf).any():
            return step
        rows, log_priors, needed = rows[is_inside], log_priors[is_inside], needed[is_inside]
        old = self.particles[rows]
        tried = replace(
            old,
            intrinsic_samples=intrinsic_samples[is_inside],
            extrinsic_samples=extrinsic_samples[is_inside],
            draws=old.draws if draws is None else draws[rows],
        )
        tried = self._bridge.at(self.progress, tried)
        step.log_posteriors[rows] = log_priors + tried.log_likelihoods
        is_taken = step.log_posteriors[rows] - old.log_likelihoods > needed
        taken = rows[is_taken]
        for name, values in vars(tried).items():
            getattr(self.particles, name)[taken] = values[is_taken]
        self.points[taken], self._log_priors[taken] = points[taken], log_priors[is_taken]
        step.is_accepted[taken] = True
        return step
