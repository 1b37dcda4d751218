"""The surrogates against LAL, the authors' model and their own Fourier transform."""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import lal
import lalsimulation
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebval3d

import surrogate

BINARY = dict(mass_1=1.5, mass_2=1.3, lambda_1=400.0, lambda_2=900.0)
VIEW = dict(luminosity_distance=80.0, theta_jn=0.6, phase=0.7)
SPINS = dict.fromkeys(("a_1", "tilt_1", "phi_12", "a_2", "tilt_2", "phi_jl"), 0.0)
GRID = np.arange(8193) / 4


def strain(grid=GRID, **changes):
    return surrogate.binary_neutron_star(grid, **(BINARY | VIEW | SPINS | changes))


def lal_waveform(approximant, start, chi=(0, 0), paper=False, theta_jn=0.0, phase=0.0):
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(options, 400.0)
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(options, 900.0)
    lalsimulation.SimInspiralWaveformParamsInsertPNAmplitudeOrder(options, 0)
    if paper:
        lalsimulation.SimInspiralWaveformParamsInsertGETides(
            options, lalsimulation.SIM_INSPIRAL_GETIDES_GSF2
        )
        lalsimulation.SimInspiralWaveformParamsInsertGMTides(
            options, lalsimulation.SIM_INSPIRAL_GMTIDES_OFF
        )
    masses, spins = (1.5 * lal.MSUN_SI, 1.3 * lal.MSUN_SI), (0, 0, chi[0], 0, 0, chi[1])
    plus, cross = lalsimulation.SimInspiralChooseTDWaveform(
        *masses,
        *spins,
        80e6 * lal.PC_SI,
        theta_jn,
        phase,
        0,
        0,
        0,
        1 / 16384,
        start,
        start,
        options,
        approximant,
    )
    return plus.data.data + 1j * cross.data.data


def test_phase_agrees_with_the_authors_surrogate(shared):
    def read(name, *shape):
        return np.fromfile(shared / "teobresum_rom" / f"TEOBResumROM_{name}.dat").reshape(shape)

    times, rows, fits = (
        read("times", -1),
        read("Bphase_matrix", 7, -1),
        read("Phase_ciall", 7, 16, 16, 16),
    )
    used = np.flatnonzero(times <= 0)[::7]
    for unit in np.random.default_rng(0).uniform(-1, 1, (12, 3)):
        theirs = np.array([chebval3d(*unit, fit) for fit in fits]) @ rows[:, used]
        binary = (0.75 + 0.25 * unit[0], *(2525 + 2475 * unit[1:]))
        ours = surrogate.load().amplitude_phase(times[used], *binary)[1]
        shifts = np.column_stack([np.ones(len(used)), np.gradient(ours, times[used])])
        residual = ours - theirs - shifts @ np.linalg.lstsq(shifts, ours - theirs, rcond=None)[0]
        assert np.abs(residual).max() < 0.043


@pytest.mark.parametrize(("name", "chi"), [("TEOBResum", (0, 0)), ("TEOBResumS", (0.2, -0.1))])
def test_matches_lals_teobresums(name, chi):
    theirs = lal_waveform(lalsimulation.TEOBResumS, 45.0, chi, paper=name == "TEOBResum")
    _, plus, cross = surrogate.load(name).time_domain(
        **BINARY,
        luminosity_distance=80,
        theta_jn=0,
        phase=0,
        minimum_frequency=45,
        sampling_frequency=16384,
        chi_1=chi[0],
        chi_2=chi[1],
    )
    frequencies = np.fft.fftfreq(2**19, 1 / 16384)
    band = (frequencies > 60) & (frequencies < 1500)
    power = [lalsimulation.SimNoisePSDaLIGOZeroDetHighPower(f) for f in frequencies[band]]
    a, b = (
        np.fft.fft(h * np.minimum(np.arange(len(h)) / 60000, 1) ** 2, 2**19)[band] / np.sqrt(power)
        for h in (theirs, plus + 1j * cross)
    )
    match = (
        np.abs(np.fft.ifft(a * b.conj(), 2**22)).max()
        * 2**22
        / np.linalg.norm(a)
        / np.linalg.norm(b)
    )
    assert 1 - match < 1e-4
    assert np.linalg.norm(a) / np.linalg.norm(b) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize(("theta_jn", "phase"), [(0.4, 0.3), (2.2, 1.9)])
def test_complex_polarizations_follow_lals_convention(theta_jn, phase):
    theirs = lal_waveform(lalsimulation.SpinTaylorT4, 50.0, theta_jn=theta_jn, phase=phase)[:400]
    _, plus, cross = surrogate.load().time_domain(
        **BINARY,
        luminosity_distance=80,
        theta_jn=theta_jn,
        phase=phase,
        minimum_frequency=50,
        sampling_frequency=16384,
    )
    assert np.abs((plus + 1j * cross)[:400] - theirs).max() < 0.05 * np.abs(theirs).max()


def test_frequency_domain_is_the_transform_of_the_time_domain():
    times, *series = surrogate.load().time_domain(
        **BINARY, **VIEW, minimum_frequency=40, sampling_frequency=8192
    )
    frequencies = np.fft.rfftfreq(2**18, 1 / 8192)
    band, ours = (frequencies > 50) & (frequencies < 2000), strain(frequencies)
    for key, values in zip(("plus", "cross"), series, strict=True):
        wrapped = np.zeros(2**18)
        wrapped[np.round(times * 8192).astype(int)] = (
            values * np.minimum((times - times[0]) / 4, 1) ** 3
        )
        expected = np.fft.rfft(wrapped)[band] / 8192
        assert np.linalg.norm(ours[key][band] - expected) < 2e-3 * np.linalg.norm(expected)


@given(
    st.floats(0.34, 1),
    st.floats(0, 5000),
    st.floats(0, 5000),
    st.floats(0, 0.5),
    st.integers(0, 99),
)
def test_symmetries_and_independence_of_the_grid(ratio, lambda_1, lambda_2, spin, seed):
    name = dict(waveform_approximant="TEOBResumS")
    one = (
        dict(mass_1=1.2 / ratio, mass_2=1.2, lambda_1=lambda_1, lambda_2=lambda_2, a_1=spin) | name
    )
    other = (
        dict(mass_2=1.2 / ratio, mass_1=1.2, lambda_2=lambda_1, lambda_1=lambda_2, a_2=spin) | name
    )
    full = strain(**one)
    size = 2e-3 * np.abs(full["plus"]).max()
    np.testing.assert_allclose(strain(**other)["plus"], full["plus"], atol=size * (ratio == 1))
    chosen = np.random.default_rng(seed).integers(80, len(GRID), 7)
    np.testing.assert_allclose(
        strain(frequencies=GRID[chosen], **one)["plus"], full["plus"][chosen], rtol=1e-9
    )
    moved = strain(**one, phase=1.0, luminosity_distance=160)["plus"]
    np.testing.assert_allclose(moved, full["plus"] * np.exp(0.6j) / 2, rtol=1e-8)
    ratio_of_modes = -2j * np.cos(0.6) / (1 + np.cos(0.6) ** 2)
    np.testing.assert_allclose(full["cross"], ratio_of_modes * full["plus"], rtol=1e-9)


def test_the_model_is_smooth_below_the_trained_lambda():
    model, values = surrogate.load("TEOBResumS"), np.linspace(0, 4, 41)
    phases = [model.amplitude_phase([-1e5], 0.8, x, x, 0.1, 0.1)[1][0] for x in values]
    assert np.abs(np.diff(phases, 2)).max() < 0.1 * np.abs(np.diff(phases)).max()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (dict(lambda_1=10), "lambda_1"),
        (dict(lambda_2=np.nan), "lambda_2"),
        (dict(mass_2=0.7), "mass_ratio"),
        (dict(a_1=0.01), "chi_1"),
        (dict(a_2=0.1, tilt_2=1.0, waveform_approximant="TEOBResumS"), "tilt_2"),
        (dict(minimum_frequency=5), "minimum_frequency"),
        (dict(reference_frequency=1500), "reference_frequency"),
        (dict(luminosity_distance=0), "luminosity_distance"),
        (dict(phase=np.nan), "phase"),
    ],
)
def test_nothing_is_extrapolated(change, named):
    with pytest.raises(surrogate.DomainError, match=named):
        strain(**change)
    assert strain(**change, catch_waveform_errors=True) is None


@pytest.mark.parametrize(
    "keyword", [{"mode_array": [[5, 5]]}, {"pn_tidal_order": 10}, {"f_ref": 9}]
)
def test_no_keyword_is_ignored(keyword):
    with pytest.raises(ValueError, match=next(iter(keyword))):
        strain(**keyword)


def test_a_zero_spin_needs_no_direction():
    np.testing.assert_array_equal(strain(tilt_1=np.nan)["plus"], strain()["plus"])


def test_roq_keywords_select_nodes():
    nodes = strain(
        frequency_nodes=GRID[[100, 900, 2000]], linear_indices=[0, 2], quadratic_indices=[1]
    )
    np.testing.assert_allclose(nodes["linear"]["plus"], strain()["plus"][[100, 2000]])
    np.testing.assert_allclose(nodes["quadratic"]["cross"], strain()["cross"][[900]])


def test_model_files_are_small_and_versioned(tmp_path):
    data = Path(surrogate.__file__).parent / "data"
    assert all((data / f"{name}.hdf5").stat().st_size < 5e6 for name in surrogate.MODELS)
    path = shutil.copy(data / "TEOBResum.hdf5", tmp_path / "newer.hdf5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match="upgrade"):
        surrogate.load(path)


def test_imports_stay_light():
    show = "print(*sys.modules, '|')"
    code = f"import sys, bnspe.cli; {show}; import surrogate; {show}"
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    for_help, for_surrogate = (set(part.split()) for part in output.stdout.split("|")[:2])
    assert "numpy" not in for_help
    assert not for_surrogate & {"bilby", "matplotlib", "surrogate.training"}
