"""The two masses from any two of the parameters that describe them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import brentq

from bnspe.physics import parameters
from bnspe.physics.parameters import MASS_PAIRS, MASSES, SOURCE_MASSES

_RATIOS = {"mass_ratio", "symmetric_mass_ratio"}
#: Each mass over mass_1, at a mass ratio.
_OVER_MASS_1 = {
    "mass_1": lambda ratio: 1.0,
    "mass_2": lambda ratio: ratio,
    "chirp_mass": lambda ratio: ratio**0.6 / (1 + ratio) ** 0.2,
    "total_mass": lambda ratio: 1 + ratio,
}
#: Beyond this factor between the masses no ratio is sought.
_MOST_UNEQUAL = 1e3
#: A symmetric mass ratio may pass a quarter by this much, as rounded masses make it do.
_ROUNDING = 1e-4


def states_masses(names: Iterable[str]) -> bool:
    """Tell whether some names, in either frame, fix both masses."""
    given = {SOURCE_MASSES.get(name, name) for name in names} & set(MASSES)
    return len(given - _RATIOS) + bool(given & _RATIOS) >= 2


def ratio_of(symmetric_mass_ratio: Any) -> Any:
    """Give the mass ratio, at most 1."""
    root = np.sqrt(np.maximum(1 - 4 * symmetric_mass_ratio, 0))
    return (1 - root) / (1 + root)


def solve_masses(values: Mapping[str, Any], stretch: float) -> tuple[float, float]:
    """Give detector-frame masses from values that `states_masses`; ``stretch`` is 1 + z.

    Raises
    ------
    ValueError
        If no binary has these values.
    """
    given = {name: values[name] for name in MASSES if name in values}
    if not states_masses(given):
        moved = {
            name: values[own] * stretch for own, name in SOURCE_MASSES.items() if own in values
        }
        given = moved | given
    if any(given.keys() >= set(pair) for pair in MASS_PAIRS):
        return parameters.masses(given)
    (first, *others) = (name for name in _OVER_MASS_1 if name in given)
    if "mass_ratio" in given:
        ratio = given["mass_ratio"]
    elif "symmetric_mass_ratio" in given:
        ratio = _checked_ratio(given["symmetric_mass_ratio"])
    elif first == "chirp_mass":
        ratio = _checked_ratio((given["chirp_mass"] / given["total_mass"]) ** (5 / 3))
    else:
        other = others[0]

        def excess(log_ratio: float) -> float:
            sizes = (
                given[name] / _OVER_MASS_1[name](math.exp(log_ratio)) for name in (first, other)
            )
            return math.log(next(sizes) / next(sizes))

        reach = math.log(_MOST_UNEQUAL)
        if excess(-reach) * excess(reach) > 0:
            raise ValueError(f"no binary has this {first} and this {other}")
        ratio = math.exp(brentq(excess, -reach, reach, xtol=1e-14))
    mass_1 = given[first] / _OVER_MASS_1[first](ratio)
    return mass_1, mass_1 * ratio


def _checked_ratio(symmetric_mass_ratio: float) -> float:
    if not 0 < symmetric_mass_ratio <= 0.25 + _ROUNDING:
        raise ValueError(
            f"the symmetric mass ratio, {symmetric_mass_ratio:.6g}, is not in (0, 1/4]"
        )
    return float(ratio_of(symmetric_mass_ratio))
