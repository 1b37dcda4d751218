"""The average for a faint signal, in two steps.

Of the prior's directions and times, few put a peak of the SNR series in every detector. Many
directions are therefore preselected, at all times, by the size of those series alone, which is
cheap. The promising pairs of direction and time are evaluated with a bundle of orientations and
distances each, and weights undo the choice.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.overlaps import Overlaps
from bnspe.inference.extrinsic.bundles import Bundles
from bnspe.inference.extrinsic.coincidences import PAIR_TIME, PAIR_WEIGHT, TimeGrid, preselect
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.extrinsic.quadrature import BUNDLE, QuadratureSamples
from bnspe.inference.special import apply_density
from bnspe.physics.parameters import TIME

#: One pair is kept for so many directions. In more than three detectors most coincidences have
#: phases that fit no source, so twice as many are kept.
_DIRECTIONS_PER_PAIR = 4
#: At least so many pairs are kept.
_FEWEST_KEPT = 32


@dataclass(frozen=True)
class Preselection:
    """The quadrature of a `Marginal`, in bundles, and its filter's ``start`` and ``step``."""

    extrinsic: Extrinsic
    quadrature: QuadratureSamples
    count: int
    start: float
    step: float

    def average(self, overlaps: Overlaps, uniforms: NDArray) -> NDArray:
        """Give what `marginalize` does; these filters shift no template."""
        assert self.quadrature.proposal_weights is not None
        bundles, grid, tried = self._bundles, self._grid, max(self.count // BUNDLE, 1)
        kept = tried * (2 if len(bundles.delays) > 3 else 1) // _DIRECTIONS_PER_PAIR
        pairs = preselect(
            overlaps,
            bundles.delays,
            self.quadrature.proposal_weights,
            grid,
            tried,
            max(kept, _FEWEST_KEPT),
            uniforms,
        )
        if self.extrinsic.free[TIME]:
            density = self.extrinsic.density_of(TIME) * (grid.spacing * self.step)
            times, weights = pairs[PAIR_TIME].ravel(), pairs[PAIR_WEIGHT].ravel()
            apply_density(density, *self._ends, times, weights)
        return bundles.average(overlaps, pairs, self.extrinsic.free_phase, uniforms)

    @cached_property
    def _ends(self) -> NDArray:
        """Give those of the time prior, in samples."""
        return (np.array(self.extrinsic.times) - self.start) / self.step

    @cached_property
    def _grid(self) -> TimeGrid:
        return TimeGrid.across(self.extrinsic.densities[TIME], *self._ends)

    @cached_property
    def _bundles(self) -> Bundles:
        return Bundles.of(self.quadrature, self.step)
