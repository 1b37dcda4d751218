"""The data as they are, for a waveform that relative binning cannot follow."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.summary_data import Terms
from bnspe.inference.problem import Problem
from bnspe.physics.gaps import Gaps
from bnspe.physics.multibanded import Multibanded, Piece


class Unbinned:
    """`GeneralSummaryData` whose nodes are all the coefficients, multibanded if they may be.

    Gaps in bilby's whole grid need all of it, and so does a waveform that is not ``is_smooth``.
    """

    def __init__(self, problem: Problem, is_smooth: bool = True) -> None:
        response, ifos = problem.response, problem.interferometers
        if response.multibanded is not None:
            frequencies, overlaps, weights = response.multibanded.whole
        elif is_smooth and not response.gaps:
            frequencies, overlaps, weights = Multibanded.of(ifos, problem.chirps).whole
        else:
            frequencies, (_, _, overlaps, weights) = ifos[0].frequency_array, Piece.whole_grid(ifos)
        (used,) = np.nonzero(
            weights.any(axis=0) & (frequencies <= problem.waveform.maximum_frequency)
        )
        self._span = slice(used[0], used[-1] + 1)
        self.nodes = frequencies[self._span]
        self._overlaps, self._weights = overlaps[:, self._span], weights[:, self._span]
        self._waveform, self._gaps = problem.waveform, response.gaps
        self._lead = problem.extrinsic.trigger_time - ifos[0].start_time

    def terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give those of the approximant."""
        templates = phasors(*self._waveform.spectra(self.nodes, intrinsic_samples), precise=True)
        return self.carrier_terms(intrinsic_samples, arrivals)._replace(templates=templates)

    def carrier_terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give those of any strain, whose templates are 1."""
        angles = np.outer(-2 * np.pi * (arrivals + self._lead), self.nodes)
        turns = phasors(np.ones_like(angles), angles, precise=True).reshape(*arrivals.shape, -1)
        lost = {n: partial(self._lost_slopes, own, turns[:, n]) for n, own in self._gaps.items()}
        return Terms(
            np.ones((len(intrinsic_samples), 1)), self._overlaps * turns, self._weights, lost
        )

    def _lost_slopes(self, gaps: Gaps, turns: NDArray, strain: NDArray) -> NDArray:
        whole = np.zeros((len(strain), len(gaps.frequencies)), dtype=complex)
        whole[:, self._span] = strain * turns
        return gaps.coefficients(gaps.impulses(gaps.overlaps(whole)))[:, self._span] * turns
