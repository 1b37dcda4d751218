"""The change of the response with frequency for one source, which the data can be weighted by.

Gaps and calibration are fitted with one complex number for each detector. Where the sky is well
known, the rest of the frequency-dependent response is nearly the same for all samples, and can go
into the data.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import Band
from bnspe.physics.response import Response

#: Frequencies whose response is worked out at once.
_BLOCK = 2**14


@dataclass(frozen=True)
class FiducialResponse:
    """A table of one binary and one of its extrinsic sample, whose time counts from the response's.

    ``scales`` turn each detector's change from its factor at the merger into a fraction of that.
    """

    response: Response
    binary: NDArray
    extrinsic_sample: NDArray
    scales: NDArray

    @classmethod
    def of(
        cls, response: Response, binary: NDArray, extrinsic_sample: NDArray, band: Band
    ) -> "FiducialResponse":
        """Keep the changes of a detector that is nearly blind at the merger in bounds."""
        plain = cls(response, binary, extrinsic_sample, np.empty(0))
        (antenna_factors,) = response.project(extrinsic_sample).antenna_factors
        changes = np.average(np.abs(plain.changes(band.frequencies)) ** 2, 1, band.weights)
        return replace(
            plain, scales=antenna_factors.conj() / (np.abs(antenna_factors) ** 2 + changes)
        )

    def changes(self, frequencies: NDArray) -> NDArray:
        """Give the (n_detectors, n_frequencies) response, less that at the merger."""
        response, given = self.response, (self.binary, self.extrinsic_sample, self.response.time)
        blocks = np.split(frequencies, range(_BLOCK, len(frequencies), _BLOCK))
        turned = np.hstack(
            [response.frequency_dependent(block, *given).antenna_factors[0] for block in blocks]
        )
        return turned - response.project(self.extrinsic_sample).antenna_factors.T

    def shapes(self, frequencies: NDArray) -> NDArray:
        """Give, by detector and frequency, what every template is multiplied by."""
        return 1 + self.scales[:, None] * self.changes(frequencies)

    def applied(self, band: Band) -> Band:
        """Weight the data."""
        shapes = self.shapes(band.frequencies)
        weights = band.weights * np.abs(shapes) ** 2
        return replace(band, data=band.data * shapes, weights=weights, shapes=shapes)
