"""Long data, simulated directly as multibanded coefficients.

Each coefficient of each range gets noise of its own. As the windows sum to 1, the overlaps of that
noise with any two templates have the covariance that the whole grid gives them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe import streams
from bnspe.config.plan import Analysis
from bnspe.data import conditioning
from bnspe.data.injecting import injected_strains
from bnspe.physics.detectors import EARTH_RADIUS
from bnspe.physics.gaps import Gaps
from bnspe.physics.multibanded import HIGHEST_HARMONIC, Chirps, Multibanded, Piece, as_long_as
from bnspe.physics.multibanded_gaps import MultibandedGaps


def chirps_of(analysis: Analysis) -> Chirps:
    """Give the signals that its data may hold, and that its prior has."""
    segment, injection = analysis.segment, analysis.injection
    chirp_mass, mass_ratio = segment.longest
    if analysis.waveform.physics.source_model or (injection and injection.model.has_own_modes):
        chirp_mass = as_long_as(HIGHEST_HARMONIC, chirp_mass)
    lead = segment.span[1] - segment.earliest_merger + EARTH_RADIUS
    end = segment.span[1]
    spans = [] if analysis.noise == "real" else [each.glitches for each in analysis.detectors]
    gaps = tuple((end - last, end - first) for own in spans for first, last in own)
    return Chirps((chirp_mass, mass_ratio), analysis.band, segment.duration, lead, gaps)


def simulate(
    analysis: Analysis, interferometers: Sequence[Any]
) -> tuple[Multibanded, dict[int, Gaps], dict[str, float] | None, NDArray]:
    """Give the data and their gaps, any injection's parameters, and its SNR in each detector."""
    empty = _without_data(chirps_of(analysis), interferometers)
    frequencies, _, weights = empty.whole

    def snr_squared(index: int, signal: NDArray) -> float:
        return float(weights[index] @ np.abs(signal) ** 2)

    injected, signals = injected_strains(analysis, interferometers, snr_squared, frequencies)
    rngs = [np.random.default_rng([analysis.seed, streams.NOISE, n]) for n in range(len(signals))]
    is_noisy, pieces, power = analysis.noise == "gaussian", [], 0.0
    left_out = np.array([_count_in_band(ifo) for ifo in interferometers])
    for piece in empty.pieces:
        places = np.searchsorted(frequencies, piece.indices / empty.chirps.duration)
        roots, size = np.sqrt(piece.weights), len(places)
        whitened = roots * [signal[places] for signal in signals]
        if is_noisy:
            whitened += (roots > 0) * [rng.standard_normal(2 * size).view(complex) for rng in rngs]
        power += np.sum(np.abs(whitened) ** 2)
        left_out -= np.count_nonzero(roots, axis=1)
        pieces.append(piece._replace(overlaps=roots * whitened.conj()))
    if is_noisy:  # the noise that no template sees still counts in the evidence
        power += sum(rng.chisquare(2 * max(n, 1)) for rng, n in zip(rngs, left_out, strict=True))
    snrs = np.sqrt([snr_squared(*each) for each in enumerate(signals)])
    gaps: dict[int, Gaps] = {}
    segment, whole = analysis.segment, replace(empty, pieces=pieces)
    for index, detector in enumerate(analysis.detectors):
        if len(samples := conditioning.samples_within(segment, detector.glitches)):
            gaps[index] = own = MultibandedGaps.of(
                whole, index, samples, segment.sampling_frequency
            )
            power -= own.inpaint(rngs[index] if is_noisy else None)
    return Multibanded(empty.chirps, pieces, float(-power / 2)), gaps, injected, snrs


def _count_in_band(ifo: Any) -> int:
    first, last = np.multiply([ifo.minimum_frequency, ifo.maximum_frequency], ifo.duration)
    return int(last) - int(np.ceil(first)) + 1


def _without_data(chirps: Chirps, interferometers: Sequence[Any]) -> Multibanded:
    pieces = []
    for own in chirps.ranges:
        indices = chirps.indices(own)
        frequencies = indices / chirps.duration
        inverse_spectra = [
            ((frequencies >= ifo.minimum_frequency) & (frequencies <= ifo.maximum_frequency))
            / ifo.power_spectral_density.power_spectral_density_interpolated(frequencies)
            for ifo in interferometers
        ]
        weights = 4 * own.stride / chirps.duration * own.window(frequencies) * inverse_spectra
        pieces.append(Piece(int(indices[0]), own.stride, np.zeros_like(weights), weights))
    return Multibanded(chirps, pieces, 0.0)
