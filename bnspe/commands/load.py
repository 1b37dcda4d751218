"""The function that reads a config, and fetches what it names from GWOSC."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from bnspe.arguments import path_of, texts_of
from bnspe.config import digest, schema
from bnspe.config.eos import plan_eos
from bnspe.config.plan import Comparison, Config, Run, analyses_of, with_each_analysis
from bnspe.config.planner import plan
from bnspe.errors import InputError
from bnspe.physics.added.function import UserFunction
from bnspe.readers import gwosc
from bnspe.readers.document import read_document
from bnspe.readers.equations import is_lal_name
from bnspe.readers.reading import recording

__all__ = ["load_config"]

#: The seconds that a release holds either side of its event, in which noise may be analysed.
_REACH = 2048


def load_config(path: str | os.PathLike, overrides: Iterable[str] = ()) -> Config:
    """Read and validate a config, and every table, prior file and noise curve that it names.

    This runs the Python files that it names under ``correction`` and ``source_model``.

    Parameters
    ----------
    path
        A TOML file. Paths inside it are relative to it.
    overrides
        Strings such as ``"data.noise=zero"``; nothing after the ``=`` removes the key.

    Raises
    ------
    InputError
        With the key, or the file and line, at fault, and the fix.
    """
    return _load(path_of(path, "path"), texts_of(overrides, "overrides"), None)


def load_stored(named: Sequence[UserFunction], path: Path) -> Config:
    """Read the config in a run's folder, which may run no function but those ``named``."""
    return _load(path, [], named)


def _load(file: Path, overrides: list[str], named: Sequence[UserFunction] | None) -> Config:
    settings = schema.validate(read_document(file, overrides))
    folder = file.parent
    config = Config(settings.label, (), is_study=False, follows_prior=False)
    if settings.has_runs:
        config = _planned(settings, folder, False, named)
    if settings.eos is not None and named is None:
        with recording() as readings:
            eos = plan_eos(settings, folder, len(config.runs))
        config = replace(config, eos=replace(eos, readings=tuple(readings)))
    injected = (each.injection.eos for each in config.analyses if each.injection)
    if any(equation and is_lal_name(equation.name) for equation in injected):
        config = replace(
            config, solved_by_lal=partial(_planned, settings, folder.resolve(), True, named)
        )
    return config


def _planned(
    settings: schema.Settings, folder: Path, by_lal: bool, named: Sequence[UserFunction] | None
) -> Config:
    """Plan the runs, each with the way in which the files were read."""
    with recording() as readings:
        config = _with_event(settings, folder, by_lal, named)
    noted = partial(replace, readings=tuple(readings))
    return replace(config, runs=tuple(with_each_analysis(run, noted) for run in config.runs))


def _with_event(
    settings: schema.Settings, folder: Path, by_lal: bool, named: Sequence[UserFunction] | None
) -> Config:
    data = settings.data
    if not data.event:
        return plan(settings, folder, data.trigger_time, by_lal, named)
    event = gwosc.fetch_event(data.event)
    trigger_time = event.gps if data.trigger_time is None else data.trigger_time
    if abs(trigger_time - event.gps) > _REACH:
        raise InputError(
            f"data.trigger_time: {trigger_time} is not near {event.release}, which is at GPS "
            f"{event.gps}; remove it with --set data.trigger_time= and check the priors, or "
            "change data.event"
        )
    config = plan(settings, folder, trigger_time, by_lal, named)
    return replace(config, runs=tuple(_with_open_strain(run, event) for run in config.runs))


def _with_open_strain(run: Run, event: gwosc.Event) -> Run:
    first = analyses_of(run)[0]
    span, rate = first.segment.span, first.segment.sampling_frequency
    fetched, digested = [], []
    for detector in first.detectors:
        path = gwosc.event_strain(event, detector.name, span, rate)
        fetched.append(replace(detector, strain=path))
        known = gwosc.same_as_first_release(path, detector.name, span, rate)
        digested.append(replace(detector, strain=known))

    def identity(resolved: dict[str, Any]) -> str:
        return digest.identity(resolved, tuple(digested))

    analyses = tuple(
        replace(
            each, detectors=tuple(fetched), event=asdict(event), identity=identity(each.resolved)
        )
        for each in analyses_of(run)
    )
    if isinstance(run, Comparison):
        return replace(run, analyses=analyses, identity=identity(run.resolved))
    return analyses[0]
