"""Finding the signal."""

import numpy as np
import pytest

import bnspe
from bnspe.data.observation import observe
from bnspe.inference.search.scan import search
from bnspe.physics import parameters
from helpers import ROOT, problem_of


def test_search_keeps_a_peak_that_one_scan_point_found():
    """Row 37 of the P-P study is loud, and lies where the scan is thin."""
    analysis = bnspe.load_config(
        ROOT / "configs" / "pp.toml", ["injection.draw=37", "seed=1"]
    ).analyses[-1]
    interferometers, seed = (
        observe(analysis, {}).interferometers,
        np.random.SeedSequence([analysis.seed, 1]),
    )
    low, high = bnspe.MarginalizedLikelihood(
        interferometers, analysis.priors, seed=seed
    ).chirp_mass_range
    truth = parameters.describe(parameters.to_intrinsic(analysis.injection.parameters))[
        "chirp_mass"
    ][0]
    assert low < truth < high < low + 0.005


@pytest.mark.parametrize(
    "masses", [(1.001, 1), (1.04, 1.01), (1.12, 1.02), (1.98, 1.93), (2, 1.996)]
)
def test_a_signal_near_threshold_is_seen_in_the_corners_of_the_prior(masses):
    """Few of the prior's draws lie there, so the sampler would not make up for the scan's miss."""
    settings = ["data.noise=zero", "injection.luminosity_distance=", "injection.snr=9"]
    settings += [f"injection.mass_{star}={mass}" for star, mass in enumerate(masses, 1)]
    problem = problem_of(bnspe.load_config(ROOT / "configs" / "ms1b.toml", settings).analyses[0])
    for seed in range(5):
        assert search(problem, np.random.default_rng(seed)).scan.best_snr_squared > 0.6 * 9**2


@pytest.mark.slow
def test_a_loud_signal_at_the_tip_of_a_corner_is_one_peak():
    settings = ["injection.mass_1=1.998", "injection.mass_2=1.994", "data.noise=zero"]
    problem = problem_of(bnspe.load_config(ROOT / "configs" / "ms1b.toml", settings).analyses[0])
    for seed in range(3):
        assert search(problem, np.random.default_rng(seed)).peak is not None
