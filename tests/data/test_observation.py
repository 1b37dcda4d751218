"""Simulated data."""

import pytest

from bnspe.commands.load import load_config
from bnspe.data.observation import observe
from helpers import PAPER


def test_the_papers_signal_has_its_snr():
    snrs = observe(load_config(PAPER).analyses[0], {}).optimal_snrs
    assert sum(snr**2 for snr in snrs.values()) ** 0.5 == pytest.approx(26.28, abs=0.01)
