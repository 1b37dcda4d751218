"""The response of detectors that turn with the Earth, and whose arms have a length.

A chirp passes each frequency at one time, and that frequency sees the detector as it then lay. A
*node* is such a pair of a frequency and the seconds that are left to the merger. Each arm has the
transfer function of a round trip (Baral et al., arXiv:2304.09889), with LAL's origin of time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.physics.parameters import BINARY, DEC, PSI, RA, THETA_JN
from surrogate.compiled import cos_sin, inline, kernel
from surrogate.domain import SOLAR_MASS_SECONDS

#: The Earth's rotation, in rad/s.
SIDEREAL_RATE = 7.2921159e-5
#: Curves that hold the arms' transfer function have it for a source this far from the zenith.
_CURVE_ZENITH_ANGLE = math.radians(15)
#: Where the rows of a table of interpolation nodes start: both arms; the way that the detector has
#: still to go, in rad of the wave; and pi f L / c with its cosine and sine.
_X_ARM, _Y_ARM, _WAY, _ARM_PHASE, _ROWS = 0, 3, 6, 9, 12
#: Keeps a wave that runs along an arm, to which that arm is blind, from dividing by 0.
_JUST_OVER_ONE = 1 + 1e-12


class Arms(NamedTuple):
    """By detector: unit vectors along both arms, and the vertex and the length in light seconds."""

    x: NDArray
    y: NDArray
    positions: NDArray
    lengths: NDArray


def seconds_to_merger(intrinsic_samples: NDArray, frequencies: NDArray) -> NDArray:
    """Give them by binary and frequency, to order 2.5 in the post-Newtonian series."""
    mass_1, mass_2, _, _, chi_1, chi_2 = intrinsic_samples.T[: len(BINARY), :, None]
    total = mass_1 + mass_2
    eta, seconds = mass_1 * mass_2 / total**2, total * SOLAR_MASS_SECONDS
    stars = (mass_1, chi_1), (mass_2, chi_2)
    spin_orbit = sum((113 * (mass / total) ** 2 + 75 * eta) * chi for mass, chi in stars) / 12
    second = 3058673 / 508032 + 5429 / 504 * eta + 617 / 72 * eta**2
    v = np.cbrt(np.pi * seconds * frequencies)
    later = second - v * np.pi * (7729 / 252 - 13 / 3 * eta)
    series = 743 / 252 + 11 / 3 * eta + v * (8 / 5 * (spin_orbit - 4 * np.pi) + v * later)
    return 5 * seconds / (256 * eta * v**8) * (1 + v**2 * series)


def curve_transfer(frequencies: NDArray, length: float) -> NDArray:
    """Give the size of the transfer function that a curve may hold; ``length`` is in seconds."""
    phase, cosine = np.pi * length * frequencies, math.sin(_CURVE_ZENITH_ANGLE)
    forth, back = (np.sinc(length * frequencies * (1 + sign * cosine)) for sign in (1, -1))
    return np.abs(np.exp(1j * phase) * forth + np.exp(-1j * phase) * back) / 2


@kernel
def interpolation_nodes(arms: Arms, frequencies: NDArray, ahead: NDArray) -> NDArray:
    """Tabulate each detector in turn at each frequency, so many seconds ``ahead`` of the merger."""
    table = np.empty((_ROWS, len(arms.lengths) * len(frequencies)))
    for node, frequency in enumerate(frequencies):
        cosine, sine = cos_sin(-SIDEREAL_RATE * ahead[node])
        for detector, length in enumerate(arms.lengths):
            at = detector * len(frequencies) + node
            for row, vectors in ((_X_ARM, arms.x), (_Y_ARM, arms.y), (_WAY, arms.positions)):
                x, y, z = vectors[detector, 0], vectors[detector, 1], vectors[detector, 2]
                table[row, at], table[row + 1, at] = cosine * x - sine * y, sine * x + cosine * y
                table[row + 2, at] = z
            for axis in range(3):
                table[_WAY + axis, at] -= arms.positions[detector, axis]
                table[_WAY + axis, at] *= 2 * math.pi * frequency
            phase = table[_ARM_PHASE, at] = math.pi * frequency * length
            table[_ARM_PHASE + 1, at], table[_ARM_PHASE + 2, at] = cos_sin(phase)
    return table


@inline
def _along(table: NDArray, row: int, at: int, vector: tuple[float, float, float]) -> float:
    x, y, z = vector
    return table[row, at] * x + table[row + 1, at] * y + table[row + 2, at] * z


@inline
def _arm(
    table: NDArray, row: int, at: int, frame: tuple, gains: tuple[complex, complex]
) -> complex:
    """Give one arm's part of the factor; ``frame`` points to the source, the south and the east."""
    towards = _along(table, row, at, frame[0])
    south, east = _along(table, row, at, frame[1]), _along(table, row, at, frame[2])
    phase = table[_ARM_PHASE, at]
    cosine = table[_ARM_PHASE + 1, at]
    sine = table[_ARM_PHASE + 2, at]
    cos_lead, sin_lead = cos_sin(phase * towards)
    forth = (sine * cos_lead - cosine * sin_lead) / (phase * (_JUST_OVER_ONE - towards))
    back = (sine * cos_lead + cosine * sin_lead) / (phase * (_JUST_OVER_ONE + towards))
    transfer = complex(cos_lead, sin_lead) * complex(cosine * (forth + back), sine * (forth - back))
    plus, cross = (east * east - south * south) / 4, east * south / 2
    first, second = gains
    return transfer * complex(
        plus * first.real + cross * second.real, plus * first.imag + cross * second.imag
    )


@kernel
def respond_at(
    table: NDArray,
    longitude: float,
    dec: float,
    psi: float,
    theta_jn: float,
    antenna_factors: NDArray,
) -> None:
    """Fill the antenna factors at a table's nodes, with the change in the delay since each.

    ``longitude`` is the source's at the merger.
    """
    (cos_lon, sin_lon), (cos_dec, sin_dec) = cos_sin(longitude), cos_sin(dec)
    (cos_psi, sin_psi), cross = cos_sin(2 * psi), cos_sin(theta_jn)[0]
    plus = (1 + cross**2) / 2
    gains = complex(plus * cos_psi, cross * sin_psi), complex(plus * sin_psi, -cross * cos_psi)
    frame = (
        (cos_dec * cos_lon, cos_dec * sin_lon, sin_dec),
        (sin_dec * cos_lon, sin_dec * sin_lon, -cos_dec),
        (-sin_lon, cos_lon, 0.0),
    )
    for at in range(len(antenna_factors)):
        cosine, sine = cos_sin(_along(table, _WAY, at, frame[0]))
        arms = _arm(table, _X_ARM, at, frame, gains) - _arm(table, _Y_ARM, at, frame, gains)
        antenna_factors[at] = complex(cosine, sine) * arms


@kernel
def frequency_dependent_factors(
    arms: Arms,
    frequencies: NDArray,
    ahead: NDArray,
    extrinsic_samples: NDArray,
    sidereal_time: float,
) -> NDArray:
    """Give (n_samples, n_detectors, n_frequencies); ``ahead`` has one row, or one a sample."""
    out = np.empty(
        (len(extrinsic_samples), len(arms.lengths) * len(frequencies)), dtype=np.complex128
    )
    table = interpolation_nodes(arms, frequencies, ahead[0])
    for row, state in enumerate(extrinsic_samples):
        if 0 < row < len(ahead):
            table = interpolation_nodes(arms, frequencies, ahead[row])
        longitude = state[RA] - sidereal_time
        respond_at(table, longitude, state[DEC], state[PSI], state[THETA_JN], out[row])
    return out.reshape(len(extrinsic_samples), len(arms.lengths), len(frequencies))
