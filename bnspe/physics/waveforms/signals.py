"""The waveforms that can be injected, by name.

A name is that of a surrogate or the path of its file, ``EOB:`` before a surrogate's name for the
generator that it was trained on, or a LAL approximant, with ``LAL:`` in front where ours has the
same name.
"""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

import surrogate
from bnspe.errors import InputError, suggestion
from bnspe.physics.parameters import BINARY, heavier_first, source_arguments
from bnspe.physics.waveforms.surrogates import is_surrogate
from surrogate.domain import MEGAPARSEC_SECONDS, SOLAR_MASS_SECONDS
from surrogate.kernels import FACE_ON

_TIDAL = re.compile(r".*NRTidal.*|(Spin)?Taylor(F2|T[1-5])|TEOBResum.*|SEOBNRv\dT(_surrogate)?")
#: Time-domain models are made at this rate at least, which holds any merger.
_RATE = 16384


def polarizations(
    name: str,
    frequencies: NDArray,
    parameters: Mapping[str, float],
    minimum_frequency: float,
    reference_frequency: float,
) -> dict[str, NDArray]:
    """Give plus and cross on an even grid that starts at 0 Hz, with the merger at time 0.

    Raises
    ------
    InputError
        If the waveform is unknown, has no tides, or cannot be made for these parameters.
    """
    binary = heavier_first(np.array([[parameters[key] for key in BINARY]]))[0]
    values = {**parameters, **dict(zip(BINARY, binary.tolist(), strict=True))}
    arguments = source_arguments(values) | {
        key: values[key] for key in (*BINARY[:4], "luminosity_distance", "theta_jn", "phase")
    }
    band = {"minimum_frequency": minimum_frequency, "reference_frequency": reference_frequency}
    try:
        if is_surrogate(name):
            strain = surrogate.binary_neutron_star(
                frequencies, **arguments, waveform_approximant=name, **band
            )
            assert strain is not None
            return strain
        if name.startswith("EOB:"):
            return _from_generator(name.removeprefix("EOB:"), frequencies, values, **band)
        return _from_lal(name.removeprefix("LAL:"), frequencies, values, arguments, band)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{name} cannot make this signal: {error}") from error


def _from_generator(
    name: str,
    frequencies: NDArray,
    values: Mapping[str, float],
    minimum_frequency: float,
    reference_frequency: float,
) -> dict[str, NDArray]:
    from surrogate.training.generator import generate
    from surrogate.training.precondition import Waveform
    from surrogate.training.recipes import RECIPES

    if name not in RECIPES:
        raise ValueError(f"unknown physics; {suggestion(name, RECIPES)}")
    total = values["mass_1"] + values["mass_2"]
    shape = np.array([values["mass_2"] / values["mass_1"], *(values[key] for key in BINARY[2:])])
    start = min(0.8 * total * min(minimum_frequency, reference_frequency), 150)
    waveform = Waveform(generate(shape, RECIPES[name].physics, start), shape[0])
    seconds = total * SOLAR_MASS_SECONDS
    angular = 2 * np.pi * seconds * frequencies
    inside = (frequencies >= minimum_frequency) & (angular < 6 * waveform.peak_frequency)
    reference = waveform.times_at(np.array([2 * np.pi * seconds * reference_frequency]))
    offset = 2 * values["phase"] - waveform.in_time(reference)[1][0]
    size = FACE_ON / 2 * waveform.eta * seconds**2 / MEGAPARSEC_SECONDS
    mode = np.zeros(len(frequencies), dtype=complex)
    mode[inside] = waveform.fourier_transform(angular[inside])
    mode *= size / values["luminosity_distance"] * np.exp(1j * offset)
    cosine = np.cos(values["theta_jn"])
    return {"plus": mode * (1 + cosine**2) / 2, "cross": -1j * cosine * mode}


def _from_lal(
    name: str,
    frequencies: NDArray,
    values: Mapping[str, float],
    arguments: dict[str, float],
    band: dict[str, float],
) -> dict[str, NDArray]:
    import bilby
    import lalsimulation

    tidal = [
        key
        for key in dir(lalsimulation)
        if _TIDAL.fullmatch(key)
        and isinstance(getattr(lalsimulation, key), int)
        and not key.endswith("_V")
    ]
    if name not in tidal:
        raise ValueError(f"it is no tidal model; {suggestion(name, [*surrogate.MODELS, *tidal])}")
    if lalsimulation.SimInspiralImplementedFDApproximants(getattr(lalsimulation, name)):
        return bilby.gw.source.lal_binary_neutron_star(
            frequencies, **arguments, waveform_approximant=name, **band
        )
    return _from_lal_time_domain(getattr(lalsimulation, name), frequencies, values, **band)


def _from_lal_time_domain(
    approximant: int,
    frequencies: NDArray,
    values: Mapping[str, float],
    minimum_frequency: float,
    reference_frequency: float,
) -> dict[str, NDArray]:
    """Start below the band, taper both ends, and put the amplitude peak at time 0."""
    import lal
    import lalsimulation

    rate = 2 * frequencies[-1] * np.ceil(_RATE / (2 * frequencies[-1]))
    start = min(0.85 * minimum_frequency, reference_frequency)

    def generate(theta_jn: float) -> NDArray:
        options = lal.CreateDict()
        lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(options, values["lambda_1"])
        lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(options, values["lambda_2"])
        lalsimulation.SimInspiralWaveformParamsInsertPNAmplitudeOrder(options, 0)
        masses = values["mass_1"] * lal.MSUN_SI, values["mass_2"] * lal.MSUN_SI
        spins = 0, 0, values["chi_1"], 0, 0, values["chi_2"]
        view = values["luminosity_distance"] * 1e6 * lal.PC_SI, theta_jn, values["phase"], 0, 0, 0
        series = lalsimulation.SimInspiralChooseTDWaveform(
            *masses, *spins, *view, 1 / rate, start, reference_frequency, options, approximant
        )
        return np.array([polarization.data.data for polarization in series])

    # Only face on do the two polarizations trace a circle whose radius is the amplitude.
    peak = int(np.hypot(*generate(0.0)).argmax())
    strain = generate(values["theta_jn"])
    rising = int(peak * (1 - (start / (0.97 * minimum_frequency)) ** (8 / 3)))
    falling = max(strain.shape[1] - peak, int(0.001 * rate))
    strain[:, :rising] *= np.sin(np.linspace(0, np.pi / 2, rising)) ** 2
    strain[:, -falling:] *= np.cos(np.linspace(0, np.pi / 2, falling)) ** 2
    # Folding onto the segment's length samples the transform at exactly the segment's frequencies.
    length = round(rate / frequencies[1])
    places = (np.arange(strain.shape[1]) - peak) % length
    spectra = (np.fft.rfft(np.bincount(places, row, length))[: len(frequencies)] for row in strain)
    inside = (frequencies >= minimum_frequency) / rate
    return {key: inside * row for key, row in zip(("plus", "cross"), spectra, strict=True)}
