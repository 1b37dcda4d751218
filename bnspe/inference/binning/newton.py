"""Fitting one detector's calibration to its data, for many templates at once.

The errors are counted in standard deviations from their means, so their prior is a unit Gaussian.
Errors in amplitude and in phase are orthogonal, and each has its own Gauss-Newton step.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.overlaps import LEAST_NORM
from bnspe.physics.calibration import KINDS, Calibration, phase_factor

#: The search ends after a step that gains less than this.
_CONVERGED = 1.0
#: It ends after so many steps in any case.
_MOST_STEPS = 10
#: Seconds that a step may move the arrival. It starts this near, and noise has no true parabola.
_LONGEST_STEP = 3e-4
#: Added to the curvature of the free parameters, for a template that has no power in the band.
_RIDGE = 1e-9
#: Beside a gap a node may count for more than without it, but not where a template has ended.
_MOST_KEPT = 3
_AMPLITUDE, _PHASE = range(len(KINDS))


@dataclass(frozen=True)
class Shapes:
    """A calibration's errors δA and δφ, as linear functions of their values in standard deviations.

    Attributes
    ----------
    nodes : (n_nodes,) array
        The binning's frequencies in Hz.
    means : (2, n_nodes) array
    units : (2, n_errors, n_nodes) array
        What one standard deviation of each of the calibration's own nodes adds.
    """

    nodes: NDArray
    means: NDArray
    units: NDArray

    @classmethod
    def of(cls, calibration: Calibration | None, nodes: NDArray) -> "Shapes":
        """Give the shapes of a calibration; a known one has none."""
        if calibration is None:
            return cls(
                nodes, np.zeros((len(KINDS), len(nodes))), np.empty((len(KINDS), 0, len(nodes)))
            )
        basis = calibration.basis(nodes)
        return cls(nodes, calibration.means @ basis, calibration.deviations[..., None] * basis)

    @cached_property
    def products(self) -> NDArray:
        """Give the product of every pair of ``units``, as a (2, n_nodes, n_errors²) array."""
        products = np.einsum("kin,kjn->knij", self.units, self.units)
        return products.reshape(len(KINDS), len(self.nodes), -1)

    def curves(self, errors: NDArray) -> tuple[NDArray, NDArray]:
        """Give (n_samples, n_nodes) 1 + δA and δφ, for (n_samples, 2, n_errors) errors."""
        amplitude, phase = (errors[:, k] @ self.units[k] + self.means[k] for k in range(len(KINDS)))
        return 1 + amplitude, phase

    def factors(self, errors: NDArray) -> NDArray:
        """Give (1 + δA)(2 + iδφ) / (2 - iδφ), by which those errors multiply a template."""
        amplitude, phase = self.curves(errors)
        return amplitude * phase_factor(phase)


class Data(NamedTuple):
    """Two (n_samples, n_nodes) arrays, with ln L = Σ Re(h summary_data) - |h|² weights / 2."""

    summary_data: NDArray
    weights: NDArray


def near_gaps(
    signals: NDArray, lost_slopes: NDArray, summary_data: NDArray, weights: NDArray
) -> Data:
    """Give data without gaps whose ln L has, at some signals, the slope of that with them.

    ``weights`` is an (n_nodes,) array, and the others are (n_samples, n_nodes) complex arrays.
    """
    power = signals.real**2 + signals.imag**2 + np.finfo(float).tiny
    kept = _evened(power * weights - (signals * lost_slopes).real) / power
    kept = np.minimum(kept, _MOST_KEPT * np.abs(weights))
    return Data(summary_data + lost_slopes - signals.conj() * (weights - kept), kept)


def _evened(power: NDArray) -> NDArray:
    """Remove negative values from each row, and keep its running sum as nearly as can be.

    The power that a gap leaves swings about zero from node to node, and only its sums are true.
    """
    total = np.cumsum(power, axis=1)
    above = np.maximum.accumulate(total, axis=1)
    below = np.minimum.accumulate(total[:, ::-1], axis=1)[:, ::-1]
    return np.maximum(np.diff((above + below) / 2, axis=1, prepend=0), 0)


@dataclass(frozen=True)
class Fit:
    """The calibration, amplitude, phase and time that fit each template best to one detector.

    Attributes
    ----------
    errors : (n_samples, 2, n_errors) array
    factors, delays : (n_samples,) arrays
        The template's complex factor, and its delay in s.
    amplitude_curvature : (n_samples, n_errors + 1, n_errors + 1) array
        That of minus the log posterior, in the errors and then in the log of the amplitude.
    phase_curvature : (n_samples, n_errors + 2, n_errors + 2) array
        The same in the errors, the phase and the delay.
    """

    errors: NDArray
    factors: NDArray
    delays: NDArray
    amplitude_curvature: NDArray
    phase_curvature: NDArray

    @classmethod
    def start(cls, shapes: Shapes, factors: NDArray) -> "Fit":
        """Begin with the mean calibration."""
        count, size = len(factors), shapes.units.shape[1]
        curvatures = (np.zeros((count, n, n)) for n in (size + 1, size + 2))
        return cls(np.zeros((count, len(KINDS), size)), factors, np.zeros(count), *curvatures)

    def roots(self) -> NDArray:
        """Give the Cholesky factors of the errors' own curvatures, by row and kind."""
        own = (slice(None), *[slice(self.errors.shape[-1])] * 2)
        blocks = self.amplitude_curvature[own], self.phase_curvature[own]
        return np.linalg.cholesky(np.stack(blocks, axis=1))

    def rows(self, chosen: NDArray) -> "Fit":
        """Give some of the rows."""
        return Fit(*(getattr(self, item.name)[chosen] for item in fields(self)))


def fit(shapes: Shapes, templates: NDArray, data: Data, start: Fit) -> Fit:
    """Climb to the most probable errors; a row's result does not depend on the other rows."""
    active = np.arange(len(templates))
    best, tried = start.rows(active), start
    for _ in range(_MOST_STEPS):
        tried, gains = _step(shapes, templates, data, tried)
        for item in fields(best):
            getattr(best, item.name)[active] = getattr(tried, item.name)
        going = np.flatnonzero(gains > _CONVERGED)
        if not len(going):
            break
        active, tried, templates = active[going], tried.rows(going), templates[going]
        data = Data(data.summary_data[going], data.weights[going])
    return best


def _step(shapes: Shapes, templates: NDArray, data: Data, at: Fit) -> tuple[Fit, NDArray]:
    """Give the next fit, with the curvatures at this one, and the gain that is expected of it."""
    amplitude, phase = shapes.curves(at.errors)
    overlaps = templates * data.summary_data * phase_factor(phase)
    power = (templates.real**2 + templates.imag**2) * data.weights
    turning = -2 * np.pi * shapes.nodes
    overlaps *= phasors(np.ones_like(phase), np.outer(at.delays, turning))
    norms = np.maximum(np.einsum("rn,rn->r", power, amplitude**2), LEAST_NORM)
    factors = np.einsum("rn,rn->r", overlaps, amplitude).conj() / norms
    overlaps *= factors[:, None]
    power *= np.abs(factors[:, None]) ** 2
    slopes = overlaps.real - amplitude * power, -amplitude * overlaps.imag
    power = np.maximum(power, 0)  # a spline's quadrature has some negative weights

    by_amplitude = _newton(shapes, _AMPLITUDE, at, slopes[0], power, 1.0, [amplitude])
    bending = 1 / (1 + phase**2 / 4)  # the slope of the factor's phase in δφ
    by_phase = _newton(shapes, _PHASE, at, slopes[1], power * amplitude**2, bending, [1.0, turning])
    size = at.errors.shape[-1]
    errors = at.errors + np.stack([by_amplitude.step[:, :size], by_phase.step[:, :size]], axis=1)
    delays = at.delays + np.clip(by_phase.step[:, -1], -_LONGEST_STEP, _LONGEST_STEP)
    factors = factors * np.exp(1j * by_phase.step[:, size])
    stepped = Fit(errors, factors, delays, by_amplitude.curvature, by_phase.curvature)
    return stepped, by_amplitude.gain + by_phase.gain


class _Newton(NamedTuple):
    curvature: NDArray
    step: NDArray
    gain: NDArray


def _newton(
    shapes: Shapes,
    kind: int,
    at: Fit,
    slopes: NDArray,
    power: NDArray,
    scale: NDArray | float,
    free: list,
) -> _Newton:
    """Solve for one kind of error and the ``free`` parameters, given by what each changes.

    ``slopes`` and ``power`` are ln L's gradient and curvature in that kind at each node, and a unit
    of error changes it by ``scale`` times its shape.
    """
    units, (count, size) = shapes.units[kind], at.errors[:, kind].shape
    curvature = np.empty((count, size + len(free), size + len(free)))
    gradient = np.empty((count, size + len(free)))
    own = (power * scale**2) @ shapes.products[kind]
    curvature[:, :size, :size] = own.reshape(count, size, size) + np.eye(size)
    gradient[:, :size] = (slopes * scale) @ units.T - at.errors[:, kind]
    for row, change in enumerate(free, start=size):
        weighted = power * change
        gradient[:, row] = np.sum(slopes * change, axis=1)
        curvature[:, row, :size] = curvature[:, :size, row] = (weighted * scale) @ units.T
        for column, other in enumerate(free, start=size):
            curvature[:, row, column] = np.sum(weighted * other, axis=1)
        curvature[:, row, row] += _RIDGE * (1 + curvature[:, row, row])
    step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
    return _Newton(curvature, step, np.einsum("ri,ri->r", gradient, step) / 2)
