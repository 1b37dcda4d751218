"""Sets of generator waveforms, made on all cores and kept on disk so that work resumes."""

import hashlib
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import track
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from surrogate.domain import SHAPE_PARAMETERS
from surrogate.training.generator import NUMERICS, Mode, generate, generator_version
from surrogate.training.recipes import Recipe

_CHUNK = 64
#: The generator starts this far below the domain, so that every fitted cell lies inside its data.
START_MARGIN = 0.7

T = TypeVar("T")


def training_binaries(recipe: Recipe) -> NDArray:
    """Spread binaries with Chebyshev density, which keeps a fit accurate up to the edges."""
    unit = qmc.Sobol(len(recipe.axes), rng=0).random(recipe.training_size)
    binaries = np.zeros((recipe.training_size, len(SHAPE_PARAMETERS)))
    for axis, column in zip(recipe.axes, unit.T, strict=True):
        binaries[:, SHAPE_PARAMETERS.index(axis.name)] = axis.from_unit(-np.cos(np.pi * column))
    return binaries


def validation_binaries(recipe: Recipe, count: int, seed: int) -> NDArray:
    """Draw binaries uniformly; where Lambda reaches 5, every second one is log-uniform in it."""
    unit = np.random.default_rng(seed).random((count, len(recipe.axes)))
    binaries = np.zeros((count, len(SHAPE_PARAMETERS)))
    for axis, column in zip(recipe.axes, unit.T, strict=True):
        values = axis.minimum + column * (axis.maximum - axis.minimum)
        if axis.name.startswith("lambda") and axis.minimum <= 5:
            values[1::2] = 5 * (axis.maximum / 5) ** column[1::2]
        binaries[:, SHAPE_PARAMETERS.index(axis.name)] = values
    return binaries


def map_waveforms(
    function: Callable[[NDArray, Mode], T],
    recipe: Recipe,
    binaries: NDArray,
    cache: Path,
    workers: int | None = None,
) -> list[T]:
    """Apply ``function(binary, mode)`` to the generator's waveform of each binary."""
    generator_version()
    cache.mkdir(parents=True, exist_ok=True)
    chunks = [binaries[start : start + _CHUNK] for start in range(0, len(binaries), _CHUNK)]
    task = partial(_map_chunk, function, recipe, cache)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        progress = track(
            pool.map(task, chunks),
            f"{len(binaries)} {recipe.name} waveforms",
            total=len(chunks),
            console=Console(stderr=True),
        )
        return [value for values in progress for value in values]


def _map_chunk(
    function: Callable[[NDArray, Mode], T], recipe: Recipe, cache: Path, binaries: NDArray
) -> list[T]:
    start = START_MARGIN * recipe.domain.minimum_mass_frequency
    identity = repr((generator_version(), NUMERICS, recipe.physics, start)).encode()
    path = cache / f"{hashlib.sha256(identity + binaries.tobytes()).hexdigest()[:24]}.npz"
    if not path.exists():
        modes = [generate(binary, recipe.physics, start) for binary in binaries]
        unfinished = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(unfinished, *[[mode.times, mode.amplitude, mode.phase] for mode in modes])
        unfinished.replace(path)
    with np.load(path) as stored, threadpool_limits(1):
        return [function(row, Mode(*stored[f"arr_{index}"])) for index, row in enumerate(binaries)]
