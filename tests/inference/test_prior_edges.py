"""A prior that ends before the likelihood's peak is named, and a very narrow one serves."""

import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import Constraint, PowerLaw, Uniform
from scipy import stats

import bnspe
from bnspe.inference.prior_edges import cutting_edges
from helpers import PAPER, problem_of, small

CHIRP = ["priors.mass_1=", "priors.mass_2=", "priors.mass_ratio=Uniform(0.6, 1)", "data.noise=zero"]
TRUE = 1.4 * 2**-0.2


def samples_with(name, peak, width, prior):
    """Draw a Gaussian likelihood in one parameter, times its prior."""
    rng = np.random.default_rng(0)
    grid = np.linspace(prior.minimum, prior.maximum, 100_001)
    density = stats.norm.pdf(grid, peak, width) * (grid**2 if isinstance(prior, PowerLaw) else 1)
    values = dict(
        chirp_mass=1.2, mass_ratio=rng.uniform(0.7, 0.9, 2000), lambda_1=300, lambda_2=500
    )
    values |= dict.fromkeys(("chi_1", "chi_2", "ra", "dec", "psi", "phase", "geocent_time"), 0.0)
    values |= dict(theta_jn=1.0, luminosity_distance=50.0)
    table = pd.DataFrame(values | {name: rng.choice(grid, 2000, p=density / density.sum())})
    heavier = table["chirp_mass"] * (1 + table["mass_ratio"]) ** 0.2 / table["mass_ratio"] ** 0.6
    return table.assign(mass_1=heavier, mass_2=heavier * table["mass_ratio"])


@pytest.mark.parametrize(
    ("name", "peak", "width", "prior", "edge"),
    [
        ("chirp_mass", 1.201, 0.001, Uniform(1.1, 1.2), 1.2),
        ("chirp_mass", 1.1, 0.001, Constraint(1.1, 1.2), 1.1),
        ("chirp_mass", 1.198, 0.001, Uniform(1.1, 1.2), None),
        ("chirp_mass", 1.3, 1.0, Uniform(1.1, 1.2), None),
        ("mass_ratio", 1.05, 0.1, Uniform(0.5, 1), None),
        ("mass_ratio", 0.45, 0.1, Uniform(0.5, 1), 0.5),
        ("lambda_1", -100, 300, Uniform(0, 5000), None),
        ("lambda_1", 300, 300, Uniform(400, 5000), 400),
        ("lambda_2", 1500, 300, Uniform(0, 1000), 1000),
        ("luminosity_distance", 130, 15, PowerLaw(2, 1, 100), 100),
        ("luminosity_distance", 100, 200, PowerLaw(2, 1, 100), None),
        ("luminosity_distance", 30, 8, PowerLaw(2, 1, 1000), None),
        ("chi_1", 0.09, 0.02, Uniform(-0.05, 0.05), 0.05),
    ],
)
def test_an_edge_is_named_if_the_peak_lies_at_it_or_beyond(name, peak, width, prior, edge):
    found = cutting_edges(samples_with(name, peak, width, prior), {name: prior})
    assert found == ({} if edge is None else {name: edge})
    if name == "chi_1":
        assert cutting_edges(samples_with(name, peak, width, prior), {name: prior}, True) == {}


@pytest.mark.slow
def test_a_run_names_the_edge_and_the_equation_of_state_refuses_it(tmp_path):
    prior = f"priors.chirp_mass=Uniform({TRUE + 0.005}, 1.3)"
    config = small(*CHIRP, prior, "injection.luminosity_distance=30", "eos.candidates=[H4,MS1]")
    assert "outside the prior in chirp_mass" in bnspe.check(config)["warnings"][0]
    with pytest.raises(
        bnspe.InputError, match=r"prior on the chirp mass.* cuts off the likelihood"
    ):
        bnspe.run(config, tmp_path, workers=1)
    assert "The prior on chirp_mass ends at 1.2237" in (tmp_path / "summary.json").read_text()


@pytest.mark.slow
def test_the_paper_s_study_stays_quiet(tmp_path):
    summary = bnspe.run(bnspe.load_config(PAPER), tmp_path, workers=1).summary
    assert (summary["prior_edges"], summary["warnings"]) == ({}, [])


@pytest.mark.parametrize(
    ("others", "name", "value"),
    [(CHIRP, "chirp_mass", TRUE), ([], "mass_1", 1.4), ([], "lambda_1", 1286)],
)
@pytest.mark.slow
def test_a_very_narrow_prior_gives_what_a_fixed_value_does(tmp_path, others, name, value):
    narrow = f"Uniform({value * (1 - 1e-7)}, {value * (1 + 1e-7)})"
    thin, fixed = (
        bnspe.run(small(*others, f"priors.{name}={text}"), tmp_path / str(n), workers=1).summary
        for n, text in enumerate((narrow, value))
    )
    evidences = [each["evidence"]["log_bayes_factor"] for each in (thin, fixed)]
    assert evidences[0] == pytest.approx(evidences[1], abs=0.5)
    own, other = (each["parameters"]["lambda_tilde"] for each in (thin, fixed))
    assert own["median"] == pytest.approx(
        other["median"], abs=(other["upper"] - other["lower"]) / 8
    )


def test_the_likelihood_s_range_is_the_prior_s_where_the_distances_rule_the_peak_out():
    far = "priors.luminosity_distance=PowerLaw(2, 3000, 4000)"
    ranges = []
    for priors in ([], [far]):
        (analysis,) = small("injection.luminosity_distance=", "injection.snr=14", *priors).analyses
        problem = problem_of(analysis)
        likelihood = bnspe.MarginalizedLikelihood(problem.interferometers, analysis.priors)
        ranges.append(likelihood.chirp_mass_range)
    assert ranges[0][0] < TRUE < ranges[0][1] < ranges[0][0] + 0.1
    assert ranges[1] == pytest.approx(problem.intrinsic.ranges["chirp_mass"])
