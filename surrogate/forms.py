"""A form's fits as one packed array, because numba charges for every argument; and their values."""

import math

import numpy as np
from numpy.typing import NDArray

from surrogate.cells import ORDER
from surrogate.compiled import bits_of, filling_kernel, inline, inline_sum

#: The powers of x^(1/3) in the post-Newtonian phase; a last term is the logarithm of x.
PN_POWERS = (-5, -3, -2, -1, 1, 2, 5, 7)
PN_TERMS = len(PN_POWERS) + 1
#: One more than the highest Chebyshev degree along an axis.
DEGREES = 32
#: A form starts with these sizes, and then with where its tables start.
_AXES, _TERMS, OUTPUTS, _AMPLITUDES, _PHASES, FIRST_CELL, CELLS, _COEFFICIENTS, ROWS = range(9)
#: Then come the limits of `inside`, and one more than the highest degree that is used.
LIMITS, _DEGREES, _HEADER = 9, 14, 16
#: The sums over the terms are padded to whole vectors of so many, and done for so many outputs.
_TERMS_AT_ONCE, _OUTPUTS_AT_ONCE = 32, 4
#: Numbers in a line of the processor's cache.
_LINE = 8


def pack(
    axes: NDArray,
    recursion: NDArray,
    coefficients: NDArray,
    amplitude_rows: NDArray,
    phase_rows: NDArray,
    first_cell: int,
    limits: tuple[float, ...],
) -> NDArray:
    """Lay out a form as a header of sizes followed by its tables."""
    terms, outputs = coefficients.shape
    links = (recursion.astype(np.int64) @ [1, 2**32]).view(np.float64)
    start = np.concatenate([np.zeros(_HEADER), axes.ravel(), links])
    start = np.pad(start, (0, -len(start) % _LINE))
    by_output = np.pad(
        coefficients.T, [(0, -outputs % _OUTPUTS_AT_ONCE), (0, -terms % _TERMS_AT_ONCE)]
    )
    sizes = [len(axes), terms, outputs, len(amplitude_rows), len(phase_rows), first_cell]
    start[:CELLS], start[CELLS] = sizes, phase_rows.shape[1] // ORDER
    start[_COEFFICIENTS], start[ROWS] = len(start), len(start) + by_output.size
    start[LIMITS : LIMITS + len(limits)] = limits
    start[_DEGREES] = np.max(recursion[:, 1] % DEGREES) + 1
    whole = np.concatenate([start, *map(np.ravel, (by_output, amplitude_rows, phase_rows))])
    spare = np.empty(len(whole) + _LINE)
    form = spare[-spare.ctypes.data // spare.itemsize % _LINE :][: len(whole)]  # from a line on
    form[:] = whole
    return form


@inline
def _combine(weights: NDArray, rows: NDArray, width: int, start: int, out: NDArray) -> None:
    """Set ``out`` to the weighted sum of the rows of a flat table, from column ``start`` on."""
    size = len(out)
    for column in range(size):
        out[column] = 0.0
    whole = len(weights) // 4 * 4
    for row in range(0, whole, 4):
        at = row * width + start
        a, b, c, d = rows[at:], rows[at + width :], rows[at + 2 * width :], rows[at + 3 * width :]
        u, v, w, z = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        for column in range(size):
            out[column] += (u * a[column] + v * b[column]) + (w * c[column] + z * d[column])
    for row in range(whole, len(weights)):
        a, u = rows[row * width + start :], weights[row]
        for column in range(size):
            out[column] += u * a[column]


@inline_sum
def _four_sums(products: NDArray, rows: NDArray, out: NDArray) -> None:
    size, a, b, c, d = np.uint64(len(products)), 0.0, 0.0, 0.0, 0.0
    for term in range(size):
        a += products[term] * rows[term]
        b += products[term] * rows[term + size]
        c += products[term] * rows[term + size + size]
        d += products[term] * rows[term + size + size + size]
    out[0], out[1], out[2], out[3] = a, b, c, d


@inline
def room(form: NDArray) -> tuple[int, int]:
    """Give the size of the work on the fits, and that of each row of a table."""
    fits = form[_AXES] * DEGREES + form[_TERMS] + _TERMS_AT_ONCE + form[OUTPUTS] + PN_TERMS
    return int(fits), int(form[CELLS]) * ORDER


def node_values(form: NDArray, binary: NDArray) -> NDArray:
    """Evaluate the fits."""
    work = np.empty(room(form)[0])
    evaluate_fits(form, binary, work)
    return work[: int(form[OUTPUTS])]


@filling_kernel
def evaluate_fits(form: NDArray, binary: NDArray, values: NDArray) -> None:
    """Fill the first ``values``; room for the post-Newtonian terms follows, and then the work."""
    axes, terms, outputs = int(form[_AXES]), int(form[_TERMS]), int(form[OUTPUTS])
    work = values[outputs + PN_TERMS :]
    for axis in range(axes):
        at = _HEADER + 5 * axis
        value = binary[int(form[at])]
        if form[at + 1]:
            value = math.log(value + form[at + 2])
        place = (value - form[at + 3]) * form[at + 4] - 1
        chebyshev = work[axis * DEGREES :]
        if place >= -1:
            previous, current = place, 1.0
            for degree in range(int(form[_DEGREES])):
                chebyshev[degree] = current
                previous, current = current, 2 * place * current - previous
        else:
            # Below the trained Lambda, each polynomial follows its tangent.
            for degree in range(DEGREES):
                chebyshev[degree] = (1 - 2 * (degree % 2)) * (1 - degree**2 * (place + 1))
    links, padded = form[_HEADER + 5 * axes :], terms + -terms % _TERMS_AT_ONCE
    products = work[axes * DEGREES : axes * DEGREES + padded]
    products[0] = 1.0
    for term in range(1, terms):
        link = np.uint64(bits_of(links[term]))
        products[term] = products[link & np.uint64(2**32 - 1)] * work[link >> np.uint64(32)]
    for term in range(terms, padded):
        products[term] = 0.0
    for output in range(0, outputs, _OUTPUTS_AT_ONCE):
        _four_sums(products, form[int(form[_COEFFICIENTS]) + output * padded :], values[output:])


def tabulate(form: NDArray, weights: NDArray) -> NDArray:
    """Give the amplitude's and the phase's polynomials."""
    table = np.empty((2, room(form)[1]))
    fill_table(form, weights, 0, int(form[CELLS]) - 1, table)
    return table


@filling_kernel
def fill_table(form: NDArray, weights: NDArray, first: int, last: int, table: NDArray) -> None:
    """Fill them from cell first to cell last."""
    rows, width = form[int(form[ROWS]) :], table.shape[1]
    start, stop = first * ORDER, (last + 1) * ORDER
    for kind in range(2):
        count = int(form[_PHASES if kind else _AMPLITUDES])
        _combine(weights[:count], rows, width, start, table[kind][start:stop])
        weights, rows = weights[count:], rows[count * width :]
