"""The frequencies at which templates are evaluated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks
from bnspe.inference.band import Band
from bnspe.physics.multibanded import NEWTONIAN_SLOPE

#: Templates are compared on so many frequencies, about 1% apart, to place the nodes.
_SURVEY_SIZE = 400
#: Below this fraction of its Newtonian amplitude a template has ended, and its phase is of no
#: matter.
_ENDED = 0.02
#: Half the running mean, in survey steps, that evens out the kinks between templates.
_SMOOTHING = 10
#: A quintic spline needs six nodes, and two more keep it from swinging at the ends.
_FEWEST_NODES = 8
#: The most by which a step exceeds the one below it. Where the surveyed templates have ended,
#: faster growth makes the spline amplify, tens of times, what it misses of one that goes on.
_GROWTH = 1.12


@dataclass(frozen=True)
class Resolution:
    """Steps between nodes, in rad of relative phase and in log frequency, and in seconds."""

    phase: float
    log_frequency: float
    time: float

    def refined(self, level: float) -> "Resolution":
        """Halve every step ``level`` times."""
        return Resolution(
            self.phase / 2**level, self.log_frequency / 2**level, self.time / 2**level
        )


def survey_grid(band: Band) -> NDArray:
    """Give the frequencies on which `place_nodes` takes its templates."""
    return np.geomspace(band.frequencies[0], band.frequencies[-1], _SURVEY_SIZE)


def place_nodes(
    grid: NDArray, relative_phase: NDArray, amplitude: NDArray, resolution: Resolution
) -> NDArray:
    """Space nodes so that no template's phase turns by more than the resolution between two.

    ``relative_phase`` in rad and ``amplitude`` are (n_templates, n_frequencies) arrays on the
    ``grid``. The result is an (n_nodes,) array in Hz.
    """
    present = amplitude[:, 1:] > _ENDED * amplitude[:, :1] * (grid[1:] / grid[0]) ** NEWTONIAN_SLOPE
    turning = (np.abs(np.diff(relative_phase)) * present).max(axis=0) / resolution.phase
    window = np.ones(2 * _SMOOTHING + 1) / (2 * _SMOOTHING + 1)
    turning = np.convolve(np.pad(turning, _SMOOTHING, "edge"), window, "valid")
    density = _graded(turning + np.diff(np.log(grid)) / resolution.log_frequency)
    steps = np.append(0, np.cumsum(density))
    count = max(int(steps[-1]) + 2, _FEWEST_NODES)
    checks.require_few_nodes(count)
    return np.interp(np.linspace(0, steps[-1], count), steps, grid)


def _graded(density: NDArray) -> NDArray:
    """Raise the nodes per survey step wherever their spacing would grow faster than `_GROWTH`."""
    spacing, ramp = 1 / density, np.log(_GROWTH) * np.arange(len(density))
    excess = spacing - ramp
    least = np.minimum.accumulate(excess)
    return np.where(least < excess, 1 / (least + ramp), density)
