"""LAL's frequency-domain models as recovery models."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import bilby
import lal
import lalsimulation
import numpy as np
from numpy.typing import NDArray

from bnspe.physics import parameters
from bnspe.physics.waveforms import unwrapping
from bnspe.physics.waveforms.lal_models import (
    RECOVERY_MODELS,
    LalModel,
    precessing_names,
    require_data_files,
)
from bnspe.physics.waveforms.lal_signals import at_chosen_frequencies
from bnspe.physics.waveforms.untwisting import untwisted
from bnspe.physics.waveforms.waveform import Frequencies, Waveform
from surrogate import DomainError
from surrogate.domain import SOLAR_MASS_SECONDS
from surrogate.modes import Coprecessing
from surrogate.precession import reference_tilts

_MEGAPARSEC = 1e6 * lal.PC_SI
#: A signal is within a few ms of its merger once it falls to this fraction of the Newtonian
#: amplitude.
_STRONG = 0.6
#: Seconds between samples of an overlap, at which each ln L of a faint signal holds to 0.1.
_TIME_STEP = 1 / 8192
#: A model that never ends keeps more power at the highest frequencies, and needs these.
_ENDLESS_TIME_STEP = 1 / 12288


@dataclass(frozen=True)
class LalWaveform(Waveform):
    """One of `RECOVERY_MODELS`, with the phase and the time origin that it has on bilby's grid."""

    model: LalModel

    @classmethod
    def load(cls, name: str, frequencies: Frequencies) -> "LalWaveform":
        """Give a model, or raise ValueError if its data file is missing."""
        require_data_files(name)
        return cls(name, name, RECOVERY_MODELS[name].domain, frequencies, RECOVERY_MODELS[name])

    @property
    def whose_domain(self) -> str:
        """LAL states no limits for these models, so the limits are ours."""
        return f"bnspe's own limits for {self.name}"

    @property
    def black_holes(self) -> int:
        return self.model.black_holes

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return super().bounds | dict(self.model.limits)

    @property
    def maximum_frequency(self) -> float:
        grid = self.frequencies
        return grid.nyquist if self.model.fills_nyquist else grid.nyquist - grid.step / 2

    @property
    def longest_time_step(self) -> float:
        return _TIME_STEP if self.model.merges else _ENDLESS_TIME_STEP

    @property
    def source_model(self) -> Callable[..., Any]:
        return bilby.gw.source.lal_binary_neutron_star

    @property
    def multiband_source_model(self) -> Callable[..., Any]:
        return at_chosen_frequencies

    def spectra(self, frequencies: NDArray, intrinsic_samples: NDArray) -> tuple[NDArray, NDArray]:
        return self.timed_spectra(frequencies, intrinsic_samples)[:2]

    def timed_spectra(
        self, frequencies: NDArray, intrinsic_samples: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        intrinsic_samples, asked = (
            parameters.heavier_first(intrinsic_samples),
            self._asked(frequencies),
        )
        plus = self._polarizations(asked, intrinsic_samples)[0]
        amplitude, phase = unwrapping.amplitude_and_phase(asked, intrinsic_samples, plus)
        wanted = np.searchsorted(asked, frequencies)
        mergers = (
            _merger_times(asked, amplitude, phase) if self.model.merges else np.zeros(len(phase))
        )
        return amplitude.take(wanted, axis=1), phase.take(wanted, axis=1), mergers

    def coprecessing(
        self, frequencies: NDArray, intrinsic_samples: NDArray, in_plane: NDArray | None = None
    ) -> Coprecessing:
        binaries, reference = (
            parameters.heavier_first(intrinsic_samples),
            self.frequencies.reference,
        )
        asked = self._asked(np.append(frequencies, reference))
        if in_plane is None:
            mode = self._polarizations(asked, binaries)[0]
            tilts, references = np.zeros_like(mode), np.zeros(len(mode))
        else:
            references = reference_tilts(
                *map(np.ascontiguousarray, (binaries, in_plane)), reference
            )
            mode, tilts = untwisted(self._polarizations, asked, binaries, in_plane, references)
        amplitude, phase = unwrapping.amplitude_and_phase(asked, binaries, mode)
        # Most of LAL's models have a fixed phase there, which this keeps clear of a jump.
        turns = np.round(phase[:, np.searchsorted(asked, reference)] / (2 * np.pi) - 0.25)
        phase -= 2 * np.pi * turns[:, None]
        signal = Coprecessing(amplitude, phase, tilts, references)
        return signal.at(np.searchsorted(asked, frequencies))

    @property
    def precesses(self) -> bool:
        return self.name in precessing_names()

    @property
    def highest_asked(self) -> float:
        """Give the last frequency of bilby's grid, as a higher one would move the time origin."""
        return self.frequencies.nyquist - self.frequencies.step * min(
            self.model.origin_bins, default=0
        )

    def _asked(self, frequencies: NDArray) -> NDArray:
        """Add the frequencies that fix the time origin, and those that the unwrapping needs."""
        origin = self.frequencies.nyquist - self.frequencies.step * np.array(self.model.origin_bins)
        return unwrapping.with_short_steps(np.concatenate([frequencies, origin]))

    def _polarizations(
        self,
        frequencies: NDArray,
        intrinsic_samples: NDArray,
        in_plane: NDArray | None = None,
        inclination: float = 0.0,
    ) -> NDArray:
        """Give (2, n_binaries, n_frequencies) plus and cross at ascending frequencies.

        ``in_plane`` has each star's x + iy. Without it, the cross polarization is left out.
        """
        shape = 1 if in_plane is None else 2, len(intrinsic_samples), len(frequencies)
        out = np.zeros(shape, dtype=complex)
        highest = self.model.reach / (parameters.total_mass(intrinsic_samples) * SOLAR_MASS_SECONDS)
        counts = np.searchsorted(frequencies, highest).tolist()
        sequences = {count: _sequence(frequencies[:count]) for count in set(counts)}
        approximant, reference = getattr(lalsimulation, self.name), self.frequencies.reference
        spins = [(0j, 0j)] * len(counts) if in_plane is None else in_plane.tolist()
        for row, (binary, count) in enumerate(zip(intrinsic_samples.tolist(), counts, strict=True)):
            mass_1, mass_2, lambda_1, lambda_2, chi_1, chi_2 = binary
            lambda_1 *= self.black_holes < 1
            lambda_2 *= self.black_holes < 2
            options = lal.CreateDict()  # a new one each time, as LAL keeps the quadrupoles in it
            lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(options, max(lambda_1, 0.0))
            lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(options, max(lambda_2, 0.0))
            first, second = spins[row]
            masses = mass_1 * lal.MSUN_SI, mass_2 * lal.MSUN_SI
            components = first.real, first.imag, chi_1, second.real, second.imag, chi_2
            try:
                made = lalsimulation.SimInspiralChooseFDWaveformSequence(
                    *(0.0, *masses, *components, reference, _MEGAPARSEC, inclination),
                    *(options, approximant, sequences[count]),
                )
            except RuntimeError as error:
                raise self._refusal(binary, frequencies[0], str(error)) from error
            for kind in range(len(out)):
                out[kind, row, :count] = made[kind].data.data
        if not (finite := np.isfinite(out).all(axis=(0, 2))).all():
            raise self._refusal(
                intrinsic_samples[finite.argmin()].tolist(), frequencies[0], "it gives NaN"
            )
        return out

    def _refusal(self, binary: list[float], lowest: float, cause: str) -> DomainError:
        values = ", ".join(f"{n} = {x:.6g}" for n, x in zip(parameters.BINARY, binary, strict=True))
        return DomainError(f"{self.name} cannot make {values} from {lowest:g} Hz ({cause})")


def _merger_times(frequencies: NDArray, amplitude: NDArray, phase: NDArray) -> NDArray:
    """Give the time at which each signal passes the last frequency at which it is still strong.

    That is near 0 for most binaries. But NRTidalv3's tidal phase has a pole, which for a light star
    much stiffer than the heavy one nears the merger and moves the origin by seconds or more.
    """
    flattened = amplitude * frequencies ** (7 / 6)
    strong = np.sum(flattened > _STRONG * flattened[:, :1], axis=1)
    last = np.clip(strong - 1, 1, len(frequencies) - 1)
    rows = np.arange(len(phase))
    turn = phase[rows, last] - phase[rows, last - 1]
    return -turn / (2 * np.pi * (frequencies[last] - frequencies[last - 1]))


def _sequence(frequencies: NDArray) -> Any:
    sequence = lal.CreateREAL8Sequence(len(frequencies))
    sequence.data = frequencies
    return sequence
