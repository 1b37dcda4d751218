"""How each of a user's files was read, for `bnspe check` and the summaries to tell."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Reading:
    """What a reader took one file to be.

    Attributes
    ----------
    file
        Its name, without the folder.
    layout
        Its format, and what told the meaning of its columns.
    columns
        By heading or by number, the quantity and the unit of each column that was used.
    rows, rows_used
        How many the file has, and how many of them enter the result.
    notes
        What was left out or converted, and why.
    """

    file: str
    layout: str
    columns: Mapping[str, str] = field(default_factory=dict)
    rows: int = 0
    rows_used: int = 0
    notes: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        """Give the entry of a summary's list ``files``."""
        return asdict(self) | {"notes": list(self.notes)}


_recorded: ContextVar[list[Reading] | None] = ContextVar("recorded", default=None)


@contextmanager
def recording() -> Iterator[list[Reading]]:
    """Collect what the readers `record` while a config is read."""
    readings: list[Reading] = []
    token = _recorded.set(readings)
    try:
        yield readings
    finally:
        _recorded.reset(token)


def record(reading: Reading) -> None:
    """Add to the open `recording`, if there is one; a file that serves twice is listed once."""
    if (readings := _recorded.get()) is not None and reading not in readings:
        readings.append(reading)
