"""The recovery models, by name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from bilby.gw.source import lal_binary_neutron_star

import surrogate
from bnspe.errors import InputError, suggestion
from bnspe.physics.waveforms.lal_models import (
    RECOVERY_MODELS,
    UNUSABLE,
    lal_names,
    precessing_names,
)
from bnspe.physics.waveforms.lal_waveform import LalWaveform
from bnspe.physics.waveforms.surrogates import SurrogateWaveform, is_surrogate
from bnspe.physics.waveforms.waveform import Frequencies, Waveform

#: The recovery models that take in-plane spins.
PRECESSING_MODELS = (
    "TEOBResumS",
    *(name for name in precessing_names() if name in RECOVERY_MODELS),
)


def load_waveform(approximant: str, frequencies: Frequencies) -> Waveform:
    """Give a surrogate by name or path, or a LAL model with or without ``LAL:`` in front.

    Raises
    ------
    InputError
        If there is no such model, it can only be injected, or its data file is missing.
    """
    name, installed = approximant.removeprefix("LAL:"), lal_names()
    try:
        if name in RECOVERY_MODELS and name in installed:
            return LalWaveform.load(name, frequencies)
        if is_surrogate(approximant) or Path(approximant).is_file():
            return SurrogateWaveform.load(approximant, frequencies)
    except ValueError as error:
        raise InputError(str(error)) from error
    known = [*surrogate.MODELS, *(model for model in RECOVERY_MODELS if model in installed)]
    if name in UNUSABLE:
        raise InputError(f"{name} cannot be used: {UNUSABLE[name]}; choose from {', '.join(known)}")
    if name in installed or approximant.startswith(("EOB:", "NR:")):
        raise InputError(
            f"{approximant} can only be injected, as recovery needs a frequency-domain model of "
            f"the (2,2) mode; choose from {', '.join(known)}"
        )
    raise InputError(
        f"{approximant!r} is neither a tidal model that bnspe has nor a model file; "
        f"{suggestion(name, known)}"
    )


def source_model_of(approximant: str) -> Callable[..., Any]:
    """Give a recovery model's source model, for bilby's results to record."""
    is_lal = approximant in RECOVERY_MODELS
    return lal_binary_neutron_star if is_lal else surrogate.binary_neutron_star
