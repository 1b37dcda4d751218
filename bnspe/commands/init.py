"""The function behind ``bnspe init``."""

import os
import re
from importlib import resources
from pathlib import Path

from bnspe.errors import InputError, suggestion

__all__ = ["init"]


def init(name: str = "ms1b", folder: str | os.PathLike = ".") -> Path:
    """Write a commented starter config, and give its path.

    The name of a shipped config gives that config, with its tables beside it. Any
    other name gives the paper's study under that label.

    Raises
    ------
    InputError
        If a file of that name exists with other content.
    """
    name = name.removesuffix(".toml")
    configs = resources.files("bnspe.configs")
    shipped = sorted(
        p.name.removesuffix(".toml") for p in configs.iterdir() if p.name.endswith(".toml")
    )
    if not name.replace("-", "_").replace(".", "_").replace("_", "a").isalnum() or name[0] == ".":
        raise InputError(
            f"{name!r}: use letters, digits, - and _ only; or {suggestion(name, shipped)}"
        )
    text = (configs / f"{name if name in shipped else 'ms1b'}.toml").read_text(encoding="utf-8")
    if name not in shipped:
        text = text.replace('label = "ms1b"', f'label = "{name}"')
    files = {f"{name}.toml": text.replace('"../injections/', '"')}
    for table in re.findall(r'"\.\./injections/(.+?)"', text):
        files[table] = (resources.files("bnspe.injections") / table).read_text(encoding="utf-8")
    try:
        for file, content in files.items():
            path = Path(folder, file)
            if path.exists() and path.read_text(encoding="utf-8", errors="replace") != content:
                raise InputError(f"{path}: exists and differs; move it, or choose another name")
        for file, content in files.items():
            Path(folder, file).write_text(content, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error})") from error
    return Path(folder, f"{name}.toml")
