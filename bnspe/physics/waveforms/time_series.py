"""From a signal in time to its spectrum on a segment's frequencies."""

import numpy as np
from numpy.typing import NDArray

#: Signals are made at this rate at least, in Hz, which holds any merger.
_RATE = 16384
#: A signal starts at this fraction of the band's lowest frequency.
START = 0.85
#: It is at full strength at this one.
FULL_STRENGTH = 0.97
#: The last seconds over which a signal is faded out, at least.
_SHORTEST_FADE = 0.001


def sampling_rate(frequencies: NDArray) -> float:
    """Give a multiple of the rate that belongs to an even grid from 0 Hz to Nyquist."""
    return float(2 * frequencies[-1] * np.ceil(_RATE / (2 * frequencies[-1])))


def rising_fraction(start: float, full_strength: float) -> float:
    """Give the fraction of an inspiral's length between its first frequency and a later one."""
    return 1 - (start / full_strength) ** (8 / 3)


def spectra(
    strain: NDArray, peak: int, rising: float, fading: int, frequencies: NDArray, lowest: float
) -> dict[str, NDArray]:
    """Transform the rows plus and cross, at the `sampling_rate`, with sample ``peak`` at time 0.

    The fraction ``rising`` of the samples before the peak and the last ``fading`` ones are tapered.
    """
    rate, taper = sampling_rate(frequencies), np.ones(strain.shape[1])
    first, last = int(peak * rising), max(fading, int(_SHORTEST_FADE * rate))
    taper[:first] *= np.sin(np.linspace(0, np.pi / 2, first)) ** 2
    taper[-last:] *= np.cos(np.linspace(0, np.pi / 2, last)) ** 2
    # Folding onto the segment's length samples the transform at exactly the segment's frequencies.
    length = round(rate / frequencies[1])
    places = (np.arange(strain.shape[1]) - peak) % length
    inside = (frequencies >= lowest) / rate
    return {
        name: inside * np.fft.rfft(np.bincount(places, row * taper, length))[: len(frequencies)]
        for name, row in zip(("plus", "cross"), strain, strict=True)
    }
