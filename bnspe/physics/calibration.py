"""A detector's uncertain calibration, in bilby's spline model (LIGO-T1400682).

The template is multiplied by ``(1 + δA)(2 + iδφ)/(2 - iδφ)``. The errors δA and δφ are cubic
splines in log frequency through independent Gaussian nodes.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import bilby
import numpy as np
from bilby.core.prior import DeltaFunction, Gaussian, Prior
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

#: As in LIGO-Virgo's analyses.
NODES = 10
#: The rows of an envelope or of a calibration, in bilby's words.
KINDS = ("amplitude", "phase")
PREFIX = "recalib_"


@dataclass(frozen=True)
class Calibration:
    """The means and standard deviations of the `KINDS` of error, at ascending frequencies in Hz.

    They correct the template. δA is a fraction of the amplitude, and δφ is in rad.
    """

    detector: str
    source: str
    frequencies: NDArray
    means: NDArray
    deviations: NDArray

    def at_nodes(self, low: float, high: float) -> "Calibration":
        """Interpolate an envelope onto the nodes for a band, as bilby_pipe does."""
        nodes, given = np.geomspace(low, high, NODES), np.log(self.frequencies)
        means, deviations = (
            CubicSpline(given, values, axis=1)(np.log(nodes))
            for values in (self.means, self.deviations)
        )
        return Calibration(self.detector, self.source, nodes, means, np.maximum(deviations, 0))

    def basis(self, frequencies: NDArray) -> NDArray:
        """Give a row for each node: the spline that is 1 there and 0 at the others."""
        return CubicSpline(np.log(self.frequencies), np.eye(NODES), axis=1)(np.log(frequencies))

    def named(self, errors: NDArray) -> dict[str, Any]:
        """Give bilby's parameters for errors by kind and node, which are the last two axes."""
        names = (name for kind in KINDS for name in self._names(kind))
        columns = errors.reshape(*errors.shape[:-2], -1).T
        nodes = zip(self._names("frequency"), self.frequencies.tolist(), strict=True)
        return dict(zip(names, columns, strict=True)) | dict(nodes)

    def _names(self, kind: str) -> list[str]:
        return [f"{PREFIX}{self.detector}_{kind}_{node}" for node in range(NODES)]

    def priors(self) -> dict[str, Prior]:
        """Give bilby's priors of the parameters of `named`."""
        deviations = self.named(self.deviations) | dict.fromkeys(self._names("frequency"), 0.0)
        return {
            name: Gaussian(float(mean), float(deviations[name]), name)
            if deviations[name]
            else DeltaFunction(float(mean), name)
            for name, mean in self.named(self.means).items()
        }

    def bilby_model(self) -> Any:
        """Give what an interferometer takes as its ``calibration_model``."""
        low, high = self.frequencies[[0, -1]].tolist()
        return bilby.gw.calibration.CubicSpline(f"{PREFIX}{self.detector}_", low, high, NODES)


def priors_of(calibrations: Iterable[Calibration]) -> dict[str, Prior]:
    """Give the priors of several detectors' calibrations."""
    return {name: prior for each in calibrations for name, prior in each.priors().items()}


def phase_factor(phase_error: NDArray) -> NDArray:
    """Give ``(2 + iδφ)/(2 - iδφ)``."""
    scale = 4 / (4 + phase_error**2)
    factor = np.empty(phase_error.shape, dtype=complex)
    factor.real, factor.imag = 2 * scale - 1, scale * phase_error
    return factor
