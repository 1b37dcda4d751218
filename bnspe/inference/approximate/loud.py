"""The path of a signal that stands far above all else."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks, weights
from bnspe.inference.approximate.faint import ROUNDING, FaintPath
from bnspe.inference.approximate.path import FastLikelihood, InferencePath, Remember
from bnspe.inference.approximate.peak import (
    SPARE,
    filter_near,
    first_stage_near,
    lower_temper,
    precise_summary_data,
)
from bnspe.inference.binning.fine import FineFilter
from bnspe.inference.extrinsic.annealing import BRISK, PAINSTAKING, THOROUGH, annealed_marginal
from bnspe.inference.extrinsic.convergence import grow_own, grow_shared
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.nearby import annealed_with_nearby
from bnspe.inference.extrinsic.shells import Shells
from bnspe.inference.problem import Method, Problem
from bnspe.inference.sampling import bilby_samplers, importance, nested
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.sampling.cube import Cube
from bnspe.inference.sampling.proposal import Draws, LogLikelihood, Proposal
from bnspe.inference.search.trigger import TEMPER, Peak, Templates
from bnspe.inference.target.signals import SummaryData
from bnspe.physics.parameters import describe, has_chirp_mass_in

#: The peak's templates that measure the error of the points; no set was annealed on them.
_PROBES = slice(-128, None)
#: Annealing scatters ln Z by about this, also where its two sets happen to agree better.
_USUAL_EVIDENCE_ERROR = 0.07
#: Points of each binary's own at first, which cost less than its filter.
_FIRST_OWN_COUNT = 256
#: The Gaussians of the pilot's proposal.
_PILOT_GAUSSIANS = 256
#: Its draws, which give the evidence to about 0.1.
_PILOT_DRAWS = 1500
#: With fewer effective draws than this, the cube cannot be fitted.
_PILOT_EFFECTIVE = 100
#: The pilot's proposal is then adapted, in rounds of so many draws.
_PILOT_ADAPTATION_DRAWS = 3000
#: The Gaussians of the proposal for a finer evidence.
_EVIDENCE_GAUSSIANS = 1024
#: Its draws, which give that to about 0.01.
_EVIDENCE_DRAWS = 10000
#: This far below the best ln L, the peak's points no longer cover a binary's extrinsic posterior.
_DEPTH = 25
#: Points that each average tries out there; they spread over all SNRs up to the peak's.
_FAR_COUNT = 2**16


@dataclass(frozen=True)
class LoudPath:
    """An `InferencePath`; it hands over to ``whole_prior`` where `checks` says so.

    The ``peak`` is that of the ``first`` problem's data.
    """

    problem: Problem
    first: Problem
    peak: Peak
    whole_prior: FaintPath
    name, key = "one loud peak", "peak"

    @property
    def templates(self) -> Templates:
        return self.peak.templates

    @cached_property
    def chirp_mass_range(self) -> tuple[float, float]:
        lightest, heaviest = self.first.intrinsic.ranges["chirp_mass"]
        seen = describe(self.templates.intrinsic_samples)["chirp_mass"]
        lightest = max(lightest, seen.min() - np.ptp(seen))
        heaviest = min(heaviest, seen.max() + np.ptp(seen))
        return float(lightest - ROUNDING), float(heaviest + ROUNDING)

    @cached_property
    def coordinates(self) -> Coordinates:
        problem = self.first
        if problem.response.is_ideal:
            return problem.coordinates
        return problem.coordinates_near(
            self.templates.intrinsic_samples[:1], self.peak.time, problem.band
        )

    def likelihood(
        self, level: int, rng: np.random.Generator, is_smooth: bool = True
    ) -> FastLikelihood:
        try:
            return self._around_peak(level, rng, is_smooth)
        except checks.Unconverged:
            if not checks.may_leave_peak(self.peak.snr_squared):
                raise
        return self.whole_prior.likelihood(level, rng, is_smooth)

    def _around_peak(self, level: int, rng: np.random.Generator, is_smooth: bool) -> FastLikelihood:
        problem, peak, intrinsic_samples = self.first, self.peak, self.templates.intrinsic_samples
        matched, extrinsic = filter_near(problem, peak, level, SPARE)
        if (fixed_eos := problem.intrinsic.fixed_eos) is None:
            has_three_sites = extrinsic.response.sites > 2
            effort = BRISK if has_three_sites and isinstance(matched, FineFilter) else THOROUGH
            marginal, evidence_error = annealed_marginal(matched, extrinsic, peak, rng, effort)
            evidence_error = max(evidence_error, _USUAL_EVIDENCE_ERROR)
        else:
            marginal, evidence_error = annealed_with_nearby(
                matched, extrinsic, peak, rng, PAINSTAKING, fixed_eos.distance
            )
        if not (is_smooth or fixed_eos or isinstance(matched, FineFilter)):
            marginal = replace(marginal, shares_quadrature=False).with_count(_FIRST_OWN_COUNT)
            marginal, (_, error) = grow_own(
                marginal, intrinsic_samples[_PROBES], checks.LOUD_NOISE, rng
            )
            checks.require_converged(error, checks.OWN_QUADRATURE_ERROR)
            return FastLikelihood(marginal, self, level, error, evidence_error)
        marginal, (offset, error) = grow_shared(marginal, self.templates[_PROBES])
        checks.require_converged(error, checks.SHARED_QUADRATURE_ERROR)
        shells = Shells.of(marginal, fixed_eos, intrinsic_samples) if fixed_eos else None
        # The error that all binaries share is measured here, so the evidence need not carry it.
        return FastLikelihood(marginal.lowered(offset), self, level, error, evidence_error, shells)

    def sample(
        self,
        likelihood: FastLikelihood,
        remember: Remember,
        method: Method,
        rng: np.random.Generator,
    ) -> weights.Weighted:
        coordinates, sampler = self.coordinates, method.sampler
        remembered = remember(likelihood.function)
        pilot = self._pilot(remembered, rng)
        if sampler.name != "importance":
            cube = Cube(coordinates, pilot.points, pilot.log_weights(TEMPER))
            if sampler.is_bilbys:
                folder = method.scratch / f"level-{likelihood.level}"  # bilby keeps its own
                return bilby_samplers.sample_cube(
                    cube, likelihood.function, sampler, method.seed, folder
                )
            with suppress(checks.Stalled):
                checks.require_few_dimensions(cube.size)
                found = nested.sample(cube, remembered, sampler.nlive, sampler.samples, rng)
                evidence = found.log_bayes_factor, found.log_bayes_factor_error
                if checks.evidences_agree(evidence, pilot.evidence()):
                    return (
                        self._with_finer_evidence(found, remembered, rng)
                        if self._is_for_evidence
                        else found
                    )
        best = self.templates.best_snr_squared
        return importance.sample(coordinates, pilot, remembered, best, 0.0, sampler.samples, rng)

    @property
    def _is_for_evidence(self) -> bool:
        """Tell a run with one equation of state, whose evidence will be set against another's."""
        return self.first.intrinsic.fixed_eos is not None

    def _with_finer_evidence(
        self, found: weights.Weighted, log_likelihood: LogLikelihood, rng: np.random.Generator
    ) -> weights.Weighted:
        """Measure it again by importance sampling around the posterior, several times as well."""
        chosen = weights.resample(found.log_weights, _EVIDENCE_GAUSSIANS, rng)
        centres = self.coordinates.to_points(found.intrinsic_samples[chosen])
        best = self.templates.best_snr_squared
        draws = Proposal(self.coordinates, centres, best).draw(_EVIDENCE_DRAWS, log_likelihood, rng)
        log_bayes_factor, error = draws.evidence()
        if error > found.log_bayes_factor_error:
            return found
        return replace(found, log_bayes_factor=log_bayes_factor, log_bayes_factor_error=error)

    def _pilot(self, log_likelihood: LogLikelihood, rng: np.random.Generator) -> Draws:
        """Draw weighted points around the peak, which shape the sampler's proposal."""
        coordinates, best = self.coordinates, self.templates.best_snr_squared
        points = coordinates.to_points(self.templates.intrinsic_samples)
        centres = points[rng.integers(len(points), size=_PILOT_GAUSSIANS)]
        pilot = Proposal(coordinates, centres, TEMPER * best).draw(
            _PILOT_DRAWS, log_likelihood, rng
        )
        if weights.effective_size(pilot.log_weights(TEMPER)) >= _PILOT_EFFECTIVE:
            return pilot
        return importance.adapt_to_peak(
            coordinates, pilot, log_likelihood, best, TEMPER, rng, _PILOT_ADAPTATION_DRAWS
        )

    def summary_data(self, likelihood: FastLikelihood) -> SummaryData | None:
        return precise_summary_data(
            self.problem, self.peak, self.first.band.temper, likelihood.level
        )

    def broadened(self, rng: np.random.Generator) -> InferencePath | None:
        peak = replace(self.peak, temper=self.first.band.temper)
        if (temper := lower_temper(peak)) is None:
            return None
        return LoudPath(
            self.problem, *first_stage_near(self.problem, peak, rng, temper), self.whole_prior
        )

    def after(self, best_log_likelihood: float) -> InferencePath:
        holds = checks.peak_holds_posterior(best_log_likelihood, self.peak.runner_up)
        return self if holds else self.whole_prior

    def extended(self, likelihood: FastLikelihood) -> Callable[[NDArray], float]:
        floor = float(likelihood.marginal(self.templates.intrinsic_samples).max() - _DEPTH)
        return _Extended(self, likelihood, floor)


@dataclass(frozen=True)
class _Extended:
    """The peak's likelihood down to a floor, and that of the whole prior below it and elsewhere."""

    path: LoudPath
    near: FastLikelihood
    floor: float

    @cached_property
    def _far(self) -> Marginal:
        best = self.path.templates.best_snr_squared
        return self.path.whole_prior.unchecked_marginal(self.near.level, best, _FAR_COUNT)

    def __call__(self, binary: NDArray) -> float:
        if not has_chirp_mass_in(self.path.chirp_mass_range, binary):
            return float(self._far(binary)[0])
        value = self.near.marginal(binary)[0]
        return float(value if value >= self.floor else min(self._far(binary)[0], self.floor))
