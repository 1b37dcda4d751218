"""bilby interferometers that hold the data of one analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import bilby
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bnspe import streams
from bnspe.config.plan import Analysis, Detector, Segment
from bnspe.data import conditioning, multibanding, residuals, spectrum
from bnspe.data.conditioning import Cleaning, StrainSpan
from bnspe.data.glitches import find_glitches
from bnspe.data.injecting import injected_strains
from bnspe.data.residuals import Residual
from bnspe.physics.detectors import length_of
from bnspe.physics.gaps import GridGaps
from bnspe.physics.multibanded import Multibanded
from bnspe.physics.noise import Curve
from bnspe.physics.parameters import signal_duration
from bnspe.physics.response import Response
from bnspe.readers.strain import Spans, Strain


@dataclass(frozen=True)
class Observation:
    """The data, and what was injected into them with its optimal SNRs.

    Attributes
    ----------
    curves, gaps
        For each detector.
    strains, cleanings
        For each detector, if the noise is real: the strain with any injection, and its cleaning.
    """

    response: Response
    injected: dict[str, float] | None
    optimal_snrs: dict[str, float]
    curves: tuple[Curve, ...]
    gaps: tuple[Spans, ...]
    strains: tuple[Strain, ...]
    cleanings: tuple[Cleaning, ...]

    @property
    def interferometers(self) -> Any:
        """Give bilby's list of them."""
        return self.response.interferometers


def signal_times(detector: Detector, segment: Segment) -> tuple[float, float]:
    """Give the GPS times within which a signal may be in a detector's band."""
    length = signal_duration(*segment.longest, detector.minimum_frequency)
    return segment.earliest_merger - length, segment.start_time + segment.duration - 1.25


def observe(
    analysis: Analysis, strains: Mapping[str, Strain], gaps: Sequence[Spans] | None = None
) -> Observation:
    """Simulate or condition the data, and add the injection.

    ``gaps`` replace those that the config gives and that a first look at real strain finds.
    """
    segment, detectors = analysis.segment, analysis.detectors
    prepared = [
        conditioning.prepare(strains[detector.name], detector, segment.sampling_frequency)
        for detector in detectors
        if analysis.noise == "real"
    ]
    curves = tuple(
        _curve(analysis, detector, prepared[index] if prepared else None)
        for index, detector in enumerate(detectors)
    )
    ifos = [_empty(*pair, segment) for pair in zip(detectors, curves, strict=True)]
    response = Response(
        bilby.gw.detector.InterferometerList(ifos),
        segment.earliest_merger,
        calibrations={n: each.calibration for n, each in enumerate(detectors) if each.calibration},
        has_rotation=bool(analysis.earth_rotation),
    )
    if not segment.is_multibanded or analysis.noise == "real":
        return _on_whole_grid(analysis, response, curves, prepared, gaps)
    multibanded, masks, injected, snrs = multibanding.simulate(analysis, ifos)
    named = {ifo.name: float(snr) for ifo, snr in zip(ifos, snrs, strict=True) if injected}
    response = replace(response, gaps=masks, multibanded=multibanded, has_strain=False)
    spans = tuple(detector.glitches for detector in detectors)
    return Observation(response, injected, named, curves, spans, (), ())


def _on_whole_grid(
    analysis: Analysis,
    response: Response,
    curves: tuple[Curve, ...],
    prepared: list[Strain],
    gaps: Sequence[Spans] | None,
) -> Observation:
    """Fill the interferometers with their data."""
    segment, detectors, ifos = analysis.segment, analysis.detectors, response.interferometers

    def snr_squared(index: int, signal: NDArray) -> float:
        return ifos[index].optimal_snr_squared(signal).real

    injected, signals = injected_strains(analysis, ifos, snr_squared)
    snrs = {
        ifo.name: float(np.sqrt(snr_squared(index, signals[index])))
        for index, ifo in enumerate(ifos)
        if injected is not None
    }
    cleanings, cut, masks = [], [], {}
    for index, (detector, ifo) in enumerate(zip(detectors, ifos, strict=True)):
        strain, own = signals[index], detector.glitches if gaps is None else gaps[index]
        size = segment.duration * segment.sampling_frequency
        samples = Strain(segment.start_time, segment.sampling_frequency, np.broadcast_to(0.0, size))
        if analysis.noise == "gaussian":
            strain += _noise(ifo, np.random.default_rng([analysis.seed, streams.NOISE, index]))
        elif analysis.noise == "real":
            prepared[index] = _with_signal(prepared[index], strain, segment)
            span = StrainSpan(prepared[index], curves[index], detector, segment)
            if analysis.find_glitches and gaps is None:
                own = find_glitches(span, own, may_hold_signal=True)
            strain, cleaning = span.condition(own)
            samples = cleaning.after
            cleanings.append(cleaning)
        if own and len(inside := np.flatnonzero(samples.mask(own))):
            conditioning.require_short(inside)
            masks[index] = GridGaps.of(ifo, inside, samples.start - segment.start_time)
            strain = masks[index].inpainted(strain)
        ifo.strain_data.frequency_domain_strain = strain
        cut.append(own)
    is_multibanded = segment.is_multibanded and not masks
    multibanded = Multibanded.of(ifos, multibanding.chirps_of(analysis)) if is_multibanded else None
    response = replace(response, gaps=masks, multibanded=multibanded)
    return Observation(
        response, injected, snrs, curves, tuple(cut), tuple(prepared), tuple(cleanings)
    )


def gaps_under(
    signals: Sequence[NDArray], analysis: Analysis, observation: Observation
) -> tuple[Spans, ...]:
    """Give the gaps again, with any glitches that show once these signals are taken away."""
    if not analysis.find_glitches:
        return observation.gaps
    found = []
    for index, detector in enumerate(analysis.detectors):
        left = _with_signal(observation.strains[index], -signals[index], analysis.segment)
        span = StrainSpan(left, observation.curves[index], detector, analysis.segment)
        found.append(find_glitches(span, observation.gaps[index], may_hold_signal=False))
    return tuple(found)


def residuals_under(signals: Sequence[NDArray], observation: Observation) -> tuple[Residual, ...]:
    """Measure the noise that is left once these signals are taken away."""
    gaps, curves = observation.response.gaps, observation.curves
    return tuple(
        residuals.measure(
            ifo, signals[index], cast(GridGaps | None, gaps.get(index)), curves[index].seconds
        )
        for index, ifo in enumerate(observation.interferometers)
    )


def _curve(analysis: Analysis, detector: Detector, strain: Strain | None) -> Curve:
    if detector.curve is None:
        assert strain is not None
        excluded = [signal_times(detector, analysis.segment), *detector.glitches]
        band = detector.minimum_frequency, detector.maximum_frequency
        return spectrum.estimate(strain, excluded, detector.name, band)
    if analysis.earth_rotation:
        return detector.curve.for_long_waves(length_of(detector.site))
    return detector.curve


def _empty(detector: Detector, curve: Curve, segment: Segment) -> Any:
    ifo = detector.interferometer(curve)
    ifo.strain_data.sampling_frequency = segment.sampling_frequency
    ifo.strain_data.duration, ifo.strain_data.start_time = segment.duration, segment.start_time
    return ifo


def _noise(ifo: Any, rng: np.random.Generator) -> NDArray:
    power = np.where(ifo.frequency_mask, ifo.power_spectral_density_array, 0.0)
    return rng.standard_normal(2 * len(power)).view(complex) * np.sqrt(power * ifo.duration / 4)


def _with_signal(strain: Strain, signal: NDArray, segment: Segment) -> Strain:
    """Add a segment's signal to real strain, so that it passes through the same conditioning."""
    first = strain.index(segment.start_time)
    offset = strain.start + first / strain.rate - segment.start_time
    turn = np.exp(2j * np.pi * offset * np.arange(len(signal)) / segment.duration)
    series = fft.irfft(signal * turn, segment.duration * strain.rate) * strain.rate
    values = strain.values.copy()
    values[first : first + len(series)] += series[: len(values) - first]
    return replace(strain, values=values)
