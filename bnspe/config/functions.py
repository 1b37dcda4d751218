"""The keys ``correction`` and ``source_model``, which name a user's Python functions."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bnspe import corrections
from bnspe.config import uncertainty
from bnspe.config.plan import Analysis
from bnspe.errors import InputError
from bnspe.physics import parameters
from bnspe.physics.added.function import REQUIRED, UserFunction, source_of_module
from bnspe.physics.added.physics import AddedPhysics
from bnspe.physics.added.source_model import SourceModel
from bnspe.physics.waveforms.waveform import Frequencies
from bnspe.quantities import QUANTITIES
from bnspe.readers import headings

KEYS = ("correction", "source_model")
_MODULE = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*")
#: A larger file is data, and would be sent with every run.
_LARGEST_FILE_BYTES = 2**22
#: A new parameter of one of these names would be taken for something else.
_KEYS_OF_TABLES = (
    *("file", "eos", "host_redshift", "restrict_to_domain", "draw", "population", "masses"),
    *("minimum_snr", "years", "rate", "calibration_error", "earth_rotation", "ignore_columns"),
    *("columns", "grid", "noise_realizations", "higher_modes", "precession", "black_holes", *KEYS),
    *uncertainty.KEYS,
)


@dataclass(frozen=True)
class Functions:
    """Finds the functions of a config in ``folder``.

    Importing one runs its file. A config that the user did not ask to run, such as that of a
    stored folder, therefore gets only bnspe's own and those that the user has ``named``.
    """

    folder: Path
    named: Sequence[UserFunction] | None = None

    def read(self, text: Any, key: str) -> UserFunction:
        """Take ``file.py:function`` or ``package.module:function``; nothing is run yet."""
        place, _, name = text.rpartition(":") if isinstance(text, str) else ("", "", "")
        if not (name.isidentifier() and (place.endswith(".py") or _MODULE.fullmatch(place))):
            raise InputError(
                f'{key}: give "file.py:function" or "package.module:function", not {text!r}'
            )
        if place == corrections.__name__:
            return UserFunction(key, place, name)
        if self.named is not None:
            return replace(self._among_named(text, name, key), key=key)
        if not place.endswith(".py"):
            if (source := source_of_module(place)) is None:
                raise InputError(
                    f"{key}: no module {place} is installed; a file's name ends in .py"
                )
            return UserFunction(key, place, name, source)
        path = (self.folder / place).resolve()
        if not path.is_file() or not 0 < path.stat().st_size <= _LARGEST_FILE_BYTES:
            raise InputError(f"{key}: {path} is no Python file of up to 4 MiB; check the path")
        return UserFunction(key, str(path), name, path.read_bytes())

    def _among_named(self, text: str, name: str, key: str) -> UserFunction:
        same = [each for each in self.named or () if each.text == text]
        same = same or [each for each in self.named or () if each.name == name]
        if not same:
            raise InputError(f"{key}: {text} is only run if you name it yourself")
        return same[0]

    def physics(self, table: Mapping[str, Any], where: str, usual: AddedPhysics) -> AddedPhysics:
        """Put a table's functions in place of the ``usual`` ones; false takes one away."""
        own: dict[str, Any] = {}
        for key in [key for key in KEYS if table.get(key) is not None]:
            own[key] = None if table[key] is False else self.read(table[key], f"{where}.{key}")
        if own.get("source_model"):
            own["source_model"] = SourceModel(own["source_model"])
        if not isinstance(has_modes := table.get("higher_modes", usual.higher_modes), bool):
            raise InputError(f"{where}.higher_modes: give true or false")
        own["uncertainty"] = uncertainty.read_keys(table, self.folder, where, usual.uncertainty)
        physics = replace(usual, **own, higher_modes=has_modes)
        if physics.source_model is not None and table.get("higher_modes"):
            raise InputError(
                f"{where}.higher_modes: a source model replaces the approximant and all its modes; "
                "remove one of the two"
            )
        for function in physics.functions.values():
            _require_free_names(function, physics.own_parameters)
        return physics


def _require_free_names(function: UserFunction, new_parameters: Collection[str]) -> None:
    for name in sorted(function.arguments.keys() & set(new_parameters)):
        meaning = headings.column_name(name)
        is_taken = meaning or name in _KEYS_OF_TABLES or name.startswith("recalib_")
        if is_taken or (name in QUANTITIES and name not in AddedPhysics().parameters):
            hint = (
                f"call it {meaning} if you mean that, or else "
                if meaning not in (None, name)
                else ""
            )
            raise function.fault(
                f"has the argument {name}, which bnspe uses for something else; {hint}rename it"
            )


def require_values(physics: AddedPhysics, given: Collection[str], where: str, what: str) -> None:
    """Refuse a function's new parameter that has neither a default nor ``what`` it needs."""
    for function in physics.functions.values():
        for name in function.arguments:
            if physics.own_parameters.get(name) is REQUIRED and name not in given:
                raise InputError(
                    f"{where}{name}: missing, as {function.name} takes it; give {what}, or a "
                    "default in the function"
                )


def require_precessing(physics: AddedPhysics) -> None:
    """Refuse a source model that does not take the spins' angles."""
    if (model := physics.source_model) is not None and "phi_12" not in model.function.arguments:
        raise model.function.fault(
            "lacks bilby's six spin parameters; add them, or set waveform.precession = false"
        )


def tried(
    physics: AddedPhysics, values: Mapping[str, Any], approximant: str, grid: Frequencies
) -> AddedPhysics:
    """Call the functions, and learn how the source model can be asked.

    ``values`` are (n_samples,) arrays of `BINARY`, `EXTRINSIC` and the new parameters.
    """
    intrinsic_samples = parameters.heavier_first(parameters.to_intrinsic(values))
    values = {**values, **parameters.named(intrinsic_samples)}
    with physics.quiet():
        if physics.corrections(values):
            physics.change(np.geomspace(grid.minimum, grid.nyquist), values, grid)
        if physics.source_model is None:
            return physics
        source = physics.sources(values)[0]
        return replace(physics, source_model=physics.source_model.tried(source, approximant, grid))


def warnings_of(analysis: Analysis) -> list[str]:
    """Say what a source model on the whole grid costs, and if the injection is out of range."""
    warnings, model = [], analysis.waveform.physics.source_model
    if model is not None and not model.takes_frequencies:
        count = analysis.segment.duration * analysis.segment.sampling_frequency // 2
        warnings.append(
            f"The source model {model.function.name} does not give its grid's values through the "
            f"keyword frequencies. Each of 5,000 calls or more therefore computes {count:,} "
            "frequencies, where a few hundred to a few thousand would do."
        )
    if (injection := analysis.injection) is not None:
        values = {name: np.array([value]) for name, value in injection.parameters.items()}
        values |= parameters.named(parameters.heavier_first(parameters.to_intrinsic(values)))
        found = injection.model.physics.range_warnings(analysis.band, values, analysis.frequencies)
        warnings += [f"In the injection: {line}" for line in found]
    return warnings


def table_of(physics: AddedPhysics, usual: AddedPhysics) -> dict[str, Any]:
    """Write out the keys of a resolved config; one that neither has stays out of it."""
    own = physics.functions
    table = {key: key in own and own[key].text for key in KEYS if key in own | usual.functions}
    has_modes = physics.higher_modes or usual.higher_modes
    return table | ({"higher_modes": physics.higher_modes} if has_modes else {})
