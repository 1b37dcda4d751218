"""What users stored with release 0707eba opens whole; `make_stored.py` wrote these files."""

import csv
import json
import shutil
from pathlib import Path

import bilby
import numpy as np
import pytest

import bnspe
import surrogate
from bnspe.results import summary as summaries
from bnspe.study import driver
from helpers import needs_lal_8
from releases import contents

STORED = Path(__file__).parent / "stored"
RECORDED = json.loads((STORED / "recorded.json").read_text())
SUMMARY = json.loads((STORED / "run" / "summary.json").read_text())


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def test_a_finished_run_is_reported_and_left_unchanged(stored):
    before = contents(stored / "run")
    for config in ("run.toml", "run/config.toml"):
        assert bnspe.run(bnspe.load_config(stored / config), stored / "run").summary == SUMMARY
    assert contents(stored / "run") == before


def test_a_stored_result_opens_and_plots(stored):
    result = bilby.read_in_result(str(stored / "run" / "result.hdf5"))
    median = SUMMARY["parameters"]["lambda_tilde"]["median"]
    assert result.posterior["lambda_tilde"].median() == pytest.approx(median)
    picture = bnspe.plot([stored / "run", stored / "study" / "0001_soft"], stored / "both.png")
    assert picture.read_bytes().startswith(b"\x89PNG")


@needs_lal_8
def test_a_half_finished_study_is_finished_and_reported(stored):
    kept = [contents(stored / "study" / name) for name in ("0001_soft", "0002_stiff")]
    outcome = bnspe.run(bnspe.load_config(stored / "study.toml"), stored / "study", workers=1)
    assert (outcome.summary["reused"], outcome.summary["failures"]) == (2, [])
    assert [contents(stored / "study" / name) for name in ("0001_soft", "0002_stiff")] == kept
    with (stored / "study" / "table.csv").open(newline="", encoding="utf-8") as file:
        rows = [(row["label"], row["eos"], row["status"]) for row in csv.DictReader(file)]
    assert rows == [("soft", "SLY", "ok"), *((x, "", "ok") for x in ("stiff", "later", "last"))]
    assert "LAL's solver" in outcome.summary["warnings"][0]
    assert "0001_soft/tides.png" in (stored / "study" / "report.html").read_text(encoding="utf-8")


@needs_lal_8
def test_a_stored_study_never_mixes_the_two_solvers(stored, monkeypatch):
    table = stored / "study.csv"
    table.write_text(table.read_text() + "more,SLY,,\n")
    planned = {}
    monkeypatch.setattr(driver, "run_study", lambda config, *_: planned.update(bnspe.check(config)))
    config = bnspe.load_config(stored / "study.toml")
    corrected = bnspe.load_eos("SLY").tidal_deformability(1.45 / 1.01344)
    for outdir, tide in (("study", 270.54), ("new", corrected)):
        bnspe.run(config, stored / outdir)
        rows = planned["injections"]
        assert [rows[0]["lambda_1"], rows[-1]["lambda_1"]] == pytest.approx([tide] * 2, rel=2e-3)


def test_a_stopped_run_resumes_to_the_posterior_of_the_release(stored, monkeypatch):
    """The checkpoint is opened under its own versions; other rounding only makes it miss."""
    monkeypatch.setattr(summaries, "versions", lambda: SUMMARY["versions"])
    checkpoint = stored / "stopped" / ".checkpoint" / "likelihoods"
    written, seen = checkpoint.read_bytes(), []

    def watch(message):
        if message.startswith("Searching"):
            seen.append(checkpoint.read_bytes())

    config = bnspe.load_config(stored / "run.toml")
    summary = bnspe.run(config, stored / "stopped", progress=watch).summary
    assert seen == [written]
    for name in ("chirp_mass", "lambda_tilde", "luminosity_distance"):
        old, new = SUMMARY["parameters"][name], summary["parameters"][name]
        assert new["median"] == pytest.approx(old["median"], abs=(old["upper"] - old["lower"]) / 6)


def test_a_stored_model_gives_the_same_waveform():
    recorded = RECORDED["model"]
    model = surrogate.load(STORED / "model.hdf5")
    amplitude, phase = model.spectra(recorded["frequencies"], [recorded["binary"]])
    np.testing.assert_allclose(amplitude[0], recorded["amplitude"], rtol=1e-10)
    np.testing.assert_allclose(phase[0], recorded["phase"], atol=1e-7)


def test_a_stored_model_serves_a_run(stored):
    config = bnspe.load_config(stored / "run.toml", ["waveform.approximant=model.hdf5"])
    values = bnspe.run(config, stored / "own").summary["parameters"]["lambda_tilde"]
    expected = SUMMARY["parameters"]["lambda_tilde"]
    assert expected["lower"] < values["median"] < expected["upper"]


@pytest.mark.parametrize(("overrides", "digests"), RECORDED["digests"])
def test_an_old_config_keeps_its_digest(overrides, digests):
    if np.__version__.startswith("1.") and "injection.draw=2" in overrides:
        pytest.skip("numpy 1 rounds the last digit of a drawn angle otherwise")
    analyses = bnspe.load_config(STORED / "run.toml", overrides).analyses
    assert [analysis.identity for analysis in analyses] == digests
