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
from bnspe.physics.cosmology import cosmology_of
from bnspe.physics.masses import states_masses
from bnspe.physics.parameters import COSINES, EXTRINSIC, MASSES, SOURCE_MASSES, TIDE_PAIRS, TIDES
from bnspe.physics.prior import IntrinsicPrior, rescale
from bnspe.physics.source_frame import source_frame
from bnspe.physics.spins import ANGLES
from bnspe.readers import headings, tables
from bnspe.readers.tables import Entry

#: The keys that are no columns.
_SOURCES = ("file", "draw", "population", "calibration_error", "ignore_columns")


def read_entries(
    section: Mapping[str, Any], folder: Path, priors: Mapping[str, Prior], seed: int
) -> list[Entry]:
    """Give the rows of an ``[injection]`` table, each filled in from its other keys."""
    shared = _shared_values(section)
    ignored = section.get("ignore_columns", [])
    if not isinstance(ignored, list) or not all(isinstance(name, str) for name in ignored):
        raise InputError('injection.ignore_columns: give a list of headings, such as ["remarks"]')
    if ignored and "file" not in section:
        raise InputError("injection.ignore_columns: needs injection.file; remove it")
    if "file" in section:
        if "draw" in section or "population" in section or not isinstance(section["file"], str):
            raise InputError("injection.file: give a path, and neither draw nor population")
        entries = tables.read_table(folder / section["file"], ignored)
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
    frame = source_frame(population, cosmology_of(priors))
    intrinsic = frame.intrinsic if frame else IntrinsicPrior(population)
    entries = []
    for row in range(count):
        # Each row has its own stream, so a longer study starts with the rows of a shorter one.
        rng = np.random.default_rng([seed, row, 1])
        binary, distance = frame.draw(1, rng) if frame else (intrinsic.draw(1, rng), np.empty(0))
        described = parameters.describe(frame.in_own_frame(binary, distance) if frame else binary)
        drawn = {name: float(described[name][0]) for name in (*intrinsic.free, *intrinsic.fixed)}
        for name in (*EXTRINSIC, *(angle for angle in ANGLES if angle in population)):
            drawn[name] = float(rescale(population[name], rng.random(1))[0])
        if frame:
            drawn["luminosity_distance"] = float(distance[0])
            for own, name in SOURCE_MASSES.items() if frame.is_sampled else ():
                drawn |= {own: drawn.pop(name)} if name in drawn else {}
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
        name = headings.column_name(key)
        if name is None:
            known = (*headings.COLUMNS, *_SOURCES)
            raise InputError(f"injection.{key}: unknown key; {suggestion(key, known)}")
        if name in values:
            raise InputError(f"injection.{key}: {name} is given twice; keep one")
        if name in headings.TEXT_COLUMNS:
            if not isinstance(value, str):
                raise InputError(f"injection.{key}: give a string, not {value!r}")
        elif (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not math.isfinite(value)
        ):
            raise InputError(f"injection.{key}: give a finite number, not {value!r}")
        values[name] = value if name in headings.TEXT_COLUMNS else float(value)
    return values


def _fill(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Add the defaults, except those for something that ``values`` states in another way."""
    stated: set[str] = set()
    named = {COSINES.get(name, name) for name in values}
    stated |= named | {name for name, angle in COSINES.items() if angle in named}
    if states_masses(values):
        stated |= {*MASSES, *SOURCE_MASSES}
    for own, name in SOURCE_MASSES.items():
        stated |= {own, name} if named & {own, name} else set()
    if "eos" in values or any(values.keys() >= set(pair) for pair in TIDE_PAIRS):
        stated |= {*TIDES, "eos"}
    if named & {"snr", "redshift"}:
        stated |= {"luminosity_distance", "redshift"}
    if "luminosity_distance" in named:
        stated.add("redshift")
    if named & {"theta_jn", "iota"}:
        stated |= {"theta_jn", "iota", "cos_theta_jn", "cos_iota"}
    for star in "12":
        if f"chi_{star}" in values and f"a_{star}" not in values:
            stated |= {f"tilt_{star}", f"cos_tilt_{star}"}
        if values.keys() & {f"a_{star}", f"chi_{star}"}:
            stated |= {f"a_{star}", f"chi_{star}"}
    return {
        key: value for key, value in defaults.items() if key in values or key not in stated
    } | dict(values)
