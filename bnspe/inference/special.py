"""Elementary functions and sums, in forms that the compiler vectorizes."""

import math

import numpy as np
from numpy.typing import NDArray

from surrogate.compiled import (
    ROUNDER,
    bits_of,
    filling_kernel,
    float_of,
    inline,
    inline_sum,
)

#: Where the two polynomials for I0 meet.
BESSEL_SWITCH = 3.75
#: Integers of 32 bits reach beyond this, and no log likelihood that matters does.
_FURTHEST = 2e9


@inline
def falling_exp(x: float) -> float:
    """Give exp(x) for x up to 700, to 1e-8."""
    doublings = (x if x > -700 else -700.0) * (1 / math.log(2))
    rounded = doublings + ROUNDER
    r = (doublings - (rounded - ROUNDER)) * math.log(2)
    tail = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * tail)))
    return series * float_of((bits_of(rounded) + 1023) << 52)


@inline
def angle_of(sine: float, cosine: float) -> float:
    """Give atan2 to 1e-11, by halving the angle four times; at pi itself it gives NaN."""
    for _ in range(4):
        cosine += math.sqrt(cosine * cosine + sine * sine)
    t = sine / cosine
    s = t * t
    tail = 1 / 9 - s * (1 / 11 - s * (1 / 13 - s * (1 / 15)))
    return 16 * t * (1 - s * (1 / 3 - s * (1 / 5 - s * (1 / 7 - s * tail))))


@inline
def bessel_over_exp(x: float) -> float:
    """Give I0(x), over exp(x) from `BESSEL_SWITCH` on (Abramowitz and Stegun 9.8.1 and 9.8.2)."""
    t = x * x * (1 / BESSEL_SWITCH**2)
    tail = 1.2067492 + t * (0.2659732 + t * (0.0360768 + t * 0.0045813))
    small = 1 + t * (3.5156229 + t * (3.0899424 + t * tail))
    inverse = 1 / (x + 1e-30)
    t = BESSEL_SWITCH * inverse
    tail = 0.00916281 + t * (-0.02057706 + t * (0.02635537 + t * (-0.01647633 + t * 0.00392377)))
    head = 0.39894228 + t * (0.01328592 + t * (0.00225319 + t * (-0.00157565 + t * tail)))
    return small if x < BESSEL_SWITCH else head * math.sqrt(inverse)


@inline_sum
def total_of(values: NDArray) -> float:
    """Give the sum."""
    total = 0.0
    for n in range(len(values)):
        total += values[n]
    return total


@inline
def near_largest(values: NDArray) -> float:
    """Give the largest to within 1, which is enough to keep exponentials in range."""
    top = np.int32(-_FURTHEST)
    for n in range(len(values)):
        top = max(top, np.int32(values[n] if values[n] > -_FURTHEST else -_FURTHEST))
    return float(top)


@inline
def place_of_largest(values: NDArray) -> int:
    """Give what ``argmax`` does for values without NaN; numba's own is slow to compile."""
    place, top = 0, values[0]
    for n in range(1, len(values)):
        if values[n] > top:
            place, top = n, values[n]
    return place


@filling_kernel
def apply_density(table: NDArray, low: float, high: float, values: NDArray, out: NDArray) -> None:
    """Multiply by a density that is tabulated evenly from ``low`` to ``high``, or is flat."""
    last = len(table) - 1
    if last == 0:
        flat = table[0]
        for n in range(len(values)):
            out[n] *= flat if (values[n] >= low) & (values[n] <= high) else 0.0
        return
    scale = last / (high - low)
    for n in range(len(values)):
        place = (values[n] - low) * scale
        is_inside = (place >= 0) & (place < last)
        at = int(place) if is_inside else 0
        left, right = table[np.uint64(at)], table[np.uint64(at + 1)]
        out[n] *= left + (place - at) * (right - left) if is_inside else 0.0
