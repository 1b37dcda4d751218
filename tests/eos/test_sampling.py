"""The models' priors, the population, and the sampler, against plain Monte Carlo and quadrature."""

import itertools

import bilby
import numpy as np
import pytest
from scipy import integrate, stats

import bnspe
from bnspe.eos.curves import MASSES
from bnspe.eos.likelihood import DERIVED, Likelihood
from bnspe.eos.models import MODELS
from bnspe.eos.population import Population, Selection
from bnspe.eos.sampling import prior_draws
from bnspe.eos.space import Space
from eos_helpers import FLAT, factors, infer, load, toy_factors, toy_samples

HEAVY = [dict(mass=2.08, error=0.07)]


def space_of(folder, model, **eos):
    plan = load(folder, pulsars=HEAVY, **eos).eos
    return Space(MODELS[model], [], 1.97, Population(plan.masses))


@pytest.mark.slow
def test_the_spectral_cube_is_ligo_virgo_s_box(tmp_path):
    space, rng = space_of(tmp_path, "spectral"), np.random.default_rng(0)
    powers, box = (
        np.linspace(0, 12.3081, 60) ** np.arange(4)[:, None],
        np.array([*space.model.box.values()]),
    )
    gammas = np.vstack(
        [
            g[np.abs(g @ powers[:, 30]) < 1.6]
            for g in (rng.uniform(*box.T, (10**6, 4)) for _ in range(20))
        ]
    )
    logs = gammas @ powers
    plain = space.hypotheses(
        gammas[(logs.min(axis=1) > np.log(0.6)) & (logs.max(axis=1) < np.log(4.5))]
    )
    assert len(plain) / 2e7 == pytest.approx(5e-5, rel=0.2)
    ours = [each.derived for _, each in itertools.islice(prior_draws(space, rng), 1500)]
    for first, second in zip(
        np.transpose(ours), np.transpose([each.derived for each in plain]), strict=True
    ):
        assert stats.ks_2samp(first, second).pvalue > 0.005


@pytest.mark.parametrize("model", ["polytrope", "sound_speed"])
@pytest.mark.slow
def test_dynesty_agrees_with_weighing_the_prior(tmp_path, model):
    rng = np.random.default_rng(1)
    measured = rng.multivariate_normal([1.4, 12.2], [[0.01, 0.02], [0.02, 0.5]], 20000)
    np.savez(
        tmp_path / "p.npz", mass=measured[:, 0], radius=measured[:, 1], metadata=np.array([{}])
    )
    summary = infer(
        tmp_path, model=model, heaviest_star=1.97, pulsars=[*HEAVY, dict(samples="p.npz")]
    )
    normal, weights, radii = (
        stats.multivariate_normal([1.4, 12.2], [[0.01, 0.02], [0.02, 0.5]]),
        [],
        [],
    )
    for _, each in itertools.islice(prior_draws(space_of(tmp_path, model), rng), 3000):
        masses, heaviest = np.linspace(1, 1.9, 46), each.stars.maximum_mass
        nicer = integrate.trapezoid(
            normal.pdf(np.column_stack([masses, each.stars.radii(masses)])), masses
        )
        weights.append(nicer * stats.norm.cdf(heaviest, 2.08, 0.07) / (heaviest - 1) ** 2)
        radii.append(each.derived[0])
    assert summary["evidence"]["log_evidence"] == pytest.approx(np.log(np.mean(weights)), abs=0.4)
    expected = np.quantile(
        rng.choice(radii, 9999, p=np.divide(weights, sum(weights))), [0.05, 0.5, 0.95]
    )
    found = [summary["parameters"]["radius_1_4"][key] for key in ("lower", "median", "upper")]
    assert found == pytest.approx(expected, abs=0.2)
    row = bilby.read_in_result(str(tmp_path / "out" / "eos" / "result.hdf5")).posterior.iloc[0]
    formula = model.title().replace("_", "")
    again = bnspe.load_eos(f"{formula}{tuple(row[list(MODELS[model].box)].tolist())}")
    assert [again.radius(1.4), again.maximum_mass] == pytest.approx(
        row[list(DERIVED[::2])].tolist(), rel=5e-4
    )


@pytest.mark.slow
def test_a_population_is_normalized_up_to_the_maximum_mass_and_so_is_its_selection(tmp_path):
    toy_samples().assign(redshift=0.0).to_csv(tmp_path / "s.csv")
    names, events = ["WFF1", "SLY", "MPA1"], [dict(samples="s.csv", flat_in=FLAT)]
    heaviest, rng = [bnspe.load_eos(name).maximum_mass for name in names], np.random.default_rng(0)
    pairs = (rng.uniform(1, most, (2, 10**6)) for most in heaviest)
    volumes = np.log(
        [np.mean(bilby.gw.conversion.component_masses_to_chirp_mass(*x) ** 2.5) for x in pairs]
    )
    norms = 2 * np.log(np.subtract(heaviest, 1))
    bounded = factors(
        infer(tmp_path, "a", candidates=names, events=events, masses="Uniform(1, 1.9)"), names
    )
    unsaid = infer(tmp_path, "b", candidates=names, events=events)
    assert factors(unsaid, names) - bounded == pytest.approx(norms[1] - norms, abs=0.01)
    assert "eos.selection" in unsaid["warnings"][0]
    selected = infer(tmp_path, "c", candidates=names, events=events, selection="volume")
    assert factors(selected, names) - factors(unsaid, names) == pytest.approx(
        volumes[1] - volumes, abs=0.005
    )
    assert selected["warnings"] == []


@pytest.mark.slow
def test_a_fitted_population_is_averaged_over(tmp_path):
    toy_samples().assign(redshift=0.0).to_csv(tmp_path / "s.csv")
    masses = dict(shape="gaussian", mean="Uniform(1.2, 1.6)", width=0.05, maximum=1.9)
    names, events = ["WFF1", "SLY", "MPA1"], [dict(samples="s.csv", flat_in=FLAT)]
    summary = infer(tmp_path, candidates=names, events=events, masses=masses, selection="none")
    # Averaged over their mean, the two masses keep a Gaussian in their difference alone.
    expected = toy_factors(names=names, density=lambda x: stats.norm.pdf(x, 1.379, 0.05))
    assert factors(summary, names) == pytest.approx(expected, abs=0.15)
    mean = summary["parameters"]["mass_mean"]
    assert (mean["median"], mean["upper"] - mean["lower"]) == pytest.approx(
        (1.38, 3.29 * 0.05 / 2**0.5), abs=0.015
    )


@pytest.mark.parametrize(
    ("masses", "expected"),
    [
        (dict(shape="uniform", minimum=1.2, maximum=3), stats.uniform(1.2, 1.8).pdf),
        (dict(shape="power_law", slope=-1, minimum=1.2, maximum=3), stats.loguniform(1.2, 3).pdf),
        (
            dict(shape="two_gaussians", mean_1=1.3, width_1=0.1, mean_2=1.9, width_2=0.2)
            | dict(share_1=0.7, minimum=1.2),
            lambda x: 0.7 * stats.norm.pdf(x, 1.3, 0.1) + 0.3 * stats.norm.pdf(x, 1.9, 0.2),
        ),
        ("TruncatedGaussian(1.8, 0.3, 1.2, 3)", stats.norm(1.8, 0.3).pdf),
    ],
)
def test_each_shape_is_cut_at_the_maximum_mass(tmp_path, masses, expected):
    sly, population = (
        bnspe.load_eos("SLY"),
        space_of(tmp_path, "spectral", masses=masses).population,
    )
    density, inside = population.density(np.empty(0), sly.stars), (MASSES > 1.21) & (MASSES < 2.04)
    total = integrate.quad(expected, 1.2, sly.maximum_mass)[0]
    assert density[inside] == pytest.approx(expected(MASSES[inside]) / total, rel=1e-3)
    assert not density[sly.maximum_mass + 0.005 < MASSES].any()
    assert Selection.named("none").log_fraction(density) == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_data_that_no_matter_allows_fail_with_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr("bnspe.eos.checks.MOST_BOX_DRAWS", 300)
    monkeypatch.setattr("bnspe.eos.checks.MOST_ALLOWED_DRAWS", 30)
    with pytest.raises(bnspe.RunError, match=r"with such heavy stars; lower eos\.heaviest_star"):
        infer(tmp_path, heaviest_star=3.9, pulsars=HEAVY)
    with pytest.raises(bnspe.RunError, match="no candidate has stars as heavy"):
        infer(tmp_path, heaviest_star=2.5, candidates=["SLY"], pulsars=HEAVY)
    summary = infer(tmp_path, heaviest_star=2.1, candidates=["SLY", "MPA1"], pulsars=HEAVY)
    assert summary["candidates"]["SLY"]["log_evidence"] is None
    assert summary["candidates"]["SLY"]["ruled_out"] == "by eos.heaviest_star"


@pytest.mark.slow
def test_runs_that_the_surrogate_likelihood_misleads_are_replaced(tmp_path, monkeypatch):
    eos = dict(model="polytrope", heaviest_star=1.97, pulsars=[dict(mass=2.08, error=0.02)])
    sound, surrogate = infer(tmp_path, "sound", **eos), Likelihood.surrogate

    def misleading(self, refinements):
        wrong = lambda x: np.array([-(((x.stars.maximum_mass - 2.7) / 0.05) ** 2)])  # noqa: E731
        return surrogate(self, refinements) if refinements else wrong

    monkeypatch.setattr(Likelihood, "surrogate", misleading)
    misled = infer(tmp_path, "misled", **eos)
    assert misled["sampler"] == sound["sampler"]
    for name in ("median", "lower", "upper"):
        ours, theirs = (x["parameters"]["maximum_mass"][name] for x in (misled, sound))
        assert ours == pytest.approx(theirs, abs=0.15)
