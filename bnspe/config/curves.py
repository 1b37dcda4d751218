"""Noise curves, by name or from a file."""

import re
from dataclasses import dataclass
from pathlib import Path

import bilby
import numpy as np
from numpy.typing import NDArray

from bnspe.config import delimited
from bnspe.config.text import MAXIMUM_TABLE_BYTES, read_lines
from bnspe.errors import InputError, suggestion

NAMED = {
    "aLIGO_design": "aLIGO_ZERO_DET_high_P_psd.txt",
    "design": "aLIGO_ZERO_DET_high_P_psd.txt",
    "O4": "aLIGO_O4_high_asd.txt",
    "A+": "Aplus_asd.txt",
    "Virgo": "AdV_psd.txt",
    "KAGRA": "KAGRA_design_psd.txt",
    "ET": "ET_D_psd.txt",
    "CE": "CE_psd.txt",
    "GEO600": "GEO600_S6e_asd.txt",
    "NEMO": "NEMO_psd.txt",
}
#: bilby's detectors and their default curves. bilby's own default for H1 and L1 is O4.
DEFAULTS = {
    "H1": "aLIGO_design",
    "L1": "aLIGO_design",
    "V1": "Virgo",
    "K1": "KAGRA",
    "A1": "A+",
    "ET": "ET",
    "CE": "CE",
    "GEO600": "GEO600",
    "NEMO": "NEMO",
}
# At its best, any detector's amplitude is far above this and its power far below.
_DIVIDE = 1e-32
_KINDS = {"psd": "a power spectrum", "asd": "an amplitude spectrum"}


@dataclass(frozen=True)
class Curve:
    """A one-sided noise power spectrum in 1/Hz, at ascending frequencies in Hz."""

    source: str
    frequencies: NDArray
    power: NDArray

    def require_band(self, low: float, high: float, key: str) -> None:
        """Refuse a curve that does not cover a band, or is not positive in it."""
        first, last = self.frequencies[[0, -1]]
        if first > low or last < high:
            raise InputError(
                f"{key}: {self.source} covers {first:.6g} to {last:.6g} Hz, but the band is "
                f"{low:.6g} to {high:.6g} Hz; use a wider curve, or set data.minimum_frequency "
                "and data.maximum_frequency inside it"
            )
        start = np.searchsorted(self.frequencies, low, side="right") - 1
        inside = slice(start, np.searchsorted(self.frequencies, high) + 1)
        if np.any(self.power[inside] <= 0):
            frequency = self.frequencies[inside][self.power[inside].argmin()]
            raise InputError(
                f"{key}: {self.source} is zero at {frequency:.6g} Hz, inside the band; mend the "
                "curve or narrow the band"
            )


def named_curve(name: str, key: str = "data.noise_curve") -> Curve:
    """Give one of the curves in `NAMED`, from the copy that bilby ships."""
    if name not in NAMED:
        raise InputError(
            f"{key}: unknown curve {name!r}; {suggestion(name, NAMED)} (a file goes under "
            "[data.psd] or [data.asd])"
        )
    path = Path(bilby.__file__).parent / "gw" / "detector" / "noise_curves" / NAMED[name]
    frequencies, values = np.loadtxt(path).T
    return Curve(name, frequencies, values**2 if "asd" in path.name else values)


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
