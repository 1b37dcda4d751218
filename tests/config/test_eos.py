"""The keys of the equation of state, and draws that keep the detections."""

import shutil

import bilby
import numpy as np
import pytest
from scipy import stats

import bnspe
from bnspe.data.observation import observe
from eos_helpers import FLAT, load, toy_samples
from helpers import ROOT, small

FORECAST = ROOT / "configs" / "eos_forecast.toml"
PULSAR = [dict(mass=2.0, error=0.1)]
NO_TIDES = "injection.lambda_1=", "injection.lambda_2="


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    samples = toy_samples(count=300)
    samples.to_csv(folder / "s.csv")
    samples.iloc[:50].to_csv(folder / "few.csv")
    samples.drop(columns=["lambda_1", "lambda_tilde"]).to_csv(folder / "dry.csv")
    return folder


def event(**keys):
    return dict(events=[dict(samples="s.csv", flat_in=FLAT, redshift=0.01) | keys])


@pytest.mark.parametrize(
    ("eos", "message"),
    [
        ({}, "has no data"),
        (dict(pulsars=PULSAR, modle="spectral"), "eos.modle: unknown key; did you mean 'model'"),
        (dict(pulsars=PULSAR, model="spectra"), "eos.model: input should be 'spectral'"),
        (dict(pulsars=PULSAR, model="spectral", candidates=["SLY"]), "not both"),
        (dict(pulsars=PULSAR, candidates=[]), "is empty"),
        (dict(pulsars=PULSAR, candidates=["SLY", "SLY"]), "listed twice"),
        (dict(pulsars=PULSAR, candidates=["SLYY"]), "eos.candidates: unknown equation of state"),
        (dict(pulsars=PULSAR, redshift=0.01), "give it under an event"),
        (dict(pulsars=PULSAR, masses="1.4"), "eos.masses: give a distribution"),
        (dict(pulsars=PULSAR, masses="Uniform(1, 10)"), "between 0.5 and 4"),
        (dict(pulsars=PULSAR, masses=dict(shape="gauss")), "unknown shape"),
        (dict(pulsars=PULSAR, masses=dict(sigma=0.1)), "eos.masses.sigma: unknown key"),
        (
            dict(pulsars=PULSAR, masses=dict(width="Uniform(0, 1)")),
            "eos.masses.width: give a number",
        ),
        (dict(pulsars=[dict(mass=2.0)]), "entry 1: give either mass and error"),
        (dict(pulsars=[dict(samples="s.csv")]), "columns named mass"),
        (dict(pulsars=PULSAR * 2), "would count twice"),
        (dict(events=[{}]), "give either result or samples"),
        (dict(events=[dict(result=".")]), "holds no finished run or study"),
        (event(redshfit=0.1), "entry 1.redshfit: unknown key; did you mean 'redshift'"),
        (event(samples="few.csv"), "fewer than 200"),
        (event(samples="dry.csv"), "needs the columns lambda_1 and lambda_2"),
        (event(flat_in=["mass_1", "lambda_1", "lambda_2"]), "free in two masses"),
        (
            event(flat_in=["mass_1_source", "mass_2_source", *FLAT[2:]]),
            "needs the columns mass_1_source",
        ),
        (event(flat_in=["spin"]), "is no mass or tide"),
        (event(priors="x.prior"), "either flat_in or priors"),
        (dict(events=[dict(samples="s.csv", flat_in=FLAT)]), "give the key redshift"),
        (
            dict(
                events=[
                    dict(
                        samples="s.csv", redshift=0.0, priors=dict.fromkeys(FLAT, "Uniform(1, 200)")
                    )
                ]
            ),
            "outside the prior",
        ),
    ],
)
def test_a_fault_is_named_with_its_key(folder, eos, message):
    with pytest.raises(bnspe.InputError, match=message):
        load(folder, **eos)


def test_a_folder_of_tables_stands_for_all_of_them(tmp_path):
    (tmp_path / "set").mkdir()
    masses = np.linspace(1, 2, 20)
    for number in (10, 2):
        np.savetxt(
            tmp_path / "set" / f"{number}.dat",
            np.transpose([masses, 100 * number * masses**-6 * 7]),
        )
    (tmp_path / "set" / "README.md").write_text("Two tables.")
    plan = bnspe.check(load(tmp_path, candidates=["SLY", "set"], pulsars=PULSAR))
    assert (plan["runs"], plan["eos"]["candidates"]) == (0, ["SLY", "set/2.dat", "set/10.dat"])


def test_a_candidate_without_radii_cannot_meet_a_pulsar_s(tmp_path):
    masses = np.linspace(1, 2, 20)
    np.savetxt(tmp_path / "t.dat", np.transpose([masses, 3000 * masses**-6]))
    with pytest.raises(bnspe.InputError, match="has no radii to set against"):
        load(tmp_path, candidates=["t.dat"], pulsars=[dict(samples="nicer.npz")])


def test_injections_and_priors_take_formulas_and_files(tmp_path):
    masses, formula = np.linspace(1, 2, 400), "Polytrope(34.5, 3, 3, 3)"
    eos, path = bnspe.load_eos(formula), tmp_path / "stars.dat"
    np.savetxt(path, np.transpose([eos.tidal_deformability(masses), masses]))
    for source in (formula, path, f'{{file="{path}", columns=["lambda", "mass"]}}'):
        (row,) = bnspe.check(small(*NO_TIDES, f"injection.eos={source}"))["injections"]
        assert row["lambda_1"] == pytest.approx(eos.tidal_deformability(1.4 / 1.01344), rel=1e-3)

    def identity(file):
        return (
            small("priors.lambda_1=", "priors.lambda_2=", f"priors.eos={file}").analyses[0].identity
        )

    before = identity(path)
    assert identity(shutil.copy(path, tmp_path / "moved.dat")) == before
    np.savetxt(path, np.transpose([1.1 * eos.tidal_deformability(masses), masses]))
    assert identity(path) != before
    with pytest.raises(bnspe.InputError, match=r"eos sets lambda_. too"):
        small("priors.eos=SLY")


def test_a_draw_with_tied_priors_injects_their_stars():
    settings = (
        "injection=",
        "injection.draw=20",
        "priors.lambda_1=",
        "priors.lambda_2=",
        "priors.eos=H3",
    )
    config = small(*settings, "priors.mass_1=Uniform(1.3, 2.2)", "waveform.approximant=TEOBResumS")
    rows, eos = bnspe.check(config)["injections"], bnspe.load_eos("H3")
    assert (
        config.follows_prior and 1.6 < max(row["mass_1"] for row in rows) < 1.025 * eos.maximum_mass
    )
    assert all(1 < row["lambda_2"] / eos.tidal_deformability(row["mass_2"]) < 1.25 for row in rows)


def test_a_row_given_by_its_snr_has_the_stars_of_its_own_redshift():
    """Its masses are above the maximum as detected, and below it at the source."""
    settings = *NO_TIDES, "injection.eos=SLY", "data.noise_curve=CE", "injection.snr=15"
    settings += "injection.luminosity_distance=", "injection.mass_1=2.5", "injection.mass_2=2.4"
    (row,) = bnspe.check(small(*settings))["injections"]
    stretch = 1 + bilby.gw.conversion.luminosity_distance_to_redshift(row["luminosity_distance"])
    expected = bnspe.load_eos("SLY").tidal_deformability(2.5 / stretch)
    assert row["lambda_1"] == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_detections_are_the_loud_ones_among_all_binaries():
    """All binaries are drawn too, and their SNRs taken from bilby."""
    settings = ["eos=", "data.minimum_frequency=100", "data.sampling_frequency=2048"]
    settings += ["priors.luminosity_distance=UniformSourceFrame(1, 350)"]
    detected = bnspe.load_config(FORECAST, [*settings, "injection.draw=100"])
    everything = bnspe.load_config(
        FORECAST, [*settings, "injection.draw=400", "injection.minimum_snr="]
    )

    def described(config):
        return np.array(
            [
                [
                    np.linalg.norm([*observe(each, {}).optimal_snrs.values()]),
                    *map(each.injection.parameters.get, ("luminosity_distance", "mass_1")),
                ]
                for each in config.analyses
            ]
        )

    ours, all_rows = described(detected), described(everything)
    loud = all_rows[all_rows[:, 0] >= 12]
    assert ours[:, 0].min() > 11.97 and not detected.follows_prior
    assert min(stats.ks_2samp(ours, loud).pvalue) > 0.01
    pairs, record = np.random.default_rng(0).uniform(1.1, 1.9, (2, 10000)), detected.population
    fractions = np.interp(
        pairs.prod(0) ** 0.6 / pairs.sum(0) ** 0.2,
        record["chirp_mass_source"],
        record["detected_share"],
    )
    assert stats.binomtest(len(loud), len(all_rows), fractions.mean()).pvalue > 0.01
    fewer = bnspe.load_config(FORECAST, [*settings, "injection.draw=3"])
    assert [x.identity for x in fewer.analyses] == [x.identity for x in detected.analyses[:3]]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("injection.minimum_snr=-1", "positive number"),
        ("injection.theta_jn=0.3", r"belongs under \[injection.population\]"),
        ("injection.population.mass_1_source=Uniform(2.1, 2.2)", "no binary was drawn"),
    ],
)
def test_a_threshold_that_cannot_serve_is_refused(override, message, monkeypatch):
    monkeypatch.setattr("bnspe.config.draws._MOST_TRIED", 4096)
    with pytest.raises(bnspe.InputError, match=message):
        bnspe.load_config(FORECAST, [override])
