"""A 90% contour holds 90% of the samples in about the least area, which is known in closed form."""

import contourpy
import numpy as np
import pytest
from matplotlib.path import Path
from scipy import stats

from bnspe.results import contours

#: The area of a unit Gaussian's 90% region, and the width of that in one dimension.
DISC, STRIP = np.pi * stats.chi2(2).ppf(0.9), 2 * stats.norm.ppf(0.95)


def masses(rng, count, spread=1e-4, chirp_masses=(1.2,)):
    ratio = rng.uniform(0.5, 1, count)
    chirp_mass = rng.choice(chirp_masses, count) + spread * rng.standard_normal(count)
    heavier = chirp_mass * (1 + ratio) ** 0.2 / ratio**0.6
    return heavier, heavier * ratio


def ridge_area(spread):
    """The area of a step in chirp mass and in mass ratio is m1² over the chirp mass."""
    ratio = np.linspace(0.5, 1, 1000)
    return np.mean(1.2 * (1 + ratio) ** 0.4 / ratio**1.2) / 2 * STRIP * spread


def triangle(rng, count):
    return np.sort(rng.random((2, count)), axis=0)


def banana(rng, count):
    x = rng.standard_normal(count)
    return x, x**2 + 0.02 * rng.standard_normal(count)


CASES = {
    "a Gaussian": (lambda rng, n: rng.standard_normal((2, n)), DISC),
    "the two masses": (masses, ridge_area(1e-4)),
    "two chirp masses": (lambda rng, n: masses(rng, n, 2e-4, (1.2, 1.21)), 2 * ridge_area(2e-4)),
    "a banana": (banana, 0.02 * DISC),
    "a banana on its side": (lambda rng, n: banana(rng, n)[::-1], 0.02 * DISC),
    "a peak at an edge": (lambda rng, n: (abs(rng.normal(size=n)), rng.normal(size=n)), DISC / 2),
    "a peak in a corner": (
        lambda rng, n: rng.exponential(size=(2, n)),
        stats.gamma(2).ppf(0.9) ** 2 / 2,
    ),
    "a slanted edge": (triangle, 0.45),
    "four peaks": (lambda rng, n: rng.normal(20 * rng.integers(2, size=(2, n))), 4 * DISC),
}


def outlines(x, y):
    found = contours.density(x, y, [0.9])
    return contourpy.contour_generator(found.x, found.y, found.values).lines(found.levels[0])


def fraction_within(lines, points):
    return np.mean(
        sum(Path(x).contains_points(np.transpose(points)).astype(int) for x in lines) % 2
    )


@pytest.mark.parametrize("case", CASES)
def test_the_region_holds_its_fraction_in_about_the_least_area(case):
    (draw, least), rng = CASES[case], np.random.default_rng(0)
    samples = np.array(draw(rng, 3000))
    lines = outlines(*samples[:, rng.integers(3000, size=6000)])  # resampling repeats rows
    for points in (samples, draw(rng, 20_000)):
        assert fraction_within(lines, points) == pytest.approx(0.9, abs=0.04)
    area = sum(
        np.sum(
            (x[:, 0] - x[0, 0]) * np.roll(x[:, 1], -1) - (np.roll(x[:, 0], -1) - x[0, 0]) * x[:, 1]
        )
        for x in lines
    )
    assert abs(area) / 2 == pytest.approx(least, rel=0.15)


def test_the_region_ends_at_a_hard_edge():
    x, y = np.vstack(outlines(*triangle(np.random.default_rng(0), 4000))).T
    assert np.all(y - x > -0.005) and x.min() > -0.005 and y.max() < 1.005


def test_samples_on_a_line_get_a_region_around_it():
    samples = masses(np.random.default_rng(0), 4000, spread=0)
    assert fraction_within(outlines(*samples), samples) > 0.85
