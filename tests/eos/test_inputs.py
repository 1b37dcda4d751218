"""Events and pulsars are weighted as their files mean, and inputs that contradict are caught."""

import shutil

import numpy as np
import pandas as pd
import pytest
from bilby.gw import conversion
from scipy import stats

import bnspe
from eos_helpers import FLAT, NAMES, factors, infer, load, toy_samples
from helpers import samples_of, small

SOURCE = ["mass_1_source", "mass_2_source", "lambda_1", "lambda_2"]


def warnings_of(folder, **eos):
    return bnspe.check(load(folder, **eos))["warnings"]


@pytest.mark.parametrize("tides", [["lambdat"], ["lambdat", "dlambdat"]])
def test_rows_with_a_negative_lambda_count_where_the_prior_had_them(tmp_path, tides):
    """The likelihood is a Gaussian in Λ̃ times one in the mass ratio."""
    rng, count = np.random.default_rng(0), 5000
    ratio = stats.truncnorm(-4, 2, 0.9, 0.05).rvs(count, rng)
    tilde = stats.truncnorm(-1.2, 9, 300, 250).rvs(count, rng)
    table = dict(mc_source=rng.normal(1.187, 1e-4, count), q=ratio, lambdat=tilde)
    pd.DataFrame(table | {"dlambdat": rng.uniform(-500, 500, count)}).to_csv(tmp_path / "s.csv")
    event = dict(samples="s.csv", flat_in=["mc_source", "q", *tides])
    summary = infer(tmp_path, candidates=NAMES, masses="Uniform(1, 1.9)", events=[event])
    grid = np.linspace(0.7, 1, 300)
    masses = np.array(conversion.chirp_mass_and_mass_ratio_to_component_masses(1.187, grid))
    expected = []
    for name in NAMES:
        pair = bnspe.load_eos(name).tidal_deformability(masses)
        tilde = conversion.lambda_1_lambda_2_to_lambda_tilde(*pair, *masses)
        likelihood = stats.norm.pdf(tilde, 300, 250) * stats.norm.pdf(grid, 0.9, 0.05)
        expected.append(np.log(likelihood @ masses[0] ** 2))
    expected = np.array(expected) - expected[1]
    assert factors(summary)[:3] == pytest.approx(expected[:3], abs=0.15)
    assert factors(summary)[3] == pytest.approx(expected[3], abs=0.6)
    assert (summary["files"][0]["rows_used"], summary["files"][0]["rows"]) == (count, count)


def test_a_prior_that_is_flat_in_pycbc_s_ratio_is_divided_out(tmp_path):
    samples = toy_samples(lambda x: -2 * np.log(x["mass_ratio"] * x["mass_1"]), count=300)
    table = samples[["chirp_mass", "lambda_1", "lambda_2"]].assign(q=1 / samples["mass_ratio"])
    table.to_csv(tmp_path / "s.csv")
    event = dict(samples="s.csv", columns={"q": "inverse_mass_ratio"}, redshift=0.0)
    (read,) = load(tmp_path, events=[event | dict(flat_in=list(table))]).eos.events
    ratios = np.array([0.7, 0.9])
    assert np.divide(*read.prior.priors["mass_ratio"].prob(ratios)) == pytest.approx((9 / 7) ** 2)


@pytest.mark.slow
def test_a_candidate_among_the_samples_is_no_limit(tmp_path):
    """The samples' lowest mass ratios leave the normalization loose, which all candidates share."""
    rng, count = np.random.default_rng(1), 2000
    ratio = 1 - np.abs(rng.normal(0, 0.1, count))
    heavier, lighter = conversion.chirp_mass_and_mass_ratio_to_component_masses(1.187, ratio)
    table = dict(m1_source=heavier, m2_source=lighter, lambdat=np.abs(rng.normal(450, 130, count)))
    pd.DataFrame(table).to_csv(tmp_path / "s.csv")
    events = [dict(samples="s.csv", flat_in=list(table))]
    found = infer(tmp_path, candidates=["SLY", "MPA1"], events=events)["candidates"]
    assert all(x["upper_limit"] is None and x["error"] < 0.1 for x in found.values())


@pytest.mark.parametrize("flat_in", ["radius", "compactness"])
def test_a_pulsar_s_log_weights_and_its_prior_count(tmp_path, flat_in):
    """The likelihood is Gaussian, at 1.4 ± 0.1 solar masses and 12 ± 1.5 km."""
    rng, count = np.random.default_rng(0), 20_000
    mass, radius = rng.uniform(1, 1.8, count), rng.uniform(7, 18, count)
    logs = stats.norm.logpdf(mass, 1.4, 0.1) + stats.norm.logpdf(radius, 12, 1.5)
    logs += np.log(mass / radius**2) * (flat_in == "compactness")
    np.savetxt(tmp_path / "s.txt", np.c_[logs, mass, radius])
    pulsar = dict(
        samples="s.txt", columns=["log_weight", "mass", "radius"], flat_in=["mass", flat_in]
    )
    summary = infer(tmp_path, candidates=NAMES, pulsar_masses="Uniform(1, 1.9)", pulsars=[pulsar])
    expected = stats.norm.logpdf([bnspe.load_eos(x).radius(1.4) for x in NAMES], 12, 1.5)
    assert factors(summary) == pytest.approx(expected - expected[1], abs=0.06)
    assert summary["files"][0]["columns"]["1"] == "log_weight"


def test_masses_that_the_population_lacks_are_refused(tmp_path):
    rng = np.random.default_rng(0)

    def listed(chirp_mass, ratios, **eos):
        masses = conversion.chirp_mass_and_mass_ratio_to_component_masses(chirp_mass, ratios)
        table = np.c_[(*masses, *rng.uniform(0, 900, (2, len(ratios))))]
        pd.DataFrame(table, columns=SOURCE).to_csv(tmp_path / "s.csv")
        found = warnings_of(tmp_path, events=[dict(samples="s.csv", flat_in=SOURCE)], **eos)
        return [line for line in found if "solar masses" in line]

    unequal, any_ratio = rng.normal(0.58, 0.03, 1000), rng.uniform(0.6, 1, 1000)
    for chirp_mass, ratios in ((1.02, unequal), (0.8, any_ratio)):
        with pytest.raises(bnspe.InputError, match=r"eos.masses: s.csv has stars of about"):
            listed(chirp_mass, ratios)
    assert listed(1.02, unequal, masses="Uniform(0.7, 3)") == []
    assert "may bias the radius" in listed(1.02, rng.normal(0.62, 0.06, 1000))[0]
    assert listed(0.873, any_ratio) == []  # two stars of just over one solar mass


def test_an_injection_that_the_population_lacks_is_named_before_and_after_its_run(tmp_path):
    config = small("eos.candidates=[H4,MS1]", "eos.masses=Uniform(1.45, 2)")
    assert "outside eos.masses" in bnspe.check(config)["warnings"][0]
    with pytest.raises(bnspe.InputError, match=r"eos.masses: ms1b has stars"):
        bnspe.run(config, tmp_path, workers=1)


@pytest.mark.slow
def test_one_event_is_known_again_by_any_route(finished, tmp_path):
    ours, table = dict(result=str(finished.outdir)), samples_of(finished)
    shutil.copy(finished.outdir / "result.hdf5", tmp_path / "copy.hdf5")
    table[[*FLAT, "luminosity_distance"]].iloc[:300].to_csv(tmp_path / "s.csv", float_format="%.6g")
    alone = small("data.noise=zero", "data.detectors=[H1]", "seed=5")
    bnspe.run(alone, tmp_path / "alone", workers=1)
    routes = dict(samples="copy.hdf5"), dict(samples="s.csv", flat_in=FLAT), dict(result="alone")
    for route in routes:
        with pytest.raises(bnspe.InputError, match="are the same event"):
            warnings_of(tmp_path, events=[ours, route])
    bnspe.run(small("seed=5"), tmp_path / "5", workers=1)
    bnspe.run(small("seed=6"), tmp_path / "6", workers=1)
    assert warnings_of(tmp_path, events=[dict(result="5"), dict(result="6")]) == []


def test_two_analyses_of_one_merger_are_known_by_its_time_or_suspected_by_its_mass(tmp_path):
    def warnings(times, chirp_masses=(1.2, 1.2)):
        for seed, (time, chirp_mass) in enumerate(zip(times, chirp_masses, strict=True)):
            table = toy_samples(count=300, seed=seed, chirp_mass=chirp_mass)[FLAT]
            (table.assign(time=time) if time else table).to_csv(tmp_path / f"{seed}.csv")
        events = [dict(samples=f"{n}.csv", flat_in=FLAT, redshift=0.01) for n in range(2)]
        return [line for line in warnings_of(tmp_path, events=events) if "twice" in line]

    with pytest.raises(bnspe.InputError, match=r"0\.csv and 1\.csv are the same event"):
        warnings([1187008882.43, 1187008882.44])
    assert "have the same chirp mass" in warnings([1187008882.43, None])[0]
    assert warnings([1187008882.43, 1240215503.02]) == warnings([None, None], (1.2, 1.21)) == []


def test_a_host_that_the_distance_rules_out_is_refused(finished, tmp_path):
    toy_samples(count=300).assign(distance=np.linspace(20, 45, 300)).to_csv(tmp_path / "s.csv")
    for event in (dict(result=str(finished.outdir)), dict(samples="s.csv", flat_in=FLAT)):
        with pytest.raises(bnspe.InputError, match=r"host's redshift 0.09 is that of 425 Mpc"):
            warnings_of(tmp_path, events=[event | dict(redshift=0.09)])
        assert not any(
            "host" in x for x in warnings_of(tmp_path, events=[event | dict(redshift=0.011)])
        )
    assert any("host" in x for x in warnings_of(tmp_path, events=[event | dict(redshift=0.016)]))
    with pytest.raises(bnspe.InputError, match="host's redshift"):
        bnspe.run(small("eos.redshift=0.13"), tmp_path / "own")
    assert not (tmp_path / "own" / "result.hdf5").exists()


def test_noise_that_is_listed_as_an_event_is_named(tmp_path):
    far = "priors.luminosity_distance=PowerLaw(2, 20, 400)"
    bnspe.run(small("injection=", "data.trigger_time=1e9", far), tmp_path / "noise", workers=1)
    (warning,) = warnings_of(tmp_path, events=[dict(result="noise")])
    assert "noise is no detection" in warning
