"""The two kinds of extrinsic points."""

import numpy as np
import pytest

from bnspe.inference import weights
from bnspe.inference.extrinsic.convergence import redrawn_scatter
from bnspe.inference.paths.choice import choose_path
from bnspe.inference.search.scan import search
from bnspe.physics import parameters
from helpers import FAR, problem_of, small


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
    annealed = path.likelihood(0, rng).marginal
    steered = path.whole_prior.unchecked_marginal(0, path.templates.best_snr_squared, 8192)
    assert annealed.shares_points
    values = steered.redrawn(np.repeat(probe, 32, axis=0), rng)
    assert values.std() < 0.4
    assert weights.log_mean(values) == pytest.approx(annealed(probe)[0], abs=0.2)
