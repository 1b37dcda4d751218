"""Writing files so that a reader, or a crash, never sees half of one."""

import json
import os
import re
from pathlib import Path
from typing import Any

import platformdirs

from bnspe.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    """Put ``content`` at ``path`` in one step, leaving what was there if that fails."""
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with unfinished.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def write_output(path: Path, content: bytes) -> None:
    """Write the file that ``--output`` names, and make its folder."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        raise InputError(f"--output {path}: cannot be written ({error})") from error


def cache_folder() -> Path:
    """Give the folder for downloads and training waveforms: ``BNSPE_CACHE``, or the user's."""
    return Path(os.environ.get("BNSPE_CACHE") or platformdirs.user_cache_dir("bnspe"))


def safe_name(label: str) -> str:
    """Keep the letters and digits of a label, so that it can name a folder on any system."""
    return re.sub(r"[^A-Za-z0-9_.+-]+", "-", label)[:60].strip("-.") or "run"


def spreadsheet_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and is_formula(value) else value


def is_formula(text: str) -> bool:
    """Tell whether a spreadsheet would run a cell."""
    return text.lstrip().startswith(("=", "+", "-", "@"))


def to_json(content: object) -> bytes:
    """Give strict JSON, with null for the evidence that some samplers do not estimate."""
    strict = json.loads(json.dumps(content), parse_constant=lambda _: None)
    return json.dumps(strict, indent=2).encode() + b"\n"
