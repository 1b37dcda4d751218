"""The folder that ``bnspe compare`` writes: a table, figures and a page."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bnspe import damage
from bnspe.errors import InputError
from bnspe.files import spreadsheet_text, to_json, write_output
from bnspe.provenance import commit
from bnspe.quantities import axis_label, quantity_of
from bnspe.results import pages
from bnspe.results.figures import USUAL, Look, StyledFigure, figure, plain, rendered
from bnspe.results.summary import versions
from bnspe.study.pairs import Paired

#: Of ``compare.json`` and of the folder's ``table.csv``.
FORMAT_VERSION = 1
MARKER = "compare.json"
#: The parameters that get a figure, if the studies measure them.
_DRAWN = ("lambda_tilde", "chirp_mass", "mass_ratio", "chi_eff", "luminosity_distance")
_FILES = ("table.csv", "report.html", *(f"{name}.png" for name in _DRAWN))
#: Up to this many injections are drawn under their labels, and more against their SNR.
_LABELLED = 24


def write(folder: Path, paired: Paired) -> dict[str, Any]:
    """Write the folder, and give the content of its `MARKER`."""
    version = (damage.read_json(folder / MARKER) or {}).get("format_version", 0)
    if version > FORMAT_VERSION:
        raise InputError(f"{folder}: was written by a later release; upgrade bnspe")
    others = (*_FILES, "study.json", "summary.json")
    if not (folder / MARKER).exists() and any((folder / name).exists() for name in others):
        raise InputError(f"--output {folder}: holds other results; choose another folder")
    table = paired.table
    names = [name for name in _DRAWN if (table[f"{name}_reference_width"] > 0).any()]
    summary = {
        "format_version": FORMAT_VERSION,
        "reference": paired.labels[0],
        "studies": {x: _medians(table[table["study"] == x], names) for x in paired.labels[1:]},
        "warnings": paired.notes,
        "versions": versions(),
        "commit": commit(),
    }
    figures = {name: rendered(paired_plot(paired, name)) for name in names}
    page = pages.render(
        "study/paired.html.jinja",
        label=" and ".join(paired.labels),
        kind="comparison of studies",
        summary=summary,
        quantity_of=quantity_of,
        rows=table.astype(object).where(table.notna(), None).to_dict("records"),
        figures={name: pages.embedded(content) for name, content in figures.items()},
    )
    texts = {name: table[name].map(spreadsheet_text) for name in ("study", "label")}
    files = {MARKER: to_json(summary), "report.html": page.encode()}
    files |= {"table.csv": table.assign(**texts).to_csv(index=False).encode()}
    for name, content in (files | {f"{n}.png": x for n, x in figures.items()}).items():
        write_output(folder / name, content)
    for name in set(_DRAWN) - set(names):
        (folder / f"{name}.png").unlink(missing_ok=True)
    return summary


def _medians(pairs: pd.DataFrame, names: list[str]) -> dict[str, Any]:
    def median(values: pd.Series) -> float | None:
        return float(np.median(known)) if len(known := values[np.isfinite(values)]) else None

    return {
        "pairs": len(pairs),
        "log_bayes_factor_to_reference": median(pairs["log_bayes_factor_to_reference"]),
        "parameters": {
            name: {
                "shift": median(pairs[f"{name}_shift"]),
                "shift_in_widths": median(
                    pairs[f"{name}_shift"] / pairs[f"{name}_reference_width"]
                ),
                "width_ratio": median(pairs[f"{name}_width_ratio"]),
            }
            for name in names
        },
    }


def paired_plot(paired: Paired, name: str, look: Look = USUAL) -> StyledFigure:
    """Draw each pair's shift and ratio of widths in one parameter, and its Bayes factor."""
    table, reference = paired.table, plain(paired.labels[0])
    labels = dict(sorted(zip(table["reference_row"], table["label"], strict=True)))
    is_labelled = len(labels) <= _LABELLED
    panels = {
        "shift": (f"{name}_shift", f"Shift of {axis_label(name)}", 0),
        "width_ratio": (f"{name}_width_ratio", "Ratio of the 90% widths", 1),
        "log_bayes_factor": ("log_bayes_factor_to_reference", r"$\ln B$", 0),
    }
    panels = {key: panel for key, panel in panels.items() if table[panel[0]].notna().any()}
    with figure(10, 1.6 + 0.27 * len(labels) if is_labelled else 4, look=look) as canvas:
        (row,) = canvas.subplots(1, len(panels), sharey=True, squeeze=False)
        for axes, (key, (column, label, neutral)) in zip(row, panels.items(), strict=True):
            axes.axvline(neutral, color="0.5", linewidth=0.8)
            for index, (study, own) in enumerate(table.groupby("study", sort=False)):
                places = np.searchsorted(list(labels), own["reference_row"])
                style: dict[str, Any] = {"ms": 5 if is_labelled else 2, "color": look.colour(index)}
                style["label"] = f" {plain(str(study))} against {reference}"
                axes.plot(
                    own[column], places if is_labelled else own["reference_snr"], "o", **style
                )
            axes.locator_params(axis="x", nbins=4)
            canvas.name(axes.xaxis, key, label)
        if is_labelled:
            texts = [plain(text[:40]) for text in labels.values()]
            row[0].set_yticks(range(len(labels)), texts, fontsize="small")
            row[0].set_ylim(len(labels) - 0.5, -0.5)
        else:
            canvas.name(row[0].yaxis, "snr", r"Injected network SNR $\rho$")
        legend = row[0].get_legend_handles_labels()
        canvas.legend(*legend, loc="outside upper center", ncols=2, fontsize="small")
        return canvas
