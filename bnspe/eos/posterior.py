"""From the events' likelihood grids to a posterior that was checked against direct evidences."""

import io
import itertools
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bnspe import damage, streams
from bnspe.config import digest
from bnspe.config.eos_plan import EosPlan
from bnspe.eos import checks, ranking
from bnspe.eos.catalogue import Catalogue, save_array
from bnspe.eos.fit import Fit, measure_fit
from bnspe.eos.likelihood import Likelihood
from bnspe.eos.models import MODELS
from bnspe.eos.population import Population
from bnspe.eos.pulsars import PulsarLikelihood
from bnspe.eos.sampling import NestedRun, nested_run
from bnspe.eos.space import Space, Weighted
from bnspe.files import write_atomically
from bnspe.inference import weights
from bnspe.results.summary import versions

#: Runs of dynesty at a time, which divide the live points among them.
_RUNS = 2
#: The fewest that each may have.
_FEWEST_LIVE = 100
#: Even a posterior that is close to its prior has so many effective samples for each live point.
_SAMPLES_PER_LIVE = 2.6
#: Equations of state for which direct evidences are computed.
_CHECKED = 6
#: Earlier ones serve again while they are more likely than this fraction of the posterior.
_ATYPICAL = 0.002


@dataclass(frozen=True)
class Posterior:
    """Weighted points with the sampler's error of ln Z, and their check if any run is ours.

    ``checked`` are the parameters at which it was made.
    """

    space: Space
    likelihood: Likelihood
    weighted: Weighted
    error: float
    sampler: str
    checked: NDArray
    fit: Fit
    agreement: checks.Agreement | None


def infer(plan: EosPlan, catalogue: Catalogue, scratch: Path, inputs: str) -> Posterior:
    """Sample and check, on finer likelihood grids each time, until the check passes.

    ``inputs`` digests the plan and all its data.

    Raises
    ------
    RunError
        If it never does.
    """
    population, model = Population(plan.masses), MODELS[plan.model] if plan.model else None
    candidates, has_errors = list(plan.candidates.values()), plan.uncertainty is not None
    space = Space(model, candidates, plan.heaviest_star, population, has_errors)
    pulsars = [PulsarLikelihood.of(pulsar) for pulsar in plan.pulsars]
    events, others = catalogue.events, (population, pulsars, Population(plan.pulsar_masses))
    catalogue.open()
    while True:
        parts, selections = [len(x.parts) for x in events], [x.selection for x in events]
        likelihood = Likelihood(catalogue.stack(), parts, selections, *others, plan.uncertainty)
        if model is None:
            catalogue.progress("Weighing the candidates")
            task = partial(
                ranking.weigh, space, likelihood, plan.sampler.nlive, [plan.seed, streams.EOS]
            )
            ((_, weighted),) = catalogue.workers.run(["eos"], [task])
            error, sampler, checked = 0.0, "a sum over the candidates", _leading(weighted)
        else:
            stamp = digest.of(inputs, versions())
            weighted, error, sampler = _sample(plan, space, likelihood, catalogue, scratch / stamp)
            checked = _typical(plan, space, likelihood, weighted, catalogue.folder)
        (best,) = space.hypotheses(weighted.parameters[[weighted.log_likelihoods.argmax()]])
        fit = measure_fit(likelihood, likelihood.curves(best), events)
        posterior = partial(Posterior, space, likelihood, weighted, error, sampler, checked, fit)
        if not catalogue.own_numbers:
            return posterior(None)
        hypotheses = space.hypotheses(checked)
        agreement = catalogue.compare(likelihood.stack, [*map(likelihood.curves, hypotheses)])
        agreement = agreement.without(np.repeat(fit.disagrees, parts)[catalogue.own_numbers])
        if model is None:
            totals = [likelihood(each).sum() for each in hypotheses]
            agreement = agreement.among_candidates(np.array(totals))
        if not catalogue.refine(agreement):
            return posterior(agreement)


def _sample(
    plan: EosPlan, space: Space, likelihood: Likelihood, catalogue: Catalogue, scratch: Path
) -> tuple[Weighted, float, str]:
    """Add runs of dynesty, each kept in ``scratch``, until they hold enough effective samples.

    Runs that their surrogate likelihood has led astray are dropped, and the next have a finer one.
    """
    nlive, workers, refinements = _live_points(plan), catalogue.workers, 0
    runs: list[Weighted] = []
    errors: list[float] = []
    scratch.mkdir(parents=True, exist_ok=True)
    for first in itertools.count(0, _RUNS):
        checks.require_runs_left(first)
        catalogue.progress(f"Sampling the equation of state: {first + _RUNS} runs of dynesty")
        paths = {number: scratch / f"run-{number}.npz" for number in range(first, first + _RUNS)}
        left = [number for number, path in paths.items() if damage.read_arrays(path) is None]
        seeds = ([plan.seed, streams.EOS, number] for number in left)
        work = (partial(nested_run, space, likelihood, nlive, seed, refinements) for seed in seeds)
        for place, arrays in workers.run(["eos"] * len(left), work):
            np.savez(buffer := io.BytesIO(), *arrays)
            write_atomically(paths[left[place]], buffer.getvalue())
        stored = [NestedRun(*damage.read_arrays(path) or ()) for path in paths.values()]
        weighing = (partial(Weighted.of, space, likelihood, *run[:2]) for run in stored)
        found = [run for _, run in sorted(workers.run(["eos"] * _RUNS, weighing))]
        guided = np.concatenate([run.log_volumes + run.guiding_values for run in stored])
        if checks.is_misguided(guided, np.concatenate([run.log_weights for run in found])):
            refinements += 1
            continue
        runs += found
        errors += [float(run.error) for run in stored]
        checks.require_runs_agree(np.array([run.log_evidence for run in runs]), np.array(errors))
        if weights.is_enough((pooled := Weighted.pooled(runs)).log_weights, plan.sampler.samples):
            break
    error = float(np.linalg.norm(errors) / len(runs))
    return pooled, error, f"dynesty, {len(runs)} x {nlive} live points"


def _live_points(plan: EosPlan) -> int:
    """Give those of one run, such that the first runs are mostly enough."""
    total = max(plan.sampler.nlive, plan.sampler.samples / _SAMPLES_PER_LIVE)
    return max(int(total / _RUNS), _FEWEST_LIVE)


def _leading(weighted: Weighted) -> NDArray:
    """Give the best candidate, and others from all depths down to `checks.CHECKED_DEPTH`."""
    log_evidences, _, points = np.transpose([*ranking.by_candidate(weighted).values()])
    depths = log_evidences[0] - log_evidences
    depths = depths[depths <= checks.CHECKED_DEPTH]
    wanted = np.linspace(0, depths[-1], _CHECKED)
    chosen = np.unique(np.abs(depths - wanted[:, None]).argmin(axis=1))
    return weighted.parameters[
        points[chosen if len(depths) > _CHECKED else slice(len(depths))].astype(int)
    ]


def _typical(
    plan: EosPlan, space: Space, likelihood: Likelihood, weighted: Weighted, folder: Path
) -> NDArray:
    """Give posterior draws; the last check's while they are, so one more event costs one."""
    rng, path = np.random.default_rng([plan.seed, streams.EOS]), folder / f"{plan.digest}.npy"
    totals = weighted.log_likelihoods[weighted.draw(plan.sampler.samples, rng)]
    if (stored := damage.read_arrays(path)) is not None:
        (earlier,) = stored
        values = [likelihood(each).sum() for each in space.hypotheses(earlier)]
        if len(values) == _CHECKED and min(values) >= np.quantile(totals, _ATYPICAL):
            return earlier
    # In the order of Λ, systematic draws span the posterior's width.
    order = np.argsort(weighted.derived[:, 1])
    drawn = weighted.parameters[order[weights.resample(weighted.log_weights[order], _CHECKED, rng)]]
    folder.mkdir(parents=True, exist_ok=True)
    save_array(path, drawn)
    return drawn
