"""Masses by name, redshifts from a history of mergers, and years of observing."""

import numpy as np
import pytest
from astropy.cosmology import Planck15
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import bnspe
from bnspe.config.injections import optimal_snr
from bnspe.config.population import recorded_distance
from helpers import ROOT

FORECAST = ROOT / "configs" / "et_ce_forecast.toml"
ALL = "eos=", "injection.minimum_snr=", "data.minimum_frequency=30"
REDSHIFTS = np.linspace(0, 2, 2001)
#: By astropy: the mergers in a year up to each redshift, for a local rate of 1 / Gpc³ / year.
MERGERS = cumulative_trapezoid(
    (1 + REDSHIFTS) ** 1.7
    * (1 + 2.9**-5.6)
    / (1 + ((1 + REDSHIFTS) / 2.9) ** 5.6)
    * (4 * np.pi * Planck15.differential_comoving_volume(REDSHIFTS).to_value("Gpc3/sr")),
    REDSHIFTS,
    initial=0,
)


def sources(config):
    rows = bnspe.check(config)["injections"]
    distances = [row["luminosity_distance"] for row in rows]
    redshifts = np.interp(distances, Planck15.luminosity_distance(REDSHIFTS).value, REDSHIFTS)
    return redshifts, np.array([[row["mass_1"], row["mass_2"]] for row in rows]).T / (1 + redshifts)


def test_redshifts_follow_the_history_and_masses_their_name():
    config = bnspe.load_config(
        FORECAST, [*ALL, "injection.draw=300", "injection.population.masses=bimodal"]
    )
    redshifts, masses = sources(config)
    assert (
        stats.kstest(redshifts, lambda z: np.interp(z, REDSHIFTS, MERGERS / MERGERS[-1])).pvalue
        > 0.01
    )
    rng = np.random.default_rng(0)
    expected = np.where(
        rng.random(20000) < 0.65, rng.normal(1.34, 0.07, 20000), rng.normal(1.8, 0.21, 20000)
    )
    expected = expected[(expected > 1) & (expected < bnspe.load_eos("SLY").maximum_mass)]
    assert stats.ks_2samp(masses.ravel(), expected).pvalue > 0.01
    recorded = recorded_distance(config.population, "")
    assert recorded.cdf(Planck15.luminosity_distance(1).value) == pytest.approx(
        MERGERS[1000] / MERGERS[-1], rel=1e-3
    )


@pytest.mark.slow
def test_years_and_a_rate_give_the_detections_among_so_many_mergers():
    years = "injection.draw=", "injection.rate=100", "injection.years=0.004"
    everything = bnspe.load_config(FORECAST, [*ALL, *years])
    assert everything.population["mergers"] == pytest.approx(0.4 * MERGERS[-1], rel=0.005)
    assert stats.poisson(0.4 * MERGERS[-1]).cdf(len(everything.runs)) == pytest.approx(
        0.5, abs=0.495
    )
    detected = bnspe.load_config(FORECAST, [*ALL, *years, "injection.minimum_snr=15"])
    record = detected.population
    assert record["expected_detections"] == record["mergers"] * record["detected_share_of_all"]
    loud = sum(optimal_snr(x.injection, x.detectors, "") >= 15 for x in everything.analyses)
    assert 0.1 < record["detected_share_of_all"] < 0.9
    assert (
        stats.binomtest(loud, len(everything.runs), record["detected_share_of_all"]).pvalue > 0.01
    )


def test_a_prior_on_redshift_keeps_its_cosmology():
    text = "UniformSourceFrame(0.01, 1, name='redshift', cosmology='Planck18')"
    (analysis,) = bnspe.load_config(
        FORECAST, [*ALL, "injection.draw=1", f"priors.redshift={text}"]
    ).analyses
    assert analysis.priors["luminosity_distance"].cosmology.name == "Planck18"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["injection.years=1"], "draw sets the number too"),
        (["injection.draw=", "injection.years=1"], "injection.rate: give a positive number"),
        (["injection.draw=", "injection.years=1e-9", "injection.rate=1"], "which gives none"),
        (["injection.draw=", "injection.years=1e9", "injection.rate=1"], "which gives over"),
        (
            [
                "injection.draw=",
                "injection.years=1",
                "injection.rate=1",
                "priors.redshift=Uniform(0, 1)",
            ],
            "spread through space",
        ),
        (["injection.population.masses=galactik"], "did you mean 'galactic'"),
        (["injection.population.mass_1_source=1.4"], "sets mass_1_source too"),
        (["priors.luminosity_distance=Uniform(1, 2)"], "has a prior too"),
        (
            ["priors.redshift=", "priors.luminosity_distance=MadauDickinson(0, 2)"],
            "is a prior on redshift",
        ),
        (["priors.redshift=MadauDickinson(2, 0)"], "must ascend"),
        (
            ["injection.population.masses=TwoGaussians(1, 0, 2, 1, 0.5, 1, 2)"],
            "widths must be positive",
        ),
    ],
)
def test_a_fault_is_named_with_its_key(settings, message):
    with pytest.raises(bnspe.InputError, match=message):
        bnspe.load_config(FORECAST, [*ALL, *settings])
