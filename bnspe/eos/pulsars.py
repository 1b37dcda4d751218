"""The likelihood of a pulsar's measured mass, or of its mass and radius."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtr

from bnspe.config.eos_plan import Pulsar
from bnspe.eos import log_spline
from bnspe.eos.curves import EDGES, MASS_STEP, MASSES
from bnspe.inference import weights
from bnspe.physics.stars.sequence import Stars

#: Splines in the mass and in the radius.
_SPLINES = (10, 10)
#: Points along each that normalize them.
_POINTS = 80
#: Radii in the table.
_RADII = 200
#: Beyond the samples' radii, ln L falls by this for each of their standard deviations.
_FALL = 4.0


@dataclass(frozen=True)
class PulsarLikelihood:
    """ln L at some rows of `MASSES`, and at even radii in km if those were measured.

    Samples are taken to have had a flat prior in mass and radius.
    """

    rows: slice
    table: NDArray
    radii: NDArray | None = None
    fall: float = 0.0

    @classmethod
    def of(cls, pulsar: Pulsar) -> "PulsarLikelihood":
        """Tabulate a measurement."""
        if pulsar.samples is not None:
            return cls._from_samples(*pulsar.samples.T)
        assert pulsar.mass is not None
        with np.errstate(divide="ignore"):
            fractions = np.diff(ndtr((EDGES - pulsar.mass[0]) / pulsar.mass[1]))
            return cls(slice(None), np.log(fractions / MASS_STEP))

    @classmethod
    def _from_samples(cls, masses: NDArray, radii: NDArray, given: NDArray) -> "PulsarLikelihood":
        ranges = np.array([[masses.min(), masses.max()], [radii.min(), radii.max()]])
        basis, fractions = log_spline.Basis(ranges, _SPLINES), given / given.sum()
        steps = (np.arange(_POINTS) + 0.5) / _POINTS
        first, second = np.meshgrid(*(low + steps * (high - low) for low, high in ranges))
        terms = basis(first.ravel(), second.ravel())
        log_areas = np.full(len(terms), np.log(np.ptp(ranges, axis=1).prod() / len(terms)))
        mean_terms = (basis.along(0, masses).T * fractions) @ basis.along(1, radii)
        effective = weights.effective_size(np.log(fractions))
        fitted = log_spline.fit(basis, mean_terms.ravel(), effective, terms, log_areas).coefficients
        inside = np.searchsorted(MASSES, ranges[0] + [-MASS_STEP / 2, MASS_STEP / 2])
        rows, grid = slice(*inside.tolist()), np.linspace(ranges[1, 0], ranges[1, 1], _RADII)
        table = basis.along(0, MASSES[rows]) @ fitted.reshape(_SPLINES) @ basis.along(1, grid).T
        return cls(rows, table - logsumexp(log_areas + terms @ fitted), grid, _FALL / radii.std())

    def __call__(self, stars: Stars, density: NDArray) -> float:
        """Integrate over the pulsar's mass, which has this density on `MASSES`."""
        values = self.table
        if self.radii is not None:
            own = stars.radii(MASSES[self.rows])
            places = np.interp(own, self.radii, np.linspace(0, _RADII - 1 - 1e-9, _RADII))
            rows, at = np.arange(len(own)), places.astype(int)
            values = self.table[rows, at] + places % 1 * (
                self.table[rows, at + 1] - self.table[rows, at]
            )
            values -= self.fall * np.abs(own - np.clip(own, self.radii[0], self.radii[-1]))
        with np.errstate(divide="ignore"):
            return float(np.log(MASS_STEP * density[self.rows] @ np.exp(values)))
