"""The inputs that the first release got wrong."""

import math

import pytest

import bnspe


@pytest.fixture
def load(shared):
    return lambda path, *overrides: bnspe.load_config(shared / "faults" / path, overrides).analyses


def test_cos_theta_jn(load):
    assert load("cos-theta-jn/config.toml")[0].priors["theta_jn"].rescale(0.5) == pytest.approx(
        math.pi / 3
    )


@pytest.mark.parametrize(("name", "cell"), [("config", "#N/A"), ("curve", "#DIV/0!")])
def test_error_cell_row(load, name, cell):
    with pytest.raises(bnspe.InputError, match=f"line 3.*{cell}"):
        load(f"error-cell-row/{name}.toml")


def test_mixed_blanks(load):
    assert load("mixed-blanks/config.toml")[0].detectors[0].curve.frequencies.tolist() == [
        10,
        50,
        100,
        2100,
    ]


def test_simulation_id(load):
    assert [x.injection.parameters["mass_1"] for x in load("simulation-id/config.toml")] == [
        1.45,
        1.5,
    ]


def test_source_frame_hint(load):
    values = load("source-frame-hint/config.toml")[0].injection.parameters
    assert values["mass_1"] * 0.9**0.6 / 1.9**0.2 == pytest.approx(1.2499, abs=1e-4)


@pytest.mark.parametrize("overrides", [[], ["injection.eos=SLY"]])
def test_xml_tides(load, overrides):
    values = load("xml-tides/config.toml", *overrides)[0].injection.parameters
    assert (values["lambda_1"], values["lambda_2"]) == (900, 1500)
