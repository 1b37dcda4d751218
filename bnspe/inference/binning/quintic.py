"""Interpolation in time through six even samples, whose error goes as the step's sixth power."""

import numpy as np
from numpy.typing import NDArray

from surrogate.compiled import inline, kernel

#: The error of a wave is at most this times the sixth power of its radians per step.
QUINTIC_ERROR = 5 / 1024


@inline
def quintic(index: float, length: int) -> tuple[int, tuple[float, ...]]:
    """Give the first of the six samples about an index, and their weights; 0 outside a series."""
    inside = 1.0 if 0 <= index <= length - 1 else 0.0
    first = min(max(int(index) - 2, 0), length - 6) if inside else 0
    u = index - first if inside else 0.0
    low, middle, high = u * (u - 1), (u - 2) * (u - 3) * inside, (u - 4) * (u - 5)
    outer, lower, upper = low * high * inside, middle * high, low * middle
    return first, (
        lower * (u - 1) * (-1 / 120),
        lower * u * (1 / 24),
        outer * (u - 3) * (-1 / 12),
        outer * (u - 2) * (1 / 12),
        upper * (u - 5) * (-1 / 24),
        upper * (u - 4) * (1 / 120),
    )


@kernel
def summary_data_at(summary_data: NDArray, indices: NDArray) -> NDArray:
    """Take sums by node, detector and time at an index for each row and detector."""
    out = np.empty((len(indices), summary_data.shape[1], len(summary_data)), dtype=np.complex128)
    for detector in range(summary_data.shape[1]):
        for row in range(len(indices)):
            first, weights = quintic(indices[row, detector], summary_data.shape[2])
            for node in range(len(summary_data)):
                real = imaginary = 0.0
                for sample in range(6):
                    value = summary_data[node, detector, first + sample]
                    real += weights[sample] * value.real
                    imaginary += weights[sample] * value.imag
                out[row, detector, node] = complex(real, imaginary)
    return out


@kernel
def add_at(series: NDArray, coarse: NDArray, indices: NDArray) -> None:
    """Add coarser rows to those of ``series``, whose samples lie at ``indices`` of theirs."""
    firsts = np.empty(len(indices), dtype=np.uint64)
    weights = np.empty((len(indices), 6), np.float32)
    for time, index in enumerate(indices):
        firsts[time], own = quintic(index, coarse.shape[1])
        for sample in range(6):
            weights[time, sample] = own[sample]
    for row in range(len(series)):
        for time in range(len(indices)):
            real = imaginary = np.float32(0)
            for sample in range(6):
                value = coarse[row, firsts[time] + np.uint64(sample)]
                real += weights[time, sample] * value.real
                imaginary += weights[time, sample] * value.imag
            series[row, time] += complex(real, imaginary)
