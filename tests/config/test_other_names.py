"""Parameters under other names than those that we sample."""

import itertools
import math

import bilby
import pytest
from astropy.cosmology import Planck15, Planck18
from bilby.gw import conversion
from hypothesis import given
from hypothesis import strategies as st

import bnspe
from bnspe.errors import suggestion
from bnspe.physics.masses import solve_masses, states_masses
from bnspe.readers.headings import COLUMNS
from helpers import small

NO_MASSES = "injection.mass_1=", "injection.mass_2="


def injected(*overrides):
    return small(*overrides).analyses[0].injection.parameters


@given(st.floats(1, 3), st.floats(0.2, 0.99), st.floats(1, 3))
def test_any_two_masses_in_any_frame_give_the_binary(mass_1, ratio, stretch):
    values = conversion.generate_mass_parameters({"mass_1": mass_1, "mass_2": mass_1 * ratio})
    values |= {f"{name}_source": x / stretch for name, x in values.items() if "ratio" not in name}
    pairs = [pair for pair in itertools.combinations(values, 2) if states_masses(pair)]
    assert len(pairs) == 45 - 5
    for pair in pairs:
        solved = solve_masses({name: values[name] for name in pair}, stretch)
        assert solved == pytest.approx((mass_1, mass_1 * ratio), rel=1e-6), pair


@pytest.mark.parametrize("cosmology", [Planck15, Planck18])
def test_source_frame_masses_follow_the_distance_priors_cosmology(cosmology):
    prior = f"priors.luminosity_distance=UniformSourceFrame(1, 900, cosmology='{cosmology.name}')"
    masses = "injection.chirp_mass_source=1.2", "injection.symmetric_mass_ratio=0.24"
    far = "injection.luminosity_distance=", "injection.redshift=0.1"
    values = injected(prior, *NO_MASSES, *masses, *far)
    assert values["luminosity_distance"] == pytest.approx(cosmology.luminosity_distance(0.1).value)
    assert values["mass_2"] / values["mass_1"] == pytest.approx(2 / 3)
    assert conversion.component_masses_to_chirp_mass(
        values["mass_1"], values["mass_2"]
    ) == pytest.approx(1.32)


def test_a_cosine_gives_its_angle():
    assert injected("injection.theta_jn=", "injection.cos_theta_jn=-0.5")[
        "theta_jn"
    ] == pytest.approx(2 * math.pi / 3)
    prior = small("priors.cos_theta_jn=Uniform(0, 1)").analyses[0].priors["theta_jn"]
    assert (type(prior).__name__, prior.minimum, prior.maximum) == ("Sine", 0, math.pi / 2)


def test_drawn_source_frame_masses_stay_within_their_population():
    stars = [f"injection.population.mass_{star}_source=Uniform(1.3, 1.31)" for star in "12"]
    config = small("injection=", "injection.draw=20", "injection.redshift=0.2", *stars)
    masses = [analysis.injection.parameters["mass_2"] for analysis in config.analyses]
    assert 1.3 * 1.2 < min(masses) < max(masses) < 1.31 * 1.2


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["injection.cos_theta_jn=0.1"], "cos_theta_jn: disagrees with theta_jn"),
        (["injection.cos_theta_jn=2"], r"outside \[-1, 1\]"),
        (["injection.redshift=0.1"], "luminosity_distance gives 0.013"),
        (["injection.chirp_mass_source=1.1"], "chirp_mass_source: disagrees"),
        (["injection.mass_2=", "injection.total_mass=1.3"], "no binary has"),
        (["injection.mass_2=", "injection.eta=0.3"], "symmetric mass ratio"),
        (["priors.cos_theta_jn=Uniform(0, 2)"], r"within \[-1, 1\]"),
        (["priors.cos_theta_jn=Uniform(0, 1)", "priors.theta_jn=Sine()"], "has a prior too"),
        (["priors.mass_1_source=Uniform(1, 2)"], "follows from other parameters"),
        (["priors.mass_1_source=Constraint(0.1, 1.2)"], "leave less than"),
        (
            [
                "priors.mass_1=",
                "priors.mass_2=",
                "priors.mass_1_source=1.4",
                "priors.mass_ratio=0.9",
            ],
            "needs a fixed distance",
        ),
    ],
)
def test_contradictions_are_refused(overrides, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(*overrides)


def test_bilbys_json_priors_are_the_same_priors(tmp_path):
    theirs = bilby.gw.prior.BNSPriorDict(aligned_spin=True)
    theirs["luminosity_distance"] = bilby.gw.prior.UniformSourceFrame(
        1, 100, cosmology="Planck18", name="luminosity_distance"
    )
    theirs["psi"], theirs["phase"] = bilby.core.prior.Interped([0, 1, 3], [1, 2, 1]), 1.5
    theirs.to_json(str(tmp_path), "a")
    settings = "priors=", f"priors.file={tmp_path}/a_prior.json", "waveform.approximant=TaylorF2"
    ours = small(*settings).analyses[0].priors
    assert ours["luminosity_distance"].cosmology.name == "Planck18"
    for name in theirs.keys() - {"mass_1", "mass_2", "psi"}:
        assert ours[name].rescale(0.3) == pytest.approx(theirs[name].rescale(0.3), rel=1e-3), name
    assert ours["psi"].prob(0.7) == pytest.approx(theirs["psi"].prob(0.7), rel=1e-3)
    assert ours["mass_1"].maximum == theirs["mass_1"].maximum


@pytest.mark.parametrize(
    "word",
    [
        "chi_p",
        "chi_1_in_plane",
        "comoving_distance",
        "log_distance",
        "mass_3",
        "inverted_mass_ratio",
        "theta_jl",
        "phi",
        "spin1",
        "H1_time",
        "lambda_s",
        "sin_theta_jn",
        "log_chirp_mass",
        "cos_dec",
        "total_spin",
    ],
)
def test_no_hint_points_to_another_meaning(word):
    assert suggestion(word, COLUMNS).startswith("choose from")


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("lamda_1", "lambda_1"),
        ("chirpmass", "chirp_mass"),
        ("chrip_mass_source", "chirp_mass_source"),
    ],
)
def test_a_slip_gets_its_hint(word, meant):
    assert suggestion(word, COLUMNS) == f"did you mean {meant!r}?"
