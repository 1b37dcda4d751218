"""What the inference knows of a recovery model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.physics import parameters
from bnspe.physics.fixed_eos import within
from bnspe.physics.parameters import BINARY, BOTH_MASSES, swapped
from surrogate import Domain
from surrogate.modes import Coprecessing


@dataclass(frozen=True)
class Frequencies:
    """In Hz: where ``phase`` is defined, where the band starts, and bilby's grid's end and step."""

    reference: float
    minimum: float
    nyquist: float
    step: float


@dataclass(frozen=True)
class Waveform(ABC):
    """The (2,2) mode of a model, from which its higher modes follow.

    Attributes
    ----------
    approximant
        What the source models take as ``waveform_approximant``.
    name
        What messages call it.
    """

    approximant: str
    name: str
    domain: Domain
    frequencies: Frequencies

    @property
    def whose_domain(self) -> str:
        """Say what sets the domain, for a message."""
        return f"the domain of {self.name}"

    @property
    def black_holes(self) -> int:
        """Give how many of the bodies, from the heavier, have no tides, whatever their Λ is."""
        return 0

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Give the range of each body's parameters, and that of mass_2 / mass_1 in either order."""
        bounds, least = self.domain.bounds, self.domain.minimum_mass_ratio
        for name in ("lambda_1", "lambda_2")[: self.black_holes]:
            del bounds[name]
        return bounds | {"mass_ratio": (least, 1.0 if self.black_holes == 1 else 1 / least)}

    @abstractmethod
    def spectra(self, frequencies: NDArray, intrinsic_samples: NDArray) -> tuple[NDArray, NDArray]:
        """Give the amplitude (1/Hz) and unwrapped phase, with a row for each binary.

        ``amplitude * exp(1j * phase)`` is the plus polarization of `source_model`, face on from
        1 Mpc at a ``phase`` of 0. The frequencies may come in any order. Past the signal's end the
        amplitude is 0, and the phase any continuation that is one function within a call.

        Raises
        ------
        surrogate.DomainError
            If the model cannot make one of the binaries.
        """

    def timed_spectra(
        self, frequencies: NDArray, intrinsic_samples: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Give `spectra`, and roughly the seconds from each binary's time origin to its merger."""
        return *self.spectra(frequencies, intrinsic_samples), np.zeros(len(intrinsic_samples))

    @abstractmethod
    def coprecessing(
        self, frequencies: NDArray, intrinsic_samples: NDArray, in_plane: NDArray | None = None
    ) -> Coprecessing:
        """Give `spectra` of binaries whose orbits precess, if they have (n, 3) in-plane spins.

        The phase has no spare turns, which would flip the odd modes. The frequencies may run from
        half the band's lowest up to `highest_asked`.
        """

    @property
    @abstractmethod
    def precesses(self) -> bool:
        """Tell whether it takes in-plane spins."""

    @property
    def highest_asked(self) -> float:
        """Give the frequency in Hz up to which `coprecessing` can be asked."""
        return np.inf

    def added_phase(self, frequencies: NDArray, intrinsic_samples: NDArray) -> NDArray:
        """Give the (n_binaries, n_frequencies) part of the phase that corrections add."""
        return np.zeros((len(intrinsic_samples), len(frequencies)))

    @property
    def maximum_frequency(self) -> float:
        """Give the frequency in Hz above which `source_model` leaves bilby's grid empty."""
        return self.frequencies.nyquist

    @property
    def longest_time_step(self) -> float:
        """Give the seconds between samples of its overlaps, if it needs them unusually dense."""
        return np.inf

    @property
    @abstractmethod
    def source_model(self) -> Callable[..., Any]:
        """Give bilby's source model for the whole frequency grid."""

    @property
    def multiband_source_model(self) -> Callable[..., Any]:
        """Give bilby's source model for the frequencies in the keyword ``frequencies``."""
        return self.source_model

    @property
    def source_arguments(self) -> dict[str, Any]:
        """Give the keywords of the source models."""
        return {
            "waveform_approximant": self.approximant,
            "reference_frequency": self.frequencies.reference,
            "minimum_frequency": self.frequencies.minimum,
        }

    def polarizations_at(
        self, frequencies: NDArray, source: Mapping[str, float]
    ) -> dict[str, NDArray]:
        """Call `multiband_source_model` for `BINARY`, `EXTRINSIC` and `source_arguments`' spins."""
        model, grid = self.multiband_source_model, self.frequencies
        named = {name: source[name] for name in signature(model).parameters if name in source}
        ends = np.array([0.0, grid.step, grid.nyquist])  # all that is asked of the whole grid
        return model(ends, **named, **self.source_arguments, frequencies=frequencies)

    def nearest(self, intrinsic_samples: NDArray) -> NDArray:
        """Move binaries onto the domain; this serves references and metrics, never samples."""
        domain, moved = self.domain, intrinsic_samples.copy()
        lightest = domain.minimum_mass_ratio * swapped(moved)[:, BOTH_MASSES]
        moved[:, BOTH_MASSES] = np.maximum(moved[:, BOTH_MASSES], lightest)
        lowest = min(self.frequencies.minimum, self.frequencies.reference)
        shortfall = domain.minimum_mass_frequency / (lowest * parameters.total_mass(moved))
        moved[:, BOTH_MASSES] *= np.maximum(shortfall, 1)[:, None]
        if self.black_holes == 1:
            moved = parameters.heavier_first(moved)
        for name, limits in self.bounds.items():
            if name in BINARY:
                moved[:, BINARY.index(name)] = np.clip(moved[:, BINARY.index(name)], *limits)
        return moved

    def with_tides_inside(self, intrinsic_samples: NDArray) -> NDArray:
        """Move both Λ of binaries into the domain, keeping Λ̃ if that is within it."""
        limits = self.bounds.get("lambda_2", (0.0, 0.0))
        return within(intrinsic_samples, limits, self.black_holes == 1)

    def with_chirp_mass(self, intrinsic_samples: NDArray, chirp_mass: float | NDArray) -> NDArray:
        """Scale the masses of binaries to a chirp mass, or as near as the domain allows."""
        return self.nearest(parameters.with_chirp_mass(intrinsic_samples, chirp_mass))


def shared_bounds(models: Sequence[Waveform]) -> dict[str, tuple[float, float]]:
    """Give the `Waveform.bounds` that hold for all the models."""
    shared: dict[str, tuple[float, float]] = {}
    for name, (low, high) in (item for model in models for item in model.bounds.items()):
        least, most = shared.get(name, (low, high))
        shared[name] = max(low, least), min(high, most)
    return shared


def inclined(face_on: NDArray, theta_jn: NDArray | float) -> dict[str, NDArray]:
    """Give both polarizations of the (2,2) mode from its face-on plus polarization."""
    cosine = np.cos(theta_jn)
    return {"plus": face_on * (1 + cosine**2) / 2, "cross": -1j * cosine * face_on}
