"""The signals that can be injected, by name.

A name is that of a surrogate or the path of its file; ``EOB:`` before a surrogate's name for the
generator that it was trained on; ``NR:`` before the path of a file of the (2,2) mode; or a LAL
approximant, with ``LAL:`` in front where ours has the same name.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import surrogate
from bnspe.errors import InputError, suggestion
from bnspe.physics import parameters, spins
from bnspe.physics.added.physics import NOTHING_ADDED, AddedPhysics
from bnspe.physics.parameters import BINARY
from bnspe.physics.waveforms import lal_models
from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.physics.waveforms.harmonics import HIGHER_MODES
from bnspe.physics.waveforms.hybrid import SampledMode, hybrid_polarizations
from bnspe.physics.waveforms.lal_signals import lal_polarizations
from bnspe.physics.waveforms.surrogates import is_surrogate
from bnspe.physics.waveforms.waveform import Frequencies

MODE_FILE = "NR:"
_GENERATOR = "EOB:"
_SOURCE = ("mass_1", "mass_2", "lambda_1", "lambda_2", "luminosity_distance", "theta_jn", "phase")


@dataclass(frozen=True)
class SignalModel:
    """A model's name and, if that names a file of the (2,2) mode, the file's content.

    A source model in its ``physics`` takes the approximant's place.
    """

    approximant: str
    mode: SampledMode | None = None
    physics: AddedPhysics = NOTHING_ADDED

    @property
    def lal_name(self) -> str | None:
        """Give LAL's name for it, if it is one of LAL's tidal models."""
        name = self.approximant.removeprefix("LAL:")
        return (
            name
            if name in lal_models.tidal_names() and not is_surrogate(self.approximant)
            else None
        )

    @property
    def precesses(self) -> bool:
        """Tell whether it takes in-plane spins."""
        if (own := self.physics.source_model) is not None:
            return "phi_12" in own.function.arguments
        return self.lal_name in lal_models.precessing_names()

    @property
    def has_higher_modes(self) -> bool:
        """Tell whether it may have more than the (2,2) mode."""
        if self.physics.source_model is not None:
            return True
        return self.approximant.startswith(_GENERATOR) and self.approximant.endswith(HIGHER_MODES)

    @property
    def needs_whole_grid(self) -> bool:
        """Tell whether it can only be made on an even grid from 0 Hz."""
        if self.physics.source_model is not None:
            return not self.physics.source_model.takes_frequencies
        is_ours = self.mode is None and is_surrogate(self.approximant)
        return not is_ours and (self.lal_name not in lal_models.RECOVERY_MODELS or self.precesses)

    def polarizations(
        self,
        frequencies: NDArray,
        source: Mapping[str, float],
        minimum_frequency: float,
        reference_frequency: float,
    ) -> dict[str, NDArray]:
        """Give plus and cross on an even grid that starts at 0 Hz, with the merger at time 0.

        ``source`` has `BINARY`, `EXTRINSIC` and any new parameters, and `spins.ANGLES` if it
        precesses.

        Raises
        ------
        InputError
            If the model is unknown, has no tides, or cannot make this source.
        """
        grid = Frequencies(reference_frequency, minimum_frequency, frequencies[-1], frequencies[1])
        source = _labelled(source)
        if (own := self.physics.source_model) is not None:
            made = own.on_grid(self._arguments(source), self.approximant, grid)
        else:
            try:
                made = self._make(frequencies, source, minimum_frequency, reference_frequency)
            except (ValueError, RuntimeError) as error:
                raise InputError(f"{self.approximant} cannot make this signal: {error}") from error
        return self.physics.corrected(made, frequencies, source, grid)

    def polarizations_at(
        self, frequencies: NDArray, source: Mapping[str, float], grid: Frequencies
    ) -> dict[str, NDArray]:
        """Give `polarizations` at some of a grid's frequencies; see `needs_whole_grid`."""
        if self.needs_whole_grid:
            whole = grid.step * np.arange(round(grid.nyquist / grid.step) + 1)
            made = self.polarizations(whole, source, grid.minimum, grid.reference)
            indices = np.round(frequencies / grid.step).astype(int)
            return {name: strain[indices] for name, strain in made.items()}
        source = _labelled(source)
        if (own := self.physics.source_model) is not None:
            made = own.at(frequencies, self._arguments(source), self.approximant, grid)
        else:
            try:
                made = load_waveform(self.approximant, grid).polarizations_at(frequencies, source)
            except (ValueError, RuntimeError) as error:
                raise InputError(f"{self.approximant} cannot make this signal: {error}") from error
        return self.physics.corrected(made, frequencies, source, grid)

    def _arguments(self, source: Mapping[str, float]) -> dict[str, float]:
        return self.physics.sources({name: np.array([x]) for name, x in source.items()})[0]

    def _make(
        self, frequencies: NDArray, source: dict[str, float], lowest: float, reference: float
    ) -> dict[str, NDArray]:
        name, arguments = self.approximant, {key: source[key] for key in (*_SOURCE, *spins.ANGLES)}
        if self.mode is not None:
            return hybrid_polarizations(self.mode, frequencies, source, lowest, reference)
        if self.lal_name is not None:
            return lal_polarizations(self.lal_name, frequencies, arguments, lowest, reference)
        if name.startswith(_GENERATOR):
            from bnspe.physics.waveforms.eob import eob_polarizations  # the training code is slow

            physics = name.removeprefix(_GENERATOR)
            return eob_polarizations(physics, frequencies, source, lowest, reference)
        if not is_surrogate(name):
            known = [*surrogate.MODELS, *lal_models.tidal_names()]
            name = name.removeprefix("LAL:")
            cause = lal_models.UNUSABLE.get(name, "bnspe knows no tidal model of that name")
            raise ValueError(f"{cause}; {suggestion(name, known)}")
        named: dict[str, Any] = {"minimum_frequency": lowest, "reference_frequency": reference}
        named |= {"waveform_approximant": name, **arguments}
        strain = surrogate.binary_neutron_star(frequencies, **named)
        assert strain is not None
        return strain


def _labelled(source: Mapping[str, float]) -> dict[str, float]:
    """Put the heavier star first and add the spins' angles; given angles fix the labels."""
    if spins.precesses(source):
        return dict(source)
    (binary,) = parameters.heavier_first(parameters.to_binary(source)).tolist()
    labelled = {**source, **dict(zip(BINARY, binary, strict=True))}
    return labelled | parameters.source_arguments(labelled)
