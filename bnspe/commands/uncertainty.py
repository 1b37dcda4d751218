"""The function behind ``bnspe uncertainty``."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bnspe.arguments import Place, path_of, texts_of
from bnspe.config import functions, models
from bnspe.config.functions import Functions
from bnspe.errors import InputError, RunError
from bnspe.files import to_json, write_atomically
from bnspe.physics import parameters
from bnspe.physics.added.physics import NOTHING_ADDED
from bnspe.physics.parameters import BINARY
from bnspe.physics.waveforms import differences
from bnspe.physics.waveforms.differences import BINARIES, GRID, REFERENCE
from bnspe.physics.waveforms.signals import MODE_FILE, SignalModel
from bnspe.quiet import quiet_bilby
from bnspe.readers.tables import read_table
from surrogate import DomainError

__all__ = ["build_uncertainty"]

#: The tidal models of today that need no data file.
CURRENT = (REFERENCE, "IMRPhenomXAS_NRTidalv3", "IMRPhenomD_NRTidalv2")
#: The reference has adiabatic tides, and with this correction it always counts as one more model.
_DYNAMICAL_TIDES = "bnspe.corrections:f_mode_phase"
#: What a table must give of each simulation; spins are 0 unless it gives them.
_NEEDED = ("approximant", *BINARY[:4])

#: A model's name, the model, one binary, and where that was stated.
_Case = tuple[str, SignalModel, tuple[float, ...], str]


def build_uncertainty(
    approximants: Sequence[str] | None = None,
    output: Place = "uncertainty.json",
    *,
    source_models: Sequence[str] = (),
    corrections: Sequence[str] = (),
    simulations: Place | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """Measure how tidal models differ, and write a file for the key ``waveform.uncertainty``.

    Parameters
    ----------
    approximants
        Any that can be injected, by name or path; by default the current models.
    output
        A JSON file.
    source_models, corrections
        Functions, as a config names them. Each counts as a model, and a correction is that of
        TEOBResumS.
    simulations
        An injection table of single binaries, such as numerical relativity has. It gives each one's
        ``approximant``, masses, Λ and any aligned spins. Each approximant counts as a model.

    Returns
    -------
    dict
        The content of the file.

    Raises
    ------
    InputError
        If a model cannot be compared, or the file exists and ``overwrite`` is not set.
    """
    path = path_of(output, "output")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists; choose another --output, or pass --overwrite")
    named = {
        "approximant": texts_of(CURRENT if approximants is None else approximants, "approximants"),
        "source_model": texts_of(source_models, "source_models"),
        "correction": texts_of(corrections, "corrections"),
    }
    named["correction"] += [] if _DYNAMICAL_TIDES in corrections else [_DYNAMICAL_TIDES]
    found = defaultdict(list)
    with quiet_bilby():
        cases = [case for key, texts in named.items() for case in _of_models(key, texts)]
        cases += _of_table(path_of(simulations, "simulations")) if simulations else []
        for name, model, binary, where in cases:
            progress(f"Comparing the models: {name}")
            try:
                with model.physics.quiet():
                    found[name].append(differences.difference(model, binary))
            except (InputError, DomainError) as error:
                raise InputError(f"{where}: {error}") from error
    if len(found) < 2:
        raise InputError("approximants: give at least one model")
    content = differences.combined(found)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, to_json(content))
    except OSError as error:
        raise RunError(f"cannot write to {path} ({error})") from error
    return content


def _of_models(key: str, texts: Sequence[str]) -> Iterator[_Case]:
    for text in texts:
        if texts.count(text) > 1:
            raise InputError(f"{text} is listed twice; keep one")
        if key != "approximant":
            model = _with_function(key, text)
        elif text.startswith(MODE_FILE):
            raise InputError(f"{text} is of one binary; list it in a table, under --simulations")
        else:
            model = models.signal_model(text, Path())
        yield from ((text, model, binary, text) for binary in BINARIES)


def _with_function(key: str, text: str) -> SignalModel:
    physics = Functions(Path()).physics({key: text}, "uncertainty", NOTHING_ADDED)
    functions.require_values(physics, (), f"{text}, ", "a function without it")
    values = {name: np.array([x]) for name, x in differences.face_on(BINARIES[0]).items()}
    return replace(
        SignalModel(REFERENCE), physics=functions.tried(physics, values, REFERENCE, GRID)
    )


def _of_table(path: Path) -> Iterator[_Case]:
    try:
        entries = read_table(path)
    except InputError as error:  # its further lines offer keys of a config, and there is none
        raise InputError(str(error).splitlines()[0]) from error
    for entry in entries:
        values = entry.values
        for name in _NEEDED:
            if name not in values:
                raise InputError(f"{entry.where}, column {name}: missing; add it")
        if others := sorted(values.keys() - {*_NEEDED, *BINARY, "label"}):
            raise InputError(
                f"{entry.where}, column {others[0]}: is not used here; give only approximant, "
                f"{', '.join(BINARY)}"
            )
        if min(values[name] for name in BINARY[:2]) <= 0:
            raise InputError(f"{entry.where}: the masses must be positive, in solar masses")
        (binary,) = parameters.heavier_first(parameters.to_binary(values)).tolist()
        name = values["approximant"]
        yield name, models.signal_model(name, path.parent), tuple(binary), entry.where
