"""Calibration envelopes in LIGO-Virgo's format."""

from pathlib import Path

import numpy as np

from bnspe.errors import InputError
from bnspe.physics.calibration import Calibration
from bnspe.readers.columns import read_columns
from bnspe.readers.reading import Reading, record

COLUMNS = 7
_LAYOUT = "frequency in Hz, then magnitude and phase in rad at the median, at -1σ and at +1σ"
#: Beyond a factor or an angle in rad of this size, the columns are in other units or order.
_LARGEST_FACTOR, _LARGEST_PHASE = 2.0, 1.0
#: An envelope is extrapolated, as bilby does, by up to this factor in frequency.
_REACH = 1.1


def read_envelope(
    path: Path, detector: str, band: tuple[float, float], corrects: str = "data"
) -> Calibration:
    """Give the nodes for a band in Hz; the envelope ``corrects`` the "data" or the "template"."""
    table, lines, _ = read_columns(path, COLUMNS)
    if table.shape[1] != COLUMNS or len(table) < 2:
        raise InputError(
            f"{path}, line {lines[0]}: found {len(table)} rows of {table.shape[1]} columns; an "
            f"envelope has at least two rows of {COLUMNS}: {_LAYOUT}"
        )
    order = np.argsort(table[:, 0], kind="stable")
    order = order[table[order, 0] != 0]  # some envelopes start at 0 Hz, which has no logarithm
    frequencies, magnitudes, phases = table[order, 0], table[order, 1::2].T, table[order, 2::2].T
    low, high = band
    if len(order) < 2 or frequencies[0] > _REACH * low or _REACH * frequencies[-1] < high:
        raise InputError(
            f"{path}: covers {table[:, 0].min():.6g} to {table[:, 0].max():.6g} Hz, but "
            f"{detector}'s band is {low:g} to {high:g} Hz; use a wider envelope, or set "
            "data.minimum_frequency and data.maximum_frequency inside it"
        )
    in_band = (frequencies >= low) & (frequencies <= high)
    in_band[np.searchsorted(frequencies, band).clip(0, len(order) - 1)] = True
    with np.errstate(divide="ignore", invalid="ignore"):
        is_large = (np.abs(np.log(magnitudes)) > np.log(_LARGEST_FACTOR)).any(axis=0)
    is_large |= (np.abs(phases) > _LARGEST_PHASE).any(axis=0)
    faults = {
        "the frequency is negative or repeats": np.diff(frequencies, prepend=0) <= 0,
        "a number is infinite": ~np.isfinite(table[order]).all(axis=1),
        "a magnitude is not near 1, or a phase not near 0": (magnitudes <= 0).any(axis=0)
        | (is_large & in_band),
        "the median is not between its bounds": _is_outside(*magnitudes) | _is_outside(*phases),
    }
    for fault, rows in faults.items():
        if rows.any():
            line = lines[order[rows.argmax()]]
            raise InputError(f"{path}, line {line}: {fault}; the columns must be {_LAYOUT}")
    if corrects == "data":  # the template needs the inverse
        magnitudes, phases = 1 / magnitudes, -phases
    median, below, above = np.stack([magnitudes - 1, phases], axis=1)
    layout = f"a calibration envelope that corrects the {corrects}"
    record(Reading(path.name, layout, {"columns 1 to 7": _LAYOUT}, len(table), len(order)))
    envelope = Calibration(detector, path.name, frequencies, median, np.abs(above - below) / 2)
    return envelope.at_nodes(low, high)


def _is_outside(median: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    return (median < np.minimum(below, above)) | (median > np.maximum(below, above))
