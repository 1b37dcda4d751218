"""`JointCoordinates` for a precessing signal, whose points are those of an aligned one like it.

Besides the `InPlaneCoordinates`, three angles are shifted by functions of the other parameters.
bilby counts the polarization and the phase from the orbit at the reference frequency, where the
data measure them from the total angular momentum. And they measure the precession's phase in the
middle of the band, not at that frequency.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.correction.coordinates import INTRINSIC, JointCoordinates
from bnspe.inference.correction.in_plane import InPlaneCoordinates
from bnspe.inference.problem import Problem
from bnspe.inference.target.harmonics import Waveforms
from bnspe.inference.target.prior import log_prior_ratio
from bnspe.physics.parameters import PHASE, PSI, THETA_JN
from bnspe.physics.precessing_spins import COLUMNS, PHI_JL, view_phases
from bnspe.physics.prior import is_periodic
from surrogate.modes import Coprecessing

#: A twin whose chirp misses by so many standard deviations is made again.
_MISSED = 0.7


class Twins(NamedTuple):
    """Precessing samples, and the log of their interim prior over the density that they have."""

    intrinsic_samples: NDArray
    extrinsic_samples: NDArray
    log_odds: NDArray


class PrecessingCoordinates:
    """Those of the ``plain`` map, for binaries like some ``aligned_samples`` of the first stage.

    The last set of the ``waveforms`` has the frequencies of `nodes_of`.
    """

    def __init__(
        self,
        problem: Problem,
        plain: JointCoordinates,
        waveforms: Waveforms,
        aligned_samples: NDArray,
        snr: float,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._waveforms, self._snr = problem, waveforms, snr
        self._plain = plain.for_waveform(plain.intrinsic, self._aligned_phases)
        self._known_phases: dict[bytes, NDArray] = {}
        self.free, self.loudness, self.anchor = plain.free, plain.loudness, plain.anchor
        nodes = waveforms.frequencies[-1]
        self.intrinsic = InPlaneCoordinates(problem, nodes, self._phases, aligned_samples, snr, rng)
        self._joint = plain.for_waveform(self.intrinsic, self._phases)
        # The precession's phase goes as 1/f.
        self._middle = int(np.abs(np.log(nodes * (plain.weights @ (1 / nodes)))).argmin())
        extrinsic = problem.extrinsic
        self._turns_view = is_periodic(extrinsic.priors[PSI], np.pi) and extrinsic.free_phase

    def _signal(self, intrinsic_samples: NDArray) -> Coprecessing:
        return self._waveforms(intrinsic_samples, [-1])[0]

    def _phases(self, intrinsic_samples: NDArray) -> NDArray:
        return self._signal(intrinsic_samples).phase

    def _aligned_phases(self, aligned_samples: NDArray) -> NDArray:
        """Give the first stage's phases, and keep them, as each of its binaries has many twins."""
        keys, known = [row.tobytes() for row in aligned_samples], self._known_phases
        if missing := {key: row for row, key in enumerate(keys) if key not in known}:
            nodes, new = self._waveforms.frequencies[-1], aligned_samples[list(missing.values())]
            known |= zip(missing, self._problem.waveform.spectra(nodes, new)[1], strict=True)
        return np.array([known[key] for key in keys])

    def centre_on(self, intrinsic_samples: NDArray, extrinsic_samples: NDArray) -> None:
        """Put the cut in each azimuth of the spins opposite to most of some samples."""
        self.intrinsic.centre_on(self.to_points(intrinsic_samples, extrinsic_samples)[:, INTRINSIC])

    def to_points(self, intrinsic_samples: NDArray, extrinsic_samples: NDArray) -> NDArray:
        """Give `JointCoordinates.to_points`."""
        intrinsic_samples, extrinsic_samples = intrinsic_samples.copy(), extrinsic_samples.copy()
        signal = self._signal(intrinsic_samples)
        self._turn_view(signal, intrinsic_samples, extrinsic_samples, -1)
        self._turn_precession(signal, intrinsic_samples, -1)
        return self._joint.to_points(intrinsic_samples, extrinsic_samples)

    def to_samples(self, points: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Give `JointCoordinates.to_samples`."""
        intrinsic_samples, extrinsic_samples, log_prior = self._joint.to_samples(points)
        if (inside := log_prior > -np.inf).any():
            own = intrinsic_samples[inside], extrinsic_samples[inside]
            signal = self._signal(own[0])
            self._turn_precession(signal, own[0], 1)
            self._turn_view(signal, *own, 1)
            intrinsic_samples[inside], extrinsic_samples[inside] = own
        return intrinsic_samples, extrinsic_samples, log_prior

    def _turn_precession(self, signal: Coprecessing, intrinsic_samples: NDArray, way: int) -> None:
        """Shift phi_jl in place, by the angle between the reference frequency and the middle."""
        if is_periodic(prior := self.intrinsic.spins.priors["phi_jl"], 2 * np.pi):
            angles = intrinsic_samples[:, PHI_JL] + way * np.angle(signal.tilts[:, self._middle])
            intrinsic_samples[:, PHI_JL] = prior.minimum + (angles - prior.minimum) % (2 * np.pi)

    def _turn_view(
        self, signal: Coprecessing, intrinsic_samples: NDArray, extrinsic_samples: NDArray, way: int
    ) -> None:
        """Shift ψ and the phase in place, by the `view_phases`."""
        if not self._turns_view:
            return
        view = extrinsic_samples[:, THETA_JN], intrinsic_samples[:, PHI_JL]
        (of_right, of_left), extrinsic = (
            view_phases(*view, signal.reference_tilts),
            self._problem.extrinsic,
        )
        periods = {PSI: np.pi, PHASE: np.pi * extrinsic.phase_periods}
        for column, shift in ((PSI, of_right - of_left), (PHASE, of_right + of_left)):
            lowest = extrinsic.priors[column].minimum
            angles = extrinsic_samples[:, column] + way * shift - lowest
            extrinsic_samples[:, column] = lowest + angles % periods[column]

    def twins(
        self,
        aligned_samples: NDArray,
        extrinsic_samples: NDArray,
        copies: Sequence[int],
        rng: np.random.Generator,
    ) -> Iterator[Twins]:
        """Give samples of the first stage in-plane spins, and the parameters that then look alike.

        The ``copies`` have the same spins, and phi_jl so many quarter turns apart if it is uniform.
        Where the odds are minus infinity, a sample is the first stage's with no in-plane spin.
        """
        plain, own = self._plain, self.intrinsic
        points = plain.to_points(aligned_samples, extrinsic_samples)
        free, log_density = own.drawn_for(plain.intrinsic.to_points(aligned_samples), rng)
        log_density += plain.log_interim_prior(aligned_samples, extrinsic_samples)
        points = np.hstack([points[:, : INTRINSIC.start], free, points[:, INTRINSIC]])
        self._mend_chirps(points, aligned_samples)
        for quarter_turns in copies:
            turned = points.copy()
            turned[:, INTRINSIC] = own.with_later_precession(
                points[:, INTRINSIC], quarter_turns * np.pi / 2
            )
            with np.errstate(all="ignore"):
                intrinsic_samples, moved, log_odds = self.to_samples(turned)
                log_odds -= log_density
            is_outside = ~np.isfinite(log_odds)
            intrinsic_samples[is_outside] = np.pad(
                aligned_samples[is_outside], ((0, 0), (0, len(COLUMNS)))
            )
            moved[is_outside], log_odds[is_outside] = extrinsic_samples[is_outside], -np.inf
            inside = intrinsic_samples[~is_outside], moved[~is_outside]
            log_odds[~is_outside] -= log_prior_ratio(self._problem, *inside)
            yield Twins(intrinsic_samples, moved, log_odds)

    def _mend_chirps(self, points: NDArray, aligned_samples: NDArray) -> None:
        """Shift the chirps in place, where the fit has missed by much, as for unstable spins.

        The Jacobian differs from 1 by the miss over the whole chirp, which is under 1e-3.
        """
        if "chirp" not in self.intrinsic.names:
            return
        with np.errstate(all="ignore"):
            intrinsic_samples, _, log_prior = self.to_samples(points)
        (inside,) = np.nonzero(log_prior > -np.inf)
        if not len(inside):
            return
        nodes, weights = self._waveforms.frequencies[-1], self._plain.weights
        plain = self._aligned_phases(aligned_samples[inside])
        slope = self.intrinsic.chirp_slope
        slope = slope - np.polyval(np.polyfit(nodes, slope, 1, w=np.sqrt(weights)), nodes)
        misses = (self._phases(intrinsic_samples[inside]) - plain) @ (weights * slope)
        misses /= weights @ slope**2
        is_far = np.abs(misses) * np.sqrt(weights @ slope**2) * self._snr > _MISSED
        points[inside, -1] -= is_far * misses
