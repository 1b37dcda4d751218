"""The test of fit, on events whose likelihoods are Gaussian in Λ, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from bnspe.config.eos_plan import Masses
from bnspe.eos import checks
from bnspe.eos.curves import MASSES, Curves
from bnspe.eos.events.likelihood_grids import BLOCKS, Axis, LikelihoodGrids, Stack, scaled
from bnspe.eos.events.stored import Event
from bnspe.eos.fit import measure_fit
from bnspe.eos.likelihood import Likelihood
from bnspe.eos.population import Population

AXIS = Axis.between(scaled([0, 20_000]), 300, (0, 20_000))


def curve(mass):
    return 400 * (1.4 / mass) ** 6


def fit_of(masses, tides, errors, distances=200.0, snrs=100.0, best=1.0):
    parts, events = [], []
    for mass, tide, error, distance, snr in np.broadcast(masses, tides, errors, distances, snrs):
        table = np.tile(-(((AXIS.tides - tide) / error) ** 2)[:, None] / 2, (BLOCKS, 1, 3))
        parts.append(LikelihoodGrids(np.full((BLOCKS, 2), mass), table, np.arange(BLOCKS), AXIS))
        run = {"parameters": {"luminosity_distance": {"median": distance}}}
        events.append(Event(f"e{len(events)}", (), None, run | {"snr": {"matched_filter": snr}}))
    population, count = Population(Masses("", (1, 2))), len(parts)
    likelihood = Likelihood(Stack(parts), [1] * count, [None] * count, population, [], population)
    return measure_fit(likelihood, Curves(best * curve(MASSES), np.ones(len(MASSES))), events)


def warnings_of(fit):
    labels = [f"e{n}" for n in range(len(fit.deviations))]
    return checks.fit_warnings(
        fit.described(labels), dict(zip(labels, fit.deviations, strict=True))
    )


def catalogue(seed, count=12):
    rng = np.random.default_rng(seed)
    masses, errors = rng.uniform(1.2, 1.6, count), np.exp(rng.uniform(*np.log([10, 200]), count))
    others = dict(distances=rng.uniform(100, 3000, count), snrs=5000 / errors)
    return masses, curve(masses) + errors * rng.standard_normal(count), errors, others


@pytest.mark.parametrize("best", [0.5, 1.0, 1.7])
def test_events_of_one_mass_have_the_statistics_of_a_weighted_mean(best):
    tides, errors = np.array([400, 440, 350, 470, 395.0]), np.array([10, 30, 25, 60, 20.0])
    weights = errors**-2
    rest = weights.sum() - weights
    expected = (tides - (weights @ tides - weights * tides) / rest) / np.sqrt(
        1 / weights + 1 / rest
    )
    fit, mean = fit_of(1.4, tides, errors, best=best), np.average(tides, weights=weights)
    assert fit.deviations == pytest.approx(expected, abs=0.02)
    chi_squared = weights @ (tides - mean) ** 2
    assert fit.scatter == pytest.approx((chi_squared, stats.chi2.sf(chi_squared, 4)), rel=0.02)
    assert fit.precision == pytest.approx(weights.sum() ** -0.5 / mean, rel=0.02)
    assert not fit.disagrees.any() and not warnings_of(fit)


def test_few_clean_catalogues_are_flagged():
    fits = [fit_of(*x[:3], **x[3]) for x in map(catalogue, range(60))]
    assert sum(bool(warnings_of(fit)) for fit in fits) <= 6
    assert np.std([fit.deviations for fit in fits]) == pytest.approx(1, abs=0.1)
    assert np.std([list(fit.trends.values()) for fit in fits]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_impostors_are_named_and_no_other_though_they_are_the_loudest(seed):
    masses, tides, errors, others = catalogue(seed)
    masses[[2, 7]], tides[[2, 7]], errors[[2, 7]] = 1.4, (0, 900), (8, 30)
    fit = fit_of(masses, tides, errors, **others, best=0.6)
    assert np.flatnonzero(fit.disagrees).tolist() == [2, 7]
    assert fit.deviations[2] < -5 < 5 < fit.deviations[7]
    assert warnings_of(fit)[0].startswith("The tides of e2 (-")


def test_of_two_events_that_disagree_both_are_named_and_one_alone_has_no_test():
    assert fit_of([1.4, 1.38], [0, 450], 30).disagrees.all()
    alone = fit_of([1.4], [0], 30)
    assert np.isnan(alone.deviations).all() and not warnings_of(alone)


@pytest.mark.parametrize("name", checks.TRENDS)
def test_a_trend_that_no_single_event_shows_is_found(name):
    rng, rising = np.random.default_rng(0), np.linspace(-1, 1, 60)
    own = {x: rising if x == name else rng.permutation(rising) for x in checks.TRENDS}
    masses = 1.4 + 0.1 * own["mass"]
    others = dict(distances=2000 + 1500 * own["redshift"], snrs=100 * np.exp(own["snr"]))
    fit = fit_of(masses, curve(masses) * (1 + 0.1 * rising), 0.1 * curve(masses), **others)
    assert fit.trends[name] == pytest.approx(np.linalg.norm(rising), rel=0.1)
    (warning,) = warnings_of(fit)
    assert f"rise with their {name}" in warning.lower()


def test_a_scatter_that_no_single_event_shows_is_found():
    fit = fit_of(1.4, 400 + 40 * (-1) ** np.arange(20), 20)
    (warning,) = warnings_of(fit)
    assert "scatter" in warning
