"""An equation of state from a table.

A known layout or the user's keys name the columns. Otherwise a heading narrows them down, and the
table is taken only if just one reading is physical and agrees with its other columns.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bnspe.errors import InputError, suggestion
from bnspe.physics.stars.matter import Matter
from bnspe.physics.stars.sequence import Stars
from bnspe.physics.stars.tables import tabulated_matter
from bnspe.physics.stars.units import MEV_PER_FM3
from bnspe.readers.eos_tables.compose import read_rows
from bnspe.readers.eos_tables.of_matter import UNITS, read_matter
from bnspe.readers.eos_tables.of_stars import read_stars
from bnspe.readers.eos_tables.table import open_table
from bnspe.readers.reading import Reading, record


def read_table(path: Path, columns: Sequence[str] | None, units: str | None) -> Matter | Stars:
    """Read a table; ``columns`` and ``units`` are the keys of those names."""
    if units is not None and units not in UNITS:
        raise InputError(f"{path}: unknown units {units!r}; {suggestion(units, UNITS)}")
    table = open_table(path, columns)
    content, reading = read_stars(table) or read_matter(table, units)
    guessed = [
        f"the unit {column.unit!r} of column {at} is not known, so it was guessed"
        for at, column in enumerate(table.columns, start=1)
        if column.unit and "[" in (used := reading.columns.get(f"column {at}", ""))
        if f"[{column.unit}]" not in used
    ]
    record(replace(reading, notes=(*reading.notes, *guessed)))
    return content


def read_compose(folder: Path) -> Matter:
    """Read CompOSE's folder of cold matter in beta equilibrium."""
    pressure, energy_density = read_rows(folder) * MEV_PER_FM3
    columns = {
        "eos.nb": "number_density [1/fm³]",
        "eos.thermo, quantity 1": "pressure per baryon [MeV]",
        "eos.thermo, quantity 7": "energy_per_baryon [neutron masses, less 1]",
    }
    rows = len(pressure)
    record(Reading(folder.name, "matter, in CompOSE's files", columns, rows, rows))
    try:
        return tabulated_matter(pressure, energy_density)
    except ValueError as error:
        raise InputError(f"{folder}: {error}") from error
