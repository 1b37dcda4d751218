"""PESummary and ligo.skymap on our results."""

import numpy as np
import pytest

import bnspe
from eos_helpers import load
from helpers import samples_of, tool

pytestmark = pytest.mark.ecosystem


def test_summarypages_has_the_samples_the_spectra_and_the_config(finished, tmp_path):
    from pesummary.io import read

    result = finished.outdir / "result.hdf5"
    spectra = [f"{name}:{finished.outdir}/used_psd_{name}.txt" for name in ("H1", "L1")]
    options = ["--labels", "ours", "--gw", "--no_ligo_skymap", "--disable_prior_sampling"]
    options += ["--disable_interactive", "--disable_corner", "--no_conversion", "--psd", *spectra]
    tool("summarypages", "--webdir", tmp_path, "--samples", result, *options, cwd=tmp_path)
    assert "data.minimum_frequency" in (tmp_path / "html" / "ours_ours_Config.html").read_text()
    assert (tmp_path / "plots" / "ours_psd_plot.png").exists()
    stored = read(str(tmp_path / "samples" / "posterior_samples.h5"), package="gw")
    median = finished.summary["parameters"]["lambda_tilde"]["median"]
    assert np.median(stored.samples_dict["ours"]["lambda_tilde"]) == pytest.approx(median)
    assert np.interp(200, *stored.psd["ours"]["H1"].T) ** 0.5 == pytest.approx(3.7e-24, rel=0.05)
    assert stored.extra_kwargs[0]["meta_data"]["f_low"] == 80

    events = [dict(result="samples/posterior_samples.h5"), dict(samples=str(result))]
    theirs, ours = load(tmp_path, events=events).eos.events
    np.testing.assert_allclose(theirs.intrinsic_samples, ours.intrinsic_samples)
    assert theirs.prior.priors["lambda_1"].minimum == 50


def test_ligo_skymap_finds_the_samples_where_the_map_says(finished, tmp_path):
    from astropy.coordinates import SkyCoord
    from ligo.skymap.io import read_sky_map
    from ligo.skymap.postprocess import crossmatch

    made, samples = bnspe.skymap(finished.outdir, tmp_path / "sky.fits"), samples_of(finished)
    sky = read_sky_map(made["fits"], moc=True)
    places = SkyCoord(
        *samples[["ra", "dec", "luminosity_distance"]].to_numpy().T, unit="rad,rad,Mpc"
    )
    found = crossmatch(sky, places, contours=(0.5, 0.9))
    assert found.contour_areas == pytest.approx([made["area_50"], made["area_90"]], rel=0.01)
    assert sky.meta["instruments"] == {"H1", "L1"}
    assert sky.meta["gps_time"] == pytest.approx(1126259642.413, abs=0.1)
    for levels in (found.searched_prob, found.searched_prob_vol, found.searched_prob_dist):
        assert np.quantile(levels, [0.25, 0.5, 0.75]) == pytest.approx([0.25, 0.5, 0.75], abs=0.12)
