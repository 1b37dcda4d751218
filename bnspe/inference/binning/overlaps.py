"""What a matched filter gives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from surrogate.compiled import inline

#: Stands in for the norm of a template that has no power in a detector's band.
LEAST_NORM = 1e-30
#: So many templates rank the detectors well enough.
_RANKING_TEMPLATES = 16


@dataclass(frozen=True)
class Overlaps:
    """The filter's output for a table of binaries.

    Attributes
    ----------
    series
        By binary, detector and time, the overlap of the data with a face-on template at 1 Mpc.
    norms
        By binary and detector, the template's overlap with itself.
    shifts, start, step
        Sample ``k`` of a binary's series is for a merger ``start + k * step - shift`` seconds from
        the trigger time.
    lags
        A loud signal peaks so many seconds later in a binary's series than in the reference's.
    """

    series: NDArray
    norms: NDArray
    shifts: NDArray
    lags: NDArray
    start: float
    step: float

    def loudness(self) -> NDArray:
        """Give each detector's peak squared SNR, summed over the first few binaries."""
        series, norms = self.series[:_RANKING_TEMPLATES], self.norms[:_RANKING_TEMPLATES]
        return np.sum(np.abs(series).max(axis=2) ** 2 / (norms + LEAST_NORM), axis=0)


class Filter(Protocol):
    """Anything that matches binaries against the data."""

    nodes: NDArray
    start: float
    step: float

    def __call__(self, binaries: NDArray) -> Overlaps:
        """Filter a table of binaries."""


@inline
def cubic(a: complex, b: complex, c: complex, d: complex, u: float) -> complex:
    """Interpolate four even samples at the fraction u of the way from the second to the third."""
    inner, outer = u * (u - 1) * (1 / 6), (u + 1) * (u - 2) * 0.5
    p, q, r, s = inner * (2 - u), outer * (u - 1), -outer * u, inner * (u + 1)
    return complex(
        p * a.real + q * b.real + r * c.real + s * d.real,
        p * a.imag + q * b.imag + r * c.imag + s * d.imag,
    )
