"""Injections with higher modes, from a file of the (2,2) mode, and the SNR of what is neglected."""

import lal
import lalsimulation
import numpy as np
import pandas as pd
import pytest

import bnspe
from bnspe.data.observation import observe
from bnspe.physics.neglected import higher_mode_snr
from bnspe.physics.waveforms.hybrid import SampledMode
from bnspe.physics.waveforms.lal_models import is_frequency_domain, lal_names
from bnspe.physics.waveforms.signals import SignalModel
from helpers import PAPER, needs_generator, small

SOURCE = dict(mass_1=1.7, mass_2=1.2, lambda_1=200.0, lambda_2=1200.0, chi_1=0.0, chi_2=0.0)
SOURCE |= dict(luminosity_distance=50.0, theta_jn=1.0, phase=0.3)
RATE, SECONDS = 16384, 2.9 * lal.MTSUN_SI


def lal_series(approximant, source, start, reference, amplitude_order=0):
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(options, source["lambda_1"])
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(options, source["lambda_2"])
    lalsimulation.SimInspiralWaveformParamsInsertPNAmplitudeOrder(options, amplitude_order)
    stars = source["mass_1"] * lal.MSUN_SI, source["mass_2"] * lal.MSUN_SI, 0, 0, 0, 0, 0, 0
    view = source["luminosity_distance"] * 1e6 * lal.PC_SI, source["theta_jn"], source["phase"]
    series = lalsimulation.SimInspiralChooseTDWaveform(
        *stars, *view, 0, 0, 0, 1 / RATE, start, reference, options, approximant
    )
    return np.array([polarization.data.data for polarization in series])


@needs_generator
def test_injected_generator_equals_the_surrogate():
    source = dict(mass_1=1.3, mass_2=1.5, lambda_1=900, lambda_2=400, chi_1=0.1, chi_2=-0.2)
    source |= dict(luminosity_distance=50, theta_jn=1.0, phase=0.4)
    a, b = (
        SignalModel(name).polarizations(np.arange(2049.0), source, 40, 50)["cross"]
        for name in ("TEOBResumS", "EOB:TEOBResumS")
    )
    assert np.linalg.norm(a - b) < 0.02 * np.linalg.norm(b)


def harmonics(strain, face_on):
    """Demodulate plus and cross at each multiple of the orbital phase, as it passes 60 Hz."""
    orbit = np.unwrap(np.arctan2(-face_on[1], -face_on[0])) / 2
    frequency = (orbit[256:] - orbit[:-256]) * RATE / 256 / (2 * np.pi)
    centre = np.flatnonzero(frequency[: -RATE // 2] < 60)[-1] + 128
    near = slice(centre - 2048, centre + 2048)
    turns = np.exp(-1j * np.outer(orbit[near], [1, 2, 3, 4]))
    return strain[:, near] * np.hanning(4096) @ turns


@needs_generator
def test_higher_modes_have_the_sizes_and_phases_of_lals_post_newtonian_ones():
    def ours(name, source):
        spectra = SignalModel(name).polarizations(np.arange(0, 8192.01, 1 / 16), source, 52, 120)
        return RATE * np.fft.irfft([spectra["plus"], spectra["cross"]])

    def lals(order, source):
        return lal_series(lalsimulation.SpinTaylorT4, source, 100, 120, order)

    face_on = SOURCE | {"theta_jn": 0.0}
    found = harmonics(ours("EOB:TEOBResumS_HM", SOURCE), ours("EOB:TEOBResumS", face_on))
    ratio = found / harmonics(lals(-1, SOURCE), lals(0, face_on))
    # Half a turn of the orbit changes the sign of both odd harmonics, and the (2,2) mode hides it.
    ratio[:, ::2] *= np.sign(ratio[0, 2].real)
    np.testing.assert_allclose(ratio, 1, atol=0.1)  # LAL's series lacks terms of 7% in (4,4)


@needs_generator
@pytest.mark.parametrize("phase", [0.3, 2.0, 4.5])
def test_odd_modes_follow_the_heavier_star_as_lal_has_it(phase):
    """At the reference frequency both have the same orbital phase, and so the same strain."""
    source, grid = SOURCE | {"phase": phase}, np.arange(0, 8192.01, 1 / 4)

    def third_harmonic_after_reference(strain, face_on):
        orbit = np.unwrap(np.arctan2(-face_on[1], -face_on[0])) / 2
        frequency = (orbit[64:] - orbit[:-64]) * RATE / 64 / np.pi
        centre = np.flatnonzero(frequency[: -RATE // 16] < 250)[-1] + 32
        near = slice(centre - 512, centre + 512)
        smooth = np.polynomial.Polynomial.fit(np.arange(1024), orbit[near], 3)
        at_reference = smooth(np.abs(smooth.deriv()(np.arange(1024)) * RATE / np.pi - 250).argmin())
        turns = np.round((at_reference - phase) / np.pi)
        assert at_reference - np.pi * turns == pytest.approx(phase, abs=0.2)
        orbit -= np.pi * turns
        return strain[0, near] * np.hanning(1024) @ np.exp(-3j * orbit[near])

    ours = [
        np.fft.irfft(list(SignalModel(name).polarizations(grid, view, 100, 250).values()))
        for name, view in (
            ("EOB:TEOBResumS_HM", source),
            ("EOB:TEOBResumS", source | {"theta_jn": 0}),
        )
    ]
    lals = [
        lal_series(lalsimulation.SpinTaylorT4, view, 200, 250, order)
        for order, view in ((-1, source), (0, source | {"theta_jn": 0}))
    ]
    ratio = third_harmonic_after_reference(*ours) / third_harmonic_after_reference(*lals)
    assert abs(np.angle(ratio)) < 0.1


@needs_generator
@pytest.mark.parametrize(
    ("mass_2", "theta_jn", "chi_1"),
    [(1.6, 1.2, 0), (1.28, 0.3, 0), (0.96, 1.2, 0), (1.5, 1.4, 0.4)],
)
def test_the_estimate_of_the_neglected_snr_is_that_of_the_generators_modes(mass_2, theta_jn, chi_1):
    keys = dict(mass_1=1.6, mass_2=mass_2, theta_jn=theta_jn, chi_1=chi_1)
    overrides = ["data.noise=zero", *(f"injection.{key}={value}" for key, value in keys.items())]

    def observed(name, lowest):
        settings = [*overrides, f"injection.approximant={name}", f"data.minimum_frequency={lowest}"]
        return observe(bnspe.load_config(PAPER, settings).analyses[0], {})

    # The injected modes start at up to twice the lowest frequency, so the band is cut above that.
    whole, dominant = (observed(name, 30) for name in ("EOB:TEOBResumS_HM", "EOB:TEOBResumS"))
    powers = np.zeros(2)
    for first, second in zip(whole.interferometers, dominant.interferometers, strict=True):
        strain = second.frequency_domain_strain.copy()
        second.minimum_frequency = 65
        powers += [
            second.optimal_snr_squared(x).real
            for x in (strain, first.frequency_domain_strain - strain)
        ]
    samples = pd.DataFrame([whole.injected]).assign(network_optimal_snr=powers[0] ** 0.5)
    estimate = higher_mode_snr(dominant.interferometers, samples)
    assert estimate == pytest.approx(powers[1] ** 0.5, rel=0.25)


@pytest.fixture(scope="module")
def simulation():
    """LAL's TEOBResumS stands in for a simulation: t/M, and r h22/M from 450 Hz."""
    plus, cross = lal_series(lalsimulation.TEOBResumS, SOURCE | {"theta_jn": 0.0}, 450, 450)
    scale = 50e6 * lal.PC_SI / lal.C_SI / SECONDS / np.sqrt(5 / (4 * np.pi))
    return 1234.5 + np.arange(len(plus)) / RATE / SECONDS, scale * (plus - 1j * cross)


def mismatch(first, second):
    """At the same time and phase, in noise that is flat from 60 Hz."""
    return 1 - np.vdot(first, second).real / np.linalg.norm(first) / np.linalg.norm(second)


@pytest.mark.parametrize("saved", [np.asarray, np.conjugate, lambda mode: -1j * mode])
def test_a_hybrid_of_the_same_physics_is_the_surrogate(simulation, saved):
    times, mode = simulation
    junk = 0.3 * np.abs(mode[0]) * np.exp(-(((times - times[0] - 40) / 20) ** 2) + 0.4j * times)
    grid, model = (
        np.arange(0, 2048.01, 1 / 16),
        SignalModel("NR:", SampledMode.of(times, saved(mode + junk))),
    )
    hybrid, inspiral = (
        m.polarizations(grid, SOURCE, 60, 80) for m in (model, SignalModel("TEOBResumS"))
    )
    for key in ("plus", "cross"):
        assert np.linalg.norm(hybrid[key]) / np.linalg.norm(inspiral[key]) == pytest.approx(
            1, abs=2e-3
        )
        assert mismatch(hybrid[key], inspiral[key]) < 2e-3


def test_a_hybrid_keeps_the_files_post_merger(simulation, tmp_path):
    times, mode = simulation
    peak, step = np.abs(mode).argmax(), times[1] - times[0]
    after = step * np.arange(1, 400)
    ringing = 0.5 * mode[peak] * np.exp(-after / 1500 - 2j * np.pi * 3000 * SECONDS * after)
    times, mode = (
        np.append(times[: peak + 1], times[peak] + after),
        np.append(mode[: peak + 1], ringing),
    )
    np.savetxt(
        tmp_path / "h22.txt", np.column_stack([times, mode.real, mode.imag]), header="t re im"
    )
    stars = [f"injection.{name}={value}" for name, value in SOURCE.items()]
    settings = [*stars, "data.noise=zero", "data.sampling_frequency=8192"]
    (analysis,) = small(*settings, f"injection.approximant=NR:{tmp_path / 'h22.txt'}").analyses
    ifo = observe(analysis, {}).interferometers[0]
    late = ifo.frequency_array > 2200
    loudest = ifo.frequency_array[late][np.abs(ifo.frequency_domain_strain[late]).argmax()]
    assert loudest == pytest.approx(3000, abs=15)

    np.savetxt(tmp_path / "moved.txt", np.loadtxt(tmp_path / "h22.txt"), header="t re im")
    np.savetxt(tmp_path / "other.txt", np.loadtxt(tmp_path / "h22.txt")[:-1])
    moved, other = (
        small(*settings, f"injection.approximant=NR:{tmp_path / name}").analyses[0].identity
        for name in ("moved.txt", "other.txt")
    )
    assert moved == analysis.identity != other


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t, h: [t * SECONDS, h.real, h.imag], "must be t/M"),
        (lambda t, h: [t * 2.9, h.real * 2.9, h.imag * 2.9], "must be t/M"),
        (lambda t, h: [t, h.real * 4, h.imag * 4], "amplitude is 4"),
        (lambda t, h: [t, np.abs(h), np.unwrap(np.angle(h))], "peak between|runs steadily"),
        (lambda t, h: [t[-90:], h.real[-90:], h.imag[-90:]], "runs steadily for only"),
        (lambda t, h: [t[:400], h.real[:400], h.imag[:400]], "peak between its ends"),
        (lambda t, h: [t[::-1], h.real, h.imag], "line 2: the times must ascend"),
        (lambda t, h: [t, h.real], "has 2 columns"),
    ],
)
def test_a_file_in_other_units_or_of_no_merger_is_refused(simulation, tmp_path, spoil, message):
    np.savetxt(tmp_path / "h22.txt", np.column_stack(spoil(*simulation)))
    stars = [f"injection.{name}={value}" for name, value in SOURCE.items()]
    with pytest.raises(bnspe.InputError, match=message):
        small(*stars, f"injection.approximant=NR:{tmp_path / 'h22.txt'}")


QUICK_IN_TIME = [x for x in lal_names() if not is_frequency_domain(x) and "SEOBNR" not in x]


@pytest.mark.parametrize("name", QUICK_IN_TIME)
def test_every_model_in_time_injects_its_signal_or_says_why_not(name):
    def snr(approximant):
        (analysis,) = small(
            f"injection.approximant={approximant}",
            "injection.lambda_1=300",
            "injection.lambda_2=300",
        ).analyses
        return observe(analysis, {}).optimal_snrs["H1"]

    if name == "TEOBResum_ROM":  # pip does not install its data
        with pytest.raises(bnspe.InputError, match="LAL says: Unable to resolve data file"):
            snr(f"LAL:{name}")
    else:
        assert snr(f"LAL:{name}") == pytest.approx(snr("TEOBResum"), rel=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["approximant=SpinTaylorF2"], "LAL gives zeros"),
        (["approximant=SpinTaylorT3"], "no generator"),
        (["approximant=TaylorT4", "chi_1=0.1"], "LAL says: Non-zero spins"),
        (["approximant=TaylorT1", "lambda_1=5000", "lambda_2=5000"], "has not ended it after"),
    ],
)
def test_a_model_that_cannot_inject_is_refused_with_the_cause(monkeypatch, settings, message):
    monkeypatch.setattr("bnspe.physics.waveforms.lal_signals._LIMIT", (1.0, 0.0))
    with pytest.raises(bnspe.InputError, match=message):
        small(*(f"injection.{each}" for each in settings))
    assert small("injection.approximant=TaylorT4").runs


def test_an_injection_without_a_signal_is_refused(monkeypatch):
    (analysis,) = small().analyses
    monkeypatch.setattr(
        SignalModel, "_make", lambda _, grid, *__: dict.fromkeys(("plus", "cross"), 0j * grid)
    )
    with pytest.raises(bnspe.InputError, match="its SNR is 0"):
        small()
    with pytest.raises(bnspe.InputError, match="an SNR of 0"):
        observe(analysis, {})


def test_a_simulation_with_stronger_tides_enters_the_waveform_s_uncertainty(simulation, tmp_path):
    times, mode = simulation
    np.savetxt(tmp_path / "h22.txt", np.column_stack([times, mode.real, mode.imag]))
    sizes = []
    for factor in (1, 0.8):  # the same file, said to be of stars with less Λ
        row = f"NR:h22.txt,1.7,1.2,{200 * factor},{1200 * factor}"
        (table := tmp_path / "nr.csv").write_text(
            f"approximant,mass_1,mass_2,lambda_1,lambda_2\n{row}"
        )
        made = bnspe.build_uncertainty(
            ["TEOBResumS"], tmp_path / f"{factor}.json", simulations=table
        )
        sizes.append(made["models"]["NR:h22.txt"]["size"])
    # The file decides only the last cycles, and so a part of the quarter by which Λ is larger.
    assert 0.05 < sizes[1] - sizes[0] < 0.25
