"""The unwrapped phase of a spectrum that is known only as complex numbers at a few frequencies.

The phase turns by thousands of radians between them. Less its post-Newtonian series it is slow, and
the slope so far foretells each next value to within half a turn, if no step is too long.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bnspe.physics import post_newtonian
from surrogate.compiled import kernel

#: The longest step as a fraction of the frequency, set by the spin terms that the series lacks.
_RELATIVE_STEP = 0.05
#: The longest step in Hz, set by TaylorF2's tides far beyond the merger.
_LONGEST_STEP = 32.0
#: The first steps have no slope to go by, and are only these fractions of the frequency. They allow
#: a time origin that lies hours from the merger, as NRTidalv3's can.
_FIRST_STEPS = np.array([1e-6, 1e-3])
#: A slope is taken over at least this fraction of the frequency, so that rounding does not spoil
#: it.
_SLOPE_SPAN = 5e-7
#: A signal has ended where it falls below this fraction of its first amplitude, and loses its
#: digits.
_ENDED = 1e-12


def with_short_steps(frequencies: NDArray) -> NDArray:
    """Sort frequencies, and add others wherever a step is too long to unwrap."""
    first = np.minimum(frequencies.min() * (1 + _FIRST_STEPS), frequencies.max())
    given = np.union1d(frequencies, first)
    steps = np.diff(given)
    parts = np.ceil(steps / np.minimum(_RELATIVE_STEP * given[:-1], _LONGEST_STEP)).astype(int)
    within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    filled = np.repeat(given[:-1], parts) + within * np.repeat(steps / parts, parts)
    return np.append(filled, given[-1])


def amplitude_and_phase(
    frequencies: NDArray, intrinsic_samples: NDArray, spectra: NDArray
) -> tuple[NDArray, NDArray]:
    """Split spectra on frequencies from `with_short_steps`; past its end a phase runs straight."""
    series = post_newtonian.phase_coefficients(intrinsic_samples)
    phase = series @ post_newtonian.functions(frequencies)
    amplitude = np.abs(spectra)
    _unwrap(frequencies, amplitude, np.angle(spectra), phase)
    return amplitude, phase


@kernel
def _unwrap(frequencies: NDArray, amplitude: NDArray, angle: NDArray, phase: NDArray) -> None:
    """Turn ``phase`` from the series into the true one, and zero ``amplitude`` past the end."""
    for row in range(len(phase)):
        threshold = _ENDED * amplitude[row, 0]
        # The excess over the series, and the whole phase, where their slopes were last taken.
        since, excess, whole = frequencies[0], angle[row, 0] - phase[row, 0], angle[row, 0]
        excess_slope = whole_slope = 0.0
        for column in range(len(frequencies)):
            step = frequencies[column] - since
            if amplitude[row, column] <= threshold:
                amplitude[row, column], phase[row, column] = 0.0, whole + whole_slope * step
                continue
            series = phase[row, column]
            turns = np.rint((series + excess + excess_slope * step - angle[row, column]) / math.tau)
            phase[row, column] = value = angle[row, column] + math.tau * turns
            if step >= _SLOPE_SPAN * since:
                excess_slope, whole_slope = (value - series - excess) / step, (value - whole) / step
                since, excess, whole = frequencies[column], value - series, value
