"""Figures for papers, a run's report, and what a notebook shows."""

import re
import shutil

import bilby
import numpy as np
import pytest

import bnspe
from helpers import FIXED, at_snr, small


@pytest.mark.parametrize("kind", ["corner", "tides", "strain"])
@pytest.mark.parametrize(("ending", "start"), [("pdf", b"%PDF"), ("SVG", b"<?xml")])
def test_each_figure_comes_as_vectors_and_the_same_every_time(
    finished, tmp_path, kind, ending, start
):
    few = ["mass_ratio", "lambda_tilde"] if kind == "corner" else None
    first, second = (
        bnspe.plot(
            [finished.outdir], tmp_path / f"{n}.{ending}", kind=kind, parameters=few
        ).read_bytes()
        for n in "ab"
    )
    assert first.startswith(start) and first == second and b"/Type3" not in first


def test_tides_overlay_under_labels_that_stay_text(finished, tmp_path):
    results, labels = [finished.outdir, finished.outdir / "result.hdf5"], ["_$x^$", "<b>"]
    text = bnspe.plot(results, tmp_path / "a.svg", kind="tides", labels=labels).read_text()
    assert "&lt;b&gt;" in text and "injected" in text


@pytest.mark.parametrize("long", [[], ["data.duration=512"]], ids=["whole", "multibanded"])
@pytest.mark.slow
def test_the_fit_leaves_noise_in_the_whitened_data(tmp_path, long):
    """They are in units of the noise, above which a loud signal stands."""
    free = [each for each in FIXED if "distance" not in each]
    config = small(*free, *at_snr(200), "priors.luminosity_distance=Uniform(1, 30)", *long)
    snrs = bnspe.run(config, tmp_path, workers=1).summary["snr"]
    drawn = bnspe.figure(tmp_path, "strain").axes
    total = 0
    for series, sums in zip(drawn[::2], drawn[1::2], strict=True):
        data, model = (line.get_ydata() for line in series.lines)
        assert np.std(data - model) == pytest.approx(1, abs=0.15) and np.std(model) > 2
        total += sums.lines[1].get_ydata()[-1]
    assert np.sqrt(total) == pytest.approx(200, abs=4)
    for name, own in snrs["detectors"].items():
        assert own["optimal"] == pytest.approx(snrs["injected"][name], abs=4)
        assert own["matched_filter"] == pytest.approx(snrs["injected"][name], abs=4)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.jpg", {}, r"ends in \.png, \.pdf or \.svg"),
        ("a.png", dict(kind="tide"), "did you mean 'tides'"),
        ("a.png", dict(kind="tides", parameters=["ra"]), "only for --kind corner"),
        ("a.png", dict(kind="strain"), "not the folder of a finished run"),
    ],
)
def test_what_cannot_be_drawn_is_named(finished, tmp_path, name, options, message):
    with pytest.raises(bnspe.InputError, match=message):
        bnspe.plot([finished.outdir / "result.hdf5"], tmp_path / name, **options)


def test_a_run_s_report_is_offline_and_its_label_stays_text(tmp_path):
    outcome = bnspe.run(small(*FIXED, 'label="<script>a%b"'), tmp_path, workers=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page and "lambda_2" in page
    assert [src[:14] for src in re.findall(r'src="(.*?)"', page)] == ["data:image/png"] * 2
    assert all((tmp_path / link).exists() for link in re.findall(r'href="(.*?)"', page))
    shown = outcome._repr_html_()
    assert (
        f"{outcome.summary['parameters']['lambda_tilde']['median']:.1f}" in shown
        and "<img" in shown
    )


def test_the_spectra_of_a_run_are_in_its_result_and_serve_another_run(finished, tmp_path):
    stored = bilby.read_in_result(str(finished.outdir / "result.hdf5")).meta_data
    assert stored["command_line_args"]["data.noise"] == '"zero"'
    path = shutil.copy(finished.outdir / "used_psd_L1.txt", tmp_path)
    np.testing.assert_allclose(np.loadtxt(path), stored["bnspe"]["spectra"]["L1"])
    named, again = small(f"data.psd.L1={path}").analyses[0].detectors
    band = np.geomspace(80, 1024, 50)
    np.testing.assert_allclose(
        *(np.interp(band, x.curve.frequencies, x.curve.power) for x in (named, again))
    )


def test_a_new_run_removes_what_described_the_old_one_and_keeps_other_programs_files(
    finished, tmp_path
):
    ours, theirs = (shutil.copytree(finished.outdir, tmp_path / name) for name in "ab")
    bnspe.skymap(ours)
    for name in ("report.html", "skymap.fits"):
        (theirs / name).write_text("mine")
    with pytest.raises(bnspe.InputError, match="another program's map"):
        bnspe.skymap(theirs)
    for place in (ours, theirs):
        bnspe.run(small(*FIXED, "data.detectors=[H1]"), place, workers=1, overwrite=True)
    assert not [*ours.glob("skymap.*"), *ours.glob("*L1*")] and (ours / "report.html").exists()
    assert [(theirs / name).read_text() for name in ("report.html", "skymap.fits")] == ["mine"] * 2
