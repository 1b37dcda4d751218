"""What a `FineFilter` gives: for each detector, a series for each node of its `Basis`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.binning.overlaps import LEAST_NORM
from bnspe.inference.binning.series import Series

#: Samples that a narrowed series keeps beyond what is asked, for the interpolation.
_SPARE_SAMPLES = 4


@dataclass(frozen=True)
class FineOverlaps:
    """Templates at the nodes, whose series are only worked out if they are needed.

    With the response R = Σ_a c_a e_a of a `Basis`, a detector has <d|h> = Re Σ_a c_a z_a(t) / D,
    where z_a(t) = Σ_j r_j e_aj A_j(t).

    Attributes
    ----------
    values, power : (n_templates, n_nodes) arrays
        r, the template over the reference, and |r|².
    summary_data : (n_nodes, n_detectors, n_times) complex array
        A.
    norm_weights : (n_nodes, n_detectors) array
        As in `Binning`.
    shapes : (n_basis, n_nodes) complex array
        e.
    shifts : (n_templates,) array
        As in `Overlaps`. They put every peak on the reference's, so the ``lags`` are 0.
    firsts : (n_detectors,) array
        Each detector's series covers ``length`` samples of the window, from this one.
    """

    values: NDArray
    power: NDArray
    summary_data: NDArray
    norm_weights: NDArray
    shapes: NDArray
    shifts: NDArray
    start: float
    step: float
    firsts: NDArray
    length: int
    offsets = 0.0

    @property
    def lags(self) -> NDArray:
        """Give zeros."""
        return np.zeros(len(self.shifts))

    def loudness(self) -> NDArray:
        """Give each detector's peak squared SNR, for the first binary and a steady response."""
        peaks = np.abs(np.tensordot(self.values[0], self.summary_data, 1)).max(axis=1)
        return peaks**2 / (self.power[0] @ self.norm_weights + LEAST_NORM)

    def between(self, earliest: NDArray, latest: NDArray) -> "FineOverlaps":
        """Keep each detector's series between so many seconds after the window's start."""
        whole, low = self.summary_data.shape[2], np.floor(earliest / self.step) - _SPARE_SAMPLES
        length = min(int(np.max(latest / self.step - low)) + 1 + _SPARE_SAMPLES, whole)
        return replace(self, firsts=np.clip(low, 0, whole - length).astype(int), length=length)

    @property
    def bytes_per_binary(self) -> int:
        """Give the size of its `series`."""
        return len(self.firsts) * self.length * len(self.shapes) * self.summary_data.itemsize

    @cached_property
    def gram_matrices(self) -> NDArray:
        """Give the inner products of each template under each pair of the response's shapes.

        Returns
        -------
        (n_templates, n_detectors, n_basis, n_basis) complex array
            G at 1 Mpc, so that <h|h> = Σ_ab c_a G_ab conj(c_b).
        """
        shapes = self.shapes.T
        pairs = shapes[:, None, :, None] * shapes[:, None, None, :].conj()
        by_node = np.ascontiguousarray(self.norm_weights[..., None, None] * pairs)
        gram_matrices = self.power @ by_node.reshape(len(shapes), -1).view(float)
        return gram_matrices.view(complex).reshape(-1, *by_node.shape[1:])

    @cached_property
    def series(self) -> Series:
        """Sum over the nodes."""
        (count, nodes), precision = self.values.shape, self.values.dtype
        values = np.empty((count, len(self.firsts), self.length, len(self.shapes)), precision)
        for detector, first in enumerate(self.firsts):
            own = self.summary_data[:, detector, first : first + self.length]
            shaped = (own[..., None] * self.shapes.T[:, None]).astype(precision).reshape(nodes, -1)
            values[:, detector] = (self.values @ shaped).reshape(count, self.length, -1)
        return Series(values, self.gram_matrices, self.firsts.astype(float), 1.0)
