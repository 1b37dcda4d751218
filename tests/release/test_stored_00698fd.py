"""What users stored with release 00698fd opens whole; `make_stored_00698fd.py` wrote it."""

import json
import shutil
from pathlib import Path

import bilby
import numpy as np
import pytest
from astropy.table import Table

import bnspe
import surrogate
from eos_helpers import factors, infer
from releases import contents

STORED = Path(__file__).parent / "stored_00698fd"
RECORDED = json.loads((STORED / "recorded.json").read_text())


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def run(stored, name, *overrides):
    config = bnspe.load_config(stored / f"{name}.toml", overrides)
    return bnspe.run(config, stored / name, workers=1).summary


@pytest.mark.parametrize("name", ["comparison", "rotation"])
@pytest.mark.slow
def test_a_finished_run_is_reported_and_left_unchanged(stored, name):
    before = contents(stored / name)
    assert run(stored, name) == summary_in(STORED / name)
    assert before.items() <= contents(stored / name).items()
    result = bilby.read_in_result(str(stored / name / "result.hdf5"))
    median = summary_in(STORED / name)["parameters"]["lambda_tilde"]["median"]
    assert result.posterior["lambda_tilde"].median() == pytest.approx(median)
    for kind in ("corner", "tides", "strain"):
        assert bnspe.plot([stored / name], stored / "a.png", kind=kind).stat().st_size > 10_000


@pytest.mark.slow
def test_a_comparison_is_made_again_from_its_models(stored):
    (stored / "comparison" / "summary.json").unlink()
    released = summary_in(STORED / "comparison")["comparison"]
    ours = run(stored, "comparison")["comparison"]
    for name, model in ours["models"].items():  # processors round an exponential differently
        assert model.pop("weight") == pytest.approx(
            released["models"][name].pop("weight"), rel=1e-12
        )
    assert ours == released


def test_a_population_and_its_equation_of_state_are_reported_and_left_unchanged(stored):
    folders = [stored / "population" / name for name in ("0001_population-1", "eos", "eos/events")]
    before, summary = [*map(contents, folders)], run(stored, "population")
    assert (summary["reused"], summary["failures"]) == (2, [])
    assert summary["eos"] == summary_in(STORED / "population" / "eos")
    assert [*map(contents, folders)] == before
    assert len(bilby.read_in_result(str(folders[1] / "result.hdf5")).posterior) >= 100
    assert bnspe.plot([folders[1]], stored / "a.png", parameters=["radius_1_4"]).is_file()


@pytest.mark.slow
def test_a_candidate_is_added_without_tabulating_an_event_again(stored):
    tables = {x: x.read_bytes() for x in (stored / "population" / "eos" / "events").glob("*.hdf5")}
    summary = run(stored, "population", "eos.candidates=[SLY,H4,stars.dat,APR4_EPP]")["eos"]
    assert len(tables) == 2 and all(x.read_bytes() == content for x, content in tables.items())
    names, released = ["H4", "SLY", "stars.dat"], summary_in(STORED / "population" / "eos")
    assert factors(summary, names) == pytest.approx(factors(released, names), abs=0.02)


@pytest.mark.slow
def test_a_run_with_rotation_serves_as_an_event(stored):
    """Its data are made again, and must give its samples the likelihood that they had."""
    summary = infer(stored, candidates=["H4", "MS1"], events=[dict(result="rotation")])
    assert summary["events"][0]["likelihood"] == "evaluated"


def test_a_sky_map_is_made_again_as_it_was(stored):
    made = bnspe.skymap(stored / "rotation", stored / "again.fits")
    assert made["area_90"] == pytest.approx(RECORDED["skymap"]["area_90"], rel=1e-3)
    old, new = Table.read(stored / "rotation" / "skymap.fits"), Table.read(made["fits"])
    assert old.colnames == new.colnames and old.meta.keys() <= new.meta.keys()
    assert bnspe.skymap(stored / "rotation")["fits"] == stored / "rotation" / "skymap.fits"


def test_stored_bases_serve_bilby_with_the_present_waveform():
    def generator():
        return bilby.gw.WaveformGenerator(
            duration=4,
            sampling_frequency=1024,
            frequency_domain_source_model=surrogate.binary_neutron_star,
            parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
        )

    ifos = bilby.gw.detector.InterferometerList(["H1"])
    ifos.set_strain_data_from_zero_noise(1024, 4, 998)
    ifos[0].minimum_frequency, ifos[0].maximum_frequency = RECORDED["roq"]["band"]
    source = dict(mass_1=1.45, mass_2=1.35, lambda_1=500, lambda_2=900, chi_1=0, chi_2=0)
    source |= dict(theta_jn=0.3, psi=1, phase=2, ra=1, dec=0.5, geocent_time=1000.003)
    source |= dict(luminosity_distance=10, chirp_mass=(1.45 * 1.35) ** 0.6 / 2.8**0.2)
    ifos.inject_signal(waveform_generator=generator(), parameters=source, raise_error=False)
    priors = bilby.prior.PriorDict()
    priors["chirp_mass"] = bilby.prior.Uniform(1.215, 1.22)
    priors["geocent_time"] = bilby.prior.Uniform(999.99, 1000.01)
    path = str(STORED / "roq.hdf5")
    reduced = bilby.gw.likelihood.ROQGravitationalWaveTransient(
        ifos, generator(), priors, linear_matrix=path, quadratic_matrix=path
    )
    true = bilby.gw.GravitationalWaveTransient(ifos, generator()).log_likelihood_ratio(source)
    assert true > 100
    np.testing.assert_allclose(reduced.log_likelihood_ratio(source), true, atol=0.05)


@pytest.mark.parametrize(("overrides", "digest"), RECORDED["digests"])
def test_an_old_config_keeps_its_digest(overrides, digest):
    assert bnspe.load_config(STORED / "comparison.toml", overrides).runs[0].identity == digest
