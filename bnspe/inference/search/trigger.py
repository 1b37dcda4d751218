"""What a search finds."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import weights
from bnspe.physics.detectors import EARTH_RADIUS
from bnspe.physics.response import Response

#: The search keeps templates drawn from this power of the likelihood, to see beyond the posterior.
TEMPER = 0.5
#: Seconds by which the good templates' peaks differ, once each is shifted onto the reference.
_PEAK_SPREAD = 0.006


@dataclass(frozen=True)
class Templates:
    """Binaries, and the squared SNR of each, summed over detectors."""

    intrinsic_samples: NDArray
    snr_squared: NDArray

    def __getitem__(self, rows: slice) -> "Templates":
        return Templates(self.intrinsic_samples[rows], self.snr_squared[rows])

    @property
    def best_snr_squared(self) -> float:
        """Give the largest squared SNR."""
        return float(self.snr_squared.max())

    def likely(self, count: int, rng: np.random.Generator) -> NDArray:
        """Draw binaries by the power `TEMPER` of the bound on their likelihood."""
        return self.intrinsic_samples[weights.resample(TEMPER * self.snr_squared / 2, count, rng)]


@dataclass(frozen=True)
class Peak:
    """A signal that stands far above all else.

    Attributes
    ----------
    templates
        The best, and then others drawn by the power `TEMPER` of the likelihood.
    detector, time
        The loudest detector, and the seconds from the trigger time to the merger there.
    runner_up
        The largest squared SNR away from the peak.
    temper
        The templates, and their squared SNRs, are those of data that are `Band.tempered` by this.
    sources : (n_samples, 7) array
        Extrinsic samples from all of the posterior, if they are known. Each has for its time the
        seconds by which it reaches that detector after the ``time``.
    """

    templates: Templates
    detector: int
    time: float
    runner_up: float
    temper: float = 1.0
    sources: NDArray | None = None

    def at_temper(self, temper: float) -> "Peak":
        """Give the same binaries in data that are tempered otherwise."""
        snr_squared = self.templates.snr_squared * (temper / self.temper)
        templates = Templates(self.templates.intrinsic_samples, snr_squared)
        return replace(self, templates=templates, temper=temper)

    @property
    def snr_squared(self) -> float:
        """Give that of the best template."""
        return float(self.templates.snr_squared[0])

    def window(self, response: Response) -> tuple[float, float]:
        """Give the arrival times at the other detectors that go with the peak."""
        reach = response.light_travel(self.detector).max() + _PEAK_SPREAD
        return self.time - reach, self.time + reach


@dataclass(frozen=True)
class Trigger:
    """The templates of a scan of the whole prior, and the loud peak among them if there is one."""

    scan: Templates
    peak: Peak | None = None


def detector_window(times: tuple[float, float]) -> tuple[float, float]:
    """Give the arrival times at the detectors that a range at the Earth's centre allows."""
    return times[0] - EARTH_RADIUS, times[1] + EARTH_RADIUS
