"""A study's errors, and studies that a release without rotation began."""

import json
from dataclasses import replace

import numpy as np
import pytest
from astropy.cosmology import Planck15

import bnspe
from bnspe.results import folder
from bnspe.study import forecast, report
from bnspe.study.table import finished_row
from helpers import FIXED, rows_of, small


def test_the_report_shows_the_errors_of_enough_rows(finished, tmp_path):
    own = finished_row(finished.summary) | {"row": 1, "label": "x", "folder": "x"}
    rows = [
        own | {"snr": 10.0 * n, "sky_area": 100 / n**2, "fisher_sky_area": 50 / n**2}
        for n in range(1, 8)
    ]
    rows[0] |= {"fisher_lambda_tilde": None, "sky_area": None}  # as the first release left it
    errors = forecast.errors_of(rows)
    assert errors["sky_area"].snrs.tolist() == [20, 30, 40, 50, 60, 70]
    *_, (_, areas, ratios) = forecast.percentiles(errors)
    assert areas[1] == pytest.approx(np.median(100 / np.arange(2, 8) ** 2)) and set(ratios) == {0.5}
    assert Planck15.luminosity_distance(own["redshift"]).value == pytest.approx(60)
    report.write(tmp_path, small(), rows[:4], [])
    assert not (tmp_path / "forecast.png").exists()
    report.write(tmp_path, small(), rows, [])
    assert (tmp_path / "forecast.png").read_bytes().startswith(b"\x89PNG")
    assert "Fisher over true" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_study_that_began_without_rotation_and_multibanding_ends_so(tmp_path):
    settings = "data.minimum_frequency=12", "data.sampling_frequency=512", "data.noise_curve=CE"
    settings += ("injection.luminosity_distance=300", "priors.luminosity_distance=300")
    one, two = (small(*FIXED, *settings, f"injection.draw={count}") for count in (1, 2))
    assert one.analyses[0].earth_rotation and one.analyses[0].segment.is_multibanded
    bnspe.run(replace(one, runs=(one.runs[0].as_in({}),)), tmp_path, workers=1)
    (path,) = tmp_path.glob(f"0001*/{folder.FILES[-1]}")
    summary = json.loads(path.read_text())
    del summary["data"]["earth_rotation"], summary["injection"]["earth_rotation"]
    del summary["data"]["coefficients"], summary["sky_area"], summary["fisher_errors"]
    path.write_text(json.dumps(summary))
    overview = bnspe.run(two, tmp_path, workers=1).summary
    assert overview["reused"] == 1 and "without the Earth's rotation" in overview["warnings"][0]
    assert [row["earth_rotation"] for row in rows_of(tmp_path)] == ["False"] * 2
