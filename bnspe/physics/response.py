"""What each detector sees of a signal, in bilby's conventions.

Injections, the fast likelihood and its chains all ask `Response`. `project` gives the response at
the merger, for long waves; `frequency_dependent` gives the true one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from lal import GreenwichMeanSiderealTime
from numpy.typing import NDArray

from bnspe.physics.calibration import Calibration
from bnspe.physics.detectors import SPEED_OF_LIGHT, length_of
from bnspe.physics.earth_rotation import (
    SIDEREAL_RATE,
    Arms,
    frequency_dependent_factors,
    seconds_to_merger,
)
from bnspe.physics.gaps import Gaps
from bnspe.physics.multibanded import Multibanded
from bnspe.physics.parameters import DEC, EXTRINSIC, PSI, RA, THETA_JN, TIME, to_binary
from bnspe.physics.waveforms.polarizations import parts_of
from surrogate.compiled import cos_sin, inline, kernel

#: Frequencies of a signal whose response is worked out at once.
_BLOCK = 2**14
#: Samples whose angles are worked out at once.
_SAMPLES = 256
#: The rows of the work on such extrinsic samples: four angles' cosines, each before its sine, and
#: the results.
_LON, _DEC, _PSI, _VIEW, _REAL, _IMAGINARY, _DELAY, _ROWS = 0, 2, 4, 6, 8, 9, 10, 11
#: Detectors within this many light seconds, as the arms of a triangle are, give no baseline.
_SAME_SITE = 1e-3


class Geometry(NamedTuple):
    """A response as compiled code takes it: tensors, positions in light seconds, and an angle."""

    tensors: NDArray
    positions: NDArray
    sidereal_time: float


class Projection(NamedTuple):
    """By extrinsic sample and detector, the seconds after the Earth's centre, and a complex factor.

    The factor turns the face-on plus polarization of the (2,2) mode into the detector's strain.
    """

    delays: NDArray
    antenna_factors: NDArray


@dataclass(frozen=True)
class Response:
    """bilby interferometers as they lie at a GPS ``time``.

    ``gaps`` and ``calibrations`` are by the index of a detector that has any. Its data are then
    inpainted, and its ``calibration_model`` is set. If it ``has_rotation``, the Earth's rotation
    and the arms' length count. Long data are ``multibanded``, and unless it ``has_strain`` the
    interferometers hold no others.
    """

    interferometers: Sequence[Any]
    time: float
    gaps: Mapping[int, Gaps] = field(default_factory=dict)
    calibrations: Mapping[int, Calibration] = field(default_factory=dict)
    has_rotation: bool = False
    multibanded: Multibanded | None = None
    has_strain: bool = True

    @property
    def is_ideal(self) -> bool:
        """Tell whether the data have no gaps, and their calibration is known."""
        return not (self.gaps or self.calibrations)

    def at(self, time: float) -> "Response":
        """Give the same detectors at another GPS time."""
        return replace(self, time=time)

    @cached_property
    def geometry(self) -> Geometry:
        """Give the detectors as they lie at the ``time``."""
        return Geometry(
            np.array([ifo.geometry.detector_tensor for ifo in self.interferometers]),
            np.array([ifo.vertex for ifo in self.interferometers]) / SPEED_OF_LIGHT,
            GreenwichMeanSiderealTime(self.time) % (2 * np.pi),
        )

    @cached_property
    def arms(self) -> Arms:
        """Give what `earth_rotation.interpolation_nodes` takes."""
        ifos = self.interferometers
        x = np.array([ifo.geometry.x for ifo in ifos])
        y = np.array([ifo.geometry.y for ifo in ifos])
        return Arms(x, y, self.geometry.positions, np.array([*map(length_of, ifos)]))

    def baselines(self, detector: int) -> NDArray:
        """Give the vectors from one detector to each, in light seconds."""
        return self.geometry.positions - self.geometry.positions[detector]

    def light_travel(self, detector: int) -> NDArray:
        """Give the seconds from one detector to each."""
        return np.linalg.norm(self.baselines(detector), axis=1)

    def is_apart(self, detector: int) -> NDArray:
        """Tell which detectors are at another site than this one."""
        return self.light_travel(detector) > _SAME_SITE

    @cached_property
    def sites(self) -> int:
        """Give their number."""
        return len({tuple(self.is_apart(n)) for n in range(len(self.interferometers))})

    def project(self, extrinsic_samples: NDArray) -> Projection:
        """Project an (n_samples, 7) table; time, distance and phase are left to the caller."""
        delays = np.empty((len(extrinsic_samples), len(self.interferometers)))
        antenna_factors = np.empty(delays.shape, dtype=complex)
        _project(
            *self.geometry,
            np.ascontiguousarray(extrinsic_samples.T),
            delays,
            antenna_factors.view(float),
        )
        return Projection(delays, antenna_factors)

    def frequency_dependent(
        self,
        frequencies: NDArray,
        intrinsic_samples: NDArray,
        extrinsic_samples: NDArray,
        origin: float,
        harmonics: NDArray | int = 2,
    ) -> Projection:
        """Give `project` with (n_samples, n_detectors, n_frequencies) antenna factors.

        The extrinsic samples' times count from the GPS time ``origin``. Each frequency is passed
        at the time of its harmonic m.
        """
        delays, (antenna_factors,) = self._turned(
            frequencies, intrinsic_samples, extrinsic_samples, origin, harmonics, False
        )
        return Projection(delays, antenna_factors)

    def _turned(
        self,
        frequencies: NDArray,
        intrinsic_samples: NDArray,
        extrinsic_samples: NDArray,
        origin: float,
        harmonics: NDArray | int,
        is_circular: bool,
    ) -> tuple[NDArray, NDArray]:
        moved = extrinsic_samples.copy()
        ahead = seconds_to_merger(intrinsic_samples, 2 * frequencies / harmonics)
        moved[:, RA] -= SIDEREAL_RATE * (extrinsic_samples[:, TIME] + (origin - self.time))
        return self.project(moved).delays, frequency_dependent_factors(
            self.arms, frequencies, ahead, moved, self.geometry.sidereal_time, is_circular
        )

    def patterns(
        self,
        frequencies: NDArray,
        intrinsic_samples: NDArray,
        extrinsic_samples: NDArray,
        origin: float,
        harmonics: NDArray | int = 2,
    ) -> Projection:
        """Give the response that these detectors have, whether or not they turn.

        Returns
        -------
        delays : (n_samples, n_detectors) array
        antenna_factors : (n_samples, n_detectors, n_frequencies) complex array
            The last axis has one entry if the response does not depend on the frequency.
        """
        if self.has_rotation:
            return self.frequency_dependent(
                frequencies, intrinsic_samples, extrinsic_samples, origin, harmonics
            )
        moved = extrinsic_samples.copy()
        moved[:, RA] -= SIDEREAL_RATE * (extrinsic_samples[:, TIME] + (origin - self.time))
        delays, antenna_factors = self.project(moved)
        return Projection(delays, antenna_factors[..., None])

    def circular_patterns(
        self,
        frequencies: NDArray,
        intrinsic_samples: NDArray,
        extrinsic_samples: NDArray,
        origin: float,
        harmonics: NDArray | int = 2,
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Give `patterns`' delays, and F+ - i F× and F+ + i F×, which multiply (h+ ± i h×) / 2."""
        if self.has_rotation:
            delays, (right, left) = self._turned(
                frequencies, intrinsic_samples, extrinsic_samples, origin, harmonics, True
            )
            return delays, right, left
        face_on = extrinsic_samples.copy()
        face_on[:, THETA_JN] = 0.0
        delays, right = self.patterns(frequencies, intrinsic_samples, face_on, origin)
        return delays, right, right.conj()

    def strains(
        self,
        polarizations: Mapping[str, NDArray],
        source: Mapping[str, float],
        frequencies: NDArray | None = None,
    ) -> list[NDArray]:
        """Give each detector's strain at some frequencies, or else on its whole grid."""
        ifos = self.interferometers
        if not self.has_rotation:
            return [ifo.get_detector_response(polarizations, source, frequencies) for ifo in ifos]
        asked = ifos[0].frequency_array if frequencies is None else frequencies
        out = np.zeros((len(ifos), len(asked)), dtype=complex)
        for m, part in parts_of(polarizations).items():
            (present,) = np.nonzero((part["plus"] != 0) & (asked > 0))
            for block in np.split(present, range(_BLOCK, len(present), _BLOCK)):
                waves = part["plus"][block], part["cross"][block]
                out[:, block] += self._rotating_strains(*waves, source, asked[block], m)
        if frequencies is None:
            out *= [ifo.frequency_mask for ifo in ifos]
        return list(out)

    def _rotating_strains(
        self,
        plus: NDArray,
        cross: NDArray,
        source: Mapping[str, float],
        frequencies: NDArray,
        m: int,
    ) -> NDArray:
        extrinsic_sample, time = (
            np.array([[source[name] for name in EXTRINSIC]]),
            source["geocent_time"],
        )
        extrinsic_sample[:, TIME] = 0.0
        delays, right, left = self.circular_patterns(
            frequencies, to_binary(source), extrinsic_sample, time, m
        )
        strains = (right[0] * (plus + 1j * cross) + left[0] * (plus - 1j * cross)) / 2
        for ifo, strain, delay in zip(self.interferometers, strains, delays[0], strict=True):
            strain *= np.exp(-2j * np.pi * frequencies * ((time - ifo.start_time) + delay))
            prefix = f"recalib_{ifo.name}_"
            strain *= ifo.calibration_model.get_calibration_factor(
                frequencies, prefix=prefix, **source
            )
        return strains


@kernel
def _project(
    tensors: NDArray,
    positions: NDArray,
    sidereal_time: float,
    columns: NDArray,
    delays: NDArray,
    antenna_factors: NDArray,
) -> None:
    """Fill a `Projection`, with real and imaginary parts in turn, from (7, n_samples) columns."""
    # The angles come first, in blocks that stay in the cache, so that each loop is vectorized.
    work = np.empty((_ROWS, _SAMPLES))
    for first in range(0, columns.shape[1], _SAMPLES):
        count = min(_SAMPLES, columns.shape[1] - first)
        _cos_sin_of(columns[RA, first:], 1.0, -sidereal_time, work[_LON, :count], work[_LON + 1])
        _cos_sin_of(columns[DEC, first:], 1.0, 0.0, work[_DEC, :count], work[_DEC + 1])
        _cos_sin_of(columns[PSI, first:], 2.0, 0.0, work[_PSI, :count], work[_PSI + 1])
        _cos_sin_of(columns[THETA_JN, first:], 1.0, 0.0, work[_VIEW, :count], work[_VIEW + 1])
        flat = work.reshape(-1)
        for k in range(len(tensors)):
            xx, xy, xz = tensors[k, 0, 0], tensors[k, 0, 1], tensors[k, 0, 2]
            yy, yz, zz = tensors[k, 1, 1], tensors[k, 1, 2], tensors[k, 2, 2]
            x, y, z = positions[k, 0], positions[k, 1], positions[k, 2]
            for n in range(count):
                cos_lon, sin_lon = flat[n + _LON * _SAMPLES], flat[n + (_LON + 1) * _SAMPLES]
                cos_dec, sin_dec = flat[n + _DEC * _SAMPLES], flat[n + (_DEC + 1) * _SAMPLES]
                cos_psi, sin_psi = flat[n + _PSI * _SAMPLES], flat[n + (_PSI + 1) * _SAMPLES]
                cos_view = flat[n + _VIEW * _SAMPLES]
                # The symmetric detector tensor times the unit vectors to the south and the east.
                sx = cos_lon * sin_dec
                sy = sin_lon * sin_dec
                sz = -cos_dec
                ex = -sin_lon
                ey = cos_lon
                u, v = xx * sx + xy * sy + xz * sz, xy * sx + yy * sy + yz * sz
                south = u * sx + v * sy + (xz * sx + yz * sy + zz * sz) * sz
                a = xx * ex * ex + 2 * xy * ex * ey + yy * ey * ey - south
                b = 2 * (u * ex + v * ey)
                plus, cross = a * cos_psi + b * sin_psi, b * cos_psi - a * sin_psi
                flat[n + _REAL * _SAMPLES] = plus * (1 + cos_view * cos_view) / 2
                flat[n + _IMAGINARY * _SAMPLES] = -cross * cos_view
                flat[n + _DELAY * _SAMPLES] = -(cos_dec * (x * cos_lon + y * sin_lon) + z * sin_dec)
            own_delays, own_antenna_factors = delays[first:], antenna_factors[first:]
            for n in range(count):
                own_antenna_factors[n, 2 * k] = work[_REAL, n]
                own_antenna_factors[n, 2 * k + 1] = work[_IMAGINARY, n]
                own_delays[n, k] = work[_DELAY, n]


@inline
def _cos_sin_of(angles: NDArray, scale: float, offset: float, cos: NDArray, sin: NDArray) -> None:
    for n in range(len(cos)):
        cos[n], sin[n] = cos_sin(scale * angles[n] + offset)
