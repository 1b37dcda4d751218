"""Injections with in-plane spins, against LAL called with the same numbers."""

import bilby
import lal
import lalsimulation
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnspe
from bnspe.physics import spins
from bnspe.physics.waveforms import lal_models
from bnspe.results import derived, folder
from helpers import small

GRID = np.arange(0, 1024.1, 0.5)
XP = "injection.approximant=IMRPhenomXP_NRTidalv3"
STARS = dict(mass_1=1.35, mass_2=1.55, lambda_1=900.0, lambda_2=400.0, phase=1.3)
COMPONENTS = dict(spin1x=0.2, spin1y=-0.1, spin1z=0.05, spin2x=-0.15, spin2y=0.25, spin2z=-0.1)
ANGLES = dict(a_1=0.3, a_2=0.2, tilt_1=1.0, tilt_2=2.2, phi_12=0.7, phi_jl=4.0, theta_jn=0.9)


def keys(values):
    return [f"injection.{name}={value}" for name, value in values.items()]


def strain_of(analysis):
    return analysis.injection.model.polarizations(GRID, analysis.injection.parameters, 80, 50)


@pytest.mark.parametrize("name", ["IMRPhenomPv2_NRTidalv2", "IMRPhenomXP_NRTidalv3"])
def test_components_in_a_table_are_lals(tmp_path, name):
    row = STARS | COMPONENTS | dict(inclination=0.9, approximant=name)
    (tmp_path / "t.csv").write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    (analysis,) = small(f"injection.file={tmp_path / 't.csv'}").analyses
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(options, 900.0)
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(options, 400.0)
    stars = 1.35 * lal.MSUN_SI, 1.55 * lal.MSUN_SI, *COMPONENTS.values()
    view, band = (60e6 * lal.PC_SI, 0.9, 1.3, 0, 0, 0), (0.5, 80, 1024, 50)
    expected = lalsimulation.SimInspiralChooseFDWaveform(
        *stars, *view, *band, options, getattr(lalsimulation, name)
    )
    for ours, lals in zip(strain_of(analysis).values(), expected, strict=True):
        assert np.linalg.norm(ours - lals.data.data) < 1e-4 * np.linalg.norm(ours)
    assert abs(analysis.injection.parameters["theta_jn"] - 0.9) > 0.005


def test_angles_are_bilbys_and_the_stored_config_repeats_them(tmp_path):
    (analysis,) = small(XP, *keys(STARS | ANGLES)).analyses
    expected = bilby.gw.source.lal_binary_neutron_star(
        GRID,
        **STARS | ANGLES | dict(luminosity_distance=60, minimum_frequency=80),
        waveform_approximant="IMRPhenomXP_NRTidalv3",
    )
    # We put the heavier star first ourselves, which rounds otherwise than LAL's own swap.
    np.testing.assert_allclose(strain_of(analysis)["cross"], expected["cross"], rtol=1e-11)
    (components,) = small(XP, *keys(STARS | COMPONENTS)).analyses
    for each in (analysis, components):
        (tmp_path / "again.toml").write_bytes(folder.config_text(each))
        assert bnspe.load_config(tmp_path / "again.toml").analyses[0].identity == each.identity


def test_truths_with_the_heavier_star_first_are_the_same_source():
    (analysis,) = small(XP, *keys(STARS | ANGLES)).analyses
    truths = derived.truths(analysis.injection.parameters, "Planck15")
    assert (truths["mass_1"], truths["a_1"], truths["tilt_1"]) == (1.55, 0.2, 2.2)
    relabelled = analysis.injection.model.polarizations(GRID, truths, 80, 50)["plus"]
    assert np.linalg.norm(relabelled - strain_of(analysis)["plus"]) < 1e-3 * np.linalg.norm(
        relabelled
    )


@settings(max_examples=25)
@given(st.lists(st.floats(-0.4, 0.4), min_size=6, max_size=6), st.floats(0.4, 2.7), st.floats(0, 6))
def test_components_beside_theta_jn_are_seen_from_theta_jn(components, theta_jn, phase):
    source = dict(zip(spins.COMPONENTS, components, strict=True))
    source |= STARS | dict(theta_jn=theta_jn, phase=phase)
    angles = spins.to_angles(source, spins.inclination_for(source, 50), 50)
    assert angles["theta_jn"] == pytest.approx(theta_jn, abs=1e-6)


@pytest.mark.parametrize("name", lal_models.precessing_names())
def test_every_precessing_model_takes_spins_at_the_reference_frequency_and_precesses(name):
    approximant = getattr(lalsimulation, name)
    convention = lalsimulation.SimInspiralGetSpinFreqFromApproximant(approximant)
    assert convention == lalsimulation.SIM_INSPIRAL_SPINS_F_REF
    model = f"injection.approximant={name}", "injection.theta_jn=1.3", "injection.a_1=0.5"
    if lal_models.black_holes_of(name):
        model += "injection.lambda_1=", "injection.lambda_2="
    flat, tilted = (
        np.abs(strain_of(small(*model, f"injection.tilt_1={tilt}").analyses[0])["cross"][200:800])
        for tilt in (0, 1.5)
    )
    assert np.std(tilted / flat) > 0.05


def test_a_population_draws_tilts():
    population = "injection.population.a_1=Uniform(0.1, 0.4)", "injection.population.tilt_1=Sine()"
    rows = bnspe.check(small("injection=", "injection.draw=20", XP, *population))["injections"]
    assert all(row["chi_1"] == pytest.approx(row["a_1"] * np.cos(row["tilt_1"])) for row in rows)
    assert all(np.ptp([row[name] for row in rows]) > 1.5 for name in ("tilt_1", "phi_jl"))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            ["injection.spin1x=0.1"],
            "spin_1x: in-plane spin is not in TEOBResum.*IMRPhenomXP_NRTidalv3",
        ),
        ([XP, "injection.chi_1=0.1", "injection.tilt_1=1"], "tilt_1: needs a_1"),
        ([XP, "injection.spin1x=0.8", "injection.spin1z=0.8"], r"a_1: 1\.13.* is outside"),
        ([XP, *keys(ANGLES), "injection.spin1x=0.01"], "spin_1x: is 0.01, but the other spins"),
        ([XP, *keys(COMPONENTS), "injection.iota=1"], "theta_jn: is 0.2947, but the other spins"),
        (["injection.iota=1"], "iota: is 1, but the other spins"),
        ([XP, "injection.spin1x=0.9", "injection.phase=0", "injection.theta_jn=0"], "give iota"),
        (
            [
                *("injection.draw=1", XP, "priors.chi_eff=Constraint(-1, 1)"),
                *("injection.population.a_1=0.1", "injection.population.tilt_1=1"),
            ],
            "cannot meet a Constraint on chi_eff",
        ),
    ],
)
def test_spins_that_cannot_be_meant_are_refused(overrides, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(*overrides)
