"""The frequency-dependent response to one loud signal, by empirical interpolation.

Over all the sky, the response as a function of frequency lies in a space of few dimensions. As many
interpolation nodes therefore fix it (empirical interpolation), and the louder the signal, the more
are taken.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.stats import qmc

from bnspe.inference.binning.mass_shift import MassShift
from bnspe.physics.earth_rotation import (
    frequency_dependent_factors,
    interpolation_nodes,
    respond_at,
    seconds_to_merger,
)
from bnspe.physics.parameters import DEC, EXTRINSIC, PSI, RA, THETA_JN
from bnspe.physics.response import Response
from surrogate.compiled import cos_sin, filling_kernel, kernel

#: Two to this power of directions and orientations span the space.
_LOG2_TRAINING = 8
#: Without rotation, the response is that at the merger to a wave of this frequency in Hz.
LONG_WAVE = 1e-9


class InterpolationNodes(NamedTuple):
    """A `Basis` as compiled code takes it.

    Attributes
    ----------
    table
        The frequencies and times to the merger of its nodes, from `interpolation_nodes`.
    phases : (n_basis,) array
    means, slopes : (n_detectors, n_basis) complex arrays
    curvatures, restraints : (n_detectors,) arrays
        Those of a `MassShift`, at the interpolation nodes.
    mean_ahead
        The seconds before the merger at which the signal is heard on average.
    """

    table: NDArray
    phases: NDArray
    means: NDArray
    slopes: NDArray
    curvatures: NDArray
    restraints: NDArray
    mean_ahead: float

    @classmethod
    def without_mass_shift(cls, table: NDArray, detectors: int) -> "InterpolationNodes":
        """Take the table alone."""
        nothing = np.zeros((detectors, table.shape[1] // detectors), dtype=complex)
        curvatures, restraints = np.zeros((2, detectors))
        return cls(table, nothing[0].real.copy(), nothing, nothing, curvatures, restraints, 0.0)

    def project(self, extrinsic_samples: NDArray, sidereal_time: float) -> NDArray:
        """Give (n_samples, n_detectors, n_basis) antenna factors, with their `MassShift`."""
        return _project(self, np.ascontiguousarray(extrinsic_samples), sidereal_time)


class Basis(NamedTuple):
    """R(f) = Σ_a c_a e_a(f), with the (n_basis, n_nodes) ``shapes`` e and c_a = R(f_a)."""

    interpolation_nodes: InterpolationNodes
    shapes: NDArray
    mass_shift: MassShift

    @classmethod
    def of(
        cls,
        response: Response,
        nodes: NDArray,
        binary: NDArray,
        weights: NDArray,
        shifts_masses: bool,
        tolerance: float,
    ) -> "Basis":
        """Take (n_detectors, n_nodes) squared SNRs, and the fraction of the SNR to miss."""
        ahead = seconds_to_merger(binary, nodes) * response.has_rotation
        frequencies = nodes if response.has_rotation else np.full(len(nodes), LONG_WAVE)
        mass_shift = MassShift.of(nodes, ahead * shifts_masses, weights[None])
        plain = frequency_dependent_factors(
            response.arms, frequencies, ahead, training_directions(), 0.0
        )
        if shifts_masses:
            turns = np.exp(1j * mass_shift.mass_changes(plain)[:, None] * mass_shift.phases)
            plain = np.vstack([plain, plain * turns[:, None]])
        snrs = np.sqrt(np.sum(weights * np.abs(plain) ** 2, axis=(1, 2), keepdims=True))
        chosen, shapes = interpolant(plain / snrs, np.abs(weights), tolerance)
        means, slopes = (each[0] @ shapes.T for each in (mass_shift.means, mass_shift.slopes))
        table = interpolation_nodes(response.arms, frequencies[chosen], ahead[0, chosen])
        mean_ahead = float(np.average(ahead[0], weights=weights.sum(axis=0)))
        of_mass_shift = (
            mass_shift.phases[0, chosen],
            means,
            slopes,
            mass_shift.curvatures[0],
            mass_shift.restraints[0],
        )
        return cls(InterpolationNodes(table, *of_mass_shift, mean_ahead), shapes, mass_shift)


def training_directions() -> NDArray:
    """Give (n_samples, 7) extrinsic samples from all over the sky and the orientations."""
    ra, sine, psi, cosine = qmc.Sobol(4, rng=0).random_base2(_LOG2_TRAINING).T
    extrinsic_samples = np.zeros((len(ra), len(EXTRINSIC)))
    extrinsic_samples[:, RA], extrinsic_samples[:, DEC] = 2 * np.pi * ra, np.arcsin(2 * sine - 1)
    extrinsic_samples[:, PSI], extrinsic_samples[:, THETA_JN] = (
        np.pi * psi,
        np.arccos(2 * cosine - 1),
    )
    return extrinsic_samples


def interpolant(
    antenna_factors: NDArray, weights: NDArray, tolerance: float
) -> tuple[NDArray, NDArray]:
    """Choose the fewest interpolation nodes from which some responses follow.

    Parameters
    ----------
    antenna_factors : (n_samples, n_detectors, n_nodes) complex array
        Scaled to a network SNR of 1.
    weights : (n_detectors, n_nodes) array
        Each node's part of the squared SNR.
    tolerance
        The largest SNR of what the interpolation misses.

    Returns
    -------
    chosen : (n_basis,) array
        Indices of nodes.
    shapes : (n_basis, n_nodes) complex array
    """
    rows = antenna_factors.reshape(-1, antenna_factors.shape[2])
    roots = np.sqrt(weights.sum(axis=0))
    left, sizes, right = linalg.svd(rows * roots, full_matrices=False)
    for count in range(1, len(sizes) + 1):
        chosen = linalg.qr(right[:count], mode="r", pivoting=True)[1][:count]
        modes = left[:, :count].conj().T @ rows / sizes[:count, None]
        shapes = linalg.solve(modes[:, chosen], modes)
        misses = np.abs(rows[:, chosen] @ shapes - rows).reshape(antenna_factors.shape) ** 2
        if np.sum(weights * misses, axis=(1, 2)).max() < tolerance**2:
            break
    return chosen, shapes


@filling_kernel
def respond_finely(
    basis: InterpolationNodes,
    extrinsic_sample: NDArray,
    sidereal_time: float,
    antenna_factors: NDArray,
) -> None:
    """Fill one sample's flat (n_detectors, n_basis) antenna factors, with its `MassShift`."""
    longitude, count = extrinsic_sample[RA] - sidereal_time, len(basis.phases)
    respond_at(
        basis.table,
        longitude,
        extrinsic_sample[DEC],
        extrinsic_sample[PSI],
        extrinsic_sample[THETA_JN],
        antenna_factors,
    )
    along = size = 0.0
    for detector in range(len(basis.means)):
        mean = slope = 0j
        for node in range(count):
            mean += basis.means[detector, node] * antenna_factors[detector * count + node]
            slope += basis.slopes[detector, node] * antenna_factors[detector * count + node]
        along += mean.real * slope.imag - mean.imag * slope.real
        size += basis.curvatures[detector] * (mean.real**2 + mean.imag**2)
        size += basis.restraints[detector] * (slope.real**2 + slope.imag**2)
    for node in range(count if size > 0 else 0):
        cosine, sine = cos_sin(-along / size * basis.phases[node])
        for at in range(node, len(antenna_factors), count):
            antenna_factors[at] *= complex(cosine, sine)


@kernel
def _project(
    basis: InterpolationNodes, extrinsic_samples: NDArray, sidereal_time: float
) -> NDArray:
    antenna_factors = np.empty((len(extrinsic_samples), basis.means.size), dtype=np.complex128)
    for row in range(len(extrinsic_samples)):
        respond_finely(basis, extrinsic_samples[row], sidereal_time, antenna_factors[row])
    return antenna_factors.reshape(len(extrinsic_samples), len(basis.means), len(basis.phases))
