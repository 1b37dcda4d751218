"""One detector's calibration, as a function of a sample and of standard normal numbers.

Given the other parameters θ, the posterior of the errors c is nearly a Gaussian with its peak at
ĉ(θ) and the precision R Rᵀ. The errors are written as c = ĉ + R⁻ᵀ u. That is only a change of
variables, so it is exact however well ĉ was found, and it leaves u nearly independent of θ::

    π(c) dc = N(u) du exp(u²/2 - c²/2) / det R

Errors count in standard deviations from their means. Those of amplitude and of phase are
orthogonal, and each kind has its own R.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from bnspe.inference.binning.newton import Data, Shapes, near_gaps
from bnspe.physics.calibration import NODES, Calibration
from surrogate.compiled import inline, inline_sum, kernel

#: The search for ĉ ends after a step that gains less than this in ln L.
_CONVERGED = 0.5
_MOST_STEPS = 8
#: What gaps take depends on the calibration, so it is worked out again this often.
_GAP_PASSES = 2
#: ĉ is sought on this many frequencies, times the root of the largest error, for each step between
#: the calibration's own. At an SNR of 5,000 that leaves ln L a spread of 0.2 over the draws.
_SUBDIVISIONS = 20


class Splines(NamedTuple):
    """A calibration's shapes at the data's nodes, and at the few frequencies on which ĉ is sought.

    ``onto_coarse`` is the (n_nodes, n_coarse) matrix that interpolates from those to the nodes.
    """

    at_nodes: Shapes
    coarse: Shapes
    onto_coarse: NDArray

    @classmethod
    def of(cls, calibration: Calibration, nodes: NDArray) -> Splines:
        """Choose coarse frequencies that include the calibration's own, to keep it exact."""
        largest = np.max(np.abs(calibration.means) + calibration.deviations)
        parts = max(math.ceil(_SUBDIVISIONS * math.sqrt(largest)), 1)
        low, high = calibration.frequencies[[0, -1]].tolist()
        coarse = np.geomspace(low, high, parts * (NODES - 1) + 1)
        onto_coarse = CubicSpline(np.log(coarse), np.eye(len(coarse)))(np.log(nodes))
        return cls(Shapes.of(calibration, nodes), Shapes.of(calibration, coarse), onto_coarse)


def calibrated(
    splines: Splines,
    strain: NDArray,
    summary_data: NDArray,
    weights: NDArray,
    lost_slopes: Callable[[NDArray], NDArray] | None,
    draws: NDArray,
    temper: float,
) -> tuple[NDArray, NDArray, NDArray]:
    """Give each sample its calibration, under a power of the likelihood.

    Parameters
    ----------
    strain, summary_data : (n_samples, n_nodes) complex arrays
        Without gaps or errors, <d|h> = Re Σ strain * sums.
    weights : (n_nodes,) array
        And <h|h> = Σ weights * |strain|².
    draws : (n_samples, 2, 10) array
        u.

    Returns
    -------
    strain : (n_samples, n_nodes) complex array
        With its calibration.
    errors : (n_samples, 2, 10) array
        c.
    log_odds : (n_samples,) array
        u²/2 - c²/2 - ln det R.
    """
    shapes, coarse, onto_coarse = splines
    peak = np.zeros(draws.shape)
    data = Data(summary_data, np.broadcast_to(weights, summary_data.shape))
    for _ in range(_GAP_PASSES if lost_slopes else 1):
        if lost_slopes is not None:
            guess = _applied(strain, peak, shapes.means, shapes.units)
            data = near_gaps(guess, lost_slopes(guess), summary_data, weights)
        overlaps = strain * data.summary_data
        power = (strain.real**2 + strain.imag**2) * data.weights
        sums_there = (temper * (each @ onto_coarse) for each in (overlaps, power))
        errors, log_odds = _laplace(*sums_there, coarse.means, coarse.units, draws.copy(), peak)
    return _applied(strain, errors, shapes.means, shapes.units), errors, log_odds


@inline
def _curves(errors: NDArray, means: NDArray, units: NDArray, out: NDArray) -> None:
    """Fill δA and δφ at the nodes."""
    for kind in range(2):
        for node in range(out.shape[1]):
            out[kind, node] = means[kind, node]
        for knot in range(units.shape[1]):
            error = errors[kind, knot]
            for node in range(out.shape[1]):
                out[kind, node] += error * units[kind, knot, node]


@inline
def _phase_factor(error: float) -> complex:
    scale = 4 / (4 + error * error)
    return complex(2 * scale - 1, scale * error)


@kernel
def _applied(strain: NDArray, errors: NDArray, means: NDArray, units: NDArray) -> NDArray:
    """Multiply by (1 + δA)(2 + iδφ)/(2 - iδφ)."""
    out, curves = np.empty_like(strain), np.empty_like(means)
    for row in range(len(strain)):
        _curves(errors[row], means, units, curves)
        for node in range(strain.shape[1]):
            factor = _phase_factor(curves[1, node])
            out[row, node] = strain[row, node] * factor * (1 + curves[0, node])
    return out


@inline_sum
def _dot(first: NDArray, second: NDArray) -> float:
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total


@inline
def _factorize(units: NDArray, curvatures: NDArray, work: NDArray, root: NDArray) -> None:
    """Fill the lower triangle R, for which R Rᵀ = 1 + Σ_nodes curvature * unit * unit."""
    for i in range(len(units)):
        for node in range(len(work)):
            work[node] = curvatures[node] * units[i, node]
        for j in range(i + 1):
            value = _dot(work, units[j]) + (i == j)
            for k in range(j):
                value -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(max(value, 1.0)) if i == j else value / root[j, j]


@inline
def _solve_transposed(root: NDArray, vector: NDArray) -> None:
    for i in range(len(vector) - 1, -1, -1):
        for k in range(i + 1, len(vector)):
            vector[i] -= root[k, i] * vector[k]
        vector[i] /= root[i, i]


@kernel
def _laplace(
    overlaps: NDArray, power: NDArray, means: NDArray, units: NDArray, draws: NDArray, peak: NDArray
) -> tuple[NDArray, NDArray]:
    """Move ``peak`` to ĉ by Gauss-Newton steps, and turn ``draws`` into c; also give the odds."""
    size, log_odds = units.shape[1], np.zeros(len(draws))
    curves, slopes, curvatures = np.empty_like(means), np.empty_like(means), np.empty_like(means)
    roots, step, work = np.empty((2, size, size)), np.empty(size), np.empty(means.shape[1])
    for row in range(len(draws)):
        for _ in range(_MOST_STEPS):
            _curves(peak[row], means, units, curves)
            for node in range(len(work)):
                amplitude, own = 1 + curves[0, node], power[row, node]
                overlap = overlaps[row, node] * _phase_factor(curves[1, node])
                lever = amplitude * 4 / (4 + curves[1, node] ** 2)  # the strain's slope in δφ
                slopes[0, node], slopes[1, node] = (
                    overlap.real - amplitude * own,
                    -lever * overlap.imag,
                )
                # A spline's quadrature has some negative weights.
                curvatures[0, node], curvatures[1, node] = max(own, 0.0), max(own, 0.0) * lever**2
            gain = 0.0
            for kind in range(2):
                _factorize(units[kind], curvatures[kind], work, roots[kind])
                for i in range(size):
                    step[i] = _dot(slopes[kind], units[kind, i]) - peak[row, kind, i]
                    for k in range(i):
                        step[i] -= roots[kind, i, k] * step[k]
                    step[i] /= roots[kind, i, i]
                    gain += step[i] ** 2 / 2
                _solve_transposed(roots[kind], step)
                for i in range(size):
                    peak[row, kind, i] += step[i]
            if gain < _CONVERGED:
                break
        for kind in range(2):
            own_draws = draws[row, kind]
            log_odds[row] += _dot(own_draws, own_draws) / 2
            _solve_transposed(roots[kind], own_draws)
            for i in range(size):
                own_draws[i] += peak[row, kind, i]
                log_odds[row] -= own_draws[i] ** 2 / 2 + math.log(roots[kind, i, i])
    return draws, log_odds
