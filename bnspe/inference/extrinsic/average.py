"""The compiled average of the likelihood over quadrature samples; `Overlaps` names the series."""

import math

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.overlaps import cubic, tempered_norm
from bnspe.inference.special import (
    BESSEL_SWITCH,
    apply_density,
    bessel_over_exp,
    falling_exp,
    near_largest,
    total_of,
)
from surrogate.compiled import filling_kernel, inline, kernel

#: A point's arrival time is its own, is chosen by the template's SNR series, or is the prior's.
STORED_TIME, DRAWN_TIME, FIXED_TIME = range(3)
#: The columns of the uniform numbers that `marginalize` takes, and those of its result.
FIRST_SAMPLE, STAGGER, CHOICE = range(3)
LOG_AVERAGE, CHOSEN_POINT, CHOSEN_TIME = range(3)


@inline
def _add_detector(
    series: NDArray,
    norm: float,
    tempers: NDArray,
    times: NDArray,
    delays: NDArray,
    antenna_factors: NDArray,
    sums: NDArray,
    work: NDArray,
) -> None:
    """Add one detector to the real and imaginary overlap and the norm, the rows of ``sums``.

    The samples are first copied side by side, so that the arithmetic on them is vectorized.
    ``tempers`` are the detector's three, or none.
    """
    count, last, one = len(times), len(series) - 2.000001, np.uint64(1)
    a, b, c, d = work[0], work[1], work[2], work[3]
    for draw in range(count):
        at = np.uint64(np.int64(min(max(times[draw] + delays[draw], 1.0), last)))
        a[draw], b[draw] = series[at - one], series[at]
        c[draw], d[draw] = series[at + one], series[at + one + one]
    real, imaginary, norms = sums[0], sums[1], sums[2]
    if len(tempers):
        in_amplitude, in_phase, in_time = tempers[0], tempers[1], tempers[2]
        for draw in range(count):
            index = times[draw] + delays[draw]
            value = cubic(a[draw], b[draw], c[draw], d[draw], index - np.floor(index))
            value *= 1.0 if (index >= 1) & (index <= last) else 0.0
            norms[draw] += tempered_norm(
                value, antenna_factors[draw], norm, in_amplitude, in_phase, in_time
            )
            value *= antenna_factors[draw]
            real[draw] += in_phase * value.real
            imaginary[draw] += in_phase * value.imag
        return
    for draw in range(count):
        index = times[draw] + delays[draw]
        value = cubic(a[draw], b[draw], c[draw], d[draw], index - np.floor(index))
        value *= antenna_factors[draw] * (1.0 if (index >= 1) & (index <= last) else 0.0)
        real[draw] += value.real
        imaginary[draw] += value.imag
        factor = antenna_factors[draw]
        norms[draw] += norm * (factor.real * factor.real + factor.imag * factor.imag)


@filling_kernel
def conclude(
    sums: NDArray, log_weights: NDArray, free_phase: bool, weights: NDArray, choice: float
) -> tuple[float, int]:
    """Give the log of the weighted mean likelihood, and the point that a uniform ``choice`` picks.

    The rows of ``sums`` are the real and imaginary overlap and the norm; they are overwritten, and
    so are the ``weights``, which multiply the exponentials of the ``log_weights``.
    """
    exponent, size, norm, count = sums[0], sums[1], sums[2], len(weights)
    if free_phase:
        for n in range(count):
            size[n] = math.sqrt(exponent[n] * exponent[n] + size[n] * size[n])
            exponent[n] = size[n] if size[n] >= BESSEL_SWITCH else 0.0
        for n in range(count):
            weights[n] *= bessel_over_exp(size[n])
    for n in range(count):
        value = exponent[n] + log_weights[n] - norm[n] / 2
        exponent[n] = value if weights[n] > 0 else -1e300
    top = near_largest(exponent)
    for n in range(count):
        weights[n] *= falling_exp(exponent[n] - top)
    total = total_of(weights)
    chosen, remaining = 0, choice * total
    while chosen < count - 1 and remaining >= weights[chosen]:
        chosen, remaining = chosen + 1, remaining - weights[chosen]
    return top + math.log(total / count) if total > 0 else -np.inf, chosen


@kernel
def marginalize(
    series: NDArray,
    norms: NDArray,
    tempers: NDArray,
    shifts: NDArray,
    lags: NDArray,
    stored_times: NDArray,
    delays: NDArray,
    antenna_factors: NDArray,
    log_weights: NDArray,
    time_prior: NDArray,
    prior_start: float,
    prior_stop: float,
    timing: int,
    free_phase: bool,
    count: int,
    uniforms: NDArray,
) -> NDArray:
    """Average the likelihood ratio over ``count`` quadrature samples for each binary.

    ``delays`` and ``antenna_factors`` have a row for each detector. All times are in samples of the
    series, and ``time_prior`` is a density on an even grid from ``prior_start`` to ``prior_stop``.
    A binary's ``uniforms`` pick its first point, and choose one point by its posterior weight.
    Stored times are moved by its ``lags``. Each row of the result is the log of the average, that
    point, and its time.
    """
    out, sums, others = np.empty((len(series), 3)), np.empty((3, count)), np.empty((2, count))
    work, times, weights = np.empty((4, count), dtype=np.complex64), others[0], others[1]
    for row in range(len(series)):
        first = int(uniforms[row, FIRST_SAMPLE] * (len(stored_times) - count + 1))
        span, start = slice(first, first + count), prior_start + shifts[row]
        stored, lag = stored_times[span], lags[row]
        for draw in range(count):
            times[draw] = stored[draw] + lag if timing == STORED_TIME else start
            weights[draw] = 1.0
            sums[0, draw] = sums[1, draw] = sums[2, draw] = 0.0
        if timing != FIXED_TIME:
            apply_density(time_prior, start, prior_stop + shifts[row], times, weights)
        for detector in range(series.shape[1]):
            own = tempers[row, detector] if len(tempers) else times[:0]
            projection = delays[detector][span], antenna_factors[detector][span]
            _add_detector(
                series[row, detector], norms[row, detector], own, times, *projection, sums, work
            )
        average, chosen = conclude(
            sums, log_weights[span], free_phase, weights, uniforms[row, CHOICE]
        )
        out[row, LOG_AVERAGE], out[row, CHOSEN_TIME] = average, times[chosen]
        out[row, CHOSEN_POINT] = first + chosen
    return out


@kernel
def marginalize_products(
    overlaps: NDArray,
    norms: NDArray,
    times: NDArray,
    log_weights: NDArray,
    time_prior: NDArray,
    prior_ends: NDArray,
    free_phase: bool,
    choices: NDArray,
) -> NDArray:
    """Give what `marginalize` does, from <d|h> and <h|h> by binary and point.

    ``prior_ends`` has those of the time prior for each binary, and no rows if the time is fixed.
    """
    out, weights, sums = np.empty((len(norms), 3)), np.empty(len(times)), np.empty((3, len(times)))
    for row in range(len(norms)):
        for draw in range(len(times)):
            sums[0, draw], sums[1, draw] = overlaps[row, draw].real, overlaps[row, draw].imag
            sums[2, draw], weights[draw] = norms[row, draw], 1.0
        if len(prior_ends):
            apply_density(time_prior, prior_ends[row, 0], prior_ends[row, 1], times, weights)
        average, chosen = conclude(sums, log_weights, free_phase, weights, choices[row])
        out[row, LOG_AVERAGE], out[row, CHOSEN_POINT] = average, chosen
        out[row, CHOSEN_TIME] = times[chosen]
    return out
