"""Samples as delimited text: under a heading, under comments that name the columns, or bare."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bnspe.errors import InputError
from bnspe.readers import delimited, units
from bnspe.readers.delimited import Row
from bnspe.readers.samples.stored import Stored, require_few

#: The layout of the Maryland group's samples from NICER.
DESCRIBED = "a table whose comments name its columns"
#: The heading is sought within so many lines, which also tell the decimal mark.
_HEAD = 1000
#: The last so many lines tell the delimiter.
_TAIL = 25
#: Cells that are not all plain numbers are read one by one, and so many fit into memory.
_MOST_CELLS = 20_000_000
_DESCRIPTION = re.compile(r"\s*#\s*col(?:umn|\.)?\s*(\d+)\s*[:=.)]\s*(.*)", re.IGNORECASE)
#: What a description may call a column. The first word that is found counts.
_WORDS = re.compile(r"log[ _]?weight|weight|compactness|radius|mass", re.IGNORECASE)


def from_text(path: Path, lines: list[str], is_known: Callable[[str], bool]) -> Stored:
    """Find the headings; ``is_known`` tells those that name a quantity.

    Columns without a heading are called by their numbers, from 1.
    """
    ends = lines[:_HEAD] + [line for line in lines[_HEAD:][-_TAIL:] if line.strip()]
    rows, delimiter = delimited.split_rows(path, ends)
    start = _first_data(path, rows)
    first = rows[start]
    delimited.require_one_decimal_mark(path, [x for x in rows[start:] if not x.comment], delimiter)
    width = max(len(_trimmed(row.cells)) for row in rows[start : start + 2] if not row.comment)
    layout, headings = DESCRIBED, _described(lines[: first.line - 1], width)
    if headings is None:
        layout, headings = "a table with a heading", _heading(rows[:start], delimiter, is_known)
    if headings is None:
        layout, headings = "a table without a heading", [str(at + 1) for at in range(width)]
    if delimiter == " " and width == len(headings) + 1:
        headings = ["", *headings]  # pandas' index has no heading
    table = _plain_numbers(lines[first.line - 1 :], delimiter)
    if table is not None and table.shape[1] == len(headings):
        require_few(path, len(table))
        return Stored(layout, headings, lambda at: table[:, at])
    return Stored(layout, headings, _cell_by_cell(path, lines, first.line, len(headings)))


def _first_data(path: Path, rows: list[Row]) -> int:
    """Give the place of the first row of samples. A damaged one is no title, and counts."""

    def is_data(row: Row) -> bool:
        values = sum(map(delimited.is_value, row.cells))
        is_numbering = row.cells == [str(at) for at in range(len(row.cells))]  # pandas' default
        is_filled = values >= 2 and 2 * values >= sum(map(bool, row.cells))
        return is_filled and not (row.comment or is_numbering)

    if (start := next((at for at, row in enumerate(rows) if is_data(row)), None)) is None:
        raise InputError(f"{path}: has no row of numbers")
    while start and not (above := rows[start - 1]).comment:
        has_decimals = any(delimited.is_number(x) and not x.isdigit() for x in above.cells)
        if not has_decimals or len(above.cells) != len(rows[start].cells):
            break
        start -= 1
    return start


def _trimmed(cells: list[str]) -> list[str]:
    """LALInference ends its heading, and often each row, with a tab."""
    return cells[: max(at + 1 for at, cell in enumerate(cells) if cell)]


def _described(comments: list[str], width: int) -> list[str] | None:
    """Give the headings that lines such as "# Column 1: radius in km" come to."""
    texts = {int(found[1]): found[2] for x in comments if (found := _DESCRIPTION.match(x))}
    if len(texts) < 2 or max(texts) > width:
        return None
    headings = []
    for number in range(1, width + 1):
        text = texts.get(number, str(number))
        word, unit = _WORDS.search(text), re.search(r"\bin ([^,;(]+)|[\[(](.*?)[\])]", text)
        name = text if word is None else word[0]
        is_sized = unit is not None and name.lower() in ("mass", "radius")
        headings.append(f"{name} [{unit[1] or unit[2]}]" if unit and is_sized else name)
    return headings


def _heading(rows: list[Row], delimiter: str, is_known: Callable[[str], bool]) -> list[str] | None:
    """Give the cells of the line above the numbers that names most quantities, and two at least."""
    lines = [_trimmed(row.cells) for row in reversed(rows)]
    if delimiter == " ":
        lines = [units.with_units_joined(cells) for cells in lines]
    best = max(lines, key=lambda cells: sum(map(is_known, cells)), default=[])
    if sum(map(is_known, best)) >= 2:
        return best
    return lines[0] if rows and not rows[-1].comment and len(lines[0]) > 1 else None


def _plain_numbers(lines: list[str], delimiter: str) -> NDArray | None:
    """Give the (n_rows, n_columns) table, quickly, if all its cells are plain numbers."""
    try:
        return np.loadtxt(
            lines, delimiter=None if delimiter in " \t" else delimiter, comments=None, ndmin=2
        )
    except ValueError:
        return None


def _cell_by_cell(
    path: Path, lines: list[str], first: int, width: int
) -> Callable[[int], ArrayLike]:
    """Give what reads a column of the rows from the line ``first`` on."""
    if len(lines) * width > _MOST_CELLS:
        raise InputError(
            f"{path}: not all its cells are plain numbers, and it has more than the limit of "
            f"{_MOST_CELLS:,} for such a table; keep the columns of masses and tides alone"
        )
    rows = [x for x in delimited.split_rows(path, lines)[0] if x.line >= first and not x.comment]
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            raise InputError(
                f"{path}, line {row.line}: has {len(row.cells)} cells under {width} headings"
            )

    def values(at: int) -> list[float]:
        cells = ((row.cells[at], f"{path}, line {row.line}") for row in rows)
        return [
            -np.inf if cell.lower() == "-inf" else delimited.to_number(cell, where)
            for cell, where in cells
        ]

    return values
