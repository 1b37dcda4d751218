"""A density in two variables, estimated from samples as a known factor times exp(a spline).

The known factor holds the prior and every hard edge, so the spline is the log likelihood itself and
no edge biases it. Its roughness is penalized, by as much as the evidence prefers, so there is no
bandwidth to choose. Gaussians cost nothing, so where samples thin out it falls and has no floor.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.special import logsumexp

#: The penalties that are tried, from stiff to supple, and the order of the penalized differences.
_PENALTIES, _ORDER = 10.0 ** np.arange(3, -3.5, -0.5), 3
#: The precision of a weak prior on every coefficient of the spline.
_RIDGE = 1e-5
#: That on each further term.
_FURTHER_PRECISION = 1.0
#: The search ends after a step that gains less than this.
_CONVERGED = 1e-3
#: It ends after so many steps in any case.
_MOST_STEPS = 100
#: Points of the integral with less than this fraction add nothing to the curvature.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Basis:
    """Products of so many cubic B-splines over each of two ranges."""

    ranges: NDArray
    sizes: tuple[int, int]

    def along(self, axis: int, values: NDArray) -> NDArray:
        """Give one variable's splines; beyond its range they keep their last values."""
        (low, high), size = self.ranges[axis], self.sizes[axis]
        places = np.clip((values - low) / (high - low), 0, 1) * (size - 3)
        return BSpline.design_matrix(places, np.arange(-3.0, size + 1), 3).toarray()

    def __call__(self, first: NDArray, second: NDArray) -> NDArray:
        """Give a row of all products for each point."""
        products = self.along(0, first)[:, :, None] * self.along(1, second)[:, None]
        return products.reshape(len(first), -1)

    @property
    def roughness(self) -> NDArray:
        """Give the matrix of the penalty."""
        steps = (np.diff(np.eye(size), _ORDER, axis=0) for size in self.sizes)
        first, second = (each.T @ each for each in steps)
        return np.kron(first, np.eye(len(second))) + np.kron(np.eye(len(first)), second)


@dataclass(frozen=True)
class Fit:
    """The terms' coefficients, their precision matrix, and the log evidence of the penalty."""

    coefficients: NDArray
    precision: NDArray
    log_evidence: float

    def draws(self, count: int, rng: np.random.Generator) -> NDArray:
        """Give rows of other coefficients that the samples allow."""
        steps = rng.standard_normal((len(self.coefficients), count))
        return self.coefficients + np.linalg.solve(np.linalg.cholesky(self.precision).T, steps).T


def fit(
    basis: Basis, mean_terms: NDArray, samples: float, terms: NDArray, log_factors: NDArray
) -> Fit:
    """Fit the terms' mean over so many effective samples.

    The density is normalized on points with these ``terms``, of which the first are the basis's,
    and these logs of the known factor.
    """
    roughness, further = basis.roughness, len(mean_terms) - int(np.prod(basis.sizes))
    ridge = np.diag([_RIDGE] * len(roughness) + [_FURTHER_PRECISION] * further)
    best, start = None, np.zeros(len(mean_terms))
    for penalty in _PENALTIES:
        prior = penalty * np.pad(roughness, (0, further)) + ridge
        found = _maximize(mean_terms, samples, terms, log_factors, prior, start)
        if best is not None and found.log_evidence < best.log_evidence:
            break
        best, start = found, found.coefficients
    assert best is not None
    return best


def _maximize(
    mean_terms: NDArray,
    samples: float,
    terms: NDArray,
    log_factors: NDArray,
    prior: NDArray,
    coefficients: NDArray,
) -> Fit:
    def objective(tried: NDArray) -> float:
        fitted = mean_terms @ tried - logsumexp(log_factors + terms @ tried)
        return float(samples * fitted - tried @ prior @ tried / 2)

    for _ in range(_MOST_STEPS):
        logs = log_factors + terms @ coefficients
        fractions = np.exp(logs - logsumexp(logs))
        expected, counts = fractions @ terms, fractions > _NEGLIGIBLE
        centred = (terms[counts] - expected) * np.sqrt(fractions[counts, None])
        precision = samples * centred.T @ centred + prior
        gradient = samples * (mean_terms - expected) - prior @ coefficients
        step, value = np.linalg.solve(precision, gradient), objective(coefficients)
        if gradient @ step < _CONVERGED:
            break
        while objective(coefficients + step) < value:
            step /= 2
        coefficients = coefficients + step
    occam = (np.linalg.slogdet(prior)[1] - np.linalg.slogdet(precision)[1]) / 2
    return Fit(coefficients, precision, value + occam)
