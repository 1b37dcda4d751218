"""The sums of the data against a reference waveform, for each node and arrival time."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import Band
from bnspe.inference.binning.cells import Cells
from bnspe.inference.binning.gaps import GapWindow
from bnspe.inference.binning.overlaps import Overlaps
from bnspe.inference.binning.quintic import summary_data_at
from bnspe.inference.binning.upsampling import Upsampling
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.response import Response
from bnspe.physics.waveforms.waveform import Waveform

#: Samples beyond each end of the window, for the cubic interpolation in time.
_SPARE_SAMPLES = 2


class Reference(NamedTuple):
    """A reference waveform h₀ of relative binning.

    Attributes
    ----------
    phase : (n_nodes,) array
        In rad.
    summary_data : (n_nodes, n_detectors * n_summed_times) complex array
        A_j(t) = 4 Δf Σ_f conj(d) h₀ s_j exp(-2πi f t) / S, with s_j for the spline of node j.
    in_gaps
        For the index of each detector with gaps, its `GapWindow.summary_data`.
    """

    phase: NDArray
    summary_data: NDArray
    in_gaps: Mapping[int, NDArray]


class Ratios(NamedTuple):
    """Templates over their references, r = h / h₀, so that the overlap is z(t) = Σ_j r_j A_j(t).

    Attributes
    ----------
    values : (n_templates, n_nodes) complex array
        r, at 1 Mpc.
    amplitude : (n_templates, n_nodes) array
        |r|.
    shifts : (n_templates,) array
        As in `Overlaps`.
    groups
        The references, each with the indices of the templates that it serves.
    """

    values: NDArray
    amplitude: NDArray
    shifts: NDArray
    groups: list[tuple[Reference, NDArray]]

    def in_order(self, parts: list[NDArray]) -> NDArray:
        """Join values that were worked out for each group, in the order of the rows."""
        if len(parts) == 1:
            return parts[0]
        return np.concatenate(parts)[np.argsort(np.concatenate([rows for _, rows in self.groups]))]


class Terms(NamedTuple):
    """The inner products of samples at their arrival times, as sums over the nodes.

    A detector whose response is R sees h = R * templates. Then <d|h> = Re Σ h * summary_data,
    and <h|h> = Σ |h|² weights - Re Σ h * lost_slopes(h).

    Attributes
    ----------
    templates : (n_samples, n_nodes) complex array
    summary_data : (n_samples, n_detectors, n_nodes) complex array
    weights : (n_detectors, n_nodes) array
    lost_slopes
        For the index of each detector with gaps, a function of its (n_samples, n_nodes) h.
    """

    templates: NDArray
    summary_data: NDArray
    weights: NDArray
    lost_slopes: Mapping[int, Callable[[NDArray], NDArray]]


class Binning:
    """Nodes, and arrival ``times`` that cover a window in seconds from the trigger time.

    The summary data are in single precision unless ``precise``.

    Attributes
    ----------
    norm_weights : (n_nodes, n_detectors) array
        What a template's squared ratio is multiplied by in its norm.
    gaps
        By the index of each detector that has any in ``response``.
    """

    def __init__(
        self,
        band: Band,
        waveform: Waveform,
        nodes: NDArray,
        window: tuple[float, float],
        step: float,
        response: Response | None = None,
        precise: bool = False,
    ) -> None:
        self._band, self._waveform, self.nodes, self.step = band, waveform, nodes, step
        length = int(np.ceil((window[1] - window[0]) / step)) + 1 + 2 * _SPARE_SAMPLES
        # Other filters read the summary data themselves, at any time.
        is_plain = not precise and (response is None or response.is_ideal)
        self._upsampling = (
            Upsampling.of(band, step, length) if is_plain else Upsampling.none(length)
        )
        self.times = window[0] + step * (np.arange(self._upsampling.length) - _SPARE_SAMPLES)
        summed = self.times[0] + step * self._upsampling.coarse
        self._middle, self._flattening = float(summed.mean()), nodes**-NEWTONIAN_SLOPE
        self._cells = Cells(band.frequencies, nodes, summed - self._middle, precise)
        self.norm_weights = self._cells.quadrature(band.weights)
        self.gaps = GapWindow.of_all(band, nodes, self.times, response) if response else {}

    def reference(self, binary: NDArray, delay: float = 0.0) -> Reference:
        """Sum the data against one binary, delayed by so many seconds."""
        frequencies = self._band.frequencies
        # One call, so that beyond the signal's end both get the same phase.
        both = self._waveform.spectra(np.concatenate([frequencies, self.nodes]), binary)[1][0]
        phase, at_nodes = np.split(both, [len(frequencies)])
        in_gaps = {index: window.summary_data(phase, delay) for index, window in self.gaps.items()}
        phase -= 2 * np.pi * (self._middle + delay) * frequencies
        summary_data = self._cells.summary_data(self._band.data, phase)
        return Reference(at_nodes - 2 * np.pi * delay * self.nodes, summary_data, in_gaps)

    def templates(self, intrinsic_samples: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Give `Waveform.timed_spectra` at the nodes, with amplitudes over the Newtonian law."""
        amplitude, phase, mergers = self._waveform.timed_spectra(self.nodes, intrinsic_samples)
        amplitude *= self._flattening
        return amplitude, phase, mergers

    def by_detector(self, reference: Reference) -> NDArray:
        """Give a reference's summary data as an (n_nodes, n_detectors, n_times) array."""
        return self._by_time(reference.summary_data)

    def _by_time(self, rows: NDArray) -> NDArray:
        return self._upsampling(rows.reshape(len(rows), len(self._band.data), -1))

    def terms(self, ratios: Ratios, arrivals: NDArray) -> Terms:
        """Take (n_templates, n_detectors) arrival times, in seconds from the trigger."""
        times = arrivals + ratios.shifts[:, None]
        indices = (times - self.times[0]) / self.step
        summary_data = np.empty((*arrivals.shape, len(self.nodes)), dtype=complex)
        for reference, rows in ratios.groups:
            summary_data[rows] = summary_data_at(self.by_detector(reference), indices[rows])
        lost = {
            n: partial(self.in_gaps, window.lost_slopes, ratios, n, arrivals=times[:, n])
            for n, window in self.gaps.items()
        }
        return Terms(ratios.values, summary_data, self.norm_weights.T, lost)

    def in_gaps(
        self,
        measure: Callable[..., NDArray],
        ratios: Ratios,
        detector: int,
        signals: NDArray,
        arrivals: NDArray,
    ) -> NDArray:
        """Apply a method of a detector's `GapWindow` to the rows of each reference."""
        parts = [
            measure(reference.in_gaps[detector], signals[rows], arrivals[rows])
            for reference, rows in ratios.groups
        ]
        return ratios.in_order(parts)

    def overlaps(self, ratios: Ratios) -> Overlaps:
        """Filter templates as detectors without gaps or calibration errors see them."""
        (first, _), *others = ratios.groups
        if others:
            series = np.empty((len(ratios.values), first.summary_data.shape[1]), dtype=np.complex64)
            for reference, rows in ratios.groups:
                series[rows] = ratios.values[rows] @ reference.summary_data
        else:
            series = ratios.values @ first.summary_data
        by_detector = self._by_time(series)
        norms, lags = ratios.amplitude**2 @ self.norm_weights, np.zeros(len(series))
        return Overlaps(by_detector, norms, ratios.shifts, lags, self.times[0], self.step)
