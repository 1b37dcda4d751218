"""Delimited text as spreadsheets, pandas and numpy save it: rows of cells, and their numbers."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from bnspe.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT_MARKS = ("#", "%", "//")
#: What a spreadsheet writes for a formula that failed; it starts like a comment, but is a cell.
_ERROR_CELL = re.compile(r"#(\w/\w|NV|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)(?=[\s,;|]|$)", re.I)
#: The same in other languages, and a cell too narrow for its number, where numbers follow.
_FOREIGN_ERROR_CELL = re.compile(r"#([^\s,;|#a-z]+[!?]|GETTING_DATA|##+)(?=[\s,;|])")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}( \d{3})+([.,]\d*)?")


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
            line = line.replace("\t", " ").strip()
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}") from error
        cells = [cell.strip() for cell in cells]
        if any(cells) and not line.lower().startswith("sep="):
            rows.append(Row(number, cells, comment))
    return _with_spaces_split(rows) if delimiter == "\t" else rows, delimiter


def _with_spaces_split(rows: list[Row]) -> list[Row]:
    """Part numbers, and headings, that have spaces between them where others have tabs."""

    def parts(cell: str) -> list[str]:
        are_numbers = cell and all(map(is_value, cell.split()))
        return cell.split() if are_numbers and not _SPACED_THOUSANDS.fullmatch(cell) else [cell]

    rows = [replace(row, cells=[x for cell in row.cells for x in parts(cell)]) for row in rows]
    width = len(next(row for row in reversed(rows) if not row.comment).cells)
    for index, row in enumerate(rows):
        words = " ".join(row.cells).split()
        if len(row.cells) < len(words) == width and not any(map(is_number, words)):
            rows[index] = replace(row, cells=words)
    return rows


def _is_comment(line: str) -> bool:
    line = line.lstrip()
    if not line.startswith(_COMMENT_MARKS) or _ERROR_CELL.match(line):
        return False
    first, *others = filter(None, re.split(r"[\s,;|]+", line))
    is_row = bool(others) and all(map(is_value, others)) and any(map(is_number, others))
    return not (is_row and _FOREIGN_ERROR_CELL.match(f"{first} "))


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, or stands where one should be."""
    is_error = _ERROR_CELL.match(cell) or _FOREIGN_ERROR_CELL.match(f"{cell} ")
    return bool(is_number(cell) or is_error or cell.lower().lstrip("+-") in ("nan", "inf"))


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
