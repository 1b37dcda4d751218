"""LAL's models as recovery models, against bilby's own calls of them."""

import bilby
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnspe
import surrogate
from bnspe.physics import parameters
from bnspe.physics.parameters import BINARY, source_arguments
from bnspe.physics.waveforms import lal_models, lal_waveform
from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.physics.waveforms.waveform import Frequencies, inclined
from helpers import LAL_MODELS

TIDES, SPINS = st.floats(0, 10000), st.floats(-0.99, 0.99)
SEOBNR = [name for name in lal_models.RECOVERY_MODELS if name.startswith("SEOBNR")]


def bilbys(name, grid, binary, theta_jn=0.0, phase=0.0):
    source = dict(zip(parameters.BINARY, parameters.heavier_first(binary)[0], strict=True))
    arguments = parameters.source_arguments(source) | dict(theta_jn=theta_jn, phase=phase)
    arguments |= {key: source[key] for key in parameters.BINARY[:4]}
    arguments |= dict.fromkeys(("lambda_1", "lambda_2")[: lal_models.black_holes_of(name)], 0.0)
    return bilby.gw.source.lal_binary_neutron_star(
        grid, **arguments, luminosity_distance=1, waveform_approximant=name, minimum_frequency=40
    )


@st.composite
def intrinsic_samples(draw):
    ratio = draw(st.floats(1 / 8, 1)) ** draw(st.sampled_from([1, -1]))
    stars = dict(chirp_mass=draw(st.floats(0.9, 2)), mass_ratio=ratio)
    stars |= dict(lambda_1=draw(TIDES), lambda_2=draw(TIDES), chi_1=draw(SPINS), chi_2=draw(SPINS))
    return parameters.to_binary(stars)


@pytest.mark.parametrize("name", LAL_MODELS)
@settings(max_examples=25)
@given(
    intrinsic_samples(),
    st.sampled_from([512, 1536, 2048, 16384]),
    st.sampled_from([300, 2048]),
    st.floats(0, np.pi),
    st.floats(0, 6.28),
)
def test_a_few_frequencies_give_bilbys_waveform(name, binary, nyquist, top, theta_jn, phase):
    """Also where the band, or bilby's whole grid, ends below the merger."""
    if name in lal_models.precessing_names():  # their total angular momentum must not turn over
        binary[:, parameters.BOTH_SPINS] = np.maximum(binary[:, parameters.BOTH_SPINS], -0.3)
    grid = np.arange(0, nyquist + 0.1, 0.5)
    waveform = load_waveform(name, Frequencies(50, 40, nyquist, 0.5))
    if waveform.black_holes == 1:
        binary = waveform.nearest(binary)
    # On the grid, rounding in the masses decides whether the X models fill the last bin but one.
    bins = np.geomspace(80, 2 * min(top, nyquist - 1), 30).astype(int)
    (amplitude,), (angle,) = waveform.spectra(grid[bins], binary)
    ours = inclined(amplitude * np.exp(1j * (angle + 2 * phase)), theta_jn)
    for key, expected in bilbys(name, grid, binary, theta_jn, phase).items():
        assert np.all(np.abs(ours[key] - expected[bins]) < 1e-3 * amplitude[0])


@pytest.mark.parametrize("name", ["TaylorF2", "IMRPhenomD_NRTidal", "IMRPhenomXAS_NRTidalv3"])
@settings(max_examples=15)
@given(intrinsic_samples())
def test_the_phase_is_unwrapped_between_distant_frequencies(name, binary):
    grid, step = np.arange(0, 1024.001, 1 / 128), 1 / 128
    plus = bilbys(name, grid, binary)["plus"][grid >= 40]
    dense = np.unwrap(np.angle(plus))  # no signal lasts 64 s from 40 Hz
    bins = np.searchsorted(grid[grid >= 40], [40, 55, 90, 200, 500, 1000])
    waveform = load_waveform(name, Frequencies(50, 40, 1024, step))
    (amplitude,), (phase,) = waveform.spectra(40 + step * bins, binary)
    heard = amplitude > 1e-6 * amplitude[0]
    np.testing.assert_allclose(
        (phase - phase[0])[heard], (dense[bins] - dense[0])[heard], atol=1e-3
    )


@pytest.mark.parametrize("name", LAL_MODELS)
def test_the_band_ends_where_bilbys_waveform_does(name):
    binary, grid = np.array([[1.4, 1.3, 100, 200, 0, 0]]), np.arange(0, 512.1, 0.25)
    filled = grid[bilbys(name, grid, binary)["plus"] != 0]
    waveform = load_waveform(name, Frequencies(50, 40, 512, 0.25))
    assert grid[grid <= waveform.maximum_frequency][-1] == filled[-1]


def test_the_multiband_model_keeps_the_time_origin_below_the_merger():
    name, grid = "IMRPhenomXAS_NRTidalv3", np.arange(0, 2048.1, 0.5)
    binary, bins = np.array([[1.5, 1.3, 400, 900, 0.2, -0.1]]), np.arange(80, 1000, 37)
    waveform = load_waveform(name, Frequencies(50, 40, 2048, 0.5))
    source = dict(zip(BINARY, binary[0], strict=True))
    source |= source_arguments(source) | dict(luminosity_distance=1.0, theta_jn=0.7, phase=0.4)
    ours = waveform.polarizations_at(grid[bins], source)
    for key, expected in bilbys(name, grid, binary, 0.7, 0.4).items():
        np.testing.assert_allclose(ours[key], expected[bins], rtol=1e-6)


@pytest.mark.parametrize("name", SEOBNR)
def test_a_missing_data_file_is_named_every_time(name, monkeypatch, tmp_path):
    monkeypatch.setenv("LAL_DATA_PATH", str(tmp_path))
    lal_models._missing_file.cache_clear()
    if lal_models._missing_file(name) is None:
        pytest.skip("LAL finds its data files without LAL_DATA_PATH")
    for _ in range(2):
        with pytest.raises(bnspe.InputError, match=r"SEOBNRv\w+_v[\d.]+hdf5.*LAL_DATA_PATH"):
            load_waveform(name, Frequencies(50, 40, 2048, 0.5))
    lal_models._missing_file.cache_clear()


def test_a_binary_that_lal_refuses_or_spoils_is_named(monkeypatch):
    waveform = load_waveform("IMRPhenomD_NRTidal", Frequencies(50, 40, 2048, 0.5))
    with pytest.raises(surrogate.DomainError, match=r"cannot make .* chi_1 = 1\.5"):
        waveform.spectra(np.array([50.0]), np.array([[1.4, 1.3, 100, 200, 1.5, 0]]))
    monkeypatch.setattr(lal_waveform, "_MEGAPARSEC", np.nan)
    with pytest.raises(surrogate.DomainError, match="NaN"):
        waveform.spectra(np.array([50.0]), np.array([[1.4, 1.3, 100, 200, 0, 0]]))
