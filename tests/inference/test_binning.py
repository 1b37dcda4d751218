"""The matched filters against plain sums over the data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bnspe
from bnspe.inference.binning.bank import SHAPES, FilterBank, with_soft_stars
from bnspe.inference.binning.near import NearFilter
from bnspe.inference.binning.nodes import Resolution, place_nodes
from bnspe.inference.binning.tiers import Tiers, filter_bank
from bnspe.physics import parameters
from helpers import ROOT, problem_of

RESOLUTION = Resolution(phase=1.0, log_frequency=0.15, time=1 / 4096)


@given(st.floats(100, 1500), st.floats(0.01, 0.5))
def test_neighbouring_steps_are_alike_where_the_templates_end(end, radians_per_hz):
    grid = np.geomspace(40, 2048, 400)
    amplitude = grid[None] ** (-7 / 6) * (grid < end)
    steps = np.diff(np.log(place_nodes(grid, radians_per_hz * grid[None], amplitude, RESOLUTION)))
    # The spacing is set once for each of the survey's steps, which may hold several nodes.
    assert np.all(np.diff(steps) < 0.12 * 1.2 * np.maximum(steps[:-1], np.log(grid[1] / grid[0])))


def test_a_template_that_outlasts_all_neighbours_gains_no_snr():
    """Stiff, unequal stars end by 600 Hz, and the nodes above that are placed for none of them."""
    overrides = ["seed=900", "injection.draw=3"]
    analysis = bnspe.load_config(ROOT / "configs" / "pp_phenom.toml", overrides).analyses[-1]
    problem, rng = problem_of(analysis), np.random.default_rng(0)
    band, truth = problem.band, parameters.to_binary(analysis.injection.parameters)
    neighbours = truth * np.vstack([np.ones(6), rng.uniform(0.7, 1.3, (100, 6))]) ** [
        0,
        0,
        1,
        1,
        0,
        0,
    ]
    matched = NearFilter(band, problem.waveform, neighbours, (-0.12, 0.12), RESOLUTION)
    soft = np.array([[1.4513, 1.2313, 0.0, 6.0, 0.1017, -0.3284]])
    (amplitude,), (phase,) = problem.waveform.spectra(band.frequencies, soft)
    template = amplitude * band.frequencies ** (7 / 6) * np.exp(1j * phase)
    plain = np.abs(np.fft.fft(band.data * template, 2**20)).max(axis=1) ** 2
    plain /= band.weights @ np.abs(template) ** 2
    assert matched(soft).loudness().sum() == pytest.approx(plain.sum(), rel=0.05)


@pytest.mark.parametrize(
    ("binary", "least_delay"),
    [
        ([1.45, 1.35, 300.0, 500.0, 0.1, 0.0], 0.0),
        ([1.436, 1.32, 179.4, 2300.5, -0.218, 0.535], 0.01),
        ([1.4098, 1.337, 10.0, 3570.8, 0.557, 0.315], 0.1),
        ([1.5691, 1.4219, 0.2031, 4864.801, 0.488, 0.5116], 10),
    ],
)
def test_the_bank_follows_a_time_origin_that_lies_far_from_the_merger(binary, least_delay):
    overrides = ["injection.draw=2", "data.minimum_frequency=80"]
    problem = problem_of(
        bnspe.load_config(ROOT / "configs" / "pp_phenom.toml", overrides).analyses[1]
    )
    band, prior, binary = problem.band, problem.intrinsic, np.array([binary])
    shapes = with_soft_stars(prior.draw(SHAPES, np.random.default_rng(0)))
    bank = FilterBank(
        band, problem.waveform, shapes, prior.ranges["chirp_mass"], (-0.05, 0.05), RESOLUTION
    )
    (amplitude,), (phase,), (merger,) = problem.waveform.timed_spectra(band.frequencies, binary)
    assert abs(merger) >= least_delay
    overlaps = bank(binary)
    times = overlaps.start + overlaps.step * np.arange(0, overlaps.series.shape[2], 10)
    template = amplitude * band.frequencies ** (7 / 6) * np.exp(1j * phase)
    plain = band.data * template @ np.exp(-2j * np.pi * np.outer(band.frequencies, times))
    error_in_snr = np.abs(overlaps.series[0, :, ::10] - plain) / overlaps.norms.T**0.5
    assert error_in_snr.max() < 0.02


def test_the_tiers_of_a_wide_band_give_the_plain_sums_of_a_signal():
    problem = problem_of(bnspe.load_config(ROOT / "configs" / "ms1b.toml").analyses[0])
    band, prior = problem.band, problem.intrinsic
    shapes = with_soft_stars(prior.draw(SHAPES, np.random.default_rng(0)))
    bank = filter_bank(
        band, problem.waveform, shapes, prior.ranges["chirp_mass"], (-0.05, 0.05), RESOLUTION
    )
    assert isinstance(bank, Tiers)
    intrinsic_samples = np.array(
        [[1.4, 1.4, 1286.0, 1286.0, 0.0, 0.0], [1.9, 1.1, 60.0, 90.0, 0.0, 0.0]]
    )
    amplitudes, phases = problem.waveform.spectra(band.frequencies, intrinsic_samples)
    templates, overlaps = amplitudes * band.frequencies ** (7 / 6), bank(intrinsic_samples)
    assert overlaps.norms == pytest.approx(templates**2 @ band.weights.T, rel=1e-4)
    times = overlaps.start + overlaps.step * np.arange(3, 400, 7)
    shifts = np.exp(-2j * np.pi * np.outer(band.frequencies, times))
    plain = band.data * (templates * np.exp(1j * phases))[:, None] @ shifts
    in_snr = 1 / overlaps.norms[..., None] ** 0.5
    assert np.abs(plain * in_snr).max() > 10
    assert np.abs((overlaps.series[..., 3:400:7] - plain) * in_snr).max() < 0.02
