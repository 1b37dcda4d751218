"""Quadrature samples that also cover distances far nearer than a signal's likely one.

There the source's frame has heavier stars with smaller tides, which is where an equation of state
that is too stiff finds its evidence. The prior gives them little volume, so few quadrature samples
get there.
"""

from dataclasses import replace

import numpy as np
from bilby.core.prior import Interped

from bnspe.inference.binning.filters import Filter
from bnspe.inference.extrinsic.annealing import Effort, annealed_marginal
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.search.trigger import Peak
from bnspe.physics.parameters import DISTANCE, EXTRINSIC
from bnspe.physics.prior import TABLE, bounds, log_probability

#: Nearer than this, in Mpc, the redshift's error moves the tides by under 3%.
_NEAR = 100.0
#: The quadrature favours near distances by this power.
_POWER = 2.5
#: It does so down to this fraction of the likely distance.
_NEAREST = 0.15
#: Within this fraction only an unlikely inclination or direction fits, and the posterior falls
#: faster, so the power rises by 3.
_UNLIKELY = 0.5
#: No signal lies this many times further than its likely distance.
_FURTHEST = 5.0


def annealed_with_nearby(
    matched: Filter,
    extrinsic: Extrinsic,
    peak: Peak,
    rng: np.random.Generator,
    effort: Effort,
    likely: float,
) -> tuple[Marginal, float]:
    """Give what `annealed_marginal` does, for a signal at about ``likely`` Mpc."""
    if likely < _NEAR or not extrinsic.free[DISTANCE]:
        return annealed_marginal(matched, extrinsic, peak, rng, effort)
    low, high = bounds(prior := extrinsic.priors[DISTANCE])
    grid = np.linspace(low, min(high, _FURTHEST * max(likely, low)), TABLE)
    nearness = 1 / np.hypot(grid / likely, _NEAREST)
    density = np.exp(log_probability(prior, grid)) * nearness**_POWER
    density *= 1 + (_UNLIKELY * nearness) ** 3
    tilted = Interped(grid, np.nan_to_num(density, posinf=0), name=EXTRINSIC[DISTANCE])
    nearby = extrinsic.with_distances(tilted)
    # Only annealing finds the directions and orientations that go with those distances.
    marginal, error = annealed_marginal(matched, nearby, peak, rng, effort._replace(redraws=False))
    quadrature, distances = marginal.quadrature, marginal.quadrature.extrinsic_samples[:, DISTANCE]
    log_weights = (
        quadrature.log_weights
        + log_probability(prior, distances)
        - log_probability(tilted, distances)
    )
    quadrature = replace(
        quadrature, log_weights=np.nan_to_num(log_weights, nan=-np.inf, neginf=-np.inf)
    )
    return replace(marginal, extrinsic=extrinsic, quadrature=quadrature), error
