"""Sums over the data's frequencies, for each node's spline and for each of some times.

The band is cut into cells across which a spline times a shift in time is a polynomial. The data
enter through their moments in each cell, so they are read only once.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline, make_interp_spline

from surrogate.compiled import cos_sin, filling_kernel, inline

_SPLINE_DEGREE = 5
#: Moments kept of the data in each cell, which hold a polynomial of degree 7.
_MOMENTS = 8
#: The radians by which a shift in time may turn across a cell, for that polynomial to follow it as
#: well as single precision needs.
_CELL_TURN = 4.0
#: The radians for it to follow to 1e-8.
_PRECISE_CELL_TURN = 1.5
#: Steps between nodes whose points go into one matrix product.
_PIECE = 6
_GAUSS = np.polynomial.legendre.leggauss(_MOMENTS)[0]
_FROM_MOMENTS = np.linalg.inv(np.vander(_GAUSS, increasing=True))


class Cells:
    """Cells for delays of ``offsets`` seconds about 0; in single precision unless ``precise``."""

    def __init__(
        self, frequencies: NDArray, nodes: NDArray, offsets: NDArray, precise: bool = False
    ) -> None:
        widest = (_PRECISE_CELL_TURN if precise else _CELL_TURN) / (np.pi * np.ptp(offsets))
        parts = np.ceil(np.diff(nodes) / widest).astype(int)
        pieces = zip(nodes, nodes[1:], parts, strict=False)
        edges = np.concatenate([np.linspace(a, b, n, endpoint=False) for a, b, n in pieces])
        self._edges = np.append(edges, nodes[-1])
        self._starts = np.append(np.searchsorted(frequencies, edges), len(frequencies))
        cells = np.repeat(np.arange(len(edges)), np.diff(self._starts))
        ahead = frequencies[self._starts[0] :] - edges[cells]
        self._places = np.pad(2 * ahead / np.diff(self._edges)[cells] - 1, (self._starts[0], 0))
        points = (edges[:, None] + np.diff(self._edges)[:, None] * (_GAUSS + 1) / 2).ravel()
        spline = make_interp_spline(np.log(nodes), np.eye(len(nodes)), k=_SPLINE_DEGREE)
        self._splines = BSpline.design_matrix(np.log(points), spline.t, _SPLINE_DEGREE).T.tocsr()
        self._from_nodes = spline.c.T
        angles = -2 * np.pi * np.outer(points, offsets)
        self._turns = phasors(np.ones_like(angles), angles, precise)
        self._pieces = _pieces(self._splines.astype(self._turns.real.dtype))

    def _at_points(self, data: NDArray, phase: NDArray) -> NDArray:
        moments = np.empty((len(data), len(self._starts) - 1, _MOMENTS), dtype=complex)
        turns = phasors(np.ones((1, len(phase))), phase[None], precise=True)[0]
        _moments(np.ascontiguousarray(data, complex), turns, self._places, self._starts, moments)
        return (moments @ _FROM_MOMENTS).reshape(len(data), -1)

    def quadrature(self, weights: NDArray) -> NDArray:
        """Give Σ_f w(f) s_j(f) as (n_nodes, n_rows), for real (n_rows, n_frequencies) weights."""
        flat = self._at_points(weights, np.zeros(len(self._places))).real
        return self._from_nodes @ (self._splines @ flat.T)

    def summary_data(self, data: NDArray, phase: NDArray) -> NDArray:
        """Give Σ_f data(f) exp(i phase(f) - 2πi f t) s_j(f), with s_j for the spline of node j.

        Parameters
        ----------
        data : (n_rows, n_frequencies) complex array
        phase : (n_frequencies,) array

        Returns
        -------
        (n_nodes, n_rows * n_offsets) complex array
            A node has every offset t of each row in turn.
        """
        complex_type, real_type = self._turns.dtype, self._turns.real.dtype
        values, times = self._at_points(data, phase).astype(complex_type), self._turns.shape[1]
        summary_data = np.zeros((len(self._from_nodes), len(data), times), dtype=complex_type)
        for rows, points, splines in self._pieces:
            weighted = (splines[:, None] * values[:, points]).reshape(-1, splines.shape[1])
            summary_data[rows] += (weighted @ self._turns[points]).reshape(len(splines), -1, times)
        by_node = self._from_nodes.astype(real_type) @ summary_data.reshape(
            len(summary_data), -1
        ).view(real_type)
        return by_node.view(complex_type)


def _pieces(splines: Any) -> list[tuple[slice, slice, NDArray]]:
    """Cut a sparse table by spline and point, which is a band, into dense blocks."""
    by_point = splines.tocsc()
    by_point.sort_indices()
    firsts = by_point.indices[by_point.indptr[:-1]] // _PIECE * _PIECE
    edges, dense = [0, *np.flatnonzero(np.diff(firsts)) + 1, len(firsts)], []
    for start, stop in pairwise(edges):
        rows = slice(firsts[start], firsts[start] + _PIECE + _SPLINE_DEGREE)
        dense.append((rows, slice(start, stop), by_point[:, start:stop].toarray()[rows]))
    return dense


@filling_kernel
def _moments(data: NDArray, turns: NDArray, places: NDArray, starts: NDArray, out: NDArray) -> None:
    """Sum rows of ``data * turns`` times the first eight powers of the place in each cell."""
    for row in range(len(data)):
        for cell in range(len(starts) - 1):
            a = b = c = d = e = f = g = h = 0j
            for index in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
                term, x = data[row, index] * turns[index], places[index]
                odd, two = _scaled(term, x), x * x
                four, six = two * two, two * two * two
                a, b, c, d = a + term, b + odd, c + _scaled(term, two), d + _scaled(odd, two)
                e, f = e + _scaled(term, four), f + _scaled(odd, four)
                g, h = g + _scaled(term, six), h + _scaled(odd, six)
            own = out[row, cell]
            own[0], own[1], own[2], own[3], own[4], own[5], own[6], own[7] = a, b, c, d, e, f, g, h


@inline
def _scaled(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


def phasors(amplitude: NDArray, phase: NDArray, precise: bool = False) -> NDArray:
    """Give ``amplitude * exp(i phase)``, in single precision unless ``precise``."""
    out = np.empty(amplitude.shape, dtype=np.complex128 if precise else np.complex64)
    _fill_phasors(amplitude, phase, out)
    return out


@filling_kernel
def _fill_phasors(amplitude: NDArray, phase: NDArray, out: NDArray) -> None:
    for row in range(len(out)):
        for column in range(out.shape[1]):
            cosine, sine = cos_sin(phase[row, column])
            out[row, column] = complex(
                amplitude[row, column] * cosine, amplitude[row, column] * sine
            )
