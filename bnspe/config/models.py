"""The waveform models that a config names, against its priors and its band."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import surrogate
from bnspe.config.plan import Recovery
from bnspe.errors import InputError
from bnspe.files import safe_name
from bnspe.physics.added.physics import NOTHING_ADDED, AddedPhysics
from bnspe.physics.parameters import BINARY
from bnspe.physics.prior import IntrinsicPrior
from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.physics.waveforms.signals import MODE_FILE, SignalModel
from bnspe.physics.waveforms.surrogates import SurrogateWaveform, is_surrogate
from bnspe.physics.waveforms.waveform import Frequencies, Waveform
from bnspe.readers.modes import read_mode

#: So many binaries of the prior are tried, with the reference frequency raised by this margin.
_TRIED, _MARGIN = 2000, 1.3


def _located(approximant: str, folder: Path) -> str:
    if approximant.startswith(MODE_FILE):
        return MODE_FILE + str((folder / approximant.removeprefix(MODE_FILE).strip()).resolve())
    is_file = is_surrogate(approximant) and approximant not in surrogate.MODELS
    return str((folder / approximant).resolve()) if is_file else approximant


def signal_model(approximant: str, folder: Path) -> SignalModel:
    """Give the model of an injection, with any file of its (2,2) mode read."""
    name = _located(approximant, folder)
    is_file = name.startswith(MODE_FILE)
    return SignalModel(name, read_mode(Path(name.removeprefix(MODE_FILE))) if is_file else None)


def recovery_models(
    names: str | Sequence[str], folder: Path, frequencies: Frequencies, key: str
) -> list[Waveform]:
    """Give the models under a key, each of which must have a name of its own."""
    listed = [names] if isinstance(names, str) else names
    if not listed or not all(isinstance(name, str) for name in listed):
        raise InputError(f"{key}: list at least one model, each by its name or path")
    try:
        models = [load_waveform(_located(name, folder), frequencies) for name in listed]
    except InputError as error:
        raise InputError(f"{key}: {error}") from error
    folders = [safe_name(recovery(model).name).lower() for model in models]
    for model, name in zip(models, folders, strict=True):
        if folders.count(name) > 1:
            raise InputError(
                f"{key}: two models are called {recovery(model).name}; remove or rename one"
            )
    return models


def recovery(model: Waveform, physics: AddedPhysics = NOTHING_ADDED) -> Recovery:
    """Describe a model for the plan."""
    return Recovery(model.approximant, model.frequencies.reference, physics)


def require_evaluable(model: Waveform, prior: IntrinsicPrior) -> None:
    """Refuse a band or a reference frequency that some of the prior's binaries do not reach."""
    lowest, reference = model.frequencies.minimum, model.frequencies.reference
    first = model.domain.minimum_mass_frequency / prior.ranges["total_mass"][0]
    for key, value in (
        ("data.minimum_frequency", lowest),
        ("waveform.reference_frequency", reference),
    ):
        if value < first * (1 - 1e-9):
            raise InputError(
                f"{key}: {value:g} Hz is below {model.name}'s range, which starts at "
                f"{first:.4g} Hz for the prior's lightest binary; raise it, or the masses"
            )
    later = replace(model, frequencies=replace(model.frequencies, reference=_MARGIN * reference))
    try:
        amplitude, _ = later.spectra(
            np.array([lowest]),
            prior.draw(_TRIED, np.random.default_rng(0))[:, : len(BINARY)].copy(),
        )
    except surrogate.DomainError as error:
        if not isinstance(model, SurrogateWaveform):
            raise InputError(
                f"priors: {error}; narrow them, or raise the lowest frequency"
            ) from error
        raise InputError(
            f"waveform.reference_frequency: {reference:g} Hz is too near the merger of the "
            "prior's heaviest binaries; lower it, or the masses"
        ) from error
    if not amplitude.all():
        raise InputError(
            f"data.minimum_frequency: with {model.name}, some of the prior's binaries merge below "
            f"{lowest:g} Hz; lower it, or the heavier star's mass or Λ"
        )
