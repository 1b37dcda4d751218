"""The two ways in which a command fails."""

import difflib
import re
from collections.abc import Iterable

__all__ = ["InputError", "RunError"]

#: In shorter words, as in psi and phi, every letter carries meaning.
_SHORTEST_SLIP = 4


class InputError(ValueError):
    """A config or a file is at fault; the message names the cause and the fix (exit status 2)."""


class RunError(RuntimeError):
    """An analysis could not reach a result that can be trusted (exit status 1)."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the known word of which this is a slip of the pen, or else all of them.

    A word that is merely similar, as chirp_mass is to chirp_mass_source, means something else.
    """
    by_lower = {name.lower(): name for name in known}
    similar = difflib.get_close_matches(word.lower(), by_lower, n=len(by_lower) or 1, cutoff=0.5)
    for name in similar:
        if _is_slip(word.lower(), name):
            return f"did you mean {by_lower[name]!r}?"
    return f"choose from {', '.join(by_lower.values())}"


def _is_slip(typed: str, meant: str) -> bool:
    first, second = (re.findall(r"[^\W\d_]+|\d+|\+", text) for text in (typed, meant))
    if "".join(first) == "".join(second):
        return True
    return len(first) == len(second) and all(map(_is_same_word, first, second))


def _is_same_word(typed: str, meant: str) -> bool:
    if max(len(typed), len(meant)) < _SHORTEST_SLIP or not meant.isalpha():
        return typed == meant
    edits = difflib.SequenceMatcher(None, typed, meant).get_opcodes()
    changed = sum(max(b - a, d - c) for kind, a, b, c, d in edits if kind != "equal")
    return changed <= 1 or (changed == 2 and sorted(typed) == sorted(meant))
