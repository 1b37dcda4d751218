"""The extrinsic parameters: their prior, the detectors' response, and chains that explore them.

A table of states has the columns `EXTRINSIC`, with times in seconds from the trigger.
"""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from bilby.core.prior import Prior, Uniform
from lal import GreenwichMeanSiderealTime
from numpy.typing import NDArray
from scipy.special import i0e

from bnspe.errors import InputError
from bnspe.inference import chains, kernels
from bnspe.inference.band import SPEED_OF_LIGHT
from bnspe.inference.chains import DISTANCE, PHASE, RA, THETA_JN, TIME
from bnspe.inference.filters import Overlaps
from bnspe.physics.parameters import EXTRINSIC
from bnspe.physics.prior import is_free, log_probability, rescale

_TABLE = 16385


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
        self.tensors = np.array([ifo.geometry.detector_tensor for ifo in interferometers])
        self.positions = np.array([ifo.vertex for ifo in interferometers]) / SPEED_OF_LIGHT
        self.sidereal_time = GreenwichMeanSiderealTime(self.trigger_time + instant) % (2 * np.pi)

    def relaxed(self) -> "Extrinsic":
        """Give a copy in which time and phase are free, as they must be to suit many templates."""
        other = copy.copy(self)
        other.free, other.free_phase, other.tables = self.free.copy(), True, self.tables
        other.free[[TIME, PHASE]] = True, False
        return other

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Draw states from the prior."""
        states = np.column_stack([rescale(prior, rng.random(count)) for prior in self.priors])
        states[:, TIME] -= self.trigger_time
        return states

    @cached_property
    def tables(self) -> tuple[NDArray, NDArray]:
        """Give each prior's density on an even grid, and its ends; the distance's is in its log."""
        densities = np.ones((len(EXTRINSIC), _TABLE))
        bounds = np.array([[prior.minimum, prior.maximum] for prior in self.priors], dtype=float)
        bounds[DISTANCE] = np.log(np.maximum(bounds[DISTANCE], 1e-6 * bounds[DISTANCE, 1]))
        for column in np.flatnonzero(self.free):
            prior, grid = (
                self.priors[column],
                np.linspace(bounds[column, 0], bounds[column, 1], _TABLE),
            )
            grid = np.clip(
                np.exp(grid) if column == DISTANCE else grid, prior.minimum, prior.maximum
            )
            density = np.nan_to_num(np.exp(log_probability(prior, grid)), posinf=0.0)
            densities[column] = density * grid if column == DISTANCE else density
        bounds[TIME] = self.times
        return densities, bounds

    def project(self, states: NDArray) -> tuple[NDArray, NDArray]:
        """Give each detector's delay, and its response at 1 Mpc to a face-on template."""
        angles = states[:, RA : THETA_JN + 1] - [self.sidereal_time, 0, 0, 0]
        delays, responses = kernels.project(angles, self.tensors, self.positions)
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

    def log_likelihood(
        self, overlaps: Overlaps, rows: NDArray, states: NDArray, projection: tuple[NDArray, ...]
    ) -> NDArray:
        """Give the log likelihood ratio, averaged over the phase if that is free."""
        overlap, norm = self.inner_products(overlaps, rows, states, projection)
        if not self.free_phase:
            return overlap.real - norm / 2
        size = np.abs(overlap)
        return size + np.log(i0e(size)) - norm / 2


def _norm(responses: NDArray, norms: NDArray) -> NDArray:
    return np.einsum("nd,nd->n", responses.real**2 + responses.imag**2, norms)


class Chains:
    """One chain for each state, each against the binary in its ``rows`` entry; see `chains`.

    For annealing, give ``window``, in which the arrival time at the ``anchor`` detector is then
    uniform, and the ``heights`` by which each binary's log likelihood is lowered.
    """

    def __init__(
        self,
        extrinsic: Extrinsic,
        overlaps: Overlaps,
        rows: NDArray,
        states: NDArray,
        anchor: int,
        window: tuple[float, float] | None = None,
        heights: NDArray | None = None,
    ) -> None:
        densities, bounds = (table.copy() for table in extrinsic.tables)
        if window is not None:
            densities[TIME], bounds[TIME] = 1.0, window
        baselines = extrinsic.positions - extrinsic.positions[anchor]
        lengths = np.linalg.norm(baselines, axis=1)
        other = np.argmax((lengths > 1e-3) * overlaps.loudness())
        self._target = chains.Target(
            overlaps.series,
            overlaps.norms,
            overlaps.shifts,
            np.zeros(len(overlaps.series)) if heights is None else np.ascontiguousarray(heights),
            float(overlaps.start),
            float(overlaps.step),
            extrinsic.tensors,
            extrinsic.positions,
            extrinsic.sidereal_time,
            densities,
            bounds,
            extrinsic.free,
            bool(extrinsic.free_phase),
            anchor,
            baselines[other] / lengths[other] if lengths[other] else np.array([0.0, 0.0, 1.0]),
            window is not None,
        )
        delays, responses = extrinsic.project(states)
        self._rows, self._places = rows.copy(), states.copy()
        if extrinsic.free[TIME]:
            self._places[:, TIME] += delays[:, anchor] + overlaps.shifts[rows]
        if extrinsic.free[DISTANCE]:
            snr = np.sqrt(_norm(responses, overlaps.norms[rows])) / states[:, DISTANCE]
            self._places[:, DISTANCE] = np.log(snr)

    def keep(self, chosen: NDArray) -> None:
        """Go on with these chains, some perhaps several times."""
        self._places, self._rows = self._places[chosen], self._rows[chosen]

    def advance(
        self, steps: int, temper: float, rng: np.random.Generator
    ) -> tuple[NDArray, NDArray]:
        """Step under a power of the likelihood, and give the states and their log likelihoods."""
        seed = int(rng.integers(2**62))
        return chains.advance(self._target, self._places, self._rows, steps, float(temper), seed)
