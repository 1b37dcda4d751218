"""The signal-to-noise ratio of what the recovery models leave out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bnspe.physics import parameters
from bnspe.physics.detectors import EARTH_RADIUS

#: The Earth's rotation, in rad/s.
_SIDEREAL_RATE = 7.2921159e-5
#: These estimates need the noise curve only to a few percent.
_FREQUENCIES = 200


def rotation_snr(interferometers: Sequence[Any], best: pd.Series) -> float:
    """Bound the SNR of the change that the turning antenna pattern and its Doppler shift make."""
    lowest = min(ifo.minimum_frequency for ifo in interferometers)
    frequencies = np.geomspace(
        lowest, max(ifo.maximum_frequency for ifo in interferometers), _FREQUENCIES
    )
    weights = np.zeros(len(frequencies))
    for ifo in interferometers:
        power = ifo.power_spectral_density.power_spectral_density_interpolated(frequencies)
        weights += (frequencies >= ifo.minimum_frequency) * frequencies ** (-4 / 3) / power
    turn = _SIDEREAL_RATE * parameters.signal_duration(
        best["chirp_mass"], best["mass_ratio"], frequencies
    )
    change = turn**2 * (1 + (2 * np.pi * frequencies * EARTH_RADIUS) ** 2)
    return float(best["network_optimal_snr"] * np.sqrt(np.average(change, weights=weights)))
