"""``[injection.grid]``: a row for every combination of some keys' values."""

import hashlib
import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from bnspe.errors import InputError, suggestion
from bnspe.readers import headings

#: The key that repeats each point in other noise.
REALIZATIONS = "noise_realizations"
#: The keys of ``[injection]`` that are true or false, and no columns of a table.
SWITCHES = ("calibration_error", "earth_rotation", "higher_modes", "precession")
#: More rows than these would take months.
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class Point:
    """The values of one row, and the number of its noise realization, counted from 1.

    Its label and its seed follow from those alone, so a larger grid has the same runs.
    """

    values: dict[str, Any]
    realization: int

    @property
    def cells(self) -> dict[str, Any]:
        """Give each value as a table holds it."""
        return {n: _text(x) if isinstance(x, Mapping) else x for n, x in self.values.items()}

    @property
    def label(self) -> str:
        """Name it, whatever the order of the keys."""
        parts = [f"{name}={_text(self.values[name])}" for name in sorted(self.values)]
        if self.realization > 1 or not parts:
            parts.append(f"noise {self.realization}")
        return ", ".join(parts)

    @property
    def entropy(self) -> int:
        """Give the number that stands for its row in a seed."""
        return int.from_bytes(hashlib.sha256(self.label.encode()).digest()[:16])


def read_grid(section: Any, new: Collection[str] = ()) -> list[Point]:
    """Give the points; the last key varies fastest, and the noise faster still."""
    if not isinstance(section, dict) or not section:
        raise InputError("injection.grid: give a table of lists, such as snr = [20, 40]")
    count = section.get(REALIZATIONS, 1)
    if isinstance(count, bool) or not isinstance(count, int) or count < 1:
        raise InputError(f"injection.grid.{REALIZATIONS}: give a whole number of at least 1")
    axes: dict[str, list[Any]] = {}
    for key in [key for key in section if key != REALIZATIONS]:
        where = f"injection.grid.{key}"
        name = key if key in SWITCHES else headings.column_name(key, new)
        if name is None or name == "label":
            known = [*(x for x in headings.COLUMNS if x != "label"), *SWITCHES, REALIZATIONS, *new]
            raise InputError(f"{where}: is no key that a grid can vary; {suggestion(key, known)}")
        if name in axes:
            raise InputError(f"{where}: {name} is given twice; keep one")
        if not isinstance(section[key], list) or not section[key]:
            raise InputError(f"{where}: give a list of values; a single one goes under [injection]")
        axes[name] = [_checked(name, value, where) for value in section[key]]
        if len(set(map(_text, axes[name]))) < len(axes[name]):
            raise InputError(f"{where}: lists a value twice; to repeat one, set {REALIZATIONS}")
    if (size := count * math.prod(map(len, axes.values()))) > _MOST_POINTS:
        raise InputError(f"injection.grid: has {size:,} rows; keep to {_MOST_POINTS:,}")
    return [
        Point(dict(zip(axes, values, strict=True)), realization)
        for values in itertools.product(*axes.values())
        for realization in range(1, count + 1)
    ]


def _checked(name: str, value: Any, where: str) -> Any:
    if name in SWITCHES:
        is_right, wanted = isinstance(value, bool), "true or false"
    elif name in headings.TEXT_COLUMNS:
        is_table = name == "eos" and isinstance(value, dict) and "file" in value
        is_right, wanted = isinstance(value, str) or is_table, "strings"
    else:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        is_right, wanted = is_number and math.isfinite(value), "finite numbers"
        value = float(value) if is_right else value
    if not is_right:
        raise InputError(f"{where}: give {wanted}, not {value!r}")
    return value


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return str(value["file"])
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else value
