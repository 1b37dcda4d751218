"""One static star: the Tolman-Oppenheimer-Volkoff equations, with those of the quadrupolar tide.

They are integrated in the enthalpy, which is 0 at the surface (Lindblom 1992), for r², m/r³ and
Hinderer's y (arXiv:0711.2420). All three are smooth at the centre. y is shifted by
-4πr³ε / (m + 4πr³p), which cancels its term in the speed of sound. The shifted y is continuous
across a jump in density, also at the surface of a quark star, and needs no derivative of the table.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bnspe.physics.stars.units import SATURATION
from surrogate.compiled import inline, kernel

#: The rows of the table that the kernels take; densities and pressures are times 4π.
ENTHALPY, PRESSURE, DENSITY, STOP = range(4)
#: The series at the centre covers this fraction of the enthalpy.
_CORE = 0.004
#: Steps then grow by at most this fraction of the depth, which keeps Runge-Kutta stable.
_GROWTH = 0.5
#: They grow up to this fraction of the whole.
_LONGEST = 0.07
#: A step also ends where the density has changed by this fraction of itself.
_DENSITY_CHANGE = 0.15
#: A lower density counts as this one.
_DENSITY_FLOOR = 0.04 * SATURATION
#: And at a kink, where the slope of the density changes by this factor.
_KINK = 1.25
#: One step raises r² by at most this fraction. Around a small, dense core it grows exponentially.
_WIDENING = 0.8
#: Matter that has not ended at this r², in km², makes no star.
_LARGEST_AREA = 1e12


@kernel
def solver_table(enthalpy: NDArray, pressure: NDArray, energy_density: NDArray) -> NDArray:
    """Add to each row the enthalpy, at or below it, at which a step must end."""
    table = np.zeros((len(enthalpy), 4))
    stop, density_at_stop = 0.0, energy_density[0]
    for row in range(len(enthalpy)):
        density = energy_density[row]
        if 0 < row < len(enthalpy) - 1:
            outer = (density - energy_density[row - 1]) * (enthalpy[row + 1] - enthalpy[row])
            inner = (energy_density[row + 1] - density) * (enthalpy[row] - enthalpy[row - 1])
            is_kink = density > _DENSITY_FLOOR and max(outer, inner) > _KINK * min(outer, inner)
            change = energy_density[row + 1] - density_at_stop
            if is_kink or change > _DENSITY_CHANGE * max(density, _DENSITY_FLOOR):
                stop, density_at_stop = enthalpy[row], density
        table[row, ENTHALPY], table[row, STOP] = enthalpy[row], stop
        table[row, PRESSURE] = 4 * math.pi * pressure[row]
        table[row, DENSITY] = 4 * math.pi * density
    return table


@inline
def _matter_at(table: NDArray, row: int, enthalpy: float) -> tuple[int, float, float]:
    """Walk outward from a row, and give the row below the enthalpy, the pressure and density."""
    while row > 0 and table[row, ENTHALPY] > enthalpy:
        row -= 1
    fraction = (enthalpy - table[row, ENTHALPY]) / (table[row + 1, ENTHALPY] - table[row, ENTHALPY])
    return (
        row,
        table[row, PRESSURE] + fraction * (table[row + 1, PRESSURE] - table[row, PRESSURE]),
        table[row, DENSITY] + fraction * (table[row + 1, DENSITY] - table[row, DENSITY]),
    )


@kernel
def _slopes(
    area: float, mean: float, shifted: float, pressure: float, density: float
) -> tuple[float, float, float]:
    """Give how r², m/r³ and the shifted y change as the enthalpy falls."""
    gravity, flatness = mean + pressure, 1 - 2 * area * mean
    metric, per_gravity = 1 / flatness, 1 / gravity
    shift, pull = density * per_gravity, metric * area * gravity
    y = shifted + shift
    tide = 4 * pull**2 - y**2 + metric * (6 - y - area * (y * (pressure - density) + 5 * density))
    tide -= 9 * metric * area * pressure
    tide -= shift * (3 - (density + 3 * pressure - (density + pressure) * pull) * per_gravity)
    log_radius = flatness * per_gravity / area
    return 2 * flatness * per_gravity, (density - 3 * mean) * log_radius, tide * log_radius


@inline
def _deformability(c: float, y: float) -> float:
    """Give Λ from the compactness and the y just outside the star."""
    matched = (1 - 2 * c) ** 2 * (2 - y + 2 * c * (y - 1))
    series = 2 * c * (6 - 3 * y + 3 * c * (5 * y - 8))
    series += 4 * c**3 * (13 - 11 * y + c * (3 * y - 2) + 2 * c**2 * (1 + y))
    return 16 / 15 * matched / (series + 3 * matched * math.log1p(-2 * c))


@kernel
def solve_star(table: NDArray, central: float) -> tuple[float, float, float]:
    """Give the mass and the radius in km, and Λ, at a central enthalpy; NaN if it is no star."""
    row = min(int(np.searchsorted(table[:, ENTHALPY], central)), len(table) - 1) - 1
    _, central_pressure, central_density = _matter_at(table, row, central)
    enthalpy = max(central * (1 - _CORE), table[row, STOP])
    row, pressure, density = _matter_at(table, row, enthalpy)
    mean = (2 * central_density + 3 * density) / 15
    area = 4 * (central - enthalpy) / (central_density / 3 + central_pressure + mean + pressure)
    area *= 1 - area * mean
    shifted = 2 - density / (mean + pressure)
    while enthalpy > 0:
        while table[row, ENTHALPY] >= enthalpy:  # to the outer side of any jump
            row -= 1
        _, pressure, density = _matter_at(table, row, enthalpy)
        a1, m1, y1 = _slopes(area, mean, shifted, pressure, density)
        longest = min(_GROWTH * (central - enthalpy), _LONGEST * central, _WIDENING * area / a1)
        if not (area < _LARGEST_AREA and longest > 0):
            return math.nan, math.nan, math.nan
        end = max(min(enthalpy - longest, enthalpy * (1 - 1e-15)), table[row, STOP])
        step, half = enthalpy - end, (enthalpy - end) / 2
        row, pressure, density = _matter_at(table, row, end + half)
        a2, m2, y2 = _slopes(
            area + half * a1, mean + half * m1, shifted + half * y1, pressure, density
        )
        a3, m3, y3 = _slopes(
            area + half * a2, mean + half * m2, shifted + half * y2, pressure, density
        )
        row, pressure, density = _matter_at(table, row, end)
        a4, m4, y4 = _slopes(
            area + step * a3, mean + step * m3, shifted + step * y3, pressure, density
        )
        area += step / 6 * (a1 + 2 * (a2 + a3) + a4)
        mean += step / 6 * (m1 + 2 * (m2 + m3) + m4)
        shifted += step / 6 * (y1 + 2 * (y2 + y3) + y4)
        enthalpy = end
    radius = math.sqrt(area)
    return mean * area * radius, radius, _deformability(mean * area, shifted)
