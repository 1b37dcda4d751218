"""The functions that open finished studies, and the one behind ``bnspe compare``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bnspe.arguments import Place, labels_for, path_of, paths_of
from bnspe.study import paired_report
from bnspe.study.pairs import Paired, pair_studies
from bnspe.study.stored import Study, read_study

__all__ = ["compare", "load_study"]


def load_study(folder: Place) -> Study:
    """Open a finished study.

    Parameters
    ----------
    folder
        The one that `run` wrote.

    Returns
    -------
    Study
        With its ``table``, and each row's ``posterior``.

    Raises
    ------
    InputError
        If the folder holds no finished study.
    """
    return read_study(path_of(folder, "folder"))


def compare(
    studies: Sequence[Place],
    output: Place = "outdir/comparison",
    *,
    labels: Sequence[str] | None = None,
) -> dict[str, Any]:
    """Set finished studies against the first, in the rows that share an injection.

    Parameters
    ----------
    studies
        Their folders.
    output
        The folder for the table, the figures and the page.
    labels
        One for each study; by default their own, or else the names of their folders.

    Returns
    -------
    dict
        The content of ``compare.json``: for each study, the medians over its pairs.

    Raises
    ------
    InputError
        If a study is not finished or shares no injection, or the folder holds other results.
    """
    target = path_of(output, "output")
    return paired_report.write(target, paired(paths_of(studies, "studies"), labels))


def paired(paths: Sequence[Path], labels: Sequence[str] | None) -> Paired:
    """Open studies and pair their rows."""
    opened = [read_study(path) for path in paths]
    own = [study.summary["label"] for study in opened]
    own = own if len(set(own)) == len(own) else [path.resolve().name for path in paths]
    return pair_studies(opened, labels_for(paths, labels, own))
