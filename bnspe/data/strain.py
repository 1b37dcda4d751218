"""The stretch of real strain that an analysis uses."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from bnspe.config import segments
from bnspe.config.plan import Analysis, Detector, Segment
from bnspe.errors import InputError
from bnspe.readers.strain import Strain, read_strain

#: Seconds kept before and after a segment, to estimate the noise from.
_BEFORE, _AFTER = 256, 64


class StrainFiles:
    """The strain files of a config, each read once."""

    def __init__(self) -> None:
        self._read: dict[tuple[Path, str | None, str], Strain] = {}

    def around(self, analysis: Analysis) -> dict[str, Strain]:
        """Give each detector's unbroken strain around the segment; nothing if it is simulated."""
        stretches = {}
        for detector in analysis.detectors:
            if detector.strain is not None:
                key = detector.strain, detector.channel, detector.name
                if key not in self._read:
                    self._read[key] = read_strain(*key)
                stretches[detector.name] = _stretch(self._read[key], detector, analysis.segment)
        for (first, own), (second, other) in itertools.combinations(stretches.items(), 2):
            if np.array_equal(own.values, other.values):
                raise InputError(
                    f"data.strain.{second}: is the very strain of {first}; give each detector its "
                    "own file or channel"
                )
        return stretches


def _stretch(strain: Strain, detector: Detector, segment: Segment) -> Strain:
    key = f"data.strain.{detector.name}"
    start, end = segment.span
    if detector.maximum_frequency > strain.rate / 2:
        raise InputError(
            f"data.maximum_frequency: {detector.maximum_frequency:g} Hz is above the Nyquist "
            f"frequency of {detector.strain}, {strain.rate / 2:g} Hz; lower it"
        )
    span = f"{detector.strain} covers GPS {strain.start:.3f} to {strain.end:.3f}"
    room = segment.earliest_merger - strain.start - segments.TAPER - 1.15
    if strain.end < end or room < 0.1:
        raise InputError(
            f"{key}: {span}, not the segment from {start:.3f} to {end:.3f}; check "
            "data.trigger_time, or give a longer file"
        )
    if strain.start > start + 0.5 / strain.rate:
        raise InputError(
            f"{key}: {span}, but the signal starts before that, in a segment from {start:.3f}; "
            f"set data.minimum_frequency = {segments.frequency_that_fits(segment.longest, room)} "
            "or more and leave data.duration out, or give a longer file"
        )
    for gap in detector.glitches:
        if gap[1] < strain.start or gap[0] > strain.end:
            raise InputError(
                f"data.glitches.{detector.name}: {list(gap)} is outside the data; {span}"
            )
    strain = strain.between(start - _BEFORE, end + _AFTER)
    gaps = strain.start + np.flatnonzero(~np.isfinite(strain.values)) / strain.rate
    inside = gaps[(gaps >= start) & (gaps < end)]
    if len(inside):
        raise InputError(
            f"{key}: {detector.strain} has a gap of NaN from GPS {inside[0]:.3f} to "
            f"{inside[-1]:.3f}, inside the segment; raise data.minimum_frequency so that the "
            "segment starts after it, or leave this detector out"
        )
    first = gaps[gaps < start].max(initial=-np.inf) + 1 / strain.rate
    strain = strain.between(max(first, strain.start), gaps[gaps >= end].min(initial=strain.end))
    size = np.median(np.abs(strain.values))
    if not 0 < size < 1e-12:
        raise InputError(
            f"{key}: {detector.strain} has a typical value of {size:.2g}, which is not "
            "calibrated strain; give data that are neither whitened, scaled nor empty"
        )
    reading = strain.reading and replace(strain.reading, rows_used=len(strain.values))
    return replace(strain, reading=reading)
