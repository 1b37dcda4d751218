"""The file that ``bnspe uncertainty`` writes."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from bnspe.errors import InputError
from bnspe.physics.added.uncertainty import FORMAT_VERSION, OF_PHASE, TERMS, Uncertainty
from bnspe.readers.text import first_character, parse_json, read_lines

_LARGEST_BYTES = 2**22
_FIX = "make it with bnspe uncertainty"


def read_uncertainty(path: Path) -> Uncertainty:
    """Read and check it."""
    lines = read_lines(path, _LARGEST_BYTES, allows_json=True)
    content: Any = parse_json(path, lines) if first_character(lines) == "{" else {}
    if not _is_number(version := content.get("format_version")):
        raise InputError(f"{path}: is no file of a waveform's uncertainty; {_FIX}")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: was written by a later release; upgrade bnspe")
    if not (_is_number(content.get("size")) and 0 < content["size"] <= 1):
        raise InputError(f"{path}: size must be a fraction above 0 and up to 1; {_FIX}")
    if not (_is_number(content.get("trend")) and 0 <= content["trend"] <= 1):
        raise InputError(f"{path}: trend must be a fraction from 0 to 1; {_FIX}")
    shapes = content.get("shapes")
    if not _is_list(shapes, len(OF_PHASE)) or not all(
        _is_list(shape, TERMS) and all(map(_is_number, shape)) for shape in shapes
    ):
        raise InputError(f"{path}: shapes must be {len(OF_PHASE)} lists of {TERMS} numbers; {_FIX}")
    return replace(Uncertainty.of(content), path=str(path.resolve()))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_list(value: Any, length: int) -> bool:
    return isinstance(value, list) and len(value) == length
