"""Compiled Metropolis chains in the extrinsic parameters.

Chains step in the arrival time at one detector, the anchor, and in the log of the optimal SNR. The
data fix both whatever the angles are, so the angles can move far. Every proposal is symmetric: a
multiple of the difference of two starting places, a turn of the sky about a baseline, which keeps
that delay, or a jump to another template.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.kernels import BESSEL_SWITCH, bessel_over_exp, cubic, respond
from surrogate.compiled import cos_sin, inline, kernel

TIME, RA, DEC, PSI, THETA_JN, DISTANCE, PHASE = range(7)
#: The columns that each kind of step moves, as bits.
_MOVES = (1 << RA | 1 << DEC, 1 << PSI | 1 << THETA_JN | 1 << PHASE, 1 << TIME | 1 << DISTANCE, 127)
_PERIODS = (0.0, 2 * math.pi, 0.0, math.pi, 0.0, 0.0, 2 * math.pi)


class Target(NamedTuple):
    """The distribution that chains sample: a prior times a power of the likelihood.

    Row ``k`` of ``densities`` tabulates the prior of column ``k`` evenly over ``bounds[k]``, that
    of the distance in its logarithm. With ``annealing``, the time's applies to the arrival at the
    anchor, and chains may change template, whose likelihood is lowered by its ``heights``.
    """

    series: NDArray
    norms: NDArray
    shifts: NDArray
    heights: NDArray
    start: float
    step: float
    tensors: NDArray
    positions: NDArray
    sidereal_time: float
    densities: NDArray
    bounds: NDArray
    free: NDArray
    free_phase: bool
    anchor: int
    baseline: NDArray
    annealing: bool


@inline
def _uniform(state: NDArray) -> float:
    """Draw from (0, 1) by SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def _turn_sky(place: NDArray, axis: NDArray, sidereal_time: float, angle: float) -> float:
    """Turn the sky about an axis, and give the ratio of the proposal's densities."""
    (cos_lon, sin_lon), (cos_dec, z) = cos_sin(place[RA] - sidereal_time), cos_sin(place[DEC])
    x, y, (cosine, sine) = cos_dec * cos_lon, cos_dec * sin_lon, cos_sin(angle)
    along = (axis[0] * x + axis[1] * y + axis[2] * z) * (1 - cosine)
    x, y, z = (
        x * cosine + (axis[1] * z - axis[2] * y) * sine + axis[0] * along,
        y * cosine + (axis[2] * x - axis[0] * z) * sine + axis[1] * along,
        z * cosine + (axis[0] * y - axis[1] * x) * sine + axis[2] * along,
    )
    across = math.sqrt(x * x + y * y)
    place[RA], place[DEC] = math.atan2(y, x) + sidereal_time, math.atan2(z, across)
    return cos_dec / across


@kernel
def advance(
    target: Target, places: NDArray, rows: NDArray, steps: int, temper: float, seed: int
) -> tuple[NDArray, NDArray]:
    """Move ``places`` and ``rows`` in place, and give their states and levelled log likelihoods."""
    series, norms, free, bounds = target.series, target.norms, target.free, target.bounds
    densities, shifts, heights = target.densities, target.shifts, target.heights
    tensors, positions, baseline = target.tensors, target.positions, target.baseline
    count, detectors, last = len(places), len(tensors), densities.shape[1] - 1
    frozen, random = places.copy(), np.full(1, seed, dtype=np.uint64)
    states, log_likelihoods = np.empty_like(places), np.full(count, -np.inf)
    place, state = np.empty(7), np.empty(7)
    delays, responses = np.empty(detectors), np.empty(detectors, dtype=np.complex128)
    for chain in range(count):
        present_prior = 0.0
        for step in range(steps + 1):  # the first only evaluates the starting place
            row, odds, kind = rows[chain], 1.0, step % 5
            for column in range(7):
                place[column] = places[chain, column]
            if step:
                size = 1.4 * _uniform(random) ** (1 if kind == 2 else 2)
                size *= 1.0 if kind == 2 else _uniform(random)
                if kind == 4 and free[RA] and free[DEC]:
                    angle = size * (2.0 if _uniform(random) < 0.5 else -2.0)
                    odds = _turn_sky(place, baseline, target.sidereal_time, angle)
                else:
                    first, second = int(_uniform(random) * count), int(_uniform(random) * count)
                    for column in range(7):
                        if free[column] and _MOVES[min(kind, 3)] >> column & 1:
                            place[column] += size * (frozen[first, column] - frozen[second, column])
                if target.annealing and step % 10 == 7:
                    row = int(_uniform(random) * len(series))
            for column in (RA, PSI, PHASE):
                low, period = bounds[column, 0], _PERIODS[column]
                if free[column] and bounds[column, 1] - low <= period * (1 + 1e-9):
                    place[column] -= period * np.floor((place[column] - low) / period)

            longitude = place[RA] - target.sidereal_time
            respond(
                longitude,
                place[DEC],
                place[PSI],
                place[THETA_JN],
                tensors,
                positions,
                delays,
                responses,
            )
            norm = 0.0
            for detector in range(detectors):
                response = responses[detector]
                norm += (response.real**2 + response.imag**2) * norms[row, detector]
            for column in range(7):
                state[column] = place[column]
            if free[DISTANCE]:
                state[DISTANCE] = 0.5 * math.log(norm) - place[DISTANCE]
            if free[TIME]:
                state[TIME] -= delays[target.anchor] + shifts[row]
            prior = 1.0
            for column in range(7):
                if free[column]:
                    value = place[column] if column == TIME and target.annealing else state[column]
                    at = (
                        (value - bounds[column, 0]) / (bounds[column, 1] - bounds[column, 0]) * last
                    )
                    if not 0 <= at < last:
                        prior = 0.0
                        break
                    left, right = densities[column, int(at)], densities[column, int(at) + 1]
                    prior *= left + (at - int(at)) * (right - left)
            if step and prior == 0:
                continue
            if free[DISTANCE]:
                state[DISTANCE] = math.exp(state[DISTANCE])

            overlap = 0j
            for detector in range(detectors):
                index = (state[TIME] + shifts[row] + delays[detector] - target.start) / target.step
                if 1 <= index < series.shape[2] - 2:
                    k = int(index)
                    a, b = series[row, detector, k - 1], series[row, detector, k]
                    c, d = series[row, detector, k + 1], series[row, detector, k + 2]
                    overlap += responses[detector] * cubic(a, b, c, d, index - k)
            if target.free_phase:
                fit = math.sqrt(overlap.real**2 + overlap.imag**2) / state[DISTANCE]
                fit = fit * (fit >= BESSEL_SWITCH) + math.log(bessel_over_exp(fit))
            else:
                cosine, sine = cos_sin(2 * state[PHASE])
                fit = (overlap.real * cosine - overlap.imag * sine) / state[DISTANCE]
            value = fit - norm / (2 * state[DISTANCE] ** 2) - heights[row]
            gain = math.exp(min(temper * (value - log_likelihoods[chain]), 50.0)) if step else 0.0
            if step == 0 or odds * prior * gain > _uniform(random) * present_prior:
                rows[chain], log_likelihoods[chain], present_prior = row, value, prior
                for column in range(7):
                    places[chain, column], states[chain, column] = place[column], state[column]
    return states, log_likelihoods
