"""A run's folder: who may write to it, and whether it is finished."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import tomli_w

from bnspe.config.plan import Analysis, Comparison, Run
from bnspe.errors import InputError
from bnspe.files import safe_name, write_atomically
from bnspe.results.summary import FORMAT_VERSION

#: In the order of writing: the config says whose folder it is, and the summary that it is whole.
FILES = ("config.toml", "result.hdf5", "corner.png", "tides.png", "summary.json")
#: Only real strain has these.
NOISE_PLOTS = SPECTROGRAMS, RESIDUALS = "spectrograms.png", "residuals.png"
#: Holds the run with each model, where several are compared.
MODELS = "models"
_HEADER = "# The resolved config of the run in this folder. Digest: "


def analyses_in(folder: Path, run: Run) -> list[tuple[Path, Analysis]]:
    """Give each analysis of a run with its own folder."""
    if not isinstance(run, Comparison):
        return [(folder, run)]
    return [(folder / MODELS / safe_name(each.waveform.name), each) for each in run.analyses]


def config_text(run: Run) -> bytes:
    """Give the content of ``config.toml``."""
    return f"{_HEADER}{run.identity}\n{tomli_w.dumps(run.resolved)}".encode()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder and hold it for one command; the system lets go if the command is killed."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder}: another bnspe command is writing here; wait for it, or choose another "
            "--outdir"
        ) from None
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(
            f"{folder}: cannot be written to ({error}); choose another --outdir"
        ) from error
    try:
        for place in ("", "[0-9]*/", f"{MODELS}/*/", f"[0-9]*/{MODELS}/*/"):
            for leftover in folder.glob(f"{place}.*.part"):
                leftover.unlink()
        yield
    finally:
        lock.release()


def _owner(folder: Path) -> str | None:
    try:
        with (folder / FILES[0]).open(errors="replace") as file:
            return file.readline(200).strip().removeprefix(_HEADER)
    except FileNotFoundError:
        return None


def refuse_to_overwrite(path: Path) -> InputError:
    """Give the error for output that another config left."""
    return InputError(
        f"{path}: is the output of another config; choose another --outdir, or pass --overwrite"
    )


def require_ours(folder: Path, run: Run) -> None:
    """Refuse a folder whose files another config wrote."""
    for place, owner in ((folder, run), *analyses_in(folder, run)):
        if _owner(place) != owner.identity and any((place / name).exists() for name in FILES):
            raise refuse_to_overwrite(place)


def finished(folder: Path, run: Run) -> dict[str, Any] | None:
    """Give the summary, if this very run is complete in the folder."""
    if _owner(folder) != run.identity or not all((folder / name).exists() for name in FILES):
        return None
    try:
        summary = json.loads((folder / FILES[-1]).read_text())
    except ValueError:
        return None
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder}: was written by a later release; upgrade bnspe")
    return summary


def store(folder: Path, files: Mapping[str, bytes]) -> dict[str, Any]:
    """Write a run's files and give its summary; the folder never mixes two runs and looks whole."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in (*FILES[:0:-1], *NOISE_PLOTS):
        (folder / name).unlink(missing_ok=True)
    for name in (*FILES[:-1], *NOISE_PLOTS, FILES[-1]):
        if name in files:
            write_atomically(folder / name, files[name])
    return json.loads(files[FILES[-1]])
