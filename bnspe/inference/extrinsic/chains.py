"""Compiled Metropolis chains in the extrinsic parameters.

Chains step in the arrival time at one detector, the anchor, and in the log of the optimal SNR. The
data fix both whatever the angles are, so the angles can move far. Every proposal is symmetric: a
multiple of the difference of two starting places, a turn of the sky about a baseline, which keeps
that delay, or a jump to another template.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.overlaps import (
    IN_AMPLITUDE,
    IN_PHASE,
    IN_TIME,
    Overlaps,
    cubic,
    tempered_norm,
)
from bnspe.inference.extrinsic.states import Extrinsic, network_norm
from bnspe.inference.special import BESSEL_SWITCH, bessel_over_exp
from bnspe.physics.parameters import DEC, DISTANCE, EXTRINSIC, PHASE, PSI, RA, THETA_JN, TIME
from bnspe.physics.response import Geometry, respond
from surrogate.compiled import cos_sin, inline, kernel

_COLUMNS = len(EXTRINSIC)
#: The kinds of step, which are taken in turn.
_SKY, _ORIENTATION, _ARRIVAL, _EVERYTHING, _TURN, _KINDS = range(6)
#: The columns that each kind but the last moves, as bits.
_MOVES = (
    1 << RA | 1 << DEC,
    1 << PSI | 1 << THETA_JN | 1 << PHASE,
    1 << TIME | 1 << DISTANCE,
    (1 << _COLUMNS) - 1,
)
#: The largest multiple of a difference of places; 1.2 suits a Gaussian in two columns.
_LARGEST_STEP = 1.4
#: Radians of a turn for each unit of that, so that the largest nearly crosses the ring on the sky.
_TURN_SCALE = 2.0
#: A jump to another template rides on every second step in arrival, which moves least else.
_JUMP_PERIOD = 2 * _KINDS
#: Detectors within this many light seconds, as the arms of a triangle are, give no baseline.
_SAME_SITE = 1e-3
#: A gain in log probability beyond this is accepted anyway, and must not overflow.
_SURE_GAIN = 50.0
_PERIODS = (0.0, 2 * math.pi, 0.0, math.pi, 0.0, 0.0, 2 * math.pi)


class Target(NamedTuple):
    """The distribution that chains sample: a prior times a power of the likelihood.

    Row ``k`` of ``densities`` tabulates the prior of column ``k`` evenly over ``bounds[k]``, that
    of the distance in its logarithm. With ``annealing``, the time's applies to the arrival at the
    anchor, and chains may change template, whose likelihood is lowered by its ``levels``.
    """

    series: NDArray
    norms: NDArray
    tempers: NDArray
    shifts: NDArray
    levels: NDArray
    start: float
    step: float
    geometry: Geometry
    densities: NDArray
    bounds: NDArray
    free: NDArray
    free_phase: bool
    anchor: int
    baseline: NDArray
    annealing: bool
    least_log_snr: float


@dataclass(frozen=True)
class Chains:
    """Chains at ``places``, each against the binary in its ``rows`` entry.

    A place is a state with the arrival at the anchor and the log SNR for its time and distance.
    """

    target: Target
    places: NDArray
    rows: NDArray

    @classmethod
    def start(
        cls, extrinsic: Extrinsic, overlaps: Overlaps, rows: NDArray, states: NDArray, anchor: int
    ) -> "Chains":
        """Start a chain at each state, with a detector as the anchor."""
        baselines = extrinsic.response.baselines(anchor)
        lengths = extrinsic.response.light_travel(anchor)
        other = np.argmax((lengths > _SAME_SITE) * overlaps.loudness())
        target = Target(
            series=overlaps.series,
            norms=overlaps.norms,
            tempers=overlaps.tempers,
            shifts=overlaps.shifts,
            levels=np.zeros(len(overlaps.series)),
            start=float(overlaps.start),
            step=float(overlaps.step),
            geometry=extrinsic.response.geometry,
            densities=extrinsic.densities,
            bounds=extrinsic.bounds,
            free=extrinsic.free,
            free_phase=extrinsic.free_phase,
            anchor=anchor,
            baseline=baselines[other] / lengths[other] if lengths[other] else np.eye(3)[-1],
            annealing=False,
            least_log_snr=-np.inf,
        )
        (delays, factors), places = extrinsic.project(states), states.copy()
        if extrinsic.free[TIME]:
            places[:, TIME] += delays[:, anchor] + overlaps.shifts[rows]
        if extrinsic.free[DISTANCE]:
            snr = np.sqrt(network_norm(factors, overlaps.norms[rows])) / states[:, DISTANCE]
            places[:, DISTANCE] = np.log(snr)
        return cls(target, places, rows)

    def annealing(self, window: tuple[float, float], levels: NDArray, floor: float) -> "Chains":
        """Make the arrival at the anchor uniform in ``window``, and let chains change template.

        They keep to optimal SNRs above ``floor``.
        """
        densities, bounds = self.target.densities.copy(), self.target.bounds.copy()
        densities[TIME], bounds[TIME] = 1.0, window
        target = self.target._replace(
            densities=densities, bounds=bounds, levels=np.ascontiguousarray(levels), annealing=True
        )
        if floor:
            target = target._replace(least_log_snr=float(np.log(floor)))
        return replace(self, target=target)

    def resampled(self, chosen: NDArray) -> "Chains":
        """Go on with these chains, some perhaps several times."""
        return replace(self, places=self.places[chosen], rows=self.rows[chosen])

    def advanced(
        self, steps: int, temper: float, rng: np.random.Generator
    ) -> tuple["Chains", NDArray, NDArray]:
        """Step under a power of the likelihood; also give the states and their log likelihoods."""
        moved = replace(self, places=self.places.copy(), rows=self.rows.copy())
        seed = int(rng.integers(2**62))
        states, values = _advance(self.target, moved.places, moved.rows, steps, float(temper), seed)
        return moved, states, values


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
    # By the shorter way, so that the step can be undone under a prior that spans several turns.
    place[RA] += math.atan2(y * cos_lon - x * sin_lon, x * cos_lon + y * sin_lon)
    place[DEC] = math.atan2(z, across)
    return cos_dec / across


@kernel
def _advance(
    target: Target, places: NDArray, rows: NDArray, steps: int, temper: float, seed: int
) -> tuple[NDArray, NDArray]:
    """Move ``places`` and ``rows`` in place, and give their states and levelled log likelihoods."""
    series, norms, free, bounds = target.series, target.norms, target.free, target.bounds
    densities, shifts, levels = target.densities, target.shifts, target.levels
    geometry, baseline, tempers = target.geometry, target.baseline, target.tempers
    count, detectors, last = len(places), series.shape[1], densities.shape[1] - 1
    frozen, random = places.copy(), np.full(1, seed, dtype=np.uint64)
    states, log_likelihoods = np.empty_like(places), np.full(count, -np.inf)
    place, state = np.empty(_COLUMNS), np.empty(_COLUMNS)
    delays, factors = np.empty(detectors), np.empty(detectors, dtype=np.complex128)
    for chain in range(count):
        present_prior = 0.0
        for step in range(steps + 1):  # the first only evaluates the starting place
            row, odds, kind = rows[chain], 1.0, step % _KINDS
            for column in range(_COLUMNS):
                place[column] = places[chain, column]
            if step:
                # The angles need steps of all sizes; time and SNR are close to a Gaussian.
                size = _LARGEST_STEP * _uniform(random) ** (1 if kind == _ARRIVAL else 2)
                size *= 1.0 if kind == _ARRIVAL else _uniform(random)
                if kind == _TURN and free[RA] and free[DEC]:
                    angle = size * (_TURN_SCALE if _uniform(random) < 0.5 else -_TURN_SCALE)
                    odds = _turn_sky(place, baseline, geometry.sidereal_time, angle)
                else:
                    first, second = int(_uniform(random) * count), int(_uniform(random) * count)
                    for column in range(_COLUMNS):
                        if free[column] and _MOVES[min(kind, _EVERYTHING)] >> column & 1:
                            place[column] += size * (frozen[first, column] - frozen[second, column])
                if target.annealing and step % _JUMP_PERIOD == _KINDS + _ARRIVAL:
                    row = int(_uniform(random) * len(series))
            for column in (RA, PSI, PHASE):
                low, period = bounds[column, 0], _PERIODS[column]
                if free[column] and bounds[column, 1] - low <= period * (1 + 1e-9):
                    place[column] -= period * np.floor((place[column] - low) / period)

            respond(geometry, place[RA], place[DEC], place[PSI], place[THETA_JN], delays, factors)
            norm = 0.0
            for detector in range(detectors):
                factor = factors[detector]
                norm += (factor.real**2 + factor.imag**2) * norms[row, detector]
            for column in range(_COLUMNS):
                state[column] = place[column]
            if free[DISTANCE]:
                state[DISTANCE] = 0.5 * math.log(norm) - place[DISTANCE]
            if free[TIME]:
                state[TIME] -= delays[target.anchor] + shifts[row]
            prior = 1.0
            for column in range(_COLUMNS):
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
            if step and (prior == 0 or place[DISTANCE] < target.least_log_snr):
                continue
            if free[DISTANCE]:
                state[DISTANCE] = math.exp(state[DISTANCE])

            overlap, tempered = 0j, 0.0
            for detector in range(detectors):
                own = 0j
                index = (state[TIME] + shifts[row] + delays[detector] - target.start) / target.step
                if 1 <= index < series.shape[2] - 2:
                    k = int(index)
                    a, b = series[row, detector, k - 1], series[row, detector, k]
                    c, d = series[row, detector, k + 1], series[row, detector, k + 2]
                    own = cubic(a, b, c, d, index - k)
                if len(tempers):
                    tempered += tempered_norm(
                        own * state[DISTANCE],
                        factors[detector],
                        norms[row, detector],
                        tempers[row, detector, IN_AMPLITUDE],
                        tempers[row, detector, IN_PHASE],
                        tempers[row, detector, IN_TIME],
                    )
                    own *= tempers[row, detector, IN_PHASE]
                overlap += factors[detector] * own
            norm = tempered if len(tempers) else norm
            if target.free_phase:
                fit = math.sqrt(overlap.real**2 + overlap.imag**2) / state[DISTANCE]
                fit = fit * (fit >= BESSEL_SWITCH) + math.log(bessel_over_exp(fit))
            else:
                cosine, sine = cos_sin(2 * state[PHASE])
                fit = (overlap.real * cosine - overlap.imag * sine) / state[DISTANCE]
            value = fit - norm / (2 * state[DISTANCE] ** 2) - levels[row]
            gain = (
                math.exp(min(temper * (value - log_likelihoods[chain]), _SURE_GAIN))
                if step
                else 0.0
            )
            if step == 0 or odds * prior * gain > _uniform(random) * present_prior:
                rows[chain], log_likelihoods[chain], present_prior = row, value, prior
                for column in range(_COLUMNS):
                    places[chain, column], states[chain, column] = place[column], state[column]
    return states, log_likelihoods
