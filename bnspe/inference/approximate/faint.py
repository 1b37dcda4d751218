"""The path of a faint signal, or of noise alone, on which the whole prior stays in play."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks
from bnspe.inference.approximate.path import FastLikelihood, InferencePath, Remember
from bnspe.inference.binning.bank import SHAPES, with_soft_stars
from bnspe.inference.binning.filters import PlainFilter
from bnspe.inference.binning.nodes import Resolution
from bnspe.inference.binning.rotation_bank import RotationBank
from bnspe.inference.binning.tiers import Tiers, filter_bank
from bnspe.inference.extrinsic.convergence import grow_own, longest_span
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.quadrature import BUNDLE
from bnspe.inference.extrinsic.shells import Shells
from bnspe.inference.extrinsic.sky_proposal import sky_proposal_samples
from bnspe.inference.problem import Method, Problem
from bnspe.inference.sampling import importance
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.sampling.proposal import seeded
from bnspe.inference.search.trigger import Templates, detector_window
from bnspe.inference.target.signals import SummaryData
from bnspe.inference.weights import Weighted
from bnspe.physics.parameters import DISTANCE, has_chirp_mass_in

#: Passes the exactness check up to the SNR at which a signal counts as loud.
_RESOLUTION = Resolution(phase=1.0, log_frequency=0.15, time=1 / 5120)
#: The quadrature samples in a pool that is quick to draw.
_POOL = 2**18
#: Those in one for many detectors.
_LARGE_POOL = 2**20
#: A binary tries up to one in so many of them, unless its error `checks.needs_larger_pool`.
_USUALLY_TRIED = 32
#: Quadrature samples that each binary tries at first, which is enough for two detectors.
_FIRST_COUNT = 2**12
#: Where single values count, a binary tries so many.
_SMOOTH_COUNT = 2**15
#: Under the Earth's rotation a point takes ten times the memory, so there are so many times fewer.
_FEWER_WITH_ROTATION = 4
#: So many of the scan's likely templates shape the sky proposal.
_SKY_TEMPLATES = 64
#: So many of its loudest seed the sampler.
_SEEDS = 4000
#: So many measure the error of the quadrature.
_PROBES = 128
#: The quadrature spans SNRs up to the search's best, or to this squared SNR, which noise reaches.
_NOISE_SNR_SQUARED = 36
#: It goes on by this width of the likelihood.
_SNR_WIDTH = 1.5
#: A surrogate likelihood, which only guides the sampler, has so many times fewer quadrature samples
#: and these bins.
_FEWER_IN_SURROGATE = 4
_SURROGATE_RESOLUTION = Resolution(phase=1.6, log_frequency=0.3, time=1 / 3072)
#: Its band ends at this frequency in Hz. The scan's would miss ln L by 1.5 with the curves of O5.
_SURROGATE_TOP = 900.0
#: The fraction of the proposal that is the prior itself, which covers every peak that the scan
#: missed.
_PRIOR_FRACTION = 0.25
#: The root mean square of the factors over the sky, as a fraction of that for a source overhead.
_TYPICAL_RESPONSE = 0.4
#: Widens a range, in solar masses, so that a fixed chirp mass lies within it after rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class FaintPath:
    """An `InferencePath`; ``seed`` fixes its references and its quadrature samples."""

    problem: Problem
    first: Problem
    templates: Templates
    seed: int
    name, key = "whole prior (no loud signal)", "whole"
    peak = None

    @classmethod
    def of(cls, problem: Problem, templates: Templates, seed: int) -> "FaintPath":
        """Leave the gaps and the calibration of multibanded data to the correction.

        A bank that had them could have no tiers, and would not fit in memory.
        """
        first = problem.as_ideal() if problem.band.seconds else problem
        if problem.band.seconds and problem.response.gaps:
            first = problem.idealized(
                templates.intrinsic_samples[[templates.snr_squared.argmax()]], 0.0
            )
        return cls(problem, first, templates, seed)

    @property
    def coordinates(self) -> Coordinates:
        return self.first.coordinates

    @property
    def chirp_mass_range(self) -> tuple[float, float]:
        lightest, heaviest = self.first.intrinsic.ranges["chirp_mass"]
        return lightest - ROUNDING, heaviest + ROUNDING

    def likelihood(
        self, level: int, rng: np.random.Generator, is_smooth: bool = True
    ) -> FastLikelihood:
        points_rng = np.random.default_rng([self.seed, level])
        bank, best = self._bank(level, points_rng), self.templates.best_snr_squared
        count, probes = _FIRST_COUNT, self.templates.likely(_PROBES, rng)
        for pool in (_POOL, _LARGE_POOL):
            marginal = self._marginal(bank, best, pool, count, copy.deepcopy(points_rng))
            most = pool // _USUALLY_TRIED
            marginal, (_, error) = grow_own(
                marginal, probes, checks.OWN_QUADRATURE_ERROR, rng, most
            )
            if not checks.needs_larger_pool(error):
                break
            count = max(_LARGE_POOL // _USUALLY_TRIED, _FIRST_COUNT)
        else:
            marginal, (_, error) = grow_own(marginal, probes, checks.POOL_ERROR, rng)
        checks.require_converged(error, checks.OWN_QUADRATURE_ERROR)
        error_of_pool = error * (marginal.count / len(marginal.quadrature)) ** 0.5
        if is_smooth:
            smooth = min(_SMOOTH_COUNT, longest_span(marginal))
            marginal = marginal.with_count(max(marginal.count, smooth))
        fixed_eos = self.first.intrinsic.fixed_eos
        shells = (
            Shells.of(marginal, fixed_eos, self.templates.intrinsic_samples) if fixed_eos else None
        )
        return FastLikelihood(marginal, self, level, error, error_of_pool, shells)

    def unchecked_marginal(self, level: int, best_snr_squared: float, count: int) -> Marginal:
        """Give the average over ``count`` quadrature samples, without measuring its error."""
        rng = np.random.default_rng([self.seed, level])
        return self._marginal(self._bank(level, rng), best_snr_squared, _POOL, count, rng)

    def sample(
        self,
        likelihood: FastLikelihood,
        remember: Remember,
        method: Method,
        rng: np.random.Generator,
    ) -> Weighted:
        # A few hundred live quadrature samples would miss narrow peaks that hold much of the
        # posterior.
        coordinates, scan = self.first.coordinates, self.templates
        best, samples = scan.best_snr_squared, method.sampler.samples
        true = remember(likelihood.function)
        surrogate_likelihood = remember(self._surrogate_likelihood(likelihood, rng))
        # The scan's statistic knows no phases, so it ranks the peaks of several detectors poorly.
        loudest = scan.intrinsic_samples[np.argsort(scan.snr_squared)[-_SEEDS:]]
        start = seeded(coordinates, loudest, surrogate_likelihood)
        return importance.sample(
            coordinates, start, true, best, _PRIOR_FRACTION, samples, rng, surrogate_likelihood
        )

    def summary_data(self, likelihood: FastLikelihood) -> SummaryData | None:
        """Give the bank, whose single precision rounds a faint signal's ln L by under 1e-4."""
        has_gaps = len(self.first.response.gaps) == len(self.problem.response.gaps)
        return likelihood.marginal.matched if has_gaps else None

    def broadened(self, rng: np.random.Generator) -> InferencePath | None:
        return None

    def after(self, best_log_likelihood: float) -> InferencePath:
        return self

    def extended(self, likelihood: FastLikelihood) -> Callable[[NDArray], float]:
        return partial(_within, self.chirp_mass_range, likelihood.marginal)

    def _surrogate_likelihood(
        self, likelihood: FastLikelihood, rng: np.random.Generator
    ) -> Marginal:
        problem, marginal = self.first, likelihood.marginal
        if problem.response.is_ideal and not problem.response.has_rotation:
            band = problem.band.between(0, _SURROGATE_TOP)
            shapes = problem.intrinsic.draw(SHAPES, rng)
            masses = problem.intrinsic.ranges["chirp_mass"]
            window = detector_window(problem.extrinsic.times)
            bank = filter_bank(
                band, problem.waveform, shapes, masses, window, _SURROGATE_RESOLUTION
            )
            marginal = replace(marginal, matched=bank)
        return marginal.with_count(max(marginal.count // _FEWER_IN_SURROGATE, 1))

    def _bank(self, level: int, rng: np.random.Generator) -> PlainFilter:
        problem = self.first
        step = min(_RESOLUTION.time, problem.waveform.longest_time_step)
        bank = filter_bank(
            problem.band,
            problem.waveform,
            with_soft_stars(problem.intrinsic.draw(SHAPES, rng)),
            problem.intrinsic.ranges["chirp_mass"],
            detector_window(problem.extrinsic.times),
            replace(_RESOLUTION, time=step).refined(level),
            problem.response,
        )
        if not (problem.response.has_rotation and isinstance(bank, Tiers)):
            return bank
        # Under a prior that ends nearby, even the furthest sources are faint only in a blind spot.
        binary = self.templates.intrinsic_samples[:1]
        farthest = np.exp(problem.extrinsic.bounds[DISTANCE, 1])
        furthest_snr = _TYPICAL_RESPONSE * np.sqrt(bank(binary).norms.sum()) / farthest
        snr = max(furthest_snr, self.templates.best_snr_squared**0.5)
        chirp_masses = problem.intrinsic.ranges["chirp_mass"]
        return RotationBank(bank, problem.band, problem.response, binary, chirp_masses, snr)

    def _marginal(
        self, bank: PlainFilter, snr_squared: float, pool: int, count: int, rng: np.random.Generator
    ) -> Marginal:
        extrinsic = replace(self.first.extrinsic, shifts_masses=self.first.may_shift_masses())
        if isinstance(bank, RotationBank):
            extrinsic = replace(
                extrinsic, interpolation_nodes=bank.interpolation_nodes, shifts_masses=False
            )
            pool //= _FEWER_WITH_ROTATION
        pool = pool if extrinsic.free.any() else BUNDLE
        highest_snr = np.sqrt(max(snr_squared, _NOISE_SNR_SQUARED)) + _SNR_WIDTH
        sky_templates = bank(self.templates.likely(_SKY_TEMPLATES, rng))
        quadrature = sky_proposal_samples(extrinsic, sky_templates, highest_snr, pool, rng)
        return Marginal(bank, extrinsic, quadrature, min(count, pool), shares_quadrature=False)


def _within(chirp_masses: tuple[float, float], marginal: Marginal, binary: NDArray) -> float:
    return float(marginal(binary)[0]) if has_chirp_mass_in(chirp_masses, binary) else -np.inf
