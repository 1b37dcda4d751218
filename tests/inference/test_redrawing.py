"""Quadrature samples by importance sampling, against closed forms and against annealing."""

from types import SimpleNamespace

import numpy as np
import pytest

import bnspe
from bnspe.inference.approximate import approximate
from bnspe.inference.approximate.peak import filter_near
from bnspe.inference.extrinsic import annealing
from bnspe.inference.extrinsic.chains import Chains
from bnspe.inference.extrinsic.redrawing import redrawn
from bnspe.physics.parameters import DEC, PSI, RA
from helpers import ROOT, problem_of

#: Two peaks in time, RA, Dec, ψ, inclination and ln SNR. The first wraps around in RA and ψ.
CENTRES = np.array([[0, 0.02, 0.5, 0.05, 0.6, 3], [0.002, 3, -0.5, 0.8, 2.5, 3]])
WIDTHS = np.array([1e-4, 0.03, 0.02, 0.1, 0.1, 0.03])
FRACTIONS = np.array([0.8, 0.2])
PERIODS = {RA: 2 * np.pi, PSI: np.pi / 2}
SHIFTS = np.array([0, 0.001])


class Peaks:
    """Normalized Gaussians that repeat after a quarter turn of ψ, so that their integral is 2."""

    extrinsic = SimpleNamespace(bounds=np.array([[0, 1], [0, 2 * np.pi], [-2, 2], [0, np.pi]]))
    overlaps = SimpleNamespace(shifts=SHIFTS)

    def __call__(self, places, rows):
        offsets = places[:6].T - CENTRES[:, None]
        offsets[..., 0] -= SHIFTS[rows]
        for column, period in PERIODS.items():
            offsets[..., column] = (offsets[..., column] + period / 2) % period - period / 2
        heights = FRACTIONS / np.prod(WIDTHS * np.sqrt(2 * np.pi))
        values = np.log(heights)[:, None] - np.sum((offsets / WIDTHS) ** 2, axis=2) / 2
        return None, np.ones(len(rows)), np.logaddexp(*values)


def chains_in(fractions, rng, count=1024):
    rows = rng.integers(2, size=count)
    points = CENTRES[rng.choice(2, count, p=fractions)] + WIDTHS * rng.standard_normal((count, 6))
    points[:, 0] += SHIFTS[rows]
    points[:, RA], points[:, PSI] = points[:, RA] % (2 * np.pi), points[:, PSI] % np.pi
    return Chains(Peaks(), None, np.vstack([points.T, np.zeros(count)]), rows, ())


@pytest.mark.parametrize("fractions", [(0.8, 0.2), (0.98, 0.02), (0.1, 0.9)])
def test_peaks_get_their_true_weights_whatever_the_chains_gave_them(fractions):
    rng = np.random.default_rng(0)
    tries = [redrawn(chains_in(fractions, rng), 1.0, 2048, rng) for _ in range(8)]
    assert tries.count(None) < 4  # those are left to the annealing
    for chains, log_volume in filter(None, tries):
        assert log_volume == pytest.approx(np.log(2), abs=0.08)
        assert np.mean(chains.places[DEC] < 0) == pytest.approx(FRACTIONS[1], abs=0.05)
        assert np.mean(chains.places[PSI] < np.pi / 2) == pytest.approx(0.5, abs=0.05)


def test_chains_that_are_far_narrower_than_their_distribution_are_refused():
    rng = np.random.default_rng(0)
    assert redrawn(chains_in(FRACTIONS, rng), 0.02, 2048, rng) is None


@pytest.mark.slow
def test_in_three_sites_it_gives_the_likelihood_that_annealing_does(monkeypatch):
    settings = ["injection.draw=2", "data.earth_rotation=true", "data.minimum_frequency=10"]
    analysis = bnspe.load_config(ROOT / "configs" / "et_ce_forecast.toml", settings).analyses[-1]
    rng, found = np.random.default_rng(0), []
    path = approximate(problem_of(analysis), rng)
    monkeypatch.setattr(annealing, "redrawn", lambda *x: found.append(redrawn(*x)) or found[-1])
    known, values = (*filter_near(path.first, path.peak, 0), path.peak, rng), []
    for effort in (annealing.BRISK, annealing.Effort((12288,), 40)):
        marginal, _ = annealing.annealed_marginal(*known, effort)
        values.append(marginal.with_count(10**6)(path.templates.intrinsic_samples))
    assert len(found) == 2 and all(found)
    differences = np.subtract(*values)
    assert abs(differences.mean()) < 0.15 and differences.std() < 0.03
