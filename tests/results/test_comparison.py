"""Several models on the same data, in a run and in a study."""

import csv
import json
import shutil
import subprocess

import bilby
import numpy as np
import pytest

import bnspe
from bnspe.commands import run as run_command
from helpers import PAPER, command, rows_of, small

MODELS = ("TEOBResum", "IMRPhenomD_NRTidal", "TaylorF2")
LISTED = f"waveform.approximant=[{','.join(MODELS)}]"


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    return bnspe.run(small(LISTED, "data.noise=zero"), tmp_path_factory.mktemp("compared"))


def results_of(outdir):
    return [bilby.read_in_result(str(outdir / "models" / name / "result.hdf5")) for name in MODELS]


@pytest.mark.slow
def test_each_model_gives_what_it_gives_alone(compared, finished):
    own = json.loads((compared.outdir / "models" / "TEOBResum" / "summary.json").read_text())
    assert own | {"seconds": 0} == finished.summary | {"seconds": 0}
    assert len({result.log_noise_evidence for result in results_of(compared.outdir)}) == 1


def test_the_average_is_weighted_by_evidence(compared):
    results, summary = results_of(compared.outdir), compared.summary
    evidences = np.array([result.log_bayes_factor for result in results])
    odds = np.exp(evidences - evidences.max())
    average = bilby.read_in_result(str(compared.outdir / "result.hdf5"))
    assert average.log_bayes_factor == pytest.approx(evidences.max() + np.log(odds.mean()))
    assert np.sort(odds)[-2] > 0.1  # or the average would be one model's
    for name, result, odd in zip(MODELS, results, odds, strict=True):
        standing = summary["comparison"]["models"][name]
        assert standing["weight"] == pytest.approx(odd / odds.sum())
        assert standing["log_bayes_factor_to_best"] == pytest.approx(np.log(odd))
        rows = average.posterior[average.posterior["waveform_approximant"] == name]
        assert len(rows) == pytest.approx(len(average.posterior) * odd / odds.sum(), abs=1)
        assert rows["lambda_tilde"].isin(result.posterior["lambda_tilde"]).all()
    median = summary["parameters"]["lambda_tilde"]["median"]
    assert average.posterior["lambda_tilde"].median() == pytest.approx(median)
    assert summary["effective_samples"] >= 300


def test_the_spread_is_in_units_of_the_statistical_error(compared):
    tides = [result.posterior["lambda_tilde"] for result in results_of(compared.outdir)]
    medians, errors = [np.median(x) for x in tides], [np.std(x, ddof=1) for x in tides]
    spread = compared.summary["comparison"]["spread"]
    assert spread["lambda_tilde"] == pytest.approx((max(medians) - min(medians)) / np.mean(errors))
    assert spread["chi_eff"] is None


@pytest.mark.slow
def test_a_finished_comparison_is_printed_plotted_and_kept(compared, tmp_path):
    flags = f"--set={LISTED}", "--set=data.noise=zero", "--outdir", compared.outdir
    printed = subprocess.run(command("run", PAPER, *flags), capture_output=True, text=True).stdout
    assert all(text in printed for text in (*MODELS, "Range of the medians"))
    again = bnspe.load_config(compared.outdir / "config.toml")
    assert bnspe.run(again, compared.outdir).summary == compared.summary
    assert bnspe.plot(
        [compared.outdir, compared.outdir / "models" / "TaylorF2"], tmp_path / "a.png"
    )
    for other in (small("data.noise=zero"), small(LISTED)):
        with pytest.raises(bnspe.InputError, match="another config"):
            bnspe.run(other, compared.outdir)


@pytest.mark.slow
def test_a_failed_model_is_named_and_the_others_are_kept(compared, tmp_path, monkeypatch):
    outdir, ran = tmp_path / "out", []
    shutil.copytree(compared.outdir / "models" / "TEOBResum", outdir / "models" / "TEOBResum")
    analyse = run_command.analyse

    def failing_once(analysis, *rest):
        ran.append(analysis.waveform.name)
        if len(ran) == 1:
            raise bnspe.RunError("a cause")
        return analyse(analysis, *rest)

    monkeypatch.setattr(run_command, "analyse", failing_once)
    with pytest.raises(bnspe.RunError, match="IMRPhenomD_NRTidal: a cause"):
        bnspe.run(small(LISTED, "data.noise=zero"), outdir)
    assert not (outdir / "result.hdf5").exists()
    with pytest.raises(bnspe.InputError, match="another config"):
        bnspe.run(small(LISTED), outdir)
    summary = bnspe.run(small(LISTED, "data.noise=zero"), outdir).summary
    assert ran == ["IMRPhenomD_NRTidal", "TaylorF2", "IMRPhenomD_NRTidal"]
    assert summary["comparison"] == compared.summary["comparison"]


@pytest.mark.slow
def test_a_study_compares_each_row_and_resumes_by_model(tmp_path):
    (tmp_path / "t.csv").write_text("label,approximant\n<b>,TaylorF2\nown,\n")
    listed, outdir = "waveform.approximant=[TEOBResum,TaylorF2]", tmp_path / "out"
    config = small(listed, f"injection.file={tmp_path / 't.csv'}", "data.noise=zero")
    assert bnspe.run(config, outdir).summary["failures"] == []
    rows = rows_of(outdir)
    with (outdir / "models.csv").open(newline="", encoding="utf-8") as file:
        models = list(csv.DictReader(file))
    pairs = [(row["approximant"], row["waveform"]) for row in models]
    assert pairs == [(a, b) for a in ("TaylorF2", "TEOBResum") for b in ("TEOBResum", "TaylorF2")]
    assert [float(row["weight"]) > 0.5 for row in models] == [a == b for a, b in pairs]
    assert all((outdir / row["folder"] / "result.hdf5").is_file() for row in (*rows, *models))
    assert all(float(row["lambda_tilde_spread"]) > 0 for row in rows)
    page = (outdir / "report.html").read_text(encoding="utf-8")
    assert "0002_own/models/TaylorF2/corner.png" in page
    assert "<b>" not in page

    for place in ("0002_own", "0002_own/models/TaylorF2"):
        (outdir / place / "summary.json").unlink()
    assert bnspe.run(config, outdir).summary["reused"] == 1
    assert rows_of(outdir) == rows
