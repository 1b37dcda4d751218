"""Each self-check is made to fail, and what should follow does."""

import numpy as np
import pytest

import bnspe
from bnspe.inference import checks, exact
from helpers import small


def test_an_inexact_likelihood_is_refined_and_then_refused(tmp_path, monkeypatch):
    ratios, calls = exact.log_likelihood_ratios, []

    def scattered(likelihood, samples):
        calls.append(len(samples))
        return ratios(likelihood, samples) + np.arange(len(samples)) % 2

    monkeypatch.setattr(exact, "log_likelihood_ratios", scattered)
    monkeypatch.setattr(checks, "REFINEMENTS", 1)
    with pytest.raises(bnspe.RunError, match="differs from the exact one"):
        bnspe.run(small(), tmp_path)
    assert len(calls) == 2
    assert not (tmp_path / "result.hdf5").exists()


def test_an_absurdly_loud_signal_is_refused_before_memory_is_taken(tmp_path):
    with pytest.raises(bnspe.RunError, match="too loud for the binned likelihood"):
        bnspe.run(small("injection.luminosity_distance=0.05"), tmp_path)
