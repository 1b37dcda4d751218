"""The true prior, over the interim one that the first stage sampled."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.problem import Problem
from bnspe.physics.parameters import DISTANCE, TIME


def log_prior_ratio(
    problem: Problem, intrinsic_samples: NDArray, extrinsic_samples: NDArray
) -> NDArray:
    """Give ln(π / π_interim) as an (n_samples,) array, in either labelling of the stars.

    It is minus infinity outside the prior, where undoing a mass shift carries a rare sample.
    """
    extrinsic, times = problem.extrinsic, extrinsic_samples[:, TIME]
    if problem.source_frame is not None:
        ratio = problem.source_frame.log_weights(
            problem.intrinsic, intrinsic_samples, extrinsic_samples[:, DISTANCE]
        )
    elif problem.response.has_rotation:
        ratio = np.where(
            problem.intrinsic.label_densities(intrinsic_samples).max(axis=0) > -np.inf, 0, -np.inf
        )
    else:
        ratio = np.zeros(len(intrinsic_samples))
    if extrinsic.free[TIME]:
        ratio[(times < extrinsic.times[0]) | (times > extrinsic.times[1])] = -np.inf
    return ratio
