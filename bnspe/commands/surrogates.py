"""The functions behind ``bnspe surrogate build`` and ``validate``."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import surrogate
from bnspe.arguments import path_of, require_type
from bnspe.errors import InputError, RunError, suggestion
from bnspe.files import cache_folder, write_atomically
from bnspe.physics.noise import named_curve
from bnspe.results.figures import COLOURS, TRUTH, figure, rendered
from surrogate.training import validate as validation
from surrogate.training.build import build
from surrogate.training.generator import GeneratorError, generator_version
from surrogate.training.recipes import RECIPES, Recipe

__all__ = ["build_surrogate", "validate_surrogate"]

_DESIGN = "design curve from 30 Hz"


def _recipe(name: str) -> Recipe:
    require_type(name, str, "name", "a str")
    if name not in RECIPES:
        raise InputError(f"unknown model {name!r}; {suggestion(name, RECIPES)}")
    return RECIPES[name]


@contextmanager
def _generator() -> Iterator[None]:
    try:
        generator_version()
    except GeneratorError as error:
        raise InputError(str(error)) from error
    try:
        yield
    except GeneratorError as error:
        raise RunError(str(error)) from error
    except OSError as error:
        raise RunError(f"cannot write ({error}); put that right and run it again") from error


def build_surrogate(
    name: str = "TEOBResum",
    output: str | os.PathLike | None = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
) -> Path:
    """Train a model on the EOB generator, and give the path of its file.

    ``output`` defaults to ``NAME.hdf5``. Waveforms are kept in the cache folder, so a build that
    was stopped goes on where it was.

    Raises
    ------
    InputError
        If the generator is not installed, or the file exists and ``overwrite`` is not set.
    """
    recipe, path = _recipe(name), path_of(output or f"{name}.hdf5", "output")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists; choose another --output, or pass --overwrite")
    with _generator():
        build(recipe, path, cache_folder() / "eob", workers)
    return path


def validate_surrogate(
    model: str = "TEOBResum",
    outdir: str | os.PathLike = "outdir/validation",
    *,
    count: int = 10000,
    seed: int = 1,
    workers: int | None = None,
) -> list[dict[str, Any]]:
    """Compare a model, by name or path, with the generator on random binaries, and plot the errors.

    Returns
    -------
    list of dict
        For each quantity its "largest" and "median" error, the targets for both (None where there
        is none), and whether it "passed".
    """
    require_type(model, str | os.PathLike, "model", "a name or a path, as a str or an os.PathLike")
    try:
        recipe = _recipe(surrogate.load(model).name)
    except ValueError as error:
        raise InputError(str(error)) from error
    if count < 1 or seed < 0:
        raise InputError("--count must be positive, and --seed not negative")
    bands = [_band(_DESIGN, "aLIGO_design", 30)]
    if recipe.domain.minimum_mass_frequency <= 10:
        bands.append(_band("ET from 5 Hz", "ET", 5))
    with _generator():
        errors = validation.validate(
            model, recipe, bands, cache_folder() / "eob", count, seed, workers
        )

    targets = recipe.targets
    quantities: list[tuple[str, np.ndarray, float | None, float | None]] = [
        ("Phase up to the peak [rad]", errors.phase, targets.phase, None),
        ("Amplitude up to the peak", errors.amplitude, targets.amplitude, None),
    ]
    for band, table in errors.mismatch.items():
        largest, median = (
            (targets.mismatch, targets.median_mismatch) if band == _DESIGN else (None, None)
        )
        for mass, values in zip(validation.LIGHTER_MASSES, table.T, strict=True):
            quantities.append(
                (f"Mismatch, {band}, lighter star {mass:g} Msun", values, largest, median)
            )
    Path(outdir).mkdir(parents=True, exist_ok=True)
    write_atomically(Path(outdir, f"{recipe.name}.png"), _plot(errors.binaries, quantities))
    return [
        {
            "quantity": name,
            "largest": float(values.max()),
            "median": float(np.median(values)),
            "largest_target": largest,
            "median_target": median,
            "passed": bool(
                values.max() <= (largest or np.inf) and np.median(values) <= (median or np.inf)
            ),
        }
        for name, values, largest, median in quantities
    ]


def _band(name: str, curve_name: str, lowest: float) -> validation.Band:
    curve, frequencies = named_curve(curve_name), np.geomspace(lowest, 2048, 3000)
    return validation.Band(
        name, frequencies, np.interp(frequencies, curve.frequencies, curve.power)
    )


def _plot(binaries: np.ndarray, quantities: list) -> bytes:
    with figure(11, 1.9 * len(quantities) + 0.5, dpi=110) as canvas:
        panels = canvas.subplots(
            len(quantities), 3, sharey="row", sharex="col", width_ratios=[3, 3, 1.2]
        )
        for row, (name, values, target, _) in zip(panels, quantities, strict=True):
            values = np.maximum(values, 1e-12)
            for axes, x in zip(row, (binaries[:, 0], binaries[:, 1:3].mean(axis=1)), strict=False):
                axes.semilogy(x, values, ".", markersize=1.5, color=COLOURS[0], alpha=0.5)
            bins = np.geomspace(0.99 * values.min(), 1.01 * values.max(), 40)
            row[2].hist(values, bins, orientation="horizontal", color=COLOURS[0])
            row[0].set_title(name + " (line: target)" * bool(target), loc="left", fontsize=10.5)
            for axes in row if target else ():
                axes.axhline(target, color=TRUTH, linewidth=1)
        for axes, label in zip(panels[-1], ("$q$", r"Mean $\Lambda$", "Binaries"), strict=True):
            axes.set_xlabel(label)
        return rendered(canvas)
