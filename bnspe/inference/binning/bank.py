"""The matched filter for a whole prior."""

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks
from bnspe.inference.band import Band
from bnspe.inference.binning.cells import phasors
from bnspe.inference.binning.laplace import laplace_for
from bnspe.inference.binning.nodes import Resolution, place_nodes, survey_grid
from bnspe.inference.binning.overlaps import Overlaps
from bnspe.inference.binning.summary_data import Binning, Ratios, Reference, Terms
from bnspe.physics.parameters import BOTH_TIDES, LAMBDA_1, LAMBDA_2, describe
from bnspe.physics.response import Response
from bnspe.physics.waveforms.waveform import Waveform
from surrogate.domain import SOLAR_MASS_SECONDS

#: So many draws from the prior show how its templates differ at one chirp mass.
SHAPES = 128
#: Radians of Newtonian phase between references; fewer references would need more nodes.
_REFERENCE_SPACING = 120
#: A template whose merger lies far from its time origin gets a reference that is delayed by a
#: multiple of these seconds. Few need one, and what is left takes a node every 16 Hz.
_DELAY_STEP = 0.02
#: Templates that merge more seconds than this from their origin are too rare to be given nodes.
_FURTHEST_MERGER = 1.0
#: Delayed references are kept until they outnumber the others by this many, to bound the memory.
_SPARE_REFERENCES = 48


def with_soft_stars(shapes: NDArray) -> NDArray:
    """Add each binary again with either star at the least Λ.

    Such templates go on to the highest frequencies, where the nodes must serve them too, and a few
    draws from the prior hold hardly any.
    """
    copies = [shapes]
    for column in (LAMBDA_1, LAMBDA_2):
        copies.append(shapes.copy())
        copies[-1][:, column] = shapes[:, column].min()
    return np.vstack(copies)


class FilterBank:
    """A filter with references evenly spaced in Newtonian phase, each summed when first needed.

    ``shapes`` are binaries from the prior, and ``chirp_masses`` is its range. Without a
    ``response`` the detectors are taken to be ideal.
    """

    def __init__(
        self,
        band: Band,
        waveform: Waveform,
        shapes: NDArray,
        chirp_masses: tuple[float, float],
        window: tuple[float, float],
        resolution: Resolution,
        response: Response | None = None,
    ) -> None:
        self._waveform = waveform
        self._shape = np.median(shapes, axis=0, keepdims=True)
        self._shape[:, BOTH_TIDES] = shapes[:, BOTH_TIDES].min()  # soft stars go on furthest
        newtonian = 3 / 128 * (np.pi * SOLAR_MASS_SECONDS * band.frequencies[0]) ** (-5 / 3)
        longest, shortest = np.array(chirp_masses) ** (-5 / 3)
        count = int(newtonian * (longest - shortest) / _REFERENCE_SPACING) + 1
        self._origin, self._spacing = shortest, max((longest - shortest) / count, 1e-12)
        self._last = count - 1

        self.nodes = self._nodes_for(shapes, survey_grid(band), resolution)
        summary_data = count * len(self.nodes) * len(band.data) * np.ptp(window) / resolution.time
        for gaps in response.gaps.values() if response else ():  # in double precision
            columns = len(gaps.samples) + len(gaps.runs) * np.ptp(window) * gaps.rate
            summary_data += 2 * count * len(self.nodes) * columns
        checks.require_bank_fits(
            summary_data * np.dtype(np.complex64).itemsize, band.frequencies[0]
        )
        self.binning = Binning(band, waveform, self.nodes, window, resolution.time, response)
        self.laplace = laplace_for(self.binning, response)
        self.start, self.step = float(self.binning.times[0]), resolution.time
        self._references: dict[tuple[int, float], Reference] = {}

    def _nodes_for(self, shapes: NDArray, grid: NDArray, resolution: Resolution) -> NDArray:
        """Serve the templates that lie furthest from the first and from the last reference."""
        amplitudes, relative_phases = [], []
        for index in (0, self._last):
            reference = self._waveform.spectra(grid, self._at(self._shape, index + 0.5))[1]
            for edge in (index, index + 1):
                amplitude, phase, mergers = self._waveform.timed_spectra(
                    grid, self._at(shapes, edge)
                )
                phase += 2 * np.pi * np.outer(_delays(mergers), grid)
                usual = np.abs(mergers) < _FURTHEST_MERGER
                amplitudes.append(amplitude[usual])
                relative_phases.append(phase[usual] - reference)
        return place_nodes(grid, np.vstack(relative_phases), np.vstack(amplitudes), resolution)

    def _at(self, shapes: NDArray, place: float) -> NDArray:
        chirp_mass = (self._origin + place * self._spacing) ** -0.6
        return self._waveform.with_chirp_mass(shapes, chirp_mass)

    def _reference(self, index: int, delay: float) -> Reference:
        if (reference := self._references.get((index, delay))) is None:
            reference = self.binning.reference(self._at(self._shape, index + 0.5), delay)
            if not delay or len(self._references) < 2 * self._last + _SPARE_REFERENCES:
                self._references[index, delay] = reference
        return reference

    def __call__(self, intrinsic_samples: NDArray) -> Overlaps:
        """Filter a table of intrinsic samples."""
        return (self.laplace or self.binning).overlaps(self.ratios(intrinsic_samples))

    def terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give `Binning.terms`."""
        return self.binning.terms(self.ratios(intrinsic_samples), arrivals)

    def ratios(self, intrinsic_samples: NDArray) -> Ratios:
        """Give the templates at the nodes."""
        amplitude, phase, mergers = self.binning.templates(intrinsic_samples)
        place = (
            describe(intrinsic_samples)["chirp_mass"] ** (-5 / 3) - self._origin
        ) / self._spacing
        nearest, delays = np.clip(place, 0, self._last).astype(int), _delays(mergers)
        groups = []
        for index, delay in set(zip(nearest.tolist(), delays.tolist(), strict=True)):
            reference = self._reference(index, delay)
            rows = np.flatnonzero((nearest == index) & (delays == delay))
            phase[rows] -= reference.phase
            groups.append((reference, rows))
        return Ratios(
            phasors(amplitude, phase), amplitude, np.zeros(len(intrinsic_samples)), groups
        )


def _delays(mergers: NDArray) -> NDArray:
    return _DELAY_STEP * np.round(mergers / _DELAY_STEP)
