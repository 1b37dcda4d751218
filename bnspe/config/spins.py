"""An injection's spins and its angle of view, in whichever way its row states them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from bnspe.errors import InputError
from bnspe.physics import spins
from bnspe.physics.spins import ANGLES, IN_PLANE

#: An in-plane spin up to this is rounding, as when a tilt of pi is typed with few digits.
_ROUNDING = 1e-6
#: Spins and angles that a row gives twice must agree to this.
AGREEMENT = 1e-3


def in_plane_columns(values: Mapping[str, Any]) -> list[str]:
    """Name the columns that give a star an in-plane spin, tilts first."""
    parts = {
        f"tilt_{star}": values.get(f"a_{star}", 0.0) * math.sin(values.get(f"tilt_{star}", 0.0))
        for star in "12"
    }
    parts |= {name: values.get(name, 0.0) for name in IN_PLANE}
    return [name for name, part in parts.items() if abs(part) > _ROUNDING]


def without_in_plane(values: Mapping[str, Any]) -> dict[str, Any]:
    """Keep of each spin only its part along the orbit's axis."""
    kept = {name: x for name, x in values.items() if name not in (*IN_PLANE, "phi_12", "phi_jl")}
    for star in "12":
        tilt, cosine = kept.pop(f"tilt_{star}", 0.0), kept.pop(f"cos_tilt_{star}", None)
        if (size := kept.pop(f"a_{star}", None)) is not None:
            kept[f"chi_{star}"] = size * (math.cos(tilt) if cosine is None else cosine)
    return kept


def aligned_spins(values: Mapping[str, Any], at: Callable[[str], str]) -> dict[str, float]:
    """Give chi_1 and chi_2."""
    aligned = {}
    for star in "12":
        size, tilt = values.get(f"a_{star}"), values.get(f"tilt_{star}", 0.0)
        chi = values.get(f"chi_{star}", 0.0) if size is None else size * math.cos(tilt)
        if size is None and abs(chi * math.sin(tilt)) > _ROUNDING:
            raise InputError(f"{at(f'tilt_{star}')}: needs a_{star} in place of chi_{star}")
        if abs(chi) >= 1:
            raise InputError(f"{at(f'chi_{star}')}: {chi:.6g} is outside (-1, 1)")
        aligned[f"chi_{star}"] = chi
    return aligned


def orientation(
    values: Mapping[str, Any], reference_frequency: float, at: Callable[[str], str]
) -> dict[str, float]:
    """Give theta_jn and, for in-plane spins, `ANGLES` and the aligned parts that go with them.

    ``values`` is a row with its detector-frame masses and its `aligned_spins`.
    """
    columns = in_plane_columns(values)
    if columns and columns[0] in IN_PLANE:
        angles = _from_components(values, reference_frequency, at)
    else:  # beside tilts, a lone iota is bilby's old name for theta_jn
        angles = _from_tilts(values)
    for star in "12":
        if not 0 <= angles[f"a_{star}"] < 1:
            raise InputError(f"{at(f'a_{star}')}: {angles[f'a_{star}']:.6g} is outside [0, 1)")
    iota, components = spins.to_components({**values, **angles}, reference_frequency)
    implied = {"theta_jn": angles["theta_jn"]} | {name: components[name] for name in IN_PLANE}
    for name, value in (implied | ({"iota": iota} if "theta_jn" in values else {})).items():
        if abs(values.get(name, value) - value) > AGREEMENT:
            raise InputError(
                f"{at(name)}: is {values[name]:.6g}, but the other spins and angles give "
                f"{value:.6g} at {reference_frequency:g} Hz; remove one"
            )
    if not columns:
        return {"theta_jn": angles["theta_jn"]}
    return angles | aligned_spins(angles, at)


def _from_tilts(values: Mapping[str, Any]) -> dict[str, float]:
    angles = {name: values.get(name, 0.0) for name in ANGLES}
    for star in "12":
        if f"tilt_{star}" not in in_plane_columns(values):
            chi = values[f"chi_{star}"]
            angles |= {f"a_{star}": abs(chi), f"tilt_{star}": math.pi * (chi < 0)}
    return angles | {"theta_jn": values.get("theta_jn", values.get("iota"))}


def _from_components(
    values: Mapping[str, Any], reference_frequency: float, at: Callable[[str], str]
) -> dict[str, float]:
    source = dict.fromkeys(IN_PLANE, 0.0) | dict(values)
    iota = (
        values["iota"] if "iota" in values else spins.inclination_for(source, reference_frequency)
    )
    if iota is None:
        raise InputError(
            f"{at('theta_jn')}: no inclination of the orbit gives it for these spins and this "
            "phase; give iota in its place, or the spins by size and tilt"
        )
    return spins.to_angles(source, iota, reference_frequency)
