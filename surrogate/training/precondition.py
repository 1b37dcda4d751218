"""A generator waveform as smooth functions of time and of frequency, with our ending."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.special import expit, ndtr

from surrogate import ending, forms, kernels
from surrogate.model import TIME_ORIGIN
from surrogate.packed import pn_functions
from surrogate.training.generator import Mode

# Stationary phase serves below the first angular frequency, and an FFT above the second. The
# FFT's window rises between the two times (in M), well before those frequencies are reached.
_BLEND = (0.024, 0.030)
_WINDOW = (-40000.0, -26000.0)
_FFT_LENGTH = 65536
#: The model's spectrum fades out between these multiples of the frequency at the peak.
SPECTRUM_END = (2.2, 2.5)


def smooth_step(values: NDArray, start: float, stop: float) -> NDArray:
    """Rise from 0 at ``start`` to 1 at ``stop``, with every derivative continuous."""
    place = np.clip((values - start) / (stop - start), 1e-9, 1 - 1e-9)
    return expit(1 / (1 - place) - 1 / place)


class Waveform:
    """The (2,2) mode at any time or frequency, in geometric units, its amplitude over nu."""

    def __init__(self, mode: Mode, mass_ratio: float) -> None:
        self.eta = mass_ratio / (1 + mass_ratio) ** 2
        self._mode = mode
        # Power laws of the time to the peak are gentle in this variable, and the peak is regular.
        stretched = np.arcsinh(mode.times / 100)
        self._amplitude = make_interp_spline(stretched, mode.amplitude, k=5)
        self._phase = make_interp_spline(stretched, mode.phase, k=5)
        frequency, rate = self._derivatives(np.array([0.0, mode.times[0]]))
        self.first_frequency = float(frequency[1])
        self.peak_frequency = float(frequency[0])
        self.peak_chirp = float(rate[0] / frequency[0] ** 2)

    def _derivatives(self, times: NDArray) -> tuple[NDArray, NDArray]:
        stretched, root = np.arcsinh(times / 100), np.hypot(times, 100)
        first, second = self._phase(stretched, 1), self._phase(stretched, 2)
        return first / root, second / root**2 - first * times / root**3

    def in_time(self, times: NDArray) -> tuple[NDArray, NDArray]:
        """Give amplitude and phase at times in M from the peak."""
        if times.min() < self._mode.times[0]:
            raise ValueError("the generator's waveform starts after the earliest time asked for")
        stretched = np.arcsinh(np.minimum(times, 0) / 100)
        amplitude, phase = self._amplitude(stretched), self._phase(stretched)
        amplitude[times > 0], phase[times > 0] = ending.ending(
            times[times > 0], float(self._amplitude(0.0)), self.peak_frequency, self.peak_chirp
        )
        return amplitude, phase

    def in_frequency(self, frequencies: NDArray) -> tuple[NDArray, NDArray]:
        """Give the Fourier transform as amplitude and psi, at angular frequencies times M."""
        out = np.zeros((2, len(frequencies)))
        weight = smooth_step(frequencies, *_BLEND)
        low, high = frequencies < _BLEND[1], frequencies > _BLEND[0]
        out[:, low] = (1 - weight[low]) * self._stationary_phase(frequencies[low])
        out[:, high] += weight[high] * self._transform(frequencies[high])
        return out[0], out[1]

    def fourier_transform(self, frequencies: NDArray) -> NDArray:
        """Give the complex transform, with the faint ripples that the merger leaks below the FFT.

        Far below the merger the leak is the transform of the signal's last few hundred M alone.
        """
        amplitude, psi = self.in_frequency(frequencies)
        spectrum = amplitude * np.exp(-1j * psi)
        low = frequencies < _BLEND[1]
        spectrum[low] += (1 - smooth_step(frequencies[low], *_BLEND)) * self._leak(frequencies[low])
        return spectrum

    @cached_property
    def _leak(self) -> CubicSpline:
        centre = self.times_at(np.array([0.052]))[0]
        times = np.arange(round(centre) - 1500, ending.LENGTH / self.peak_frequency)
        spectrum = self._windowed(times, ndtr((times - centre) / 250), 8192)[:48]
        return CubicSpline(2 * np.pi / 8192 * np.arange(48), spectrum)

    def _windowed(self, times: NDArray, window: NDArray, length: int) -> NDArray:
        amplitude, phase = self.in_time(times)
        signal = np.zeros(length, dtype=complex)
        signal[times.astype(int)] = window * amplitude * np.exp(1j * phase)
        return fft.fft(signal)

    def times_at(self, frequencies: NDArray) -> NDArray:
        """Give the times at which the inspiral passes angular frequencies."""
        early = self._mode.times[self._mode.times < -30]
        return -np.exp(
            CubicSpline(np.log(self._derivatives(early)[0]), np.log(-early))(np.log(frequencies))
        )

    def _stationary_phase(self, frequencies: NDArray) -> NDArray:
        times = self.times_at(frequencies)
        amplitude, phase = self.in_time(times)
        rate = self._derivatives(times)[1]
        # The approximation's own leading error, from Droz et al., arXiv:gr-qc/9901076.
        correction = 92 / 45 * self.eta * (frequencies / 2) ** (5 / 3)
        psi = frequencies * times - phase - np.pi / 4 + correction
        return np.array([amplitude * np.sqrt(2 * np.pi / rate), psi])

    @cached_property
    def _spectrum(self) -> NDArray:
        times = np.arange(_WINDOW[0], ending.LENGTH / self.peak_frequency)
        return self._windowed(times, smooth_step(times, *_WINDOW), _FFT_LENGTH)

    def _transform(self, frequencies: NDArray) -> NDArray:
        step = 2 * np.pi / _FFT_LENGTH
        bins = np.arange(
            int(_BLEND[0] / step) - 4, int(frequencies.max(initial=_BLEND[1]) / step) + 6
        )
        spectrum = self._spectrum[bins]
        psi = -np.unwrap(np.angle(spectrum))
        turns = (self._stationary_phase(bins[:1] * step)[1, 0] - psi[0]) / (2 * np.pi)
        psi += 2 * np.pi * np.round(turns)
        return CubicSpline(bins * step, [np.abs(spectrum), psi], axis=1)(frequencies)


def time_samples(points: NDArray, binary: NDArray, mode: Mode) -> NDArray:
    """Give the peak's scalars, then amplitude and phase with their Newtonian scaling removed."""
    waveform = Waveform(mode, binary[0])
    amplitude, phase = waveform.in_time(TIME_ORIGIN - points)
    scalars = [np.log(waveform.peak_frequency), waveform.peak_chirp]
    return np.concatenate(
        [scalars, amplitude * (waveform.eta * points) ** (1 / 4), phase * waveform.eta ** (3 / 8)]
    )


def frequency_samples(points: NDArray, binary: NDArray, mode: Mode, scale: float) -> NDArray:
    """Give the amplitude over its Newtonian law, then psi less its post-Newtonian series.

    ``points`` are angular frequencies over ``scale``. The lowest are used only by binaries with a
    larger scale; this one gets a straight line there, which keeps the fit smooth.
    """
    waveform = Waveform(mode, binary[0])
    series = np.empty(forms.PN_TERMS)
    kernels.post_newtonian(binary, scale, series)
    lowest = 1.2 * waveform.first_frequency / scale
    x = np.concatenate([[lowest, 2 * lowest], np.maximum(points, lowest)])
    amplitude, psi = waveform.in_frequency(x * scale)
    amplitude *= np.sqrt(waveform.eta) * (x * scale) ** (7 / 6)
    samples = np.array([amplitude, psi - series @ pn_functions(x)])
    slope = samples[:, 1:2] - samples[:, :1]
    samples = samples[:, 2:] + slope * np.minimum(points / lowest - 1, 0)
    samples[0] *= 1 - smooth_step(points, *SPECTRUM_END)
    return samples.ravel()
