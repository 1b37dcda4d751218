"""Grids of injections, and finished studies in pandas and side by side."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bnspe
from bnspe.study import report
from bnspe.study.pp_test import pp_test_of_truths
from bnspe.study.table import Warnings, finished_row
from helpers import FIXED, ROOT, envelope, small
from releases import contents

QUICK = [*FIXED, "data.noise=zero", "plot_each_run=false", "injection.approximant=TEOBResum"]


def grid(values, *others):
    return small(*QUICK, f"injection.grid.lambda_2={values}", *others)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return bnspe.run(grid([600, 1800]), tmp_path_factory.mktemp("grid"), workers=1).outdir


def test_the_shipped_grid_has_every_combination():
    config = bnspe.load_config(ROOT / "configs" / "grid.toml")
    found = [(run.injection.snr, run.injection.eos.name) for run in config.runs]
    assert found == [(snr, eos) for snr in (20, 40, 80) for eos in ("SLY", "MPA1", "H4")]
    assert config.is_study and not config.follows_prior


def test_a_run_depends_on_its_own_values_alone():
    models = 'injection.grid.approximant=["TaylorF2", "TEOBResumS"]'
    few = small("injection.grid.snr=[20.0]", models)
    more = small(models, "injection.grid.snr=[10, 20]", "injection.grid.noise_realizations=3")
    assert {run.identity for run in few.runs} < {run.identity for run in more.runs}
    assert len({run.seed for run in more.runs}) == len({run.label for run in more.runs}) == 12
    assert [run.injection.model.approximant for run in few.runs] == ["TaylorF2", "TEOBResumS"]


def test_a_grid_varies_switches_and_the_rows_of_a_table(tmp_path):
    (tmp_path / "t.csv").write_text("label,mass_1\na,1.4\nb,1.5\n")
    config = small(
        f"injection.file={tmp_path / 't.csv'}",
        f"data.calibration.H1={envelope(tmp_path / 'e.txt')}",
        "injection.grid.calibration_error=[false, true]",
    )
    found = [
        (x.injection.parameters["mass_1"], x.injection.has_calibration_error) for x in config.runs
    ]
    assert found == [(1.4, False), (1.4, True), (1.5, False), (1.5, True)]
    assert config.runs[3].label == "b, calibration_error=true"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["injection.grid.snr=20"], "give a list"),
        (["injection.grid.snr=[20, 20.0]"], "a value twice"),
        (["injection.grid.snr=[true]"], "finite numbers"),
        (["injection.grid.lamda_1=[1]"], "did you mean 'lambda_1'"),
        (["injection.grid.noise_realizations=0"], "at least 1"),
        (["injection.grid.noise_realizations=1000000000"], "keep to"),
        (["injection.grid.snr=[20]", "injection.draw=2"], "cannot vary a draw"),
        (["injection.grid.snr=[20, -1]"], "at snr=-1"),
        (["injection.grid.snr=[20]", "injection.grid.luminosity_distance=[20]"], "keep one"),
    ],
)
def test_a_faulty_grid_is_named(overrides, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(*overrides)


@pytest.mark.slow
def test_a_new_value_leaves_finished_rows_as_they_are(study, tmp_path):
    grown = shutil.copytree(study, tmp_path / "grown")
    before = {path: contents(path) for path in grown.glob("0*")}
    assert bnspe.run(grid([300, 600, 1800]), grown, workers=1).summary["reused"] == 2
    assert {path: contents(path) for path in before} == before
    table = bnspe.load_study(grown).table
    assert table.grid_lambda_2.tolist() == table.lambda_2_truth.tolist() == [600, 1800, 300]
    with pytest.raises(bnspe.InputError, match="another config"):
        bnspe.run(grid([300, 600]), grown)


def test_a_study_opens_in_pandas_and_draws_its_figures(study):
    opened = bnspe.load_study(study)
    row = opened.table.set_index("row").loc[2]
    assert opened.posterior(2).lambda_tilde.median() == pytest.approx(row.lambda_tilde_median)
    assert np.hypot(row.snr_H1, row.snr_L1) == pytest.approx(row.snr)
    assert row.mass_1_source_median < row.mass_1_median and row.viewing_angle_truth == 0.2947
    assert (study / "grid.png").exists() and not (study / "pp.png").exists()
    bias, width = bnspe.figure(study, "grid").axes
    expected = opened.table.lambda_tilde_upper - opened.table.lambda_tilde_lower
    assert list(width.lines[0].get_ydata()) == pytest.approx(expected.tolist())
    assert list(bias.lines[0].get_xdata()) == [600, 1800]
    for wrong, message in ((0, "no row 0"), ("2", "takes an int")):
        with pytest.raises(bnspe.InputError, match=message):
            opened.posterior(wrong)
    with pytest.raises(bnspe.InputError, match="needs 10 rows"):
        bnspe.figure(study, "pp")


@pytest.mark.slow
def test_studies_are_compared_in_the_rows_that_they_share(study, tmp_path):
    """Halving a flat prior that holds the whole likelihood doubles the evidence."""
    narrow = grid([900, 600], "priors.lambda_2=Uniform(50, 2525)", "label=<narrow>")
    bnspe.run(narrow, tmp_path / "narrow", workers=1)
    summary = bnspe.compare([study, tmp_path / "narrow"], tmp_path / "out")
    (pair,) = pd.read_csv(tmp_path / "out" / "table.csv").itertuples()
    assert (pair.reference_row, pair.row, pair.same_data) == (1, 2, True)
    assert pair.log_bayes_factor_to_reference == pytest.approx(np.log(2), abs=0.15)
    assert pair.lambda_tilde_width_ratio == pytest.approx(1, abs=0.2)
    assert len(summary["warnings"]) == 2
    assert "&lt;narrow&gt;" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    with pytest.raises(bnspe.InputError, match="holds other results"):
        bnspe.compare([study, tmp_path / "narrow"], study)


@pytest.mark.slow
def test_other_data_give_no_bayes_factor(study, tmp_path):
    bnspe.run(grid([600], "data.detectors=[H1]"), tmp_path / "alone", workers=1)
    summary = bnspe.compare([study, tmp_path / "alone"], tmp_path / "out")
    (own,) = summary["studies"].values()
    assert own["log_bayes_factor_to_reference"] is None and "other data" in summary["warnings"][-1]
    assert own["parameters"]["lambda_tilde"]["width_ratio"] > 1.1


def test_the_rows_of_an_earlier_release_gain_the_new_columns(study, tmp_path):
    old = shutil.copytree(study, tmp_path / "old")
    for path in old.glob("0*/summary.json"):
        summary = json.loads(path.read_text())
        del summary["parameters"]["viewing_angle"], summary["parameters"]["lambda_tilde_flat_prior"]
        path.write_text(json.dumps(summary))
    bnspe.run(grid([600, 1800]), old)
    pd.testing.assert_frame_equal(bnspe.load_study(old).table, bnspe.load_study(study).table)


def test_each_kind_of_warning_is_told_once(finished, tmp_path):
    own = finished_row(finished.summary) | {"label": "x", "folder": "x"}
    lines = [[f"Modes with an SNR of {n / 7:.2g} are left out."] for n in range(1, 30)]
    lines.append(["Something else."])
    rows = [own | {"row": n, "warnings": Warnings(x)} for n, x in enumerate(lines, start=1)]
    report.write(tmp_path, small(), rows, [])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("are left out") == page.count("Something else") == 1
    assert "29 of 30 rows" in page


def test_truths_are_called_uneven_only_if_they_are():
    rng, analysis = np.random.default_rng(0), small().analyses[0]
    masses = np.sort(rng.uniform(1.3, 1.6, (300, 2)))
    truths = dict(mass_1=masses[:, 1], dec=np.arcsin(rng.uniform(-1, 1, 300)))

    def warnings(**changed):
        table = pd.DataFrame({f"{name}_truth": x for name, x in (truths | changed).items()})
        table = table.assign(mass_1_credible_level=0.5, dec_credible_level=0.5)
        return pp_test_of_truths(table.to_dict("records"), analysis).truth_warnings()

    assert warnings() == []
    assert "most of all in dec" in warnings(dec=rng.uniform(-1.57, 1.57, 300))[0]


def test_a_study_that_a_release_stored_opens_and_draws(tmp_path):
    stored = ROOT / "tests" / "release" / "stored_00698fd"
    (folder,) = (path.parent for path in stored.glob("*/study.json"))
    opened = bnspe.load_study(folder)
    assert opened.posterior(1).lambda_tilde.median() == pytest.approx(
        opened.table.lambda_tilde_median[0]
    )
    summary = bnspe.compare([folder, folder], tmp_path, labels=["a", "b"])
    assert summary["studies"]["b"]["log_bayes_factor_to_reference"] == 0
    curves = pd.read_csv(folder / "eos" / "curves.csv")
    radii = curves.query("distribution == 'posterior' and quantity == 'radius'")["50%"].to_numpy()
    (axes,) = bnspe.figure(folder, "mass_radius", ranges={"radius": (9, 15)}).axes
    # Near the maximum mass the curve jumps between candidates, and the figure smooths that.
    assert axes.lines[0].get_xdata()[:50] == pytest.approx(radii[:50], rel=0.01)
    assert axes.get_xlim() == (9, 15)
