"""The sequence of stable stars of one kind of matter.

Stars are solved at a few central enthalpies, and at more wherever cubics through them disagree, as
they do at a phase transition. Where two stable stars have one mass, the less dense is kept: a star
that gains mass only moves to its twin's branch when its own ends.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.physics.stars.matter import Matter
from bnspe.physics.stars.structure import ENTHALPY, solve_star, solver_table
from bnspe.physics.stars.units import BUCHDAHL, SOLAR_MASS
from surrogate.compiled import inline, kernel

#: The columns of a table of stars, which holds logarithms.
_CENTRE, _MASS, _RADIUS, _TIDE = range(4)
#: The first central enthalpy that is tried.
_FIRST = 0.08
#: No stable star has a lower one.
_LOWEST = 1e-3
#: None has a higher one.
_HIGHEST = 2.0
#: The step in its log.
_STEP = 0.22
#: Very soft matter also makes stable giants, beyond this radius in km.
_LARGEST_RADIUS = 25.0
#: Two cubics need so many stars.
_FEWEST = 5
#: By how much two cubics may differ, in each column.
_TOLERANCES = (math.inf, 1e-4, 2e-4, 8e-4)
#: How often a step may be halved.
_HALVINGS = 7
#: Stars this far, in log mass, below the heaviest so far are unstable or hidden by their twins.
_HIDDEN = 0.01
#: The heaviest of the first stars has more than this fraction of the maximum mass, even at a kink.
_SHORTFALL = 0.8
#: Points between two stars, enough for linear interpolation in the mass.
_SUBDIVISIONS = 12


@dataclass(frozen=True)
class Stars:
    """Stars by rising mass in solar masses, with radii in km; what a table lacks is NaN."""

    mass: NDArray
    radius: NDArray
    deformability: NDArray
    central_enthalpy: NDArray

    @classmethod
    def of(cls, matter: Matter, lightest: float, needed: float = 0.0) -> "Stars":
        """Solve for the stars from about ``lightest`` solar masses up; there may be none.

        To save time, none are given if they fall far short of the ``needed`` mass.
        """
        table = solver_table(matter.enthalpy, matter.pressure, matter.energy_density)
        centre, mass, radius, tide = np.exp(
            _sequence(table, math.log(lightest * SOLAR_MASS), needed * SOLAR_MASS).T
        )
        return cls(mass / SOLAR_MASS, radius, tide, centre)

    @property
    def maximum_mass(self) -> float:
        """Give it in solar masses, or 0 if there is no star."""
        return float(self.mass[-1]) if len(self.mass) else 0.0

    def radii(self, masses: NDArray | float) -> NDArray:
        """Interpolate; beyond the ends the last star's value holds."""
        return np.interp(masses, self.mass, self.radius)

    def deformabilities(self, masses: NDArray | float, has_black_holes: bool = False) -> NDArray:
        """Interpolate; beyond the ends the last star's value holds, or else a black hole's 0."""
        logs = np.interp(np.log(masses), np.log(self.mass), np.log(self.deformability))
        return np.exp(logs) * (masses <= self.mass[-1]) if has_black_holes else np.exp(logs)

    def has(self, masses: NDArray | float) -> NDArray:
        """Tell which masses lie on the sequence."""
        return np.asarray((masses >= self.mass[0]) & (masses <= self.mass[-1]))


@kernel
def _star(table: NDArray, centre: float) -> tuple[float, float, float, float]:
    mass, radius, tide = solve_star(table, math.exp(centre))
    return centre, math.log(mass), math.log(radius), math.log(tide)


@inline
def _is_possible(star: tuple[float, float, float, float]) -> bool:
    """Tell whether it lies outside the Buchdahl limit, and has a Love number between 0 and 1."""
    compactness = star[_MASS] - star[_RADIUS]
    love_number = math.log(1.5) + star[_TIDE] + 5 * compactness  # k2 = (3/2) Λ (M/R)^5
    return compactness < math.log(BUCHDAHL) and -math.inf < love_number < 0


@inline
def _is_compact(star: tuple[float, float, float, float]) -> bool:
    return star[_RADIUS] < math.log(_LARGEST_RADIUS) and _is_possible(star)


@kernel
def _cubic(stars: list, first: int, centre: float) -> tuple[float, float, float, float]:
    """Interpolate through the four stars from ``first``, or the nearest four that there are."""
    first = min(max(first, 0), len(stars) - 4)
    mass = radius = tide = 0.0
    for own in range(first, first + 4):
        above = below = 1.0
        for other in range(first, first + 4):
            if other != own:
                above *= centre - stars[other][_CENTRE]
                below *= stars[own][_CENTRE] - stars[other][_CENTRE]
        mass += above / below * stars[own][_MASS]
        radius += above / below * stars[own][_RADIUS]
        tide += above / below * stars[own][_TIDE]
    return centre, mass, radius, tide


@kernel
def _first_stars(table: NDArray, lightest: float) -> list:
    """Step evenly over the central enthalpies, down to the lightest star that is wanted."""
    top = math.log(min(table[-1, ENTHALPY], _HIGHEST))
    count = max(math.ceil((top - math.log(_FIRST)) / _STEP), _FEWEST)
    stars = [_star(table, top - _STEP * index) for index in range(count, -1, -1)]
    while stars[0][_MASS] > lightest and stars[0][_CENTRE] > math.log(_LOWEST):
        lighter = _star(table, stars[0][_CENTRE] - _STEP)
        if not lighter[_MASS] < stars[0][_MASS]:  # past the lightest neutron star
            break
        stars.insert(0, lighter)
    return stars


@kernel
def _is_smooth(stars: list, index: int) -> bool:
    """Tell whether all cubics that span the gap after a star agree in its middle."""
    centre = (stars[index][_CENTRE] + stars[index + 1][_CENTRE]) / 2
    own = _cubic(stars, index - 1, centre)
    for first in (min(index - 2, len(stars) - 5), max(index, 1)):
        other = _cubic(stars, first, centre)
        for column in (_MASS, _RADIUS, _TIDE):
            if abs(own[column] - other[column]) > _TOLERANCES[column]:
                return False
    return True


@kernel
def _sequence(table: NDArray, lightest: float, needed: float) -> NDArray:
    stars = _first_stars(table, lightest)
    if math.exp(max([star[_MASS] for star in stars])) < _SHORTFALL * needed:
        return np.empty((0, 4))
    for _ in range(_HALVINGS):
        rough, heaviest = [], lightest
        for index in range(len(stars) - 1):
            mass = max(stars[index][_MASS], stars[index + 1][_MASS])
            if not (_is_compact(stars[index]) or _is_compact(stars[index + 1])):
                continue
            if stars[index + 1][_MASS] > stars[index][_MASS]:
                heaviest = max(heaviest, mass)
            if mass > heaviest - _HIDDEN and not _is_smooth(stars, index):
                rough.append(index)
        for index in rough[::-1]:
            centre = (stars[index][_CENTRE] + stars[index + 1][_CENTRE]) / 2
            stars.insert(index + 1, _star(table, centre))
    return _stable(stars, lightest)


@kernel
def _stable(stars: list, lightest: float) -> NDArray:
    """Interpolate, and keep each star that is heavier than all less dense ones."""
    out = np.empty((2 * _SUBDIVISIONS * len(stars), 4))
    count, heaviest, previous, is_on_branch = 0, lightest, stars[0], False
    for index in range(len(stars) - 1):
        start, gap = stars[index][_CENTRE], stars[index + 1][_CENTRE] - stars[index][_CENTRE]
        is_solved = _is_possible(stars[index]) and _is_possible(stars[index + 1])
        for part in range(1, _SUBDIVISIONS + 1):
            star = _cubic(stars, index - 1, start + gap * part / _SUBDIVISIONS)
            is_heavier = star[_MASS] > max(heaviest, previous[_MASS])
            is_heavier = is_heavier and is_solved and _is_compact(star)
            # A branch starts where it passes the last one.
            if (
                is_heavier
                and not is_on_branch
                and previous[_MASS] < heaviest
                and _is_compact(previous)
            ):
                fraction = (heaviest - previous[_MASS]) / (star[_MASS] - previous[_MASS]) + 1e-6
                for column in range(4):
                    out[count, column] = (1 - fraction) * previous[column] + fraction * star[column]
                count += 1
            if is_heavier:
                for column in range(4):
                    out[count, column] = star[column]
                count, heaviest = count + 1, star[_MASS]
            previous, is_on_branch = star, is_heavier
    return out[:count]
