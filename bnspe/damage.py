"""Telling a whole file from one that a full disk, a crash or a broken copy has cut short."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bnspe.files import write_atomically

#: How each kind of file that we write ends, but for blanks.
_ENDINGS = {".png": b"IEND\xaeB`\x82", ".pdf": b"%%EOF", ".html": b"</html>", ".json": b"}"}


def is_whole(path: Path) -> bool:
    """Tell whether a file that we wrote is there, and reaches its end."""
    try:
        if path.suffix == ".hdf5":  # it states its own length, which HDF5 compares
            with h5py.File(path, "r") as file:
                return len(file) > 0
        with path.open("rb") as stream:
            stream.seek(max(path.stat().st_size - 32, 0))
            last = stream.read()
    except (OSError, RuntimeError):
        return False
    if path.suffix in _ENDINGS:
        return last.rstrip().endswith(_ENDINGS[path.suffix])
    return last.endswith(b"\n")


def is_damaged(path: Path) -> bool:
    """Tell whether a file is there, and not whole."""
    return path.exists() and not is_whole(path)


def complete(path: Path, whole: bytes) -> None:
    """Write a file again if it holds only the beginning of its content."""
    if (stored := path.read_bytes()) != whole and whole.startswith(stored):
        write_atomically(path, whole)


def read_json(path: Path, *keys: str) -> dict[str, Any] | None:
    """Give None for a file that is missing or damaged, or that lacks one of the ``keys``."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return content if isinstance(content, dict) and content.keys() >= set(keys) else None


def read_arrays(path: Path) -> list[NDArray] | None:
    """Give the arrays of a ``.npy`` or ``.npz`` file, or None if it is missing or damaged."""
    try:
        content = np.load(io.BytesIO(path.read_bytes()))
        return [content] if isinstance(content, np.ndarray) else list(content.values())
    except (FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile):
        return None
