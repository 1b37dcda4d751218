"""The distributions between the first stage's posterior and the true one.

With L_A for the approximant's likelihood in the true detectors, L for the true one, and β₀ for the
power that the first stage sampled, the distribution at a ``progress`` t from 0 to 1 is::

    p_t ∝ π [L_A^(1 - t) L^t]^β,    β = β₀^(1 - t)

L_A has the (2,2) mode alone. If the signal precesses, it is that mode with its true phase, but
without sidebands. Unless the true waveform has more than that, L_A is L.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference import checks
from bnspe.inference.correction.coordinates import JointCoordinates, nodes_of
from bnspe.inference.correction.particles import Particles
from bnspe.inference.correction.precessing import PrecessingCoordinates
from bnspe.inference.extrinsic.reconstruction import LOG_PROPOSAL
from bnspe.inference.problem import Problem
from bnspe.inference.sampling.proposal import LogLikelihood
from bnspe.inference.search.trigger import Peak
from bnspe.inference.target.harmonic_data import HarmonicData, SharedReferences
from bnspe.inference.target.harmonic_nodes import Snrs
from bnspe.inference.target.harmonics import Harmonics, Waveforms
from bnspe.inference.target.likelihood import Target, shape_of_draws
from bnspe.inference.target.own_references import OwnReferences
from bnspe.inference.target.prior import log_prior_ratio
from bnspe.inference.target.sidebands import Sideband, loudest_sideband
from bnspe.inference.target.signals import (
    GeneralSummaryData,
    OneMode,
    OwnPolarizations,
    SummaryData,
)
from bnspe.inference.target.unbinned import Unbinned
from bnspe.physics.parameters import PHASE, PSI
from bnspe.physics.precessing_spins import COLUMNS
from bnspe.physics.prior import is_periodic

#: So many samples tell whether relative binning can follow the true waveform.
_TRIED = 12
#: The nodes serve sidebands up to this SNR, a little over the loudest that noise has.
_USUAL_SIDEBAND = 6.0
#: They also serve this times the SNR of the loudest that the data have.
_SIDEBAND_MARGIN = 1.3
#: A particle with harmonics has a copy for each quarter turn.
_COPIES = 4


@dataclass(frozen=True)
class Bridge:
    """The way to a problem's true posterior.

    Attributes
    ----------
    first_temper
        β₀.
    summary_data
        Bins the true data for the approximant, or gives None if it cannot.
    level
        How often the exactness check has failed. After that, added physics goes without bins.
    peak
        That of a loud signal, with the ``temper`` of the data in which it was found.
    precessing, copies
        The coordinates of a precessing signal, and the copies that `completed` makes of a particle.
        `suited_to` sets both.
    """

    problem: Problem
    first_temper: float
    summary_data: Callable[[], SummaryData | None]
    level: int = 0
    remember: Callable[[LogLikelihood], LogLikelihood] | None = None
    peak: Peak | None = None
    _targets: tuple[Target, Target] | None = None
    precessing: PrecessingCoordinates | None = None
    copies: int = 1

    @property
    def has_other_waveform(self) -> bool:
        """Tell whether L differs from L_A."""
        return self.has_other_dominant_mode or self.problem.has_harmonics

    @property
    def has_other_dominant_mode(self) -> bool:
        """Tell whether L may do more than add weak parts to the signal, and so have new ridges."""
        physics = self.problem.physics
        return physics.source_model is not None or physics.needs_extrinsic

    @property
    def only_adds_harmonics(self) -> bool:
        """Tell whether L is L_A with weak parts added, and ln p_t is linear in t."""
        is_linear = self.first_temper == 1
        return self.problem.has_harmonics and is_linear and not self.has_other_dominant_mode

    @property
    def _is_unbinned(self) -> bool:
        physics, names = self.problem.physics, self.problem.intrinsic.new_parameters
        return self.level > 0 and bool(physics.functions or physics.corrections(names))

    @property
    def has_true_likelihoods(self) -> bool:
        """Tell whether the first stage gives each sample its true likelihood."""
        response = self.problem.response
        is_plain = response.is_ideal and not response.has_rotation and self.first_temper == 1
        return is_plain and not (self.has_other_waveform or self._is_unbinned)

    @property
    def is_needed(self) -> bool:
        """Tell whether the first stage's posterior differs from the true one at all."""
        has_interim_prior = self.problem.source_frame or self.problem.intrinsic.fixed_eos
        return bool(has_interim_prior) or not self.has_true_likelihoods

    @cached_property
    def approximant(self) -> Target:
        """Give L_A."""
        if self._targets is not None:
            return self._targets[0]
        return Target(self.problem, OneMode(self.problem, self._data), self.remember)

    @property
    def true(self) -> Target:
        """Give L."""
        return self._targets[1] if self._targets else self.approximant

    @cached_property
    def _data(self) -> SummaryData:
        data = None if self._is_unbinned and not self.has_other_waveform else self.summary_data()
        return data or self._unbinned

    @cached_property
    def _unbinned(self) -> Unbinned:
        return Unbinned(self.problem, is_smooth=self.level < checks.REFINEMENTS)

    def suited_to(self, particles: Particles, rng: np.random.Generator) -> Bridge:
        """Bin the data for another waveform, near some of the first stage's particles."""
        problem = self.problem
        if self._targets is not None or not self.has_other_waveform:
            return self
        if not problem.has_harmonics:
            return replace(self, _targets=(self.approximant, self._own_polarizations(particles)))
        snr = float(np.sqrt(2 * max(particles.log_likelihoods.max(), 1) / self.first_temper))
        signal = self._harmonics(particles, Snrs(snr, _USUAL_SIDEBAND))
        if problem.spins is not None:
            best = particles.best
            aligned = np.pad(best.intrinsic_samples, ((0, 0), (0, len(COLUMNS))))
            found = loudest_sideband(
                signal, aligned, best.extrinsic_samples, particles.intrinsic_samples
            )
            if (most := _SIDEBAND_MARGIN * found.snr) > _USUAL_SIDEBAND:
                signal = self._harmonics(particles, Snrs(snr, most))
        dominant = Target(problem, replace(signal, is_whole=False), self.remember)
        whole, waveforms = Target(problem, signal, self.remember), signal.waveforms
        suited = replace(self, _targets=(dominant, whole), copies=_COPIES)
        if problem.spins is not None:
            plain = JointCoordinates(problem, problem.coordinates, *particles.best.tables[:2])
            known = problem, plain, waveforms, particles.intrinsic_samples, snr, rng
            suited = replace(suited, precessing=PrecessingCoordinates(*known))
        if problem.physics.source_model is None:
            return suited
        own = self._own_polarizations(suited.completed(particles[:_TRIED], rng))
        return replace(suited, _targets=(dominant, own))

    def _harmonics(self, particles: Particles, snrs: Snrs) -> Harmonics:
        problem = self.problem
        data: HarmonicData = (
            SharedReferences(problem, self.peak, snrs, self.level)
            if self.peak
            else OwnReferences(problem, particles.intrinsic_samples, snrs, self.level)
        )
        waveforms = Waveforms(problem, [*(x.dominant for x in data.harmonics), nodes_of(problem)])
        return Harmonics(problem, data, waveforms, is_whole=True)

    def unexplained_sideband(self, particles: Particles) -> Sideband:
        """Give the loudest sideband that the likeliest particle leaves, or else one of SNR 0."""
        if self.precessing is None or not isinstance(signal := self.true.signal, Harmonics):
            return Sideband(0.0, 1)
        return loudest_sideband(signal, *particles.best.tables[:2], particles.intrinsic_samples)

    def _own_polarizations(self, particles: Particles) -> Target:
        """Give L for a user's waveform: on the approximant's bins, if they do."""
        problem, model = self.problem, self.problem.physics.source_model
        true = Target(problem, OwnPolarizations(problem, self._unbinned))
        may_bin = not self.level and (not model or model.takes_frequencies)
        if may_bin and hasattr(self._data, "carrier_terms"):
            binned = Target(
                problem, OwnPolarizations(problem, cast(GeneralSummaryData, self._data))
            )
            first, second = (x(*particles[:_TRIED].tables).log_likelihood() for x in (true, binned))
            true = binned if checks.bins_suffice(first - second) else true
        return replace(true, remember=self.remember)

    def completed(self, particles: Particles, rng: np.random.Generator) -> Particles:
        """Give the first stage's particles what the true waveform needs, as ``copies`` in turn.

        The (2,2) mode stays as it is if the phase and ψ both gain a quarter turn, and whatever the
        precession's phase is. Copies that differ in those even out the other parts' weights.
        """
        extrinsic, turns, made = self.problem.extrinsic, range(self.copies), []
        is_alike = is_periodic(extrinsic.priors[PSI], np.pi) and extrinsic.free_phase
        twins = self.precessing and self.precessing.twins(*particles.tables[:2], turns, rng)
        for quarter_turns in turns:
            copy = replace(particles, extrinsic_samples=particles.extrinsic_samples.copy())
            if twins:
                intrinsic_samples, extrinsic_samples, log_odds = next(twins)
                copy = replace(
                    copy,
                    intrinsic_samples=intrinsic_samples,
                    extrinsic_samples=extrinsic_samples,
                    log_likelihoods=copy.log_likelihoods - log_odds,
                )
            if quarter_turns and is_alike:
                for column, period in ((PSI, np.pi), (PHASE, np.pi * extrinsic.phase_periods)):
                    lowest = extrinsic.priors[column].minimum
                    angles = copy.extrinsic_samples[:, column] + quarter_turns * np.pi / 2 - lowest
                    copy.extrinsic_samples[:, column] = lowest + angles % period
            made.append(copy)
        return reduce(add, made)

    def of_copies(self, log_weights: NDArray) -> NDArray:
        """Give the log of the mean weight of each particle's copies, in one `completed` set."""
        return np.logaddexp.reduce(log_weights.reshape(self.copies, -1)) - np.log(self.copies)

    def particles(
        self, table: pd.DataFrame, ancestors: NDArray, rng: np.random.Generator
    ) -> Particles:
        """Take the first stage's samples, as `draw_extrinsic` gives them."""
        intrinsic_samples, extrinsic_samples = self.problem.tables_of(table)
        norms = table["network_optimal_snr"].to_numpy() ** 2
        overlaps = table["log_likelihood"].to_numpy() + norms / 2
        draws = rng.standard_normal((len(table), *shape_of_draws(self.problem)))
        return Particles(
            intrinsic_samples,
            extrinsic_samples,
            draws,
            ancestors,
            table[LOG_PROPOSAL].to_numpy(),
            overlaps,
            norms,
        )

    def at(self, progress: float, particles: Particles) -> Particles:
        """Give particles their likelihoods under p_t."""
        temper, total = self.first_temper ** (1 - progress), np.zeros(len(particles))
        parts = [(1.0, self.true)]
        if self.has_other_waveform:
            parts = [(1 - progress, self.approximant), (progress, self.true)]
        for exponent, target in [part for part in parts if part[0]]:
            fit = target(*particles.tables, temper)
            total = total + exponent * fit.log_likelihood(temper)
        return replace(particles, log_likelihoods=total, overlaps=fit.overlap, norms=fit.norm)

    def from_first_stage(
        self, progress: float, particles: Particles
    ) -> tuple[Particles, NDArray, NDArray]:
        """Carry `completed` particles to p_t, and give the logs of their weights' two factors.

        Those are the ratios of the likelihoods and of the priors. Particles outside the prior
        stay as they are.
        """
        of_prior = log_prior_ratio(
            self.problem, particles.intrinsic_samples, particles.extrinsic_samples
        )
        of_prior[particles.log_likelihoods == np.inf] = -np.inf  # a twin that does not exist
        moved, (inside,) = particles[np.arange(len(particles))], np.nonzero(of_prior > -np.inf)
        if self.has_true_likelihoods:
            moved.log_likelihoods[inside] = (moved.overlaps - moved.norms / 2)[inside]
        elif len(inside):
            evaluated = self.at(progress, particles[inside])
            for name in ("log_likelihoods", "overlaps", "norms"):
                getattr(moved, name)[inside] = getattr(evaluated, name)
        with np.errstate(invalid="ignore"):
            of_likelihood = moved.log_likelihoods - particles.log_likelihoods
        return moved, np.nan_to_num(of_likelihood, nan=-np.inf, neginf=-np.inf), of_prior
