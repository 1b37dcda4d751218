"""Samples in other programs' results, and in numpy's archives.

They are read as plain data, as bilby's own reader would run the code that a file names.
"""

import json
import math
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bnspe.errors import InputError, suggestion
from bnspe.physics.parameters import MASSES, SOURCE_MASSES, TIDES
from bnspe.readers.prior_files import Entries, entries_of_json
from bnspe.readers.samples.stored import Stored, require_few


def from_result(path: Path, content: Mapping[str, Any], analysis: str | None) -> Stored:
    """Take an open HDF5 file, or parsed JSON; ``analysis`` chooses one of several."""
    if "posterior" in content and not _is_records(content["posterior"]):
        return _of_bilby(path, content)
    if isinstance(content.get("samples"), h5py.Group):
        return _of_pycbc(path, content["samples"])
    if isinstance(content.get("lalinference"), h5py.Group):
        chosen = _chosen(path, content["lalinference"], analysis)
        return _of_records(path, chosen["posterior_samples"], "LALInference's HDF5")
    chosen = _chosen(path, content, analysis)
    if _is_records(chosen):
        return _of_records(path, chosen, "an HDF5 table")
    table, layout = chosen["posterior_samples"], "PESummary's result"
    if _is_records(table):
        return replace(_of_records(path, table, layout), **_recorded(path, chosen))
    names, rows = [_text(name) for name in table["parameter_names"]], table["samples"]
    require_few(path, len(rows))

    def values(at: int) -> Any:
        return rows[:, at] if isinstance(rows, h5py.Dataset) else [row[at] for row in rows]

    return Stored(layout, names, values, **_recorded(path, chosen))


def from_archive(path: Path, archive: Any) -> Stored:
    """Take an open ``.npz`` file."""
    names = list(archive.files)

    def values(at: int) -> Any:
        with archive.zip.open(f"{names[at]}.npy") as member:
            is_first = np.lib.format.read_magic(member) == (1, 0)
            read = getattr(np.lib.format, f"read_array_header_{'1_0' if is_first else '2_0'}")
            require_few(path, math.prod(read(member)[0]))
        return archive[names[at]]

    return Stored("a numpy archive", names, values)


def is_archive(path: Path) -> bool:
    """Tell whether it is one of numpy's."""
    return path.suffix == ".npz" and zipfile.is_zipfile(path)


def _of_columns(path: Path, table: Mapping[str, Any], layout: str) -> Stored:
    names = list(table)

    def values(at: int) -> Any:
        column = table[names[at]]
        require_few(path, math.prod(column.shape) if hasattr(column, "shape") else len(column))
        return column

    return Stored(layout, names, values)


def _of_records(path: Path, table: h5py.Dataset, layout: str) -> Stored:
    require_few(path, math.prod(table.shape))
    names = table.dtype.names
    return Stored(layout, names, lambda at: table[names[at]])


def _of_bilby(path: Path, content: Mapping[str, Any]) -> Stored:
    """GWXtreme's files are bilby's JSON without its marks."""
    table, priors = content["posterior"], content.get("priors", {})
    table = table["content"] if isinstance(table.get("content"), Mapping) else table
    priors = json.loads(_text(priors)) if isinstance(priors, h5py.Dataset) else priors
    wanted = {name: priors[name] for name in priors if _is_of_stars(name)}
    about = content.get("meta_data")
    about = about if isinstance(about, Mapping) else {}
    # Rejection sampling has used these weights, and bilby leaves them in the table.
    is_reweighted = _text(about.get("reweighted_using_rejection_sampling", False)) == "True"
    ours = about.get("bnspe", {}).get("summary")
    return replace(
        _of_columns(
            path, table, "bilby's reweighted result" if is_reweighted else "bilby's result"
        ),
        meanings={"weights": "skip"} if is_reweighted else {},
        priors=entries_of_json(path, wanted),
        summary=None if ours is None else json.loads(_text(ours)),
        label=_text(content["label"]) if "label" in content else None,
        truths=_numbers(content.get("injection_parameters")),
        distance_prior=_distance_prior(path, priors),
    )


def _numbers(table: Any) -> dict[str, float]:
    """Give the entries that are single numbers; bilby writes text in place of an absent table."""
    numbers = {}
    for name, item in table.items() if isinstance(table, Mapping) else ():
        value = item[()] if isinstance(item, h5py.Dataset) and not item.shape else item
        if isinstance(value, Real):
            numbers[name] = float(value)
    return numbers


def _distance_prior(path: Path, priors: Mapping[str, Any]) -> Entries:
    """Give it if it can be spelled out; only the Hubble constant needs it, and says so."""
    try:
        return entries_of_json(path, {n: priors[n] for n in priors if n == "luminosity_distance"})
    except InputError:
        return {}


def _of_pycbc(path: Path, samples: h5py.Group) -> Stored:
    columns = {name: item for name, item in samples.items() if isinstance(item, h5py.Dataset)}
    if any(item.ndim > 1 for item in columns.values()):
        raise InputError(
            f"{path}: holds the chains of PyCBC's walkers, with their burn-in; make posterior "
            "samples of them with pycbc_inference_extract_samples"
        )
    stored = _of_columns(path, columns, "PyCBC's result")
    return replace(stored, meanings={"q": "inverse_mass_ratio"})


def _chosen(path: Path, content: Mapping[str, Any], analysis: str | None) -> Any:
    labels = [label for label in content if _is_analysis(content[label])]
    if not labels:
        raise KeyError("it holds no posterior")
    if analysis not in labels and (analysis is not None or len(labels) > 1):
        options = suggestion(analysis or "", labels)
        raise InputError(f"{path}: name one analysis with the key `analysis`; {options}")
    return content[analysis or labels[0]]


def _is_records(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and item.dtype.names is not None


def _is_analysis(item: Any) -> bool:
    return _is_records(item) or (isinstance(item, Mapping) and "posterior_samples" in item)


def _is_of_stars(name: str) -> bool:
    return name.removesuffix("_as_labelled") in (*MASSES, *SOURCE_MASSES, *TIDES)


def _recorded(path: Path, analysis: Mapping[str, Any]) -> dict[str, Any]:
    """Give the fields of `Stored` with the prior strings that PESummary keeps."""
    priors = analysis.get("priors", {}).get("analytic", {})

    def entries(names: Iterable[str]) -> Entries:
        return {name: (_text(priors[name]), f"{path}, {name}") for name in names if name in priors}

    of_stars = entries(filter(_is_of_stars, priors))
    return {"priors": of_stars, "distance_prior": entries(["luminosity_distance"])}


def _text(item: Any) -> str:
    value = np.ravel(item[()] if isinstance(item, h5py.Dataset) else item)[0]
    return value.decode() if isinstance(value, bytes) else str(value)
