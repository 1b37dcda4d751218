"""The function behind ``bnspe table``, and the reading of results that figures share."""

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from bnspe.arguments import Place, labels_for, mapping_of, path_of, paths_of, texts_of
from bnspe.config.priors import read_host
from bnspe.errors import InputError, suggestion
from bnspe.files import write_output
from bnspe.quiet import quiet_bilby
from bnspe.results import paper_table
from bnspe.results.estimates import REPORTED
from bnspe.results.opened import REWEIGHTED, Opened, Request, open_result

__all__ = ["table"]

_WRITERS = {
    ".md": paper_table.as_markdown,
    ".tex": paper_table.as_latex,
    ".csv": paper_table.as_csv,
}


def table(
    results: Place | Sequence[Place],
    output: Place | None = None,
    *,
    host_redshift: float | str | None = None,
    labels: Sequence[str] | None = None,
    analysis: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    priors: Mapping[str, str] | None = None,
    report: Callable[[str], None] = lambda _: None,
) -> str:
    """Write a discovery paper's table of one result, or of several side by side.

    Parameters
    ----------
    results
        Folders of runs, or any files of samples that an ``[eos]`` table reads.
    output
        A ``.tex``, ``.md`` or ``.csv`` file. Without one, the table is only returned, as Markdown.
    host_redshift
        A number, or a prior such as ``"Gaussian(0.0099, 0.0009)"``. It gives the source-frame
        masses and the Hubble constant.
    labels
        One for each result; by default their own.
    analysis
        The one to take of a file that holds several: a name, or one for each result.
    columns
        By heading, the quantity that a column of other people's files is, or "skip".
    priors
        For files that record none, those of the tides and the distance, such as
        ``{"lambda_1": "Uniform(0, 5000)"}``. The flat-prior Λ̃ and the Hubble constant need them.
    report
        Called with each warning of a run, and each note on how a file was read.

    Returns
    -------
    str
        The table.

    Raises
    ------
    InputError
        If a result cannot be read.
    """
    paths, target = paths_of(results, "results"), output and path_of(output, "output")
    if (write := _WRITERS.get(target.suffix.lower() if target else ".md")) is None:
        raise InputError(f"--output {target}: give a name that ends in .tex, .md or .csv")
    opened = open_all(paths, host_redshift, analysis, columns, priors)
    names = labels_for(paths, labels, [result.label for result in opened])
    for path, name, result in zip(paths, names, opened, strict=True):
        if not set(REPORTED) & set(result.estimates.samples):
            raise InputError(f"{path}: has no parameter of a binary, such as mass_1")
        for note in result.notes:
            report(f"{name}: {note}")
    text = write(opened, names)
    if target:
        write_output(target, text.encode())
    return text


def open_all(
    paths: Sequence[Path],
    host_redshift: Any,
    analysis: Any,
    columns: Any,
    priors: Any,
    wanted: Collection[str] = (),
) -> list[Opened]:
    """Read results under the options that `table` describes, with any ``wanted`` columns."""
    host = None if host_redshift is None else read_host(host_redshift, "--host-redshift")
    analyses = texts_of(analysis, "analysis") or [""]
    if len(analyses) not in (1, len(paths)):
        raise InputError(f"--analysis: give either one, or one for each of {len(paths)} results")
    entries = {}
    for name, text in mapping_of(priors, "priors", "names and the texts of priors").items():
        if name not in REWEIGHTED:
            raise InputError(f"--prior {name}: changes nothing; {suggestion(name, REWEIGHTED)}")
        entries[name] = str(text), f"--prior {name}"
    stated = mapping_of(columns, "columns", "headings and quantities") or None
    with quiet_bilby():
        return [
            open_result(path, Request(own or None, stated, entries, host, {*REPORTED, *wanted}))
            for path, own in zip(paths, analyses * (len(paths) // len(analyses)), strict=True)
        ]
