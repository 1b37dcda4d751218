"""The builder: generator waveforms in, a model file out."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from surrogate import storage
from surrogate.cells import Cells
from surrogate.domain import SHAPE_PARAMETERS, SOLAR_MASS_SECONDS
from surrogate.model import TIME_ORIGIN, TIME_SCALARS
from surrogate.training import precondition
from surrogate.training.basis import empirical_interpolants, greedy_basis
from surrogate.training.dataset import map_waveforms, training_binaries
from surrogate.training.fit import design_matrix, least_squares, select_terms
from surrogate.training.generator import NUMERICS, GeneratorError, Mode, generator_version
from surrogate.training.recipes import Recipe

logger = logging.getLogger(__name__)

#: Terms in the estimate of the peak frequency, which only has to line the mergers up.
_SCALE_TERMS = 30
#: A training waveform is an outlier if its residual is this many times the 99th percentile.
_OUTLIER = 20


def build(recipe: Recipe, output: Path, cache: Path, workers: int | None = None) -> None:
    """Train a model and write it to ``output``; waveforms already in ``cache`` are reused.

    Raises
    ------
    GeneratorError
        If the generator is missing or a training waveform is unlike its neighbours.
    """
    binaries = training_binaries(recipe)
    unit = _unit(recipe, binaries)

    def sample(function: Callable[[NDArray, Mode], NDArray]) -> NDArray:
        return np.array(map_waveforms(function, recipe, binaries, cache, workers))

    lowest = 2 * np.pi * recipe.domain.minimum_mass_frequency * SOLAR_MASS_SECONDS
    eta = recipe.domain.minimum_mass_ratio / (1 + recipe.domain.minimum_mass_ratio) ** 2
    cells = Cells.covering(TIME_ORIGIN, 1.05 * 5 / (256 * eta) * (lowest / 2) ** (-8 / 3))
    samples = sample(partial(precondition.time_samples, cells.points))
    time = _fit_time(recipe, binaries, cells, samples)

    scale_terms = select_terms(unit, samples[:, :1], _SCALE_TERMS)
    design = design_matrix(unit, scale_terms)
    scale_fit = least_squares(design, samples[:, 0])
    cells = Cells.covering(
        lowest / (1.2 * np.exp(scale_fit @ design).max()), precondition.SPECTRUM_END[1]
    )
    samples = sample(partial(_frequency_samples, recipe, cells.points, scale_terms, scale_fit))
    frequency = _fit_frequency(recipe, binaries, cells, samples, scale_terms, scale_fit)

    provenance = {
        "generator": "teobresums",
        "generator_version": generator_version(),
        "physics": recipe.physics,
        "numerics": NUMERICS,
        "training_size": recipe.training_size,
        "tolerances": {"time": recipe.time_tolerance, "frequency": recipe.frequency_tolerance},
    }
    storage.write(
        storage.Trained(recipe.name, recipe.domain, recipe.axes, time, frequency, provenance),
        output,
    )


def _unit(recipe: Recipe, binaries: NDArray) -> NDArray:
    columns = [axis.to_unit(binaries[:, SHAPE_PARAMETERS.index(axis.name)]) for axis in recipe.axes]
    return np.transpose(columns)


def _frequency_samples(
    recipe: Recipe, points: NDArray, terms: NDArray, fit: NDArray, binary: NDArray, mode: Mode
) -> NDArray:
    scale = np.exp(fit @ design_matrix(_unit(recipe, binary[None]), terms))[0]
    return precondition.frequency_samples(points, binary, mode, scale)


def _fit_time(recipe: Recipe, binaries: NDArray, cells: Cells, samples: NDArray) -> storage.Form:
    logger.info("Fitting the time-domain form")
    scalars, curves = samples[:, :TIME_SCALARS], samples[:, TIME_SCALARS:]
    amplitude = np.split(curves, 2, axis=1)[0]
    importance = recipe.targets.phase / recipe.targets.amplitude
    weights = np.concatenate([importance / amplitude.mean(axis=0), np.full(len(amplitude.T), 2.0)])
    unit = _unit(recipe, binaries)
    terms = select_terms(unit, curves * weights, recipe.time_terms)
    design = design_matrix(unit, terms)
    scalar_fit = least_squares(design, scalars)
    return _reduce(
        binaries, cells, terms, design, scalar_fit, curves, weights, recipe.time_tolerance
    )


def _fit_frequency(
    recipe: Recipe,
    binaries: NDArray,
    cells: Cells,
    curves: NDArray,
    scale_terms: NDArray,
    scale_fit: NDArray,
) -> storage.Form:
    logger.info("Fitting the frequency-domain form")
    x = cells.points
    amplitude, psi = np.split(curves, 2, axis=1)
    # Roughly the root of the signal power that ground-based detectors see at each point.
    seen = np.sqrt(x / (x + 0.005) / (1 + (x / 0.3) ** 2))
    typical = amplitude.mean(axis=0)
    weights = np.array([seen / typical[0], seen * (typical / typical[0] + 1e-3)])

    # An error that only shifts time and phase hardly matters, so few terms are spent on it.
    shifts = np.linalg.qr((weights[1] * [np.ones_like(x), x]).T)[0]
    weighted = psi * weights[1]
    weighted -= 0.97 * (weighted @ shifts) @ shifts.T
    unit = _unit(recipe, binaries)
    terms = select_terms(
        unit, np.hstack([amplitude * weights[0], weighted]), recipe.frequency_terms, scale_terms
    )
    scalar_fit = np.pad(scale_fit, (0, len(terms) - len(scale_fit)))[:, None]
    design, tolerance = design_matrix(unit, terms), recipe.frequency_tolerance
    return _reduce(binaries, cells, terms, design, scalar_fit, curves, weights.ravel(), tolerance)


def _reduce(
    binaries: NDArray,
    cells: Cells,
    terms: NDArray,
    design: NDArray,
    scalar_fit: NDArray,
    curves: NDArray,
    weights: NDArray,
    tolerance: float,
) -> storage.Form:
    """Fit amplitude and phase, and keep the fit only at the nodes of their reduced bases.

    Both steps are linear, so their order is free. Fitting first keeps the generator's numerical
    noise out of the bases.
    """
    fit = least_squares(design, curves)
    smooth = design.T @ fit
    errors = np.abs((smooth - curves) * weights).max(axis=1)
    logger.info("%d terms; largest weighted training error %.2g", len(terms), errors.max())
    if errors.max() > _OUTLIER * np.quantile(errors, 0.99):
        worst = dict(zip(SHAPE_PARAMETERS, binaries[errors.argmax()].tolist(), strict=True))
        raise GeneratorError(
            f"the training waveform of {worst} "
            "is an outlier; check the generator's version and settings"
        )
    nodes, interpolants, coefficients = [], [], [scalar_fit]
    for part in np.split(np.arange(len(weights)), 2):
        weight = weights[part]
        chosen, rows = empirical_interpolants(greedy_basis(smooth[:, part] * weight, tolerance))
        nodes.append(chosen)
        interpolants.append(rows * weight[chosen, None] / weight)
        coefficients.append(fit[:, part[chosen]])
    logger.info("%d amplitude nodes, %d phase nodes", *map(len, nodes))
    return storage.Form(
        cells, terms, np.hstack(coefficients), interpolants[0], interpolants[1], np.hstack(nodes)
    )
