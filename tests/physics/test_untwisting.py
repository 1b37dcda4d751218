"""The precessing frame that is found in LAL's polarizations gives bilby's, from any view."""

import bilby
import numpy as np
import pytest

from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.physics.waveforms.lal_models import RECOVERY_MODELS, black_holes_of, precessing_names
from helpers import small
from surrogate.modes import DOMINANT, circular_polarizations


@pytest.mark.parametrize("name", [x for x in precessing_names() if x in RECOVERY_MODELS])
def test_the_twisted_mode_is_bilbys_waveform(name):
    frequencies = small().analyses[0].frequencies
    waveform, rng = load_waveform(name, frequencies), np.random.default_rng(29)
    grid = np.arange(0, frequencies.nyquist + frequencies.step / 2, frequencies.step)
    rows = np.searchsorted(grid, np.geomspace(80, 900, 150))
    for _ in range(6):
        masses, tides = (1.9, rng.uniform(0.8, 1.9)), rng.uniform(0, 2000, 2)
        tides *= not black_holes_of(name)
        sizes, tilts = rng.uniform(0, 0.89, 2), np.arccos(rng.uniform(-1, 1, 2))
        theta_jn, (phi_12, phi_jl, phase) = rng.uniform(0, np.pi), rng.uniform(0, 2 * np.pi, 3)
        theirs = bilby.gw.source.lal_binary_neutron_star(
            *(grid, *masses, 1.0, sizes[0], tilts[0], phi_12, sizes[1], tilts[1], phi_jl),
            *(theta_jn, phase, *tides),
            waveform_approximant=name,
            minimum_frequency=80.0,
            reference_frequency=frequencies.reference,
            # On a grid, the X models otherwise interpolate, and err by up to 3e-3.
            PhenomXPHMThresholdMband=0.0,
            PhenomXHMThresholdMband=0.0,
        )
        binary = np.array([[*masses, *tides, *sizes * np.cos(tilts)]])
        in_plane = np.array([[*sizes * np.sin(tilts), phi_12]])
        signal = waveform.coprecessing(grid[rows], binary, in_plane)
        view = [theta_jn, phi_jl, phase]
        right, left = circular_polarizations(
            2, [DOMINANT], grid[rows], binary, signal, np.array([view])
        )[:, 0]
        errors = right + left - theirs["plus"][rows], -1j * (right - left) - theirs["cross"][rows]
        assert np.max(np.abs(errors) / signal.amplitude) < 1e-6
