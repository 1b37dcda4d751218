"""Estimates of the signal-to-noise ratio of what a recovery may leave out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.physics import parameters
from bnspe.physics.detectors import EARTH_RADIUS, length_of
from bnspe.physics.earth_rotation import SIDEREAL_RATE
from bnspe.physics.parameters import EXTRINSIC
from bnspe.physics.precessing_spins import view_phases
from bnspe.physics.response import Response
from bnspe.physics.waveforms.harmonics import angular_weights
from surrogate.domain import MEGAPARSEC_SECONDS, SOLAR_MASS_SECONDS

#: The fraction of pi f L / c that changes a signal; the rest is a delay, or cancels between the
#: arms.
_ARM_FRACTION = 0.25
_NEWTONIAN_AMPLITUDE = np.sqrt(5 / 24) * np.pi ** (-2 / 3)
#: These estimates need the noise curve only to a few percent.
_FREQUENCIES = 200
#: The post-Newtonian amplitudes are used up to this orbital speed, where neutron stars merge.
_MERGER_SPEED = 0.4
#: So many samples give a median to about a tenth.
_SAMPLES = 100


def rotation_fraction(
    interferometers: Sequence[Any], chirp_mass: float, mass_ratio: float
) -> float:
    """Bound the change that the Earth's rotation and the arms' length make, over the signal."""
    frequencies, weights = _newtonian_weights(interferometers)
    turn = SIDEREAL_RATE * parameters.signal_duration(chirp_mass, mass_ratio, frequencies)
    of_rotation = turn**2 * (1 + (2 * np.pi * frequencies * EARTH_RADIUS) ** 2)
    lengths = np.array([[length_of(ifo)] for ifo in interferometers])
    of_arms = (_ARM_FRACTION * np.pi * frequencies * lengths) ** 2
    return float(np.sqrt(np.average(of_rotation + of_arms, weights=weights)))


def newtonian_snr(interferometers: Sequence[Any], source: Mapping[str, float]) -> float:
    """Give a source's optimal SNR to about a tenth, whatever its masses and its model."""
    frequencies, weights = _newtonian_weights(interferometers)
    state = np.array([[source[name] for name in EXTRINSIC]])
    (antenna_factors,) = (
        Response(interferometers, source["geocent_time"]).project(state).antenna_factors
    )
    chirp_mass = parameters.describe(parameters.to_binary(source))["chirp_mass"][0]
    size = _NEWTONIAN_AMPLITUDE * (chirp_mass * SOLAR_MASS_SECONDS) ** (5 / 6)
    power = (
        4
        * np.log(frequencies[1] / frequencies[0])
        * np.abs(antenna_factors) ** 2
        @ weights.sum(axis=1)
    )
    return float(size * np.sqrt(power) / (source["luminosity_distance"] * MEGAPARSEC_SECONDS))


def higher_mode_snr(interferometers: Sequence[Any], samples: pd.DataFrame) -> float:
    """Give the median SNR of the (2,1), (3,3) and (4,4) modes over some shuffled samples.

    Each mode is the (2,2) mode times its post-Newtonian amplitude (Kidder, arXiv:0710.0614,
    with the leading term of the spins added), in the stationary-phase approximation.
    """
    samples = samples.iloc[:_SAMPLES]
    frequencies, weights = _newtonian_weights(interferometers)
    overhead = samples[list(EXTRINSIC)].assign(theta_jn=0.0).to_numpy()
    patterns = (
        Response(interferometers, samples["geocent_time"].iloc[0]).project(overhead).antenna_factors
    )
    mass_1, mass_2, chi_1, chi_2 = (
        samples[name].to_numpy()[:, None] for name in ("mass_1", "mass_2", "chi_1", "chi_2")
    )
    total = mass_1 + mass_2
    delta, eta = (mass_1 - mass_2) / total, mass_1 * mass_2 / total**2
    spin = (mass_1 * chi_1 - mass_2 * chi_2) / total
    amplitudes: dict[tuple[int, int], Callable[[NDArray], NDArray]] = {
        (2, 2): np.ones_like,
        (2, 1): lambda v: delta * v / 3 - spin * v**2 / 2,
        (3, 3): lambda v: 3 / 4 * np.sqrt(15 / 14) * delta * v,
        (4, 4): lambda v: 8 / 9 * np.sqrt(5 / 7) * (1 - 3 * eta) * v**2,
    }
    powers = []
    for (ell, m), amplitude in amplitudes.items():
        speed = np.cbrt(2 * np.pi / m * total * SOLAR_MASS_SECONDS * frequencies)
        spectrum = (m / 2) ** (4 / 3) * amplitude(speed) ** 2 * (speed < _MERGER_SPEED)
        plus, cross = np.transpose([angular_weights(ell, m, x) for x in samples["theta_jn"]])
        seen = (patterns.real * plus[:, None]) ** 2 + (patterns.imag * cross[:, None]) ** 2
        powers.append(np.sum(seen * (spectrum @ weights.T), axis=1))
    dominant, *higher = powers
    fraction = np.sum(higher, axis=0) / np.maximum(dominant, np.finfo(float).tiny)
    return float(np.median(samples["network_optimal_snr"] * np.sqrt(fraction)))


def precession_snrs(
    interferometers: Sequence[Any], samples: pd.DataFrame, reference_frequency: float
) -> NDArray:
    """Give the (n_samples,) SNR of the first sideband (Fairhurst et al., arXiv:1908.05707).

    The ``samples`` have bilby's spin angles. To leading order, the sideband is the (2,2) mode
    times 4 tan(β/2) tan(θ_JN/2) in one circular polarization, and the like in the other.
    """
    frequencies, weights = _newtonian_weights(interferometers)
    values = {str(name): column.to_numpy()[:, None] for name, column in samples.items()}
    total = values["mass_1"] + values["mass_2"]
    first, second = values["mass_1"] / total, values["mass_2"] / total
    speeds = np.cbrt(
        np.pi * SOLAR_MASS_SECONDS * total * np.append(frequencies, reference_frequency)
    )
    # The lighter star's spin goes round faster, by this angle since the reference frequency.
    ahead = 5 / 64 * (first - second) / (first * second) * (speeds[:, -1:] ** -3 - speeds**-3)
    across = np.abs(
        first**2 * values["a_1"] * np.sin(values["tilt_1"])
        + second**2
        * values["a_2"]
        * np.sin(values["tilt_2"])
        * np.exp(1j * (values["phi_12"] + ahead))
    )
    along = first * second * (1 / speeds + 1.5 * speeds)
    along += first**2 * values["chi_1"] + second**2 * values["chi_2"]
    tilts = np.tan(np.arctan2(across, along) / 2)

    overhead = samples[list(EXTRINSIC)].assign(theta_jn=0.0).to_numpy()
    patterns = Response(interferometers, samples["geocent_time"].iloc[0]).project(overhead)[1]
    of_right, of_left = view_phases(values["theta_jn"], values["phi_jl"], tilts[:, -1:])
    right, left = patterns * np.exp(-4j * of_right), patterns.conj() * np.exp(-4j * of_left)
    cosine, sine = np.cos(values["theta_jn"] / 2), np.sin(values["theta_jn"] / 2)
    inspiral = (speeds < _MERGER_SPEED)[:, :-1]
    dominant = np.abs(right * cosine**4 + left * sine**4) ** 2 * (inspiral @ weights.T)
    sideband = np.abs(4 * (right * cosine**3 * sine - left * sine**3 * cosine)) ** 2
    sideband = np.sum(sideband * ((inspiral * tilts[:, :-1] ** 2) @ weights.T), axis=1)
    fractions = sideband / np.maximum(dominant.sum(axis=1) + sideband, np.finfo(float).tiny)
    return samples["network_optimal_snr"].to_numpy() * np.sqrt(fractions)


def neglected_precession_snr(
    interferometers: Sequence[Any], samples: pd.DataFrame, largest: Sequence[float]
) -> float:
    """Give the median of `precession_snrs`, if aligned samples' spins were isotropic.

    Their sizes are taken to be uniform up to each star's ``largest``.
    """
    samples, rng = samples.iloc[:_SAMPLES].copy(), np.random.default_rng(0)
    for star, most in zip("12", largest, strict=True):
        # Given its aligned part, the size is then uniform in its logarithm.
        chi = samples[f"chi_{star}"].to_numpy()
        least = np.minimum(np.abs(chi), most)
        sizes = least ** (fractions := rng.random(len(chi))) * most ** (1 - fractions)
        samples[f"a_{star}"] = sizes
        samples[f"tilt_{star}"] = np.arctan2(np.sqrt(np.maximum(sizes**2 - chi**2, 0)), chi)
    samples["phi_12"], samples["phi_jl"] = rng.uniform(0, 2 * np.pi, (2, len(samples)))
    reference = min(ifo.minimum_frequency for ifo in interferometers)
    return float(np.median(precession_snrs(interferometers, samples, reference)))


def _newtonian_weights(interferometers: Sequence[Any]) -> tuple[NDArray, NDArray]:
    """Give frequencies even in their log, and an inspiral's squared SNR at each, by detector."""
    lowest = min(ifo.minimum_frequency for ifo in interferometers)
    highest = max(ifo.maximum_frequency for ifo in interferometers)
    frequencies, weights = np.geomspace(lowest, highest, _FREQUENCIES), []
    for ifo in interferometers:
        power = ifo.power_spectral_density.power_spectral_density_interpolated(frequencies)
        inside = (frequencies >= ifo.minimum_frequency) & (frequencies <= ifo.maximum_frequency)
        weights.append(inside * frequencies ** (-4 / 3) / power)
    return frequencies, np.array(weights)
