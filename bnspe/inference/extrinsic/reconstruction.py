"""The way back: extrinsic parameters for samples of masses, tides and spins."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference.binning.filters import Filtered
from bnspe.inference.binning.fine_overlaps import FineOverlaps
from bnspe.inference.extrinsic import choices
from bnspe.inference.extrinsic.average import CHOSEN_POINT, CHOSEN_TIME, FIXED_TIME
from bnspe.inference.extrinsic.chains import ChainDensity, Chains
from bnspe.inference.extrinsic.inner_products import inner_products
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.true_masses import to_true_masses
from bnspe.physics.fixed_eos import FixedEos
from bnspe.physics.parameters import BINARY, DISTANCE, EXTRINSIC, PHASE, TIME
from bnspe.physics.prior import log_probability

#: Binaries whose series are held at once; also the chains whose differences make the steps.
_BATCH = 2048
#: Fewer are taken where their series would pass so many bytes.
_SERIES_BYTES = 2**27
#: At least so many are taken.
_FEWEST = 64
#: The fraction of their range by which those series reach beyond the quadrature samples' arrivals,
#: on each side.
_MARGIN = 0.25
#: Steps that free the samples from the fixed quadrature samples.
_STEPS = 110
#: The column of the ln L under which a sample was drawn, which the correction divides out.
LOG_PROPOSAL = "log_proposal"


def draw_extrinsic(
    marginal: Marginal,
    intrinsic_samples: NDArray,
    rng: np.random.Generator,
    columns: Sequence[str] = BINARY,
    fixed_eos: FixedEos | None = None,
    steps: int = _STEPS,
    choose: Callable[..., NDArray] = choices.choose,
) -> pd.DataFrame:
    """Give each binary with `EXTRINSIC` that are drawn for it, and the columns of `fit_columns`.

    A ``fixed_eos`` gives it the tides that go with its distance, and a mass shift its true masses.
    ``columns`` name the binaries' own. The fit is that of this likelihood, and `LOG_PROPOSAL` comes
    with it.
    """
    size = _BATCH
    if isinstance(first := marginal.matched(intrinsic_samples[:1]), FineOverlaps):
        size = min(max(_SERIES_BYTES // _narrowed(marginal, first).bytes_per_binary, _FEWEST), size)
    parts = np.array_split(intrinsic_samples, -(-len(intrinsic_samples) // size))
    return pd.concat(
        [_draw(marginal, part, rng, columns, fixed_eos, steps, choose) for part in parts],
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
    """Keep the times that the quadrature reaches, which cover the posterior, and some more."""
    quadrature = marginal.quadrature
    if quadrature.timing == FIXED_TIME:
        return overlaps
    seconds = quadrature.extrinsic_samples[:, [TIME]] + quadrature.delays - overlaps.start
    earliest, latest = seconds.min(axis=0), seconds.max(axis=0)
    margin = _MARGIN * (latest - earliest)
    return overlaps.between(earliest - margin, latest + margin)


def narrowed_overlaps(marginal: Marginal, intrinsic_samples: NDArray) -> Filtered:
    """Filter binaries, at no more times than the quadrature samples need."""
    overlaps = marginal.matched(intrinsic_samples)
    return _narrowed(marginal, overlaps) if isinstance(overlaps, FineOverlaps) else overlaps


def _draw(
    marginal: Marginal,
    intrinsic_samples: NDArray,
    rng: np.random.Generator,
    columns: Sequence[str],
    fixed_eos: FixedEos | None,
    steps: int,
    choose: Callable[..., NDArray],
) -> pd.DataFrame:
    extrinsic, overlaps = marginal.extrinsic, narrowed_overlaps(marginal, intrinsic_samples)
    rows = np.arange(len(intrinsic_samples))
    chosen = choose(marginal, intrinsic_samples, overlaps, rng)
    extrinsic_samples = marginal.quadrature.extrinsic_samples[chosen[:, CHOSEN_POINT].astype(int)]
    if extrinsic.free[TIME]:
        extrinsic_samples[:, TIME] = (
            overlaps.start + overlaps.step * chosen[:, CHOSEN_TIME] - overlaps.shifts
        )
    density = ChainDensity(extrinsic, overlaps, int(overlaps.loudness().argmax()))
    _, extrinsic_samples, _ = Chains.start(density, rows, extrinsic_samples).advanced(
        steps, 1.0, rng
    )
    log_gains: NDArray | float = 0.0
    if fixed_eos is not None:
        intrinsic_samples = fixed_eos.applied(intrinsic_samples, extrinsic_samples[:, DISTANCE])
        overlaps, extrinsic_samples, log_gains = _with_other_tides(
            marginal, overlaps, intrinsic_samples, extrinsic_samples
        )
    if not extrinsic.response.has_rotation:
        extrinsic_samples[:, TIME] = extrinsic.rounded(extrinsic_samples[:, TIME])
    overlap, norm = inner_products(
        overlaps, rows, extrinsic_samples, extrinsic.project(extrinsic_samples)
    )
    if extrinsic.free_phase:
        prior = extrinsic.priors[PHASE]
        half = rng.vonmises(-np.angle(overlap), np.abs(overlap)) / 2
        periods = rng.integers(extrinsic.phase_periods, size=len(half))
        extrinsic_samples[:, PHASE] = (
            prior.minimum + (half - prior.minimum) % np.pi + np.pi * periods
        )
        overlap *= np.exp(2j * half)
    with np.errstate(invalid="ignore"):  # a tempered norm may be negative
        fit = fit_columns(overlap.real, norm)
    fit[LOG_PROPOSAL] = fit["log_likelihood"] - log_gains
    if extrinsic.response.has_rotation:
        intrinsic_samples = intrinsic_samples.copy()
        to_true_masses(marginal, intrinsic_samples, extrinsic_samples, overlap, fixed_eos)
    extrinsic_samples[:, TIME] += extrinsic.trigger_time
    named = dict(zip(columns, intrinsic_samples.T, strict=False))
    return pd.DataFrame(named | dict(zip(EXTRINSIC, extrinsic_samples.T, strict=True)) | fit)


def _with_other_tides(
    marginal: Marginal, sampled: Filtered, intrinsic_samples: NDArray, extrinsic_samples: NDArray
) -> tuple[Filtered, NDArray, NDArray]:
    """Filter changed binaries; give their extrinsic samples, and the change in ln posterior.

    Tides move the best arrival time, so a free time follows its template's peak.
    """
    extrinsic = marginal.extrinsic
    overlaps = narrowed_overlaps(marginal, intrinsic_samples)
    moved = extrinsic_samples.copy()
    rows = np.arange(len(extrinsic_samples))
    projection = extrinsic.project(extrinsic_samples)
    log_gains = np.zeros(len(extrinsic_samples))
    if extrinsic.free[TIME]:
        moved[:, TIME] += (overlaps.lags - overlaps.shifts) - (sampled.lags - sampled.shifts)
        before, after = (
            log_probability(extrinsic.priors[TIME], each[:, TIME] + extrinsic.trigger_time)
            for each in (extrinsic_samples, moved)
        )
        log_gains += after - np.where(np.isfinite(before), before, np.inf)
    log_gains += extrinsic.log_likelihood(overlaps, rows, moved, projection)
    return (
        overlaps,
        moved,
        log_gains - extrinsic.log_likelihood(sampled, rows, extrinsic_samples, projection),
    )
