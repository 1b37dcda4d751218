"""The errors of the events' likelihoods, and the evidences of candidates with theirs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.config.eos_plan import EosPlan
from bnspe.eos import checks, ranking
from bnspe.eos.curves import Curves
from bnspe.eos.events.likelihood_grids import Stack
from bnspe.eos.events.tasks import Tabulated
from bnspe.eos.likelihood import DERIVED
from bnspe.eos.posterior import Posterior

#: Draws from the posterior that give the error which all candidates share.
_DRAWS = 100


@dataclass(frozen=True)
class Errors:
    """A posterior, with the `Tabulated` of each of its parts."""

    posterior: Posterior
    tabulated: Sequence[Tabulated]

    @cached_property
    def _estimated(self) -> list[int]:
        return [number for number, each in enumerate(self.tabulated) if each.alternatives]

    @cached_property
    def _alternatives(self) -> Stack:
        return Stack([x for number in self._estimated for x in self.tabulated[number].alternatives])

    def _alternative_values(self, curves: Curves) -> NDArray:
        """Give ln Z by estimated part and by alternative."""
        values = self._alternatives.terms(curves).log_evidences
        return np.maximum(values, -1e30).reshape(len(self._estimated), -1)

    @cached_property
    def spreads(self) -> NDArray:
        """Give by how much each part's ln L errs, from one checked equation of state to another."""
        posterior, spreads = self.posterior, np.zeros(len(self.tabulated))
        if posterior.agreement is not None:
            spreads[np.delete(np.arange(len(spreads)), self._estimated)] = (
                posterior.agreement.spreads
            )
        if self._estimated and len(posterior.checked) > 1:
            checked = map(
                posterior.likelihood.curves, posterior.space.hypotheses(posterior.checked)
            )
            values = np.array([self._alternative_values(curves) for curves in checked])
            values -= values.mean(axis=2, keepdims=True)
            spreads[self._estimated] = np.sqrt(values.var(axis=0, ddof=1).mean(axis=1))
        return spreads

    @property
    def of_estimates(self) -> float:
        """Give the summed `spreads` of the events of which there are only samples."""
        return float(np.linalg.norm(self.spreads[self._estimated]))

    @property
    def of_evidence(self) -> float:
        """Give the error of ln Z, with what all equations of state share."""
        agreement = self.posterior.agreement
        shared = [each.evidence_error for each in self.tabulated]
        shared += [*agreement.differences.mean(axis=1)] if agreement else []
        return float(np.linalg.norm([self.posterior.error, *shared, *self.spreads]))

    def candidates(self, plan: EosPlan) -> dict[str, dict[str, Any]]:
        """Describe each, best first; those that the bound on the mass rules out come last."""
        weighted, names, described = self.posterior.weighted, list(plan.candidates), {}
        ranked = ranking.by_candidate(weighted) if names else {}
        for number, (log_evidence, error, point) in ranked.items():
            best = next(iter(ranked.values()))[0]
            if np.isfinite(log_evidence):
                own, excess = self._of_candidate(weighted.parameters[point])
                described[names[number]] = {
                    "log_evidence": log_evidence,
                    "error": float(np.hypot(error, own)),
                    "upper_limit": None if excess is None else log_evidence + excess,
                    "log_bayes_factor_to_best": log_evidence - best,
                    "weight": float(np.exp(log_evidence - weighted.log_evidence) / len(ranked)),
                    "ruled_out": None,
                } | dict(zip(DERIVED, weighted.derived[point].tolist(), strict=True))
        for name in (name for name in names if name not in described):
            heaviest = plan.candidates[name].maximum_mass
            cause = (
                "eos.heaviest_star" if heaviest < plan.heaviest_star else "the masses of the data"
            )
            described[name] = dict.fromkeys(next(iter(described.values()))) | {
                "weight": 0.0,
                "ruled_out": f"by {cause}",
                "maximum_mass": heaviest,
            }
        return described

    def _of_candidate(self, parameters: NDArray) -> tuple[float, float | None]:
        """Give the error of ln Z and, if there is only a limit, its height above the estimate."""
        likelihood = self.posterior.likelihood
        if not likelihood.parts:
            return 0.0, None
        curves = likelihood.curves(*self.posterior.space.hypotheses(parameters[None]))
        terms = likelihood.stack.terms(curves)
        errors = np.hypot(likelihood.stack.errors(terms.fractions), self._mismatches)
        is_open = np.array([each.likelihood_grids.axis.is_open.any() for each in self.tabulated])
        is_limit, excess = False, 0.0
        if terms.is_beyond.any():
            level, falling = (likelihood.of_events(curves, falls) for falls in (False, True))
            excess = float(np.sum(level - falling))
            is_beyond = likelihood.stack.fractions_beyond(terms) > checks.LIMIT_FRACTION
            is_limit = excess > 0 and bool(np.any(is_open & is_beyond))
        if self._estimated:
            own = self._alternative_values(curves) - self._shared
            errors[self._estimated] = own.std(axis=1, ddof=1)
            is_limit |= errors[self._estimated].max() > checks.LIMIT_ERROR
        error = float(np.linalg.norm(errors))
        return (
            (max(error, excess), excess + checks.LIMIT_ERRORS * error)
            if is_limit
            else (error, None)
        )

    @cached_property
    def _shared(self) -> NDArray:
        """Give the mean of `_alternative_values` over the candidates' posterior.

        An alternative that moves all candidates alike changes no Bayes factor.
        """
        posterior, rng = self.posterior, np.random.default_rng(0)
        points, counts = np.unique(posterior.weighted.draw(_DRAWS, rng), return_counts=True)
        hypotheses = posterior.space.hypotheses(posterior.weighted.parameters[points])
        values = [self._alternative_values(posterior.likelihood.curves(x)) for x in hypotheses]
        return np.average(values, axis=0, weights=counts)

    @cached_property
    def _mismatches(self) -> NDArray:
        """Give the spreads that the direct evidences found."""
        return np.where(np.isin(np.arange(len(self.tabulated)), self._estimated), 0, self.spreads)
