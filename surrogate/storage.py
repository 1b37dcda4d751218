"""The contents of a trained model, and its HDF5 file."""

import io
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from surrogate.cells import Cells
from surrogate.domain import Axis, Domain

FORMAT = "bnspe-surrogate"
FORMAT_VERSION = 1

_TABLES = ("degrees", "coefficients", "amplitude_interpolants", "phase_interpolants", "nodes")


@dataclass(frozen=True)
class Form:
    """The waveform in time or in frequency.

    Attributes
    ----------
    cells
        Where the interpolants are sampled.
    degrees
        The Chebyshev degree along each axis, for each term.
    coefficients
        For each term, its part in the scalars, the amplitude nodes and the phase nodes.
    amplitude_interpolants, phase_interpolants
        One empirical interpolant a row.
    nodes
        The amplitude's and then the phase's nodes, as indices of the cells' points.
    """

    cells: Cells
    degrees: NDArray
    coefficients: NDArray
    amplitude_interpolants: NDArray
    phase_interpolants: NDArray
    nodes: NDArray


@dataclass(frozen=True)
class Trained:
    """A whole model, with the generator's version and the settings that made it."""

    name: str
    domain: Domain
    axes: tuple[Axis, ...]
    time: Form
    frequency: Form
    provenance: dict


def write(trained: Trained, path: Path) -> None:
    """Write a model, replacing any file at ``path`` only once the new one is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    # HDF5 crashes the process when a write to a real file fails.
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, name=trained.name)
        file.attrs["domain"] = json.dumps(asdict(trained.domain))
        file.attrs["axes"] = json.dumps([asdict(axis) for axis in trained.axes])
        file.attrs["provenance"] = json.dumps(trained.provenance)
        for name, form in (("time", trained.time), ("frequency", trained.frequency)):
            group = file.create_group(name)
            group.attrs.update(first_cell=form.cells.first, cell_count=form.cells.count)
            for table in _TABLES:
                group.create_dataset(table, data=getattr(form, table), fletcher32=True)
    try:
        unfinished.write_bytes(content.getvalue())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def read(path: Path) -> Trained:
    """Read a model.

    Raises
    ------
    ValueError
        If the file is not a model, is damaged, or has a newer format.
    """
    try:
        with h5py.File(path, "r") as file:
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise ValueError(
                    f"{path} has model format {file.attrs['format_version']}, and this release "
                    f"reads up to {FORMAT_VERSION}; upgrade bnspe"
                )
            return Trained(
                name=str(file.attrs["name"]),
                domain=Domain(**json.loads(file.attrs["domain"])),
                axes=tuple(Axis(**axis) for axis in json.loads(file.attrs["axes"])),
                time=_read_form(file["time"]),
                frequency=_read_form(file["frequency"]),
                provenance=json.loads(file.attrs["provenance"]),
            )
    except (OSError, KeyError) as error:
        raise ValueError(
            f"{path} is not a whole surrogate model ({error}); make one with "
            "`bnspe surrogate build`"
        ) from error


def _read_form(group: h5py.Group) -> Form:
    cells = Cells(int(group.attrs["first_cell"]), int(group.attrs["cell_count"]))
    return Form(cells, *(np.asarray(group[table]) for table in _TABLES))
