"""Matter and stars from the rows of real tables, which are rarely clean or complete."""

import numpy as np
from numpy.typing import NDArray

from bnspe.physics.stars.matter import Matter
from bnspe.physics.stars.named import sly
from bnspe.physics.stars.sequence import Stars
from bnspe.physics.stars.units import SATURATION

#: Matter that is this many times as dense as SLy at its lowest pressure needs no crust.
_SELF_BOUND = 10
#: The pressure, over the energy density, that stands for none at a self-bound surface.
_NO_PRESSURE = 1e-10
#: A table that starts above this density leaves too much of a star to the crust of SLy.
_LATEST_START = 1.3 * SATURATION
#: Along one branch Λ falls with the mass, so a rise by this factor is a step to another branch.
_TWIN_TIDES = 1.05
#: This fraction of a step keeps the masses apart where one branch takes over from another.
_PAST_THE_END = 1e-6


def tabulated_matter(pressure: NDArray, energy_density: NDArray) -> Matter:
    """Join rows in 1/km², by rising density, and add the outer layers that they lack from SLy.

    Where the pressure does not rise, the density jumps.

    Raises
    ------
    ValueError
        If the rows start within the core.
    """
    is_denser = energy_density > np.maximum.accumulate(np.append(0, energy_density[:-1]))
    density = energy_density[is_denser]
    pressure = np.maximum.accumulate(np.maximum(pressure[is_denser], 0))
    first, last = max(np.count_nonzero(pressure == 0) - 1, 0), int(pressure.argmax()) + 1
    pressure, density, crust = pressure[first:last], density[first:last], sly()
    in_crust = np.interp(pressure[0], crust.pressure, crust.energy_density)
    if density[0] > max(_SELF_BOUND * in_crust, SATURATION / 2):
        surface = _NO_PRESSURE * density[0]
        pressure = np.maximum(np.append(0, pressure), surface)
        return Matter.interpolated(pressure, np.append(density[0], density))
    if density[0] > _LATEST_START:
        raise ValueError(
            f"it starts at {density[0] / SATURATION:.2g} times the saturation density; add the "
            "rows of lower density, down to the crust at least"
        )
    own = Matter.interpolated(pressure[pressure > 0], density[pressure > 0])
    if own.pressure[0] <= crust.pressure[0]:
        return own
    outer = crust.below(own.pressure[0])
    is_lighter = outer.energy_density <= own.energy_density[0]
    # A gap in density stays a jump; a crust that is too dense ends early, and a power law follows.
    return Matter.interpolated(
        np.append(outer.pressure[is_lighter], own.pressure),
        np.append(outer.energy_density[is_lighter], own.energy_density),
    )


def energy_density_of(pressure: NDArray, rest_mass_density: NDArray) -> NDArray:
    """Integrate the first law along polytropes through the rows, from the energy that SLy has."""
    crust, per_mass = sly(), pressure / rest_mass_density
    first = np.interp(pressure[0], crust.pressure, crust.energy_density / crust.rest_mass_density)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.diff(per_mass) / np.diff(np.log(per_mass))
    means = np.where(np.isfinite(means), means, per_mass[1:])
    work = np.cumsum(means * np.diff(np.log(rest_mass_density)))
    return rest_mass_density * (first + np.append(0, work))


def tabulated_stars(mass: NDArray, radius: NDArray, deformability: NDArray) -> Stars:
    """Keep the stable ones of stars in the order of their central density, or the reverse.

    Rows without a mass or a Λ are padding. Where two stars have one mass, the less dense is kept.
    """
    rows = np.array([mass, radius, deformability])[:, (mass > 0) & (deformability > 0)]
    rows = rows[:, :: 1 if rows[2, 0] > rows[2, -1] else -1]
    rows = rows[:, : rows[0].argmax() + 1]
    rows = rows[:, rows[0].argmin() :]
    if np.all(np.diff(rows[0]) >= 0) and np.any(rows[2, 1:] > _TWIN_TIDES * rows[2, :-1]):
        rows = rows[:, np.argsort(-rows[2], kind="stable")]  # twins that were sorted by mass
    heaviest = np.maximum.accumulate(np.append(0, rows[0, :-1]))
    is_kept, logs = rows[0] > heaviest, np.vstack([rows[:2], np.log(rows[2])])
    # A second branch starts just above the mass at which the first one ends.
    (starts,) = np.nonzero(is_kept[1:] & (rows[0, :-1] < heaviest[1:]))
    before, after = logs[:, starts], logs[:, starts + 1]
    fractions = (heaviest[starts + 1] - before[0]) / (after[0] - before[0])
    first = before + (fractions + _PAST_THE_END * (1 - fractions)) * (after - before)
    first[2] = np.exp(first[2])
    stars = np.hstack([rows[:, is_kept], first])
    mass, radius, deformability = stars[:, np.argsort(stars[0], kind="stable")]
    return Stars(mass, radius, deformability, np.full(len(mass), np.nan))
