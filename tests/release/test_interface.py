"""Every public name, argument, flag, config key and output field of release 0707eba, in use."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
import pytest
import tomli_w
from gwpy.timeseries import TimeSeries
from typer.testing import CliRunner

import bnspe
import surrogate
from bnspe.cli import app
from helpers import needs_generator, needs_lal_8
from releases import command, missing
from surrogate.training.recipes import RECIPES

STORED = Path(__file__).parent / "stored"
RUN, TIME = STORED / "run.toml", 1126259642.413
STARS = dict(mass_1=1.45, mass_2=1.35, lambda_1=600.0, lambda_2=900.0)
VIEW = dict(luminosity_distance=60.0, theta_jn=0.3, phase=1.3)
SKY = dict(ra=1.375, dec=-1.2108, psi=2.659, geocent_time=TIME)
SHIPPED = "ms1b noise_realizations eos_ladder systematics spin_bias pp pp_spin pp_faint gw170817 et"
STATISTICS = ("truth", "median", "lower", "upper", "credible_level")


def plan(*overrides):
    return bnspe.check(config=bnspe.load_config(path=RUN, overrides=overrides))


def test_names():
    released = "Config InputError MarginalizedLikelihood Outcome RunError build_surrogate check "
    released += "init load_config plot run validate_surrogate"
    assert set(released.split()) <= {name for name in bnspe.__all__ if getattr(bnspe, name)}
    released = {"MODELS", "Domain", "DomainError", "Model", "binary_neutron_star", "load"}
    assert released <= {name for name in surrogate.__all__ if getattr(surrogate, name)}
    assert issubclass(bnspe.InputError, ValueError)
    assert issubclass(surrogate.DomainError, ValueError)
    assert issubclass(bnspe.RunError, RuntimeError)


def test_a_run_and_its_outputs(tmp_path):
    config, steps = bnspe.load_config(RUN), []
    assert isinstance(config, bnspe.Config)
    assert (config.label, config.is_study, config.follows_prior) == ("small", False, False)
    options = dict(workers=1, scheduler=None, overwrite=False, progress=steps.append)
    outcome = bnspe.run(config=config, outdir=tmp_path, **options)
    assert isinstance(outcome, bnspe.Outcome)
    assert outcome.outdir == tmp_path
    assert steps
    released = json.loads((STORED / "run" / "summary.json").read_text())
    assert missing(released, outcome.summary) == []
    assert outcome.summary["method"]["path"] == released["method"]["path"]
    assert {p.name for p in (STORED / "run").iterdir()} <= {p.name for p in tmp_path.iterdir()}
    old, new = (bilby.read_in_result(str(f / "result.hdf5")) for f in (STORED / "run", tmp_path))
    assert set(old.posterior) <= set(new.posterior)
    assert set(old.injection_parameters) <= set(new.injection_parameters)
    # The release stored this function's name, which bilby's plots cannot call.
    assert missing(old.meta_data, new.meta_data) == [".likelihood.frequency_domain_source_model"]
    assert new.frequency_domain_source_model is surrogate.binary_neutron_star
    assert missing(json.loads((STORED / "recorded.json").read_text())["plan"], plan()) == []
    options = dict(output=tmp_path / "a.png", parameters=["mass_1"], labels=["one"])
    assert bnspe.plot(results=[tmp_path], **options).is_file()


@needs_lal_8
def test_a_study_and_its_outputs(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    (tmp_path / "study.csv").write_text("".join((STORED / "study.csv").open().readlines()[:3]))
    summary = bnspe.run(bnspe.load_config(tmp_path / "study.toml"), tmp_path / "study").summary
    released = dict(format_version=1, label="", injections=0, reused=0, failures=[])
    released |= dict(follows_prior=False, p_values={"lambda_tilde": 0.5}, combined_p_value=0.5)
    assert missing(released, summary) == []
    columns = "row label status error folder seed approximant eos snr matched_filter_snr "
    columns += "log_bayes_factor log_evidence log_evidence_error exactness_spread "
    columns += "effective_samples path warnings seconds"
    names = json.loads((STORED / "run" / "summary.json").read_text())["parameters"]
    expected = [*columns.split(), *(f"{name}_{x}" for name in names for x in STATISTICS)]
    with (tmp_path / "study" / "table.csv").open(newline="", encoding="utf-8") as file:
        assert next(csv.reader(file))[: len(expected)] == expected
    for name in ("recovery.png", "report.html", "study.json"):
        assert (tmp_path / "study" / name).is_file()


def test_flags(tmp_path, monkeypatch):
    shutil.copytree(STORED / "run", tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    command("init")
    assert Path("ms1b.toml").is_file()
    for name in SHIPPED.split():
        command("init", name)
        assert f'label = "{name}"' in Path(f"{name}.toml").read_text()
    assert bnspe.init(name="mine", folder=tmp_path) == tmp_path / "mine.toml"
    assert "small: 1 run" in command("check", RUN)
    assert json.loads(command("check", RUN, "--json", "--set", "label=other"))["label"] == "other"
    flags = "--outdir", "out", "--set", "seed=7", "--workers", 1, "--overwrite"
    assert "lambda_tilde" in command("run", RUN, *flags)
    refused = CliRunner().invoke(app, ["run", str(RUN), "--scheduler", "nonsense://"])
    assert "--scheduler" in str(refused.exception)
    command("plot", "out", "out/result.hdf5", "-o", "a.png", "-p", "mass_1,mass_2")
    command("plot", "out", "--output", "b.png", "--parameters", "mass_1", "--label", "one")
    assert Path("a.png").is_file()
    assert Path("b.png").is_file()


@needs_generator
def test_training_arguments_and_flags(tmp_path, monkeypatch):
    small = replace(RECIPES["TEOBResum"], training_size=64, time_terms=30, frequency_terms=31)
    monkeypatch.setitem(RECIPES, "TEOBResum", small)
    path = bnspe.build_surrogate(name="TEOBResum", output=tmp_path / "a.hdf5", workers=1)
    with pytest.raises(bnspe.InputError, match="--overwrite"):
        bnspe.build_surrogate("TEOBResum", path, overwrite=False)
    for flag in ("-o", "--output"):
        command("surrogate", "build", "TEOBResum", flag, path, "--workers", 1, "--overwrite")
    rows = bnspe.validate_surrogate(model=str(path), outdir=tmp_path, count=2, seed=1, workers=1)
    assert set(rows[0]) >= {"quantity", "largest", "median", "largest_target", "median_target"}
    assert isinstance(rows[0]["passed"], bool)
    flags = "--outdir", tmp_path, "--count", 2, "--seed", 1, "--workers", 1
    assert "Mismatch" in command("surrogate", "validate", "TEOBResum", *flags)


def test_the_surrogate():
    assert surrogate.MODELS[:2] == ("TEOBResum", "TEOBResumS")
    model, spins = surrogate.load(name="TEOBResumS"), dict(chi_1=0.1, chi_2=-0.1)
    assert isinstance(model, surrogate.Model)
    assert (model.name, model.provenance["generator"]) == ("TEOBResumS", "teobresums")
    assert model.domain == surrogate.Domain(
        minimum_mass_ratio=1 / 3,
        minimum_lambda=0,
        maximum_lambda=5000,
        maximum_spin=0.5,
        minimum_mass_frequency=10,
    )
    assert model.domain.bounds["chi_1"] == (-0.5, 0.5)
    _, phase = model.amplitude_phase(times=[0], mass_ratio=0.9, lambda_1=4, lambda_2=7, **spins)
    assert phase == pytest.approx([0], abs=1e-9)
    band = dict(minimum_frequency=200, reference_frequency=60)
    times, plus, cross = model.time_domain(
        **STARS, **VIEW, **spins, **band, sampling_frequency=4096
    )
    assert len(times) == len(plus) == len(cross) > 1000
    amplitude, phase = model.spectra(
        frequencies=[300.0], binaries=[[*STARS.values(), 0, 0]], reference_frequency=60
    )
    still = dict.fromkeys(("a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl"), 0.0)
    face_on = dict(luminosity_distance=1.0, theta_jn=0.0, phase=0.0)
    keywords = dict(waveform_approximant="TEOBResumS", maximum_frequency=400, **band)
    strain = surrogate.binary_neutron_star(
        frequency_array=np.arange(512.0), **STARS, **face_on, **still, **keywords
    )
    assert strain["plus"][300] / amplitude[0, 0] == pytest.approx(np.exp(1j * phase[0, 0]))
    beyond = STARS | {"lambda_1": 1e5} | VIEW | still
    assert surrogate.binary_neutron_star([300.0], **beyond, catch_waveform_errors=True) is None


def test_the_likelihood():
    source = STARS | VIEW | SKY | dict(chi_1=0.0, chi_2=0.0)
    interferometers = bilby.gw.detector.InterferometerList(["H1"])
    interferometers[0].minimum_frequency = 80
    interferometers.set_strain_data_from_zero_noise(2048, 8, TIME - 6)
    generator = bilby.gw.WaveformGenerator(
        8,
        2048,
        frequency_domain_source_model=surrogate.binary_neutron_star,
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
    )
    interferometers.inject_signal(waveform_generator=generator, parameters=source)
    priors = source | {"lambda_2": bilby.core.prior.Uniform(50, 5000)}
    likelihood = bnspe.MarginalizedLikelihood(
        interferometers=interferometers,
        priors=priors,
        waveform_approximant="TEOBResum",
        reference_frequency=50.0,
        seed=1,
    )
    exact = bilby.gw.GravitationalWaveTransient(interferometers, generator)
    assert isinstance(likelihood, bilby.Likelihood)
    assert likelihood.interferometers is interferometers
    for name in ("log_likelihood", "log_likelihood_ratio"):
        ours, bilbys = (getattr(each, name)(parameters=source) for each in (likelihood, exact))
        assert ours == pytest.approx(bilbys, abs=0.1)
    assert likelihood.noise_log_likelihood() == pytest.approx(exact.noise_log_likelihood())
    low, high = likelihood.chirp_mass_range
    assert low < bilby.gw.conversion.component_masses_to_chirp_mass(1.45, 1.35) < high
    assert likelihood.intrinsic_priors.non_fixed_keys == ["lambda_2"]
    drawn = likelihood.draw_extrinsic(samples=pd.DataFrame([STARS]), seed=3)
    assert drawn.iloc[0].to_dict() == pytest.approx(STARS | VIEW | SKY)


def test_keys_of_simulated_data(tmp_path):
    (tmp_path / "psd.txt").write_text("10 1e-45\n4096 1e-45\n")
    names = ["H1", "L1", "V1", "K1", "A1", "GEO600", "NEMO", "CE", "ET"]
    data = dict(detectors=names, noise="zero", noise_curve={"V1": "O4"}, trigger_time=TIME)
    data |= dict(psd={"H1": str(tmp_path / "psd.txt")}, asd={"L1": "asd.txt"}, duration=16)
    data |= dict(minimum_frequency=dict.fromkeys(names, 90), maximum_frequency={"K1": 700})
    tables = {key: value for key, value in data.items() if isinstance(value, dict)}
    overrides = [f"data.{key}={data[key]!r}" for key in data.keys() - tables.keys()]
    for key, table in tables.items():
        pairs = ", ".join(tomli_w.dumps({name: value}).strip() for name, value in table.items())
        overrides.append(f"data.{key}={{{pairs}}}")
    planned = plan(*overrides, "data.sampling_frequency=4096")
    assert list(planned["detectors"]) == [*names[:-1], "ET1", "ET2", "ET3"]
    curves = [planned["detectors"][name]["noise_curve"] for name in names[:3]]
    assert curves == ["psd.txt", "asd.txt", "O4"]
    assert planned["detectors"]["K1"]["band"] == [90, 700]
    assert (planned["noise"], planned["duration"], planned["sampling_frequency"]) == (
        "zero",
        16,
        4096,
    )
    for name in "aLIGO_design design O4 A+ Virgo KAGRA ET CE GEO600 NEMO".split():  # noqa: SIM905
        assert plan(f"data.noise_curve={name}")["detectors"]["H1"]["noise_curve"] == name


def test_keys_of_real_data(tmp_path):
    values = 1e-21 * np.random.default_rng(0).standard_normal(64 * 2048)
    TimeSeries(values, t0=int(TIME) - 50, sample_rate=2048, name="H1:A").write(tmp_path / "a.hdf5")
    real = f"data.strain.H1={tmp_path / 'a.hdf5'}", "data.channels.H1=H1:A"
    glitches = "data.find_glitches=false", f"data.glitches.H1=[[{TIME - 2}, {TIME - 1.9}]]"
    assert plan(*real, *glitches)["noise"] == "real"
    with pytest.raises(bnspe.InputError, match="either an event or"):
        plan(*real, "data.event=GW170817")


@pytest.mark.parametrize(
    ("removed", "given", "expected"),
    [
        ("mass_1 mass_2", "mass_1_source=1.4 mass_2_source=1.3", {"mass_2": 1.3174}),
        ("mass_1 mass_2", "chirp_mass=1.2187 mass_ratio=1", {"mass_2": 1.4}),
        ("mass_1 mass_2", "total_mass=2.85 mass_ratio=0.9", {"mass_2": 1.35}),
        ("mass_2", "mass_ratio=0.9", {"mass_2": 1.305}),
        ("mass_1 mass_2", "m1=1.4 m2=1.4 mchirp=1.21877 mtotal=2.8 eta=0.25", {"mass_2": 1.4}),
        ("mass_1 mass_2", "mass1=1.5 mass2=1.4 label=a", {"mass_2": 1.4}),
        ("lambda_1 lambda_2", "lambda1=100 lambda2=200", {"lambda_2": 200}),
        (
            "lambda_1 lambda_2",
            "mass_2=1.45 lambda_tilde=500 delta_lambda_tilde=0",
            {"lambda_1": 500},
        ),
        ("", "approximant=TEOBResumS chi_1=0.1 a_2=0.2 tilt_2=3.14159265", {"chi_2": -0.2}),
        ("", "approximant=LAL:TEOBResumS spin1z=0.1 spin_2z=0.2 spin1x=0", {"chi_2": 0.2}),
        ("", "approximant=TaylorF2 a_1=0.1 tilt_1=0 phi_12=1 phi_jl=2", {"chi_1": 0.1}),
        ("luminosity_distance", "snr=26.5", {"luminosity_distance": 60}),
        ("luminosity_distance theta_jn", "distance=70 inclination=1", {"theta_jn": 1}),
        ("theta_jn psi phase", "iota=1 polarization=2 coa_phase=3", {"theta_jn": 1, "phase": 3}),
        ("ra dec", "longitude=2 latitude=1 tc=1e9", {"ra": 2, "geocent_time": 1e9}),
        ("", "geocent_end_time=1e9", {"geocent_time": 1e9}),
    ],
)
def test_keys_of_an_injection(removed, given, expected):
    keys = [*(f"{name}=" for name in removed.split()), *given.split()]
    (row,) = plan(*(f"injection.{key}" for key in keys))["injections"]
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=2e-3)


def test_keys_of_a_draw():
    drawn = bnspe.load_config(RUN, ["injection=", "injection.draw=3"])
    assert (drawn.is_study, drawn.follows_prior) == (True, True)
    population = "injection.population.mass_1=Uniform(1.55, 1.6)"
    rows = plan("injection=", "injection.draw=3", "injection.eos=SLY", population)["injections"]
    assert [1.55 < row["mass_1"] < 1.6 and row["lambda_1"] < 200 for row in rows] == [True] * 3


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(1.3, 1.6)" for name in ("Uniform", "LogUniform", "Sine", "Cosine")),
        *(f"UniformInComponents{name}(1.3, 1.6)" for name in ("ChirpMass", "MassRatio")),
        "PowerLaw(2, 1.3, 1.6)",
        "TruncatedGaussian(1.4, 0.1, 1.3, 1.6)",
        "Beta(2, 2, 1.3, 1.6)",
        "Triangular(1.4, 1.3, 1.6)",
        "Interped([1.3, 1.6], [1, 2])",
        "DeltaFunction(np.sqrt(2))",
        "SymmetricLogUniform(0.1, 1.5)",
    ],
)
def test_prior_classes(text):
    assert plan(f"priors.psi={text}")["priors"]["psi"] == text


def test_keys_of_priors_waveform_likelihood_and_sampler(tmp_path):
    (tmp_path / "a.prior").write_text(
        "chirp_mass = Uniform(1.1, 1.3)\nmass_ratio = Uniform(0.2, 1)\nmass_1 = Constraint(1, 2)\n"
        "lambda_tilde = Uniform(0, 900)\ndelta_lambda_tilde = Uniform(-100, 100)\n"
        "chi_1 = AlignedSpin(a_prior=Uniform(0, 0.05))\na_2 = Uniform(0, 0.05)\ntilt_2 = Sine()\n"
        "luminosity_distance = UniformSourceFrame(1, 100)\niota = Sine()\n"
    )
    planned = plan(
        *("priors=", f"priors.file={tmp_path / 'a.prior'}", "priors.restrict_to_domain=true"),
        *(f"priors.{name}={value}" for name, value in (SKY | {"phase": 1}).items()),
        *("waveform.approximant=TEOBResumS", "waveform.reference_frequency=100"),
        *("likelihood.name=exact", "sampler.name=dynesty", "sampler.options.sample=unif"),
    )
    assert (planned["waveform"], planned["likelihood"]) == ("TEOBResumS", "exact")
    assert {"tilt_2", "mass_ratio"} <= {line.split()[0] for line in planned["prior_restrictions"]}
    assert plan("likelihood.name=multiband")["likelihood"] == "multiband"
    assert plan("likelihood.name=binned", "sampler.name=importance")["sampler"] == "importance"
