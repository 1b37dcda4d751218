"""Filling in a series, against summing every sample."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bnspe.inference.band import Band
from bnspe.inference.binning.upsampling import Upsampling


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    low=st.floats(5, 100),
    high=st.floats(300, 4096),
    rate=st.sampled_from([1024, 5120, 16384, 40000]),
    length=st.integers(5, 400),
)
def test_noise_of_any_band_errs_by_less_than_the_limit(low, high, rate, length):
    frequencies, rng = np.linspace(low, high, 1500), np.random.default_rng(0)
    power = frequencies ** (-7 / 3) / (1 + (frequencies / 300) ** 2 + (50 / frequencies) ** 4)
    upsampling = Upsampling.of(Band(frequencies, power[None], power[None]), 1 / rate, length)
    noise = rng.standard_normal((20, 2 * len(power))).view(complex) * np.sqrt(
        power / power.sum() / 2
    )

    def summed(samples):
        return noise @ np.exp(-2j * np.pi * np.outer(frequencies, samples) / rate)

    filled = upsampling(summed(upsampling.coarse).astype(np.complex64))
    assert upsampling.length >= length >= len(upsampling.coarse)
    assert np.std(filled - summed(np.arange(upsampling.length))) < 3e-3


@pytest.mark.parametrize(("rate", "fraction"), [(16384, 1 / 3), (5120, 0.55), (2048, 1)])
def test_a_dense_series_is_summed_at_few_samples(rate, fraction):
    frequencies = np.linspace(40, 2048, 1500)
    power = frequencies ** (-7 / 3) / (1 + (frequencies / 300) ** 2)
    upsampling = Upsampling.of(Band(frequencies, power[None], power[None]), 1 / rate, 1000)
    assert fraction / 2 < len(upsampling.coarse) / 1000 <= fraction
