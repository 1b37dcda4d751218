"""The evidence of each candidate, averaged over any population and errors of the waveform."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bnspe.eos.curves import MASSES
from bnspe.eos.likelihood import Likelihood
from bnspe.eos.sampling import nested_run
from bnspe.eos.space import Space, Weighted
from bnspe.errors import RunError
from bnspe.inference import weights
from bnspe.physics.stars.equation import EquationOfState

#: Populations from their prior on which a good candidate is sought.
_SCOUTS = 16
#: Each candidate is averaged over at most this many populations.
_MOST_POPULATIONS = 512
#: It is averaged over at least this many.
_FEWEST_POPULATIONS = 48
#: Between those, all of them keep to this total.
_EVALUATIONS = 100_000
#: They follow the good candidate's posterior, and as often this power of its likelihood.
_TEMPER = 0.4
#: This is added to each Λ before its log is taken.
_LEAST_TIDE = 1.0


def weigh(space: Space, likelihood: Likelihood, nlive: int, seed: list[int]) -> Weighted:
    """Give a point for each pair of an allowed candidate and a draw of `Space.nuisance`.

    Raises
    ------
    RunError
        If the data rule out every candidate.
    """
    if not space.nuisance:
        return _crossed(space, likelihood, np.empty((1, 0)), np.zeros(1))
    rng = np.random.default_rng(seed)
    scouts = np.array([space.parameters(unit) for unit in rng.random((_SCOUTS, space.size))])
    scouted = _crossed(space, likelihood, scouts[:, 1:], np.zeros(_SCOUTS))
    good = space.candidates[int(scouted.parameters[scouted.log_weights.argmax(), 0])]
    alone = replace(space, candidates=[good])
    run = Weighted.of(alone, likelihood, *nested_run(alone, likelihood, nlive, seed)[:2])
    totals = run.log_likelihoods
    chances = np.mean(
        [weights.normalized(run.log_volumes + x * totals) for x in (_TEMPER, 1)], axis=0
    )
    count = int(
        np.clip(_EVALUATIONS // len(space.candidates), _FEWEST_POPULATIONS, _MOST_POPULATIONS)
    )
    chosen = weights.resample(np.log(chances + 1e-300), count, rng)
    log_volumes = run.log_volumes[chosen] - np.log(chances[chosen] * count)
    shifts = _error_shifts(space, likelihood, good, run) if space.has_errors else None
    return _crossed(space, likelihood, run.parameters[chosen, 1:], log_volumes, shifts)


def _error_shifts(
    space: Space, likelihood: Likelihood, good: EquationOfState, run: Weighted
) -> NDArray:
    """Give (n_candidates, 2) steps from the good candidate's posterior of ε₁ and ε₂ to each one's.

    A candidate's Λ(m) is nearly the good one's with some errors e. If the posterior is a Gaussian
    of covariance C, its mean then moves by (C - 1) e. A poor step only adds noise, which is stated.
    """
    assert likelihood.uncertainty is not None
    errors = run.parameters[:, -len(space.errors) :]
    covariance = np.cov(errors.T, aweights=weights.normalized(run.log_weights), ddof=0)
    population = run.parameters[run.log_weights.argmax(), 1 : -len(space.errors)]
    density = space.population.density(population, good.stars)
    roots, tides = np.sqrt(density), good.stars.deformabilities(MASSES) + _LEAST_TIDE
    slopes = [np.log(likelihood.uncertainty.changed(tides, *x) / tides) for x in np.eye(2)]
    others = [each.stars.deformabilities(MASSES) + _LEAST_TIDE for each in space.candidates]
    # Strong tides are the best measured.
    roots *= tides
    alike = np.linalg.lstsq((slopes * roots).T, (np.log(others / tides) * roots).T)[0]
    return ((covariance - np.eye(2)) @ alike).T


def _crossed(
    space: Space,
    likelihood: Likelihood,
    populations: NDArray,
    log_volumes: NDArray,
    shifts: NDArray | None = None,
) -> Weighted:
    numbers = [
        n for n, each in enumerate(space.candidates) if each.maximum_mass >= space.heaviest_star
    ]
    parameters = np.array([[number, *values] for number in numbers for values in populations])
    log_volumes = np.tile(log_volumes, len(numbers))
    if shifts is not None:
        before = parameters[:, -2:].copy()
        parameters[:, -2:] += shifts[parameters[:, 0].astype(int)]
        log_volumes += np.sum(before**2 - parameters[:, -2:] ** 2, axis=1) / 2
    weighted = Weighted.of(space, likelihood, parameters, log_volumes)
    if not np.isfinite(weighted.log_likelihoods).any():
        raise RunError(
            "no candidate has stars as heavy as eos.heaviest_star and the data need; add others"
        )
    return replace(weighted, log_volumes=log_volumes - np.log(len(numbers)))


def by_candidate(weighted: Weighted) -> dict[int, tuple[float, float, int]]:
    """Give, best first, each one's ln Z, its error from the populations, and its best point."""
    numbers, firsts = np.unique(weighted.parameters[:, 0].astype(int), return_index=True)
    log_weights = weighted.log_weights.reshape(len(numbers), -1) + np.log(len(numbers))
    found = {}
    for number, first, own in zip(numbers.tolist(), firsts, log_weights, strict=True):
        variance = 1 / max(weights.effective_size(own), 1) - 1 / len(own)
        found[number] = (
            float(np.logaddexp.reduce(own)),
            max(variance, 0) ** 0.5,
            first + own.argmax(),
        )
    return dict(sorted(found.items(), key=lambda item: -item[1][0]))
