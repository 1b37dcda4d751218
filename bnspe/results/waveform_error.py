"""What the waveform's uncertainty does to a run's Λ̃, or would do."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bnspe.config.plan import Analysis
from bnspe.physics import parameters
from bnspe.physics.added.uncertainty import OF_PHASE, shipped
from bnspe.physics.fixed_eos import fixed_eos_of
from bnspe.physics.prior import IntrinsicPrior
from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.results.estimates import EXACT_TIDE

#: Half the 90% interval of a Gaussian, in standard deviations.
HALF_INTERVAL = 1.645


def as_the_model_takes(samples: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    """Give a run's samples the Λ of their waveforms, which are what the data measure."""
    model = load_waveform(analysis.waveform.approximant, analysis.frequencies)
    columns = {str(name): column.to_numpy() for name, column in samples.items()}
    return pd.DataFrame(analysis.waveform.physics.with_tidal_error(columns, model))


def with_exact_waveform(samples: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    """Add samples of the Λ̃ that a run without the key ``uncertainty`` would give.

    That is the waveform's own Λ̃, less its regression on the errors in the shape. This takes the
    posterior to be Gaussian in those, and the prior on Λ to be smooth over its error.
    """
    if analysis.waveform.physics.uncertainty is None:
        return samples
    binaries = as_the_model_takes(samples, analysis)[list(parameters.BINARY)].to_numpy()
    tides = parameters.describe(binaries)["lambda_tilde"]
    shapes = samples[list(OF_PHASE)].to_numpy()
    if tides.any():  # black holes have none
        slopes = np.linalg.lstsq(shapes - shapes.mean(axis=0), tides / tides.mean() - 1)[0]
        tides = tides * np.exp(-shapes @ slopes)
    return samples.assign(**{EXACT_TIDE: tides})


def precision_warnings(analysis: Analysis, reported: Mapping[str, Any]) -> list[str]:
    """Warn if the data fix Λ̃ more closely than waveforms agree on it."""
    if analysis.waveform.physics.uncertainty is not None or fixed_eos_of(analysis.priors):
        return []
    tide = reported["lambda_tilde"]
    stated, own = (tide["upper"] - tide["lower"]) / 2, HALF_INTERVAL * tide["median"]
    own *= shipped().relative_error(max(tide["median"], 0))
    # A prior that is this narrow has measured nothing.
    low, high = IntrinsicPrior(analysis.priors).ranges["lambda_2"]
    if not stated < own < (high - low) / 4:
        return []
    return [too_precise("lambda_tilde", f"{stated:.0f}", f"{own:.0f}")]


def too_precise(name: str, stated: str, floor: str) -> str:
    """Give the warning of a quantity whose stated error is below the waveform's."""
    return (
        f"The error of {name}, {stated}, is below the {floor} by which waveform models differ, "
        "and leaves that out. To include it, set waveform.uncertainty = true."
    )
