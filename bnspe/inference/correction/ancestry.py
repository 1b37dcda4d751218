"""The errors of particles that share ancestors.

Families that descend from different samples of the first stage are nearly independent. The scatter
among them therefore measures the error of any sum, however badly the moves have mixed (Chan and
Lai, Ann. Statist. 41, 2877). ``ancestors`` is an (n_particles,) array of integers from 0.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from bnspe.inference import weights


def is_enough(ancestors: NDArray, log_weights: NDArray, samples: int) -> bool:
    """Tell whether `resample` will leave so many effective samples, with each family as one."""
    if not np.isfinite(log_weights).any():
        return False
    fractions = np.bincount(ancestors, weights.normalized(log_weights))
    return weights.is_enough(np.log(fractions[fractions > 0]), samples)


def resample(
    ancestors: NDArray, log_weights: NDArray, count: int, rng: np.random.Generator
) -> NDArray:
    """Give (count,) shuffled rows, which repeat as few ancestors as they can."""
    order = np.argsort(ancestors, kind="stable")
    return order[weights.resample(log_weights[order], count, rng)]


def evidence_error(origins: NDArray, ancestors: NDArray, log_weights: NDArray) -> float:
    """Give that of ln Z, from how each family's fraction has changed since the ``origins``."""
    first = np.bincount(origins) / len(origins)
    last = np.bincount(ancestors, weights.normalized(log_weights), len(first))
    return float(np.linalg.norm(last - first))


def effective_size(ancestors: NDArray, values: NDArray) -> float:
    """Give the independent samples that would fix the worst column's mean rank as well.

    ``values`` is an (n_particles, n_parameters) array of equally weighted samples.
    """
    ranks = rankdata(values, axis=0)
    ranks -= ranks.mean(axis=0)
    sums = np.array([np.bincount(ancestors, column) for column in ranks.T])
    # Taking out the mean has removed this fraction of the scatter.
    removed = 1 / weights.distinct_size(ancestors)
    variances = np.sum(sums**2, axis=1) / max(1 - removed, 1e-9)
    sizes = len(ranks) * np.sum(ranks**2, axis=0) / np.maximum(variances, 1e-300)
    return float(min(sizes.min(), len(ranks))) if removed < 1 else 1.0


def regenerated(
    ancestors: NDArray, is_moved: NDArray, before: NDArray, after: NDArray, rng: np.random.Generator
) -> NDArray:
    """Give the ancestors of particles that have accepted independent draws; some get new ones.

    ``before`` and ``after`` are their log weights, the posterior over the density of the draws. A
    step forgets its start with a probability that is 1 if it crosses a fixed weight, and falls with
    the distance of the nearer end from that (Mykland, Tierney and Yu, JASA 90, 233).
    """
    ends = np.array([before, after]) - np.median([before, after])
    log_chances = np.minimum(ends.max(axis=0), 0) - np.maximum(ends.min(axis=0), 0)
    is_new = rng.random(len(before)) < np.exp(log_chances)
    return np.where(is_new, ancestors.max() + np.cumsum(is_new), ancestors[is_moved])
