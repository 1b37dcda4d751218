"""The folder ``eos``: who may write to it, and whether it is finished."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bnspe import damage
from bnspe.config import digest
from bnspe.config.eos_plan import EosPlan
from bnspe.eos.events.stored import Event
from bnspe.eos.results import plots
from bnspe.eos.results.summary import FORMAT_VERSION
from bnspe.errors import InputError
from bnspe.files import write_atomically
from bnspe.results.folder import refuse_to_overwrite

NAME, EVENTS, SCRATCH = "eos", "events", ".checkpoint"
#: In the order of writing; the summary says that the folder is whole.
_FIGURES = [f"{name}.{kind}" for name in plots.NAMES for kind in ("png", "pdf")]
FILES = ("result.hdf5", "curves.csv", *_FIGURES, "summary.json")
#: Other versions of LAL's tables move a maximum mass by less than this fraction.
_SAME_STARS = 0.01


def inputs_of(plan: EosPlan, events: Sequence[Event]) -> dict[str, Any]:
    """Digest the settings, and each thing that may be added to a stored folder."""
    data = [
        digest.of(part.key, event.selection and event.selection.name)
        for event in events
        for part in event.parts
    ]
    data += [pulsar.digest for pulsar in plan.pulsars] + list(plan.candidate_digests)
    labels = [event.label for event in events] + [pulsar.label for pulsar in plan.pulsars]
    return {
        "settings": plan.digest,
        "data": data,
        "names": [plan.label, plan.truth and plan.truth.name, *labels],
    }


def stored(folder: Path) -> dict[str, Any] | None:
    """Give the folder's summary: None if ours is missing or damaged, and {} for another's."""
    if not (path := folder / FILES[-1]).exists():
        return None
    version = (damage.read_json(path) or {}).get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{folder}: was written by a later release; upgrade bnspe")
    summary = damage.read_json(path, "format_version", "inputs", "parameters", "warnings")
    return summary or (None if (folder / FILES[1]).exists() else {})


def settings_of(folder: Path) -> str | None:
    """Give the digest of the settings that wrote a folder; it is empty for another program's."""
    summary = stored(folder)
    return None if summary is None else summary.get("inputs", {}).get("settings", "")


def require_settings(folder: Path, plan: EosPlan) -> None:
    """Refuse, before any run is made, a folder that other settings wrote."""
    if settings_of(folder) not in (None, plan.digest):
        raise refuse_to_overwrite(folder)


def require_growth(folder: Path, inputs: Mapping[str, Any]) -> None:
    """Refuse a folder whose result has data that these inputs lack."""
    if (summary := stored(folder)) and Counter(summary["inputs"]["data"]) - Counter(inputs["data"]):
        raise refuse_to_overwrite(folder)


def finished(folder: Path, inputs: Mapping[str, Any], plan: EosPlan) -> dict[str, Any] | None:
    """Give the summary, if the result of these very inputs is whole in the folder."""
    if not (summary := stored(folder)) or summary["inputs"] != inputs:
        return None
    needed = [*FILES[:2], *(name for name in _FIGURES if (folder / name).exists())]
    is_whole = all(damage.is_whole(folder / name) for name in needed)
    return summary if is_whole and _has_stars_of(plan, summary) else None


def _has_stars_of(plan: EosPlan, summary: Mapping[str, Any]) -> bool:
    """Tell whether each candidate's file was read as it is now; earlier releases misread some."""
    for name, equation in plan.candidates.items():
        own = summary["candidates"][name]
        if not math.isclose(own["maximum_mass"], equation.maximum_mass, rel_tol=_SAME_STARS):
            return False
    return True


def store(folder: Path, files: Mapping[str, bytes]) -> dict[str, Any]:
    """Write the files and give the summary; the folder never mixes two results and looks whole."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in FILES[::-1]:
        (folder / name).unlink(missing_ok=True)
    for name in (name for name in FILES if name in files):
        write_atomically(folder / name, files[name])
    return json.loads(files[FILES[-1]])
