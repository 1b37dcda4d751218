"""Published events from the Gravitational Wave Open Science Center, fetched once and kept.

The event's name chooses one version, and that chooses the files. A failure is reported, and never
answered with other data.
"""

import hashlib
import io
import json
import math
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from email.utils import parsedate_to_datetime
from pathlib import Path
from time import time
from typing import Any, NamedTuple

import h5py
import numpy as np

from bnspe import damage
from bnspe.errors import InputError
from bnspe.files import cache_folder, write_atomically
from bnspe.physics.detectors import PREFIXES
from bnspe.readers import quality
from bnspe.readers.strain import Strain, read_strain

#: Of the cache, whose folder is named by it.
FORMAT_VERSION = 2
#: Seconds fetched before and after the segment, to estimate the noise from.
_BEFORE, _AFTER = 256, 64
#: A download is tried so often, so many seconds apart, and may be silent for so many seconds.
_TRIES, _PAUSE, _TIMEOUT = 4, 1.0, 60
#: A server that asks for a longer pause than this, in seconds, is reported instead.
_LONGEST_PAUSE = 600
_BY_HAND = "or download the files and list them under [data.strain]"


@dataclass(frozen=True)
class Event:
    """One version of an event; ``release`` is its name with that version, as in GW170817-v3."""

    release: str
    gps: float
    catalog: str | None
    run: str | None
    detectors: list[str] | None


class _File(NamedTuple):
    start: int
    end: int
    url: str


def _host() -> str:
    return os.environ.get("BNSPE_GWOSC_HOST", "https://gwosc.org")


def _folder() -> Path:
    return cache_folder() / "gwosc" / hashlib.sha256(_host().encode()).hexdigest()[:8]


def _cached(name: str) -> Path:
    return _folder() / f"format-{FORMAT_VERSION}" / name


def _keep(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        raise InputError(
            f"data.event: cannot keep the download in {path.parent} ({error}); set BNSPE_CACHE to "
            "a folder that can be written to"
        ) from error


@contextmanager
def _explained(what: str, if_absent: str) -> Iterator[None]:
    import requests
    from tenacity import RetryError

    try:
        yield
    except InputError:
        raise
    except (RetryError, OSError, ValueError, LookupError, TypeError) as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        if status == 404:
            cause = f"does not have it. {if_absent}"
        elif isinstance(error, requests.ConnectionError):
            cause = "cannot be reached, so you may be offline. Check the connection"
        elif isinstance(error, RetryError | requests.RequestException):
            cause = f"keeps failing{f' with status {status}' * bool(status)}. Try again later"
        else:
            cause = f"gave an answer that cannot be read ({error}). Try again later"
        raise InputError(
            f"data.event: cannot fetch {what}; {_host()} {cause}, {_BY_HAND}"
        ) from error


def fetch_event(name: str) -> Event:
    """Look an event up. A name without a version keeps the one that it is first found to have."""
    path = _cached(f"{name}.json")
    if (kept := damage.read_json(path, "release", "gps")) is not None:
        return Event(**kept)
    from gwosc.api import v2

    with _explained(f"the event {name}", "Check the name and the version"):
        page = v2.fetch_event_version(name, host=_host())
        has_version = re.search(r"-v\d+$", name) or "version" not in page
        release = name if has_version else f"{name}-v{int(page['version'])}"
        event = Event(release, float(page["gps"]), *map(page.get, ("catalog", "run", "detectors")))
    _keep(path, json.dumps(asdict(event)).encode())
    return event


def event_strain(
    event: Event, detector: str, span: tuple[float, float], sampling_frequency: int
) -> Path:
    """Give a file of as much of a span of GPS times, and of those around it, as the release has."""
    first, last, rate = _rounded(span, sampling_frequency)
    path = _cached(f"{event.release}-{detector}-{first}-{last}-{rate}.hdf5")
    if not damage.is_whole(path):
        first, last = first - _BEFORE, last + _AFTER
        with _explained(f"{detector}'s strain of {event.release}", "Try another version"):
            files = _files(event, detector, first, last, rate)
            content = _cut([*map(_download, files)], PREFIXES.get(detector, detector), first, last)
        _keep(path, content)
    return path


def same_as_first_release(path: Path, detector: str, span: tuple[float, float], rate: int) -> Path:
    """Give the file that bnspe's first release cached in place of this one, if its strain is equal.

    Its bytes are in the digest of the runs that were made with it.
    """
    earlier = _folder() / "{}-{}-{}-{}.hdf5".format(detector, *_rounded(span, rate))
    if not damage.is_whole(earlier):
        return path
    old, new = (read_strain(each, None, detector) for each in (earlier, path))
    is_same = old.start == new.start and np.array_equal(old.values, new.values, equal_nan=True)
    return earlier if is_same else path


def _rounded(span: tuple[float, float], sampling_frequency: int) -> tuple[int, int, int]:
    return math.floor(span[0]), math.ceil(span[1]), 4096 if sampling_frequency <= 4096 else 16384


def _files(event: Event, detector: str, first: int, last: int, rate: int) -> list[_File]:
    """Choose the release's file with the most of a span, or else the files of its observing run."""
    from gwosc.api import v2

    prefix, common = PREFIXES.get(detector, detector), {"sample_rate": rate, "host": _host()}
    listed = [*v2.fetch_event_strain_data(event.release, detector=prefix, **common)]
    if own := _of(prefix, listed, first, last):
        return [max(own, key=lambda x: (min(x.end, last) - max(x.start, first), x.start - x.end))]
    if event.detectors is not None and prefix not in event.detectors:
        raise InputError(
            f"data.detectors: {event.release} has no data of {detector}, only of "
            f"{', '.join(event.detectors)}; leave {detector} out"
        )
    if not listed and event.run:  # the later catalogues have no files of their own
        listed = [*v2.fetch_run_strain_files(event.run, prefix, first, last, **common)]
    if not (own := _of(prefix, listed, first, last)):
        raise InputError(
            f"data.event: {event.release} has no strain of {detector} at {rate} Hz from GPS "
            f"{first} to {last}; check data.trigger_time and data.detectors, or try another version"
        )
    return sorted(set(own))


def _of(prefix: str, listed: list[dict], first: int, last: int) -> list[_File]:
    """Keep the HDF5 files of one detector that reach into a span, by their names (LIGO-T050017)."""
    files = []
    for entry in listed:
        url = entry.get("download_url") or entry["hdf5_url"]
        if name := re.search(rf"/\w-{prefix}_[^/]*-(\d+)-(\d+)\.(hdf5?|h5)$", url):
            files.append(_File(int(name[1]), int(name[1]) + int(name[2]), url))
    return [file for file in files if file.start < last and file.end > first]


def _download(file: _File) -> Strain:
    import requests
    import tenacity

    def is_passing(error: BaseException) -> bool:
        response = getattr(error, "response", None)
        return isinstance(error, requests.RequestException) and (
            response is None or response.status_code >= 500 or response.status_code in (408, 429)
        )

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(is_passing),
        stop=tenacity.stop_after_attempt(_TRIES),
        wait=_pause,
        reraise=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, file.url.rpartition("/")[2])
        for attempt in retrying:
            with attempt, requests.get(file.url, stream=True, timeout=_TIMEOUT) as response:
                response.raise_for_status()
                with path.open("wb") as out:
                    out.writelines(response.iter_content(2**20))
        try:
            strain = read_strain(path, None, path.name[2:4])
        except InputError as error:
            raise ValueError(str(error).replace(folder + os.sep, "")) from error
    if (strain.start, strain.end) != (file.start, file.end):
        raise ValueError(f"{path.name} covers GPS {strain.start:.0f} to {strain.end:.0f}")
    return strain


def _pause(attempt: Any) -> float:
    """Give the seconds before the next try: as many as the server asks for, in ``Retry-After``."""
    response = attempt.outcome.exception().response
    asked = "" if response is None else response.headers.get("Retry-After", "").strip()
    try:
        seconds = (
            int(asked) if asked.isdecimal() else parsedate_to_datetime(asked).timestamp() - time()
        )
    except ValueError:
        return _PAUSE
    if seconds > _LONGEST_PAUSE:
        raise InputError(
            f"data.event: {_host()} is busy, and asks to wait for {seconds / 60:.0f} minutes. Try "
            f"again then, {_BY_HAND}"
        )
    return max(seconds, _PAUSE)


def _cut(strains: list[Strain], prefix: str, first: int, last: int) -> bytes:
    """Join strains, with NaN in any gap, and write a span of them as GWOSC does."""
    first, last = max(first, int(strains[0].start)), min(last, int(strains[-1].end))
    whole = Strain(first, strains[0].rate, np.full((last - first) * strains[0].rate, np.nan))
    for strain in strains:
        whole.between(strain.start, strain.end).values[:] = strain.between(first, last).values
    flags = [flag for strain in strains for flag in strain.flags_between(first, last)]
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        dataset = file.create_dataset("strain/Strain", data=whole.values, track_times=False)
        dataset.attrs.update(Xstart=first, Xspacing=1 / whole.rate)
        file.create_dataset("meta/Detector", data=prefix, track_times=False)
        quality.to_hdf5(file, flags, first, last)
    return buffer.getvalue()
