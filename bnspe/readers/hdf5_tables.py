"""Tables in HDF5, as pandas, PyCBC, numpy and astropy write them. Nothing is unpickled."""

import math
import pickletools
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import surrogate
from bnspe.errors import InputError

#: PyCBC's settings of the waveform's generator, which say nothing of the source.
_PYCBC_SETTINGS = ("f_lower", "f_ref", "f_final", "taper", "phase_order", "amplitude_order")
#: A block of pandas' holds several columns.
_MOST_COLUMNS = 200


def read_hdf5_columns(path: Path, most_rows: int) -> dict[str, list[Any] | None]:
    """Give the cells by heading, or None for a column that pandas has pickled."""
    try:
        with h5py.File(path, "r") as file:
            items: list[Any] = [file]
            # Under that prefix PyTables keeps indices of its own.
            file.visititems(lambda name, item: None if "/_i_" in name else items.append(item))
            _require_plain(path, file, items, most_rows)
            frames = [item for item in items if "pandas_type" in item.attrs]
            records = [x for x in items if isinstance(x, h5py.Dataset) and x.dtype.names]
            found = frames or records or _groups_of_columns(items)
            if len(found) != 1:
                names = ", ".join(item.name for item in found[:5]) or "none"
                raise InputError(f"{path}: needs exactly one table, and holds {names}")
            if frames:
                return _from_pandas(frames[0])
            if records:
                return {name: _cells(records[0][name]) for name in records[0].dtype.names}
            return _from_datasets(found[0], file.attrs)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path}: cannot be read as a table ({error}); save it as CSV") from error


def _require_plain(path: Path, file: h5py.File, items: list[Any], most_rows: int) -> None:
    if "strain/Strain" in file or "posterior" in file:
        kind = "a result" if "posterior" in file else "strain"
        raise InputError(f"{path}: holds {kind}, not a table of injections")
    for item in items:
        if isinstance(item, h5py.Dataset) and (
            max(item.shape or (0,)) > most_rows
            or math.prod(item.shape or ()) > _MOST_COLUMNS * most_rows
        ):
            raise InputError(f"{path}: has more than the limit of {most_rows} rows; split it")


def _groups_of_columns(items: list[Any]) -> list[Any]:
    columns = (item for item in items if isinstance(item, h5py.Dataset) and item.ndim == 1)
    return list({column.parent.name: column.parent for column in columns}.values())


def _cells(values: Any) -> list[Any]:
    """Give numbers and text, with None for NaN, which is how pandas marks an empty cell."""
    cells = np.atleast_1d(values).tolist()
    cells = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in cells]
    return [None if cell != cell else cell for cell in cells]


def _from_pandas(frame: h5py.Group) -> dict[str, list[Any] | None]:
    columns: dict[str, list[Any] | None] = {}
    if "table" in frame:  # format="table"
        table = frame["table"]
        for field in table.dtype.names[1:]:  # the first is the index
            pickled = pickletools.genops(bytes(table.attrs[f"{field}_kind"]))
            names = [value for _, value, _ in pickled if isinstance(value, str)]
            block = table[field].reshape(len(table), -1).T
            columns |= dict(zip(names, map(_cells, block), strict=True))
        return columns
    for index in range(frame.attrs["nblocks"]):
        names = [*map(str, _cells(frame[f"block{index}_items"][()]))]
        block = frame[f"block{index}_values"]
        if block.dtype.kind == "O":
            columns |= dict.fromkeys(names)
        else:
            columns |= dict(zip(names, map(_cells, block[()].T), strict=True))
    return columns


def _from_datasets(group: h5py.Group, attributes: Any) -> dict[str, list[Any] | None]:
    """Read a dataset for each column, and PyCBC's values that all rows share."""
    datasets = {name: item for name, item in group.items() if isinstance(item, h5py.Dataset)}
    columns = {name: _cells(item[()]) for name, item in datasets.items()}
    if "static_args" not in attributes:
        return dict(columns)
    rows = max(map(len, columns.values()))
    for name in _cells(attributes["static_args"]):
        columns.setdefault(name, _cells(attributes[name]) * rows)
    if "approximant" in columns:  # PyCBC means LAL's model where ours has the same name
        models = columns["approximant"]
        columns["approximant"] = [f"LAL:{x}" if x in surrogate.MODELS else x for x in models]
    return {name: cells for name, cells in columns.items() if name not in _PYCBC_SETTINGS}
