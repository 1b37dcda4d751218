"""Matter from a few parameters. Each function raises ValueError where they describe none."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bnspe.physics.stars.matter import CORE_STEP, PRESSURE_STEPS, Matter
from bnspe.physics.stars.named import sly
from bnspe.physics.stars.units import DYNE_PER_CM2, GRAM_PER_CM3, PER_SQUARE_METRE, SATURATION
from surrogate.compiled import kernel

#: Read et al.'s fit to the crust of SLy (arXiv:0812.2163): p/c² = K ρ^Γ in g/cm³.
_CRUST_K = np.array([6.80109613e-9, 1.06186086e-6, 5.32696797e1, 3.99873692e-8])
_CRUST_GAMMAS = np.array([1.58424999, 1.28732904, 0.62223344, 1.35692395])
#: The density at the surface, in g/cm³.
_SURFACE = 1e2
#: Their two breaks in the core, in g/cm³.
_BREAKS = (10**14.7, 1e15)
#: A density in g/cm³ that no stable star reaches.
_DENSEST = 10**16.2
#: Steps in the log of the density are this much wider in the three outer pieces.
_OUTER_COARSENESS = 12

#: Where LIGO-Virgo's spectral model leaves SLy (arXiv:1805.11581).
_CORE_PRESSURE = 4.43784199e-13 * PER_SQUARE_METRE
#: How far it reaches in ln p.
SPECTRAL_REACH = 12.3081
_SPECTRAL_POWERS = np.linspace(0, SPECTRAL_REACH, 321) ** np.arange(4)[:, None]

#: The densities, over saturation, at which the sound-speed model takes its parameters.
SOUND_SPEED_DENSITIES = (1.0, 2.0, 3.0, 4.5, 7.0, 12.0)
#: Beyond the last of them the speed stays the same, up to this density.
_SOUND_SPEED_REACH = 30.0


def polytrope(log_pressure: float, gamma_1: float, gamma_2: float, gamma_3: float) -> Matter:
    """Give Read et al.'s matter, with log10 of the pressure in dyn/cm² at 10^14.7 g/cm³."""
    gammas = np.append(_CRUST_GAMMAS, (gamma_1, gamma_2, gamma_3))
    if gamma_1 <= _CRUST_GAMMAS[-1] or min(gamma_2, gamma_3) <= 1 or gammas.max() > 10:
        raise ValueError("Γ1 must be above the crust's 1.357, the others above 1, and all below 10")
    log_first = math.log(10) * log_pressure + math.log(DYNE_PER_CM2 / GRAM_PER_CM3)
    log_k = np.append(np.log(_CRUST_K), log_first - gamma_1 * math.log(_BREAKS[0]))
    joins = -np.diff(log_k) / np.diff(gammas[: len(log_k)])
    edges = np.concatenate([[math.log(_SURFACE)], joins, np.log([*_BREAKS, _DENSEST])])
    if not np.all(np.diff(edges) > 0):
        raise ValueError(
            "its first piece does not meet the crust; the pressure is log10 of dyn/cm²"
        )
    return Matter.of(*_polytropic_rows(edges, gammas, log_k[0]) * GRAM_PER_CM3)


@kernel
def _polytropic_rows(edges: NDArray, gammas: NDArray, log_k: float) -> NDArray:
    """Give pressure and energy density along polytropes that meet at these logs of the density."""
    density, pressure = math.exp(edges[0]), math.exp(log_k + gammas[0] * edges[0])
    rows = [(pressure, density + pressure / (gammas[0] - 1))]
    for piece, gamma in enumerate(gammas):
        at_rest = (rows[-1][1] - pressure / (gamma - 1)) / density
        step = CORE_STEP * (_OUTER_COARSENESS if piece < 3 else min(1, PRESSURE_STEPS / gamma))
        count = math.ceil((edges[piece + 1] - edges[piece]) / step)
        factor = math.exp((edges[piece + 1] - edges[piece]) / count)
        pressure_factor = factor**gamma
        for _ in range(count):
            density, pressure = density * factor, pressure * pressure_factor
            rows.append((pressure, at_rest * density + pressure / (gamma - 1)))
    return np.array(rows).T.copy()


@cache
def _crust() -> Matter:
    return sly().below(_CORE_PRESSURE)


def spectral_indices(gammas: NDArray) -> NDArray:
    """Give the adiabatic index at even steps in the log of the pressure."""
    return np.exp(gammas @ _SPECTRAL_POWERS)


def spectral(gamma_0: float, gamma_1: float, gamma_2: float, gamma_3: float) -> Matter:
    """Give Lindblom's spectral matter, whose ln Γ is a cubic in ln p, under the crust of SLy."""
    with np.errstate(over="ignore"):
        indices = spectral_indices(np.array([gamma_0, gamma_1, gamma_2, gamma_3]))
    if not (indices.min() > 0.1 and indices.max() < 100):
        raise ValueError("its adiabatic index leaves the range from 0.1 to 100")
    pressure = _CORE_PRESSURE * np.exp(_SPECTRAL_POWERS[1])
    density = _energy_density(pressure, indices, _crust().energy_density[-1])
    return _crust().over(pressure[1:], density[1:])


@kernel
def _energy_density(pressure: NDArray, indices: NDArray, first: float) -> NDArray:
    """Integrate dε / d ln p = (ε + p) / Γ, with Γ constant from row to row."""
    out = np.full(len(pressure), first)
    for row in range(1, len(out)):
        step = math.log(pressure[row] / pressure[row - 1])
        compression = step / math.sqrt(indices[row] * indices[row - 1])
        work = compression * math.sqrt(pressure[row] * pressure[row - 1])
        work *= 1 + (step - compression) ** 2 / 24
        root = math.exp(compression / 2)
        out[row] = (out[row - 1] * root + work) * root
    return out


def sound_speed(
    square_1: float,
    square_2: float,
    square_3: float,
    square_4: float,
    square_5: float,
    square_6: float,
    onset: float,
    jump: float,
) -> Matter:
    """Give matter whose squared speed of sound is linear in the log of the rest-mass density.

    The parameters are its values at `SOUND_SPEED_DENSITIES`, then the density, over saturation, of
    a first-order transition and its relative jump, if that is above 0. The jump moves all later
    densities up with it.
    """
    squares, crust = (square_1, square_2, square_3, square_4, square_5, square_6), _crust()
    start = math.log(crust.rest_mass_density[-1] / SATURATION)
    if min(squares) <= 0 or not math.exp(start) < onset < _SOUND_SPEED_REACH:
        raise ValueError("its speeds must be above 0, and its transition lie in the core")
    first = np.diff(crust.pressure[-2:])[0] / np.diff(crust.energy_density[-2:])[0]
    logs = np.arange(start, math.log(_SOUND_SPEED_REACH), CORE_STEP / 2)
    logs = np.union1d(logs, np.log([*SOUND_SPEED_DENSITIES, onset]))
    middles = (logs[1:] + logs[:-1]) / 2
    speeds = np.interp(middles, [start, *np.log(SOUND_SPEED_DENSITIES)], [first, *squares])
    steps = np.diff(logs)
    if jump > 0:
        at = np.searchsorted(middles, math.log(onset))
        speeds, steps = np.insert(speeds, at, 0.0), np.insert(steps, at, math.log1p(jump))
    # With the speed constant over a step, ε + p goes as the density to the power 1 + speed².
    heat = (crust.pressure[-1] + crust.energy_density[-1]) * np.exp(
        np.append(0, np.cumsum((1 + speeds) * steps))
    )
    gains = np.diff(heat) / (1 + speeds)
    pressure = crust.pressure[-1] + np.cumsum(speeds * gains)
    return crust.over(pressure, crust.energy_density[-1] + np.cumsum(gains))
