"""Spins as bilby states them, by size and tilt, and their aligned parts."""

import math

import numpy as np
from bilby.core.prior import DeltaFunction, Interped, Prior, Uniform
from bilby.gw.prior import AlignedSpin

from bnspe.errors import InputError
from bnspe.physics.prior import is_free


def aligned_prior(name: str, size: Prior, tilt: Prior) -> Prior:
    """Give the prior of a spin's aligned part, for a fixed or an isotropic tilt."""
    if not is_free(tilt):
        cosine = math.cos(tilt.peak)
        if not is_free(size) or abs(cosine) < 1e-7:
            return DeltaFunction(size.maximum * round(cosine, 7), name=name)
        grid = np.linspace(size.minimum, size.maximum, 2001)[:: 1 if cosine > 0 else -1]
        return Interped(grid * cosine, size.prob(grid), name=name)
    if type(tilt).__name__ != "Sine" or tilt.maximum - tilt.minimum < math.pi - 1e-6:
        raise InputError(f"priors.tilt_{name[-1]}: in-plane spin is not modelled; give {name}")
    if not is_free(size):
        return Uniform(-size.peak, size.peak, name=name)
    if type(size) is Uniform and size.minimum == 0:
        return AlignedSpin(a_prior=size, name=name)
    # With isotropic tilts, p(chi) is the integral of p(a) / 2a over a > |chi|.
    edges = np.linspace(0, size.maximum, 4001)
    middles = (edges[1:] + edges[:-1]) / 2
    density = np.append(np.cumsum((size.prob(middles) / middles)[::-1])[::-1], 0)
    return Interped(np.append(-edges[:0:-1], edges), np.append(density[:0:-1], density), name=name)
