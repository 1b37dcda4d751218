"""Sky maps of known densities; tests/ecosystem has ligo.skymap read one."""

import astropy_healpix as healpix
import numpy as np
import pytest
from astropy.io import fits
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.spatial.transform import Rotation

import bnspe
from bnspe.results.sky import distances
from bnspe.results.sky.sky_map import SkyMap
from helpers import FIXED, samples_of, small

SQUARE_DEGREES = (180 / np.pi) ** 2
#: The area of 90% of a Gaussian over the product of its widths, and its width in one dimension.
ELLIPSE, STRIP = 2 * np.pi * np.log(10), 2 * stats.norm.ppf(0.95)


def on_sphere(longitude, latitude):
    return np.c_[
        np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    ]


def across_the_wrap(rng, n):
    return on_sphere(rng.normal(0, 0.05, n), rng.normal(0, 0.002, n)), ELLIPSE * 0.05 * 0.002


def on_the_pole(rng, n):
    return on_sphere(*rng.normal(0, 1e-4, (2, n)))[:, ::-1], ELLIPSE * 1e-8


def thin_ring(rng, n):
    ring = on_sphere(rng.uniform(0, 2 * np.pi, n), rng.normal(0.6, 1e-3, n))
    return Rotation.from_euler("x", 1).apply(ring), 2 * np.pi * np.cos(0.6) * STRIP * 1e-3


def eight_modes(rng, n):
    modes = on_sphere(*rng.normal(0, 0.01, (2, n)))
    return Rotation.random(8, 1)[rng.integers(8, size=n)].apply(modes), 8 * ELLIPSE * 1e-4


def everywhere(rng, n):
    return on_sphere(
        rng.uniform(0, 2 * np.pi, n), np.arcsin(rng.uniform(-1, 1, n))
    ), 0.9 * 4 * np.pi


def map_of(directions, distance):
    x, y, z = directions.T
    return SkyMap.of(np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y)), distance)


@pytest.mark.parametrize(
    "shape", [across_the_wrap, on_the_pole, thin_ring, eight_modes, everywhere]
)
def test_a_map_has_the_true_area_and_its_regions_hold_their_shares_of_new_samples(shape):
    rng = np.random.default_rng(0)
    directions, area = shape(rng, 4000)
    sky = map_of(directions, rng.normal(100, 10, 4000))
    assert np.sum(4.0**-sky.orders) == pytest.approx(12)
    assert sky.area(0.9) == pytest.approx(area * SQUARE_DEGREES, rel=0.15)
    assert stats.kstest(sky.levels_at(shape(rng, 20_000)[0]), "uniform").statistic < 0.06


def test_each_direction_has_its_own_distance_and_repeats_count():
    rng = np.random.default_rng(1)
    near, far = (on_sphere(*rng.normal([[x], [0]], 0.02, (2, 1000))) for x in (1, 3))
    distance = np.r_[rng.normal(50, 5, 1000), np.repeat(rng.normal(200, 30, 1000), 3)]
    sky = map_of(np.r_[near, np.repeat(far, 3, axis=0)], distance)
    fractions, is_near = sky.density * np.pi / 3 / 4.0**sky.orders, sky.centres[:, 0] > 0
    assert fractions[is_near].sum() == pytest.approx(0.25, abs=0.005)
    for side, expected in ((is_near, (50, 5)), (~is_near, (200, 30))):
        found = [np.average(x[side], weights=fractions[side]) for x in (sky.mean, sky.deviation)]
        assert found == pytest.approx(expected, rel=0.07)


@given(st.floats(1, 1e4), st.floats(1e-3, 0.57))
def test_the_layers_are_a_density_with_the_given_moments(mean, width):
    mu, sigma, norm = distances.layers(np.array(mean), np.array(width * mean))
    r = np.linspace(max(mean * (1 - 10 * width), 0), mean * (1 + 15 * width), 4001)
    density = norm * r**2 * stats.norm.pdf(r, mu, sigma)
    total, first, second = (integrate.simpson(density * x, x=r) for x in (1, r, (r - mean) ** 2))
    assert [total, first, np.sqrt(second)] == pytest.approx([1, mean, width * mean], rel=5e-3)


def test_the_file_of_a_run_holds_its_samples_and_its_time(finished, tmp_path):
    made, samples = (
        bnspe.skymap(finished.outdir, tmp_path / "new" / "sky.fits"),
        samples_of(finished),
    )
    assert made["picture"].read_bytes().startswith(b"\x89PNG")
    assert made["area_90"] == pytest.approx(finished.summary["sky_area"], rel=0.35)
    table, header = fits.getdata(made["fits"], header=True)
    orders, indices = healpix.uniq_to_level_ipix(table["UNIQ"].astype(np.int64))
    fractions = table["PROBDENSITY"] * np.pi / 3 / 4.0**orders
    _, dec = healpix.healpix_to_lonlat(indices, 2**orders, order="nested")
    assert fractions.sum() == pytest.approx(1)
    assert fractions @ dec.rad == pytest.approx(samples["dec"].mean(), abs=0.03)
    assert header["DISTMEAN"] == pytest.approx(samples["luminosity_distance"].mean(), rel=0.01)
    assert header["MJD-OBS"] == pytest.approx(Time(1126259642.413, format="gps").utc.mjd, abs=2e-6)
    assert (header["INSTRUME"], header["ORDERING"]) == ("H1,L1", "NUNIQ")


def test_what_has_no_map_is_refused(finished, tmp_path):
    with pytest.raises(bnspe.InputError, match=r"ends in \.fits"):
        bnspe.skymap(finished.outdir, tmp_path / "sky.png")
    bnspe.run(small(*FIXED), tmp_path / "fixed", workers=1)
    with pytest.raises(bnspe.InputError, match="free ra and dec"):
        bnspe.skymap(tmp_path / "fixed")
