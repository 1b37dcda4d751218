"""Finding the signal in the data, with no help from an injection.

The whole prior is scanned from 40 Hz, where signals are short. A signal that stands far above all
else is then followed down in frequency. If none does, the scan is repeated in wider bands, and if
there is still none the whole prior stays in play. Gaps and calibration count only once a signal is
followed, as they change too little to hide one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks, weights
from bnspe.inference.band import Band
from bnspe.inference.binning.bank import SHAPES
from bnspe.inference.binning.near import NearFilter
from bnspe.inference.binning.nodes import Resolution
from bnspe.inference.binning.tiers import filter_bank
from bnspe.inference.problem import Problem
from bnspe.inference.sampling import importance
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.inference.sampling.proposal import Draws, seeded
from bnspe.inference.search.placement import Cover, gather_templates, place_templates
from bnspe.inference.search.statistic import Statistic
from bnspe.inference.search.trigger import TEMPER, Peak, Templates, Trigger, detector_window
from bnspe.physics.parameters import signal_duration

#: Where the bands start, in Hz. Each halving makes a signal six times as long.
_STARTS = (40, 20, 10, 5)
#: A start less than this factor above the data's own would save too little to be worth a stage.
_WORTHWHILE = 1.3
#: A scan spans at least this factor in frequency.
_SCAN_SPAN = 4
#: It reaches this frequency in Hz, below which the SNR lies.
_SCAN_TOP = 512
#: Seconds kept either side of the longest signal, for the ringing of the whitening filter.
_RINGING = 2
#: The mass ratio at which that signal is timed; another changes it by less than `_RINGING`.
_TIMED_MASS_RATIO = 1 / 3
#: Scanning needs the squared SNR to a few percent, and following it to a few units.
_SCAN = Resolution(phase=1.6, log_frequency=0.3, time=1 / 1024)
_FOLLOW = Resolution(phase=1.0, log_frequency=0.15, time=1 / 4096)
#: Seconds by which a peak may move when the band widens.
_DRIFT = 0.02
#: Long signals are too many to try. So many templates find any that is loud, and if there is none,
#: the second number finds the peaks that a faint one's posterior has.
_LONG_SCANS = 20_000, 300_000
#: Single precision serves up to this SNR at the usual cost.
_LOUDEST_PLAIN_SNR = 400
#: Up to this SNR the Earth's rotation moves a peak by about its width.
_FOLLOWED_SNR = 40
#: The same, if the masses may not shift to make up for it.
_FOLLOWED_SNR_UNSHIFTED = 12

#: A loud signal's squared SNR leads that of all other peaks by this much.
_LEAD = 45.0
#: The nearest template of a scan recovers at least this fraction of a signal's squared SNR.
_RECOVERED = 0.6
#: A scan climbs as if the squared SNR were at most this, as its coarse bins show no finer detail.
_ADAPTED_SNR_SQUARED = 200
#: Draws in each step of that adaptation, which only has to find the peak.
_ADAPTATION_DRAWS = 600
#: Radians along the chirp that a signal's own side lobes reach.
_SIDE_LOBES = 3
#: The most radians that one peak spans.
_WIDEST_PEAK = 20
#: Templates kept around a peak: enough for `paths` to anneal on some and test on others.
_NEIGHBOURS = 400


class _Scan(NamedTuple):
    """What a scan found, the coordinates of its band, and the templates that cover that."""

    trigger: Trigger
    coordinates: Coordinates
    wanted: float


def search(problem: Problem, rng: np.random.Generator) -> Trigger:
    """Look for a signal that merges within the time prior."""
    lowest, highest = problem.band.frequencies[[0, -1]]
    starts = [low for low in _STARTS if _WORTHWHILE * lowest < low < highest / _SCAN_SPAN]
    starts.append(lowest)
    first = _scan(problem, starts[0], rng)
    for most in _LONG_SCANS if problem.band.seconds else (np.inf,):
        scan = first
        for stage, start in enumerate(starts):
            scan = _scan(problem, start, rng, scan, most) if stage else first
            if (peak := scan.trigger.peak) is not None:
                peak = tempered(problem, peak, scanned_band(problem, start))
                for low in starts[stage + 1 :] or [lowest]:
                    peak = follow(problem, low, peak, rng)
                return replace(scan.trigger, peak=peak)
    return scan.trigger


def needs_fine_filter(problem: Problem, snr_squared: float) -> bool:
    """Tell whether a peak is beyond the filters that have one complex number for each detector."""
    response = problem.response
    return response.is_ideal and (response.has_rotation or snr_squared > _LOUDEST_PLAIN_SNR**2)


def tempered(problem: Problem, peak: Peak, band: Band) -> Peak:
    """Dim a peak that was found in a part of the band, until plain filters can `follow` it."""
    snr_squared = peak.snr_squared * problem.band.weights.sum() / band.weights.sum()
    if not needs_fine_filter(problem, snr_squared):
        return peak
    is_shifted = problem.response.has_rotation and not problem.may_shift_masses(
        peak.templates.intrinsic_samples
    )
    followed = _FOLLOWED_SNR_UNSHIFTED if is_shifted else _FOLLOWED_SNR
    return peak.at_temper(min(followed**2 / snr_squared, 1.0))


def scanned_band(problem: Problem, low: float) -> Band:
    """Give the part of the band from ``low`` Hz that holds nearly all of its SNR."""
    return problem.band.between(low, max(_SCAN_TOP, _SCAN_SPAN * low))


def _scan(
    problem: Problem,
    low: float,
    rng: np.random.Generator,
    earlier: _Scan | None = None,
    most: float = np.inf,
) -> _Scan:
    """Filter the data from ``low`` Hz with templates all over the prior.

    If that takes more than the ``most``, they gather about the best of an ``earlier`` scan.
    """
    prior, waveform, times = problem.intrinsic, problem.waveform, problem.extrinsic.times
    chirp_masses = prior.ranges["chirp_mass"]
    longest = signal_duration(chirp_masses[0], _TIMED_MASS_RATIO, low)
    margin = _RINGING + times[1] - times[0]
    band = scanned_band(problem, low).shortened(longest + margin, margin)
    coordinates, shapes = Coordinates(prior, waveform, band), prior.draw(SHAPES, rng)
    bank = filter_bank(band, waveform, shapes, chirp_masses, detector_window(times), _SCAN)
    statistic = Statistic(bank, problem.response)
    cover = Cover.of(coordinates, waveform, rng)
    if earlier is None or cover.templates <= most:
        intrinsic_samples = place_templates(coordinates, cover, rng)
    else:
        growth = cover.templates / earlier.wanted
        intrinsic_samples = gather_templates(
            earlier.coordinates, earlier.trigger.scan, int(most), growth, rng
        )
    scan = seeded(coordinates, intrinsic_samples, statistic)
    if _templates(scan).best_snr_squared < _RECOVERED * checks.LOUD:
        return _Scan(Trigger(_templates(scan)), coordinates, cover.templates)
    return _Scan(_adapt_from(scan, coordinates, statistic, rng), coordinates, cover.templates)


def _adapt_from(
    scan: Draws, coordinates: Coordinates, statistic: Statistic, rng: np.random.Generator
) -> Trigger:
    """Climb from a scan's best templates, and see whether they lead to one loud peak."""
    scanned = _templates(scan)
    best = scanned.best_snr_squared
    temper = min(TEMPER, _ADAPTED_SNR_SQUARED / best)
    top = importance.adapt_to_peak(
        coordinates, scan, statistic, best, temper, rng, _ADAPTATION_DRAWS
    )
    is_lost = importance.is_astray(scan, top, temper)
    near = neighbours(top, temper, rng)
    found, everything = statistic.coincidences(near), _templates(scan + top)
    chirps, others = coordinates.chirp(near), coordinates.chirp(scan.intrinsic_samples)
    away = (others < chirps.min() - _SIDE_LOBES) | (others > chirps.max() + _SIDE_LOBES)
    runner_up, reached = scanned.snr_squared[away].max(initial=0.0), found.snr_squared[0]
    if reached < max(checks.LOUD, runner_up + _LEAD) or np.ptp(chirps) > _WIDEST_PEAK or is_lost:
        return Trigger(everything)
    templates = Templates(near, found.snr_squared)
    return Trigger(everything, Peak(templates, int(found.detector[0]), found.time[0], runner_up))


def follow(problem: Problem, low: float, peak: Peak, rng: np.random.Generator) -> Peak:
    """Climb to the same signal's peak in the band from ``low`` Hz."""
    band, response = problem.band.between(low, np.inf).tempered(peak.temper), problem.response
    (earliest, latest), intrinsic_samples = peak.window(response), peak.templates.intrinsic_samples
    coordinates = problem.coordinates_near(intrinsic_samples[:1], peak.time, band)
    window = earliest - _DRIFT, latest + _DRIFT
    matched = NearFilter(band, problem.waveform, intrinsic_samples, window, _FOLLOW, response)
    statistic = Statistic(matched, response)
    start = seeded(coordinates, intrinsic_samples, statistic)
    top = importance.adapt_to_peak(coordinates, start, statistic, peak.snr_squared, TEMPER, rng)
    near = neighbours(top, TEMPER, rng)
    found = statistic.coincidences(near)
    detector, time = int(found.detector[0]), found.time[0] - found.shift[0]
    return replace(peak, templates=Templates(near, found.snr_squared), detector=detector, time=time)


def _templates(draws: Draws) -> Templates:
    return Templates(draws.intrinsic_samples, 2 * draws.log_likelihood)


def neighbours(draws: Draws, temper: float, rng: np.random.Generator) -> NDArray:
    """Give the best binary, and others by a power of their likelihood."""
    chosen = weights.resample(draws.log_weights(temper), _NEIGHBOURS, rng)
    return draws.intrinsic_samples[np.append(draws.log_likelihood.argmax(), chosen)]
