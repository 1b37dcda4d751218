"""Injection tables: CSV and other delimited text, bilby_pipe's JSON, LIGO_LW XML and HDF5."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from bnspe.errors import InputError, suggestion
from bnspe.readers import delimited, headings, ligo_lw, units
from bnspe.readers.hdf5_tables import read_hdf5_columns
from bnspe.readers.headings import IGNORED, TEXT_COLUMNS, Column, Naming, column_name
from bnspe.readers.reading import Reading, record
from bnspe.readers.text import (
    MAXIMUM_TABLE_BYTES,
    first_character,
    parse_json,
    read_lines,
    require_decoded,
)

MAXIMUM_ROWS = 100_000
#: The schema of sim_inspiral has these, and writers leave them at 0 or fill them in roughly.
_UNRELIABLE_IN_XML = ("chirp_mass", "symmetric_mass_ratio", "redshift")


@dataclass(frozen=True)
class Entry:
    """One row under bilby's names, without its empty cells; ``where`` names it in messages."""

    where: str
    values: dict[str, Any]


def read_table(
    path: Path,
    ignore_columns: Iterable[str] = (),
    renamed: Mapping[str, str] | None = None,
    new: Collection[str] = (),
) -> list[Entry]:
    """Read an injection table; its content, not its name, tells the format.

    ``renamed`` gives bilby's name, and perhaps a unit, by heading. ``new`` are the parameters of
    added physics.
    """
    naming = Naming.of(ignore_columns, renamed or {}, new)
    if path.is_file() and h5py.is_hdf5(path):
        layout, entries = "HDF5", _from_hdf5(path, naming)
    elif (opening := first_character(lines := read_lines(path, MAXIMUM_TABLE_BYTES))) == "<":
        layout, entries = "LIGO_LW XML", _from_xml(path, lines, naming)
    elif opening in ("{", "["):
        layout, entries = "JSON", _from_json(path, lines, naming)
    else:
        _limit_rows(path, sum(bool(line.strip(" \t,;")) for line in lines) - 100)
        layout, entries = "a table with a heading", _from_delimited(path, lines, naming)
    if not entries:
        raise InputError(f"{path}: holds no injections")
    _limit_rows(path, len(entries))
    if absent := sorted(naming.renamed.keys() - map(headings.plain, naming.found)):
        hint = suggestion(absent[0], naming.found)
        raise InputError(f"injection.columns: {path} has no column {absent[0]!r}; {hint}")
    record(_reading(path, layout, naming, len(entries)))
    return entries


def _reading(path: Path, layout: str, naming: Naming, rows: int) -> Reading:
    used = {x: units.described(own.name, own.unit) for x, own in naming.found.items() if own.name}
    others = [heading for heading in naming.found if heading and heading not in used]
    notes = [f"passed over: {', '.join(others)}"] if others else []
    if naming.is_gwfast:
        layout += " with gwfast's names"
        notes.append("Phicoal is taken as the orbital phase at the reference frequency")
    return Reading(path.name, f"injections, in {layout}", used, rows, rows, tuple(notes))


def _limit_rows(path: Path, count: int) -> None:
    if count > MAXIMUM_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAXIMUM_ROWS} rows; split it")


def _entry(where: str, columns: Sequence[Column], cells: Sequence[Any]) -> Entry:
    values: dict[str, Any] = {}
    for (name, _, change), cell in zip(columns, cells, strict=True):
        place = f"{where}, column {name}"
        if not name or cell is None or cell == "":
            continue
        if name in TEXT_COLUMNS:
            require_decoded(str(cell), place)
            values[name] = str(cell)
            continue
        text = str(cell).strip()
        values[name] = delimited.to_number(text, place)
        if not math.isfinite(values[name]):
            raise InputError(f"{place}: {text!r} is not finite")
        values[name] = change(values[name])
        rounded = re.fullmatch(r"\d[.,]\d{1,8}[eE]\+?0*9", text)
        if name == "geocent_time" and rounded:
            raise InputError(
                f"{place}: the GPS time {text!r} has lost digits, as spreadsheets round them; "
                "write it out in full"
            )
    if "geocent_time_ns" in values and "geocent_time" in values:
        values["geocent_time"] += 1e-9 * values.pop("geocent_time_ns")
    return Entry(where, values)


def _from_delimited(path: Path, lines: list[str], naming: Naming) -> list[Entry]:
    rows, delimiter = delimited.split_rows(path, lines)

    def known(row: delimited.Row) -> int:
        return sum(column is not None for column in naming.each(row.cells))

    first_numbers = next(
        (
            index
            for index, row in enumerate(rows)
            if not row.comment and 2 * sum(map(delimited.is_number, row.cells)) > len(row.cells)
        ),
        len(rows),
    )
    header = max(rows[:first_numbers], key=lambda row: (known(row), not row.comment), default=None)
    if header is None:
        raise InputError(f"{path}, line {rows[0].line}: no header; name the columns above it")
    columns = naming.columns(header.cells, f"{path}, line {header.line}")
    names = [column.name for column in columns]
    for row in rows:
        if row.comment and row.line > header.line and _is_labelled_data(row, names):
            raise InputError(
                f"{path}, line {row.line}: this may be a comment or a row whose first cell starts "
                "with a comment mark; delete the line, or put that cell in double quotes"
            )
    rows = [
        row
        for row in rows
        if row.line > header.line and not row.comment and row.cells != header.cells
    ]
    numeric = [delimited.Row(row.line, _numeric_cells(row, names), False) for row in rows]
    delimited.require_one_decimal_mark(path, numeric, delimiter)
    # R, and pandas with spaces, write an index that has no heading.
    if (
        all(len(row.cells) == len(names) + 1 for row in rows)
        and _counts(rows)
        and names[0] is not None
    ):
        names.insert(0, None)
        columns.insert(0, Column(None))
    entries = []
    for number, row in enumerate(rows, start=1):
        where = f"{path}, line {row.line} (row {number})"
        needed = max(index for index, name in enumerate(names) if name) + 1 if any(names) else 0
        if len(row.cells) < needed or any(row.cells[len(names) :]):
            raise InputError(f"{where}: has {len(row.cells)} cells, but the header {len(names)}")
        cells = (row.cells + [""] * len(names))[: len(names)]
        for position, (name, cell) in enumerate(zip(names, cells, strict=True)):
            if name is None and cell and not (position < 2 and cell.isdigit()):
                raise InputError(f"{where}: {cell!r} is in a column with no name; name it")
        entries.append(_entry(where, columns, cells))
    if len(rows) > 1 and {"total", "sum"} & {cell.lower() for cell in rows[-1].cells}:
        _refuse_totals(*entries[::-1])
    return entries


def _refuse_totals(last: Entry, *others: Entry) -> None:
    numbers = {name: x for name, x in last.values.items() if name not in TEXT_COLUMNS}
    sums = (sum(entry.values.get(name, 0) for entry in others) for name in numbers)
    if numbers and all(map(partial(math.isclose, rel_tol=1e-3), numbers.values(), sums)):
        raise InputError(f"{last.where}: is the sum of the other rows; delete it")


def _numeric_cells(row: delimited.Row, names: list[str | None]) -> list[str]:
    cells = zip(names, row.cells, strict=False)
    return [cell for name, cell in cells if name not in (*TEXT_COLUMNS, IGNORED)]


def _is_labelled_data(row: delimited.Row, names: list[str | None]) -> bool:
    may_be_text = names[0] == "label" or (names[0] == IGNORED and not row.cells[0].isdigit())
    full = may_be_text and len(row.cells) == len(names) > 1
    return full and any(map(delimited.is_number, row.cells[1:]))


def _counts(rows: list[delimited.Row]) -> bool:
    firsts = [row.cells[0] for row in rows]
    return any(firsts == [str(start + n) for n in range(len(rows))] for start in (0, 1))


def _from_json(path: Path, lines: list[str], naming: Naming) -> list[Entry]:
    content = parse_json(path, lines)
    for wrapper in ("injections", "content"):
        if isinstance(content, dict) and wrapper in content:
            content = content[wrapper]
    if isinstance(content, dict):
        if "__prior_dict__" in content or "posterior" in content:
            kind = "a result" if "posterior" in content else "priors, for injection.population.file"
            raise InputError(f"{path}: holds {kind}, not a table of injections")
        columns = {
            key: list(column.values()) if isinstance(column, dict) else column
            for key, column in content.items()
        }
        content = _rows_of(path, {k: x if isinstance(x, list) else [x] for k, x in columns.items()})
    if not isinstance(content, list) or not all(isinstance(row, dict) for row in content):
        raise InputError(f"{path}: expected a list of rows, or an object of columns")
    return _from_rows(path, content, naming)


def _rows_of(path: Path, columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError(f"{path}: the columns differ in length")
    _limit_rows(path, max(map(len, columns.values()), default=0))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _from_rows(path: Path, rows: list[dict[str, Any]], naming: Naming) -> list[Entry]:
    entries, keys, columns = [], None, list[Column]()
    for number, row in enumerate(rows, start=1):
        where = f"{path}, row {number}"
        if list(row) != keys:
            keys = list(row)
            columns = naming.columns(keys, where)
        for (name, *_), (key, cell) in zip(columns, row.items(), strict=True):
            if name and name not in TEXT_COLUMNS and isinstance(cell, str) and "," in cell:
                raise InputError(f"{where}, column {key}: {cell!r} is not a plain number")
        entries.append(_entry(where, columns, list(row.values())))
    return entries


def _from_hdf5(path: Path, naming: Naming) -> list[Entry]:
    columns = {}
    for heading, cells in read_hdf5_columns(path, MAXIMUM_ROWS).items():
        if cells is not None:
            columns[heading] = cells
        elif not naming.is_ignored(heading):
            raise InputError(
                f"{path}: pandas has pickled the column {heading!r}, and a pickle could run code; "
                'save with format="table" or as CSV, or list it under injection.ignore_columns'
            )
    return _from_rows(path, _rows_of(path, columns), naming)


def _from_xml(path: Path, lines: list[str], naming: Naming) -> list[Entry]:
    given, rows = ligo_lw.sim_inspiral(path, lines)
    _limit_rows(path, len(rows))
    # The schema is fixed, and its other columns describe searches rather than the source.
    columns = [
        Column(None) if column is None or column_name(heading) in _UNRELIABLE_IN_XML else column
        for heading, column in zip(given, naming.each(given, str(path)), strict=True)
    ]
    naming.found.update(zip(given, columns, strict=True))
    entries = [_entry(f"{path}, row {n}", columns, row) for n, row in enumerate(rows, start=1)]
    tides = ("lambda_1", "lambda_2")
    if not any(entry.values.get(name) for entry in entries for name in tides):
        for entry in entries:  # every writer has RIFT's two columns, and most leave them at 0
            for name in tides:
                entry.values.pop(name, None)
    return entries
