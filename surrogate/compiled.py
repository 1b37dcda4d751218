"""Compilation settings, and elementary functions that the compiler can vectorize."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.extending import intrinsic, register_jitable

from surrogate.kernel_cache import KernelCache

# Fused multiply-add is the usual liberty taken, so NaN and the order of sums keep their meaning.
# The wrapper for callers in C would only lengthen the compilation.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


# Numba counts references with locked instructions, which can halve a tight loop's speed. Code that
# makes no array does without.
_UNCOUNTED = _OPTIONS | {"_nrt": False}


def _compiled(options: dict[str, Any], function: Callable[..., Any]) -> Callable[..., Any]:
    """Keep the code beside the source or in the user's cache folder."""
    compiled: Any = numba.njit(function, nogil=True, **options)
    with suppress(RuntimeError):  # neither can be written to, so every process compiles anew
        compiled._cache = KernelCache(function)  # noqa: SLF001
    return compiled


#: Compile a function that may make arrays, or one that only fills those that it is given.
kernel, filling_kernel = partial(_compiled, _OPTIONS), partial(_compiled, _UNCOUNTED)
#: For what only kernels call. Numba's own inlining would compile a function again at each use.
inline: Callable[..., Any] = register_jitable(forceinline=True, **_UNCOUNTED)
#: The same for a sum whose order is left to the compiler, which can then vectorize it.
inline_sum: Callable[..., Any] = register_jitable(
    forceinline=True, **_UNCOUNTED | {"fastmath": {"contract", "reassoc"}}
)
_intrinsic: Callable[..., Any] = intrinsic

_SINE = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(9))
_COSINE = tuple((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(9))
#: Adding this to a number of modest size leaves its nearest integer in the low bits.
ROUNDER = 1.5 * 2.0**52


@_intrinsic
def bits_of(_context: Any, _value: Any) -> Any:
    """Reinterpret a float64 as an int64."""

    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.int64))

    return numba.int64(numba.float64), build


@_intrinsic
def float_of(_context: Any, _bits: Any) -> Any:
    """Reinterpret an int64 as a float64."""

    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.float64))

    return numba.float64(numba.int64), build


@inline
def _series(c: tuple[float, ...], x: float) -> float:
    high = c[4] + x * (c[5] + x * (c[6] + x * (c[7] + x * c[8])))
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * high)))


@inline
def cos_sin(angle: float) -> tuple[float, float]:
    """Give the cosine and sine, to 1e-11 plus the rounding of the angle, without a branch."""
    turns = angle * (0.5 / math.pi)
    turns -= (turns + ROUNDER) - ROUNDER
    square = turns * turns
    half_sine, half_cosine = turns * _series(_SINE, square), _series(_COSINE, square)
    return 1 - 2 * half_sine * half_sine, 2 * half_sine * half_cosine
