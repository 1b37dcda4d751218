"""The errors of a model on binaries that it was not trained on."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from surrogate.domain import SOLAR_MASS_SECONDS
from surrogate.model import load
from surrogate.training.dataset import map_waveforms, validation_binaries
from surrogate.training.generator import Mode
from surrogate.training.precondition import Waveform
from surrogate.training.recipes import Recipe

#: The lighter star's masses at which mismatches are taken, in solar masses.
LIGHTER_MASSES = (1.0, 2.0)
_TIME_DOMAIN_START = 20.0  # total mass times frequency: 10 Hz for two solar masses


@dataclass(frozen=True)
class Band:
    """Frequencies in Hz, and the noise power at them, over which a mismatch is integrated."""

    name: str
    frequencies: NDArray
    power: NDArray


@dataclass(frozen=True)
class Errors:
    """For each binary, its largest errors up to the peak and its mismatches.

    ``mismatch`` has an entry for each band, with a column for each of `LIGHTER_MASSES`.
    """

    binaries: NDArray
    phase: NDArray
    amplitude: NDArray
    mismatch: dict[str, NDArray]


def validate(
    model: str | Path,
    recipe: Recipe,
    bands: list[Band],
    cache: Path,
    count: int = 10000,
    seed: int = 1,
    workers: int | None = None,
) -> Errors:
    """Compare a model with the generator on ``count`` random binaries."""
    binaries = validation_binaries(recipe, count, seed)
    rows = np.array(map_waveforms(partial(_errors, model, bands), recipe, binaries, cache, workers))
    mismatches = np.split(rows[:, 2:], len(bands), axis=1)
    names = [band.name for band in bands]
    return Errors(binaries, rows[:, 0], rows[:, 1], dict(zip(names, mismatches, strict=True)))


def mismatch(first: NDArray, second: NDArray, band: Band) -> float:
    """Give one less the overlap of two nearly aligned spectra, maximized over time and phase."""
    weights = np.gradient(band.frequencies) / band.power
    product = weights * first * second.conj()
    product /= np.sqrt((weights @ np.abs(first) ** 2) * (weights @ np.abs(second) ** 2))
    size = np.abs(product)
    centred = band.frequencies - size @ band.frequencies / size.sum()
    for _ in range(4):  # Newton steps in the time shift
        product *= np.exp(-1j * np.angle(product.sum()))
        product *= np.exp(-1j * centred * (centred @ product.imag) / (size @ centred**2))
    return float(1 - abs(product.sum()))


def _errors(name: str | Path, bands: list[Band], binary: NDArray, mode: Mode) -> list[float]:
    model, waveform = load(name), Waveform(mode, binary[0])
    start = 2 * np.pi * _TIME_DOMAIN_START * SOLAR_MASS_SECONDS
    inside = (np.gradient(mode.phase, mode.times) >= 0.99 * start) & (mode.times < 0)
    times = np.append(mode.times[inside], 0.0)
    true_amplitude, true_phase = waveform.in_time(times)
    amplitude, phase = model.amplitude_phase(times, *binary)
    errors = [
        np.abs(phase - true_phase).max(),
        np.abs(amplitude / (waveform.eta * true_amplitude) - 1).max(),
    ]
    for band in bands:
        for lighter in LIGHTER_MASSES:
            masses = [lighter / binary[0], lighter]
            angular = 2 * np.pi * sum(masses) * SOLAR_MASS_SECONDS * band.frequencies
            amplitude, phase = model.spectra(band.frequencies, [*masses, *binary[1:]])
            surrogate = amplitude[0] * np.exp(1j * phase[0])
            errors.append(mismatch(surrogate, waveform.fourier_transform(angular), band))
    return errors
