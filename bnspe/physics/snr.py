"""A quick estimate of a signal's optimal signal-to-noise ratio."""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

import surrogate
from bnspe.physics import parameters
from bnspe.physics.detectors import interferometer
from bnspe.physics.noise import Curve
from bnspe.physics.parameters import BOTH_MASSES, BOTH_SPINS, BOTH_TIDES, SWAP

#: Steps of about a thousandth, which follow all but the narrowest lines of a noise curve.
_FREQUENCIES = 4000
_geometry = cache(interferometer)


def snr_squared_at_1_mpc(
    source: Mapping[str, float], detector: str, curve: Curve, band: tuple[float, float]
) -> float:
    """Estimate it with the nearest binary of the spinning surrogate; the band is in Hz.

    Raises
    ------
    surrogate.DomainError
        If the band starts below that model.
    """
    model, binary = surrogate.load("TEOBResumS"), parameters.to_binaries(source)
    bounds = model.domain.bounds
    partners = binary[:, SWAP][:, BOTH_MASSES] * model.domain.minimum_mass_ratio
    binary[:, BOTH_MASSES] = np.maximum(binary[:, BOTH_MASSES], partners)
    binary[:, BOTH_TIDES] = np.clip(binary[:, BOTH_TIDES], *bounds["lambda_1"])
    binary[:, BOTH_SPINS] = np.clip(binary[:, BOTH_SPINS], *bounds["chi_1"])
    frequencies = np.geomspace(*band, _FREQUENCIES)
    amplitude = model.spectra(frequencies, binary, frequencies[0])[0][0]
    power = np.interp(frequencies, curve.frequencies, curve.power)
    angles = [source[name] for name in ("ra", "dec", "geocent_time", "psi")]
    plus, cross = (_geometry(detector).antenna_response(*angles, m) for m in ("plus", "cross"))
    cosine = math.cos(source["theta_jn"])
    response = (plus * (1 + cosine**2) / 2) ** 2 + (cross * cosine) ** 2
    return 4 * response * np.gradient(frequencies) @ (amplitude**2 / power)
