"""A user's Python function, in a form that can be digested and sent to a worker."""

from __future__ import annotations

import hashlib
import importlib
import inspect
import linecache
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from bnspe.errors import InputError, suggestion

#: The default of an argument that has none.
REQUIRED = inspect.Parameter.empty
#: Starts the name of the module that holds a user's file.
MODULE_PREFIX = "bnspe_user_"


@dataclass(frozen=True)
class UserFunction:
    """A function, and the config ``key`` that names it.

    Attributes
    ----------
    place
        The absolute path of its file, or the name of its module.
    source
        The content of that file, which a worker runs if it lacks the file. It is empty for
        bnspe's own functions, and for one that was given as an object.
    given
        That object.
    """

    key: str
    place: str
    name: str
    source: bytes = b""
    given: Callable[..., Any] | None = None

    @classmethod
    def of(cls, function: Callable[..., Any], key: str) -> UserFunction:
        """Wrap a function that is at hand."""
        name = getattr(function, "__name__", type(function).__name__)
        return cls(key, getattr(function, "__module__", None) or "", name, given=function)

    @property
    def text(self) -> str:
        """Give it as a config names it."""
        return f"{self.place}:{self.name}"

    @property
    def arguments(self) -> dict[str, Any]:
        """Give the default of each named argument after the first, or else `REQUIRED`."""
        _, *others = _signature(self).values()
        kinds = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
        return {each.name: each.default for each in others if each.kind in kinds}

    @property
    def takes_any_keyword(self) -> bool:
        """Tell whether it has ``**kwargs``."""
        return any(each.kind is each.VAR_KEYWORD for each in _signature(self).values())

    def __call__(self, frequencies: Any, /, **arguments: Any) -> Any:
        """Call it; whatever it raises becomes an `InputError` that quotes its own line."""
        function = _loaded(self)
        with _reported(self):
            return function(frequencies, **arguments)

    def fault(self, text: str) -> InputError:
        """Give an error that names it."""
        place = Path(self.place).name if self.place.endswith(".py") else self.place
        return InputError(f"{self.key}: {place}:{self.name} {text}")


@contextmanager
def _reported(function: UserFunction) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        # The first two frames are this one and the caller's, and the third is the user's.
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename != __file__ and "importlib" not in frame.filename
        ]
        where = ""
        if isinstance(error, SyntaxError) and error.text:
            where = f"\n  {error.filename}, line {error.lineno}: {error.text.strip()}"
        elif frames:
            last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
            where = f"\n  {last.filename}, line {last.lineno}: {last.line}"
        raise function.fault(f"raised {type(error).__name__}: {error}{where}") from error


@cache
def _signature(function: UserFunction) -> dict[str, inspect.Parameter]:
    parameters = dict(inspect.signature(_loaded(function)).parameters)
    if not parameters:
        raise function.fault("takes no argument; its first must be the frequencies")
    return parameters


@cache
def _loaded(function: UserFunction) -> Callable[..., Any]:
    if function.given is not None:
        return function.given
    with _reported(function):
        module = _module(function.place, function.source)
    found = getattr(module, function.name, None)
    if not callable(found):
        known = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        hint = suggestion(function.name, known) if known else "that file defines none"
        raise function.fault(f"is no function; {hint}")
    return found


@cache
def _module(place: str, source: bytes) -> ModuleType:
    """Import a module if this machine has it as it was digested, and else run its source."""
    if not place.endswith(".py") and (not source or source == source_of_module(place)):
        return importlib.import_module(place)
    module = ModuleType(MODULE_PREFIX + hashlib.sha256(source).hexdigest()[:16])
    module.__file__ = place
    module.__package__ = "" if place.endswith(".py") else place.rpartition(".")[0]
    sys.modules[module.__name__] = module
    # Without a time stamp, the lines of a traceback come from here and not from the disk.
    linecache.cache[place] = len(source), None, decode_source(source).splitlines(True), place
    exec(compile(source, place, "exec", dont_inherit=True), vars(module))
    return module


def source_of_module(name: str) -> bytes | None:
    """Give the content of an installed module's file, or None if there is no such module."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    return Path(spec.origin).read_bytes() if spec.origin and spec.origin.endswith(".py") else b""
