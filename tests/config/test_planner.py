"""Whole configs, good and bad."""

import pytest

import bnspe
from helpers import HAS_LAL_7, PAPER, ROOT, small


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_configs(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes(PAPER.read_text().replace("\n", "\r\n").encode(encoding))
    ours, clean = (bnspe.load_config(path).analyses[0] for path in (tmp_path / "c.toml", PAPER))
    assert ours.identity == clean.identity


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["data.nosie=zero"], "data.nosie: unknown key; did you mean 'noise'"),
        (["priors.lambda_1=Uniform(0, 5000)"], "priors.lambda_1: lambda_1 reaches"),
        (["priors.mass_1=Uniform(1.3, 3)"], "mass_ratio reaches"),
        (["priors.chi_1=Uniform(-0.1, 0.1)"], "TEOBResumS has aligned spins"),
        (["data.duration=4"], "data.duration: 4 s is too short"),
        (["data.trigger_time=1126259643"], "outside the time prior"),
        (["data.maximum_frequency=1500"], "Nyquist"),
        (["injection.a_1=0.1", "injection.tilt_1=1"], "injection.tilt_1: in-plane spin"),
        (["injection.approximant=IMRPhenomC"], "no tidal model"),
        (["injection.approximant=IMRPhenomD"], "lambda_1: is 1286, but that body is a black hole"),
        (["injection.eos=SLY"], "keep one"),
        (["sampler.name=dynasty"], "did you mean 'dynesty'"),
        (
            [
                "priors.lambda_1=",
                "priors.lambda_2=",
                "priors.lambda_tilde=Uniform(50, 900)",
                "priors.delta_lambda_tilde=Uniform(-900, 900)",
            ],
            "lambda_1 reaches",
        ),
    ],
)
def test_bad_configs_name_the_key(overrides, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(*overrides)


def test_equation_of_state_uses_the_source_frame_mass():
    overrides = "injection.lambda_1=", "injection.lambda_2=", "injection.eos=MS1B"
    near, far = (
        bnspe.check(small(*overrides, f"injection.luminosity_distance={d}"))["injections"][0]
        for d in (0.1, 200)
    )
    assert near["lambda_1"] == pytest.approx(1250, rel=0.002)
    by_lal = small(*overrides, "injection.eos=LAL:MS1B", "injection.luminosity_distance=0.1")
    in_lal = 1409 if HAS_LAL_7 else 1392
    assert bnspe.check(by_lal)["injections"][0]["lambda_1"] == pytest.approx(in_lal, rel=0.01)
    assert 1.2 < far["lambda_1"] / near["lambda_1"] < 1.35


@pytest.mark.parametrize(
    "name", sorted(p.stem for p in (ROOT / "configs").glob("*.toml") if "gw" not in p.stem)
)
def test_shipped_configs_are_valid_outside_the_checkout(tmp_path, name):
    if name == "missing_physics":
        pytest.importorskip("EOBRun_module", reason="needs the train extra")
    assert bnspe.check(bnspe.load_config(bnspe.init(name, tmp_path)))["injections"]
