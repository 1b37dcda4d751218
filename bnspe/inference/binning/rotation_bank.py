"""The matched filter for a whole prior of long signals, as the Earth turns.

A faint signal may be one to which the detectors are nearly blind at the merger, and then the
change of the response is most of what they hear. That change is added in the lower tiers, whose
series are coarse. Above those, and for the arms' length, the samples' weights make up the rest.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from bnspe.inference.band import Band
from bnspe.inference.binning.basis import (
    LONG_WAVE,
    InterpolationNodes,
    interpolant,
    training_directions,
)
from bnspe.inference.binning.laplace import LaplaceMarginalization
from bnspe.inference.binning.overlaps import Overlaps
from bnspe.inference.binning.series import Series
from bnspe.inference.binning.summary_data import Ratios, Terms
from bnspe.inference.binning.tiers import Tiers, added
from bnspe.physics.earth_rotation import (
    frequency_dependent_factors,
    interpolation_nodes,
    seconds_to_merger,
)
from bnspe.physics.parameters import describe, with_chirp_mass
from bnspe.physics.response import Response

#: The shapes are worked out at so many frequencies.
_FREQUENCIES = 40
#: They are worked out at chirp masses this fraction apart.
_CHIRP_STEP = 0.05
#: The SNR that the basis may miss.
_BASIS_ERROR = 0.3


class RotationBank:
    """`Tiers` with `Overlaps.changes`, for ``chirp_masses`` and signals up to a typical SNR."""

    def __init__(
        self,
        tiers: Tiers,
        band: Band,
        response: Response,
        binary: NDArray,
        chirp_masses: tuple[float, float],
        snr: float,
    ) -> None:
        self._tiers, self._lower = tiers, tiers.banks[:-1]
        self.nodes, self.start, self.step = tiers.nodes, tiers.start, tiers.step
        self.laplace: LaplaceMarginalization | None = None
        count = int(np.log(chirp_masses[1] / chirp_masses[0]) / _CHIRP_STEP) + 1
        edges = np.geomspace(*chirp_masses, count + 1)
        self._edges, middles = edges[1:-1], np.sqrt(edges[1:] * edges[:-1])
        lower = band.between(0, self._lower[-1].nodes[-1])
        grid = np.geomspace(lower.frequencies[0], lower.frequencies[-1], _FREQUENCIES)
        ahead = seconds_to_merger(with_chirp_mass(np.repeat(binary, count, 0), middles), grid)
        frequencies, ahead = np.append(LONG_WAVE, np.tile(grid, count)), np.append(0.0, ahead)

        (antenna_factors,) = frequency_dependent_factors(
            response.arms, frequencies, ahead[None], training_directions(), 0.0, False
        )
        typical = np.sqrt(np.mean(np.abs(antenna_factors[..., 0]) ** 2 @ band.weights.sum(axis=1)))
        changes = (antenna_factors[..., 1:] - antenna_factors[..., :1]) / typical
        weights = np.tile(lower.by_detector(grid), count) / count
        chosen, shapes = interpolant(changes, weights, _BASIS_ERROR / snr)
        shapes = np.vstack([-shapes.sum(axis=0), shapes]).reshape(-1, count, _FREQUENCIES)
        spline = CubicSpline(np.log(grid), shapes.swapaxes(0, 1), axis=2)
        self._shapes = [spline(np.log(bank.nodes)).astype(np.complex64) for bank in self._lower]
        chosen = np.append(0, chosen + 1)
        table = interpolation_nodes(response.arms, frequencies[chosen], ahead[chosen])
        self.interpolation_nodes = InterpolationNodes.without_mass_shift(table, len(band.weights))

    def __call__(self, intrinsic_samples: NDArray) -> Overlaps:
        """Filter a table of intrinsic samples."""
        places, parts = np.searchsorted(self._edges, describe(intrinsic_samples)["chirp_mass"]), []
        gram_matrices = np.zeros((1, 1, 1, 1), dtype=complex)
        for bank, table in zip(self._lower, self._shapes, strict=True):
            ratios, shapes = bank.ratios(intrinsic_samples), table[places]
            parts.append(bank.binning.overlaps(_under(ratios, shapes)))
            weights = ratios.amplitude[:, None] ** 2 * bank.binning.norm_weights.T
            shapes = shapes.astype(complex)
            shapes[:, 0] += 1
            gram_matrices = (
                gram_matrices
                + (weights[:, :, None] * shapes[:, None]) @ shapes.conj().swapaxes(1, 2)[:, None]
            )
            gram_matrices[..., 0, 0] -= weights.sum(axis=2)  # the plain norms have that
        coarse, plain = added(parts), self._tiers(intrinsic_samples)
        values = coarse.series.reshape(len(intrinsic_samples), -1, *coarse.series.shape[1:])
        values = np.ascontiguousarray(values.transpose(0, 2, 3, 1), dtype=complex)
        firsts = np.full(values.shape[1], (coarse.start - plain.start) / coarse.step)
        return replace(
            plain, changes=Series(values, gram_matrices, firsts, plain.step / coarse.step)
        )

    def terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give `Binning.terms`."""
        return self._tiers.terms(intrinsic_samples, arrivals)


def _under(ratios: Ratios, shapes: NDArray) -> Ratios:
    """Give each template in turn under each of its shapes."""
    count, nodes = shapes.shape[1:]
    groups = [
        (each, (count * rows[:, None] + np.arange(count)).ravel()) for each, rows in ratios.groups
    ]
    values = (ratios.values[:, None] * shapes).reshape(-1, nodes)
    return Ratios(values, np.abs(values), np.repeat(ratios.shifts, count), groups)
