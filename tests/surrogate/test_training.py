from dataclasses import replace

import numpy as np
import pytest

import surrogate
from helpers import needs_generator
from surrogate.training import basis, fit, generator, validate
from surrogate.training.build import build
from surrogate.training.precondition import Waveform
from surrogate.training.recipes import RECIPES

PAPER = RECIPES["TEOBResum"]


def test_interpolants_rebuild_the_span_from_its_nodes():
    x = np.linspace(0, 1, 200)
    nodes, rows = basis.empirical_interpolants(basis.greedy_basis(np.exp(np.outer(x, x)), 1e-9))
    assert len(nodes) < 10
    np.testing.assert_allclose(np.exp(0.333 * x[nodes]) @ rows, np.exp(0.333 * x), atol=1e-7)


def test_sparse_fit_finds_a_polynomials_terms():
    unit = np.cos(np.random.default_rng(0).uniform(0, np.pi, (400, 3)))
    values = (unit[:, 0] ** 4 + unit[:, 0] * unit[:, 2] + unit[:, 1])[:, None]
    design = fit.design_matrix(unit, fit.select_terms(unit, values, 14))
    np.testing.assert_allclose(design.T @ fit.least_squares(design, values), values, atol=1e-10)


@needs_generator
@pytest.mark.slow
def test_small_training_gives_a_working_model_and_resumes(tmp_path):
    recipe = replace(PAPER, training_size=128, time_terms=60, frequency_terms=45)
    build(recipe, tmp_path / "small.hdf5", tmp_path / "eob")
    stamps = {path: path.stat().st_mtime_ns for path in (tmp_path / "eob").iterdir()}
    build(recipe, tmp_path / "again.hdf5", tmp_path / "eob", 1)
    assert stamps == {path: path.stat().st_mtime_ns for path in (tmp_path / "eob").iterdir()}
    band = validate.Band("white", np.geomspace(30, 1000, 1000), np.ones(1000))
    errors = validate.validate(
        tmp_path / "small.hdf5", recipe, [band], tmp_path / "eob", 8, workers=1
    )
    assert 0 < errors.mismatch["white"].max() < 1e-3
    assert surrogate.load(tmp_path / "small.hdf5").provenance["training_size"] == 128


@needs_generator
def test_generator_uses_yagis_fits():
    binary = np.array([0.8, 700.0, 1500.0, 0, 0])
    fits = {
        3: (-1.15, 1.18, 2.51e-2, -1.31e-3, 2.52e-5),
        4: (-2.45, 1.43, 3.95e-2, -1.81e-3, 2.8e-5),
    }
    explicit = {
        f"Lambda{star}l{ell}": float(np.exp(np.polyval(fits[ell][::-1], np.log(value))))
        for star, value in zip("AB", binary[1:3], strict=True)
        for ell in fits
    }
    halved = {key: value / 2 for key, value in explicit.items()}
    default, same, other = (
        generator.generate(binary, PAPER.physics | options, 100).phase[0]
        for options in (
            {},
            explicit | {"use_lambda234_fits": "no"},
            halved | {"use_lambda234_fits": "no"},
        )
    )
    assert abs(same - default) < 1e-3 < 0.05 < abs(other - default)


@needs_generator
def test_dropped_tides_are_refused():
    with pytest.raises(generator.GeneratorError, match="drops all tides"):
        generator.generate(np.array([1.0, 1.0, 500, 0, 0]), {}, 100)


@needs_generator
def test_reference_transform_is_a_plain_fft():
    waveform = Waveform(
        generator.generate(np.array([0.7, 3000, 4000, 0, 0]), PAPER.physics, 100), 0.7
    )
    times = np.arange(-1e6, 500)
    amplitude, phase = waveform.in_time(times)
    signal = np.zeros(2**20, dtype=complex)
    signal[times.astype(int)] = (
        np.sin(np.minimum((times + 1e6) / 5e5, 1) * np.pi / 2) ** 4 * amplitude * np.exp(1j * phase)
    )
    bins = np.arange(1500, 20000, 7)
    ours = waveform.fourier_transform(2 * np.pi * bins / 2**20)
    assert np.abs(ours / np.fft.fft(signal)[bins] - 1).max() < 5e-4
