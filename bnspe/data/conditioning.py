"""From real strain to the Fourier transform of one segment, with its glitches inpainted.

The data are whitened before the segment is cut and windowed, and coloured again after, so that
strong lines do not leak. The window's flanks lie outside every signal that the prior allows.
"""

from dataclasses import dataclass, replace
from math import gcd

import numpy as np
import scipy  # loads its slow signal package on first use
from numpy.typing import NDArray
from scipy import fft, linalg

from bnspe.config.plan import Detector, Segment
from bnspe.errors import InputError
from bnspe.physics.gaps import MOST_SAMPLES
from bnspe.physics.noise import Curve
from bnspe.readers.strain import Spans, Strain

#: The seconds over which the segment's window rises, and that of the stretch around it.
FLANK, _OUTER_FLANK = 0.25, 0.5
#: The seconds of data around the segment that whitening uses.
_SURROUND = 4.0


@dataclass(frozen=True)
class Cleaning:
    """A detector's whitened segment before and after inpainting, and the gaps as GPS times."""

    detector: str
    before: Strain
    after: Strain
    gaps: Spans


def _taper(values: NDArray, rate: int, seconds: float) -> NDArray:
    return values * scipy.signal.windows.tukey(len(values), 2 * seconds * rate / len(values))


def prepare(strain: Strain, detector: Detector, sampling_frequency: int) -> Strain:
    """High-pass an octave below the band, with no phase shift, and resample by Fourier series."""
    sections = scipy.signal.butter(
        8, detector.minimum_frequency / 2, "high", fs=strain.rate, output="sos"
    )
    values = scipy.signal.sosfiltfilt(
        sections, _taper(strain.values - strain.values.mean(), strain.rate, 0.25)
    )
    if strain.rate != sampling_frequency:
        block = strain.rate // gcd(strain.rate, sampling_frequency)
        values = np.pad(values, (0, -len(values) % block))
        values = scipy.signal.resample(values, len(values) * sampling_frequency // strain.rate)
    return replace(strain, rate=sampling_frequency, values=values)


def _whitening(frequencies: NDArray, curve: Curve, detector: Detector) -> NDArray:
    """Give one over the amplitude spectrum, falling smoothly to zero just outside the band."""
    low, high = detector.minimum_frequency, detector.maximum_frequency
    power = np.interp(np.clip(frequencies, low, high), curve.frequencies, curve.power)
    ramp = np.interp(frequencies, [0.95 * low, low, high, 1.02 * high], [0, 1, 1, 0])
    return np.sin(np.pi / 2 * ramp) ** 2 / np.sqrt(power)


class StrainSpan:
    """A detector's strain over the segment and a few seconds either side, ready to be whitened."""

    def __init__(self, strain: Strain, curve: Curve, detector: Detector, segment: Segment) -> None:
        self._curve, self.detector, self._segment = curve, detector, segment
        (start, end), rate = segment.span, strain.rate
        self._local = strain.between(start - _SURROUND, end + _SURROUND)
        self._values = _taper(self._local.values, rate, _OUTER_FLANK)
        self._size = fft.next_fast_len(len(self._values) + 4 * rate, real=True)
        self._whitening = _whitening(fft.rfftfreq(self._size, 1 / rate), curve, detector)
        self._deviation = np.sqrt(np.mean(self._whitening > 0) * rate / 2)

    def whitened(self, gaps: Spans) -> Strain:
        """Inpaint and whiten, to a variance of 1 if the noise curve is right."""
        values, gap = self._values, self._local.mask(gaps)
        values = _inpaint(values, gap, self._whitening, self._size) if gap.any() else values
        series = fft.irfft(fft.rfft(values, self._size) * self._whitening, self._size)
        return replace(self._local, values=series[: len(values)] / self._deviation)

    def condition(self, gaps: Spans) -> tuple[NDArray, Cleaning]:
        """Give the segment's frequency-domain strain, in bilby's normalization."""
        start, local, rate = self._segment.start_time, self._local, self._local.rate
        first, length = local.index(start), self._segment.duration * rate

        def cut(series: Strain) -> Strain:
            values = np.pad(series.values, (0, 1))[first : first + length]
            return Strain(local.start + first / rate, rate, values)

        before = cut(self.whitened(()))
        after = cut(self.whitened(gaps)) if gaps else before
        frequencies = fft.rfftfreq(length, 1 / rate)
        spectrum = fft.rfft(_taper(after.values * self._deviation, rate, FLANK)) / rate
        spectrum *= np.exp(-2j * np.pi * frequencies * (after.start - start))
        colour = _whitening(frequencies, self._curve, self.detector)
        spectrum = np.divide(spectrum, colour, out=np.zeros_like(spectrum), where=colour > 0)
        return spectrum, Cleaning(self.detector.name, before, after, gaps)


def samples_within(segment: Segment, spans: Spans) -> NDArray:
    """Give those of a simulated segment that lie within some spans of GPS time."""
    if not spans:
        return np.empty(0, dtype=int)
    nothing = np.broadcast_to(0.0, segment.duration * segment.sampling_frequency)
    samples = np.flatnonzero(
        Strain(segment.start_time, segment.sampling_frequency, nothing).mask(spans)
    )
    require_short(samples)
    return samples


def require_short(samples: NDArray) -> None:
    """Refuse gaps that have too many samples."""
    if len(samples) > MOST_SAMPLES:
        raise InputError("data.glitches: too long to inpaint; shorten them or lower the rate")


def _inpaint(values: NDArray, gap: NDArray, whitening: NDArray, size: int) -> NDArray:
    """Fill the gaps so that the data weighted by the inverse spectrum vanish in them.

    This keeps a glitch from ringing into the window's flanks; `Gaps` finishes the work.
    """
    places = np.flatnonzero(gap)
    require_short(places)
    inverse = (whitening / whitening.max()) ** 2
    filled = np.where(gap, 0.0, values)
    weighted = fft.irfft(fft.rfft(filled, size) * inverse, size)[places]
    # Outside the band nothing is measured; a small ridge keeps the fill finite there.
    matrix = fft.irfft(inverse + 1e-7, size)[np.abs(places[:, None] - places)]
    filled[places] = -linalg.solve(matrix, weighted, assume_a="pos", overwrite_a=True)
    return filled
