"""With no information, the posterior is the prior: for every class, in every role."""

import bilby
import numpy as np
import pytest
from astropy import units
from astropy.cosmology import Planck15, Planck18, z_at_value
from scipy import stats

import bnspe
from bnspe.readers.prior_syntax import CLASSES
from helpers import result_of, small

TIME = 1126259642.413
#: No signal, and a noise so high that none could be seen.
DEAF = "injection=", "data.noise=zero", f"data.trigger_time={TIME}", "data.minimum_frequency=200"
RANGES = {
    "mass_1": (1.5, 1.6),
    "mass_2": (1.3, 1.4),
    "lambda_1": (50, 3000),
    "lambda_2": (100, 5000),
    "chi_1": (0.001, 0.1),
    "chi_2": (0.01, 0.2),
    "ra": (1e-3, 6),
    "dec": (0.1, 1.2),
    "psi": (0.2, 2),
    "theta_jn": (0.01, 2),
    "phase": (0.5, 5),
    "luminosity_distance": (2e4, 1e5),
    "geocent_time": (TIME - 0.05, TIME + 0.05),
}
ANGLES, SIGNED = ("dec", "theta_jn", "chi_1"), ("chi_1", "chi_2", "ra", "dec", "psi", "phase")
NOT_TIME = [name for name in RANGES if name != "geocent_time"]
#: By class, its text for a range and its roles.
CASES = {
    "Uniform": ("Uniform({0}, {1})", RANGES),
    "LogUniform": ("LogUniform({0}, {1})", NOT_TIME),
    "PowerLaw": ("PowerLaw(3, {0}, {1})", NOT_TIME),
    "SymmetricLogUniform": ("SymmetricLogUniform({0}, {1})", SIGNED),
    "Sine": ("Sine({0}, {1})", (*ANGLES, "psi", "mass_1")),
    "Cosine": ("Cosine({0}, {1})", ("dec", "chi_1", "chi_2", "mass_2")),
    "TruncatedGaussian": ("TruncatedGaussian({2}, {3}, {0}, {1})", RANGES),
    "TruncatedNormal": ("TruncatedNormal({1}, {3}, {0}, {1})", RANGES),
    "Beta": ("Beta(0.5, 2, {0}, {1})", RANGES),
    "Triangular": ("Triangular({2}, {0}, {1})", RANGES),
    "TwoGaussians": ("TwoGaussians({2}, {3}, {1}, {3}, 0.6, {0}, {1})", NOT_TIME),
    "Interped": ("Interped([{0}, {2}, {1}], [1, 0.2, 2])", RANGES),
    "AlignedSpin": ("AlignedSpin(a_prior=Uniform(0, {1}))", ("chi_1", "chi_2", "dec")),
    "UniformComovingVolume": ("UniformComovingVolume({0}, {1})", ["luminosity_distance"]),
    "UniformSourceFrame": ("UniformSourceFrame({0}, {1})", ["luminosity_distance"]),
    "UniformInComponentsChirpMass": ("UniformInComponentsChirpMass({0}, {1})", NOT_TIME),
    "UniformInComponentsMassRatio": ("UniformInComponentsMassRatio({0}, {1})", ANGLES),
}
#: These have no finite bounds, or are no distribution.
OTHERS = {"Gaussian", "Normal", "HalfGaussian", "HalfNormal", "LogNormal"}


def deaf_run(tmp_path, **priors):
    (tmp_path / "asd.txt").write_text("10 1e-16\n4000 1e-16\n")
    settings = [f"data.asd.{name}={tmp_path / 'asd.txt'}" for name in ("H1", "L1")]
    settings += [f"priors.{name}={text}" for name, text in priors.items()]
    common = "data.noise_curve=", "waveform.approximant=TEOBResumS", "sampler.samples=1000"
    outcome = bnspe.run(small(*DEAF, *common, *settings), tmp_path / "run")
    evidence = outcome.summary["evidence"]
    assert evidence["log_bayes_factor"] == pytest.approx(0, abs=0.02 + 4 * evidence["error"])
    return result_of(outcome)


def assert_alike(ours, expected, name):
    assert stats.ks_2samp(ours, expected).statistic < 0.06, name  # p = 0.001 for 1000 samples


def test_every_class_has_a_case():
    assert (
        CASES.keys() | OTHERS | {"Constraint", "DeltaFunction", "MadauDickinson"} == CLASSES.keys()
    )
    for name in OTHERS:
        with pytest.raises(bnspe.InputError, match=r"finite bounds|cannot read"):
            small(f"priors.psi={name}(1)" if "Half" in name else f"priors.psi={name}(1, 1)")


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.slow
def test_each_class_comes_back_from_a_run_and_from_a_draw(tmp_path, kind):
    text, roles = CASES[kind]
    texts = {
        name: (text if name in roles else CASES["Uniform"][0]).format(
            a, b, (2 * a + b) / 3, (b - a) / 4
        )
        for name, (a, b) in RANGES.items()
    }
    result = deaf_run(tmp_path, **texts)
    settings = [f"priors.{name}={text}" for name, text in texts.items()]
    drawn = small("injection=", "injection.draw=300", "waveform.approximant=TEOBResumS", *settings)
    bilby.core.utils.random.seed(0)
    for name in RANGES:
        expected = result.priors[name].sample(20_000)
        stored = texts[name].partition("(")[0].replace("TwoGaussians", "Interped")
        assert type(result.priors[name]).__name__ == stored
        assert_alike(result.posterior[name], expected, name)
        values = [analysis.injection.parameters[name] for analysis in drawn.analyses]
        assert stats.ks_2samp(values, expected).pvalue > 1e-4, name


@pytest.mark.slow
def test_a_history_of_mergers_comes_back_from_a_run(tmp_path):
    result = deaf_run(tmp_path, luminosity_distance="", redshift="MadauDickinson(1, 3)")
    z = np.linspace(1, 3, 2000)
    rate = (1 + z) ** 2.7 / (1 + ((1 + z) / 2.9) ** 5.6)
    fractions = rate * Planck15.differential_comoving_volume(z).value / (1 + z)
    expected = np.random.default_rng(0).choice(z, 20_000, p=fractions / fractions.sum())
    assert_alike(result.posterior["redshift"], expected, "redshift")


def test_a_symmetric_prior_is_cut_to_the_domain_on_both_sides():
    cut = "priors.chi_1=SymmetricLogUniform(0.01, 0.9)", "priors.restrict_to_domain=true"
    prior = small("waveform.approximant=TEOBResumS", *cut).analyses[0].priors["chi_1"]
    assert prior.cdf(np.array([-0.5, -(0.005**0.5), 0, 0.5])) == pytest.approx(
        [0, 0.25, 0.5, 1], abs=0.01
    )


@pytest.mark.slow
def test_cosines_and_the_symmetric_mass_ratio(tmp_path):
    masses = {"mass_1": "", "mass_2": "", "total_mass": "Uniform(2.6, 2.8)"}
    given = {
        "symmetric_mass_ratio": "Uniform(0.23, 0.25)",
        "cos_theta_jn": "Uniform(0, 1)",
        "sin_dec": "Triangular(0.5, -1, 1)",
    }
    posterior, rng = deaf_run(tmp_path, **masses, **given).posterior, np.random.default_rng(0)
    assert_alike(posterior["symmetric_mass_ratio"], rng.uniform(0.23, 0.25, 20_000), "eta")
    assert_alike(np.cos(posterior["theta_jn"]), rng.random(20_000), "theta_jn")
    assert_alike(np.sin(posterior["dec"]), rng.triangular(-1, 0.5, 1, 20_000), "dec")


def assert_priors_describe(result):
    columns = {name: result.posterior[name].to_numpy() for name in result.search_parameter_keys}
    stored = sum(result.priors[name].ln_prob(values) for name, values in columns.items())
    assert np.ptp(stored - result.posterior["log_prior"]) < 1e-6
    for name, prior in result.priors.items():
        assert np.all(prior.prob(result.posterior[name].to_numpy()) > 0), name
    assert (result.posterior["mass_1"] >= result.posterior["mass_2"]).all()


@pytest.mark.parametrize(
    "masses",
    [
        {"mass_1": "Uniform(1.2, 1.5)", "mass_2": "Uniform(1.3, 1.7)"},
        {"mass_1": "Uniform(1.2, 1.5)", "mass_2": "", "mass_ratio": "Uniform(0.7, 1.5)"},
        {
            "mass_1": "",
            "mass_2": "",
            "chirp_mass": "Uniform(1.2, 1.3)",
            "mass_ratio": "Uniform(0.5, 2)",
        },
        {"mass_1": "1.4", "mass_2": "Uniform(1.2, 1.6)"},
    ],
)
@pytest.mark.slow
def test_unequal_priors_are_stored_with_the_stars_as_labelled(tmp_path, masses):
    result = deaf_run(tmp_path, **masses, lambda_1="Uniform(0, 3000)")
    assert_priors_describe(result)
    assert "lambda_1_as_labelled" in result.search_parameter_keys
    bilby.core.utils.random.seed(0)
    for name in result.search_parameter_keys:
        assert_alike(result.posterior[name], result.priors[name].sample(20_000), name)


def test_equal_priors_keep_their_names(finished):
    result = result_of(finished)
    assert_priors_describe(result)
    assert not any("labelled" in name for name in result.posterior)


@pytest.mark.parametrize(
    "masses",
    [
        {"mass_1_source": "Uniform(1.4, 1.6)", "mass_2_source": "Triangular(1.3, 1.1, 1.4)"},
        {"chirp_mass_source": "Uniform(1.1, 1.3)", "mass_ratio": "Uniform(0.6, 1)"},
    ],
)
@pytest.mark.slow
def test_source_frame_priors_in_the_cosmology_of_the_distance(tmp_path, masses):
    distance = "UniformSourceFrame(100, 1500, cosmology='Planck18')"
    result = deaf_run(tmp_path, mass_1="", mass_2="", **masses, luminosity_distance=distance)
    assert_priors_describe(result)
    bilby.core.utils.random.seed(0)
    for name in (*masses, "luminosity_distance"):
        assert_alike(result.posterior[name], result.priors[name].sample(20_000), name)
    row = result.posterior.iloc[0]
    ours, other = (
        z_at_value(x.luminosity_distance, row["luminosity_distance"] * units.Mpc)
        for x in (Planck18, Planck15)
    )
    assert row["redshift"] == pytest.approx(float(ours), rel=1e-6) != float(other)


@pytest.mark.slow
def test_a_constraint_on_a_source_frame_mass(tmp_path):
    stars = {"mass_1": "Uniform(1.6, 2)", "mass_2": "Uniform(1.3, 1.6)"}
    limit = {"mass_1_source": "Constraint(1, 1.6)", "luminosity_distance": "Uniform(100, 1500)"}
    posterior, rng = deaf_run(tmp_path, **stars, **limit).posterior, np.random.default_rng(0)
    mass, distance = rng.uniform(1.6, 2, 20_000), rng.uniform(100, 1500, 20_000)
    grid = np.linspace(0, 0.4, 400)
    kept = mass < 1.6 * (1 + np.interp(distance, Planck15.luminosity_distance(grid).value, grid))
    assert_alike(posterior["mass_1"], mass[kept], "mass_1")
    assert_alike(posterior["luminosity_distance"], distance[kept], "luminosity_distance")


def test_a_short_table_is_interpolated_as_it_is_written():
    prior = small("priors.psi=Interped([0, 0.5, 3], [0, 1, 0])").analyses[0].priors["psi"]
    fractions = np.linspace(0.05, 0.95, 10)
    expected = stats.triang(1 / 6, scale=3).ppf(fractions)
    np.testing.assert_allclose(prior.rescale(fractions), expected, rtol=1e-3)


def test_a_steep_prior_keeps_its_shape_when_it_is_cut():
    cut = "priors.lambda_1=LogUniform(0.001, 9000)", "priors.restrict_to_domain=true"
    prior = small("waveform.approximant=TEOBResumS", *cut).analyses[0].priors["lambda_1"]
    assert prior.cdf(10.0) == pytest.approx(np.log(1e4) / np.log(5e6), abs=0.01)
