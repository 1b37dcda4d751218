"""The true prior, over the interim one that the first stage sampled."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.problem import Problem
from bnspe.physics.parameters import DISTANCE, TIME


def log_prior_ratio(problem: Problem, binaries: NDArray, states: NDArray) -> NDArray:
    """Give ln(π / π_interim) as an (n_samples,) array, in either labelling of the stars.

    It is minus infinity outside the prior, where undoing a shear carries a rare sample.
    """
    extrinsic, times = problem.extrinsic, states[:, TIME]
    if problem.source_frame is not None:
        ratio = problem.source_frame.log_weights(problem.intrinsic, binaries, states[:, DISTANCE])
    elif problem.response.is_turning:
        ratio = np.where(
            problem.intrinsic.label_densities(binaries).max(axis=0) > -np.inf, 0, -np.inf
        )
    else:
        ratio = np.zeros(len(binaries))
    if extrinsic.free[TIME]:
        ratio[(times < extrinsic.times[0]) | (times > extrinsic.times[1])] = -np.inf
    return ratio
