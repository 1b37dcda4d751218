"""Samples of every parameter, as the correction carries them."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Particles:
    """Samples of every parameter; each array has a row for each.

    Attributes
    ----------
    intrinsic_samples, extrinsic_samples, draws
        As `Target` takes them. The stars keep the labels under which they were sampled.
    ancestors
        The number of the first stage's independent sample from which each descends.
    log_likelihoods
        Those under which they are distributed at present.
    overlaps, norms
        The network's <d|h> and <h|h>.
    """

    intrinsic_samples: NDArray
    extrinsic_samples: NDArray
    draws: NDArray
    ancestors: NDArray
    log_likelihoods: NDArray
    overlaps: NDArray
    norms: NDArray

    def __len__(self) -> int:
        return len(self.intrinsic_samples)

    def __getitem__(self, rows: NDArray | slice) -> Particles:
        return Particles(*(getattr(self, item.name)[rows] for item in fields(self)))

    def __add__(self, other: Particles) -> Particles:
        pairs = ([getattr(each, item.name) for each in (self, other)] for item in fields(self))
        return Particles(*map(np.concatenate, pairs))

    @property
    def tables(self) -> tuple[NDArray, NDArray, NDArray]:
        """Give what a `Target` takes."""
        return self.intrinsic_samples, self.extrinsic_samples, self.draws

    @property
    def best(self) -> Particles:
        """Give the most likely one."""
        return self[np.array([self.log_likelihoods.argmax()])]
