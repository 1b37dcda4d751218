"""Noise curves from files."""

import re
from pathlib import Path

import numpy as np

from bnspe.errors import InputError
from bnspe.physics.noise import Curve
from bnspe.readers.columns import read_columns

# At its best, any detector's amplitude is far above this and its power far below.
_DIVIDE = 1e-32
_KINDS = {"psd": "a power spectrum", "asd": "an amplitude spectrum"}


def read_curve(path: Path, kind: str) -> Curve:
    """Read two columns: frequency, and a spectrum of the ``kind`` "psd" or "asd"."""
    table, lines, heading = read_columns(path, 2)
    if table.shape[1] != 2 or len(table) < 2:
        raise InputError(
            f"{path}, line {lines[0]}: found {len(table)} rows of {table.shape[1]} columns; a "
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
            f"{path}, line {lines[order[bad.argmax()]]}: a number is negative or infinite, "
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
