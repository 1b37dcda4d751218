"""A study from end to end: what is left to run, where it goes, and the report."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bnspe import damage
from bnspe.config.consistency import config_warnings
from bnspe.config.plan import Analysis, Comparison, Config, Run
from bnspe.countdown import Countdown
from bnspe.data.strain import StrainFiles
from bnspe.errors import InputError
from bnspe.files import safe_name, to_json, write_atomically
from bnspe.pipeline import analyse
from bnspe.provenance import commit
from bnspe.results import comparison, run_plots
from bnspe.results import folder as run_folder
from bnspe.results.summary import versions
from bnspe.study import engine, report, table

#: Of ``study.json``, ``table.csv``, ``models.csv`` and the names of the runs' folders.
FORMAT_VERSION = 1
MARKER = "study.json"


class _Job(NamedTuple):
    """An analysis that is left to run, its folder, and its row counted from 0."""

    row: int
    folder: Path
    analysis: Analysis


def folder_name(row: int, label: str) -> str:
    """Name a run's folder by its row, counted from 1, and the safe part of its label."""
    return f"{row:04d}_{safe_name(label)}"


def folders_of(config: Config, outdir: Path) -> list[Path]:
    """Give the folder of each run."""
    if not config.is_study:
        return [outdir] * len(config.runs)
    return [outdir / folder_name(row + 1, run.label) for row, run in enumerate(config.runs)]


def in_stored_order(config: Config, outdir: Path) -> Config:
    """Give a grid's rows the numbers that they have in a folder; new rows take the others."""
    if not config.points or not outdir.is_dir():
        return config
    by_name = defaultdict(list)
    for index, run in enumerate(config.runs):
        by_name[safe_name(run.label)].append(index)
    placed: dict[int, int] = {}
    for path in sorted(outdir.iterdir()):
        match = re.fullmatch(r"(\d{4,})_(.*)", path.name)
        if match and 0 < int(match[1]) <= len(config.runs) and (indices := by_name[match[2]]):
            ours = (index for index in indices if run_folder.is_of(path, config.runs[index]))
            placed[int(match[1]) - 1] = index = next(ours, indices[0])
            indices.remove(index)
    others = iter(sorted(set(range(len(config.runs))) - set(placed.values())))
    order = [placed[row] if row in placed else next(others) for row in range(len(config.runs))]
    runs = tuple(config.runs[index] for index in order)
    return replace(config, runs=runs, points=tuple(config.points[index] for index in order))


def run_study(
    config: Config,
    strains: StrainFiles,
    outdir: Path,
    workers: int,
    scheduler: str | None,
    overwrite: bool,
    progress: Callable[[str], None],
    warnings: Sequence[str] = (),
) -> dict[str, Any]:
    """Finish every run that is not yet in ``outdir``, and give the content of ``study.json``."""
    folders = folders_of(config, outdir)
    if not overwrite:
        require_ours(outdir, config, folders)
    left = [
        _Job(row, place, analysis)
        for row, run in enumerate(config.runs)
        for place, analysis in run_folder.analyses_in(folders[row], run)
        if run_folder.finished(place, analysis) is None
    ]
    overview: dict[str, Any] = {"format_version": FORMAT_VERSION, "label": config.label}
    errors: dict[int, list[str]] = {}
    if left:
        write_atomically(outdir / MARKER, to_json(overview))
        for name in report.FILES:  # they would describe other runs than those in the folder
            (outdir / name).unlink(missing_ok=True)
        errors = _execute(config, left, strains, min(workers, len(left)), scheduler, progress)

    if config.plots_each_run:
        _complete_plots(config, folders, progress)

    progress("Writing the report")
    rows, model_rows = [], []
    for row, (folder, run) in enumerate(zip(folders, config.runs, strict=True)):
        entry = {"row": row + 1, "label": run.label, "seed": run.seed}
        if config.points:
            point = config.points[row]
            entry |= {table.GRID + key: value for key, value in point.cells.items()}
            entry["noise_realization"] = point.realization
        summary = None if row in errors else _summary_of(folder, run)
        if summary is None:
            error = "; ".join(sorted(errors.get(row, ["its files vanished"])))
            rows.append(entry | {"status": "failed", "error": error})
            continue
        for place, owner in ((folder, run), *run_folder.analyses_in(folder, run)):
            damage.complete(place / run_folder.FILES[0], run_folder.config_text(owner))
        rows.append(entry | {"folder": folder.name} | _row_of(folder, summary))
        model_rows += [entry | own for own in _model_rows(folder, run, summary)]
    warnings = [*warnings, *config_warnings(config)]
    of_posteriors, of_truths = report.write(outdir, config, rows, model_rows, warnings)
    overview |= {
        "injections": len(rows),
        "reused": len(rows) - len({job.row for job in left}),
        "failures": [row for row in rows if row["status"] == "failed"],
        "follows_prior": config.follows_prior,
        "population": config.population,
        "files": [reading.as_json() for reading in config.analyses[0].readings],
        "grid": config.grid_keys,
        "warnings": [*warnings, *of_truths.truth_warnings()],
        "p_values": of_posteriors.p_values,
        "combined_p_value": of_posteriors.independent,
        "joint_p_value": of_posteriors.joint,
        "truth_p_values": of_truths.p_values,
        "truth_joint_p_value": of_truths.joint,
        "versions": versions(),
        "commit": commit(),
    }
    write_atomically(outdir / MARKER, to_json(overview))
    return overview


def _execute(
    config: Config,
    jobs: list[_Job],
    strains: StrainFiles,
    workers: int,
    scheduler: str | None,
    progress: Callable[[str], None],
) -> dict[int, list[str]]:
    """Run and store the jobs, and give the causes of failure by row."""
    total, compares = len(config.analyses), isinstance(config.runs[0], Comparison)
    done, errors = total - len(jobs), defaultdict(list)
    of_all = f"of {total} {'runs' if compares else 'injections'} done"
    progress(f"{done} {of_all}")
    countdown = Countdown(len(jobs))
    tasks = (
        (
            index,
            partial(
                analyse,
                job.analysis,
                strains.around(job.analysis),
                with_plots=config.plots_each_run,
            ),
        )
        for index, job in enumerate(jobs)
    )
    with engine.connect(scheduler, workers) as client:
        for index, outcome in engine.execute(client, tasks):
            job = jobs[index]
            if isinstance(outcome, str):
                errors[job.row].append(f"{job.analysis.waveform.name}: " * compares + outcome)
            else:
                run_folder.store(job.folder, outcome)
                done += 1
            failed = sum(map(len, errors.values()))
            progress(f"{done} {of_all}" + f", {failed} failed" * bool(failed) + countdown.tick())
    return dict(errors)


def _complete_plots(config: Config, folders: list[Path], progress: Callable[[str], None]) -> None:
    """Draw the plots of finished runs that were made without."""
    for folder, run in zip(folders, config.runs, strict=True):
        for place, analysis in run_folder.analyses_in(folder, run):
            if run_folder.missing_plots(place, analysis.spins is not None) and run_folder.finished(
                place, analysis
            ):
                progress(f"Drawing the plots: {folder.name}")
                run_plots.complete(place, analysis)


def _summary_of(folder: Path, run: Run) -> dict[str, Any] | None:
    """Give a row's summary, comparing its models first if that is still to do."""
    summary = run_folder.finished(folder, run)
    if summary is None and isinstance(run, Comparison):
        return run_folder.store(folder, comparison.combine(folder, run))
    return summary


def _row_of(folder: Path, summary: dict[str, Any]) -> dict[str, Any]:
    return table.finished_row(table.with_all_statistics(folder, summary))


def _model_rows(folder: Path, run: Run, summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Flatten the run with each model of a comparison."""
    for place, analysis in run_folder.analyses_in(folder, run) if "comparison" in summary else ():
        standing = summary["comparison"]["models"][analysis.waveform.name]
        if (own := run_folder.finished(place, analysis)) is not None:
            yield _row_of(place, own) | {
                "folder": f"{folder.name}/{standing['folder']}",
                "waveform": analysis.waveform.name,
                "weight": standing["weight"],
                "log_bayes_factor_to_best": standing["log_bayes_factor_to_best"],
            }


def require_ours(outdir: Path, config: Config, folders: list[Path]) -> None:
    """Refuse a folder that holds the output of another config."""
    marker = outdir / MARKER
    version = (damage.read_json(marker) or {}).get("format_version")
    if marker.exists() and not isinstance(version, int):
        if not any(map(run_folder.is_of, folders, config.runs)):
            raise run_folder.refuse_to_overwrite(marker)
        version = FORMAT_VERSION  # it is damaged, and is written again
    if version is not None and version > FORMAT_VERSION:
        raise InputError(f"{outdir}: was written by a later release; upgrade bnspe")
    others = [outdir / name for name in ("result.hdf5", *(() if version else report.FILES))]
    others += {path for path in outdir.iterdir() if re.match(r"\d{4,}_", path.name)} - set(folders)
    for path in others:
        if path.exists():
            raise run_folder.refuse_to_overwrite(path)
    for folder, run in zip(folders, config.runs, strict=True):
        run_folder.require_ours(folder, run)
