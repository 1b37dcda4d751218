"""Higher modes from the (2,2) mode, and any mode as a precessing orbit shows it.

The *harmonic* m holds all modes (l, ±m) of the frame that precesses with the orbit. It passes the
frequency m f / 2 when the (2,2) mode passes f, so all is a function of that f. In the
stationary-phase approximation, with A and Ψ for the face-on (2,2) mode at f::

    h_m(m f / 2) = A exp(i m (Ψ + 2φ - 5π/4) / 2 + iπ/4) (-i)^m √(2/m) Σ_l conj(H_lm / H_22) Y_lm

H is a post-Newtonian amplitude, φ the orbital phase, and Y_lm the spherical harmonic of the line of
sight over that of (2,2) face on. Y_lm gives one circular polarization, and Y_l-m the other.
"""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from surrogate.compiled import cos_sin, filling_kernel, inline
from surrogate.domain import SOLAR_MASS_SECONDS

DOMINANT = (2, 2)
#: Each (l, m) stands for (l, -m) too.
MODES = (DOMINANT, (2, 1), (3, 2), (3, 3), (4, 4))
#: The harmonics need the (2,2) mode from this fraction of the band's lowest frequency.
REACH = 0.5
#: The amplitudes' series diverge towards the merger, so their orbital speed levels off at this.
_HIGHEST_SPEED = 0.42
#: The face-on (2,2) mode's Ψ - f dΨ/df less twice the orbital phase, in rad: π/4 from the Fourier
#: transform, and π from LAL's sign.
_STATIONARY_PHASE = 5 * math.pi / 4


class Coprecessing(NamedTuple):
    """The (2,2) mode of some binaries in the frame of their orbit, and that frame.

    Attributes
    ----------
    amplitude, phase : (n_binaries, n_frequencies) arrays
        As `Model.spectra` gives them. The phase holds what the precession adds on average.
    tilts : (n_binaries, n_frequencies) complex array
        tan(β/2) exp(-iα), for an orbit whose axis lies at the angle β from the total angular
        momentum, and has gone round that by α since the reference frequency.
    reference_tilts : (n_binaries,) array
        tan(β/2) at the reference frequency, as bilby's angles define it.
    """

    amplitude: NDArray
    phase: NDArray
    tilts: NDArray
    reference_tilts: NDArray

    @classmethod
    def aligned(cls, amplitude: NDArray, phase: NDArray) -> "Coprecessing":
        """Give those of orbits that stay in their plane."""
        return cls(amplitude, phase, np.zeros(phase.shape, complex), np.zeros(len(phase)))

    def at(self, columns: NDArray | slice) -> "Coprecessing":
        """Keep some of the frequencies."""
        amplitude, phase, tilts = (each[:, columns] for each in self[:3])
        return Coprecessing(amplitude, phase, tilts, self.reference_tilts)


def harmonics_of(modes: Collection[tuple[int, int]]) -> list[int]:
    """Give each m once, in the order of `MODES`."""
    return list(dict.fromkeys(m for ell, m in MODES if (ell, m) in modes))


def circular_polarizations(
    m: int,
    modes: Collection[tuple[int, int]],
    frequencies: NDArray,
    binaries: NDArray,
    signal: Coprecessing,
    views: NDArray,
) -> NDArray:
    """Give (h+ ± i h×) / 2 of one harmonic at 1 Mpc.

    Parameters
    ----------
    frequencies : (n_frequencies,) array
        Those of the (2,2) mode, in Hz. The result is at m / 2 times these.
    binaries : (n_binaries, 6) array
        As `Model.spectra` takes them.
    views : (n_binaries, 3) array
        bilby's theta_jn, phi_jl and phase.

    Returns
    -------
    (2, n_binaries, n_frequencies) complex array
    """
    out = np.zeros((2, *signal.phase.shape), dtype=complex)
    has_ell = np.array([(ell, m) in modes for ell in range(5)])
    arrays = np.cbrt(frequencies), binaries, *signal, views
    _fill(m, has_ell, *map(np.ascontiguousarray, arrays), out)
    return out


def polarizations(
    signal_at: Callable[[NDArray], Coprecessing],
    m: int,
    modes: Collection[tuple[int, int]],
    frequencies: NDArray,
    binary: NDArray,
    view: tuple[float, float, float],
) -> dict[str, NDArray]:
    """Give one harmonic's plus and cross at 1 Mpc, at its own (n_frequencies,) frequencies.

    ``signal_at`` evaluates the one binary of a table at frequencies of the (2,2) mode.
    """
    dominant = 2 / m * frequencies
    right, left = circular_polarizations(
        m, modes, dominant, binary, signal_at(dominant), np.array([view], dtype=float)
    )[:, 0]
    return {"plus": right + left, "cross": -1j * (right - left)}


@inline
def _amplitude(ell: int, m: int, v: float, stars: tuple[float, float, float, float]) -> complex:
    """Give H_lm at the orbital speed v, for the stars' η, δ, and mean and half difference of spins.

    Sources: Blanchet et al., arXiv:0802.1249, eq. 9.4; Buonanno et al., arXiv:1209.6349 (spins).
    """
    eta, delta, chi_s, chi_a = stars
    x, pi = v * v, math.pi
    if m == 1:
        series = complex(1 + x * (5 / 7 * eta - 17 / 28 + pi * v), -x * v * (0.5 + math.log(4.0)))
        series += x * x * (-43 / 126 + eta * (-509 / 126 + 79 / 168 * eta))
        spins = x * ((205 * eta - 7) * chi_a + (33 * eta - 7) * delta * chi_s) / 14
        spins -= 1.5 * (chi_a + delta * chi_s)
        return 1j / 3 * (delta * v * series + x * spins)
    if m == 3:
        series = complex(1 + x * (2 * eta - 4 + 3 * pi * v), x * v * (6 * math.log(1.5) - 21 / 5))
        series += x * x * (123 / 110 + eta * (-1838 / 165 + 887 / 330 * eta))
        spins = (2 - 2.5 * eta) * delta * chi_s + (2 - 9.5 * eta) * chi_a
        return -0.75j * math.sqrt(15 / 14) * (delta * v * series - x * x * spins)
    if m == 4:
        tail = complex(
            4 * pi * (1 - 3 * eta), 1193 / 40 * eta - 8.4 + math.log(256.0) * (1 - 3 * eta)
        )
        series = 1 - 3 * eta + x * (-593 / 110 + eta * (1273 / 66 - 175 / 22 * eta) + v * tail)
        return -8 / 9 * math.sqrt(5 / 7) * x * series
    if ell == 3:
        tail = complex(2 * pi * (1 - 3 * eta), 66 / 5 * eta - 3)
        series = 1 - 3 * eta + x * (-193 / 90 + eta * (145 / 18 - 73 / 18 * eta) + v * tail)
        return math.sqrt(5 / 7) / 3 * x * (series + 4 * eta * chi_s * v)
    spins = 4 / 3 * ((1 - eta) * chi_s + delta * chi_a)
    series = complex(1 + x * (55 / 42 * eta - 107 / 42 + v * (2 * pi - spins)), 0.0)
    return series + x * x * (-2173 / 1512 + eta * (-1069 / 216 + 2047 / 1512 * eta))


@inline
def _spherical(ell: int, m: int, c: complex, s: complex, inverse: float) -> complex:
    """Give Y_lm, where c and s are in proportion to the cosine and sine of half the inclination.

    ``inverse`` is 1 / (|c|² + |s|²). Their phases turn the orbit and the polarization. Exchanged,
    they give (-1)^l Y_l-m.
    """
    square = _scaled(c * c, inverse)
    if m == 1:
        return _scaled(square * c * s.conjugate(), 2 * inverse)
    if m == 3:
        return _scaled(square * square * c * s, -math.sqrt(42 / 5) * inverse)
    if m == 4:
        return _scaled(square * square * square * s * s, 6 * math.sqrt(7 / 5) * inverse)
    if ell == 3:
        return _scaled(square * square, math.sqrt(7 / 5) * (6 * inverse * _power(c) - 5))
    return square * square


@inline
def _scaled(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@inline
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inline
def _add_mode(
    ell: int,
    m: int,
    stars: tuple[float, float, float, float],
    view: tuple[complex, complex, complex, complex],
    speed_at_1_hz: float,
    cube_roots: NDArray,
    tilts: NDArray,
    right: NDArray,
    left: NDArray,
) -> None:
    """Add conj(H_lm / H_22) Y_l±m; the ``view`` makes c and s linear functions of the tilt."""
    for node in range(len(cube_roots)):
        tilt = tilts[node]
        c, s, inverse = view[0] + view[1] * tilt, view[2] + view[3] * tilt, 1 / (1 + _power(tilt))
        own, mirrored = _spherical(ell, m, c, s, inverse), _spherical(ell, m, s, c, inverse)
        if ell != 2 or m != 2:
            v = speed_at_1_hz * cube_roots[node]
            excess = v * v / _HIGHEST_SPEED**2
            v /= math.sqrt(math.sqrt(math.sqrt(1 + (excess * excess) * (excess * excess))))
            ratio = _amplitude(ell, m, v, stars).conjugate()
            ratio = _scaled(ratio, 1 / _amplitude(2, 2, v, stars).real)
            own, mirrored = ratio * own, ratio * mirrored
        right[node] += own
        left[node] += mirrored


@inline
def _undoing_phase_of(value: complex) -> complex:
    return value.conjugate() * (1 / abs(value)) if abs(value) > 0 else 1 + 0j


@filling_kernel
def _fill(
    m: int,
    has_ell: NDArray,
    cube_roots: NDArray,
    binaries: NDArray,
    amplitude: NDArray,
    phase: NDArray,
    tilts: NDArray,
    reference_tilts: NDArray,
    views: NDArray,
    out: NDArray,
) -> None:
    for row in range(len(binaries)):
        first = 0 if binaries[row, 0] >= binaries[row, 1] else 1
        total = binaries[row, 0] + binaries[row, 1]
        delta = abs(binaries[row, 0] - binaries[row, 1]) / total
        chi_1, chi_2 = binaries[row, 4 + first], binaries[row, 5 - first]
        stars = (1 - delta**2) / 4, delta, (chi_1 + chi_2) / 2, (chi_1 - chi_2) / 2
        speed_at_1_hz = (math.pi * total * SOLAR_MASS_SECONDS) ** (1 / 3)

        cosine, sine = math.cos(views[row, 0] / 2), math.sin(views[row, 0] / 2)
        # bilby's line of sight lies a quarter turn from where phi_jl starts.
        azimuth = complex(math.sin(views[row, 1]), math.cos(views[row, 1]))
        # bilby counts the phase and the polarization from the orbit at the reference frequency.
        turn_c = _undoing_phase_of(cosine + sine * reference_tilts[row] * azimuth)
        turn_s = _undoing_phase_of(sine - cosine * reference_tilts[row] * azimuth)
        offset = m * (views[row, 2] - (_STATIONARY_PHASE + math.pi) / 2) + math.pi / 4
        view = cosine * turn_c, sine * azimuth * turn_c, sine * turn_s, -cosine * azimuth * turn_s

        right, left, own = out[0, row], out[1, row], tilts[row]
        # With constant l and m, each of these compiles to a loop without branches.
        if m == 1:
            _add_mode(2, 1, stars, view, speed_at_1_hz, cube_roots, own, right, left)
        if m == 2 and has_ell[2]:
            _add_mode(2, 2, stars, view, speed_at_1_hz, cube_roots, own, right, left)
        if m == 2 and has_ell[3]:
            _add_mode(3, 2, stars, view, speed_at_1_hz, cube_roots, own, right, left)
        if m == 3:
            _add_mode(3, 3, stars, view, speed_at_1_hz, cube_roots, own, right, left)
        if m == 4:
            _add_mode(4, 4, stars, view, speed_at_1_hz, cube_roots, own, right, left)
        half, size, phases, amplitudes = m / 2, math.sqrt(2 / m), phase[row], amplitude[row]
        for node in range(len(cube_roots)):
            real, imaginary = cos_sin(half * phases[node] + offset)
            carrier = _scaled(complex(real, imaginary), size * amplitudes[node])
            right[node] *= carrier
            left[node] *= carrier
