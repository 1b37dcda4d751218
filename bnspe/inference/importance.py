"""Adaptive importance sampling of the intrinsic parameters.

The proposal is a sum of Gaussians on earlier samples, each shaped by the Fisher matrix there. It
follows curved ridges and any number of peaks, so it both climbs to a loud signal and samples the
forest of peaks that a faint one leaves.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import RunError
from bnspe.inference import kernels, weights
from bnspe.inference.coordinates import Coordinates

LogLikelihood = Callable[[NDArray], NDArray]
_MAXIMUM_DRAWS = 4_000_000


@dataclass(frozen=True)
class Draws:
    """Points with their binaries, log of prior over proposal, and log likelihood.

    Points outside the prior are left out, but are counted in ``tried``.
    """

    points: NDArray
    binaries: NDArray
    log_base: NDArray
    log_likelihood: NDArray
    tried: int

    def __add__(self, other: "Draws") -> "Draws":
        names = ("points", "binaries", "log_base", "log_likelihood")
        a, b, c, d = (np.concatenate([getattr(self, n), getattr(other, n)]) for n in names)
        return Draws(a, b, c, d, self.tried + other.tried)

    def log_weights(self, temper: float = 1.0) -> NDArray:
        """Give the weights under the prior times a power of the likelihood."""
        return self.log_base + temper * self.log_likelihood

    def evidence(self) -> tuple[float, float]:
        """Give the log of the mean weight, and its standard error."""
        log_weights = self.log_weights()
        variance = max(1 / weights.effective_size(log_weights) - 1 / self.tried, 0)
        return weights.log_mean(log_weights) + np.log(len(log_weights) / self.tried), variance**0.5


def seeded(coordinates: Coordinates, binaries: NDArray, log_likelihood: LogLikelihood) -> Draws:
    """Start from binaries of unknown density, which only ever place the first proposal."""
    points = coordinates.to_points(binaries)
    return Draws(points, binaries, np.zeros(len(points)), log_likelihood(binaries), len(points))


class Proposal:
    """Gaussians on ``centres`` for a signal of this squared SNR, and a share of the prior."""

    def __init__(
        self, coordinates: Coordinates, centres: NDArray, snr_squared: float, prior_share: float = 0
    ) -> None:
        self._coordinates, self._centres, self._prior_share = coordinates, centres, prior_share
        scale = coordinates.widths
        snr_squared, half = max(snr_squared, 2.0), len(centres) // 2
        # The faint end of a signal turns by many radians, so it confines the tides far less than
        # the Fisher matrix says, and may raise side peaks. Half the Gaussians disregard it.
        parts = (centres[:half], 1 / snr_squared), (centres[half:], 12 / snr_squared)
        metric = np.vstack([coordinates.metric(part, min(tail, 0.2)) for part, tail in parts])
        precision = snr_squared * metric * np.outer(scale, scale)
        precision += np.eye(len(scale)) * (2.0 + 1e-12 * precision.max())
        # Several sizes give the sum the heavy tails that keep weights bounded.
        sizes = np.resize([0.7, 1.0, 0.7, 2.0], len(centres))[:, None, None]
        self._roots = np.ascontiguousarray(
            np.linalg.cholesky(precision).transpose(0, 2, 1) / scale / sizes
        )
        self._spreads = np.linalg.inv(self._roots)
        heights = np.prod(np.diagonal(self._roots, axis1=1, axis2=2) / np.sqrt(2 * np.pi), axis=1)
        self._heights = heights * (1 - prior_share) / len(centres)

    def draw(self, count: int, log_likelihood: LogLikelihood, rng: np.random.Generator) -> Draws:
        """Draw and weigh points."""
        from_prior = rng.binomial(count, self._prior_share)
        chosen = rng.integers(len(self._centres), size=count - from_prior)
        steps = rng.standard_normal((len(chosen), self._centres.shape[1]))
        points = self._centres[chosen] + np.einsum("nij,nj->ni", self._spreads[chosen], steps)
        if from_prior:
            points = np.vstack([points, self._coordinates.draw(from_prior, rng)])
        binaries, log_prior = self._coordinates.to_binaries(points)
        inside = np.isfinite(log_prior)
        points, binaries, log_prior = points[inside], binaries[inside], log_prior[inside]
        density = kernels.mixture_density(points, self._centres, self._roots, self._heights)
        log_base = log_prior - np.log(density + self._prior_share * np.exp(log_prior))
        return Draws(points, binaries, log_base, log_likelihood(binaries), count)


def climb(
    coordinates: Coordinates,
    draws: Draws,
    log_likelihood: LogLikelihood,
    snr_squared: float,
    temper: float,
    rng: np.random.Generator,
    count: int = 1000,
) -> Draws:
    """Raise the likelihood's power to ``temper``, until the proposal fits that distribution."""
    for level in (_clipped, np.asarray):
        top = _climb(coordinates, draws, log_likelihood, snr_squared, temper, rng, count, level)
        # Levelling can lose a peak that only a point or two had found; the plain weights keep it.
        if temper * (draws.log_likelihood.max() - top.log_likelihood.max(initial=-np.inf)) < 2:
            break
    return top


def _climb(
    coordinates: Coordinates,
    draws: Draws,
    log_likelihood: LogLikelihood,
    snr_squared: float,
    temper: float,
    rng: np.random.Generator,
    count: int,
    level: Callable[[NDArray], NDArray],
) -> Draws:
    power, best, settled = 0.0, -np.inf, 0
    for _ in range(60):
        if not np.isfinite(draws.log_likelihood).any():
            raise RunError("the likelihood is zero wherever it was tried; widen the time prior")
        # Halving the base keeps a few stray tail points from holding the power down.
        power = weights.next_temper(draws.log_base / 2, draws.log_likelihood, power, temper, 40)
        centres = draws.points[weights.resample(level(draws.log_weights(power)), 128, rng)]
        snr_squared = max(snr_squared, 2 * draws.log_likelihood.max())
        draws = Proposal(coordinates, centres, power * snr_squared).draw(count, log_likelihood, rng)
        top = draws.log_likelihood.max(initial=-np.inf)
        settled = settled + 1 if power == temper and temper * (top - best) < 1 else 0
        best = max(best, top)
        if settled and weights.effective_size(draws.log_weights(temper)) > count / 6 / settled:
            break
    return draws


def _clipped(log_weights: NDArray) -> NDArray:
    """Level the very largest weights, so that no single point takes all the Gaussians."""
    finite = np.sort(log_weights[np.isfinite(log_weights)])
    return np.minimum(log_weights, finite[-min(8, len(finite))])


def sample(
    coordinates: Coordinates,
    draws: Draws,
    log_likelihood: LogLikelihood,
    snr_squared: float,
    prior_share: float,
    samples: int,
    rng: np.random.Generator,
) -> weights.Weighted:
    """Adapt a proposal from ``draws``, then draw from it afresh until there are enough samples.

    Only draws from the last, frozen proposal count, so the adaptation biases nothing.
    """

    def adapt(source: Draws, temper: float, gaussians: int) -> Proposal:
        # The plain weights keep a peak that few points have found, and the levelled ones the rest.
        plain = source.log_weights(temper)
        chosen = [weights.resample(w, gaussians // 2, rng) for w in (plain, _clipped(plain))]
        centres = source.points[rng.permutation(np.concatenate(chosen))]
        return Proposal(coordinates, centres, temper * snr_squared, prior_share)

    pool = adapt(draws, 0.5, 2048).draw(6000, log_likelihood, rng)
    for temper in (0.7, 0.85):
        pool += adapt(pool, temper, 1024).draw(4000, log_likelihood, rng)
    budget = 40 * max(samples, 1000)
    while pool.tried < _MAXIMUM_DRAWS:
        proposal = adapt(pool, 0.9, 2048)
        final = proposal.draw(4000, log_likelihood, rng)
        while final.tried < budget and not weights.is_enough(final.log_weights(), samples):
            final += proposal.draw(max(2000, final.tried // 8), log_likelihood, rng)
        if weights.is_enough(final.log_weights(), samples):
            return weights.Weighted(
                final.binaries, final.log_weights(), *final.evidence(), "importance sampling"
            )
        pool, budget = pool + final, 2 * budget
    raise RunError(
        f"importance sampling did not reach {samples} effective samples in {pool.tried} draws; "
        "narrow the priors or lower sampler.samples"
    )
