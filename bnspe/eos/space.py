"""The hypotheses that are weighed: a model or a list of candidates, with the population."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.eos.likelihood import Hypothesis
from bnspe.eos.models import Model
from bnspe.eos.population import Population
from bnspe.inference import weights
from bnspe.physics.stars.equation import EquationOfState


@dataclass(frozen=True)
class Space:
    """A hypothesis's parameters are the model's, or a candidate's number, then the population's."""

    model: Model | None
    candidates: Sequence[EquationOfState]
    heaviest_star: float
    population: Population

    @property
    def names(self) -> list[str]:
        """Name the parameters."""
        own = list(self.model.box) if self.model else ["candidate"]
        return own + [f"mass_{prior.name}" for prior in self.population.free]

    @property
    def size(self) -> int:
        """Give the dimension of the unit cube, which serves the first candidate only."""
        return len(self.names) - (self.model is None)

    def parameters(self, unit: NDArray) -> NDArray | None:
        """Map a point of the unit cube; None is outside the prior."""
        free = self.population.free
        own, others = unit[: len(unit) - len(free)], unit[len(unit) - len(free) :]
        values = self.model.parameters(own) if self.model else np.zeros(1)
        if values is None or not free:
            return values
        return np.append(values, [prior.rescale(x) for prior, x in zip(free, others, strict=True)])

    def hypothesis(self, parameters: NDArray) -> Hypothesis | None:
        """Give None for matter that the prior rules out."""
        count = len(parameters) - len(self.population.free)
        own, others = parameters[:count], parameters[count:]
        if self.model is not None:
            solved = self.model.solve(own, self.heaviest_star)
            return solved and Hypothesis(*solved, others)
        candidate = self.candidates[int(own[0])]
        is_allowed = candidate.maximum_mass >= self.heaviest_star
        return Hypothesis(candidate.stars, candidate.matter, others) if is_allowed else None

    def hypotheses(self, rows: NDArray) -> list[Hypothesis]:
        """Give those of rows of parameters that are known to be allowed."""
        return [found for row in rows if (found := self.hypothesis(row)) is not None]


@dataclass(frozen=True)
class Weighted:
    """Points that cover the whole prior, most densely where the posterior is.

    Attributes
    ----------
    log_volumes
        The log of each one's fraction of the prior.
    log_likelihoods
        By point, and by event or pulsar.
    derived
        By point, `likelihood.DERIVED`.
    """

    parameters: NDArray
    log_volumes: NDArray
    log_likelihoods: NDArray
    derived: NDArray

    @classmethod
    def pooled(cls, runs: Sequence["Weighted"]) -> "Weighted":
        """Join independent runs."""
        parameters, volumes, *others = map(np.concatenate, zip(*map(astuple, runs), strict=True))
        return cls(parameters, volumes - np.log(len(runs)), *others)

    @property
    def log_weights(self) -> NDArray:
        """Give each point's part of the evidence."""
        return self.log_volumes + self.log_likelihoods.sum(axis=1)

    @property
    def log_evidence(self) -> float:
        """Give their sum."""
        return float(np.logaddexp.reduce(self.log_weights))

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Give the numbers of points that follow the posterior."""
        return weights.resample(self.log_weights, count, rng)
