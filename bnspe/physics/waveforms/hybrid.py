"""A user's (2,2) mode, as numerical relativity gives it, joined to a surrogate's inspiral.

Times are in units of the total mass M, from the peak of the user's mode.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

import surrogate
from bnspe.physics import parameters
from bnspe.physics.waveforms import time_series
from bnspe.physics.waveforms.harmonics import polarizations_of
from surrogate.domain import MEGAPARSEC_SECONDS, SHAPE_PARAMETERS, SOLAR_MASS_SECONDS

INSPIRAL = "TEOBResumS"
#: Cycles at the start of the mode, which hold junk radiation.
_JUNK_CYCLES = 3
#: The most over which it is joined.
_JOINED_CYCLES = 8
#: The fewest that it must have before its peak.
_FEWEST_CYCLES = 7
#: Below this fraction of its peak, a mode's start is the noise before the signal arrives.
_ARRIVED = 0.02
#: This fraction of the amplitude leaves room for a simulation's residual eccentricity and its
#: finite extraction radius. Beyond it the file has other units, or belongs to other stars.
_AMPLITUDE_LIMIT = 0.1
#: The same for the phase, in rad.
_PHASE_LIMIT = 0.2
#: The two peaks may differ by this fraction of the time from the join to the peak.
_LARGEST_SHIFT = 0.5
#: Times at which the two are compared, enough to average out a residual eccentricity.
_COMPARED = 200
#: The mode is faded out over so many M at its end, or from its peak on if it ends sooner.
_FADE = 100

_Curves = Callable[[NDArray], tuple[NDArray, NDArray]]


@dataclass(frozen=True)
class SampledMode:
    """r|h22|/M and the increasing phase, from where the signal has arrived, and the peak at 0."""

    times: NDArray
    amplitude: NDArray
    phase: NDArray

    @classmethod
    def of(cls, times: NDArray, mode: NDArray) -> "SampledMode":
        """Take a complex mode that turns either way, or raise ValueError if it is no merger."""
        amplitude, phase = np.abs(mode), np.unwrap(np.angle(mode))
        peak = int(amplitude.argmax())
        if not 0 < peak < len(times) - 1:
            raise ValueError("its amplitude must peak between its ends, at the merger")
        phase *= np.sign(phase[peak] - phase[peak - 1])
        is_signal = (np.diff(phase[: peak + 1]) > 0) & (
            amplitude[:peak] > _ARRIVED * amplitude[peak]
        )
        first = np.flatnonzero(~is_signal).max(initial=-1) + 1
        if (cycles := (phase[peak] - phase[first]) / (2 * np.pi)) < _FEWEST_CYCLES:
            raise ValueError(
                f"its phase runs steadily for only {cycles:.1f} cycles before the peak; it needs "
                f"{_FEWEST_CYCLES}, with several rows in each, and a real and an imaginary part"
            )
        return cls(
            times[first:] - _vertex(times, amplitude, peak), amplitude[first:], phase[first:]
        )

    def at(self, times: NDArray) -> tuple[NDArray, NDArray]:
        """Interpolate the amplitude and the phase."""
        amplitude, phase = CubicSpline(self.times, [self.amplitude, self.phase], axis=1)(times)
        return amplitude, phase

    def join_times(self) -> tuple[float, float]:
        """Give the times between which it takes over: at most half of its clean inspiral."""
        before = self.times <= 0
        cycles = (self.phase[before] - self.phase[0]) / (2 * np.pi)
        length = min(_JOINED_CYCLES, (cycles[-1] - _JUNK_CYCLES) / 2)
        start, end = np.interp([_JUNK_CYCLES, _JUNK_CYCLES + length], cycles, self.times[before])
        return start, end


def _vertex(times: NDArray, values: NDArray, index: int) -> float:
    """Give the top of the parabola through a largest sample and its neighbours."""
    near = slice(index - 1, index + 2)
    curvature, slope, _ = np.polyfit(times[near] - times[index], values[near], 2)
    return float(times[index] - slope / (2 * curvature))


def hybrid_polarizations(
    mode: SampledMode,
    frequencies: NDArray,
    source: Mapping[str, float],
    minimum_frequency: float,
    reference_frequency: float,
) -> dict[str, NDArray]:
    """Make a signal for the stars of the simulation, with the peak of ``mode`` at time 0."""
    stars = {
        name: float(x[0]) for name, x in parameters.describe(parameters.to_binary(source)).items()
    }
    shape = {name: stars[name] for name in SHAPE_PARAMETERS}
    inspiral = _aligned(partial(surrogate.load(INSPIRAL).amplitude_phase, **shape), mode)
    seconds = stars["total_mass"] * SOLAR_MASS_SECONDS
    step = 1 / (time_series.sampling_rate(frequencies) * seconds)
    start = time_series.START * min(minimum_frequency, reference_frequency)
    length = parameters.signal_duration(stars["chirp_mass"], stars["mass_ratio"], start)
    peak = int(length / seconds / step)
    times = step * np.arange(-peak, int(mode.times[-1] / step))

    begin, end = mode.join_times()
    early, late = times < end, times > begin
    fraction = np.sin(np.pi / 2 * np.clip((times - begin) / (end - begin), 0, 1)) ** 2
    curves = np.zeros((2, len(times)))
    curves[:, early] += (1 - fraction[early]) * np.array(inspiral(times[early]))
    curves[:, late] += fraction[late] * np.array(mode.at(times[late]))
    amplitude, phase = curves
    phase += 2 * source["phase"] - _phase_at(
        2 * np.pi * reference_frequency * seconds * step, phase
    )

    size = seconds / (source["luminosity_distance"] * MEGAPARSEC_SECONDS)
    strain = polarizations_of(-size * amplitude * np.exp(-1j * phase), 2, 2, source["theta_jn"])
    rising = time_series.rising_fraction(time_series.START, time_series.FULL_STRENGTH)
    fading = min(int(_FADE / step), len(times) - peak)
    return time_series.spectra(strain, peak, rising, fading, frequencies, minimum_frequency)


def _aligned(inspiral: _Curves, mode: SampledMode) -> _Curves:
    """Shift the inspiral in time and phase to lie best on the mode where they are joined."""
    times = np.linspace(*mode.join_times(), _COMPARED)
    amplitude, phase = mode.at(times)
    reach = _LARGEST_SHIFT * -times[-1]
    fit = minimize_scalar(
        lambda shift: np.var(phase - inspiral(times + shift)[1]), bounds=(-reach, reach)
    )
    own_amplitude, own_phase = inspiral(times + fit.x)
    ratio, residual = np.mean(amplitude / own_amplitude), np.sqrt(fit.fun)
    if not (abs(ratio - 1) < _AMPLITUDE_LIMIT and residual < _PHASE_LIMIT):
        raise ValueError(
            f"where it joins {INSPIRAL} its amplitude is {ratio:.3g} times as large and its phase "
            f"differs by {residual:.2g} rad. The columns must be t/M and the parts of r h22/M, for "
            "the total mass M, and the injection must have the simulation's masses, tides and spins"
        )
    offset = np.mean(phase - own_phase)

    def shifted(times: NDArray) -> tuple[NDArray, NDArray]:
        amplitude, phase = inspiral(times + fit.x)
        return amplitude, phase + offset

    return shifted


def _phase_at(turn: float, phase: NDArray) -> float:
    """Give the phase where it first advances by ``turn`` radians in a sample."""
    turns = np.gradient(phase)
    near = slice((index := int(np.argmax(turns >= turn))) - 1, index + 1)
    return float(np.interp(turn, turns[near], phase[near]))
