"""A study that leaves its runs' plots for later."""

import pytest
from matplotlib.image import imread

import bnspe
from helpers import small


@pytest.mark.slow
def test_plots_that_were_left_out_are_drawn_later_without_sampling(tmp_path):
    def run(folder, *settings):
        config = small(
            "injection=",
            "injection.draw=1",
            "priors.luminosity_distance=Uniform(20, 30)",
            *settings,
        )
        return bnspe.run(config, tmp_path / folder, workers=1).summary

    def page():
        return (tmp_path / "later" / "report.html").read_text(encoding="utf-8")

    run("at_once"), run("later", "plot_each_run=false")
    assert not list(tmp_path.glob("later/0*/*.png")) and "corner.png" not in page()
    assert run("later", "plot_each_run=false")["reused"] == 1
    assert not list(tmp_path.glob("later/0*/*.png"))
    assert run("later")["reused"] == 1 and "corner.png" in page()
    for name in ("corner.png", "tides.png"):
        at_once, later = sorted(tmp_path.glob(f"*/0*/{name}"))
        # Importing gwpy thickens the lines in a legend.
        assert (imread(later) != imread(at_once)).mean() < 0.005
