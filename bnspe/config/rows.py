"""The rows of an ``[injection]`` table, from its own keys, a file or a draw."""

import math
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bnspe.config.draws import Population, first_kept
from bnspe.config.grid import SWITCHES, Point
from bnspe.errors import InputError, suggestion
from bnspe.physics.masses import states_masses
from bnspe.physics.parameters import COSINES, EXTRINSIC, MASSES, SOURCE_MASSES, TIDE_PAIRS, TIDES
from bnspe.physics.selection import Network
from bnspe.readers import headings, tables
from bnspe.readers.tables import Entry

#: The keys that are no columns.
_SOURCES = (
    *("file", "draw", "population", "minimum_snr", "years", "rate"),
    *("calibration_error", "earth_rotation", "ignore_columns", "columns", "grid"),
    *("correction", "source_model", "higher_modes", "precession", "black_holes"),
    *("uncertainty", "uncertainty_scale"),
)
#: The columns that decide whether a binary is detected.
_DECISIVE = (*MASSES, *SOURCE_MASSES, *EXTRINSIC[1:], *COSINES, "iota", "redshift", "snr")


def is_drawn(section: Mapping[str, Any]) -> bool:
    """Tell whether an ``[injection]`` table asks for a draw."""
    return bool(section.keys() & {"draw", "years", "rate"})


def given_entries(
    section: Mapping[str, Any], folder: Path, new: Collection[str]
) -> list[Entry] | None:
    """Give the rows of an ``[injection]`` table, filled in from its other keys; None for a draw.

    ``new`` are the parameters of added physics.
    """
    shared = _shared_values(section, new)
    ignored = section.get("ignore_columns", [])
    if not isinstance(ignored, list) or not all(isinstance(name, str) for name in ignored):
        raise InputError('injection.ignore_columns: give a list of headings, such as ["remarks"]')
    renamed = section.get("columns", {})
    if not isinstance(renamed, dict) or not all(isinstance(x, str) for x in renamed.values()):
        raise InputError('injection.columns: give names by heading, such as { Mc = "chirp_mass" }')
    if (ignored or renamed) and "file" not in section:
        key = "ignore_columns" if ignored else "columns"
        raise InputError(f"injection.{key}: needs injection.file; remove it")
    if "file" in section and (
        is_drawn(section) or "population" in section or not isinstance(section["file"], str)
    ):
        raise InputError("injection.file: give a path, and neither draw nor population")
    if is_drawn(section):
        return None
    for key in sorted(section.keys() & {"population", "minimum_snr"}):
        raise InputError(f"injection.{key}: needs injection.draw, the number to draw")
    if "file" not in section:
        return [Entry("injection", shared)]
    entries = tables.read_table(folder / section["file"], ignored, renamed, new)
    return [Entry(entry.where, _fill(entry.values, shared)) for entry in entries]


def at_point(entry: Entry, row: int, point: Point) -> Entry:
    """Give a row, counted from 0, a point's values in place of any that state the same."""
    values = {name: value for name, value in point.values.items() if name not in SWITCHES}
    own = entry.values.get("label", "" if entry.where == "injection" else f"row {row + 1}")
    values["label"] = f"{own}, {point.label}" if own else point.label
    where = "injection.grid" if entry.where == "injection" else entry.where
    return Entry(f"{where}, at {point.label}", _fill(values, entry.values))


def minimum_snr(section: Mapping[str, Any]) -> float | None:
    """Give the threshold of a draw, if it has one."""
    if (least := section.get("minimum_snr")) is None:
        return None
    if isinstance(least, bool) or not isinstance(least, int | float) or not 0 < least < math.inf:
        raise InputError(f"injection.minimum_snr: give a positive number, not {least!r}")
    for name in sorted(_stated(section).intersection(_DECISIVE)):
        raise InputError(
            f"injection.{name}: with minimum_snr, what decides a detection belongs under "
            "[injection.population]; give it there, as a number or a prior"
        )
    return float(least)


def fixes_distance(section: Mapping[str, Any]) -> bool:
    """Tell whether the rows of a draw have another distance than the one that was drawn."""
    return bool(_stated(section) & {"luminosity_distance", "redshift", "snr"})


def states_tides(section: Mapping[str, Any]) -> bool:
    """Tell whether the table's own keys give the tides."""
    return bool(_stated(section) & {"eos", *TIDES})


def drawn_entries(
    section: Mapping[str, Any],
    count: int,
    population: Population,
    network: Network | None,
    is_kept: Callable[[Entry], bool],
    seed: int,
    new: Collection[str],
) -> list[Entry]:
    """Draw each row until it is kept; with a threshold, there is a ``network``."""
    shared, least = _shared_values(section, new), minimum_snr(section)

    def entry_of(row: int) -> Entry:
        # Each row has its own stream, so a longer study starts with the rows of a shorter one.
        rng, where = np.random.default_rng([seed, row, 1]), f"injection.draw, row {row + 1}"
        candidates = (
            population.loud_candidates(network, least, rng)
            if network and least
            else population.candidates(rng)
        )
        return first_kept(
            (Entry(where, _fill(shared, each)) for each in candidates), is_kept, where
        )

    return [entry_of(row) for row in range(count)]


def _stated(section: Mapping[str, Any]) -> set[str]:
    return {headings.column_name(key) or key for key in section}


def _shared_values(section: Mapping[str, Any], new: Collection[str]) -> dict[str, Any]:
    values = {}
    for key, value in section.items():
        if key in _SOURCES:
            continue
        name = headings.column_name(key, new)
        if name is None:
            known = (*headings.COLUMNS, *_SOURCES, *new)
            raise InputError(f"injection.{key}: unknown key; {suggestion(key, known)}")
        if name in values:
            raise InputError(f"injection.{key}: {name} is given twice; keep one")
        if name in headings.TEXT_COLUMNS:
            if not isinstance(value, str | dict if name == "eos" else str):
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
