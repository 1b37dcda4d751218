"""Files that hold columns of numbers, under any title, comments and heading."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError
from bnspe.readers import delimited
from bnspe.readers.text import MAXIMUM_TABLE_BYTES, first_character, read_lines

#: Lines at either end of a table that are always read cell by cell.
_HEAD = 25


class Columns(NamedTuple):
    """A table of numbers, the line of each row, and the cells of the line above it."""

    table: NDArray
    lines: list[int]
    heading: list[str]


def read_columns(
    path: Path, needed: int | None, lines: list[str] | None = None, allows_text: bool = False
) -> Columns:
    """Read a table, or its ``lines``. With one more than the ``needed`` columns, an index goes.

    If it ``allows_text``, a column without any number is given as NaN.
    """
    lines = read_lines(path, MAXIMUM_TABLE_BYTES) if lines is None else lines
    if kind := {"<": "XML", "{": "JSON"}.get(first_character(lines)):
        raise InputError(f"{path}: is {kind}; give columns of numbers, as in CSV")
    return _read_quickly(path, needed, lines) or _read(path, needed, lines, allows_text)


def read_first_column(path: Path) -> list[float]:
    """Read the first number of each line that is no comment."""
    lines = enumerate(read_lines(path, MAXIMUM_TABLE_BYTES), start=1)
    cells = [(n, re.split(r"[,\s]", line.partition("#")[0].strip())[0]) for n, line in lines]
    numbers = [delimited.to_number(cell, f"{path}, line {n}") for n, cell in cells if cell]
    if not numbers:
        raise InputError(f"{path}: holds no numbers")
    return numbers


def _read_quickly(path: Path, needed: int | None, lines: list[str]) -> Columns | None:
    """Read the start of a long table with care and the rest with numpy, if that is plain."""
    rest = [(n, line) for n, line in enumerate(lines, start=1) if n > _HEAD and line.strip()]
    text = "\n".join(line for _, line in rest)
    if len(rest) < _HEAD or re.search(r"[^-+.,\deE \t\n]", text, re.ASCII):
        return None
    try:
        tail = np.loadtxt(io.StringIO(text), delimiter="," if "," in text else None, ndmin=2)
        # The last lines, which tell the delimiter, must read the same both ways.
        head = _read(path, needed, [*lines[:_HEAD], *(line for _, line in rest[-_HEAD:])])
    except ValueError:
        return None
    if not np.array_equal(head.table[-_HEAD:], tail[-_HEAD:]):
        return None
    table = np.vstack([head.table[:-_HEAD], tail])
    return Columns(table, [*head.lines[:-_HEAD], *(n for n, _ in rest)], head.heading)


def _read(path: Path, needed: int | None, lines: list[str], allows_text: bool = False) -> Columns:
    rows, delimiter = delimited.split_rows(path, lines)
    numeric = (
        index
        for index, row in enumerate(rows)
        if not row.comment and sum(map(delimited.is_number, row.cells)) >= 2
    )
    start = next(numeric, None)
    if start is None:
        raise InputError(f"{path}: found no line with {needed or 2} numbers")
    # A damaged first row is no title, and must be refused like any other.
    width = len(rows[start].cells)
    for index in reversed(range(start)):
        if not rows[index].comment:
            if not _is_damaged(rows[index].cells, width):
                break
            start = index
    heading = [cell for cell in rows[start - 1].cells if cell] if start else []
    rows = [row for row in rows[start:] if not row.comment]
    delimited.require_one_decimal_mark(path, rows, delimiter)
    table = _numbers(path, rows, needed, allows_text)
    counts = np.all(np.diff(table[:, 0]) == 1) and table[0, 0] in (0, 1)
    if counts and (table.shape[1] - 1 == needed or (needed is None and _has_index(rows, heading))):
        table = table[:, 1:]
    return Columns(table, [row.line for row in rows], heading)


def _has_index(rows: list[delimited.Row], heading: list[str]) -> bool:
    return len(heading) == sum(map(bool, rows[0].cells)) - 1


def _is_damaged(cells: list[str], width: int) -> bool:
    filled = [cell for cell in cells if cell]
    in_place = len(cells) == width and any(map(delimited.is_value, (filled[0], filled[-1])))
    return in_place or all(map(delimited.is_value, filled))


def _numbers(
    path: Path, rows: list[delimited.Row], needed: int | None, allows_text: bool
) -> np.ndarray:
    table: list[list[float]] = []
    first = [index for index, cell in enumerate(rows[0].cells) if cell]
    texts = {
        at
        for at in (first if allows_text else ())
        if not any(delimited.is_number(cell) for row in rows for cell in row.cells[at : at + 1])
    }
    for row in rows:
        where = f"{path}, line {row.line}"
        filled = [index for index, cell in enumerate(row.cells) if cell]
        if len(filled) != len(first):
            raise InputError(
                f"{where}: has {len(filled)} values where line {rows[0].line} has {len(first)}"
            )
        # Spare tabs may line up the needed columns, but among more an empty cell would shift them.
        if filled != first and len(first) != needed:
            raise InputError(f"{where}: has an empty cell where line {rows[0].line} has a value")
        table.append([np.nan if at in texts else _number(row.cells[at], where) for at in filled])
    return np.array(table)


def _number(cell: str, where: str) -> float:
    """bilby writes inf where a detector is deaf."""
    return np.inf if cell.lower() == "inf" else delimited.to_number(cell, where)
