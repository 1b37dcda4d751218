"""The binaries that a model covers, and the coordinates in which it is fitted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

__all__ = ["Domain", "DomainError"]

SOLAR_MASS_SECONDS = 4.925490947641267e-06
MEGAPARSEC_SECONDS = 3.085677581491367e22 / 299792458.0

#: The columns of a table of binaries, heavier star first.
SHAPE_PARAMETERS = ("mass_ratio", "lambda_1", "lambda_2", "chi_1", "chi_2")


class DomainError(ValueError):
    """A parameter lies outside the range that the model was trained on."""


@dataclass(frozen=True)
class Domain:
    """The range of a model.

    Attributes
    ----------
    minimum_mass_ratio
        Lighter over heavier mass; the maximum is 1.
    minimum_lambda, maximum_lambda
        Quadrupolar tidal deformability of each star.
    maximum_spin
        Largest magnitude of each aligned spin; 0 for a model without spin.
    minimum_mass_frequency
        Smallest total mass times gravitational-wave frequency, in solar masses times Hz.
    """

    minimum_mass_ratio: float
    minimum_lambda: float
    maximum_lambda: float
    maximum_spin: float
    minimum_mass_frequency: float

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Give the range of the mass ratio, the deformabilities and the spins by name."""
        tides = (self.minimum_lambda, self.maximum_lambda)
        spins = (0.0 - self.maximum_spin, self.maximum_spin)
        ranges = [(self.minimum_mass_ratio, 1.0), tides, tides, spins, spins]
        return dict(zip(SHAPE_PARAMETERS, ranges, strict=True))


@dataclass(frozen=True)
class Axis:
    """One direction of a fit: ``log(value + offset)``, or the value, mapped onto [-1, 1]."""

    name: str
    minimum: float
    maximum: float
    offset: float | None = None

    def _warp(self, value: NDArray | float) -> NDArray:
        return np.asarray(value) if self.offset is None else np.log(value + self.offset)

    def to_unit(self, values: NDArray) -> NDArray:
        """Map physical values onto [-1, 1]."""
        low, high = self._warp(self.minimum), self._warp(self.maximum)
        return 2 * (self._warp(values) - low) / (high - low) - 1

    def from_unit(self, unit: NDArray) -> NDArray:
        """Map points of [-1, 1] onto physical values."""
        low, high = self._warp(self.minimum), self._warp(self.maximum)
        warped = low + (unit + 1) / 2 * (high - low)
        values = warped if self.offset is None else np.exp(warped) - self.offset
        return np.clip(values, self.minimum, self.maximum)

    def as_row(self) -> list[float]:
        """Give the column, logarithm flag, offset, origin and slope that the kernels read."""
        low, high = float(self._warp(self.minimum)), float(self._warp(self.maximum))
        column = SHAPE_PARAMETERS.index(self.name)
        return [column, self.offset is not None, self.offset or 0.0, low, 2 / (high - low)]
