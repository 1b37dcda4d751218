"""The true masses, time and phase of samples that were drawn under an approximate response."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.fine import FineFilter
from bnspe.inference.binning.shear import Shear
from bnspe.inference.binning.sums import Terms
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.physics.parameters import BOTH_MASSES, DISTANCE, PHASE, TIME
from bnspe.physics.tied_tides import Tie
from bnspe.physics.turning import seconds_to_merger

#: Samples whose responses at all the nodes are held at once.
_BATCH = 256


def unshear(
    marginal: Marginal, binaries: NDArray, states: NDArray, overlap: NDArray, tie: Tie | None
) -> None:
    """Undo any `Shear` in place, and turn each phase so that it fits as it did when it was drawn.

    ``overlap`` is the (n_samples,) complex <d|h> that was sampled. Each step only shifts one
    parameter by a function of the others, so the samples keep their density.
    """
    for first in range(0, len(states), _BATCH):
        span = slice(first, first + _BATCH)
        _unshear(marginal, binaries[span], states[span], overlap[span], tie)


def _unshear(
    marginal: Marginal, binaries: NDArray, states: NDArray, overlap: NDArray, tie: Tie | None
) -> None:
    extrinsic, matched = marginal.extrinsic, marginal.matched
    factors, terms = _evaluated(marginal, binaries, states)
    if matched.fitted is not None:  # the sampled overlap has the phase of a fitted calibration too
        overlap = _overlap(extrinsic.response.project(states).factors[..., None], terms, states)
    if extrinsic.is_sheared:
        if isinstance(matched, FineFilter):
            shear = matched.basis.shear
        else:
            power = np.abs(terms.templates[:, None]) ** 2 * terms.weights
            shear = Shear.of(matched.nodes, seconds_to_merger(binaries, matched.nodes), power)
        stretches = shear.stretches(factors)
        binaries[:, BOTH_MASSES] *= 1 + stretches[:, None]
        states[:, TIME] += stretches * shear.delays
    if tie is not None:
        binaries[:] = tie.applied(binaries, states[:, DISTANCE])
    states[:, TIME] = extrinsic.rounded(states[:, TIME])
    if extrinsic.free_phase:
        lowest = extrinsic.priors[PHASE].minimum
        own = _overlap(*_evaluated(marginal, binaries, states), states)
        turned = states[:, PHASE] + np.angle(overlap * own.conj()) / 2 - lowest
        states[:, PHASE] = lowest + turned % (np.pi * extrinsic.phase_periods)


def _evaluated(marginal: Marginal, binaries: NDArray, states: NDArray) -> tuple[NDArray, Terms]:
    """Give the true (n_samples, n_detectors, n_nodes) response, and the terms that go with it."""
    extrinsic, matched = marginal.extrinsic, marginal.matched
    delays, factors = extrinsic.response.turned(
        matched.nodes, binaries, states, extrinsic.trigger_time
    )
    if extrinsic.steadying is not None:
        factors /= extrinsic.steadying.shapes(matched.nodes)
    return factors, matched.terms(binaries, states[:, [TIME]] + delays)


def _overlap(factors: NDArray, terms: Terms, states: NDArray) -> NDArray:
    """Give the complex <d|h>, up to a positive factor."""
    by_node = np.sum(factors * terms.sums, axis=1)
    return np.einsum("rn,rn->r", by_node, terms.templates) * np.exp(2j * states[:, PHASE])
