"""A table taken as matter: a pressure and a density, in some units.

Every reading that the table's keys and heading allow is tried. The first law of thermodynamics then
gives the other densities, the enthalpy and the speed of sound, and the reading that predicts most
of the other columns is kept. It must be the only one, and make neutron stars.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import lal
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid

from bnspe.errors import InputError
from bnspe.physics.stars import units as unit
from bnspe.physics.stars.equation import LIGHTEST
from bnspe.physics.stars.matter import Matter
from bnspe.physics.stars.named import sly
from bnspe.physics.stars.sequence import Stars
from bnspe.physics.stars.tables import energy_density_of, tabulated_matter
from bnspe.physics.stars.units import MEV_PER_FM3, SATURATION
from bnspe.readers.eos_tables.table import COLUMNS, DENSITIES, FEWEST_ROWS, Table
from bnspe.readers.reading import Reading

#: A baryon's mass in iron, in MeV.
_BARYON = 930.4
#: A free neutron's, in MeV, which an energy per baryon may leave out.
_NEUTRON = 939.565
#: ħc in MeV fm.
_HBAR_C = 197.32698
#: The units of pressure and of energy or mass density, in 1/km².
_SIZES = {
    "MeV/fm³": MEV_PER_FM3,
    "GeV/fm³": 1e3 * MEV_PER_FM3,
    "1/fm⁴": _HBAR_C * MEV_PER_FM3,
    "dyn/cm²": unit.DYNE_PER_CM2,
    "g/cm³": unit.GRAM_PER_CM3,
    "Pa": unit.PASCAL,
    "kg/m³": 1e-3 * unit.GRAM_PER_CM3,
    "1/m²": unit.PER_SQUARE_METRE,
    "1/cm²": 1e4 * unit.PER_SQUARE_METRE,
    "1/km²": 1.0,
    "1/M☉²": unit.SOLAR_MASS**-2,
}
#: The units of number density, as the rest-mass density that each stands for, in 1/km².
_PER_VOLUME = {"1/fm³": 1.0, "1/cm³": 1e-39, "1/m³": 1e-45}
_NUMBER_SIZES = {name: size * _BARYON * MEV_PER_FM3 for name, size in _PER_VOLUME.items()}
#: By the key ``units``: those of a density, and of the pressure, that go together.
UNITS = {
    "nuclear": [("MeV/fm³", "MeV/fm³")],
    "fm": [("1/fm⁴", "1/fm⁴")],
    "cgs": [("g/cm³", "dyn/cm²"), ("g/cm³", "g/cm³"), ("dyn/cm²", "dyn/cm²")],
    "si": [("kg/m³", "Pa"), ("Pa", "Pa")],
    "geometric": [("1/m²", "1/m²")],
    "km": [("1/km²", "1/km²")],
    "solar": [("1/M☉²", "1/M☉²")],
    "gev": [("GeV/fm³", "GeV/fm³")],
}
#: These differ from "km" and from "fm" by small factors alone.
_RARE_UNITS = ("solar", "gev")
#: Unless it is stated, a rest-mass density is in one of these.
_OF_REST_MASS = ("g/cm³", "kg/m³")

#: A pressure near the centre of a star, in MeV/fm³.
_TESTED_PRESSURE = 100
#: The densities that matter may have at that pressure, in MeV/fm³.
_LIKELY_DENSITIES = 220, 2200
#: Self-bound matter is less dense than this at its surface, in MeV/fm³. A chemical potential or an
#: energy per baryon in MeV starts higher.
_DENSEST_SURFACE = 750
#: Where columns and units are certain, the last row need only have such a density, in MeV/fm³.
_POSSIBLE_DENSITIES = 150, 1e6
#: And such a ratio of pressure to density.
_POSSIBLE_STIFFNESS = 0.01, 100
#: The fraction of the steps in which a column of matter may fall.
_FALLING = 0.1
#: A column agrees with a prediction that is this close in nine of ten rows of the core.
_AGREEMENT = 0.05
#: A table with more plausible readings than this holds many equations of state.
_MOST_READINGS = 100
#: The maximum masses, in solar masses, that a guess may give.
_MAXIMUM_MASSES = 1.2, 3.5
#: The radii, in km, that a guess may give at 70% of that mass.
_RADII = 6.0, 20.0
#: The mean of the squared speed of sound in its heaviest star, which is below 1 in causal matter.
_FASTEST_SOUND = 1.1
#: An enthalpy or a squared speed of sound has the size of a number density in the core, but not at
#: this pressure, at the foot of the crust.
_CRUST_PRESSURE = 0.3 * MEV_PER_FM3
#: Matter has at least this fraction of SLy's density there.
_LIGHTEST_CRUST = 0.4
#: The maximum masses of typical stars. A table in 1/km² that holds up two solar masses would pass
#: the second, if it were taken to be in 1/M☉².
_TYPICAL_MAXIMA = 1.4, 2.9


@dataclass(frozen=True)
class _Guess:
    """One reading: the places of two columns, and what the density is.

    ``units`` are the density's and the pressure's, and ``system`` is a config's name for them.
    """

    table: Table
    pressure_at: int
    density_at: int
    quantity: str
    system: str
    units: tuple[str, str]

    @cached_property
    def rows(self) -> NDArray:
        """Give the (n_rows, n_columns) values by rising density, where that is above 0."""
        values = self.table.values
        rows = values[:: 1 if values[0, self.density_at] < values[-1, self.density_at] else -1]
        return rows[rows[:, self.density_at] > 0]

    @cached_property
    def pressure(self) -> NDArray:
        """Give it for each of `rows`, in 1/km²."""
        return self.rows[:, self.pressure_at] * _SIZES[self.units[1]]

    @cached_property
    def density(self) -> NDArray:
        """Give the energy density or the rest-mass density for each of `rows`, in 1/km²."""
        return self.rows[:, self.density_at] * (_SIZES | _NUMBER_SIZES)[self.units[0]]

    @cached_property
    def energy_density(self) -> NDArray:
        """Give it for each of `rows`, in 1/km²."""
        if self.quantity == "energy_density":
            return self.density
        return energy_density_of(self.pressure, self.density)

    @cached_property
    def matter(self) -> Matter | None:
        """Give None for rows that start within the core."""
        try:
            return tabulated_matter(self.pressure, self.energy_density)
        except ValueError:
            return None

    @cached_property
    def is_in_core(self) -> NDArray:
        """Tell which of `rows` are compared: those that decide a star's radius and Λ."""
        return (self.energy_density > SATURATION / 2) & (self.pressure < 1e3 * MEV_PER_FM3)

    def agrees(self, values: NDArray, predicted: NDArray) -> bool:
        """Compare two quantities that are given for each of `rows`."""
        core = self.is_in_core
        errors = np.abs(values[core] - predicted[core]) - _AGREEMENT * np.abs(predicted[core])
        return bool(core.any() and np.mean(errors <= 0) >= 0.9)

    @cached_property
    def explained(self) -> dict[int, str]:
        """Name the other columns that the first law predicts, by their places."""
        if (matter := self.matter) is None:
            return {}
        at_rows = np.log(self.energy_density), np.log(matter.energy_density)
        rest_mass = np.exp(np.interp(*at_rows, np.log(matter.rest_mass_density)))
        enthalpy = np.interp(*at_rows, matter.enthalpy)
        predictions = {
            "number_density": [rest_mass / size for size in _NUMBER_SIZES.values()],
            "energy_density": [self.energy_density / size for size in _SIZES.values()],
            "rest_mass_density": [rest_mass / size for size in _SIZES.values()],
            "pressure": [self.pressure / size for size in _SIZES.values()],
            "enthalpy": [enthalpy, enthalpy * (100 * lal.C_SI) ** 2],
        }
        del predictions[self.quantity]  # a second such column would confirm any reading
        found: dict[int, str] = {}
        for at in set(range(self.rows.shape[1])) - {self.pressure_at, self.density_at}:
            column = self.rows[:, at]
            names = [n for n, each in predictions.items() for x in each if self.agrees(column, x)]
            # dp = c² dε, which is integrated because the differences of a table are noisy.
            gains = (
                cumulative_trapezoid(column**n, self.energy_density, initial=0) for n in (1, 2)
            )
            if np.abs(column).max() < 10 and any(self._rises_by(gain) for gain in gains):
                names.append("speed of sound")
            if names:
                found[at] = names[0]
        return found

    def _rises_by(self, gain: NDArray) -> bool:
        """Tell whether the pressure does, from the first row to the last of the core."""
        rows = np.flatnonzero(self.is_in_core)[-3:]
        rise = self.pressure[rows] - self.pressure[0]
        return bool(len(rows) and np.allclose(gain[rows], rise, rtol=2 * _AGREEMENT, atol=0))

    @cached_property
    def stars(self) -> Stars | None:
        """Give None if there are none."""
        stars = self.matter and Stars.of(self.matter, LIGHTEST)
        return stars if stars and len(stars.mass) > 1 else None

    @cached_property
    def fault(self) -> str | None:
        """Say why its stars are no neutron stars, if they are not."""
        if self.matter is None:
            return None  # `read_matter` says what such a table lacks
        if (stars := self.stars) is None:
            return "has no stable star"
        heaviest, matter = stars.maximum_mass, self.matter
        radius = float(stars.radii(0.7 * heaviest))
        pressure, density = (
            np.interp(stars.central_enthalpy[-1], matter.enthalpy, column)
            for column in (matter.pressure, matter.energy_density)
        )
        if self.quantity == "number_density" and not self.table.is_named(self.density_at):
            crusts = (
                np.interp(_CRUST_PRESSURE, x.pressure, x.energy_density) for x in (matter, sly())
            )
            if not self.explained and np.divide(*crusts) < _LIGHTEST_CRUST:
                return "is far lighter than a crust"
        if pressure > _FASTEST_SOUND * (density - matter.energy_density[0]):
            return "has sound that is faster than light"
        if _MAXIMUM_MASSES[0] < heaviest < _MAXIMUM_MASSES[1] and _RADII[0] < radius < _RADII[1]:
            return None
        return f"has stars of {radius:.3g} km, and of up to {heaviest:.3g} solar masses"

    @property
    def described(self) -> dict[str, str]:
        """Give the quantity and the unit of its two columns."""
        return {
            f"column {self.density_at + 1}": f"{self.quantity} [{self.units[0]}]",
            f"column {self.pressure_at + 1}": f"pressure [{self.units[1]}]",
        }


def read_matter(table: Table, system: str | None) -> tuple[Matter, Reading]:
    """Take a table as matter; ``system`` is the key ``units``."""
    guesses = list(itertools.islice(_plausible(table, system), _MOST_READINGS + 1))
    guess = _only(table, guesses, system)
    is_stated = table.is_certain and (system or table.columns[guess.pressure_at].unit)
    if not is_stated and guess.fault:
        taken = " and ".join(f"{place} as {name}" for place, name in guess.described.items())
        doubt = f"with {taken}, its matter {guess.fault}, so that reading is not taken"
        raise table.ambiguous(doubt, "units" if table.is_certain else "columns", _keys(table))
    energy_density, columns = guess.energy_density, guess.described
    if guess.quantity == "number_density" and (found := _energy_per_baryon(guess)) is not None:
        energy_density = guess.density * found[1] / _BARYON
        columns[f"column {found[0] + 1}"] = "energy_per_baryon [MeV]"
    try:
        matter = tabulated_matter(guess.pressure, energy_density)
    except ValueError as error:
        raise InputError(f"{table.path}: {error}") from error
    notes = [f"column {at + 1} agrees as {name}" for at, name in sorted(guess.explained.items())]
    used = np.count_nonzero(np.diff(np.maximum.accumulate(energy_density), prepend=0))
    if used < table.rows:
        notes.append("padding, and rows in which the density does not rise, are left out")
    layout = f"matter, in {table.layout}"
    return matter, Reading(table.path.name, layout, columns, table.rows, int(used), tuple(notes))


def _keys(table: Table) -> tuple[str, ...]:
    return tuple(UNITS) if table.is_certain else COLUMNS


def _energy_per_baryon(guess: _Guess) -> tuple[int, NDArray] | None:
    """Give the place of such a column, and its values in MeV with the rest mass."""
    table, predicted = guess.table, guess.energy_density / guess.density * _BARYON
    for at in set(table.those("energy_per_baryon")) - {guess.pressure_at, *guess.explained}:
        if not table.is_named(at):
            continue
        values = guess.rows[:, at] + _NEUTRON * (guess.rows[0, at] < _BARYON / 2)
        if not guess.agrees(values, predicted):
            raise table.ambiguous(
                f"column {at + 1} is neither the energy density nor the energy per baryon in MeV "
                "that the first law gives from the number density and the pressure",
                "columns",
                COLUMNS,
            )
        return at, values
    return None


def _plausible(table: Table, system: str | None) -> Iterator[_Guess]:
    """Give each reading under which the matter has about the density of a neutron star's."""
    steps = np.diff(table.values, axis=0) * np.sign(table.values[-1] - table.values[0])
    is_monotonic = (np.mean(steps < 0, axis=0) <= 2 * _FALLING) & (steps > 0).any(axis=0)
    for quantity in DENSITIES:
        for places in itertools.product(table.those("pressure"), table.those(quantity)):
            if places[0] == places[1] or not is_monotonic[list(places)].all():
                continue
            for units, name in _units_of(table, *places, quantity, system).items():
                guess = _Guess(table, *places, quantity, name, units)
                is_stated = table.is_certain and bool(system or table.columns[places[0]].unit)
                if _is_plausible(guess, is_stated) and np.all(guess.energy_density > 0):
                    yield guess


def _units_of(
    table: Table, pressure_at: int, density_at: int, quantity: str, system: str | None
) -> dict[tuple[str, str], str]:
    """Give the pairs of units of a density and the pressure, each with the key that selects it."""
    known = _NUMBER_SIZES if quantity == "number_density" else _SIZES
    of_density, of_pressure = table.columns[density_at].unit, table.columns[pressure_at].unit
    if of_density in (*_SIZES, *_NUMBER_SIZES, "MeV") and of_density not in known:
        return {}
    pairs: dict[tuple[str, str], str] = {}
    for name in [system] if system else UNITS:
        # A density in g/cm³ also stands beside pressures of other systems.
        for density, pressure in (*UNITS[name], ("g/cm³", UNITS[name][0][1])):
            densities = list(_NUMBER_SIZES) if quantity == "number_density" else [density]
            if of_density in known:
                densities = [str(of_density)]
            elif (
                quantity == "rest_mass_density"
                and density not in _OF_REST_MASS
                and system != "solar"
            ):
                continue
            for each in densities:
                pairs.setdefault((each, of_pressure if of_pressure in _SIZES else pressure), name)
    return pairs


def _is_plausible(guess: _Guess, is_stated: bool) -> bool:
    pressure, density = guess.pressure / MEV_PER_FM3, guess.density / MEV_PER_FM3
    if len(density) < FEWEST_ROWS or np.mean(np.diff([pressure, density]) < 0) > _FALLING:
        return False
    stiffness = pressure[-1] / density[-1]
    if is_stated:
        is_dense = _POSSIBLE_DENSITIES[0] < density[-1] < _POSSIBLE_DENSITIES[1]
        return bool(is_dense and _POSSIBLE_STIFFNESS[0] < stiffness < _POSSIBLE_STIFFNESS[1])
    if not pressure[0] < _TESTED_PRESSURE / 10 < _TESTED_PRESSURE < pressure[-1]:
        return False
    tested = np.interp(_TESTED_PRESSURE, np.maximum.accumulate(pressure), density)
    is_possible = stiffness < _POSSIBLE_STIFFNESS[1] and density[0] < _DENSEST_SURFACE
    return bool(is_possible and _LIKELY_DENSITIES[0] < tested < _LIKELY_DENSITIES[1])


def _only(table: Table, guesses: list[_Guess], system: str | None) -> _Guess:
    """Choose the reading that the other columns bear out, or ask for what is left open."""
    several = "several columns could be the pressure or the density"
    if len(guesses) > _MOST_READINGS:
        raise table.ambiguous(several, "columns", COLUMNS)
    guesses = [x for x in guesses if system or _counts(x)]
    if not guesses:
        raise InputError(
            f"{table.path}: is neither a table of pressure and density, nor one of mass in solar "
            "masses and Λ, by any reading of its columns and units; check them, and state them as "
            f'in {{ file = "{table.path.name}", columns = ["energy_density", "pressure"], '
            'units = "cgs" }'
        )
    energies = [x for x in guesses if x.quantity == "energy_density"]
    if table.is_certain and energies:
        guesses = energies
    most = max(len(x.explained) for x in guesses)
    guesses = _distinct([x for x in guesses if len(x.explained) == most])
    if len(places := {(x.pressure_at, x.density_at) for x in guesses}) > 1:
        places = {(x.pressure_at, x.density_at) for x in guesses if not x.fault}
        if len(places) != 1:
            raise table.ambiguous(f"{several}, and they disagree", "columns", COLUMNS)
        guesses = [x for x in guesses if (x.pressure_at, x.density_at) in places]
    if len({x.quantity for x in guesses}) > 1:
        doubt = "its density may or may not include the internal energy"
        raise table.ambiguous(doubt, "columns", COLUMNS)
    if len(guesses) > 1:
        names = " or ".join(dict.fromkeys(x.system for x in guesses))
        raise table.ambiguous(f"its units may be {names}", "units", tuple(UNITS))
    return guesses[0]


def _counts(guess: _Guess) -> bool:
    """Tell whether a guess is to be reckoned with: in unusual units, only for typical stars."""
    is_mixed = guess.units[0] == "g/cm³" and guess.system != "cgs"
    is_stated = guess.table.columns[guess.pressure_at].unit in _SIZES
    if is_stated or not (is_mixed or guess.system in _RARE_UNITS):
        return True
    heaviest = guess.stars.maximum_mass if guess.stars and not guess.fault else 0.0
    return _TYPICAL_MAXIMA[0] < heaviest < _TYPICAL_MAXIMA[1]


def _distinct(guesses: list[_Guess]) -> list[_Guess]:
    """Leave out each reading whose columns an earlier one uses or predicts in the same sense.

    Energy densities come first, and need no integration.
    """
    kept: list[_Guess] = []
    for guess in guesses:
        own = {guess.pressure_at: "pressure", guess.density_at: guess.quantity}
        if not any(
            (x.pressure_at, x.density_at) != (guess.pressure_at, guess.density_at)
            and own.items()
            <= ({x.pressure_at: "pressure", x.density_at: x.quantity} | x.explained).items()
            for x in kept
        ):
            kept.append(guess)
    return kept
