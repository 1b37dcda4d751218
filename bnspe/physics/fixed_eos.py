"""Tides that an equation of state ties to the source-frame masses.

They then depend on the distance, which the fast likelihood integrates out. Binaries are therefore
given the tides of one typical redshift until `inference.extrinsic.shells` gives them their own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from bilby.core.prior import DeltaFunction
from numpy.typing import NDArray

from bnspe.physics.cosmology import redshift
from bnspe.physics.parameters import BOTH_MASSES, BOTH_TIDES, MASS_1, MASS_2, tidal_weights
from bnspe.physics.stars.equation import EquationOfState

#: Any Λ that all models have; it stands in where only the masses and the spins matter.
NOMINAL_TIDE = 400.0
EOS_TIDES = ("lambda_1", "lambda_2")


def within(intrinsic_samples: NDArray, limits: tuple[float, float], is_nsbh: bool) -> NDArray:
    """Move both Λ into a model's limits, keeping Λ̃ if that is within them.

    If the model ``is_nsbh``, its first body has Λ = 0, and cannot make up for the star's.
    """
    (low, high), moved = limits, intrinsic_samples.copy()
    if is_nsbh:
        moved[:, BOTH_TIDES] = moved[:, BOTH_TIDES].clip(low, high) * [0, 1]
        return moved
    outside = np.any((moved[:, BOTH_TIDES] < low) | (moved[:, BOTH_TIDES] > high), axis=1)
    if not outside.any():
        return moved
    first, second = moved[outside, BOTH_TIDES].T
    a, b, _, _ = tidal_weights(moved[outside, MASS_1], moved[outside, MASS_2])
    total = a * first + b * second
    first = np.clip((total - b * np.clip(second, low, high)) / a, low, high)
    moved[outside, BOTH_TIDES] = np.column_stack(
        [first, np.clip((total - a * first) / b, low, high)]
    )
    return moved


@dataclass(frozen=True)
class FixedEos:
    """An equation of state, the recovery's limits on Λ, and the typical distance in Mpc.

    If it ``has_black_holes``, a body above the maximum mass is one. If it ``is_nsbh``, the first
    body always is.
    """

    equation: EquationOfState
    limits: tuple[float, float]
    cosmology: str
    distance: float
    has_black_holes: bool = False
    is_nsbh: bool = False

    def tides(self, intrinsic_samples: NDArray, distances: NDArray | float) -> NDArray:
        """Give the two Λ of detector-frame binaries, whether or not the model has them."""
        stretch = np.reshape(1 + redshift(distances, self.cosmology), (-1, 1))
        with np.errstate(invalid="ignore", divide="ignore"):
            masses = intrinsic_samples[:, BOTH_MASSES] / stretch
            tides = self.equation.stars.deformabilities(masses, self.has_black_holes)
        return tides * [not self.is_nsbh, 1]

    def applied(
        self, intrinsic_samples: NDArray, distances: NDArray | float | None = None
    ) -> NDArray:
        """Give binaries the tides that they have at their distances, or at the typical one."""
        with_eos_tides = intrinsic_samples.copy()
        with_eos_tides[:, BOTH_TIDES] = self.tides(
            intrinsic_samples, self.distance if distances is None else distances
        )
        return within(with_eos_tides, self.limits, self.is_nsbh)


class FromEos(DeltaFunction):
    """Stands for the prior of each of `EOS_TIDES`, and is a fixed value to whoever ignores it."""

    def __init__(self, fixed_eos: FixedEos, name: str) -> None:
        super().__init__(NOMINAL_TIDE, name=name)
        self.fixed_eos = fixed_eos


def nominal_tides() -> dict[str, DeltaFunction]:
    """Give priors that fix both at `NOMINAL_TIDE`."""
    return {name: DeltaFunction(NOMINAL_TIDE, name) for name in EOS_TIDES}


def eos_priors(fixed_eos: FixedEos) -> dict[str, FromEos]:
    """Give the entries for both stars."""
    return {name: FromEos(fixed_eos, name) for name in EOS_TIDES}


def fixed_eos_of(priors: Mapping[str, Any]) -> FixedEos | None:
    """Give None if the tides have priors of their own."""
    prior = priors.get(EOS_TIDES[0])
    return prior.fixed_eos if isinstance(prior, FromEos) else None
