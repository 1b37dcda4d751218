"""The compiled inner loops of the binned, marginalized likelihood.

``series[binary, detector, time]`` is the overlap of the data with a face-on template at 1 Mpc that
arrives at that time, and ``norms[binary, detector]`` is the template's overlap with itself.
"""

import math

import numpy as np
from numpy.typing import NDArray

from surrogate.compiled import cos_sin, inline, kernel
from surrogate.kernels import PN_TERMS, post_newtonian

#: Moments kept of the data in each frequency cell.
MOMENTS = 8
#: How the arrival time of an extrinsic point is set.
STORED_TIME, ROAMING_TIME, FIXED_TIME = 0, 1, 2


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
    out = np.empty(amplitude.shape, dtype=np.complex64)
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


@kernel
def project(angles: NDArray, tensors: NDArray, positions: NDArray) -> tuple[NDArray, NDArray]:
    """Give delays from the Earth's centre and complex responses, in bilby's conventions.

    The columns of ``angles`` are longitude, declination, polarization and inclination, and
    ``positions`` are in light seconds.
    """
    delays = np.empty((len(angles), len(tensors)))
    responses = np.empty((len(angles), len(tensors)), dtype=np.complex128)
    for row in range(len(angles)):
        cos_lon, sin_lon = cos_sin(angles[row, 0])
        cos_dec, sin_dec = cos_sin(angles[row, 1])
        cos_psi, sin_psi = cos_sin(2 * angles[row, 2])
        cos_view = cos_sin(angles[row, 3])[0]
        south, east = (cos_lon * sin_dec, sin_lon * sin_dec, -cos_dec), (-sin_lon, cos_lon, 0.0)
        for detector in range(len(tensors)):
            a = b = 0.0
            for i in range(3):
                for j in range(3):
                    a += tensors[detector, i, j] * (east[i] * east[j] - south[i] * south[j])
                    b += tensors[detector, i, j] * 2 * south[i] * east[j]
            plus, cross = a * cos_psi + b * sin_psi, b * cos_psi - a * sin_psi
            responses[row, detector] = complex(plus * (1 + cos_view**2) / 2, -cross * cos_view)
            x, y, z = positions[detector, 0], positions[detector, 1], positions[detector, 2]
            delays[row, detector] = -(cos_dec * (x * cos_lon + y * sin_lon) + z * sin_dec)
    return delays, responses


@inline
def _interpolate(series: NDArray, row: int, detector: int, index: float) -> complex:
    """Give a cubic through the four nearest samples, or 0 outside the series."""
    if not 1 <= index < series.shape[2] - 2:
        return 0j
    at = np.uint64(index - 1)
    one, u = np.uint64(1), index - 1 - at
    a, b = series[row, detector, at], series[row, detector, at + one]
    c, d = series[row, detector, at + one + one], series[row, detector, at + one + one + one]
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
            value = _interpolate(series, rows[point], detector, indices[point, detector])
            out[point] += responses[point, detector] * value
    return out


@inline
def _scaled_bessel(x: float) -> float:
    """Give I0(x) exp(-x) to 1e-6, by Abramowitz and Stegun 9.8.1 and 9.8.2."""
    if x < 3.75:
        t = (x / 3.75) ** 2
        tail = 1.2067492 + t * (0.2659732 + t * (0.0360768 + t * 0.0045813))
        return (1 + t * (3.5156229 + t * (3.0899424 + t * tail))) * math.exp(-x)
    t = 3.75 / x
    tail = 0.00916281 + t * (-0.02057706 + t * (0.02635537 + t * (-0.01647633 + t * 0.00392377)))
    head = 0.39894228 + t * (0.01328592 + t * (0.00225319 + t * (-0.00157565 + t * tail)))
    return head / math.sqrt(x)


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
            chance[detector, time] = math.exp(chance[detector, time] - top)
            total += chance[detector, time]
        for time in range(length):
            chance[detector, time] = 0.9 * chance[detector, time] / total + 0.1 / length
        shares[detector] = math.exp(min((top + math.log(total)) / 2, 300.0))
    for detector in range(detectors):
        share = shares[detector] / shares.sum()
        for time in range(length):
            chance[detector, time] *= share


@kernel
def marginalize(
    series: NDArray,
    norms: NDArray,
    shifts: NDArray,
    times: NDArray,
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

    All times are in samples of the series, and ``time_prior`` is a density on an even grid from
    ``prior_start`` to ``prior_stop``. A binary's ``uniforms`` pick its first point, stagger its
    times, and choose one point by its posterior weight. Each row of the result is the log of the
    average, then that point and its time.
    """
    binaries, detectors, length = series.shape
    out = np.zeros((binaries, 3))
    chance, work = np.empty((detectors, length)), np.empty((4, count))
    exponent, size, factor, arrival = work[0], work[1], work[2], work[3]
    table_scale = (len(time_prior) - 1) / max(prior_stop - prior_start, 1e-30)
    for row in range(binaries):
        if mode == ROAMING_TIME:
            _time_proposal(series, norms, row, chance)
        first, top = int(uniforms[row, 0] * (len(times) - count + 1)), -np.inf
        source, cell, below = 0, 0, 0.0
        for draw in range(count):
            point, weight = first + draw, 1.0
            time = times[point] if mode == STORED_TIME else prior_start + shifts[row]
            if mode == ROAMING_TIME:
                target = (draw + uniforms[row, 1]) / count * (1 - 1e-12)
                while below + chance[source, cell] < target:
                    below += chance[source, cell]
                    source, cell = (source, cell + 1) if cell + 1 < length else (source + 1, 0)
                time = cell - 0.5 + (target - below) / chance[source, cell] - delays[point, source]
                density = 1e-300
                for detector in range(detectors):
                    index = time + delays[point, detector] + 0.5
                    if 0 <= index < length:
                        density += chance[detector, int(index)]
                weight = 1 / density
            if mode != FIXED_TIME:
                place = (time - shifts[row] - prior_start) * table_scale
                if not 0 <= place < len(time_prior) - 1:
                    exponent[draw] = -np.inf
                    continue
                at = int(place)
                weight *= time_prior[at] + (place - at) * (time_prior[at + 1] - time_prior[at])
            overlap, norm = 0j, 0.0
            for detector in range(detectors):
                response = responses[point, detector]
                value = _interpolate(series, row, detector, time + delays[point, detector])
                overlap += response * value
                norm += (response.real**2 + response.imag**2) * norms[row, detector]
            size[draw] = math.sqrt(overlap.real**2 + overlap.imag**2) if free_phase else 0.0
            exponent[draw] = (size[draw] if free_phase else overlap.real) - norm / 2
            exponent[draw] += log_weights[point]
            factor[draw], arrival[draw], top = weight, time, max(top, exponent[draw])
        total = 0.0
        for draw in range(count):
            if exponent[draw] > top - 25:
                total += factor[draw] * math.exp(exponent[draw] - top) * _scaled_bessel(size[draw])
            factor[draw] = total
        out[row, 0] = top + math.log(total / count) if total > 0 else -np.inf
        chosen = 0
        while chosen < count - 1 and factor[chosen] <= uniforms[row, 2] * total:
            chosen += 1
        out[row, 1], out[row, 2] = first + chosen, arrival[chosen]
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
