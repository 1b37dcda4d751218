"""Waveforms from the effective-one-body generator, aligned at their amplitude peak."""

from dataclasses import dataclass
from importlib import metadata
from types import ModuleType

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

from surrogate.domain import SOLAR_MASS_SECONDS

#: The modes besides (2,2) that reach a thousandth of its amplitude.
HIGHER_MODES = ((2, 1), (3, 1), (3, 2), (3, 3), (4, 4))
NUMERICS: dict = {
    "domain": 0,
    "use_geometric_units": "yes",
    "interp_uniform_grid": "no",
    "arg_out": "yes",
    "use_mode_lm": [1],
    "ode_reltol": 1e-11,
    "ode_abstol": 1e-13,
}


class GeneratorError(RuntimeError):
    """The generator is missing, or gave a waveform that cannot be trusted."""


@dataclass(frozen=True)
class Mode:
    """A (2,2) mode: times in M from the peak, r|h22|/(M nu), and a phase that is 0 at the peak.

    The last few samples lie after the peak, so that splines hold up to it.
    """

    times: NDArray
    amplitude: NDArray
    phase: NDArray


def _module() -> ModuleType:
    try:
        import EOBRun_module
    except ImportError as error:
        raise GeneratorError(
            "the EOB generator is not installed: install GSL (on Debian, `apt-get install "
            'libgsl-dev`), then `pip install ".[train]"` in a clone of bnspe'
        ) from error
    return EOBRun_module


def generator_version() -> str:
    """Give the version of the installed generator."""
    _module()
    return metadata.version("teobresums")


def generate(binary: NDArray, physics: dict, mass_frequency: float) -> Mode:
    """Run the generator for one binary.

    Parameters
    ----------
    binary
        Mass ratio (at most 1), then deformabilities and spins, heavier star first.
    physics
        Generator options.
    mass_frequency
        Total mass times starting frequency, in solar masses times Hz.

    Raises
    ------
    GeneratorError
        If the generator would drop the tides, or its waveform has no single clean peak.
    """
    return _run(binary, physics, mass_frequency)[0]


def generate_with_higher_modes(
    binary: NDArray, physics: dict, mass_frequency: float
) -> tuple[Mode, dict[tuple[int, int], NDArray]]:
    """Give what `generate` does, and each of `HIGHER_MODES` as a slow complex factor at its times.

    With the heavier star at the orbital phase Φ, the (2,2) mode is ``-A exp(-2iΦ)`` and another is
    ``factor A exp(-imΦ)``, as in Kidder, arXiv:0710.0614.
    """
    indices = {(ell, m): ell * (ell - 1) // 2 + m - 2 for ell, m in HIGHER_MODES}
    wanted = {"use_mode_lm": sorted([*NUMERICS["use_mode_lm"], *indices.values()])}
    mode, times, raw = _run(binary, physics | wanted, mass_frequency)
    amplitude, phase = raw["1"]
    orbital = (phase + np.pi) / 2  # the generator starts at Φ = 0, and its (2,2) phase near -π
    factors = {}
    inspiral = slice(np.searchsorted(times, mode.times[-1], side="right"))
    for (ell, m), index in indices.items():
        size, angle = raw[str(index)]
        factor = size[inspiral] / amplitude[inspiral] * np.exp(1j * (m * orbital - angle)[inspiral])
        factors[ell, m] = np.interp(mode.times, times[inspiral], factor)
    return mode, factors


def _run(binary: NDArray, physics: dict, mass_frequency: float) -> tuple[Mode, NDArray, dict]:
    """Give the aligned (2,2) mode, then the generator's times from its peak, and its own modes."""
    mass_ratio, lambda_1, lambda_2, chi_1, chi_2 = map(float, binary)
    if min(lambda_1, lambda_2) <= 1:
        raise GeneratorError(
            f"the generator drops all tides if a Lambda is 1 or less; got {lambda_1}, {lambda_2}"
        )
    options = {
        "M": 1.0,
        "q": 1 / mass_ratio,
        "LambdaAl2": lambda_1,
        "LambdaBl2": lambda_2,
        "chi1": chi_1,
        "chi2": chi_2,
        "initial_frequency": mass_frequency * SOLAR_MASS_SECONDS,
    }
    times, _, _, modes, _ = _module().EOBRunPy(options | NUMERICS | physics)
    try:
        mode = _align(times, *modes["1"])
    except GeneratorError as error:
        raise GeneratorError(f"{error} for {options}") from None
    return mode, times - times[0] + mode.times[0], modes


def _align(times: NDArray, amplitude: NDArray, phase: NDArray) -> Mode:
    peak = int(np.argmax(amplitude))
    end = peak + 9
    if end > len(times) or not np.all(np.isfinite(amplitude[:end] + phase[:end])):
        raise GeneratorError("the waveform breaks off at its peak")
    if np.any(np.diff(amplitude[: peak + 1]) <= 0) or np.any(np.diff(phase[:end]) <= 0):
        raise GeneratorError("the amplitude or the phase does not rise steadily")
    # A black-hole binary, which the generator returns without a word, rings down for 100s of M.
    if times[-1] - times[peak] > 100:
        raise GeneratorError("the waveform has a ringdown, so its tides were dropped")

    times, amplitude, phase = times[:end] - times[peak], amplitude[:end], phase[:end]
    near = slice(peak - 12, end)
    slope = make_interp_spline(times[near], amplitude[near], k=5).derivative()
    peak_time = brentq(slope, times[peak - 1], times[peak + 1], xtol=1e-12)
    peak_phase = make_interp_spline(times[near], phase[near], k=5)(peak_time)

    # The early inspiral is sampled far more finely than a spline needs.
    step = np.floor(np.log(np.maximum(-times, 1.0)) / 0.02)
    keep = (times > -2000) | (np.diff(step, prepend=0) != 0)
    return Mode(times[keep] - peak_time, amplitude[keep], phase[keep] - peak_phase)
