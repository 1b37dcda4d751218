"""The function that reads an equation of state."""

import os
from collections.abc import Sequence
from pathlib import Path

from bnspe.arguments import require_type
from bnspe.errors import InputError
from bnspe.physics.stars.equation import EquationOfState
from bnspe.readers.equations import is_file, read_eos

__all__ = ["load_eos"]


def load_eos(
    source: str | os.PathLike, *, columns: Sequence[str] | None = None, units: str | None = None
) -> EquationOfState:
    """Solve for the neutron stars of an equation of state.

    Parameters
    ----------
    source
        One of LAL's names, such as ``"SLY"``; ``"LAL:SLY"`` for the stars of LAL's own solver; a
        formula, ``"Polytrope(...)"``, ``"Spectral(...)"`` or ``"SoundSpeed(...)"``; or the path of
        a CompOSE folder, or of a table of matter or of stars.
    columns
        Where a table leaves it open, what each column is: "pressure", "energy_density",
        "rest_mass_density", "number_density", "mass", "radius", "lambda" or "skip".
    units
        Likewise for matter: "nuclear", "fm", "cgs", "si", "geometric" or "km".

    Returns
    -------
    object
        With ``radius(mass)`` in km, ``tidal_deformability(mass)``, ``pressure(density)`` in cgs,
        and ``minimum_mass`` and ``maximum_mass`` in solar masses.

    Raises
    ------
    InputError
        If the source is unknown, ambiguous, or has no stable star.
    """
    require_type(
        source, str | os.PathLike, "source", "a name or a path, as a str or an os.PathLike"
    )
    if isinstance(source, str) and not is_file(source):
        if columns or units:
            raise InputError(f"{source} is no table; leave out columns and units")
        return read_eos(source, Path(), "")
    return read_eos({"file": os.fspath(source), "columns": columns, "units": units}, Path(), "")
