"""The distance of a loud signal, which is nearly independent of its masses, spins and tides.

It sets the redshift, and so the source-frame masses and the tides that an equation of state gives
them. Matter that fits badly does best far in its tails, which are therefore drawn more often. Those
tails do change with the tides, by a fifth in an example, as another template sees other noise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logsumexp

from bnspe.eos.events.likelihood_grids import TIDE_OFFSET, USUAL_POWER, scaled
from bnspe.eos.events.rerun import Rerun
from bnspe.eos.events.ridge import Ridge
from bnspe.errors import RunError
from bnspe.inference import weights
from bnspe.inference.search.trigger import TEMPER
from bnspe.physics.parameters import DISTANCE, describe

OUTSIDE = "its stars lie outside eos.masses; widen that, or leave the event out"
#: Templates over which the distance's posterior is averaged.
_TEMPLATES = 12
#: Draws that give its width.
_DRAWS = 256
#: The posterior is cut into bins at these fractions, which crowd towards its ends.
_EDGES = np.concatenate([[0], expit(np.linspace(-9, 9, 19)), [1]])
#: By level, the standard deviations of the tides that are to be served.
_DEVIATIONS = 1.5, 5.5, 5.5
#: A bin is drawn by its fraction to a power, which is at least this.
_LEAST_POWER = 0.3
#: A template that recovers less than this fraction of the squared SNR is of no matter.
_LEAST_RECOVERED = 0.5
#: That change is measured at these fractions of the posterior.
_KNOT_FRACTIONS = expit(np.linspace(-7.5, 7.5, 6))
#: It is measured at so many standard deviations of the tides.
_KNOT_DEVIATIONS = np.linspace(-4, 4, 5)
#: A larger factor than this would rest on a few points.
_LARGEST_CHANGE = 5.0


class Changes(NamedTuple):
    """The log of the factor on the posterior, by `scaled` mean tide and log distance."""

    tides: NDArray
    log_distances: NDArray
    table: NDArray

    def at(self, distances: NDArray, tides: NDArray) -> NDArray:
        """Interpolate, for each distance and each mean tide in its row; the ends' values hold."""
        by_tide = _hats(np.log(distances), self.log_distances) @ self.table.T
        return np.einsum("ntk,nk->nt", _hats(scaled(tides), self.tides), by_tide)


def _hats(values: NDArray, knots: NDArray) -> NDArray:
    """Give each knot's weight in linear interpolation, along a last axis."""
    return np.stack([np.interp(values, knots, row) for row in np.eye(len(knots))], axis=-1)


@dataclass(frozen=True)
class Distances:
    """The quadrature's distances in Mpc, rising, and the posterior's fraction ``below`` each.

    Attributes
    ----------
    chances
        With which each bin is drawn.
    log_fraction
        Of the posterior that is kept: it reaches ``minimum_snr``, and has the population's masses.
    log_likelihood
        That of the templates.
    changes
        Where the distance sets the redshift.
    """

    rerun: Rerun
    distances: NDArray
    below: NDArray
    chances: NDArray
    log_fraction: float
    log_likelihood: float
    changes: Changes | None = None

    @classmethod
    def of(cls, rerun: Rerun, ridge: Ridge, level: int, rng: np.random.Generator) -> "Distances":
        """Weigh the quadrature samples."""
        assert rerun.anchor is not None
        templates = rerun.anchor.peak.templates.likely(_TEMPLATES, rng)
        log_weights, snrs = rerun.likelihood.quadrature_weights(templates)
        totals = logsumexp(log_weights, axis=1, keepdims=True)
        fractions = np.mean(
            np.exp(log_weights - totals) * (snrs >= (rerun.run.minimum_snr or 0)), axis=0
        )
        distances = rerun.likelihood.own_quadrature.extrinsic_samples[:, DISTANCE]
        detected = fractions.sum()
        fractions *= _is_possible(rerun, distances)
        if not fractions.any():
            raise RunError(OUTSIDE)
        likely = distances[weights.resample(np.log(fractions + 1e-300), _DRAWS, rng)]
        pull = _DEVIATIONS[level] * _leverage(rerun, likely)
        chances = np.diff(_EDGES) ** max(1 / np.hypot(1, pull), _LEAST_POWER)
        # Where samples are weighed later, their weights have the threshold too.
        log_fraction = np.log(
            fractions.sum() / (detected if rerun.likelihood.needs_weighing else 1)
        )
        usual = rerun.likelihood.typical_value(templates)
        order = np.argsort(distances)
        below = np.cumsum(fractions[order]) / fractions.sum()
        plain = cls(rerun, distances[order], below, chances / chances.sum(), log_fraction, usual)
        if rerun.run.redshift is not None or not np.ptp(distances):
            return plain
        return replace(plain, changes=plain.changes_along(ridge, templates, fractions))

    def changes_along(self, ridge: Ridge, templates: NDArray, fractions: NDArray) -> Changes:
        """Weigh the points again with the templates at other tides, beyond what `moved` does."""
        rerun = self.rerun
        distances = rerun.likelihood.own_quadrature.extrinsic_samples[:, DISTANCE]
        places = scaled(rerun.mean_tides(rerun.templates))
        places = places.mean() + places.std() * _KNOT_DEVIATIONS
        places = np.unique(np.clip(places, *scaled(rerun.tide_limits)))
        knots = np.unique(np.log(np.interp(_KNOT_FRACTIONS, self.below, self.distances)))
        usual, rows = fractions @ _hats(np.log(distances), knots) / fractions.sum(), []
        tideless = ridge.without_tides(templates)
        for tide in np.clip(np.exp(places) - TIDE_OFFSET, *rerun.tide_limits):
            own = rerun.with_mean_tide(ridge, tideless, tide)
            found = np.zeros(len(knots))
            for log_weights, value in zip(
                rerun.likelihood.quadrature_weights(own)[0],
                rerun.likelihood.marginal(own),
                strict=True,
            ):
                unmoved = distances / self.moved(np.ones(1), value)
                kept = np.exp(log_weights - log_weights.max()) * (fractions > 0)
                found += kept @ _hats(np.log(unmoved), knots) / max(kept.sum(), 1e-300)
            rows.append(found / found.sum() if found.any() else usual)
        factors = np.array(rows) / np.maximum(usual, 1e-300)
        return Changes(
            places, knots, np.log(np.clip(factors, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE))
        )

    def at(self, uniforms: NDArray) -> tuple[NDArray, NDArray]:
        """Give a distance for each uniform number, and the log of its weight."""
        starts = np.append(0, np.cumsum(self.chances))
        bins = np.minimum(np.searchsorted(starts, uniforms, side="right"), len(self.chances)) - 1
        chosen = np.searchsorted(self.below, np.interp(uniforms, starts, _EDGES) * self.below[-1])
        return self.distances[chosen], np.log(np.diff(_EDGES) / self.chances)[
            bins
        ] + self.log_fraction

    def moved(self, distances: NDArray, log_likelihoods: NDArray) -> NDArray:
        """Give them for other templates, as the distance goes as one over the recovered SNR."""
        assert self.rerun.anchor is not None
        gains = 2 * (log_likelihoods - self.log_likelihood) / self.rerun.anchor.peak.snr_squared
        return distances / np.sqrt(np.maximum(1 + gains, _LEAST_RECOVERED))


def _is_possible(rerun: Rerun, distances: NDArray) -> NDArray | bool:
    """Tell where the source's chirp mass is one that the population has."""
    if rerun.run.redshift is not None or rerun.run.black_holes:
        return True
    stretches = rerun.run.stretches(distances)
    equal_masses = 2**0.2 * describe(rerun.templates)["chirp_mass"]
    lightest, heaviest = rerun.run.masses
    return (equal_masses.max() >= lightest * stretches) & (
        equal_masses.min() <= heaviest * stretches
    )


def _leverage(rerun: Rerun, distances: NDArray) -> float:
    """Give the fraction of the error of the tides that is owed to the redshift, from 0 to 1."""
    stretches, tides = rerun.run.stretches(distances), rerun.mean_tides(rerun.templates)
    usual = np.median(tides)
    owed = USUAL_POWER * np.log(stretches).std() * usual / (usual + TIDE_OFFSET)
    return float(owed / np.hypot(owed, scaled(tides).std() * np.sqrt(TEMPER)))
