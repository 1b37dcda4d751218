"""Noise curves from files."""

import re
from pathlib import Path

import numpy as np

from bnspe.errors import InputError
from bnspe.physics.noise import Curve
from bnspe.readers import delimited
from bnspe.readers.text import MAXIMUM_TABLE_BYTES, read_lines

# At its best, any detector's amplitude is far above this and its power far below.
_DIVIDE = 1e-32
_KINDS = {"psd": "a power spectrum", "asd": "an amplitude spectrum"}


def read_curve(path: Path, kind: str) -> Curve:
    """Read two columns: frequency, and a spectrum of the ``kind`` "psd" or "asd"."""
    rows, delimiter = delimited.split_rows(path, read_lines(path, MAXIMUM_TABLE_BYTES))
    numeric = (
        index
        for index, row in enumerate(rows)
        if not row.comment and sum(map(delimited.is_number, row.cells)) >= 2
    )
    start = next(numeric, None)
    if start is None:
        raise InputError(f"{path}: found no line with a frequency and a value")
    # A damaged first row is no title, and must be refused like any other.
    while start and not rows[start - 1].comment and delimited.is_number(rows[start - 1].cells[-1]):
        start -= 1
    heading = [cell for cell in rows[start - 1].cells if cell] if start else []
    rows = [row for row in rows[start:] if not row.comment]
    delimited.require_one_decimal_mark(path, rows, delimiter)
    table = _numbers(path, rows)
    if table.shape[1] == 3 and np.all(np.diff(table[:, 0]) == 1) and table[0, 0] in (0, 1):
        table = table[:, 1:]
    if table.shape[1] != 2 or len(table) < 2:
        raise InputError(
            f"{path}, line {rows[0].line}: found {len(table)} rows of {table.shape[1]} columns; a "
            "curve has two columns, frequency and value, and at least two rows"
        )
    if len(heading) == 2 and re.match("freq", heading[1], re.IGNORECASE):
        table = table[:, ::-1]
    order = np.argsort(table[:, 0], kind="stable")
    frequencies, values = table[order].T
    clashes = (np.diff(frequencies) == 0) & (np.diff(values) != 0)
    bad = np.append(False, clashes) | (frequencies < 0) | (values < 0) | np.isinf(frequencies)
    if bad.any():
        raise InputError(
            f"{path}, line {rows[order[bad.argmax()]].line}: a number is negative or infinite, "
            "or the frequency repeats with another value"
        )
    best = values[values > 0].min(initial=np.inf)
    if not 1e-56 < best < 1e-15:
        raise InputError(
            f"{path}: the smallest value, {best:.3g}, is no detector's strain noise; the columns "
            "must be frequency in Hz, then the spectrum without a scale factor"
        )
    actual = "asd" if best > _DIVIDE else "psd"
    if actual != kind:
        raise InputError(
            f"{path}: its smallest value, {best:.3g}, is that of {_KINDS[actual]}, but it is given "
            f"as {_KINDS[kind]}; move it from [data.{kind}] to [data.{actual}]"
        )
    power = np.minimum(values, 1.0) ** (2 if kind == "asd" else 1)  # inf cannot be interpolated
    return Curve(path.name, frequencies, power)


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
