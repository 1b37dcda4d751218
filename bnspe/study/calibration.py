"""The P-P test: whether X% intervals hold the truth X% of the time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

TESTED = (
    "chirp_mass",
    "mass_ratio",
    "lambda_tilde",
    "delta_lambda_tilde",
    "chi_eff",
    "luminosity_distance",
    "theta_jn",
    "ra",
    "dec",
    "psi",
    "geocent_time",
)


@dataclass(frozen=True)
class Calibration:
    """Each parameter's credible levels of the truth, and their Kolmogorov-Smirnov p-values.

    ``combined`` joins the p-values by Fisher's method, as bilby does. It takes them to be
    independent, so correlated parameters make it somewhat too extreme either way.
    """

    levels: dict[str, NDArray]
    p_values: dict[str, float]
    combined: float | None


def calibrate(rows: Sequence[Mapping[str, Any]]) -> Calibration:
    """Test every sampled parameter of the finished rows against a uniform distribution."""
    levels = {}
    for name in TESTED:
        values = [row.get(f"{name}_credible_level") for row in rows]
        if any(value is not None for value in values):
            levels[name] = np.sort([value for value in values if value is not None])
    p_values = {name: float(stats.kstest(x, "uniform").pvalue) for name, x in levels.items()}
    floored = np.maximum([*p_values.values()], 1e-300)
    return Calibration(
        levels, p_values, float(stats.combine_pvalues(floored)[1]) if levels else None
    )
