"""Injections from LAL's tidal models, with or without in-plane spins."""

from collections.abc import Mapping

import bilby
import lal
import lalsimulation
import numpy as np
from numpy.typing import NDArray

from bnspe.physics import spins
from bnspe.physics.waveforms import lal_models, time_series


def lal_polarizations(
    name: str,
    frequencies: NDArray,
    source: Mapping[str, float],
    minimum_frequency: float,
    reference_frequency: float,
) -> dict[str, NDArray]:
    """Make a signal from the arguments of bilby's source models, as bilby does if it can."""
    lal_models.require_data_files(name)
    if not lal_models.is_frequency_domain(name):
        return _in_time(name, frequencies, source, minimum_frequency, reference_frequency)
    return bilby.gw.source.lal_binary_neutron_star(
        frequencies,
        **source,
        waveform_approximant=name,
        minimum_frequency=minimum_frequency,
        reference_frequency=reference_frequency,
    )


def _in_time(
    name: str,
    frequencies: NDArray,
    source: Mapping[str, float],
    minimum_frequency: float,
    reference_frequency: float,
) -> dict[str, NDArray]:
    """Start below the band, taper both ends, and put the amplitude peak at time 0."""
    step = 1 / time_series.sampling_rate(frequencies)
    start = min(time_series.START * minimum_frequency, reference_frequency)
    iota, components = spins.to_components(source, reference_frequency)

    def generate(inclination: float) -> NDArray:
        options = lal.CreateDict()
        lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(options, source["lambda_1"])
        lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(options, source["lambda_2"])
        lalsimulation.SimInspiralWaveformParamsInsertPNAmplitudeOrder(options, 0)
        stars = source["mass_1"] * lal.MSUN_SI, source["mass_2"] * lal.MSUN_SI, *components.values()
        view = source["luminosity_distance"] * 1e6 * lal.PC_SI, inclination, source["phase"]
        series = lalsimulation.SimInspiralChooseTDWaveform(
            *stars,
            *view,
            0,
            0,
            0,
            step,
            start,
            reference_frequency,
            options,
            getattr(lalsimulation, name),
        )
        return np.array([polarization.data.data for polarization in series])

    # Only face on do the two polarizations trace a circle whose radius is the amplitude.
    peak, strain = int(np.hypot(*generate(0.0)).argmax()), generate(iota)
    rising = time_series.rising_share(start, time_series.FULL_STRENGTH * minimum_frequency)
    fading = strain.shape[1] - peak
    return time_series.spectra(strain, peak, rising, fading, frequencies, minimum_frequency)
