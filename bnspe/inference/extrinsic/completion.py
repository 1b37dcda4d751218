"""The way back: extrinsic parameters for samples of masses, tides and spins."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference.extrinsic.average import CHOICE, CHOSEN_POINT, CHOSEN_TIME
from bnspe.inference.extrinsic.chains import Chains
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.states import arrivals, inner_products
from bnspe.physics.parameters import DISTANCE, EXTRINSIC, PHASE, TIME

#: Binaries whose series are held at once; also the chains whose differences make the steps.
_BATCH = 2048
#: Steps that free the samples from the fixed points.
_STEPS = 200
#: The column of the true posterior over the one that was sampled, if they differ.
LOG_WEIGHT = "log_weight"


def draw_extrinsic(marginal: Marginal, binaries: NDArray, rng: np.random.Generator) -> pd.DataFrame:
    """Draw `EXTRINSIC` for each binary, and add the columns of `fit_columns`.

    With holes or an uncertain calibration, also add that calibration and `LOG_WEIGHT`.
    """
    parts = np.array_split(binaries, -(-len(binaries) // _BATCH))
    return pd.concat([_draw(marginal, part, rng) for part in parts], ignore_index=True)


def fit_columns(overlap: NDArray, norm: NDArray) -> dict[str, NDArray]:
    """Give a posterior's ln L and SNRs, from the network's real <d|h> and its <h|h>."""
    return {
        "log_likelihood": overlap - norm / 2,
        "network_optimal_snr": np.sqrt(norm),
        "network_matched_filter_snr": overlap / np.sqrt(norm),
    }


def _draw(marginal: Marginal, binaries: NDArray, rng: np.random.Generator) -> pd.DataFrame:
    extrinsic, overlaps = marginal.extrinsic, marginal.matched(binaries)
    rows, own = np.arange(len(binaries)), marginal.own_uniforms(binaries)
    uniforms = rng.random(own.shape)
    if not marginal.shares_points:  # a binary owes its weight to its own stretch of points
        uniforms[:, :CHOICE] = own[:, :CHOICE]
    chosen = marginal.average(overlaps, uniforms)
    states = marginal.points.states[chosen[:, CHOSEN_POINT].astype(int)]
    if extrinsic.free[TIME]:
        states[:, TIME] = overlaps.start + overlaps.step * chosen[:, CHOSEN_TIME] - overlaps.shifts
    chains = Chains.start(extrinsic, overlaps, rows, states, int(overlaps.loudness().argmax()))
    _, states, _ = chains.advanced(_STEPS, 1.0, rng)
    # The likelihood that is stored must be that of the GPS time as it is rounded.
    states[:, TIME] = (states[:, TIME] + extrinsic.trigger_time) - extrinsic.trigger_time
    overlap, norm = inner_products(overlaps, rows, states, extrinsic.project(states))
    if extrinsic.free_phase:
        prior = extrinsic.priors[PHASE]
        half = rng.vonmises(-np.angle(overlap), np.abs(overlap)) / 2
        periods = rng.integers(round((prior.maximum - prior.minimum) / np.pi), size=len(half))
        states[:, PHASE] = prior.minimum + (half - prior.minimum) % np.pi + np.pi * periods
        overlap *= np.exp(2j * half)
    if (fitted := marginal.matched.fitted) is None:
        columns = fit_columns(overlap.real, norm)
    else:
        delays, factors = extrinsic.response.project(states)
        factors *= (np.exp(2j * states[:, PHASE]) / states[:, DISTANCE])[:, None]
        times = overlaps.start + arrivals(overlaps, rows, states, delays)
        settled = fitted.settle(marginal.matched.ratios(binaries), times, factors, rng)
        columns = fit_columns(settled.overlap, settled.norm) | settled.parameters
        sampled = overlap.real - norm / 2
        columns[LOG_WEIGHT] = columns["log_likelihood"] + settled.log_odds - sampled
    states[:, TIME] += extrinsic.trigger_time
    return pd.DataFrame(dict(zip(EXTRINSIC, states.T, strict=True)) | columns)
