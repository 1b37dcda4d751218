"""Tidal deformabilities from LAL's named equations of state."""

from functools import cache
from typing import Any

import lal
import lalsimulation

from bnspe.errors import InputError, suggestion


@cache
def _family(name: str) -> Any:
    table = lalsimulation.SimNeutronStarEOSByName(name)
    try:
        return lalsimulation.CreateSimNeutronStarFamily(table, 1)
    except TypeError:  # before lalsuite 8 there was no second argument
        return lalsimulation.CreateSimNeutronStarFamily(table)


def deformability(eos: str, source_mass: float, where: str) -> float:
    """Give Λ2 of a star with this source-frame mass in solar masses."""
    names = {str(name).upper(): str(name) for name in lalsimulation.SimNeutronStarEOSNames}
    if eos.upper() not in names:
        raise InputError(f"{where}: unknown equation of state {eos!r}; {suggestion(eos, names)}")
    family, mass = _family(names[eos.upper()]), source_mass * lal.MSUN_SI
    lightest = lalsimulation.SimNeutronStarFamMinimumMass(family)
    heaviest = lalsimulation.SimNeutronStarMaximumMass(family)
    if not lightest < mass < heaviest:
        raise InputError(
            f"{where}: {eos} has no star of {source_mass:.4g} solar masses (source frame); its "
            f"stars range from {lightest / lal.MSUN_SI:.3g} to {heaviest / lal.MSUN_SI:.3g}"
        )
    compactness = source_mass * lal.MRSUN_SI / lalsimulation.SimNeutronStarRadius(mass, family)
    return float(2 / 3 * lalsimulation.SimNeutronStarLoveNumberK2(mass, family) / compactness**5)
