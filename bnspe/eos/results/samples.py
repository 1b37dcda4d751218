"""Equally weighted draws from the posterior, with what they imply for each event."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.eos.likelihood import DERIVED, Hypothesis, Likelihood
from bnspe.eos.posterior import Posterior
from bnspe.inference import weights
from bnspe.physics.stars.units import SOLAR_MASS

#: What is drawn of each event's stars.
OF_STARS = ("mass_1_source", "mass_2_source", "radius_1", "radius_2", "lambda_1", "lambda_2")
#: Up to so many events have those as columns.
_FEW_EVENTS = 10
#: With more, they are reconstructed for only so many draws.
_RECONSTRUCTED = 600


@dataclass(frozen=True)
class Samples:
    """The table of the result file, and more on its first rows.

    Attributes
    ----------
    stars
        By event, row and each of `OF_STARS`.
    beyond
        By event, the fraction of its evidence that comes from beyond its table.
    """

    table: pd.DataFrame
    effective_size: float
    hypotheses: list[Hypothesis]
    stars: NDArray
    beyond: NDArray


def draw_samples(posterior: Posterior, wanted: int, rng: np.random.Generator) -> Samples:
    """Resample the posterior, and draw the stars of each event."""
    weighted, likelihood = posterior.weighted, posterior.likelihood
    rows = weighted.draw(weights.rows_for(wanted), rng)
    table = pd.DataFrame(
        np.hstack([weighted.parameters[rows], weighted.derived[rows]]),
        columns=[*posterior.space.names, *DERIVED],
    ).assign(log_likelihood=weighted.log_likelihoods[rows])
    has_few = len(likelihood.parts) <= _FEW_EVENTS
    completed = rows[: len(rows) if has_few and likelihood.parts else _RECONSTRUCTED]
    distinct, places = np.unique(completed, return_inverse=True)
    solved = posterior.space.hypotheses(weighted.parameters[distinct])
    stars, beyond = np.empty((len(likelihood.parts), len(completed), len(OF_STARS))), 0.0
    for number, hypothesis in enumerate(solved if likelihood.parts else ()):
        (own,) = np.nonzero(places == number)
        stars[:, own], fraction = _stars_of_events(likelihood, hypothesis, len(own), rng)
        beyond += fraction * len(own) / len(completed)
    columns = {
        f"event_{event + 1}_{name}": stars[event, :, column]
        for event in range(len(stars) * has_few)
        for column, name in enumerate(OF_STARS)
    }
    table = pd.concat([table, pd.DataFrame(columns)], axis=1)
    effective = weights.distinct_size(rows[:, None])
    return Samples(
        table, effective, [solved[n] for n in places], stars, np.resize(beyond, len(stars))
    )


def _stars_of_events(
    likelihood: Likelihood, hypothesis: Hypothesis, count: int, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """Choose each event's grids by their weights; also give its fraction from beyond its table."""
    stack, firsts = likelihood.stack, likelihood.first_parts
    terms = stack.terms(likelihood.curves(hypothesis))
    totals = np.repeat(np.logaddexp.reduceat(terms.log_evidences, firsts[:-1]), likelihood.parts)
    of_parts = np.exp(terms.log_evidences - totals)
    below = np.cumsum(terms.fractions * np.repeat(of_parts, np.diff(stack.starts)))
    marks = np.arange(len(likelihood.parts))[:, None] + rng.uniform(
        1e-9, 1 - 1e-9, (len(likelihood.parts), count)
    )
    chosen, stars = np.searchsorted(below, marks), hypothesis.stars
    masses = stack.masses[chosen]
    is_black_hole = stack.has_black_hole[chosen][..., None] & [True, False]
    if likelihood.population.masses.has_black_holes:
        is_black_hole |= masses > stars.maximum_mass
    # The population's edge is as wide as a step of the grid.
    masses = np.where(is_black_hole, masses, np.minimum(masses, stars.maximum_mass))
    radii = np.where(is_black_hole, 2 * SOLAR_MASS * masses, stars.radii(masses))
    drawn = [masses, radii, np.where(is_black_hole, 0.0, stars.deformabilities(masses))]
    return np.concatenate(drawn, axis=-1), np.add.reduceat(
        of_parts * stack.fractions_beyond(terms), firsts[:-1]
    )
