"""Arithmetic on weighted samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

#: Resampling changes the effective size by about its square root; this many of those are spare.
_MARGIN = 2.5
#: A power of the likelihood is sought above this.
_LEAST_TEMPER = 1e-9
#: So many bisections find it to a part in a thousand.
_BISECTIONS = 16


@dataclass(frozen=True)
class Weighted:
    """Weighted intrinsic samples of a posterior, and the evidence over that of noise alone."""

    intrinsic_samples: NDArray
    log_weights: NDArray
    log_bayes_factor: float
    log_bayes_factor_error: float
    method: str


def normalized(log_weights: NDArray) -> NDArray:
    """Give weights that sum to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def log_mean(log_values: NDArray) -> float:
    """Give the log of the mean of the values."""
    top = log_values.max()
    return float(top + np.log(np.mean(np.exp(log_values - top))))


def effective_size(log_weights: NDArray) -> float:
    """Give Kish's effective sample size."""
    if not np.isfinite(log_weights).any():
        return 0.0
    return float(1 / np.sum(normalized(log_weights) ** 2))


def efficiency(log_weights: NDArray) -> float:
    """Give the effective fraction of the samples."""
    return effective_size(log_weights) / max(len(log_weights), 1)


def distinct_size(rows: NDArray) -> float:
    """Give the effective number of samples, counting the repeats of a row as one heavier one."""
    return effective_size(np.log(np.unique(rows, axis=0, return_counts=True)[1]))


def resample(log_weights: NDArray, count: int, rng: np.random.Generator) -> NDArray:
    """Give shuffled indices by systematic resampling, which repeats as few as it can."""
    cumulative = np.cumsum(normalized(log_weights))
    marks = (np.arange(count) + rng.random()) / count * cumulative[-1]
    return rng.permutation(np.searchsorted(cumulative, marks))


def truncated(log_weights: NDArray, count: int) -> NDArray:
    """Lower so many of the largest to the least of them."""
    finite = np.sort(log_weights[np.isfinite(log_weights)])
    return np.minimum(log_weights, finite[-min(count, len(finite))])


def rows_for(samples: int) -> int:
    """Give the rows of a posterior that is to hold this many effective samples."""
    return 2 * samples


def is_enough(log_weights: NDArray, samples: int) -> bool:
    """Tell whether resampling will leave, with a margin, this many effective samples."""
    if not np.isfinite(log_weights).any():
        return False
    expected = rows_for(samples) * normalized(log_weights)
    odd = expected % 1
    size = rows_for(samples) ** 2 / np.sum(expected**2 + odd * (1 - odd))
    return bool(size >= samples + _MARGIN * np.sqrt(samples))


def next_temper(
    log_base: NDArray, log_likelihood: NDArray, low: float, high: float, size: float
) -> float:
    """Give the largest power, up to ``high``, of the likelihood that leaves ``size`` samples."""
    if effective_size(log_base + high * log_likelihood) >= size:
        return high
    low = max(low, _LEAST_TEMPER)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        if effective_size(log_base + middle * log_likelihood) >= size:
            low = middle
        else:
            high = middle
    return float(low)
