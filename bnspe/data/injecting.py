"""An injection, as each detector sees it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe import streams
from bnspe.config.plan import Analysis
from bnspe.errors import InputError
from bnspe.physics.detectors import length_of
from bnspe.physics.earth_rotation import curve_transfer
from bnspe.physics.response import Response


def injected_strains(
    analysis: Analysis,
    interferometers: Sequence[Any],
    snr_squared: Callable[[int, NDArray], float],
    frequencies: NDArray | None = None,
) -> tuple[dict[str, float] | None, list[NDArray]]:
    """Give the true parameters, and the strains at some frequencies or else on the whole grid.

    ``snr_squared`` measures such a strain in the detector of some index.
    """
    injection = analysis.injection
    asked = interferometers[0].frequency_array if frequencies is None else frequencies
    if injection is None:
        return None, [np.zeros(len(asked), dtype=complex) for _ in interferometers]
    injected = injection.parameters | _calibration_errors(analysis, is_drawn=False)
    if frequencies is None:
        lowest, reference = analysis.band[0], analysis.waveform.reference_frequency
        polarizations = injection.model.polarizations(asked, injected, lowest, reference)
    else:
        polarizations = injection.model.polarizations_at(asked, injected, analysis.frequencies)
    response = Response(
        interferometers, injected["geocent_time"], has_rotation=injection.earth_rotation
    )

    def strains() -> list[NDArray]:
        signals = response.strains(polarizations, injected, frequencies)
        # The arms' factor must be in the curve or in the signal, and not in both or in neither.
        power = bool(analysis.earth_rotation) - injection.earth_rotation
        for detector, ifo, signal in zip(analysis.detectors, interferometers, signals, strict=True):
            if power and detector.curve and detector.curve.holds_arm_length:
                signal *= curve_transfer(asked, length_of(ifo)) ** power
        return signals

    signals, scale = strains(), 1.0
    snr = np.sqrt(sum(snr_squared(*each) for each in enumerate(signals)))
    if not 0 < snr < np.inf:
        raise InputError(
            f"injection: {injection.model.approximant} gives this source an SNR of {snr:g} in the "
            "band; change it, injection.approximant or data.minimum_frequency"
        )
    if injection.snr is not None:
        scale = injection.snr / snr
        injected["luminosity_distance"] /= float(scale)
    if injection.has_calibration_error:
        injected |= _calibration_errors(analysis, is_drawn=True)
        signals = strains()
    for signal in signals:
        signal *= scale
    return injected, signals


def _calibration_errors(analysis: Analysis, is_drawn: bool) -> dict[str, float]:
    """Give bilby's parameters for errors that are drawn from the envelopes, or else are 0."""
    named: dict[str, float] = {}
    for index, detector in enumerate(analysis.detectors):
        if (calibration := detector.calibration) is not None:
            rng = np.random.default_rng([analysis.seed, streams.CALIBRATION, index])
            errors = rng.normal(calibration.means, calibration.deviations) * is_drawn
            named |= {name: float(value) for name, value in calibration.named(errors).items()}
    return named
