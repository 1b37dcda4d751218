"""A file's columns as it has them, before their meaning is known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from bnspe.errors import InputError
from bnspe.readers.prior_files import Entries

#: So many rows fit into a few GB while they are read.
MOST_SAMPLES = 5_000_000


@dataclass(frozen=True)
class Stored:
    """A table of samples.

    Attributes
    ----------
    values
        Gives the column at some place among the ``headings``; only those that count are loaded.
    meanings
        By heading, what the layout makes of a column, in the words of the key ``columns``.
    priors
        Those that the file records.
    summary
        That of the run, if bnspe made the file.
    label, truths, distance_prior
        What a result records of its name, its injection and the prior on the distance.
    """

    layout: str
    headings: Sequence[str]
    values: Callable[[int], ArrayLike]
    meanings: dict[str, str] = field(default_factory=dict)
    priors: Entries = field(default_factory=dict)
    summary: dict[str, Any] | None = None
    label: str | None = None
    truths: dict[str, float] = field(default_factory=dict)
    distance_prior: Entries = field(default_factory=dict)


def require_few(path: Path, count: int) -> None:
    """Refuse a table before its rows take any memory."""
    if count > MOST_SAMPLES:
        raise InputError(
            f"{path}: has {count:,} samples, more than the limit of {MOST_SAMPLES:,}; keep a "
            "random 100,000 of them, which give the same result"
        )
