"""What a matched filter gives."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.series import Series
from surrogate.compiled import inline

#: Stands in for the norm of a template that has no power in a detector's band.
LEAST_NORM = 1e-30
#: So many templates rank the detectors well enough.
_RANKING_TEMPLATES = 16
#: What the `Overlaps.tempers` of a detector apply to.
IN_AMPLITUDE, IN_PHASE, IN_TIME = range(3)


@dataclass(frozen=True)
class Overlaps:
    """The matched filter's output for a table of intrinsic samples.

    A detector with the complex antenna factor F, at the distance D, has <d|h> = Re(F z(t)) / D and
    <h|h> = |F|² N / D², where t is the arrival time.

    Attributes
    ----------
    series : (n_templates, n_detectors, n_times) complex array
        z, the overlap of the data with a face-on template at 1 Mpc.
    norms : (n_templates, n_detectors) array
        N, that template's overlap with itself.
    shifts : (n_templates,) array
        In s. Sample ``k`` of a series is for a merger ``start + k * step - shift`` seconds from
        the trigger time.
    lags : (n_templates,) array
        A loud signal peaks so many seconds later in each series than in the reference's.
    tempers : (n_templates, n_detectors, 3) array
        An uncertain calibration loosens what a detector tells of a signal's amplitude, phase and
        time. These are the powers to which those three factors of its likelihood are raised; see
        `tempered_norm`. With a known calibration it is empty.
    offsets : (n_templates,) array
        What the calibration's integral adds to ln L.
    changes
        What the Earth's rotation adds, for a `Basis` whose first node is the merger.
    """

    series: NDArray
    norms: NDArray
    shifts: NDArray
    lags: NDArray
    start: float
    step: float
    tempers: NDArray = field(default_factory=lambda: np.empty((0, 0, 3)))
    offsets: NDArray | float = 0.0
    changes: Series | None = None

    def loudness(self) -> NDArray:
        """Give the (n_detectors,) peak squared SNRs, summed over the first few templates."""
        series, norms = self.series[:_RANKING_TEMPLATES], self.norms[:_RANKING_TEMPLATES]
        return np.sum(np.abs(series).max(axis=2) ** 2 / (norms + LEAST_NORM), axis=0)


@inline
def tempered_norm(
    overlap: complex,
    factor: complex,
    norm: float,
    in_amplitude: float,
    in_phase: float,
    in_time: float,
) -> float:
    """Give what replaces ``|factor|² norm``, once ``factor * overlap`` is tempered in phase.

    With F for the factor, z for the overlap and N for the norm, ln L is the sum of three terms:
    ``-N (|F| - |z|/N)²/2`` in amplitude, ``Re(F z) - |F z|`` in phase, and ``|z|²/2N`` in time.
    """
    power, gain = overlap.real**2 + overlap.imag**2, factor.real**2 + factor.imag**2
    return (
        in_amplitude * gain * norm
        - 2 * (in_amplitude - in_phase) * math.sqrt(gain * power)
        + (in_amplitude - in_time) * power / (norm + LEAST_NORM)
    )


@inline
def cubic(a: complex, b: complex, c: complex, d: complex, u: float) -> complex:
    """Interpolate four even samples at the fraction u of the way from the second to the third."""
    inner, outer = u * (u - 1) * (1 / 6), (u + 1) * (u - 2) * 0.5
    p, q, r, s = inner * (2 - u), outer * (u - 1), -outer * u, inner * (u + 1)
    return complex(
        p * a.real + q * b.real + r * c.real + s * d.real,
        p * a.imag + q * b.imag + r * c.imag + s * d.imag,
    )


@inline
def interpolated(series: NDArray, row: int, detector: int, index: float) -> complex:
    """Give one of `Overlaps.series` between its samples, and 0 beyond them."""
    is_inside = (index >= 1) & (index < series.shape[2] - 2)
    before = int(index) if is_inside else 1
    # Unsigned indices spare the test for one that counts from the end.
    n, k, at, one = np.uint64(row), np.uint64(detector), np.uint64(before), np.uint64(1)
    a, b = series[n, k, at - one], series[n, k, at]
    value = cubic(a, b, series[n, k, at + one], series[n, k, at + one + one], index - before)
    return value if is_inside else 0j
