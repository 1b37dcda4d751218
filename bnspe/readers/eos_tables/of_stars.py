"""A table taken as stars: masses, with Λ or the Love number k2, and perhaps radii."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError
from bnspe.physics.stars.sequence import Stars
from bnspe.physics.stars.tables import tabulated_stars
from bnspe.physics.stars.units import BUCHDAHL, SOLAR_MASS
from bnspe.readers import units
from bnspe.readers.eos_tables.table import COLUMNS, FEWEST_ROWS, Table
from bnspe.readers.reading import Reading

#: The range of the maximum mass, in solar masses.
_HEAVIEST = 1.0, 5.0
#: A typical star has this fraction of the maximum mass.
_TYPICAL = 0.7
#: The range of its radius, in km.
_RADII = 6, 25
#: The range of its Λ.
_TIDES = 20, 2e4
#: The compactness as a polynomial in ln Λ (Maselli et al., arXiv:1304.2052, with the coefficients
#: of Yagi and Yunes, arXiv:1608.02582). Neutron stars follow it to 7%.
_COMPACTNESS = np.polynomial.Polynomial([0.360, -0.0355, 0.000705])
#: How closely a column without a name must follow it. Quark stars need the wider limit; that of k2
#: is narrow, because other small numbers resemble it.
_SCATTER = {"lambda": 0.25, "k2": 0.1}


class _Guess(NamedTuple):
    """Stars, and the quantity and the unit of each column that they come from."""

    stars: Stars
    columns: dict[str, str]


def read_stars(table: Table) -> tuple[Stars, Reading] | None:
    """Take a table as stars, or give None if it holds none."""
    for options in (_with_radii(table, "lambda"), _with_radii(table, "k2"), _without_radii(table)):
        if guesses := list(itertools.islice(options, 2)):
            break
    else:
        return None
    if len(guesses) > 1:
        doubt = "several columns could be the mass, the radius or Λ"
        raise table.ambiguous(doubt, "columns", COLUMNS)
    stars, columns = guesses[0]
    if (is_inside := stars.mass * SOLAR_MASS > BUCHDAHL * stars.radius).any():
        raise InputError(
            f"{table.path}: its star of {stars.mass[is_inside][0]:.4g} solar masses lies inside "
            "the Buchdahl limit, 9/4 GM/c², as no star can; check the columns, or delete that row"
        )
    # The start of a second branch is interpolated, and is no row.
    used = int(np.count_nonzero(np.diff(stars.mass, prepend=0) > 1e-5))
    note = "padding, unstable stars and the denser of two twins are left out"
    notes = (note,) if used < table.rows else ()
    layout = f"stars, in {table.layout}"
    return stars, Reading(table.path.name, layout, columns, table.rows, used, notes)


def _masses_and_tides(
    table: Table, tide: str
) -> Iterator[tuple[NDArray, int, int, dict[str, str]]]:
    """Give each column that may be the mass, in solar masses, with each that may be the ``tide``.

    Their places and their description follow.
    """
    for mass_at, tide_at in itertools.product(table.those("mass"), table.those(tide)):
        stated = table.columns[mass_at].unit
        unit = stated if stated in units.MASSES else "M☉"
        masses = table.values[:, mass_at] * units.MASSES[unit]
        if mass_at == tide_at or masses.min() < 0 or not _is_within(masses.max(), _HEAVIEST):
            continue
        if tide == "k2" or _stars(masses, masses, table.values[:, tide_at]) is not None:
            columns = {f"column {mass_at + 1}": f"mass [{unit}]", f"column {tide_at + 1}": tide}
            yield masses, mass_at, tide_at, columns


def _with_radii(table: Table, tide: str) -> Iterator[_Guess]:
    """Give each reading under which the rows are neutron stars; ``tide`` is "lambda" or "k2"."""
    for masses, mass_at, tide_at, columns in _masses_and_tides(table, tide):
        given = table.values[:, tide_at]
        for at, unit, radii in _radii(table, mass_at, tide_at):
            stars = _stars(
                masses, radii, given if tide == "lambda" else _of_k2(masses, radii, given)
            )
            if stars is None or not _is_within(_typical(stars, stars.radius), _RADII):
                continue
            if (table.is_named(tide_at) and table.is_named(at)) or _scatter(stars) < _SCATTER[tide]:
                yield _Guess(stars, columns | {f"column {at + 1}": f"radius [{unit}]"})


def _without_radii(table: Table) -> Iterator[_Guess]:
    """Give each reading as masses and Λ, unless a column is, or may be, a radius that misfits."""
    for masses, mass_at, tide_at, columns in _masses_and_tides(table, "lambda"):
        if any(map(table.is_named, table.those("radius"))):
            raise InputError(f"{table.path}: its radii are neither in km nor in m; convert them")
        tides = table.values[:, tide_at]
        for at, _, radii in _radii(table, mass_at, tide_at):
            if np.all(_is_within(np.quantile(radii[tides > 0], [0.25, 0.75]), _RADII)):
                doubt = f"column {at + 1} may be the radius, but does not fit the masses and Λ"
                raise table.ambiguous(doubt, "columns", COLUMNS)
        yield _Guess(tabulated_stars(masses, np.full(len(masses), np.nan), tides), columns)


def _radii(table: Table, *taken: int) -> Iterator[tuple[int, str, NDArray]]:
    """Give each column that may be the radius, with a unit and its values in km."""
    for at in (at for at in table.those("radius") if at not in taken):
        stated = table.columns[at].unit
        for unit in [stated] if stated in units.LENGTHS else units.LENGTHS:
            radii = table.values[:, at] * units.LENGTHS[unit]
            if _is_within(radii, _RADII).any():
                yield at, unit, radii


def _of_k2(masses: NDArray, radii: NDArray, love_numbers: NDArray) -> NDArray:
    """Give Λ = (2/3) k2 (R/M)^5, and 0 for padding."""
    ratios = np.divide(radii, masses * SOLAR_MASS, out=np.zeros(len(radii)), where=masses > 0)
    return 2 / 3 * love_numbers * ratios**5


def _stars(masses: NDArray, radii: NDArray, tides: NDArray) -> Stars | None:
    """Give the stable ones, if their Λ has the usual size and falls with the mass."""
    if np.count_nonzero((masses > 0) & (tides > 0)) < FEWEST_ROWS:
        return None
    stars = tabulated_stars(masses, radii, tides)
    if len(stars.mass) < FEWEST_ROWS:
        return None
    typical = float(stars.deformabilities(_TYPICAL * stars.maximum_mass))
    return stars if _is_within(typical, _TIDES) and stars.deformability[-1] < typical / 2 else None


def _typical(stars: Stars, values: NDArray) -> float:
    return float(np.interp(_TYPICAL * stars.maximum_mass, stars.mass, values))


def _is_within(value: NDArray | float, limits: tuple[float, float]) -> NDArray:
    return np.asarray((limits[0] < value) & (value < limits[1]))


def _scatter(stars: Stars) -> float:
    """Give the largest relative difference of the compactness from that which Λ implies."""
    masses = np.clip(np.linspace(0.5, 0.9, 5) * stars.maximum_mass, stars.mass[0], None)
    expected = _COMPACTNESS(np.log(stars.deformabilities(masses)))
    return float(np.abs(masses * SOLAR_MASS / stars.radii(masses) / expected - 1).max())
