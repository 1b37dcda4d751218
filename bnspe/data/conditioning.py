"""From real strain to the Fourier transform of one segment, with its glitches inpainted.

The data are whitened before the segment is cut and windowed, and coloured again after, so that
strong lines do not leak. The window's flanks lie outside every signal that the prior allows.
"""

from dataclasses import dataclass
from math import gcd

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, signal

from bnspe.config.detectors import MAXIMUM_HOLE
from bnspe.config.plan import Detector, Segment
from bnspe.errors import InputError
from bnspe.physics.noise import Curve
from bnspe.readers.strain import Strain

#: A glitch is a whitened sample beyond this many standard deviations.
THRESHOLD = 7.0
#: Half the width of a new hole, and the data around the segment that whitening uses, in seconds.
_HALF_HOLE, _SURROUND = 0.03, 4.0


@dataclass(frozen=True)
class Cleaning:
    """A detector's whitened segment before and after inpainting, and the holes as GPS times."""

    detector: str
    before: Strain
    after: Strain
    holes: tuple[tuple[float, float], ...]


def _taper(values: NDArray, rate: int, seconds: float) -> NDArray:
    return values * signal.windows.tukey(len(values), 2 * seconds * rate / len(values))


def prepare(strain: Strain, detector: Detector, sampling_frequency: int) -> Strain:
    """High-pass an octave below the band, with no phase shift, and resample by Fourier series."""
    sections = signal.butter(
        8, detector.minimum_frequency / 2, "high", fs=strain.rate, output="sos"
    )
    values = signal.sosfiltfilt(
        sections, _taper(strain.values - strain.values.mean(), strain.rate, 0.25)
    )
    if strain.rate != sampling_frequency:
        block = strain.rate // gcd(strain.rate, sampling_frequency)
        values = np.pad(values, (0, -len(values) % block))
        values = signal.resample(values, len(values) * sampling_frequency // strain.rate)
    return Strain(strain.start, sampling_frequency, values)


def _whitening(frequencies: NDArray, curve: Curve, detector: Detector) -> NDArray:
    """Give one over the amplitude spectrum, falling smoothly to zero just outside the band."""
    low, high = detector.minimum_frequency, detector.maximum_frequency
    power = np.interp(np.clip(frequencies, low, high), curve.frequencies, curve.power)
    ramp = np.interp(frequencies, [0.95 * low, low, high, 1.02 * high], [0, 1, 1, 0])
    return np.sin(np.pi / 2 * ramp) ** 2 / np.sqrt(power)


def condition(
    strain: Strain, curve: Curve, detector: Detector, segment: Segment, find_glitches: bool
) -> tuple[NDArray, Cleaning]:
    """Give the segment's frequency-domain strain, in bilby's normalization."""
    start, end, rate = segment.start_time, segment.start_time + segment.duration, strain.rate
    local = strain.between(start - _SURROUND, end + _SURROUND)
    values = _taper(local.values, rate, 0.5)
    size = fft.next_fast_len(len(values) + 4 * rate, real=True)
    whitening = _whitening(fft.rfftfreq(size, 1 / rate), curve, detector)
    deviation = np.sqrt(np.sum(whitening > 0) / len(whitening) * rate / 2)

    def whiten(series: NDArray) -> NDArray:
        return fft.irfft(fft.rfft(series, size) * whitening, size)[: len(values)]

    hole = np.zeros(len(values), dtype=bool)
    for first, last in detector.glitches:
        hole[local.index(first) : local.index(last)] = True
    before = whiten(values)
    after = whiten(_inpaint(values, hole, whitening, size)) if hole.any() else before
    watched = slice(rate // 2, -rate // 2)
    while find_glitches and np.abs(after[watched]).max() > THRESHOLD * deviation:
        at = watched.start + int(np.abs(after[watched]).argmax())
        reach = round(_HALF_HOLE * rate)
        while hole[max(at - reach, 0) : at + reach].all():
            reach *= 2
        hole[max(at - reach, 0) : at + reach] = True
        if hole.sum() > MAXIMUM_HOLE * rate:
            raise InputError(
                f"data.strain.{detector.name}: more than {MAXIMUM_HOLE:g} s look like glitches, "
                f"the latest found at GPS {local.start + at / rate:.3f}; check that the noise "
                "curve fits these data, or set data.find_glitches = false"
            )
        after = whiten(_inpaint(values, hole, whitening, size))

    first, length = local.index(start), segment.duration * rate
    actual_start = local.start + first / rate
    cut = [np.pad(series, (0, 1))[first : first + length] for series in (before, after)]
    frequencies = fft.rfftfreq(length, 1 / rate)
    spectrum = fft.rfft(_taper(cut[1], rate, 0.25)) / rate
    spectrum *= np.exp(-2j * np.pi * frequencies * (actual_start - start))
    colour = _whitening(frequencies, curve, detector)
    spectrum = np.divide(spectrum, colour, out=np.zeros_like(spectrum), where=colour > 0)
    edges = local.start + np.flatnonzero(np.diff(hole, prepend=False, append=False)) / rate
    holes = tuple(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
    whitened = (Strain(actual_start, rate, series / deviation) for series in cut)
    return spectrum, Cleaning(detector.name, next(whitened), next(whitened), holes)


def _inpaint(values: NDArray, hole: NDArray, whitening: NDArray, size: int) -> NDArray:
    """Fill the holes so that the data weighted by the inverse spectrum vanish in them.

    Whatever was there then drops out of every overlap (Zackay et al., arXiv:1908.05644).
    """
    places = np.flatnonzero(hole)
    if len(places) > 16384:
        raise InputError("data.glitches: too long to inpaint; shorten them or lower the rate")
    inverse = (whitening / whitening.max()) ** 2
    filled = np.where(hole, 0.0, values)
    weighted = fft.irfft(fft.rfft(filled, size) * inverse, size)[places]
    # Outside the band nothing is measured; a small ridge keeps the fill finite there.
    matrix = fft.irfft(inverse + 1e-7, size)[np.abs(places[:, None] - places)]
    filled[places] = -linalg.solve(matrix, weighted, assume_a="pos", overwrite_a=True)
    return filled
