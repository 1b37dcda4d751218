"""Interpolation on likelihood grids, and the judgement of their errors."""

from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bnspe
from bnspe.eos import checks
from bnspe.eos.curves import MASSES, Curves
from bnspe.eos.events import tabulation
from bnspe.eos.events.likelihood_grids import BLOCKS, SIDES, Axis, LikelihoodGrids, Stack, scaled
from bnspe.eos.events.nuisance import Nuisance
from bnspe.eos.events.tasks import Tabulated
from bnspe.physics.parameters import BOTH_TIDES
from eos_helpers import toy_log_likelihood

PAIRS = np.column_stack([np.linspace(1.4, 1.7, 32), np.linspace(1.35, 1.1, 32)])
RATIOS = PAIRS[:, 1] / PAIRS[:, 0]


def toy(ratios, tides):
    return (
        toy_log_likelihood(ratios, tides[..., 0], tides[..., 1])
        - (np.diff(tides)[..., 0] / 900) ** 2
    )


def likelihood_grids_of(ends=(0, 5000)):
    axis = Axis.between(scaled(ends), 41, (0, 5000))
    table = np.stack(
        [toy(RATIOS[:, None], axis.pair(PAIRS, axis.tides, side)) for side in SIDES], axis=-1
    )
    return LikelihoodGrids(PAIRS, table, np.arange(32) % BLOCKS, axis)


def curves(tide, power=6):
    return Curves(tide * (MASSES / 1.4) ** -power, np.ones(len(MASSES)))


@given(st.floats(50, 900), st.floats(2, 12))
def test_likelihood_grids_give_the_likelihood_of_any_curve(tide, power):
    expected = np.logaddexp.reduce(toy(RATIOS, tide * (PAIRS / 1.4) ** -power))
    assert Stack([likelihood_grids_of()] * 2).terms(
        curves(tide, power)
    ).log_evidences == pytest.approx([expected] * 2, abs=0.01)


def test_a_cliff_makes_no_peak():
    likelihood_grids = likelihood_grids_of()
    likelihood_grids.table[:, 12:] = -300
    top = max(
        Stack([likelihood_grids]).terms(curves(tide)).log_evidences[0]
        for tide in np.linspace(100, 900, 200)
    )
    assert top < likelihood_grids.profile.max() + 0.3


def test_a_cliff_in_one_contrast_lifts_no_other_node_above_the_likelihood():
    def log_likelihoods(intrinsic_samples, _):
        tides = intrinsic_samples[:, BOTH_TIDES]
        return toy(intrinsic_samples[:, 1] / intrinsic_samples[:, 0], tides) - 900 * (
            tides[:, 1] > 1500
        )

    likelihood = SimpleNamespace(uniforms=lambda n, _: np.zeros(n), log_likelihoods=log_likelihoods)
    integration = SimpleNamespace(
        rerun=SimpleNamespace(anchor=None, likelihood=likelihood),
        ridge=SimpleNamespace(with_tides=lambda x, y: np.column_stack([x[:, :2], y, x[:, 4:]])),
        stretches_at=lambda _, values: np.ones_like(values),
        log_weights_at=lambda points, _: points.log_weights[:, None],
    )
    intrinsic_samples, ones = np.column_stack([PAIRS, np.zeros((32, 4))]), np.ones(32)
    points = Nuisance(intrinsic_samples, ones, ones, 0 * ones, np.arange(32), 32)
    found = tabulation._evaluate(integration, points, likelihood_grids_of().axis, 0, None)
    assert -1 < found.table.max() < 1.5


def test_beyond_the_table_the_likelihood_falls_and_is_marked():
    narrow = likelihood_grids_of((200, 700))
    stack = Stack(
        [
            LikelihoodGrids(
                PAIRS, narrow.table, narrow.blocks, narrow.axis.falling(narrow.profile, 0.1)
            )
        ]
    )
    near, far = (stack.terms(curves(tide)) for tide in (1200, 2000))
    assert (
        far.log_evidences
        < near.log_evidences
        < stack.terms(curves(1200), falls=False).log_evidences
    )
    assert stack.fractions_beyond(far) == pytest.approx(1)


def test_a_stored_table_comes_back_and_a_damaged_one_does_not(tmp_path):
    stored = Tabulated.store(tmp_path / "t.hdf5", Tabulated(likelihood_grids_of(), 1).encode())
    assert stored.likelihood_grids.table + stored.likelihood_grids.offset == pytest.approx(
        likelihood_grids_of().table, rel=1e-6, abs=1e-6
    )
    assert (stored.likelihood_grids.axis, stored.level) == (likelihood_grids_of().axis, 1)
    (tmp_path / "t.hdf5").write_bytes(b"half")
    assert Tabulated.read(tmp_path / "t.hdf5") is None


@pytest.mark.parametrize("has_cliff", [False, True])
def test_an_earlier_table_is_made_again_only_if_a_time_prior_cut_it_off(has_cliff, tmp_path):
    likelihood_grids = likelihood_grids_of()
    likelihood_grids.table[:, 12:] -= 300 * has_cliff
    Tabulated.store(path := tmp_path / "t.hdf5", Tabulated(likelihood_grids, 0).encode())
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    assert (Tabulated.read(path) is None) == has_cliff


def test_only_the_events_that_err_are_refined():
    differences = np.full((30, 6), 0.1)
    assert not len(
        checks.to_refine(checks.Agreement(differences, np.zeros(30)), [0] * 30, ["x"] * 30)
    )
    differences[7] += np.linspace(-0.6, 0.6, 6)
    differences[9] += 1
    assert checks.to_refine(
        checks.Agreement(differences, np.zeros(30)), [0] * 30, ["x"] * 30
    ).tolist() == [7, 9]


def test_of_many_events_the_fewest_are_refined_that_bring_the_sum_within_its_limit():
    noise = np.random.default_rng(0).lognormal(0, 1, 1000)
    noise *= 0.35 / np.linalg.norm(noise)
    chosen = checks.to_refine(
        checks.Agreement(np.zeros((1000, 6)), noise), [0] * 1000, ["x"] * 1000
    )
    assert noise[chosen].min() > np.delete(noise, chosen).max() and len(chosen) < 100
    noise[chosen] /= 2
    assert np.linalg.norm(noise) < checks.SUMMED_SPREAD


def test_runs_of_dynesty_that_disagree_or_get_nowhere_fail():
    with pytest.raises(bnspe.RunError, match=r"raise sampler\.nlive"):
        checks.require_runs_agree(np.array([0.0, 1.5]), np.array([0.1, 0.1]))
    with pytest.raises(bnspe.RunError, match="runs of dynesty did not give"):
        checks.require_runs_left(checks.MOST_RUNS)
