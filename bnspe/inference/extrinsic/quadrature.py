"""Fixed quadrature samples of the integral over the extrinsic parameters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.physics.parameters import DISTANCE

#: Quadrature samples in a bundle, which share a direction.
BUNDLE = 8


@dataclass(frozen=True)
class QuadratureSamples:
    """The samples ξ_k of the integral ∫ π(ξ) L(ξ) dξ ≈ Σ_k w_k L(ξ_k) / n.

    Attributes
    ----------
    extrinsic_samples : (n_samples, 7) array
        With the columns of `EXTRINSIC`.
    delays : (n_samples, n_detectors) array
        In s, from the Earth's centre.
    antenna_factors : (n_samples, n_detectors) complex array
        Over the distance in Mpc. With the Earth's rotation it has a last axis of n_basis.
    log_weights : (n_samples,) array
        ln w, the prior over the density from which each was drawn.
    timing
        One of the ways in which `average` sets a sample's arrival time.
    proposal_weights : (n_bundles,) array
        About the weight of each bundle, if the samples lie in bundles.
    """

    extrinsic_samples: NDArray
    delays: NDArray
    antenna_factors: NDArray
    log_weights: NDArray
    timing: int
    proposal_weights: NDArray | None = None

    @classmethod
    def at(
        cls, extrinsic: Extrinsic, extrinsic_samples: NDArray, log_weights: NDArray, timing: int
    ) -> "QuadratureSamples":
        """Project extrinsic samples onto the detectors."""
        delays, antenna_factors = extrinsic.project(extrinsic_samples)
        antenna_factors *= np.expand_dims(
            1 / extrinsic_samples[:, DISTANCE], tuple(range(1, antenna_factors.ndim))
        )
        return cls(extrinsic_samples, delays, antenna_factors, log_weights, timing)

    def __len__(self) -> int:
        return len(self.extrinsic_samples)

    def joined(
        self, other: "QuadratureSamples", order: NDArray | slice = slice(None)
    ) -> "QuadratureSamples":
        """Put another set behind these."""
        names = ("extrinsic_samples", "delays", "antenna_factors", "log_weights")
        joined: dict[str, Any] = {
            n: np.concatenate([getattr(self, n), getattr(other, n)])[order] for n in names
        }
        return replace(self, **joined)

    def interleaved(self, other: "QuadratureSamples") -> "QuadratureSamples":
        """Join two sets of one size, so that any leading part draws on both."""
        return self.joined(other, np.arange(2 * len(self)).reshape(2, -1).T.ravel())
