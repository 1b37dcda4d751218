"""The precessing frame of one of LAL's models, from the polarizations that it gives.

Those are the (2,2) mode H seen from a turning orbit (Fairhurst et al., arXiv:1908.05707). With c and
s for the cosine and the sine of θ_JN / 2, and w for `Coprecessing.tilts`::

    (h+ + i h×) / 2 = H (c + s w)⁴ / (1 + |w|²)²,    (h+ - i h×) / 2 = H (s - c w)⁴ / (1 + |w|²)²

Their ratio gives w, and then H. Every other view follows from those without another call.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bnspe.physics.parameters import BOTH_MASSES

#: Seen edge on, the ratio's principal root is the right one while the orbit's axis stays within 45°
#: of its first direction. That holds, with room for its growth, below this tan(β/2) at the merger.
_SAFE_TILT = 0.17
#: The orbital speed there.
_MERGER_SPEED = 0.4

#: Gives (2, n_rows, n_frequencies) plus and cross for some rows, with the in-plane spins of each as
#: x + iy in LAL's frame, at an inclination.
Call = Callable[[NDArray, NDArray, float], NDArray]


def untwisted(
    call: Call, binaries: NDArray, in_plane: NDArray, reference_tilts: NDArray
) -> tuple[NDArray, NDArray]:
    """Give H and w as (n_binaries, n_frequencies) complex arrays; the heavier star is the first."""
    masses = binaries[:, BOTH_MASSES] / binaries[:, BOTH_MASSES].sum(axis=1, keepdims=True)
    spins = in_plane[:, :2] * np.exp(1j * np.outer(in_plane[:, 2], [0, 1]))
    # LAL's line of sight lies towards y. J is to lie on the other side of the orbit's axis.
    spins *= -1j * np.exp(-1j * np.angle(np.sum(masses**2 * spins, axis=1, keepdims=True)))
    half_tilts = np.arctan(reference_tilts)[:, None]
    right, left = _circular(call(np.arange(len(binaries)), spins, np.pi / 2))
    ratios = left * right.conj()
    roots = np.sqrt(np.sqrt(np.abs(left) / (np.abs(right) + 1e-300))) * np.exp(
        0.25j * np.angle(ratios)
    )
    roots[right == 0] = 1.0  # beyond the signal's end
    mode, tilts = _solved(right, left, roots, half_tilts + np.pi / 4)

    along = np.prod(masses, axis=1) / _MERGER_SPEED + np.sum(masses**2 * binaries[:, 4:6], axis=1)
    across = np.sum(masses**2 * in_plane[:, :2], axis=1)
    (rows,) = np.nonzero(np.arctan2(across, along) > 2 * np.arctan(_SAFE_TILT))
    if len(rows):
        face_on = _circular(call(rows, spins[rows], 0.0))
        others = roots[rows] * 1j ** np.arange(4)[:, None, None]
        modes, candidates = _solved(right[rows], left[rows], others, half_tilts[rows] + np.pi / 4)
        predicted = modes * _shapes(candidates, half_tilts[rows])
        best = np.abs(predicted - face_on[:, None]).sum(axis=0).argmin(axis=0)[None]
        mode[rows], tilts[rows] = (np.take_along_axis(x, best, 0)[0] for x in (modes, candidates))
    return mode, tilts


def _circular(polarizations: NDArray) -> NDArray:
    plus, cross = polarizations
    return np.array([plus + 1j * cross, plus - 1j * cross]) / 2


def _shapes(tilts: NDArray, half_view: NDArray) -> NDArray:
    """Give what multiplies H in each circular polarization."""
    cosine, sine = np.cos(half_view), np.sin(half_view)
    squares = np.square([cosine + sine * tilts, sine - cosine * tilts])
    return np.square(squares * (1 / (1 + tilts.real**2 + tilts.imag**2)))


def _solved(
    right: NDArray, left: NDArray, roots: NDArray, half_view: NDArray
) -> tuple[NDArray, NDArray]:
    """Give H and w, for one of the fourth roots of the polarizations' ratio."""
    cosine, sine = np.cos(half_view), np.sin(half_view)
    tilts = (sine - cosine * roots) / (cosine + sine * roots)
    shapes = _shapes(tilts, half_view)
    sizes = np.sum(shapes.real**2 + shapes.imag**2, axis=0)
    return (right * shapes[0].conj() + left * shapes[1].conj()) * (1 / sizes), tilts
