"""Matched filters on a few dozen frequencies (relative binning).

A template over a nearby reference waveform varies slowly with frequency (Zackay, Dai and
Venumadhav, arXiv:1806.08792), so a quintic spline through a few nodes holds it. The sum over the
data is done once for each spline and arrival time; a template then costs one matrix product.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline, make_interp_spline

from bnspe.errors import RunError
from bnspe.inference import kernels
from bnspe.inference.band import Band
from bnspe.inference.templates import Templates
from bnspe.physics.parameters import describe
from surrogate.domain import SOLAR_MASS_SECONDS

_GAUSS = np.polynomial.legendre.leggauss(kernels.MOMENTS)[0]
_FROM_MOMENTS = np.linalg.inv(np.vander(_GAUSS, increasing=True))
_MAXIMUM_BANK_BYTES = 6 * 2**30


@dataclass(frozen=True)
class Resolution:
    """Steps between nodes, in rad of relative phase and in log frequency, and in seconds."""

    phase: float
    log_frequency: float
    time: float

    def refined(self, level: float) -> "Resolution":
        """Halve every step ``level`` times."""
        return Resolution(
            self.phase / 2**level, self.log_frequency / 2**level, self.time / 2**level
        )


@dataclass(frozen=True)
class Overlaps:
    """Filter output, laid out as `kernels` describes.

    Sample ``k`` of a binary's series is for a peak at ``start + k * step - shift`` seconds from
    the trigger. A loud signal peaks ``lags`` seconds later in it than in the reference's.
    """

    series: NDArray
    norms: NDArray
    shifts: NDArray
    lags: NDArray
    start: float
    step: float

    def loudness(self) -> NDArray:
        """Give each detector's peak squared SNR, summed over the first few binaries."""
        return np.sum(np.abs(self.series[:16]).max(axis=2) ** 2 / (self.norms[:16] + 1e-30), axis=0)


class Filter(Protocol):
    """Anything that matches binaries against the data."""

    nodes: NDArray
    start: float
    step: float

    def __call__(self, binaries: NDArray) -> Overlaps:
        """Filter a table of binaries."""


class _Binning:
    """Nodes and arrival times, and the sums of the data against any reference on them."""

    def __init__(
        self, band: Band, nodes: NDArray, window: tuple[float, float], step: float
    ) -> None:
        self.band, self.nodes, self.step = band, nodes, step
        self.times = window[0] + step * np.arange(-2, np.ceil((window[1] - window[0]) / step) + 3)
        self._middle = float(self.times.mean())
        # Within a cell, the splines and the time shifts are polynomials of low degree.
        widest = 4 / (np.pi * np.ptp(self.times))
        parts = np.ceil(np.diff(nodes) / widest).astype(int)
        pieces = zip(nodes, nodes[1:], parts, strict=False)
        edges = np.concatenate([np.linspace(a, b, n, endpoint=False) for a, b, n in pieces])
        self._edges = np.append(edges, nodes[-1])
        self._starts = np.append(np.searchsorted(band.frequencies, edges), len(band.frequencies))
        points = (edges[:, None] + np.diff(self._edges)[:, None] * (_GAUSS + 1) / 2).ravel()
        spline = make_interp_spline(np.log(nodes), np.eye(len(nodes)), k=5)
        self._splines = BSpline.design_matrix(np.log(points), spline.t, 5).T.tocsr()
        self._from_nodes = spline.c.T.astype(np.float32)
        angles = -2 * np.pi * np.outer(points, self.times - self._middle)
        self._turns = kernels.phasors(np.ones_like(angles), angles)
        flat = self._at_points(band.weights, np.zeros(len(band.frequencies))).real
        self._norm_weights = spline.c.T @ (self._splines @ flat.T)

    def _at_points(self, data: NDArray, phase: NDArray) -> NDArray:
        moments = kernels.moments(data, phase, self.band.frequencies, self._edges, self._starts)
        return (moments @ _FROM_MOMENTS).reshape(len(data), -1)

    def weights(self, templates: Templates, reference: NDArray) -> tuple[NDArray, NDArray]:
        """Give a reference's phase at the nodes, and its sums by node, detector and time."""
        frequencies = self.band.frequencies
        phase = templates.spectra(frequencies, reference)[1][0]
        phase -= 2 * np.pi * self._middle * frequencies
        sums = []
        for values in self._at_points(self.band.data, phase):
            splines = self._splines.astype(np.complex64)
            splines.data *= values[splines.indices]
            sums.append(splines @ self._turns)
        weights = (self._from_nodes @ np.hstack(sums).view(np.float32)).view(np.complex64)
        return templates.spectra(self.nodes, reference)[1][0], weights

    def overlaps(self, amplitude: NDArray, series: NDArray, shifts: NDArray) -> Overlaps:
        """Wrap up the series of templates that have these relative amplitudes."""
        series = series.reshape(len(series), -1, len(self.times))
        norms, lags = amplitude**2 @ self._norm_weights, np.zeros(len(series))
        return Overlaps(series, norms, shifts, lags, self.times[0], self.step)


def _place_nodes(
    grid: NDArray, differences: NDArray, amplitude: NDArray, resolution: Resolution
) -> NDArray:
    """Space nodes so that no relative phase turns by more than the resolution between two."""
    present = amplitude[:, 1:] > 0.02 * amplitude[:, :1] * (grid[1:] / grid[0]) ** (-7 / 6)
    turning = (np.abs(np.diff(differences)) * present).max(axis=0) / resolution.phase
    # A running mean keeps neighbouring steps alike, which splines need to be stable.
    turning = np.convolve(np.pad(turning, 10, "edge"), np.ones(21) / 21, "valid")
    steps = np.append(0, np.cumsum(turning + np.diff(np.log(grid)) / resolution.log_frequency))
    count = max(int(steps[-1]) + 2, 8)
    if count > 4000:
        raise RunError(f"the binned likelihood would need {count} bins; narrow the priors")
    return np.interp(np.linspace(0, steps[-1], count), steps, grid)


def _survey_grid(band: Band) -> NDArray:
    return np.geomspace(band.frequencies[0], band.frequencies[-1], 400)


class NearFilter:
    """A filter for binaries like ``neighbours``, of which the first is the reference.

    Each template is shifted in time to lie best on the reference, so a signal peaks near the
    same sample of every series.
    """

    def __init__(
        self,
        band: Band,
        templates: Templates,
        neighbours: NDArray,
        window: tuple[float, float],
        resolution: Resolution,
    ) -> None:
        self._templates = templates
        grid = _survey_grid(band)
        amplitude, phase = templates.spectra(grid, neighbours)
        power = amplitude[0] ** 2 * grid ** (7 / 3)
        differences = phase - phase[0]
        shifts = differences @ _time_fit(grid, band.quadrature(grid) * power)
        differences += 2 * np.pi * np.outer(shifts, grid)
        self.nodes = _place_nodes(grid, differences, amplitude, resolution)
        self._binning = _Binning(band, self.nodes, window, resolution.time)
        self.start, self.step = float(self._binning.times[0]), resolution.time
        self._phase, self._weights = self._binning.weights(templates, neighbours[0])
        self._envelope = self.nodes ** (7 / 6)
        weights = band.quadrature(self.nodes) * np.interp(self.nodes, grid, power)
        self._time_fit = _time_fit(self.nodes, weights)
        self._peaks = np.abs(self._shifted(neighbours[:1]).series[0]).argmax(axis=1)

    def __call__(self, binaries: NDArray) -> Overlaps:
        """Filter a table of binaries."""
        overlaps = self._shifted(binaries)
        reach = int(0.004 / self.step)
        overlaps.lags[:] = (
            kernels.peak_lags(overlaps.series, overlaps.norms, self._peaks, reach) * self.step
        )
        return overlaps

    def _shifted(self, binaries: NDArray) -> Overlaps:
        amplitude, phase = self._templates.spectra(self.nodes, binaries)
        amplitude *= self._envelope
        phase -= self._phase
        shifts = phase @ self._time_fit
        phase += (2 * np.pi * shifts)[:, None] * self.nodes
        series = kernels.phasors(amplitude, phase) @ self._weights
        return self._binning.overlaps(amplitude, series, shifts)


def _time_fit(frequencies: NDArray, weights: NDArray) -> NDArray:
    """Give the vector that turns a phase difference into its best-fitting delay."""
    centred = frequencies - np.average(frequencies, weights=weights)
    return -weights * centred / (2 * np.pi * (weights @ centred**2))


class FilterBank:
    """A filter for a whole prior, with a ladder of references in chirp mass, made when needed."""

    def __init__(
        self,
        band: Band,
        templates: Templates,
        shapes: NDArray,
        chirp_masses: tuple[float, float],
        window: tuple[float, float],
        resolution: Resolution,
    ) -> None:
        self._templates = templates
        self._shape = np.median(shapes, axis=0, keepdims=True)
        self._shape[:, 2:4] = shapes[:, 2:4].min()  # a soft star's phase goes on furthest
        newtonian = 3 / 128 * (np.pi * SOLAR_MASS_SECONDS * band.frequencies[0]) ** (-5 / 3)
        longest, shortest = np.array(chirp_masses) ** (-5 / 3)
        rungs = int(newtonian * (longest - shortest) / 120) + 1
        self._origin, self._spacing = shortest, max((longest - shortest) / rungs, 1e-12)
        self._last = rungs - 1

        grid = _survey_grid(band)
        amplitudes, differences = [], []
        for rung in (0, self._last):
            phase = templates.spectra(grid, self._at(self._shape, rung + 0.5))[1]
            for edge in (rung, rung + 1):
                amplitude, other = templates.spectra(grid, self._at(shapes, edge))
                amplitudes.append(amplitude)
                differences.append(other - phase)
        self.nodes = _place_nodes(grid, np.vstack(differences), np.vstack(amplitudes), resolution)
        size = 8 * rungs * len(self.nodes) * len(band.data) * np.ptp(window) / resolution.time
        if size > _MAXIMUM_BANK_BYTES:
            raise RunError(
                f"no loud signal was found, and covering the whole prior from "
                f"{band.frequencies[0]:g} Hz would take {size / 2**30:.0f} GiB; narrow the prior "
                "on chirp mass or time, or raise data.minimum_frequency"
            )
        self._binning = _Binning(band, self.nodes, window, resolution.time)
        self.start, self.step = float(self._binning.times[0]), resolution.time
        self._references: dict[int, tuple[NDArray, NDArray]] = {}

    def _at(self, shapes: NDArray, rung: float) -> NDArray:
        return self._templates.with_chirp_mass(
            shapes, (self._origin + rung * self._spacing) ** -0.6
        )

    def __call__(self, binaries: NDArray) -> Overlaps:
        """Filter a table of binaries."""
        amplitude, phase = self._templates.spectra(self.nodes, binaries)
        amplitude *= self.nodes ** (7 / 6)
        place = (describe(binaries)["chirp_mass"] ** (-5 / 3) - self._origin) / self._spacing
        rungs = np.clip(place, 0, self._last).astype(int)
        width = len(self._binning.band.data) * len(self._binning.times)
        series = np.empty((len(binaries), width), dtype=np.complex64)
        for rung in np.unique(rungs):
            if rung not in self._references:
                reference = self._at(self._shape, rung + 0.5)
                self._references[rung] = self._binning.weights(self._templates, reference)
            reference_phase, weights = self._references[rung]
            rows = rungs == rung
            series[rows] = kernels.phasors(amplitude[rows], phase[rows] - reference_phase) @ weights
        return self._binning.overlaps(amplitude, series, np.zeros(len(binaries)))
