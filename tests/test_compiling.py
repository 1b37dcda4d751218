"""The word on why a first run waits."""

import numba

from bnspe import compiling


def test_compiling_is_announced_once_and_only_when_it_happens():
    first, second, told = numba.njit(lambda x: x + 1), numba.njit(lambda x: x + 2), []
    with compiling.announced(told.append):
        assert told == []
        assert first(1) + second(1) == 5
    with compiling.announced(told.append):
        first(2)
    assert told == [compiling.MESSAGE]
