"""Whether a prior ends before the likelihood's peak, told from the samples.

In the prior's cumulative probability the prior is flat, so the samples' density there is the
likelihood, averaged over the other parameters. An edge cuts off the peak if that density is highest
at the edge and falls away from it.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from bilby.core.prior import Constraint, DeltaFunction, Prior
from numpy.typing import NDArray

from bnspe.inference import diagnostics
from bnspe.physics.cosmology import cosmology_of, redshift
from bnspe.physics.fixed_eos import FromEos
from bnspe.physics.parameters import ANGLES, BINARY, EXTRINSIC, SOURCE_MASSES, describe, swapped
from bnspe.physics.prior import bounds, new_parameters

#: Nothing lies beyond these, or nothing that a wider prior should have. A Λ of 50 is where the
#: paper's model starts, and is as good as 0.
_NATURAL = {
    "mass_ratio": (0.0, 1.0),
    "symmetric_mass_ratio": (0.0, 0.25),
    **dict.fromkeys(("lambda_1", "lambda_2", "lambda_tilde"), (50.0, np.inf)),
    "eccentricity": (0.0, 1.0),
    **dict.fromkeys(("chi_1", "chi_2", "chi_eff"), (-0.99, 0.99)),
    **dict.fromkeys(("a_1", "a_2"), (0.0, 0.99)),
    **dict.fromkeys(("theta_jn", "tilt_1", "tilt_2"), (0.01, np.pi - 0.01)),
    "dec": (-np.pi / 2 + 0.01, np.pi / 2 - 0.01),
}
#: These only turn the waveform's phase, and have several equal peaks.
_PHASES = ("psi", "phase", "phi_12", "phi_jl")
#: At a fixed chirp mass, equal masses lie at these edges: 0 is the lower one, and 1 the upper.
_OF_EQUAL_MASSES = {"mass_1": 0, "mass_2": 1, "total_mass": 0}
#: Masses of this ratio count as equal.
_EQUAL = 0.98


def cutting_edges(
    samples: pd.DataFrame, priors: Mapping[str, Prior], is_injected_inside: bool = False
) -> dict[str, float]:
    """Give, by parameter, the value of each edge that cuts off the likelihood's peak.

    Small spins are measured so poorly that noise alone often carries their peak past an edge. They
    are therefore not tested if the signal ``is_injected_inside`` the prior.
    """
    varied = {n: x for n, x in priors.items() if not isinstance(x, DeltaFunction | FromEos)}
    values, found = _as_labelled(samples, varied, cosmology_of(priors)), {}
    for name, prior in varied.items():
        if is_injected_inside and name.startswith(("chi_", "a_", "tilt_")):
            continue
        for side, edge in _edges(name, prior):
            distances = np.abs(values[name] - edge)
            nearest = distances <= np.quantile(distances, 0.02)
            is_equal = np.median(np.abs(np.log(values["mass_ratio"][nearest]))) < -np.log(_EQUAL)
            if is_equal and _OF_EQUAL_MASSES.get(SOURCE_MASSES.get(name, name)) == side:
                continue
            if diagnostics.is_cut_off(distances, np.abs(_cumulative(prior, values[name]) - side)):
                found[name] = edge
    return found


def _edges(name: str, prior: Prior) -> Iterator[tuple[int, float]]:
    """Give the edges that are a user's choice: 0 or 1 for the lower or the upper, and its value."""
    (low, high), (lowest, highest) = bounds(prior), _NATURAL.get(name, (-np.inf, np.inf))
    if name in _PHASES or (name == "ra" and high - low > 6.28):
        return
    if low > lowest and not (name == "mass_ratio" and low == 1):
        yield 0, float(low)
    if high < highest:
        yield 1, float(high)


def _cumulative(prior: Prior, values: NDArray) -> NDArray:
    """Give the prior's probability below each value, as a fraction of that between its edges."""
    ends = np.array(bounds(prior))
    if isinstance(prior, Constraint):
        return (values - ends[0]) / np.ptp(ends)
    low, high = prior.cdf(ends)
    return (prior.cdf(np.clip(values, *ends)) - low) / (high - low)


def _as_labelled(
    samples: pd.DataFrame, priors: Mapping[str, Prior], cosmology: str
) -> dict[str, NDArray]:
    """Describe the samples, with the lighter star first where only that order is in the prior."""
    others = *EXTRINSIC, *new_parameters(priors), *(name for name in ANGLES if name in priors)
    extrinsic = {name: samples[name].to_numpy() for name in others}
    stretches = 1 + redshift(extrinsic["luminosity_distance"], cosmology)

    def described(intrinsic_samples: NDArray) -> dict[str, NDArray]:
        values = describe(intrinsic_samples)
        return extrinsic | values | {own: values[x] / stretches for own, x in SOURCE_MASSES.items()}

    intrinsic_samples = samples[list(BINARY)].to_numpy()
    values, is_inside = described(intrinsic_samples), np.full(len(intrinsic_samples), True)
    for name in priors.keys() - set(EXTRINSIC):
        low, high = bounds(priors[name])
        is_inside &= (values[name] >= low - 1e-9) & (values[name] <= high + 1e-9)
    return described(np.where(is_inside[:, None], intrinsic_samples, swapped(intrinsic_samples)))
