"""Injection tables: CSV and other delimited text, bilby_pipe's JSON, and LIGO_LW XML."""

import csv
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bnspe.errors import InputError, suggestion
from bnspe.physics.parameters import EXTRINSIC, INTRINSIC
from bnspe.physics.spins import ANGLES, IN_PLANE
from bnspe.readers import delimited
from bnspe.readers.text import MAXIMUM_TABLE_BYTES, read_lines, require_decoded

MAXIMUM_ROWS = 100_000
TEXT_COLUMNS = ("label", "eos", "approximant")
COLUMNS = (
    *TEXT_COLUMNS,
    *INTRINSIC,
    *EXTRINSIC,
    *ANGLES,
    *IN_PLANE,
    "iota",
    "mass_1_source",
    "mass_2_source",
    "geocent_time_ns",
    "snr",
)
#: PyCBC's, LAL's and older bilby's names.
ALIASES = {
    **{name.replace("_", ""): name for name in (*INTRINSIC[:2], *IN_PLANE)},
    "lambda1": "lambda_1",
    "lambda2": "lambda_2",
    "m1": "mass_1",
    "m2": "mass_2",
    "mchirp": "chirp_mass",
    "mtotal": "total_mass",
    "eta": "symmetric_mass_ratio",
    "spin1z": "chi_1",
    "spin2z": "chi_2",
    "spin_1z": "chi_1",
    "spin_2z": "chi_2",
    "distance": "luminosity_distance",
    "inclination": "iota",
    "polarization": "psi",
    "coa_phase": "phase",
    "longitude": "ra",
    "latitude": "dec",
    "tc": "geocent_time",
    "geocent_end_time": "geocent_time",
    "geocent_end_time_ns": "geocent_time_ns",
}


@dataclass(frozen=True)
class Entry:
    """One row under bilby's names, without its empty cells; ``where`` names it in messages."""

    where: str
    values: dict[str, Any]


def column_name(heading: str) -> str | None:
    """Give bilby's name for a heading in any letter case, or None if it is unknown."""
    name = re.sub(r"\s+", "_", heading.strip().lower())
    return name if name in COLUMNS else ALIASES.get(name)


def read_table(path: Path) -> list[Entry]:
    """Read an injection table; its content, not its name, tells the format."""
    lines = read_lines(path, MAXIMUM_TABLE_BYTES)
    opening = next((line.lstrip()[0] for line in lines if line.strip()), "")
    if opening in ("{", "["):
        entries = _from_json(path, "\n".join(lines))
    elif opening == "<":
        entries = _from_xml(path, "\n".join(lines).strip())
    else:
        _limit_rows(path, sum(bool(line.strip(" \t,;")) for line in lines) - 100)
        entries = _from_delimited(path, lines)
    if not entries:
        raise InputError(f"{path}: holds no injections")
    _limit_rows(path, len(entries))
    return entries


def _limit_rows(path: Path, count: int) -> None:
    if count > MAXIMUM_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAXIMUM_ROWS} rows; split it")


def _names(headings: Sequence[str], where: str) -> list[str | None]:
    """Name each column; an index, or a column with no heading, gets None."""
    names = [column_name(heading) for heading in headings]
    for heading, name in zip(headings, names, strict=True):
        if name is None and not re.fullmatch(r"|index|unnamed: \d+", heading.lower()):
            raise InputError(f"{where}: unknown column {heading!r}; {suggestion(heading, COLUMNS)}")
        if name is not None and names.count(name) > 1:
            raise InputError(f"{where}: two columns give {name}; keep one")
    return names


def _entry(where: str, names: Sequence[str | None], cells: Sequence[Any]) -> Entry:
    values: dict[str, Any] = {}
    for name, cell in zip(names, cells, strict=True):
        place = f"{where}, column {name}"
        if name is None or cell is None or cell == "":
            continue
        if name in TEXT_COLUMNS:
            require_decoded(str(cell), place)
            values[name] = str(cell)
            continue
        text = str(cell).strip()
        values[name] = delimited.to_number(text, place)
        if not math.isfinite(values[name]):
            raise InputError(f"{place}: {text!r} is not finite")
        rounded = re.fullmatch(r"\d[.,]\d{1,8}[eE]\+?0*9", text)
        if name == "geocent_time" and rounded:
            raise InputError(
                f"{place}: the GPS time {text!r} has lost digits, as spreadsheets round them; "
                "write it out in full"
            )
    if "geocent_time_ns" in values and "geocent_time" in values:
        values["geocent_time"] += 1e-9 * values.pop("geocent_time_ns")
    return Entry(where, values)


def _from_delimited(path: Path, lines: list[str]) -> list[Entry]:
    rows, delimiter = delimited.split_rows(path, lines)

    def known(row: delimited.Row) -> int:
        return sum(column_name(cell) is not None for cell in row.cells)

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
    names = _names(header.cells, f"{path}, line {header.line}")
    for row in rows:
        if row.comment and row.line > header.line and _is_labelled_data(row, names):
            raise InputError(
                f"{path}, line {row.line}: this may be a comment or a row whose label starts with "
                "a comment mark; delete the line, or put the label in double quotes"
            )
    rows = [
        row
        for row in rows
        if row.line > header.line and not row.comment and row.cells != header.cells
    ]
    numeric = [delimited.Row(row.line, _numeric_cells(row, names), False) for row in rows]
    delimited.require_one_decimal_mark(path, numeric, delimiter)
    # R, and pandas with spaces, write an index that has no heading.
    if all(len(row.cells) == len(names) + 1 for row in rows) and _counts(rows) and names[0]:
        names.insert(0, None)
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
        entries.append(_entry(where, names, cells))
    return entries


def _numeric_cells(row: delimited.Row, names: list[str | None]) -> list[str]:
    return [cell for name, cell in zip(names, row.cells, strict=False) if name not in TEXT_COLUMNS]


def _is_labelled_data(row: delimited.Row, names: list[str | None]) -> bool:
    full = names[0] == "label" and len(row.cells) == len(names) > 1
    return full and any(map(delimited.is_number, row.cells[1:]))


def _counts(rows: list[delimited.Row]) -> bool:
    firsts = [row.cells[0] for row in rows]
    return any(firsts == [str(start + n) for n in range(len(rows))] for start in (0, 1))


def _from_json(path: Path, text: str) -> list[Entry]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if len(set(keys)) < len(keys):
            raise InputError(f"{path}: the key {max(keys, key=keys.count)!r} is given twice")
        return dict(pairs)

    try:
        content = json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from error
    except RecursionError as error:
        raise InputError(f"{path}: nested too deeply for a table") from error
    for wrapper in ("injections", "content"):
        if isinstance(content, dict) and wrapper in content:
            content = content[wrapper]
    if isinstance(content, dict):
        columns = [
            list(column.values()) if isinstance(column, dict) else column
            for column in content.values()
        ]
        columns = [column if isinstance(column, list) else [column] for column in columns]
        if len({len(column) for column in columns}) > 1:
            raise InputError(f"{path}: the columns differ in length")
        _limit_rows(path, len(columns[0]) if columns else 0)
        content = [dict(zip(content, cells, strict=True)) for cells in zip(*columns, strict=True)]
    if not isinstance(content, list) or not all(isinstance(row, dict) for row in content):
        raise InputError(f"{path}: expected a list of rows, or an object of columns")
    entries = []
    for number, row in enumerate(content, start=1):
        where = f"{path}, row {number}"
        for key, cell in row.items():
            if isinstance(cell, str) and "," in cell and column_name(key) not in TEXT_COLUMNS:
                raise InputError(f"{where}, column {key}: {cell!r} is not a JSON number")
        entries.append(_entry(where, _names(list(row), where), list(row.values())))
    return entries


def _from_xml(path: Path, text: str) -> list[Entry]:
    if "<!ENTITY" in text:
        raise InputError(f"{path}: declares entities, which LIGO_LW files do not")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}, line {error.position[0]}: not valid XML ({error})") from error
    tables = [item for item in root.iter("Table") if "sim_inspiral" in item.get("Name", "")]
    stream = tables[0].find("Stream") if len(tables) == 1 else None
    if stream is None:
        raise InputError(f"{path}: needs exactly one sim_inspiral table, with a Stream")
    # The schema is fixed, and its other columns describe searches rather than the source.
    names = [column_name(item.get("Name", "").split(":")[-1]) for item in tables[0].iter("Column")]
    body = "".join(line.strip() for line in (stream.text or "").splitlines())
    delimiter = stream.get("Delimiter", ",")[:1] or ","
    cells = next(csv.reader([body], delimiter=delimiter, escapechar="\\"), [])
    width = max(len(names), 1)
    if len(cells) % width == 1 and not cells[-1]:
        cells.pop()
    if len(cells) % width:
        raise InputError(f"{path}: the sim_inspiral table ends in the middle of a row")
    _limit_rows(path, len(cells) // width)
    entries = [
        _entry(f"{path}, row {start // width + 1}", names, cells[start : start + width])
        for start in range(0, len(cells), width)
    ]
    for entry in entries:  # writers often leave these derived columns at 0
        for derived in ("chirp_mass", "symmetric_mass_ratio"):
            entry.values.pop(derived, None)
    return entries
