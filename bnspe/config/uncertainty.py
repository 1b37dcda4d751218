"""The keys ``uncertainty`` and ``uncertainty_scale``, of ``[waveform]`` and of ``[injection]``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bnspe import streams
from bnspe.errors import InputError
from bnspe.physics.added.uncertainty import TIDAL_ERRORS, Uncertainty, error_priors, shipped
from bnspe.physics.prior import rescale
from bnspe.readers.tables import Entry
from bnspe.readers.uncertainty import read_uncertainty

KEYS = ("uncertainty", "uncertainty_scale")
#: Beyond this, Λ would be uncertain by a factor of several, which no small correction describes.
_LARGEST_SCALE = 10


def read_keys(
    table: Mapping[str, Any], folder: Path, where: str, usual: Uncertainty | None = None
) -> Uncertainty | None:
    """Put a table's keys in place of the ``usual`` ones; false takes the uncertainty away."""
    stated, scale = (table.get(key) for key in KEYS)
    if not isinstance(stated, bool | str | None) or stated == "":
        raise InputError(f"{where}.uncertainty: give true or false, or the path of a file")
    if isinstance(stated, str):
        try:
            own = read_uncertainty(folder / stated)
        except InputError as error:
            raise InputError(f"{where}.uncertainty: {error}") from error
    elif stated is False or not (stated or usual):
        if scale is not None:
            raise InputError(f"{where}.uncertainty_scale: needs {where}.uncertainty = true")
        return None
    else:
        own = usual or shipped()
    if scale is None:
        return own
    is_number = isinstance(scale, int | float) and not isinstance(scale, bool)
    if not (is_number and math.isfinite(scale) and 0 < scale <= _LARGEST_SCALE):
        raise InputError(
            f"{where}.uncertainty_scale: give a number above 0 and up to {_LARGEST_SCALE}, not "
            f"{scale!r}"
        )
    return replace(own, scale=float(scale))


def with_drawn_errors(entries: Sequence[Entry], seed: int, are_shared: bool) -> list[Entry]:
    """Give rows the errors that they do not state: one draw for all, or one for each."""

    def drawn(row: int) -> dict[str, float]:
        rng = np.random.default_rng([seed, 0 if are_shared else row, streams.TIDAL_ERROR])
        return {name: float(rescale(x, rng.random(1))[0]) for name, x in error_priors().items()}

    return [replace(entry, values=drawn(row) | entry.values) for row, entry in enumerate(entries)]


def of_injection(table: Mapping[str, Any], uncertainty: Uncertainty | None) -> dict[str, Any]:
    """Complete a resolved ``[injection]``. Errors of 0 stay out, as they change no data."""
    if uncertainty is not None and any(table.get(name) for name in TIDAL_ERRORS):
        return dict.fromkeys(TIDAL_ERRORS, 0.0) | dict(table) | uncertainty.keys
    return {name: value for name, value in table.items() if name not in TIDAL_ERRORS}


def without_keys(resolved: Mapping[str, Any]) -> dict[str, Any]:
    """Give a resolved config whose recovery takes its waveform to be exact."""
    waveform = {key: value for key, value in resolved["waveform"].items() if key not in KEYS}
    return {**resolved, "waveform": waveform}
