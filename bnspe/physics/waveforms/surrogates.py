"""Our own surrogates as recovery models."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

import surrogate
from bnspe.physics.waveforms.waveform import Frequencies, Waveform
from surrogate.modes import Coprecessing
from surrogate.packed import load_packed
from surrogate.source import coprecessing


def is_surrogate(name: str) -> bool:
    """Tell whether a name is that of one of our models or of a model file."""
    return name in surrogate.MODELS or Path(name).suffix in (".hdf5", ".h5")


@dataclass(frozen=True)
class SurrogateWaveform(Waveform):
    """A shipped surrogate, or one from a model file."""

    model: surrogate.Model

    @classmethod
    def load(cls, approximant: str, frequencies: Frequencies) -> "SurrogateWaveform":
        """Read a model by its name or path, or raise ValueError."""
        model = surrogate.load(approximant)
        return cls(approximant, model.name, model.domain, frequencies, model)

    def spectra(self, frequencies: NDArray, intrinsic_samples: NDArray) -> tuple[NDArray, NDArray]:
        return self.model.spectra(frequencies, intrinsic_samples, self.frequencies.reference)

    def coprecessing(
        self, frequencies: NDArray, intrinsic_samples: NDArray, in_plane: NDArray | None = None
    ) -> Coprecessing:
        packed, reference = load_packed(self.approximant), self.frequencies.reference
        return coprecessing(packed, intrinsic_samples, in_plane, reference, frequencies)

    @property
    def precesses(self) -> bool:
        return self.domain.maximum_spin > 0

    @property
    def source_arguments(self) -> dict[str, Any]:
        return super().source_arguments | ({"precession": True} if self.precesses else {})

    @property
    def source_model(self) -> Callable[..., Any]:
        return surrogate.binary_neutron_star
