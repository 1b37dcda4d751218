"""The prior of Λ̃ at given masses, which follows from that of the two tides."""

from collections.abc import Mapping

import numpy as np
from bilby.core.prior import Prior
from numpy.typing import NDArray

from bnspe.physics.parameters import MASS_1, MASS_2, TIDE_PAIRS, describe, tidal_weights
from bnspe.physics.prior import bounds, is_free, log_probability, sampled_pair

#: Nodes of the integral along a line of constant Λ̃.
_NODES = 64


def lambda_tilde_density(intrinsic_samples: NDArray, priors: Mapping[str, Prior]) -> NDArray | None:
    """Return the prior density of each binary's Λ̃, given its masses.

    With the sampled tides x and y, Λ̃ = αx + βy, and so

        p(Λ̃ | m1, m2) = ∫ p_x((Λ̃ - βy) / α) p_y(y) dy / α,

    over the part of that line where all four tides meet their bounds and constraints.

    Parameters
    ----------
    intrinsic_samples : (n, 6) array
        With the stars labelled as in the priors.

    Returns
    -------
    (n,) array or None
        The density up to a constant, or None if the priors leave Λ̃ no freedom.
    """
    if (pair := sampled_pair(priors, TIDE_PAIRS)) is None:
        return None
    values = describe(intrinsic_samples)
    a, b, c, d = tidal_weights(intrinsic_samples[:, MASS_1], intrinsic_samples[:, MASS_2])
    x, y = pair
    slope = np.ones(len(intrinsic_samples)) if pair == TIDE_PAIRS[1] else a
    if pair == TIDE_PAIRS[0] and not is_free(priors[x]):
        x, y, slope = y, x, b
    if not is_free(priors[x]):
        return None
    if not is_free(priors[y]):
        return np.exp(log_probability(priors[x], values[x])) / slope

    # The change of each tide along the line, for a unit step in y.
    steps = {"lambda_1": -b, "lambda_2": a, "delta_lambda_tilde": a * d - b * c}
    steps = {name: step / steps[y] for name, step in steps.items()}
    start, end = np.full(len(intrinsic_samples), -np.inf), np.full(len(intrinsic_samples), np.inf)
    for name in steps.keys() & priors.keys():
        ends = (np.array(bounds(priors[name]))[:, None] - values[name]) / steps[name]
        start, end = np.maximum(start, ends.min(axis=0)), np.minimum(end, ends.max(axis=0))
    # The nodes crowd at both ends, where a prior such as a power law may be steep.
    edges = (1 - np.cos(np.linspace(0, np.pi, 2 * _NODES + 1))) / 2
    total = np.zeros(len(intrinsic_samples))
    for middle, width in zip(edges[1::2], np.diff(edges[::2]), strict=True):
        moved = start + middle * (end - start)
        logs = (log_probability(priors[n], values[n] + moved * steps.get(n, 0)) for n in pair)
        total += width * np.exp(sum(logs))
    return total * np.maximum(end - start, 0) / slope
