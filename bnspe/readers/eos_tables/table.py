"""The numbers of a table, and what its keys, its layout or its heading allow each column to be."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError, suggestion
from bnspe.readers import units
from bnspe.readers.columns import read_columns
from bnspe.readers.text import MAXIMUM_TABLE_BYTES, read_lines

DENSITIES = ("energy_density", "rest_mass_density", "number_density")
OF_STARS = ("mass", "radius", "lambda", "k2")
#: What the key ``columns`` may list.
COLUMNS = ("pressure", *DENSITIES, "energy_per_baryon", *OF_STARS, "skip")
FEWEST_ROWS = 5
#: Every pair of columns is tried, which takes seconds at this width.
MOST_COLUMNS = 64

#: A heading, without its unit and its separators, and the quantities that it may be.
_HEADINGS = (
    (r"p|pres(s|sure)?(c2)?", ("pressure",)),
    (r"edens?|energydens(ity)?(c2)?", ("energy_density",)),
    (r"e|eps(ilon)?|energy(c2)?", ("energy_density", "energy_per_baryon")),
    (r"e(a|n|nb)|energyper(baryon|nucleon|particle)", ("energy_per_baryon",)),
    (r"n|nb|n0|(baryon)?numberdensity", ("number_density",)),
    (r"rhob|rho0|baryon(ic)?density|restmassdensity", DENSITIES[1:]),
    (r"rho|dens(ity)?|massdensity", DENSITIES),
    (r"m|mass|mgrav|msun|mmsun|massmsun", ("mass",)),
    (r"r|radius|rkm|radiuskm", ("radius",)),
    (r"l|Λ|λ|lam(bda)?2?|(tidal)?deformability", ("lambda",)),
    (r"k2|love(number)?(k2)?", ("k2",)),
)
#: RNS gives the number of rows on a line of its own, and LORENE with words or an arrow behind it.
_COUNT = re.compile(r"\s*(\d+)\s*(<-.*|[Nn]umber of .*)?")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d+\b)")
_ONLY_NAN = re.compile(r"\s*(nan[\s,;|]*)+", re.IGNORECASE)


class Column(NamedTuple):
    """The quantities that a column may be, and its unit if that is stated."""

    quantities: tuple[str, ...]
    unit: str | None = None


_OPEN, _SKIPPED = Column(COLUMNS), Column(())
_NUMBER = Column(("number_density",), "1/fm³")
_ENERGY, _PRESSURE = Column(("energy_density",), "g/cm³"), Column(("pressure",), "dyn/cm²")


@dataclass(frozen=True)
class Table:
    """A table, and what is known of it before its values are judged.

    Attributes
    ----------
    values : (n_rows, n_columns) array
        Without padding. A column of text is NaN.
    layout
        What told the `columns`.
    is_certain
        Whether the user's keys, or the marks of a known program, name the columns.
    rows
        How many the file has, padding included.
    """

    path: Path
    values: NDArray
    columns: list[Column]
    layout: str
    is_certain: bool
    rows: int

    def those(self, quantity: str) -> list[int]:
        """Give the places of the columns that may be a quantity."""
        return [at for at, column in enumerate(self.columns) if quantity in column.quantities]

    def is_named(self, at: int) -> bool:
        """Tell whether anything but its values says what a column is."""
        return self.columns[at].quantities not in (COLUMNS, ())

    def ambiguous(self, doubt: str, key: str, options: Sequence[str]) -> InputError:
        """Give the error that asks for the key ``columns`` or ``units``."""
        example = '["energy_density", "pressure"]' if key == "columns" else '"cgs"'
        return InputError(
            f'{self.path}: {doubt}; settle it with `{key}`, as in {{ file = "{self.path.name}", '
            f"{key} = {example} }}, choosing from {', '.join(options)}"
        )


def open_table(path: Path, stated: Sequence[str] | None) -> Table:
    """Read the numbers; ``stated`` is the key ``columns``."""
    lines = read_lines(path, MAXIMUM_TABLE_BYTES)
    _require_narrow(path, lines)
    lines = [_FORTRAN_EXPONENT.sub("e", line) for line in lines]
    padding = sum(bool(_ONLY_NAN.fullmatch(line)) for line in lines)
    lines = ["" if _ONLY_NAN.fullmatch(line) else line for line in lines]
    announced = _take_count(lines)
    values, _, heading = read_columns(path, None, lines, allows_text=True)
    rows = len(values) + padding
    if announced not in (None, rows):
        raise InputError(f"{path}: announces {announced} rows, and has {rows}; is it whole?")
    is_text = np.isnan(values).all(axis=0)
    values = values[values[:, ~is_text].any(axis=1)]
    if len(values) < FEWEST_ROWS or not np.isfinite(values[:, ~is_text]).all():
        raise InputError(f"{path}: needs at least {FEWEST_ROWS} rows, of finite numbers")
    table = Table(path, values, [_OPEN] * len(is_text), "a table without a heading", False, rows)
    headed = _headed(table, heading)
    if stated:
        table = _stated(headed or table, stated)
    else:
        table = _of_known_program(table, announced is not None) or headed or _of_compose(table)
    columns = [_SKIPPED if text else x for text, x in zip(is_text, table.columns, strict=True)]
    return replace(table, columns=columns)


def _require_narrow(path: Path, lines: list[str]) -> None:
    last = next((x for x in reversed(lines) if re.match(r"\s*[-+.\d]", x)), "")
    width = len(re.findall(r"[^\s;|]+" if re.search(r"[;\t]", last) else r"[^\s,|]+", last))
    if width > MOST_COLUMNS:
        raise InputError(
            f"{path}: has {width} columns, more than the limit of {MOST_COLUMNS}; give one "
            "equation of state in a file, with a row for each density or star"
        )


def _take_count(lines: list[str]) -> int | None:
    """Give the number of rows that the first line announces, if it does, and blank that line."""
    for at, line in enumerate(lines):
        if line.strip() and not line.lstrip().startswith("#"):
            if not (match := _COUNT.fullmatch(line)):
                return None
            lines[at] = ""
            return int(match[1])
    return None


def _stated(table: Table, names: Sequence[str]) -> Table:
    for name in names:
        if name not in COLUMNS:
            raise InputError(f"{table.path}: unknown column {name!r}; {suggestion(name, COLUMNS)}")
    if len(names) != len(table.columns):
        raise InputError(
            f"{table.path}: has {len(table.columns)} columns, but `columns` lists {len(names)}; "
            'write "skip" for any that is not needed'
        )
    columns = [
        _SKIPPED if name == "skip" else Column((name,), column.unit)
        for name, column in zip(names, table.columns, strict=True)
    ]
    return replace(table, columns=columns, layout="a table with stated columns", is_certain=True)


def _headed(table: Table, heading: list[str]) -> Table | None:
    """Give None for a title, which names too little."""
    width = len(table.columns)
    split = [units.split_unit(x) for x in heading]
    if len(heading) != width or not all(name for name, _ in split):
        split = [units.split_unit(x) for x in units.with_units_joined(heading)]
    words = [(re.sub(r"[\W_]", "", name.lower()), unit) for name, unit in split]
    columns = [
        Column(next((x for pattern, x in _HEADINGS if re.fullmatch(pattern, word)), ()), unit)
        for word, unit in words
        if word
    ]
    if len(columns) == width - 1 and _counts_rows(table.values[:, 0]):
        columns.insert(0, _SKIPPED)
    if len(columns) < width or sum(bool(x.quantities) for x in columns[:width]) < 2:
        return None
    return replace(table, columns=columns[:width], layout="a table with a heading")


def _counts_rows(values: NDArray) -> bool:
    """LORENE's row numbers may start again where its tables were joined."""
    return bool(np.all(values % 1 == 0) and np.mean(np.diff(values) == 1) > 0.5)


def _of_known_program(table: Table, has_count: bool) -> Table | None:
    """Know a layout by its marks, and by the size of its energy density and pressure in cgs."""
    width, is_counted = len(table.columns), _counts_rows(table.values[:, 0])
    if has_count and width == 4 and not is_counted:
        layout = "RNS's layout"
        columns = [_ENERGY, _PRESSURE, _SKIPPED, Column(("number_density",), "1/cm³")]
    elif is_counted and (width == 9 or (has_count and width >= 4)):
        layout = "LORENE's layout" if has_count else "LAL's layout of nine columns"
        columns = [_SKIPPED, _NUMBER, _ENERGY, _PRESSURE, *[_SKIPPED] * (width - 4)]
    else:
        return None
    largest = table.values.max(axis=0)
    energy, pressure = largest[columns.index(_ENERGY)], largest[columns.index(_PRESSURE)]
    number = next(x for x, c in zip(largest, columns, strict=True) if c.quantities == _NUMBER[0])
    number *= 1e-39 if layout.startswith("RNS") else 1
    # A baryon per fm³ weighs 1.66e15 g/cm³, and its energy density is at least that.
    if not (1e14 < energy < 1e19 and 1e33 < pressure < 1e40 and 1.6e15 * number < energy):
        return None
    return replace(table, columns=columns, layout=layout, is_certain=True)


def _of_compose(table: Table) -> Table:
    """CompOSE writes the temperature, the baryon density, the charge fraction, then any choice."""
    if len(table.columns) < 4:
        return table
    temperature, density, charge = table.values[:, :3].T
    is_grid = np.ptp(temperature) == 0 and 0 <= temperature[0] <= 1 and density.max() < 10
    if not (is_grid and np.all(np.diff(density) > 0) and np.all((charge >= 0) & (charge <= 0.7))):
        return table
    columns = [_SKIPPED, _NUMBER, _SKIPPED, *table.columns[3:]]
    return replace(table, columns=columns, layout="CompOSE's output")
