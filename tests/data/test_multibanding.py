"""Multibanded data, against bilby's inner products on the whole grid."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import surrogate
from bnspe.data.multibanding import chirps_of
from bnspe.data.observation import observe
from bnspe.inference.exact import exact_likelihood, inner_products
from bnspe.physics.multibanded import Multibanded
from helpers import at_snr, problem_of, small

LONG = "data.detectors=[ET1]", "data.minimum_frequency=12", "data.sampling_frequency=1024"
LONG += ("waveform.approximant=TEOBResumS", "priors.mass_1=Uniform(1.3, 3.9)")
#: The injection, two that overlap with it in part, and one that is much shorter.
BINARIES = [[1.4, 1.4, 1286, 1286, 0, 0], [1.4, 1.40001, 900, 900, 0, 0]]
BINARIES += [[1.45, 1.352163, 100, 100, 0.05, 0], [3.9, 1.6, 0, 0, 0, 0]]


def templates(frequencies, analysis):
    amplitude, phase = surrogate.load("TEOBResumS").spectra(frequencies, BINARIES)
    late = analysis.injection.parameters["geocent_time"] - analysis.segment.start_time
    return amplitude / 100 * np.exp(1j * (phase - 2 * np.pi * frequencies * late))


def of_multibanded(multibanded, analysis):
    frequencies, (overlaps,), (weights,) = multibanded.whole
    waves = templates(frequencies, analysis)
    return waves @ overlaps, np.abs(waves) ** 2 @ weights


def on_whole_grid(*settings):
    (analysis,) = small(*LONG, *settings).analyses
    assert analysis.segment.is_multibanded
    whole = replace(analysis, segment=replace(analysis.segment, is_multibanded=False))
    (ifo,) = observe(whole, {}).interferometers
    mask = ifo.frequency_mask
    waves = templates(ifo.frequency_array[mask], analysis)
    weighted = 4 / ifo.duration * waves / ifo.power_spectral_density_array[mask]
    return (
        analysis,
        ifo,
        weighted @ ifo.frequency_domain_strain[mask].conj(),
        weighted @ waves.conj().T,
    )


def test_multibanding_keeps_the_overlaps_of_noisy_data_and_so_does_multibanding_again():
    analysis, ifo, overlaps, products = on_whole_grid()
    multibanded, norms = Multibanded.of([ifo], chirps_of(analysis)), np.diag(products).real
    shorter = multibanded.for_signals_up_to((2.1, 0.4))
    assert (
        len(shorter.whole.frequencies)
        < len(multibanded.whole.frequencies)
        < ifo.frequency_mask.sum() / 10
    )
    assert shorter.chirps.seconds == ifo.duration / 2
    for data, rows in ((multibanded, slice(None)), (shorter, slice(3, None))):
        found, found_norms = of_multibanded(data, analysis)
        assert found[rows] == pytest.approx(overlaps[rows], abs=1e-6 * norms.max() ** 0.5, rel=1e-8)
        assert found_norms[rows] == pytest.approx(norms[rows], rel=1e-8)


@pytest.mark.parametrize("model", ["TEOBResumS", "IMRPhenomD_NRTidalv2", "IMRPhenomPv2_NRTidalv2"])
def test_a_simulated_signal_is_that_of_the_whole_grid(model):
    analysis, _, overlaps, products = on_whole_grid(
        "data.noise=zero", f"injection.approximant={model}"
    )
    found, norms = of_multibanded(observe(analysis, {}).response.multibanded, analysis)
    assert found == pytest.approx(overlaps, abs=1e-4 * norms.max())
    assert norms == pytest.approx(np.diag(products).real, rel=1e-4)


@pytest.mark.slow
def test_simulated_noise_has_the_covariance_and_the_power_of_the_whole_grid():
    analysis, ifo, _, products = on_whole_grid()
    draws = [
        observe(replace(analysis, injection=None, seed=seed), {}).response.multibanded
        for seed in range(300)
    ]
    waves = templates(draws[0].whole.frequencies, analysis)
    overlaps = np.array([waves @ each.whole.overlaps[0] for each in draws])
    white = np.linalg.solve(np.linalg.cholesky(products), overlaps.T)
    assert stats.kstest(white.ravel().view(float), "norm").pvalue > 0.01
    assert white @ white.conj().T / (2 * len(draws)) == pytest.approx(np.eye(4), abs=0.2)
    powers = [-2 * each.noise_log_likelihood for each in draws]
    assert stats.kstest(powers, stats.chi2(2 * ifo.frequency_mask.sum()).cdf).pvalue > 0.01


@pytest.mark.parametrize("before", [(0.2, 0.1), (0.02, -0.02), (7.5, 7.2), (40.0, 39.9)])
def test_gaps_take_from_multibanded_data_what_they_take_from_the_whole_grid(before):
    spans = [[1126259642.413 - x for x in before], [1126259641.0, 1126259641.05]]
    settings = "data.minimum_frequency=30", "data.duration=320", f"data.glitches.H1={spans}"
    (analysis,) = small(*settings, "data.noise=zero", "data.detectors=[H1]", *at_snr(300)).analyses
    whole = replace(analysis, segment=replace(analysis.segment, is_multibanded=False))
    problems, truth = (
        [problem_of(each) for each in (analysis, whole)],
        observe(analysis, {}).injected,
    )
    assert problems[0].response.multibanded and not problems[1].response.multibanded
    for changes in (
        {},
        {"lambda_1": 1250},
        {"luminosity_distance": 1.01 * truth["luminosity_distance"]},
    ):
        values = [exact_likelihood(each).log_likelihood_ratio(truth | changes) for each in problems]
        assert values[0] == pytest.approx(values[1], abs=1.0) and values[1] < 300**2 / 2 - 100


def test_multibanded_noise_keeps_its_variance_beside_a_gap():
    """A template within the gap has neither a norm nor an overlap, and any other their ratio."""
    settings = "data.duration=320", "data.detectors=[H1]", "data.sampling_frequency=512"
    (analysis,) = small(*settings, "data.glitches.H1=[[1126259639.0, 1126259641.0]]").analyses
    truth, ratios = pd.DataFrame([analysis.injection.parameters]), []
    for seed in range(60):
        noise = replace(analysis, seed=seed, injection=None)
        (overlap,), (norm,) = inner_products(exact_likelihood(problem_of(noise)), truth)
        ratios.append(overlap / norm**0.5)
    assert stats.kstest(ratios, "norm").pvalue > 0.01 and 0.8 < np.std(ratios) < 1.2
