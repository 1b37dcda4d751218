"""A study's table, plots and offline page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bnspe.config.plan import Config
from bnspe.files import write_atomically
from bnspe.results import pages
from bnspe.results.folder import REPORT, missing_plots
from bnspe.study import forecast, plots, table
from bnspe.study.calibration import Calibration, calibrate

FILES = ("table.csv", "pp.png", "recovery.png", "forecast.png", "models.csv", REPORT)


def write(
    folder: Path,
    config: Config,
    rows: Sequence[Mapping[str, Any]],
    model_rows: Sequence[Mapping[str, Any]],
) -> Calibration:
    """Write `FILES` from the rows of all injections, finished or failed, and of any models."""
    finished = [row for row in rows if row["status"] == "ok"]
    calibration, errors = calibrate(finished), forecast.errors_of(finished)
    figures = (
        plots.pp_plot(calibration, len(finished), config.follows_prior),
        plots.recovery_plot(finished),
        forecast.forecast_plot(errors) if errors else None,
    )
    page = pages.render(
        "study/report.html.jinja",
        label=config.label,
        kind="injection study",
        follows_prior=config.follows_prior,
        rows=rows,
        model_rows=model_rows,
        plotted={
            row["folder"]
            for row in (*finished, *model_rows)
            if not missing_plots(folder / row["folder"])
        },
        finished=len(finished),
        calibration=calibration,
        figures=[content and pages.embedded(content) for content in figures],
        errors=forecast.percentiles(errors),
        population=config.population or {},
    )
    injections = table.encode(rows, table.SPREAD_COLUMNS if model_rows else ())
    models = table.encode(model_rows, table.MODEL_COLUMNS) if model_rows else None
    for name, content in zip(FILES, (injections, *figures, models, page.encode()), strict=True):
        if content is not None:
            write_atomically(folder / name, content)
    return calibration


def brief(folder: Path, summary: Mapping[str, Any]) -> str:
    """Give the counts and the main plots as HTML without a page around it."""
    paths = [folder / "recovery.png", *[folder / "pp.png"] * summary["follows_prior"]]
    figures = {path.stem: pages.embedded(path.read_bytes()) for path in paths if path.exists()}
    return pages.render(
        "study/brief.html.jinja", summary=summary, figures=figures, report=folder / REPORT
    )
