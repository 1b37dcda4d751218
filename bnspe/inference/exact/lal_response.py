"""The frequency-dependent response from LAL's routines, which share no formula with ours."""

import copy
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import lal
import lalsimulation
import numpy as np
from bilby.gw.detector import Interferometer
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from bnspe.physics.detectors import Site
from bnspe.physics.parameters import to_binary
from bnspe.physics.waveforms.polarizations import parts_of
from surrogate.compiled import cos_sin, filling_kernel

#: A spline through the response at so many frequencies, even in their log, errs by 1e-7 from 5 Hz.
_FREQUENCIES = 400
#: No waveform has more harmonics.
_HARMONICS = 5


def lal_detector(site: Site) -> Any:
    """Give LAL's description of a site."""
    frame = lal.FrDetector()
    frame.vertexLatitudeRadians = site.latitude_radians
    frame.vertexLongitudeRadians = site.longitude_radians
    frame.xArmAzimuthRadians = np.radians((90 - site.xarm_azimuth) % 360)
    frame.yArmAzimuthRadians = np.radians((90 - site.yarm_azimuth) % 360)
    frame.xArmAltitudeRadians, frame.yArmAltitudeRadians = site.xarm_tilt, site.yarm_tilt
    frame.xArmMidpoint = frame.yArmMidpoint = site.length * 1000 / 2
    frame.vertexElevation = site.elevation
    return lal.CreateDetector(None, frame, lal.LALDETECTORTYPE_IFODIFF)


def _seconds_to_merger(source: Mapping[str, float], frequencies: NDArray) -> NDArray:
    """Give -dΨ/df / 2π from LAL's series for Ψ, to 2.5PN and with the leading term of the spins."""
    mass_1, mass_2, _, _, chi_1, chi_2 = to_binary(source)[0].tolist()
    options, seconds = lal.CreateDict(), (mass_1 + mass_2) * lal.MTSUN_SI
    lalsimulation.SimInspiralWaveformParamsInsertPNSpinOrder(options, 3)
    series = lalsimulation.SimInspiralTaylorF2AlignedPhasing(mass_1, mass_2, chi_1, chi_2, options)
    v = np.cbrt(np.pi * seconds * frequencies)
    by_log_v = sum((k - 5) * series.v[k] * v ** (k - 5) for k in range(5)) + series.vlogv[5]
    return -by_log_v / (6 * np.pi * frequencies)


@lru_cache(maxsize=_HARMONICS)
def _moments(times: tuple[float, ...]) -> list[tuple[Any, float]]:
    """Give LAL's form of each GPS time with its sidereal time, which all detectors share."""
    return [(time, lal.GreenwichMeanSiderealTime(time)) for time in map(lal.LIGOTimeGPS, times)]


@filling_kernel
def _add_projected(
    cubics: NDArray, places: NDArray, plus: NDArray, cross: NDArray, seen: NDArray
) -> None:
    """Add F+ h+ + F× h×, from a spline's (4, n_nodes - 1, 2) coefficients between whole numbers."""
    for n in range(len(places)):
        cell = np.uint64(min(max(int(places[n]), 0), cubics.shape[1] - 1))
        step, f_plus, f_cross = places[n] - cell, 0j, 0j
        for order in range(4):
            f_plus = complex(f_plus.real * step, f_plus.imag * step) + cubics[order, cell, 0]
            f_cross = complex(f_cross.real * step, f_cross.imag * step) + cubics[order, cell, 1]
        seen[n] += f_plus * plus[n] + f_cross * cross[n]


@filling_kernel
def _delay(strain: NDArray, frequencies: NDArray, seconds: float) -> None:
    for n in range(len(strain)):
        cosine, sine = cos_sin(-2 * np.pi * seconds * frequencies[n])
        strain[n] *= complex(cosine, sine)


class RotatingInterferometer(Interferometer):
    """A bilby interferometer that turns with the Earth, and whose arms have a length."""

    @classmethod
    def like(cls, ifo: Any) -> "RotatingInterferometer":
        """Give one that shares another's site and data."""
        turning = copy.copy(ifo)
        turning.__class__ = cls
        return turning

    def get_detector_response(
        self,
        waveform_polarizations: Mapping[str, NDArray],
        parameters: Mapping[str, float],
        frequencies: NDArray | None = None,
    ) -> NDArray:
        """Take the place of bilby's; ``parameters`` must have the masses too."""
        asked = self.frequency_array if frequencies is None else frequencies
        mask = (asked >= self.minimum_frequency) & (asked <= self.maximum_frequency)
        band = slice(None) if mask.all() else mask  # which spares copies of every harmonic
        nodes = np.geomspace(self.minimum_frequency, self.maximum_frequency, _FREQUENCIES)
        inside, seen = asked[band], np.zeros(mask.sum(), dtype=complex)
        places = np.log(inside / nodes[0]) / np.log(nodes[1] / nodes[0])
        for m, part in parts_of(waveform_polarizations).items():
            delay, patterns = self._patterns(nodes, parameters, m)
            cubics = np.ascontiguousarray(CubicSpline(np.arange(len(nodes)), patterns).c)
            _add_projected(cubics, places, part["plus"][band], part["cross"][band], seen)
        _delay(seen, inside, (parameters["geocent_time"] - self.strain_data.start_time) + delay)
        strain = np.zeros(len(asked), dtype=complex)
        strain[band] = seen * self.calibration_model.get_calibration_factor(
            inside, prefix=f"recalib_{self.name}_", **parameters
        )
        return strain

    def _patterns(
        self, nodes: NDArray, source: Mapping[str, float], m: int
    ) -> tuple[float, NDArray]:
        """Give the delay at the merger, and F+ and Fx of the harmonic m with the change in it."""
        ra, dec, psi, merger = (source[name] for name in ("ra", "dec", "psi", "geocent_time"))
        detector, patterns = lal_detector(self.geometry), []
        delay = lal.TimeDelayFromEarthCenter(self.vertex, ra, dec, lal.LIGOTimeGPS(merger))
        moments = _moments(tuple((merger - _seconds_to_merger(source, 2 / m * nodes)).tolist()))
        vertex, transfer = np.array(self.vertex), lal.ComputeDetArmTransferFunction
        for frequency, (time, sidereal_time) in zip(nodes.tolist(), moments, strict=True):
            length, x_cos, y_cos, x_plus, y_plus, x_cross, y_cross = lal.ComputeDetAMResponseParts(
                detector, ra, dec, psi, sidereal_time
            )
            cycles = frequency * length / lal.C_SI
            x, y = transfer(cycles, x_cos), transfer(cycles, y_cos)
            change = lal.TimeDelayFromEarthCenter(vertex, ra, dec, time) - delay
            patterns.append((x * x_plus + y * y_plus, x * x_cross + y * y_cross, change))
        table = np.array(patterns)
        return delay, table[:, :2] * np.exp(-2j * np.pi * nodes[:, None] * table[:, 2:])
