"""Files that hold columns of numbers, under any title, comments and heading."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError
from bnspe.readers import delimited
from bnspe.readers.text import MAXIMUM_TABLE_BYTES, read_lines


class Columns(NamedTuple):
    """A table of numbers, the line of each row, and the cells of the line above it."""

    table: NDArray
    lines: list[int]
    heading: list[str]


def read_columns(path: Path, needed: int) -> Columns:
    """Read a table. If it has one more than the ``needed`` columns, an index is dropped."""
    rows, delimiter = delimited.split_rows(path, read_lines(path, MAXIMUM_TABLE_BYTES))
    numeric = (
        index
        for index, row in enumerate(rows)
        if not row.comment and sum(map(delimited.is_number, row.cells)) >= 2
    )
    start = next(numeric, None)
    if start is None:
        raise InputError(f"{path}: found no line with {needed} numbers")
    # A damaged first row is no title, and must be refused like any other.
    while start and not rows[start - 1].comment and delimited.is_number(rows[start - 1].cells[-1]):
        start -= 1
    heading = [cell for cell in rows[start - 1].cells if cell] if start else []
    rows = [row for row in rows[start:] if not row.comment]
    delimited.require_one_decimal_mark(path, rows, delimiter)
    table = _numbers(path, rows)
    if table.shape[1] == needed + 1 and np.all(np.diff(table[:, 0]) == 1) and table[0, 0] in (0, 1):
        table = table[:, 1:]
    return Columns(table, [row.line for row in rows], heading)


def _numbers(path: Path, rows: list[delimited.Row]) -> np.ndarray:
    table: list[list[float]] = []
    for row in rows:
        where = f"{path}, line {row.line}"
        cells = [cell for cell in row.cells if cell]
        if table and len(cells) != len(table[0]):
            raise InputError(f"{where}: has {len(cells)} values where others have {len(table[0])}")
        # bilby writes inf where a detector is deaf.
        table.append(
            [
                np.inf if cell.lower() == "inf" else delimited.to_number(cell, where)
                for cell in cells
            ]
        )
    return np.array(table)
