"""Finding the signal."""

import numpy as np

import bnspe
from bnspe.data.observation import observe
from bnspe.physics import parameters
from helpers import ROOT


def test_search_keeps_a_peak_that_one_scan_point_found():
    """Row 37 of the P-P study is loud, and lies where the scan is thin."""
    analysis = bnspe.load_config(
        ROOT / "configs" / "pp.toml", ["injection.draw=37", "seed=1"]
    ).analyses[-1]
    interferometers, seed = (
        observe(analysis, {}).interferometers,
        np.random.SeedSequence([analysis.seed, 1]),
    )
    low, high = bnspe.MarginalizedLikelihood(
        interferometers, analysis.priors, seed=seed
    ).chirp_mass_range
    truth = parameters.describe(parameters.to_binaries(analysis.injection.parameters))[
        "chirp_mass"
    ][0]
    assert low < truth < high < low + 0.005
