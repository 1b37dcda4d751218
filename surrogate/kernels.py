"""The compiled inner loops, in geometric units unless a name says otherwise.

The Fourier transform of ``A exp(i phi)`` is written ``amplitude * exp(-i psi)``. Both
are tabulated against ``x``, the angular frequency over a smooth estimate of its value at the peak,
so that the merger of every binary falls in the same cells.
"""

import math

import numpy as np
from numpy.typing import NDArray

from surrogate.cells import ORDER, PLACE_BITS
from surrogate.compiled import (
    bits_of,
    cos_sin,
    filling_kernel,
    float_of,
    inline,
    kernel,
)
from surrogate.domain import MEGAPARSEC_SECONDS, SOLAR_MASS_SECONDS
from surrogate.forms import (
    CELLS,
    FIRST_CELL,
    LIMITS,
    OUTPUTS,
    ROWS,
    evaluate_fits,
    fill_table,
    room,
)

#: The largest x at which `phase` may be defined; stationary phase fails towards the merger.
MAXIMUM_REFERENCE = 0.5
#: Below the model's range, the series is matched at its start and at this times that frequency.
_MATCHED = 1.1

_BLOCK = 512
_PLACE_MASK = (1 << PLACE_BITS) - 1
_BITS_OF_TWO = 1024 << 52
#: Strain of a face-on binary over its (2,2) mode. The sign is that of LAL's inspiral models.
FACE_ON = -math.sqrt(5 / (4 * math.pi))

OK, BELOW_RANGE, BAD_REFERENCE, REFUSED = range(4)


@inline
def _cell(x: float, first_cell: int) -> int:
    return (bits_of(x) >> PLACE_BITS) - first_cell


@inline
def _place(x: float) -> float:
    return float_of(((bits_of(x) & _PLACE_MASK) << (52 - PLACE_BITS)) | _BITS_OF_TWO) - 3.0


@inline
def _polynomial(c: NDArray, cell: int, u: float) -> float:
    at, one, square = np.uint64(cell * ORDER), np.uint64(1), u * u
    two, four = one + one, np.uint64(4)
    low = c[at] + u * c[at + one] + square * (c[at + two] + u * c[at + two + one])
    at += four
    high = c[at] + u * c[at + one] + square * (c[at + two] + u * c[at + two + one])
    return low + square * square * high


@filling_kernel
def value_and_slope(coefficients: NDArray, first_cell: int, x: float) -> tuple[float, float]:
    """Give a piecewise polynomial and its derivative at x."""
    cell, place = _cell(x, first_cell), _place(x)
    value = slope = 0.0
    for power in range(ORDER - 1, -1, -1):
        slope = slope * place + value
        value = value * place + coefficients[cell * ORDER + power]
    left = (cell + first_cell) << PLACE_BITS
    return value, 2 * slope / (float_of(left + (1 << PLACE_BITS)) - float_of(left))


@filling_kernel
def post_newtonian(binary: NDArray, scale: float, out: NDArray) -> None:
    """Give the coefficients of the TaylorF2 phase as a series in x^(1/3).

    Sources: Buonanno et al., arXiv:0907.0700 (point masses); Mishra et al., arXiv:1601.05588
    (spins); Vines et al., arXiv:1101.1673 (tides); Yagi and Yunes, arXiv:1302.4499 (quadrupole).
    The series only shrinks what is fitted, so terms left out here cost no accuracy.
    """
    heavy = 1 / (1 + binary[0])
    eta = heavy * (1 - heavy)
    second = 15293365 / 508032 + eta * (27145 / 504 + eta * 3085 / 72)
    second -= 395 / 4 * eta * binary[3] * binary[4]
    orbit, tail = -16 * math.pi, math.pi * (38645 / 756 - 65 / 9 * eta)
    third = 1400.0 - eta * (4953.0 - eta * (44.0 - 98.6 * eta))
    last = math.pi * (77096675 / 254016 + eta * (378515 / 1512 - eta * 74045 / 756))
    tide = next_tide = 0.0
    for star in range(2):
        x = heavy if star == 0 else 1 - heavy
        tidal, chi = binary[1 + star], binary[3 + star]
        tide += tidal * x**4 * (264 * x - 288)
        next_tide += tidal * x**4 * (-15895 / 28 + x * (4595 / 28 + x * (5715 / 14 - x * 325 / 7)))
        if chi != 0:
            # Below Lambda = 2 the logarithm follows its tangent, as the fits do.
            log = math.log(tidal) if tidal >= 2 else math.log(2.0) + (tidal - 2) / 2
            series = 0.0936 + log * (0.0474 + log * (-4.21e-3 + log * 1.23e-4))
            second -= (50 * math.exp(0.194 + log * series) + 5 / 8) * (x * chi) ** 2
            orbit += chi * x * (25 + 38 / 3 * x)
            tail -= chi * x * (1391.5 / 8.4 + x * (1276 / 8.1 + x * (170 / 9)))
    v = (scale / 2) ** (1 / 3)
    factor = 3 / (128 * eta)
    out[0] = factor / v**5
    out[1] = factor / v**3 * (3715 / 756 + 55 / 9 * eta)
    out[2] = factor / v**2 * orbit
    out[3] = factor / v * second
    out[4] = factor * v * third
    out[5] = factor * v**2 * last
    out[6] = factor * v**5 * tide
    out[7] = factor * v**7 * next_tide
    out[8] = factor * tail


@filling_kernel
def _prepare_spectrum(
    form: NDArray,
    binary: NDArray,
    total_mass: float,
    low: float,
    high: float,
    reference: float,
    values: NDArray,
    table: NDArray,
) -> tuple[int, float, float, float]:
    """Tabulate one binary from the frequency low to high, in Hz.

    Returns a status, x per Hz, the phase that puts an orbital phase of 0 at the reference
    frequency, and the factor that makes the amplitude a face-on strain at 1 Mpc.
    """
    evaluate_fits(form, binary, values)
    outputs, first_cell, cells = int(form[OUTPUTS]), int(form[FIRST_CELL]), int(form[CELLS])
    scale = math.exp(values[0])
    post_newtonian(binary, scale, values[outputs:])
    seconds = total_mass * SOLAR_MASS_SECONDS
    per_hertz = 2 * math.pi * seconds / scale
    x = reference * per_hertz
    first = _cell(min(low * per_hertz, x), first_cell)
    if first < 0 or not x <= MAXIMUM_REFERENCE:
        return BELOW_RANGE if first < 0 else BAD_REFERENCE, per_hertz, 0.0, 0.0
    last = min(_cell(max(high * per_hertz, x), first_cell), cells - 1)
    fill_table(form, values[1:], first, last, table)

    # The orbital phase follows from psi by a Legendre transform. The Newtonian term is so large
    # that its exact derivative replaces the polynomial's.
    value, slope = value_and_slope(table[1], first_cell, x)
    newtonian = form[int(form[ROWS]) + (outputs - 1) * cells * ORDER :]
    leading, leading_slope = value_and_slope(newtonian, first_cell, x)
    error = x * leading_slope - leading + 8 / 3 * x ** (-5 / 3)
    offset = value - x * slope + values[outputs] * error + math.pi / 4

    eta = binary[0] / (1 + binary[0]) ** 2
    size = FACE_ON / 2 * math.sqrt(eta) * seconds**2 / MEGAPARSEC_SECONDS * scale ** (-7 / 6)
    return OK, per_hertz, offset, size


@filling_kernel
def _look_up(
    table: NDArray,
    first_cell: int,
    per_hertz: float,
    frequencies: NDArray,
    low: float,
    high: float,
    amplitude: NDArray,
    phase: NDArray,
) -> None:
    amplitudes, phases, cells = table[0], table[1], table.shape[1] // ORDER
    for index in range(np.uint64(len(frequencies))):
        x = frequencies[index] * per_hertz
        cell = _cell(x, first_cell)
        if low <= frequencies[index] <= high and cell < cells:
            amplitude[index] = _polynomial(amplitudes, cell, _place(x))
            phase[index] = _polynomial(phases, cell, _place(x))
        else:
            amplitude[index] = phase[index] = 0.0


@inline
def inside(
    limits: tuple[float, ...],
    mass_1: float,
    mass_2: float,
    lambda_1: float,
    lambda_2: float,
    chi_1: float,
    chi_2: float,
    frequency: float,
) -> bool:
    """Tell whether a binary, from a frequency on, is within limits ordered as `Domain`'s fields."""
    ratio, softest, stiffest, spin, mass_frequency = limits
    return (
        0 < ratio * mass_1 <= mass_2 < math.inf
        and ratio * mass_2 <= mass_1
        and softest <= lambda_1 <= stiffest
        and softest <= lambda_2 <= stiffest
        and -spin <= chi_1 <= spin
        and -spin <= chi_2 <= spin
        and (mass_1 + mass_2) * frequency >= mass_frequency
    )


@inline
def _fill_shape(form: NDArray, given: NDArray, frequency: float, shape: NDArray) -> bool:
    """Tell whether a binary is `inside`, and give its shape parameters, heavier star first."""
    limits = form[LIMITS:]
    bounds = limits[0], limits[1], limits[2], limits[3], limits[4]
    heavier = 1 if given[1] > given[0] else 0
    shape[0], lighter = given[1 - heavier] / given[heavier], 1 - heavier
    shape[1], shape[2] = given[2 + heavier], given[2 + lighter]
    shape[3], shape[4] = given[4 + heavier], given[4 + lighter]
    return inside(bounds, given[0], given[1], given[2], given[3], given[4], given[5], frequency)


@filling_kernel
def extent(values: NDArray) -> tuple[float, float]:
    """Give the smallest and largest value; the first is not above 0 if any value is not.

    Positive numbers have the order of their bits, whose comparison is vectorized.
    """
    low, high = bits_of(np.inf), bits_of(-0.0)
    for index in range(len(values)):
        low, high = min(low, bits_of(values[index])), max(high, bits_of(values[index]))
    return np.nan if high > bits_of(np.inf) else float_of(low), float_of(high)


@filling_kernel
def _turn(
    amplitude: NDArray,
    phase: NDArray,
    offset: float,
    sizes: tuple[float, float],
    plus: NDArray,
    cross: NDArray,
) -> None:
    """Fill the two polarizations, which have these ``sizes`` times the amplitude."""
    plus_size, cross_size = sizes
    for index in range(len(phase)):
        real, imaginary = cos_sin(offset - phase[index])
        real, imaginary = amplitude[index] * real, amplitude[index] * imaginary
        plus[index] = complex(plus_size * real, plus_size * imaginary)
        cross[index] = complex(cross_size * imaginary, -cross_size * real)


@kernel
def polarizations(
    form: NDArray,
    frequencies: NDArray,
    out: NDArray,
    mass_1: float,
    mass_2: float,
    lambda_1: float,
    lambda_2: float,
    chi_1: float,
    chi_2: float,
    distance: float,
    theta_jn: float,
    orbital_phase: float,
    reference: float,
    low: float,
    high: float,
) -> int:
    """Fill the rows of ``out`` with plus and cross, zero outside [low, high]; give a status.

    A ``high`` of minus infinity stands for the frequencies' own ends, and a ``reference`` of 0 for
    the low one. The status is `REFUSED` for all that `Packed.order` or `check_view` would explain.
    """
    fits, width = room(form)
    values = np.empty(fits + 2 * (width + _BLOCK))  # in one piece, which is quicker
    table, work = values[fits : fits + 2 * width].reshape(2, width), values[fits + 2 * width :]
    given, shape = work[:_BLOCK], work[_BLOCK:]  # until the frequencies need that room
    given[0], given[1], given[2], given[3] = mass_1, mass_2, lambda_1, lambda_2
    given[4], given[5] = chi_1, chi_2
    if high == -math.inf:
        low, high = extent(frequencies)
    reference = reference if reference != 0 else low
    is_seen = 0 < distance < math.inf and abs(theta_jn + orbital_phase) < math.inf
    is_ordered = low == low and high == high and reference == reference
    if not (_fill_shape(form, given, min(low, reference), shape) and is_seen and is_ordered):
        return REFUSED
    status, per_hertz, offset, size = _prepare_spectrum(
        form, shape, mass_1 + mass_2, low, high, reference, values, table
    )
    if status != OK:
        return status
    offset += 2 * orbital_phase
    cosine = math.cos(theta_jn)
    sizes = size / distance * (1 + cosine**2) / 2, size / distance * cosine
    amplitude, phase = work[:_BLOCK], work[_BLOCK:]
    # Looking up and turning are separate loops, so that the second one is vectorized.
    for start in range(0, len(frequencies), _BLOCK):
        block = frequencies[start : start + _BLOCK]
        _look_up(table, int(form[FIRST_CELL]), per_hertz, block, low, high, amplitude, phase)
        _turn(amplitude, phase[: len(block)], offset, sizes, out[0][start:], out[1][start:])
    return OK


@inline
def _series(c: NDArray, x: float) -> float:
    """Sum the series of `post_newtonian`."""
    v = x ** (1 / 3)
    early = (c[0] + v * v * (c[1] + v * (c[2] + v * c[3]))) / v**5
    return early + v * (c[4] + v * (c[5] + v**3 * (c[6] + v * v * c[7]))) + c[8] * math.log(x)


@filling_kernel
def _continue_below(
    table: NDArray,
    first_cell: int,
    per_hertz: float,
    series: NDArray,
    low: float,
    frequencies: NDArray,
    amplitude: NDArray,
    phase: NDArray,
) -> None:
    """Fill the frequencies below ``low`` from the series, at the table's own time and phase."""
    start, later = low * per_hertz, _MATCHED * low * per_hertz
    excess = value_and_slope(table[1], first_cell, start)[0] - _series(series, start)
    slope = value_and_slope(table[1], first_cell, later)[0] - _series(series, later) - excess
    size = value_and_slope(table[0], first_cell, start)[0]
    for index in range(len(frequencies)):
        if frequencies[index] < low:
            x = frequencies[index] * per_hertz
            amplitude[index] = size * (start / x) ** (7 / 6)
            phase[index] = _series(series, x) + excess + slope * (x - start) / (later - start)


@kernel
def spectra(
    form: NDArray,
    frequencies: NDArray,
    binaries: NDArray,
    reference: float,
    reach: float,
    out: NDArray,
) -> int:
    """Fill ``out[0]`` and ``out[1]`` with amplitudes and phases, and give the first row that fails.

    Each row of ``binaries`` holds the masses, deformabilities and spins; -1 means that none fails.
    The frequencies may go down to the fraction ``reach`` of the model's lowest.
    """
    first_cell, (least, high) = int(form[FIRST_CELL]), extent(frequencies)
    fits, width = room(form)
    end = float_of(((first_cell + int(form[CELLS])) << PLACE_BITS) - 1)
    shape, values, table = np.empty(5), np.empty(fits), np.empty((2, width))
    for row in range(len(binaries)):
        if not (
            least > 0 and _fill_shape(form, binaries[row], min(least / reach, reference), shape)
        ):
            return row
        total = binaries[row, 0] + binaries[row, 1]
        low = max(least, form[LIMITS + 4] / total)
        status, per_hertz, offset, size = _prepare_spectrum(
            form, shape, total, low, max(high, _MATCHED * low), reference, values, table
        )
        if status != OK:
            return row
        amplitude, phase = out[0, row], out[1, row]
        _look_up(table, first_cell, per_hertz, frequencies, low, high, amplitude, phase)
        if least < low:
            series = values[int(form[OUTPUTS]) :]
            _continue_below(
                table, first_cell, per_hertz, series, low, frequencies, amplitude, phase
            )
        if high * per_hertz > end:
            value, _ = value_and_slope(table[1], first_cell, end)
            for index in range(len(frequencies)):
                if frequencies[index] * per_hertz > end:
                    phase[index] = value
        for index in range(len(frequencies)):
            amplitude[index] *= -size
            phase[index] = offset + math.pi - phase[index]
    return -1


@filling_kernel
def inspiral(table: NDArray, first_cell: int, before: NDArray, out: NDArray) -> None:
    """Fill the rows of ``out`` with amplitude and phase at the times ``before`` the origin."""
    _look_up(table, first_cell, 1.0, before, 0.0, np.inf, out[0], out[1])


@filling_kernel
def _within_cell(coefficients: NDArray, cell: int, x: NDArray, out: NDArray) -> None:
    for index in range(len(x)):
        out[index] = _polynomial(coefficients, cell, _place(x[index]))


@kernel
def inspiral_strain(
    table: NDArray,
    first_cell: int,
    first: float,
    step: float,
    offset: float,
    plus: NDArray,
    cross: NDArray,
    plus_size: float,
    cross_size: float,
) -> None:
    """Fill plus and cross at the times ``first - index * step`` before the origin."""
    work = np.empty((3, _BLOCK))
    before, amplitude, phase = work[0], work[1], work[2]
    for start in range(0, len(plus), _BLOCK):
        size = min(_BLOCK, len(plus) - start)
        for index in range(size):
            before[index] = first - (start + index) * step
        cell = _cell(before[0], first_cell)
        if cell == _cell(before[size - 1], first_cell):
            # Nearly every block lies in one cell, where the loop can be vectorized.
            _within_cell(table[0], cell, before[:size], amplitude)
            _within_cell(table[1], cell, before[:size], phase)
        else:
            _look_up(table, first_cell, 1.0, before[:size], 0.0, np.inf, amplitude, phase)
        plus_block, cross_block = plus[start:], cross[start:]
        for index in range(size):
            cosine, sine = cos_sin(phase[index] + offset)
            plus_block[index] = plus_size * amplitude[index] * cosine
            cross_block[index] = cross_size * amplitude[index] * sine
