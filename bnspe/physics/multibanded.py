"""Data that are kept only where a chirp can be: at high frequencies, in the last seconds alone.

Smooth windows that sum to 1 cut the frequencies into *ranges*. In each the longest signal lasts
half as long as in the one below, so every second frequency is enough (Morisaki, arXiv:2104.07813).
Two hours from 5 Hz then take some 60,000 coefficients in place of 15 million.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import erf

from bnspe.physics.parameters import signal_duration

#: A signal's amplitude goes as this power of the frequency, to leading order.
NEWTONIAN_SLOPE = -7 / 6
#: The bands allow for modes up to this m, where a model does not say which it has.
HIGHEST_HARMONIC = 5
#: This lengthens a higher mode by 1.7%.
_HARMONIC_MARGIN = 0.99
#: A window's flank is an error function out to this argument, where 4e-8 is left of it.
_FLANK_REACH = 3.8
#: The flank's width in Hz, times the seconds beyond which its ringing is below 1e-6.
_FLANK_CYCLES = 9.0
#: That is at least so many seconds, which a segment has after its latest merger.
_RINGING = 1.2
#: It is at least this fraction of the range's duration, for which the shortest signal must still
#: last.
_RINGING_FRACTION = 1 / 200
_SEARCHED_FREQUENCIES = 4000


def as_long_as(harmonic: int, chirp_mass: float) -> float:
    """Give the chirp mass whose (2,2) mode lasts as long, from any frequency, as a mode with m."""
    # The post-Newtonian terms do not scale, for which the margin allows. m = 5 is a bound anyway.
    margin = 1.0 if harmonic in (2, HIGHEST_HARMONIC) else _HARMONIC_MARGIN
    return chirp_mass * (2 / harmonic) ** (8 / 5) * margin


class Flank(NamedTuple):
    """A smooth step from 0 to 1, between two frequencies in Hz."""

    start: float
    end: float

    def __call__(self, frequencies: NDArray) -> NDArray:
        heights = (frequencies >= self.end) * 1.0
        is_within = (frequencies > self.start) & (frequencies < self.end)
        place = 2 * (frequencies[is_within] - self.start) / (self.end - self.start) - 1
        heights[is_within] = (1 + erf(_FLANK_REACH * place) / erf(_FLANK_REACH)) / 2
        return heights


class Range(NamedTuple):
    """A window between two flanks, under which one in ``stride`` frequencies is enough."""

    stride: int
    rise: Flank
    fall: Flank

    def window(self, frequencies: NDArray) -> NDArray:
        """Give its height."""
        return np.maximum(self.rise(frequencies) - self.fall(frequencies), 0)


class Piece(NamedTuple):
    """Every ``stride``-th frequency of the whole grid, from the ``first``."""

    first: int
    stride: int
    overlaps: NDArray
    weights: NDArray

    @classmethod
    def whole_grid(cls, interferometers: Sequence[Any]) -> "Piece":
        """Take all the data of bilby interferometers."""
        weights = np.array(
            [
                4 / x.duration / x.power_spectral_density_array * x.frequency_mask
                for x in interferometers
            ]
        )
        strains = np.array([ifo.frequency_domain_strain for ifo in interferometers])
        return cls(0, 1, weights * strains.conj(), weights)

    @property
    def indices(self) -> NDArray:
        """Give its places on the whole grid."""
        return self.first + self.stride * np.arange(self.overlaps.shape[1])


class Coefficients(NamedTuple):
    """By detector, <d|h> is the real part of ``overlaps @ h``, and <h|h> is ``weights @ |h|²``."""

    frequencies: NDArray
    overlaps: NDArray
    weights: NDArray


@dataclass(frozen=True)
class Chirps:
    """The signals that are to be served.

    Attributes
    ----------
    longest
        The chirp mass and the mass ratio of the longest.
    band
        In Hz.
    duration, lead
        The seconds of the whole segment, and from the earliest merger to its end.
    gaps
        For each gap in any detector, the seconds from its end and from its start to the segment's.
    shortest
        The last range holds at least so many seconds of signal. Simulated noise depends on it.
    """

    longest: tuple[float, float]
    band: tuple[float, float]
    duration: float
    lead: float
    gaps: tuple[tuple[float, float], ...] = ()
    shortest: float = 1.0

    @cached_property
    def ranges(self) -> list[Range]:
        """Give them from the lowest up; the first and the last end sharply, with the band."""
        (low, high), stride = self.band, 2
        grid = np.geomspace(low, high, _SEARCHED_FREQUENCIES)
        lengths, rises = signal_duration(*self.longest, grid), {1: Flank(low, low)}
        while True:
            ringing = max(_RINGING, _RINGING_FRACTION * self.duration / stride)
            room, width = self.duration / stride - self.lead - ringing, _FLANK_CYCLES / ringing
            start = grid[lengths <= room].min(initial=np.inf)
            if room < self.shortest or start + 2 * width >= high:
                break
            if self._is_clear_of_gaps(self.duration / stride, ringing):
                rises = {n: each for n, each in rises.items() if n == 1 or each.start < start}
                rises[stride] = Flank(start, start + width)
            stride *= 2
        beyond = high + 0.5 / self.duration
        falls = [*rises.values(), Flank(beyond, beyond)][1:]
        return [Range(*each, fall) for each, fall in zip(rises.items(), falls, strict=True)]

    def _is_clear_of_gaps(self, seconds: float, ringing: float) -> bool:
        """Tell whether the last seconds hold all of each gap or none, and are twice as long."""
        return all(
            not near - ringing < seconds < far + ringing and seconds > 2 * (far - near + ringing)
            for near, far in self.gaps
        )

    @property
    def seconds(self) -> float:
        """Give the duration that the signals need, which is the segment's or a halving of it."""
        return self.duration / max(x.stride for x in self.ranges if x.rise.start == self.band[0])

    def indices(self, own: Range) -> NDArray:
        """Give a range's places on the whole grid."""
        first, last = np.multiply([own.rise.start, own.fall.end], self.duration / own.stride)
        return own.stride * np.arange(int(np.ceil(first)), int(last) + 1)


@dataclass(frozen=True)
class Multibanded:
    """The data of all detectors, with times counted from the segment's start.

    ``noise_log_likelihood`` is that of the whole grid.
    """

    chirps: Chirps
    pieces: Sequence[Piece]
    noise_log_likelihood: float

    @classmethod
    def of(cls, interferometers: Sequence[Any], chirps: Chirps) -> "Multibanded":
        """Thin the data of bilby interferometers, one after the other."""
        by_detector = [list(_multibanded(Piece.whole_grid([x]), chirps)) for x in interferometers]
        pieces = [
            same[0]._replace(
                overlaps=np.vstack([each.overlaps for each in same]),
                weights=np.vstack([each.weights for each in same]),
            )
            for same in zip(*by_detector, strict=True)
        ]
        return cls(chirps, pieces, noise_log_likelihood(interferometers))

    def for_signals_up_to(self, longest: tuple[float, float]) -> "Multibanded":
        """Thin them further, if signals of this chirp mass and mass ratio need a shorter time."""
        chirps = replace(self.chirps, longest=longest)
        if chirps.gaps or chirps.seconds >= self.chirps.seconds:
            return self
        if longest not in self._for_shorter_signals:
            pieces = [each for piece in self.pieces for each in _multibanded(piece, chirps)]
            self._for_shorter_signals[longest] = replace(self, chirps=chirps, pieces=pieces)
        return self._for_shorter_signals[longest]

    @cached_property
    def _for_shorter_signals(self) -> dict[tuple[float, float], "Multibanded"]:
        return {}

    @cached_property
    def whole(self) -> Coefficients:
        """Join the pieces, at ascending frequencies."""
        indices = np.unique(np.concatenate([piece.indices for piece in self.pieces]))
        overlaps = np.zeros((len(self.pieces[0].overlaps), len(indices)), dtype=complex)
        weights = np.zeros(overlaps.shape)
        for piece in self.pieces:
            places = np.searchsorted(indices, piece.indices)
            for row in range(len(overlaps)):  # far quicker than indexing both axes at once
                overlaps[row][places] += piece.overlaps[row]
                weights[row][places] += piece.weights[row]
        return Coefficients(indices / self.chirps.duration, overlaps, weights)


def noise_log_likelihood(interferometers: Sequence[Any]) -> float:
    """Give bilby's log likelihood of the data as noise alone."""
    total = 0.0
    for ifo in interferometers:
        strain, mask = ifo.frequency_domain_strain, ifo.frequency_mask
        power = strain.real**2 + strain.imag**2
        total -= 2 / ifo.duration * np.sum(power / ifo.power_spectral_density_array, where=mask)
    return float(total)


def _multibanded(piece: Piece, chirps: Chirps) -> Iterator[Piece]:
    # A template that is cut off sharply lasts for ever, so both ends of the band stay as they are.
    *lower, last = chirps.ranges
    top = Flank(chirps.band[1] - _FLANK_CYCLES / _RINGING, chirps.band[1])
    ends = [last._replace(fall=top), Range(1, top, last.fall)] if lower else [last]
    last_index = piece.first + piece.stride * (piece.overlaps.shape[1] - 1)
    for own in (*lower, *ends):
        own = own._replace(stride=max(own.stride, piece.stride))
        kept = chirps.indices(own)
        if len(kept) and kept[0] <= last_index and kept[-1] >= piece.first:
            yield _resampled(piece, own, kept, chirps.duration)


def _resampled(piece: Piece, own: Range, kept: NDArray, duration: float) -> Piece:
    """Give the last seconds of a piece under a range's window, at that range's ``kept`` indices."""
    count, factor = fft.next_fast_len(len(kept) + 2), own.stride // piece.stride
    start = (kept[0] - piece.first) // piece.stride - factor  # a step to spare on either side
    source = slice(max(start, 0), min(start + count * factor, piece.overlaps.shape[1]))
    margins = (0, 0), (source.start - start, start + count * factor - source.stop)
    overlaps, weights = (np.pad(x[:, source], margins) for x in (piece.overlaps, piece.weights))
    if factor > 1:
        overlaps = fft.ifft(fft.fft(overlaps)[:, -count:])
    # A template's power is smooth over the Newtonian law, so two neighbours share each weight.
    places = np.maximum(piece.first + piece.stride * (start + np.arange(count * factor)), 1)
    law, fractions = places ** (2 * NEWTONIAN_SLOPE), np.arange(factor) / factor
    steps = (weights * law * own.window(places / duration)).reshape(len(weights), count, factor)
    weights = (steps @ (1 - fractions) + np.roll(steps @ fractions, 1, axis=1)) / law[::factor]
    inner, window = slice(1, len(kept) + 1), own.window(kept / duration)
    return Piece(int(kept[0]), own.stride, window * overlaps[:, inner], weights[:, inner])
