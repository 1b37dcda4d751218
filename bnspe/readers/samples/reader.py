"""Samples under bilby's names and in its units, from a file of any kind."""

import zipfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError, suggestion
from bnspe.readers import units
from bnspe.readers.prior_files import Entries
from bnspe.readers.reading import Reading
from bnspe.readers.samples import names, results, text
from bnspe.readers.samples.names import COLUMNS, WEIGHTS, column_name
from bnspe.readers.samples.stored import MOST_SAMPLES, Stored
from bnspe.readers.text import first_character, parse_json, read_lines

#: Fewer than these give no density.
FEWEST_SAMPLES = 200
#: The largest text file of samples, in bytes.
_MAXIMUM_BYTES = 512 * 2**20
#: Python needs up to 100 bytes for each number of a JSON file.
_MOST_JSON_VALUES = 25_000_000
#: Two columns of one quantity agree if they are this close, which allows for rounding.
_AGREEMENT = 1e-3
#: No merger has been this near, in Mpc, so such distances without a unit are in Gpc.
_NEAREST = 1.0
#: No angle in rad passes this, which allows for rounding.
_LARGEST_ANGLE = 6.3
#: The key ``columns``: a name for each column in turn, or for some by their headings.
Stated = Sequence[str] | Mapping[str, str] | None


@dataclass(frozen=True)
class Samples:
    """What a file holds.

    Attributes
    ----------
    columns
        Those of `COLUMNS` that it has, as (n_samples,) arrays. Any weights are under "weight", and
        any ratio of the masses is under "mass_ratio".
    names
        By heading, the quantity that each column is.
    conversions
        What was done beyond taking the numbers as they stand, which changes a result.
    priors, summary, label, truths, distance_prior
        See `Stored`.
    """

    columns: dict[str, NDArray]
    names: dict[str, str]
    conversions: tuple[str, ...]
    reading: Reading
    priors: Entries
    summary: dict[str, Any] | None
    label: str | None
    truths: dict[str, float]
    distance_prior: Entries


def read_samples(
    path: Path, analysis: str | None = None, stated: Stated = None, wanted: Collection[str] = ()
) -> Samples:
    """Read a file of any kind; ``analysis`` chooses one of several that it holds.

    If any further columns are ``wanted``, they are read too, and so are the angles and the spins.
    """
    if not path.is_file():
        raise InputError(f"{path}: no such file; paths in a config are relative to it")
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                return _named(path, results.from_result(path, file, analysis), stated, wanted)
        if results.is_archive(path):
            with np.load(path, allow_pickle=False) as archive:
                return _named(path, results.from_archive(path, archive), stated, wanted)
        lines = read_lines(path, _MAXIMUM_BYTES, MOST_SAMPLES + 1, allows_json=True)
        if first_character(lines) == "{":
            content = parse_json(path, lines, _MOST_JSON_VALUES)
            return _named(path, results.from_result(path, content, analysis), stated, wanted)
    except InputError:
        raise
    except (
        OSError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{path}: is damaged, or is no result of bilby, PESummary, PyCBC or LALInference "
            f"({error}); copy it again, or give a table"
        ) from error

    def is_known(heading: str) -> bool:
        if wanted and names.further_name(heading, wanted):
            return True
        return bool(column_name(heading)) or (isinstance(stated, Mapping) and heading in stated)

    return _named(path, text.from_text(path, lines, is_known), stated, wanted)


def _meanings(path: Path, stored: Stored, stated: Stated) -> list[str | None]:
    """Give for each column what the key ``columns`` or the layout calls it, if either does."""
    headings = list(stored.headings)
    if isinstance(stated, Mapping):
        if unknown := [heading for heading in stated if heading not in headings]:
            hint = suggestion(unknown[0], headings)
            raise InputError(f"{path}: `columns` names {unknown[0]!r}, which is no heading; {hint}")
        given = [stated.get(heading) for heading in headings]
    elif stated is None:
        given = [None] * len(headings)
    elif len(given := list(stated)) != len(headings):
        raise InputError(
            f'{path}: has {len(headings)} columns, but `columns` lists {len(given)}; write "skip" '
            "for any that is not needed"
        )
    for name in given:
        if name not in (None, "skip") and column_name(str(name)) is None:
            hint = suggestion(str(name), (*COLUMNS, "skip"))
            raise InputError(f"{path}: `columns` has the unknown quantity {name!r}; {hint}")
    return [name or stored.meanings.get(x) for name, x in zip(given, headings, strict=True)]


def _named(path: Path, stored: Stored, stated: Stated, wanted: Collection[str]) -> Samples:
    headings, meanings = list(stored.headings), _meanings(path, stored, stated)
    columns: dict[str, NDArray] = {}
    described: dict[str, str] = {}
    found: dict[str, str] = {}
    notes = [f"{x} is left out" for x in headings if stored.meanings.get(x) == "skip"]
    # Of two columns of one quantity, one that is stated or has bilby's own name comes first.
    for at in sorted(
        range(len(headings)), key=lambda n: (not meanings[n], headings[n] not in COLUMNS)
    ):
        heading, meaning = headings[at], meanings[at]
        if meaning == "skip":
            continue
        if (name := column_name(meaning or heading)) is None:
            _require_no_weight(path, stored, at)
            continue
        if headings.count(heading) > 1:
            raise InputError(f"{path}: two columns are headed {heading}; keep one")
        unit = units.split_unit(meaning or "")[1] or units.split_unit(heading)[1]
        if (values := _values(path, stored, at, name, unit, is_stated=bool(meaning))) is None:
            continue
        if name in columns:
            _require_agreement(path, (found[name], columns[name]), (heading, values), stated)
            continue
        columns[name], found[name], described[heading] = (
            values,
            heading,
            units.described(name, unit),
        )
        if units.sizes_of(name).get(unit or "", 1.0) != 1:
            notes.append(f"{heading} is converted from {unit}")
    for at, heading in enumerate(headings) if wanted else ():
        is_left = not meanings[at] and (heading in wanted or not column_name(heading))
        if is_left and (name := names.further_name(heading, wanted)) and name not in columns:
            columns |= _further(path, stored, at, name, notes)
    if not columns:
        raise InputError(
            f"{path}: has no heading that names its columns, such as mass_1 or radius; list them "
            'in turn, as in columns = ["mass", "radius", "skip"]'
        )
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError(f"{path}: its columns differ in length")
    rows = len(next(iter(columns.values())))
    notes += _take_weights(path, columns) + _take_other_forms(columns)
    reading = Reading(
        path.name, f"samples, in {stored.layout}", described, rows, rows, tuple(notes)
    )
    by_heading = {heading: name for name, heading in found.items()}
    recorded = stored.priors, stored.summary, stored.label, stored.truths, stored.distance_prior
    return Samples(columns, by_heading, tuple(notes), reading, *recorded)


def _further(
    path: Path, stored: Stored, at: int, name: str, notes: list[str]
) -> dict[str, NDArray]:
    """Give a column beyond `COLUMNS`, or else add a note that says why it is left out."""
    heading = stored.headings[at]
    unit = None if name == heading else units.split_unit(heading)[1]
    try:
        values = _values(path, stored, at, name, unit, is_stated=True)
    except (ValueError, TypeError) as error:
        notes.append(f"{heading} is left out ({error})")
        return {}
    assert values is not None
    if "rad" in units.sizes_of(name) and np.abs(values).max(initial=0) > _LARGEST_ANGLE:
        notes.append(f"{heading} is left out, as it cannot be in rad; head it {heading}_deg")
        return {}
    return {name: values}


def _values(
    path: Path, stored: Stored, at: int, name: str, unit: str | None, is_stated: bool
) -> NDArray | None:
    """Give a column in our unit, or None for a time that cannot be used."""
    heading, sizes = stored.headings[at], units.sizes_of(name)
    if name == "geocent_time":  # it only serves to know an event again
        try:
            times = np.asarray(stored.values(at), dtype=float)
        except (ValueError, TypeError):
            return None
        return times if times.ndim == 1 and np.isfinite(times).all() else None
    if unit is not None and unit not in sizes:
        raise InputError(
            f"{path}: {heading} is in {unit!r}, which is no unit of {name} that bnspe knows; say "
            f'what it is, as in columns = {{ "{heading}" = "{name} [{next(iter(sizes))}]" }}, '
            f"with one of {', '.join(sizes)}"
        )
    values = np.asarray(stored.values(at), dtype=float) * sizes.get(unit or "", 1.0)
    is_number = np.isfinite(values) | ((values == -np.inf) & (name in WEIGHTS[1:]))
    if values.ndim != 1 or not is_number.all():
        row = f", and row {is_number.argmin() + 1} is not" if values.ndim == 1 else ""
        raise InputError(f"{path}: {heading} must be one finite number for each sample{row}")
    if not (is_stated or unit) and len(values):
        if name == "mass_ratio" and heading != name and values.max() > 1:
            raise InputError(
                f"{path}: {heading} passes 1; if it is mass_1 over mass_2, say so with columns = "
                f'{{ {heading} = "inverse_mass_ratio" }}, and otherwise with "mass_ratio"'
            )
        if name == "luminosity_distance" and np.median(values) < _NEAREST:
            raise InputError(
                f"{path}: {heading} is about {np.median(values):.2g}, which is too near for Mpc; "
                f'give its unit, as in columns = {{ "{heading}" = "luminosity_distance [Gpc]" }}'
            )
    return values


def _require_no_weight(path: Path, stored: Stored, at: int) -> None:
    heading = stored.headings[at]
    if names.may_be_weight(heading, list(stored.headings)) and np.ptp(stored.values(at)):
        raise InputError(
            f"{path}: the column {heading} may be a weight of the samples; say what it is, as in "
            f'columns = {{ "{heading}" = "weight" }}, or with "log_weight" or "skip"'
        )


def _require_agreement(
    path: Path, kept: tuple[str, NDArray], other: tuple[str, NDArray], stated: Stated
) -> None:
    """Refuse two columns of one quantity that differ, unless the first is plainly the one meant."""
    is_meant = kept[0] in COLUMNS and kept[0] not in WEIGHTS
    is_meant |= isinstance(stated, Mapping) and kept[0] in stated and other[0] not in stated
    scale = _AGREEMENT * np.abs(kept[1][np.isfinite(kept[1])]).mean()
    if not is_meant and not np.allclose(kept[1], other[1], rtol=_AGREEMENT, atol=scale):
        raise InputError(
            f"{path}: {kept[0]} and {other[0]} stand for the same quantity, and differ; leave one "
            f'out, as in columns = {{ "{other[0]}" = "skip" }}'
        )


def _take_weights(path: Path, columns: dict[str, NDArray]) -> list[str]:
    """Replace log weights with weights, and give a note if that was done."""
    given = {"weight": columns["weight"]} if "weight" in columns else {}
    for name, base in (("log_weight", np.e), ("log10_weight", 10.0)):
        if name in columns and np.isfinite(logs := columns.pop(name)).any():
            given[name] = base ** (logs - logs.max())
    if not given:
        return []
    (name, weights), *others = given.items()
    if weights.min() < 0 or not weights.any():
        raise InputError(
            f"{path}: its weights must not be negative, nor all 0; if they are logarithms, call "
            'them "log_weight" with the key `columns`'
        )
    if any(not np.allclose(weights / weights.max(), x, atol=0.01) for _, x in others):
        raise InputError(
            f'{path}: its weights and log weights differ; call one "skip" with the key `columns`'
        )
    columns["weight"] = weights
    return [] if name == "weight" else [f"the weights are given as {name}"]


def _take_other_forms(columns: dict[str, NDArray]) -> list[str]:
    """Replace m1/m2 and the log of the distance, and give a note on each that is needed."""
    notes = []
    for name, ours, change in (
        ("inverse_mass_ratio", "mass_ratio", np.reciprocal),
        ("log_distance", "luminosity_distance", np.exp),
    ):
        if (values := columns.pop(name, None)) is not None and ours not in columns:
            columns[ours] = change(values)
            notes.append(f"{ours} is given as {name}")
    return notes
