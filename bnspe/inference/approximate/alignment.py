"""The shift in time and phase that lays the approximant onto a user's source model.

Models count both from different points of the merger. Without it, the first stage would miss the
true posterior by many standard deviations.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bnspe.inference.problem import Problem
from bnspe.inference.search.trigger import Templates
from bnspe.inference.target.signals import polarizations
from bnspe.physics.added.waveform import CorrectedWaveform
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.parameters import EXTRINSIC, PHASE, THETA_JN, TIME

#: The best templates are tried, as each has other values of the source model's own parameters.
_TEMPLATES = 16
_FREQUENCIES = 400
#: The delays that are tried, in seconds.
_DELAYS = np.linspace(-0.1, 0.1, 8001)


def aligned_to_source_model(problem: Problem, templates: Templates) -> Problem:
    """Shift the approximant as suits the template that matches the source model best."""
    band, waveform, step = problem.band, problem.waveform, problem.waveform.frequencies.step
    assert isinstance(waveform, CorrectedWaveform)
    intrinsic_samples = templates.intrinsic_samples[np.argsort(templates.snr_squared)[-_TEMPLATES:]]
    spread = np.geomspace(band.frequencies[0], band.frequencies[-1], _FREQUENCIES)
    frequencies = step * np.unique(np.round(spread / step))
    weights = band.quadrature(frequencies) * frequencies ** (-2 * NEWTONIAN_SLOPE)
    # Face on, the modes with other m vanish.
    extrinsic_samples = np.tile(
        [waveform.fiducial[name] for name in EXTRINSIC], (len(intrinsic_samples), 1)
    )
    extrinsic_samples[:, [TIME, THETA_JN, PHASE]] = 0.0
    true, _ = polarizations(problem, frequencies, intrinsic_samples, extrinsic_samples)
    amplitude, phase = waveform.spectra(frequencies, intrinsic_samples)
    overlaps = (weights * true * amplitude * np.exp(-1j * phase)) @ np.exp(
        2j * np.pi * np.outer(frequencies, _DELAYS)
    )
    norms = np.sqrt((np.abs(true) ** 2 @ weights) * (amplitude**2 @ weights)) + 1e-300
    row, column = np.unravel_index((np.abs(overlaps) / norms[:, None]).argmax(), overlaps.shape)
    delay, turn = float(_DELAYS[column]), float(np.angle(overlaps[row, column]))
    return replace(problem, waveform=replace(waveform, delay=delay, turn=turn))
