"""A proposal for the intrinsic parameters, and weighted draws from it.

It is a sum of Gaussians on earlier samples, each shaped by the Fisher matrix there, so it follows
curved ridges and any number of peaks.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import weights
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.special import falling_exp
from surrogate.compiled import kernel

LogLikelihood = Callable[[NDArray], NDArray]
#: The squared SNR at the top of the band that each half of the Gaussians disregards. That faint end
#: turns by many radians, so it confines the tides far less than the Fisher matrix says.
_IGNORED_SNR_SQUARED = (1, 12)
#: Never more than this fraction of the signal's power is disregarded.
_LARGEST_TAIL = 0.2
#: Below this squared SNR the prior sets the widths, and a lower one would change nothing.
_LEAST_SNR_SQUARED = 2.0
#: Added to each precision, in units of the prior's, so that no Gaussian is wider than the prior.
_PRIOR_PRECISION = 2.0
#: Added too, as a fraction of the largest precision, so that rounding leaves the matrix positive.
_RIDGE = 1e-12
#: Several sizes give the sum the heavy tails that keep weights bounded.
_SIZES = (0.7, 1.0, 0.7, 2.0)
#: At this squared distance a Gaussian has fallen to 4e-18, and is left out.
_NEGLIGIBLE = 80
#: Points whose densities are worked out together.
_BLOCK = 256


@dataclass(frozen=True)
class Draws:
    """Points with their binaries, log of prior over proposal, and log likelihood.

    Points outside the prior are left out, but are counted in ``tried``.
    """

    points: NDArray
    intrinsic_samples: NDArray
    log_base: NDArray
    log_likelihood: NDArray
    tried: int

    def __add__(self, other: "Draws") -> "Draws":
        names = ("points", "intrinsic_samples", "log_base", "log_likelihood")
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


def seeded(
    coordinates: Coordinates, intrinsic_samples: NDArray, log_likelihood: LogLikelihood
) -> Draws:
    """Start from binaries of unknown density, which only ever place the first proposal."""
    points = coordinates.to_points(intrinsic_samples)
    return Draws(
        points,
        intrinsic_samples,
        np.zeros(len(points)),
        log_likelihood(intrinsic_samples),
        len(points),
    )


class Proposal:
    """Gaussians on ``centres`` for a signal of this squared SNR, and a fraction of the prior."""

    def __init__(
        self,
        coordinates: Coordinates,
        centres: NDArray,
        snr_squared: float,
        prior_fraction: float = 0,
    ) -> None:
        self._coordinates = coordinates
        self._centres = centres
        self._prior_fraction = prior_fraction
        scale = coordinates.widths
        snr_squared, half = max(snr_squared, _LEAST_SNR_SQUARED), len(centres) // 2
        tails = (min(ignored / snr_squared, _LARGEST_TAIL) for ignored in _IGNORED_SNR_SQUARED)
        halves = zip(np.split(centres, [half]), tails, strict=True)
        metric = np.vstack([_metric(coordinates, *each, snr_squared) for each in halves])
        precision = snr_squared * metric * np.outer(scale, scale)
        # A very loud signal's chirp is so narrow that its fraction would confine all else.
        ridge = np.minimum(_RIDGE * precision.max(), _PRIOR_PRECISION + _RIDGE * np.abs(precision))
        precision += np.eye(len(scale)) * (_PRIOR_PRECISION + ridge)
        sizes = np.resize(_SIZES, len(centres))[:, None, None]
        self._roots = np.ascontiguousarray(
            np.linalg.cholesky(precision).transpose(0, 2, 1) / scale / sizes
        )
        self._spreads = np.linalg.inv(self._roots)
        peaks = np.prod(np.diagonal(self._roots, axis1=1, axis2=2) / np.sqrt(2 * np.pi), axis=1)
        self._peaks = peaks * (1 - prior_fraction) / len(centres)

    def scattered(self, count: int, rng: np.random.Generator) -> NDArray:
        """Draw points from the Gaussians alone."""
        chosen = rng.integers(len(self._centres), size=count)
        steps = rng.standard_normal((count, self._centres.shape[1]))
        return self._centres[chosen] + np.einsum("nij,nj->ni", self._spreads[chosen], steps)

    def draw(self, count: int, log_likelihood: LogLikelihood, rng: np.random.Generator) -> Draws:
        """Draw and weigh points."""
        from_prior = rng.binomial(count, self._prior_fraction)
        points = self.scattered(count - from_prior, rng)
        if from_prior:
            points = np.vstack([points, self._coordinates.draw(from_prior, rng)])
        intrinsic_samples, log_prior = self._coordinates.to_intrinsic(points)
        inside = np.isfinite(log_prior)
        points = points[inside]
        intrinsic_samples = intrinsic_samples[inside]
        log_prior = log_prior[inside]
        log_base = log_prior - np.log(self.density(points, log_prior))
        values = log_likelihood(intrinsic_samples) if len(intrinsic_samples) else np.empty(0)
        return Draws(points, intrinsic_samples, log_base, values, count)

    def density(self, points: NDArray, log_prior: NDArray) -> NDArray:
        """Give it at (n_points, n_coordinates) points, which have this (n_points,) log prior."""
        order, density = np.argsort(points[:, -1]), np.empty(len(points))
        columns = np.ascontiguousarray(points[order].T)
        density[order] = _mixture_density(columns, self._centres, self._roots, self._peaks)
        return density + self._prior_fraction * np.exp(log_prior)


def pooled(coordinates: Coordinates, sources: Mapping[Proposal, Draws]) -> Draws:
    """Weigh the draws of several proposals as those of their mixture, Σ n_k q_k / Σ n_k.

    That is the balance heuristic of multiple importance sampling (Veach and Guibas, 1995).
    """
    every = reduce(add, sources.values())
    if len(sources) == 1:
        return every
    log_prior = coordinates.to_intrinsic(every.points)[1]
    densities = np.array([proposal.density(every.points, log_prior) for proposal in sources])
    mixture = [draws.tried for draws in sources.values()] @ densities / every.tried
    origins = np.repeat(np.arange(len(sources)), [len(x.points) for x in sources.values()])
    own = densities[origins, np.arange(len(origins))]
    return replace(every, log_base=every.log_base + np.log(own / mixture))


def _metric(coordinates: Coordinates, centres: NDArray, tail: float, snr_squared: float) -> NDArray:
    """Work it out once for each distinct centre, as resampling repeats most of them."""
    _, firsts, copies = np.unique(centres, return_index=True, return_inverse=True, axis=0)
    # The first point sets the weights of the frequencies, so it must stay a random one.
    return coordinates.metric(centres[np.append(0, firsts)], tail, snr_squared)[1 + copies.ravel()]


@kernel
def _mixture_density(points: NDArray, centres: NDArray, roots: NDArray, peaks: NDArray) -> NDArray:
    """Sum Gaussians, each given by the upper-triangular root of its precision and by its peak.

    The last axis of ``points`` runs over them, in the order of their last coordinate. That one is
    the narrowest, so a Gaussian reaches few.
    """
    size, count = points.shape
    out, work = np.empty(count), np.empty((2, _BLOCK))
    for first in range(0, count, _BLOCK):
        total, block = out[first : first + _BLOCK], min(_BLOCK, count - first)
        for n in range(block):
            total[n] = 0.0
        for centre in range(len(centres)):
            middle = centres[centre, -1]
            lowest = points[-1, first]
            highest = points[-1, first + block - 1]
            gap = max(lowest - middle, middle - highest, 0.0) * roots[centre, -1, -1]
            if gap * gap > _NEGLIGIBLE:
                continue
            along, distance = work[0], work[1]
            for n in range(block):
                along[n] = distance[n] = 0.0
            for i in range(size):
                for j in range(i, size):
                    root, middle, own = roots[centre, i, j], centres[centre, j], points[j][first:]
                    for n in range(block):
                        along[n] += root * (own[n] - middle)
                for n in range(block):
                    along[n], distance[n] = 0.0, distance[n] + along[n] * along[n]
            peak = peaks[centre]
            for n in range(block):
                total[n] += peak * falling_exp(-0.5 * distance[n])
    return out
