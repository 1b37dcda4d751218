"""The function behind ``bnspe run``."""

import json
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bnspe.commands.check import checked_strain
from bnspe.config.plan import Config
from bnspe.data.strain import StrainFiles
from bnspe.errors import InputError, RunError
from bnspe.pipeline import analyse
from bnspe.results import folder
from bnspe.study import driver, engine

__all__ = ["Outcome", "run"]


@dataclass(frozen=True)
class Outcome:
    """What `run` left behind.

    Attributes
    ----------
    outdir : pathlib.Path
    summary : dict
        The content of ``summary.json`` or, for a study, of ``study.json``, whose "failures"
        list the injections that failed.
    """

    outdir: Path
    summary: dict[str, Any]


def run(
    config: Config,
    outdir: str | os.PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> Outcome:
    """Run an analysis or a study, going on from whatever the same config left in ``outdir``.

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
    target = Path("outdir", folder.safe_name(config.label)) if outdir is None else Path(outdir)
    if workers is not None and workers < 1:
        raise InputError(f"--workers: give at least 1, not {workers}")
    workers = workers or engine.available_cores()
    strains = checked_strain(config)
    try:
        with folder.locked(target):
            if config.is_study:
                summary = driver.run_study(
                    config, strains, target, workers, scheduler, overwrite, progress
                )
            else:
                summary = _run_one(config, strains, target, workers, scheduler, overwrite, progress)
    except OSError as error:
        raise RunError(
            f"cannot write to {target} ({error}); finished work is kept, so put that right and "
            "run the same command again"
        ) from error
    return Outcome(target, summary)


def _run_one(
    config: Config,
    strains: StrainFiles,
    outdir: Path,
    threads: int,
    scheduler: str | None,
    overwrite: bool,
    progress: Callable[[str], None],
) -> dict[str, Any]:
    (analysis,) = config.analyses
    summary = folder.finished(outdir, analysis)
    if summary is not None:
        return summary
    if not overwrite:
        folder.require_ours(outdir, analysis)
        if (outdir / driver.MARKER).exists():
            raise folder.refuse_to_overwrite(outdir)
    scratch = outdir / ".checkpoint"
    if scheduler is None:
        scratch.mkdir(exist_ok=True)
        files = analyse(analysis, strains.around(analysis), scratch, min(threads, 4), progress)
    else:
        with engine.connect(scheduler, 1) as client:
            ((_, outcome),) = engine.execute(client, [(0, analysis, strains.around(analysis))])
        if isinstance(outcome, str):
            raise RunError(outcome)
        files = outcome
    folder.store(outdir, files)
    shutil.rmtree(scratch, ignore_errors=True)
    return json.loads(files["summary.json"])
