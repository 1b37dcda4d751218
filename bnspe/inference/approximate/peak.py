"""The filter around a loud peak, and templates that fit it under the Earth's rotation.

The search knows one complex number for each detector, and single precision. It follows a peak that
needs more in tempered data, where neither matters. Here the data are annealed again in steps, and
at each the templates climb a likelihood that is averaged over all the sky that then fits.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks
from bnspe.inference.binning.filters import Filter
from bnspe.inference.binning.fine import FineFilter, fine_resolution
from bnspe.inference.binning.near import NearFilter, PreciseSummaryData
from bnspe.inference.binning.nodes import Resolution
from bnspe.inference.extrinsic.annealing import pilot_marginal
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.extrinsic.reconstruction import draw_extrinsic
from bnspe.inference.extrinsic.redrawing import is_located
from bnspe.inference.extrinsic.true_masses import to_sampled_masses
from bnspe.inference.problem import Problem
from bnspe.inference.sampling import importance
from bnspe.inference.sampling.proposal import seeded
from bnspe.inference.search.scan import follow, needs_fine_filter, neighbours
from bnspe.inference.search.trigger import TEMPER, Peak, Templates
from bnspe.physics.neglected import rotation_fraction
from bnspe.physics.parameters import TIME, describe

#: The steps for a signal that is only just loud.
_RESOLUTION = Resolution(phase=1.0, log_frequency=0.1, time=1 / 16384)
#: That passes the exactness check up to this squared SNR.
_RESOLVED_SNR_SQUARED = 1000
#: A signal that is only just loud may start so many halvings coarser.
SPARE = 0.4
#: The error in ln L goes as the squared SNR and, at worst, as this power of a step.
_ERROR_ORDER = 4
#: The most by which one step raises the squared SNR.
_ANNEALING_STEP = 9.0
#: The draws in each round of its adaptive importance sampling.
_ADAPTATION_DRAWS = 700
#: Up to this SNR, gaps and calibration errors do not lead a search for the sky astray.
_LOCATING_SNR = 80
#: So many sites fix the sky well enough for the data to be weighted by one source's response.
_LOCATING_SITES = 3
#: With fewer, weights make up for a rotation whose SNR is at most this.
_FELT_ROTATION_SNR = 2.0
#: Single precision rounds ln L by 0.06 at this SNR.
_LOUDEST_LAPLACE_SNR = 800.0
#: A first stage without calibration is tempered until the errors have this squared SNR.
_TOLERATED_CALIBRATION = 8.0
#: Above this power, one step from the whole likelihood costs less than annealing.
_NEARLY_WHOLE = 0.7
#: No signal is tempered to less than this SNR, at which it is still loud.
_FAINTEST_SNR = 16.0
#: A first stage that proves too narrow is tried again with this times the power.
_LOWERING = 0.25
#: Samples that lie further than this below the peak, in ln L, do not show its sky.
_FAR_FROM_SAMPLES = 8.0


def filter_near(
    problem: Problem, peak: Peak, level: float, spare: float = 0
) -> tuple[Filter, Extrinsic]:
    """Bin the data around a peak, as finely as its loudness needs and ``level`` halvings more.

    One that is only just loud may do with up to ``spare`` halvings fewer than usual. The second
    result goes with the filter.
    """
    band = problem.band.tempered(peak.temper)
    waveform = problem.waveform
    intrinsic_samples = peak.templates.intrinsic_samples
    window, snr_squared = peak.window(problem.response), peak.snr_squared
    extrinsic = replace(
        problem.extrinsic.at(peak.time), shifts_masses=problem.may_shift_masses(intrinsic_samples)
    )
    is_fine = _is_fine(problem, peak)
    checks.require_binnable(snr_squared / peak.temper, is_fine)
    if is_fine:
        how = extrinsic.response, snr_squared**0.5, level, extrinsic.shifts_masses
        fine = FineFilter(band, waveform, intrinsic_samples, window, *how)
        return fine, replace(extrinsic, interpolation_nodes=fine.basis.interpolation_nodes)
    for_loudness = max(np.log2(snr_squared / _RESOLVED_SNR_SQUARED) / _ERROR_ORDER, -spare)
    resolution = _RESOLUTION.refined(level + for_loudness)
    return NearFilter(
        band, waveform, intrinsic_samples, window, resolution, problem.response
    ), extrinsic


def precise_summary_data(
    problem: Problem, peak: Peak, temper: float, level: int
) -> PreciseSummaryData:
    """Bin the true data for the target, around a peak of data that are tempered."""
    band = problem.band
    waveform = problem.waveform
    intrinsic_samples = peak.templates.intrinsic_samples
    resolution = fine_resolution(
        band, waveform, intrinsic_samples[:1], np.sqrt(peak.snr_squared / temper)
    )
    window = peak.window(problem.response)
    return PreciseSummaryData(
        band, waveform, intrinsic_samples, window, resolution.refined(level), problem.response
    )


def _is_fine(problem: Problem, peak: Peak) -> bool:
    is_tempered = problem.response.is_ideal and peak.temper < 1
    return is_tempered or needs_fine_filter(problem, peak.snr_squared)


def first_stage_near(
    problem: Problem, peak: Peak, rng: np.random.Generator, temper: float = 1.0
) -> tuple[Problem, Peak]:
    """Choose what the first stage samples, and fit a peak that the search has followed to that.

    Gaps and calibration are approximated with one complex number for each detector, in single
    precision. Where that cannot do, the likelihood is tempered until the rest hardly matters.
    """
    response, binary = problem.response, peak.templates.intrinsic_samples[:1]
    snr_squared, first = peak.snr_squared / peak.temper, problem
    checks.require_binnable(snr_squared, is_fine=True)
    if not response.is_ideal:
        values = describe(binary)
        change = rotation_fraction(
            problem.interferometers, values["chirp_mass"][0], values["mass_ratio"][0]
        )
        is_felt = response.has_rotation and change**2 * snr_squared > _FELT_ROTATION_SNR**2
        if is_felt and response.sites < _LOCATING_SITES:
            first = problem.idealized(binary, peak.time)
            tolerated = _TOLERATED_CALIBRATION / (_calibration_variance(problem) + 1e-300)
        else:
            tolerated = _LOUDEST_LAPLACE_SNR**2
        temper = min(temper, max(tolerated, _FAINTEST_SNR**2) / snr_squared)
        temper = 1.0 if temper > _NEARLY_WHOLE else temper
    if first.needs_heterodyning:
        first = first.heterodyned(*_best_source(first.as_ideal(), peak, rng))
    is_as_searched = temper == 1 and not response.has_rotation
    first, reached = first.tempered(temper), min(peak.temper, temper)
    peak = replace(peak.at_temper(reached), temper=reached / temper)
    if _is_fine(first, peak):
        return first, annealed_peak(first, peak, rng)
    if is_as_searched:
        return first, peak
    return first, follow(first, first.band.frequencies[0], peak.at_temper(1.0), rng)


def lower_temper(peak: Peak) -> float | None:
    """Give the next power to try after the peak's temper, unless it would not stay loud."""
    if peak.snr_squared < 1.5 * _FAINTEST_SNR**2:
        return None
    return peak.temper * max(_LOWERING, _FAINTEST_SNR**2 / peak.snr_squared)


def _calibration_variance(problem: Problem) -> float:
    """Give the squared SNR of the calibration's errors, as a fraction of the signal's."""
    envelopes, total = problem.response.calibrations, 0.0
    for detector, envelope in envelopes.items():
        weights = problem.band.by_detector(envelope.frequencies)[detector]
        total += float(np.sum(envelope.deviations**2 @ weights))
    return total / problem.band.weights.sum()


def _best_source(problem: Problem, peak: Peak, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    """Give a table of one binary, and one of its extrinsic sample."""
    temper = min(peak.temper * _LOCATING_SNR**2 / peak.snr_squared, 1.0)
    peak = annealed_peak(problem, peak.at_temper(min(peak.temper, temper)), rng, temper)
    marginal = pilot_marginal(*filter_near(problem, peak, 0), peak, rng)
    drawn = draw_extrinsic(
        marginal, peak.templates.intrinsic_samples, rng, problem.intrinsic.columns
    )
    return problem.tables_of(drawn.nlargest(1, "log_likelihood"))


def annealed_peak(
    problem: Problem, peak: Peak, rng: np.random.Generator, last: float = 1.0
) -> Peak:
    """Fit a peak that needs a `FineFilter` with that, up to the ``last`` temper."""
    if not _is_fine(problem, peak):
        return peak
    steps = max(int(np.ceil(np.log(last / peak.temper) / np.log(_ANNEALING_STEP))), 0)
    for temper in np.geomspace(peak.temper, last, steps + 1):
        peak = _adapted(problem, peak.at_temper(float(temper)), rng)
    return peak


def _adapted(problem: Problem, peak: Peak, rng: np.random.Generator) -> Peak:
    return _adapted_on(problem, peak, *filter_near(problem, peak, 0), rng)[0]


def _adapted_on(
    problem: Problem, peak: Peak, matched: Filter, extrinsic: Extrinsic, rng: np.random.Generator
) -> tuple[Peak, float]:
    """Give the peak with templates of the whole prior, and by how much the best ln L has risen."""
    marginal = pilot_marginal(matched, extrinsic.relaxed().with_any_time(), peak, rng)
    coordinates = problem.coordinates
    start = seeded(coordinates, peak.templates.intrinsic_samples, marginal)
    top = importance.adapt_to_peak(
        coordinates, start, marginal, peak.snr_squared, TEMPER, rng, _ADAPTATION_DRAWS
    )
    near = neighbours(top, TEMPER, rng)
    values, quadrature = marginal(near), marginal.quadrature
    arrival = np.median(quadrature.extrinsic_samples[:, TIME] + quadrature.delays[:, peak.detector])
    overlaps = matched(near[:1])
    time = float(arrival + overlaps.lags[0] - overlaps.shifts[0])
    templates = Templates(near, peak.snr_squared + 2 * (values - values[0]))
    return replace(peak, templates=templates, time=time), values[0] - start.log_likelihood.max()


def peak_of_samples(
    problem: Problem, seeds: Peak, extrinsic_samples: NDArray, rng: np.random.Generator
) -> Peak | None:
    """Find the peak by adaptive importance sampling from a finished run's samples.

    ``seeds`` has their binaries, with the best first, and ``extrinsic_samples`` is their
    (n_samples, n_extrinsic) array, which spares the annealing. The result is None unless the
    response `is_ideal` and the source `is_located`, or if the priors cut off the peak.
    """
    if not (problem.response.is_ideal and is_located(problem.extrinsic)):
        return None
    matched, extrinsic = filter_near(problem, seeds, 0)
    binaries, sources = to_sampled_masses(
        matched, extrinsic, seeds.templates.intrinsic_samples, extrinsic_samples
    )
    overlaps = matched(binaries)
    detector = int(overlaps.loudness().argmax())
    sources[:, TIME] += extrinsic.response.project(sources).delays[:, detector]
    sources[:, TIME] += overlaps.shifts - overlaps.lags
    sources[:, TIME] -= (time := float(np.median(sources[:, TIME])))
    templates = replace(seeds.templates, intrinsic_samples=binaries)
    peak = replace(seeds, templates=templates, detector=detector, time=time, sources=sources)
    peak, gain = _adapted_on(problem, peak, matched, extrinsic, rng)
    return peak if abs(gain) < _FAR_FROM_SAMPLES else None
