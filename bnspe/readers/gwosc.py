"""Published events from the Gravitational Wave Open Science Center, fetched once and kept."""

import hashlib
import json
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bnspe.errors import InputError
from bnspe.files import cache_folder, write_atomically

#: Seconds fetched before and after the segment, to estimate the noise from.
_BEFORE, _AFTER = 256, 64


def _host() -> str:
    return os.environ.get("BNSPE_GWOSC_HOST", "https://gwosc.org")


def _cached(name: str) -> Path:
    folder = cache_folder() / "gwosc" / hashlib.sha256(_host().encode()).hexdigest()[:8]
    folder.mkdir(parents=True, exist_ok=True)
    return folder / name


@contextmanager
def _explained(what: str) -> Iterator[None]:
    from requests import ConnectionError, Timeout

    try:
        yield
    except (OSError, ValueError, LookupError, ExceptionGroup) as error:
        first = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
        offline = isinstance(first, ConnectionError | Timeout)
        cause = "cannot be reached, so you may be offline" if offline else f"says: {first}"
        raise InputError(
            f"data.event: cannot fetch {what}; {_host()} {cause}. Check the name and the "
            "connection, or download the files and list them under [data.strain]"
        ) from error


def event_time(event: str) -> float:
    """Give an event's GPS time."""
    path = _cached(f"{event}.json")
    if not path.exists():
        from gwosc.datasets import event_gps

        with _explained(f"the time of {event}"):
            time = float(event_gps(event, host=_host()))
        write_atomically(path, json.dumps({"gps": time}).encode())
    return float(json.loads(path.read_text())["gps"])


def event_strain(detector: str, start: float, end: float, sampling_frequency: int) -> Path:
    """Give a file of a detector's strain from ``start`` to ``end``, and around them if it can."""
    rate = 4096 if sampling_frequency <= 4096 else 16384
    first, last = math.floor(start), math.ceil(end)
    path = _cached(f"{detector}-{first}-{last}-{rate}.hdf5")
    if path.exists():
        return path
    from gwpy.timeseries import TimeSeries

    with _explained(f"{detector}'s strain"):
        options = {"sample_rate": rate, "host": _host(), "cache": False}
        try:
            series = TimeSeries.fetch_open_data(detector, first - _BEFORE, last + _AFTER, **options)
        except (ValueError, ExceptionGroup):  # the release may hold less
            series = TimeSeries.fetch_open_data(detector, first, last + 14, **options)
    with tempfile.TemporaryDirectory() as folder:
        series.write(Path(folder) / "strain.hdf5", path="strain")
        write_atomically(path, (Path(folder) / "strain.hdf5").read_bytes())
    return path
