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
Vector = tuple[float, float, float]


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
    v = np.cbrt(np.pi * seconds) * np.cbrt(frequencies)
    later = second - v * np.pi * (7729 / 252 - 13 / 3 * eta)
    series = 743 / 252 + 11 / 3 * eta + v * (8 / 5 * (spin_orbit - 4 * np.pi) + v * later)
    newtonian = 5 * seconds / (256 * eta) * (np.pi * seconds) ** (-8 / 3) * frequencies ** (-8 / 3)
    return newtonian * (1 + v * v * series)


def curve_transfer(frequencies: NDArray, length: float) -> NDArray:
    """Give the size of the transfer function that a curve may hold; ``length`` is in seconds."""
    phase, cosine = np.pi * length * frequencies, math.sin(_CURVE_ZENITH_ANGLE)
    forth, back = (np.sinc(length * frequencies * (1 + sign * cosine)) for sign in (1, -1))
    return np.abs(np.exp(1j * phase) * forth + np.exp(-1j * phase) * back) / 2


@kernel
def interpolation_nodes(arms: Arms, frequencies: NDArray, ahead: NDArray) -> NDArray:
    """Tabulate each detector in turn at each frequency, so many seconds ``ahead`` of the merger."""
    count = len(frequencies)
    table = np.empty((_ROWS, len(arms.lengths) * count))
    for detector, length in enumerate(arms.lengths):
        for node, frequency in enumerate(frequencies):
            at = detector * count + node
            phase = table[_ARM_PHASE, at] = math.pi * frequency * length
            table[_ARM_PHASE + 1, at], table[_ARM_PHASE + 2, at] = cos_sin(phase)
            table[_X_ARM + 2, at], table[_Y_ARM + 2, at] = arms.x[detector, 2], arms.y[detector, 2]
            table[_WAY + 2, at] = 0.0
    _turn_back(table, arms, frequencies, ahead)
    return table


@kernel
def _turn_back(table: NDArray, arms: Arms, frequencies: NDArray, ahead: NDArray) -> None:
    """Fill the rows of a table that change as the Earth turns about the z axis."""
    count = len(frequencies)
    cosines, sines = np.empty(count), np.empty(count)
    for node in range(count):
        cosines[node], sines[node] = cos_sin(-SIDEREAL_RATE * ahead[node])
    for detector in range(len(arms.lengths)):
        for row, vectors in ((_X_ARM, arms.x), (_Y_ARM, arms.y), (_WAY, arms.positions)):
            x, y = vectors[detector, 0], vectors[detector, 1]
            xs, ys = table[row, detector * count :], table[row + 1, detector * count :]
            for node in range(count):
                xs[node] = cosines[node] * x - sines[node] * y
                ys[node] = sines[node] * x + cosines[node] * y
            for node in range(count if row == _WAY else 0):
                xs[node] = (xs[node] - x) * (2 * math.pi * frequencies[node])
                ys[node] = (ys[node] - y) * (2 * math.pi * frequencies[node])


@inline
def _vector(table: NDArray, row: int, at: int) -> Vector:
    return table[row, at], table[row + 1, at], table[row + 2, at]


@inline
def node_of(table: NDArray, at: int) -> tuple[Vector, ...]:
    """Give one column of a table of `interpolation_nodes`."""
    arms = _vector(table, _X_ARM, at), _vector(table, _Y_ARM, at)
    return arms[0], arms[1], _vector(table, _WAY, at), _vector(table, _ARM_PHASE, at)


@inline
def angles_of(longitude: float, dec: float, psi: float, theta_jn: float) -> tuple[float, ...]:
    """Give the cosine and sine of the first two and of 2ψ, and the cosine of the inclination.

    ``longitude`` is the source's at the merger.
    """
    (cos_lon, sin_lon), (cos_dec, sin_dec) = cos_sin(longitude), cos_sin(dec)
    cos_psi, sin_psi = cos_sin(2 * psi)
    return cos_lon, sin_lon, cos_dec, sin_dec, cos_psi, sin_psi, cos_sin(theta_jn)[0]


@inline
def _arm(arm: Vector, of_length: Vector, angles: tuple[float, ...]) -> tuple[complex, float, float]:
    """Give one arm's transfer function, and its parts of F+ and of -F× for a long wave."""
    (x, y, z), (phase, cosine, sine) = arm, of_length
    cos_lon, sin_lon, cos_dec, sin_dec, cos_psi, sin_psi, _ = angles
    outwards, east = x * cos_lon + y * sin_lon, y * cos_lon - x * sin_lon
    towards, south = outwards * cos_dec + z * sin_dec, outwards * sin_dec - z * cos_dec
    cos_lead, sin_lead = cos_sin(phase * towards)
    against, along = _JUST_OVER_ONE - towards, _JUST_OVER_ONE + towards
    scale = 1 / (phase * against * along)
    forth = (sine * cos_lead - cosine * sin_lead) * (along * scale)
    back = (sine * cos_lead + cosine * sin_lead) * (against * scale)
    transfer = complex(cos_lead, sin_lead) * complex(cosine * (forth + back), sine * (forth - back))
    plus, cross = (east * east - south * south) / 4, east * south / 2
    return transfer, plus * cos_psi + cross * sin_psi, plus * sin_psi - cross * cos_psi


@inline
def antenna_factor(node: tuple[Vector, ...], angles: tuple[float, ...], cos_view: float) -> complex:
    """Give it for `node_of` and `angles_of`, with the change in the delay since that node.

    That is F+ (1 + cos²ι) / 2 - i F× cos ι.
    """
    (x_arm, y_arm, way, of_length), plus = node, (1 + cos_view * cos_view) / 2
    cosine, sine = cos_sin(angles[2] * (way[0] * angles[0] + way[1] * angles[1]))
    (x, a, b), (y, c, d) = _arm(x_arm, of_length, angles), _arm(y_arm, of_length, angles)
    arms = x * complex(a * plus, b * cos_view) - y * complex(c * plus, d * cos_view)
    return complex(cosine, sine) * arms


@kernel
def frequency_dependent_factors(
    arms: Arms,
    frequencies: NDArray,
    ahead: NDArray,
    extrinsic_samples: NDArray,
    sidereal_time: float,
    is_circular: bool,
) -> NDArray:
    """Give (n_views, n_samples, n_detectors, n_frequencies) antenna factors.

    The one view is each sample's inclination or, if it ``is_circular``, the two are 0 and π.
    ``ahead`` has one row, or one for each sample.
    """
    shape = 1 + is_circular, len(extrinsic_samples), len(arms.lengths), len(frequencies)
    out = np.empty((shape[0], shape[1], shape[2] * shape[3]), dtype=np.complex128)
    table = interpolation_nodes(arms, frequencies, ahead[0])
    for row, state in enumerate(extrinsic_samples):
        if 0 < row < len(ahead):
            _turn_back(table, arms, frequencies, ahead[row])
        angles = angles_of(state[RA] - sidereal_time, state[DEC], state[PSI], state[THETA_JN])
        first, last = out[0, row], out[-1, row]
        for at in range(0 if is_circular else len(first)):
            first[at] = antenna_factor(node_of(table, at), angles, angles[-1])
        for at in range(len(first) if is_circular else 0):  # the compiler shares all but the end
            node = node_of(table, at)
            right, left = antenna_factor(node, angles, 1.0), antenna_factor(node, angles, -1.0)
            first[at], last[at] = right, left
    return out.reshape(shape)
