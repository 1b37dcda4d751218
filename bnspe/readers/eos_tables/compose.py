"""CompOSE's tables of cold matter in beta equilibrium."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError
from bnspe.readers.delimited import to_number
from bnspe.readers.text import MAXIMUM_TABLE_BYTES, read_lines

FILES = ("eos.nb", "eos.thermo")
#: In a row of eos.thermo: the indices of temperature, density and charge, p/n in MeV, and the
#: energy per baryon over the neutron's mass, less 1.
_TEMPERATURE, _DENSITY, _CHARGE, _PRESSURE, _ENERGY = 0, 1, 2, 3, 9


def read_rows(folder: Path) -> NDArray:
    """Give the pressure and the energy density in MeV/fm³, by rising density."""
    for name in FILES:
        if not (folder / name).is_file():
            raise InputError(f"{folder}: has no {name}; give a CompOSE folder, or a file")
    grid, thermo = (_numbers(folder / name) for name in FILES)
    first, last, *densities = [value for _, row in grid for value in row] + [0.0] * (len(grid) < 2)
    if last - first + 1 != len(densities):
        raise InputError(f"{folder / FILES[0]}: does not hold the densities that it announces")
    for line, row in thermo[1:]:
        if len(row) <= _ENERGY or not first <= row[_DENSITY] <= last:
            raise InputError(f"{folder / FILES[1]}, line {line}: is no row of a CompOSE table")
    rows = np.array([row[: _ENERGY + 1] for _, row in thermo[1:]]).reshape(-1, _ENERGY + 1)
    if len(rows) < 2 or np.ptp(rows[:, _TEMPERATURE]) or np.ptp(rows[:, _CHARGE]):
        raise InputError(
            f"{folder}: is no table of one density axis; take one of CompOSE's cold neutron-star "
            "tables"
        )
    rows = rows[np.argsort(rows[:, _DENSITY])]
    baryons = np.take(densities, (rows[:, _DENSITY] - first).astype(int))
    neutron_mass = thermo[0][1][0]
    return baryons * np.array([rows[:, _PRESSURE], (rows[:, _ENERGY] + 1) * neutron_mass])


def _numbers(path: Path) -> list[tuple[int, list[float]]]:
    """Give each line's number and values; Fortran may write an exponent with a D."""
    lines = enumerate(read_lines(path, MAXIMUM_TABLE_BYTES), start=1)
    rows = [
        (number, [to_number(x, f"{path}, line {number}") for x in line.replace("D", "E").split()])
        for number, line in lines
        if line.strip() and not line.lstrip().startswith("#")
    ]
    if not rows:
        raise InputError(f"{path}: holds no rows")
    return rows
