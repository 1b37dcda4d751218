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
from bnspe.inference.binning.basis import LONG_WAVE, Moments, interpolant, training_states
from bnspe.inference.binning.fitted import Fitted
from bnspe.inference.binning.overlaps import Overlaps
from bnspe.inference.binning.series import Series
from bnspe.inference.binning.sums import Ratios, Terms
from bnspe.inference.binning.tiers import Tiers, added
from bnspe.physics.parameters import describe, with_chirp_mass
from bnspe.physics.response import Response
from bnspe.physics.turning import moments, seconds_to_merger, turning_factors

#: The shapes are worked out at so many frequencies.
_FREQUENCIES = 40
#: They are worked out at chirp masses this fraction apart.
_CHIRP_STEP = 0.05
#: The SNR that the basis may miss.
_BASIS_ERROR = 0.3


class TurningBank:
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
        self.fitted: Fitted | None = None
        count = int(np.log(chirp_masses[1] / chirp_masses[0]) / _CHIRP_STEP) + 1
        edges = np.geomspace(*chirp_masses, count + 1)
        self._edges, middles = edges[1:-1], np.sqrt(edges[1:] * edges[:-1])
        lower = band.between(0, self._lower[-1].nodes[-1])
        grid = np.geomspace(lower.frequencies[0], lower.frequencies[-1], _FREQUENCIES)
        ahead = seconds_to_merger(with_chirp_mass(np.repeat(binary, count, 0), middles), grid)
        frequencies, ahead = np.append(LONG_WAVE, np.tile(grid, count)), np.append(0.0, ahead)

        factors = turning_factors(response.arms, frequencies, ahead[None], training_states(), 0.0)
        typical = np.sqrt(np.mean(np.abs(factors[..., 0]) ** 2 @ band.weights.sum(axis=1)))
        changes = (factors[..., 1:] - factors[..., :1]) / typical
        weights = np.tile(lower.by_detector(grid), count) / count
        chosen, shapes = interpolant(changes, weights, _BASIS_ERROR / snr)
        shapes = np.vstack([-shapes.sum(axis=0), shapes]).reshape(-1, count, _FREQUENCIES)
        spline = CubicSpline(np.log(grid), shapes.swapaxes(0, 1), axis=2)
        self._shapes = [spline(np.log(bank.nodes)).astype(np.complex64) for bank in self._lower]
        chosen = np.append(0, chosen + 1)
        table = moments(response.arms, frequencies[chosen], ahead[chosen])
        self.moments = Moments.without_shear(table, len(band.weights))

    def __call__(self, binaries: NDArray) -> Overlaps:
        """Filter a table of binaries."""
        places, parts = np.searchsorted(self._edges, describe(binaries)["chirp_mass"]), []
        grams = np.zeros((1, 1, 1, 1), dtype=complex)
        for bank, table in zip(self._lower, self._shapes, strict=True):
            ratios, shapes = bank.ratios(binaries), table[places]
            parts.append(bank.binning.overlaps(_under(ratios, shapes)))
            weights = ratios.amplitude[:, None] ** 2 * bank.binning.norm_weights.T
            shapes = shapes.astype(complex)
            shapes[:, 0] += 1
            grams = (
                grams
                + (weights[:, :, None] * shapes[:, None]) @ shapes.conj().swapaxes(1, 2)[:, None]
            )
            grams[..., 0, 0] -= weights.sum(axis=2)  # the plain norms have that
        coarse, plain = added(parts), self._tiers(binaries)
        values = coarse.series.reshape(len(binaries), -1, *coarse.series.shape[1:])
        values = np.ascontiguousarray(values.transpose(0, 2, 3, 1), dtype=complex)
        firsts = np.full(values.shape[1], (coarse.start - plain.start) / coarse.step)
        return replace(plain, changes=Series(values, grams, firsts, plain.step / coarse.step))

    def terms(self, binaries: NDArray, arrivals: NDArray) -> Terms:
        """Give `Binning.terms`."""
        return self._tiers.terms(binaries, arrivals)


def _under(ratios: Ratios, shapes: NDArray) -> Ratios:
    """Give each template in turn under each of its shapes."""
    count, nodes = shapes.shape[1:]
    groups = [
        (each, (count * rows[:, None] + np.arange(count)).ravel()) for each, rows in ratios.groups
    ]
    values = (ratios.values[:, None] * shapes).reshape(-1, nodes)
    return Ratios(values, np.abs(values), np.repeat(ratios.shifts, count), groups)
