"""Importance nested sampling, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bnspe.inference import checks, weights
from bnspe.inference.sampling import nested
from bnspe.inference.sampling.regions import Record, Region


def plain_cube(size):
    return SimpleNamespace(
        size=size,
        evaluate=lambda unit, log_likelihood: log_likelihood(unit),
        transform=lambda unit: (unit, None),
    )


@pytest.mark.parametrize(("size", "width"), [(1, 0.2), (1, 0.01), (2, 0.2), (4, 0.12), (6, 0.08)])
def test_a_gaussian_has_its_evidence_and_its_tails(size, width):
    """Wide ones need ellipsoids that dynesty cuts at the cube, and whose volumes it misstates."""
    peak, rng = stats.norm(0.45, width), np.random.default_rng(0)
    found = nested.sample(plain_cube(size), lambda x: peak.logpdf(x).sum(axis=1), 300, 4000, rng)
    within = np.diff(peak.cdf([0, 1]))[0]
    assert found.log_bayes_factor_error < 0.02
    assert found.log_bayes_factor == pytest.approx(size * np.log(within), abs=0.04)
    levels = (peak.cdf(found.intrinsic_samples) - peak.cdf(0)) / within
    for level in (0.02, 0.5, 0.98):
        below = weights.normalized(found.log_weights) @ (levels < level)
        assert below == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / 4000))


def test_two_peaks_keep_their_shares():
    def log_likelihood(x):
        one, other = (stats.norm(at, 0.02).logpdf(x).sum(axis=1) for at in (0.25, 0.7))
        return np.logaddexp(np.log(0.2) + one, np.log(0.8) + other)

    found = nested.sample(plain_cube(3), log_likelihood, 400, 3000, np.random.default_rng(0))
    assert found.log_bayes_factor == pytest.approx(0, abs=0.05)
    fraction = weights.normalized(found.log_weights) @ (found.intrinsic_samples[:, 0] < 0.5)
    assert fraction == pytest.approx(0.2, abs=0.025)


def test_drawing_further_stalls_on_weights_that_never_even_out(monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(nested, "_explore", lambda draw, size, *_: draw(Region.whole(size), 100))
    with pytest.raises(checks.Stalled):
        nested.sample(plain_cube(2), lambda x: 5 * rng.standard_normal(len(x)), 50, 100, rng)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(size=st.integers(1, 4), count=st.integers(1, 4), seed=st.integers(0, 2**32))
def test_points_from_any_ellipsoids_weigh_the_cube_as_one(size, count, seed):
    rng, record = np.random.default_rng(seed), Record()
    axes = 0.3 * np.eye(size) + 0.1 * rng.standard_normal((count, size, size))
    bound = SimpleNamespace(
        ctrs=rng.random((count, size)), ells=[SimpleNamespace(axes=x) for x in axes]
    )
    for region in (Region.whole(size), Region.of(bound)):
        units = region.draw(20000, rng)
        record.add(region, 20000, units, np.zeros(len(units)))
    assert record.evidence()[0] == pytest.approx(0, abs=0.015)
