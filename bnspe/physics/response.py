"""What each detector sees of a signal, in bilby's conventions.

Injections, the fast likelihood and its compiled chains all ask `Response`, so this is where the
Earth's rotation and the arms' length belong, beside calibration and holes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from lal import GreenwichMeanSiderealTime
from numpy.typing import NDArray

from bnspe.physics.calibration import Calibration
from bnspe.physics.detectors import SPEED_OF_LIGHT
from bnspe.physics.holes import Holes
from bnspe.physics.parameters import DEC, PSI, RA, THETA_JN
from surrogate.compiled import cos_sin, inline, kernel


class Geometry(NamedTuple):
    """A response as compiled code takes it: tensors, positions in light seconds, and an angle."""

    tensors: NDArray
    positions: NDArray
    sidereal_time: float


class Projection(NamedTuple):
    """By state and detector, the seconds after the Earth's centre, and a complex factor.

    The factor turns the face-on plus polarization of the (2,2) mode into the detector's strain.
    """

    delays: NDArray
    factors: NDArray


@dataclass(frozen=True)
class Response:
    """bilby interferometers as they lie at a GPS ``time``.

    ``holes`` and ``calibrations`` are by the index of a detector that has any. Its data are then
    inpainted, and its ``calibration_model`` is set.
    """

    interferometers: Sequence[Any]
    time: float
    holes: Mapping[int, Holes] = field(default_factory=dict)
    calibrations: Mapping[int, Calibration] = field(default_factory=dict)

    @property
    def is_ideal(self) -> bool:
        """Tell whether each detector sees a template times one complex number, and all of it."""
        return not (self.holes or self.calibrations)

    def at(self, time: float) -> "Response":
        """Give the same detectors at another GPS time."""
        return replace(self, time=time)

    @cached_property
    def geometry(self) -> Geometry:
        """Give the first argument of `respond`."""
        return Geometry(
            np.array([ifo.geometry.detector_tensor for ifo in self.interferometers]),
            np.array([ifo.vertex for ifo in self.interferometers]) / SPEED_OF_LIGHT,
            GreenwichMeanSiderealTime(self.time) % (2 * np.pi),
        )

    def baselines(self, detector: int) -> NDArray:
        """Give the vectors from one detector to each, in light seconds."""
        return self.geometry.positions - self.geometry.positions[detector]

    def light_travel(self, detector: int) -> NDArray:
        """Give the seconds from one detector to each."""
        return np.linalg.norm(self.baselines(detector), axis=1)

    def project(self, states: NDArray) -> Projection:
        """Project a table of states; their time, distance and phase are left to the caller."""
        return Projection(*_project(self.geometry, np.ascontiguousarray(states)))

    def strains(
        self, polarizations: Mapping[str, NDArray], source: Mapping[str, float]
    ) -> list[NDArray]:
        """Give each detector's strain on its whole frequency grid, at the source's own time."""
        return [ifo.get_detector_response(polarizations, source) for ifo in self.interferometers]


@inline
def respond(
    geometry: Geometry,
    ra: float,
    dec: float,
    psi: float,
    theta_jn: float,
    delays: NDArray,
    factors: NDArray,
) -> None:
    """Fill one row of a `Projection`."""
    tensors, positions, longitude = (
        geometry.tensors,
        geometry.positions,
        ra - geometry.sidereal_time,
    )
    (cos_lon, sin_lon), (cos_dec, sin_dec) = cos_sin(longitude), cos_sin(dec)
    (cos_psi, sin_psi), cos_view = cos_sin(2 * psi), cos_sin(theta_jn)[0]
    sx, sy, sz, ex, ey = cos_lon * sin_dec, sin_lon * sin_dec, -cos_dec, -sin_lon, cos_lon
    for k in range(len(tensors)):
        # The symmetric detector tensor times the unit vectors to the south and the east.
        x = tensors[k, 0, 0] * sx + tensors[k, 0, 1] * sy + tensors[k, 0, 2] * sz
        y = tensors[k, 1, 0] * sx + tensors[k, 1, 1] * sy + tensors[k, 1, 2] * sz
        z = tensors[k, 2, 0] * sx + tensors[k, 2, 1] * sy + tensors[k, 2, 2] * sz
        east = tensors[k, 0, 0] * ex**2 + 2 * tensors[k, 0, 1] * ex * ey + tensors[k, 1, 1] * ey**2
        a, b = east - (x * sx + y * sy + z * sz), 2 * (x * ex + y * ey)
        plus, cross = a * cos_psi + b * sin_psi, b * cos_psi - a * sin_psi
        factors[k] = complex(plus * (1 + cos_view**2) / 2, -cross * cos_view)
        level = positions[k, 0] * cos_lon + positions[k, 1] * sin_lon
        delays[k] = -(cos_dec * level + positions[k, 2] * sin_dec)


@kernel
def _project(geometry: Geometry, states: NDArray) -> tuple[NDArray, NDArray]:
    delays = np.empty((len(states), len(geometry.tensors)))
    factors = np.empty(delays.shape, dtype=np.complex128)
    for row in range(len(states)):
        ra, dec, psi = states[row, RA], states[row, DEC], states[row, PSI]
        respond(geometry, ra, dec, psi, states[row, THETA_JN], delays[row], factors[row])
    return delays, factors
