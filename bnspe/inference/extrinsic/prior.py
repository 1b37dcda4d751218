"""The extrinsic parameters: their prior, and the likelihood at given values of them.

A table of extrinsic samples has the columns `EXTRINSIC`, with times in seconds from the trigger
time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from bilby.core.prior import Prior, Uniform
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid

from bnspe.errors import InputError
from bnspe.inference.binning.basis import InterpolationNodes
from bnspe.inference.binning.filters import Filtered
from bnspe.inference.extrinsic.inner_products import inner_products, log_likelihood_of
from bnspe.inference.heterodyning import FiducialResponse
from bnspe.physics.parameters import DISTANCE, EXTRINSIC, PHASE, TIME
from bnspe.physics.prior import bounds, densities_on, is_free, rescale
from bnspe.physics.response import Projection, Response

#: Entries in the table of a prior, fine enough to be interpolated linearly.
_TABLE = 16385
#: A distance prior from 0 is tabulated, in its logarithm, from this fraction of its maximum.
_NEAREST = 1e-6
#: A phase prior within this of whole periods counts as whole, as when 2 pi is typed as 6.2832.
_PERIOD_ROUNDING = 1e-4
#: Seconds by which a peak's quadrature samples may lie outside the time prior, with much to spare.
_FAR = 0.2


@dataclass(frozen=True)
class Extrinsic:
    """The prior of the extrinsic parameters, and the detectors' response.

    Attributes
    ----------
    priors
        One for each column.
    trigger_time, times
        The GPS time in the middle of the time prior, and the seconds from there to its ends.
    free_phase
        Whether the phase is uniform over whole periods, and so integrates to a Bessel function.
    free : (7,) boolean array
        Which columns are sampled; the phase is not, if it is integrated.
    densities, bounds : (7, n_grid) and (7, 2) arrays
        Each free prior's density on an even grid, and its ends; the distance's is in its log.
    interpolation_nodes
        Those at which a filter wants the response, if not at the merger alone.
    shifts_masses
        Whether the masses that are sampled stand for others; see `MassShift`.
    fiducial_response
        The part of the frequency-dependent response that the data were weighted by.
    """

    priors: tuple[Prior, ...]
    response: Response
    trigger_time: float
    times: tuple[float, float]
    free_phase: bool
    free: NDArray
    densities: NDArray
    bounds: NDArray
    interpolation_nodes: InterpolationNodes | None = None
    shifts_masses: bool = False
    fiducial_response: FiducialResponse | None = None

    @classmethod
    def of(cls, response: Response, priors: Mapping[str, Prior]) -> "Extrinsic":
        """Take bilby's priors, and turn the detectors to the trigger time."""
        missing = [name for name in EXTRINSIC if name not in priors]
        if missing:
            raise InputError(f"the priors lack {', '.join(missing)}")
        own = tuple(priors[name] for name in EXTRINSIC)
        time, phase = own[TIME], own[PHASE]
        trigger_time = (time.minimum + time.maximum) / 2
        times = (time.minimum - trigger_time, time.maximum - trigger_time)
        periods = (phase.maximum - phase.minimum) / np.pi
        is_whole = abs(periods - max(round(periods), 1)) < _PERIOD_ROUNDING
        free_phase = bool(type(phase) is Uniform and is_whole)
        free = np.array([is_free(prior) for prior in own])
        free[PHASE] &= not free_phase
        densities, ends = _tabulate(own, free)
        ends[TIME] = times
        response = response.at(trigger_time)
        return cls(own, response, trigger_time, times, free_phase, free, densities, ends)

    @property
    def phase_periods(self) -> int:
        """Give the number of times that a `free_phase` goes through pi."""
        return round((self.priors[PHASE].maximum - self.priors[PHASE].minimum) / np.pi)

    def density_of(self, column: int) -> NDArray:
        """Give a row of ``densities`` as `apply_density` takes it: one entry if it is flat."""
        table = self.densities[column]
        return table[:1] if self._is_flat[column] else table

    @cached_property
    def _is_flat(self) -> NDArray:
        return np.ptp(self.densities, axis=1) == 0

    def at(self, seconds: float) -> "Extrinsic":
        """Turn the detectors to so many seconds after the trigger time."""
        return replace(self, response=self.response.at(self.trigger_time + seconds))

    def relaxed(self) -> "Extrinsic":
        """Free the time and the phase, as they must be to suit many templates."""
        free = self.free.copy()
        free[[TIME, PHASE]] = True, False
        return replace(self, free=free, free_phase=True)

    def with_any_time(self) -> "Extrinsic":
        """Continue the time prior's mean density far beyond its ends, so that no peak meets one."""
        (low, high), given = self.times, self.priors[TIME]
        priors, densities, ends = list(self.priors), self.densities.copy(), self.bounds.copy()
        priors[TIME] = Uniform(given.minimum - _FAR, given.maximum + _FAR)
        densities[TIME] = 1 / (high - low or 2 * _FAR)  # a fixed time has no density
        ends[TIME] = times = low - _FAR, high + _FAR
        return replace(self, priors=tuple(priors), times=times, densities=densities, bounds=ends)

    def with_distances(self, prior: Prior) -> "Extrinsic":
        """Give the distance another free prior."""
        priors = (*self.priors[:DISTANCE], prior, *self.priors[DISTANCE + 1 :])
        densities, ends = _tabulate(priors, self.free)
        ends[TIME] = self.times
        return replace(self, priors=priors, densities=densities, bounds=ends)

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Draw extrinsic samples from the prior."""
        extrinsic_samples = np.column_stack(
            [rescale(prior, rng.random(count)) for prior in self.priors]
        )
        extrinsic_samples[:, TIME] -= self.trigger_time
        return extrinsic_samples

    def rounded(self, times: NDArray) -> NDArray:
        """Move times to the nearest that a GPS time can hold, at which ln L is to be stored."""
        return (times + self.trigger_time) - self.trigger_time

    def fraction_within(self, distances: NDArray) -> NDArray:
        """Give the fraction of a free distance prior that is nearer than so many Mpc."""
        return np.interp(np.log(distances), *self._cumulative_distance)

    def distance_at(self, fractions: NDArray) -> NDArray:
        """Give the inverse of `fraction_within`."""
        return np.exp(np.interp(fractions, *self._cumulative_distance[::-1]))

    @cached_property
    def _cumulative_distance(self) -> tuple[NDArray, NDArray]:
        cumulative = cumulative_trapezoid(self.densities[DISTANCE], initial=0)
        low, high = self.bounds[DISTANCE]
        return np.linspace(low, high, _TABLE), cumulative / cumulative[-1]

    def project(self, extrinsic_samples: NDArray) -> Projection:
        """Give the response at 1 Mpc, with the samples' phases unless those are integrated."""
        delays, antenna_factors = self.response.project(extrinsic_samples)
        if self.interpolation_nodes is not None:
            antenna_factors = self.interpolation_nodes.project(
                extrinsic_samples, self.response.geometry.sidereal_time
            )
        if not self.free_phase:
            antenna_factors = (
                antenna_factors.T * np.exp(2j * extrinsic_samples[:, PHASE])
            ).T.copy()
        return Projection(delays, antenna_factors)

    def log_likelihood(
        self, overlaps: Filtered, rows: NDArray, extrinsic_samples: NDArray, projection: Projection
    ) -> NDArray:
        """Give the log likelihood ratio, averaged over the phase if that is free."""
        products = inner_products(overlaps, rows, extrinsic_samples, projection)
        return log_likelihood_of(*products, self.free_phase)


def _tabulate(priors: Sequence[Prior], free: NDArray) -> tuple[NDArray, NDArray]:
    densities = np.ones((len(priors), _TABLE))
    ends = np.array([bounds(prior) for prior in priors], dtype=float)
    ends[DISTANCE] = np.log(np.maximum(ends[DISTANCE], _NEAREST * ends[DISTANCE].max()))
    for column in np.flatnonzero(free).tolist():
        prior, (low, high) = priors[column], ends[column]
        grid, step = np.linspace(low, high, _TABLE), (high - low) / (_TABLE - 1)
        grid = np.clip(np.exp(grid) if column == DISTANCE else grid, *bounds(prior))
        jacobian = step * grid if column == DISTANCE else step
        densities[column] = densities_on(prior, grid, jacobian) / step
    if free[TIME]:  # a narrow prior's grid is finer than GPS times, which leaves its table uneven
        densities[TIME] /= densities[TIME].mean() * np.ptp(ends[TIME])
    return densities, ends
