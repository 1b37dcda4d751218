"""The test that all events agree with one equation of state.

Each event's ln L is tabulated against a factor g on the best curve Λ(m). If they agree, one smooth
function of the mass gives the factor of all::

    g = a exp(b x + c x²),    x = ln(m / the events' mean mass)

Every statistic is a likelihood ratio against that, so only the trend with mass depends on how well
the family of equations of state fits. An error that scales all Λ alike is absorbed by a, and no
test can see it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats
from scipy.interpolate import CubicSpline

from bnspe.eos import checks
from bnspe.eos.curves import Curves
from bnspe.eos.events.stored import Event
from bnspe.eos.likelihood import Likelihood

#: The factors run from a black hole's to that between the softest and the stiffest matter.
_LARGEST_FACTOR = 8.0
#: They are even within about this of 1, where the loudest events have their peaks.
_CORE = 0.1
#: So many are evaluated.
_NODES = 61
#: Peaks are sought on so many.
_FINE_NODES = 1201
#: The prior's widths for b and c, which cover the difference between any two usual curves.
_WIDTHS = 1.0, 3.0
#: No event's ln L is taken to lie further below its peak, so that all are finite.
_DEEPEST = 1e4


@dataclass(frozen=True)
class Fit:
    """The result. A deviation is in standard deviations, and is NaN where there is no test.

    Attributes
    ----------
    deviations : (n_events,) array
        Of each event's tides from what the others predict, positive for stronger ones.
    disagrees : (n_events,) bool array
        Those that are named. They are left out of the scatter and the trends.
    scatter
        χ² of the rest about the common curve, with its p-value.
    trends
        The deviation of a trend of g with the mass, the redshift and the SNR.
    precision
        The relative error with which all events measure a common factor.
    """

    deviations: NDArray
    disagrees: NDArray
    scatter: tuple[float, float]
    trends: dict[str, float]
    precision: float

    def described(self, labels: Sequence[str]) -> dict[str, Any]:
        """Give the entry ``fit`` of the summary."""
        return {
            "disagreeing": [labels[n] for n in np.flatnonzero(self.disagrees)],
            "scatter": dict(zip(("chi_squared", "p_value"), self.scatter, strict=True)),
            "trends": {
                name: {"deviation": deviation, "p_value": p_value(deviation)}
                for name, deviation in self.trends.items()
            },
        }


def p_value(deviation: float) -> float:
    """Give the chance of one this large, to either side."""
    return float(special.erfc(abs(deviation) / np.sqrt(2)))


def _scaled(factors: Any) -> Any:
    return np.arcsinh((factors - 1) / _CORE)


def _factors(count: int) -> NDArray:
    return 1 + _CORE * np.sinh(np.linspace(_scaled(0), _scaled(_LARGEST_FACTOR), count))


@dataclass(frozen=True)
class _Profiles:
    """Events' ln L less its peak, against g.

    Attributes
    ----------
    cubics : (4, _NODES - 1, n_events) array
        A spline's coefficients, in `_scaled`.
    peaks : (n_events,) array
        The best g of each.
    columns : (n_events, n_columns) array
        What multiplies each parameter but a in ln g.
    widths : (n_columns,) array
        Those of their priors.
    """

    cubics: NDArray
    peaks: NDArray
    columns: NDArray
    widths: NDArray

    def __getitem__(self, rows: NDArray) -> "_Profiles":
        return _Profiles(self.cubics[..., rows], self.peaks[rows], self.columns[rows], self.widths)

    def factors(self, values: NDArray) -> NDArray:
        """Give each event's g, for a and the other parameters in units of their widths."""
        return values[0] * np.exp(self.columns @ (values[1:] * self.widths))

    def at(self, factors: NDArray) -> tuple[NDArray, NDArray]:
        """Give each event's ln L at its own g, and the derivative."""
        first, last = _scaled(0), _scaled(_LARGEST_FACTOR)
        step, scaled = (last - first) / (_NODES - 1), _scaled(np.minimum(factors, _LARGEST_FACTOR))
        cells = np.clip((scaled - first) // step, 0, _NODES - 2).astype(int)
        t = scaled - first - cells * step
        a, b, c, d = self.cubics[:, cells, np.arange(len(cells))]
        slopes = ((3 * a * t + 2 * b) * t + c) / (_CORE * np.cosh(scaled))
        return ((a * t + b) * t + c) * t + d, slopes * (factors < _LARGEST_FACTOR)

    def best(self, start: NDArray, without: int | None = None) -> tuple[float, NDArray]:
        """Maximize the sum with the prior, and give -2 ln of that with the parameters."""
        counts = np.arange(len(self.peaks)) != without

        def chi_squared(values: NDArray) -> tuple[float, NDArray]:
            shapes = self.factors(np.append(1.0, values[1:]))
            logs, slopes = self.at(values[0] * shapes)
            slopes *= shapes * counts
            gradient = values[0] * self.widths * (slopes @ self.columns) - values[1:]
            return values[1:] @ values[1:] - 2 * logs @ counts, -2 * np.append(
                slopes.sum(), gradient
            )

        bounds = [(0, _LARGEST_FACTOR), *[(None, None)] * len(self.widths)]
        found = optimize.minimize(chi_squared, start, jac=True, method="L-BFGS-B", bounds=bounds)
        return float(found.fun), found.x

    def start(self) -> NDArray:
        """Give the best common factor, which a local search could miss, and zeros."""
        factors = _factors(_NODES)
        totals = self.cubics[3].sum(axis=1)
        return np.append(factors[totals.argmax()], np.zeros(len(self.widths)))

    def deviations(self, rows: NDArray) -> NDArray:
        """Set each of some events against all the others."""
        whole, values = self.best(self.start())
        found = []
        for row in rows:
            rest, own = self.best(values, row)
            sign = np.sign(self.peaks[row] - self.factors(own)[row])
            found.append(sign * np.sqrt(max(whole - rest, 0)))
        return np.array(found)

    def trend(self, variable: NDArray) -> float:
        """Give the deviation of a term in ln g that follows a variable, where that is known."""
        is_known = np.isfinite(variable)
        if is_known.sum() < 2 or not (spread := variable[is_known].std()) > 0:
            return np.nan
        column = np.where(is_known, variable - variable[is_known].mean(), 0) / spread
        columns, widths = np.column_stack([self.columns, column]), np.append(self.widths, 1.0)
        without, values = self.best(self.start())
        least, values = replace(self, columns=columns, widths=widths).best(np.append(values, 0))
        return float(np.sign(values[-1]) * np.sqrt(max(without - least, 0)))


def measure_fit(likelihood: Likelihood, best: Curves, events: Sequence[Event]) -> Fit:
    """Test the events of a likelihood about the curves that fit them best."""
    deviations, trends = np.full(len(events), np.nan), dict.fromkeys(checks.TRENDS, np.nan)
    disagrees = np.zeros(len(events), dtype=bool)
    if not events:
        return Fit(deviations, disagrees, (np.nan, np.nan), trends, np.inf)
    masses = _log_masses(likelihood, best)
    profiles, precision = _profiles(likelihood, best, masses - masses.mean())
    if len(events) > 1:
        deviations, disagrees = _each_against_the_others(profiles)
    kept = profiles[~disagrees]
    if (count := len(kept.peaks)) < 2:
        return Fit(deviations, disagrees, (np.nan, np.nan), trends, precision)
    scatter = max(kept.best(kept.start())[0], 0.0)
    redshifts, snrs = np.transpose([event.redshift_and_snr for event in events])[:, ~disagrees]
    # The trend with mass is the family's own misfit, so its test is against a constant g.
    constant = replace(kept, columns=kept.columns[:, :0], widths=kept.widths[:0])
    found = constant.trend(masses[~disagrees]), kept.trend(redshifts), kept.trend(np.log(snrs))
    trends = dict(zip(checks.TRENDS, found, strict=True))
    p_scatter = float(stats.chi2.sf(scatter, count - 1))
    return Fit(deviations, disagrees, (scatter, p_scatter), trends, precision)


def _profiles(likelihood: Likelihood, best: Curves, x: NDArray) -> tuple[_Profiles, float]:
    """Tabulate the events, and give `Fit.precision`."""
    nodes, fine = _factors(_NODES), _factors(_FINE_NODES)
    tides = nodes[:, None].clip(0) * best.deformability
    values = np.array([likelihood.of_events(Curves(each, best.density)) for each in tides])
    values = np.maximum(values - values.max(axis=0), -_DEEPEST)
    spline = CubicSpline(_scaled(nodes), values)
    between = spline(_scaled(fine))
    spline.c[3] -= between.max(axis=0)
    chances = special.softmax(between.sum(axis=1) + np.log(np.gradient(fine)))
    precision = np.sqrt(np.cov(fine, aweights=chances, ddof=0)) / max(fine @ chances, fine[1])
    columns, peaks = np.column_stack([x, x**2]), fine[between.argmax(axis=0)]
    return _Profiles(spline.c, peaks, columns, np.array(_WIDTHS)), float(precision)


def _log_masses(likelihood: Likelihood, best: Curves) -> NDArray:
    """Give the (n_events,) mean logs of the stars' source-frame masses in M☉, for any tides.

    Masses that were inferred with the curve would follow the event's noise in Λ, and fake a trend.
    """
    found = []
    for first in likelihood.first_parts[:-1]:
        part = likelihood.stack.parts[first]
        stars = part.masses[:, int(part.axis.black_holes) :]
        logs = np.logaddexp.reduce(part.usual, axis=1)
        chances = np.exp(logs - logs.max()) * (best.densities(stars).prod(axis=1) + 1e-300)
        found.append(np.average(np.log(stars).mean(axis=1), weights=chances))
    return np.array(found)


def _each_against_the_others(profiles: _Profiles) -> tuple[NDArray, NDArray]:
    """Name the worst event and go on without it, as one that is wrong makes the others seem so."""
    count = len(profiles.peaks)
    limit, is_named = checks.largest_deviation(count), np.zeros(count, dtype=bool)
    deviations = profiles.deviations(np.arange(count))
    while len(suspects := np.flatnonzero((np.abs(deviations) > limit) & ~is_named)):
        if count - is_named.sum() == 2:  # nothing tells which of two is wrong
            return deviations, np.ones(count, dtype=bool)
        is_named[suspects[np.abs(deviations[suspects]).argmax()]] = True
        (kept,) = np.nonzero(~is_named)
        # Testing all again after each would take as long as the sampling, in a large catalogue.
        (rows,) = np.nonzero(np.isin(kept, suspects))
        deviations[kept[rows]] = profiles[kept].deviations(rows)
        if not np.any(np.abs(deviations[kept]) > limit):
            deviations[kept] = profiles[kept].deviations(np.arange(len(kept)))
    return deviations, is_named
