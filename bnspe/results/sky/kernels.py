"""The density of samples on the sky, as a sum of Gaussians that follow its shape.

Each sample's Gaussian has the covariance of its neighbours, scaled down, so that it lies along a
thin ring. How many neighbours, and which scale, is decided by leaving out each sample in turn.
Offsets are taken in the equal-area projection about the sample.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from bnspe.results.sky.sphere import projected, tangents, unit_vectors, unprojected
from surrogate.compiled import kernel

#: The numbers of neighbours that are tried, and the numbers of samples under one Gaussian.
_NEIGHBOURS, _COVERED = (48, 192, 768), (12, 24, 48, 96)
#: No Gaussian is wider than this fraction of its neighbours' spread.
_WIDEST = 0.51
#: The nearest neighbours give a scale. One that is this many times further than it would be even
#: along a line belongs to another mode.
_NEAREST, _GAP = 12, 3.0
#: A lone sample that is left out counts as this fraction of the density of its nearest neighbours.
_LONE = 0.01
#: A sample keeps this fraction of its distance's offset from its neighbours', and the rest is
#: spread.
_KEPT = 0.8
#: Gaussians end at this squared number of standard deviations.
_REACH = 50.0
#: In rad; samples that lie on a curve still cover an area.
_THINNEST = 1e-6


@dataclass(frozen=True)
class Kernels:
    """By Gaussian: its centre, its two ``axes`` with their ``widths`` in rad, and its weight.

    ``moments`` are 1, the mean distance and the mean of its square.
    """

    centres: NDArray
    axes: NDArray
    widths: NDArray
    weights: NDArray
    moments: NDArray

    @classmethod
    def fit(cls, ra: NDArray, dec: NDArray, distances: NDArray) -> "Kernels":
        """Take samples of equal weight, of which some may repeat a direction."""
        angles, which = np.unique(np.column_stack([ra, dec]), axis=0, return_inverse=True)
        counts, centres = np.bincount(which.ravel()), unit_vectors(*angles.T)
        moments = np.transpose(
            [np.bincount(which.ravel(), distances**n) / counts for n in range(3)]
        )
        weights, most = counts / len(ra), min(_NEIGHBOURS[-1], len(centres) - 1)
        apart, around = KDTree(centres).query(centres, most + 1)
        along_a_line = apart[:, _NEAREST, None] * np.maximum(np.arange(most + 1) / _NEAREST, 1)
        fractions = weights[around] * (apart <= _GAP * along_a_line)
        axes = tangents(*angles.T)
        offsets = projected(centres[around], centres, axes)
        lone = _LONE * fractions[:, : _NEAREST + 1].sum(axis=1) / (np.pi * apart[:, _NEAREST] ** 2)
        moments = _smoothed(moments, around[:, : _NEIGHBOURS[0]], fractions[:, : _NEIGHBOURS[0]])
        tried = []
        for count in (n for n in _NEIGHBOURS if n <= most):
            turns, spreads = _principal(offsets[:, : count + 1], fractions[:, : count + 1])
            whole = cls(centres, turns @ axes, spreads, weights, moments)
            scales = (math.sqrt(covered / count) for covered in _COVERED)
            tried += [replace(whole, widths=x * spreads) for x in scales if x < _WIDEST]
        return max(tried, key=lambda each: weights @ np.log(each.left_out() + lone))

    def at(self, directions: NDArray) -> NDArray:
        """Give the density per steradian, times each of the ``moments``."""
        return self._sums(directions, skips_own=False)

    def drawn(self, normals: NDArray) -> NDArray:
        """Give directions by Gaussian, from its own pairs of standard normal numbers."""
        return unprojected(normals * self.widths[:, None], self.centres, self.axes)

    def left_out(self) -> NDArray:
        """Give the density at each centre from all the other Gaussians."""
        return self._sums(self.centres, skips_own=True)[:, 0]

    def _sums(self, directions: NDArray, skips_own: bool) -> NDArray:
        peaks = self.weights / (2 * np.pi * self.widths.prod(axis=1))
        frames = np.concatenate([self.centres[:, None], self.axes / self.widths[..., None]], axis=1)
        terms = np.ascontiguousarray(peaks[:, None] * self.moments)
        return _sums(
            np.ascontiguousarray(directions), np.ascontiguousarray(frames), terms, skips_own
        )


def _principal(offsets: NDArray, fractions: NDArray) -> tuple[NDArray, NDArray]:
    """Give the principal directions of each sample's neighbours as rows, and their spreads."""
    fractions = (fractions / fractions.sum(axis=1, keepdims=True))[..., None]
    centred = offsets - np.sum(fractions * offsets, axis=1, keepdims=True)
    variances, vectors = np.linalg.eigh((fractions * centred).swapaxes(1, 2) @ centred)
    return vectors.swapaxes(1, 2), np.sqrt(np.maximum(variances, _THINNEST**2))


def _smoothed(moments: NDArray, around: NDArray, fractions: NDArray) -> NDArray:
    """Give each distance a spread, and keep the mean and the variance of its neighbourhood."""
    _, mean, square = np.einsum("nk,nkm->mn", fractions, moments[around]) / fractions.sum(axis=1)
    own = mean + _KEPT * (moments[:, 1] - mean)
    variance = _KEPT**2 * (moments[:, 2] - moments[:, 1] ** 2) + (1 - _KEPT**2) * (square - mean**2)
    return np.column_stack([moments[:, 0], own, own**2 + variance])


@kernel
def _sums(directions: NDArray, frames: NDArray, terms: NDArray, skips_own: bool) -> NDArray:
    out = np.zeros((len(directions), terms.shape[1]))
    for row in range(len(directions)):
        x, y, z = directions[row, 0], directions[row, 1], directions[row, 2]
        for k in range(len(frames)):
            across = x * frames[k, 1, 0] + y * frames[k, 1, 1] + z * frames[k, 1, 2]
            if across**2 > _REACH or (skips_own and k == row):
                continue
            cosine = x * frames[k, 0, 0] + y * frames[k, 0, 1] + z * frames[k, 0, 2]
            along = x * frames[k, 2, 0] + y * frames[k, 2, 1] + z * frames[k, 2, 2]
            if 2 * (across**2 + along**2) < _REACH * (1 + cosine):
                height = math.exp(-(across**2 + along**2) / (1 + cosine))
                for moment in range(terms.shape[1]):
                    out[row, moment] += height * terms[k, moment]
    return out
