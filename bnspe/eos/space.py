"""The hypotheses that are weighed: a model or candidates, the population, the waveform's error."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from bilby.core.prior import Gaussian, Prior
from numpy.typing import NDArray

from bnspe.eos.likelihood import DERIVED, Hypothesis, Likelihood
from bnspe.eos.models import Model
from bnspe.eos.population import Population
from bnspe.inference import weights
from bnspe.physics.added.uncertainty import OF_TIDES
from bnspe.physics.stars.equation import EquationOfState


@dataclass(frozen=True)
class Space:
    """A hypothesis's parameters are the model's, or a candidate's number, then `nuisance`.

    If it ``has_errors``, the last two are ε₁ and ε₂ of the waveform's uncertainty.
    """

    model: Model | None
    candidates: Sequence[EquationOfState]
    heaviest_star: float
    population: Population
    has_errors: bool = False

    @cached_property
    def errors(self) -> dict[str, Prior]:
        """Give the priors of the waveform's errors."""
        return {name: Gaussian(0, 1) for name in OF_TIDES if self.has_errors}

    @cached_property
    def nuisance(self) -> dict[str, Prior]:
        """Give the priors of the population's free parameters, and then `errors`."""
        return {f"mass_{prior.name}": prior for prior in self.population.free} | self.errors

    @property
    def names(self) -> list[str]:
        """Name the parameters."""
        return [*(self.model.box if self.model else ["candidate"]), *self.nuisance]

    @property
    def size(self) -> int:
        """Give the dimension of the unit cube, which serves the first candidate only."""
        return len(self.names) - (self.model is None)

    def parameters(self, unit: NDArray) -> NDArray | None:
        """Map a point of the unit cube; None is outside the prior."""
        count, priors = len(unit) - len(self.nuisance), self.nuisance.values()
        values = self.model.parameters(unit[:count]) if self.model else np.zeros(1)
        if values is None or not priors:
            return values
        return np.append(values, [x.rescale(u) for x, u in zip(priors, unit[count:], strict=True)])

    def hypothesis(self, parameters: NDArray) -> Hypothesis | None:
        """Give None for matter that the prior rules out."""
        first, last = (len(parameters) - len(each) for each in (self.nuisance, self.errors))
        own, others = parameters[:first], (parameters[first:last], parameters[last:].tolist())
        if self.model is not None:
            solved = self.model.solve(own, self.heaviest_star)
            return solved and Hypothesis(*solved, *others)
        candidate = self.candidates[int(own[0])]
        is_allowed = candidate.maximum_mass >= self.heaviest_star
        return Hypothesis(candidate.stars, candidate.matter, *others) if is_allowed else None

    def hypotheses(self, rows: NDArray) -> list[Hypothesis]:
        """Give those of rows of parameters that are known to be allowed."""
        return [found for row in rows if (found := self.hypothesis(row)) is not None]


@dataclass(frozen=True)
class Weighted:
    """Points that cover the whole prior, most densely where the posterior is.

    Attributes
    ----------
    log_volumes, log_likelihoods : (n_points,) arrays
        The log of each one's fraction of the prior, and its ln L.
    by_datum : (n_points, n_events + n_pulsars) single-precision array
        The terms of that ln L, each less its entry in `Likelihood.tops`.
    derived : (n_points, 4) array
        `likelihood.DERIVED`.
    """

    parameters: NDArray
    log_volumes: NDArray
    log_likelihoods: NDArray
    by_datum: NDArray
    derived: NDArray

    @classmethod
    def of(
        cls, space: Space, likelihood: Likelihood, parameters: NDArray, log_volumes: NDArray
    ) -> "Weighted":
        """Evaluate rows of parameters that are known to be allowed."""
        totals, derived = np.empty(len(parameters)), np.empty((len(parameters), len(DERIVED)))
        by_datum = np.empty((len(parameters), len(likelihood.tops)), dtype=np.float32)
        for point in range(len(parameters)):
            (hypothesis,) = space.hypotheses(parameters[point : point + 1])
            values = likelihood(hypothesis)
            totals[point], by_datum[point] = values.sum(), values - likelihood.tops
            derived[point] = hypothesis.derived
        return cls(parameters, log_volumes, totals, by_datum, derived)

    @classmethod
    def pooled(cls, runs: Sequence["Weighted"]) -> "Weighted":
        """Join independent runs."""
        parameters, volumes, *others = (
            np.concatenate([getattr(run, field.name) for run in runs]) for field in fields(cls)
        )
        return cls(parameters, volumes - np.log(len(runs)), *others)

    @property
    def log_weights(self) -> NDArray:
        """Give each point's part of the evidence."""
        return self.log_volumes + self.log_likelihoods

    @property
    def log_evidence(self) -> float:
        """Give their sum."""
        return float(np.logaddexp.reduce(self.log_weights))

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Give the numbers of points that follow the posterior."""
        return weights.resample(self.log_weights, count, rng)
