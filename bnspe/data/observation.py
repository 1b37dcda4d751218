"""bilby interferometers that hold the data of one analysis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import bilby
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bnspe.config.plan import Analysis, Detector, Segment
from bnspe.data import conditioning, spectrum
from bnspe.data.conditioning import Cleaning
from bnspe.physics.detectors import interferometer
from bnspe.physics.noise import Curve
from bnspe.physics.parameters import signal_duration
from bnspe.physics.response import Response
from bnspe.readers.strain import Strain


@dataclass(frozen=True)
class Observation:
    """The data, what was injected into them and its optimal SNRs, and how they were cleaned."""

    interferometers: Any
    injected: dict[str, float] | None
    optimal_snrs: dict[str, float]
    noise_curves: dict[str, str]
    cleanings: tuple[Cleaning, ...]


def signal_times(detector: Detector, segment: Segment) -> tuple[float, float]:
    """Give the GPS times within which a signal may be in a detector's band."""
    length = signal_duration(*segment.longest, detector.minimum_frequency)
    return segment.earliest_merger - length, segment.start_time + segment.duration - 1.25


def observe(analysis: Analysis, strains: Mapping[str, Strain]) -> Observation:
    """Simulate or condition the data, and add the injection."""
    segment, rate = analysis.segment, analysis.segment.sampling_frequency
    interferometers, curves, prepared = [], [], {}
    for detector in analysis.detectors:
        curve = detector.curve
        if analysis.noise == "real":
            prepared[detector.name] = conditioning.prepare(strains[detector.name], detector, rate)
        if curve is None:
            excluded = [signal_times(detector, segment), *detector.glitches]
            band = detector.minimum_frequency, detector.maximum_frequency
            curve = spectrum.estimate(prepared[detector.name], excluded, detector.name, band)
        curves.append(curve)
        interferometers.append(_empty(detector, curve, segment))
    injected, signals = _injection(analysis, interferometers)
    snrs = {
        ifo.name: float(np.sqrt(ifo.optimal_snr_squared(signal).real))
        for ifo, signal in zip(interferometers, signals, strict=True)
        if injected is not None
    }

    cleanings = []
    for index, (detector, ifo) in enumerate(zip(analysis.detectors, interferometers, strict=True)):
        strain = signals[index]
        if analysis.noise == "gaussian":
            strain += _noise(ifo, np.random.default_rng([analysis.seed, 0, index]))
        elif analysis.noise == "real":
            strain, cleaning = conditioning.condition(
                _with_signal(prepared[detector.name], strain, segment),
                curves[index],
                detector,
                segment,
                analysis.find_glitches,
            )
            cleanings.append(cleaning)
        ifo.strain_data.frequency_domain_strain = strain
    sources = {ifo.name: curve.source for ifo, curve in zip(interferometers, curves, strict=True)}
    listed = bilby.gw.detector.InterferometerList(interferometers)
    return Observation(listed, injected, snrs, sources, tuple(cleanings))


def _empty(detector: Detector, curve: Curve, segment: Segment) -> Any:
    ifo = interferometer(detector.name)
    ifo.minimum_frequency = detector.minimum_frequency
    ifo.maximum_frequency = detector.maximum_frequency
    inside = curve.power > 0
    ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
        frequency_array=curve.frequencies[inside], psd_array=curve.power[inside]
    )
    ifo.set_strain_data_from_zero_noise(
        segment.sampling_frequency, segment.duration, segment.start_time
    )
    return ifo


def _injection(analysis: Analysis, interferometers: list[Any]) -> tuple[dict | None, list[NDArray]]:
    frequencies, injection = interferometers[0].frequency_array, analysis.injection
    if injection is None:
        return None, [np.zeros(len(frequencies), dtype=complex) for _ in interferometers]
    injected = dict(injection.parameters)
    lowest = min(detector.minimum_frequency for detector in analysis.detectors)
    polarizations = injection.model.polarizations(
        frequencies, injected, lowest, analysis.waveform.reference_frequency
    )
    signals = Response(interferometers, injected["geocent_time"]).strains(polarizations, injected)
    if injection.snr is not None:
        pairs = zip(interferometers, signals, strict=True)
        scale = injection.snr / np.sqrt(sum(ifo.optimal_snr_squared(s).real for ifo, s in pairs))
        injected["luminosity_distance"] /= float(scale)
        signals = [signal * scale for signal in signals]
    return injected, signals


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
    return Strain(strain.start, strain.rate, values)
