"""Cold matter, as a table of pressure and energy density from the surface of a star inward."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bnspe.physics.stars.units import SATURATION
from surrogate.compiled import kernel

#: The most by which the log of the energy density rises from row to row in the core. Linear
#: interpolation then errs by 5e-5 wherever there is mass.
CORE_STEP = 0.02
#: The same far out in the crust.
_CRUST_STEP = 0.5
#: Below this density the steps widen.
_LIGHT = 0.05 * SATURATION
#: The log of the pressure may rise by so many steps.
PRESSURE_STEPS = 3


@dataclass(frozen=True)
class Matter:
    """Rows in 1/km², close enough for linear interpolation; a repeated pressure is a density jump.

    ``enthalpy`` is the integral of dp / (ε + p) from the surface, which is the first row.
    """

    pressure: NDArray
    energy_density: NDArray
    enthalpy: NDArray

    @classmethod
    def of(cls, pressure: NDArray, energy_density: NDArray) -> "Matter":
        """Take rows that are already close enough."""
        return cls(pressure, energy_density, _enthalpy(pressure, energy_density))

    @classmethod
    def interpolated(cls, pressure: NDArray, energy_density: NDArray) -> "Matter":
        """Join the rows of a table, of which neither column falls, by power laws."""
        logs = np.log([pressure, energy_density])
        steps = CORE_STEP * np.sqrt(np.maximum(_LIGHT / energy_density[1:], 1))
        rises = np.maximum(np.diff(logs[0]) / PRESSURE_STEPS, np.diff(logs[1]))
        parts = np.ceil(rises / np.minimum(steps, _CRUST_STEP)).astype(int)
        parts[np.diff(pressure) == 0] = 1
        rows = np.append(0, np.cumsum(np.maximum(parts, 1)))
        return cls.of(*(np.exp(np.interp(np.arange(rows[-1] + 1), rows, log)) for log in logs))

    def below(self, pressure: float) -> "Matter":
        """Give the outer layers, which end at exactly this pressure."""
        count = int(np.searchsorted(self.pressure, pressure))
        around = slice(count - 1, count + 1)
        logs = np.log([self.pressure[around], self.energy_density[around]])
        return Matter.of(
            np.append(self.pressure[:count], pressure),
            np.append(self.energy_density[:count], np.exp(np.interp(np.log(pressure), *logs))),
        )

    def over(self, pressure: NDArray, energy_density: NDArray) -> "Matter":
        """Put denser rows under these layers."""
        pressures = np.concatenate([self.pressure, pressure])
        densities = np.concatenate([self.energy_density, energy_density])
        last = len(self.pressure) - 1
        inner = self.enthalpy[last] + _enthalpy(pressures[last:], densities[last:])
        return Matter(pressures, densities, np.concatenate([self.enthalpy[:last], inner]))

    @property
    def rest_mass_density(self) -> NDArray:
        """Give it by the first law, for baryons that weigh what they do at the surface."""
        return (self.energy_density + self.pressure) * np.exp(-self.enthalpy)

    def pressure_at(self, rest_mass_density: ArrayLike) -> NDArray:
        """Interpolate; beyond the table the pressure is NaN."""
        logs = np.log(self.rest_mass_density), np.log(self.pressure)
        return np.exp(np.interp(np.log(rest_mass_density), *logs, left=np.nan, right=np.nan))

    def fastest_sound(self, enthalpy: float) -> float:
        """Give the highest speed of sound, over c, in a star of this central enthalpy."""
        count = self.enthalpy.searchsorted(enthalpy) + 1
        pressure, density = self.pressure[:count], self.energy_density[:count]
        return math.sqrt(
            ((pressure[1:] - pressure[:-1]) / (density[1:] - density[:-1] + 1e-300)).max()
        )


@kernel
def _enthalpy(pressure: NDArray, energy_density: NDArray) -> NDArray:
    """Integrate p / (ε + p) over ln p, as a power law between rows."""
    out = np.zeros(len(pressure))
    for row in range(1, len(out)):
        outer = pressure[row - 1] / (energy_density[row - 1] + pressure[row - 1])
        inner = pressure[row] / (energy_density[row] + pressure[row])
        rise = math.log(inner / outer)
        mean = (inner - outer) / rise if abs(rise) > 1e-6 else (inner + outer) / 2
        out[row] = out[row - 1] + mean * math.log(pressure[row] / pressure[row - 1])
    return out
