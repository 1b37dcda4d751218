"""Priors and constraints on source-frame masses.

They tie the masses to the distance, which the fast likelihood integrates out. An interim prior on
the detector-frame masses is therefore sampled, and the samples are reweighted to the true prior.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from bilby.core.prior import Constraint, DeltaFunction, Interped, Prior
from numpy.typing import NDArray

from bnspe.errors import InputError
from bnspe.physics.cosmology import redshift
from bnspe.physics.parameters import BOTH_MASSES, SOURCE_MASSES, describe, swapped
from bnspe.physics.prior import IntrinsicPrior, bounds, is_free, rescale

#: Draws that measure the fraction of the prior that meets both frames' constraints.
_SURVEY = 2**17
#: That fraction must be above this.
_LEAST_FRACTION = 1e-3
#: Entries in an interim prior's table.
_TABLE = 2000
#: The distances over which it is averaged.
_DISTANCES = 400
#: This fraction of an interim prior is flat, which bounds the weights.
_FLAT_FRACTION = 0.1


def in_frame(named: Mapping[str, Any], of_source: bool) -> dict[str, Any]:
    """Leave out the other frame's masses, and give the rest their detector-frame names."""
    others = SOURCE_MASSES.values() if of_source else SOURCE_MASSES.keys()
    return {SOURCE_MASSES.get(name, name): x for name, x in named.items() if name not in others}


@dataclass(frozen=True)
class SourceFrame:
    """The priors as the user stated them, with some of the masses in the source's frame."""

    stated: Mapping[str, Prior]
    cosmology: str

    @cached_property
    def is_sampled(self) -> bool:
        """Tell whether masses have priors in the source's frame, not only constraints."""
        given = (self.stated[name] for name in self.stated.keys() & SOURCE_MASSES.keys())
        return any(not isinstance(prior, Constraint) for prior in given)

    @cached_property
    def intrinsic(self) -> IntrinsicPrior:
        """Give the prior in the frame of its masses, under the detector-frame names."""
        return IntrinsicPrior(in_frame(self.stated, self.is_sampled))

    def _stretch(self, distances: NDArray) -> NDArray:
        return 1 + redshift(distances, self.cosmology)

    def _meets_other_frame(self, intrinsic_samples: NDArray, distances: NDArray) -> NDArray:
        """Test detector-frame binaries against the constraints that `intrinsic` does not have."""
        values, allowed = describe(intrinsic_samples), np.ones(len(intrinsic_samples), dtype=bool)
        stretch = 1.0 if self.is_sampled else self._stretch(distances)
        for name, prior in in_frame(self.stated, not self.is_sampled).items():
            if name in SOURCE_MASSES.values():
                mass = values[name] / stretch
                allowed &= (mass >= prior.minimum) & (mass <= prior.maximum)
        return allowed

    def _draw_freely(self, count: int, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        intrinsic_samples = self.intrinsic.draw(count, rng)
        distances = rescale(self.stated["luminosity_distance"], rng.random(count))
        if self.is_sampled:
            intrinsic_samples[:, BOTH_MASSES] *= self._stretch(distances)[:, None]
        return intrinsic_samples, distances

    @cached_property
    def allowed_fraction(self) -> float:
        """Give the fraction of `intrinsic` that meets the other frame's constraints."""
        if not self.stated.keys() & SOURCE_MASSES.keys():
            return 1.0
        drawn = self._draw_freely(_SURVEY, np.random.default_rng(0))
        return float(self._meets_other_frame(*drawn).mean())

    def draw(self, count: int, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """Draw detector-frame binaries, and their distances."""
        drawn = np.empty((0, len(self.intrinsic.columns) + 1))
        while len(drawn) < count:
            tried = self._draw_freely(min(int(count / self.allowed_fraction) + 1, _SURVEY), rng)
            drawn = np.vstack([drawn, np.column_stack(tried)[self._meets_other_frame(*tried)]])
        return drawn[:count, :-1], drawn[:count, -1]

    def in_own_frame(self, intrinsic_samples: NDArray, distances: NDArray) -> NDArray:
        """Move detector-frame binaries to the frame of `intrinsic`."""
        moved = intrinsic_samples.copy()
        if self.is_sampled:
            moved[:, BOTH_MASSES] /= self._stretch(distances)[:, None]
        return moved

    def label_densities(self, intrinsic_samples: NDArray, distances: NDArray) -> NDArray:
        """Give `IntrinsicPrior.label_densities` of detector-frame binaries, in their own frame."""
        densities = self.intrinsic.label_densities(self.in_own_frame(intrinsic_samples, distances))
        for row, labelled in zip(
            densities, (intrinsic_samples, swapped(intrinsic_samples)), strict=True
        ):
            row[~self._meets_other_frame(labelled, distances)] = -np.inf
        return densities - np.log(self.allowed_fraction)

    def log_weights(
        self, interim_prior: IntrinsicPrior, intrinsic_samples: NDArray, distances: NDArray
    ) -> NDArray:
        """Give the true prior over the sampled one, for binaries that have lost their labels."""
        true = np.logaddexp.reduce(self.label_densities(intrinsic_samples, distances))
        if self.is_sampled:
            scaled = len(self.intrinsic.free.keys() & SOURCE_MASSES.values())
            true -= scaled * np.log(self._stretch(distances))
        sampled = np.logaddexp.reduce(interim_prior.label_densities(intrinsic_samples))
        # Undoing a mass shift can carry a sample out of both priors, where their ratio would be
        # NaN.
        is_inside = np.isfinite(sampled)
        return np.subtract(true, sampled, out=np.full(len(true), -np.inf), where=is_inside)

    def interim_prior(self) -> dict[str, Prior]:
        """Give independent priors in the detector's frame that cover this one."""
        priors = in_frame(self.stated, of_source=False)
        distance = self.stated["luminosity_distance"]
        least, most = self._stretch(np.array(bounds(distance)))
        for own, name in SOURCE_MASSES.items():
            if (prior := self.stated.get(own)) is None:
                continue
            low, high = prior.minimum * least, prior.maximum * most
            if isinstance(prior, Constraint):
                limit = priors.get(name, Constraint(low, high))
                if isinstance(limit, Constraint):
                    priors[name] = Constraint(
                        max(low, limit.minimum), min(high, limit.maximum), name
                    )
            elif is_free(prior):
                limit = priors.get(name, Constraint(low, high))
                grid = np.linspace(max(low, limit.minimum), min(high, limit.maximum), _TABLE)
                priors[name] = Interped(grid, self._stretched(prior, grid), name=name)
            elif is_free(distance):
                raise InputError(
                    f"priors.{own}: a fixed source-frame mass needs a fixed distance; give it a "
                    f"prior, or fix {name} or luminosity_distance"
                )
            else:
                priors[name] = DeltaFunction(low, name)
        if self.is_sampled and "mass_ratio" not in self.intrinsic.mass_names and most > least:
            priors["mass_ratio"] = Constraint(*self.intrinsic.ranges["mass_ratio"], "mass_ratio")
        return priors

    def _stretched(self, prior: Prior, grid: NDArray) -> NDArray:
        """Give the density of a source-frame mass once it is redshifted, over all distances."""
        fractions = (np.arange(_DISTANCES) + 0.5) / _DISTANCES
        stretches = self._stretch(rescale(self.stated["luminosity_distance"], fractions))
        edges = np.append(grid - (grid[1] - grid[0]) / 2, grid[-1] + (grid[1] - grid[0]) / 2)
        within = np.clip(np.outer(1 / stretches, edges), *bounds(prior))
        cells = np.diff(np.reshape(prior.cdf(within.ravel()), within.shape)).mean(axis=0)
        return (1 - _FLAT_FRACTION) * cells + _FLAT_FRACTION * cells.mean()


def source_frame(priors: Mapping[str, Prior], cosmology: str) -> SourceFrame | None:
    """Give None for priors that say nothing of source-frame masses."""
    if not priors.keys() & SOURCE_MASSES.keys():
        return None
    frame = SourceFrame(priors, cosmology)
    if frame.allowed_fraction < _LEAST_FRACTION:
        raise InputError(
            "priors: the constraints on the masses in one frame leave less than 0.1% of their "
            "prior in the other; widen the constraints, or narrow the priors to meet them"
        )
    return frame
