"""The true likelihood, ln L = Σ_detectors <d|h> - <h|h> / 2, on binned data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.batches import map_batches
from bnspe.inference.problem import Problem
from bnspe.inference.target.calibration import Splines, calibrated
from bnspe.inference.target.signals import Signal
from bnspe.physics import calibration
from bnspe.physics.parameters import EXTRINSIC, TIME

#: Samples are evaluated in blocks of so many complex numbers, which stay in the cache.
_BLOCK = 2**16


class Fit(NamedTuple):
    """How well some samples fit.

    Attributes
    ----------
    overlap, norm : (n_samples,) arrays
        The network's <d|h> and <h|h>.
    log_odds : (n_samples,) array
        The log of the calibration's prior over the density from which it was drawn.
    errors : (n_samples, n_calibrated_detectors, 2, 10) array
        That calibration, in standard deviations from its mean; empty unless it was asked for.
    """

    overlap: NDArray
    norm: NDArray
    log_odds: NDArray
    errors: NDArray

    def log_likelihood(self, temper: float = 1.0) -> NDArray:
        """Give that whose mean over the draws is the calibration's integral of L to a power."""
        return temper * (self.overlap - self.norm / 2) + self.log_odds


def shape_of_draws(problem: Problem) -> tuple[int, int, int]:
    """Give that of the standard normal numbers behind one sample's calibration."""
    return len(problem.response.calibrations), len(calibration.KINDS), calibration.NODES


@dataclass(frozen=True)
class Target:
    """The likelihood of a ``signal`` in a problem's detectors as they are.

    ``remember`` gives a function of a table a checkpoint.
    """

    problem: Problem
    signal: Signal
    remember: Callable[[Callable[[NDArray], NDArray]], Callable[[NDArray], NDArray]] | None = None

    def __call__(
        self,
        intrinsic_samples: NDArray,
        extrinsic_samples: NDArray,
        draws: NDArray,
        temper: float = 1.0,
    ) -> Fit:
        """Evaluate samples.

        Parameters
        ----------
        intrinsic_samples : (n_samples, n_columns) array
            With `Problem.columns`.
        extrinsic_samples : (n_samples, 7) array
            With times in seconds from the trigger.
        draws : (n_samples, n_calibrated_detectors, 2, 10) array
            Standard normal numbers, which `calibrated` turns into each sample's calibration.
        temper
            The power of the likelihood to which that calibration is suited.
        """
        table = self._table(intrinsic_samples, extrinsic_samples, draws, temper)
        overlap, norm, log_odds = self._remembered(table).reshape(-1, 3).T
        return Fit(overlap, norm, log_odds, np.empty(0))

    def calibrations(
        self, intrinsic_samples: NDArray, extrinsic_samples: NDArray, draws: NDArray
    ) -> dict[str, NDArray]:
        """Give bilby's (n_samples,) calibration parameters that the draws stand for."""
        named: dict[str, NDArray] = {}
        if not (envelopes := self.problem.response.calibrations):
            return named
        evaluated = map_batches(
            self._evaluate, self._table(intrinsic_samples, extrinsic_samples, draws, 1.0)
        )
        errors = evaluated[:, 3:].reshape(draws.shape)
        for place, each in enumerate(envelopes.values()):
            named |= each.named(each.means + each.deviations * errors[:, place])
        return named

    def _table(
        self, intrinsic_samples: NDArray, extrinsic_samples: NDArray, draws: NDArray, temper: float
    ) -> NDArray:
        flat = draws.reshape(len(draws), draws[0].size)
        return np.column_stack(
            [intrinsic_samples, extrinsic_samples, flat, np.full(len(extrinsic_samples), temper)]
        )

    @cached_property
    def _remembered(self) -> Callable[[NDArray], NDArray]:
        def evaluate(table: NDArray) -> NDArray:
            return map_batches(self._evaluate, table)[:, :3].ravel()

        return self.remember(evaluate) if self.remember else evaluate

    @cached_property
    def _splines(self) -> dict[int, Splines]:
        envelopes = self.problem.response.calibrations
        return {index: Splines.of(each, self.signal.nodes) for index, each in envelopes.items()}

    def _evaluate(self, table: NDArray) -> NDArray:
        """Give the columns of a `Fit` for the rows of a `_table`."""
        size = max(_BLOCK // len(self.signal.nodes), 1)
        width, blocks = len(self.problem.columns), []
        for rows in np.split(table, range(size, len(table), size)):
            intrinsic_samples, extrinsic_samples, draws, _ = np.hsplit(
                rows, [width, width + len(EXTRINSIC), -1]
            )
            draws = draws.reshape(len(rows), *shape_of_draws(self.problem))
            fit = self._fit(
                intrinsic_samples.copy(), extrinsic_samples.copy(), draws, float(table[0, -1])
            )
            blocks.append(np.column_stack([*fit[:3], fit.errors.reshape(len(rows), draws[0].size)]))
        return np.vstack(blocks)

    def _fit(
        self, intrinsic_samples: NDArray, extrinsic_samples: NDArray, draws: NDArray, temper: float
    ) -> Fit:
        extrinsic_samples[:, TIME] = self.problem.extrinsic.rounded(extrinsic_samples[:, TIME])
        terms, strains = self.signal(intrinsic_samples, extrinsic_samples)
        overlap, norm, log_odds = np.zeros((3, len(extrinsic_samples)))
        errors, places = np.empty(draws.shape), list(self._splines)
        for detector, weights in enumerate(terms.weights):
            strain = terms.templates * strains[:, detector]
            summary_data = terms.summary_data[:, detector]
            lost_slopes = terms.lost_slopes.get(detector)
            if detector in self._splines:
                place, splines = places.index(detector), self._splines[detector]
                strain, errors[:, place], odds = calibrated(
                    splines, strain, summary_data, weights, lost_slopes, draws[:, place], temper
                )
                log_odds += odds
            overlap += np.einsum("rn,rn->r", strain, summary_data).real
            norm += (strain.real**2 + strain.imag**2) @ weights
            if lost_slopes is not None:
                norm -= np.einsum("rn,rn->r", strain, lost_slopes(strain)).real
        return Fit(overlap, norm, log_odds, errors)
