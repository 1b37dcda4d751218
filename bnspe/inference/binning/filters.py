"""What the later steps ask of a matched filter."""

from typing import Protocol

from numpy.typing import NDArray

from bnspe.inference.binning.fine_overlaps import FineOverlaps
from bnspe.inference.binning.laplace import LaplaceMarginalization
from bnspe.inference.binning.overlaps import Overlaps
from bnspe.inference.binning.summary_data import Terms

#: The output of any filter.
Filtered = Overlaps | FineOverlaps


class Filter(Protocol):
    """Anything that matches binaries against the data; ``laplace`` is None for ideal detectors."""

    nodes: NDArray
    start: float
    step: float
    laplace: LaplaceMarginalization | None

    def __call__(self, intrinsic_samples: NDArray) -> Filtered:
        """Filter a table of intrinsic samples."""

    def terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give `Binning.terms`."""


class PlainFilter(Filter, Protocol):
    """One for which each detector sees a template times one complex number."""

    def __call__(self, intrinsic_samples: NDArray) -> Overlaps:
        """Filter a table of intrinsic samples."""
