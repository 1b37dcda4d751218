"""The sums of the data against a reference waveform, for each node and arrival time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline, make_interp_spline

from bnspe.inference.band import NEWTONIAN_SLOPE, Band
from bnspe.inference.binning.overlaps import Overlaps
from bnspe.physics.waveforms.waveform import Waveform
from surrogate.compiled import cos_sin, kernel

_SPLINE_DEGREE = 5
#: Moments kept of the data in each frequency cell, which hold a polynomial of degree 7.
_MOMENTS = 8
#: The radians by which a shift in time may turn across a cell, for that polynomial to follow it.
_CELL_TURN = 4.0
#: Samples beyond each end of the window, for the cubic interpolation in time.
_SPARE_SAMPLES = 2
_GAUSS = np.polynomial.legendre.leggauss(_MOMENTS)[0]
_FROM_MOMENTS = np.linalg.inv(np.vander(_GAUSS, increasing=True))


class Reference(NamedTuple):
    """A reference's phase at the nodes, and its sums with a row for each node."""

    phase: NDArray
    sums: NDArray


class Binning:
    """Nodes, and arrival ``times`` that cover a window in seconds from the trigger time."""

    def __init__(
        self,
        band: Band,
        waveform: Waveform,
        nodes: NDArray,
        window: tuple[float, float],
        step: float,
    ) -> None:
        self._band, self._waveform, self.nodes, self.step = band, waveform, nodes, step
        length = np.ceil((window[1] - window[0]) / step) + 1
        self.times = window[0] + step * np.arange(-_SPARE_SAMPLES, length + _SPARE_SAMPLES)
        self.width = len(band.data) * len(self.times)
        self._middle, self._flattening = float(self.times.mean()), nodes**-NEWTONIAN_SLOPE
        widest = _CELL_TURN / (np.pi * np.ptp(self.times))
        parts = np.ceil(np.diff(nodes) / widest).astype(int)
        pieces = zip(nodes, nodes[1:], parts, strict=False)
        edges = np.concatenate([np.linspace(a, b, n, endpoint=False) for a, b, n in pieces])
        self._edges = np.append(edges, nodes[-1])
        self._starts = np.append(np.searchsorted(band.frequencies, edges), len(band.frequencies))
        points = (edges[:, None] + np.diff(self._edges)[:, None] * (_GAUSS + 1) / 2).ravel()
        spline = make_interp_spline(np.log(nodes), np.eye(len(nodes)), k=_SPLINE_DEGREE)
        self._splines = BSpline.design_matrix(np.log(points), spline.t, _SPLINE_DEGREE).T.tocsr()
        self._from_nodes = spline.c.T.astype(np.float32)
        angles = -2 * np.pi * np.outer(points, self.times - self._middle)
        self._turns = phasors(np.ones_like(angles), angles)
        flat = self._at_points(band.weights, np.zeros(len(band.frequencies))).real
        self._norm_weights = spline.c.T @ (self._splines @ flat.T)

    def _at_points(self, data: NDArray, phase: NDArray) -> NDArray:
        moments = _moments(data, phase, self._band.frequencies, self._edges, self._starts)
        return (moments @ _FROM_MOMENTS).reshape(len(data), -1)

    def reference(self, binary: NDArray, delay: float = 0.0) -> Reference:
        """Sum the data against one binary, delayed by so many seconds."""
        frequencies = self._band.frequencies
        # One call, so that beyond the signal's end both get the same phase.
        both = self._waveform.spectra(np.concatenate([frequencies, self.nodes]), binary)[1][0]
        phase, at_nodes = np.split(both, [len(frequencies)])
        phase -= 2 * np.pi * (self._middle + delay) * frequencies
        sums = []
        for values in self._at_points(self._band.data, phase):
            splines = self._splines.astype(np.complex64)
            splines.data *= values[splines.indices]
            sums.append(splines @ self._turns)
        by_node = (self._from_nodes @ np.hstack(sums).view(np.float32)).view(np.complex64)
        return Reference(at_nodes - 2 * np.pi * delay * self.nodes, by_node)

    def templates(self, binaries: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Give `Waveform.timed_spectra` at the nodes, with amplitudes over the Newtonian law."""
        amplitude, phase, mergers = self._waveform.timed_spectra(self.nodes, binaries)
        amplitude *= self._flattening
        return amplitude, phase, mergers

    def overlaps(self, amplitude: NDArray, series: NDArray, shifts: NDArray) -> Overlaps:
        """Wrap up the series of `templates` that have these amplitudes."""
        series = series.reshape(len(series), -1, len(self.times))
        norms, lags = amplitude**2 @ self._norm_weights, np.zeros(len(series))
        return Overlaps(series, norms, shifts, lags, self.times[0], self.step)


@kernel
def _moments(
    data: NDArray, phase: NDArray, frequencies: NDArray, edges: NDArray, starts: NDArray
) -> NDArray:
    """Sum ``data * exp(i phase)`` times powers of the place in each cell, from -1 to 1."""
    out = np.zeros((len(data), len(edges) - 1, _MOMENTS), dtype=np.complex128)
    for cell in range(len(edges) - 1):
        middle, scale = (edges[cell + 1] + edges[cell]) / 2, 2 / (edges[cell + 1] - edges[cell])
        for index in range(starts[cell], starts[cell + 1]):
            cosine, sine = cos_sin(phase[index])
            place = (frequencies[index] - middle) * scale
            for detector in range(len(data)):
                term = data[detector, index] * complex(cosine, sine)
                real, imaginary = term.real, term.imag
                for power in range(_MOMENTS):
                    out[detector, cell, power] += complex(real, imaginary)
                    real, imaginary = real * place, imaginary * place
    return out


@kernel
def phasors(amplitude: NDArray, phase: NDArray) -> NDArray:
    """Give ``amplitude * exp(i phase)`` in single precision."""
    out: NDArray = np.empty(amplitude.shape, dtype=np.complex64)
    for row in range(len(out)):
        for column in range(out.shape[1]):
            cosine, sine = cos_sin(phase[row, column])
            out[row, column] = complex(
                amplitude[row, column] * cosine, amplitude[row, column] * sine
            )
    return out
