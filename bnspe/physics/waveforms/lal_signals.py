"""LAL's tidal models through bilby, with or without in-plane spins, for injections and checks."""

from collections.abc import Mapping
from typing import Any

import bilby
import lal
import numpy as np
from numpy.typing import NDArray

from bnspe.physics import parameters, spins
from bnspe.physics.waveforms import lal_models, lal_process, time_series

#: The seconds that LAL may compute: at least, and more for each second of the signal. Its
#: post-Newtonian models need a twentieth of a second for each.
_LIMIT = 10.0, 0.5
#: The same for its SEOBNR models, which need five seconds for the last second alone.
_EOB_LIMIT = 300.0, 60.0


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


def at_chosen_frequencies(
    frequency_array: NDArray,
    mass_1: float,
    mass_2: float,
    luminosity_distance: float,
    a_1: float,
    tilt_1: float,
    phi_12: float,
    a_2: float,
    tilt_2: float,
    phi_jl: float,
    lambda_1: float,
    lambda_2: float,
    theta_jn: float,
    phase: float,
    **kwargs: Any,
) -> dict[str, NDArray]:
    """Give bilby's sequence model at the keyword ``frequencies``, with its grid's time origin.

    This shares no code with `LalWaveform.spectra`, which it serves to check.
    """
    model = lal_models.RECOVERY_MODELS[kwargs["waveform_approximant"]]
    wanted = kwargs["frequencies"]
    nyquist, step = frequency_array[-1], frequency_array[1]
    asked = np.union1d(wanted, nyquist - step * np.array(model.origin_bins))
    asked = asked[asked * (mass_1 + mass_2) * lal.MTSUN_SI < model.reach]
    made = bilby.gw.source.binary_neutron_star_frequency_sequence(
        *(frequency_array, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2),
        *(phi_jl, max(lambda_1, 0.0), max(lambda_2, 0.0), theta_jn, phase),
        waveform_approximant=kwargs["waveform_approximant"],
        reference_frequency=kwargs["reference_frequency"],
        frequencies=asked,
    )
    # A signal that ends leaves the last bin of bilby's grid empty.
    present = (wanted <= asked[-1]) & ((wanted < nyquist - step / 2) | (not model.merges))
    places = np.searchsorted(asked, np.where(present, wanted, asked[0]))
    return {name: strain[places] * present for name, strain in made.items()}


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

    values = parameters.describe(parameters.to_binary(source))
    length = parameters.signal_duration(values["chirp_mass"][0], values["mass_ratio"][0], start)
    at_least, per_second = _EOB_LIMIT if name.startswith("SEOBNR") else _LIMIT

    def generate(inclination: float) -> NDArray:
        stars = source["mass_1"] * lal.MSUN_SI, source["mass_2"] * lal.MSUN_SI, *components.values()
        view = source["luminosity_distance"] * 1e6 * lal.PC_SI, inclination, source["phase"]
        arguments = *stars, *view, 0, 0, 0, step, start, reference_frequency
        tides = source["lambda_1"], source["lambda_2"]
        return lal_process.time_series(name, arguments, tides, at_least + per_second * length)

    # Only face on do the two polarizations trace a circle whose radius is the amplitude.
    peak, strain = int(np.hypot(*generate(0.0)).argmax()), generate(iota)
    rising = time_series.rising_fraction(start, time_series.FULL_STRENGTH * minimum_frequency)
    fading = strain.shape[1] - peak
    return time_series.spectra(strain, peak, rising, fading, frequencies, minimum_frequency)
