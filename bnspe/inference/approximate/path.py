"""What the rest of the inference asks of a path."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference.correction.bridge import Bridge
from bnspe.inference.extrinsic import choices, reconstruction
from bnspe.inference.extrinsic.marginal import Marginal
from bnspe.inference.extrinsic.shells import Shells
from bnspe.inference.problem import Method, Problem
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.sampling.proposal import LogLikelihood
from bnspe.inference.search.trigger import Peak, Templates
from bnspe.inference.target.signals import SummaryData
from bnspe.inference.weights import Weighted


@dataclass(frozen=True)
class FastLikelihood:
    """A likelihood of the intrinsic parameters that holds wherever the posterior is.

    Attributes
    ----------
    path
        The path that built it, which is not the one asked if that had to hand over.
    level
        How often the steps in frequency and time were halved.
    integration_error, evidence_error
        What the extrinsic average adds to the spread of ln L, and to the error of ln Z.
    shells
        Where the equation of state is fixed, these take the place of ``marginal``.
    """

    marginal: Marginal
    path: "InferencePath"
    level: int
    integration_error: float
    evidence_error: float
    shells: Shells | None = None

    @property
    def function(self) -> LogLikelihood:
        """Give what is to be sampled."""
        return self.shells or self._recalling or self.marginal

    def draw_extrinsic(self, intrinsic_samples: NDArray, rng: np.random.Generator) -> pd.DataFrame:
        """Complete samples of `function`."""
        columns = self.path.problem.intrinsic.columns
        if self.shells is not None:
            return self.shells.draw_extrinsic(intrinsic_samples, rng, columns)
        choose = self._recalling.choose if self._recalling else choices.choose
        return reconstruction.draw_extrinsic(
            self.marginal, intrinsic_samples, rng, columns, choose=choose
        )

    def bridge(self, remember: "Remember | None" = None) -> Bridge:
        """Give the way from its posterior to the true one."""
        path, summary_data = self.path, partial(self.path.summary_data, self)
        temper = path.first.band.temper
        peak = path.peak and replace(path.peak, temper=temper)
        return Bridge(path.problem, temper, summary_data, self.level, remember, peak)

    @cached_property
    def _recalling(self) -> choices.Recalling | None:
        is_preselected = self.marginal.quadrature.proposal_weights is not None
        return choices.Recalling(self.marginal) if is_preselected else None


#: Gives a likelihood a checkpoint.
Remember = Callable[[LogLikelihood], LogLikelihood]


class InferencePath(Protocol):
    """Everything that differs between a loud signal and a faint one."""

    @property
    def name(self) -> str:
        """Give the summary's words for it."""

    @property
    def key(self) -> str:
        """Give the name of its folder among bilby's checkpoints."""

    @property
    def problem(self) -> Problem:
        """Give the true problem, with as much of multibanded data as it needs."""

    @property
    def first(self) -> Problem:
        """Give the problem that it samples, which may be simpler, or tempered."""

    @property
    def coordinates(self) -> Coordinates:
        """Give those in which it samples."""

    @property
    def peak(self) -> Peak | None:
        """Give a loud signal's, within which small steps lead from any binary to any other."""

    @property
    def templates(self) -> Templates:
        """Give the search's templates, from which it starts."""

    @property
    def chirp_mass_range(self) -> tuple[float, float]:
        """Give a range that holds the whole posterior."""

    def likelihood(
        self, level: int, rng: np.random.Generator, is_smooth: bool = True
    ) -> FastLikelihood:
        """Bin the data and choose the quadrature samples.

        Unless it ``is_smooth``, it may have more noise of zero mean, which suits our samplers.
        """

    def sample(
        self,
        likelihood: FastLikelihood,
        remember: Remember,
        method: Method,
        rng: np.random.Generator,
    ) -> Weighted:
        """Sample the intrinsic parameters."""

    def summary_data(self, likelihood: FastLikelihood) -> SummaryData | None:
        """Bin the true data for the target, if that can be done."""

    def broadened(self, rng: np.random.Generator) -> "InferencePath | None":
        """Give one that samples a lower power of the likelihood, if there can be one."""

    def after(self, best_log_likelihood: float) -> "InferencePath":
        """Give this path if its samples stand, or else the one on which to sample again."""

    def extended(self, likelihood: FastLikelihood) -> Callable[[NDArray], float]:
        """Give the ln L of a table of one binary, which may lie far from the posterior."""
