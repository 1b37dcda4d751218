"""The model of the waveform's error, and the command that measures it."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import bnspe
from bnspe.cli import app
from bnspe.physics.added.uncertainty import SHIPPED, shipped
from bnspe.physics.waveforms import differences
from bnspe.readers.uncertainty import read_uncertainty

#: LAL's own model, with every Λ a fifth larger.
STIFFER = """
from bilby.gw.source import lal_binary_neutron_star

def model(f, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl,
          theta_jn, phase, lambda_1, lambda_2, **options):
    options["waveform_approximant"] = "IMRPhenomXAS_NRTidalv3"
    return lal_binary_neutron_star(f, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2,
        tilt_2, phi_jl, theta_jn, phase, 1.2 * lambda_1, 1.2 * lambda_2, **options)
"""


def test_the_shipped_file_is_what_the_command_builds(tmp_path):
    made, stored = (
        bnspe.build_uncertainty(output=tmp_path / "u.json"),
        json.loads(SHIPPED.read_text()),
    )
    for name in ("size", "trend", "shapes"):
        assert np.array(made[name]) == pytest.approx(np.array(stored[name]), rel=0.03, abs=0.003)
    assert read_uncertainty(tmp_path / "u.json").size == made["size"]
    with pytest.raises(bnspe.InputError, match="--overwrite"):
        bnspe.build_uncertainty(output=tmp_path / "u.json")


def test_a_model_with_a_fifth_more_tide_is_measured_so(tmp_path):
    (tmp_path / "own.py").write_text(STIFFER)
    name, own = "IMRPhenomXAS_NRTidalv3", f"{tmp_path / 'own.py'}:model"
    models = bnspe.build_uncertainty([name], tmp_path / "u.json", source_models=[own])["models"]
    assert (1 + models[own]["size"]) / (1 + models[name]["size"]) == pytest.approx(1.2, abs=0.035)


def test_single_binaries_of_a_table_count_as_a_model(tmp_path):
    name = "IMRPhenomD_NRTidalv2"
    rows = [f"{name},{','.join(map(str, x[:4]))}" for x in differences.BINARIES]
    (table := tmp_path / "nr.csv").write_text(
        "\n".join(["approximant,mass_1,mass_2,lambda_1,lambda_2", *rows])
    )
    made = bnspe.build_uncertainty(["TEOBResumS"], tmp_path / "u.json", simulations=table)
    expected = json.loads(SHIPPED.read_text())["models"][name]
    assert made["models"][name] == pytest.approx(expected, abs=0.003)


def test_an_unknown_column_of_simulations_is_refused_without_keys_of_a_config(tmp_path):
    (table := tmp_path / "nr.csv").write_text("approximant,mass_1,remarks\nTaylorF2,1.4,good\n")
    with pytest.raises(bnspe.InputError, match="unknown column 'remarks'") as refusal:
        bnspe.build_uncertainty(["TEOBResumS"], tmp_path / "u.json", simulations=table)
    assert "injection." not in str(refusal.value)


def test_the_command_prints_each_model(tmp_path):
    models = "TEOBResumS", "IMRPhenomD_NRTidal"
    done = CliRunner().invoke(app, ["uncertainty", *models, "-o", str(tmp_path / "old.json")])
    assert "IMRPhenomD_NRTidal " in done.stdout
    assert read_uncertainty(tmp_path / "old.json").size > 1.5 * shipped().size


@pytest.mark.parametrize(
    ("approximants", "message"),
    [([], "at least one"), (["TaylorF2"] * 2, "listed twice"), (["Nothing"], "Nothing")],
)
def test_a_bad_list_of_models_is_refused(tmp_path, approximants, message):
    with pytest.raises(bnspe.InputError, match=message):
        bnspe.build_uncertainty(approximants, tmp_path / "u.json")
    assert not (tmp_path / "u.json").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "later release"),
        ({"format_version": None}, "is no file of"),
        ({"size": -0.1}, "size must"),
        ({"trend": "0.1"}, "trend must"),
        ({"shapes": [[1, 2, 3, 4]]}, "shapes must"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, change, message):
    (path := tmp_path / "u.json").write_text(json.dumps(json.loads(SHIPPED.read_text()) | change))
    with pytest.raises(bnspe.InputError, match=message):
        read_uncertainty(path)


@pytest.mark.parametrize("seed", range(5))
def test_every_error_vanishes_with_the_tides(seed):
    errors, frequencies = np.random.default_rng(seed).normal(0, 2, 4), np.geomspace(5, 4096, 50)
    assert shipped().changed(0.0, *errors[:2]) == 0
    assert not shipped()(frequencies, 2.8, 0.25, 0.0, *errors[2:]).any()
    phases = [shipped()(frequencies, 2.8, 0.25, x, *errors[2:]) for x in (300.0, 600.0)]
    assert phases[0].any() and phases[1] == pytest.approx(2 * phases[0])
