"""Whose folder it is."""

import numpy as np

from bnspe.results import folder
from helpers import small


def test_a_folder_stays_ours_if_an_injected_value_rounds_otherwise(finished):
    def is_finished(*overrides):
        return folder.finished(finished.outdir, small("data.noise=zero", *overrides).runs[0])

    assert is_finished(f"injection.psi={float(np.nextafter(2.659, 3))!r}")
    assert not is_finished("injection.psi=2.6590001")
    assert not is_finished("injection.geocent_time=1126259642.4131")
    assert not is_finished("seed=77")
