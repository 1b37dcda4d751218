"""The unit cube that nested samplers explore.

It is mapped onto a broad, heavy-tailed distribution around the peak, and the likelihood is
multiplied by the user's prior over that distribution. The product is unchanged, so the posterior is
the user's and the evidence is that of the whole prior; nothing is cut off.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from bnspe.inference import weights
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.sampling.proposal import LogLikelihood

#: The logistic's scale over the points' own spread, which makes it 1.6 times as wide as they are.
_SCALE = 0.9
#: A coordinate whose spread passes this fraction of its range is widened until it is nearly flat.
_FILLS_RANGE = 0.12
#: The regression ignores combinations of the earlier coordinates that vary less than this.
_DEGENERATE = 1e-6


class Cube:
    """A logistic distribution for each coordinate, centred by regression on the earlier ones.

    ``scales`` replace `_SCALE` for the coordinates that they name.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        points: NDArray,
        log_weights: NDArray,
        scales: Mapping[str, float] | None = None,
    ) -> None:
        self.coordinates, self.size = coordinates, points.shape[1]
        fraction = weights.normalized(log_weights)
        self._centre = fraction @ points
        self._spread = np.sqrt(fraction @ (points - self._centre) ** 2)
        standard, root = (points - self._centre) / self._spread, np.sqrt(fraction)
        self._fits, self._scales = [], []
        for axis, (low, high) in enumerate(coordinates.limits):
            features = self._features(standard, axis) * root[:, None]
            fit = np.linalg.lstsq(features, standard[:, axis] * root, rcond=_DEGENERATE)[0]
            scale = (scales or {}).get(coordinates.names[axis], _SCALE)
            scale *= np.linalg.norm(standard[:, axis] * root - features @ fit)
            self._scales.append(
                scale * (1 + (self._spread[axis] / (_FILLS_RANGE * (high - low))) ** 2)
            )
            self._fits.append(fit)

    def _features(self, standard: NDArray, axis: int) -> NDArray:
        earlier = (
            standard[:, :axis] if np.isinf(self.coordinates.limits[axis, 0]) else standard[:, :0]
        )
        return np.column_stack([np.ones(len(standard)), earlier])

    def transform(self, unit: NDArray) -> tuple[NDArray, NDArray]:
        """Give binaries, and the log of the user's prior over this distribution."""
        standard, log_density = np.empty_like(unit), np.zeros(len(unit))
        limits = (self.coordinates.limits - self._centre[:, None]) / self._spread[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            for axis, (fit, scale) in enumerate(zip(self._fits, self._scales, strict=True)):
                middle = self._features(standard, axis) @ fit
                low, high = (expit((limit - middle) / scale) for limit in limits[axis])
                place = low + unit[:, axis] * (high - low)
                standard[:, axis] = middle + scale * logit(place)
                width = (high - low) * scale * self._spread[axis]
                log_density += np.log(place * (1 - place) / width)
            intrinsic_samples, log_prior = self.coordinates.to_intrinsic(
                self._centre + standard * self._spread
            )
            return intrinsic_samples, np.where(
                np.isfinite(log_prior), log_prior - log_density, -np.inf
            )

    def evaluate(self, unit: NDArray, log_likelihood: LogLikelihood) -> NDArray:
        """Give the log likelihood that a sampler of the cube is to see."""
        intrinsic_samples, values = self.transform(unit)
        inside = np.isfinite(values)
        values[inside] += log_likelihood(intrinsic_samples[inside])
        return values
