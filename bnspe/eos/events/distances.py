"""The distance of a loud signal, which is nearly independent of its masses, spins and tides.

It sets the redshift, and so the source-frame masses and the tides that an equation of state gives
them. Matter that fits badly does best far in its tails, which are therefore drawn more often.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logsumexp

from bnspe.eos.events.rerun import Rerun, typical_values
from bnspe.eos.events.sheets import TIDE_OFFSET, USUAL_POWER, mean_tides, scaled
from bnspe.errors import RunError
from bnspe.inference import weights
from bnspe.inference.extrinsic.average import STORED_TIME
from bnspe.inference.extrinsic.inner_products import network_norm
from bnspe.inference.search.trigger import TEMPER
from bnspe.physics.parameters import DISTANCE, TIME, describe

OUTSIDE = "its stars lie outside eos.masses; widen that, or leave the event out"
#: Templates over which the distance's posterior is averaged, and draws that give its width.
_TEMPLATES, _DRAWS = 12, 256
#: The posterior is cut into bins at these shares, which crowd towards its ends.
_EDGES = np.concatenate([[0], expit(np.linspace(-9, 9, 19)), [1]])
#: By level, the standard deviations of the tides that are to be served.
_DEVIATIONS = 1.5, 5.5, 5.5
#: A bin is drawn by its share to a power, which is at least this.
_LEAST_POWER = 0.3
#: A template that recovers less than this share of the squared SNR is of no matter.
_LEAST_RECOVERED = 0.5


@dataclass(frozen=True)
class Distances:
    """The extrinsic points' distances in Mpc, rising, and the posterior's share ``below`` each.

    Attributes
    ----------
    chances
        With which each bin is drawn.
    log_share
        Of the posterior that is kept: it reaches ``minimum_snr``, and has the population's masses.
    log_likelihood
        That of the templates.
    """

    rerun: Rerun
    distances: NDArray
    below: NDArray
    chances: NDArray
    log_share: float
    log_likelihood: float

    @classmethod
    def of(cls, rerun: Rerun, level: int, rng: np.random.Generator) -> "Distances":
        """Weigh the extrinsic points."""
        assert rerun.anchor is not None
        templates = rerun.anchor.peak.templates.likely(_TEMPLATES, rng)
        log_weights, snrs = _log_weights(rerun, templates)
        totals = logsumexp(log_weights, axis=1, keepdims=True)
        shares = np.mean(
            np.exp(log_weights - totals) * (snrs >= (rerun.run.minimum_snr or 0)), axis=0
        )
        distances, detected = rerun.own_points.states[:, DISTANCE], shares.sum()
        shares *= _is_possible(rerun, distances)
        if not shares.any():
            raise RunError(OUTSIDE)
        likely = distances[weights.resample(np.log(shares + 1e-300), _DRAWS, rng)]
        pull = _DEVIATIONS[level] * _leverage(rerun, likely)
        chances = np.diff(_EDGES) ** max(1 / np.hypot(1, pull), _LEAST_POWER)
        # Where samples are weighed later, their weights have the threshold too.
        log_share = np.log(shares.sum() / (detected if rerun.needs_weighing else 1))
        (usual,) = typical_values([rerun.marginal], templates, rerun.templates)
        order = np.argsort(distances)
        below = np.cumsum(shares[order]) / shares.sum()
        return cls(rerun, distances[order], below, chances / chances.sum(), log_share, usual)

    def at(self, uniforms: NDArray) -> tuple[NDArray, NDArray]:
        """Give a distance for each uniform number, and the log of its weight."""
        starts = np.append(0, np.cumsum(self.chances))
        bins = np.minimum(np.searchsorted(starts, uniforms, side="right"), len(self.chances)) - 1
        chosen = np.searchsorted(self.below, np.interp(uniforms, starts, _EDGES) * self.below[-1])
        return self.distances[chosen], np.log(np.diff(_EDGES) / self.chances)[bins] + self.log_share

    def moved(self, distances: NDArray, log_likelihoods: NDArray) -> NDArray:
        """Give them for other templates, as the distance goes as one over the recovered SNR."""
        assert self.rerun.anchor is not None
        gains = 2 * (log_likelihoods - self.log_likelihood) / self.rerun.anchor.peak.snr_squared
        return distances / np.sqrt(np.maximum(1 + gains, _LEAST_RECOVERED))


def _log_weights(rerun: Rerun, templates: NDArray) -> tuple[NDArray, NDArray]:
    """Give, by template and extrinsic point, the log of weight times likelihood, and the SNR."""
    marginal, values, snrs = rerun.marginal, [], []
    extrinsic, points, overlaps = marginal.extrinsic, rerun.own_points, marginal.matched(templates)
    projection = extrinsic.project(points.states)
    for row in range(len(templates)):
        rows, states = np.full(len(points), row), points.states.copy()
        states[:, TIME] += (overlaps.lags[row] - overlaps.shifts[row]) * (
            points.timing == STORED_TIME
        )
        values.append(
            points.log_weights + extrinsic.log_likelihood(overlaps, rows, states, projection)
        )
        snrs.append(np.sqrt(network_norm(overlaps, rows, points.factors)))
    return np.array(values), np.array(snrs)


def _is_possible(rerun: Rerun, distances: NDArray) -> NDArray | bool:
    """Tell where the source's chirp mass is one that the population has."""
    if rerun.run.redshift is not None:
        return True
    stretches = rerun.run.stretches(distances)
    equal_masses = 2**0.2 * describe(rerun.templates)["chirp_mass"]
    lightest, heaviest = rerun.run.masses
    return (equal_masses.max() >= lightest * stretches) & (
        equal_masses.min() <= heaviest * stretches
    )


def _leverage(rerun: Rerun, distances: NDArray) -> float:
    """Give the share of the error of the tides that is owed to the redshift, from 0 to 1."""
    stretches, tides = rerun.run.stretches(distances), mean_tides(rerun.templates)
    usual = np.median(tides)
    owed = USUAL_POWER * np.log(stretches).std() * usual / (usual + TIDE_OFFSET)
    return float(owed / np.hypot(owed, scaled(tides).std() * np.sqrt(TEMPER)))
