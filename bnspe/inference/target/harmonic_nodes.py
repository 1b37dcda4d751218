"""The frequencies at which each harmonic of a precessing signal with higher modes is evaluated."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import Band
from bnspe.inference.binning.nodes import Resolution, place_nodes, survey_grid
from bnspe.inference.problem import Problem
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.parameters import BOTH_MASSES, BOTH_SPINS, heavier_first
from surrogate.domain import SOLAR_MASS_SECONDS

#: No higher mode of two neutron stars has more than this fraction of the SNR at a usual view.
HIGHER_MODE_FRACTION = 0.05
#: What a spline may take from ln L, for each sideband of the precession.
_SIDEBAND_ERROR = 0.01
#: The sidebands that count; the fourth is always weaker than the others.
_SIDEBANDS = 3
#: The first has about this times tan(β/2) of the SNR when the orbit is seen nearly edge on.
_SIDEBAND_FRACTION = 3.0


class Harmonic(NamedTuple):
    """One harmonic's data, and its (n_nodes,) nodes in Hz."""

    m: int
    band: Band
    nodes: NDArray

    @property
    def dominant(self) -> NDArray:
        """Give the frequencies that the (2,2) mode passes at the same times as the nodes."""
        return 2 / self.m * self.nodes


def placed(
    problem: Problem,
    m: int,
    band: Band,
    binaries: NDArray,
    snr: float,
    resolution: Resolution,
    left_over: Callable[[NDArray, NDArray], NDArray],
) -> Harmonic:
    """Space a harmonic's nodes for signals like some binaries, up to an SNR.

    ``left_over`` takes frequencies of the (2,2) mode and the binaries' phases there, and gives
    what their references leave of those.
    """
    grid = survey_grid(band)
    signal = problem.waveform.coprecessing(2 / m * grid, binaries)
    turning = m / 2 * np.abs(np.diff(left_over(2 / m * grid, signal.phase)))
    if problem.spins is not None:
        power = band.quadrature(grid) * (signal.amplitude[0] / grid**NEWTONIAN_SLOPE) ** 2
        own_snr = snr if m == 2 else HIGHER_MODE_FRACTION * snr
        steps = _precession_steps(problem.spins.largest, 2 / m * grid, power, binaries, own_snr)
        turning += resolution.phase * steps
    phase = np.pad(np.cumsum(turning, axis=1), ((0, 0), (1, 0)))
    return Harmonic(m, band, place_nodes(grid, phase, signal.amplitude, resolution))


def _precession_steps(
    in_plane: tuple[float, float],
    frequencies: NDArray,
    power: NDArray,
    binaries: NDArray,
    snr: float,
) -> NDArray:
    """Give the (n_binaries, n_frequencies - 1) nodes that the precession needs in each step.

    A quintic spline loses the fraction (x / (2π - x))⁶ of a wave that turns by x between nodes.
    Each spin goes round at the rate dα/du = 5 (2η + 3 m_other² / 2) J / (96 η L), with u = 1/v³.
    """
    binaries = heavier_first(binaries)
    total = binaries[:, BOTH_MASSES].sum(axis=1, keepdims=True)
    masses = binaries[:, BOTH_MASSES] / total
    eta, v = (
        masses.prod(axis=1, keepdims=True),
        np.cbrt(np.pi * SOLAR_MASS_SECONDS * total * frequencies),
    )
    along = eta / v + np.sum(masses**2 * binaries[:, BOTH_SPINS], axis=1, keepdims=True)
    across = masses**2 * in_plane
    speedup = np.hypot(along, across.sum(axis=1, keepdims=True)) * v / eta
    steps = np.zeros((len(binaries), len(frequencies) - 1))
    for star in range(2):
        rate = 5 / 96 * (2 + 1.5 * masses[:, [1 - star]] ** 2 / eta) * speedup
        # The other spin adds to this one's sidebands as far as they go round together.
        tilt = (
            np.arctan2(
                across[:, [star]]
                + across[:, [1 - star]] * 4 * eta * masses[:, [1]] / masses[:, [0]],
                along,
            )
            / 2
        )
        size = _SIDEBAND_FRACTION * np.sqrt(tilt**2 @ power / power.sum())
        per_radian = np.zeros(len(binaries))
        for k in range(1, _SIDEBANDS + 1):
            own = snr * size**k / math.factorial(k)
            excess = (own**2 + own) / _SIDEBAND_ERROR
            per_radian = np.maximum(
                per_radian, (excess > 1) * k * (1 + excess ** (1 / 6)) / math.tau
            )
        steps = np.maximum(steps, per_radian[:, None] * rate[:, 1:] * -np.diff(v**-3))
    return steps
