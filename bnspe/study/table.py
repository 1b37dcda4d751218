"""``table.csv``, with a row for each injection, and ``models.csv``, with one for each model too."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bnspe.files import spreadsheet_text
from bnspe.physics.cosmology import DEFAULT, redshift
from bnspe.quiet import quiet_bilby
from bnspe.results.estimates import FIRST, REPORTED
from bnspe.results.opened import Request, open_result
from bnspe.results.tides import TIDES

_STATISTICS = ("truth", "median", "lower", "upper", "credible_level")
_SHORTEST = ("hpd_lower", "hpd_upper", "lower_limit", "upper_limit", "limit")
_FORECAST = ("lambda_tilde", "luminosity_distance", "sky_area")
#: The released columns keep their places, and all others follow them.
COLUMNS = (
    "row",
    "label",
    "status",
    "error",
    "folder",
    "seed",
    "approximant",
    "eos",
    "snr",
    "matched_filter_snr",
    "log_bayes_factor",
    "log_evidence",
    "log_evidence_error",
    "exactness_spread",
    "effective_samples",
    "path",
    "warnings",
    "seconds",
    *(f"{name}_{statistic}" for name in FIRST for statistic in _STATISTICS),
    "higher_mode_snr",
    "redshift",
    "earth_rotation",
    "sky_area",
    *(f"fisher_{name}" for name in _FORECAST),
)
#: What ``table.csv`` adds where models are compared, and what ``models.csv`` adds.
SPREAD_COLUMNS = tuple(f"{name}_spread" for name in TIDES)
MODEL_COLUMNS = ("waveform", "weight", "log_bayes_factor_to_best")
#: Starts the heading of each key of a grid.
GRID = "grid_"


class Warnings(str):
    """A row's warnings as one cell, which keeps its ``lines`` for the report."""

    lines: Sequence[str]

    def __new__(cls, lines: Sequence[str]) -> "Warnings":
        cell = super().__new__(cls, " ".join(lines))
        cell.lines = lines
        return cell


def parameters_in(headings: Iterable[str], statistic: str) -> list[str]:
    """Name the parameters that have a column of some statistic, with any new ones last."""
    headings, ending = list(headings), f"_{statistic}"
    names = [
        x.removesuffix(ending) for x in headings if x.endswith(ending) and not x.startswith(GRID)
    ]
    return [*(x for x in REPORTED if x in names), *(x for x in names if x not in REPORTED)]


def with_all_statistics(folder: Path, summary: Mapping[str, Any]) -> dict[str, Any]:
    """Add, from its result, what the summary of an earlier release lacks."""
    stored = summary["parameters"]
    if "viewing_angle" in stored:
        return dict(summary)
    with quiet_bilby():
        opened = open_result(folder, Request())
    names = [name for name in REPORTED if name in opened.estimates.samples]
    found = {name: opened.estimates.statistics(name, opened.truths.get(name)) for name in names}
    return {**summary, "parameters": {n: x | stored.get(n, {}) for n, x in found.items()}}


def finished_row(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Flatten a run's summary."""
    evidence, distance = summary["evidence"], summary["parameters"]["luminosity_distance"]["truth"]
    snr = summary["snr"]
    row = {key: summary["injection"][key] for key in ("approximant", "eos")} | {
        "status": "ok",
        "snr": snr["injected"]["network"],
        "matched_filter_snr": snr["matched_filter"],
        "log_bayes_factor": evidence["log_bayes_factor"],
        "log_evidence": evidence["log_evidence"],
        "log_evidence_error": evidence["error"],
        "exactness_spread": summary["exactness"]["spread"],
        "effective_samples": round(summary["effective_samples"]),
        "path": summary["method"]["path"],
        "warnings": Warnings(summary["warnings"]),
        "seconds": round(summary["seconds"], 2),
        "redshift": float(redshift(distance, summary.get("cosmology", DEFAULT))),
        # The first release lacks the rest.
        "higher_mode_snr": snr.get("higher_modes"),
        "precession_snr": snr.get("precession"),
        "injected_precession_snr": snr.get("injected_precession"),
        "injected_higher_mode_snr": snr.get("injected_higher_modes"),
        "earth_rotation": summary["data"].get("earth_rotation", False),
        "sky_area": summary.get("sky_area"),
        **{f"fisher_{name}": summary.get("fisher_errors", {}).get(name) for name in _FORECAST},
    }
    if "comparison" in summary:
        row |= {f"{name}_spread": summary["comparison"]["spread"][name] for name in TIDES}
    for name in summary["data"]["detectors"]:
        matched = snr.get("detectors", {}).get(name, {}).get("matched_filter")
        row |= {f"snr_{name}": snr["injected"].get(name), f"matched_filter_snr_{name}": matched}
    for name, values in summary["parameters"].items():
        row |= {f"{name}_{key}": values.get(key) for key in (*_STATISTICS, *_SHORTEST)}
    return row


def encode(rows: Sequence[Mapping[str, Any]], added: Sequence[str] = ()) -> bytes:
    """Give the CSV, with ``added`` columns after `COLUMNS` and then any others of the rows."""
    headings = dict.fromkeys((*COLUMNS, *added, *(key for row in rows for key in row)))
    writer = csv.DictWriter(buffer := io.StringIO(), headings)
    writer.writeheader()
    for row in rows:
        writer.writerow({key: spreadsheet_text(value) for key, value in row.items()})
    return buffer.getvalue().encode()
