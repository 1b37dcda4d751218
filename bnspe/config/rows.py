"""The rows of an ``[injection]`` table, from its own keys, a file or a draw."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import Prior

from bnspe.config.priors import read_population
from bnspe.errors import InputError, suggestion
from bnspe.physics import parameters
from bnspe.physics.parameters import EXTRINSIC, MASS_PAIRS, MASSES, SOURCE_MASSES, TIDE_PAIRS, TIDES
from bnspe.physics.prior import IntrinsicPrior, rescale
from bnspe.physics.spins import ANGLES
from bnspe.readers import tables
from bnspe.readers.tables import Entry

#: The keys that are no columns.
_SOURCES = ("file", "draw", "population", "calibration_error")


def read_entries(
    section: Mapping[str, Any], folder: Path, priors: Mapping[str, Prior], seed: int
) -> list[Entry]:
    """Give the rows of an ``[injection]`` table, each filled in from its other keys."""
    shared = _shared_values(section)
    if "file" in section:
        if "draw" in section or "population" in section or not isinstance(section["file"], str):
            raise InputError("injection.file: give a path, and neither draw nor population")
        entries = tables.read_table(folder / section["file"])
        return [Entry(entry.where, _fill(entry.values, shared)) for entry in entries]
    if "draw" not in section:
        if "population" in section:
            raise InputError("injection.population: needs injection.draw, the number to draw")
        return [Entry("injection", shared)]
    count = section["draw"]
    if (
        isinstance(count, bool)
        or not isinstance(count, int)
        or not 0 < count <= tables.MAXIMUM_ROWS
    ):
        raise InputError(f"injection.draw: give a whole number from 1 to {tables.MAXIMUM_ROWS}")
    population = read_population(section.get("population", {}), folder, priors)
    intrinsic = IntrinsicPrior(population)
    entries = []
    for row in range(count):
        # Each row has its own stream, so a longer study starts with the rows of a shorter one.
        rng = np.random.default_rng([seed, row, 1])
        described = parameters.describe(intrinsic.draw(1, rng))
        drawn = {name: float(described[name][0]) for name in (*intrinsic.free, *intrinsic.fixed)}
        for name in (*EXTRINSIC, *(angle for angle in ANGLES if angle in population)):
            drawn[name] = float(rescale(population[name], rng.random(1))[0])
        for star in "12":
            if f"a_{star}" in drawn:
                del drawn[f"chi_{star}"]
        entries.append(Entry(f"injection.draw, row {row + 1}", _fill(shared, drawn)))
    return entries


def _shared_values(section: Mapping[str, Any]) -> dict[str, Any]:
    values = {}
    for key, value in section.items():
        if key in _SOURCES:
            continue
        name = tables.column_name(key)
        if name is None:
            known = (*tables.COLUMNS, *_SOURCES)
            raise InputError(f"injection.{key}: unknown key; {suggestion(key, known)}")
        if name in values:
            raise InputError(f"injection.{key}: {name} is given twice; keep one")
        if name in tables.TEXT_COLUMNS:
            if not isinstance(value, str):
                raise InputError(f"injection.{key}: give a string, not {value!r}")
        elif (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not math.isfinite(value)
        ):
            raise InputError(f"injection.{key}: give a finite number, not {value!r}")
        values[name] = value if name in tables.TEXT_COLUMNS else float(value)
    return values


def _fill(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Add the defaults, except those for something that ``values`` states in another way."""
    stated: set[str] = set()
    if any(values.keys() >= set(pair) for pair in (*MASS_PAIRS, SOURCE_MASSES)):
        stated |= {*MASSES, *SOURCE_MASSES}
    if "eos" in values or any(values.keys() >= set(pair) for pair in TIDE_PAIRS):
        stated |= set(TIDES)
    if "snr" in values:
        stated.add("luminosity_distance")
    if values.keys() & {"theta_jn", "iota"}:
        stated |= {"theta_jn", "iota"}
    for star in "12":
        if f"chi_{star}" in values and f"a_{star}" not in values:
            stated.add(f"tilt_{star}")
        if values.keys() & {f"a_{star}", f"chi_{star}"}:
            stated |= {f"a_{star}", f"chi_{star}"}
    return {key: value for key, value in defaults.items() if key not in stated} | dict(values)
