"""Coordinates of all parameters in which the posterior has few thin ridges.

The data fix the time, the phase and the SNR of the signal that reaches the loudest detector,
whatever the masses and the angles are (Roulet et al., arXiv:2207.03508). Those three therefore
replace the time, phase and distance of the source. The Earth's rotation mimics a change of chirp
mass that depends on the sky, and that is taken out too. Each is a shift by a function of the other
parameters, so the only Jacobian is that of the distance's logarithm.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.mass_shift import MassShift
from bnspe.inference.problem import Problem
from bnspe.inference.target.prior import log_prior_ratio
from bnspe.physics.earth_rotation import seconds_to_merger
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.parameters import DISTANCE, EXTRINSIC, PHASE, TIME
from bnspe.physics.prior import is_free, log_probability

#: So many frequencies fix the time and the phase well enough.
_NODES = 32
#: A table of points has the columns `EXTRINSIC`, then these half turns of the phase, which the
#: (2,2) mode cannot tell apart, and then the intrinsic coordinates.
HALF_TURNS = len(EXTRINSIC)
INTRINSIC = slice(HALF_TURNS + 1, None)


class IntrinsicCoordinates(Protocol):
    """What is asked of `sampling.coordinates.Coordinates`."""

    names: list[str]

    def chirp(self, intrinsic_samples: NDArray) -> NDArray: ...

    def to_points(self, intrinsic_samples: NDArray) -> NDArray: ...

    def to_intrinsic(self, points: NDArray) -> tuple[NDArray, NDArray]: ...


def nodes_of(problem: Problem) -> NDArray:
    """Give the frequencies in Hz at which the map needs a signal's phase."""
    return np.geomspace(problem.band.frequencies[0], problem.band.frequencies[-1], _NODES)


class _Seen(NamedTuple):
    """What depends on the angles alone, by sample; all but the SNR is for the loudest detector."""

    snr_at_1_mpc: NDArray
    delays: NDArray
    phases: NDArray
    chirps: NDArray


class JointCoordinates:
    """The map between points and samples, suited to signals like one given sample.

    Attributes
    ----------
    loudness : (n_detectors,) array
        That signal's squared SNRs.
    free : (7,) boolean array
        Which of `EXTRINSIC` are sampled.
    weights : (n_nodes,) array
        The fraction of the loudest detector's squared SNR at each of `nodes_of`.
    """

    def __init__(
        self,
        problem: Problem,
        intrinsic: IntrinsicCoordinates,
        binary: NDArray,
        extrinsic_sample: NDArray,
    ) -> None:
        self._problem, self.intrinsic, self._binary = problem, intrinsic, binary
        band, extrinsic = problem.band, problem.extrinsic
        self.free = np.array([is_free(prior) for prior in extrinsic.priors])
        self._nodes = nodes = nodes_of(problem)
        amplitude = problem.waveform.spectra(nodes, binary)[0]
        self._power = band.by_detector(nodes) * (amplitude / nodes**NEWTONIAN_SLOPE) ** 2
        heard = self._power * np.abs(self._patterns(extrinsic_sample)[1][0]) ** 2
        self.loudness = heard.sum(axis=1)
        self.anchor = int(self.loudness.argmax())
        self.weights = heard[self.anchor] / self.loudness[self.anchor]
        self._pivot = self.weights @ nodes
        centred = nodes - self._pivot
        self._delay = -self.weights * centred / (2 * np.pi * self.weights @ centred**2)
        self._mass_shift = None
        if problem.response.has_rotation and "chirp" in intrinsic.names:
            self._mass_shift = MassShift.of(
                nodes, seconds_to_merger(binary, nodes), self._power[None]
            )
        self._phases: Callable[[NDArray], NDArray] | None = None
        self._centre = 0.0
        self._centre = float(self.to_points(binary, extrinsic_sample)[0, PHASE])

    def for_waveform(
        self, intrinsic: IntrinsicCoordinates, phases: Callable[[NDArray], NDArray]
    ) -> JointCoordinates:
        """Give the same time and phase to another waveform, which has ``phases`` at `nodes_of`."""
        other = copy.copy(self)
        other.intrinsic, other._phases = intrinsic, phases  # noqa: SLF001
        return other

    def centre_on(self, intrinsic_samples: NDArray, extrinsic_samples: NDArray) -> None:
        """Put the cuts in periodic intrinsic coordinates opposite to some samples; it has none."""

    def log_interim_prior(self, intrinsic_samples: NDArray, extrinsic_samples: NDArray) -> NDArray:
        """Give what `to_samples` does at these samples' points, without `log_prior_ratio`."""
        density = self.intrinsic.to_intrinsic(self.intrinsic.to_points(intrinsic_samples))[1]
        return density + self._of_view(extrinsic_samples) + self._of_arrival(extrinsic_samples)

    def _of_view(self, extrinsic_samples: NDArray) -> NDArray:
        """Give the log prior of the angles and of the distance's logarithm."""
        priors, distances = self._problem.extrinsic.priors, extrinsic_samples[:, DISTANCE]
        total = np.log(distances) if self.free[DISTANCE] else np.zeros(len(distances))
        for column in [n for n in np.flatnonzero(self.free) if n not in (TIME, PHASE)]:
            total += log_probability(priors[column], extrinsic_samples[:, column])
        return total

    def _of_arrival(self, extrinsic_samples: NDArray) -> NDArray:
        """Give the log prior of the time, and of a phase that is not uniform."""
        extrinsic, total = self._problem.extrinsic, np.zeros(len(extrinsic_samples))
        if self.free[TIME]:
            times = extrinsic_samples[:, TIME] + extrinsic.trigger_time
            total += log_probability(extrinsic.priors[TIME], times)
        if self.free[PHASE] and not extrinsic.free_phase:
            total += log_probability(extrinsic.priors[PHASE], extrinsic_samples[:, PHASE])
        return total

    def to_points(self, intrinsic_samples: NDArray, extrinsic_samples: NDArray) -> NDArray:
        """Give the (n_samples, 8 + n_coordinates) points of samples."""
        seen, extrinsic = self._seen(extrinsic_samples), self._problem.extrinsic
        points = np.column_stack(
            [
                extrinsic_samples,
                np.zeros(len(extrinsic_samples)),
                self.intrinsic.to_points(intrinsic_samples),
            ]
        )
        points[:, -1] -= seen.chirps
        delays, phases = self._shifts(intrinsic_samples, seen)
        if self.free[TIME]:
            points[:, TIME] += delays
        if self.free[DISTANCE]:
            points[:, DISTANCE] = np.log(seen.snr_at_1_mpc / extrinsic_samples[:, DISTANCE])
        if extrinsic.free_phase:
            phase = extrinsic_samples[:, PHASE] + self._half_phase(
                phases, extrinsic_samples[:, TIME]
            )
            turns = np.round(phase / np.pi)
            points[:, PHASE] = phase - np.pi * turns
            points[:, HALF_TURNS] = turns % extrinsic.phase_periods
        return points

    def to_samples(self, points: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Give binaries, extrinsic samples, and the log of the true prior's density at some points.

        Where that is minus infinity, the binaries and the extrinsic samples mean nothing.
        """
        problem, extrinsic = self._problem, self._problem.extrinsic
        extrinsic_samples, coordinates = points[:, :HALF_TURNS].copy(), points[:, INTRINSIC].copy()
        seen = self._seen(extrinsic_samples)
        coordinates[:, -1] += seen.chirps
        intrinsic_samples, log_prior = self.intrinsic.to_intrinsic(coordinates)
        if self.free[DISTANCE]:
            extrinsic_samples[:, DISTANCE] = seen.snr_at_1_mpc * np.exp(-points[:, DISTANCE])
        if extrinsic.free_phase:
            log_prior[np.abs(points[:, PHASE]) > np.pi / 2] = -np.inf
        log_prior += self._of_view(extrinsic_samples)
        log_prior[np.isnan(log_prior)] = -np.inf
        (inside,) = np.nonzero(log_prior > -np.inf)
        if len(inside):
            own, own_extrinsic_samples = intrinsic_samples[inside], extrinsic_samples[inside]
            if problem.intrinsic.fixed_eos is not None:
                own = problem.intrinsic.fixed_eos.applied(own, own_extrinsic_samples[:, DISTANCE])
            own_seen = _Seen(*(each[inside] for each in seen))
            log_prior[inside] += self._place(points[inside], own, own_extrinsic_samples, own_seen)
            intrinsic_samples[inside], extrinsic_samples[inside] = own, own_extrinsic_samples
        return intrinsic_samples, extrinsic_samples, log_prior

    def _place(
        self, points: NDArray, intrinsic_samples: NDArray, extrinsic_samples: NDArray, seen: _Seen
    ) -> NDArray:
        """Give samples their time and phase, and give the rest of the log prior."""
        extrinsic, (delays, phases) = self._problem.extrinsic, self._shifts(intrinsic_samples, seen)
        if self.free[TIME]:
            extrinsic_samples[:, TIME] -= delays
        if extrinsic.free_phase:
            lowest = extrinsic.priors[PHASE].minimum
            phase = points[:, PHASE] + np.pi * points[:, HALF_TURNS] - lowest
            phase -= self._half_phase(phases, extrinsic_samples[:, TIME])
            extrinsic_samples[:, PHASE] = lowest + phase % (np.pi * extrinsic.phase_periods)
        ratio = log_prior_ratio(self._problem, intrinsic_samples, extrinsic_samples)
        return ratio + self._of_arrival(extrinsic_samples)

    def _half_phase(self, phases: NDArray, times: NDArray) -> NDArray:
        """Give what turns the orbital phase into half of the one that is observed."""
        return phases / 2 - np.pi * self._pivot * times - self._centre

    def _shifts(self, intrinsic_samples: NDArray, seen: _Seen) -> tuple[NDArray, NDArray]:
        """Give the delay and the phase at the pivot, for a merger at time 0 and a phase of 0."""
        if self._phases is None:
            phases = self._problem.waveform.spectra(self._nodes, intrinsic_samples)[1] + seen.phases
        else:
            phases = self._phases(intrinsic_samples) + seen.phases
        at_pivot = phases @ self.weights - 2 * np.pi * self._pivot * seen.delays
        return phases @ self._delay + seen.delays, at_pivot

    def _patterns(self, extrinsic_samples: NDArray) -> tuple[NDArray, NDArray]:
        angles = extrinsic_samples.copy()
        angles[:, TIME] = 0.0
        problem = self._problem
        return problem.response.patterns(
            self._nodes, self._binary, angles, problem.extrinsic.trigger_time
        )

    def _seen(self, extrinsic_samples: NDArray) -> _Seen:
        delays, antenna_factors = self._patterns(extrinsic_samples)
        snrs = np.sqrt(np.sum(self._power * np.abs(antenna_factors) ** 2, axis=(1, 2)))
        own = antenna_factors[:, self.anchor]
        mean = np.sum(own * self.weights, axis=1, keepdims=True)
        phases = np.angle(mean) + np.angle(own * mean.conj())
        chirps = np.zeros(len(extrinsic_samples))
        if self._mass_shift is not None:  # the chirp coordinate goes as the mass to the power -5/3
            chirps = (
                -5
                / 3
                * self.intrinsic.chirp(self._binary)
                * self._mass_shift.mass_changes(antenna_factors)
            )
        return _Seen(snrs, delays[:, self.anchor], phases, chirps)
