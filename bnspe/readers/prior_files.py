"""bilby's ``.prior`` files and its JSON priors, as prior strings."""

import re
from pathlib import Path
from typing import Any

from bnspe.errors import InputError
from bnspe.readers.reading import Reading, record
from bnspe.readers.text import MAXIMUM_CONFIG_BYTES, first_character, parse_json, read_lines

#: By name, the text of a prior and where it stands.
Entries = dict[str, tuple[str, str]]
#: Arguments that say nothing of the distribution.
_DECORATION = ("name", "latex_label")


def read_prior_file(path: Path) -> Entries:
    """Read a file of either kind; its content, not its name, tells which."""
    lines = read_lines(path, MAXIMUM_CONFIG_BYTES)
    entries = (_from_json if first_character(lines) == "{" else _from_lines)(path, lines)
    if not entries:
        raise InputError(f"{path}: holds no priors")
    record(Reading(path.name, "bilby's priors", {}, len(entries), len(entries)))
    return entries


def _from_lines(path: Path, lines: list[str]) -> Entries:
    entries: Entries = {}
    pending, where, depth = "", "", 0
    for number, line in enumerate(lines, start=1):
        line = re.sub(r"""('[^']*'|"[^"]*")|#.*""", lambda match: match[1] or "", line).strip()
        if not pending:
            where = f"{path}, line {number}"
        pending += line
        bare = re.sub(r"""'[^']*'|"[^"]*\"""", "", line)
        depth = max(depth + bare.count("(") - bare.count(")"), 0)
        if not pending or depth:
            continue
        name, equals, text = (part.strip() for part in pending.partition("="))
        if not equals or not name.isidentifier():
            raise InputError(f"{where}: expected `name = prior`, found {pending[:80]!r}")
        if name in entries:
            raise InputError(f"{where}: {name} was already given at {entries[name][1]}; keep one")
        entries[name], pending = (text, where), ""
    if pending:
        raise InputError(f"{where}: a bracket is never closed")
    return entries


def _from_json(path: Path, lines: list[str]) -> Entries:
    return entries_of_json(path, parse_json(path, lines))


def entries_of_json(path: Path, content: Any) -> Entries:
    """Spell out priors as bilby's JSON has them."""
    try:
        given = {name: value for name, value in content.items() if not name.startswith("__")}
        return {
            name: (value if isinstance(value, str) else _spelled(value), f"{path}, {name}")
            for name, value in given.items()
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}: is not what bilby's PriorDict.to_json writes ({error}); give a .prior file"
        ) from error


def _spelled(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spelled, value))}]"
    if not isinstance(value, dict):
        return repr(value)
    if value.get("__array__"):
        return _spelled(value["content"])
    if value.get("__astropy_unit__"):
        return repr(value["unit"])
    if value.get("__cosmology__"):
        raise ValueError("its cosmology must be one that bilby knows by name")
    arguments = value["kwargs"].items()
    kept = [f"{k}={_spelled(x)}" for k, x in arguments if k not in _DECORATION and x is not None]
    return f"{value['__name__']}({', '.join(kept)})"
