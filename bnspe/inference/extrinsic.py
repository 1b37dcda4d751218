"""The extrinsic parameters: their prior, the detectors' response, and chains that explore them.

A table of states has the columns `EXTRINSIC`, with times in seconds from the trigger.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from bilby.core.prior import Prior, Uniform
from lal import GreenwichMeanSiderealTime
from numpy.typing import NDArray
from scipy.special import i0e

from bnspe.errors import InputError
from bnspe.inference import kernels
from bnspe.inference.band import SPEED_OF_LIGHT
from bnspe.inference.filters import Overlaps
from bnspe.parameters import EXTRINSIC
from bnspe.prior import is_free, log_probability, rescale

TIME, RA, DEC, PSI, THETA_JN, DISTANCE, PHASE = range(len(EXTRINSIC))
_PERIODS = {RA: 2 * np.pi, PSI: np.pi, PHASE: 2 * np.pi}


class Extrinsic:
    """The prior of the extrinsic parameters, and the detectors as they lie at one instant.

    Attributes
    ----------
    free_phase
        Whether the phase is uniform over whole periods, and so integrates to a Bessel function.
    free
        Which columns are sampled; the phase is not, if it is integrated.
    times
        The range of the time prior.
    """

    def __init__(
        self, interferometers: Sequence[Any], priors: Mapping[str, Prior], instant: float
    ) -> None:
        missing = [name for name in EXTRINSIC if name not in priors]
        if missing:
            raise InputError(f"the priors lack {', '.join(missing)}")
        self.priors = [priors[name] for name in EXTRINSIC]
        time, phase = self.priors[TIME], self.priors[PHASE]
        self.trigger_time = (time.minimum + time.maximum) / 2
        self.times = (time.minimum - self.trigger_time, time.maximum - self.trigger_time)
        periods = (phase.maximum - phase.minimum) / np.pi
        self.free_phase = type(phase) is Uniform and abs(periods - max(round(periods), 1)) < 1e-4
        self.free = np.array([is_free(prior) for prior in self.priors])
        self.free[PHASE] &= not self.free_phase
        self._tensors = np.array([ifo.geometry.detector_tensor for ifo in interferometers])
        self.positions = np.array([ifo.vertex for ifo in interferometers]) / SPEED_OF_LIGHT
        self.sidereal_time = GreenwichMeanSiderealTime(self.trigger_time + instant) % (2 * np.pi)

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Draw states from the prior."""
        states = np.column_stack([rescale(prior, rng.random(count)) for prior in self.priors])
        states[:, TIME] -= self.trigger_time
        return states

    def time_density(self, times: NDArray) -> NDArray:
        """Give the log density of the time prior."""
        return log_probability(self.priors[TIME], times + self.trigger_time)

    def project(self, states: NDArray) -> tuple[NDArray, NDArray]:
        """Give each detector's delay, and its response at 1 Mpc to a face-on template."""
        angles = states[:, RA : THETA_JN + 1] - [self.sidereal_time, 0, 0, 0]
        delays, responses = kernels.project(angles, self._tensors, self.positions)
        if not self.free_phase:
            responses *= np.exp(2j * states[:, PHASE, None])
        return delays, responses

    def inner_products(
        self, overlaps: Overlaps, rows: NDArray, states: NDArray, projection: tuple[NDArray, ...]
    ) -> tuple[NDArray, NDArray]:
        """Give the complex <d|h>, at zero phase if that is free, and <h|h>."""
        delays, responses = projection
        times = states[:, TIME] + overlaps.shifts[rows] - overlaps.start
        indices = (times[:, None] + delays) / overlaps.step
        overlap = kernels.coherent_sums(overlaps.series, rows, indices, responses)
        norm = _norm(responses, overlaps.norms[rows])
        return overlap / states[:, DISTANCE], norm / states[:, DISTANCE] ** 2


def _norm(responses: NDArray, norms: NDArray) -> NDArray:
    return np.einsum("nd,nd->n", responses.real**2 + responses.imag**2, norms)


@dataclass
class Chains:
    """One Metropolis chain for each state, each against the binary in its ``rows`` entry.

    Chains step in the arrival time at the ``anchor`` detector and in the log of the optimal SNR.
    The data fix both, whatever the angles, so the angles can move far. With a ``window``, the
    arrival time is uniform in it, in place of the time prior.
    """

    extrinsic: Extrinsic
    overlaps: Overlaps
    rows: NDArray
    states: NDArray
    anchor: int
    window: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        delays, responses = self.extrinsic.project(self.states)
        self._places = self.states.copy()
        if self.extrinsic.free[TIME]:
            self._places[:, TIME] += delays[:, self.anchor] + self.overlaps.shifts[self.rows]
        if self.extrinsic.free[DISTANCE]:
            self._places[:, DISTANCE] = np.log(self._snr(responses) / self.states[:, DISTANCE])
        self.states, self._log_prior, self.log_likelihood = self._evaluate(self._places)

    def _snr(self, responses: NDArray) -> NDArray:
        return np.sqrt(_norm(responses, self.overlaps.norms[self.rows]))

    def _evaluate(self, places: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        extrinsic, states = self.extrinsic, places.copy()
        delays, responses = extrinsic.project(places)
        log_prior = np.zeros(len(places))
        if extrinsic.free[DISTANCE]:
            states[:, DISTANCE] = self._snr(responses) * np.exp(-places[:, DISTANCE])
            log_prior += np.log(states[:, DISTANCE])
        if extrinsic.free[TIME]:
            states[:, TIME] -= delays[:, self.anchor] + self.overlaps.shifts[self.rows]
            if self.window is None:
                log_prior += extrinsic.time_density(states[:, TIME])
            else:
                arrival = places[:, TIME]
                log_prior[(arrival < self.window[0]) | (arrival > self.window[1])] = -np.inf
        for column in np.flatnonzero(extrinsic.free[1:]) + 1:
            log_prior += log_probability(extrinsic.priors[column], states[:, column])
        overlap, norm = extrinsic.inner_products(
            self.overlaps, self.rows, states, (delays, responses)
        )
        if not extrinsic.free_phase:
            return states, log_prior, overlap.real - norm / 2
        size = np.abs(overlap)
        return states, log_prior, size + np.log(i0e(size)) - norm / 2

    def keep(self, chosen: NDArray) -> None:
        """Go on with these chains, some perhaps several times."""
        self._places, self._log_prior = self._places[chosen], self._log_prior[chosen]
        self.states, self.log_likelihood = self.states[chosen], self.log_likelihood[chosen]
        self.rows = self.rows[chosen]

    def advance(self, steps: int, temper: float, rng: np.random.Generator) -> None:
        """Take steps under the prior times a power of the likelihood."""
        free = self.extrinsic.free
        # Steps are differences within a frozen copy, so every proposal is symmetric.
        frozen = self._places.copy()
        for step in range(steps):
            places, log_jacobian = self._places.copy(), np.zeros(len(frozen))
            sizes = np.exp(rng.uniform(-4.0, 0.3, len(places)))
            if step % 3 == 2 and free[RA] and free[DEC]:
                log_jacobian = self._turn_sky(places, sizes * rng.standard_normal(len(places)))
            else:
                first, second = rng.integers(len(frozen), size=(2, len(frozen)))
                moving = free & (rng.random(places.shape) < 0.5)
                places += moving * sizes[:, None] * (frozen[first] - frozen[second])
            for column, period in _PERIODS.items():
                if free[column]:
                    prior = self.extrinsic.priors[column]
                    if prior.maximum - prior.minimum <= period * (1 + 1e-9):
                        places[:, column] = (
                            prior.minimum + (places[:, column] - prior.minimum) % period
                        )
            with np.errstate(all="ignore"):
                states, log_prior, log_likelihood = self._evaluate(places)
                gain = log_prior - self._log_prior + temper * (log_likelihood - self.log_likelihood)
            taken = gain + log_jacobian > -rng.standard_exponential(len(places))
            self._places[taken], self.states[taken] = places[taken], states[taken]
            self._log_prior[taken] = log_prior[taken]
            self.log_likelihood[taken] = log_likelihood[taken]

    def _turn_sky(self, places: NDArray, angles: NDArray) -> NDArray:
        """Move along the ring of equal delay between the anchor and the best other detector."""
        baselines = self.extrinsic.positions - self.extrinsic.positions[self.anchor]
        lengths = np.linalg.norm(baselines, axis=1)
        other = np.argmax((lengths > 1e-3) * self.overlaps.norms[0])
        axis = baselines[other] / lengths[other] if lengths[other] else np.array([0.0, 0.0, 1.0])
        longitude, cos_dec = places[:, RA] - self.extrinsic.sidereal_time, np.cos(places[:, DEC])
        sky = np.array(
            [cos_dec * np.cos(longitude), cos_dec * np.sin(longitude), np.sin(places[:, DEC])]
        )
        along = np.outer(axis, axis @ sky)
        sky = along + (sky - along) * np.cos(angles) + np.cross(axis, sky, axis=0) * np.sin(angles)
        places[:, RA] = np.arctan2(sky[1], sky[0]) + self.extrinsic.sidereal_time
        places[:, DEC] = np.arcsin(np.clip(sky[2], -1, 1))
        return np.log(cos_dec / np.cos(places[:, DEC]))
