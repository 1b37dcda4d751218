"""The function that reads a config, and fetches what it names from GWOSC."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from bnspe.config import digest, schema
from bnspe.config.plan import Analysis, Comparison, Config, Run
from bnspe.config.planner import plan
from bnspe.readers import gwosc
from bnspe.readers.document import read_document

__all__ = ["load_config"]


def load_config(path: str | os.PathLike, overrides: Iterable[str] = ()) -> Config:
    """Read and validate a config, and every table, prior file and noise curve that it names.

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
    settings, folder = schema.validate(read_document(Path(path), overrides)), Path(path).parent
    data = settings.data
    if not data.event:
        return plan(settings, folder, data.trigger_time)
    trigger_time = gwosc.event_time(data.event) if data.trigger_time is None else data.trigger_time
    config = plan(settings, folder, trigger_time)
    return replace(config, runs=tuple(map(_with_open_strain, config.runs)))


def _with_open_strain(run: Run) -> Run:
    if not isinstance(run, Comparison):
        return _fetched(run)
    analyses = tuple(map(_fetched, run.analyses))
    identity = digest.identity(run.resolved, analyses[0].detectors)
    return replace(run, analyses=analyses, identity=identity)


def _fetched(analysis: Analysis) -> Analysis:
    segment = analysis.segment
    span = segment.start_time, segment.start_time + segment.duration, segment.sampling_frequency
    detectors = tuple(
        replace(detector, strain=gwosc.event_strain(detector.name, *span))
        for detector in analysis.detectors
    )
    identity = digest.identity(analysis.resolved, detectors)
    return replace(analysis, detectors=detectors, identity=identity)
