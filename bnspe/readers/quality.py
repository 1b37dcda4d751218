"""GWOSC's flags of data quality and of hardware injections. A bit that is set means all is well."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

#: In an HDF5 file, each mask and the names of its bits.
HDF5_MASKS = {
    "quality/simple/DQmask": "quality/simple/DQShortnames",
    "quality/injections/Injmask": "quality/injections/InjShortnames",
}
#: In a frame, the endings of the masks' channels and their bits, whose names LAL does not read.
FRAME_MASKS = {
    "DQMASK": ("DATA", *(f"{search}_CAT{n}" for search in ("CBC", "BURST") for n in (1, 2, 3))),
    "INJMASK": tuple(f"NO_{kind}_HW_INJ" for kind in ("CBC", "BURST", "DETCHAR", "CW", "STOCH")),
}


class Flag(NamedTuple):
    """A test that the data fail between two GPS times, under GWOSC's name."""

    name: str
    start: float
    end: float


def from_hdf5(file: h5py.File) -> tuple[Flag, ...]:
    """Give the failed flags of a file that may have none of the masks."""
    flags: list[Flag] = []
    for mask, names in HDF5_MASKS.items():
        if mask in file and names in file:
            times = file[mask].attrs.get("Xstart", file["strain/Strain"].attrs["Xstart"])
            step = file[mask].attrs.get("Xspacing", 1.0)
            flags += _failed(file[mask][()], file[names].asstr()[()], float(times), float(step))
    return tuple(flags)


def to_hdf5(file: h5py.File, flags: Sequence[Flag], first: int, last: int) -> None:
    """Write flags between two GPS seconds for `from_hdf5`, all in one mask."""
    names = list(dict.fromkeys(flag.name for flag in flags))
    mask = np.full(last - first, 2 ** len(names) - 1)
    for name, start, end in flags:
        mask[int(start) - first : int(end) - first] &= ~(1 << names.index(name))
    for place, values in zip(
        next(iter(HDF5_MASKS.items())), (mask, np.array(names, "S")), strict=True
    ):
        file.create_dataset(place, data=values, track_times=False)


def from_frame(path: Path, channels: Sequence[str], prefix: str) -> tuple[Flag, ...]:
    """Give the failed flags of the detector with this prefix, if a frame has GWOSC's masks."""
    from gwpy.timeseries import TimeSeries

    flags: list[Flag] = []
    for channel in channels:
        if kind := re.fullmatch(rf"{re.escape(prefix)}:(GW|L)OSC-.*(DQMASK|INJMASK)", channel):
            mask = TimeSeries.read(str(path), channel, format="gwf")
            times = float(mask.t0.value), float(mask.dt.value)
            flags += _failed(mask.value, FRAME_MASKS[kind[2]], *times)
    return tuple(flags)


def _failed(mask: NDArray, names: Sequence[str], start: float, step: float) -> list[Flag]:
    flags, bits = [], np.nan_to_num(mask).astype(np.int64)
    for bit, name in enumerate(names):
        edges = np.flatnonzero(np.diff(bits >> bit & 1 == 0, prepend=False, append=False))
        spans = (start + step * edges).reshape(-1, 2).tolist()
        flags += [Flag(str(name), *span) for span in spans]
    return flags
