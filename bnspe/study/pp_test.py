"""The P-P test: whether X% intervals hold the truth X% of the time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from bnspe.config.plan import Analysis
from bnspe.physics.prior import rescale
from bnspe.results.derived import prior_draws
from bnspe.results.estimates import REPORTED
from bnspe.study.table import parameters_in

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
    "phase",
    "mass_1",
    "mass_2",
    "lambda_1",
    "lambda_2",
    "chi_1",
    "chi_2",
)
#: Truths whose own p-value is below this are called uneven.
_UNEVEN = 0.05
#: The quantiles that stand for the prior of an angle or of the time.
_QUANTILES = (np.arange(10_000) + 0.5) / 10_000
#: Made-up studies that measure how the parameters' p-values go together, to about 0.03 each.
_RESAMPLINGS = 1000


@dataclass(frozen=True)
class PPTest:
    """Each parameter's credible levels of the truth, and their Kolmogorov-Smirnov p-values.

    ``independent`` joins the p-values by Fisher's method, as bilby does, which correlated
    parameters make too extreme either way. ``joint`` allows for those (Brown, Biometrics 31, 987).
    """

    levels: dict[str, NDArray]
    p_values: dict[str, float]
    independent: float | None
    joint: float | None

    def truth_warnings(self) -> list[str]:
        """Say if the truths that `pp_test_of_truths` tested are uneven, alone or together."""
        least = _UNEVEN / max(len(self.p_values), 1)
        worst = sorted(self.p_values.items(), key=lambda item: item[1])[:3]
        uneven = [f"{name} (p = {p:.2g})" for name, p in worst if p < least]
        if self.joint is None or not (uneven or self.joint < _UNEVEN):
            return []
        where = f", most of all in {', '.join(uneven)}" if uneven else ""
        return [
            f"The drawn truths are themselves uneven (joint p = {self.joint:.2g}){where}. Where "
            "the prior decides a posterior, its P-P curve follows them; draw more rows."
        ]


def pp_test(rows: Sequence[Mapping[str, Any]]) -> PPTest:
    """Test every sampled parameter of the finished rows against a uniform distribution."""
    names = _tested(rows)
    table = np.array([[row.get(f"{name}_credible_level") for name in names] for row in rows], float)
    columns = dict(zip(names, table.reshape(-1, len(names)).T, strict=True))
    levels = {
        name: np.sort(x[np.isfinite(x)]) for name, x in columns.items() if np.isfinite(x).any()
    }
    if not levels:
        return PPTest({}, {}, None, None)
    p_values = {name: float(stats.kstest(x, "uniform").pvalue) for name, x in levels.items()}
    fisher, freedom = -2 * np.log(np.maximum([*p_values.values()], 1e-300)).sum(), 2 * len(levels)
    inflation = _inflation(np.column_stack([columns[name] for name in levels]))
    independent, joint = (float(stats.chi2.sf(fisher / x, freedom / x)) for x in (1, inflation))
    return PPTest(levels, p_values, independent, joint)


def pp_test_of_truths(rows: Sequence[Mapping[str, Any]], analysis: Analysis) -> PPTest:
    """Make the same test with the prior in place of each posterior, which tests the draw alone."""
    if not rows:
        return pp_test([])
    draws, levels = prior_draws(analysis), {}
    for name in _tested(rows):
        if rows[0].get(key := f"{name}_credible_level") is None:
            continue
        prior = np.sort(
            draws[name] if name in draws else rescale(analysis.priors[name], _QUANTILES)
        )
        truths = [row[f"{name}_truth"] for row in rows]
        # A truth that equals many draws takes a random place among them.
        below, above = (np.searchsorted(prior, truths, side) for side in ("left", "right"))
        levels[key] = np.random.default_rng(0).uniform(below, above) / len(prior)
    return pp_test([{key: x[n] for key, x in levels.items()} for n in range(len(rows))])


def _tested(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Give `TESTED`, any spins' angles with χp, and the new parameters of any added physics."""
    names = parameters_in(rows[0], "credible_level") if rows else []
    return [*TESTED, *(name for name in names if name == "chi_p" or name not in REPORTED)]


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
