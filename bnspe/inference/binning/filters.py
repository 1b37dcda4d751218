"""What the later steps ask of a matched filter."""

from typing import Protocol

from numpy.typing import NDArray

from bnspe.inference.binning.fitted import Fitted
from bnspe.inference.binning.overlaps import Overlaps
from bnspe.inference.binning.sums import Ratios


class Filter(Protocol):
    """Anything that matches binaries against the data; ``fitted`` is None for ideal detectors."""

    nodes: NDArray
    start: float
    step: float
    fitted: Fitted | None

    def __call__(self, binaries: NDArray) -> Overlaps:
        """Filter a table of binaries."""

    def ratios(self, binaries: NDArray) -> Ratios:
        """Give the templates at the nodes."""
