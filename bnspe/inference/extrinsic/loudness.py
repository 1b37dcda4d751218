"""Orientations and distances that spread evenly over the SNRs which the data allow.

Under the prior nearly all sources are far too loud for faint data, or too quiet to matter. It is
therefore tilted by a function of the optimal SNR. An *amplitude* is a source's SNR at 1 Mpc.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.overlaps import Overlaps
from bnspe.inference.extrinsic.inner_products import network_norm
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.physics.parameters import DISTANCE, PSI, THETA_JN

#: Past the highest SNR, the density of the samples falls by e over this many units.
_SNR_FALL = 1.5
#: It stays above this fraction of its height.
_SNR_FLOOR = 1e-3
#: Sources more than this above twice the highest SNR all lie on the floor, and share one bin.
_LAST_BIN = 10
#: A unit of SNR with less than this fraction of the prior is not filled up.
_RAREST = 6e-5
#: One with less than this is as good as absent.
_ABSENT = 2e-6
#: Cells of the distance prior, even in its logarithm.
_CELLS = 512
#: A squared amplitude's level is the leading bits of its single-precision form: 8 to an octave.
_DROPPED_BITS = 20
#: Levels reach so far beyond those that a survey has seen.
_SPARE_BINS = 8
#: Polarizations and inclinations whose four norms fix that of any other.
_PROBES = (0.0, 0.0), (0.0, np.pi), (0.0, np.pi / 2), (np.pi / 8, np.pi / 2)


def _features(psi: NDArray, theta_jn: NDArray) -> NDArray:
    """Give the products of the two circular polarizations, in which any norm is linear."""
    right, left = np.cos(theta_jn / 2) ** 4, np.sin(theta_jn / 2) ** 4
    mixed = right * left
    return np.array([right**2, left**2, mixed * np.cos(4 * psi), mixed * np.sin(4 * psi)])


@dataclass(frozen=True)
class Amplitudes:
    """The (n_directions, 4) coefficients of `_features` in a typical template's <h|h> at 1 Mpc."""

    coefficients: NDArray

    @classmethod
    def of(cls, extrinsic: Extrinsic, templates: Overlaps, directions: NDArray) -> "Amplitudes":
        """Take the directions of some extrinsic samples."""
        middle = np.argsort(templates.norms.sum(axis=1))[len(templates.norms) // 2]
        rows, probes, norms = np.full(len(directions), middle), directions.copy(), []
        for probes[:, PSI], probes[:, THETA_JN] in _PROBES:
            norms.append(network_norm(templates, rows, extrinsic.project(probes).antenna_factors))
        coefficients = np.transpose(norms) @ np.linalg.inv(_features(*np.transpose(_PROBES)))
        return cls(coefficients.astype(np.float32))

    def rows(self, chosen: NDArray | slice) -> "Amplitudes":
        """Give those of some directions."""
        return Amplitudes(self.coefficients[chosen])

    def at(self, orientations: NDArray) -> NDArray:
        """Give their levels by direction, and by the orientation of some extrinsic samples."""
        features = _features(orientations[:, PSI], orientations[:, THETA_JN]).astype(np.float32)
        return np.abs(self.coefficients @ features).view(np.int32) >> _DROPPED_BITS


@dataclass(frozen=True)
class Tilt:
    """What the prior is multiplied by, by level of amplitude from the ``lowest`` and by distance.

    ``edges`` are the fractions of the distance prior below each cell, and below its end.
    """

    extrinsic: Extrinsic
    lowest: int
    edges: NDArray
    table: NDArray

    @classmethod
    def of(cls, extrinsic: Extrinsic, surveyed: NDArray, highest_snr: float) -> "Tilt":
        """Give each unit of SNR up to the highest an equal fraction of the ``surveyed`` levels."""
        lowest = max(int(surveyed.min()) - _SPARE_BINS, 0)
        counts = np.append(np.bincount(surveyed.ravel() - lowest), np.zeros(_SPARE_BINS))
        bits = (2 * (lowest + np.arange(len(counts))) + 1) << (_DROPPED_BITS - 1)
        amplitudes = np.sqrt(bits.astype(np.int32).view(np.float32))
        nearest, furthest = np.exp(extrinsic.bounds[DISTANCE])
        distances = np.geomspace(nearest, furthest, 2 * _CELLS + 1)
        is_free = extrinsic.free[DISTANCE]
        edges = extrinsic.fraction_within(distances[::2]) if is_free else np.array([0.0, 1.0])
        snrs = amplitudes[:, None] / distances[1 : 2 * len(edges) - 1 : 2]
        bins = np.minimum(snrs, 2 * highest_snr + _LAST_BIN).astype(int)
        fractions = np.bincount(
            bins.ravel(), np.outer(counts / counts.sum(), np.diff(edges)).ravel()
        )
        quietest = int(np.argmax(np.cumsum(fractions) > _ABSENT))
        beyond = np.maximum(np.arange(len(fractions)) - max(highest_snr, quietest), 0)
        tilts = (np.exp(-beyond / _SNR_FALL) + _SNR_FLOOR) / np.maximum(fractions, _RAREST)
        return cls(extrinsic, lowest, edges, tilts[bins])

    def chances(self, amplitude_bins: NDArray) -> NDArray:
        """Give the mean over the distance prior."""
        return (self.table @ np.diff(self.edges)).take(amplitude_bins - self.lowest, mode="clip")

    def draw_distances(
        self, amplitude_bins: NDArray, rng: np.random.Generator
    ) -> tuple[NDArray, NDArray]:
        """Draw from the tilted prior for each level, and give the tilt there too."""
        rows = np.clip(amplitude_bins - self.lowest, 0, len(self.table) - 1)
        extrinsic = self.extrinsic
        if not extrinsic.free[DISTANCE]:
            return extrinsic.draw(len(rows), rng)[:, DISTANCE], self.table[rows, 0]
        distances, tilts = np.empty((2, len(rows)))
        order = np.argsort(rows.astype(np.int16), kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            own = self.table[rows[members[0]]]
            tilted = np.append(0, np.cumsum(own * np.diff(self.edges)))
            # In order, which makes the searches quick, and then dealt out at random.
            marks = (np.arange(len(members)) + rng.random()) / len(members) * tilted[-1]
            cells = np.minimum(np.searchsorted(tilted, marks, "right") - 1, len(own) - 1)
            fractions = self.edges[cells] + (marks - tilted[cells]) / own[cells]
            members = rng.permutation(members)
            distances[members], tilts[members] = extrinsic.distance_at(fractions), own[cells]
        return distances, tilts
