"""The HDF5 file that bilby's ``ROQGravitationalWaveTransient`` reads."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from bnspe.config.plan import Analysis
from bnspe.roq.bands import Bands
from bnspe.roq.building import Basis

#: Of what the file has beyond bilby's layout, which is its attributes.
FORMAT_VERSION = 1


class _Output(io.FileIO):
    """A file that hides a failed write from HDF5, which would crash the process on it."""

    _failure: OSError | None = None

    def write(self, content: Any) -> int:
        left = memoryview(content).cast("B")
        size = len(left)
        try:
            while len(left):
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        return 0 if self._failure else super().truncate(size)

    def raise_failure(self) -> None:
        """Raise the error of a write that has failed, if one has."""
        if self._failure is not None:
            raise self._failure


def write(
    path: Path,
    analysis: Analysis,
    bands: Bands,
    chirp_masses: NDArray,
    linear: Iterable[Basis],
    quadratic: Basis,
) -> dict[str, list[int]]:
    """Write each linear basis as it comes, and give the sizes of all bases by kind."""
    sizes: dict[str, list[int]] = {"linear": [], "quadratic": []}
    with _Output(path, "w+") as output, h5py.File(output, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, waveform=analysis.waveform.name)
        file["minimum_frequency_hz"], file["maximum_frequency_hz"] = analysis.band
        file["duration_s"] = analysis.segment.duration
        for kind, bases, ranges in (
            ("linear", linear, chirp_masses),
            ("quadratic", [quadratic], [[chirp_masses.min(), chirp_masses.max()]]),
        ):
            file[f"multiband_{kind}"] = True
            file[f"durations_s_{kind}"] = bands.durations
            file[f"start_end_frequency_bins_{kind}"] = bands.bins
            file[f"prior_range_{kind}/chirp_mass"] = ranges
            file[f"prior_range_{kind}/chirp_mass"].attrs["roq_scale_power"] = -1.0
            for number, basis in enumerate(bases):
                file[f"basis_{kind}/{number}/basis"] = basis.rows
                file[f"basis_{kind}/{number}/frequency_nodes"] = basis.nodes
                sizes[kind].append(len(basis.nodes))
                output.raise_failure()
    output.raise_failure()
    return sizes
