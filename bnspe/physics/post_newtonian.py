"""The post-Newtonian phase of a binary, as a series in (pi M f)^(1/3)."""

import numpy as np
from numpy.typing import NDArray

from bnspe.physics.parameters import BOTH_SPINS, BOTH_TIDES, MASS_1, MASS_2, total_mass
from surrogate.compiled import kernel
from surrogate.domain import SOLAR_MASS_SECONDS
from surrogate.forms import PN_POWERS, PN_TERMS
from surrogate.kernels import post_newtonian
from surrogate.packed import pn_functions

#: The power of the total mass in each term; the last term is a logarithm.
MASS_POWERS = np.array([*PN_POWERS, 0]) / 3


def coefficients(mass_ratio: NDArray, *tides_and_spins: NDArray | float) -> NDArray:
    """Give a row of coefficients for each mass_2 / mass_1, pair of Λ and pair of spins."""
    return _coefficients(np.column_stack(np.broadcast_arrays(mass_ratio, *tides_and_spins)))


def coefficients_of(intrinsic_samples: NDArray) -> NDArray:
    """Give `coefficients` for a table of intrinsic samples."""
    ratio = intrinsic_samples[:, MASS_2] / intrinsic_samples[:, MASS_1]
    return coefficients(
        ratio, *intrinsic_samples[:, BOTH_TIDES].T, *intrinsic_samples[:, BOTH_SPINS].T
    )


def phase_coefficients(intrinsic_samples: NDArray) -> NDArray:
    """Give the (n_binaries, n_terms) factors on the `functions` in the phase of each spectrum."""
    return (
        -coefficients_of(intrinsic_samples) * total_mass(intrinsic_samples)[:, None] ** MASS_POWERS
    )


def functions(frequencies: NDArray) -> NDArray:
    """Give the series' (n_terms, n_frequencies) terms for one solar mass, at frequencies in Hz."""
    return pn_functions(np.pi * SOLAR_MASS_SECONDS * frequencies)


@kernel
def _coefficients(shapes: NDArray) -> NDArray:
    out = np.empty((len(shapes), PN_TERMS))
    for row in range(len(shapes)):
        post_newtonian(shapes[row], 2.0, out[row])
    return out
