"""Conversions between the names that bilby gives to a binary's parameters.

A table of intrinsic samples has the columns `BINARY`, and either star may be the heavier in it. The
new parameters of any added physics follow as further columns. A table of extrinsic samples has the
columns `EXTRINSIC`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate.domain import SOLAR_MASS_SECONDS

BINARY = ("mass_1", "mass_2", "lambda_1", "lambda_2", "chi_1", "chi_2")
EXTRINSIC = ("geocent_time", "ra", "dec", "psi", "theta_jn", "luminosity_distance", "phase")
MASS_1, MASS_2, LAMBDA_1, LAMBDA_2, CHI_1, CHI_2 = range(len(BINARY))
TIME, RA, DEC, PSI, THETA_JN, DISTANCE, PHASE = range(len(EXTRINSIC))
BOTH_MASSES = slice(MASS_1, MASS_2 + 1)
BOTH_TIDES = slice(LAMBDA_1, LAMBDA_2 + 1)
BOTH_SPINS = slice(CHI_1, CHI_2 + 1)
#: The columns that exchange the stars' labels.
_SWAP = [MASS_2, MASS_1, LAMBDA_2, LAMBDA_1, CHI_2, CHI_1]
#: bilby's sizes and angles of the spins.
ANGLES = ("a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl")
#: The pairs of parameters that can state the masses, and the tides.
MASS_PAIRS = (
    ("mass_1", "mass_2"),
    ("chirp_mass", "mass_ratio"),
    ("total_mass", "mass_ratio"),
    ("mass_1", "mass_ratio"),
)
#: The masses that redshift stretches, by their names in the source's frame.
SOURCE_MASSES = {
    f"{name}_source": name for name in ("mass_1", "mass_2", "chirp_mass", "total_mass")
}
#: Angles by the names of their cosines, or of the declination's sine.
COSINES = {f"cos_{name}": name for name in ("theta_jn", "iota", "tilt_1", "tilt_2")} | {
    "sin_dec": "dec"
}
TIDE_PAIRS = (("lambda_1", "lambda_2"), ("lambda_tilde", "delta_lambda_tilde"))
MASSES = ("mass_1", "mass_2", "chirp_mass", "total_mass", "mass_ratio", "symmetric_mass_ratio")
TIDES = (*TIDE_PAIRS[0], *TIDE_PAIRS[1])
INTRINSIC = (*MASSES, *TIDES, "chi_1", "chi_2", "chi_eff")


def tidal_weights(mass_1: Any, mass_2: Any) -> tuple[Any, Any, Any, Any]:
    """Give the weights of lambda_1 and lambda_2 in Λ̃, then in δΛ̃, for either mass order.

    These are equations 5 and 6 of Wade et al., arXiv:1402.5156, with the heavier star first.
    """
    eta = mass_1 * mass_2 / (mass_1 + mass_2) ** 2
    delta = (mass_1 - mass_2) / (mass_1 + mass_2)
    even, odd = 1 + 7 * eta - 31 * eta**2, delta * (1 + 9 * eta - 11 * eta**2)
    next_even = np.abs(delta) * (1 - 13272 / 1319 * eta + 8944 / 1319 * eta**2)
    next_odd = 1 - 15910 / 1319 * eta + 32850 / 1319 * eta**2 + 3380 / 1319 * eta**3
    next_odd = np.where(delta >= 0, next_odd, -next_odd)
    return (
        8 / 13 * (even + odd),
        8 / 13 * (even - odd),
        (next_even + next_odd) / 2,
        (next_even - next_odd) / 2,
    )


def masses(values: Mapping[str, Any]) -> tuple[Any, Any]:
    """Give mass_1 and mass_2 from any of `MASS_PAIRS`."""
    if "mass_1" in values and "mass_2" in values:
        return values["mass_1"], values["mass_2"]
    ratio = values["mass_ratio"]
    if "chirp_mass" in values:
        mass_1 = values["chirp_mass"] * (1 + ratio) ** 0.2 / ratio**0.6
    else:
        mass_1 = values["total_mass"] / (1 + ratio) if "total_mass" in values else values["mass_1"]
    return mass_1, mass_1 * ratio


def tides(values: Mapping[str, Any], mass_1: Any, mass_2: Any) -> tuple[Any, Any]:
    """Give lambda_1 and lambda_2 from either of `TIDE_PAIRS`."""
    if "lambda_1" in values and "lambda_2" in values:
        return values["lambda_1"], values["lambda_2"]
    a, b, c, d = tidal_weights(mass_1, mass_2)
    tilde, delta = values["lambda_tilde"], values["delta_lambda_tilde"]
    return (d * tilde - b * delta) / (a * d - b * c), (a * delta - c * tilde) / (a * d - b * c)


def to_intrinsic(values: Mapping[str, Any], new_parameters: Sequence[str] = ()) -> NDArray:
    """Give a table of intrinsic samples from named numbers or arrays; absent spins are 0."""
    return np.column_stack(np.broadcast_arrays(*_columns(values, new_parameters))).astype(float)


def to_binary(values: Mapping[str, float], new_parameters: Sequence[str] = ()) -> NDArray:
    """Give what `to_intrinsic` does for numbers alone, without the cost of broadcasting."""
    return np.array([_columns(values, new_parameters)], dtype=float)


def _columns(values: Mapping[str, Any], new_parameters: Sequence[str]) -> tuple[Any, ...]:
    pair = masses(values)
    spins = _aligned_spin(values, "1"), _aligned_spin(values, "2")
    return *pair, *tides(values, *pair), *spins, *(values[name] for name in new_parameters)


def _aligned_spin(values: Mapping[str, Any], star: str) -> Any:
    if (chi := f"chi_{star}") in values or f"tilt_{star}" not in values:
        return values.get(chi, 0.0)
    return values[f"a_{star}"] * np.cos(values[f"tilt_{star}"])


def named(intrinsic_samples: NDArray, new_parameters: Sequence[str] = ()) -> dict[str, NDArray]:
    """Give the (n_samples,) columns of a table of intrinsic samples by name."""
    return dict(zip((*BINARY, *new_parameters), intrinsic_samples.T, strict=False))


def describe(intrinsic_samples: NDArray, new_parameters: Sequence[str] = ()) -> dict[str, NDArray]:
    """Give every one of `INTRINSIC` for a table of intrinsic samples, keeping its labelling."""
    mass_1, mass_2, lambda_1, lambda_2, chi_1, chi_2 = intrinsic_samples.T[: len(BINARY)]
    total = mass_1 + mass_2
    eta = mass_1 * mass_2 / total**2
    a, b, c, d = tidal_weights(mass_1, mass_2)
    return named(intrinsic_samples, new_parameters) | {
        "chirp_mass": total * eta**0.6,
        "total_mass": total,
        "mass_ratio": mass_2 / mass_1,
        "symmetric_mass_ratio": eta,
        "lambda_tilde": a * lambda_1 + b * lambda_2,
        "delta_lambda_tilde": c * lambda_1 + d * lambda_2,
        "chi_eff": (mass_1 * chi_1 + mass_2 * chi_2) / total,
    }


def total_mass(intrinsic_samples: NDArray) -> NDArray:
    """Give the sum of each binary's masses."""
    return intrinsic_samples[:, MASS_1] + intrinsic_samples[:, MASS_2]


def has_chirp_mass_in(limits: tuple[float, float], binary: NDArray) -> bool:
    """Tell, at the least cost, whether the one binary of a table lies in a range of chirp mass."""
    mass_1, mass_2 = binary[0, BOTH_MASSES].tolist()
    return limits[0] <= (mass_1 * mass_2) ** 0.6 / (mass_1 + mass_2) ** 0.2 <= limits[1]


def with_chirp_mass(intrinsic_samples: NDArray, chirp_mass: float | NDArray) -> NDArray:
    """Scale the masses of binaries to a chirp mass."""
    scaled = intrinsic_samples.copy()
    scaled[:, BOTH_MASSES] *= (chirp_mass / describe(intrinsic_samples)["chirp_mass"])[:, None]
    return scaled


def swapped(intrinsic_samples: NDArray) -> NDArray:
    """Exchange the stars' labels. New parameters stay, as theirs always count from the heavier."""
    return intrinsic_samples[:, [*_SWAP, *range(len(BINARY), intrinsic_samples.shape[1])]]


def heavier_first(intrinsic_samples: NDArray) -> NDArray:
    """Relabel the stars so that mass_1 is at least mass_2."""
    return np.where(
        intrinsic_samples[:, [MASS_2]] > intrinsic_samples[:, [MASS_1]],
        swapped(intrinsic_samples),
        intrinsic_samples,
    )


def source_arguments(values: Mapping[str, Any]) -> dict[str, Any]:
    """Spell aligned spins the way that bilby's source models take them."""
    arguments: dict[str, Any] = {"phi_12": 0.0, "phi_jl": 0.0}
    for star in "12":
        chi = values[f"chi_{star}"]
        arguments |= {f"a_{star}": abs(chi), f"tilt_{star}": np.pi * (chi < 0)}
    return arguments


def signal_duration(chirp_mass: Any, mass_ratio: Any, frequency: Any) -> Any:
    """Give an upper bound, good to a few percent, on the seconds from a frequency to merger."""
    eta = mass_ratio / (1 + mass_ratio) ** 2
    seconds = chirp_mass * eta**-0.6 * SOLAR_MASS_SECONDS
    v = (np.pi * seconds * frequency) ** (1 / 3)
    # The first post-Newtonian term lengthens the signal, and the sum of the later ones shortens it.
    return 5 * seconds / (256 * eta * v**8) * (1 + (743 / 252 + 11 / 3 * eta) * v**2)
