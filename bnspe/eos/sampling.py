"""One run of dynesty over a `Space`.

It only places points and measures their volumes, for which a surrogate likelihood is enough. They
are then weighed with the true one, also after that has been refined.
"""

import itertools
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.eos import checks
from bnspe.eos.likelihood import Hypothesis, Likelihood
from bnspe.eos.space import Space

#: Up to this dimension ellipsoids are sampled evenly.
_FEW_DIMENSIONS = 6
#: Beyond it, walks of so many steps cost less.
_WALKS = 30
#: Each bounding ellipsoid's volume is enlarged by this much; dynesty's default is 1.25.
_ENLARGE = 1.6
#: Bounds are renewed after so many calls for each live point, as they cost a hundred calls or more.
_CALLS_PER_BOUND = 4
#: A run stops when the live points may add this much to ln Z; they are then kept as samples.
_REMAINING_LOG_EVIDENCE = 0.3


class NestedRun(NamedTuple):
    """The dead points of a run, and the error of its ln Z.

    Attributes
    ----------
    parameters : (n_points, n_parameters) array
    log_volumes : (n_points,) array
        The log of each one's fraction of the allowed prior.
    guiding_values : (n_points,) array
        The surrogate likelihood's ln L.
    """

    parameters: NDArray
    log_volumes: NDArray
    guiding_values: NDArray
    error: NDArray


def prior_draws(space: Space, rng: np.random.Generator) -> Iterator[tuple[NDArray, Hypothesis]]:
    """Draw points of the unit cube that the prior allows, with their hypotheses."""
    found = 0
    for tried in itertools.count():
        checks.require_some_prior(tried, found)
        if (hypothesis := _at(space, unit := rng.random(space.size))) is not None:
            found += 1
            yield unit, hypothesis


def _at(space: Space, unit: NDArray) -> Hypothesis | None:
    parameters = space.parameters(unit)
    return None if parameters is None else space.hypothesis(parameters)


def nested_run(
    space: Space, likelihood: Likelihood, nlive: int, seed: list[int], refinements: int = 0
) -> NestedRun:
    """Sample the likelihood's surrogate of so many refinements."""
    from dynesty import NestedSampler

    surrogate = likelihood.surrogate(refinements)

    def guide(hypothesis: Hypothesis | None) -> float:
        if hypothesis is None:
            return -np.inf
        # Only the true likelihood may rule a hypothesis out.
        value = float(surrogate(hypothesis).sum())
        return value if value > -np.inf else float(likelihood(hypothesis).sum())

    rng, values = np.random.default_rng(seed), []
    live: list[NDArray] = []
    for tried, (unit, hypothesis) in enumerate(prior_draws(space, rng), start=1):
        checks.require_some_likely(tried, len(live))
        if np.isfinite(value := guide(hypothesis)):
            live.append(unit)
            values.append(value)
        if len(live) == nlive:
            break
    # The waveform's errors are nearly Gaussian, which ellipsoids follow well.
    is_small = space.size - len(space.errors) <= _FEW_DIMENSIONS
    sampler = NestedSampler(
        lambda unit: guide(_at(space, unit)),
        np.copy,
        space.size,
        nlive=nlive,
        bound="multi",
        sample="unif" if is_small else "rwalk",
        walks=_WALKS,
        enlarge=_ENLARGE,
        bootstrap=0,
        update_interval=nlive * (_CALLS_PER_BOUND if is_small else _WALKS),
        first_update={"min_ncall": 0, "min_eff": np.inf},
        live_points=[np.array(live), np.array(live), np.array(values)],
        rstate=rng,
    )
    with warnings.catch_warnings():
        # A bound on the maximum mass alone leaves the likelihood flat, which dynesty allows for.
        warnings.filterwarnings("ignore", "(?s).*plateau")
        sampler.run_nested(dlogz=_REMAINING_LOG_EVIDENCE, print_progress=False, save_bounds=False)
    results = sampler.results
    parameters = np.array([space.parameters(unit) for unit in results.samples_u])
    log_volumes = results.logwt - results.logl + np.log(nlive / tried)
    return NestedRun(parameters, log_volumes, results.logl, results.logzerr[-1])
