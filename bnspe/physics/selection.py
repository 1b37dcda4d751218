"""Which binaries a network detects: those whose optimal SNR reaches a threshold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from bilby.core.prior import Prior
from numpy.typing import NDArray
from scipy.stats import qmc

from bnspe.physics.cosmology import redshift
from bnspe.physics.fixed_eos import NOMINAL_TIDE
from bnspe.physics.neglected import rotation_fraction
from bnspe.physics.noise import Curve
from bnspe.physics.parameters import EXTRINSIC, with_chirp_mass
from bnspe.physics.prior import rescale
from bnspe.physics.response import Response
from bnspe.physics.snr import face_on_snr_squared, lightest_chirp_mass

#: Detector-frame chirp masses at which the SNR is tabulated.
_REDSHIFTED = np.geomspace(0.8, 40, 20)
#: Source-frame ones at which the detected fraction is.
SOURCE_CHIRP_MASSES = np.geomspace(0.4, 3.2, 16)
#: Two to this power of orientations give that fraction to 0.2%.
_LOG2_ORIENTATIONS = 11
#: So do so many distances.
_DISTANCES = 200
#: Fractions of the distance's prior go as this power of an even grid, as detections are the
#: nearest.
_CROWDING = 6
#: The squared SNR of an inspiral goes as this power of the chirp mass.
_INSPIRAL_POWER = 5 / 3
#: No mass ratio, spin or tide raises the SNR over that of equal stars by more than this factor.
_ROUGHNESS = 1.15


@dataclass(frozen=True)
class Network:
    """Detectors, with the log of `face_on_snr_squared` over the inspiral's power law.

    ``turning`` is the `rotation_fraction` at the same chirp masses.
    """

    response: Response
    log_levels: NDArray
    turning: NDArray

    @classmethod
    def of(cls, interferometers: Sequence[Any], curves: Sequence[Curve], time: float) -> "Network":
        """Take bilby interferometers, their curves, and a GPS time."""
        equal = np.tile([1.0, 1.0, NOMINAL_TIDE, NOMINAL_TIDE, 0.0, 0.0], (len(_REDSHIFTED), 1))
        log_levels = []
        for ifo, curve in zip(interferometers, curves, strict=True):
            band = ifo.minimum_frequency, ifo.maximum_frequency
            # The level hardly changes among binaries that are too light for the model in this band.
            chirp_masses = np.maximum(_REDSHIFTED, lightest_chirp_mass(band[0]))
            powers = face_on_snr_squared(with_chirp_mass(equal, chirp_masses), curve, band)
            log_levels.append(np.log(np.maximum(powers, 1e-300) / chirp_masses**_INSPIRAL_POWER))
        turning = [rotation_fraction(interferometers, each, 1.0) for each in _REDSHIFTED]
        return cls(Response(interferometers, time), np.array(log_levels), np.array(turning))

    def _powers(self, chirp_masses: NDArray) -> NDArray:
        logs, grid = np.log(chirp_masses), np.log(_REDSHIFTED)
        levels = np.transpose([np.interp(logs, grid, row) for row in self.log_levels])
        return np.exp(levels + _INSPIRAL_POWER * logs[:, None])

    def _gains(self, values: Mapping[str, NDArray]) -> NDArray:
        extrinsic_samples = np.column_stack([values[name] for name in EXTRINSIC])
        return np.abs(self.response.project(extrinsic_samples).antenna_factors) ** 2

    def highest_snrs(self, chirp_masses: NDArray, values: Mapping[str, NDArray]) -> NDArray:
        """Bound the SNRs of detector-frame chirp masses with their `EXTRINSIC`."""
        powers = self._powers(chirp_masses)
        at_merger = np.sqrt(np.sum(self._gains(values) * powers, axis=1))
        turning = np.interp(chirp_masses, _REDSHIFTED, self.turning) * np.sqrt(powers.sum(axis=1))
        return _ROUGHNESS * (at_merger + turning) / values["luminosity_distance"]

    def detected_fractions(
        self, population: Mapping[str, Prior], minimum_snr: float, cosmology: str
    ) -> NDArray:
        """Give the fraction of binaries that is detected, at each of `SOURCE_CHIRP_MASSES`."""
        unit = qmc.Sobol(len(EXTRINSIC), rng=0).random_base2(_LOG2_ORIENTATIONS)
        gains = self._gains(
            {n: rescale(population[n], u) for n, u in zip(EXTRINSIC, unit.T, strict=True)}
        )
        edges = np.linspace(0, 1, _DISTANCES + 1)
        distances = rescale(
            population["luminosity_distance"], ((edges[1:] + edges[:-1]) / 2) ** _CROWDING
        )
        stretch, fractions = 1 + redshift(distances, cosmology), []
        for chirp_mass in SOURCE_CHIRP_MASSES:
            is_detected = (
                gains @ self._powers(chirp_mass * stretch).T > (minimum_snr * distances) ** 2
            )
            fractions.append(is_detected.mean(axis=0) @ np.diff(edges**_CROWDING))
        return np.array(fractions)
