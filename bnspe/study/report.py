"""A study's table, plots and offline page."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bnspe.config.plan import Config
from bnspe.files import write_atomically
from bnspe.quantities import quantity_of
from bnspe.results import pages
from bnspe.results.figures import rendered
from bnspe.results.folder import REPORT, missing_plots
from bnspe.study import forecast, plots, table
from bnspe.study.grid_plot import grid_plot
from bnspe.study.pp_test import PPTest, pp_test, pp_test_of_truths

FILES = ("table.csv", "pp.png", "recovery.png", "forecast.png", "grid.png", "models.csv", REPORT)


def write(
    folder: Path,
    config: Config,
    rows: Sequence[Mapping[str, Any]],
    model_rows: Sequence[Mapping[str, Any]],
    warnings: Sequence[str] = (),
) -> tuple[PPTest, PPTest]:
    """Write `FILES` from the rows of all injections, finished or failed, and of any models.

    Returns the P-P test of the posteriors, and that of the truths against their prior.
    """
    finished = [row for row in rows if row["status"] == "ok"]
    of_posteriors, errors = pp_test(finished), forecast.errors_of(finished)
    of_truths = pp_test_of_truths(finished if config.follows_prior else [], config.analyses[0])
    drawn = {"recovery.png": plots.recovery_plot(finished)}
    if len(finished) >= plots.FEWEST_FOR_PP and not config.grid_keys:
        drawn["pp.png"] = plots.pp_plot(of_posteriors, len(finished), config.follows_prior)
    if errors:
        drawn["forecast.png"] = forecast.forecast_plot(errors)
    if config.grid_keys and finished:
        drawn["grid.png"] = grid_plot(finished, config.grid_keys)
    files = {name: rendered(canvas) for name, canvas in drawn.items()}
    kinds = _kinds_of_warning(finished)
    notes: dict[int, list[int]] = {}
    for number, (_, own) in enumerate(kinds, start=1):
        for row in own:
            notes.setdefault(row, []).append(number)
    page = pages.render(
        "study/report.html.jinja",
        label=config.label,
        kind="injection study",
        follows_prior=config.follows_prior,
        rows=rows,
        detectors=[detector.name for detector in config.analyses[0].detectors],
        model_rows=model_rows,
        plotted={
            row["folder"]
            for row in (*finished, *model_rows)
            if not missing_plots(folder / row["folder"])
        },
        finished=len(finished),
        of_posteriors=of_posteriors,
        of_truths=of_truths,
        quantity_of=quantity_of,
        figures={Path(name).stem: pages.embedded(content) for name, content in files.items()},
        errors=forecast.percentiles(errors),
        population=config.population or {},
        warnings=[*warnings, *of_truths.truth_warnings()],
        kinds=kinds,
        notes=notes,
    )
    files["table.csv"] = table.encode(rows, table.SPREAD_COLUMNS if model_rows else ())
    if model_rows:
        files["models.csv"] = table.encode(model_rows, table.MODEL_COLUMNS)
    files[REPORT] = page.encode()
    for name in (name for name in FILES if name in files):
        write_atomically(folder / name, files[name])
    return of_posteriors, of_truths


def _kinds_of_warning(rows: Sequence[Mapping[str, Any]]) -> list[tuple[str, list[int]]]:
    """Group the warnings that differ only in numbers or labels; give the first, and their rows."""
    kinds: dict[str, tuple[str, dict[int, None]]] = {}
    for row in rows:
        for line in row["warnings"].lines:
            kind = re.sub(
                r"(?<![\w])[-+]?\d[\d,.]*(e[-+]?\d+)?", "", line.replace(f" {row['label']} ", " ")
            )
            kinds.setdefault(kind, (line, {}))[1][row["row"]] = None
    return sorted(((line, list(own)) for line, own in kinds.values()), key=lambda x: -len(x[1]))


def brief(folder: Path, summary: Mapping[str, Any]) -> str:
    """Give the counts and the main plots as HTML without a page around it."""
    names = ["recovery.png", "pp.png" if summary["follows_prior"] else "grid.png"]
    paths = [path for name in names if (path := folder / name).exists()]
    figures = {path.stem: pages.embedded(path.read_bytes()) for path in paths}
    return pages.render(
        "study/brief.html.jinja", summary=summary, figures=figures, report=folder / REPORT
    )
