"""What the gaps in one detector's data take from a template that is known at the nodes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import Band
from bnspe.inference.binning.cells import Cells, phasors
from bnspe.physics.gaps import Gaps
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.response import Response
from surrogate.compiled import kernel

#: Seconds of the whitened template that are summed at once; more would need more cells.
_BLOCK_SECONDS = 1 / 16
#: The matrices of so many arrival times are kept.
_KEPT_FORMS = 128


@dataclass(frozen=True)
class GapWindow:
    """The stretches of a template that lie in a detector's gaps at some arrival time.

    A template's overlap with an impulse is a matched filter, so it is binned as the data's is.
    Rounding outside the band would count a billion times, so all is in double precision.

    Attributes
    ----------
    impulses
        For each stretch, the `Band.data` of an impulse at the trigger time.
    earliest, steps
        The first arrival time, and the number of the data's samples to the last.
    middles
        For each stretch, the seconds from an impulse to the merger in the middle of it.
    columns
        For each gap, its first column in the `summary_data` at the last arrival time, and its
        length.
    """

    gaps: Gaps
    frequencies: NDArray
    nodes: NDArray
    impulses: Sequence[NDArray]
    cells: Cells
    earliest: float
    steps: int
    middles: NDArray
    columns: NDArray

    @classmethod
    def of_all(
        cls, band: Band, nodes: NDArray, times: NDArray, response: Response
    ) -> dict[int, "GapWindow"]:
        """Give a window for each detector with gaps; ``times`` count from the response's."""
        if not response.gaps:
            return {}
        rate = next(iter(response.gaps.values())).rate
        size, steps = round(_BLOCK_SECONDS * rate), int(np.ceil(np.ptp(times) * rate))
        offsets = ((size - 1) / 2 - np.arange(size)) / rate
        cells, windows = Cells(band.frequencies, nodes, offsets, precise=True), {}
        for index, gaps in response.gaps.items():
            start = response.interferometers[index].start_time - response.time + gaps.offset
            middles: list[float] = []
            impulses: list[NDArray] = []
            columns = []
            places = np.searchsorted(gaps.frequencies, band.frequencies)
            # The lost norm goes as the square of these.
            scale = np.sqrt(band.temper) * band.frequencies**NEWTONIAN_SLOPE
            scale = scale if band.shapes is None else scale * band.shapes[index]
            for run, weights in zip(gaps.runs, gaps.impulse_weights, strict=True):
                columns.append((len(middles) * size, len(run)))
                longest = times[0] - start + (steps - run[0]) / rate
                middles += [*(longest - offsets[0] - np.arange(0, steps + len(run), size) / rate)]
                impulses += [(weights[places] * scale)[None]] * (len(middles) - len(impulses))
            windows[index] = cls(
                *(gaps, band.frequencies, nodes, impulses, cells, float(times[0]), steps),
                *(np.array(middles), np.array(columns)),
            )
        return windows

    def summary_data(self, phase: NDArray, delay: float) -> NDArray:
        """Sum against a delayed reference; give the real and the imaginary part, by node."""
        blocks = [
            self.cells.summary_data(
                impulse, phase - 2 * np.pi * (middle + delay) * self.frequencies
            )
            for middle, impulse in zip(self.middles, self.impulses, strict=True)
        ]
        whole = np.hstack(blocks)
        return np.stack([whole.real, whole.imag])

    def lost_norm(self, summary_data: NDArray, signals: NDArray, arrivals: NDArray) -> NDArray:
        """Give the squared SNR that the gaps take from each row of ``signals`` at the nodes."""
        starts, turns = self._on_samples(arrivals)
        return self.gaps.lost_norm(_overlaps(summary_data, signals * turns, starts, self.columns))

    def lost_slopes(self, summary_data: NDArray, signals: NDArray, arrivals: NDArray) -> NDArray:
        """Give what multiplies a small change of the signals, in half the change of `lost_norm`."""
        starts, turns = self._on_samples(arrivals)
        impulses = self.gaps.impulses(
            _overlaps(summary_data, signals * turns, starts, self.columns)
        )
        return turns * _by_node(summary_data, np.ascontiguousarray(impulses), starts, self.columns)

    def quadratic_form(self, summary_data: NDArray) -> Callable[[NDArray, NDArray], NDArray]:
        """Give a quicker `lost_slopes` for one reference, whose signals have few arrival times.

        At each of those, the lost norm is x G x, for the real and imaginary parts x at the nodes.
        """

        @lru_cache(_KEPT_FORMS)
        def gram_matrix(start: int) -> NDArray:
            samples = np.concatenate([first + start + np.arange(n) for first, n in self.columns])
            parts = np.stack([summary_data[0][:, samples], -summary_data[1][:, samples]], axis=1)
            whitened = self.gaps.whitened(parts.reshape(-1, len(samples)))
            return whitened @ whitened.T

        def lost_slopes(signals: NDArray, arrivals: NDArray) -> NDArray:
            starts, turns = self._on_samples(arrivals)
            parts = (signals * turns).view(float)
            for start in np.unique(starts).tolist():
                parts[starts == start] = parts[starts == start] @ gram_matrix(start)
            return turns * parts.view(complex).conj()

        return lost_slopes

    def _on_samples(self, arrivals: NDArray) -> tuple[NDArray, NDArray]:
        """Give the columns by which the nearest sample moves the gaps, and the rest as a phase."""
        rate = self.gaps.rate
        nearest = np.clip(np.round((arrivals - self.earliest) * rate), 0, self.steps)
        rest = arrivals - self.earliest - nearest / rate
        angles = np.outer(-2 * np.pi * rest, self.nodes)
        return self.steps - nearest.astype(int), phasors(np.ones_like(angles), angles, precise=True)


@kernel
def _overlaps(
    summary_data: NDArray, signals: NDArray, starts: NDArray, columns: NDArray
) -> NDArray:
    """Give each signal's overlap with an impulse at each sample of the gaps."""
    out = np.zeros((len(signals), columns[:, 1].sum()))
    for row in range(len(signals)):
        done = 0
        for first, length in columns:
            own, start = out[row, done : done + length], first + starts[row]
            for node in range(signals.shape[1]):
                real, imaginary = summary_data[0, node, start:], summary_data[1, node, start:]
                value = signals[row, node]
                for sample in range(length):
                    own[sample] += value.real * real[sample] - value.imag * imaginary[sample]
            done += length
    return out


@kernel
def _by_node(
    summary_data: NDArray, impulses: NDArray, starts: NDArray, columns: NDArray
) -> NDArray:
    """Give the complex overlap of each row of impulses with each node's part of the reference."""
    out = np.zeros((len(impulses), summary_data.shape[1]), dtype=np.complex128)
    for row in range(len(impulses)):
        done = 0
        for first, length in columns:
            own, start = impulses[row, done : done + length], first + starts[row]
            for node in range(summary_data.shape[1]):
                out[row, node] += complex(
                    np.dot(own, summary_data[0, node, start : start + length]),
                    np.dot(own, summary_data[1, node, start : start + length]),
                )
            done += length
    return out
