"""The summary data of several harmonics, each against a reference of its own.

A harmonic's reference has m / 2 times the phase of a (2,2) mode at 2f / m. The nodes of all the
harmonics follow each other on one axis, so the inner products are the same sums as for one mode.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import Band
from bnspe.inference.binning.cells import Cells, phasors
from bnspe.inference.binning.fine import fine_resolution
from bnspe.inference.binning.gaps import GapWindow
from bnspe.inference.binning.near import time_fit
from bnspe.inference.binning.quintic import summary_data_at
from bnspe.inference.binning.summary_data import Terms
from bnspe.inference.problem import Problem
from bnspe.inference.search.trigger import Peak
from bnspe.inference.target.harmonic_nodes import Harmonic, Snrs, placed
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.parameters import describe
from surrogate.modes import harmonics_of

#: Samples beyond each end of the window of arrival times, for the interpolation.
_SPARE_SAMPLES = 3
#: So many of the peak's templates place the nodes.
_SURVEYED = 200


class HarmonicData(Protocol):
    """Summary data of some ``harmonics``, of which the first has m = 2."""

    harmonics: list[Harmonic]

    def terms(
        self, intrinsic_samples: NDArray, phases: Sequence[NDArray], arrivals: NDArray
    ) -> Terms:
        """Give those whose templates, times a strain at the nodes, stand for that strain.

        ``phases`` has the (2,2) mode's (n_samples, n_nodes) phase at `Harmonic.dominant`, for the
        first harmonic or for all. The terms are of as many.
        """


def spans_of(harmonics: Sequence[Harmonic]) -> list[slice]:
    """Give where each one's nodes lie among those of all."""
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *(len(x.nodes) for x in harmonics)]))]


class SharedReferences:
    """`HarmonicData` around the ``peak`` of a loud signal, in data at their full power."""

    def __init__(self, problem: Problem, peak: Peak, snrs: Snrs, level: int) -> None:
        binaries = peak.templates.intrinsic_samples[:_SURVEYED]
        self._waveform, self._binary = problem.waveform, binaries[:1]
        lightest, window = describe(binaries)["chirp_mass"].min(), peak.window(problem.response)
        self.harmonics: list[Harmonic] = []
        self._summary_data, self._times, weights, references = [], [], [], []
        self._cross: list[tuple[NDArray, NDArray, NDArray]] = []
        in_gaps: dict[int, list[NDArray]] = {index: [] for index in problem.response.gaps}
        for m in harmonics_of(problem.physics.modes):
            band = problem.harmonic_band(m, lightest)
            resolution = fine_resolution(
                problem.band, problem.waveform, self._binary, snrs.of(m).signal
            )
            resolution = resolution.refined(level)
            left_over = partial(self._left_over, problem.band)
            harmonic = placed(problem, m, band, binaries, snrs, resolution, left_over)
            count = int(np.ceil(np.ptp(window) / resolution.time)) + 2 * _SPARE_SAMPLES
            times = window[0] + resolution.time * (np.arange(count) - _SPARE_SAMPLES)
            cells = Cells(band.frequencies, harmonic.nodes, times - times.mean(), precise=True)
            phase, at_nodes = self._reference(m, band.frequencies, harmonic.nodes)
            delayed = phase - 2 * np.pi * times.mean() * band.frequencies
            summary_data = cells.summary_data(band.data, delayed)
            self._summary_data.append(summary_data.reshape(len(harmonic.nodes), len(band.data), -1))
            self._times.append(times)
            self.harmonics.append(harmonic)
            weights.append(cells.quadrature(band.weights))
            references.append(at_nodes)
            if m != 2:
                self._cross.append(self._cross_terms(harmonic, phase))
            windows = GapWindow.of_all(band, harmonic.nodes, self._times[0], problem.response)
            for index, each in windows.items():
                in_gaps[index].append(each.summary_data(phase, 0.0))
        self._nodes = np.concatenate([each.nodes for each in self.harmonics])
        self._weights, self._references = np.vstack(weights).T, np.concatenate(references)
        self._spans, first = spans_of(self.harmonics), self.harmonics[0]
        self._time_fit = self._fit_of(problem.band, first.nodes)
        # By the number of harmonics that are evaluated.
        self._lost = {
            count: {
                index: replace(
                    each, nodes=self._nodes[: self._spans[count - 1].stop]
                ).quadratic_form(np.concatenate(in_gaps[index][:count], axis=1))
                for index, each in windows.items()
            }
            for count in {1, len(self.harmonics)}
        }

    def _reference(self, m: int, *frequencies: NDArray) -> list[NDArray]:
        """Give a harmonic's reference phase at some sets of its own frequencies."""
        # One call, so that beyond the signal's end all get the same phase.
        asked = np.minimum(2 / m * np.concatenate(frequencies), self._waveform.highest_asked)
        phase = m / 2 * self._waveform.coprecessing(asked, self._binary).phase[0]
        return np.split(phase, np.cumsum([len(each) for each in frequencies[:-1]]))

    def _fit_of(self, band: Band, frequencies: NDArray) -> NDArray:
        amplitude = self._waveform.coprecessing(frequencies, self._binary).amplitude[0]
        power = band.quadrature(frequencies) * (amplitude / frequencies**NEWTONIAN_SLOPE) ** 2
        return time_fit(frequencies, power)

    def _left_over(self, band: Band, frequencies: NDArray, phase: NDArray) -> NDArray:
        relative = phase - phase[0]
        return relative + 2 * np.pi * np.outer(
            relative @ self._fit_of(band, frequencies), frequencies
        )

    def _cross_terms(self, harmonic: Harmonic, phase: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Give the summary data of a harmonic against the one with m = 2, in place of the data.

        That one's ratio is interpolated to its nodes, for which the other results are the node
        below each and the fraction of the step. Two higher modes overlap too little to count.
        """
        band, nodes, first = harmonic.band, harmonic.nodes, self.harmonics[0].nodes
        dominant, _ = self._reference(2, band.frequencies, first)
        cells = Cells(band.frequencies, nodes, np.array([0.0, 1e-9]), precise=True)
        summary_data = cells.summary_data(band.weights, phase - dominant)[:, ::2].T
        places = np.interp(nodes, first, np.arange(len(first)))
        below = np.minimum(places.astype(int), len(first) - 2)
        return summary_data, below, places - below

    def terms(
        self, intrinsic_samples: NDArray, phases: Sequence[NDArray], arrivals: NDArray
    ) -> Terms:
        count, first = len(phases), self._spans[0]
        span = slice(self._spans[count - 1].stop)
        shifts = (phases[0] - self._references[first]) @ self._time_fit
        angles = 2 * np.pi * np.outer(shifts, self._nodes[span]) - self._references[span]
        sizes = np.broadcast_to(self._nodes[span] ** -NEWTONIAN_SLOPE, angles.shape)
        times = arrivals + shifts[:, None]
        summary_data = [
            summary_data_at(own, (times - grid[0]) / (grid[1] - grid[0]))
            for own, grid in zip(self._summary_data[:count], self._times, strict=False)
        ]
        lost = {
            n: partial(self._lost_slopes, n, self._lost[count].get(n), times[:, n])
            for n in (range(arrivals.shape[1]) if count > 1 else self._lost[count])
        }
        templates = phasors(np.ascontiguousarray(sizes), angles, precise=True)
        return Terms(templates, np.concatenate(summary_data, axis=2), self._weights[:, span], lost)

    def _lost_slopes(
        self,
        detector: int,
        in_gaps: Callable[[NDArray, NDArray], NDArray] | None,
        times: NDArray,
        strain: NDArray,
    ) -> NDArray:
        """Give what the gaps take from the norm, less what the harmonics' overlaps add to it."""
        slopes = in_gaps(strain, times) if in_gaps else np.zeros_like(strain)
        if strain.shape[1] == self._spans[0].stop:
            return slopes
        for span, (summary_data, below, above) in zip(self._spans[1:], self._cross, strict=True):
            dominant = strain[:, below] * (1 - above) + strain[:, below + 1] * above
            slopes[:, span] -= 2 * summary_data[detector] * dominant.conj()
        return slopes
