"""Every public name, argument, flag, config key and output field that release 00698fd added."""

import json
import shutil
from importlib import metadata
from pathlib import Path

import bilby
import h5py
import numpy as np
import pandas as pd
import pytest

import bnspe
from eos_helpers import load
from helpers import ROOT
from real_strain import noise, real, saved
from releases import command, missing

STORED = Path(__file__).parent / "stored_00698fd"
RECORDED = json.loads((STORED / "recorded.json").read_text())
SHIPPED = "waveforms missing_physics gw170817_eos eos_forecast gw170817_et_ce et_ce_forecast "
SHIPPED += "pp_phenom pp_imperfect pp_et pp_et_ce"
CURVES = "Virgo_design ET_B CE_wideband CE_pessimistic aLIGO_O3_low aLIGO_O3 aLIGO_O4 aLIGO_O5 "
CURVES += "Virgo_O3_low Virgo_O4_intermediate Virgo_O4 KAGRA_O3 KAGRA_O4 KAGRA_O5"
SOURCE_FRAME = ["mass_1_source", "mass_2_source", "lambda_1", "lambda_2"]


def plan(*overrides, name="comparison"):
    return bnspe.check(bnspe.load_config(STORED / f"{name}.toml", overrides))


def document(path):
    return json.loads(path.read_text())


def names_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if "events" not in path.parts}


@pytest.mark.parametrize("name", ["comparison", "rotation", "population"])
def test_a_new_folder_has_all_that_the_released_one_has(tmp_path, name):
    config = bnspe.load_config(STORED / f"{name}.toml")
    outcome, old = bnspe.run(config, tmp_path, workers=1), STORED / name
    assert "<table>" in outcome._repr_html_() and (tmp_path / "report.html").is_file()
    assert missing(RECORDED["plans"][name], bnspe.check(config)) == []
    assert names_in(old) - {Path("skymap.fits")} <= names_in(tmp_path)
    for path in old.rglob("*.json"):
        assert missing(document(path), document(tmp_path / path.relative_to(old))) == [], path
    for path in old.rglob("*.csv"):
        released, new = pd.read_csv(path), pd.read_csv(tmp_path / path.relative_to(old))
        assert list(new)[: released.shape[1]] == list(released)
    for path in old.rglob("result.hdf5"):
        before, now = (
            bilby.read_in_result(str(x)) for x in (path, tmp_path / path.relative_to(old))
        )
        assert set(before.posterior) <= set(now.posterior)
        assert missing(before.meta_data["bnspe"], now.meta_data["bnspe"]) == []
    if name != "population":
        assert list(tmp_path.glob("used_psd_*.txt"))


def test_load_eos(tmp_path):
    formulas = ["Polytrope(34.384, 3.005, 2.988, 2.851)", "Spectral(1, 0.1, -0.02, 0.001)"]
    formulas += ["SoundSpeed(0.05, 0.2, 0.4, 0.6, 0.7, 0.7, 3, 0.1)", "sly", "LAL:SLY"]
    for source in formulas:
        eos = bnspe.load_eos(source=source)
        assert eos.name == source and eos.minimum_mass < 1 < 1.5 < eos.maximum_mass
        assert 10 < eos.radius(mass=1.4) < 14 and eos.pressure(density=5.6e14) > 1e34
        assert eos.tidal_deformability(mass=[1.2, 1.4]).shape == (2,)
    stars = bnspe.load_eos(STORED / "stars.dat", columns=["radius", "mass", "lambda"])
    assert stars.maximum_mass == 2.4
    pressure = np.linspace(0, 2000, 400)
    sizes = dict(nuclear=1, fm=1 / 197.327, cgs=1.6022e33, si=1.6022e32)
    for units, size in (sizes | dict(geometric=1.3238e-12, km=1.3238e-6)).items():
        np.savetxt(tmp_path / "a", size * np.c_[pressure, pressure, 3 * pressure + 224])
        columns = ["pressure", "skip", "energy_density"]
        bag = bnspe.load_eos(tmp_path / "a", columns=columns, units=units)
        assert bag.maximum_mass == pytest.approx(2.033, rel=3e-3)


def test_commands_and_their_arguments(tmp_path, monkeypatch):
    shutil.copytree(STORED / "rotation", tmp_path / "run")
    monkeypatch.chdir(tmp_path)
    for name in SHIPPED.split():
        command("init", name)
        assert f'label = "{name}"' in Path(f"{name}.toml").read_text()
    ini, notes = ROOT / "examples" / "bilby_pipe.ini", []
    command("init", "a", "--from", ini)
    assert bnspe.init(name="b", folder=tmp_path, ini=ini, report=notes.append).is_file() and notes
    command("plot", "run", "--kind", "tides", "-o", "a.pdf")
    assert bnspe.plot(["run"], "a.svg", kind="strain").read_text().startswith("<?xml")
    command("skymap", "run", "-o", "a.fits")
    command("skymap", "run", "--output", "b.fits")
    assert bnspe.skymap(result="run", output="c.fits").keys() >= RECORDED["skymap"].keys()
    assert all(Path(name).is_file() for name in ("a.toml", "a.pdf", "a.fits", "b.png", "c.png"))


def test_build_roq(tmp_path):
    config, overrides = STORED / "comparison.toml", RECORDED["roq"]["overrides"]
    options = dict(overrides=overrides, count=4, workers=1, overwrite=False, progress=print)
    made = bnspe.build_roq(config=config, output=tmp_path / "a.hdf5", **options)
    assert made.keys() >= RECORDED["roq"].keys() - {"overrides"}
    flags = [f"--set={item}" for item in overrides] + ["--count=4", "--workers=1", "--overwrite"]
    for flag in ("-o", "--output"):
        assert "Nodes" in command("surrogate", "roq", config, flag, made["path"], *flags)
    with h5py.File(STORED / "roq.hdf5") as old, h5py.File(made["path"]) as new:
        assert set(old) <= set(new) and dict(old.attrs) == dict(new.attrs)


def test_pycbc_s_entry_points():
    for kind in ("fd", "fd_sequence", "td"):
        names = metadata.entry_points(group=f"pycbc.waveform.{kind}").names
        assert names >= {"TEOBResum_bnspe", "TEOBResumS_bnspe"}


def test_keys_of_detectors(tmp_path):
    for name in CURVES.split():
        assert plan(f"data.noise_curve={name}")["detectors"]["H1"]["noise_curve"] == name
    (tmp_path / "a.interferometer").write_text(
        "length = 4\nlatitude = 1\nlongitude = 2\nxarm_azimuth = 3\n"
    )
    (tmp_path / "psds.txt").write_text("f a b\n10 1e-45 2e-45\n4096 1e-45 2e-45\n")
    site = "length=4,latitude=1,longitude=2,elevation=3,xarm_azimuth=0,yarm_azimuth=80,"
    planned = plan(
        "data.detectors=[ET_2L,CE40,CE40B,CE20,Own,File]",
        f'data.sites.Own={{{site}xarm_tilt=0.01,yarm_tilt=0.01,shape="L"}}',
        f"data.sites.File={tmp_path / 'a.interferometer'}",
        f'data.psd.CE20={{file="{tmp_path / "psds.txt"}",column="b"}}',
        f'data.psd.Own={{file="{tmp_path / "psds.txt"}",column=2}}',
        "data.noise_curve.File=O4",
        "data.curve_holds_arm_length={CE20=true}",
        "data.earth_rotation=false",
    )
    assert list(planned["detectors"]) == ["ETS", "ETM", "CE40", "CE40B", "CE20", "Own", "File"]
    assert planned["earth_rotation"] == 0


def test_fields_of_real_data_and_calibration(tmp_path):
    envelope = f"data.calibration.H1={STORED / 'envelope.txt'}"
    config = real(saved(tmp_path / "a.hdf5", noise()), envelope, "injection.luminosity_distance=30")
    outcome = bnspe.run(config, tmp_path / "out", workers=1)
    detector = outcome.summary["data"]["detectors"]["H1"]
    assert detector.keys() >= {"span", "failed_flags", "calibration", "residual", "inpainted"}
    fields = "variance error bands kurtosis spectral_kurtosis gaussian_p_value"
    assert detector["residual"].keys() >= set(fields.split())
    assert 0 < outcome.summary["method"]["reweighting_efficiency"] <= 1
    assert (outcome.outdir / "residuals.png").is_file()
    posterior = bilby.read_in_result(str(outcome.outdir / "result.hdf5")).posterior
    assert {"recalib_H1_amplitude_0", "recalib_H1_phase_9"} <= set(posterior)


@pytest.mark.parametrize(
    ("removed", "given", "expected"),
    [
        ("luminosity_distance", "redshift=0.01", {"luminosity_distance": 44.6}),
        ("theta_jn dec", "cos_theta_jn=0.5 sin_dec=0.5", {"theta_jn": 1.047, "dec": 0.5236}),
        ("theta_jn", "cos_iota=0.5", {"theta_jn": 1.047}),
        ("mass_1 mass_2", "chirp_mass_source=1.2 symmetric_mass_ratio=0.25", {"mass_2": 1.397}),
        ("mass_1 mass_2", "srcmass1=1.4 m2_src=1.3", {"mass_2": 1.3174}),
        ("lambda_1 lambda_2", "alpha5=100 alpha6=200", {"lambda_2": 200}),
        ("lambda_1 lambda_2", "eos=stars.dat mass_2_source=1.4 mass_2=", {"lambda_2": 487}),
        ("", "approximant=IMRPhenomXP_NRTidalv3 a_1=0.2 cos_tilt_1=0.5", {"chi_1": 0.1}),
        ("", "approximant=SpinTaylorT4 spin_1x=0.3 spin1y=0.4", {"a_1": 0.5}),
    ],
)
def test_keys_of_an_injection(removed, given, expected):
    keys = [*(f"{name}=" for name in removed.split()), *given.split()]
    (row,) = plan(*(f"injection.{key}" for key in keys))["injections"]
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=0.01)


def test_keys_of_studies(tmp_path):
    (tmp_path / "a.csv").write_text("mass_1,remarks\n1.5,none\n")
    table = f"injection.file={tmp_path / 'a.csv'}", "injection.ignore_columns=[remarks]"
    assert plan(*table)["injections"][0]["mass_1"] == 1.5
    counted = "eos=", "injection.draw=", "injection.years=2", "injection.rate=2000"
    counted += ("injection.approximant=TEOBResumS",)
    counted += ("injection.population.redshift=MadauDickinson(0, 0.02)",)
    for masses in ("galactic", "bimodal", "flat", "TwoGaussians(1.3, 0.1, 1.5, 0.1, 0.5, 1, 2)"):
        assert plan(*counted, f"injection.population.masses={masses}", name="population")["runs"]


def test_keys_of_priors_and_models():
    models = "TaylorF2 IMRPhenomD_NRTidal IMRPhenomD_NRTidalv2 IMRPhenomPv2_NRTidal "
    models += "IMRPhenomPv2_NRTidalv2 IMRPhenomXAS_NRTidalv2 IMRPhenomXAS_NRTidalv3 "
    models += "IMRPhenomXP_NRTidalv2 IMRPhenomXP_NRTidalv3"
    assert plan(f"waveform.approximant={models.split()}")["waveform"] == models.split()
    given = dict(redshift="Uniform(0.001, 0.02)", cos_theta_jn="Uniform(0, 1)")
    given |= dict(sin_dec="Uniform(-1, 0)", chirp_mass_source="Uniform(1.1, 1.3)")
    given |= dict(symmetric_mass_ratio="Uniform(0.1, 0.25)")
    planned = plan(
        *(f"priors.{name}=" for name in ("mass_1", "mass_2", "luminosity_distance")),
        *(f"priors.{name}={text}" for name, text in given.items()),
        "priors.restrict_to_domain=[TEOBResumS]",
    )
    assert given.items() <= planned["priors"].items() and planned["prior_restrictions"]


@pytest.mark.parametrize("model", ["spectral", "polytrope", "sound_speed"])
@pytest.mark.parametrize(
    "masses",
    [
        "fitted",
        dict(shape="two_gaussians", mean_1=1.3, mean_2=1.8, width_1=0.1, width_2=0.2, share_1=0.5),
        dict(shape="gaussian", mean="Uniform(1, 2)", width=0.1),
        dict(shape="power_law", minimum=1, maximum="Uniform(2, 3)", slope=1),
        dict(shape="uniform"),
    ],
)
def test_keys_of_the_equation_of_state(tmp_path, model, masses):
    priors = dict(zip(SOURCE_FRAME, ["Uniform(1, 2)"] * 2 + ["Uniform(0, 1000)"] * 2, strict=True))
    sampled = dict(samples=str(STORED / "event.csv"), priors=priors, label="a", selection="none")
    ours = dict(result=str(STORED / "rotation"), redshift=0.12, label="b")
    pulsars = [
        dict(mass=2, error=0.1, label="c"),
        dict(samples=str(STORED / "pulsar.csv"), label="d"),
    ]
    keys = dict(model=model, masses=masses, heaviest_star=1.97, selection="volume", truth="SLY")
    keys |= dict(pulsar_masses="Uniform(1.1, 2.5)", events=[sampled, ours], pulsars=pulsars)
    planned = bnspe.check(load(tmp_path, **keys))["eos"]
    assert (planned["model"], planned["heaviest_star"]) == (model, 1.97)
    assert planned["events"] + planned["pulsars"] == list("abcd")
    assert plan("eos.redshift=0.013")["eos"]["model"] == "spectral"


def test_two_gaussians_take_their_arguments_by_name(tmp_path):
    named = "mean_1=1.3, width_1=0.1, mean_2=1.8, width_2=0.2, share_1=0.5, minimum=1, maximum=2"
    assert bnspe.load_config(
        ROOT / "configs" / "ms1b.toml", [f"priors.mass_1=TwoGaussians({named})"]
    ).analyses
