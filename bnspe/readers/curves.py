"""Noise curves from files."""

import re
from pathlib import Path

import numpy as np

from bnspe.errors import InputError
from bnspe.physics.detectors import PREFIXES
from bnspe.physics.noise import Curve
from bnspe.readers import ligo_lw
from bnspe.readers.columns import read_columns
from bnspe.readers.reading import Reading, record
from bnspe.readers.text import MAXIMUM_TABLE_BYTES, first_character, read_lines

# At its best, any detector's amplitude is far above this and its power far below.
_DIVIDE = 1e-32
_KINDS = {"psd": "a power spectrum", "asd": "an amplitude spectrum"}
_UNITS = {"psd": "power [1/Hz]", "asd": "amplitude [1/√Hz]"}


def read_curve(path: Path, kind: str, detector: str = "", column: int | str | None = None) -> Curve:
    """Read a spectrum of the ``kind`` "psd" or "asd", from columns or from LIGO_LW XML.

    ``column`` chooses among several, by its heading or its number; the frequency is column 1.
    """
    text = read_lines(path, MAXIMUM_TABLE_BYTES)
    if first_character(text) == "<":
        instrument = PREFIXES.get(detector, detector) if column is None else str(column)
        table = np.column_stack(ligo_lw.spectrum(path, text, instrument))
        layout, headings = "LIGO_LW XML", ("f0 and step", instrument)
        places = [f"{instrument} at {frequency:g} Hz" for frequency in table[:, 0]]
    else:
        table, lines, heading = read_columns(path, 2 if column is None else None, text)
        if table.shape[1] < 2 or len(table) < 2:
            raise InputError(f"{path}: a curve needs two rows and two columns at least")
        chosen = _chosen(table.shape[1], heading, column, path, f"data.{kind}.{detector}")
        table, layout = table[:, chosen], "columns"
        headings = f"column {chosen[0] + 1}", f"column {chosen[1] + 1}"
        places = [f"line {line}" for line in lines]
    order = np.argsort(table[:, 0], kind="stable")
    frequencies, values = table[order].T
    clashes = (np.diff(frequencies) == 0) & (np.diff(values) != 0)
    bad = np.append(False, clashes) | (frequencies < 0) | ~(values >= 0) | np.isinf(frequencies)
    if bad.any():
        raise InputError(
            f"{path}, {places[order[bad.argmax()]]}: a number is negative or infinite, "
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
    columns = dict(zip(headings, ("frequency [Hz]", _UNITS[kind]), strict=True))
    record(Reading(path.name, f"{_KINDS[kind]}, in {layout}", columns, len(table), len(table)))
    power = np.minimum(values, 1.0) ** (2 if kind == "asd" else 1)  # inf cannot be interpolated
    return Curve(
        path.name if column is None else f"{path.name}, column {column}", frequencies, power
    )


def _chosen(
    width: int, heading: list[str], column: int | str | None, path: Path, key: str
) -> list[int]:
    """Give the places of the frequency and of one other column."""
    names = [cell.lower() for cell in heading] if len(heading) == width else []
    frequency = next((at for at, name in enumerate(names) if re.match("freq", name)), 0)
    if column is None and width == 2:
        return [frequency, 1 - frequency]
    if isinstance(column, str):
        at = names.index(column.lower()) if names.count(column.lower()) == 1 else -1
    else:
        at = -1 if column is None else column - 1
    if at == frequency or not 0 <= at < width:
        fault = (
            f"has {width} columns" if column is None else f"has no spectrum in column {column!r}"
        )
        headed = f", or one of {', '.join(heading)}" if names else ""
        raise InputError(
            f'{path}: {fault}; choose one with {key} = {{ file = "{path.name}", column = 2 }}, '
            f"giving a number up to {width}{headed}"
        )
    return [frequency, at]
