"""The first stage's likelihood of a finished run, built again from where its samples lie."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference import checks, exact, weights
from bnspe.inference.approximate.alignment import aligned_to_source_model
from bnspe.inference.approximate.faint import FaintPath
from bnspe.inference.approximate.peak import (
    SPARE,
    annealed_peak,
    filter_near,
    peak_of_samples,
    precise_summary_data,
)
from bnspe.inference.batches import map_batches
from bnspe.inference.binning.filters import Filter
from bnspe.inference.correction.bridge import Bridge
from bnspe.inference.extrinsic.annealing import HURRIED, PAINSTAKING, THOROUGH
from bnspe.inference.extrinsic.average import FIRST_SAMPLE, LOG_AVERAGE, STORED_TIME
from bnspe.inference.extrinsic.inner_products import network_norm
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.nearby import annealed_with_nearby
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.extrinsic.quadrature import QuadratureSamples
from bnspe.inference.extrinsic.reconstruction import draw_extrinsic, narrowed_overlaps
from bnspe.inference.problem import Problem
from bnspe.inference.search.scan import follow, tempered
from bnspe.inference.search.trigger import Peak, Templates
from bnspe.inference.target.likelihood import shape_of_draws
from bnspe.physics.parameters import TIME

#: Each level halves the bins this often.
_HALVINGS = 0.3
#: By level, how the quadrature samples are annealed.
_EFFORTS = HURRIED, THOROUGH._replace(redraws=True), PAINSTAKING
#: One binary's average takes about so many. Others serve other binaries, so noise averages out.
_PER_BINARY = 384
#: Steps of each drawn extrinsic sample; its distribution is right from the start, and repeats do no
#: harm.
_STEPS = 30
#: Templates that measure the level of each set of quadrature samples.
_PROBES = 16
#: So many of the run's samples start the adaptation.
_SEEDS = 400
#: So many of the best go before them, as the first quadrature is made for the leading templates.
_BEST_SEEDS = 48


@dataclass(frozen=True)
class Anchor:
    """What rebuilds a loud run's likelihood quickly: its peak and its quadrature samples."""

    peak: Peak
    extrinsic_samples: NDArray
    log_weights: NDArray
    timing: int
    evidence_error: float


@dataclass(frozen=True)
class Revisited:
    """A run's likelihood; ``templates`` lie where it is high, and a faint one has no ``anchor``.

    It uses one ``half`` of the quadrature samples, so that the other can check it.
    """

    problem: Problem
    marginal: Marginal
    bridge: Bridge
    templates: NDArray
    anchor: Anchor | None
    half: int = 0

    @classmethod
    def of(
        cls,
        problem: Problem,
        samples: pd.DataFrame,
        is_loud: bool,
        level: int,
        rng: np.random.Generator,
        anchor: Anchor | None = None,
        needs_nearby: bool = False,
    ) -> Revisited:
        """Build it for a level of refinement; from an ``anchor``, with the other half.

        If it ``needs_nearby``, its quadrature samples also cover distances far nearer than the
        likely one.
        """
        intrinsic_samples = samples[list(problem.intrinsic.columns)].to_numpy()
        templates = Templates(
            intrinsic_samples, samples["network_matched_filter_snr"].to_numpy() ** 2
        )
        if problem.physics.needs_extrinsic:
            problem = problem.at_source(samples.iloc[int(samples["log_likelihood"].argmax())])
        if problem.physics.source_model is not None:
            problem = aligned_to_source_model(problem, templates)
        if is_loud:
            likely = float(samples["luminosity_distance"].median()) * needs_nearby
            try:
                return cls._around_peak(problem, samples, templates, level, rng, anchor, likely)
            except checks.Unconverged:
                if not checks.may_leave_peak(2 * samples["log_likelihood"].max()):
                    raise
        path = FaintPath.of(problem, templates, int(rng.integers(2**32)))
        fast = path.likelihood(0, rng)
        return cls(path.first, fast.marginal, fast.bridge(), intrinsic_samples, None)

    @classmethod
    def _around_peak(
        cls,
        problem: Problem,
        samples: pd.DataFrame,
        templates: Templates,
        level: int,
        rng: np.random.Generator,
        anchor: Anchor | None,
        likely: float,
    ) -> Revisited:
        half, best = int(anchor is not None), [int(samples["log_likelihood"].argmax())]
        problem = problem.around(templates.intrinsic_samples)
        # The best merger time moves with Λ, so an end of its prior would be a cliff in ln L(Λ).
        first = problem = replace(problem, extrinsic=problem.extrinsic.with_any_time())
        extrinsic_samples = problem.tables_of(samples)[1]
        if problem.needs_heterodyning:
            first = problem.heterodyned(templates.intrinsic_samples[best], extrinsic_samples[best])
        peak = anchor.peak if anchor else _found_again(first, templates, extrinsic_samples, rng)
        matched, extrinsic = filter_near(first, peak, _HALVINGS * (level + half), SPARE)
        anchor = anchor or _annealed(matched, extrinsic, peak, level, likely, rng)
        quadrature = QuadratureSamples.at(
            extrinsic, anchor.extrinsic_samples, anchor.log_weights, anchor.timing
        )
        count = int(_PER_BINARY * np.sqrt(len(quadrature) / (2 * _EFFORTS[level].fewest_points)))
        marginal = Marginal(matched, extrinsic, quadrature, count, shares_quadrature=True)
        bridge = Bridge(
            problem, 1.0, lambda: precise_summary_data(problem, peak, 1.0, 0), peak=peak
        )
        return cls(first, marginal, bridge, peak.templates.intrinsic_samples, anchor, half)

    @cached_property
    def own_quadrature(self) -> QuadratureSamples:
        """Give its half."""
        quadrature = self.marginal.quadrature
        rows = np.array_split(np.arange(len(quadrature)), 2)[self.half]
        return QuadratureSamples.at(
            self.marginal.extrinsic,
            quadrature.extrinsic_samples[rows],
            quadrature.log_weights[rows],
            quadrature.timing,
        )

    @property
    def needs_weighing(self) -> bool:
        """Tell whether a loud signal's `log_likelihoods` lack a weight that varies."""
        is_true = self.bridge.problem.response.is_ideal and not self.bridge.has_other_waveform
        return self.anchor is not None and not is_true

    def log_likelihoods(self, intrinsic_samples: NDArray, uniforms: NDArray) -> NDArray:
        """Evaluate binaries, each on the quadrature samples that its three uniform numbers choose.

        Each value errs, but its exponential has the right mean.
        """

        def batch(rows: NDArray) -> NDArray:
            own, numbers = map(np.ascontiguousarray, np.hsplit(rows, [intrinsic_samples.shape[1]]))
            return self.marginal.average(self.marginal.matched(own), numbers)[:, LOG_AVERAGE]

        # About one peak, the binaries that share a stretch of the quadrature share its products.
        keys = None if self.anchor is None else uniforms[:, FIRST_SAMPLE]
        return map_batches(batch, np.hstack([intrinsic_samples, uniforms]), keys)

    def uniforms(self, count: int, rng: np.random.Generator) -> NDArray:
        """Choose stretches of `own_quadrature`."""
        uniforms = rng.random((count, 3))
        uniforms[:, FIRST_SAMPLE] = (uniforms[:, FIRST_SAMPLE] + self.half) / 2
        return uniforms

    def quadrature_weights(self, templates: NDArray) -> tuple[NDArray, NDArray]:
        """Give the log posterior weight and the optimal SNR of `own_quadrature` for each template.

        Both are (n_templates, n_points) arrays.
        """
        quadrature, extrinsic = self.own_quadrature, self.marginal.extrinsic
        overlaps = narrowed_overlaps(self.marginal, templates)
        projection = extrinsic.project(quadrature.extrinsic_samples)
        values, snrs = [], []
        for row in range(len(templates)):
            extrinsic_samples = quadrature.extrinsic_samples.copy()
            rows = np.full(len(quadrature), row)
            if quadrature.timing == STORED_TIME:
                extrinsic_samples[:, TIME] += overlaps.lags[row] - overlaps.shifts[row]
            values.append(
                quadrature.log_weights
                + extrinsic.log_likelihood(overlaps, rows, extrinsic_samples, projection)
            )
            snrs.append(np.sqrt(network_norm(overlaps, rows, quadrature.antenna_factors)))
        return np.array(values), np.array(snrs)

    def typical_value(self, probes: NDArray) -> float:
        """Give the median ln L of some binaries."""
        return float(np.median(self.marginal(probes)))

    def reconstructed(
        self, intrinsic_samples: NDArray, rng: np.random.Generator
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Draw the other parameters of some binaries.

        Returns
        -------
        extrinsic_samples : (n_binaries, 7) array
        snrs, log_weights : (n_binaries,) arrays
            The optimal SNRs, and the logs of the true likelihood over `log_likelihoods`' own.
        """
        drawn = draw_extrinsic(
            self.marginal, intrinsic_samples, rng, self.problem.intrinsic.columns, steps=_STEPS
        )
        proposed = self.bridge.particles(drawn, np.arange(len(drawn)), rng)
        bridge = self._suited_bridge
        particles, log_weights, of_prior = bridge.from_first_stage(
            1.0, bridge.completed(proposed, rng)
        )
        if bridge.precessing is not None:
            log_weights[of_prior == -np.inf] = -np.inf
        # One copy of each is chosen by its weight, and carries the mean weight of all.
        if bridge.copies > 1:
            chances = (log_weights + rng.gumbel(size=len(log_weights))).reshape(bridge.copies, -1)
            particles = particles[chances.argmax(axis=0) * len(proposed) + np.arange(len(proposed))]
            log_weights = bridge.of_copies(log_weights)
        return particles.extrinsic_samples, np.sqrt(np.maximum(particles.norms, 0)), log_weights

    @cached_property
    def _suited_bridge(self) -> Bridge:
        """Bin the data for the true waveform once, near the templates."""
        if not self.bridge.has_other_waveform:
            return self.bridge
        rng, columns = np.random.default_rng(0), self.problem.intrinsic.columns
        drawn = draw_extrinsic(self.marginal, self.templates, rng, columns, steps=_STEPS)
        return self.bridge.suited_to(self.bridge.particles(drawn, np.arange(len(drawn)), rng), rng)

    def stored_likelihood_error(self, samples: pd.DataFrame, enough: float) -> float:
        """Give by how much samples miss their stored ln L; bins will do if that is ``enough``."""
        stored, problem = samples["log_likelihood"].to_numpy(), self.bridge.problem
        if problem.response.is_ideal and not self.bridge.has_other_waveform:
            intrinsic_samples, extrinsic_samples = problem.tables_of(samples)
            target = self.bridge.approximant
            values = target(
                intrinsic_samples,
                extrinsic_samples,
                np.empty((len(extrinsic_samples), *shape_of_draws(problem))),
            ).log_likelihood()
            # The bins fit the peak, and need not fit samples that a prior kept away from it.
            if (error := float(np.median(np.abs(values - stored)))) < enough:
                return error
        return exact.stored_likelihood_error(problem, samples, problem.data_near_peak)


def _found_again(
    problem: Problem, templates: Templates, extrinsic_samples: NDArray, rng: np.random.Generator
) -> Peak:
    """Take the best samples, and others, for a search's peak, and adapt them to the top."""
    best = np.argsort(-templates.snr_squared)[:_BEST_SEEDS]
    rows = np.append(best, np.arange(min(_SEEDS, len(extrinsic_samples))))
    sources = extrinsic_samples[rows]
    arrival = float(sources[0, TIME] + problem.response.project(sources[:1]).delays[0, 0])
    seeds = Templates(templates.intrinsic_samples[rows], templates.snr_squared[rows])
    peak = Peak(seeds, 0, arrival, 0.0)
    if (found := peak_of_samples(problem, peak, sources, rng)) is not None:
        return found
    peak = tempered(problem, peak, problem.band)
    return annealed_peak(problem, follow(problem, problem.band.frequencies[0], peak, rng), rng)


def _annealed(
    matched: Filter,
    extrinsic: Extrinsic,
    peak: Peak,
    level: int,
    likely: float,
    rng: np.random.Generator,
) -> Anchor:
    """Anneal two independent quadratures, and lay one after the other at their mean ln L."""
    marginal, error = annealed_with_nearby(matched, extrinsic, peak, rng, _EFFORTS[level], likely)
    quadrature, probes = marginal.quadrature, peak.templates.likely(_PROBES, rng)
    sets = [(quadrature.extrinsic_samples[n::2], quadrature.log_weights[n::2]) for n in range(2)]
    own = [QuadratureSamples.at(extrinsic, *each, quadrature.timing) for each in sets]
    marginals = [replace(marginal, quadrature=each, count=len(each)) for each in own]
    levels = np.array([np.median(each(probes)) for each in marginals])
    extrinsic_samples, log_weights = map(np.concatenate, zip(*sets, strict=True))
    log_weights -= np.repeat(levels - weights.log_mean(levels), len(own[0]))
    return Anchor(peak, extrinsic_samples, log_weights, quadrature.timing, error)
