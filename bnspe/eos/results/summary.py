"""The numbers of ``eos/summary.json``."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.config.eos_plan import EosPlan
from bnspe.eos import checks
from bnspe.eos.catalogue import Catalogue
from bnspe.eos.events.stored import Event
from bnspe.eos.likelihood import DERIVED, Hypothesis
from bnspe.eos.population import Selection
from bnspe.eos.posterior import Posterior
from bnspe.eos.results.budget import KNOWN, error_budget
from bnspe.eos.results.errors import Errors
from bnspe.eos.results.forecast import radius_errors
from bnspe.eos.results.samples import OF_STARS, Samples
from bnspe.physics.stars.equation import EquationOfState
from bnspe.provenance import commit
from bnspe.results.statistics import statistics
from bnspe.results.summary import versions

#: Of the folder ``eos``: the summary's keys, and the columns of the result and of the curves.
FORMAT_VERSION = 1
#: Draws over which the effect of a selection is measured.
_SELECTION_DRAWS = 30


def true_values(truth: EquationOfState | None) -> dict[str, float]:
    """Give those of `DERIVED` that are known."""
    values = Hypothesis(truth.stars, truth.matter, np.empty(0)).derived.tolist() if truth else []
    return {name: x for name, x in zip(DERIVED, values, strict=False) if np.isfinite(x)}


def summarize(
    plan: EosPlan,
    catalogue: Catalogue,
    posterior: Posterior,
    samples: Samples,
    truth: EquationOfState | None,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Gather medians, 90% intervals and evidences, and how they were reached."""
    errors, agreement = Errors(posterior, catalogue.all_tabulated), posterior.agreement
    names = [*DERIVED, *(n for n in posterior.space.names if n != "candidate")]
    truths, labels = true_values(truth), [event.label for event in catalogue.events]
    reported = {n: _statistics(samples.table[n].to_numpy(), truths.get(n)) for n in names}
    budget, fit = error_budget(posterior, reported), posterior.fit.described(labels)
    return {
        "format_version": FORMAT_VERSION,
        "label": plan.label,
        "seed": plan.seed,
        "model": plan.model,
        "truth": truth and truth.name,
        "parameters": reported,
        "uncertainty": plan.uncertainty and asdict(plan.uncertainty),
        "error_budget": budget,
        "fit": fit,
        "candidates": errors.candidates(plan),
        "evidence": {"log_evidence": posterior.weighted.log_evidence, "error": errors.of_evidence},
        "heaviest_star": plan.heaviest_star or None,
        "masses": plan.masses.text,
        "black_holes": plan.masses.has_black_holes,
        "events": _events(catalogue, posterior, samples, errors),
        "pulsars": [pulsar.label for pulsar in plan.pulsars],
        "likelihood_error": {
            "checked": len(posterior.checked),
            "spread": agreement and agreement.spread,
            "offset": agreement and agreement.offset,
            "of_samples": errors.of_estimates,
        },
        "radius_error": radius_errors(posterior.weighted, len(catalogue.events), rng),
        "sampler": posterior.sampler,
        "samples": len(samples.table),
        "effective_samples": samples.effective_size,
        "warnings": checks.fit_warnings(
            fit, dict(zip(labels, posterior.fit.deviations, strict=True))
        )
        + checks.beyond_warnings(labels, samples.beyond)
        + checks.tail_warnings(agreement.spread if agreement else 0.0)
        + checks.estimate_warnings(errors.of_estimates if plan.model else 0.0)
        + _selection_warnings(catalogue.events, posterior, samples),
        "files": [reading.as_json() for reading in plan.readings],
        "versions": versions(),
        "commit": commit(),
    }


def _statistics(values: NDArray, truth: float | None) -> Mapping[str, float | None]:
    if np.isfinite(values).mean() < KNOWN:
        return dict.fromkeys(statistics(np.zeros(1), None)) | {"truth": truth}
    return statistics(values[np.isfinite(values)], truth)


def _interval(values: NDArray) -> dict[str, float | None]:
    found = _statistics(values, None)
    return {key: found[key] for key in ("median", "lower", "upper")}


def _events(
    catalogue: Catalogue, posterior: Posterior, samples: Samples, errors: Errors
) -> list[dict[str, Any]]:
    firsts, described = posterior.likelihood.first_parts, []
    for number, event in enumerate(catalogue.events):
        own = slice(*firsts[number : number + 2])
        stars = {
            name: _interval(values)
            for name, values in zip(OF_STARS, samples.stars[number].T, strict=True)
        }
        described.append(
            {
                "label": event.label,
                "likelihood": "evaluated" if event.parts[0].is_ours else "estimated from samples",
                "selection": event.selection.name if event.selection else "none",
                "sheets": sum(len(each.likelihood_grids.masses) for each in errors.tabulated[own]),
                "error": float(errors.spreads[own].max()),
                "deviation": float(posterior.fit.deviations[number]),
            }
            | stars
        )
    return described


def _selection_warnings(
    events: Sequence[Event], posterior: Posterior, samples: Samples
) -> list[str]:
    labels, volume = [x.label for x in events if x.selection is None], Selection.named("volume")
    if not labels or volume is None:
        return []
    curves = map(posterior.likelihood.curves, samples.hypotheses[:_SELECTION_DRAWS])
    return checks.selection_warnings(
        labels, float(np.std([volume.log_fraction(x.density) for x in curves]))
    )
