"""An event's evidence for single equations of state, without its likelihood grids.

The points are new, and the likelihood is evaluated at each one's own tides. A loud signal also has
finer bins, and the quadrature samples that its likelihood grids did not use.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bnspe.eos.curves import Curves
from bnspe.eos.events.nuisance import Integration, Nuisance, enough
from bnspe.inference import weights
from bnspe.physics.parameters import BOTH_TIDES

#: By level, the fewest points.
_FEWEST = (350, 1000, 3000)
#: By level, the effective number below which they are drawn anew.
_EFFECTIVE = (15, 60, 200)
#: That is done at most so often, each time with twice the points.
_ADAPTATIONS = 3
#: A smaller change in the redshift moves no Λ by a thousandth.
_SAME_STRETCH = 1e-4


def direct_evidences(
    integration: Integration, hypotheses: Sequence[Curves], level: int, rng: np.random.Generator
) -> NDArray:
    """Give each ln Z, about as precisely as likelihood grids of this level do."""
    rerun, points = integration.rerun, enough(integration.first_source(level, rng), _FEWEST[level])
    for adaptations in range(_ADAPTATIONS + 1):
        # All share their points, so that the differences between them are the more precise.
        uniforms = rerun.likelihood.uniforms(len(points), rng)
        terms = [_terms(integration, points, uniforms, curves) for curves in hypotheses]
        found = np.logaddexp.reduce(terms, axis=1)
        (possible,) = np.nonzero(np.isfinite(found))
        fewest = min((weights.effective_size(terms[n]) for n in possible), default=np.inf)
        if fewest >= _EFFECTIVE[level] or adaptations == _ADAPTATIONS:
            break
        needs = np.logaddexp.reduce([terms[n] - found[n] for n in possible])
        points = enough(integration.source_about(points, needs, rng), _FEWEST[level] << adaptations)
    return found


def _terms(
    integration: Integration, points: Nuisance, uniforms: NDArray, curves: Curves
) -> NDArray:
    """Give the log of each point's part of Z."""
    intrinsic_samples, values = _evaluated(integration, points, uniforms, curves)
    stretches = integration.stretches_at(points, values[:, None])[:, 0]
    moved = replace(points, stretches=stretches)
    if np.abs(stretches / points.stretches - 1).max() > _SAME_STRETCH:
        intrinsic_samples, values = _evaluated(integration, moved, uniforms, curves)
    rerun = integration.rerun
    density = curves.densities(moved.masses[:, rerun.run.black_holes :]).prod(axis=1)
    density *= (points.stretches / stretches) ** 2
    tides = rerun.mean_tides(intrinsic_samples)
    log_weights = integration.log_weights_at(points, tides[:, None])[:, 0]
    with np.errstate(divide="ignore"):
        return values + log_weights + np.log(density / points.tried)


def _evaluated(
    integration: Integration, points: Nuisance, uniforms: NDArray, curves: Curves
) -> tuple[NDArray, NDArray]:
    rerun, intrinsic_samples = integration.rerun, points.intrinsic_samples
    intrinsic_samples[:, BOTH_TIDES] = curves.tides(points.masses)
    tides = rerun.within_limits(intrinsic_samples)
    intrinsic_samples = integration.ridge.with_tides(points.intrinsic_samples, tides)
    return intrinsic_samples, rerun.likelihood.log_likelihoods(intrinsic_samples, uniforms)
