"""How the orbit's axis goes round the total angular momentum, by the orbit-averaged equations.

In units of the total mass, with v for the orbital speed and l for the orbit's axis::

    dS_i/dt = Ω_i × S_i,    L l + S_1 + S_2 keeps its direction

Ω_i has the spin-orbit terms of Bohé et al. (arXiv:1212.5520, eq. 3.4) and the spin-spin terms of
Racine (arXiv:0803.1820, eq. 2.2). As in LAL and in the generator, a star's quadrupole is that of a
black hole here. The equations are integrated in a frame that turns at the mean rate of precession,
in which little changes, and in u = 1/v³, in which that rate is nearly constant.

A table of *in-plane spins* has the columns `IN_PLANE`, with the heavier star first.
"""

import math

import numpy as np
from numpy.typing import NDArray

from surrogate.compiled import cos_sin, inline, kernel
from surrogate.domain import SOLAR_MASS_SECONDS
from surrogate.modes import Coprecessing

#: Each spin's dimensionless part in the orbit's plane, and bilby's azimuth between the two.
IN_PLANE = ("chi_1_in_plane", "chi_2_in_plane", "phi_12")
#: A step turns a spin against the frame by about this many rad, and errs by 2e-5 rad.
_TURN_PER_STEP = 0.3
#: A step changes u by at most this fraction.
_RELATIVE_STEP = 0.08
#: The orbit stays as it lies at this speed, which is beyond any merger.
_LAST_SPEED = 0.55
#: The entries of a state: both spins, the frame's angle, and half the added phase.
_SPIN_1, _SPIN_2, _FRAME, _ADDED, _ENTRIES = 0, 3, 6, 7, 8


def twisted(
    aligned: tuple[NDArray, NDArray],
    frequencies: NDArray,
    binaries: NDArray,
    in_plane: NDArray,
    reference_frequency: float,
) -> Coprecessing:
    """Let binaries precess, whose amplitude and phase with aligned spins alone are given.

    Parameters
    ----------
    frequencies : (n_frequencies,) array
        In Hz, in any order. The value at one does not depend on the others.
    binaries, in_plane : (n_binaries, 6) and (n_binaries, 3) arrays
        The spins are those at the reference frequency.
    """
    order = np.argsort(frequencies, kind="stable")
    tables = map(np.ascontiguousarray, (binaries, in_plane))
    tilts, added = _evolve(frequencies, order, *tables, float(reference_frequency))
    references = reference_tilts(binaries, in_plane, reference_frequency)
    return Coprecessing(aligned[0], aligned[1] + added, tilts, references)


@kernel
def reference_tilts(binaries: NDArray, in_plane: NDArray, reference_frequency: float) -> NDArray:
    """Give (n_binaries,) values of `Coprecessing.reference_tilts`."""
    out, state = np.empty(len(binaries)), np.empty(_ENTRIES)
    for row in range(len(binaries)):
        out[row] = _start(binaries[row], in_plane[row], reference_frequency, state)[2]
    return out


@inline
def _orbital_momentum(eta: float, v: float) -> float:
    """Give L to first post-Newtonian order, as bilby's angles have it."""
    return eta / v * (1 + v * v * (1.5 + eta / 6))


@inline
def _start(
    binary: NDArray, in_plane: NDArray, reference_frequency: float, state: NDArray
) -> tuple[float, float, float]:
    """Fill the state with J along z and l towards x; give m_1 / M, M in s, and tan(β/2)."""
    first = 0 if binary[0] >= binary[1] else 1
    seconds = (binary[0] + binary[1]) * SOLAR_MASS_SECONDS
    heavy = binary[first] / (binary[0] + binary[1])
    light, eta = 1 - heavy, heavy * (1 - heavy)
    v = (math.pi * seconds * reference_frequency) ** (1 / 3)
    spin_1 = complex(heavy**2 * in_plane[0], 0.0)
    spin_2 = light**2 * in_plane[1] * complex(math.cos(in_plane[2]), math.sin(in_plane[2]))
    along_1, along_2 = heavy**2 * binary[4 + first], light**2 * binary[5 - first]
    along, across = _orbital_momentum(eta, v) + along_1 + along_2, spin_1 + spin_2
    turn = -across.conjugate() * (1 / abs(across)) if abs(across) > 0 else -1 + 0j
    size = math.hypot(along, abs(across))
    cosine, sine = along / size, abs(across) / size
    for at, plane, height in ((_SPIN_1, spin_1 * turn, along_1), (_SPIN_2, spin_2 * turn, along_2)):
        state[at], state[at + 1] = cosine * plane.real + sine * height, plane.imag
        state[at + 2] = cosine * height - sine * plane.real
    state[_FRAME] = state[_ADDED] = 0.0
    return heavy, seconds, sine / (1 + cosine)


@inline
def _spin_orbit(eta: float, delta: float, x: float) -> float:
    """Give the spin-orbit part of Ω over v⁵, for a star whose mass exceeds the other's by δ."""
    second = 9 / 16 + eta * (5 / 4 - eta / 24) + delta * (5 / 8 * eta - 9 / 16)
    third = 27 / 32 + eta * (3 / 16 - eta * (105 / 32 + eta / 48))
    third += delta * (-27 / 32 + eta * (39 / 8 - 5 / 32 * eta))
    return 3 / 4 + eta / 2 - 3 / 4 * delta + x * (second + x * third)


@inline
def _slopes(heavy: float, v: float, state: NDArray, out: NDArray) -> float:
    """Fill the state's derivative by u; give how fast a spin may turn against the frame."""
    light, x = 1 - heavy, v * v
    eta, delta = heavy * light, heavy - light
    ax, ay, az = state[_SPIN_1], state[_SPIN_1 + 1], state[_SPIN_1 + 2]
    bx, by, bz = state[_SPIN_2], state[_SPIN_2 + 1], state[_SPIN_2 + 2]
    inverse = 1 / _orbital_momentum(eta, v)
    lx, ly = -inverse * (ax + bx), -inverse * (ay + by)
    lz = math.sqrt(max(1 - lx * lx - ly * ly, 0.0))
    along_1, along_2 = ax * lx + ay * ly + az * lz, bx * lx + by * ly + bz * lz
    reduced_1, reduced_2 = along_1 * light / heavy, along_2 * heavy / light

    # v⁵ dt/du, from TaylorT2's series (Buonanno et al., arXiv:0907.0700, eq. 3.8b).
    spins = 113 / 12 * (along_1 + along_2) + 25 / 4 * (reduced_1 + reduced_2)
    second = 3058673 / 1016064 + eta * (5429 / 1008 + 617 / 144 * eta)
    series = spins - 4 * math.pi + v * (second - v * math.pi * (7729 / 672 - 13 / 8 * eta))
    rate = -5 / (96 * eta) * (1 + x * (743 / 336 + 11 / 4 * eta + v * series))

    # Ω_i is so much of l, and v/2 times the other spin.
    of_1 = rate * (_spin_orbit(eta, delta, x) - 1.5 * v * (along_2 + reduced_1))
    of_2 = rate * (_spin_orbit(eta, -delta, x) - 1.5 * v * (along_1 + reduced_2))
    half = rate * v / 2
    cx, cy, cz = half * (by * az - bz * ay), half * (bz * ax - bx * az), half * (bx * ay - by * ax)
    px, py, pz = of_1 * (ly * az - lz * ay), of_1 * (lz * ax - lx * az), of_1 * (lx * ay - ly * ax)
    qx, qy, qz = of_2 * (ly * bz - lz * by), of_2 * (lz * bx - lx * bz), of_2 * (lx * by - ly * bx)

    frame = (of_1 + of_2) / 2 * (lz + inverse * (az + bz))
    out[_SPIN_1], out[_SPIN_1 + 1] = px + cx + frame * ay, py + cy - frame * ax
    out[_SPIN_2], out[_SPIN_2 + 1] = qx - cx + frame * by, qy - cy - frame * bx
    out[_SPIN_1 + 2], out[_SPIN_2 + 2] = pz + cz, qz - cz
    # An orbit that does not turn about its own axis gains (1 - cos β) dα in phase.
    out[_FRAME], out[_ADDED] = frame, inverse * (ly * (px + qx) - lx * (py + qy)) / (1 + lz)
    spin_sizes = math.sqrt(ax * ax + ay * ay + az * az) + math.sqrt(bx * bx + by * by + bz * bz)
    return abs(of_1 - of_2) / 2 + abs(of_1 + of_2) * inverse * spin_sizes


@inline
def _step(heavy: float, u: float, step: float, work: NDArray) -> float:
    """Take a fourth-order Runge-Kutta step from rows 0 and 1, a state and its slope, to 2 and 3."""
    middle, end = 1 / np.cbrt(u + step / 2), 1 / np.cbrt(u + step)
    state, trial, slope, total = work[0], work[2], work[3], work[4]
    for n in range(_ENTRIES):
        total[n], trial[n] = work[1, n], state[n] + step / 2 * work[1, n]
    for fraction in (0.5, 1.0):
        _slopes(heavy, middle, trial, slope)
        for n in range(_ENTRIES):
            total[n] += 2 * slope[n]
            trial[n] = state[n] + fraction * step * slope[n]
    _slopes(heavy, end, trial, slope)
    for n in range(_ENTRIES):
        trial[n] = state[n] + step / 6 * (total[n] + slope[n])
    return _slopes(heavy, end, trial, slope)


@inline
def _between(work: NDArray, entry: int, step: float, t: float) -> float:
    """Interpolate an entry across the last `_step`, by a cubic with the slopes at both ends."""
    change = work[2, entry] - work[0, entry]
    early, late = step * work[1, entry] - change, step * work[3, entry] - change
    return work[0, entry] + t * (change + (1 - t) * ((1 - t) * early - t * late))


@kernel
def _evolve(
    frequencies: NDArray, order: NDArray, binaries: NDArray, in_plane: NDArray, reference: float
) -> tuple[NDArray, NDArray]:
    """Give the tilts and the added phase, by stepping both ways from the reference frequency."""
    tilts = np.empty((len(binaries), len(frequencies)), dtype=np.complex128)
    added, work = np.empty(tilts.shape), np.empty((5, _ENTRIES))
    below, cube_roots = 0, np.cbrt(frequencies)
    while below < len(order) and frequencies[order[below]] < reference:
        below += 1
    for row in range(len(binaries)):
        for first, last, way in ((below, len(order), 1), (below - 1, -1, -1)):
            heavy, seconds, _ = _start(binaries[row], in_plane[row], reference, work[2])
            speed_at_1_hz = np.cbrt(math.pi * seconds)
            end, step = 1 / (math.pi * seconds * reference), 0.0
            turning = _slopes(heavy, end ** (-1 / 3), work[2], work[3])
            for place in range(first, last, way):
                v = min(speed_at_1_hz * cube_roots[order[place]], _LAST_SPEED)
                u = 1 / (v * v * v)
                while step == 0 or way * (end - u) > 0:
                    for n in range(_ENTRIES):
                        work[0, n], work[1, n] = work[2, n], work[3, n]
                    step = -way / (turning / _TURN_PER_STEP + 1 / (_RELATIVE_STEP * end))
                    turning, end = _step(heavy, end, step, work), end + step
                t = 1 + (u - end) / step
                cosine, sine = cos_sin(_between(work, _FRAME, step, t))
                inverse = 1 / _orbital_momentum(heavy * (1 - heavy), v)
                lx = -inverse * (
                    _between(work, _SPIN_1, step, t) + _between(work, _SPIN_2, step, t)
                )
                ly = -inverse * (
                    _between(work, _SPIN_1 + 1, step, t) + _between(work, _SPIN_2 + 1, step, t)
                )
                scale = 1 / (1 + math.sqrt(max(1 - lx * lx - ly * ly, 0.0)))
                tilts[row, order[place]] = complex(lx, -ly) * complex(scale * cosine, -scale * sine)
                added[row, order[place]] = 2 * _between(work, _ADDED, step, t)
    return tilts, added
