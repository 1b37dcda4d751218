"""Spins by size and angles, as bilby states them, and by components, as LAL does.

Both hold at the reference frequency. bilby's angle of view, ``theta_jn``, is from the total angular
momentum, and LAL's, ``iota``, is from the orbital one; they are equal only for aligned spins.
"""

import math
from collections.abc import Mapping
from typing import Any

import lal
import lalsimulation
import numpy as np
from bilby.core.prior import DeltaFunction, Interped, Prior, Uniform
from bilby.gw.conversion import bilby_to_lalsimulation_spins
from bilby.gw.prior import AlignedSpin
from scipy.integrate import cumulative_trapezoid

from bnspe.physics.parameters import ANGLES
from bnspe.physics.prior import bounds, is_free, log_probability, rescale

COMPONENTS = ("spin_1x", "spin_1y", "chi_1", "spin_2x", "spin_2y", "chi_2")
IN_PLANE = ("spin_1x", "spin_1y", "spin_2x", "spin_2y")
#: The order in which LAL gives the angles.
_LAL_ANGLES = ("theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2")
#: The prior of an aligned spin is tabulated at so many values.
_TABLE = 1001
#: It is averaged over so many sizes.
_SIZES = 4000


def chi_p(values: Mapping[str, Any]) -> Any:
    """Give the effective precession spin (arXiv:1408.1810, eq. 3.4), for either order of masses."""
    masses = np.array([values["mass_1"], values["mass_2"]])
    in_plane = np.array([values[f"a_{star}"] * np.sin(values[f"tilt_{star}"]) for star in "12"])
    factors = (2 + 1.5 * masses[::-1] / masses) * masses**2
    # The sine of a tilt of π is not quite 0.
    return np.round(np.max(factors * in_plane, axis=0) / np.max(factors, axis=0), 14)


def precesses(source: Mapping[str, float]) -> bool:
    """Tell whether an injection or a sample has in-plane spin, as only then does it have tilts."""
    return "tilt_1" in source or "tilt_2" in source


def to_components(
    source: Mapping[str, float], reference_frequency: float
) -> tuple[float, dict[str, float]]:
    """Give iota and `COMPONENTS` from masses, phase, theta_jn and `ANGLES`."""
    iota, *components = bilby_to_lalsimulation_spins(
        **{name: float(source[name]) for name in (*_LAL_ANGLES, "phase")},
        mass_1=source["mass_1"] * lal.MSUN_SI,
        mass_2=source["mass_2"] * lal.MSUN_SI,
        reference_frequency=reference_frequency,
    )
    return float(iota), dict(zip(COMPONENTS, map(float, components), strict=True))


def to_angles(
    source: Mapping[str, float], iota: float, reference_frequency: float
) -> dict[str, float]:
    """Give theta_jn and `ANGLES` from masses, phase and `COMPONENTS`."""
    angles = lalsimulation.SimInspiralTransformPrecessingWvf2PE(
        iota,
        *(source[name] for name in (*COMPONENTS, "mass_1", "mass_2")),
        reference_frequency,
        source["phase"],
    )
    return dict(zip(_LAL_ANGLES, angles, strict=True))


def inclination_for(source: Mapping[str, float], reference_frequency: float) -> float | None:
    """Give the iota at which `COMPONENTS` are seen from the source's theta_jn, if there is one."""
    # cos(theta_jn) is a sinusoid in iota, which two values fix.
    along, across = (
        math.cos(to_angles(source, iota, reference_frequency)["theta_jn"])
        for iota in (0.0, math.pi / 2)
    )
    cosine = math.cos(source["theta_jn"]) / math.hypot(along, across)
    if abs(cosine) > 1:
        return None
    centre, swing = math.atan2(across, along), math.acos(cosine)
    solutions = [iota for iota in (centre + swing, centre - swing) if 0 <= iota <= math.pi]
    return min(solutions, key=lambda iota: abs(iota - source["theta_jn"]), default=None)


def heavier_first(source: Mapping[str, float]) -> dict[str, float]:
    """Give a source's `ANGLES` for the labelling in which mass_1 is at least mass_2."""
    angles = {name: source[name] for name in ANGLES}
    if source["mass_1"] >= source["mass_2"]:
        return angles
    swapped = {
        f"{kind}_{a}": angles[f"{kind}_{b}"]
        for kind in ("a", "tilt")
        for a, b in (("1", "2"), ("2", "1"))
    }
    return angles | swapped | {"phi_12": -angles["phi_12"] % (2 * math.pi)}


def aligned_prior(name: str, size: Prior, tilt: Prior) -> Prior:
    """Give the prior of a spin's aligned part, from those of its size and its tilt."""
    if not is_free(tilt):
        cosine = math.cos(tilt.peak)
        if not is_free(size) or abs(cosine) < 1e-7:
            return DeltaFunction(size.maximum * round(cosine, 7), name=name)
        grid = np.linspace(size.minimum, size.maximum, 2001)[:: 1 if cosine > 0 else -1]
        return Interped(grid * cosine, size.prob(grid), name=name)
    if type(tilt).__name__ != "Sine" or tilt.maximum - tilt.minimum < math.pi - 1e-6:
        return _aligned_by_quadrature(name, size, tilt)
    if not is_free(size):
        return Uniform(-size.peak, size.peak, name=name)
    if type(size) is Uniform and size.minimum == 0:
        return AlignedSpin(a_prior=size, name=name)
    # With isotropic tilts, p(chi) is the integral of p(a) / 2a over a > |chi|.
    edges = np.linspace(0, size.maximum, 4001)
    middles = (edges[1:] + edges[:-1]) / 2
    density = np.append(np.cumsum((size.prob(middles) / middles)[::-1])[::-1], 0)
    return Interped(np.append(-edges[:0:-1], edges), np.append(density[:0:-1], density), name=name)


def _aligned_by_quadrature(name: str, size: Prior, tilt: Prior) -> Prior:
    """Tabulate p(χ) from its cumulative distribution, the mean of P(a cos θ < χ) over the sizes."""
    sizes = rescale(size, (np.arange(_SIZES) + 0.5) / _SIZES)[:, None]
    ends = np.outer(bounds(size), np.cos(bounds(tilt)))
    grid = np.linspace(ends.min(), ends.max(), _TABLE)
    tilts = np.linspace(*bounds(tilt), _TABLE)
    below = cumulative_trapezoid(np.exp(log_probability(tilt, tilts)), tilts, initial=0)
    cumulative = 1 - np.interp(np.arccos(np.clip(grid / sizes, -1, 1)), tilts, below).mean(axis=0)
    return Interped(grid, np.maximum(np.gradient(cumulative), 0), name=name)
