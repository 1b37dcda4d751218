"""The function behind ``bnspe plot``."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bnspe.errors import InputError, suggestion
from bnspe.files import write_atomically
from bnspe.physics import parameters as names
from bnspe.quiet import quiet_bilby
from bnspe.results import plots, result_file

__all__ = ["plot"]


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
