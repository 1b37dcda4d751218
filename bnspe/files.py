"""Writing files so that a reader, or a crash, never sees half of one."""

import os
from pathlib import Path

import platformdirs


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


def cache_folder() -> Path:
    """Give the folder for downloads and training waveforms: ``BNSPE_CACHE``, or the user's."""
    return Path(os.environ.get("BNSPE_CACHE") or platformdirs.user_cache_dir("bnspe"))
