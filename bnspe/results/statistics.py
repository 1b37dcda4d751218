"""Medians, intervals and limits of samples, which may have weights."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: The probability within every interval and limit.
LEVEL = 0.9
#: The density at an end of the samples is that between these two fractions of them.
_EDGE = 0.01, 0.05
#: The density at the peak is that of the shortest interval with this fraction.
_PEAK = 0.3
#: Samples rest on a bound where their density is at least this fraction of the peak's.
_RESTING = 2 / 3
#: They give a limit only if it has fallen below this fraction at their other end.
_FALLEN = 0.35
#: The quantities that have one peak, and a bound against which it may lie.
_MAY_BE_LIMIT = (
    *("mass_1", "mass_2", "mass_1_source", "mass_2_source", "mass_ratio"),
    *("lambda_1", "lambda_2", "lambda_tilde", "lambda_tilde_flat_prior"),
    *("chi_1", "chi_2", "chi_p", "a_1", "a_2", "luminosity_distance", "viewing_angle"),
)


class Distribution:
    """The quantiles of (n_samples,) values; with equal weights they are numpy's."""

    def __init__(self, values: ArrayLike, weights: NDArray | None = None) -> None:
        values = np.asarray(values, dtype=float)
        weights = np.ones(len(values)) if weights is None else weights
        order = np.argsort(values[weights > 0])
        self.values = values[weights > 0][order]
        self.weights = weights[weights > 0][order] / weights.sum()
        middles = np.cumsum(self.weights) - self.weights / 2
        self._fractions = (middles - middles[0]) / (np.ptp(middles) or 1)

    def quantiles(self, fractions: Any) -> NDArray:
        """Give the values below which some fractions lie."""
        return np.interp(fractions, self._fractions, self.values)

    def shortest(self, fraction: float) -> tuple[float, float]:
        """Give the shortest interval that holds a fraction; with one peak, that is the HPD's."""
        starts = np.linspace(0, 1 - fraction, 1001)
        lows, highs = self.quantiles(starts), self.quantiles(starts + fraction)
        best = np.argmin(highs - lows)
        return float(lows[best]), float(highs[best])

    def limited_side(self) -> str | None:
        """Give "upper" for samples that rest on a lower bound, and "lower" for the reverse."""
        widths = np.abs(np.diff(self.quantiles([_EDGE, np.subtract(1, _EDGE)])))[:, 0]
        if not widths.all():
            return None
        low, high = np.ptp(_EDGE) / widths / (_PEAK / (np.ptp(self.shortest(_PEAK)) or np.nan))
        if low >= _RESTING and high < _FALLEN:
            return "upper"
        return "lower" if high >= _RESTING and low < _FALLEN else None

    def credible_level(self, truth: float) -> float:
        """Give the fraction below the truth.

        If one star's Λ or spin is fixed and either star may be the heavier, many samples equal the
        truth. A random part of those counts, which keeps the levels of a P-P test uniform.
        """
        is_equal = np.abs(self.values - truth) <= 4 * np.spacing(abs(truth))
        part = np.random.default_rng(zlib.crc32(self.values.tobytes())).random()
        below = self.weights[(self.values < truth) & ~is_equal].sum()
        return float(min(below + part * self.weights[is_equal].sum(), 1.0))


def statistics(
    values: ArrayLike, truth: float | None, weights: NDArray | None = None, name: str = ""
) -> dict[str, Any]:
    """Give the median, the 90% intervals and the limits, as a summary's ``parameters`` has them.

    ``values`` and ``weights`` are (n_samples,) arrays, and the results have the unit of the values.
    The parameter's ``name`` decides whether it may be reported as a one-sided limit.
    """
    own, tail = Distribution(values, weights), (1 - LEVEL) / 2
    lower, median, upper, lower_limit, upper_limit = own.quantiles(
        [tail, 0.5, 1 - tail, 1 - LEVEL, LEVEL]
    ).tolist()
    is_sampled = np.ptp(own.values) > 4 * np.spacing(abs(median))
    hpd_lower, hpd_upper = own.shortest(LEVEL)
    return {
        "median": median,
        "lower": lower,
        "upper": upper,
        "truth": truth,
        "credible_level": own.credible_level(truth) if truth is not None and is_sampled else None,
        "hpd_lower": hpd_lower,
        "hpd_upper": hpd_upper,
        "lower_limit": lower_limit,
        "upper_limit": upper_limit,
        "limit": own.limited_side() if is_sampled and name in _MAY_BE_LIMIT else None,
    }
