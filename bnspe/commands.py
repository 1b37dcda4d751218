"""The functions behind ``bnspe run``, ``check`` and ``plot``."""

import json
import os
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bnspe import parameters as names
from bnspe.config.plan import Config
from bnspe.data import spectrum
from bnspe.data.observation import signal_times
from bnspe.data.strain import StrainFiles
from bnspe.errors import InputError, RunError, suggestion
from bnspe.files import write_atomically
from bnspe.pipeline import analyse, quiet_bilby
from bnspe.results import folder, plots, result_file
from bnspe.study import driver, engine

__all__ = ["Outcome", "check", "plot", "run"]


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


def _checked_strain(config: Config) -> StrainFiles:
    """Read real strain, and make sure that it serves every analysis."""
    files = StrainFiles()
    for analysis in config.analyses:
        stretches = files.around(analysis)
        for detector in analysis.detectors:
            if detector.curve is None:
                excluded = [signal_times(detector, analysis.segment), *detector.glitches]
                spectrum.starts_clear_of(stretches[detector.name], excluded, detector.name)
    return files


def check(config: Config) -> dict[str, Any]:
    """Check any real strain, and give the plan; its "injections" are a list of rows.

    Raises
    ------
    InputError
        If the strain cannot be read or does not cover a segment.
    """
    _checked_strain(config)
    first = config.analyses[0]
    return {
        "label": config.label,
        "runs": len(config.analyses),
        "noise": first.noise,
        "detectors": {
            detector.name: {
                "band": [detector.minimum_frequency, detector.maximum_frequency],
                "noise_curve": detector.curve.source if detector.curve else "estimated",
            }
            for detector in first.detectors
        },
        "duration": max(analysis.segment.duration for analysis in config.analyses),
        "sampling_frequency": first.segment.sampling_frequency,
        "waveform": first.waveform.approximant,
        "priors": {k: v for k, v in first.resolved["priors"].items() if isinstance(v, str)},
        "prior_restrictions": list(first.restrictions),
        "likelihood": first.likelihood,
        "sampler": first.sampler.name,
        "injections": [
            {"label": analysis.label, "approximant": injection.approximant} | injection.parameters
            for analysis in config.analyses
            if (injection := analysis.injection) is not None
        ],
    }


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
    strains = _checked_strain(config)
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


def plot(
    results: Sequence[str | os.PathLike],
    output: str | os.PathLike = "comparison.png",
    *,
    parameters: Sequence[str] | None = None,
    labels: Sequence[str] | None = None,
) -> Path:
    """Draw a corner plot of one result, or of several on top of each other.

    Parameters
    ----------
    results
        Folders of runs, or bilby result files.
    output
        A PNG file.
    parameters
        Columns of the posteriors; by default those of ``corner.png``.
    labels
        One for each result; by default their own.

    Raises
    ------
    InputError
        If a result cannot be read or lacks a parameter.
    """
    target = Path(output)
    if target.suffix.lower() != ".png":
        raise InputError(f"--output {target}: give a name that ends in .png")
    if not results or (labels and len(labels) != len(results)):
        raise InputError("give at least one result, and either no --label or one for each")
    with quiet_bilby():
        opened = [result_file.read(Path(path)) for path in results]
    posteriors = [_with_tides(result.posterior) for result in opened]
    chosen = list(dict.fromkeys(parameters or ())) or [
        name
        for name in plots.CORNER
        if all(name in samples for samples in posteriors)
        and any(plots.varies(samples[name]) for samples in posteriors)
    ]
    for path, samples in zip(results, posteriors, strict=True):
        real = list(samples.select_dtypes("floating"))
        for name in [name for name in chosen if name not in real] if chosen else ["chirp_mass"]:
            raise InputError(f"{path}: has no parameter {name!r}; {suggestion(name, real)}")
    own = [str(result.label) for result in opened]
    legend = labels or (own if len(set(own)) == len(own) else [str(path) for path in results])
    injected = [result.injection_parameters or {} for result in opened]
    # A truth is drawn only where all the results share it.
    truths = {
        name: injected[0][name]
        for name in chosen
        if name in injected[0] and all(other.get(name) == injected[0][name] for other in injected)
    }
    content = plots.corner_plot(list(zip(legend, posteriors, strict=True)), chosen, truths)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target, content)
    except OSError as error:
        raise InputError(f"--output {target}: cannot be written ({error})") from error
    return target


def _with_tides(samples: pd.DataFrame) -> pd.DataFrame:
    """Add the derived parameters that a result of plain bilby may lack."""
    try:
        binaries = names.to_binaries({str(name): samples[name].to_numpy() for name in samples})
    except KeyError:
        return samples
    derived = names.describe(names.heavier_first(binaries))
    return samples.assign(
        **{k: v for k, v in derived.items() if k not in samples and "chi_" not in k}
    )
