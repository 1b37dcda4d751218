"""The likelihood of our own runs, against quadrature of bilby's and against `priors.eos`."""

import json
import shutil

import bilby
import numpy as np
import pytest
from astropy.cosmology import Planck15
from scipy.special import logsumexp

import bnspe
from bnspe.data.observation import observe
from bnspe.eos import checks
from bnspe.eos.events import tasks
from bnspe.inference import posterior
from bnspe.inference.checkpoint import Checkpoint
from bnspe.inference.extrinsic import annealing
from bnspe.inference.problem import Method
from bnspe.study import engine
from eos_helpers import NAMES, factors, infer, load
from helpers import FAR, FIXED, ROOT, SMALL, at_snr, envelope, problem_of, result_of, small

MASSES = "Uniform(1.2, 1.6)"
EOS_TIDES = [f"priors.{kind}_{star}=" for kind in ("mass", "lambda") for star in "12"]
EOS_TIDES += [f"priors.mass_{star}_source={MASSES}" for star in "12"]
STORED = ROOT / "tests" / "release" / "stored"


def ranked(folder, result, names=NAMES, outdir="out", **event):
    events = [dict(result=str(result), **event)]
    return infer(folder, outdir, candidates=names, masses=MASSES, events=events)


def tied_evidence(folder, name, *settings):
    outcome = bnspe.run(
        small(*settings, *EOS_TIDES, f"priors.eos={name}"), folder / name, workers=1
    )
    return outcome.summary["evidence"]["log_bayes_factor"]


def mean_tied_evidence(folder, name, *settings):
    """Average over seeds of the inference alone, as one run's ln B errs by 0.06."""
    (analysis,) = small(*settings, *EOS_TIDES, f"priors.eos={name}").analyses
    methods = [Method("binned", analysis.sampler, seed, folder) for seed in range(3)]
    problem = problem_of(analysis)
    runs = [posterior.infer(problem, x, Checkpoint(None, ""), lambda _: None) for x in methods]
    return np.mean([run.samples.log_bayes_factor for run in runs])


@pytest.fixture(scope="module")
def distant(tmp_path_factory):
    """At a redshift of 0.1, where its error moves Λ by a tenth, and with a narrow prior on Λ."""
    settings = ["data.noise_curve=CE", "injection.luminosity_distance=480", "injection.mass_1=1.55"]
    settings += [
        "injection.mass_2=1.5",
        "injection.theta_jn=1.2",
        "waveform.approximant=TEOBResumS",
    ]
    settings += ["injection.lambda_1=450", "injection.lambda_2=550"]
    settings += ["priors.luminosity_distance=UniformSourceFrame(100, 2000)"]
    narrow = [f"priors.lambda_{star}=Uniform(900, 1500)" for star in "12"]
    return settings, bnspe.run(
        small(*settings, *narrow), tmp_path_factory.mktemp("far"), workers=1
    ).outdir


@pytest.mark.slow
def test_evidences_are_those_of_runs_with_each_eos_whatever_the_first_run_s_prior(
    distant, tmp_path, monkeypatch
):
    (settings, folder), names = distant, ["WFF1", "MPA1", "ALF2"]
    ours, build = [], tasks.build
    for seed in range(3):  # a table's key is its seed
        monkeypatch.setattr(
            tasks, "build", lambda run, key, *x, n=seed: build(run, key + "1" * n, *x)
        )
        candidates = ranked(tmp_path, folder, names, str(seed))["candidates"]
        ours.append([candidates[name]["log_evidence"] for name in names])
    direct = [mean_tied_evidence(tmp_path, name, *settings) for name in names]
    assert np.ptp(direct) > 2
    assert np.abs(np.subtract(ours, direct)).max() < 0.25
    assert np.ptp(np.mean(ours, axis=0) - direct) < 0.2


@pytest.mark.slow
def test_in_three_sites_the_samples_replace_the_annealing(tmp_path, monkeypatch):
    settings = ["data.detectors=[ET, CE40, CE40B]", "data.noise_curve=", "data.earth_rotation=true"]
    settings += ["injection.luminosity_distance=1000", "waveform.approximant=TEOBResumS"]
    settings += ["injection.mass_1=1.7", "injection.mass_2=1.65"]
    settings += ["priors.luminosity_distance=UniformSourceFrame(100, 3000)"]
    wider = [f"priors.mass_{star}=Uniform(1.4, 2)" for star in "12"]
    folder = bnspe.run(small(*settings, *wider), tmp_path / "free", workers=1).outdir
    names = ["H4", "MS1"]
    direct = [tied_evidence(tmp_path, name, *settings) for name in names]
    monkeypatch.setattr(annealing, "_by_annealing", None)
    monkeypatch.setattr(checks, "FEW_EVENTS", 0)
    monkeypatch.setattr(checks, "FINEST", 0)
    candidates = ranked(tmp_path, folder, names)["candidates"]
    assert [candidates[name]["log_evidence"] for name in names] == pytest.approx(direct, abs=0.3)


@pytest.mark.slow
def test_with_all_else_fixed_both_ways_meet_quadrature_of_bilby_s_likelihood(tmp_path):
    """Only the masses and the distance are free, and the distance sets the redshift."""
    known = dict(ra=1.375, dec=-1.2108, psi=2.659, theta_jn=0.2947, geocent_time=1126259642.413)
    settings = [f"priors.{name}={value}" for name, value in known.items() if name != "geocent_time"]
    settings += ["data.noise=zero", "data.noise_curve=A+", "injection.luminosity_distance=130", FAR]
    free = bnspe.run(config := small(*settings), tmp_path / "free", workers=1)
    ifos = observe(config.analyses[0], {}).interferometers
    names, rng, count = ["MPA1", "MS1"], np.random.default_rng(0), 1500
    samples, expected = result_of(free).posterior, []
    generator = bilby.gw.WaveformGenerator(
        ifos[0].duration, ifos[0].sampling_frequency, ifos[0].start_time,
        problem_of(config.analyses[0]).waveform.source_model,
        waveform_arguments=dict(minimum_frequency=80.0, reference_frequency=50.0),
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
    )  # fmt: skip
    redshifts = np.linspace(0, 0.1, 200)
    distances = Planck15.luminosity_distance(redshifts).value
    centre, width = samples["chirp_mass"].mean(), 2 * samples["chirp_mass"].std()
    chirp, ratio, distance = (
        rng.normal(centre, width, count),
        rng.uniform(0.74, 1, count),
        rng.uniform(110, 160, count),
    )
    masses = np.array(
        bilby.gw.conversion.chirp_mass_and_mass_ratio_to_component_masses(chirp, ratio)
    )
    stretch = 1 + np.interp(distance, distances, redshifts)
    sources, times = masses / stretch, known["geocent_time"] + np.arange(-60, 60) * 5e-5
    inside = (sources[0] < 1.6) & (sources[1] > 1.2)
    log_base = np.log(
        2 / 0.4**2 * masses[0] ** 2 / chirp / stretch**2 * 3 * distance**2 / (400**3 - 20**3)
    )
    log_base += (
        np.log(0.26 * 50 * width * np.sqrt(2 * np.pi) * 5e-5 / 0.2 / count)
        + ((chirp - centre) / width) ** 2 / 2
    )
    mask = ifos[0].frequency_mask
    turns = np.exp(
        -2j * np.pi * np.outer(ifos[0].frequency_array[mask], times - known["geocent_time"])
    )
    for name in names:
        tides, terms = bnspe.load_eos(name).tidal_deformability(sources[:, inside]), []
        for (m1, m2), (l1, l2), d in zip(masses.T[inside], tides.T, distance[inside], strict=True):
            source = known | dict(
                mass_1=m1,
                mass_2=m2,
                lambda_1=l1,
                lambda_2=l2,
                luminosity_distance=d,
                phase=0.0,
                chi_1=0,
                chi_2=0,
            )
            waves = generator.frequency_domain_strain(source)
            signals = [(ifo, ifo.get_detector_response(waves, source)) for ifo in ifos]
            summand = sum(
                (
                    4
                    / ifo.duration
                    * ifo.frequency_domain_strain.conj()
                    * h
                    / ifo.power_spectral_density_array
                )[mask]
                for ifo, h in signals
            )
            norm = sum(ifo.optimal_snr_squared(h).real for ifo, h in signals)
            terms.append(logsumexp(bilby.gw.utils.ln_i0(np.abs(summand @ turns))) - norm / 2)
        expected.append(logsumexp(terms + log_base[inside]))
    summary = ranked(tmp_path, free.outdir, names)
    assert [summary["candidates"][name]["log_evidence"] for name in names] == pytest.approx(
        expected, abs=0.25
    )
    assert tied_evidence(tmp_path, "MPA1", *settings) == pytest.approx(expected[0], abs=0.25)


@pytest.mark.slow
def test_a_tied_run_has_the_tides_of_its_source_frame_masses(tmp_path):
    settings = (
        "priors.lambda_1=",
        "priors.lambda_2=",
        "priors.eos=GNH3",
        "priors.mass_1=Uniform(1.3, 2.2)",
    )
    outcome = bnspe.run(small(*settings, "waveform.approximant=TEOBResumS"), tmp_path, workers=1)
    samples, eos = result_of(outcome).posterior, bnspe.load_eos("GNH3")
    for star in "12":
        assert samples[f"lambda_{star}"].to_numpy() == pytest.approx(
            eos.tidal_deformability(samples[f"mass_{star}_source"]), rel=1e-6
        )
    assert outcome.summary["prior_eos"] == "GNH3"
    assert "beyond the stars of GNH3" in outcome.summary["prior_restrictions"][0]
    assert (
        bnspe.run(bnspe.load_config(tmp_path / "config.toml"), tmp_path).summary == outcome.summary
    )


@pytest.mark.parametrize("kind", ["faint", "imperfect"])
@pytest.mark.slow
def test_a_faint_signal_and_imperfect_detectors_are_served_too(tmp_path, kind):
    settings = [*at_snr(7), FAR]
    if kind == "imperfect":
        settings = [
            f"data.calibration.H1={envelope(tmp_path / 'e.txt')}",
            "data.glitches.L1=[[1126259642.39, 1126259642.41]]",
        ]
    folder, names = (
        bnspe.run(small(*settings), tmp_path / "free", workers=1).outdir,
        ["WFF1", "MS1"],
    )
    summary = ranked(tmp_path, folder, names)
    direct = [tied_evidence(tmp_path, name, *settings) for name in names]
    assert [summary["candidates"][name]["log_evidence"] for name in names] == pytest.approx(
        direct, abs=0.25
    )


@pytest.mark.slow
def test_folders_of_the_first_release_serve_and_an_added_event_redoes_none(tmp_path, monkeypatch):
    stored = shutil.copytree(STORED, tmp_path / "stored")
    events, built, build = (
        [dict(result="stored/run"), dict(result="stored/study/0002_stiff/result.hdf5")],
        [],
        tasks.build,
    )
    monkeypatch.setattr(
        tasks, "build", lambda run, *rest: built.append(run.analysis.label) or build(run, *rest)
    )
    first = infer(tmp_path, candidates=NAMES, events=events[:1])
    assert infer(tmp_path, candidates=NAMES, events=events[:1]) == first
    before = len(built)
    both = infer(tmp_path, candidates=NAMES, events=events)
    assert set(built[before:]) == {"stiff"}
    assert [event["likelihood"] for event in both["events"]] == ["evaluated"] * 2
    assert "Equation of state" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    with pytest.raises(bnspe.InputError, match="output of another config"):
        infer(tmp_path, candidates=NAMES, events=events[:1])
    with pytest.raises(bnspe.InputError, match="output of another config"):
        infer(tmp_path, events=events)
    with pytest.raises(bnspe.InputError, match="output of another config"):
        infer(tmp_path, candidates=NAMES, events=[x | dict(selection="volume") for x in events])
    with pytest.raises(bnspe.InputError, match="would count twice"):
        infer(tmp_path, "twice", events=[events[0], dict(result=str(stored / "run"))])
    with pytest.raises(bnspe.InputError, match="its study is not finished"):
        infer(tmp_path, "half", events=[dict(result="stored/study")])
    assert not (stored / "run" / "eos").exists()


@pytest.mark.slow
def test_samples_of_our_result_agree_with_its_likelihood(tmp_path):
    settings = "data.noise=zero", "sampler.name=importance", "sampler.samples=4000"
    finished = bnspe.run(small(*settings), tmp_path / "run", workers=1)
    shutil.copy(finished.outdir / "result.hdf5", tmp_path / "copy.hdf5")
    names = ["H4", "MS1B", "PS"]
    evaluated, estimated = (
        infer(
            tmp_path, str(n), candidates=names, masses="Uniform(1.29, 1.6)", events=[dict(result=x)]
        )
        for n, x in enumerate(("run", "copy.hdf5"))
    )
    assert estimated["events"][0]["likelihood"] == "estimated from samples"
    assert factors(estimated, names) == pytest.approx(factors(evaluated, names), abs=0.3)
    assert estimated["warnings"] == []
    assert "cut off its mass ratios" in ranked(tmp_path, "copy.hdf5", names)["warnings"][0]


@pytest.mark.slow
def test_what_a_run_fixed_is_freed(tmp_path):
    # Noise may move the peak to a chirp mass so far from the fixed one that the run is refused.
    config = small(*FIXED, "data.noise=zero", "eos.candidates=[H4, MS1B]")
    summary = bnspe.run(config, tmp_path, workers=1).summary
    assert summary["eos"]["events"][0]["mass_1_source"]["upper"] > 1.45


@pytest.mark.slow
def test_an_end_of_the_time_prior_has_no_say_in_the_tides(tmp_path):
    """Softer matter merges later, and so beyond this prior's end."""
    merger = "injection.geocent_time=1126259642.4125", "data.noise=zero"
    window = "priors.geocent_time=Uniform(1126259642.3125, 1126259642.4125)"
    cut = bnspe.run(small(*merger, window), tmp_path / "cut", workers=1)
    ours = ranked(tmp_path, cut.outdir, ["H4", "MS1B"])["candidates"]
    for name, own in ours.items():  # the usual prior is twice as wide
        expected = mean_tied_evidence(tmp_path, name, *merger) + np.log(2)
        assert own["log_evidence"] == pytest.approx(expected, abs=0.2)


@pytest.mark.slow
def test_a_source_in_a_corner_of_the_population_is_served(finished, tmp_path):
    """Hardly any of its posterior has both stars above 1.375 solar masses."""
    masses = "Uniform(1.375, 1.9)"
    events = [dict(result=str(finished.outdir))]
    ours = infer(tmp_path, candidates=["H4", "MS1B"], masses=masses, events=events)["candidates"]
    with_eos_tides = [item.replace(MASSES, masses) for item in EOS_TIDES]
    config = small("data.noise=zero", *with_eos_tides, "priors.eos=MS1B")
    direct = bnspe.run(config, tmp_path / "tied", workers=1).summary["evidence"]
    assert ours["MS1B"]["log_evidence"] == pytest.approx(direct["log_bayes_factor"], abs=0.3)


@pytest.mark.slow
def test_the_models_of_a_comparison_are_averaged(tmp_path):
    models, names = ["TEOBResum", "TEOBResumS"], ["H4", "MS1B"]
    settings = f"eos.candidates={names}", f"waveform.approximant={models}"
    both = bnspe.run(small(*settings), tmp_path, workers=1).summary["eos"]
    each = [
        infer(tmp_path, x, candidates=names, events=[dict(result=f"models/{x}")]) for x in models
    ]
    *alone, averaged = (summary["candidates"]["H4"]["log_evidence"] for summary in (*each, both))
    assert alone[0] != alone[1]
    assert averaged == pytest.approx(logsumexp(alone) - np.log(2), abs=1e-6)


def test_a_run_whose_data_cannot_be_had_again_is_refused(finished, tmp_path):
    folder = shutil.copytree(finished.outdir, tmp_path / "run")
    text = (folder / "config.toml").read_text()
    (folder / "config.toml").write_text(text.replace('noise = "zero"', 'noise = "gaussian"'))
    with pytest.raises(bnspe.InputError, match="no longer gives the data of its run"):
        ranked(tmp_path, folder)


@pytest.mark.slow
def test_a_table_that_is_wrong_is_refined_and_then_fails(finished, tmp_path, monkeypatch):
    tabulate, levels = tasks.tabulate, []

    def tilted(integration, level, has_tails, rng, _is_one_of_many):
        levels.append(level)
        likelihood_grids = tabulate(integration, 0, has_tails, rng)
        likelihood_grids.table[:] += np.linspace(0, 6, likelihood_grids.axis.size)[:, None]
        return likelihood_grids

    monkeypatch.setattr(tasks, "tabulate", tilted)
    monkeypatch.setattr("bnspe.eos.events.direct._FEWEST", (300,) * 3)
    monkeypatch.setattr("bnspe.eos.events.direct._EFFECTIVE", (10,) * 3)
    with pytest.raises(bnspe.RunError, match="differs from direct evidences"):
        ranked(tmp_path, finished.outdir)
    assert levels == [1, checks.FINEST]
    assert not (tmp_path / "out" / "eos" / "summary.json").exists()


@pytest.mark.slow
def test_a_study_goes_from_population_to_radius_on_any_number_of_workers(tmp_path):
    settings = [item for item in SMALL if item.startswith(("data.", "sampler."))]
    settings += [
        "injection.draw=2",
        "injection.minimum_snr=25",
        "label=<b>$x^",
        "eos.masses=fitted",
    ]
    config = bnspe.load_config(ROOT / "configs" / "eos_forecast.toml", settings)
    summary = bnspe.run(config, tmp_path, workers=2).summary
    eos = json.loads((tmp_path / "eos" / "summary.json").read_text())
    assert summary["eos"] == eos and eos["truth"] == "SLY"
    assert eos["parameters"]["radius_1_4"]["truth"] == pytest.approx(11.727, abs=0.005)
    assert [event["selection"] for event in eos["events"]] == ["an SNR of 25 or more"] * 2
    assert eos["radius_error"]["events"] == [0, 1, 2]
    assert eos["radius_error"]["half_width"][-1] < eos["radius_error"]["half_width"][0]
    shown = bnspe.Outcome(tmp_path, summary)._repr_html_()
    assert "2 of 2 injections finished" in shown and "Radius at 1.4" in shown
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (
        page.count('<section id="eos">') == 1
        and "<h2>Injections</h2>" in page
        and "<b>" not in page
    )
    for name in ("mass_radius", "lambda_mass", "pressure_density", "radius_error"):
        assert (tmp_path / "eos" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    bnspe.plot([tmp_path / "eos"], tmp_path / "c.png", parameters=["radius_1_4", "mass_mean"])
    assert bnspe.run(config, tmp_path).summary["eos"] == eos
    # Listed as a folder, and on Dask, the same events give the same numbers.
    listed = load(
        tmp_path,
        "seed=1",
        "sampler.nlive=100",
        masses="fitted",
        heaviest_star=1.97,
        events=[dict(result=".")],
    )
    with engine.connect(None, 1) as client:
        again = bnspe.run(listed, tmp_path / "again", scheduler=client.scheduler.address).summary
    assert again["parameters"] == eos["parameters"]
