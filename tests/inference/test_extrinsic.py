"""The two kinds of quadrature samples."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import i0e

from bnspe.data.observation import observe
from bnspe.inference import weights
from bnspe.inference.approximate import approximate
from bnspe.inference.extrinsic import annealing
from bnspe.inference.extrinsic.average import CHOSEN_POINT, LOG_AVERAGE
from bnspe.inference.extrinsic.choices import Recalling
from bnspe.inference.extrinsic.convergence import redrawn_scatter
from bnspe.physics import parameters
from helpers import FAR, FIXED, at_snr, problem_of, small


def test_the_scatter_of_a_faint_signal_shows_on_a_single_probe():
    (analysis,) = small("injection.luminosity_distance=300", FAR).analyses
    probe, rng = parameters.to_intrinsic(analysis.injection.parameters), np.random.default_rng(0)
    problem = problem_of(analysis)
    path = approximate(problem, rng)
    marginal = path.likelihood(0, rng).marginal
    few, many = (marginal.with_count(count) for count in (64, 8192))
    assert redrawn_scatter(few, probe, rng).error > 3 * redrawn_scatter(many, probe, rng).error > 0


@pytest.mark.slow
def test_proposed_and_annealed_samples_agree_for_three_detectors():
    """Just above the threshold of a loud signal, both ways of integrating apply."""
    weak = ["injection.luminosity_distance=", "injection.snr=12.5", "data.noise=zero", FAR]
    (analysis,) = small("data.detectors=[H1,L1,V1]", *weak).analyses
    probe, rng = parameters.to_intrinsic(analysis.injection.parameters), np.random.default_rng(0)
    problem = problem_of(analysis)
    path = approximate(problem, rng)
    annealed = [path.likelihood(0, rng).marginal for _ in range(4)]  # each errs by about 0.1
    assert all(marginal.shares_quadrature for marginal in annealed)
    pools, best = [], path.templates.best_snr_squared
    for seed in range(24):
        proposed = replace(path.whole_prior, seed=seed).unchecked_marginal(0, best, 8192)
        values = proposed.redrawn(np.repeat(probe, 128, axis=0), rng)
        assert values.std() < 0.4
        pools.append(weights.log_mean(values))
    # What all stretches of one pool share shows in no run's own checks.
    assert np.std(pools, ddof=1) < 0.12
    expected = weights.log_mean(np.array([marginal(probe) for marginal in annealed]))
    assert weights.log_mean(np.array(pools)) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("floor", [0.5, 1.0])
def test_a_very_loud_signal_in_a_wide_distance_prior_has_the_evidence_of_quadrature(
    monkeypatch, floor
):
    """Little of the prior is as near as the source. A floor at its very SNR must be taken away."""
    monkeypatch.setattr(annealing, "_SNR_FLOOR", floor)
    snr = 300 if floor < 1 else 40
    wide = "priors.luminosity_distance=PowerLaw(2, 1, 400)", "priors.phase=Uniform(0, np.pi)"
    (analysis,) = small(*FIXED, *wide, *at_snr(snr), "data.noise=zero").analyses
    problem, rng = problem_of(analysis), np.random.default_rng(0)
    marginal = approximate(problem, rng).likelihood(0, rng).marginal
    truth = observe(analysis, {}).injected
    grid = np.linspace(0.8, 1.2, 20001) * truth["luminosity_distance"]
    size = truth["luminosity_distance"] / grid
    values = (
        np.log(i0e(snr**2 * size)) + snr**2 * (size - size**2 / 2) + np.log(3 * grid**2 / 400**3)
    )
    expected = weights.log_mean(values) + np.log(np.ptp(grid))
    assert marginal(parameters.to_intrinsic(truth))[0] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(
    "settings",
    [
        ["data.detectors=[H1,L1,V1]", "priors.luminosity_distance=PowerLaw(2, 20, 600)"],
        ["data.detectors=[H1,L1,V1,K1]", "priors.luminosity_distance=300", "priors.phase=1"],
        ["priors.luminosity_distance=Uniform(20, 120)", "priors.geocent_time=1e9"],
        [FAR, "priors.geocent_time=Triangular(1e9, 999999999.9998, 1000000000.0003)"],
    ],
)
@pytest.mark.slow
def test_screened_points_give_the_plain_mean_over_the_prior(settings):
    (analysis,) = small("injection=", "data.trigger_time=1e9", *settings).analyses
    problem, rng = problem_of(analysis), np.random.default_rng(0)
    marginal = approximate(problem, rng).likelihood(0, rng).marginal
    intrinsic_samples, count = problem.intrinsic.draw(4, rng), 400_000
    overlaps, extrinsic = marginal.matched(intrinsic_samples), marginal.extrinsic
    # The plain mean has a long tail, which a tenth of these draws would often miss.
    batches = []
    for _ in range(10):
        extrinsic_samples = extrinsic.draw(count, rng)
        points = extrinsic_samples, extrinsic.project(extrinsic_samples)
        batches.append(
            [extrinsic.log_likelihood(overlaps, np.full(count, n), *points) for n in range(4)]
        )
    for binary, plain in zip(intrinsic_samples, np.exp(np.hstack(batches)), strict=True):
        ours = np.exp(marginal.redrawn(np.tile(binary, (200, 1)), rng))
        errors = plain.std() / len(plain) ** 0.5, ours.std() / 200**0.5, 0.02 * ours.mean()
        assert ours.mean() == pytest.approx(plain.mean(), abs=4 * np.linalg.norm(errors))


def test_a_recalled_point_is_the_one_that_a_resumed_run_works_out():
    (analysis,) = small("injection.luminosity_distance=400", FAR).analyses
    problem, rng = problem_of(analysis), np.random.default_rng(0)
    marginal = approximate(problem, rng).likelihood(0, rng).marginal
    intrinsic_samples, sampled, resumed = (
        problem.intrinsic.draw(20, rng),
        Recalling(marginal),
        Recalling(marginal),
    )
    assert sampled(intrinsic_samples) == pytest.approx(marginal(intrinsic_samples))

    def twice(likelihood, rng):
        # In batches of one size, as the rounding of a matrix product depends on that.
        return np.vstack([likelihood.choose(marginal, intrinsic_samples, None, rng) for _ in "12"])

    one, other = (twice(x, np.random.default_rng(1)) for x in (sampled, resumed))
    assert one == pytest.approx(other, abs=1e-4)
    assert one[:20, LOG_AVERAGE] == pytest.approx(one[20:, LOG_AVERAGE], abs=1e-4)
    assert np.mean(one[:20, CHOSEN_POINT] != one[20:, CHOSEN_POINT]) > 0.5


def test_a_fixed_phase_grows_the_sets_and_averages_to_the_free_one():
    def marginal_of(*settings):
        problem, rng = (
            problem_of(small("data.noise=zero", *settings).analyses[0]),
            np.random.default_rng(0),
        )
        return approximate(problem, rng).likelihood(0, rng, False).marginal

    fixed, free = marginal_of("priors.phase=1.3"), marginal_of()
    assert len(fixed.quadrature) > len(free.quadrature) and not free.shares_quadrature
    # Nearly face on, the polarization angle makes up for any phase.
    intrinsic_samples = parameters.to_intrinsic(small().analyses[0].injection.parameters).repeat(
        400, axis=0
    )
    intrinsic_samples[:, :2] *= 1 + np.linspace(-4e-5, 4e-5, 400)[:, None]
    assert weights.log_mean(fixed(intrinsic_samples)) == pytest.approx(
        weights.log_mean(free(intrinsic_samples)), abs=0.3
    )


@pytest.mark.parametrize("half", [1e-4, 2.5e-4, 0.1])
def test_the_table_of_a_narrow_time_prior_holds_all_its_probability_and_no_more(half):
    prior = f"priors.geocent_time=Uniform({1e9 - half!r}, {1e9 + half!r})"
    extrinsic = problem_of(
        small("injection=", "data.trigger_time=1e9", prior).analyses[0]
    ).extrinsic
    assert extrinsic.densities[parameters.TIME].mean() * 2 * half == pytest.approx(1, abs=0.002)
