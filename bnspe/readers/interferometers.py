"""bilby's ``.interferometer`` files, read without running them."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from bnspe.errors import InputError
from bnspe.readers.prior_syntax import parse_literal
from bnspe.readers.reading import Reading, record
from bnspe.readers.text import MAXIMUM_CONFIG_BYTES, read_lines

#: The config decides these.
_PASSED_OVER = ("name", "minimum_frequency", "maximum_frequency")
_SPECTRUM = "power_spectral_density"
_CURVE = re.compile(r"""\b([ap]sd)_file\s*[=(]\s*(['"])(.+?)\2""")
_SHAPES = {"l": "L", "ligo": "L", "triangle": "triangle", "triangular": "triangle"}


class Described(NamedTuple):
    """A detector's geometry, and the kind ("psd" or "asd") and the file of any curve it names."""

    geometry: dict[str, Any]
    curve: tuple[str, str] | None


def read_interferometer(path: Path) -> Described:
    """Read lines of ``key = value``; the geometry's keys are left for the caller to check."""
    geometry: dict[str, Any] = {}
    curve = None
    for number, line in enumerate(read_lines(path, MAXIMUM_CONFIG_BYTES), start=1):
        key, equals, text = (part.strip() for part in line.partition("="))
        where = f"{path}, line {number}"
        if not line.strip() or key.startswith("#") or key in _PASSED_OVER:
            continue
        if not equals or key in geometry:
            raise InputError(f"{where}: write each key once, as in latitude = 46.5")
        if key == _SPECTRUM:
            curve = (found[1], found[3]) if (found := _CURVE.search(text)) else None
            continue
        try:
            value = parse_literal(text)
        except ValueError as error:
            raise InputError(f"{where}: cannot read {text[:80]!r}; write a number") from error
        geometry[key] = _SHAPES.get(str(value).lower(), value) if key == "shape" else value
    record(Reading(path.name, "bilby's interferometer", {}, len(geometry), len(geometry)))
    return Described(geometry, curve)
