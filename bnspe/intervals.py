"""A summary's medians, intervals and limits as text, for the terminal, pages and tables."""

import math
from collections.abc import Mapping
from typing import Any

#: The parameters of a run that a short table has.
SHOWN = (
    "chirp_mass",
    "chirp_mass_source",
    "mass_ratio",
    "mass_1",
    "mass_2",
    "mass_1_source",
    "mass_2_source",
    "total_mass_source",
    "chi_eff",
    "chi_p",
    "lambda_tilde",
    "lambda_tilde_without_uncertainty",
    "lambda_tilde_flat_prior",
    "delta_lambda_tilde",
    "luminosity_distance",
    "theta_jn",
    "viewing_angle",
    "hubble_constant",
)
#: A quantity whose 90% interval is narrower than this is fixed.
_FIXED = 1e-12


def is_measured(values: Mapping[str, Any]) -> bool:
    """Tell whether a parameter's statistics have an interval."""
    return values["upper"] - values["lower"] > _FIXED


def number_text(value: float | None, form: str) -> str:
    """Give a dash for no value."""
    return "-" if value is None else format(value, form)


def interval_cells(values: Mapping[str, Any]) -> list[str]:
    """Give the median, both ends and the truth, to three digits of the interval."""
    keys = ("median", "lower", "upper", "truth")
    return [number_text(values[key], _form(values)) for key in keys]


def shortest_text(values: Mapping[str, Any]) -> str:
    """Give the limit of a quantity that rests on a bound, or else its highest-density interval."""
    if side := values.get("limit"):
        return f"{'<' if side == 'upper' else '>'} {values[f'{side}_limit']:{_form(values)}}"
    if "hpd_lower" not in values:  # earlier releases stored none
        return "-"
    return " to ".join(format(values[key], _form(values)) for key in ("hpd_lower", "hpd_upper"))


def _form(values: Mapping[str, Any]) -> str:
    width = values["upper"] - values["lower"] or values["median"] / 10 or 1
    digits = max(2 - math.floor(math.log10(abs(width))), 0)
    return f".{digits}f" if values["median"] < 1e20 else ".2e"


def rounded(values: Mapping[str, Any], is_latex: bool) -> str:
    """Give the median with its errors, or a limit, to two digits of the mean error.

    LaTeX comes without its dollar signs.
    """
    median = values["median"]
    if not is_measured(values):
        return f"{median:.6g}"
    digits = 1 - math.floor(math.log10((values["upper"] - values["lower"]) / 2))

    def text(value: float) -> str:
        return f"{round(value, digits) + 0.0:.{max(digits, 0)}f}"  # adding 0 turns -0 into 0

    if side := values.get("limit"):
        return f"{'<' if side == 'upper' else '>'} {text(values[f'{side}_limit'])}"
    above, below = text(values["upper"] - median), text(median - values["lower"])
    if is_latex:
        return f"{text(median)}_{{-{below}}}^{{+{above}}}"
    return f"{text(median)} +{above} −{below}"
