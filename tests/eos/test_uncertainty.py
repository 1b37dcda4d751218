"""The waveform's error that all events share, against quadrature, and a key that is added later."""

import json

import numpy as np
import pytest
from bilby.gw import conversion
from scipy.special import logsumexp

import bnspe
from bnspe.eos.events import tasks
from bnspe.physics.added.uncertainty import shipped
from eos_helpers import FLAT, NAMES, factors, load, toy_log_likelihood, toy_samples
from helpers import at_snr, small

KEY, MASSES = "waveform.uncertainty=true", "Uniform(1, 1.9)"
#: Each event's chirp mass, and the centre of its likelihood in Λ̃.
TOYS = (1.2, 450), (1.3, 270), (1.12, 690)
WIDTH = 25


@pytest.fixture(scope="module")
def toys(tmp_path_factory):
    folder, events = tmp_path_factory.mktemp("toys"), []
    for seed, (chirp_mass, centre) in enumerate(TOYS):
        samples = toy_samples(
            count=2500, chirp_mass=chirp_mass, seed=seed, centre=centre, width=WIDTH
        )
        samples.assign(redshift=0.0).to_csv(folder / f"{seed}.csv")
        events.append(dict(samples=str(folder / f"{seed}.csv"), flat_in=FLAT, selection="none"))
    return events


def infer(folder, *overrides, **eos):
    config = load(folder, *overrides, masses=MASSES, **eos)
    return bnspe.run(config, folder / "out", workers=1).summary


def by_quadrature(name, shared):
    """Give a candidate's ln Z with one error for all events, or with one for each."""
    first, second = np.meshgrid(np.linspace(-9, 9, 181), np.linspace(-6, 6, 41))
    log_prior, eos, each = -(first**2 + second**2) / 2, bnspe.load_eos(name), []
    for chirp_mass, centre in TOYS:
        ratio = np.linspace(0.5, 1, 300)
        masses = np.array(
            conversion.chirp_mass_and_mass_ratio_to_component_masses(chirp_mass, ratio)
        )
        inside = (masses[0] < 1.9) & (masses[1] > 1)
        tides = eos.tidal_deformability(masses[:, inside])[..., None, None]
        exponent = shipped().size * first + shipped().trend * second * np.log((tides + 100) / 500)
        logs = toy_log_likelihood(
            ratio[inside, None, None], *tides * np.exp(exponent), centre, WIDTH
        )
        each.append(logsumexp(logs + 2 * np.log(masses[0, inside, None, None]), axis=0))
    return (
        logsumexp(log_prior + sum(each)) if shared else sum(logsumexp(log_prior + x) for x in each)
    )


@pytest.mark.slow
def test_candidates_are_weighed_with_one_error_for_all_events(toys, tmp_path):
    names = ["APR4_EPP", "SLY", "MPA1", "ENG"]
    summary = infer(tmp_path, KEY, candidates=names, events=toys)
    shared, apart = (np.array([by_quadrature(x, flag) for x in names]) for flag in (True, False))
    assert factors(summary, names) == pytest.approx(shared - shared[1], abs=0.25)
    assert np.ptp(shared - apart) > 1


@pytest.mark.slow
def test_the_radius_keeps_the_waveform_s_error_and_the_budget_says_so(toys, tmp_path, monkeypatch):
    def half_width(summary, name):
        return (summary["parameters"][name]["upper"] - summary["parameters"][name]["lower"]) / 2

    without = infer(tmp_path, events=toys)
    assert any("set waveform.uncertainty = true" in line for line in without["warnings"])
    assert without["error_budget"]["radius_1_4"]["waveform"] is None
    monkeypatch.setattr(tasks, "build", None)  # the grids serve again
    summary = infer(tmp_path, KEY, events=toys)
    (moved,) = summary["warnings"]
    assert "stored likelihood grids" in moved
    kept = json.loads((tmp_path / "out/without_uncertainty/eos/summary.json").read_text())
    assert kept == without

    budget, tide = summary["error_budget"], summary["parameters"]["lambda_1_4"]["median"]
    assert budget["lambda_1_4"]["waveform"] == pytest.approx(1.645 * shipped().size * tide, rel=0.2)
    for name in ("radius_1_4", "lambda_1_4"):
        noise, waveform, floor = budget[name].values()
        assert noise == pytest.approx(half_width(without, name), rel=0.35)
        assert np.hypot(noise, waveform) == pytest.approx(half_width(summary, name), rel=0.15)
        assert waveform == pytest.approx(floor, rel=0.3)
    # The data must not calibrate the part that looks like Λ̃.
    assert half_width(summary, "tidal_error_1") == pytest.approx(1.645, rel=0.15)
    assert budget["accuracy"]["needed"] < budget["accuracy"]["current"]
    assert "Error budget" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
def test_an_event_that_disagrees_is_named_in_the_summary_and_the_report(toys, tmp_path):
    toy_samples(count=1500, seed=9, centre=900, width=60).assign(redshift=0.0).to_csv(
        tmp_path / "odd.csv"
    )
    odd = dict(samples="odd.csv", flat_in=FLAT, selection="none", label="<odd>")
    summary = infer(tmp_path, candidates=NAMES, events=[*toys, odd])
    assert summary["fit"]["disagreeing"] == ["<odd>"] and summary["events"][3]["deviation"] > 4
    assert "The tides of &lt;odd&gt; (+" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
def test_a_run_with_the_key_is_the_same_event_as_one_without(tmp_path):
    settings = [*at_snr(150), "priors.luminosity_distance=PowerLaw(2, 1, 100)", "data.noise=zero"]
    settings += ["injection.lambda_1=400", "injection.lambda_2=400"]
    found = []
    for name, own in (("plain", []), ("keyed", [KEY, "waveform.uncertainty_scale=3"])):
        run = bnspe.run(small(*settings, *own), tmp_path / name, workers=1).outdir
        (folder := tmp_path / f"{name}_eos").mkdir()
        found.append(infer(folder, candidates=NAMES[:3], events=[dict(result=str(run))]))
    plain, keyed = (factors(each, NAMES[:3]) for each in found)
    assert np.ptp(plain) > 3 and keyed == pytest.approx(plain, abs=0.25)
    samples = dict(samples=str(tmp_path / "keyed" / "result.hdf5"))
    warnings = bnspe.check(load(tmp_path, masses=MASSES, events=[samples]))["warnings"]
    assert any("wrongly averages away" in line for line in warnings)
