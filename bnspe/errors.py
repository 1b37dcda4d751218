"""The two ways in which a command fails."""

import difflib
from collections.abc import Iterable

__all__ = ["InputError", "RunError"]


class InputError(ValueError):
    """A config or a file is at fault; the message names the cause and the fix (exit status 2)."""


class RunError(RuntimeError):
    """An analysis could not reach a result that can be trusted (exit status 1)."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the closest of the known words, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.7)
    if close:
        return f"did you mean {by_lower[close[0]]!r}?"
    return f"choose from {', '.join(by_lower.values())}"
