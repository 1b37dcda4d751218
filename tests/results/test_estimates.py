"""Intervals, limits and reweighted quantities, against closed forms and other runs."""

import bilby
import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import FlatLambdaCDM, Planck15
from bilby.core.prior import Constraint, DeltaFunction, Gaussian, LogUniform, PowerLaw, Uniform
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bnspe
from bnspe.data.strain import StrainFiles
from bnspe.eos.events.stored import gather
from bnspe.intervals import rounded
from bnspe.physics.prior import IntrinsicPrior, rescale
from bnspe.results import derived
from bnspe.results.estimates import FLAT_TIDE, HUBBLE, Estimates
from bnspe.results.statistics import statistics
from bnspe.results.stored_priors import stored_priors
from helpers import at_snr, samples_of, small

EVEN = (np.arange(20_000) + 0.5) / 20_000


def test_the_shortest_interval_has_equal_densities_at_its_ends():
    shape = stats.gamma(4)
    found = statistics(shape.ppf(EVEN), None)
    ends = [found["hpd_lower"], found["hpd_upper"]]
    assert shape.pdf(ends[0]) == pytest.approx(shape.pdf(ends[1]), rel=0.01)
    assert np.diff(shape.cdf(ends))[0] == pytest.approx(0.9, abs=1e-3)
    limits = [found["lower_limit"], found["upper_limit"]]
    assert limits == pytest.approx(shape.ppf([0.1, 0.9]), rel=1e-3)


@pytest.mark.parametrize(
    ("shape", "sign", "side"),
    [
        (stats.halfnorm(), 1, "upper"),
        (stats.expon(), -1, "lower"),
        (stats.norm(), 1, None),
        (stats.rayleigh(), 1, None),
        (stats.uniform(), 1, None),
    ],
)
def test_only_what_rests_on_one_bound_is_a_limit(shape, sign, side):
    for seed in range(10):
        values = sign * shape.rvs(3000, random_state=seed)
        assert statistics(values, None, name="lambda_1")["limit"] == side


@given(st.integers(0, 1000))
def test_whole_weights_count_as_copies(seed):
    rng = np.random.default_rng(seed)
    values, counts = rng.normal(size=2000), rng.integers(0, 4, 2000)
    weighted, copied = statistics(values, 0.3, counts * 1.0), statistics(values.repeat(counts), 0.3)
    for key in ("median", "lower", "upper", "upper_limit", "credible_level"):
        assert weighted[key] == pytest.approx(copied[key], abs=0.03)


def test_a_truth_that_many_samples_equal_keeps_its_levels_uniform():
    rng = np.random.default_rng(0)
    drawn = np.where(rng.random((400, 301)) < 0.5, 0.0, rng.normal(size=(400, 301)))
    levels = [statistics(row[1:], row[0])["credible_level"] for row in drawn]
    assert stats.kstest(levels, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((2.7341, 2.7243, 2.7759), "2.734 +0.042 −0.010"),
        ((1209.4, 838.2, 1500.9), "1210 +290 −370"),
        ((-0.0001, -0.5, 0.5), "0.00 +0.50 −0.50"),
    ],
)
def test_numbers_are_rounded_by_their_errors(values, text):
    assert rounded(dict(zip(("median", "lower", "upper"), values, strict=True)), False) == text


@pytest.mark.parametrize(
    "tides",
    [
        dict(lambda_1=Uniform(0, 5000), lambda_2=Uniform(0, 5000)),
        dict(lambda_1=LogUniform(10, 3000), lambda_2=PowerLaw(1, 0, 5000)),
        dict(lambda_1=DeltaFunction(100), lambda_2=LogUniform(10, 5000)),
        dict(
            lambda_tilde=PowerLaw(0.5, 0, 3000),
            delta_lambda_tilde=Uniform(-1000, 1000),
            lambda_1=Constraint(0, 10_000),
            lambda_2=Constraint(0, 10_000),
        ),
    ],
)
def test_draws_from_any_prior_become_flat(tides):
    priors = tides | dict(chirp_mass=Uniform(1.1, 1.2), mass_ratio=Uniform(0.7, 1))
    intrinsic_samples = IntrinsicPrior(priors).draw(100_000, np.random.default_rng(0))
    samples = pd.DataFrame(
        intrinsic_samples[:, :4], columns=["mass_1", "mass_2", "lambda_1", "lambda_2"]
    )
    samples["lambda_tilde"] = bilby.gw.conversion.lambda_1_lambda_2_to_lambda_tilde(
        samples.lambda_1, samples.lambda_2, samples.mass_1, samples.mass_2
    )
    weights = Estimates.of(samples, priors, None).weights_for([FLAT_TIDE])
    before, after = (
        np.histogram(samples.lambda_tilde, 4, (200, 1400), weights=own)[0]
        for own in (None, weights)
    )
    assert before.max() > 1.5 * before.min()
    assert after / after.mean() == pytest.approx(1, abs=0.1)


def test_stars_with_different_priors_keep_them_when_the_heavier_is_put_first():
    priors = "priors.lambda_1=Uniform(50, 100)", "priors.lambda_2=LogUniform(50, 5000)"
    analysis = small(*priors, "priors.mass_1=Uniform(1.2, 1.6)").analyses[0]
    rng, size = np.random.default_rng(0), 40_000
    drawn = {name: rescale(prior, rng.random(size)) for name, prior in analysis.priors.items()}
    samples = derived.with_derived(pd.DataFrame({"chi_1": 0.0, "chi_2": 0.0} | drawn), "Planck15")
    stored = stored_priors(
        analysis, samples, derived.truths(analysis.injection.parameters, "Planck15")
    )
    weights = Estimates.of(stored.samples, stored.priors, None).weights_for([FLAT_TIDE])
    counts, _ = np.histogram(samples.lambda_tilde, 4, (200, 1200), weights=weights)
    assert counts / counts.mean() == pytest.approx(1, abs=0.07)


@pytest.mark.slow
def test_the_flat_prior_agrees_with_a_run_that_samples_it(tmp_path):
    """With δΛ̃ fixed, no bound on either Λ bends a uniform prior on Λ̃."""
    common = ["data.noise=zero", *at_snr(20), "waveform.approximant=TEOBResumS"]
    common += ["injection.lambda_1=500", "injection.lambda_2=500", "sampler.samples=4000"]
    common += ["priors.luminosity_distance=Uniform(10, 200)"]
    each = [f"priors.lambda_{star}=Uniform(0, 5000)" for star in "12"]
    flat = ["priors.lambda_1=", "priors.lambda_2=", "priors.delta_lambda_tilde=0"]
    flat += ["priors.lambda_tilde=Uniform(0, 3500)", "priors.restrict_to_domain=true"]
    reweighted, sampled = (
        bnspe.run(small(*common, *own), tmp_path / name, workers=1).summary["parameters"]
        for name, own in (("each", each), ("flat", flat))
    )
    expected = sampled["lambda_tilde"]
    width = expected["upper"] - expected["lower"]
    for key in ("lower", "median", "upper"):
        assert reweighted[FLAT_TIDE][key] == pytest.approx(expected[key], abs=0.05 * width)
    assert reweighted["lambda_tilde"]["median"] > expected["median"] + 0.1 * width


@pytest.mark.parametrize("prior", [PowerLaw(2, 10, 2000), Uniform(10, 2000), LogUniform(10, 2000)])
@pytest.mark.parametrize("host", [DeltaFunction(0.1), Gaussian(0.1, 0.015)], ids=["fixed", "wide"])
@pytest.mark.slow
def test_the_hubble_constant_is_that_of_a_direct_integral(prior, host):
    likelihood, rng = stats.norm(450, 100).pdf, np.random.default_rng(0)
    grid = np.linspace(10, 2000, 4000)
    cumulative = np.cumsum(likelihood(grid) * prior.prob(grid))
    distances = np.interp(rng.permutation(EVEN), cumulative / cumulative[-1], grid)
    samples = pd.DataFrame(
        dict(luminosity_distance=distances, redshift=derived.host_redshifts(host, len(EVEN), 0))
    )
    found = Estimates.of(samples, {"luminosity_distance": prior}, "Planck15").statistics(HUBBLE)

    is_fixed = isinstance(host, DeltaFunction)
    redshifts = np.array([0.1]) if is_fixed else np.linspace(0.03, 0.17, 100)
    hosts = redshifts**2 * (1 if is_fixed else stats.norm(0.1, 0.015).pdf(redshifts))
    constants = np.linspace(20, 300, 561)
    density = [
        likelihood(FlatLambdaCDM(h, 1 - Planck15.Ode0).luminosity_distance(redshifts).value) @ hosts
        for h in constants
    ] / constants**4
    below = (np.cumsum(density) - density / 2) / density.sum()
    expected = np.interp([0.05, 0.5, 0.95], below, constants)
    assert [found[key] for key in ("lower", "median", "upper")] == pytest.approx(
        expected, rel=0.007
    )


@pytest.mark.slow
def test_a_host_gives_the_masses_and_leaves_the_distance_free(finished, tmp_path):
    outcome = bnspe.run(
        small("data.noise=zero", "priors.host_redshift=0.0135"), tmp_path, workers=1
    )
    samples, found = samples_of(outcome), outcome.summary["parameters"]
    np.testing.assert_allclose(samples.mass_1_source, samples.mass_1 / 1.0135)
    np.testing.assert_allclose(
        samples.luminosity_distance, samples_of(finished).luminosity_distance
    )
    assert found[HUBBLE]["truth"] == pytest.approx(299792.458 * 0.0135 / 60, rel=0.015)
    assert found[HUBBLE]["lower"] < found[HUBBLE]["truth"] < found[HUBBLE]["upper"]
    assert HUBBLE not in finished.summary["parameters"]
    assert bnspe.table(tmp_path) == bnspe.table(finished.outdir, host_redshift=0.0135)

    (tmp_path / "eos.toml").write_text('[[eos.events]]\nresult = "."\n')
    config = bnspe.load_config(tmp_path / "eos.toml")
    (event,), _ = gather(config.eos, config, tmp_path, StrainFiles(), bnspe.load_config)
    assert event.parts[0].read().stretches(np.array([10.0, 90])).tolist() == [1.0135] * 2


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["priors.host_redshift=-1"], "above 0"),
        (["priors.host_redshift=Gaussian(0.01, 0.01)"], "TruncatedGaussian"),
        (["priors.host_redshift=true"], "write a number"),
        (
            ["priors.host_redshift=0.01", "priors.mass_1_source=Constraint(1, 2)"],
            "from the distance",
        ),
    ],
)
def test_a_host_that_cannot_serve_is_refused(overrides, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(*overrides)
