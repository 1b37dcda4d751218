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
from bnspe.physics.parameters import BOTH_MASSES, BOTH_SPINS, heavier_first, total_mass
from surrogate.domain import SOLAR_MASS_SECONDS

#: No higher mode of two neutron stars has more than this fraction of the SNR at a usual view.
_HIGHER_MODE_FRACTION = 0.05
#: What a spline may take from ln L, for the strongest sideband that the prior has.
_SIDEBAND_ERROR = 0.05
#: The sidebands that count; the fourth is always weaker than the others.
_SIDEBANDS = 3
#: The first has about this times tan(β/2) of the SNR when the orbit is seen nearly edge on.
_SIDEBAND_FRACTION = 3.0
#: In rad. A tilt β speeds the precession up by 1 / cos β, which is counted up to twice this.
_STEEPEST = 0.5
#: IMRPhenomXP's angles jump for some large spins, which costs ln L about SNR / √nodes. A short
#: signal gets this many nodes for its precession, as they cost less than a call of LAL does.
_FEWEST_NODES = 200
#: That is at most so many times those that its sidebands need, as small spins have no jumps.
_MOST_ADDED = 4.0


class Snrs(NamedTuple):
    """That of the signal, and the most that a sideband of its precession may have."""

    signal: float
    sideband: float

    def of(self, m: int) -> Snrs:
        """Give those of one harmonic."""
        fraction = 1.0 if m == 2 else _HIGHER_MODE_FRACTION
        return Snrs(fraction * self.signal, fraction * self.sideband)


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
    snrs: Snrs,
    resolution: Resolution,
    left_over: Callable[[NDArray, NDArray], NDArray],
) -> Harmonic:
    """Space a harmonic's nodes for signals like some binaries, up to some SNRs.

    ``left_over`` takes frequencies of the (2,2) mode and the binaries' phases there, and gives
    what their references leave of those.
    """
    grid = survey_grid(band)
    signal = problem.waveform.coprecessing(2 / m * grid, binaries)
    turning = m / 2 * np.abs(np.diff(left_over(2 / m * grid, signal.phase)))
    if problem.spins is not None:
        power = band.quadrature(grid) * (signal.amplitude[0] / grid**NEWTONIAN_SLOPE) ** 2
        steps = _precession_steps(problem.spins.largest, 2 / m * grid, power, binaries, snrs.of(m))
        if m == 2:
            steps *= np.clip(_FEWEST_NODES / max(steps.sum(axis=1).max(), 1), 1, _MOST_ADDED)
        turning += resolution.phase * steps
    phase = np.pad(np.cumsum(turning, axis=1), ((0, 0), (1, 0)))
    return Harmonic(m, band, place_nodes(grid, phase, signal.amplitude, resolution))


def precession_rates(binaries: NDArray, speeds: NDArray | float) -> NDArray:
    """Give each spin's dα/du to leading order, for u = 1/v³, as (2, n_binaries, n_speeds).

    That is 5 (2η + 3 m_other² / 2) J / (96 η L), here with the aligned spins alone in J.
    """
    masses, along = _masses_and_momentum(binaries, speeds)
    eta = masses.prod(axis=0)
    return 5 / 96 * (2 + 1.5 * masses[::-1] ** 2 / eta) * np.abs(along) * speeds / eta


def _masses_and_momentum(binaries: NDArray, speeds: NDArray | float) -> tuple[NDArray, NDArray]:
    """Give (2, n_binaries, 1) masses, heavier first, and J along the orbit's axis, for M = 1."""
    binaries = heavier_first(binaries)
    masses = (binaries[:, BOTH_MASSES] / total_mass(binaries)[:, None]).T[..., None]
    spins = np.sum(masses**2 * binaries[:, BOTH_SPINS].T[..., None], axis=0)
    return masses, masses.prod(axis=0) / speeds + spins


def _precession_steps(
    in_plane: tuple[float, float],
    frequencies: NDArray,
    power: NDArray,
    binaries: NDArray,
    snrs: Snrs,
) -> NDArray:
    """Give the (n_binaries, n_frequencies - 1) nodes that the precession needs in each step.

    A quintic spline loses the fraction (x / (2π - x))⁶ of a wave that turns by x between nodes.
    """
    speeds = np.cbrt(np.pi * SOLAR_MASS_SECONDS * np.outer(total_mass(binaries), frequencies))
    masses, along = _masses_and_momentum(binaries, speeds)
    across = masses**2 * np.reshape(in_plane, (2, 1, 1))
    # Spins of nearly equal stars go round together, and then make one sideband.
    tilts = np.arctan2(across + across[::-1] * (masses[1] / masses[0]) ** 2, along) / 2
    fractions = _SIDEBAND_FRACTION * np.sqrt(tilts**2 @ power / power.sum())
    fractions = np.minimum(fractions, snrs.sideband / snrs.signal)
    per_radian = np.zeros(fractions.shape)
    for k in range(1, _SIDEBANDS + 1):
        snr = snrs.signal * fractions**k / math.factorial(k)
        excess = (snr**2 + snr) / _SIDEBAND_ERROR
        per_radian = np.maximum(per_radian, (excess > 1) * k * (1 + excess ** (1 / 6)) / math.tau)
    rates = precession_rates(binaries, speeds) / np.cos(2 * np.minimum(tilts, _STEEPEST))
    return np.max(per_radian[..., None] * rates[..., 1:], axis=0) * -np.diff(speeds**-3)
