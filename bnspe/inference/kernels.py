"""The compiled inner loops of the binned, marginalized likelihood.

``series[binary, detector, time]`` is the overlap of the data with a face-on template at 1 Mpc that
arrives at that time, and ``norms[binary, detector]`` is the template's overlap with itself.
"""

import math

import numpy as np
from numpy.typing import NDArray

from surrogate.compiled import ROUNDER, bits_of, cos_sin, float_of, inline, kernel
from surrogate.kernels import PN_TERMS, post_newtonian

#: Moments kept of the data in each frequency cell.
MOMENTS = 8
#: How the arrival time of an extrinsic point is set.
STORED_TIME, ROAMING_TIME, FIXED_TIME = 0, 1, 2
BESSEL_SWITCH = 3.75


@kernel
def moments(
    data: NDArray, phase: NDArray, frequencies: NDArray, edges: NDArray, starts: NDArray
) -> NDArray:
    """Sum ``data * exp(i phase)`` times powers of the place in each cell, from -1 to 1."""
    out = np.zeros((len(data), len(edges) - 1, MOMENTS), dtype=np.complex128)
    for cell in range(len(edges) - 1):
        middle, scale = (edges[cell + 1] + edges[cell]) / 2, 2 / (edges[cell + 1] - edges[cell])
        for index in range(starts[cell], starts[cell + 1]):
            cosine, sine = cos_sin(phase[index])
            place = (frequencies[index] - middle) * scale
            for detector in range(len(data)):
                term = data[detector, index] * complex(cosine, sine)
                real, imaginary = term.real, term.imag
                for power in range(MOMENTS):
                    out[detector, cell, power] += complex(real, imaginary)
                    real, imaginary = real * place, imaginary * place
    return out


@kernel
def phasors(amplitude: NDArray, phase: NDArray) -> NDArray:
    """Give ``amplitude * exp(i phase)`` in single precision."""
    out: NDArray = np.empty(amplitude.shape, dtype=np.complex64)
    for row in range(len(out)):
        for column in range(out.shape[1]):
            cosine, sine = cos_sin(phase[row, column])
            out[row, column] = complex(
                amplitude[row, column] * cosine, amplitude[row, column] * sine
            )
    return out


@kernel
def pn_coefficients(shapes: NDArray) -> NDArray:
    """Give the post-Newtonian phase of each binary as a series in (pi M f)^(1/3)."""
    out = np.empty((len(shapes), PN_TERMS))
    for row in range(len(shapes)):
        post_newtonian(shapes[row], 2.0, out[row])
    return out


@kernel
def coincidences(series: NDArray, norms: NDArray, reach: NDArray) -> NDArray:
    """Give the largest summed squared SNR within light travel of the first detector's time.

    Each row holds that sum, then the loudest detector and its time index.
    """
    count, detectors, length = series.shape
    out = np.empty((count, 3))
    power = np.empty((detectors, length), dtype=np.float32)
    total, near = np.empty(length, dtype=np.float32), np.empty(length, dtype=np.float32)
    for row in range(count):
        for detector in range(detectors):
            scale = np.float32(1 / max(norms[row, detector], 1e-30))
            for time in range(length):
                value = series[row, detector, time]
                power[detector, time] = (value.real**2 + value.imag**2) * scale
        for time in range(length):
            total[time] = 0
        for detector in range(detectors):
            own = power[detector]
            for time in range(length):
                near[time] = own[time]
            for lag in range(1, min(reach[detector], length - 1) + 1):
                later_own, later_near = own[lag:], near[lag:]
                for time in range(length - lag):
                    near[time] = near[time] if near[time] > later_own[time] else later_own[time]
                for time in range(length - lag):
                    later_near[time] = (
                        later_near[time] if later_near[time] > own[time] else own[time]
                    )
            for time in range(length):
                total[time] += near[time]
        centre, loudest = np.argmax(total), -1.0
        out[row, 0] = 0.0
        for detector in range(detectors):
            first = max(centre - reach[detector], 0)
            at = first + np.argmax(power[detector, first : centre + reach[detector] + 1])
            peak = float(power[detector, at])
            if 0 < at < length - 1:  # a parabola finds the top between the samples
                left, right = power[detector, at - 1], power[detector, at + 1]
                if peak > left and peak > right:
                    peak += (right - left) ** 2 / (8 * (2 * peak - left - right))
            out[row, 0] += peak
            if peak > loudest:
                loudest, out[row, 1], out[row, 2] = peak, detector, at
    return out


@inline
def respond(
    longitude: float,
    dec: float,
    psi: float,
    theta_jn: float,
    tensors: NDArray,
    positions: NDArray,
    delays: NDArray,
    responses: NDArray,
) -> None:
    """Fill each detector's delay from the Earth's centre and response, in bilby's conventions."""
    (cos_lon, sin_lon), (cos_dec, sin_dec) = cos_sin(longitude), cos_sin(dec)
    (cos_psi, sin_psi), cos_view = cos_sin(2 * psi), cos_sin(theta_jn)[0]
    sx, sy, sz, ex, ey = cos_lon * sin_dec, sin_lon * sin_dec, -cos_dec, -sin_lon, cos_lon
    for k in range(len(tensors)):
        # The symmetric detector tensor times the unit vectors to the south and the east.
        x = tensors[k, 0, 0] * sx + tensors[k, 0, 1] * sy + tensors[k, 0, 2] * sz
        y = tensors[k, 1, 0] * sx + tensors[k, 1, 1] * sy + tensors[k, 1, 2] * sz
        z = tensors[k, 2, 0] * sx + tensors[k, 2, 1] * sy + tensors[k, 2, 2] * sz
        east = tensors[k, 0, 0] * ex**2 + 2 * tensors[k, 0, 1] * ex * ey + tensors[k, 1, 1] * ey**2
        a, b = east - (x * sx + y * sy + z * sz), 2 * (x * ex + y * ey)
        plus, cross = a * cos_psi + b * sin_psi, b * cos_psi - a * sin_psi
        responses[k] = complex(plus * (1 + cos_view**2) / 2, -cross * cos_view)
        level = positions[k, 0] * cos_lon + positions[k, 1] * sin_lon
        delays[k] = -(cos_dec * level + positions[k, 2] * sin_dec)


@kernel
def project(angles: NDArray, tensors: NDArray, positions: NDArray) -> tuple[NDArray, NDArray]:
    """Apply `respond` to rows of its four angles; ``positions`` are in light seconds."""
    delays = np.empty((len(angles), len(tensors)))
    responses = np.empty((len(angles), len(tensors)), dtype=np.complex128)
    for row in range(len(angles)):
        longitude, dec, psi, theta_jn = (
            angles[row, 0],
            angles[row, 1],
            angles[row, 2],
            angles[row, 3],
        )
        respond(longitude, dec, psi, theta_jn, tensors, positions, delays[row], responses[row])
    return delays, responses


@inline
def cubic(a: complex, b: complex, c: complex, d: complex, u: float) -> complex:
    """Interpolate four even samples at the fraction u of the way from the second to the third."""
    inner, outer = u * (u - 1) * (1 / 6), (u + 1) * (u - 2) * 0.5
    p, q, r, s = inner * (2 - u), outer * (u - 1), -outer * u, inner * (u + 1)
    return complex(
        p * a.real + q * b.real + r * c.real + s * d.real,
        p * a.imag + q * b.imag + r * c.imag + s * d.imag,
    )


@kernel
def coherent_sums(series: NDArray, rows: NDArray, indices: NDArray, responses: NDArray) -> NDArray:
    """Give the network's complex overlap for each extrinsic point with the binary in ``rows``."""
    out = np.zeros(len(rows), dtype=np.complex128)
    for point in range(len(rows)):
        for detector in range(series.shape[1]):
            index = indices[point, detector]
            if 1 <= index < series.shape[2] - 2:
                near = series[rows[point], detector, int(index) - 1 :]
                value = cubic(near[0], near[1], near[2], near[3], index - int(index))
                out[point] += responses[point, detector] * value
    return out


@inline
def _exp(x: float) -> float:
    """Give exp(x) for x up to 0, to 1e-8, in a form that is vectorized."""
    doublings = (x if x > -700 else -700.0) * (1 / math.log(2))
    rounded = doublings + ROUNDER
    r = (doublings - (rounded - ROUNDER)) * math.log(2)
    tail = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * tail)))
    return series * float_of((bits_of(rounded) + 1023) << 52)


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


@kernel
def peak_lags(series: NDArray, norms: NDArray, peaks: NDArray, reach: int) -> NDArray:
    """Give how many samples later than ``peaks``, one for each detector, each series peaks.

    It is a mean under the tempered likelihood, and so a smooth function of the binary.
    """
    out, power = np.empty(len(series)), np.empty(2 * reach + 1)
    for row in range(len(series)):
        for lag in range(len(power)):
            power[lag] = 0.0
            for detector in range(len(peaks)):
                at = min(max(peaks[detector] + lag - reach, 0), series.shape[2] - 1)
                value = series[row, detector, at]
                power[lag] += (value.real**2 + value.imag**2) / (norms[row, detector] + 1e-30)
        top, total, moment = power.max(), 0.0, 0.0
        for lag in range(len(power)):
            weight = _exp((power[lag] - top) / max(4.0, top / 500))
            total, moment = total + weight, moment + weight * (lag - reach)
        out[row] = moment / total
    return out


@kernel
def _time_proposal(series: NDArray, norms: NDArray, row: int, chance: NDArray) -> None:
    """Fill the chance of each detector and time index, favouring those where the SNR is high."""
    detectors, length = chance.shape
    shares = np.empty(detectors)
    for detector in range(detectors):
        scale, top, total = 0.4 / max(norms[row, detector], 1e-30), 0.0, 0.0
        for time in range(length):
            value = series[row, detector, time]
            chance[detector, time] = scale * (value.real**2 + value.imag**2)
            top = max(top, chance[detector, time])
        for time in range(length):
            chance[detector, time] = _exp(chance[detector, time] - top)
        for time in range(length):
            total += chance[detector, time]
        for time in range(length):
            chance[detector, time] = chance[detector, time] * (0.9 / total) + 0.1 / length
        shares[detector] = math.exp(min((top + math.log(total)) / 2, 300.0))
    for detector in range(detectors):
        share = shares[detector] / shares.sum()
        for time in range(length):
            chance[detector, time] *= share


@kernel
def _roam(
    chance: NDArray, delays: NDArray, stagger: float, times: NDArray, factor: NDArray
) -> None:
    """Draw a time for each point, evenly through ``chance``; ``factor`` is one over its density."""
    detectors, length = chance.shape
    source, cell, below = 0, 0, 0.0
    for draw in range(len(times)):
        target = (draw + stagger) / len(times) * (1 - 1e-10)
        while below + chance[source, cell] < target:
            below += chance[source, cell]
            source, cell = (source, cell + 1) if cell + 1 < length else (source + 1, 0)
        times[draw] = cell - 0.5 + (target - below) / chance[source, cell] - delays[source, draw]
        density = 1e-300
        for detector in range(detectors):
            index = times[draw] + delays[detector, draw] + 0.5
            if 0 <= index < length:
                density += chance[detector, int(index)]
        factor[draw] = 1 / density


@kernel
def _apply_time_prior(
    table: NDArray, start: float, stop: float, times: NDArray, factor: NDArray
) -> None:
    if len(table) == 1:
        for draw in range(len(times)):
            factor[draw] *= table[0] if start <= times[draw] <= stop else 0.0
        return
    for draw in range(len(times)):
        place = (times[draw] - start) * ((len(table) - 1) / (stop - start))
        if 0 <= place < len(table) - 1:
            at = int(place)
            factor[draw] *= table[at] + (place - at) * (table[at + 1] - table[at])
        else:
            factor[draw] = 0.0


@kernel
def _add_detector(
    series: NDArray,
    norm: float,
    times: NDArray,
    delays: NDArray,
    responses: NDArray,
    sums: NDArray,
    work: NDArray,
) -> None:
    """Add one detector to the real and imaginary overlap and the norm, the rows of ``sums``.

    The samples are first copied side by side, so that the arithmetic on them is vectorized.
    """
    count, last, one = len(times), len(series) - 2.000001, np.uint64(1)
    a, b, c, d = work[0], work[1], work[2], work[3]
    for draw in range(count):
        at = np.uint64(np.int64(min(max(times[draw] + delays[draw], 1.0), last)))
        a[draw], b[draw] = series[at - one], series[at]
        c[draw], d[draw] = series[at + one], series[at + one + one]
    real, imaginary, norms = sums[0], sums[1], sums[2]
    for draw in range(count):
        index = times[draw] + delays[draw]
        value = cubic(a[draw], b[draw], c[draw], d[draw], index - np.floor(index))
        value *= responses[draw] * (1.0 if (index >= 1) & (index <= last) else 0.0)
        real[draw] += value.real
        imaginary[draw] += value.imag
    for draw in range(count):
        norms[draw] += norm * (responses[draw].real ** 2 + responses[draw].imag ** 2)


@kernel
def _weigh(sums: NDArray, log_weights: NDArray, free_phase: bool, factor: NDArray) -> float:
    """Multiply ``factor`` by each point's likelihood, and give the log of what was divided out."""
    exponent, size, norm = sums[0], sums[1], sums[2]
    if free_phase:
        for draw in range(len(factor)):
            size[draw] = math.sqrt(exponent[draw] ** 2 + size[draw] ** 2)
            exponent[draw] = size[draw] if size[draw] >= BESSEL_SWITCH else 0.0
        for draw in range(len(factor)):
            factor[draw] *= bessel_over_exp(size[draw])
    for draw in range(len(factor)):
        value = exponent[draw] + log_weights[draw] - norm[draw] / 2
        exponent[draw] = value if factor[draw] > 0 else -1e300
    top = -1e300
    for draw in range(len(factor)):
        if exponent[draw] > top:
            top = exponent[draw]
    for draw in range(len(factor)):
        factor[draw] *= _exp(exponent[draw] - top)
    return top


@kernel
def marginalize(
    series: NDArray,
    norms: NDArray,
    shifts: NDArray,
    lags: NDArray,
    stored_times: NDArray,
    delays: NDArray,
    responses: NDArray,
    log_weights: NDArray,
    time_prior: NDArray,
    prior_start: float,
    prior_stop: float,
    mode: int,
    free_phase: bool,
    count: int,
    uniforms: NDArray,
) -> NDArray:
    """Average the likelihood ratio over ``count`` extrinsic points for each binary.

    ``delays`` and ``responses`` have a row for each detector. All times are in samples of the
    series, and ``time_prior`` is a density on an even grid from ``prior_start`` to ``prior_stop``.
    A binary's ``uniforms`` pick its first point, stagger its times, and choose one point by its
    posterior weight. Stored times are moved by its ``lags``. Each row of the result is the log of
    the average, that point, and its time.
    """
    binaries, detectors, length = series.shape
    out, chance = np.zeros((binaries, 3)), np.empty((detectors, length))
    times, factor, sums = np.empty(count), np.empty(count), np.empty((3, count))
    work = np.empty((4, count), dtype=np.complex64)
    for row in range(binaries):
        first = int(uniforms[row, 0] * (len(stored_times) - count + 1))
        span, start = slice(first, first + count), prior_start + shifts[row]
        stored = stored_times[span]
        for draw in range(count):
            times[draw] = stored[draw] + lags[row] if mode == STORED_TIME else start
            factor[draw] = 1.0
            sums[0, draw] = sums[1, draw] = sums[2, draw] = 0.0
        if mode == ROAMING_TIME:
            _time_proposal(series, norms, row, chance)
            _roam(chance, delays[:, span], uniforms[row, 1], times, factor)
        if mode != FIXED_TIME:
            _apply_time_prior(time_prior, start, prior_stop + shifts[row], times, factor)
        for detector in range(detectors):
            projection = delays[detector][span], responses[detector][span]
            _add_detector(
                series[row, detector], norms[row, detector], times, *projection, sums, work
            )
        top, total = _weigh(sums, log_weights[span], free_phase, factor), factor.sum()
        out[row, 0] = top + math.log(total / count) if total > 0 else -np.inf
        chosen, remaining = 0, uniforms[row, 2] * total
        while chosen < count - 1 and remaining >= factor[chosen]:
            chosen, remaining = chosen + 1, remaining - factor[chosen]
        out[row, 1], out[row, 2] = first + chosen, times[chosen]
    return out


@kernel
def mixture_density(points: NDArray, centres: NDArray, roots: NDArray, heights: NDArray) -> NDArray:
    """Sum Gaussians, each given by the upper-triangular root of its precision and its height."""
    size = points.shape[1]
    out = np.zeros(len(points))
    for point in range(len(points)):
        for centre in range(len(centres)):
            distance = 0.0
            # The last coordinate is the narrowest, so most Gaussians are dismissed at once.
            for i in range(size - 1, -1, -1):
                along = 0.0
                for j in range(i, size):
                    along += roots[centre, i, j] * (points[point, j] - centres[centre, j])
                distance += along * along
                if distance > 80:
                    break
            if distance <= 80:
                out[point] += heights[centre] * math.exp(-distance / 2)
    return out
