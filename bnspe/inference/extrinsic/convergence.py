"""How far the quadrature is from the integral, and how many samples it needs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks, weights
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.search.trigger import TEMPER, Templates

#: An average is measured against one over this many times the quadrature samples.
_MORE = 8
#: Each probe is redrawn so often, because one may outweigh all others and alone shows no spread.
_REDRAWS = 6
#: A difference in ln L beyond this fails any check, and an infinite one would spoil the mean.
_LARGEST_DIFFERENCE = 3


class Scatter(NamedTuple):
    """The mean and the spread over the posterior of the difference of two estimates of ln L."""

    offset: float
    error: float


def scatter(first: NDArray, second: NDArray, snr_squared: NDArray | None = None) -> Scatter:
    """Compare two estimates on probes that follow the power `TEMPER` of the likelihood.

    If they were drawn by a search's ``snr_squared`` instead, that is divided out. It knows no prior
    on the time, which may leave some probes next to no weight.
    """
    higher = np.maximum(first, second)
    checks.require_within_time_prior(higher)
    fraction = weights.normalized(
        (1 - TEMPER) * higher if snr_squared is None else higher - TEMPER * snr_squared / 2
    )
    differences = np.maximum(first, -1e300) - np.maximum(second, -1e300)
    differences = np.clip(differences, -_LARGEST_DIFFERENCE, _LARGEST_DIFFERENCE)
    mean = float(fraction @ differences)
    return Scatter(mean, float(np.sqrt(fraction @ (differences - mean) ** 2)))


def redrawn_scatter(marginal: Marginal, probes: NDArray, rng: np.random.Generator) -> Scatter:
    """Measure the noise of a likelihood in which each binary has quadrature samples of its own."""
    precise = marginal.with_count(_MORE * marginal.count)(probes)
    redrawn = marginal.redrawn(np.repeat(probes, _REDRAWS, axis=0), rng)
    return scatter(redrawn, np.repeat(precise, _REDRAWS))


def grow_shared(marginal: Marginal, probes: Templates) -> tuple[Marginal, Scatter]:
    """Double the quadrature samples that all binaries share, until there are enough or no more."""
    while True:
        both = marginal, marginal.with_count(_MORE * marginal.count)
        first, second = (each(probes.intrinsic_samples) for each in both)
        found = scatter(first, second, probes.snr_squared)
        if not found.error > checks.SHARED_QUADRATURE_ERROR or 2 * marginal.count > len(
            marginal.quadrature
        ):
            return marginal, found
        marginal = marginal.with_count(2 * marginal.count)


def longest_span(marginal: Marginal) -> int:
    """Give the longest span of a binary's own; longer ones would not be independent."""
    return len(marginal.quadrature) // _MORE


def grow_own(
    marginal: Marginal,
    probes: NDArray,
    allowed: float,
    rng: np.random.Generator,
    most: float = np.inf,
) -> tuple[Marginal, Scatter]:
    """Lengthen each binary's span of the quadrature, until it is long enough or too large."""
    most = min(most, longest_span(marginal))
    while (
        found := redrawn_scatter(marginal, probes, rng)
    ).error > allowed and 2 * marginal.count <= most:
        # The variance falls no faster than the count rises, so smaller steps would be in vain.
        doublings = np.log2(min((found.error / allowed) ** 2, most / marginal.count))
        marginal = marginal.with_count(marginal.count * 2 ** max(int(doublings), 1))
    return marginal, found
