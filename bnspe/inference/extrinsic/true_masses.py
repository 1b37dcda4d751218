"""The true masses, time and phase of samples that were drawn under an approximate response."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.filters import Filter
from bnspe.inference.binning.fine import FineFilter
from bnspe.inference.binning.mass_shift import MassShift
from bnspe.inference.binning.summary_data import Terms
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.physics.earth_rotation import seconds_to_merger
from bnspe.physics.fixed_eos import FixedEos
from bnspe.physics.parameters import BOTH_MASSES, DISTANCE, PHASE, TIME

#: Samples whose responses at all the nodes are held at once.
_BATCH = 256


def to_true_masses(
    marginal: Marginal,
    intrinsic_samples: NDArray,
    extrinsic_samples: NDArray,
    overlap: NDArray,
    fixed_eos: FixedEos | None,
) -> None:
    """Undo any `MassShift` in place, and turn each phase so that it fits as it did.

    ``overlap`` is the (n_samples,) complex <d|h> that was sampled. Each step only shifts one
    parameter by a function of the others, so the samples keep their density.
    """
    for first in range(0, len(extrinsic_samples), _BATCH):
        span = slice(first, first + _BATCH)
        _to_true_masses(
            marginal, intrinsic_samples[span], extrinsic_samples[span], overlap[span], fixed_eos
        )


def to_sampled_masses(
    matched: Filter, extrinsic: Extrinsic, intrinsic_samples: NDArray, extrinsic_samples: NDArray
) -> tuple[NDArray, NDArray]:
    """Give copies of true samples with the masses and times of a `FineFilter`'s `MassShift`.

    The arrays are (n_samples, n_intrinsic) and (n_samples, n_extrinsic), with masses in M☉ and
    times in s.
    """
    intrinsic_samples, extrinsic_samples = intrinsic_samples.copy(), extrinsic_samples.copy()
    if isinstance(matched, FineFilter) and extrinsic.shifts_masses:
        _, antenna_factors = extrinsic.response.frequency_dependent(
            matched.nodes, intrinsic_samples[:1], extrinsic_samples, extrinsic.trigger_time
        )
        mass_changes = matched.basis.mass_shift.mass_changes(antenna_factors)
        intrinsic_samples[:, BOTH_MASSES] /= 1 + mass_changes[:, None]
        extrinsic_samples[:, TIME] -= mass_changes * matched.basis.mass_shift.delays
    return intrinsic_samples, extrinsic_samples


def _to_true_masses(
    marginal: Marginal,
    intrinsic_samples: NDArray,
    extrinsic_samples: NDArray,
    overlap: NDArray,
    fixed_eos: FixedEos | None,
) -> None:
    extrinsic, matched = marginal.extrinsic, marginal.matched
    antenna_factors, terms = _evaluated(marginal, intrinsic_samples, extrinsic_samples)
    if matched.laplace is not None:  # the sampled overlap has the phase of a fitted calibration too
        overlap = _overlap(
            extrinsic.response.project(extrinsic_samples).antenna_factors[..., None],
            terms,
            extrinsic_samples,
        )
    if extrinsic.shifts_masses:
        if isinstance(matched, FineFilter):
            mass_shift = matched.basis.mass_shift
        else:
            power = np.abs(terms.templates[:, None]) ** 2 * terms.weights
            mass_shift = MassShift.of(
                matched.nodes, seconds_to_merger(intrinsic_samples, matched.nodes), power
            )
        mass_changes = mass_shift.mass_changes(antenna_factors)
        intrinsic_samples[:, BOTH_MASSES] *= 1 + mass_changes[:, None]
        extrinsic_samples[:, TIME] += mass_changes * mass_shift.delays
    if fixed_eos is not None:
        intrinsic_samples[:] = fixed_eos.applied(intrinsic_samples, extrinsic_samples[:, DISTANCE])
    extrinsic_samples[:, TIME] = extrinsic.rounded(extrinsic_samples[:, TIME])
    if extrinsic.free_phase:
        lowest = extrinsic.priors[PHASE].minimum
        own = _overlap(
            *_evaluated(marginal, intrinsic_samples, extrinsic_samples), extrinsic_samples
        )
        turned = extrinsic_samples[:, PHASE] + np.angle(overlap * own.conj()) / 2 - lowest
        extrinsic_samples[:, PHASE] = lowest + turned % (np.pi * extrinsic.phase_periods)


def _evaluated(
    marginal: Marginal, intrinsic_samples: NDArray, extrinsic_samples: NDArray
) -> tuple[NDArray, Terms]:
    """Give the true (n_samples, n_detectors, n_nodes) response, and the terms that go with it."""
    extrinsic, matched = marginal.extrinsic, marginal.matched
    delays, antenna_factors = extrinsic.response.frequency_dependent(
        matched.nodes, intrinsic_samples, extrinsic_samples, extrinsic.trigger_time
    )
    if extrinsic.fiducial_response is not None:
        antenna_factors /= extrinsic.fiducial_response.shapes(matched.nodes)
    return antenna_factors, matched.terms(intrinsic_samples, extrinsic_samples[:, [TIME]] + delays)


def _overlap(antenna_factors: NDArray, terms: Terms, extrinsic_samples: NDArray) -> NDArray:
    """Give the complex <d|h>, up to a positive factor."""
    by_node = np.sum(antenna_factors * terms.summary_data, axis=1)
    return np.einsum("rn,rn->r", by_node, terms.templates) * np.exp(
        2j * extrinsic_samples[:, PHASE]
    )
