"""Finding the signal."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import bnspe
from bnspe.data.observation import observe
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.search.placement import Cover, place_templates
from bnspe.inference.search.scan import scanned_band, search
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


def test_templates_cover_the_tails_of_a_wide_prior_on_the_spins():
    """The match is worked out here, as a sum over frequencies at each of some times."""
    spins = [f"priors.chi_{star}=AlignedSpin(a_prior=Uniform(0, 0.5))" for star in "12"]
    problem = problem_of(bnspe.load_config(ROOT / "benchmarks/everyday.toml", spins).analyses[0])
    band, waveform, rng = scanned_band(problem, 40), problem.waveform, np.random.default_rng(0)
    coordinates = Coordinates(problem.intrinsic, waveform, band)
    templates = place_templates(coordinates, Cover.of(coordinates, waveform, rng), rng)
    signals = problem.intrinsic.draw(5000, rng)
    points = [coordinates.phases(each, signals[:1]) for each in (templates, signals)]
    axes = np.linalg.svd(points[1] - points[1].mean(axis=0), full_matrices=False)[2][:5].T
    nearest = KDTree(points[0] @ axes).query(points[1] @ axes, 4)[1]

    f = np.geomspace(*band.frequencies[[0, -1]], 200)
    steps, turns = band.quadrature(f) * f ** (7 / 3), np.outer(f, np.linspace(-0.02, 0.02, 21))
    (amplitude, phase), recovered = waveform.spectra(f, signals), []
    for rows in nearest.T:
        other, difference = waveform.spectra(f, templates[rows])
        weights, difference = steps * amplitude * other, difference - phase
        centred = f - (weights @ f / weights.sum(axis=1))[:, None]
        slopes = np.sum(weights * centred * difference, 1) / np.sum(weights * centred**2, 1)
        overlaps = weights * np.exp(1j * (difference - np.outer(slopes, f))) @ np.exp(1j * turns)
        recovered.append(np.abs(overlaps).max(1) ** 2 / (amplitude**2 @ steps * (other**2 @ steps)))
    assert np.mean(np.max(recovered, axis=0) < 0.6) < 0.001
