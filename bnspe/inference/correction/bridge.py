"""The distributions between the first stage's posterior and the true one.

With L_A for the approximant's likelihood in the true detectors, L for the true one, and β₀ for the
power that the first stage sampled, the distribution at a ``progress`` t from 0 to 1 is::

    p_t ∝ π [L_A^(1 - t) L^t]^β,    β = β₀^(1 - t)

Unless there is a source model, or a correction that depends on extrinsic parameters, L_A is L.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference import checks
from bnspe.inference.extrinsic.reconstruction import LOG_PROPOSAL
from bnspe.inference.problem import Problem
from bnspe.inference.sampling.proposal import LogLikelihood
from bnspe.inference.target import signals
from bnspe.inference.target.likelihood import SummaryData, Target, shape_of_draws
from bnspe.inference.target.prior import log_prior_ratio
from bnspe.inference.target.unbinned import Unbinned

#: So many samples tell whether relative binning can follow the true waveform.
_TRIED = 12


@dataclass(frozen=True)
class Particles:
    """Samples of every parameter; each array has a row for each.

    Attributes
    ----------
    intrinsic_samples, extrinsic_samples, draws
        As `Target` takes them. The stars keep the labels under which they were sampled.
    ancestors
        The number of the first stage's independent sample from which each descends.
    log_likelihoods
        Those under which they are distributed at present.
    overlaps, norms
        The network's <d|h> and <h|h>.
    """

    intrinsic_samples: NDArray
    extrinsic_samples: NDArray
    draws: NDArray
    ancestors: NDArray
    log_likelihoods: NDArray
    overlaps: NDArray
    norms: NDArray

    def __len__(self) -> int:
        return len(self.intrinsic_samples)

    def __getitem__(self, rows: NDArray | slice) -> Particles:
        return Particles(*(getattr(self, item.name)[rows] for item in fields(self)))

    def __add__(self, other: Particles) -> Particles:
        pairs = ([getattr(each, item.name) for each in (self, other)] for item in fields(self))
        return Particles(*map(np.concatenate, pairs))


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
    """

    problem: Problem
    first_temper: float
    summary_data: Callable[[], SummaryData | None]
    level: int = 0
    remember: Callable[[LogLikelihood], LogLikelihood] | None = None
    _true: Target | None = None

    @property
    def has_other_waveform(self) -> bool:
        """Tell whether L differs from L_A."""
        physics = self.problem.physics
        return physics.source_model is not None or physics.needs_extrinsic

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
        data = None if self._is_unbinned and not self.has_other_waveform else self.summary_data()
        return Target(self.problem, data or self._unbinned, None, self.remember)

    @property
    def true(self) -> Target:
        """Give L."""
        return self._true or self.approximant

    @cached_property
    def _unbinned(self) -> Unbinned:
        return Unbinned(self.problem, is_smooth=self.level < checks.REFINEMENTS)

    def suited_to(self, particles: Particles) -> Bridge:
        """Choose how another waveform is evaluated: on the approximant's bins, if they do."""
        if self._true is not None or not self.has_other_waveform:
            return self
        model, data = self.problem.physics.source_model, self.approximant.data
        true = Target(self.problem, self._unbinned, partial(signals.polarizations, self.problem))
        if (
            hasattr(data, "carrier_terms")
            and not self.level
            and (not model or model.takes_frequencies)
        ):
            binned, some = replace(true, data=data), particles[:_TRIED]
            first, second = (
                x(some.intrinsic_samples, some.extrinsic_samples, some.draws)
                for x in (true, binned)
            )
            if checks.bins_suffice(first.log_likelihood() - second.log_likelihood()):
                true = binned
        suited = replace(self, _true=replace(true, remember=self.remember))
        vars(suited)["approximant"] = self.approximant
        return suited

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
            fit = target(
                particles.intrinsic_samples, particles.extrinsic_samples, particles.draws, temper
            )
            total = total + exponent * fit.log_likelihood(temper)
        return replace(particles, log_likelihoods=total, overlaps=fit.overlap, norms=fit.norm)

    def from_first_stage(
        self, progress: float, particles: Particles
    ) -> tuple[Particles, NDArray, NDArray]:
        """Carry `particles` to p_t, and give the logs of their weights' two factors.

        Those are the ratios of the likelihoods and of the priors. Particles outside the prior
        stay as they are.
        """
        of_prior = log_prior_ratio(
            self.problem, particles.intrinsic_samples, particles.extrinsic_samples
        )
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
