"""Reduced bases of a prior's waveforms and of their power, each with its nodes.

A basis grows by the greedy algorithm on the worst of some fresh waveforms, until several whole
batches hold none that it misses. So the last batches are a test on waveforms that it never saw.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import RunError
from bnspe.physics.calibration import Calibration, phase_factor
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.parameters import describe
from bnspe.physics.prior import IntrinsicPrior
from bnspe.physics.waveforms.waveform import Waveform
from bnspe.roq.bands import Bands
from surrogate.domain import SOLAR_MASS_SECONDS
from surrogate.training.basis import empirical_interpolants, greedy_basis

#: One basis serves chirp masses whose phases at the lowest frequency span so many rad.
_PHASE_SPAN = 500.0
#: Above this frequency in Hz, a detector's share of the SNR falls about as its inverse.
_KNEE = 100.0
#: The largest share of a waveform's norm that a basis may miss, at each try.
TOLERANCES = (4e-5, 1e-5)
#: The waveforms of a batch, the worst of them that are searched, and the clean batches that end it.
_BATCH, _SEARCHED, _CLEAN = 500, 100, 6
#: One round brings its waveforms' errors down by this factor, or else to the tolerance.
_GAIN = 0.05
_MOST_VECTORS = 3000


class Basis(NamedTuple):
    """A waveform under the bands' windows is its values at the ``nodes``, in Hz, times ``rows``."""

    nodes: NDArray
    rows: NDArray


@dataclass(frozen=True)
class Family:
    """The waveforms of a prior, under any of some calibrations, and how closely to span them."""

    waveform: Waveform
    prior: IntrinsicPrior
    calibrations: tuple[Calibration, ...]
    bands: Bands
    tolerance: float = TOLERANCES[0]

    def chirp_mass_ranges(self) -> NDArray:
        """Cut the prior's into rows, each for one linear basis."""
        time = SOLAR_MASS_SECONDS * np.pi * self.waveform.frequencies.minimum
        ends = np.multiply(self.prior.ranges["chirp_mass"], [1 - 1e-9, 1 + 1e-9])
        phases = 3 / 128 * (time * ends) ** (-5 / 3)
        steps = np.linspace(phases[0], phases[1], math.ceil(np.ptp(phases) / _PHASE_SPAN) + 1)
        edges = (128 / 3 * steps) ** (-3 / 5) / time
        return np.column_stack([edges[:-1], edges[1:]])

    def linear(self, chirp_masses: NDArray, rng: np.random.Generator) -> Basis:
        """Build the basis of the strain, between two chirp masses."""
        return self._basis(lambda: self._strains(chirp_masses, rng), self._emphasis)

    def quadratic(self, rng: np.random.Generator) -> Basis:
        """Build the basis of the strain's squared modulus."""
        ends = np.array(self.prior.ranges["chirp_mass"])
        weights = self._emphasis**2 / np.sqrt(self._fractions)
        return self._basis(lambda: np.abs(self._strains(ends, rng)) ** 2, weights)

    @cached_property
    def _fractions(self) -> NDArray:
        """Give each frequency's share of the squared SNR, in no particular detector."""
        bands = self.bands
        fractions = bands.steps / bands.frequencies / (1 + (bands.frequencies / _KNEE) ** 2)
        return fractions / fractions.sum()

    @cached_property
    def _emphasis(self) -> NDArray:
        return np.sqrt(self._fractions) / self.bands.frequencies**NEWTONIAN_SLOPE

    def _strains(self, chirp_masses: NDArray, rng: np.random.Generator) -> NDArray:
        """Draw a batch that crowds the prior's edges, where a basis is at its worst."""
        unit = rng.beta(0.5, 0.5, (_BATCH // 2, len(self.prior.free)))
        edges = self.prior.transform(unit)
        edges = edges[self.prior.allows(describe(edges))]
        intrinsic_samples = np.vstack([edges, self.prior.draw(_BATCH - len(edges), rng)])
        masses = chirp_masses[0] + np.ptp(chirp_masses) * rng.beta(0.5, 0.5, _BATCH)
        frequencies = self.bands.frequencies
        amplitude, phase = self.waveform.spectra(
            frequencies, self.waveform.with_chirp_mass(intrinsic_samples, masses)
        )
        strains = amplitude * np.exp(1j * phase)
        for first, each in enumerate(self.calibrations):
            own = strains[first :: len(self.calibrations)]
            errors = rng.normal(each.means, each.deviations, (len(own), *each.means.shape))
            size, angle = np.moveaxis(errors @ each.basis(frequencies), 1, 0)
            own *= (1 + size) * phase_factor(angle)
        return strains

    def _basis(self, draw: Callable[[], NDArray], weights: NDArray) -> Basis:
        def batches() -> Iterator[NDArray]:
            while True:
                batch = draw() * weights
                yield batch / np.linalg.norm(batch, axis=1, keepdims=True)

        nodes, rows = empirical_interpolants(_enriched(batches(), self.tolerance))
        rows *= weights[nodes, None] * (self.bands.windows / weights)
        return Basis(self.bands.frequencies[nodes], rows)


def _enriched(batches: Iterator[NDArray], tolerance: float) -> NDArray:
    """Give orthonormal rows that span waveforms of norm 1."""
    batch = next(batches)
    basis, clean = batch[:0], 0
    while clean < _CLEAN:
        # The batch is searched to the end before the next, which is then a fair test.
        residuals, clean = batch - (batch @ basis.conj().T) @ basis, clean + 1
        while (errors := np.linalg.norm(residuals, axis=1)).max() > tolerance:
            residuals, clean = residuals[errors > tolerance], 0
            worst = residuals[np.argsort(errors[errors > tolerance])[-_SEARCHED:]]
            # Their round-off along the basis would grow by 1 / tolerance with each round.
            worst -= (worst @ basis.conj().T) @ basis
            gain = max(_GAIN, tolerance / errors.max() / 2)
            added = greedy_basis(worst, gain * np.abs(worst).max())
            residuals -= (residuals @ added.conj().T) @ added
            basis = np.vstack([basis, added])
            if len(basis) > _MOST_VECTORS:
                raise RunError(
                    f"a basis needs over {_MOST_VECTORS} vectors; narrow the priors of the spins "
                    "or the mass ratio, or raise data.minimum_frequency"
                )
        batch = next(batches)
    return basis
