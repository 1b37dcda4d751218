"""The named curves."""

import numpy as np
import pytest

from bnspe.physics.noise import FROM_LAL, named_curve


def amplitude(name, frequencies):
    curve = named_curve(name)
    return np.interp(frequencies, curve.frequencies, curve.power) ** 0.5


@pytest.mark.parametrize("name", FROM_LAL)
def test_lals_curves_end_before_its_extrapolation_runs_wild(name):
    power = named_curve(name).power
    assert power.min() > (1e-50 if name.startswith("CE") else 1e-48) and power.max() < 1e-30


def test_virgo_is_tuned_for_range_and_the_design_is_not():
    frequencies = np.geomspace(400, 1500, 20)
    assert (amplitude("Virgo", frequencies) / amplitude("Virgo_design", frequencies)).max() > 5


@pytest.mark.parametrize(
    ("name", "megaparsecs"),
    [("aLIGO_O3", 140), ("aLIGO_O4", 175), ("KAGRA_O3", 25), ("KAGRA_O4", 80), ("KAGRA_O5", 128)],
)
def test_a_curve_has_the_range_that_lal_names_it_by(name, megaparsecs):
    """The distance to which 1.4 + 1.4 solar masses have an SNR of 8, averaged over the angles."""
    frequencies, seconds = np.arange(10.5, 1570, 0.25), 1.2188 * 4.9255e-6
    power = np.sum(frequencies ** (-7 / 3) / amplitude(name, frequencies) ** 2)
    horizon = np.sqrt(5 / 24 * power) * seconds ** (5 / 6) / np.pi ** (2 / 3) / 8 / 1.0293e14
    assert horizon / 2.264 == pytest.approx(megaparsecs, rel=0.1)


def test_the_early_concept_of_a_plus_reaches_further_than_its_design():
    frequencies = np.arange(10, 2000, 0.25)
    early, design = (
        np.sum(frequencies ** (-7 / 3) / np.interp(frequencies, x.frequencies, x.power))
        for x in map(named_curve, ("A+", "A+_design"))
    )
    assert (early / design) ** 1.5 == pytest.approx(1.32, abs=0.02)
