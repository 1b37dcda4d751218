"""A config in the making, with the files that go beside it and the notes on what differs."""

import os
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

_ORDER = ("data", "injection", "waveform", "priors")
#: The column at which a line's comment starts, and that at which a note is wrapped.
_COMMENTS, _WIDTH = 32, 100


class Beside(NamedTuple):
    """Stands for the path of a file that the conversion writes."""

    name: str


@dataclass
class Draft:
    """``values`` are by dotted key, and each has the comment of the same key."""

    name: str
    values: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def put(self, key: str, value: Any, comment: str = "") -> None:
        """Set a key; a `Path` is given as it is found from the working folder."""
        self.values[key], self.comments[key] = value, comment

    def attach(self, ending: str, text: str) -> Beside:
        """Add a file."""
        self.files[f"{self.name}_{ending}"] = text
        return Beside(f"{self.name}_{ending}")

    def note(self, kind: str, text: str) -> None:
        """Add to the list of what differs."""
        self.notes.append(f"{kind}: {_on_one_line(text)}")

    def changed(self, setting: str, how: str) -> None:
        """Note a setting that has another value, or another meaning, here."""
        self.note("Changed", f"{setting}: {how}")

    def dropped(self, setting: str, why: str) -> None:
        """Note a setting that has no place here."""
        self.note("Not carried over", f"{setting}: {why}")

    def content(self, folder: Path) -> dict[str, Any]:
        """Give it as a parsed config would be, with its own files in ``folder``."""
        content: dict[str, Any] = {}
        for key, value in self.values.items():
            *sections, last = key.split(".")
            table = content
            for section in sections:
                table = table.setdefault(section, {})
            table[last] = _spelled(value, lambda path: str(path.resolve()), folder)
        return content

    def text(self, folder: Path, source: str) -> str:
        """Give the TOML of a config in ``folder``."""
        heading = [f"Converted from bilby_pipe's {_on_one_line(source)}.", *self.notes]
        lines = [
            f"# {line}"
            for note in heading
            for line in textwrap.wrap(note, _WIDTH - 2, subsequent_indent="  ")
        ]
        tables = dict.fromkeys(key.rpartition(".")[0] for key in self.values)
        for table in sorted(tables, key=lambda x: (("", *_ORDER).index(x.split(".")[0]), x)):
            lines += ["", f"[{table}]"] if table else [""]
            lines += self._lines(table, folder)
        return "\n".join(lines) + "\n"

    def _lines(self, table: str, folder: Path) -> Iterator[str]:
        def from_folder(path: Path) -> str:
            return str(path) if path.is_absolute() else _relative(path, folder)

        for key, value in self.values.items():
            own_table, _, name = key.rpartition(".")
            if own_table == table:
                line = f"{name} = {_toml(_spelled(value, from_folder, Path()))}"
                comment = _on_one_line(self.comments[key])
                yield f"{line:{_COMMENTS - 2}}  # {comment}" if comment else line


def _relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()


def _spelled(value: Any, spell: Callable[[Path], str], own_folder: Path) -> Any:
    if isinstance(value, Beside):
        return str(own_folder / value.name)
    return spell(value) if isinstance(value, Path) else value


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _on_one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
