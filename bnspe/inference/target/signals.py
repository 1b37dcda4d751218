"""The signals that a `Target` can take, as the detectors see them at the data's nodes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.summary_data import Terms
from bnspe.inference.problem import Problem
from bnspe.physics import parameters
from bnspe.physics.parameters import DISTANCE, EXTRINSIC, PHASE, THETA_JN, TIME
from bnspe.physics.precessing_spins import angles_of
from bnspe.physics.waveforms.waveform import inclined


class SummaryData(Protocol):
    """The data as a sum over some frequencies, the ``nodes``."""

    nodes: NDArray

    def terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give those of binaries that merge so many seconds after the trigger in each detector."""


class GeneralSummaryData(SummaryData, Protocol):
    """Summary data that serve other waveforms than the approximant."""

    def carrier_terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give `terms` whose templates, times a strain at the nodes, stand for that strain."""


class Signal(Protocol):
    """A waveform in a problem's detectors, on binned data."""

    @property
    def nodes(self) -> NDArray:
        """Give the (n_nodes,) frequencies in Hz."""

    def __call__(
        self, intrinsic_samples: NDArray, extrinsic_samples: NDArray
    ) -> tuple[Terms, NDArray]:
        """Give the terms, and the (n_samples, n_detectors, n_nodes) factors on their templates."""


@dataclass(frozen=True)
class OneMode:
    """The first stage's own waveform."""

    problem: Problem
    data: SummaryData

    @property
    def nodes(self) -> NDArray:
        return self.data.nodes

    def __call__(
        self, intrinsic_samples: NDArray, extrinsic_samples: NDArray
    ) -> tuple[Terms, NDArray]:
        delays, antenna_factors = self.problem.response.patterns(
            self.nodes, intrinsic_samples, extrinsic_samples, self.problem.extrinsic.trigger_time
        )
        sizes = np.exp(2j * extrinsic_samples[:, PHASE]) / extrinsic_samples[:, DISTANCE]
        terms = self.data.terms(intrinsic_samples, extrinsic_samples[:, [TIME]] + delays)
        return terms, antenna_factors * sizes[:, None, None]


@dataclass(frozen=True)
class OwnPolarizations:
    """The `polarizations`, of which nothing is known but their values."""

    problem: Problem
    data: GeneralSummaryData

    @property
    def nodes(self) -> NDArray:
        return self.data.nodes

    def __call__(
        self, intrinsic_samples: NDArray, extrinsic_samples: NDArray
    ) -> tuple[Terms, NDArray]:
        problem = self.problem
        delays, right, left = problem.response.circular_patterns(
            self.nodes, intrinsic_samples, extrinsic_samples, problem.extrinsic.trigger_time
        )
        plus, cross = polarizations(problem, self.nodes, intrinsic_samples, extrinsic_samples)
        aligned_samples = intrinsic_samples[:, : len(problem.intrinsic.columns)]
        terms = self.data.carrier_terms(aligned_samples, extrinsic_samples[:, [TIME]] + delays)
        return terms, (right + left) / 2 * plus[:, None] + 0.5j * (right - left) * cross[:, None]


def named(
    problem: Problem, intrinsic_samples: NDArray, extrinsic_samples: NDArray
) -> dict[str, NDArray]:
    """Give the (n_samples,) columns by name, with the heavier star first and times as GPS times."""
    intrinsic_samples = parameters.heavier_first(intrinsic_samples)
    values = parameters.named(intrinsic_samples, problem.intrinsic.new_parameters)
    if intrinsic_samples.shape[1] > len(problem.intrinsic.columns):
        values |= angles_of(intrinsic_samples)
    values |= dict(zip(EXTRINSIC, extrinsic_samples.T, strict=True))
    values[EXTRINSIC[TIME]] = extrinsic_samples[:, TIME] + problem.extrinsic.trigger_time
    return values


def for_waveform(
    problem: Problem, intrinsic_samples: NDArray, extrinsic_samples: NDArray
) -> dict[str, NDArray]:
    """Give `named`, with the Λ that the waveform takes in place of the stars' own."""
    values = named(problem, intrinsic_samples, extrinsic_samples)
    return problem.physics.with_tidal_error(values, problem.approximant)


def polarizations(
    problem: Problem, frequencies: NDArray, intrinsic_samples: NDArray, extrinsic_samples: NDArray
) -> tuple[NDArray, NDArray]:
    """Give (n_samples, n_frequencies) plus and cross, with the merger at time 0.

    They are those of the source model, or else of the approximant's (2,2) mode, times the
    corrections at each sample's own extrinsic parameters.
    """
    physics, plain = problem.physics, problem.approximant
    values = for_waveform(problem, intrinsic_samples, extrinsic_samples)
    if physics.source_model is None:
        amplitude, phase = plain.spectra(frequencies, parameters.to_intrinsic(values))
        sized = (
            amplitude / extrinsic_samples[:, [DISTANCE]],
            phase + 2 * extrinsic_samples[:, [PHASE]],
        )
        made = inclined(phasors(*sized, precise=True), extrinsic_samples[:, [THETA_JN]])
    else:
        rows = [
            physics.source_model.at(frequencies, source, plain.approximant, plain.frequencies)
            for source in physics.sources(values)
        ]
        made = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    if not physics.corrections(values):
        return made["plus"], made["cross"]
    phase, factor = physics.change(frequencies, values, plain.frequencies)
    turn = phasors(np.ones_like(phase) * factor, phase, precise=True)
    return made["plus"] * turn, made["cross"] * turn
