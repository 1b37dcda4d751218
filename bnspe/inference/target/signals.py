"""The true polarizations, where they are not those of the first stage's waveform."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.cells import phasors
from bnspe.inference.problem import Problem
from bnspe.physics import parameters
from bnspe.physics.parameters import BINARY, DISTANCE, EXTRINSIC, PHASE, THETA_JN, TIME
from bnspe.physics.waveforms.waveform import inclined


def polarizations(
    problem: Problem, frequencies: NDArray, intrinsic_samples: NDArray, extrinsic_samples: NDArray
) -> tuple[NDArray, NDArray]:
    """Give (n_samples, n_frequencies) plus and cross, with the merger at time 0.

    They are those of the source model, or else of the approximant, times the corrections at each
    sample's own extrinsic parameters.
    """
    physics, plain = problem.physics, problem.approximant
    intrinsic_samples = parameters.heavier_first(intrinsic_samples)
    values = parameters.named(intrinsic_samples, problem.intrinsic.new_parameters)
    values |= dict(zip(EXTRINSIC, extrinsic_samples.T, strict=True))
    values[EXTRINSIC[TIME]] = extrinsic_samples[:, TIME] + problem.extrinsic.trigger_time
    if physics.source_model is None:
        amplitude, phase = plain.spectra(frequencies, intrinsic_samples[:, : len(BINARY)].copy())
        sized = (
            amplitude / extrinsic_samples[:, [DISTANCE]],
            phase + 2 * extrinsic_samples[:, [PHASE]],
        )
        made = inclined(phasors(*sized, precise=True), extrinsic_samples[:, [THETA_JN]])
    else:
        rows = [
            physics.source_model.at(frequencies, source, plain.approximant, plain.frequencies)
            for source in physics.sources(values)
        ]
        made = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    if not physics.corrections(values):
        return made["plus"], made["cross"]
    phase, factor = physics.change(frequencies, values, plain.frequencies)
    turn = phasors(np.ones_like(phase) * factor, phase, precise=True)
    return made["plus"] * turn, made["cross"] * turn
