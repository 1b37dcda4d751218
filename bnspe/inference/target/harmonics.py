"""The approximant's whole signal: its higher modes, and its precession."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.quintic import quintic
from bnspe.inference.binning.summary_data import Terms
from bnspe.inference.problem import Problem
from bnspe.inference.target import signals
from bnspe.inference.target.harmonic_data import HarmonicData
from bnspe.inference.target.harmonic_nodes import Harmonic
from bnspe.physics.added.waveform import CorrectedWaveform
from bnspe.physics.parameters import BINARY, DISTANCE, PHASE, THETA_JN, TIME
from bnspe.physics.precessing_spins import IN_PLANE_SPINS, PHI_JL
from surrogate.compiled import kernel
from surrogate.modes import DOMINANT, Coprecessing, circular_polarizations

#: The waveforms of the latest binaries are kept until they fill once or twice so many bytes.
_KEPT_BYTES = 3 * 2**26
#: So many are made at once.
_BATCH = 128
#: The response is interpolated between frequencies so far apart in their log, to about 1e-6.
_RESPONSE_STEP = 0.08
#: So many of those lie beyond each end of a harmonic's nodes.
_BEYOND = 2


class Waveforms:
    """A problem's waveform at some sets of frequencies of the (2,2) mode.

    It keeps the latest, as most of the correction's steps change only how a binary is seen.
    """

    def __init__(self, problem: Problem, frequencies: Sequence[NDArray]) -> None:
        self._problem, self.frequencies = problem, frequencies
        self._all = np.minimum(np.concatenate(frequencies), problem.waveform.highest_asked)
        self._spans = [slice(*x) for x in pairwise(np.cumsum([0, *map(len, frequencies)]))]
        self._newer: dict[bytes, NDArray] = {}
        self._older: dict[bytes, NDArray] = {}

    def __call__(self, intrinsic_samples: NDArray, sets: Sequence[int]) -> list[Coprecessing]:
        """Evaluate a table of the correction's, at the sets of these indices."""
        precesses = self._problem.spins is not None
        keys = [row.tobytes() for row in intrinsic_samples[:, : PHI_JL if precesses else None]]
        newer, older = self._newer, self._older
        known = {key: x for key in keys if (x := newer.get(key, older.get(key))) is not None}
        missing = list({key: row for row, key in enumerate(keys) if key not in known}.values())
        for first in range(0, len(missing), _BATCH):
            rows = missing[first : first + _BATCH]
            known |= zip(
                (keys[row] for row in rows), self._made(intrinsic_samples[rows]), strict=True
            )
        if len(newer) * len(self._all) * 32 > _KEPT_BYTES:
            self._older, self._newer = newer, {}
        self._newer.update(known)
        made = []
        for span in (self._spans[n] for n in sets):
            table = np.array([known[key][:, span] for key in keys]).swapaxes(0, 1)
            references = np.array([known[key][0, -1].real for key in keys])
            made.append(Coprecessing(table[0].real, table[0].imag, table[1], references))
        return made

    def _made(self, intrinsic_samples: NDArray) -> list[NDArray]:
        """Give each binary's amplitude + i phase and its tilts as two rows, then its first tilt."""
        problem, width = self._problem, len(self._problem.intrinsic.columns)
        in_plane = intrinsic_samples[:, IN_PLANE_SPINS].copy() if problem.spins else None
        made = problem.waveform.coprecessing(
            self._all, intrinsic_samples[:, :width].copy(), in_plane
        )
        table = np.empty((len(intrinsic_samples), 2, len(self._all) + 1), dtype=complex)
        table[:, 0, :-1].real, table[:, 0, :-1].imag = made.amplitude, made.phase
        table[:, 1, :-1], table[:, 0, -1] = made.tilts, made.reference_tilts
        return [row.copy() for row in table]


@dataclass(frozen=True)
class Harmonics:
    """A `Signal`; the first sets of the ``waveforms`` are those of the harmonics of the ``data``.

    Unless it ``is_whole``, it is the (2,2) mode along the total angular momentum, without the
    sidebands of the precession. That has the true phase, and is one mode as the first stage's is.
    """

    problem: Problem
    data: HarmonicData
    waveforms: Waveforms
    is_whole: bool

    @property
    def _harmonics(self) -> Sequence[Harmonic]:
        return self.data.harmonics if self.is_whole else self.data.harmonics[:1]

    @cached_property
    def nodes(self) -> NDArray:
        return np.concatenate([each.nodes for each in self._harmonics])

    def __call__(
        self, intrinsic_samples: NDArray, extrinsic_samples: NDArray
    ) -> tuple[Terms, NDArray]:
        phases, (right, left) = self.polarizations(intrinsic_samples, extrinsic_samples)
        response = self.problem.response
        samples = intrinsic_samples, extrinsic_samples, self.problem.extrinsic.trigger_time
        if response.has_rotation:
            frequencies, of_frequencies, places = self._for_response
            delays, *patterns = response.circular_patterns(frequencies, *samples, of_frequencies)
            strains = _interpolated_strains(*patterns, places, right, left)
        else:
            delays, of_right, of_left = response.circular_patterns(self.nodes, *samples)
            strains = of_right * right[:, None] + of_left * left[:, None]
        arrivals = extrinsic_samples[:, [TIME]] + delays
        return self.data.terms(intrinsic_samples, phases, arrivals), strains

    @cached_property
    def _for_response(self) -> tuple[NDArray, NDArray, NDArray]:
        """Give the frequencies at which the antenna patterns are evaluated.

        The results are those (n_frequencies,) frequencies in Hz, the harmonic m of each, and the
        (n_nodes,) fractional index of each node among them.
        """
        frequencies, of_frequencies, places = np.empty((3, 0))
        for harmonic in self._harmonics:
            logs = np.log(harmonic.nodes)
            steps = (logs - logs[0]) / _RESPONSE_STEP + _BEYOND
            count = int(steps[-1]) + _BEYOND + 2
            places = np.append(places, len(frequencies) + steps)
            own = np.exp(logs[0] + _RESPONSE_STEP * (np.arange(count) - _BEYOND))
            frequencies = np.append(frequencies, own)
            of_frequencies = np.append(of_frequencies, np.full(count, harmonic.m))
        return frequencies, of_frequencies, places

    def polarizations(
        self, intrinsic_samples: NDArray, extrinsic_samples: NDArray
    ) -> tuple[list[NDArray], NDArray]:
        """Give the phases for `HarmonicData.terms`, and (2, n_samples, n_nodes) (h+ ± i h×) / 2."""
        problem, harmonics = self.problem, self._harmonics
        modes = problem.physics.modes if self.is_whole else (DOMINANT,)
        phi_jl = intrinsic_samples[:, PHI_JL] if problem.spins else np.zeros(len(intrinsic_samples))
        views = np.column_stack(
            [extrinsic_samples[:, THETA_JN], phi_jl, extrinsic_samples[:, PHASE]]
        )
        binaries, phases, parts = intrinsic_samples[:, : len(BINARY)], [], []
        made = self.waveforms(intrinsic_samples, range(len(harmonics)))
        for harmonic, signal in zip(harmonics, made, strict=True):
            if not self.is_whole:
                signal.tilts[:] = 0.0
            elif problem.physics.needs_extrinsic:
                self._correct(harmonic.dominant, intrinsic_samples, extrinsic_samples, signal)
            signal.amplitude[:] /= extrinsic_samples[:, [DISTANCE]]
            phases.append(signal.phase)
            parts.append(
                circular_polarizations(
                    harmonic.m, modes, harmonic.dominant, binaries, signal, views
                )
            )
        return phases, np.concatenate(parts, axis=2)

    def _correct(
        self,
        frequencies: NDArray,
        intrinsic_samples: NDArray,
        extrinsic_samples: NDArray,
        signal: Coprecessing,
    ) -> None:
        """Replace the corrections at the fiducial extrinsic parameters by each sample's own."""
        problem, waveform = self.problem, self.problem.waveform
        assert isinstance(waveform, CorrectedWaveform)
        values = signals.for_waveform(problem, intrinsic_samples, extrinsic_samples)
        phase, factor = problem.physics.change(frequencies, values, waveform.frequencies)
        fiducial_phase, fiducial_factor = waveform.change(frequencies, intrinsic_samples)
        signal.phase[:] += phase - fiducial_phase
        signal.amplitude[:] *= factor / np.maximum(fiducial_factor, 1e-300)


@kernel
def _interpolated_strains(
    of_right: NDArray, of_left: NDArray, places: NDArray, right: NDArray, left: NDArray
) -> NDArray:
    """Give (n_samples, n_detectors, n_nodes) strains, from each circular polarization's pattern.

    The patterns are (n_samples, n_detectors, n_frequencies) arrays, and the nodes lie at ``places``
    of their last axis.
    """
    out = np.empty((len(right), of_right.shape[1], len(places)), dtype=np.complex128)
    firsts, weights = np.empty(len(places), dtype=np.uint64), np.empty((len(places), 6))
    for node, place in enumerate(places):
        firsts[node], own = quintic(place, of_right.shape[2])
        for step in range(6):
            weights[node, step] = own[step]
    for row in range(len(out)):
        for detector in range(out.shape[1]):
            patterns = of_right[row, detector], of_left[row, detector]
            for node in range(len(places)):
                first = second = 0j
                for step in range(6):
                    at, weight = firsts[node] + np.uint64(step), weights[node, step]
                    first += complex(weight * patterns[0][at].real, weight * patterns[0][at].imag)
                    second += complex(weight * patterns[1][at].real, weight * patterns[1][at].imag)
                out[row, detector, node] = first * right[row, node] + second * left[row, node]
    return out
