"""Fixed points of the integral over the extrinsic parameters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.extrinsic.states import Extrinsic
from bnspe.physics.parameters import DISTANCE

#: Points in a bundle, which share a direction.
BUNDLE = 8


@dataclass(frozen=True)
class Points:
    """States, their projection at their own distance, and the log of prior over proposal.

    ``timing`` is one of the ways in which `average` sets a point's arrival time. If they lie in
    bundles, each one's weight is about its entry in ``promises``.
    """

    states: NDArray
    delays: NDArray
    factors: NDArray
    log_weights: NDArray
    timing: int
    promises: NDArray | None = None

    @classmethod
    def at(
        cls, extrinsic: Extrinsic, states: NDArray, log_weights: NDArray, timing: int
    ) -> "Points":
        """Project states onto the detectors."""
        delays, factors = extrinsic.project(states)
        factors *= np.expand_dims(1 / states[:, DISTANCE], tuple(range(1, factors.ndim)))
        return cls(states, delays, factors, log_weights, timing)

    def __len__(self) -> int:
        return len(self.states)

    def joined(self, other: "Points", order: NDArray | slice = slice(None)) -> "Points":
        """Put another set behind these."""
        names = ("states", "delays", "factors", "log_weights")
        joined: dict[str, Any] = {
            n: np.concatenate([getattr(self, n), getattr(other, n)])[order] for n in names
        }
        return replace(self, **joined)

    def interleaved(self, other: "Points") -> "Points":
        """Join two sets of one size, so that any leading part draws on both."""
        return self.joined(other, np.arange(2 * len(self)).reshape(2, -1).T.ravel())
