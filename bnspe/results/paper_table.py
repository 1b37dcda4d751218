"""A discovery paper's table of one or more results, as LaTeX, Markdown or CSV."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bnspe.files import spreadsheet_text
from bnspe.intervals import is_measured, rounded
from bnspe.quantities import Quantity, quantity_of, unit_text
from bnspe.results.estimates import FLAT_TIDE, HUBBLE, REPORTED
from bnspe.results.opened import Opened

#: The rows of a table in print, of which each result has some.
_PRINTED = (
    *("mass_1_source", "mass_2_source", "chirp_mass_source", "total_mass_source", "chirp_mass"),
    *("mass_ratio", "chi_eff", "chi_p", "luminosity_distance", "viewing_angle"),
    *("lambda_1", "lambda_2", "lambda_tilde", FLAT_TIDE, HUBBLE),
)
#: The numbers of each parameter; a CSV file has them all.
_NUMBERS = ("median", "lower", "upper", "hpd_lower", "hpd_upper", "lower_limit", "upper_limit")
_CAPTION = (
    "Medians with symmetric 90% credible intervals, or one-sided 90% limits where the posterior "
    "rests on a bound."
)
_LATEX_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
}
#: pdfLaTeX has no Greek text, so these letters become formulas.
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        [
            "alpha",
            "beta",
            "gamma",
            "delta",
            "epsilon",
            "zeta",
            "eta",
            "theta",
            "iota",
            "kappa",
            "lambda",
            "mu",
            "nu",
            "xi",
            "pi",
            "rho",
            "sigma",
            "tau",
            "upsilon",
            "phi",
            "chi",
            "psi",
            "omega",
            "Gamma",
            "Delta",
            "Theta",
            "Lambda",
            "Xi",
            "Pi",
            "Sigma",
            "Phi",
            "Psi",
            "Omega",
        ],
        strict=True,
    )
)


class _Row(NamedTuple):
    """A quantity with a cell for each result, as LaTeX's formula or as text."""

    quantity: Quantity
    cells: list[str | None]


def as_csv(results: Sequence[Opened], labels: Sequence[str]) -> str:
    """Give a row for each parameter; with several results, each heading starts with its label."""
    prefixes = [f"{label} " for label in labels] if len(results) > 1 else [""]
    keys, writer = (*_NUMBERS, "limit"), csv.writer(buffer := io.StringIO(), lineterminator="\n")
    headings = [spreadsheet_text(prefix + key) for prefix in prefixes for key in keys]
    writer.writerow(["parameter", *headings, "unit"])
    for name in (*REPORTED, *_new_parameters(results)):
        if any(columns := [_statistics(result, name) or {} for result in results]):
            writer.writerow([name, *(x.get(key) for x in columns for key in keys), unit_text(name)])
    return buffer.getvalue()


def as_markdown(results: Sequence[Opened], labels: Sequence[str]) -> str:
    """Give GitHub's kind of table."""
    headings = [re.sub(r"([\\`*_<>\[\]|$~&])", r"\\\1", " ".join(x.split())) for x in labels]
    lines = [["", *headings], [":--", *(":-:" for _ in labels)]]
    for quantity, cells in _rows(results, is_latex=False):
        unit = f" [{quantity.unit}]" if quantity.unit else ""
        lines.append([quantity.heading + unit, *(cell or "—" for cell in cells)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{_CAPTION}\n"


def as_latex(results: Sequence[Opened], labels: Sequence[str]) -> str:
    r"""Give a ``tabular`` that needs no package, for ``\input`` within a table."""
    lines = [
        f"% {_CAPTION}",
        r"{\renewcommand{\arraystretch}{1.3}%",
        rf"\begin{{tabular}}{{l{'c' * len(labels)}}}",
        r"\hline\hline",
        " & ".join(["", *map(_latex_text, labels)]) + r" \\",
        r"\hline",
    ]
    for quantity, cells in _rows(results, is_latex=True):
        symbol = f" ${quantity.symbol}$" if quantity.symbol else ""
        unit = f" [{quantity.latex_unit.replace('²', '$^2$')}]" if quantity.unit else ""
        texts = (f"${cell}$" if cell else "---" for cell in cells)
        lines.append(" & ".join([_latex_text(quantity.heading) + symbol + unit, *texts]) + r" \\")
    return "\n".join([*lines, r"\hline\hline", r"\end{tabular}}", ""])


def _latex_text(text: str) -> str:
    escapes = _LATEX_ESCAPES | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
    return "".join(escapes.get(character, character) for character in " ".join(text.split()))


def _new_parameters(results: Sequence[Opened]) -> list[str]:
    return list(dict.fromkeys(name for each in results for name in each.estimates.new_parameters))


def _statistics(result: Opened, name: str) -> dict[str, Any] | None:
    return result.estimates.statistics(name) if name in result.estimates.samples else None


def _rows(results: Sequence[Opened], is_latex: bool) -> list[_Row]:
    rows, names = [], [*_PRINTED, *_new_parameters(results)]
    if not all("mass_1_source" in result.estimates.samples for result in results):
        names[4:4] = "mass_1", "mass_2"
    for name in names:
        quantity, columns = quantity_of(name), [_statistics(result, name) for result in results]
        if quantity.unit == "rad":
            quantity, columns = quantity._replace(unit="deg"), [*map(_in_degrees, columns)]
        if any(values and (is_measured(values) or values["median"]) for values in columns):
            rows.append(_Row(quantity, [(x and rounded(x, is_latex)) or None for x in columns]))
    by_result = [_of_summary(result.summary) if result.summary else {} for result in results]
    for quantity in dict.fromkeys(key for own in by_result for key in own):
        rows.append(_Row(quantity, [own.get(quantity) for own in by_result]))
    return rows


def _in_degrees(values: dict[str, Any] | None) -> dict[str, Any] | None:
    return values and values | {key: math.degrees(values[key]) for key in _NUMBERS}


def _of_summary(summary: Mapping[str, Any]) -> dict[Quantity, str]:
    """Give the SNRs, the area on the sky and the Bayes factor, which only our runs have."""
    if "snr" not in summary:
        return {}
    snr, cells = summary["snr"], {}
    for name, own in snr.get("detectors", {}).items():
        cells[Quantity(f"Matched-filter SNR in {name}", "")] = f"{own['matched_filter']:.1f}"
    cells[Quantity("Network matched-filter SNR", "")] = f"{snr['matched_filter']:.1f}"
    if area := summary.get("sky_area"):
        digits = max(1 - math.floor(math.log10(area)), 0)
        cells[Quantity("Area of the 90% sky region", "", "deg²")] = f"{area:.{digits}f}"
    if (log_bayes_factor := summary["evidence"]["log_bayes_factor"]) is not None:
        cells[Quantity("Log Bayes factor over noise", r"\ln B")] = f"{log_bayes_factor:.1f}"
    return cells
