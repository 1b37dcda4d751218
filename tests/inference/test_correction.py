"""The correction from the first stage to the target, and runs with a user's physics."""

import json
import shutil

import bilby
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bnspe
from bnspe.data.observation import observe
from bnspe.inference import checks, exact
from bnspe.inference.approximate import peak
from bnspe.inference.correction import ancestry, chains
from bnspe.inference.correction.annealing import Annealed
from bnspe.inference.correction.mixture import GaussianMixture, MapMixture
from bnspe.inference.correction.normalizing import NormalizingMap
from bnspe.inference.correction.particles import Particles
from bnspe.pipeline import analyse
from helpers import (
    FAR,
    FIXED,
    ROOT,
    at_snr,
    envelope,
    problem_of,
    result_of,
    rows_of,
    samples_of,
    small,
)

OWN = ROOT / "configs" / "own_physics.py"
RESONANCE = (
    f"waveform.correction={OWN}:resonance",
    "priors.shift=Uniform(-2, 2)",
    "injection.shift=1",
)
TWO_MODES = (
    *("waveform.approximant=TEOBResumS", f"waveform.source_model={OWN}:with_third_harmonic"),
    *(
        "injection.mass_1=1.6",
        "injection.mass_2=1.3",
        "injection.theta_jn=1",
        "injection.luminosity_distance=40",
    ),
)


def dispersion(folder):
    """Give settings whose correction takes several steps, as it depends on the distance."""
    (folder / "mine.py").write_text(
        "def f(frequencies, luminosity_distance, size):\n"
        "    return size * luminosity_distance / 60 * (frequencies / 200) ** 2"
    )
    own = f"waveform.correction={folder / 'mine.py'}:f"
    return own, "priors.size=Uniform(-1, 1)", "injection.size=0.3"


def assert_alike(first, second, names):
    (one, error), (other, other_error) = (
        (x.summary["evidence"]["log_bayes_factor"], x.summary["evidence"]["error"])
        for x in (first, second)
    )
    assert one == pytest.approx(other, abs=3.5 * np.hypot(error, other_error))
    noise = np.sqrt(sum(1 / x.summary["effective_samples"] for x in (first, second)))
    for name in names:
        assert (
            stats.ks_2samp(samples_of(first)[name], samples_of(second)[name]).statistic
            < 2.2 * noise
        ), name


def banana(count, rng):
    x = rng.gamma(3, size=count)
    return np.column_stack([x, np.sin(x) + 0.1 * rng.standard_normal(count)])


@pytest.mark.parametrize("kind", ["crank_nicolson", GaussianMixture, MapMixture])
def test_steps_lead_to_a_distribution_that_their_fit_has_not_seen(kind):
    rng = np.random.default_rng(0)

    def log_density(points):
        return stats.gamma.logpdf(points[:, 0], 3) - 50 * (points[:, 1] - np.sin(points[:, 0])) ** 2

    laplace = banana(500, rng) * [1.1, 1] + 0.25 * rng.standard_normal((500, 2))
    points = banana(4000, rng)
    fit = NormalizingMap(laplace) if kind == "crank_nicolson" else kind(laplace, rng)
    start = points.copy()
    for _ in range(150):
        if kind == "crank_nicolson":
            tried, log_odds = fit.step(points, 0, rng.random(len(points)), rng)
        else:
            tried = fit.draw(len(points), rng)
            log_odds = fit.log_density(points) - fit.log_density(tried)
        is_taken = (
            np.log(rng.random(len(points))) < log_density(tried) - log_density(points) + log_odds
        )
        points[is_taken] = tried[is_taken]
    assert np.mean(points[:, 0] != start[:, 0]) > 0.9
    assert stats.kstest(points[:, 0], "gamma", (3,)).pvalue > 0.001
    assert stats.kstest(10 * (points[:, 1] - np.sin(points[:, 0])), "norm").pvalue > 0.001


def test_draws_from_a_mixture_of_maps_integrate_a_ridge_on_a_floor():
    """Both are normalized, and lie in ten dimensions."""
    rng, narrow = np.random.default_rng(0), np.geomspace(0.01, 1, 10)
    points = np.vstack([narrow * rng.standard_normal((700, 10)), rng.normal(1, 1, (300, 10))])
    mixture = MapMixture(points, rng)
    drawn = mixture.draw(20000, rng)
    ridge, floor = (stats.norm.pdf(drawn, *x).prod(axis=1) for x in ((0, narrow), (1, 1)))
    weights = np.array([ridge, floor]) / np.exp(mixture.log_density(drawn))
    assert weights.mean(axis=1) == pytest.approx([1, 1], abs=0.05)
    assert np.mean(weights.T @ [0.7, 0.3]) ** 2 / np.mean((weights.T @ [0.7, 0.3]) ** 2) > 0.4


def test_a_regenerated_particle_has_forgotten_its_start():
    """Draws from too narrow a normal distribution, so that accepting one says where it was."""
    rng = np.random.default_rng(0)
    start, tried = rng.standard_normal(100_000), rng.normal(-0.5, 0.7, 100_000)
    before, after = (stats.norm.logpdf(x) - stats.norm.logpdf(x, -0.5, 0.7) for x in (start, tried))
    is_moved, ancestors = np.log(rng.random(len(start))) < after - before, np.arange(len(start))
    new = ancestry.regenerated(ancestors, is_moved, before[is_moved], after[is_moved], rng)
    is_new, ends = new >= len(start), np.array([start[is_moved], tried[is_moved]])
    assert len(set(new)) == len(new) and is_new.mean() > 0.5
    assert np.corrcoef(ends)[0, 1] > 0.05 > 0.02 > abs(np.corrcoef(ends[:, is_new])[0, 1])


@pytest.mark.parametrize("kept", [0.0, 0.5, 1.0])
def test_the_effective_size_is_that_of_correlated_families(kept):
    """Families of ten whose members have the correlation r count as 10 / (1 + 9 r) each."""
    rng, ancestors = np.random.default_rng(0), np.repeat(np.arange(500), 10)
    values = kept**0.5 * rng.standard_normal(500)[ancestors] + (
        1 - kept
    ) ** 0.5 * rng.standard_normal(5000)
    assert ancestry.effective_size(ancestors, values[:, None]) == pytest.approx(
        5000 / (1 + 9 * kept), rel=0.15
    )


@pytest.mark.slow
@pytest.mark.parametrize("detectors", ["[H1, L1]", "[ET]"])
def test_annealing_from_a_tempered_first_stage_gives_what_one_step_does(
    tmp_path, monkeypatch, detectors
):
    name = detectors.strip("[]").split(",")[0]
    settings = (
        f"data.detectors={detectors}",
        f"data.calibration.{name}={envelope(tmp_path / 'e.txt', 0.05, 0.05)}",
    )
    config = small(
        *settings,
        *at_snr(60),
        "priors.luminosity_distance=PowerLaw(2, 5, 100)",
        "sampler.samples=1000",
        "data.earth_rotation=true",
    )
    one_step = bnspe.run(config, tmp_path / "one", workers=1)
    monkeypatch.setattr(peak, "_LOUDEST_LAPLACE_SNR", 25.0)
    annealed = bnspe.run(config, tmp_path / "many", workers=1)
    assert (
        one_step.summary["method"]["correction_steps"]
        == 1
        < annealed.summary["method"]["correction_steps"] - 2
    )
    names = "chirp_mass", "mass_ratio", "lambda_tilde", "luminosity_distance", "geocent_time"
    assert_alike(one_step, annealed, [*names, "ra", "dec", "psi", "theta_jn", "phase"])


@pytest.mark.slow
def test_moves_that_do_not_mix_fail_the_run(tmp_path, monkeypatch):
    step = chains.Chains.step
    monkeypatch.setattr(
        chains.Chains, "step", lambda self, points, _, *rest: step(self, points, -np.inf, *rest)
    )
    monkeypatch.setattr(checks, "MOST_PASSES", 1)
    with pytest.raises(bnspe.RunError, match="moves left only"):
        bnspe.run(small(*dispersion(tmp_path), "sampler.samples=3000"), tmp_path / "run", workers=1)


def test_joined_passes_count_by_their_evidence_and_keep_their_families():
    def one(size, evidence):
        ancestors, values = np.arange(size) // 2, np.zeros(size)
        particles = Particles(values, values, values, ancestors, values, values, values)
        return Annealed(np.arange(size), particles, values + np.log(evidence), 1.0, 1, None)

    joined = Annealed.joined([one(4, 1.0), one(12, 3.0)])
    assert np.exp(joined.log_weights).mean() == pytest.approx(2)
    assert special.softmax(joined.log_weights)[:4].sum() == pytest.approx(0.25)
    assert joined.origins.tolist() == list(range(16))
    assert set(joined.particles.ancestors) == {0, 1, *range(4, 10)}


@pytest.mark.slow
def test_two_passes_give_what_one_does(tmp_path, monkeypatch):
    config, counts = small(*dispersion(tmp_path), "sampler.samples=500"), []
    once = bnspe.run(config, tmp_path / "once", workers=1)
    monkeypatch.setattr(checks, "needs_more_passes", lambda _, __, n: counts.append(n) or n < 2)
    twice = bnspe.run(config, tmp_path / "twice", workers=1)
    assert counts == [1, 2]
    assert_alike(once, twice, ["chirp_mass", "lambda_tilde", "luminosity_distance", "size"])


@pytest.mark.slow
def test_a_stopped_correction_resumes_to_the_same_result(tmp_path, monkeypatch):
    (analysis,) = small(*dispersion(tmp_path), "sampler.samples=100").analyses

    def stop(message):
        if "100% of the way" in message:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analyse(analysis, {}, tmp_path, report=stop)
    resumed, whole = (
        json.loads(analyse(analysis, {}, x, with_plots=False)["summary.json"])
        for x in (tmp_path, None)
    )
    assert (
        resumed["method"]["correction_steps"] > 2 and resumed["parameters"] == whole["parameters"]
    )
    assert resumed["method"]["resumed_calls"] > 0.7 * resumed["method"]["likelihood_calls"]
    assert resumed["evidence"] == whole["evidence"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "phase",
    [
        "shift * (frequencies > 150)",  # no spline follows a step
        "shift * luminosity_distance / 60 * np.log(frequencies / 100) ** 2",
    ],
)
def test_a_correction_s_posterior_is_that_of_quadrature(tmp_path, phase):
    names = "frequencies, shift" + (", luminosity_distance" if "distance" in phase else "")
    (tmp_path / "mine.py").write_text(f"import numpy as np\ndef f({names}):\n    return {phase}")
    free = (
        "priors.luminosity_distance=Uniform(45, 80)",
        "priors.lambda_2=1286",
        "sampler.samples=1000",
    )
    config = small(
        *FIXED,
        *free,
        f"waveform.correction={tmp_path / 'mine.py'}:f",
        "priors.shift=Uniform(0.5, 1.5)",
        "injection.shift=1",
    )
    outcome, (analysis,) = bnspe.run(config, tmp_path / "run", workers=1), config.analyses
    likelihood, truth = exact.exact_likelihood(problem_of(analysis)), analysis.injection.parameters
    grids = {"shift": np.linspace(0.5, 1.5, 70), "luminosity_distance": np.linspace(45, 80, 40)}
    values = np.array(
        [
            [
                likelihood.log_likelihood_ratio(truth | {"shift": a, "luminosity_distance": b})
                for b in grids["luminosity_distance"]
            ]
            for a in grids["shift"]
        ]
    )
    expected = special.logsumexp(values) - np.log(69 * 39)
    assert outcome.summary["evidence"]["log_bayes_factor"] == pytest.approx(expected, abs=0.3)
    for axis, (name, grid) in enumerate(grids.items()):
        weights, ours = special.softmax(values).sum(axis=1 - axis), samples_of(outcome)[name]
        deviation = np.sqrt(weights @ (grid - weights @ grid) ** 2)
        assert ours.mean() == pytest.approx(weights @ grid, abs=0.15 * deviation)
        assert ours.std() == pytest.approx(deviation, rel=0.1)


@pytest.mark.slow
def test_a_source_model_with_its_own_origins_and_only_a_grid_gives_the_approximant_s_posterior(
    tmp_path,
):
    (tmp_path / "mine.py").write_text("""import numpy as np, surrogate
def model(frequency_array, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2,
          phi_jl, lambda_1, lambda_2, theta_jn, phase):
    waves = surrogate.binary_neutron_star(**locals(), minimum_frequency=80, reference_frequency=50)
    return {k: x * np.exp(1j - 2j * np.pi * 0.02 * frequency_array) for k, x in waves.items()}""")
    plain = bnspe.run(small(), tmp_path / "plain", workers=1)
    settings = f"waveform.source_model={tmp_path / 'mine.py'}:model", "injection.source_model=false"
    own = bnspe.run(small(*settings), tmp_path / "own", workers=1)
    assert (
        own.summary["method"]["correction_steps"] == 1
        and "frequencies" in own.summary["warnings"][0]
    )
    assert_alike(plain, own, ["chirp_mass", "lambda_tilde", "luminosity_distance", "dec"])
    times = [samples_of(each)["geocent_time"].median() for each in (plain, own)]
    assert times[0] - times[1] == pytest.approx(0.02, abs=0.002)


@pytest.mark.slow
def test_a_run_warns_of_a_source_model_s_parameter_that_other_masses_may_make_up_for(tmp_path):
    """Most samples keep their weight here, so the efficiency alone would pass one step."""
    (tmp_path / "mine.py").write_text("""import numpy as np, surrogate
def model(frequency_array, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2,
          phi_jl, lambda_1, lambda_2, theta_jn, phase, size, **kwargs):
    named = {k: x for k, x in locals().items() if k not in ("size", "kwargs")}
    frequencies = np.maximum(kwargs.get("frequencies", frequency_array), 1)
    turn = np.exp(20j * max(size - 0.85, 0) * (frequencies / 100) ** (-5 / 3))  # as a chirp mass
    return {k: x * turn for k, x in surrogate.binary_neutron_star(**named, **kwargs).items()}""")
    free = tuple(f"priors.{name}" for name in ("mass_1", "phase", "geocent_time"))
    config = small(
        *(each for each in FIXED if not each.startswith(free)),
        *("priors.lambda_2=1286", "priors.size=Uniform(0, 1)", "injection.size=0"),
        f"waveform.source_model={tmp_path / 'mine.py'}:model",
        "sampler.samples=800",
    )
    (warning,) = bnspe.run(config, tmp_path / "run", workers=1).summary["warnings"]
    assert "Part of the prior on size" in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [RESONANCE, (*TWO_MODES, "data.random_hole=0.1", "data.duration=320")]
)
def test_a_faint_signal_takes_added_physics_too(tmp_path, settings):
    summary = bnspe.run(small(*settings, *at_snr(7), FAR), tmp_path, workers=1).summary
    assert summary["method"]["path"].startswith("whole") and summary["effective_samples"] >= 300
    assert summary["exactness"]["spread"] < checks.EXACTNESS_SPREAD


@pytest.mark.slow
def test_new_parameters_reach_tables_figures_studies_and_the_equation_of_state(tmp_path):
    added = (
        *RESONANCE[:2],
        "priors.eccentricity=Uniform(0, 0.2)",
        "waveform.eccentricity_frequency=80",
    )
    study = bnspe.run(
        small(*added, "injection.grid.shift=[0, 1]", "plot_each_run=false"),
        tmp_path / "study",
        workers=2,
    )
    rows = rows_of(study.outdir)
    assert [float(row["shift_truth"]) for row in rows] == [0, 1] and float(
        rows[0]["eccentricity_truth"]
    ) == 0
    assert all(0.001 < float(row["shift_credible_level"]) < 0.999 for row in rows)
    folder = shutil.copytree(study.outdir / rows[1]["folder"], tmp_path / "run")
    result = bilby.read_in_result(str(folder / "result.hdf5"))
    rows = result.posterior[result.search_parameter_keys]
    assert result.posterior["log_prior"].to_numpy() == pytest.approx(
        result.priors.ln_prob(dict(rows), axis=0), abs=1e-3
    )
    assert "| shift |" in bnspe.table(folder) and "| Eccentricity |" in bnspe.table(folder)
    assert {"shift", "eccentricity"} <= bnspe.figure(folder).quantities
    assert "shift" in bnspe.figure(study.outdir, "grid", parameters=["shift"]).quantities
    with pytest.raises(bnspe.InputError, match="--function"):
        bnspe.figure(folder, "strain")
    assert bnspe.figure(folder, "strain", functions=[f"{OWN}:resonance"]).axes
    text = '[eos]\ncandidates = ["H4", "MS1B"]\n{}\n[[eos.events]]\nresult = "run"\n'
    (tmp_path / "eos.toml").write_text(text.format(""))
    with pytest.raises((bnspe.InputError, bnspe.RunError), match=r"eos\.functions"):
        bnspe.run(bnspe.load_config(tmp_path / "eos.toml"), tmp_path / "eos", workers=1)
    (tmp_path / "eos.toml").write_text(text.format(f"functions = ['{OWN}:resonance']"))
    found = bnspe.run(bnspe.load_config(tmp_path / "eos.toml"), tmp_path / "named", workers=1)
    assert set(found.summary["candidates"]) == {"H4", "MS1B"}


@pytest.mark.slow
def test_models_are_compared_with_a_correction_whose_range_is_checked(tmp_path):
    settings = (
        "waveform.approximant=[TEOBResumS, TaylorF2]",
        "waveform.correction=bnspe.corrections:f_mode_phase",
    )
    outcome = bnspe.run(small(*settings, "priors.f_mode_1=Uniform(500, 3000)"), tmp_path, workers=1)
    assert outcome.summary["parameters"]["f_mode_1"]["truth"] is None
    assert any("f-mode lies below" in line for line in outcome.summary["warnings"])
    assert result_of(outcome).posterior["f_mode_1"].between(500, 3000).all()


def test_the_bilby_likelihood_takes_a_correction():
    def bend(frequencies, shift):
        return shift * np.log(frequencies / 100) ** 2

    (analysis,) = small(*FIXED, "data.noise=zero").analyses
    ifos, priors = (
        observe(analysis, {}).interferometers,
        analysis.priors | {"shift": bilby.core.prior.Uniform(-1, 1)},
    )
    likelihood = bnspe.MarginalizedLikelihood(ifos, priors, correction=bend)
    assert "shift" in likelihood.intrinsic_priors
    truth, frequencies = analysis.injection.parameters, ifos[0].frequency_array
    for shift in (0.0, 0.05, -0.1):
        turn = np.exp(1j * bend(np.maximum(frequencies, 1), shift))
        expected = sum(
            (
                ifo.inner_product(turn * ifo.frequency_domain_strain)
                - ifo.optimal_snr_squared(ifo.frequency_domain_strain) / 2
            ).real
            for ifo in ifos
        )
        assert likelihood.log_likelihood_ratio(truth | {"shift": shift}) == pytest.approx(
            expected, abs=0.15
        )
    assert len(likelihood.draw_extrinsic(pd.DataFrame([truth | {"shift": 0.0}] * 8))) == 8
    with pytest.raises(bnspe.InputError, match="integrates out"):
        bnspe.MarginalizedLikelihood(ifos, priors, correction=lambda f, shift, theta_jn: shift)


def test_points_drift_if_they_move_or_spread_and_not_by_their_noise():
    before, after = np.random.default_rng(0).standard_normal((2, 1000, 3))
    assert not checks.is_drifting(before, after)
    assert checks.is_drifting(before, after + np.array([0, 0.4, 0]))
    assert checks.is_drifting(before, after * np.array([1, 1, 1.4]))
    with pytest.raises(bnspe.RunError, match="still drift"):
        checks.require_stationary(checks.MOST_DRIFTING_ROUNDS + 1)
