"""Real strain from GWOSC's HDF5, GWF frames, and gwpy's own HDF5 and text."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError
from bnspe.physics.detectors import PREFIXES
from bnspe.readers import delimited, quality
from bnspe.readers.quality import Flag
from bnspe.readers.reading import Reading
from bnspe.readers.text import read_lines

MAXIMUM_SAMPLING_FREQUENCY = 65536
MAXIMUM_SAMPLES = 2**28
MAXIMUM_STRAIN_BYTES = 4 * 2**30
_MAXIMUM_TEXT_BYTES = 512 * 2**20
#: A detector's prefix in a channel's name, and in a file's name by the rule of LIGO-T050017.
_IN_CHANNEL = re.compile(r"([HL][12]|[VKGAIC]1|E[123]):")
_IN_FILE_NAME = re.compile(r"[A-Z]-([HL][12]|[VKGAIC]1|E[123])_.*-\d+-\d+\.")
#: Detectors that are yet to be built have no settled prefix.
_UNSETTLED: dict[str, tuple[str, ...]] = {"A1": ("I1",)} | dict.fromkeys(
    ("CE", "CE40", "CE40B", "CE20"), ("C1",)
)
_UNSETTLED |= dict.fromkeys(("ETS", "ETM"), ("E1", "E2"))
_OF_GWOSC = "strain/Strain"
_IS_STRAIN = re.compile(r"(strain(_[a-z0-9]+)*|hoft(_\w+)?|DER_DATA_H\w*)$", re.IGNORECASE)

#: Pairs of GPS times, from a start to an end.
Spans = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Strain:
    """Evenly sampled strain from the GPS time ``start``, and the flags that its file fails."""

    start: float
    rate: int
    values: NDArray
    flags: tuple[Flag, ...] = ()
    reading: Reading | None = None

    @property
    def end(self) -> float:
        """Give the time just after the last sample."""
        return self.start + len(self.values) / self.rate

    def index(self, time: float) -> int:
        """Give the nearest sample, within the data."""
        return int(np.clip(round((time - self.start) * self.rate), 0, len(self.values)))

    def between(self, start: float, end: float) -> "Strain":
        """Give the part within two times."""
        first = self.index(start)
        values = self.values[first : self.index(end)]
        return replace(self, start=self.start + first / self.rate, values=values)

    def flags_between(self, start: float, end: float) -> list[Flag]:
        """Give the flags that fail within two times, cut to those."""
        within = (flag for flag in self.flags if flag.start < end and flag.end > start)
        return [Flag(name, max(first, start), min(last, end)) for name, first, last in within]

    def mask(self, spans: Spans) -> NDArray:
        """Tell which samples lie within some spans."""
        inside = np.zeros(len(self.values), dtype=bool)
        for first, last in spans:
            inside[self.index(first) : self.index(last)] = True
        return inside

    def spans(self, mask: NDArray) -> Spans:
        """Give the inverse of `mask`."""
        edges = self.start + np.flatnonzero(np.diff(mask, prepend=False, append=False)) / self.rate
        return tuple(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def read_strain(path: Path, channel: str | None, detector: str) -> Strain:
    """Read a strain file; its content, not its name, tells the format."""
    _require_own(_IN_FILE_NAME.match(path.name), f"data.strain.{detector}: {path}", detector)
    _require_own(_IN_CHANNEL.match(channel or ""), f"data.channels.{detector}: {channel}", detector)
    with _explained(path):
        if _is_frame(path):
            layout, (series, flags) = "a frame file", _from_frame(path, channel, detector)
        elif h5py.is_hdf5(path):
            layout, (series, flags) = "HDF5", _from_hdf5(path, channel, detector)
        else:
            return _from_text(path)
    for name in (series.name, series.channel):
        _require_own(_IN_CHANNEL.match(str(name)), f"data.strain.{detector}: {path}", detector)
    rate = _whole_rate(series.sample_rate.value, path, 1e-9)
    columns = {str(series.name).rstrip(":"): f"strain of {detector} at {rate} Hz"}
    reading = Reading(path.name, f"strain, in {layout}", columns, len(series), len(series))
    return Strain(
        float(series.t0.value), rate, np.asarray(series.value, dtype=float), flags, reading
    )


def prefixes_of(path: Path, channel: str | None, detector: str) -> set[str]:
    """Give the prefixes that mark a detector's strain in its channel, or else its file's name."""
    names: list[str] = []
    with _explained(path):
        if _is_frame(path):
            from gwpy.io.gwf import get_channel_names

            names = [_choose(get_channel_names(str(path)), channel, path, detector)]
        elif h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                chosen = _series_in(file, channel, path, detector)
                names = [chosen, *(str(file[chosen].attrs.get(x)) for x in ("name", "channel"))]
                names += [f"{_recorded_detector(file, '')}:"] if chosen == _OF_GWOSC else []
    found = {name.partition(":")[0] for name in names if re.match(r"\w+:", name)}
    return found or set(_IN_FILE_NAME.findall(path.name)[:1])


def _is_frame(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"IGWD"


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError) as error:
        raise InputError(f"{path}: cannot be read as strain ({error}); is it whole?") from error


def _require_own(prefix: re.Match | None, what: str, detector: str) -> None:
    if prefix and not _is_of(prefix[1], detector):
        raise InputError(
            f"{what} holds {prefix[1]}'s strain, not {detector}'s; give {detector} its own, or "
            f"list this under {prefix[1]}"
        )


def _is_of(prefix: str, detector: str) -> bool:
    return prefix in (detector, PREFIXES.get(detector), *_UNSETTLED.get(detector, ()))


def _whole_rate(rate: float, path: Path, tolerance: float) -> int:
    if not 16 <= rate <= MAXIMUM_SAMPLING_FREQUENCY or abs(rate / round(rate) - 1) > tolerance:
        raise InputError(
            f"{path}: is sampled at {rate:.9g} Hz; it must be a whole number from 16 to "
            f"{MAXIMUM_SAMPLING_FREQUENCY}"
        )
    return round(rate)


def _choose(channels: Sequence[str], channel: str | None, path: Path, detector: str) -> str:
    """Give the channel that is asked for, or else the file's only strain of this detector."""
    if channel in channels:
        return str(channel)
    if channel is None:
        strains = channels if len(channels) == 1 else list(filter(_IS_STRAIN.search, channels))
        own = [name for name in strains if _is_of(name.partition(":")[0], detector)]
        if len(own or strains) == 1:
            return (own or strains)[0]
    problem = "missing" if channel is None else f"{channel!r} is not in the file"
    raise InputError(
        f"data.channels.{detector}: {problem}; {path} has {', '.join(channels[:10]) or 'no series'}"
    )


def _from_frame(path: Path, channel: str | None, detector: str) -> tuple[Any, tuple[Flag, ...]]:
    from gwpy.io.gwf import get_channel_names
    from gwpy.timeseries import TimeSeries

    channels = get_channel_names(str(path))
    chosen = _choose(channels, channel, path, detector)
    flags = quality.from_frame(path, channels, chosen.partition(":")[0])
    return TimeSeries.read(str(path), chosen, format="gwf"), flags


def _from_hdf5(path: Path, channel: str | None, detector: str) -> tuple[Any, tuple[Flag, ...]]:
    from gwpy.timeseries import TimeSeries

    with h5py.File(path, "r") as file:
        chosen = _series_in(file, channel, path, detector)
        if file[chosen].size > MAXIMUM_SAMPLES:
            raise InputError(f"{path}: has more than the limit of {MAXIMUM_SAMPLES} samples")
        if "Xspacing" not in file[chosen].attrs:
            return TimeSeries.read(file, path=chosen, format="hdf5"), ()
        recorded = _recorded_detector(file, detector)
        attributes = file[chosen].attrs
        times = {"t0": float(attributes["Xstart"]), "dt": float(attributes["Xspacing"])}
        return TimeSeries(file[chosen][()], name=f"{recorded}:", **times), quality.from_hdf5(file)


def _series_in(file: h5py.File, channel: str | None, path: Path, detector: str) -> str:
    """Give the name of the dataset that holds the strain."""
    if _OF_GWOSC in file and "Xspacing" in file[_OF_GWOSC].attrs:
        return _OF_GWOSC
    names: list[str] = []
    file.visititems(lambda name, item: names.append(name) if "dx" in item.attrs else None)
    return _choose(names, channel, path, detector)


def _recorded_detector(file: h5py.File, default: str) -> str:
    return str(file["meta/Detector"].asstr()[()]) if "meta/Detector" in file else default


def _from_text(path: Path) -> Strain:
    rows, delimiter = delimited.split_rows(
        path, read_lines(path, _MAXIMUM_TEXT_BYTES, MAXIMUM_SAMPLES)
    )
    rows = [row for row in rows if not row.comment]
    rows = rows[next((n for n, row in enumerate(rows) if delimited.is_number(row.cells[0])), 0) :]
    delimited.require_one_decimal_mark(path, rows[:100], delimiter)
    table = np.empty((len(rows), 2))
    for index, row in enumerate(rows):
        try:
            time, value = (float(cell.replace(",", ".")) for cell in row.cells if cell)
        except ValueError:
            raise InputError(
                f"{path}, line {row.line}: expected two numbers, GPS time and strain"
            ) from None
        table[index] = time, value
    steps = np.diff(table[:, 0])
    if len(steps) < 16 or not np.median(steps) > 0:
        raise InputError(
            f"{path}: the GPS times must ascend, with all their digits, over many rows"
        )
    uneven = ~(np.abs(steps / np.median(steps) - 1) < 0.1)
    if uneven.any():
        raise InputError(
            f"{path}, line {rows[uneven.argmax() + 1].line}: the times have a gap here"
        )
    rate = _whole_rate(1 / steps.mean(), path, 1e-5)
    columns = {"column 1": "GPS time [s]", "column 2": f"strain at {rate} Hz"}
    reading = Reading(path.name, "strain, in columns", columns, len(table), len(table))
    return Strain(table[0, 0], rate, table[:, 1].copy(), (), reading)
