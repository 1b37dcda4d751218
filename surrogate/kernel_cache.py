"""The cache of compiled code, which holds only for the very sources that it was made from.

Numba would tell a stale kernel by its own file alone, and so miss a change to a function or a
constant that the kernel takes from another.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile


@cache
def _digest(package: str) -> str:
    """Digest the sources of a package, and those of this one, on whose kernels others build."""
    digest = hashlib.sha256()
    for name in sorted({package, __package__}):
        for folder in getattr(sys.modules.get(name), "__path__", ()):
            for path in sorted(Path(folder).rglob("*.py")):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


class _OutsideThePackage(FunctionCache._impl_class):  # type: ignore  # noqa: SLF001
    """Tries the user's cache folder before that of the package.

    pip leaves compiled code behind when it uninstalls. Python takes those folders for an empty
    package, which then hides a later editable install.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._locator_classes: list[type] = sorted(
            self._locator_classes, key=lambda locator: "InTree" in locator.__name__
        )
        super().__init__(function)


class KernelCache(FunctionCache):
    """One function's compiled code. A cache that is damaged or cannot be written only costs time.

    Raises
    ------
    RuntimeError
        If no folder can be written to.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        if {"site-packages", "dist-packages"} & set(Path(function.__code__.co_filename).parts):
            self._impl_class = _OutsideThePackage
        super().__init__(function)
        self._sources = _digest(function.__module__.partition(".")[0])
        # With the digest in its name too, a new index never points at an old file of code.
        name = f"{self._impl.filename_base}.{self._sources}"
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, name, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        folder = Path(self.cache_path)
        # Without a lock, two processes could give one file's name to different signatures.
        with suppress(OSError), FileLock(folder / "kernels.lock", timeout=10):
            for path in folder.glob("*.nb[ic]"):
                if self._sources not in path.name:
                    path.unlink(missing_ok=True)
            super().save_overload(sig, data)
