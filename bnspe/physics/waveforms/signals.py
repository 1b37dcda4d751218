"""The signals that can be injected, by name.

A name is that of a surrogate or the path of its file; ``EOB:`` before a surrogate's name for the
generator that it was trained on; ``NR:`` before the path of a file of the (2,2) mode; or a LAL
approximant, with ``LAL:`` in front where ours has the same name.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import surrogate
from bnspe.errors import InputError, suggestion
from bnspe.physics import parameters, spins
from bnspe.physics.added.physics import NOTHING_ADDED, AddedPhysics
from bnspe.physics.parameters import BINARY
from bnspe.physics.precessing_spins import IN_PLANE_SPINS, columns_of
from bnspe.physics.waveforms import lal_models
from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.physics.waveforms.harmonics import HIGHER_MODES
from bnspe.physics.waveforms.hybrid import SampledMode, hybrid_polarizations
from bnspe.physics.waveforms.lal_signals import lal_polarizations
from bnspe.physics.waveforms.polarizations import Harmonics
from bnspe.physics.waveforms.surrogates import is_surrogate
from bnspe.physics.waveforms.waveform import Frequencies
from surrogate import modes

MODE_FILE = "NR:"
_GENERATOR = "EOB:"
#: An in-plane spin up to this is the rounding of a tilt of π.
_ALIGNED = 1e-12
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
            name if name in lal_models.lal_names() and not is_surrogate(self.approximant) else None
        )

    @property
    def precesses(self) -> bool:
        """Tell whether it takes in-plane spins."""
        if (own := self.physics.source_model) is not None:
            return "phi_12" in own.function.arguments
        if self.mode is None and is_surrogate(self.approximant):
            return self.approximant != "TEOBResum"  # any other says itself if it has no spins
        return self.lal_name in lal_models.precessing_names()

    @property
    def is_recovery_model(self) -> bool:
        """Tell whether its approximant is known at any frequency, as our higher modes need."""
        is_ours = self.mode is None and is_surrogate(self.approximant)
        return is_ours or self.lal_name in lal_models.RECOVERY_MODELS

    @property
    def has_own_modes(self) -> bool:
        """Tell whether it may have more than the (2,2) mode without ``physics.higher_modes``."""
        if self.physics.source_model is not None:
            return True
        return self.approximant.startswith(_GENERATOR) and self.approximant.endswith(HIGHER_MODES)

    @property
    def needs_whole_grid(self) -> bool:
        """Tell whether it can only be made on an even grid from 0 Hz."""
        if self.physics.source_model is not None:
            return not self.physics.source_model.takes_frequencies
        return not self.is_recovery_model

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
        source = self._as_made(source, grid)
        if (own := self.physics.source_model) is not None:
            made = own.on_grid(self._arguments(source), self.approximant, grid)
        else:
            try:
                made = self._make(frequencies, source, minimum_frequency, reference_frequency)
            except (ValueError, RuntimeError) as error:
                raise InputError(f"{self.approximant} cannot make this signal: {error}") from error
        return self.completed(made, frequencies, source, grid)

    def polarizations_at(
        self, frequencies: NDArray, source: Mapping[str, float], grid: Frequencies
    ) -> dict[str, NDArray]:
        """Give `polarizations` at some of a grid's frequencies; see `needs_whole_grid`."""
        if self.needs_whole_grid:
            whole = grid.step * np.arange(round(grid.nyquist / grid.step) + 1)
            made = self.polarizations(whole, source, grid.minimum, grid.reference)
            indices = np.round(frequencies / grid.step).astype(int)
            return {name: strain[indices] for name, strain in made.items()}
        source = self._as_made(source, grid)
        if (own := self.physics.source_model) is not None:
            made = own.at(frequencies, self._arguments(source), self.approximant, grid)
        else:
            try:
                made = load_waveform(self.approximant, grid).polarizations_at(frequencies, source)
            except (ValueError, RuntimeError) as error:
                raise InputError(f"{self.approximant} cannot make this signal: {error}") from error
        return self.completed(made, frequencies, source, grid)

    def completed(
        self,
        dominant: Mapping[str, NDArray],
        frequencies: NDArray,
        source: Mapping[str, float],
        grid: Frequencies,
    ) -> dict[str, NDArray]:
        """Add the higher modes and the corrections of its ``physics`` to the (2,2) mode.

        The ``source`` has the heavier star first, and its spins both as `BINARY` and as angles.
        """
        physics, parts = self.physics, {}
        if not physics.higher_modes or self.has_own_modes:
            return physics.corrected(dominant, frequencies, source, grid)
        waveform, binary = load_waveform(self.approximant, grid), parameters.to_binary(source)
        in_plane = columns_of(source)[:, IN_PLANE_SPINS]
        signal_at = partial(
            waveform.coprecessing,
            intrinsic_samples=binary,
            in_plane=in_plane if np.abs(in_plane[:, :2]).max() > _ALIGNED else None,
        )
        view, others = (source["theta_jn"], source["phi_jl"], source["phase"]), modes.MODES[1:]
        for m in modes.harmonics_of(others):
            highest = min(m / 2 * waveform.highest_asked, waveform.maximum_frequency)
            inside = (frequencies >= grid.minimum) & (frequencies <= highest)
            made = modes.polarizations(signal_at, m, others, frequencies[inside], binary, view)
            parts[m] = {name: np.zeros(len(inside), complex) for name in made}
            for name, strain in parts[m].items():
                strain[inside] = made[name] / source["luminosity_distance"]
        parts[2] = {name: strain + dominant[name] for name, strain in parts[2].items()}
        return Harmonics(
            {m: physics.corrected(part, frequencies, source, grid, m) for m, part in parts.items()}
        )

    def _as_made(self, source: Mapping[str, float], grid: Frequencies) -> dict[str, float]:
        """Put the heavier star first, and give both the Λ that the model takes."""
        has_domain = self.physics.uncertainty is not None and self.is_recovery_model
        model = load_waveform(self.approximant, grid) if has_domain else None
        return self.physics.with_tidal_error(_labelled(source), model)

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

            physics, is_whole = name.removeprefix(_GENERATOR), self.physics.higher_modes
            return eob_polarizations(physics, frequencies, source, lowest, reference, is_whole)
        if not is_surrogate(name):
            known = [*surrogate.MODELS, *lal_models.lal_names()]
            name = name.removeprefix("LAL:")
            cause = lal_models.UNUSABLE.get(name, "bnspe knows no tidal model of that name")
            raise ValueError(f"{cause}; {suggestion(name, known)}")
        named: dict[str, Any] = {"minimum_frequency": lowest, "reference_frequency": reference}
        named |= {"waveform_approximant": name, "precession": True, **arguments}
        strain = surrogate.binary_neutron_star(frequencies, **named)
        assert strain is not None
        return strain


def _labelled(source: Mapping[str, float]) -> dict[str, float]:
    """Put the heavier star first and add the spins' angles."""
    (binary,) = parameters.heavier_first(parameters.to_binary(source)).tolist()
    labelled = {**source, **dict(zip(BINARY, binary, strict=True))}
    if not spins.precesses(source):
        return labelled | parameters.source_arguments(labelled)
    return labelled | spins.heavier_first(source)
