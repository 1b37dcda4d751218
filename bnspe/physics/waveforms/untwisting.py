"""The precessing frame of one of LAL's models, from the polarizations that it gives.

Those are the (2,2) mode H seen from a turning orbit (Fairhurst et al., arXiv:1908.05707). With c
and s for the cosine and the sine of θ_JN / 2, and w for `Coprecessing.tilts`::

    (h+ + i h×) / 2 = H (c + s w)⁴ / (1 + |w|²)²,    (h+ - i h×) / 2 = H (s - c w)⁴ / (1 + |w|²)²

Their ratio gives w, and then H. Every other view follows from those without another call.
"""

import cmath
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bnspe.physics.parameters import BOTH_MASSES, BOTH_SPINS
from surrogate.compiled import filling_kernel, inline
from surrogate.domain import SOLAR_MASS_SECONDS

#: Seen edge on, the ratio's principal root is the right one while the orbit's axis stays within 45°
#: of its first direction. Beyond so many rad by our own bound, a face-on view decides.
_SAFE_ANGLE = 0.72
#: LAL's orbits tilt no further beyond this speed.
_MERGER_SPEED = 0.45
#: Binaries are grouped by where they first need that view, to so many frequencies.
_GROUPED = 64

#: Gives (2, n_binaries, n_frequencies) plus and cross, from frequencies, binaries, each star's
#: in-plane spin as x + iy in LAL's frame, and an inclination.
Call = Callable[[NDArray, NDArray, NDArray, float], NDArray]


def untwisted(
    call: Call, frequencies: NDArray, binaries: NDArray, in_plane: NDArray, reference_tilts: NDArray
) -> tuple[NDArray, NDArray]:
    """Give H and w as (n_binaries, n_frequencies) complex arrays; the heavier star is the first."""
    total = binaries[:, BOTH_MASSES].sum(axis=1, keepdims=True)
    masses = binaries[:, BOTH_MASSES] / total
    spins = in_plane[:, :2] * np.exp(1j * np.outer(in_plane[:, 2], [0, 1]))
    # LAL's line of sight lies towards y. J is to lie on the other side of the orbit's axis.
    spins *= -1j * np.exp(-1j * np.angle(np.sum(masses**2 * spins, axis=1, keepdims=True)))
    edge_on, half_tilts = call(frequencies, binaries, spins, np.pi / 2), np.arctan(reference_tilts)

    speeds = np.cbrt(np.pi * SOLAR_MASS_SECONDS * total) * np.cbrt(frequencies)
    along = masses.prod(axis=1, keepdims=True) / np.minimum(speeds, _MERGER_SPEED)
    along += np.sum(masses**2 * binaries[:, BOTH_SPINS], axis=1, keepdims=True)
    across = np.sum(masses**2 * in_plane[:, :2], axis=1, keepdims=True)
    room = np.tan(np.maximum(_SAFE_ANGLE - 2 * half_tilts, 0))[:, None]
    safe = np.sum(across < room * along, axis=1)
    safe = np.where(safe < len(frequencies), safe // _GROUPED * _GROUPED, len(frequencies))
    face_on = np.zeros_like(edge_on)
    for first in set(safe.tolist()) - {len(frequencies)}:
        # LAL can crash on a sequence that starts beyond the merger.
        rows, asked = safe == first, np.append(frequencies[0], frequencies[max(first, 1) :])
        made = call(asked, binaries[rows], spins[rows], 0.0)
        face_on[:, rows, first:] = made[..., first - len(frequencies) :]
    mode, tilts = np.empty_like(edge_on)
    _solve(edge_on, face_on, safe, half_tilts, mode, tilts)
    return mode, tilts


@inline
def _shapes(tilt: complex, cosine: float, sine: float) -> tuple[complex, complex]:
    """Give what multiplies H in each circular polarization."""
    first, second = cosine + sine * tilt, sine - cosine * tilt
    inverse = 1 / (1 + tilt.real**2 + tilt.imag**2)
    first, second = first * first * inverse, second * second * inverse
    return first * first, second * second


@filling_kernel
def _solve(
    edge_on: NDArray,
    face_on: NDArray,
    safe: NDArray,
    half_tilts: NDArray,
    mode: NDArray,
    tilts: NDArray,
) -> None:
    """Fill H and w; from the frequency ``safe`` on, by the root that suits the face-on view."""
    for row in range(len(safe)):
        half = half_tilts[row]
        cosine, sine = math.cos(half + math.pi / 4), math.sin(half + math.pi / 4)
        for n in range(mode.shape[1]):
            right = (edge_on[0, row, n] + 1j * edge_on[1, row, n]) * 0.5
            left = (edge_on[0, row, n] - 1j * edge_on[1, row, n]) * 0.5
            mode[row, n] = tilts[row, n] = 0.0
            if abs(right.real) + abs(right.imag) < 1e-150:  # beyond the signal's end
                continue
            root, least = cmath.sqrt(cmath.sqrt(left / right)), np.inf
            for _ in range(1 if n < safe[row] else 4):
                tilt = (sine - cosine * root) / (cosine + sine * root)
                first, second = _shapes(tilt, cosine, sine)
                size = first.real**2 + first.imag**2 + second.real**2 + second.imag**2
                own, error = (
                    (right * first.conjugate() + left * second.conjugate()) * (1 / size),
                    0.0,
                )
                if n >= safe[row]:
                    first, second = _shapes(tilt, math.cos(half), math.sin(half))
                    error = abs(own * (first + second) - face_on[0, row, n])
                    error += abs(own * (first - second) - 1j * face_on[1, row, n])
                if error < least:
                    least, mode[row, n], tilts[row, n] = error, own, tilt
                root *= 1j
