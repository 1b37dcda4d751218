"""The built-in corrections against LAL, and against the energy balance that they come from."""

import warnings

import lal
import lalsimulation
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from bnspe import corrections
from bnspe.physics.added.physics import BUILT_IN_PARAMETERS
from bnspe.physics.waveforms.signals import SignalModel
from bnspe.quantities import QUANTITIES

FREQUENCIES = np.arange(0, 1024.25, 0.25)
BAND = FREQUENCIES >= 10
MASSES = st.floats(1.0, 2.5)


def of_lal(name, masses, eccentricity=0.0, **options):
    """Give plus of a binary without spins or tides, from 10 Hz with its phase at 50 Hz."""
    settings = lal.CreateDict()
    for key, value in options.items():
        getattr(lalsimulation, f"SimInspiralWaveformParamsInsert{key}")(settings, value)
    stars, approximant = np.multiply(masses, lal.MSUN_SI), getattr(lalsimulation, name)
    view = 1e6 * lal.PC_SI, 0, 0, 0, eccentricity, 0
    plus, _ = lalsimulation.SimInspiralChooseFDWaveform(
        *stars, *[0] * 6, *view, 0.25, 10, 1024, 50, settings, approximant
    )
    return plus.data.data[: len(FREQUENCIES)][BAND]


def injected(masses, **new):
    source = dict(mass_1=masses[0], mass_2=masses[1], lambda_1=0.0, lambda_2=0.0, chi_1=0.0)
    source |= dict(chi_2=0.0, luminosity_distance=1.0, theta_jn=0.0, phase=0.0)
    with warnings.catch_warnings(action="ignore"):
        return SignalModel("TaylorF2").polarizations(FREQUENCIES, source | new, 10, 50)["plus"][
            BAND
        ]


@given(MASSES, MASSES, st.floats(0.02, 0.1))
def test_an_eccentric_injection_is_lal_s_taylor_f2_ecc(mass_1, mass_2, eccentricity):
    masses = mass_1, mass_2
    theirs = of_lal("TaylorF2Ecc", masses, eccentricity, EccentricityFreq=10.0)
    assert np.abs(np.angle(injected(masses, eccentricity=eccentricity) / theirs)).max() < 1e-6
    assert np.abs(np.angle(injected(masses) / theirs)).max() > 3


@pytest.mark.parametrize("name", [name for name in BUILT_IN_PARAMETERS if "dchi" in name])
def test_each_deviation_is_lal_s(name):
    masses, order = (1.7, 1.2), name.removeprefix("dchi_")
    size = 1e-5 if "minus" in order else 0.01 if order in "01" else 0.5
    key = "NonGRDChi" + order.replace("minus", "Minus").replace("l", "L")
    if "minus" in order:  # LAL's TaylorF2 has none below the leading term
        v = np.cbrt(np.pi * lal.MTSUN_SI * sum(masses) * np.append(FREQUENCIES[BAND], 50))
        psi = 3 / 128 * sum(masses) ** 2 / np.prod(masses) * size * v ** (-5 - int(order[-1]))
        theirs = of_lal("TaylorF2", masses) * np.exp(-1j * (psi[:-1] - psi[-1]))
    else:
        theirs = of_lal("TaylorF2", masses, **{key: size})
    assert np.abs(np.angle(injected(masses, **{name: size}) / theirs)).max() < 1e-6
    assert np.abs(np.angle(injected(masses) / theirs)).max() > 0.5 and name in QUANTITIES


def test_the_f_mode_s_phase_is_the_leading_term_of_flanagan_and_hinderer_s_integral():
    """arXiv:0709.1915 gives the phase for any f-mode; its adiabatic limit is taken out here."""
    mass_1, mass_2, tide, frequency = 1.5, 1.3, 600.0, 100.0
    total, omega = (
        mass_1 + mass_2,
        lalsimulation.SimUniversalRelationomega02TidalVSlambda2Tidal(tide),
    )
    v = np.cbrt(np.pi * lal.MTSUN_SI * total * frequency)

    def g_4(x):
        series = np.polyval([-352, 348, -117, 22], x**2)
        return 2 * total / (mass_2 * (1 - 4 * x**2)) + series / (1 - 4 * x**2) ** 3

    def integrand(u):
        return u * (v**3 - u**3) * (g_4(u**3 * mass_1 / (total * omega)) - g_4(0))

    psi = -15 / 16 * tide * (mass_1 / total) ** 3 * integrate.quad(integrand, 0, v)[0]
    ours = corrections.f_mode_phase(np.array([frequency]), mass_1, mass_2, tide, 0.0)
    assert ours[0] == pytest.approx(-psi, rel=0.01)
    adiabatic = -15 / 16 * tide * (mass_1 / total) ** 3 * g_4(0) * 0.3 * v**5
    masses = mass_1, mass_2
    at = FREQUENCIES[BAND] == frequency
    theirs = of_lal("TaylorF2", masses, TidalLambda1=tide, PNTidalOrder=10) / of_lal(
        "TaylorF2", masses
    )
    assert np.angle(theirs[at][0]) == pytest.approx(-adiabatic * (1 - (50 / frequency) ** (5 / 3)))


@pytest.mark.parametrize(
    ("function", "inside", "beyond"),
    [
        (corrections.eccentric_phase, (2.8, 0.25, 0.09), (2.8, 0.25, 0.11)),
        (corrections.f_mode_phase, (1.4, 1.4, 500, 500), (1.4, 1.4, 500, 500, 900.0)),
        (corrections.post_newtonian_deviations, (2.8, 0.25, 1e-4), (2.8, 0.25, 1e-3)),
    ],
)
def test_each_warns_beyond_its_range_alone(function, inside, beyond):
    with warnings.catch_warnings(action="error"):
        function(FREQUENCIES[BAND], *inside)
    with pytest.warns(UserWarning):
        function(FREQUENCIES[BAND], *beyond)
