"""Delimited text as spreadsheets, pandas and numpy save it: rows of cells, and their numbers."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from bnspe.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT_MARKS = ("#", "%", "//")
#: What a spreadsheet writes for a formula that failed; it starts like a comment, but is a cell.
_ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])(?=[\s,;|]|$)")


@dataclass(frozen=True, slots=True)
class Row:
    """The cells of one line, which is counted from 1."""

    line: int
    cells: list[str]
    comment: bool


def split_rows(path: Path, lines: list[str]) -> tuple[list[Row], str]:
    """Give the rows that are not empty, and the delimiter, which is a space for any blanks."""
    data = [line for line in lines if line.strip(" \t,;") and not _is_comment(line)]
    if not data:
        raise InputError(f"{path}: holds no rows")
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in data[-20:]]
    delimiter = next(
        (mark for mark in "\t;|," if 2 * sum(mark in line for line in unquoted) > len(unquoted)),
        " ",
    )
    rows = []
    for number, line in enumerate(lines, start=1):
        comment = _is_comment(line)
        if comment:
            line = line.strip().lstrip("#%/")
        if delimiter == " ":
            line = line.strip()
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}") from error
        cells = [cell.strip() for cell in cells]
        if any(cells) and not line.lower().startswith("sep="):
            rows.append(Row(number, cells, comment))
    return rows, delimiter


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS) and not _ERROR_CELL.match(line.lstrip())


def is_number(cell: str) -> bool:
    """Tell whether a cell is a plain number, with a decimal point or a decimal comma."""
    return _NUMBER.fullmatch(cell.replace("\u2212", "-")) is not None


def to_number(cell: str, where: str) -> float:
    """Read a cell that `require_one_decimal_mark` has seen."""
    if not is_number(cell):
        raise InputError(
            f"{where}: {cell!r} is not a number; write it without units or thousands separators"
        )
    return float(cell.replace("\u2212", "-").replace(",", "."))


def require_one_decimal_mark(path: Path, rows: Iterable[Row], delimiter: str) -> None:
    """Refuse a file in which a comma or a point may be a thousands separator."""
    marks: set[str] = set()
    doubtful, certain = None, delimiter == ";"
    for row in rows:
        for cell in filter(is_number, row.cells):
            marks.update(mark for mark in ".," if mark in cell)
            if _THOUSANDS.fullmatch(cell):
                doubtful = doubtful or (row.line, cell)
            else:
                certain = certain or "," in cell
    if doubtful and "," in marks and ("." in marks or not certain):
        raise InputError(
            f"{path}, line {doubtful[0]}: {doubtful[1]!r} is ambiguous; use one decimal mark and "
            "no thousands separators"
        )
