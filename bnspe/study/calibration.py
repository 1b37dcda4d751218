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
#: Made-up studies that measure how the parameters' p-values go together, to about 0.03 each.
_RESAMPLINGS = 1000


@dataclass(frozen=True)
class Calibration:
    """Each parameter's credible levels of the truth, and their Kolmogorov-Smirnov p-values.

    ``independent`` joins the p-values by Fisher's method, as bilby does, which correlated
    parameters make too extreme either way. ``joint`` allows for those (Brown, Biometrics 31, 987).
    """

    levels: dict[str, NDArray]
    p_values: dict[str, float]
    independent: float | None
    joint: float | None


def calibrate(rows: Sequence[Mapping[str, Any]]) -> Calibration:
    """Test every sampled parameter of the finished rows against a uniform distribution."""
    table = np.array(
        [[row.get(f"{name}_credible_level") for name in TESTED] for row in rows], float
    )
    columns = dict(zip(TESTED, table.reshape(-1, len(TESTED)).T, strict=True))
    levels = {
        name: np.sort(x[np.isfinite(x)]) for name, x in columns.items() if np.isfinite(x).any()
    }
    if not levels:
        return Calibration({}, {}, None, None)
    p_values = {name: float(stats.kstest(x, "uniform").pvalue) for name, x in levels.items()}
    fisher, freedom = -2 * np.log(np.maximum([*p_values.values()], 1e-300)).sum(), 2 * len(levels)
    inflation = _inflation(np.column_stack([columns[name] for name in levels]))
    independent, joint = (float(stats.chi2.sf(fisher / x, freedom / x)) for x in (1, inflation))
    return Calibration(levels, p_values, independent, joint)


def _inflation(levels: NDArray) -> float:
    """Give the variance of Fisher's sum over what it would be for independent parameters.

    The rows are resampled as ranks, which keeps their correlations and none of their faults.
    """
    levels, rng = levels[np.isfinite(levels).all(axis=1)], np.random.default_rng(0)
    count, size = levels.shape
    if count < 2 or size < 2:
        return 1.0
    ranks, distances = np.argsort(np.argsort(levels, axis=0), axis=0).T, []
    middles = (np.arange(count) + 0.5) / count
    for _ in range(_RESAMPLINGS):
        drawn = np.sort(ranks[:, rng.integers(count, size=count)] + rng.random(count)) / count
        distances.append(np.abs(drawn - middles).max(axis=1))
    log_p_values = np.log(stats.rankdata(-np.array(distances), axis=0) / (_RESAMPLINGS + 1))
    return max(float(np.corrcoef(log_p_values.T).sum()) / size, 1.0)
