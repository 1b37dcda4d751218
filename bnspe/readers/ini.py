"""bilby_pipe's ini files, as text; nothing in them is run."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bnspe.errors import InputError
from bnspe.readers.text import MAXIMUM_CONFIG_BYTES, read_lines, require_decoded

_QUOTED = r"""'[^'\n]*'|"[^"\n]*\""""
_SETTING = re.compile(r"-*(?P<key>[A-Za-z][\w-]*)(?:\s*[:=]\s*|\s+|$)(?P<text>.*)", re.DOTALL)
_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")


class Value(NamedTuple):
    """The text of a setting or of one of its entries, and where it stands."""

    text: str
    where: str

    @property
    def is_none(self) -> bool:
        """Tell whether it says that there is no value."""
        return self.text.strip("[]{} ").lower() in ("", "none")

    def number(self) -> float:
        """Read a finite number."""
        if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", self.text, re.ASCII):
            return float(self.text)
        raise InputError(f"{self.where}: {self.text[:80]!r} is not a number")

    def whole(self) -> int:
        """Read a whole number that is not negative."""
        if (number := self.number()) < 0 or not number.is_integer():
            raise InputError(f"{self.where}: give a whole number from 0, not {self.text}")
        return int(number)

    def flag(self) -> bool:
        """Read a truth value."""
        if self.text.lower() not in (*_TRUE, *_FALSE):
            raise InputError(f"{self.where}: give True or False, not {self.text[:80]!r}")
        return self.text.lower() in _TRUE

    def items(self) -> list["Value"]:
        """Read a list, with or without brackets."""
        inner = self.text[1:-1] if self.text[:1] + self.text[-1:] in ("[]", "()") else self.text
        return [Value(_unquoted(part), self.where) for part in _parts(inner)]

    def entries(self) -> dict[str, "Value"]:
        """Read a dictionary, whose keys are followed by a colon or an equals sign."""
        entries: dict[str, Value] = {}
        for part in _parts(self.text.removeprefix("{").removesuffix("}")):
            if not (match := re.fullmatch(r"""['"]?([\w-]+)['"]?\s*[:=](.*)""", part, re.DOTALL)):
                raise InputError(f"{self.where}: expected `name: value`, found {part[:80]!r}")
            if match[1] in entries:
                raise InputError(f"{self.where}: {match[1]} is given twice; keep one")
            entries[match[1]] = Value(_unquoted(match[2].strip()), f"{self.where}, {match[1]}")
        return entries


def read_ini(path: Path) -> dict[str, Value]:
    """Give the settings by their names in lower case, with hyphens."""
    settings: dict[str, Value] = {}
    for number, statement in _statements(path):
        where = f"{path}, line {number}"
        require_decoded(statement, where)
        if not (match := _SETTING.fullmatch(statement)):
            raise InputError(f"{where}: expected `key = value`, found {statement[:80]!r}")
        key = match["key"].lower().replace("_", "-")
        if key in settings:
            raise InputError(f"{where}: {key} was already given at {settings[key].where}; keep one")
        text = "True" if statement.endswith(match["key"]) and not match["text"] else match["text"]
        settings[key] = Value(_unquoted(text), f"{where}, {key}")
    if not settings:
        raise InputError(f"{path}: holds no settings")
    return settings


def with_equals_signs(text: str) -> str:
    """Spell a prior's arguments as Python does; in a dictionary, bilby_pipe takes colons too."""
    return re.sub(rf"({_QUOTED})|:", lambda match: match[1] or "=", text)


def _statements(path: Path) -> Iterator[tuple[int, str]]:
    """Give each setting without its comments, and its first line; it ends once brackets close."""
    pending: list[str] = []
    first = depth = 0
    for number, line in enumerate(read_lines(path, MAXIMUM_CONFIG_BYTES), start=1):
        line = re.sub(rf"({_QUOTED})|(#|(^|\s);).*", lambda match: match[1] or "", line).strip()
        if not line or (not pending and line.startswith(("[", "---"))):
            continue
        first = first if pending else number
        pending.append(line)
        bare = re.sub(_QUOTED, "", line)
        depth += sum(map(bare.count, "([{")) - sum(map(bare.count, ")]}"))
        if depth <= 0:
            yield first, "\n".join(pending)
            pending, depth = [], 0
    if pending:
        raise InputError(f"{path}, line {first}: a bracket is never closed")


def _parts(text: str) -> list[str]:
    """Split at the commas and line ends that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(rf"{_QUOTED}|.", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token in ",\n" and not depth:
            parts.append("")
        else:
            parts[-1] += token.replace("\n", " ")
    return [part.strip() for part in parts if part.strip()]


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text
