"""A run's folder: who may write to it, and whether it is finished."""

import json
import math
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import tomli_w

from bnspe import damage
from bnspe.config import digest
from bnspe.config.plan import Analysis, Comparison, Config, Run, analyses_of
from bnspe.errors import InputError
from bnspe.files import safe_name, write_atomically
from bnspe.physics.parameters import TIDES
from bnspe.physics.stars.equation import SolvedByLal
from bnspe.results import pages
from bnspe.results.summary import FORMAT_VERSION

#: In the order of writing: the config says whose folder it is, and the summary that it is whole.
FILES = ("config.toml", "result.hdf5", "corner.png", "tides.png", "summary.json")
#: Of those, these can be drawn later from the result.
PLOTS = FILES[2:4]
#: Only real strain has these.
NOISE_PLOTS = SPECTROGRAMS, RESIDUALS = "spectrograms.png", "residuals.png"
#: Only a run that precesses has this, which can also be drawn later.
SPINS = "spins.png"
#: Only a single run has these, the second for each detector.
REPORT, SPECTRUM = "report.html", "used_psd_{}.txt"
#: `bnspe skymap` puts these beside a result.
SKY_MAP, SKY_PICTURE = "skymap.fits", "skymap.png"
#: Other programs write files of these names too; ours hold these bytes.
_MARKS = {REPORT: b"<footer>bnspe ", SKY_MAP: b"CREATOR = 'bnspe"}
#: Holds the run with each model, where several are compared.
MODELS = "models"
_HEADER = "# The resolved config of the run in this folder. Digest: "
#: Every release's summary has these.
_SUMMARY_KEYS = (
    "format_version",
    "label",
    "injection",
    "parameters",
    "evidence",
    "data",
    "warnings",
)
#: Injected values that differ by less than this fraction are the same; a GPS time must be equal.
_ROUNDING = 1e-12
#: Rounding may change where the stellar solver refines, and with that Λ and what follows from it.
_SOLVED_TIDES, _AFTER_TIDES = 1e-3, 1e-7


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
        for place in ("", "[0-9]*/", f"{MODELS}/*/", f"[0-9]*/{MODELS}/*/", "eos/**/"):
            for leftover in folder.glob(f"{place}.*.part"):
                leftover.unlink()
        yield
    finally:
        lock.release()


def is_of(folder: Path, run: Run, is_strict: bool = False) -> bool:
    """Tell whether a folder's config is that of a run; if it ``is_strict``, to the last digit."""
    try:
        text = (folder / FILES[0]).read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return False
    owner = text.partition("\n")[0].strip().removeprefix(_HEADER)
    if "\n" not in text and (_HEADER.startswith(text) or text.startswith(_HEADER)):  # cut short
        owner = (damage.read_json(folder / FILES[-1]) or {}).get("config_digest", "")
    return owner == run.identity or (not is_strict and owner == _identity_as_rounded_in(text, run))


def _identity_as_rounded_in(config: str, run: Run) -> str | None:
    """Give a run's digest with the last digits that a stored config has for its injection.

    Drawn and derived values round differently under another numpy or processor.
    """
    try:
        stored = tomllib.loads(config)["injection"]
    except (tomllib.TOMLDecodeError, KeyError):
        return None
    injection = dict(run.resolved.get("injection", {}))
    for name, value in injection.items():
        other = stored.get(name) if isinstance(stored, dict) else None
        if isinstance(value, float) and isinstance(other, float) and name != "geocent_time":
            injection[name] = (
                other if math.isclose(value, other, rel_tol=_tolerance(run, name)) else value
            )
    return digest.identity(run.resolved | {"injection": injection}, analyses_of(run)[0].detectors)


def _tolerance(run: Run, name: str) -> float:
    injection = analyses_of(run)[0].injection
    if injection is None or injection.eos is None or isinstance(injection.eos, SolvedByLal):
        return _ROUNDING
    return _SOLVED_TIDES if name in TIDES else _AFTER_TIDES


def refuse_to_overwrite(path: Path) -> InputError:
    """Give the error for output that another config left."""
    return InputError(
        f"{path}: is the output of another config; choose another --outdir, or pass --overwrite"
    )


def require_ours(folder: Path, run: Run) -> None:
    """Refuse a folder whose files another config wrote."""
    for place, owner in ((folder, run), *analyses_in(folder, run)):
        if not is_of(place, owner) and any((place / name).exists() for name in FILES):
            raise refuse_to_overwrite(place)


def stored_summary(folder: Path) -> dict[str, Any] | None:
    """Give a run's summary, or None if that is missing or damaged."""
    version = (damage.read_json(folder / FILES[-1]) or {}).get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{folder}: was written by a later release; upgrade bnspe")
    return damage.read_json(folder / FILES[-1], *_SUMMARY_KEYS)


def finished(folder: Path, run: Run) -> dict[str, Any] | None:
    """Give the summary, if this very run is whole here, but for what its result can mend."""
    if not is_of(folder, run) or (summary := stored_summary(folder)) is None:
        return None
    needed = ["result.hdf5", *(PLOTS if isinstance(run, Comparison) else ())]
    needed += [name for name in NOISE_PLOTS if (folder / name).exists()]
    return summary if all(damage.is_whole(folder / name) for name in needed) else None


def missing_plots(folder: Path, precesses: bool = False) -> list[str]:
    """Name the plots of the posterior that are not there, or not whole."""
    names = (*PLOTS, SPINS) if precesses else PLOTS
    return [name for name in names if not damage.is_whole(folder / name)]


def damaged(folder: Path) -> list[str]:
    """Name the files of a run's folder that are there, and not whole."""
    names = [
        name for name in (*FILES[:-1], *NOISE_PLOTS, SPINS) if damage.is_damaged(folder / name)
    ]
    has_summary = (folder / FILES[-1]).exists()
    return [*names, FILES[-1]] if has_summary and stored_summary(folder) is None else names


def analysis_of(folder: Path, load: Callable[[Path], Config], fix: str) -> Analysis:
    """Plan a finished run of one model again from its config; ``fix`` ends any message."""
    try:
        (analysis,) = load(folder / FILES[0]).analyses
    except InputError as error:
        raise InputError(f"{folder}: its config no longer reads ({error}); {fix}") from error
    if (analysis.noise == "real" or analysis.functions) and not is_of(folder, analysis):
        raise InputError(
            f"{folder}: its config, its functions or its data have changed since the run; {fix}"
        )
    return analysis


def is_foreign(path: Path) -> bool:
    """Tell whether there is a `REPORT` or a `SKY_MAP` that another program wrote."""
    if not path.is_file() or _MARKS[path.name] in (content := path.read_bytes()):
        return False
    # Ours lose their mark if they are cut short.
    return bool(content) and not (path.name == REPORT and pages.is_cut_short(content))


def results_in(folder: Path) -> list[str]:
    """Name all that a run may have written but its config, with the summary first."""
    foreign = {name for name in _MARKS if is_foreign(folder / name)}
    names = [*FILES[:0:-1], *NOISE_PLOTS, SPINS, *(_MARKS.keys() - foreign)]
    names += [path.name for path in folder.glob(SPECTRUM.format("*"))]
    if (folder / SKY_MAP).exists() and SKY_MAP not in foreign:
        names.append(SKY_PICTURE)
    return names


def store(folder: Path, files: Mapping[str, bytes]) -> dict[str, Any]:
    """Write a run's files and give its summary; the folder never mixes two runs and looks whole."""
    folder.mkdir(parents=True, exist_ok=True)
    foreign = {name for name in _MARKS if is_foreign(folder / name)}
    for name in results_in(folder):
        (folder / name).unlink(missing_ok=True)
    for name in (FILES[0], *(files.keys() - {FILES[0], FILES[-1], *foreign}), FILES[-1]):
        write_atomically(folder / name, files[name])
    return json.loads(files[FILES[-1]])
