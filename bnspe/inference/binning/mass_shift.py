"""The change of the masses that makes up for most of what the Earth's rotation does to the phase.

That phase differs over the sky, so each direction prefers other masses, by several standard
deviations for a single site. Scaling both masses only stretches a signal in time, which is a phase
that is known exactly. A response with that phase added therefore stands for another binary, and
under it all directions prefer nearly the same masses. Samples are stretched back at the end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Keeps the phase that is added below a quarter of a radian rms, also in a detector's blind spots.
_RESTRAINT = 4.0
#: Stands in for the weight of a detector in whose band a template has no power.
_LEAST_WEIGHT = 1e-30


class MassShift(NamedTuple):
    """What scaling both masses does to each template, for a fractional change of 1.

    Attributes
    ----------
    phases : (n_templates, n_nodes) array
        In rad, the change that is left once a constant and a delay are taken out.
    delays : (n_templates,) array
        That delay, in s.
    means, slopes : (n_templates, n_detectors, n_nodes) arrays
        Their sums with a response give its mean, and its part along the ``phases``.
    curvatures, restraints : (n_templates, n_detectors) arrays
        The weights of the squares of those two sums.
    """

    phases: NDArray
    delays: NDArray
    means: NDArray
    slopes: NDArray
    curvatures: NDArray
    restraints: NDArray

    @classmethod
    def of(cls, nodes: NDArray, ahead: NDArray, weights: NDArray) -> "MassShift":
        """Take the seconds to the merger, and (n_templates, n_detectors, n_nodes) squared SNRs."""
        fractions = weights.sum(axis=1) / weights.sum(axis=(1, 2))[:, None]

        def centred(values: NDArray, by: NDArray) -> NDArray:
            return values - np.sum(by * values, axis=-1, keepdims=True)

        phases, turns = (centred(2 * np.pi * nodes * x, fractions) for x in (ahead, 1.0))
        delays = np.sum(fractions * phases * turns, axis=1) / np.sum(fractions * turns**2, axis=1)
        phases -= delays[:, None] * turns
        totals = weights.sum(axis=2) + _LEAST_WEIGHT
        means = weights / totals[..., None]
        own = centred(phases[:, None], means)
        curvatures = np.sum(weights * own**2, axis=2)
        return cls(phases, delays, means, weights * own, curvatures, _RESTRAINT / totals)

    def mass_changes(self, antenna_factors: NDArray) -> NDArray:
        """Give the fractional growth of the masses, for (n_samples, n_detectors, n_nodes) R(f)."""
        mean, slope = (np.sum(each * antenna_factors, axis=2) for each in (self.means, self.slopes))
        sizes = self.curvatures * np.abs(mean) ** 2 + self.restraints * np.abs(slope) ** 2
        return -np.sum(mean.conj() * slope, axis=1).imag / sizes.sum(axis=1)
