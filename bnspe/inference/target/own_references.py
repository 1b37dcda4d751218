"""`HarmonicData` for a faint signal, whose samples lie too far apart to share a reference.

Each sample is its own: the data are summed against its post-Newtonian phase, plus a spline through
what that leaves at the nodes. The waveform and the response are still needed at the nodes alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline, make_interp_spline

from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.nodes import Resolution
from bnspe.inference.binning.summary_data import Terms
from bnspe.inference.problem import Problem
from bnspe.inference.target.harmonic_data import spans_of
from bnspe.inference.target.harmonic_nodes import Harmonic, Snrs, placed
from bnspe.physics import post_newtonian
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.parameters import describe
from surrogate.compiled import cos_sin, kernel
from surrogate.modes import harmonics_of

#: The steps that follow the amplitude, and the phase's excess over its series.
_RESOLUTION = Resolution(phase=1.0, log_frequency=0.06, time=np.inf)
_DEGREE = 5
#: So many binaries place the nodes.
_SURVEYED = 200


class _Spline:
    """From a harmonic's nodes to all the frequencies of its data, and back."""

    def __init__(self, harmonic: Harmonic) -> None:
        self.m, self.band, self.dominant = harmonic.m, harmonic.band, harmonic.dominant
        nodes, frequencies = np.log(harmonic.nodes), np.log(harmonic.band.frequencies)
        spline = make_interp_spline(nodes, np.eye(len(nodes)), k=_DEGREE)
        #: The (n_splines, n_nodes) coefficients of values, and the sparse splines by frequency.
        self.from_nodes = spline.c
        self.splines: Any = BSpline.design_matrix(
            np.clip(frequencies, *nodes[[0, -1]]), spline.t, _DEGREE
        )
        self.functions = post_newtonian.functions(2 / self.m * self.band.frequencies)

    def spread(self, values: NDArray) -> NDArray:
        """Interpolate (n_samples, n_nodes) values."""
        return (self.splines @ (self.from_nodes @ values.T)).T

    def gathered(self, values: NDArray) -> NDArray:
        """Sum (n_samples, n_frequencies) values against each node's spline."""
        return (self.from_nodes.T @ (self.splines.T @ values.T)).T

    def references(self, series: NDArray, phase: NDArray) -> NDArray:
        """Give the harmonic's phase at all frequencies, from the (2,2) mode's at the nodes."""
        excess = phase - series @ post_newtonian.functions(self.dominant)
        return self.m / 2 * (series @ self.functions + self.spread(excess))


class OwnReferences:
    """For binaries like some ``intrinsic_samples``, and signals up to some SNRs."""

    def __init__(
        self, problem: Problem, intrinsic_samples: NDArray, snrs: Snrs, level: int
    ) -> None:
        binaries, resolution = intrinsic_samples[:_SURVEYED], _RESOLUTION.refined(level)
        lightest = describe(problem.intrinsic.extremes)["chirp_mass"][0]
        self.harmonics = [
            placed(
                *(problem, m, problem.harmonic_band(m, lightest), binaries, snrs, resolution),
                lambda _, phase: np.zeros_like(phase),
            )
            for m in harmonics_of(problem.physics.modes)
        ]
        self._splines, self._spans = [*map(_Spline, self.harmonics)], spans_of(self.harmonics)
        self._weights = np.hstack([each.gathered(each.band.weights) for each in self._splines])
        self._gaps = problem.response.gaps
        self._lead = problem.extrinsic.trigger_time - problem.interferometers[0].start_time

    def terms(
        self, intrinsic_samples: NDArray, phases: Sequence[NDArray], arrivals: NDArray
    ) -> Terms:
        series = post_newtonian.phase_coefficients(intrinsic_samples)
        templates, summary_data = [], []
        for harmonic, spline, phase in zip(self.harmonics, self._splines, phases, strict=False):
            sizes = np.ones_like(phase) * harmonic.nodes**-NEWTONIAN_SLOPE
            templates.append(phasors(sizes, -harmonic.m / 2 * phase, precise=True))
            band, splines = harmonic.band, spline.splines
            sums = [
                _summed(
                    *(
                        band.frequencies,
                        band.data,
                        spline.references(series[[row]], phase[[row]])[0],
                    ),
                    *(arrivals[row], splines.indices, splines.data, len(harmonic.nodes)),
                )
                for row in range(len(phase))
            ]
            summary_data.append(np.array(sums) @ spline.from_nodes)
        lost = {
            n: partial(self._lost_slopes, n, series, phases, arrivals[:, n]) for n in self._gaps
        }
        weights = self._weights[:, : self._spans[len(phases) - 1].stop]
        return Terms(np.hstack(templates), np.concatenate(summary_data, axis=2), weights, lost)

    def _lost_slopes(
        self,
        detector: int,
        series: NDArray,
        phases: Sequence[NDArray],
        times: NDArray,
        strain: NDArray,
    ) -> NDArray:
        """Spread each sample over all the frequencies, where the gaps are known."""
        gaps, slopes = self._gaps[detector], np.empty_like(strain)
        parts = list(zip(self._splines, self._spans, phases, strict=False))
        places = [np.searchsorted(gaps.frequencies, x.band.frequencies) for x, _, _ in parts]
        for row, delay in enumerate(times + self._lead):
            whole, carriers = np.zeros((1, len(gaps.frequencies)), dtype=complex), []
            for (spline, span, phase), place in zip(parts, places, strict=True):
                frequencies = spline.band.frequencies[None]
                angles = (
                    spline.references(series[[row]], phase[[row]]) - 2 * np.pi * delay * frequencies
                )
                carriers.append(phasors(frequencies**NEWTONIAN_SLOPE, angles, precise=True))
                whole[:, place] += carriers[-1] * spline.spread(strain[[row], span])
            lost = gaps.coefficients(gaps.impulses(gaps.overlaps(whole)))
            for (spline, span, _), place, carrier in zip(parts, places, carriers, strict=True):
                slopes[row, span] = spline.gathered(lost[:, place] * carrier)[0]
        return slopes


@kernel
def _summed(
    frequencies: NDArray,
    data: NDArray,
    phase: NDArray,
    delays: NDArray,
    indices: NDArray,
    splines: NDArray,
    count: int,
) -> NDArray:
    """Give Σ_f data exp(i phase - 2πi f delay) B_j(f) by detector and B-spline.

    ``indices`` and ``splines`` have the six that are not 0 at each frequency in turn.
    """
    out, turned = (
        np.zeros((len(data), count), dtype=np.complex128),
        np.empty(len(phase), np.complex128),
    )
    for detector in range(len(data)):
        for n in range(len(phase)):
            real, imaginary = cos_sin(phase[n] - 2 * np.pi * delays[detector] * frequencies[n])
            turned[n] = data[detector, n] * complex(real, imaginary)
        for n in range(len(phase)):
            first, value = indices[(_DEGREE + 1) * n], turned[n]
            for k in range(_DEGREE + 1):
                weight = splines[(_DEGREE + 1) * n + k]
                out[detector, first + k] += complex(weight * value.real, weight * value.imag)
    return out
