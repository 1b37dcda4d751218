"""How the best chirp mass of a loud signal moves with the tides.

A likelihood grid follows this ridge, so that it stays useful over a wide range of tides. Any such
shear keeps the integral as it is, and a poor one only costs precision.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.eos.events.likelihood_grids import scaled
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.physics.fixed_eos import NOMINAL_TIDE
from bnspe.physics.parameters import BOTH_MASSES, BOTH_TIDES, describe

#: A change in the log of the masses that is small enough for a derivative.
_MASS_STEP = 1e-6
#: The regression ignores combinations that vary less than this.
_DEGENERATE = 1e-3


@dataclass(frozen=True)
class Ridge:
    """The chirp coordinate's regression on `_tide_terms`, and its inverse slope in the log mass."""

    coordinates: Coordinates
    means: NDArray
    slopes: NDArray
    log_mass_per_chirp: float

    @classmethod
    def through(cls, coordinates: Coordinates, templates: NDArray) -> "Ridge":
        """Fit it; the coordinates are those of nominal tides, and end with the chirp."""
        points, terms = coordinates.to_points(templates), _tide_terms(templates)
        features = np.column_stack([terms, points[:, :-1], points[:, :-1] ** 2])
        spreads, chirps = features.std(axis=0), points[:, -1]
        standard = (features - features.mean(axis=0)) / spreads
        slopes = np.linalg.lstsq(standard, chirps - chirps.mean(), rcond=_DEGENERATE)[0] / spreads
        heavier = _scaled(templates[:1], np.array([_MASS_STEP]))
        change = float(coordinates.chirp(heavier)[0] - chirps[0])
        return cls(coordinates, terms.mean(axis=0), slopes[: terms.shape[1]], _MASS_STEP / change)

    @classmethod
    def level(cls, coordinates: Coordinates) -> "Ridge":
        """Give one that moves nothing, as suits a signal without a single peak."""
        return cls(coordinates, np.zeros(2), np.zeros(2), 0.0)

    def with_tides(self, intrinsic_samples: NDArray, tides: NDArray | float) -> NDArray:
        """Give binaries of nominal tides other ones, and the masses that go with those."""
        moved = _with_tides(intrinsic_samples, tides)
        return _scaled(moved, self._along_ridge(moved))

    def without_tides(self, intrinsic_samples: NDArray) -> NDArray:
        """Undo `with_tides`."""
        return _with_tides(
            _scaled(intrinsic_samples, -self._along_ridge(intrinsic_samples)), NOMINAL_TIDE
        )

    def _along_ridge(self, intrinsic_samples: NDArray) -> NDArray:
        chirps = (_tide_terms(intrinsic_samples) - self.means) @ self.slopes
        if "spin" in self.coordinates.names:  # a spinning star's quadrupole goes with its Λ
            chirps += self.coordinates.chirp(_with_tides(intrinsic_samples, NOMINAL_TIDE))
            chirps -= self.coordinates.chirp(intrinsic_samples)
        return chirps * self.log_mass_per_chirp


def _tide_terms(intrinsic_samples: NDArray) -> NDArray:
    tilde = describe(intrinsic_samples)["lambda_tilde"]
    return np.column_stack([tilde, scaled(tilde)])


def _with_tides(intrinsic_samples: NDArray, tides: NDArray | float) -> NDArray:
    moved = intrinsic_samples.copy()
    moved[:, BOTH_TIDES] = tides
    return moved


def _scaled(intrinsic_samples: NDArray, log_factors: NDArray) -> NDArray:
    moved = intrinsic_samples.copy()
    moved[:, BOTH_MASSES] *= np.exp(log_factors)[:, None]
    return moved
