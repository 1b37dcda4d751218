"""The matched filter for a whole prior."""

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks
from bnspe.inference.band import Band
from bnspe.inference.binning.nodes import Resolution, place_nodes, survey_grid
from bnspe.inference.binning.overlaps import Overlaps
from bnspe.inference.binning.sums import Binning, Reference, phasors
from bnspe.physics.parameters import BOTH_TIDES, describe
from bnspe.physics.waveforms.waveform import Waveform
from surrogate.domain import SOLAR_MASS_SECONDS

#: So many draws from the prior show how its templates differ at one chirp mass.
SHAPES = 128
#: Radians of Newtonian phase between references; fewer references would need more nodes.
_REFERENCE_SPACING = 120


class FilterBank:
    """A filter with references evenly spaced in Newtonian phase, each summed when first needed.

    ``shapes`` are `SHAPES` binaries from the prior, and ``chirp_masses`` is its range.
    """

    def __init__(
        self,
        band: Band,
        waveform: Waveform,
        shapes: NDArray,
        chirp_masses: tuple[float, float],
        window: tuple[float, float],
        resolution: Resolution,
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
        sums = count * len(self.nodes) * len(band.data) * np.ptp(window) / resolution.time
        checks.require_bank_fits(sums * np.dtype(np.complex64).itemsize, band.frequencies[0])
        self._binning = Binning(band, waveform, self.nodes, window, resolution.time)
        self.start, self.step = float(self._binning.times[0]), resolution.time
        self._references: dict[int, Reference] = {}

    def _nodes_for(self, shapes: NDArray, grid: NDArray, resolution: Resolution) -> NDArray:
        """Serve the templates that lie furthest from the first and from the last reference."""
        amplitudes, relative_phases = [], []
        for index in (0, self._last):
            reference = self._waveform.spectra(grid, self._at(self._shape, index + 0.5))[1]
            for edge in (index, index + 1):
                amplitude, phase = self._waveform.spectra(grid, self._at(shapes, edge))
                amplitudes.append(amplitude)
                relative_phases.append(phase - reference)
        return place_nodes(grid, np.vstack(relative_phases), np.vstack(amplitudes), resolution)

    def _at(self, shapes: NDArray, place: float) -> NDArray:
        chirp_mass = (self._origin + place * self._spacing) ** -0.6
        return self._waveform.with_chirp_mass(shapes, chirp_mass)

    def _reference(self, index: int) -> Reference:
        if index not in self._references:
            self._references[index] = self._binning.reference(self._at(self._shape, index + 0.5))
        return self._references[index]

    def __call__(self, binaries: NDArray) -> Overlaps:
        """Filter a table of binaries."""
        amplitude, phase = self._binning.templates(binaries)
        place = (describe(binaries)["chirp_mass"] ** (-5 / 3) - self._origin) / self._spacing
        nearest = np.clip(place, 0, self._last).astype(int)
        series = np.empty((len(binaries), self._binning.width), dtype=np.complex64)
        for index in np.unique(nearest):
            reference, rows = self._reference(index), nearest == index
            series[rows] = phasors(amplitude[rows], phase[rows] - reference.phase) @ reference.sums
        return self._binning.overlaps(amplitude, series, np.zeros(len(binaries)))
