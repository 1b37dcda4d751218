"""An approximant with its corrections, as the search and the first stage take it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.physics import parameters
from bnspe.physics.added.physics import AddedPhysics
from bnspe.physics.added.uncertainty import OF_TIDES
from bnspe.physics.parameters import BINARY
from bnspe.physics.waveforms.waveform import Waveform
from surrogate.modes import Coprecessing


@dataclass(frozen=True)
class CorrectedWaveform(Waveform):
    """Tables of intrinsic samples have the new parameters as further columns.

    Attributes
    ----------
    limits
        The range of each new parameter, in the order of the columns. Beyond it, where the prior has
        nothing, the corrections get its nearer end.
    fiducial
        The `EXTRINSIC` values that a correction gets, if it depends on any.
    delay, turn
        In seconds and rad. They move the approximant onto a source model that counts time and phase
        from elsewhere.
    """

    plain: Waveform
    physics: AddedPhysics
    limits: Mapping[str, tuple[float, float]]
    fiducial: Mapping[str, float]
    delay: float = 0.0
    turn: float = 0.0

    @classmethod
    def of(
        cls,
        plain: Waveform,
        physics: AddedPhysics,
        limits: Mapping[str, tuple[float, float]],
        fiducial: Mapping[str, float],
    ) -> Waveform:
        """Give the approximant itself where nothing is added."""
        if not (limits or physics.functions):
            return plain
        shared = plain.approximant, plain.name, plain.domain, plain.frequencies
        return cls(*shared, plain, physics, limits, fiducial)

    def spectra(self, frequencies: NDArray, intrinsic_samples: NDArray) -> tuple[NDArray, NDArray]:
        return self.timed_spectra(frequencies, intrinsic_samples)[:2]

    def timed_spectra(
        self, frequencies: NDArray, intrinsic_samples: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        intrinsic_samples = self.with_tidal_error(intrinsic_samples)
        stars = np.ascontiguousarray(intrinsic_samples[:, : len(BINARY)])
        amplitude, phase, mergers = self.plain.timed_spectra(frequencies, stars)
        added, factor = self.change(frequencies, intrinsic_samples)
        phase += added + (self.turn - 2 * np.pi * self.delay * frequencies)
        return amplitude * factor, phase, mergers + self.delay

    def coprecessing(
        self, frequencies: NDArray, intrinsic_samples: NDArray, in_plane: NDArray | None = None
    ) -> Coprecessing:
        intrinsic_samples = self.with_tidal_error(intrinsic_samples)
        stars = np.ascontiguousarray(intrinsic_samples[:, : len(BINARY)])
        signal = self.plain.coprecessing(frequencies, stars, in_plane)
        added, factor = self.change(frequencies, intrinsic_samples)
        added += self.turn - 2 * np.pi * self.delay * frequencies
        return signal._replace(amplitude=signal.amplitude * factor, phase=signal.phase + added)

    @property
    def black_holes(self) -> int:
        return self.plain.black_holes

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return self.plain.bounds

    @property
    def precesses(self) -> bool:
        return self.plain.precesses

    @property
    def highest_asked(self) -> float:
        return self.plain.highest_asked

    def change(
        self, frequencies: NDArray, intrinsic_samples: NDArray
    ) -> tuple[NDArray, NDArray | float]:
        """Give `AddedPhysics.change` at the fiducial extrinsic parameters."""
        intrinsic_samples = self.with_tidal_error(intrinsic_samples)
        values = parameters.named(parameters.heavier_first(intrinsic_samples), list(self.limits))
        values |= {name: np.clip(values[name], *ends) for name, ends in self.limits.items()}
        if self.physics.needs_extrinsic:
            values |= {
                name: np.full(len(intrinsic_samples), x) for name, x in self.fiducial.items()
            }
        return self.physics.change(frequencies, values, self.frequencies)

    def with_tidal_error(self, intrinsic_samples: NDArray) -> NDArray:
        """Give `AddedPhysics.with_tidal_error` of a table."""
        if OF_TIDES[0] not in self.limits:
            return intrinsic_samples
        columns = [len(BINARY) + list(self.limits).index(name) for name in OF_TIDES]
        if not (errors := intrinsic_samples[:, columns]).any():
            return intrinsic_samples
        first, second = np.clip(errors, *self.limits[OF_TIDES[0]]).T
        changed = self.physics.changed(intrinsic_samples, first, second, self.plain)
        changed[:, columns] = 0.0
        return changed

    def added_phase(self, frequencies: NDArray, intrinsic_samples: NDArray) -> NDArray:
        return self.change(frequencies, intrinsic_samples)[0]

    @property
    def maximum_frequency(self) -> float:
        if self.physics.source_model is not None:
            return self.frequencies.nyquist
        return self.plain.maximum_frequency

    @property
    def longest_time_step(self) -> float:
        return self.plain.longest_time_step

    @property
    def source_model(self) -> Callable[..., Any]:
        return self.plain.source_model
