"""What a single run has beyond the rows of a study: an offline page, and its spectra as text."""

import io
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bnspe import damage
from bnspe.config.plan import Run
from bnspe.files import write_atomically
from bnspe.intervals import SHOWN, interval_cells, is_measured, shortest_text
from bnspe.quantities import quantity_of
from bnspe.results import folder, pages, result_file

_CAPTIONS = {
    "tides.png": "The posteriors of the tidal parameters",
    "corner.png": "Corner plot",
    folder.SPINS: "The sizes and tilts of the spins",
    folder.SPECTROGRAMS: "Spectrograms before and after cleaning",
    folder.RESIDUALS: "The whitened residual",
}


def with_report(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Add both to the files of a run's folder."""
    summary = json.loads(files["summary.json"])
    page = pages.render(
        "results/report.html.jinja",
        label=summary["label"],
        kind="run",
        config=files["config.toml"].decode(),
        **_content(summary, summary["parameters"], files),
    )
    added = {folder.REPORT: page.encode()}
    for name, table in result_file.spectra_in(files["result.hdf5"]).items():
        np.savetxt(text := io.BytesIO(), table, "%.10g")
        added[folder.SPECTRUM.format(name)] = text.getvalue()
    return {**files, **added}


def repair(place: Path, run: Run) -> None:
    """Make again, from a finished run's summary and result, the text that was cut short."""
    damage.complete(place / folder.FILES[0], folder.config_text(run))
    sources = (place / name for name in (*folder.FILES, *folder.NOISE_PLOTS, folder.SPINS))
    files = with_report({path.name: path.read_bytes() for path in sources if path.exists()})
    for path in place.glob(folder.SPECTRUM.format("*")):
        damage.complete(path, files.get(path.name, b""))
    if damage.is_damaged(report := place / folder.REPORT) and not folder.is_foreign(report):
        write_atomically(report, files[folder.REPORT])


def brief(summary: Mapping[str, Any], tides: bytes | None) -> str:
    """Give the main figures as HTML without a page around it."""
    files = {"tides.png": tides} if tides else {}
    return pages.render(
        "results/run.html.jinja",
        **_content(summary, (*SHOWN, *summary.get("new_parameters", ())), files),
    )


def _content(
    summary: Mapping[str, Any], names: Iterable[str], files: Mapping[str, bytes]
) -> dict[str, Any]:
    values = {name: summary["parameters"][name] for name in names if name in summary["parameters"]}
    # GPS times have too many digits for a table.
    origin = math.floor(values["geocent_time"]["lower"]) if "geocent_time" in values else 0
    if origin:
        times = values["geocent_time"].items()
        values["geocent_time"] = {k: x - origin if isinstance(x, float) else x for k, x in times}
    return {
        "summary": summary,
        "origin": origin,
        "quantity_of": quantity_of,
        "intervals": {
            n: [*interval_cells(x), shortest_text(x)] for n, x in values.items() if is_measured(x)
        },
        "figures": {text: pages.embedded(files[n]) for n, text in _CAPTIONS.items() if n in files},
    }
