"""The likelihood averaged over the extrinsic parameters, by importance sampling on fixed points.

The idea is that of Roulet et al., arXiv:2210.16278 and 2404.02435. The points differ:

- For a loud signal the extrinsic posterior hardly depends on the intrinsic parameters. One set,
  annealed from the prior to a power of a few good templates' likelihoods, serves them all, and
  the likelihood is smooth.
- Otherwise the points come from the prior, spread over the SNRs that the data allow and gathered
  where `sky` points, and each template draws arrival times from its own SNR series. Each takes
  another stretch of the points, so the error is noise of zero mean, which biases no posterior.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from bnspe.inference import kernels, sky, weights
from bnspe.inference.batches import map_batches
from bnspe.inference.chains import DISTANCE, PHASE, TIME
from bnspe.inference.extrinsic import Chains, Extrinsic
from bnspe.inference.filters import Filter, Overlaps
from bnspe.inference.search import Peak

_TEMPER = 0.6
_HALF_WINDOW = 0.005
_STEPS = 40


@dataclass(frozen=True)
class Points:
    """Extrinsic states with their delays and responses, and the log of prior over proposal."""

    states: NDArray
    delays: NDArray
    responses: NDArray
    log_weights: NDArray
    mode: int

    @classmethod
    def at(cls, extrinsic: Extrinsic, states: NDArray, log_weights: NDArray, mode: int) -> "Points":
        """Project states onto the detectors."""
        delays, responses = extrinsic.project(states)
        return cls(states, delays, responses / states[:, DISTANCE, None], log_weights, mode)

    def interleaved(self, other: "Points") -> "Points":
        """Join two sets of one size, so that any leading part draws on both."""
        names = ("states", "delays", "responses", "log_weights")
        order = np.arange(2 * len(self.states)).reshape(2, -1).T.ravel()
        a, b, c, d = (np.concatenate([getattr(self, n), getattr(other, n)])[order] for n in names)
        return Points(a, b, c, d, self.mode)


def annealed_points(
    given: Extrinsic,
    guides: Overlaps,
    heights: NDArray,
    peak: Peak,
    count: int,
    rng: np.random.Generator,
) -> Points:
    """Carry points from the prior to the sum of several templates' tempered posteriors.

    ``heights`` are the templates' largest log likelihoods, roughly; they even out the shares.
    """
    guides = replace(guides, shifts=guides.lags)  # points keep time by each template's own peak
    extrinsic = given.relaxed()
    window = (peak.time - _HALF_WINDOW, peak.time + _HALF_WINDOW)
    states = extrinsic.draw(count, rng)
    states[:, TIME] = rng.uniform(*window, count) - extrinsic.project(states)[0][:, peak.detector]
    rows = np.arange(count) % len(heights)
    states[:, TIME] -= guides.lags[rows]
    chains = Chains(extrinsic, guides, rows, states, peak.detector, window, heights)
    temper, log_volume = 0.0, np.log(2 * _HALF_WINDOW)
    states, values = chains.advance(0, temper, rng)
    while temper < _TEMPER:
        reached = weights.next_temper(-temper * values, values, temper, _TEMPER, 0.6 * count)
        log_volume += weights.log_mean((reached - temper) * values)
        chains.keep(weights.resample((reached - temper) * values, count, rng))
        temper = max(reached, np.nextafter(temper, 1))
        states, values = chains.advance(_STEPS, temper, rng)
    projection = extrinsic.project(states)
    levelled = [
        extrinsic.log_likelihood(guides, np.full(count, row), states, projection) - height
        for row, height in enumerate(heights)
    ]
    log_density = np.logaddexp.reduce(temper * np.array(levelled)) - np.log(len(heights))
    states[:, PHASE] = given.draw(count, rng)[:, PHASE]
    if given.free[TIME]:
        return Points.at(given, states, log_volume - log_density, kernels.STORED_TIME)
    # The points' own times are not needed, and any normalized density in them integrates them out.
    arrival = states[:, TIME] + projection[0][:, peak.detector]
    width = np.subtract(*np.quantile(arrival, [0.75, 0.25])) / 2
    log_density -= stats.norm.logpdf(arrival, np.median(arrival), width)
    states[:, TIME] = 0.0
    return Points.at(given, states, log_volume - log_density, kernels.FIXED_TIME)


def roaming_points(
    extrinsic: Extrinsic,
    guides: Overlaps,
    highest_snr: float,
    count: int,
    rng: np.random.Generator,
) -> Points:
    """Draw around the guides' sky, giving each unit of SNR up to the highest an equal share."""
    mode = kernels.ROAMING_TIME if extrinsic.free[TIME] else kernels.FIXED_TIME
    states = extrinsic.draw(4 * count, rng)
    drawn = Points.at(extrinsic, states, sky.steered(extrinsic, guides, states, rng), mode)
    snr = np.sqrt(np.abs(drawn.responses) ** 2 @ np.median(guides.norms, axis=0))
    bins = np.minimum(snr, 2 * highest_snr + 10).astype(int)
    beyond = np.maximum(bins - max(highest_snr, snr.min()), 0)
    log_chance = np.log((np.exp(-beyond / 1.5) + 1e-3) / np.maximum(np.bincount(bins)[bins], 30))
    chosen = weights.resample(log_chance, count, rng)
    log_weights = drawn.log_weights[chosen] + weights.log_mean(log_chance) - log_chance[chosen]
    return Points.at(extrinsic, drawn.states[chosen], log_weights, mode)


@dataclass(frozen=True)
class Marginal:
    """The log of the marginalized likelihood ratio, from ``count`` of the points for each binary.

    If ``is_smooth``, every binary is averaged over the same points.
    """

    matched: Filter
    extrinsic: Extrinsic
    points: Points
    count: int
    is_smooth: bool

    @cached_property
    def _arguments(self) -> tuple:
        """Give what the kernel takes of the points and the time prior, with times in samples."""
        start, step, points = self.matched.start, self.matched.step, self.points
        (low, high), density = self.extrinsic.times, self.extrinsic.tables[0][TIME]
        return (
            (points.states[:, TIME] - start) / step,
            np.ascontiguousarray(points.delays.T / step),
            np.ascontiguousarray(points.responses.T),
            points.log_weights + np.log(step) * (points.mode == kernels.ROAMING_TIME),
            density if np.ptp(density) else density[:1],
            (low - start) / step,
            (high - start) / step,
            points.mode,
            self.extrinsic.free_phase,
            self.count,
        )

    def with_count(self, count: int) -> "Marginal":
        """Give the same likelihood from another number of points."""
        return replace(self, count=min(count, len(self.points.states)))

    def __call__(self, binaries: NDArray) -> NDArray:
        """Evaluate a table of binaries; the same binary always gives the same value."""

        def batch(rows: NDArray) -> NDArray:
            return self._average(self.matched(rows), self._uniforms(rows))[:, 0]

        return map_batches(batch, binaries) if len(binaries) else np.empty(0)

    def redrawn(self, binaries: NDArray, rng: np.random.Generator) -> NDArray:
        """Evaluate on random stretches of the points, so that repeats show the noise."""
        return self._average(self.matched(binaries), rng.random((len(binaries), 3)))[:, 0]

    def _uniforms(self, binaries: NDArray) -> NDArray:
        if self.is_smooth:
            return np.zeros((len(binaries), 3))
        # The low digits of a binary's parameters serve as its own random numbers.
        digits = (binaries[:, ::2] + binaries[:, 1::2]).sum(axis=1)
        return digits[:, None] * [10007.1234567, 31013.7654321, 0.0] % 1

    def _average(self, overlaps: Overlaps, uniforms: NDArray) -> NDArray:
        shifts = overlaps.shifts / overlaps.step, overlaps.lags / overlaps.step
        return kernels.marginalize(
            overlaps.series, overlaps.norms, *shifts, *self._arguments, uniforms
        )

    def draw_extrinsic(self, binaries: NDArray, rng: np.random.Generator) -> NDArray:
        """Draw a state for each binary, and add its real <d|h> and its <h|h> as two columns."""
        parts = np.array_split(binaries, -(-len(binaries) // 2048))
        return np.vstack([self._draw(part, rng) for part in parts])

    def _draw(self, binaries: NDArray, rng: np.random.Generator) -> NDArray:
        overlaps, extrinsic, rows = self.matched(binaries), self.extrinsic, np.arange(len(binaries))
        uniforms = rng.random((len(binaries), 3))
        if not self.is_smooth:  # a binary owes its weight to its own stretch of points
            uniforms[:, :2] = self._uniforms(binaries)[:, :2]
        chosen = self._average(overlaps, uniforms)
        states = self.points.states[chosen[:, 1].astype(int)]
        if extrinsic.free[TIME]:
            states[:, TIME] = overlaps.start + overlaps.step * chosen[:, 2] - overlaps.shifts
        chains = Chains(extrinsic, overlaps, rows, states, int(overlaps.loudness().argmax()))
        states = chains.advance(200, 1.0, rng)[0]  # frees the samples from the fixed points
        states[:, TIME] = (states[:, TIME] + extrinsic.trigger_time) - extrinsic.trigger_time
        overlap, norm = extrinsic.inner_products(overlaps, rows, states, extrinsic.project(states))
        if extrinsic.free_phase:
            prior = extrinsic.priors[PHASE]
            half = rng.vonmises(-np.angle(overlap), np.abs(overlap)) / 2
            periods = rng.integers(round((prior.maximum - prior.minimum) / np.pi), size=len(half))
            states[:, PHASE] = prior.minimum + (half - prior.minimum) % np.pi + np.pi * periods
            overlap *= np.exp(2j * half)
        states[:, TIME] += extrinsic.trigger_time
        return np.column_stack([states, overlap.real, norm])
