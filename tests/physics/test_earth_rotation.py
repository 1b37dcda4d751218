"""The frequency-dependent response, against LAL's in time and against the waveform's own chirp."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

import surrogate
from bnspe.physics import noise
from bnspe.physics.detectors import interferometer, length_of, sites_of
from bnspe.physics.earth_rotation import curve_transfer, seconds_to_merger
from bnspe.physics.response import Response
from lal_strain import SOURCE, polarizations, projected

BINARY = np.array([[1.5, 1.35, 300, 550, 0.04, -0.02]])


@pytest.mark.parametrize(
    ("observatory", "name", "band", "duration", "rate", "least_effect"),
    [
        ("ET", "ET1", (5, 35), 8192, 512, 1e-3),
        ("CE40", "CE40", (5, 35), 8192, 512, 1e-5),
        ("CE40", "CE40", (100, 1500), 8, 8192, 1e-4),
    ],
)
def test_the_response_is_that_of_lal_in_time(observatory, name, band, duration, rate, least_effect):
    ifo = interferometer(name, sites_of(observatory)[name], band)
    start = int(SOURCE["geocent_time"]) + 3 - duration
    ifo.set_strain_data_from_frequency_domain_strain(
        fft.rfft(projected(ifo, start, duration, rate, band)) / rate, rate, duration, start
    )
    curve, frequencies = noise.named_curve(observatory[:2]), ifo.frequency_array
    root = np.interp(frequencies, curve.frequencies, curve.power) ** -0.5
    theirs, waves = root * ifo.frequency_domain_strain, polarizations(frequencies, band)

    def mismatch(has_rotation):
        response = Response([ifo], SOURCE["geocent_time"], has_rotation=has_rotation)
        ours = root * response.strains(waves, SOURCE)[0]
        return np.sum(np.abs(ours - theirs) ** 2) / np.sum(np.abs(theirs) ** 2) / 2

    assert mismatch(True) < 1e-6
    assert mismatch(False) > least_effect


@given(st.floats(0, 6.28), st.floats(-1.57, 1.57), st.floats(0, 3.14), st.floats(0, 3.14))
def test_long_waves_at_the_merger_see_bilby_s_pattern(ra, dec, psi, theta_jn):
    ifo, time = interferometer("V1", sites_of("V1")["V1"], (1, 2)), SOURCE["geocent_time"]
    heavy = np.array([[1e9, 1e9, 0, 0, 0, 0]])  # it is within hours of its merger at any frequency
    state, cosine = np.array([[0, ra, dec, psi, theta_jn, 1, 0]]), np.cos(theta_jn)
    ahead = seconds_to_merger(heavy, np.array([1e-5]))[0, 0]
    factor = (
        Response([ifo], time)
        .frequency_dependent(np.array([1e-5]), heavy, state, time)
        .antenna_factors.item()
    )
    plus, cross = (ifo.antenna_response(ra, dec, time - ahead, psi, x) for x in ("plus", "cross"))
    assert factor == pytest.approx(plus * (1 + cosine**2) / 2 - 1j * cross * cosine, abs=1e-5)


def test_each_frequency_passes_when_the_waveform_s_phase_says():
    frequencies = np.array([5, 8, 15, 40.0])
    low, high = (
        surrogate.load("TEOBResumS").spectra(frequencies + step, BINARY)[1]
        for step in (-1e-4, 1e-4)
    )
    expected = (high - low) / (2 * np.pi * 2e-4)
    assert seconds_to_merger(BINARY, frequencies) == pytest.approx(expected, abs=0.1)


def test_cosmic_explorer_s_curve_loses_its_peak_with_the_arms_factor():
    """Towards the free spectral range the arms go blind, while their light gets quieter."""
    curve, length = noise.named_curve("CE"), length_of(sites_of("CE")["CE"])
    about = np.array([0.5, 0.85]) / (2 * length)
    before, after = (
        np.interp(about, x.frequencies, x.power) for x in (curve, curve.for_long_waves(length))
    )
    assert before[1] > 4 * before[0]
    assert after[1] < after[0]
    assert curve_transfer(np.array([0.0]), length) == 1
