"""A file of the (2,2) mode: time, real part and imaginary part."""

from pathlib import Path

import numpy as np

from bnspe.errors import InputError
from bnspe.physics.waveforms.hybrid import SampledMode
from bnspe.readers.columns import read_columns
from bnspe.readers.reading import Reading, record

_COLUMNS = 3


def read_mode(path: Path) -> SampledMode:
    """Read t/M and the two parts of r h22/M from the first three columns."""
    table, lines, _ = read_columns(path, _COLUMNS)
    if table.shape[1] < _COLUMNS:
        raise InputError(
            f"{path}, line {lines[0]}: has {table.shape[1]} columns; give t/M, then the real and "
            "the imaginary part of r h22/M"
        )
    times, real, imaginary = table[:, :_COLUMNS].T
    bad = np.append(False, np.diff(times) <= 0) | ~np.isfinite(times + real + imaginary)
    if bad.any():
        raise InputError(
            f"{path}, line {lines[bad.argmax()]}: the times must ascend, and the values be finite"
        )
    columns = {"column 1": "t/M", "column 2": "Re r h22/M", "column 3": "Im r h22/M"}
    record(Reading(path.name, "the (2,2) mode, in columns", columns, len(table), len(table)))
    try:
        return SampledMode.of(times, real + 1j * imaginary)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
