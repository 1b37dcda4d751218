"""The matched filter for a whole prior, in tiers of frequency.

Low frequencies need many references but few arrival times, and high ones the reverse. Each tier of
the band therefore has a `FilterBank` of its own, and their series are added.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import Band
from bnspe.inference.binning.bank import FilterBank
from bnspe.inference.binning.filters import PlainFilter
from bnspe.inference.binning.laplace import LaplaceMarginalization
from bnspe.inference.binning.nodes import Resolution
from bnspe.inference.binning.overlaps import Overlaps
from bnspe.inference.binning.quintic import add_at
from bnspe.inference.binning.summary_data import Terms
from bnspe.physics.response import Response
from bnspe.physics.waveforms.waveform import Waveform

#: Where the tiers of multibanded data meet, in Hz.
_LOW_EDGES = (5.0, 12.0, 40.0)
#: An edge within this factor of an end of the band is left out.
_WORTHWHILE = 1.3
#: Where the two highest tiers meet, in Hz.
_HIGH_EDGE = 300.0
#: The band must go on to this many times that frequency.
_HIGH_REACH = 3
#: Samples in each cycle of a tier's highest frequency; a quintic then errs by 1e-3 at most.
_SAMPLES_PER_CYCLE = 8
#: A frequency on an edge belongs to the tier above.
_JUST_UNDER = 1 - 1e-15


def filter_bank(
    band: Band,
    waveform: Waveform,
    shapes: NDArray,
    chirp_masses: tuple[float, float],
    window: tuple[float, float],
    resolution: Resolution,
    response: Response | None = None,
) -> PlainFilter:
    """Give a `FilterBank` or, for ideal detectors in a wide band, one for each tier."""
    low, high = band.frequencies[[0, -1]]
    edges = [edge for edge in _LOW_EDGES if band.seconds and edge < high / _WORTHWHILE]
    # `RotationBank` would add the rotation to every tier but the last.
    if high > _HIGH_REACH * _HIGH_EDGE and not (response and response.has_rotation):
        edges.append(_HIGH_EDGE)
    edges = [edge for edge in edges if edge > _WORTHWHILE * low]
    if not (edges and (response is None or response.is_ideal)):
        return FilterBank(band, waveform, shapes, chirp_masses, window, resolution, response)
    banks = []
    for start, end in pairwise([low, *edges, np.inf]):
        tier, step = band.between(start, end * _JUST_UNDER), 1 / (_SAMPLES_PER_CYCLE * end)
        steps = replace(resolution, time=max(step, resolution.time))
        reach = window[0] - step, window[1] + step
        banks.append(FilterBank(tier, waveform, shapes, chirp_masses, reach, steps))
    return Tiers(banks)


class Tiers:
    """Banks from the lowest frequencies up."""

    def __init__(self, banks: Sequence[FilterBank]) -> None:
        self.banks, self.start, self.step = banks, banks[-1].start, banks[-1].step
        self.nodes = np.concatenate([bank.nodes for bank in banks])
        self.laplace: LaplaceMarginalization | None = None

    def __call__(self, intrinsic_samples: NDArray) -> Overlaps:
        """Filter a table of intrinsic samples."""
        return added([bank(intrinsic_samples) for bank in self.banks])

    def terms(self, intrinsic_samples: NDArray, arrivals: NDArray) -> Terms:
        """Give `Binning.terms`."""
        parts = zip(
            *(bank.terms(intrinsic_samples, arrivals)[:3] for bank in self.banks), strict=True
        )
        templates, summary_data, weights = (np.concatenate(each, axis=-1) for each in parts)
        return Terms(templates, summary_data, weights, {})


def added(tiers: Sequence[Overlaps]) -> Overlaps:
    """Add the outputs of some tiers, into the last one's series."""
    total = tiers[0]
    for own in tiers[1:]:
        times = own.start + own.step * np.arange(own.series.shape[2])
        rows = (x.series.reshape(-1, x.series.shape[2]) for x in (own, total))
        add_at(*rows, (times - total.start) / total.step)
        total = replace(own, norms=own.norms + total.norms)
    return total
