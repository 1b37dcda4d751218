"""Injections from the generator that the surrogates were trained on, with our ending."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from bnspe.errors import suggestion
from bnspe.physics.parameters import BINARY
from bnspe.physics.waveforms import time_series
from bnspe.physics.waveforms.harmonics import HIGHER_MODES, polarizations_of
from bnspe.physics.waveforms.waveform import inclined
from surrogate import ending
from surrogate.domain import MEGAPARSEC_SECONDS, SOLAR_MASS_SECONDS
from surrogate.kernels import FACE_ON
from surrogate.modes import REACH
from surrogate.training import generator
from surrogate.training.precondition import Waveform
from surrogate.training.recipes import RECIPES

#: The generator starts at this fraction of the lowest frequency that is needed.
_EARLY = 0.8
#: It starts at most at this total mass times frequency, in solar masses times Hz, which the
#: transform's window needs.
_LATEST_START = 150
#: The ending has no power beyond this multiple of the frequency at the peak.
_SPECTRUM_END = 6
#: The higher modes rise while the (2,2) mode's frequency does by this factor.
_RISE = 1.05


def eob_polarizations(
    name: str,
    frequencies: NDArray,
    source: Mapping[str, float],
    minimum_frequency: float,
    reference_frequency: float,
    has_whole_modes: bool = False,
) -> dict[str, NDArray]:
    """Make a signal whose heavier star is the first; ``name`` tells the physics.

    If it ``has_whole_modes``, each fills the band. Otherwise they begin when the (2,2) mode enters
    the band, so that they lie within its segment.
    """
    known = [f"{recipe}{suffix}" for recipe in RECIPES for suffix in ("", HIGHER_MODES)]
    if name not in known:
        raise ValueError(f"unknown physics; {suggestion(name, known)}")
    physics = RECIPES[name.removesuffix(HIGHER_MODES)].physics
    mass_1, mass_2, *tides_and_spins = (source[key] for key in BINARY)
    total, shape = mass_1 + mass_2, np.array([mass_2 / mass_1, *tides_and_spins])
    lowest = minimum_frequency * (REACH / _RISE if has_whole_modes else 1)
    start = min(_EARLY * total * min(lowest, reference_frequency), _LATEST_START)
    factors: dict[tuple[int, int], NDArray] = {}
    if name in RECIPES:
        mode = generator.generate(shape, physics, start)
    else:
        mode, factors = generator.generate_with_higher_modes(shape, physics, start)
    waveform, seconds = Waveform(mode, mass_2 / mass_1), total * SOLAR_MASS_SECONDS
    reference, first = waveform.times_at(
        2 * np.pi * seconds * np.array([reference_frequency, lowest])
    )
    offset = 2 * source["phase"] - waveform.in_time(np.array([reference]))[1][0]
    size = waveform.eta * seconds / (source["luminosity_distance"] * MEGAPARSEC_SECONDS)

    angular = 2 * np.pi * seconds * frequencies
    inside = (frequencies >= minimum_frequency) & (
        angular < _SPECTRUM_END * waveform.peak_frequency
    )
    face_on = np.zeros(len(frequencies), dtype=complex)
    face_on[inside] = waveform.fourier_transform(angular[inside])
    strain = inclined(
        face_on * (FACE_ON / 2 * size * seconds * np.exp(1j * offset)), source["theta_jn"]
    )
    if not factors:
        return strain

    step = 1 / (time_series.sampling_rate(frequencies) * seconds)
    peak = int(-first / step)
    times = step * np.arange(-peak, ending.LENGTH / waveform.peak_frequency / step)
    amplitude, phase = waveform.in_time(times)
    # LAL counts the orbit from a quarter turn away and turns the polarizations with it. That leaves
    # the (2,2) mode as it is, and gives the others this angle and sign.
    orbital, series = (phase + offset - np.pi) / 2, np.zeros((2, len(times)))
    for (ell, m), factor in factors.items():
        slow = CubicSpline(mode.times, factor)(np.minimum(times, 0))
        higher = -size * amplitude * slow * np.exp(-1j * m * orbital)
        series += polarizations_of(higher, ell, m, source["theta_jn"])
    rising = time_series.rising_fraction(1, _RISE)
    added = time_series.spectra(series, peak, rising, 0, frequencies, minimum_frequency)
    return {key: strain[key] + added[key] for key in strain}
