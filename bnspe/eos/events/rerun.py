"""The likelihood of a finished run, built again on its `wide_problem`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.eos.checks import SAME_DATA
from bnspe.eos.events.finished import (
    FinishedRun,
    best_peak,
    best_source,
    binaries_inside,
    wide_problem,
)
from bnspe.inference import checks, exact, weights
from bnspe.inference.batches import map_batches
from bnspe.inference.binning.filters import Filter
from bnspe.inference.extrinsic.annealing import HURRIED, PAINSTAKING, THOROUGH
from bnspe.inference.extrinsic.average import LOG_AVERAGE, STRETCH
from bnspe.inference.extrinsic.completion import LOG_WEIGHT, draw_extrinsic
from bnspe.inference.extrinsic.inner_products import inner_products
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.nearby import annealed_with_nearby
from bnspe.inference.extrinsic.points import Points
from bnspe.inference.extrinsic.states import Extrinsic
from bnspe.inference.paths.faint import FaintPath
from bnspe.inference.paths.peak import filter_near, sharpened
from bnspe.inference.problem import Problem
from bnspe.inference.search.scan import dimmed, follow
from bnspe.inference.search.trigger import Peak, Templates
from bnspe.physics.parameters import BINARY, EXTRINSIC, PHASE, TIME

#: Each level halves the bins this often, and a signal that is only just loud starts this coarser.
_HALVINGS, _SPARE = 0.3, 0.4
#: By level, how the extrinsic points are annealed.
_EFFORTS = HURRIED, THOROUGH, PAINSTAKING
#: One sheet's average takes about so many. Others serve other sheets, so noise averages out.
_PER_SHEET = 384
#: Steps of each drawn state; its distribution is right from the start, and repeats do no harm.
_STEPS = 30
#: The run's samples that are evaluated again.
_COMPARED = 5
#: Templates that measure the level of each set of points.
_PROBES = 16


@dataclass(frozen=True)
class Anchor:
    """What rebuilds a loud run's likelihood quickly: its peak and its extrinsic points."""

    peak: Peak
    states: NDArray
    log_weights: NDArray
    timing: int
    evidence_error: float


@dataclass(frozen=True)
class Rerun:
    """A run's likelihood; ``templates`` lie where it is high, and a faint one has no ``anchor``.

    It uses one ``half`` of the extrinsic points, 0 for sheets and 1 for their check.
    """

    run: FinishedRun
    problem: Problem
    marginal: Marginal
    templates: NDArray
    anchor: Anchor | None
    half: int = 0

    @classmethod
    def of(
        cls, run: FinishedRun, level: int, rng: np.random.Generator, anchor: Anchor | None = None
    ) -> "Rerun":
        """Build it for a level of refinement; for a check, from an ``anchor``, with finer bins."""
        problem = wide_problem(run)
        binaries = binaries_inside(problem, run.samples[list(BINARY)].to_numpy())
        if run.is_loud:
            try:
                return cls._around_peak(run, problem, binaries, level, rng, anchor)
            except checks.Unconverged:
                if not checks.may_leave_peak(2 * run.samples["log_likelihood"].max()):
                    raise
        snrs = run.samples["network_matched_filter_snr"].to_numpy()
        path = FaintPath(problem, Templates(binaries, snrs**2), int(rng.integers(2**32)))
        return cls(run, problem, path.likelihood(0, rng).marginal, binaries, None)

    @classmethod
    def _around_peak(
        cls,
        run: FinishedRun,
        problem: Problem,
        binaries: NDArray,
        level: int,
        rng: np.random.Generator,
        anchor: Anchor | None,
    ) -> "Rerun":
        half, problem = int(anchor is not None), problem.around(binaries)
        if problem.needs_steadying:
            problem = problem.steadied(*best_source(run, problem, binaries))
        peak = anchor.peak if anchor else _found_again(run, problem, binaries, rng)
        matched, extrinsic = filter_near(problem, peak, _HALVINGS * (level + half), spare=_SPARE)
        if anchor is None:
            anchor = _annealed(run, matched, extrinsic, peak, level, rng)
        points = Points.at(extrinsic, anchor.states, anchor.log_weights, anchor.timing)
        count = int(_PER_SHEET * np.sqrt(len(points) / (2 * _EFFORTS[level].fewest_points)))
        marginal = Marginal(matched, extrinsic, points, count, shares_points=True)
        return cls(run, problem, marginal, peak.templates.binaries, anchor, half)

    @property
    def own_points(self) -> Points:
        """Give its half."""
        points = self.marginal.points
        rows = np.array_split(np.arange(len(points)), 2)[self.half]
        return Points.at(
            self.marginal.extrinsic, points.states[rows], points.log_weights[rows], points.timing
        )

    @property
    def tide_limits(self) -> tuple[float, float]:
        """Give the waveform's range of each Λ."""
        return self.problem.waveform.domain.bounds["lambda_1"]

    @property
    def needs_weighing(self) -> bool:
        """Tell whether `log_likelihoods` lack a `log_mean_weight` that depends on the tides."""
        return self.anchor is not None and not self.problem.response.is_ideal

    def stored_likelihood_error(self) -> float:
        """Give by how much the run's samples miss the ln L that they had."""
        extrinsic, samples = self.marginal.extrinsic, self.run.samples.iloc[:_COMPARED]
        if extrinsic.response.is_ideal and not (extrinsic.response.is_turning or extrinsic.moments):
            states = samples[list(EXTRINSIC)].to_numpy(copy=True)
            states[:, TIME] -= extrinsic.trigger_time
            overlaps = self.marginal.matched(np.ascontiguousarray(samples[list(BINARY)].to_numpy()))
            projection = extrinsic.response.project(states)
            overlap, norm = inner_products(overlaps, np.arange(len(states)), states, projection)
            values = (overlap * np.exp(2j * states[:, PHASE])).real - norm / 2
            # The bins fit the peak, and need not fit samples that a prior kept away from it.
            if (error := float(np.median(np.abs(values - samples["log_likelihood"])))) < SAME_DATA:
                return error
        values = exact.log_likelihood_ratios(exact.exact_likelihood(self.problem), samples)
        return float(np.median(np.abs(values - samples["log_likelihood"])))

    def log_mean_weight(self, binaries: NDArray, rng: np.random.Generator) -> float:
        """Give the log of the true evidence over ours, from binaries that follow ours."""
        log_weights = self.completed(binaries, rng)[LOG_WEIGHT].to_numpy()
        return float(np.logaddexp.reduce(log_weights) - np.log(len(binaries)))

    def log_likelihoods(self, binaries: NDArray, uniforms: NDArray) -> NDArray:
        """Evaluate binaries, each on the extrinsic points that its three uniform numbers choose.

        Each value errs, but its exponential has the right mean.
        """

        def batch(rows: NDArray) -> NDArray:
            own, numbers = map(np.ascontiguousarray, np.hsplit(rows, [len(BINARY)]))
            return self.marginal.average(self.marginal.matched(own), numbers)[:, LOG_AVERAGE]

        return map_batches(batch, np.hstack([binaries, uniforms]))

    def uniforms(self, count: int, rng: np.random.Generator) -> NDArray:
        """Choose stretches of `own_points`."""
        uniforms = rng.random((count, 3))
        uniforms[:, STRETCH] = (uniforms[:, STRETCH] + self.half) / 2
        return uniforms

    def completed(self, binaries: NDArray, rng: np.random.Generator) -> pd.DataFrame:
        """Draw the other parameters; `LOG_WEIGHT` has holes, calibration and `minimum_snr`."""
        drawn = draw_extrinsic(self.marginal, binaries, rng, steps=_STEPS)
        is_loud = drawn["network_optimal_snr"] >= (self.run.minimum_snr or 0)
        log_weights = np.where(is_loud, drawn.get(LOG_WEIGHT, 0.0), -np.inf)
        return drawn.assign(**{LOG_WEIGHT: log_weights})


def typical_values(marginals: Sequence[Marginal], probes: NDArray, templates: NDArray) -> NDArray:
    """Give each one's median ln L, or its best if most probes merge outside the time prior."""
    values = np.array([np.median(marginal(probes)) for marginal in marginals])
    if not np.isfinite(values).all():
        values = np.array([marginal(templates).max() for marginal in marginals])
    checks.require_within_time_prior(values.min(keepdims=True))
    return values


def _found_again(
    run: FinishedRun, problem: Problem, binaries: NDArray, rng: np.random.Generator
) -> Peak:
    peak = dimmed(problem, best_peak(run, problem, binaries), problem.band)
    return sharpened(problem, follow(problem, problem.band.frequencies[0], peak, rng), rng)


def _annealed(
    run: FinishedRun,
    matched: Filter,
    extrinsic: Extrinsic,
    peak: Peak,
    level: int,
    rng: np.random.Generator,
) -> Anchor:
    """Anneal two independent sets of points, and lay one after the other at their mean level."""
    needs_tails = level > 0 and run.redshift is None
    likely = float(run.samples["luminosity_distance"].median()) * needs_tails
    marginal, error = annealed_with_nearby(matched, extrinsic, peak, rng, _EFFORTS[level], likely)
    points, probes = marginal.points, peak.templates.likely(_PROBES, rng)
    sets = [(points.states[n::2], points.log_weights[n::2]) for n in range(2)]
    own = [Points.at(extrinsic, *each, points.timing) for each in sets]
    marginals = [replace(marginal, points=each, count=len(each)) for each in own]
    levels = typical_values(marginals, probes, peak.templates.binaries)
    states, log_weights = map(np.concatenate, zip(*sets, strict=True))
    log_weights -= np.repeat(levels - weights.log_mean(levels), len(own[0]))
    return Anchor(peak, states, log_weights, points.timing, error)
