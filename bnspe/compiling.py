"""Telling the user why the first run after an install waits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

MESSAGE = "Compiling the inner loops for this machine, which later runs are spared"


class _Announcer(event.Listener):
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell, self._has_told = tell, False

    def on_start(self, _event: event.Event) -> None:
        if not self._has_told:
            self._has_told = True
            self._tell(MESSAGE)

    def on_end(self, _event: event.Event) -> None:
        pass


@contextmanager
def announced(tell: Callable[[str], None]) -> Iterator[None]:
    """Say so, once, if code is compiled that the cache does not hold."""
    with event.install_listener("numba:compile", _Announcer(tell)):
        yield
