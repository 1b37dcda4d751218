"""`figure`, and the function behind ``bnspe plot``."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bnspe.arguments import Place, path_of, paths_of, require_type, texts_of
from bnspe.commands.drawings import KINDS, Order
from bnspe.commands.look import look_of
from bnspe.commands.table import open_all
from bnspe.config.functions import Functions
from bnspe.errors import InputError, suggestion
from bnspe.files import write_output
from bnspe.quiet import quiet_bilby
from bnspe.results.figures import FORMATS, rendered
from bnspe.results.opened import Opened

__all__ = ["figure", "plot"]

_OF_POSTERIORS = ("corner", "tides", "masses", "lambdas")
#: The options that only some kinds have, and those kinds.
_ONLY_FOR = {
    "--parameters": ("corner", "grid", "compare"),
    "--label": (*_OF_POSTERIORS, "sky", "compare"),
    "--levels": ("corner", "masses", "lambdas", "sky"),
    "--eos": ("lambdas",),
    "--host-redshift": _OF_POSTERIORS,
    **dict.fromkeys(("--analysis", "--column"), (*_OF_POSTERIORS, "spins")),
    "--prior": _OF_POSTERIORS,
}


def figure(
    results: Place | Sequence[Place],
    kind: str = "corner",
    *,
    parameters: Sequence[str] | None = None,
    labels: Sequence[str] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    axis_labels: Mapping[str, str] | None = None,
    colors: Sequence[Any] | None = None,
    levels: Sequence[float] | None = None,
    width: float | str | None = None,
    style: Any = None,
    eos: Sequence[str] | None = None,
    host_redshift: float | str | None = None,
    analysis: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    priors: Mapping[str, str] | None = None,
    functions: Sequence[str] | None = None,
    report: Callable[[str], None] = lambda _: None,
) -> Figure:
    """Draw a figure of runs, other people's samples, a study or an equation of state.

    Parameters
    ----------
    results
        Folders, or files of samples. Posteriors overlay.
    kind
        Of posteriors: "corner", "tides", "masses" or "lambdas", and of one: "spins". Of one run:
        "sky", "strain", "spectrograms" or "residuals". Of a study: "pp", "recovery", "forecast" or
        "grid", and of several: "compare". Of an equation of state: "mass_radius", "lambda_mass",
        "pressure_density" or "radius_error".
    parameters
        Those of a corner plot, or the one of "grid" and "compare".
    labels
        One for each result; by default their own.
    ranges
        By the name of an axis, its two ends.
    axis_labels
        By the name of an axis, its label, which may hold a formula.
    colors
        matplotlib's, for the results or the curves in turn.
    levels
        The probabilities within the contours; by default 0.5 and 0.9.
    width
        In inches, or "column" or "page" for a journal's 3.375 and 7.
    style
        The name of a matplotlib style, its file or a dict of settings, or a list of those.
    eos
        The curves of "lambdas", as `load_eos` takes them; by default five named ones.
    functions
        The ``correction`` and ``source_model`` of a run whose data or prior are drawn again, as a
        config names them. A folder alone never makes bnspe run a file.
    host_redshift, analysis, columns, priors, report
        As for `table`.

    Returns
    -------
    matplotlib.figure.Figure
        It belongs to no window, and keeps its style when it is saved.

    Raises
    ------
    InputError
        If a result cannot be read, lacks a parameter, or has no figure of this kind.
    """
    paths, names = paths_of(results, "results"), texts_of(parameters, "parameters")
    require_type(kind, str, "kind", "a str")
    if kind not in KINDS:
        raise InputError(f"--kind {kind}: {suggestion(kind, KINDS)}")
    look = look_of(ranges, axis_labels, colors, levels, width, style)
    given = names or None, labels or None, levels, eos, host_redshift, analysis, columns, priors
    for (option, kinds), value in zip(_ONLY_FOR.items(), given, strict=True):
        if value is not None and kind not in kinds:
            raise InputError(f"{option}: is only for --kind {', '.join(kinds)}; leave it out")

    def read(wanted: Sequence[str]) -> list[Opened]:
        opened = open_all(paths, host_redshift, analysis, columns, priors, wanted)
        for result in opened:
            for note in result.notes:
                if "--prior" not in note:  # a figure that needs one says so itself
                    report(f"{result.label}: {note}")
        return opened

    equations = None if eos is None else texts_of(eos, "eos")
    named = [
        Functions(Path()).read(text, "--function") for text in texts_of(functions, "functions")
    ]
    order = Order(kind, paths, list(dict.fromkeys(names)), labels, equations, look, read, named)
    with quiet_bilby():
        canvas = KINDS[kind](order)
    if unknown := sorted({*look.ranges, *look.axis_labels} - canvas.quantities):
        hint = suggestion(unknown[0], sorted(canvas.quantities))
        raise InputError(f"this figure has no axis {unknown[0]!r} for a range or a label; {hint}")
    return canvas


def plot(
    results: Place | Sequence[Place],
    output: Place = "comparison.png",
    *,
    kind: str = "corner",
    **options: Any,
) -> Path:
    """Write a `figure` to a file, which is the same every time.

    Parameters
    ----------
    results, kind
        As for `figure`.
    output
        A PNG, PDF or SVG file.
    **options
        Those of `figure`, such as ``parameters`` and ``labels``.

    Returns
    -------
    pathlib.Path
        The file.
    """
    target = path_of(output, "output")
    if (ending := target.suffix.lower()[1:]) not in FORMATS:
        raise InputError(f"--output {target}: give a name that ends in .png, .pdf or .svg")
    write_output(target, rendered(figure(results, kind, **options), ending))
    return target
