"""The way back: extrinsic parameters for samples of masses, tides and spins."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference.binning.filters import Filtered
from bnspe.inference.binning.fine_overlaps import FineOverlaps
from bnspe.inference.extrinsic import choices
from bnspe.inference.extrinsic.average import CHOSEN_POINT, CHOSEN_TIME, FIXED_TIME
from bnspe.inference.extrinsic.chains import Chains, Target
from bnspe.inference.extrinsic.inner_products import inner_products
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.unshearing import unshear
from bnspe.physics.parameters import BINARY, DISTANCE, EXTRINSIC, PHASE, TIME
from bnspe.physics.prior import log_probability
from bnspe.physics.tied_tides import Tie

#: Binaries whose series are held at once; also the chains whose differences make the steps.
_BATCH = 2048
#: Fewer are taken where their series would pass so many bytes.
_SERIES_BYTES = 2**27
#: At least so many are taken.
_FEWEST = 64
#: The share of their range by which those series reach beyond the points' arrivals, on each side.
_MARGIN = 0.25
#: Steps that free the samples from the fixed points.
_STEPS = 200
#: The column of the ln L under which a sample was drawn, which the correction divides out.
LOG_PROPOSAL = "log_proposal"


def draw_extrinsic(
    marginal: Marginal,
    binaries: NDArray,
    rng: np.random.Generator,
    columns: Sequence[str] = BINARY,
    tie: Tie | None = None,
    steps: int = _STEPS,
    choose: Callable[..., NDArray] = choices.choose,
) -> pd.DataFrame:
    """Give each binary with `EXTRINSIC` that are drawn for it, and the columns of `fit_columns`.

    A ``tie`` gives it the tides that go with its distance, and a shear its true masses. ``columns``
    name the binaries' own. The fit is that of this likelihood, and `LOG_PROPOSAL` comes with it.
    """
    size = _BATCH
    if isinstance(first := marginal.matched(binaries[:1]), FineOverlaps):
        size = min(max(_SERIES_BYTES // _narrowed(marginal, first).bytes_per_binary, _FEWEST), size)
    parts = np.array_split(binaries, -(-len(binaries) // size))
    return pd.concat(
        [_draw(marginal, part, rng, columns, tie, steps, choose) for part in parts],
        ignore_index=True,
    )


def fit_columns(overlap: NDArray, norm: NDArray) -> dict[str, NDArray]:
    """Give a posterior's ln L and SNRs, from the network's real <d|h> and its <h|h>."""
    return {
        "log_likelihood": overlap - norm / 2,
        "network_optimal_snr": np.sqrt(norm),
        "network_matched_filter_snr": overlap / np.sqrt(norm),
    }


def _narrowed(marginal: Marginal, overlaps: FineOverlaps) -> FineOverlaps:
    """Keep the times that the points reach, which are wider than the posterior, and some more."""
    points = marginal.points
    if points.timing == FIXED_TIME:
        return overlaps
    seconds = points.states[:, [TIME]] + points.delays - overlaps.start
    earliest, latest = seconds.min(axis=0), seconds.max(axis=0)
    margin = _MARGIN * (latest - earliest)
    return overlaps.between(earliest - margin, latest + margin)


def _filtered(marginal: Marginal, binaries: NDArray) -> Filtered:
    overlaps = marginal.matched(binaries)
    return _narrowed(marginal, overlaps) if isinstance(overlaps, FineOverlaps) else overlaps


def _draw(
    marginal: Marginal,
    binaries: NDArray,
    rng: np.random.Generator,
    columns: Sequence[str],
    tie: Tie | None,
    steps: int,
    choose: Callable[..., NDArray],
) -> pd.DataFrame:
    extrinsic, overlaps = marginal.extrinsic, _filtered(marginal, binaries)
    rows, chosen = np.arange(len(binaries)), choose(marginal, binaries, overlaps, rng)
    states = marginal.points.states[chosen[:, CHOSEN_POINT].astype(int)]
    if extrinsic.free[TIME]:
        states[:, TIME] = overlaps.start + overlaps.step * chosen[:, CHOSEN_TIME] - overlaps.shifts
    target = Target(extrinsic, overlaps, int(overlaps.loudness().argmax()))
    _, states, _ = Chains.start(target, rows, states).advanced(steps, 1.0, rng)
    log_gains: NDArray | float = 0.0
    if tie is not None:
        binaries = tie.applied(binaries, states[:, DISTANCE])
        overlaps, states, log_gains = _with_other_tides(marginal, overlaps, binaries, states)
    if not extrinsic.response.is_turning:
        states[:, TIME] = extrinsic.rounded(states[:, TIME])
    overlap, norm = inner_products(overlaps, rows, states, extrinsic.project(states))
    if extrinsic.free_phase:
        prior = extrinsic.priors[PHASE]
        half = rng.vonmises(-np.angle(overlap), np.abs(overlap)) / 2
        periods = rng.integers(extrinsic.phase_periods, size=len(half))
        states[:, PHASE] = prior.minimum + (half - prior.minimum) % np.pi + np.pi * periods
        overlap *= np.exp(2j * half)
    with np.errstate(invalid="ignore"):  # a tempered norm may be negative
        fit = fit_columns(overlap.real, norm)
    fit[LOG_PROPOSAL] = fit["log_likelihood"] - log_gains
    if extrinsic.response.is_turning:
        binaries = binaries.copy()
        unshear(marginal, binaries, states, overlap, tie)
    states[:, TIME] += extrinsic.trigger_time
    named = dict(zip(columns, binaries.T, strict=False))
    return pd.DataFrame(named | dict(zip(EXTRINSIC, states.T, strict=True)) | fit)


def _with_other_tides(
    marginal: Marginal, sampled: Filtered, binaries: NDArray, states: NDArray
) -> tuple[Filtered, NDArray, NDArray]:
    """Filter changed binaries, and give their states and the log of the change in the posterior.

    Tides move the best arrival time, so a free time follows its template's peak.
    """
    extrinsic, overlaps, moved = marginal.extrinsic, _filtered(marginal, binaries), states.copy()
    rows, projection, log_gains = (
        np.arange(len(states)),
        extrinsic.project(states),
        np.zeros(len(states)),
    )
    if extrinsic.free[TIME]:
        moved[:, TIME] += (overlaps.lags - overlaps.shifts) - (sampled.lags - sampled.shifts)
        before, after = (
            log_probability(extrinsic.priors[TIME], each[:, TIME] + extrinsic.trigger_time)
            for each in (states, moved)
        )
        log_gains += after - np.where(np.isfinite(before), before, np.inf)
    log_gains += extrinsic.log_likelihood(overlaps, rows, moved, projection)
    return overlaps, moved, log_gains - extrinsic.log_likelihood(sampled, rows, states, projection)
