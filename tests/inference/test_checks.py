"""Each self-check is made to fail, and what should follow does."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import Uniform

import bnspe
from bnspe.inference import checks, diagnostics, exact
from bnspe.inference.approximate import approximate, faint, loud, peak
from bnspe.inference.extrinsic import annealing, convergence
from bnspe.inference.problem import Problem
from bnspe.inference.sampling import importance, nested
from bnspe.inference.sampling.proposal import seeded
from bnspe.inference.target import sidebands
from bnspe.inference.target.harmonic_nodes import Snrs
from bnspe.inference.target.harmonics import Harmonics, Waveforms
from bnspe.inference.target.own_references import OwnReferences
from bnspe.physics import neglected
from bnspe.physics.precessing_spins import columns_of
from bnspe.results.summary import with_errata
from helpers import FAR, FIXED, at_snr, injected, problem_of, small, tilted

FAINT = ("injection.luminosity_distance=300", FAR)
#: Loud, yet quiet enough for the whole-prior path.
MODEST = ("data.noise=zero", "injection.luminosity_distance=", "injection.snr=13", FAR)
NEAR_CE = ("injection.luminosity_distance=300", "priors.luminosity_distance=300")


def path_of(*overrides):
    problem, rng = problem_of(small(*overrides).analyses[0]), np.random.default_rng(0)
    return approximate(problem, rng), rng


def assert_same_posterior(summary, expected):
    ours, theirs = summary["evidence"], expected["evidence"]
    allowed = 3 * np.hypot(ours["error"], theirs["error"])
    assert ours["log_bayes_factor"] == pytest.approx(theirs["log_bayes_factor"], abs=allowed)
    for name in ("chirp_mass", "lambda_tilde", "luminosity_distance"):
        values = expected["parameters"][name]
        width = values["upper"] - values["lower"]
        assert summary["parameters"][name]["median"] == pytest.approx(
            values["median"], abs=width / 8
        )


@pytest.fixture(scope="module")
def modest(tmp_path_factory):
    summary = bnspe.run(small(*MODEST), tmp_path_factory.mktemp("modest")).summary
    assert summary["method"]["path"] == "one loud peak"
    return summary


def test_an_inexact_likelihood_is_refined_and_then_refused(tmp_path, monkeypatch):
    ratios, calls = exact.log_likelihood_ratios, []

    def scattered(likelihood, samples):
        calls.extend(samples.index[:1].intersection([0]))
        return ratios(likelihood, samples) + np.arange(len(samples)) % 2

    monkeypatch.setattr(exact.measures, "log_likelihood_ratios", scattered)
    monkeypatch.setattr(checks, "REFINEMENTS", 1)
    with pytest.raises(bnspe.RunError, match="differs from the exact one"):
        bnspe.run(small(), tmp_path)
    assert len(calls) == 2
    assert not (tmp_path / "result.hdf5").exists()


def test_an_absurdly_loud_signal_is_refused_before_memory_is_taken(tmp_path):
    with pytest.raises(bnspe.RunError, match="too loud for the binned likelihood"):
        bnspe.run(small("injection.luminosity_distance=0.02"), tmp_path)


@pytest.mark.slow
def test_bins_that_are_too_coarse_are_refined_until_they_pass(finished, tmp_path, monkeypatch):
    coarse = replace(peak._RESOLUTION, time=1 / 2048)
    monkeypatch.setattr(peak, "_RESOLUTION", coarse)
    summary = bnspe.run(small("data.noise=zero"), tmp_path).summary
    assert summary["method"]["refinements"] > 0
    assert_same_posterior(summary, finished.summary)


@pytest.mark.slow
def test_an_offset_from_the_exact_likelihood_fails_one_of_bilbys_at_once(tmp_path, monkeypatch):
    ratios = exact.log_likelihood_ratios
    monkeypatch.setattr(exact.measures, "log_likelihood_ratios", lambda *x: ratios(*x) + 0.5)
    theirs = "likelihood.name=multiband", "sampler.options.sample=unif", "sampler.nlive=50"
    with pytest.raises(bnspe.RunError, match=r"multiband likelihood differs .* by -0\.[45]"):
        bnspe.run(small(*FIXED, *theirs), tmp_path)


@pytest.mark.slow
def test_a_peak_that_loses_its_lead_gives_way_to_the_whole_prior(modest, tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "PEAK_LEAD", 1000)
    summary = bnspe.run(small(*MODEST), tmp_path).summary
    assert summary["method"]["path"].startswith("whole prior")
    assert_same_posterior(summary, modest)


@pytest.mark.slow
def test_unconverged_annealing_gives_way_to_the_whole_prior(modest, tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "ANNEALING_ERROR", 0.0)
    summary = bnspe.run(small(*MODEST), tmp_path).summary
    assert summary["method"]["path"].startswith("whole prior")
    assert_same_posterior(summary, modest)


def test_unconverged_annealing_of_a_very_loud_signal_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "ANNEALING_ERROR", 0.0)
    with pytest.raises(bnspe.RunError, match="extrinsic parameters scatters by"):
        bnspe.run(small(), tmp_path)


def test_annealed_sets_grow_until_they_agree_and_then_the_points_do(monkeypatch):
    monkeypatch.setattr(loud, "THOROUGH", annealing.Effort((48, 4096, 12288)))
    anneal, misses = annealing._anneal, itertools.count()

    def unlucky_if_small(*arguments):
        chains, extrinsic_samples, log_volume = anneal(*arguments)
        return (
            chains,
            extrinsic_samples,
            log_volume - 5 * next(misses) * (len(extrinsic_samples) <= 48),
        )

    monkeypatch.setattr(annealing, "_anneal", unlucky_if_small)
    monkeypatch.setattr(annealing, "_FIRST_COUNT", 1)  # which errs by about 0.5 in ln L
    path, rng = path_of()
    likelihood = path.likelihood(0, rng)
    assert len(likelihood.marginal.quadrature) == 2 * 4096
    assert likelihood.marginal.count > 1
    assert likelihood.integration_error <= checks.SHARED_QUADRATURE_ERROR


def test_the_costliest_annealing_is_spared_if_the_sets_nearly_agree():
    assert not checks.annealed_sets_agree(0.0, 0.06, 12288)
    assert not checks.annealed_sets_agree(0.2, 0.01, 12288)
    assert checks.annealed_sets_agree(0.0, 0.06, 49152)
    assert not checks.annealed_sets_agree(0.0, 0.08, 49152)
    assert checks.annealed_sets_agree(0.1, 0.06, 4096, points=65536)
    assert not checks.annealed_sets_agree(0.2, 0.06, 4096, points=65536)


@pytest.mark.parametrize(("offset", "error"), [(0.0, 0.1), (1.5, 0.0), (0.0, np.nan)])
def test_annealed_sets_that_differ_in_any_way_are_unconverged(offset, error):
    with pytest.raises(checks.Unconverged):
        checks.require_annealed(offset, error)


def test_a_faint_signal_gets_more_points_then_a_larger_pool_then_fails(monkeypatch):
    path, rng = path_of(*FAINT)
    monkeypatch.setattr(faint, "_FIRST_COUNT", 8)
    monkeypatch.setattr(faint, "_POOL", 32)
    monkeypatch.setattr(faint, "_LARGE_POOL", 2**17)
    likelihood = path.likelihood(0, rng)
    assert len(likelihood.marginal.quadrature) == 2**17
    assert likelihood.marginal.count > 16
    assert likelihood.integration_error <= checks.OWN_QUADRATURE_ERROR
    monkeypatch.setattr(faint, "_LARGE_POOL", 32)
    with pytest.raises(bnspe.RunError, match="extrinsic parameters scatters by"):
        path.likelihood(0, rng)


def test_a_signal_outside_the_time_prior_is_named():
    with pytest.raises(bnspe.RunError, match="outside the time prior"):
        convergence.scatter(np.full(4, -np.inf), np.full(4, -np.inf))


def test_a_lost_mode_hands_over_to_importance_sampling(finished, tmp_path, monkeypatch):
    whole = nested.sample

    def lossy(*arguments):
        found = whole(*arguments)
        return replace(found, log_bayes_factor=found.log_bayes_factor - 2)

    monkeypatch.setattr(nested, "sample", lossy)
    summary = bnspe.run(small("data.noise=zero"), tmp_path).summary
    assert summary["method"]["sampler"] == "importance sampling"
    assert_same_posterior(summary, finished.summary)


@pytest.mark.slow
def test_stalled_dynesty_hands_over_to_importance_sampling(finished, tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "MOST_PROPOSALS", 5)
    summary = bnspe.run(small("data.noise=zero"), tmp_path).summary
    assert summary["method"]["sampler"] == "importance sampling"
    assert_same_posterior(summary, finished.summary)


@pytest.mark.slow
def test_a_poor_pilot_climbs_first(finished, tmp_path, monkeypatch):
    monkeypatch.setattr(loud, "_PILOT_DRAWS", 60)
    summary = bnspe.run(small("data.noise=zero"), tmp_path).summary
    assert summary["method"]["likelihood_calls"] > finished.summary["method"]["likelihood_calls"]
    assert_same_posterior(summary, finished.summary)


def test_importance_sampling_gives_up_on_a_likelihood_of_noise_or_of_zero(monkeypatch):
    coordinates, rng = problem_of(small().analyses[0]).coordinates, np.random.default_rng(0)
    intrinsic_samples = coordinates.prior.draw(300, rng)

    def noise(rows):
        return 6 * rng.standard_normal(len(rows))

    monkeypatch.setattr(checks, "MOST_DRAWS", 20_000)
    with pytest.raises(bnspe.RunError, match="did not reach 300 effective samples"):
        importance.sample(
            coordinates, seeded(coordinates, intrinsic_samples, noise), noise, 4, 0.25, 300, rng
        )
    nothing = seeded(coordinates, intrinsic_samples, lambda rows: np.full(len(rows), -np.inf))
    with pytest.raises(bnspe.RunError, match="zero wherever it was tried"):
        importance.adapt_to_peak(coordinates, nothing, noise, 4, 0.5, rng)


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [("MOST_NODES", 10, "would need \\d+ bins"), ("LARGEST_BANK_BYTES", 1000, "GiB; narrow")],
)
def test_filters_that_are_too_large_are_refused(monkeypatch, limit, value, message):
    monkeypatch.setattr(checks, limit, value)
    with pytest.raises(bnspe.RunError, match=message):
        path_of()


def test_a_prior_that_the_likelihood_cannot_honour_is_refused():
    problem = problem_of(small().analyses[0])
    for priors, message in (
        (problem.priors | {"a_1": Uniform(0, 0.1)}, "cannot honour the prior on a_1"),
        ({name: p for name, p in problem.priors.items() if name != "psi"}, "lack psi"),
    ):
        with pytest.raises(bnspe.InputError, match=message):
            Problem.of(problem.response, priors, "TEOBResum", 50)


def test_audible_higher_modes_are_warned_of(finished, tmp_path):
    unequal = ["injection.mass_1=1.8", "injection.mass_2=1.1", "injection.theta_jn=1.3"]
    unequal += ["priors.mass_1=Uniform(1.7, 1.9)", "priors.mass_2=Uniform(1, 1.2)"]
    unequal += ["injection.luminosity_distance=", "injection.snr=70", "priors.theta_jn=1.3"]
    summary = bnspe.run(small(*unequal), tmp_path).summary
    assert summary["snr"]["higher_modes"] > 2 > 0.5 > finished.summary["snr"]["higher_modes"]
    assert any("higher modes are neglected" in line for line in summary["warnings"])
    assert finished.summary["warnings"] == []


def test_a_long_signal_is_warned_of_the_earths_rotation(tmp_path):
    long = "data.detectors=[CE]", "data.noise_curve=CE", "data.minimum_frequency=12"
    narrow = "priors.mass_1=Uniform(1.399, 1.401)", "data.sampling_frequency=512"
    summary = bnspe.run(
        small(*long, *FIXED, *narrow, *NEAR_CE, "data.earth_rotation=false"), tmp_path
    ).summary
    assert any("Earth's rotation is neglected" in line for line in summary["warnings"])


def test_gaps_near_the_merger_and_too_few_samples_are_warned_of():
    assert "in L1 touches" in diagnostics.gap_warnings("L1", ((99.6, 99.75),), (99.9, 100.1))[0]
    assert diagnostics.gap_warnings("L1", ((99.5, 99.65), (100.2, 100.3)), (99.9, 100.1)) == []
    assert "gave 120 effective" in diagnostics.sample_warnings(120, 300)[0]
    assert diagnostics.sample_warnings(300, 300) == []


def test_models_with_different_gaps_are_warned_of():
    whole, gapped = ({"H1": {"inpainted": gaps}} for gaps in ([], [[1.0, 1.1]]))
    assert "different gaps" in diagnostics.comparison_warnings([whole, gapped])[0]
    assert diagnostics.comparison_warnings([gapped, gapped]) == []


def test_a_stored_run_with_unmasked_templates_is_warned_of():
    def warnings(detector):
        return with_errata({"data": {"detectors": {"H1": detector}}, "warnings": []})["warnings"]

    assert "run it again" in warnings({"inpainted": [[1.0, 1.1]]})[0]
    assert (
        warnings({"inpainted": [[1.0, 1.1]], "calibration": None})
        == warnings({"inpainted": []})
        == []
    )


def test_a_sideband_that_a_sample_lacks_is_found_and_warned_of():
    source = injected(mass_1=1.9, mass_2=1.05, lambda_1=100, a_1=0.45, tilt_1=1.57, theta_jn=1.3)
    settings = ["waveform.approximant=TEOBResumS", "data.noise=zero", *source, *at_snr(80)]
    settings += [
        "priors.mass_1=Uniform(1.7, 2.1)",
        "priors.mass_2=Uniform(0.95, 1.2)",
        *tilted(0.5),
    ]
    (analysis,) = small(*settings, "priors.luminosity_distance=PowerLaw(2, 1, 100)").analyses
    problem, truth = problem_of(analysis), analysis.injection.parameters
    binary, extrinsic_sample = problem.tables_of(pd.DataFrame([truth]))
    sample = np.hstack([binary, columns_of(truth)]), extrinsic_sample
    data = OwnReferences(problem, binary, Snrs(80, 12), 0)
    waveforms = Waveforms(problem, [data.harmonics[0].dominant])
    whole, without = (
        sidebands.loudest_sideband(Harmonics(problem, data, waveforms, is_whole), *sample, binary)
        for is_whole in (True, False)
    )
    expected = neglected.precession_snrs(
        problem.interferometers, pd.DataFrame([truth]).assign(network_optimal_snr=80), 50
    )[0]
    assert whole.snr < 0.5 and without.snr == pytest.approx(expected, rel=0.25)
    assert not checks.may_have_missed(whole.false_alarm)
    assert checks.may_have_missed(without.false_alarm)
    assert "leaves a sideband" in checks.sideband_warnings(without.snr, without.false_alarm)[0]


def test_a_sidebands_false_alarm_is_that_of_simulated_noise():
    rng, frequencies = np.random.default_rng(0), np.geomspace(1, 6, 300)
    power = frequencies**-1.5 * np.exp(-((1.3 / frequencies) ** 6))
    power /= power.sum()
    angles = sidebands._angles(0.08 * np.cbrt(frequencies), power, np.array([0.04, 0.06]))
    noise = rng.standard_normal((300, 8000, 2)) @ [1, 1j]
    squares = np.abs(np.exp(1j * angles) * np.sqrt(power) @ noise) ** 2
    snrs = np.sqrt(squares.reshape(len(angles), -1, 2).sum(axis=2).max(axis=0))
    alarms = np.array([sidebands.Sideband(snr, len(angles)).false_alarm for snr in snrs])
    assert np.mean(alarms < 0.03) == pytest.approx(0.03, rel=0.4)
    assert sidebands.Sideband(0.0, 1).false_alarm == 1


def test_few_families_and_tides_beyond_a_models_merger_are_warned_of():
    assert "from about 4 of" in checks.lost_family_warnings(0.5)[0]
    assert checks.lost_family_warnings(0.2) == []


def test_samples_that_hold_less_evidence_than_the_annealing_met_may_lack_a_peak():
    assert "may lack a peak" in checks.lost_peak_warnings((101.0, 0.1), (100.0, 0.05))[0]
    assert checks.lost_peak_warnings((100.3, 0.1), (100.0, 0.05)) == []
    assert checks.lost_peak_warnings((97.0, 0.1), (100.0, 0.05)) == []
    tides = np.linspace(0, 20_000, 101)
    assert "50% of the samples" in diagnostics.large_tide_warnings("X", 9_999, tides)[0]
    assert diagnostics.large_tide_warnings("X", 19_900, tides) == []
