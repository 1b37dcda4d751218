"""The true response to one loud signal, from its values at a few moments.

Over all the sky, the response as a function of frequency lies in a space of few dimensions. As many
moments therefore fix it (empirical interpolation), and the louder the signal, the more are taken.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.stats import qmc

from bnspe.inference.binning.shear import Shear
from bnspe.physics.parameters import DEC, EXTRINSIC, PSI, RA, THETA_JN
from bnspe.physics.response import Response
from bnspe.physics.turning import moments, respond_at, seconds_to_merger, turning_factors
from surrogate.compiled import cos_sin, filling_kernel, kernel

#: Two to this power of directions and orientations span the space.
_LOG2_TRAINING = 8
#: Without rotation, the response is that at the merger to a wave of this frequency in Hz.
LONG_WAVE = 1e-9


class Moments(NamedTuple):
    """A basis as compiled code takes it: a table of `moments`, and a `Shear` at them.

    ``mean_ahead`` is the seconds before the merger at which the signal is heard on average.
    """

    table: NDArray
    phases: NDArray
    means: NDArray
    slopes: NDArray
    curvatures: NDArray
    restraints: NDArray
    mean_ahead: float

    @classmethod
    def without_shear(cls, table: NDArray, detectors: int) -> "Moments":
        """Take the table alone."""
        nothing = np.zeros((detectors, table.shape[1] // detectors), dtype=complex)
        curvatures, restraints = np.zeros((2, detectors))
        return cls(table, nothing[0].real.copy(), nothing, nothing, curvatures, restraints, 0.0)

    def project(self, states: NDArray, sidereal_time: float) -> NDArray:
        """Give the sheared factors by state, detector and moment."""
        return _project(self, np.ascontiguousarray(states), sidereal_time)


class Basis(NamedTuple):
    """``shapes``, by moment and node, turn the factors at the moments into those at the nodes."""

    moments: Moments
    shapes: NDArray
    shear: Shear

    @classmethod
    def of(
        cls,
        response: Response,
        nodes: NDArray,
        binary: NDArray,
        weights: NDArray,
        is_sheared: bool,
        tolerance: float,
    ) -> "Basis":
        """Take a signal's squared SNR by detector and node; the tolerance is a share of its SNR."""
        ahead = seconds_to_merger(binary, nodes) * response.is_turning
        frequencies = nodes if response.is_turning else np.full(len(nodes), LONG_WAVE)
        shear = Shear.of(nodes, ahead * is_sheared, weights[None])
        plain = turning_factors(response.arms, frequencies, ahead, training_states(), 0.0)
        if is_sheared:
            turns = np.exp(1j * shear.stretches(plain)[:, None] * shear.phases)
            plain = np.vstack([plain, plain * turns[:, None]])
        snrs = np.sqrt(np.sum(weights * np.abs(plain) ** 2, axis=(1, 2), keepdims=True))
        chosen, shapes = interpolant(plain / snrs, np.abs(weights), tolerance)
        means, slopes = (each[0] @ shapes.T for each in (shear.means, shear.slopes))
        table = moments(response.arms, frequencies[chosen], ahead[0, chosen])
        mean_ahead = float(np.average(ahead[0], weights=weights.sum(axis=0)))
        of_shear = shear.phases[0, chosen], means, slopes, shear.curvatures[0], shear.restraints[0]
        return cls(Moments(table, *of_shear, mean_ahead), shapes, shear)


def training_states() -> NDArray:
    """Give directions and orientations from all over their ranges."""
    ra, sine, psi, cosine = qmc.Sobol(4, rng=0).random_base2(_LOG2_TRAINING).T
    states = np.zeros((len(ra), len(EXTRINSIC)))
    states[:, RA], states[:, DEC] = 2 * np.pi * ra, np.arcsin(2 * sine - 1)
    states[:, PSI], states[:, THETA_JN] = np.pi * psi, np.arccos(2 * cosine - 1)
    return states


def interpolant(factors: NDArray, weights: NDArray, tolerance: float) -> tuple[NDArray, NDArray]:
    """Choose the fewest nodes from which these responses follow within an SNR, and give shapes."""
    rows, roots = factors.reshape(-1, factors.shape[2]), np.sqrt(weights.sum(axis=0))
    left, sizes, right = linalg.svd(rows * roots, full_matrices=False)
    for count in range(1, len(sizes) + 1):
        chosen = linalg.qr(right[:count], mode="r", pivoting=True)[1][:count]
        modes = left[:, :count].conj().T @ rows / sizes[:count, None]
        shapes = linalg.solve(modes[:, chosen], modes)
        misses = np.abs(rows[:, chosen] @ shapes - rows).reshape(factors.shape) ** 2
        if np.sum(weights * misses, axis=(1, 2)).max() < tolerance**2:
            break
    return chosen, shapes


@filling_kernel
def respond_finely(basis: Moments, state: NDArray, sidereal_time: float, factors: NDArray) -> None:
    """Fill a state's factors at each detector's moments in turn; see `Shear.stretches`."""
    longitude, count = state[RA] - sidereal_time, len(basis.phases)
    respond_at(basis.table, longitude, state[DEC], state[PSI], state[THETA_JN], factors)
    along = size = 0.0
    for detector in range(len(basis.means)):
        mean = slope = 0j
        for moment in range(count):
            mean += basis.means[detector, moment] * factors[detector * count + moment]
            slope += basis.slopes[detector, moment] * factors[detector * count + moment]
        along += mean.real * slope.imag - mean.imag * slope.real
        size += basis.curvatures[detector] * (mean.real**2 + mean.imag**2)
        size += basis.restraints[detector] * (slope.real**2 + slope.imag**2)
    for moment in range(count if size > 0 else 0):
        cosine, sine = cos_sin(-along / size * basis.phases[moment])
        for at in range(moment, len(factors), count):
            factors[at] *= complex(cosine, sine)


@kernel
def _project(basis: Moments, states: NDArray, sidereal_time: float) -> NDArray:
    factors = np.empty((len(states), basis.means.size), dtype=np.complex128)
    for row in range(len(states)):
        respond_finely(basis, states[row], sidereal_time, factors[row])
    return factors.reshape(len(states), len(basis.means), len(basis.phases))
