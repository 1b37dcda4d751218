"""The source model's higher modes and precession, against LAL and the generator."""

import importlib

import bilby
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surrogate
from helpers import ROOT, needs_generator

GRID = np.arange(0, 1024.1, 0.25)
ALL = [[2, 2], [2, 1], [3, 2], [3, 3], [4, 4]]
STILL = dict(a_1=0.0, tilt_1=0.0, a_2=0.0, tilt_2=0.0, phi_12=0.0, phi_jl=0.0)
TILTED = dict(a_1=0.4, tilt_1=1.1, a_2=0.3, tilt_2=2.0, phi_12=0.7, phi_jl=4.0)
SOURCE = STILL | dict(mass_1=1.9, mass_2=1.1, lambda_1=50.0, lambda_2=900.0)
SOURCE |= dict(luminosity_distance=40.0, theta_jn=1.0, phase=0.6)
OPTIONS = dict(waveform_approximant="TEOBResumS", minimum_frequency=30.0)
angles = st.floats(0, 2 * np.pi)


def strain(**changes):
    made = surrogate.binary_neutron_star(GRID, **SOURCE | OPTIONS | changes)
    return np.array([made["plus"], made["cross"]])


def assert_close(first, second, fraction):
    assert np.abs(first - second).max() < fraction * np.abs(second).max()


@pytest.mark.parametrize("mode", ALL[1:])
def test_each_mode_has_the_size_of_imrphenomxhms(mode):
    """Up to 100 Hz tides do not change the size, and LAL's model is post-Newtonian there."""
    source = SOURCE | dict(a_1=0.3, a_2=0.2, tilt_2=np.pi)
    holes = {name: x for name, x in source.items() if not name.startswith("lambda")}
    options = OPTIONS | dict(waveform_approximant="IMRPhenomXHM", reference_frequency=50.0)
    theirs = bilby.gw.source.lal_binary_black_hole(
        GRID, **holes, **options, mode_array=[mode, [mode[0], -mode[1]]]
    )
    inside = (GRID > 31) & (GRID < 100)
    ours = strain(**source, mode_array=[mode])[:, inside]
    theirs = np.array([theirs["plus"], theirs["cross"]])[:, inside]
    assert np.abs(ours / theirs) == pytest.approx(1, abs=0.03)
    assert np.angle(ours[1] / ours[0] * theirs[0] / theirs[1]) == pytest.approx(0, abs=1e-6)


@needs_generator
@pytest.mark.slow
def test_modes_and_precession_are_the_generators(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    comparison = importlib.import_module("against_generator")
    monkeypatch.setattr(comparison.generator, "HIGHER_MODES", comparison.generator.HIGHER_MODES)
    assert comparison.residual_of_modes(0.05, 0) < 1e-3
    assert comparison.mismatch_of_precession(0.2, 0) < 1e-3


@pytest.mark.parametrize("spins", [STILL, TILTED])
def test_the_modes_add_up_and_the_default_is_the_first(spins):
    known = spins | {"precession": True}
    parts = [strain(**known, mode_array=[mode]) for mode in ALL]
    assert_close(sum(parts), strain(**known, mode_array=ALL), 1e-9)
    assert np.array_equal(parts[0], strain(**known))
    assert all(np.abs(part[:, GRID >= 30][:, 0]).min() > 0 for part in parts)


@given(st.floats(0, np.pi), angles, angles)
def test_a_vanishing_tilt_leaves_the_aligned_signal(theta_jn, phase, phi_jl):
    known = dict(a_1=0.3, theta_jn=theta_jn, phase=phase, phi_jl=phi_jl)
    if np.sin(theta_jn) > 0.01:  # along the axis, the phase is counted from the tilt itself
        assert_close(strain(**known, tilt_1=1e-8, precession=True), strain(**known), 1e-4)


@given(angles)
def test_half_a_turn_of_the_orbit_changes_the_sign_of_the_odd_modes(phase):
    for mode in ALL:
        first, second = (strain(phase=phase + x, mode_array=[mode]) for x in (0, np.pi))
        assert_close(first * (-1) ** mode[1], second, 1e-9)


def test_twin_stars_have_no_odd_modes():
    twins = dict(mass_1=1.4, mass_2=1.4, lambda_1=500.0, lambda_2=500.0)
    assert not strain(**twins, mode_array=[[2, 1], [3, 3]]).any()


def test_chosen_frequencies_give_the_grids_values():
    rows, known = [3000, 130, 700], TILTED | dict(mode_array=ALL, precession=True)
    assert_close(strain(**known, frequencies=GRID[rows]), strain(**known)[:, rows], 1e-9)


def test_what_the_model_lacks_is_refused():
    with pytest.raises(surrogate.DomainError, match="unless the waveform argument precession"):
        strain(**TILTED)
    with pytest.raises(surrogate.DomainError, match=r"a_1 = 0\.6 is outside"):
        strain(**TILTED | dict(a_1=0.6), precession=True)
    with pytest.raises(ValueError, match=r"choose from \[2, 2\]"):
        strain(mode_array=[[3, 1]])
