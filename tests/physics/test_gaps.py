"""Gaps against a Gaussian likelihood with the glitch integrated out by plain linear algebra."""

import bilby
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bnspe.physics.gaps import GridGaps


@given(st.integers(0, 400), st.integers(1, 12), st.floats(-1e-3, 1e-3), st.integers(0, 99))
def test_the_likelihood_is_that_of_the_best_glitch(first, length, offset, seed):
    ifo, rng = bilby.gw.detector.get_empty_interferometer("H1"), np.random.default_rng(seed)
    ifo.minimum_frequency, ifo.maximum_frequency = 20, 128
    ifo.set_strain_data_from_zero_noise(256, 2, 0)
    mask, deviation = ifo.frequency_mask, np.sqrt(ifo.power_spectral_density_array * 2 / 4)
    data, template = rng.standard_normal((2, 2 * len(mask))).view(complex)
    data, template = (np.where(mask, deviation, 0) * x for x in (data, template))
    samples = np.append(np.arange(first, first + length), 450)
    gaps = GridGaps.of(ifo, samples, offset)

    def whitened(strain):
        return (strain[mask] / deviation[mask]).view(float)

    times = samples / 256 + offset
    glitches = np.array([whitened(np.exp(-2j * np.pi * t * ifo.frequency_array)) for t in times]).T

    def left(strain):
        return np.linalg.lstsq(glitches, whitened(strain), rcond=None)[1][0]

    norm = whitened(template) @ whitened(template) - gaps.lost_norm(gaps.overlaps(template))
    ours = whitened(gaps.inpainted(data)) @ whitened(template) - norm / 2
    assert ours == pytest.approx((left(data) - left(data - template)) / 2, abs=1e-3)
