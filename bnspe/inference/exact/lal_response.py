"""The frequency-dependent response from LAL's routines, which share no code with ours."""

import copy
from collections.abc import Mapping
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

#: A spline through the response at so many frequencies, even in their log, errs by 1e-7 from 5 Hz.
_FREQUENCIES = 400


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
        nodes = np.geomspace(self.minimum_frequency, self.maximum_frequency, _FREQUENCIES)
        inside, seen = asked[mask], np.zeros(mask.sum(), dtype=complex)
        for m, part in parts_of(waveform_polarizations).items():
            delay, patterns = self._patterns(nodes, parameters, m)
            plus, cross = CubicSpline(np.log(nodes), patterns)(np.log(inside)).T
            seen += plus * part["plus"][mask] + cross * part["cross"][mask]
        seconds = (parameters["geocent_time"] - self.strain_data.start_time) + delay
        strain = np.zeros(len(asked), dtype=complex)
        strain[mask] = (
            seen
            * np.exp(-2j * np.pi * seconds * inside)
            * self.calibration_model.get_calibration_factor(
                inside, prefix=f"recalib_{self.name}_", **parameters
            )
        )
        return strain

    def _patterns(
        self, nodes: NDArray, source: Mapping[str, float], m: int
    ) -> tuple[float, NDArray]:
        """Give the delay at the merger, and F+ and Fx of the harmonic m with the change in it."""
        ra, dec, psi, merger = (source[name] for name in ("ra", "dec", "psi", "geocent_time"))
        detector, patterns = lal_detector(self.geometry), []
        delay = lal.TimeDelayFromEarthCenter(self.vertex, ra, dec, lal.LIGOTimeGPS(merger))
        for frequency, ahead in zip(nodes, _seconds_to_merger(source, 2 / m * nodes), strict=True):
            time = lal.LIGOTimeGPS(merger - ahead)
            length, x_cos, y_cos, x_plus, y_plus, x_cross, y_cross = lal.ComputeDetAMResponseParts(
                detector, ra, dec, psi, lal.GreenwichMeanSiderealTime(time)
            )
            x, y = (
                lal.ComputeDetArmTransferFunction(frequency * length / lal.C_SI, each)
                for each in (x_cos, y_cos)
            )
            change = lal.TimeDelayFromEarthCenter(self.vertex, ra, dec, time) - delay
            patterns.append((x * x_plus + y * y_plus, x * x_cross + y * y_cross, change))
        table = np.array(patterns)
        return delay, table[:, :2] * np.exp(-2j * np.pi * nodes[:, None] * table[:, 2:])
