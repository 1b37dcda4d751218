"""The templates of a scan: enough for any signal in the prior to match one of them well."""

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.sampling.proposal import Proposal
from bnspe.inference.search.trigger import Templates
from bnspe.physics.parameters import BOTH_MASSES, with_chirp_mass
from bnspe.physics.prior import IntrinsicPrior
from bnspe.physics.waveforms.waveform import Waveform

#: Random templates in each cell of 1 rad; three leave a twentieth of the cells empty.
_PER_CELL = 3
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


def count_templates(coordinates: Coordinates, waveform: Waveform, shapes: NDArray) -> float:
    """Give the number that covers the prior; the phases of a few ``shapes`` measure its volume."""
    return _PER_CELL * _cells(coordinates, waveform, shapes)


def gather_templates(
    coordinates: Coordinates, scan: Templates, count: int, growth: float, rng: np.random.Generator
) -> NDArray:
    """Draw binaries about a scan's best, whose cells hold ``growth`` times the templates by now."""
    best = np.argsort(scan.snr_squared)[-max(int(count / (_PER_CELL * growth)), _FEWEST_CENTRES) :]
    centres = coordinates.to_points(scan.intrinsic_samples[rng.permutation(best)])
    points = Proposal(coordinates, centres, _CELL_SNR_SQUARED).scattered(count, rng)
    intrinsic_samples, log_prior = coordinates.to_intrinsic(points)
    return intrinsic_samples[np.isfinite(log_prior)]


def place_templates(coordinates: Coordinates, wanted: float, rng: np.random.Generator) -> NDArray:
    """Draw about so many binaries from all over the prior."""
    prior, count = coordinates.prior, int(np.clip(wanted, _FEWEST, _MOST))
    if "chirp" not in coordinates.names:
        return prior.draw(count, rng)
    even = _evenly_in_phase(prior, int(_EVEN_FRACTION * count), rng)
    return np.vstack([even, prior.draw(count - len(even), rng)])


def _evenly_in_phase(prior: IntrinsicPrior, count: int, rng: np.random.Generator) -> NDArray:
    """Spread nearly so many binaries along the chirp, to see signals where the prior is thin."""
    longest, shortest = np.array(prior.ranges["chirp_mass"]) ** (-5 / 3)
    left = np.arange(count)
    chirp_masses = (shortest + (longest - shortest) * (left + rng.random()) / count) ** -0.6
    intrinsic_samples = with_chirp_mass(prior.draw(count, rng), chirp_masses)
    for _ in range(_SHAPE_TRIES):
        left = left[~np.isfinite(prior.log_density(intrinsic_samples[left]))]
        if not len(left):
            return intrinsic_samples
        intrinsic_samples[left] = with_chirp_mass(prior.draw(len(left), rng), chirp_masses[left])
    intrinsic_samples[left] = _at_the_tips(prior, intrinsic_samples[left], chirp_masses[left])
    return intrinsic_samples[np.isfinite(prior.log_density(intrinsic_samples))]


def _at_the_tips(prior: IntrinsicPrior, shapes: NDArray, chirp_masses: NDArray) -> NDArray:
    """Give binaries the mass ratio of the nearer corner of the prior, whose tip allows no other."""
    is_heavy = chirp_masses > np.mean(prior.ranges["chirp_mass"])
    shapes[:, BOTH_MASSES] = prior.extremes[is_heavy.astype(int)][:, BOTH_MASSES]
    return with_chirp_mass(shapes, chirp_masses)


def _cells(coordinates: Coordinates, waveform: Waveform, shapes: NDArray) -> float:
    """Count the prior's cells: its length in chirp mass times its extents across that."""
    chirp_masses = coordinates.prior.ranges["chirp_mass"]
    ends = np.vstack([waveform.with_chirp_mass(shapes[:1], mass) for mass in chirp_masses])
    phases = coordinates.phases(waveform.with_chirp_mass(shapes, chirp_masses[0]), ends)
    along = np.diff(coordinates.phases(ends, ends), axis=0)[0]
    length = np.linalg.norm(along)
    phases -= phases.mean(axis=0)
    if length > 1e-6:
        phases -= np.outer(phases @ along, along) / length**2
    # A uniform distribution is the root of 12 standard deviations wide.
    extents = np.sqrt(12 / len(phases)) * np.linalg.svd(phases, compute_uv=False)
    return float(max(length, 1) * np.prod(np.maximum(extents, 1)))
