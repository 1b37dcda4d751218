"""The likelihood grids of an event of which there are only samples.

Its likelihood is estimated in the mass ratio and the mean tide, with a few terms in the difference
of the two tides. The chirp mass, and so the redshift, is taken to be independent of those.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp
from scipy.stats import qmc

from bnspe.config.eos_plan import SampledEvent
from bnspe.eos import log_spline
from bnspe.eos.events.likelihood_grids import (
    BLOCKS,
    SIDES,
    TIDE_OFFSET,
    Axis,
    LikelihoodGrids,
    heavier_fraction,
    mean_tides,
    scaled,
)
from bnspe.inference import weights
from bnspe.physics import parameters
from bnspe.physics.parameters import BOTH_MASSES, BOTH_TIDES, describe, heavier_first, swapped

#: Splines in the mass ratio and in the mean tide.
_SPLINES = 7, 16
#: The estimate reaches so many standard deviations past the last samples.
_MARGIN = 0.25
#: Two to this power of points normalize it.
_LOG2_POINTS = 14
#: Two to this power are likelihood grids.
_LOG2_LIKELIHOOD_GRIDS = 9
#: The nodes of those.
_NODES = 41
#: Other estimates that the samples allow, whose scatter is the error.
_ALTERNATIVES = 16
#: They end abruptly if this last fraction of their range is crowded.
_EDGE = 0.05
#: It is if it holds this fraction of what a flat density would.
_CROWDED = 0.25
#: Beyond the samples, ln L falls by at least this for each step.
_LEAST_FALL = 0.2
#: The terms of so many samples take 100 MB.
_AT_ONCE = 100_000


@dataclass(frozen=True)
class _Terms:
    """The terms of the log likelihood; ``spread`` scales the difference of the tides, unless 0."""

    basis: log_spline.Basis
    spread: float

    def __call__(self, intrinsic_samples: NDArray) -> NDArray:
        places = np.array(
            [describe(intrinsic_samples)["mass_ratio"], scaled(mean_tides(intrinsic_samples))]
        )
        if not self.spread:
            return self.basis(*places)
        low, high = self.basis.ranges.T[:, :, None]
        ratio, tide = (2 * places - low - high) / (high - low)
        difference = np.diff(intrinsic_samples[:, BOTH_TIDES])[:, 0] / self.spread
        further = difference * np.array([np.ones_like(ratio), ratio, tide, difference])
        return np.hstack([self.basis(*places), further.T])


def estimate(event: SampledEvent, rng: np.random.Generator) -> list[LikelihoodGrids]:
    """Give the best estimate, and then the alternatives; each is known up to a factor."""
    prior, intrinsic_samples = event.prior, heavier_first(event.intrinsic_samples)
    orders = intrinsic_samples, swapped(intrinsic_samples)
    masses = np.array([prior.log_masses(each) for each in orders])
    has_both_orders = bool(np.isfinite(masses[1]).any())

    def log_tides(intrinsic_samples: NDArray) -> NDArray:
        other = prior.log_tides(swapped(intrinsic_samples)) if has_both_orders else -np.inf
        return np.logaddexp(prior.log_tides(intrinsic_samples), other)

    # These make the prior flat in the source-frame masses; that of the tides stays.
    sampled = logsumexp(masses + [prior.log_tides(each) for each in orders], axis=0)
    log_weights = (
        np.log(event.weights * event.to_source**2) + log_tides(intrinsic_samples) - sampled
    )
    fractions, has_pair = weights.normalized(log_weights), len(prior.tide_names) == 2
    repeats = np.unique(intrinsic_samples, axis=0, return_inverse=True)[1].ravel()
    effective = 1 / np.sum(np.bincount(repeats, fractions) ** 2)

    basis = log_spline.Basis(_ranges(intrinsic_samples, prior.tide_limits), _SPLINES)
    terms = _Terms(basis, float(np.diff(intrinsic_samples[:, BOTH_TIDES]).std()) * has_pair)
    points, log_volumes = _points(basis.ranges, has_pair, _differences(intrinsic_samples), rng)
    log_factors = log_tides(points) + log_volumes
    at_points = terms(points[np.isfinite(log_factors)])
    log_factors = log_factors[np.isfinite(log_factors)]
    pieces = np.array_split(
        np.arange(len(intrinsic_samples)), len(intrinsic_samples) // _AT_ONCE + 1
    )
    mean_terms = np.sum(
        [fractions[rows] @ terms(intrinsic_samples[rows]) for rows in pieces], axis=0
    )
    fit = log_spline.fit(basis, mean_terms, effective, at_points, log_factors)
    coefficients = np.vstack([fit.coefficients, fit.draws(_ALTERNATIVES, rng)]).T
    log_norms = logsumexp(log_factors[:, None] + at_points @ coefficients, axis=0)
    chirp_masses = describe(intrinsic_samples)["chirp_mass"] * event.to_source
    axis = Axis.between(basis.ranges[1].tolist(), _NODES, prior.tide_limits)
    return _likelihood_grids(terms, coefficients, log_norms, (chirp_masses, fractions), axis, rng)


def is_cut(event: SampledEvent, masses: tuple[float, float]) -> bool:
    """Tell whether the samples end abruptly at a mass ratio that a population could pass."""
    values = describe(heavier_first(event.intrinsic_samples))
    ratios, chirp_mass = values["mass_ratio"], np.median(values["chirp_mass"] * event.to_source)
    reach = _EDGE * np.ptp(ratios)
    heavier, lighter = parameters.masses(
        {"chirp_mass": chirp_mass, "mass_ratio": ratios.min() - reach}
    )
    is_crowded = np.average(ratios < ratios.min() + reach, weights=event.weights) > _CROWDED * _EDGE
    return bool(is_crowded and masses[0] < lighter and heavier < masses[1])


def _ranges(intrinsic_samples: NDArray, limits: tuple[float, float]) -> NDArray:
    ratios, tides = describe(intrinsic_samples)["mass_ratio"], scaled(mean_tides(intrinsic_samples))
    ends = np.array([tides.min(), tides.max()]) + _MARGIN * tides.std() * np.array([-1, 1])
    most = min(ratios.max() + _MARGIN * ratios.std(), 1.0)
    return np.array([[ratios.min(), most], np.clip(ends, *scaled(limits))])


def _with_ratios(ratios: NDArray, tides: NDArray | float = 0.0) -> NDArray:
    intrinsic_samples = parameters.to_intrinsic(
        {"mass_1": 1.0, "mass_2": ratios, "lambda_1": 0, "lambda_2": 0}
    )
    intrinsic_samples[:, BOTH_TIDES] = tides
    return intrinsic_samples


def _differences(intrinsic_samples: NDArray) -> tuple[float, float] | None:
    """Give the range of Λ2 - Λ1, or None if the prior ends where either Λ is 0."""
    if np.all(intrinsic_samples[:, BOTH_TIDES] >= 0):
        return None
    differences = np.diff(intrinsic_samples[:, BOTH_TIDES])
    margin = _MARGIN * differences.std()
    return differences.min() - margin, differences.max() + margin


def _points(
    ranges: NDArray,
    has_pair: bool,
    differences: tuple[float, float] | None,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray]:
    """Spread binaries over the ranges, with the log of each one's volume in q and the tides."""
    unit = qmc.Sobol(3, rng=rng).random_base2(_LOG2_POINTS)
    ratios, places = (ranges[:, 0] + unit[:, :2] * np.ptp(ranges, axis=1)).T
    means = np.exp(places) - TIDE_OFFSET
    fraction = heavier_fraction(_with_ratios(ratios)[:, BOTH_MASSES])
    volumes = np.ptp(ranges, axis=1).prod() * np.exp(places) / len(unit)
    if not has_pair:
        volumes *= sum(parameters.tidal_weights(1.0, ratios)[:2])
        return _with_ratios(ratios, means[:, None]), np.log(volumes)
    if (
        differences is not None
    ):  # the step from the mean and the difference to both Λ has no Jacobian
        gaps = differences[0] + unit[:, 2] * np.ptp(differences)
        tides = np.column_stack([means - (1 - fraction) * gaps, means + fraction * gaps])
        return _with_ratios(ratios, tides), np.log(volumes * np.ptp(differences))
    tides = (
        np.column_stack([unit[:, 2] / fraction, (1 - unit[:, 2]) / (1 - fraction)]) * means[:, None]
    )
    return _with_ratios(ratios, tides), np.log(volumes * means / fraction / (1 - fraction))


def _likelihood_grids(
    terms: _Terms,
    coefficients: NDArray,
    log_norms: NDArray,
    chirp_masses: tuple[NDArray, NDArray],
    axis: Axis,
    rng: np.random.Generator,
) -> list[LikelihoodGrids]:
    """Evaluate each column of coefficients; ``chirp_masses`` come with their fractions."""
    unit = qmc.Sobol(2, rng=rng).random_base2(_LOG2_LIKELIHOOD_GRIDS)
    low, high = terms.basis.ranges[0]
    ratios, order = low + unit[:, 0] * (high - low), np.argsort(chirp_masses[0])
    chirps = np.interp(unit[:, 1], np.cumsum(chirp_masses[1][order]), chirp_masses[0][order])
    masses = np.column_stack(parameters.masses({"chirp_mass": chirps, "mass_ratio": ratios}))
    tables = np.empty((len(log_norms), len(masses), axis.size, len(SIDES)))
    for index, side in enumerate(SIDES):
        tides = axis.pair(masses, axis.tides, side).reshape(-1, 2)
        values = terms(_with_ratios(np.repeat(ratios, axis.size), tides)) @ coefficients - log_norms
        tables[..., index] = values.T.reshape(tables.shape[:-1]) + np.log(
            (high - low) / len(masses)
        )
    best = LikelihoodGrids(masses, tables[0], np.arange(len(masses)) * BLOCKS // len(masses), axis)
    axis = axis.falling(best.profile, _LEAST_FALL)
    return [replace(best, table=table, axis=axis) for table in tables]
