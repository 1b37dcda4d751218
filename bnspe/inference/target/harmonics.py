"""The approximant's whole signal: its higher modes, and its precession."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.summary_data import Terms
from bnspe.inference.problem import Problem
from bnspe.inference.target import signals
from bnspe.inference.target.harmonic_data import HarmonicData
from bnspe.inference.target.harmonic_nodes import Harmonic
from bnspe.physics.added.waveform import CorrectedWaveform
from bnspe.physics.parameters import BINARY, DISTANCE, PHASE, THETA_JN, TIME
from bnspe.physics.precessing_spins import IN_PLANE_SPINS, PHI_JL
from surrogate.modes import DOMINANT, Coprecessing, circular_polarizations

#: The waveforms of the latest binaries are kept until they fill once or twice so many bytes.
_KEPT_BYTES = 2**27


class Waveforms:
    """A problem's waveform at some sets of frequencies of the (2,2) mode.

    It keeps the latest, as most of the correction's steps change only how a binary is seen.
    """

    def __init__(self, problem: Problem, frequencies: Sequence[NDArray]) -> None:
        self._problem, self.frequencies = problem, frequencies
        self._all = np.minimum(np.concatenate(frequencies), problem.waveform.highest_asked)
        self._spans = [slice(*x) for x in pairwise(np.cumsum([0, *map(len, frequencies)]))]
        self._newer: dict[bytes, tuple] = {}
        self._older: dict[bytes, tuple] = {}

    def __call__(self, intrinsic_samples: NDArray, sets: Sequence[int]) -> list[Coprecessing]:
        """Evaluate a table of the correction's, at the sets of these indices."""
        precesses, width = self._problem.spins is not None, len(self._problem.intrinsic.columns)
        keys = [row.tobytes() for row in intrinsic_samples[:, : PHI_JL if precesses else None]]
        known = {key: self._newer.get(key) or self._older.get(key) for key in keys}
        if missing := {key: row for row, key in enumerate(keys) if known[key] is None}:
            new = intrinsic_samples[list(missing.values())]
            in_plane = new[:, IN_PLANE_SPINS].copy() if precesses else None
            made = self._problem.waveform.coprecessing(self._all, new[:, :width].copy(), in_plane)
            known |= zip(missing, zip(*made, strict=True), strict=True)
        if len(self._newer) * len(self._all) * 32 > _KEPT_BYTES:
            self._older, self._newer = self._newer, {}
        self._newer |= known  # type: ignore[arg-type]
        rows = [known[key] or () for key in keys]
        references = np.array([row[3] for row in rows])
        return [
            Coprecessing(
                *(np.array([row[k][self._spans[n]] for row in rows]) for k in range(3)), references
            )
            for n in sets
        ]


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
        problem, harmonics = self.problem, self._harmonics
        phases, (right, left) = self.polarizations(intrinsic_samples, extrinsic_samples)
        of_nodes = np.concatenate([np.full(len(each.nodes), each.m) for each in harmonics])
        delays, of_right, of_left = problem.response.circular_patterns(
            self.nodes,
            intrinsic_samples,
            extrinsic_samples,
            problem.extrinsic.trigger_time,
            of_nodes,
        )
        terms = self.data.terms(intrinsic_samples, phases, extrinsic_samples[:, [TIME]] + delays)
        return terms, of_right * right[:, None] + of_left * left[:, None]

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
        values = signals.named(problem, intrinsic_samples, extrinsic_samples)
        phase, factor = problem.physics.change(frequencies, values, waveform.frequencies)
        fiducial_phase, fiducial_factor = waveform.change(frequencies, intrinsic_samples)
        signal.phase[:] += phase - fiducial_phase
        signal.amplitude[:] *= factor / np.maximum(fiducial_factor, 1e-300)
