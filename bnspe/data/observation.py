"""bilby interferometers that hold the data of one analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import bilby
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bnspe import streams
from bnspe.config.plan import Analysis, Detector, Segment
from bnspe.data import conditioning, residuals, spectrum
from bnspe.data.conditioning import Cleaning, Stretch
from bnspe.data.glitches import find_glitches
from bnspe.data.residuals import Residual
from bnspe.physics.detectors import interferometer
from bnspe.physics.holes import Holes
from bnspe.physics.noise import Curve
from bnspe.physics.parameters import signal_duration
from bnspe.physics.response import Response
from bnspe.readers.strain import Spans, Strain


@dataclass(frozen=True)
class Observation:
    """The data, and what was injected into them with its optimal SNRs.

    Attributes
    ----------
    curves, holes
        For each detector.
    strains, cleanings
        For each detector, if the noise is real: the strain with any injection, and its cleaning.
    """

    response: Response
    injected: dict[str, float] | None
    optimal_snrs: dict[str, float]
    curves: tuple[Curve, ...]
    holes: tuple[Spans, ...]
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
    analysis: Analysis, strains: Mapping[str, Strain], holes: Sequence[Spans] | None = None
) -> Observation:
    """Simulate or condition the data, and add the injection.

    ``holes`` replace those that the config gives and that a first look at real strain finds.
    """
    segment, detectors = analysis.segment, analysis.detectors
    prepared = [
        conditioning.prepare(strains[detector.name], detector, segment.sampling_frequency)
        for detector in detectors
        if analysis.noise == "real"
    ]
    curves = tuple(
        detector.curve or _estimated_curve(prepared[index], detector, segment)
        for index, detector in enumerate(detectors)
    )
    ifos = [_empty(*pair, segment) for pair in zip(detectors, curves, strict=True)]
    injected, signals = _injection(analysis, ifos)
    snrs = {
        ifo.name: float(np.sqrt(ifo.optimal_snr_squared(signal).real))
        for ifo, signal in zip(ifos, signals, strict=True)
        if injected is not None
    }

    cleanings, cut, masks = [], [], {}
    for index, (detector, ifo) in enumerate(zip(detectors, ifos, strict=True)):
        strain, own = signals[index], detector.glitches if holes is None else holes[index]
        size = segment.duration * segment.sampling_frequency
        samples = Strain(segment.start_time, segment.sampling_frequency, np.broadcast_to(0.0, size))
        if analysis.noise == "gaussian":
            strain += _noise(ifo, np.random.default_rng([analysis.seed, streams.NOISE, index]))
        elif analysis.noise == "real":
            prepared[index] = _with_signal(prepared[index], strain, segment)
            stretch = Stretch(prepared[index], curves[index], detector, segment)
            if analysis.find_glitches and holes is None:
                own = find_glitches(stretch, own, may_hold_signal=True)
            strain, cleaning = stretch.condition(own)
            samples = cleaning.after
            cleanings.append(cleaning)
        if own and len(inside := np.flatnonzero(samples.mask(own))):
            conditioning.require_short(inside)
            masks[index] = Holes.of(ifo, inside, samples.start - segment.start_time)
            strain = masks[index].inpainted(strain)
        ifo.strain_data.frequency_domain_strain = strain
        cut.append(own)
    calibrations = {n: each.calibration for n, each in enumerate(detectors) if each.calibration}
    listed = bilby.gw.detector.InterferometerList(ifos)
    response = Response(listed, segment.earliest_merger, masks, calibrations)
    return Observation(
        response, injected, snrs, curves, tuple(cut), tuple(prepared), tuple(cleanings)
    )


def holes_under(
    signals: Sequence[NDArray], analysis: Analysis, observation: Observation
) -> tuple[Spans, ...]:
    """Give the holes again, with any glitches that show once these signals are taken away."""
    if not analysis.find_glitches:
        return observation.holes
    found = []
    for index, detector in enumerate(analysis.detectors):
        left = _with_signal(observation.strains[index], -signals[index], analysis.segment)
        stretch = Stretch(left, observation.curves[index], detector, analysis.segment)
        found.append(find_glitches(stretch, observation.holes[index], may_hold_signal=False))
    return tuple(found)


def residuals_under(signals: Sequence[NDArray], observation: Observation) -> tuple[Residual, ...]:
    """Measure the noise that is left once these signals are taken away."""
    holes, curves = observation.response.holes, observation.curves
    return tuple(
        residuals.measure(ifo, signals[index], holes.get(index), curves[index].seconds)
        for index, ifo in enumerate(observation.interferometers)
    )


def _estimated_curve(strain: Strain, detector: Detector, segment: Segment) -> Curve:
    excluded = [signal_times(detector, segment), *detector.glitches]
    band = detector.minimum_frequency, detector.maximum_frequency
    return spectrum.estimate(strain, excluded, detector.name, band)


def _empty(detector: Detector, curve: Curve, segment: Segment) -> Any:
    ifo = interferometer(detector.name)
    ifo.minimum_frequency = detector.minimum_frequency
    ifo.maximum_frequency = detector.maximum_frequency
    inside = curve.power > 0
    ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
        frequency_array=curve.frequencies[inside], psd_array=curve.power[inside]
    )
    if detector.calibration is not None:
        ifo.calibration_model = detector.calibration.bilby_model()
    ifo.set_strain_data_from_zero_noise(
        segment.sampling_frequency, segment.duration, segment.start_time
    )
    return ifo


def _injection(analysis: Analysis, interferometers: list[Any]) -> tuple[dict | None, list[NDArray]]:
    frequencies, injection = interferometers[0].frequency_array, analysis.injection
    if injection is None:
        return None, [np.zeros(len(frequencies), dtype=complex) for _ in interferometers]
    injected = injection.parameters | _calibration_errors(analysis, is_drawn=False)
    lowest = min(detector.minimum_frequency for detector in analysis.detectors)
    polarizations = injection.model.polarizations(
        frequencies, injected, lowest, analysis.waveform.reference_frequency
    )
    response, scale = Response(interferometers, injected["geocent_time"]), 1.0
    signals = response.strains(polarizations, injected)
    if injection.snr is not None:
        pairs = zip(interferometers, signals, strict=True)
        scale = injection.snr / np.sqrt(sum(ifo.optimal_snr_squared(s).real for ifo, s in pairs))
        injected["luminosity_distance"] /= float(scale)
    if injection.has_calibration_error:
        injected |= _calibration_errors(analysis, is_drawn=True)
        signals = response.strains(polarizations, injected)
    for signal in signals:
        signal *= scale
    return injected, signals


def _calibration_errors(analysis: Analysis, is_drawn: bool) -> dict[str, float]:
    """Give bilby's parameters for errors that are drawn from the envelopes, or else are 0."""
    named: dict[str, float] = {}
    for index, detector in enumerate(analysis.detectors):
        if (calibration := detector.calibration) is not None:
            rng = np.random.default_rng([analysis.seed, streams.CALIBRATION, index])
            errors = rng.normal(calibration.means, calibration.deviations) * is_drawn
            named |= {name: float(value) for name, value in calibration.named(errors).items()}
    return named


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
