"""bilby's own methods on our result."""

import matplotlib.pyplot as plt
import pytest

from helpers import result_of


@pytest.mark.slow
def test_bilby_draws_the_waveform(finished, tmp_path):
    result = result_of(finished)
    result.outdir = str(tmp_path)
    with plt.rc_context({"text.usetex": False}):
        result.plot_waveform_posterior(n_samples=5)
    assert len(list(tmp_path.glob("*_waveform.png"))) == 2
