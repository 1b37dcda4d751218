"""The function behind ``bnspe run``."""

import os
import shutil
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import lal

from bnspe.arguments import path_of, require_type
from bnspe.commands import added_uncertainty
from bnspe.commands.check import checked_strain, eos_warnings, require_config
from bnspe.commands.load import load_stored
from bnspe.commands.outcome import Outcome
from bnspe.config.plan import Analysis, Comparison, Config, analyses_of, with_each_analysis
from bnspe.data.strain import StrainFiles
from bnspe.errors import InputError, RunError
from bnspe.files import safe_name
from bnspe.pipeline import analyse
from bnspe.readers.equations import is_lal_name
from bnspe.results import comparison, folder, run_plots
from bnspe.results.report import repair, with_report
from bnspe.results.summary import with_errata
from bnspe.study import driver, engine

__all__ = ["run"]

#: One run's batches of likelihoods keep no more threads than this busy.
_MOST_THREADS = 4


def run(
    config: Config,
    outdir: str | os.PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> Outcome:
    """Run an analysis or a study, then any ``[eos]`` table, going on from what ``outdir`` has.

    Parameters
    ----------
    config
        From `load_config`.
    outdir
        By default ``outdir/LABEL``.
    workers
        Threads of a single run, or local worker processes of a study; by default one for each
        core. Results do not depend on it.
    scheduler
        The address of a Dask scheduler to use in place of local workers.
    overwrite
        Replace the output of another config.
    progress
        Called with a line that says what is being done.

    Raises
    ------
    InputError
        Before any sampling, for bad data or a folder that is not this config's.
    RunError
        If a single run fails or the output cannot be written. A study's failed injections are
        listed in the summary instead.
    """
    require_config(config)
    require_type(workers, Integral | None, "workers", "an int")
    require_type(scheduler, str | None, "scheduler", "an address, as a str")
    require_type(progress, Callable, "progress", "a function of one str")
    usual = Path("outdir", safe_name(config.label))
    target = usual if outdir is None else path_of(outdir, "outdir")
    if workers is not None and workers < 1:
        raise InputError(f"--workers: give at least 1, not {workers}")
    workers = workers or engine.available_cores()
    strains = checked_strain(config)
    try:
        # In a notebook, LAL would capture the process's output around each of its calls.
        with folder.locked(target), lal.no_swig_redirect_standard_output_error():
            if config.eos is not None:
                from bnspe.eos import stage  # slow to import, and most runs do without it

                if config.runs:  # what can be refused is, before they take their time
                    eos_warnings(config)
            config = driver.in_stored_order(config, target)
            moved = [] if overwrite else added_uncertainty.set_aside(config, target)
            for line in moved:
                progress(line)
            if config.eos is not None:
                stage.require_ours(config, target, overwrite)
            config, warnings = (config, []) if overwrite else _as_stored(config, target)
            warnings += moved
            how, summary = (strains, target, workers, scheduler, overwrite, progress), {}
            if config.is_study:
                summary = driver.run_study(config, *how, warnings)
            elif config.runs:
                summary = _run_one(config, *how)
                summary |= {"warnings": summary["warnings"] + warnings}
            if config.eos is not None:
                named = {function for each in config.analyses for function in each.functions}
                load = partial(load_stored, [*config.eos.functions, *named])
                with stage.Workers(scheduler, workers) as pool:
                    found = stage.run_eos(config, target, strains, load, pool, overwrite, progress)
                alone = found | {"warnings": moved + found["warnings"]}
                summary = summary | {"eos": found} if config.runs else alone
    except OSError as error:
        raise RunError(
            f"cannot write to {target} ({error}); finished work is kept, so put that right and "
            "run the same command again"
        ) from error
    return Outcome(target, summary)


def _as_stored(config: Config, outdir: Path) -> tuple[Config, list[str]]:
    """Go on as the release did that began a folder, and warn of what that keeps."""
    config, of_solver = _with_stored_solver(config, outdir)
    config, of_response = _with_stored_response(config, outdir)
    return config, of_solver + of_response


def _with_stored_response(config: Config, outdir: Path) -> tuple[Config, list[str]]:
    """Keep to the response at the merger, and to whole grids, in a study that has such runs."""
    summaries = (
        folder.finished(place, analysis)
        for own, run in zip(driver.folders_of(config, outdir), config.runs, strict=True)
        for place, analysis in folder.analyses_in(own, run)
        if not analysis.is_as_first_released
    )
    if not any(each and "earth_rotation" not in each["data"] for each in summaries):
        return config, []
    runs = tuple(with_each_analysis(run, lambda each: each.as_in({})) for run in config.runs)
    return replace(config, runs=runs), [
        "This folder was begun by a release without the Earth's rotation, and all its runs keep to "
        "that. Choose another --outdir for the true response."
    ]


def _with_stored_solver(config: Config, outdir: Path) -> tuple[Config, list[str]]:
    """Keep to LAL's solver, with a warning, in a folder whose injections took their Λ from it."""
    if config.solved_by_lal is None or config.points:  # that release had no grids
        return config, []
    others = [
        (row, index, place)
        for row, own in enumerate(driver.folders_of(config, outdir))
        for index, (place, analysis) in enumerate(folder.analyses_in(own, config.runs[row]))
        if analysis.injection
        and analysis.injection.eos
        and is_lal_name(analysis.injection.eos.name)
        if (place / folder.FILES[0]).exists() and not folder.is_of(place, analysis, is_strict=True)
    ]
    if not others:
        return config, []
    earlier = replace(config.solved_by_lal(), eos=config.eos)
    if not all(folder.is_of(place, analyses_of(earlier.runs[row])[i]) for row, i, place in others):
        return config, []
    return earlier, [
        "This folder's injections took their Λ from LAL's solver, which errs by up to 18%, and all "
        "of them keep to it. Choose another --outdir, or pass --overwrite, for the corrected Λ."
    ]


def _run_one(
    config: Config,
    strains: StrainFiles,
    outdir: Path,
    threads: int,
    scheduler: str | None,
    overwrite: bool,
    progress: Callable[[str], None],
) -> dict[str, Any]:
    (planned,) = config.runs
    for place, _ in folder.analyses_in(outdir, planned):
        if names := folder.damaged(place):
            progress(f"Making again what is damaged in {place} - {', '.join(names)}")
    if not overwrite and folder.finished(outdir, planned) is None:
        folder.require_ours(outdir, planned)
        if (outdir / driver.MARKER).exists():
            raise folder.refuse_to_overwrite(outdir)
    if not isinstance(planned, Comparison):
        return _finish(planned, strains, outdir, threads, scheduler, progress)

    failures = []
    for place, analysis in folder.analyses_in(outdir, planned):
        name = analysis.waveform.name
        try:
            _finish(analysis, strains, place, threads, scheduler, partial(_named, progress, name))
        except RunError as error:
            failures.append(f"{name}: {error}")
    if failures:
        raise RunError(
            "\n".join([*failures, f"Finished models are kept in {outdir / folder.MODELS}"])
        )
    if (summary := folder.finished(outdir, planned)) is not None:
        repair(outdir, planned)
        return summary
    progress("Comparing the models")
    return folder.store(outdir, with_report(comparison.combine(outdir, planned)))


def _named(progress: Callable[[str], None], name: str, message: str) -> None:
    progress(f"{safe_name(name)} - {message}")


def _finish(
    analysis: Analysis,
    strains: StrainFiles,
    outdir: Path,
    threads: int,
    scheduler: str | None,
    progress: Callable[[str], None],
) -> dict[str, Any]:
    """Give the summary of an analysis, running it first unless its folder is whole."""
    if (summary := folder.finished(outdir, analysis)) is not None:
        run_plots.complete(outdir, analysis)
        repair(outdir, analysis)
        return with_errata(summary, analysis.detectors)
    scratch, stretches = outdir / ".checkpoint", strains.around(analysis)
    if scheduler is None:
        scratch.mkdir(parents=True, exist_ok=True)
        files = analyse(analysis, stretches, scratch, min(threads, _MOST_THREADS), progress)
    else:
        with engine.connect(scheduler, 1) as client:
            ((_, outcome),) = engine.execute(client, [(0, partial(analyse, analysis, stretches))])
        if isinstance(outcome, str):
            raise RunError(outcome)
        files = outcome
    summary = folder.store(outdir, with_report(files))
    shutil.rmtree(scratch, ignore_errors=True)
    return summary
