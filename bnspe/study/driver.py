"""A study from end to end: what is left to run, where it goes, and the report."""

import json
import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bnspe.config.plan import Config
from bnspe.data.strain import StrainFiles
from bnspe.errors import InputError
from bnspe.files import write_atomically
from bnspe.pipeline import to_json
from bnspe.results import folder as run_folder
from bnspe.study import engine, report, table

#: Of ``study.json``, ``table.csv`` and the names of the runs' folders.
FORMAT_VERSION = 1
MARKER = "study.json"


def folder_name(row: int, label: str) -> str:
    """Name a run's folder by its row, counted from 1, and the safe part of its label."""
    return f"{row:04d}_{run_folder.safe_name(label)}"


def run_study(
    config: Config,
    strains: StrainFiles,
    outdir: Path,
    workers: int,
    scheduler: str | None,
    overwrite: bool,
    progress: Callable[[str], None],
) -> dict[str, Any]:
    """Finish every run that is not yet in ``outdir``, and give the content of ``study.json``."""
    analyses = config.analyses
    folders = [outdir / folder_name(row + 1, item.label) for row, item in enumerate(analyses)]
    if not overwrite:
        _require_ours(outdir, config, folders)
    left = [
        row for row, item in enumerate(analyses) if run_folder.finished(folders[row], item) is None
    ]
    overview: dict[str, Any] = {"format_version": FORMAT_VERSION, "label": config.label}
    errors: dict[int, str] = {}
    if left:
        write_atomically(outdir / MARKER, to_json(overview))
        for name in report.FILES:  # they would describe other runs than those in the folder
            (outdir / name).unlink(missing_ok=True)
        done = len(analyses) - len(left)
        progress(f"{done} of {len(analyses)} injections done")
        tasks = ((row, analyses[row], strains.around(analyses[row])) for row in left)
        with engine.connect(scheduler, min(workers, len(left))) as client:
            for row, outcome in engine.execute(client, tasks):
                if isinstance(outcome, str):
                    errors[row] = outcome
                else:
                    run_folder.store(folders[row], outcome)
                    done += 1
                failed = f", {len(errors)} failed" if errors else ""
                progress(f"{done} of {len(analyses)} injections done{failed}")

    progress("Writing the report")
    rows = []
    for row, analysis in enumerate(analyses):
        summary = run_folder.finished(folders[row], analysis)
        entry = {"row": row + 1, "label": analysis.label, "seed": analysis.seed}
        if summary is None:
            rows.append(
                entry | {"status": "failed", "error": errors.get(row, "its files vanished")}
            )
        else:
            rows.append(entry | {"folder": folders[row].name} | table.finished_row(summary))
    calibration = asdict(report.write(outdir, config, rows))
    overview |= {
        "injections": len(rows),
        "reused": len(rows) - len(left),
        "failures": [row for row in rows if row["status"] == "failed"],
        "follows_prior": config.follows_prior,
        "p_values": calibration["p_values"],
        "combined_p_value": calibration["combined"],
    }
    write_atomically(outdir / MARKER, to_json(overview))
    return overview


def _require_ours(outdir: Path, config: Config, folders: list[Path]) -> None:
    marker = outdir / MARKER
    try:
        version = json.loads(marker.read_text())["format_version"] if marker.exists() else None
    except (ValueError, KeyError, TypeError):
        raise run_folder.refuse_to_overwrite(marker) from None
    if version is not None and version > FORMAT_VERSION:
        raise InputError(f"{outdir}: was written by a later release; upgrade bnspe")
    others = [outdir / name for name in ("result.hdf5", *(() if version else report.FILES))]
    others += {path for path in outdir.iterdir() if re.match(r"\d{4,}_", path.name)} - set(folders)
    for path in others:
        if path.exists():
            raise run_folder.refuse_to_overwrite(path)
    for folder, analysis in zip(folders, config.analyses, strict=True):
        run_folder.require_ours(folder, analysis)
