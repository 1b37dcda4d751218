"""The rows of two studies that share an injection, and how their results differ."""

import tomllib
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bnspe.errors import InputError
from bnspe.results.folder import stored_summary
from bnspe.study.stored import Study, finished_rows, folder_of
from bnspe.study.table import parameters_in

Row = Mapping[str, Any]
#: With the tides and the distance, these make a source.
_SOURCE = ("mass_1", "mass_2", "chi_1", "chi_2", "theta_jn", "ra", "dec", "psi", "phase")
#: With the seed, these keys of a summary's data decide the noise.
_OF_THE_NOISE = ("start_time", "duration", "sampling_frequency", "coefficients")


def _values(row: Row, names: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{row[f'{name}_truth'] + 0.0:.6g}" for name in names)


def _stars(row: Row) -> tuple[Any, ...]:
    """An equation of state stands for its tides, which move a little with the redshift."""
    return _values(row, _SOURCE), row["eos"] or _values(row, ("lambda_1", "lambda_2"))


def _source(row: Row) -> tuple[Any, ...]:
    return _stars(row), _values(row, ["luminosity_distance"]), f"{row['geocent_time_truth']:.4f}"


def _at_one_snr(row: Row) -> tuple[Any, ...]:
    return _stars(row), f"{row['snr']:.4g}"


#: What two rows must share, from the most to the least, and what the table calls such a pair.
_MATCHES: list[tuple[Callable[[Row], Any], tuple[str, ...], str]] = [
    (key, columns, name)
    for key, name in ((_source, "the same source"), (_at_one_snr, "the same stars and SNR"))
    for columns in (
        ("approximant", "seed", "label"),
        ("approximant", "label"),
        ("approximant", "seed"),
        ("approximant",),
        ("label",),
        (),
    )
]


@dataclass(frozen=True)
class Paired:
    """Studies set against the first of them.

    Attributes
    ----------
    table
        A row for each pair; docs/studies.md has its columns.
    notes
        What has no partner, and how partners differ.
    """

    labels: Sequence[str]
    table: pd.DataFrame
    notes: list[str]


def pair_studies(studies: Sequence[Study], labels: Sequence[str]) -> Paired:
    """Pair the rows of each later study with those of the first."""
    if len(studies) < 2 or len(set(labels)) < len(labels):
        raise InputError("give at least two studies, each with a label of its own")
    first, entries, notes = finished_rows(studies[0]), [], []
    for study, label in zip(studies[1:], labels[1:], strict=True):
        pairs = _pairs(first, finished_rows(study))
        if not pairs:
            raise InputError(
                f"{study.folder}: shares no injection with {studies[0].folder}; give both the same "
                "table or grid, or the same seed and population"
            )
        own = [{"study": label} | _entry(studies[0], study, *pair) for pair in pairs]
        for whole, name, other in ((studies[0], labels[0], label), (study, label, labels[0])):
            if left := len(whole.table) - len(pairs):
                notes.append(f"{left} rows of {name} failed or have no partner in {other}.")
        if count := sum(a["approximant"] != b["approximant"] for a, b, _ in pairs):
            notes.append(
                f"In {count} pairs, {label} injects another model than {labels[0]}. To compare "
                "recovery models, give both the same injection.approximant."
            )
        if count := sum(not entry["same_data"] for entry in own):
            notes.append(
                f"In {count} pairs, {label} has other data than {labels[0]}, so no Bayes factor "
                "between the two is given."
            )
        entries += own
    return Paired(labels, pd.DataFrame(entries), notes)


def _pairs(first: Sequence[Row], second: Sequence[Row]) -> list[tuple[Row, Row, str]]:
    """Match each row at most once; those that repeat a source are taken in their order."""
    found: dict[int, tuple[Row, Row, str]] = {}
    for key, columns, name in _MATCHES:
        taken = {other["row"] for _, other, _ in found.values()}
        waiting: dict[Any, deque[Row]] = defaultdict(deque)
        for row in (row for row in second if row["row"] not in taken):
            waiting[key(row), *(row[column] for column in columns)].append(row)
        for row in [row for row in first if row["row"] not in found]:
            if partners := waiting[key(row), *(row[column] for column in columns)]:
                found[row["row"]] = row, partners.popleft(), name
    return [found[number] for number in sorted(found)]


def _entry(first: Study, study: Study, reference: Row, row: Row, shared: str) -> dict[str, Any]:
    is_same = _source(reference) == _source(row) and _data(first, reference) == _data(study, row)
    difference = row["log_bayes_factor"] - reference["log_bayes_factor"]
    error = (row["log_evidence_error"] ** 2 + reference["log_evidence_error"] ** 2) ** 0.5
    entry = {
        "row": row["row"],
        "reference_row": reference["row"],
        "label": row["label"],
        "shared": shared,
        "same_data": is_same,
        "snr": row["snr"],
        "reference_snr": reference["snr"],
        "log_bayes_factor": row["log_bayes_factor"],
        "reference_log_bayes_factor": reference["log_bayes_factor"],
        "log_bayes_factor_to_reference": difference if is_same else float("nan"),
        "log_bayes_factor_error": error if is_same else float("nan"),
    }
    for name in parameters_in(row, "median"):
        if not all(pd.notna(each.get(f"{name}_truth")) for each in (row, reference)):
            continue
        widths = [each[f"{name}_upper"] - each[f"{name}_lower"] for each in (row, reference)]
        offsets = [each[f"{name}_median"] - each[f"{name}_truth"] for each in (row, reference)]
        own = {
            "truth": row[f"{name}_truth"],
            "median": row[f"{name}_median"],
            "reference_median": reference[f"{name}_median"],
            "shift": offsets[0] - offsets[1],  # at one SNR, the two true distances may differ
            "width": widths[0],
            "reference_width": widths[1],
            "width_ratio": widths[0] / widths[1] if widths[1] else float("nan"),
        }
        entry |= {f"{name}_{key}": value for key, value in own.items()}
    return entry


def _data(study: Study, row: Row) -> list[Any]:
    """Give what decides a row's data."""
    folder = folder_of(study, row)
    try:
        config = tomllib.loads((folder / "config.toml").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        config = {}
    if (summary := stored_summary(folder)) is None or not config.keys() >= {"data", "injection"}:
        raise InputError(f"{folder}: is damaged; run the study's config again")
    data, injection = summary["data"], config["injection"]
    signal = {name: f"{x:.6g}" if isinstance(x, float) else x for name, x in injection.items()}
    signal["earth_rotation"] = summary["injection"].get("earth_rotation", False)
    # A noise curve's path may differ between two machines, so the SNR vouches for its content.
    detectors = [
        (name, own["band"], own["inpainted"], f"{summary['snr']['injected'][name]:.3g}")
        for name, own in data["detectors"].items()
    ]
    drawn = None
    if data["noise"] != "zero" or injection.get("calibration_error"):
        drawn = [summary["seed"], *(config["data"].get(key) for key in ("strain", "event"))]
        drawn += [data.get(key) for key in _OF_THE_NOISE]
    return [signal, detectors, data["noise"], drawn]
