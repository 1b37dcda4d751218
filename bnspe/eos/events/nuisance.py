"""The points of the integral over a run's masses, spins and redshift, at any tides."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from bnspe.eos.events.distances import OUTSIDE, Distances
from bnspe.eos.events.mean_weights import MeanWeights
from bnspe.eos.events.rerun import Rerun
from bnspe.eos.events.ridge import Ridge
from bnspe.errors import RunError
from bnspe.inference import weights
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.sampling.cube import Cube
from bnspe.inference.sampling.proposal import Proposal
from bnspe.physics.fixed_eos import nominal_tides
from bnspe.physics.parameters import BOTH_MASSES, describe, heavier_first
from bnspe.physics.prior import IntrinsicPrior, log_probability

#: The templates are wider than the posterior already, but the tails of the tides lie further out.
_NARROW = {"ratio": 0.7, "spin": 0.65, "chirp": 0.5}
_WIDE = {"ratio": 1.2, "spin": 1.0, "chirp": 0.6}
#: A sum has so many Gaussians.
_GAUSSIANS = 1024
#: Each is as wide as this power of the likelihood.
_TEMPER = 0.55
#: The fraction of a faint signal's points that comes from the prior.
_PRIOR_FRACTION = 0.05
#: So many of the largest weights are levelled, so that no single point takes all the Gaussians.
_TRUNCATED = 12
#: The points that are tried at most.
_MOST_TRIED = 2**19
#: The fewest of them that must be possible.
_FEWEST = 20
#: So many give the `MeanWeights`, and twice as many at each further level.
_WEIGHED = 160


@dataclass(frozen=True)
class Nuisance:
    """Points with nominal tides; impossible ones are left out.

    Attributes
    ----------
    labelled
        The binaries, in the order of the stars in which they were drawn.
    distances, stretches
        In Mpc, and one plus each redshift.
    log_weights
        Their sum with the likelihood and the population's density of each star's source-frame
        mass, over ``tried``, is the integral.
    numbers
        The place of each among those that were tried.
    """

    labelled: NDArray
    distances: NDArray
    stretches: NDArray
    log_weights: NDArray
    numbers: NDArray
    tried: int

    def __len__(self) -> int:
        return len(self.labelled)

    def __add__(self, other: "Nuisance") -> "Nuisance":
        later = replace(other, numbers=other.numbers + self.tried)
        a, b, c, d, e = map(
            np.concatenate, zip(astuple(self)[:-1], astuple(later)[:-1], strict=True)
        )
        return Nuisance(a, b, c, d, e, self.tried + other.tried)

    @property
    def intrinsic_samples(self) -> NDArray:
        """Give them with the heavier star first."""
        return heavier_first(self.labelled)

    @property
    def masses(self) -> NDArray:
        """Give those of `intrinsic_samples` in the source's frame."""
        return self.intrinsic_samples[:, BOTH_MASSES] / self.stretches[:, None]


#: Tries so many more points. Quasi-random ones are at their best if the total is a power of two.
Source = Callable[[int], Nuisance]


@dataclass(frozen=True)
class Integration:
    """The ways to draw `Nuisance` points for one run; only a loud one has ``distances``.

    It has ``mean_weights`` too if its first stage is not the true likelihood.
    """

    rerun: Rerun
    ridge: Ridge
    distances: Distances | None
    mean_weights: MeanWeights | None = None

    @classmethod
    def of(cls, rerun: Rerun, level: int, rng: np.random.Generator) -> "Integration":
        """Fit the ridge, and weigh the distances."""
        problem = rerun.likelihood.problem
        prior = IntrinsicPrior({**problem.priors, **nominal_tides()})
        coordinates = Coordinates(prior, problem.waveform, problem.band)
        if rerun.anchor is None:
            return cls(rerun, Ridge.level(coordinates), None)
        ridge = Ridge.through(coordinates, rerun.templates)
        plain = cls(rerun, ridge, Distances.of(rerun, ridge, level, rng))
        if not rerun.likelihood.needs_weighing:
            return plain
        points = enough(plain.first_source(level, rng), _WEIGHED << level)
        known = points.intrinsic_samples, points.log_weights, level, rng
        return replace(plain, mean_weights=MeanWeights.of(rerun, ridge, *known))

    def log_weights_at(self, points: Nuisance, tides: NDArray) -> NDArray:
        """Give the points' weights for each of a row of mean tides."""
        changes = self.distances and self.distances.changes
        tides = np.broadcast_to(tides, (len(points), tides.shape[-1]))
        of_distances = changes.at(points.distances, tides) if changes else 0 * tides
        of_weights = self.mean_weights.at(tides) if self.mean_weights else 0.0
        return points.log_weights[:, None] + of_distances + of_weights

    def stretches_at(self, points: Nuisance, log_likelihoods: NDArray) -> NDArray:
        """Give one plus the redshift at which each point lies, for each of a row of its ln L."""
        if self.distances is None:
            return np.broadcast_to(points.stretches[:, None], log_likelihoods.shape)
        distances = self.distances.moved(points.distances[:, None], log_likelihoods)
        return self.rerun.run.stretches(distances)

    def first_source(self, level: int, rng: np.random.Generator) -> Source:
        """Draw about the templates; quasi-randomly for a loud signal, whose peak is simple."""
        centres = self.ridge.without_tides(self.rerun.templates)
        coordinates = self.ridge.coordinates
        if self.rerun.anchor is None:
            return self._gaussians(centres[rng.permutation(len(centres))[:_GAUSSIANS]], rng)
        scales = _WIDE if level else _NARROW
        cube = Cube(coordinates, coordinates.to_points(centres), np.zeros(len(centres)), scales)
        sequence = qmc.Sobol(cube.size + 1, rng=rng)

        def source(count: int) -> Nuisance:
            unit = sequence.random(count)
            return self._weighed(*cube.transform(unit[:, :-1]), unit[:, -1], rng)

        return source

    def source_about(
        self, points: Nuisance, log_needs: NDArray, rng: np.random.Generator
    ) -> Source:
        """Draw where earlier points were needed most, on peaks and ridges of any shape."""
        truncated = weights.truncated(log_needs, _TRUNCATED)
        chosen = [weights.resample(each, _GAUSSIANS // 2, rng) for each in (log_needs, truncated)]
        return self._gaussians(points.labelled[rng.permutation(np.concatenate(chosen))], rng)

    def _gaussians(self, centres: NDArray, rng: np.random.Generator) -> Source:
        coordinates = self.ridge.coordinates
        snrs = self.rerun.run.samples["network_matched_filter_snr"]
        prior_fraction = 0.0 if self.rerun.anchor else _PRIOR_FRACTION
        width = _TEMPER * snrs.median() ** 2
        proposal = Proposal(coordinates, coordinates.to_points(centres), width, prior_fraction)

        def source(count: int) -> Nuisance:
            draws = proposal.draw(
                count, lambda intrinsic_samples: np.zeros(len(intrinsic_samples)), rng
            )
            fractions = rng.random(len(draws.intrinsic_samples))
            points = self._weighed(draws.intrinsic_samples, draws.log_base, fractions, rng)
            return replace(points, numbers=rng.permutation(count)[points.numbers], tried=count)

        return source

    def _weighed(
        self,
        intrinsic_samples: NDArray,
        log_base: NDArray,
        fractions: NDArray,
        rng: np.random.Generator,
    ) -> Nuisance:
        """Add redshifts, and divide the masses' prior out of ``log_base``, prior over proposal."""
        run, prior = self.rerun.run, self.ridge.coordinates.prior
        distances, log_fractions = self._distances(intrinsic_samples, fractions, rng)
        stretches = run.stretches(distances)
        masses = intrinsic_samples[:, BOTH_MASSES][:, run.black_holes :] / stretches[:, None]
        lightest, heaviest = run.masses
        is_possible = np.all((masses >= lightest) & (masses <= heaviest), axis=1)
        (kept,) = np.nonzero(is_possible & np.isfinite(log_base + log_fractions))
        values = describe(intrinsic_samples[kept])
        log_prior = sum(
            log_probability(prior.free[name], values[name]) for name in prior.mass_names
        )
        # Stars without labels stand for both of their orders.
        orders = 2 if prior.ranges["mass_ratio"][1] <= 1 and not run.black_holes else 1
        area = orders * values["mass_1"] ** 2 / values["chirp_mass"] / stretches[kept] ** 2
        log_weights = (log_base + log_fractions)[kept] - log_prior + np.log(area)
        return Nuisance(
            intrinsic_samples[kept],
            distances[kept],
            stretches[kept],
            log_weights,
            kept,
            len(intrinsic_samples),
        )

    def _distances(
        self, intrinsic_samples: NDArray, fractions: NDArray, rng: np.random.Generator
    ) -> tuple[NDArray, NDArray]:
        """Give distances, and the log of their weights."""
        if self.distances is None:
            return self.rerun.reconstructed(intrinsic_samples, rng)
        return self.distances.at(fractions)


def enough(source: Source, count: int) -> Nuisance:
    """Double the points until so many are possible.

    Raises
    ------
    RunError
        If hardly any is.
    """
    points = source(1 << count.bit_length())
    while len(points) < count and points.tried < _MOST_TRIED:
        points += source(points.tried)
    if len(points) < _FEWEST:
        raise RunError(OUTSIDE)
    return points
