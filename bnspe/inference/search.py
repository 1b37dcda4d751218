"""Finding the signal in the data, with no help from an injection.

The whole prior is scanned from 40 Hz, where signals are short. A signal that stands far above all
else is then followed down in frequency. If none does, the scan is repeated in wider bands, and if
there is still none the whole prior stays in play.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import importance, kernels, weights
from bnspe.inference.band import Band
from bnspe.inference.batches import map_batches
from bnspe.inference.coordinates import Coordinates
from bnspe.inference.filters import Filter, FilterBank, NearFilter, Resolution
from bnspe.inference.templates import Templates
from bnspe.physics.parameters import describe, signal_duration
from bnspe.physics.prior import IntrinsicPrior

#: No detector is further than this from the Earth's centre, in light seconds.
EARTH_RADIUS = 0.0214
#: A loud signal has at least this squared SNR, and this much more than anything away from it.
_LOUD, _MARGIN = 100.0, 45.0
_SCAN = Resolution(phase=1.6, log_frequency=0.3, time=1 / 1024)
_FOLLOW = Resolution(phase=1.0, log_frequency=0.15, time=1 / 4096)
#: The search keeps binaries drawn from this power of the likelihood, to see beyond the posterior.
TEMPER = 0.5


@dataclass(frozen=True)
class Peak:
    """Where a loud signal is: its loudest detector, and the seconds from the trigger there."""

    detector: int
    time: float


@dataclass(frozen=True)
class Finding:
    """What the search saw.

    Attributes
    ----------
    binaries
        Around the signal, best first, if it is loud; otherwise the scan of the whole prior.
    snr_squared
        Of each binary, summed over detectors.
    peak
        None unless one signal stands out.
    rival
        The largest squared SNR away from the peak.
    scan
        What to fall back on if the priors turn out to disfavour the peak.
    """

    binaries: NDArray
    snr_squared: NDArray
    peak: Peak | None = None
    rival: float = 0.0
    scan: "Finding | None" = None

    def likely(self, count: int, rng: np.random.Generator) -> NDArray:
        """Draw binaries of a scan by the power `TEMPER` of the bound on their likelihood."""
        return self.binaries[weights.resample(TEMPER * self.snr_squared / 2, count, rng)]


class _Statistic:
    """Half the squared SNR of coincident triggers, a bound on the log likelihood ratio."""

    def __init__(self, matched: Filter, band: Band) -> None:
        self._matched, self._light_travel = matched, band.light_travel[0]

    def triggers(self, binaries: NDArray) -> NDArray:
        """Give rows of squared SNR, loudest detector, its time, and the template's time shift."""

        def batch(rows: NDArray) -> NDArray:
            overlaps = self._matched(rows)
            reach = np.ceil(self._light_travel / overlaps.step).astype(np.int64)
            found = kernels.coincidences(overlaps.series, overlaps.norms, reach)
            found[:, 2] = overlaps.start + overlaps.step * found[:, 2]
            return np.column_stack([found, overlaps.shifts])

        return map_batches(batch, binaries)

    def __call__(self, binaries: NDArray) -> NDArray:
        return self.triggers(binaries)[:, 0] / 2


def detector_window(times: tuple[float, float]) -> tuple[float, float]:
    """Give the arrival times at the detectors that a range at the Earth's centre allows."""
    return times[0] - EARTH_RADIUS, times[1] + EARTH_RADIUS


def peak_window(band: Band, peak: Peak) -> tuple[float, float]:
    """Give the arrival times at the other detectors that go with a peak."""
    reach = band.light_travel[peak.detector].max() + 0.006
    return peak.time - reach, peak.time + reach


def search(
    band: Band,
    prior: IntrinsicPrior,
    templates: Templates,
    times: tuple[float, float],
    rng: np.random.Generator,
) -> Finding:
    """Look for a signal that peaks at the Earth's centre within ``times`` of the trigger."""
    lowest, highest = band.frequencies[[0, -1]]
    starts = [low for low in (40, 20, 10, 5) if 1.3 * lowest < low < highest / 4]
    finding = None
    for low in (*starts, lowest):
        if finding is not None and finding.peak is not None:
            finding = _follow(band.between(low, highest), prior, templates, finding, rng)
            continue
        longest = signal_duration(prior.ranges["chirp_mass"][0], 1 / 3, low)
        margin = 2 + times[1] - times[0]
        part = band.between(low, max(512, 4 * low)).shortened(longest + margin, margin)
        finding = _scan(part, prior, templates, times, rng)
        if finding.peak is not None and low == lowest:
            finding = _follow(band, prior, templates, finding, rng)
    assert finding is not None
    return finding


def _scan(
    band: Band,
    prior: IntrinsicPrior,
    templates: Templates,
    times: tuple[float, float],
    rng: np.random.Generator,
) -> Finding:
    coordinates = Coordinates(prior, templates, band)
    shapes = prior.draw(128, rng)
    chirp_masses = prior.ranges["chirp_mass"]
    bank = FilterBank(band, templates, shapes, chirp_masses, detector_window(times), _SCAN)
    statistic = _Statistic(bank, band)
    scan = importance.seeded(
        coordinates, _scan_points(coordinates, templates, shapes, rng), statistic
    )
    faint = Finding(scan.binaries, 2 * scan.log_likelihood)
    best = faint.snr_squared.max()
    if best < 0.6 * _LOUD:
        return faint

    temper = min(TEMPER, 200 / best)
    top = importance.climb(coordinates, scan, statistic, best, temper, rng, count=600)
    near = _representatives(top, temper, rng)
    triggers = statistic.triggers(near)
    chirps, scanned = coordinates.chirp(near), coordinates.chirp(scan.binaries)
    # A signal's own side lobes reach a few radians beyond its peak.
    away = (scanned < chirps.min() - 3) | (scanned > chirps.max() + 3)
    rival = faint.snr_squared[away].max(initial=0.0)
    lost = temper * (best - triggers[0, 0]) > 8
    both = scan + top
    whole = Finding(both.binaries, 2 * both.log_likelihood)
    if triggers[0, 0] < max(_LOUD, rival + _MARGIN) or np.ptp(chirps) > 20 or lost:
        return whole
    return Finding(near, triggers[:, 0], Peak(int(triggers[0, 1]), triggers[0, 2]), rival, whole)


def _scan_points(
    coordinates: Coordinates, templates: Templates, shapes: NDArray, rng: np.random.Generator
) -> NDArray:
    """Draw enough binaries for any signal in the prior to match one of them well."""
    prior = coordinates.prior
    ends = np.vstack([templates.with_chirp_mass(shapes[:1], m) for m in prior.ranges["chirp_mass"]])
    phases = coordinates.phases(
        templates.with_chirp_mass(shapes, prior.ranges["chirp_mass"][0]), ends
    )
    along = np.diff(coordinates.phases(ends, ends), axis=0)[0]
    length = np.linalg.norm(along)
    phases -= phases.mean(axis=0)
    if length > 1e-6:
        phases -= np.outer(phases @ along, along) / length**2
    extents = np.sqrt(12 / len(phases)) * np.linalg.svd(phases, compute_uv=False)
    cells = max(length, 1) * np.prod(np.maximum(extents, 1))
    count = int(np.clip(3 * cells, 2000, 600_000))
    binaries = prior.draw(count, rng)
    if "chirp" not in coordinates.names:
        return binaries
    # Half are spread evenly in phase, to see signals where the prior is thin.
    longest, shortest = np.array(prior.ranges["chirp_mass"]) ** (-5 / 3)
    even = rng.uniform(shortest, longest, count // 2) ** -0.6
    moved = binaries[: len(even)].copy()
    moved[:, :2] *= (even / describe(moved)["chirp_mass"])[:, None]
    inside = np.isfinite(prior.log_density(moved))
    binaries[: len(even)][inside] = moved[inside]
    return binaries


def _representatives(draws: importance.Draws, temper: float, rng: np.random.Generator) -> NDArray:
    chosen = weights.resample(draws.log_weights(temper), 400, rng)
    return draws.binaries[np.append(draws.log_likelihood.argmax(), chosen)]


def _follow(
    band: Band,
    prior: IntrinsicPrior,
    templates: Templates,
    finding: Finding,
    rng: np.random.Generator,
) -> Finding:
    """Climb to the same signal's peak in a wider band."""
    assert finding.peak is not None
    coordinates = Coordinates(prior, templates, band)
    window = peak_window(band, finding.peak)
    matched = NearFilter(
        band, templates, finding.binaries, (window[0] - 0.02, window[1] + 0.02), _FOLLOW
    )
    statistic = _Statistic(matched, band)
    start = importance.seeded(coordinates, finding.binaries, statistic)
    top = importance.climb(coordinates, start, statistic, finding.snr_squared[0], TEMPER, rng)
    near = _representatives(top, TEMPER, rng)
    triggers = statistic.triggers(near)
    peak = Peak(int(triggers[0, 1]), triggers[0, 2] - triggers[0, 3])
    return Finding(near, triggers[:, 0], peak, finding.rival, finding.scan)
