"""A quick estimate of a signal's optimal signal-to-noise ratio."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import surrogate
from bnspe.physics import parameters
from bnspe.physics.detectors import length_of
from bnspe.physics.noise import Curve
from bnspe.physics.parameters import (
    BOTH_MASSES,
    BOTH_SPINS,
    BOTH_TIDES,
    DISTANCE,
    EXTRINSIC,
    RA,
    swapped,
)
from bnspe.physics.response import Response

#: Steps of about a thousandth, which follow all but the narrowest lines of a noise curve.
_FREQUENCIES = 4000


def lightest_chirp_mass(frequency: float) -> float:
    """Give one at which the spinning surrogate has equal stars from this frequency in Hz."""
    return surrogate.load("TEOBResumS").domain.minimum_mass_frequency / frequency / 2


def face_on_snr_squared(
    intrinsic_samples: NDArray, curve: Curve, band: tuple[float, float]
) -> NDArray:
    """Give it from overhead at 1 Mpc, with the nearest binaries of the spinning surrogate.

    Raises
    ------
    surrogate.DomainError
        If the band, in Hz, starts below that model.
    """
    return (
        4
        * _summands(intrinsic_samples, curve, band)
        @ np.gradient(np.geomspace(*band, _FREQUENCIES))
    )


def snr_squared_at_1_mpc(
    source: Mapping[str, float], ifo: Any, curve: Curve, has_rotation: bool
) -> float:
    """Give what `face_on_snr_squared` does, for one source as a bilby interferometer sees it."""
    band, binary = (ifo.minimum_frequency, ifo.maximum_frequency), parameters.to_intrinsic(source)
    frequencies, time = np.geomspace(*band, _FREQUENCIES), source["geocent_time"]
    if has_rotation:
        state = np.array([[0.0, *(source[name] for name in EXTRINSIC[RA:DISTANCE]), 1.0, 0.0]])
        antenna_factors = (
            Response([ifo], time)
            .frequency_dependent(frequencies, binary, state, time)
            .antenna_factors
        )
        response, curve = np.abs(antenna_factors[0, 0]) ** 2, curve.for_long_waves(length_of(ifo))
    else:
        angles = (source["ra"], source["dec"], time, source["psi"])
        cosine = math.cos(source["theta_jn"])
        plus, cross = (ifo.antenna_response(*angles, mode) for mode in ("plus", "cross"))
        response = (plus * (1 + cosine**2) / 2) ** 2 + (cross * cosine) ** 2
    return 4 * response * np.gradient(frequencies) @ _summands(binary, curve, band)[0]


def _summands(intrinsic_samples: NDArray, curve: Curve, band: tuple[float, float]) -> NDArray:
    model, nearest = surrogate.load("TEOBResumS"), intrinsic_samples.copy()
    bounds = model.domain.bounds
    partners = swapped(nearest)[:, BOTH_MASSES] * model.domain.minimum_mass_ratio
    nearest[:, BOTH_MASSES] = np.maximum(nearest[:, BOTH_MASSES], partners)
    nearest[:, BOTH_TIDES] = np.clip(nearest[:, BOTH_TIDES], *bounds["lambda_1"])
    nearest[:, BOTH_SPINS] = np.clip(nearest[:, BOTH_SPINS], *bounds["chi_1"])
    frequencies = np.geomspace(*band, _FREQUENCIES)
    # The phase's reference is of no matter, but must lie in each binary's inspiral.
    references = 2 * model.domain.minimum_mass_frequency / parameters.total_mass(nearest)
    amplitudes = np.array(
        [
            model.spectra(frequencies, [row], f)[0][0]
            for row, f in zip(nearest, references, strict=True)
        ]
    )
    return amplitudes**2 / np.interp(frequencies, curve.frequencies, curve.power)
