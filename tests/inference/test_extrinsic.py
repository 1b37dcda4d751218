"""The two kinds of extrinsic points."""

import numpy as np
import pytest
from scipy.special import i0e

from bnspe.data.observation import observe
from bnspe.inference import weights
from bnspe.inference.extrinsic import annealing
from bnspe.inference.extrinsic.convergence import redrawn_scatter
from bnspe.inference.paths.choice import choose_path
from bnspe.inference.search.scan import search
from bnspe.physics import parameters
from helpers import FAR, FIXED, at_snr, problem_of, small


def test_the_scatter_of_a_faint_signal_shows_on_a_single_probe():
    (analysis,) = small("injection.luminosity_distance=300", FAR).analyses
    probe, rng = parameters.to_binaries(analysis.injection.parameters), np.random.default_rng(0)
    problem = problem_of(analysis)
    path = choose_path(problem, search(problem, rng), rng)
    marginal = path.likelihood(0, rng).marginal
    few, many = (marginal.with_count(count) for count in (64, 8192))
    assert redrawn_scatter(few, probe, rng).error > 3 * redrawn_scatter(many, probe, rng).error > 0


def test_steered_and_annealed_points_agree_for_three_detectors():
    """Just above the threshold of a loud signal, both ways of integrating apply."""
    weak = ["injection.luminosity_distance=", "injection.snr=12.5", "data.noise=zero", FAR]
    (analysis,) = small("data.detectors=[H1,L1,V1]", *weak).analyses
    probe, rng = parameters.to_binaries(analysis.injection.parameters), np.random.default_rng(0)
    problem = problem_of(analysis)
    path = choose_path(problem, search(problem, rng), rng)
    annealed = [path.likelihood(0, rng).marginal for _ in range(4)]  # each errs by about 0.1
    steered = path.whole_prior.unchecked_marginal(0, path.templates.best_snr_squared, 8192)
    assert all(marginal.shares_points for marginal in annealed)
    values = steered.redrawn(np.repeat(probe, 32, axis=0), rng)
    assert values.std() < 0.4
    expected = weights.log_mean(np.array([marginal(probe) for marginal in annealed]))
    assert weights.log_mean(values) == pytest.approx(expected, abs=0.2)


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
    marginal = choose_path(problem, search(problem, rng), rng).likelihood(0, rng).marginal
    truth = observe(analysis, {}).injected
    grid = np.linspace(0.8, 1.2, 20001) * truth["luminosity_distance"]
    size = truth["luminosity_distance"] / grid
    values = (
        np.log(i0e(snr**2 * size)) + snr**2 * (size - size**2 / 2) + np.log(3 * grid**2 / 400**3)
    )
    expected = weights.log_mean(values) + np.log(np.ptp(grid))
    assert marginal(parameters.to_binaries(truth))[0] == pytest.approx(expected, abs=0.3)
