"""The recovery model as the inference sees it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.physics.parameters import describe
from surrogate import Model


@dataclass(frozen=True)
class Templates:
    """A model, the frequency at which its phase is defined, and the lowest one that is used."""

    model: Model
    reference_frequency: float
    minimum_frequency: float

    def spectra(self, frequencies: NDArray, binaries: NDArray) -> tuple[NDArray, NDArray]:
        """Give face-on amplitudes at 1 Mpc, and phases."""
        return self.model.spectra(frequencies, binaries, self.reference_frequency)

    def nearest(self, binaries: NDArray) -> NDArray:
        """Move binaries onto the domain; this serves references and metrics, never samples."""
        domain = self.model.domain
        moved = binaries.copy()
        moved[:, :2] = np.maximum(moved[:, :2], domain.minimum_mass_ratio * moved[:, 1::-1])
        lowest = min(self.minimum_frequency, self.reference_frequency)
        total = moved[:, :2].sum(axis=1, keepdims=True)
        moved[:, :2] *= np.maximum(domain.minimum_mass_frequency / (lowest * total), 1)
        moved[:, 2:4] = np.clip(moved[:, 2:4], domain.minimum_lambda, domain.maximum_lambda)
        moved[:, 4:] = np.clip(moved[:, 4:], -domain.maximum_spin, domain.maximum_spin)
        return moved

    def with_chirp_mass(self, binaries: NDArray, chirp_mass: float | NDArray) -> NDArray:
        """Scale the masses of binaries to a chirp mass."""
        scaled = binaries.copy()
        scaled[:, :2] *= (chirp_mass / describe(binaries)["chirp_mass"])[:, None]
        return self.nearest(scaled)
