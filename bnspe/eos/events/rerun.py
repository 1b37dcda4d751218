"""The likelihood of a finished run, built again on its `wide_problem`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bnspe.eos import checks
from bnspe.eos.events.finished import FinishedRun, samples_inside, tide_limits, wide_problem
from bnspe.eos.events.likelihood_grids import mean_tides
from bnspe.eos.events.ridge import Ridge
from bnspe.inference import exact
from bnspe.inference.approximate import Anchor, Revisited
from bnspe.inference.problem import Problem
from bnspe.physics.fixed_eos import within
from bnspe.physics.parameters import BOTH_TIDES, DISTANCE

#: The run's samples that are evaluated again.
_COMPARED = 5


@dataclass(frozen=True)
class Rerun:
    """A run, and its ``likelihood``."""

    run: FinishedRun
    likelihood: Revisited

    @classmethod
    def of(
        cls,
        run: FinishedRun,
        level: int,
        rng: np.random.Generator,
        anchor: Anchor | None = None,
        needs_nearby: bool = False,
    ) -> Rerun:
        """Build it for a level of refinement; for a check, from an ``anchor``, with finer bins."""
        problem = wide_problem(run)
        samples = samples_inside(problem, run)
        needs_nearby &= run.redshift is None
        return cls(
            run, Revisited.of(problem, samples, run.is_loud, level, rng, anchor, needs_nearby)
        )

    @property
    def anchor(self) -> Anchor | None:
        """Give None for a faint signal."""
        return self.likelihood.anchor

    @property
    def templates(self) -> NDArray:
        """Give binaries at which the likelihood is high."""
        return self.likelihood.templates

    @cached_property
    def tide_limits(self) -> tuple[float, float]:
        """Give the range of each Λ."""
        return tide_limits(self.run.analysis)

    def mean_tides(self, intrinsic_samples: NDArray) -> NDArray:
        """Give (n_binaries,) weighted means of the two Λ, or beside a black hole the star's Λ."""
        return mean_tides(intrinsic_samples, self.run.black_holes)

    def with_mean_tide(self, ridge: Ridge, intrinsic_samples: NDArray, tide: float) -> NDArray:
        """Give each star of some binaries of nominal tides this Λ."""
        pair = np.array([0.0 if self.run.black_holes else tide, tide])
        return ridge.with_tides(intrinsic_samples, pair)

    def within_limits(self, intrinsic_samples: NDArray) -> NDArray:
        """Give (n_binaries, 2) values of Λ1 and Λ2, moved into the waveform's range."""
        return within(intrinsic_samples, self.tide_limits, self.run.black_holes > 0)[:, BOTH_TIDES]

    def stored_likelihood_error(self) -> float:
        """Give by how much the run's samples miss the ln L that they had."""
        samples, analysis = self.run.samples.iloc[:_COMPARED], self.run.analysis
        if analysis.waveform.physics.uncertainty is None:
            return self.likelihood.stored_likelihood_error(samples, checks.SAME_DATA)
        wide = self.likelihood.bridge.problem
        own = Problem.for_analysis(analysis, wide.response)
        return exact.stored_likelihood_error(own, samples, wide.data_near_peak)

    def reconstructed(
        self, intrinsic_samples: NDArray, rng: np.random.Generator
    ) -> tuple[NDArray, NDArray]:
        """Draw (n_binaries,) distances in Mpc, and give the logs of their weights.

        Those hold the true likelihood and the run's ``minimum_snr``.
        """
        extrinsic_samples, snrs, log_weights = self.likelihood.reconstructed(intrinsic_samples, rng)
        return extrinsic_samples[:, DISTANCE], np.where(
            snrs >= (self.run.minimum_snr or 0), log_weights, -np.inf
        )
