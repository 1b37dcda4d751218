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
    angles_of,
    antenna_factor,
    frequency_dependent_factors,
    interpolation_nodes,
    node_of,
    seconds_to_merger,
)
from bnspe.physics.parameters import DEC, EXTRINSIC, PSI, RA, THETA_JN
from bnspe.physics.response import Response
from surrogate.compiled import cos_sin, inline, kernel

#: Two to this power of directions and orientations span the space.
_LOG2_TRAINING = 8
#: Without rotation, the response is that at the merger to a wave of this frequency in Hz.
LONG_WAVE = 1e-9
#: Samples that are projected side by side, so that each loop over them is vectorized.
_BLOCK = 64
#: Where the rows of that work start: the seven `angles_of`, and the two parts of one factor.
_REAL, _IMAGINARY, _WORK = 7 * _BLOCK, 8 * _BLOCK, 9 * _BLOCK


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
        return _project(self, np.ascontiguousarray(extrinsic_samples.T), sidereal_time)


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
        (plain,) = frequency_dependent_factors(
            response.arms, frequencies, ahead, training_directions(), 0.0, False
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
    weighted = rows * roots
    # The small matrix has the same singular vectors, to far better than any tolerance.
    right = linalg.eigh(weighted.conj().T @ weighted)[1][:, ::-1].conj().T
    for count in range(1, len(right) + 1):
        chosen = linalg.qr(right[:count], mode="r", pivoting=True)[1][:count]
        modes = linalg.qr(weighted @ right[:count].conj().T, mode="economic")[0].conj().T @ rows
        shapes = linalg.solve(modes[:, chosen], modes)
        misses = np.abs(rows[:, chosen] @ shapes - rows).reshape(antenna_factors.shape) ** 2
        if np.sum(weights * misses, axis=(1, 2)).max() < tolerance**2:
            break
    return chosen, shapes


@kernel
def _project(basis: InterpolationNodes, columns: NDArray, sidereal_time: float) -> NDArray:
    """Take the extrinsic samples as (7, n_samples) columns."""
    total, (detectors, nodes) = columns.shape[1], basis.means.shape
    out = np.empty((total, detectors * nodes), dtype=np.complex128)
    work, sums = np.empty(_WORK), np.empty((6, _BLOCK))
    real, imaginary = np.empty((detectors * nodes, _BLOCK)), np.empty((detectors * nodes, _BLOCK))
    for first in range(0, total, _BLOCK):
        count = min(_BLOCK, total - first)
        for row, column in enumerate((RA, DEC, PSI, THETA_JN)):
            for n in range(count):
                work[n + row * _BLOCK] = columns[column, first + n]
        _to_angles(work, count, sidereal_time)
        for at in range(len(real)):
            _respond(work, count, node_of(basis.table, at))
            for n in range(count):
                real[at, n], imaginary[at, n] = work[n + _REAL], work[n + _IMAGINARY]
        _shift_masses(basis, real, imaginary, count, sums)
        own = out[first:]
        for n in range(count):
            for at in range(len(real)):
                own[n, at] = complex(real[at, n], imaginary[at, n])
    return out.reshape(total, detectors, nodes)


@inline
def _to_angles(work: NDArray, count: int, sidereal_time: float) -> None:
    """Replace the four angles in the first rows by their `angles_of`."""
    for n in range(count):
        a, b, c, d, e, f, g = angles_of(
            work[n] - sidereal_time, work[n + _BLOCK], work[n + 2 * _BLOCK], work[n + 3 * _BLOCK]
        )
        work[n], work[n + _BLOCK], work[n + 2 * _BLOCK], work[n + 3 * _BLOCK] = a, b, c, d
        work[n + 4 * _BLOCK], work[n + 5 * _BLOCK], work[n + 6 * _BLOCK] = e, f, g


@inline
def _respond(work: NDArray, count: int, node: tuple) -> None:
    for n in range(count):
        a, b, c, d = work[n], work[n + _BLOCK], work[n + 2 * _BLOCK], work[n + 3 * _BLOCK]
        e, f, g = work[n + 4 * _BLOCK], work[n + 5 * _BLOCK], work[n + 6 * _BLOCK]
        factor = antenna_factor(node, (a, b, c, d, e, f, g), g)
        work[n + _REAL], work[n + _IMAGINARY] = factor.real, factor.imag


@inline
def _shift_masses(
    basis: InterpolationNodes, real: NDArray, imaginary: NDArray, count: int, sums: NDArray
) -> None:
    """Turn each factor by the phase that goes with `MassShift.mass_changes`."""
    (detectors, nodes), along, size = basis.means.shape, sums[4], sums[5]
    for n in range(count):
        along[n] = size[n] = 0.0
    for detector in range(detectors):
        own = slice(detector * nodes, (detector + 1) * nodes)
        _sum_nodes(basis.means[detector], real[own], imaginary[own], count, sums[0], sums[1])
        _sum_nodes(basis.slopes[detector], real[own], imaginary[own], count, sums[2], sums[3])
        curvature, restraint = basis.curvatures[detector], basis.restraints[detector]
        for n in range(count):
            mean, slope = complex(sums[0, n], sums[1, n]), complex(sums[2, n], sums[3, n])
            along[n] += mean.real * slope.imag - mean.imag * slope.real
            size[n] += curvature * (mean.real * mean.real + mean.imag * mean.imag)
            size[n] += restraint * (slope.real * slope.real + slope.imag * slope.imag)
    changes, cosines, sines = along, sums[0], sums[1]
    for n in range(count):
        changes[n] = -along[n] / size[n] if size[n] > 0 else 0.0
    for node in range(nodes):
        phase = basis.phases[node]
        for n in range(count):
            cosines[n], sines[n] = cos_sin(changes[n] * phase)
        for at in range(node, detectors * nodes, nodes):
            xs, ys = real[at], imaginary[at]
            for n in range(count):
                x, y = xs[n], ys[n]
                xs[n], ys[n] = x * cosines[n] - y * sines[n], x * sines[n] + y * cosines[n]


@inline
def _sum_nodes(
    weights: NDArray, real: NDArray, imaginary: NDArray, count: int, xs: NDArray, ys: NDArray
) -> None:
    """Fill the real and the imaginary part of each sample's weighted sum."""
    for n in range(count):
        xs[n] = ys[n] = 0.0
    for node in range(len(weights)):
        weight = weights[node]
        for n in range(count):
            xs[n] += weight.real * real[node, n] - weight.imag * imaginary[node, n]
            ys[n] += weight.real * imaginary[node, n] + weight.imag * real[node, n]
