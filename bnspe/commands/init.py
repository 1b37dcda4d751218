"""The function behind ``bnspe init``."""

import os
import re
from collections.abc import Callable
from importlib import resources
from pathlib import Path

from bnspe.arguments import path_of, require_type
from bnspe.errors import InputError, suggestion
from bnspe.files import write_atomically

__all__ = ["init"]


def init(
    name: str = "ms1b",
    folder: str | os.PathLike = ".",
    *,
    ini: str | os.PathLike | None = None,
    report: Callable[[str], None] = lambda _: None,
) -> Path:
    """Write a commented config, and give its path.

    Parameters
    ----------
    name
        That of a shipped config gives that config, with its tables beside it. Any other gives the
        paper's study under that label.
    ini
        A file of bilby_pipe's, whose equivalent is written instead.
    report
        Called with each setting of the ini that was changed or not carried over. The config's
        heading lists them too.

    Raises
    ------
    InputError
        If the ini cannot be read, or a file of that name exists with other content.
    """
    require_type(name, str, "name", "a str")
    folder, ini = path_of(folder, "folder"), None if ini is None else path_of(ini, "ini")
    name, notes = name.removesuffix(".toml"), list[str]()
    if not name.replace("-", "_").replace(".", "_").replace("_", "a").isalnum() or name[0] == ".":
        raise InputError(
            f"{name!r}: use letters, digits, - and _ only; or {suggestion(name, _shipped())}"
        )
    if ini is None:
        files = _starter(name)
    else:
        from bnspe.config.bilby_pipe.conversion import convert  # bilby takes seconds to import
        from bnspe.quiet import quiet_bilby

        with quiet_bilby():
            draft = convert(Path(ini), name)
        files = {f"{name}.toml": draft.text(Path(folder), Path(ini).name), **draft.files}
        notes = draft.notes
    try:
        for file, content in files.items():
            path = Path(folder, file)
            if path.exists() and path.read_text(encoding="utf-8", errors="replace") != content:
                raise InputError(f"{path}: exists and differs; move it, or choose another name")
        for file, content in files.items():
            write_atomically(Path(folder, file), content.encode())
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error})") from error
    for note in notes:
        report(note)
    return Path(folder, f"{name}.toml")


def _shipped() -> list[str]:
    names = (path.name for path in resources.files("bnspe.configs").iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def _starter(name: str) -> dict[str, str]:
    """Give a shipped config with its tables and functions, by the names of their files."""
    source = name if name in _shipped() else "ms1b"
    text = (resources.files("bnspe.configs") / f"{source}.toml").read_text(encoding="utf-8")
    text = text.replace(f'label = "{source}"', f'label = "{name}"')
    files = {f"{name}.toml": text.replace('"../injections/', '"')}
    for table in re.findall(r'"\.\./injections/(.+?)"', text):
        files[table] = (resources.files("bnspe.injections") / table).read_text(encoding="utf-8")
    for script in re.findall(r'"(\w+\.py):\w+"', text):
        files[script] = (resources.files("bnspe.configs") / script).read_text(encoding="utf-8")
    return files
