"""The P-P test's own false alarms."""

import numpy as np
import pytest
from scipy import stats

from bnspe.study.pp_test import TESTED, pp_test


def rows_of(levels):
    return [
        {f"{name}_credible_level": x for name, x in zip(TESTED, row, strict=False)}
        for row in levels
    ]


def test_copies_of_one_parameter_count_once():
    levels = np.random.default_rng(0).random((200, 1)) ** 1.5
    found = pp_test(rows_of(levels.repeat(6, axis=1)))
    assert found.joint == pytest.approx(found.p_values["chirp_mass"], rel=1e-6)
    assert found.independent < found.joint / 100


@pytest.mark.parametrize("correlation", [0.0, 0.95])
def test_the_joint_p_value_is_uniform_for_right_posteriors(monkeypatch, correlation):
    monkeypatch.setattr("bnspe.study.pp_test._RESAMPLINGS", 100)
    rng, covariance = np.random.default_rng(0), correlation + (1 - correlation) * np.eye(6)
    studies = stats.norm.cdf(rng.multivariate_normal(np.zeros(6), covariance, (200, 50)))
    found = [pp_test(rows_of(levels)) for levels in studies]
    assert stats.kstest([each.joint for each in found], "uniform").pvalue > 0.01
    is_uniform = stats.kstest([each.independent for each in found], "uniform").pvalue > 0.01
    assert is_uniform == (correlation == 0)


def test_intervals_that_are_too_narrow_fail():
    offsets = 1.3 * np.random.default_rng(0).standard_normal((300, 6))
    assert pp_test(rows_of(stats.norm.cdf(offsets))).joint < 1e-4


def test_no_rows_and_one_row_are_served():
    assert pp_test([]).joint is None
    assert pp_test(rows_of([[0.5, 0.4]])).joint > 0.5
