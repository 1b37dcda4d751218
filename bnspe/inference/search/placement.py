"""The templates of a scan: enough for any signal in the prior to match one of them well."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.sampling.proposal import Proposal
from bnspe.inference.search.trigger import Templates
from bnspe.physics.parameters import BOTH_MASSES, with_chirp_mass
from bnspe.physics.prior import IntrinsicPrior
from bnspe.physics.waveforms.waveform import Waveform

#: Random templates in each cell of 1 rad that the prior touches. Under 0.1% of its signals then
#: have none that recovers 60% of their squared SNR.
_PER_CELL = 2.5
#: So many draws from the prior show which phases it allows.
_SHAPES = 4096
#: Across the chirp, those differ in at most so many ways.
_DIMENSIONS = 4
#: The fewest templates that seed a proposal well.
_FEWEST = 2000
#: The most, which bounds the time of a scan.
_MOST = 600_000
#: This fraction lies evenly in phase, and the rest follows the prior.
_EVEN_FRACTION = 0.75
#: Each of those tries so many shapes, as a corner of the prior on the masses allows few.
_SHAPE_TRIES = 30
#: The posterior of a signal of this squared SNR is as wide as a cell.
_CELL_SNR_SQUARED = 8.0
#: At least so many cells are kept.
_FEWEST_CENTRES = 100


class Cover(NamedTuple):
    """How many templates a prior takes, and the shapes that they are drawn from.

    A prior on the spins may crowd its draws into a small part of the phases that it allows, and
    templates that followed it would miss the signals in its tails.

    Attributes
    ----------
    shapes : (n_shapes, n_intrinsic) array
        Binaries from the prior, whose chirp masses are of no matter.
    chances : (n_shapes,) array
        With these they lie evenly in phase.
    """

    templates: float
    shapes: NDArray
    chances: NDArray

    @classmethod
    def of(cls, coordinates: Coordinates, waveform: Waveform, rng: np.random.Generator) -> "Cover":
        """Count the prior's cells: its length in chirp mass times those across that."""
        shapes = coordinates.prior.draw(_SHAPES, rng)
        chirp_masses = coordinates.prior.ranges["chirp_mass"]
        ends = np.vstack([waveform.with_chirp_mass(shapes[:1], mass) for mass in chirp_masses])
        phases = coordinates.phases(waveform.with_chirp_mass(shapes, chirp_masses[0]), ends)
        along = np.diff(coordinates.phases(ends, ends), axis=0)[0]
        length = float(np.linalg.norm(along))
        phases -= phases.mean(axis=0)
        if length > 1e-6:
            phases -= np.outer(phases @ along, along) / length**2
        across = phases @ np.linalg.eigh(phases.T @ phases)[1][:, -_DIMENSIONS:]
        _, cells, members = np.unique(
            np.rint(across), axis=0, return_inverse=True, return_counts=True
        )
        chances = 1 / (members[cells.ravel()] * len(members))
        return cls(_PER_CELL * max(length, 1) * len(members), shapes, chances)

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Give shapes that lie evenly in phase."""
        return self.shapes[rng.choice(len(self.shapes), count, p=self.chances)]


def gather_templates(
    coordinates: Coordinates, scan: Templates, count: int, growth: float, rng: np.random.Generator
) -> NDArray:
    """Draw binaries about a scan's best, whose cells hold ``growth`` times the templates by now."""
    best = np.argsort(scan.snr_squared)[-max(int(count / (_PER_CELL * growth)), _FEWEST_CENTRES) :]
    centres = coordinates.to_points(scan.intrinsic_samples[rng.permutation(best)])
    points = Proposal(coordinates, centres, _CELL_SNR_SQUARED).scattered(count, rng)
    intrinsic_samples, log_prior = coordinates.to_intrinsic(points)
    return intrinsic_samples[np.isfinite(log_prior)]


def place_templates(coordinates: Coordinates, cover: Cover, rng: np.random.Generator) -> NDArray:
    """Draw binaries from all over the prior."""
    prior, count = coordinates.prior, int(np.clip(cover.templates, _FEWEST, _MOST))
    if "chirp" not in coordinates.names:
        return prior.draw(count, rng)
    even = _evenly_in_phase(prior, cover, int(_EVEN_FRACTION * count), rng)
    return np.vstack([even, prior.draw(count - len(even), rng)])


def _evenly_in_phase(
    prior: IntrinsicPrior, cover: Cover, count: int, rng: np.random.Generator
) -> NDArray:
    """Spread nearly so many binaries along the chirp, to see signals where the prior is thin."""
    longest, shortest = np.array(prior.ranges["chirp_mass"]) ** (-5 / 3)
    left = np.arange(count)
    chirp_masses = (shortest + (longest - shortest) * (left + rng.random()) / count) ** -0.6
    intrinsic_samples = with_chirp_mass(cover.draw(count, rng), chirp_masses)
    for _ in range(_SHAPE_TRIES):
        left = left[~np.isfinite(prior.log_density(intrinsic_samples[left]))]
        if not len(left):
            return intrinsic_samples
        intrinsic_samples[left] = with_chirp_mass(cover.draw(len(left), rng), chirp_masses[left])
    intrinsic_samples[left] = _at_the_tips(prior, intrinsic_samples[left], chirp_masses[left])
    return intrinsic_samples[np.isfinite(prior.log_density(intrinsic_samples))]


def _at_the_tips(prior: IntrinsicPrior, shapes: NDArray, chirp_masses: NDArray) -> NDArray:
    """Give binaries the mass ratio of the nearer corner of the prior, whose tip allows no other."""
    is_heavy = chirp_masses > np.mean(prior.ranges["chirp_mass"])
    shapes[:, BOTH_MASSES] = prior.extremes[is_heavy.astype(int)][:, BOTH_MASSES]
    return with_chirp_mass(shapes, chirp_masses)
