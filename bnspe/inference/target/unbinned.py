"""The data as they are, for a waveform that relative binning cannot follow."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.sums import Terms
from bnspe.inference.problem import Problem
from bnspe.physics.holes import Holes
from bnspe.physics.thinned import Piece, Thinned


class Unbinned:
    """`GeneralSummaryData` whose nodes are all the coefficients, thinned if they may be.

    Holes in bilby's whole grid need all of it, and so does a waveform that is not ``is_smooth``.
    """

    def __init__(self, problem: Problem, is_smooth: bool = True) -> None:
        response, ifos = problem.response, problem.interferometers
        if response.thinned is not None:
            frequencies, overlaps, weights = response.thinned.whole
        elif is_smooth and not response.holes:
            frequencies, overlaps, weights = Thinned.of(ifos, problem.chirps).whole
        else:
            frequencies, (_, _, overlaps, weights) = ifos[0].frequency_array, Piece.whole_grid(ifos)
        (used,) = np.nonzero(
            weights.any(axis=0) & (frequencies <= problem.waveform.maximum_frequency)
        )
        self._span = slice(used[0], used[-1] + 1)
        self.nodes = frequencies[self._span]
        self._overlaps, self._weights = overlaps[:, self._span], weights[:, self._span]
        self._waveform, self._holes = problem.waveform, response.holes
        self._lead = problem.extrinsic.trigger_time - ifos[0].start_time

    def terms(self, binaries: NDArray, arrivals: NDArray) -> Terms:
        """Give those of the approximant."""
        templates = phasors(*self._waveform.spectra(self.nodes, binaries), precise=True)
        return self.carrier_terms(binaries, arrivals)._replace(templates=templates)

    def carrier_terms(self, binaries: NDArray, arrivals: NDArray) -> Terms:
        """Give those of any strain, whose templates are 1."""
        angles = np.outer(-2 * np.pi * (arrivals + self._lead), self.nodes)
        turns = phasors(np.ones_like(angles), angles, precise=True).reshape(*arrivals.shape, -1)
        lost = {n: partial(self._lost_slopes, own, turns[:, n]) for n, own in self._holes.items()}
        return Terms(np.ones((len(binaries), 1)), self._overlaps * turns, self._weights, lost)

    def _lost_slopes(self, holes: Holes, turns: NDArray, strain: NDArray) -> NDArray:
        whole = np.zeros((len(strain), len(holes.frequencies)), dtype=complex)
        whole[:, self._span] = strain * turns
        return holes.coefficients(holes.impulses(holes.overlaps(whole)))[:, self._span] * turns
