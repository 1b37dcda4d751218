"""The numbers of ``summary.json``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from bilby.core.prior import Prior

from bnspe.config import functions
from bnspe.config.consistency import host_mismatch, injection_warnings
from bnspe.config.plan import Analysis, Detector
from bnspe.data.observation import Observation
from bnspe.data.residuals import Residual
from bnspe.inference import diagnostics
from bnspe.inference.exact import detector_snrs
from bnspe.inference.posterior import Posterior
from bnspe.inference.prior_edges import cutting_edges
from bnspe.physics import parameters, spins
from bnspe.physics.added.physics import AddedPhysics
from bnspe.physics.cosmology import cosmology_of
from bnspe.physics.fixed_eos import fixed_eos_of
from bnspe.physics.multibanded import noise_log_likelihood
from bnspe.physics.neglected import rotation_fraction
from bnspe.physics.prior import new_parameters, rescale
from bnspe.physics.waveforms.lal_models import RECOVERY_MODELS
from bnspe.provenance import commit
from bnspe.readers.strain import Spans
from bnspe.results.derived import with_reported
from bnspe.results.estimates import Estimates
from bnspe.results.fisher import fisher_errors
from bnspe.results.signal_parts import neglect_warnings, parts_of_signal
from bnspe.results.sky.area import sky_area
from bnspe.results.stored_priors import Stored
from bnspe.results.waveform_error import precision_warnings

#: Of a run's folder: the summary's keys, and the columns and metadata of the result.
FORMAT_VERSION = 1
#: So many samples are set against the corrections' ranges.
_RANGE_SAMPLES = 100


@cache
def versions() -> dict[str, str]:
    """Give the versions of the packages that decide a result."""
    names = ("bnspe", "bilby", "dynesty", "lalsuite", "numba", "numpy", "scipy")
    return {name: metadata.version(name) for name in names}


def summarize(
    analysis: Analysis,
    observation: Observation,
    residuals: Sequence[Residual],
    posterior: Posterior,
    stored: Stored,
) -> dict[str, Any]:
    """Gather medians, 90% intervals, SNRs, the evidence, and how they were reached."""
    snrs, samples = observation.optimal_snrs, stored.samples
    reported, of_reweighting = parameters_of(analysis, stored)
    best = samples.iloc[int(samples["log_likelihood"].to_numpy().argmax())]
    injection, found = analysis.injection, posterior.samples
    fixed_eos = fixed_eos_of(analysis.priors)
    multibanded, band = observation.response.multibanded, found.path.problem.band
    noise_evidence = (
        multibanded.noise_log_likelihood
        if multibanded
        else noise_log_likelihood(observation.interferometers)
    )
    # The first stage's band leaves out the time in which only higher modes are heard.
    seconds = None if analysis.waveform.physics.higher_modes else band.seconds
    duration = math.ceil(seconds or analysis.segment.duration)
    parts = parts_of_signal(analysis, observation, stored)
    # Some samplers give no evidence.
    is_detected = not found.log_bayes_factor < diagnostics.DETECTION
    priors, injected = analysis.stated_priors, observation.injected
    is_inside = injected is not None and not injection_warnings(injected, priors)
    edges = cutting_edges(samples, priors, is_inside) if is_detected else {}
    return {
        "format_version": FORMAT_VERSION,
        "label": analysis.label,
        "seed": analysis.seed,
        "config_digest": analysis.identity,
        "waveform": analysis.waveform.approximant,
        "injection": injection
        and {
            "approximant": injection.model.approximant,
            "eos": injection.eos and injection.eos.name,
            "earth_rotation": injection.earth_rotation,
            **_functions(injection.model.physics),
            "precession": spins.precesses(injection.parameters),
        },
        **_functions(analysis.waveform.physics),
        "precession": analysis.spins is not None,
        "new_parameters": list(new_parameters(analysis.priors)),
        "parameters": reported,
        "sky_area": sky_area(samples["ra"].to_numpy(), samples["dec"].to_numpy()),
        "fisher_errors": observation.injected
        and fisher_errors(found.path.problem, observation.injected),
        "snr": {
            "injected": snrs | {"network": float(np.linalg.norm([*snrs.values()]))}
            if snrs
            else None,
            "matched_filter": float(best["network_matched_filter_snr"]),
            "detectors": detector_snrs(found.path.problem, found.table),
            **parts,
        },
        "evidence": {
            "log_bayes_factor": found.log_bayes_factor,
            "log_evidence": found.log_bayes_factor + noise_evidence,
            "log_noise_evidence": noise_evidence,
            "error": found.log_bayes_factor_error,
        },
        "samples": len(samples),
        "effective_samples": found.effective_size,
        "exactness": asdict(posterior.exactness),
        "method": {
            "likelihood": analysis.likelihood,
            "sampler": found.sampler,
            "path": found.path.name,
            "search_snr": float(np.sqrt(found.path.templates.best_snr_squared)),
            **found.details,
        },
        "data": {
            "noise": analysis.noise,
            "event": analysis.event,
            "start_time": analysis.segment.span[1] - duration,
            "duration": duration,
            "coefficients": band.seconds and len(band.frequencies),
            "earth_rotation": observation.response.has_rotation,
            "sampling_frequency": analysis.segment.sampling_frequency,
            "detectors": {
                detector.name: _detector(analysis, observation, residuals, index)
                for index, detector in enumerate(analysis.detectors)
            },
        },
        "cosmology": cosmology_of(analysis.priors),
        "host_redshift": analysis.host_redshift and host_record(analysis.host_redshift),
        "prior_eos": fixed_eos and fixed_eos.equation.name,
        "prior_restrictions": list(analysis.restrictions),
        "prior_edges": edges,
        "files": [reading.as_json() for reading in analysis.readings],
        "warnings": _warnings(analysis, observation, posterior)
        + diagnostics.edge_warnings(edges)
        + [line for residual in residuals for line in diagnostics.noise_warnings(residual)]
        + neglect_warnings(analysis, parts)
        + precision_warnings(analysis, reported)
        + of_reweighting,
        "versions": versions(),
        "commit": commit(),
    }


def _functions(physics: AddedPhysics) -> dict[str, Any]:
    named = {key: function.text for key, function in physics.functions.items()}
    return {
        **dict.fromkeys(functions.KEYS),
        **named,
        "higher_modes": physics.higher_modes,
        "uncertainty": physics.uncertainty and asdict(physics.uncertainty),
    }


def parameters_of(analysis: Analysis, stored: Stored) -> tuple[dict[str, Any], list[str]]:
    """Give a summary's ``parameters``, and the warnings of those that are reweighted."""
    cosmology = cosmology_of(analysis.priors)
    host_cosmology = cosmology if analysis.host_redshift else None
    estimates = Estimates.of(stored.samples, stored.priors, host_cosmology)
    truths = with_reported(stored.truths, cosmology)
    if analysis.spins is not None and truths:
        truths["chi_p"] = float(spins.chi_p(truths))
    return estimates.parameters(truths, analysis.stated_priors), estimates.warnings()


def host_record(host: Prior) -> dict[str, float]:
    """Give the median and the 90% interval of the host's redshift."""
    values = rescale(host, np.array([0.5, 0.05, 0.95])).tolist()
    return dict(zip(("median", "lower", "upper"), values, strict=True))


def rotation_snr(observation: Observation, posterior: Posterior) -> float:
    """Bound the SNR by which the frequency-dependent response changes the best sample's signal."""
    table = posterior.samples.table
    best = table.iloc[int(table["log_likelihood"].to_numpy().argmax())]
    values = parameters.describe(parameters.to_binary(best))
    fraction = rotation_fraction(
        observation.interferometers, values["chirp_mass"][0], values["mass_ratio"][0]
    )
    return float(fraction * best["network_optimal_snr"])


def has_unmasked_gaps(summary: Mapping[str, Any]) -> bool:
    """Tell whether a stored run did not mask the templates in its gaps."""
    detectors = summary["data"]["detectors"].values()
    return any(each["inpainted"] and "calibration" not in each for each in detectors)


def gaps_in(summary: Mapping[str, Any], analysis: Analysis) -> tuple[Spans, ...]:
    """Give each detector's gaps in a stored run."""
    stored = summary["data"]["detectors"]
    return tuple(tuple(map(tuple, stored[each.name]["inpainted"])) for each in analysis.detectors)


def with_errata(summary: dict[str, Any], detectors: Sequence[Detector] = ()) -> dict[str, Any]:
    """Add a warning to a stored summary for each fault of the release that made it."""
    errata, stored = [], summary["data"]["detectors"]
    if has_unmasked_gaps(summary):
        errata.append("left the templates whole where the data have gaps, which can bias the tides")
    if any(each.lal_site and "lal_site" not in stored[each.name] for each in detectors):
        errata.append("gave E2 and E3 each other's antenna pattern, so its sky is wrong")
    warnings = [
        f"This run was made by a release that {fault}. Delete its folder to run it again."
        for fault in errata
    ]
    return summary | {"warnings": [*summary["warnings"], *warnings]}


def _detector(
    analysis: Analysis, observation: Observation, residuals: Sequence[Residual], index: int
) -> dict[str, Any]:
    detector, is_real = analysis.detectors[index], analysis.noise == "real"
    described = {
        "band": [detector.minimum_frequency, detector.maximum_frequency],
        "noise_curve": observation.curves[index].source,
        "high_pass": detector.minimum_frequency / 2 if is_real else None,
        "inpainted": [list(gap) for gap in observation.gaps[index]],
        "calibration": detector.calibration and detector.calibration.source,
    }
    if not is_real:
        return described
    residual, strain = residuals[index], observation.strains[index]
    return described | {
        "span": [strain.start, strain.end],
        "lal_site": detector.lal_site,
        "failed_flags": [flag._asdict() for flag in strain.flags_between(*analysis.segment.span)],
        "residual": {
            "variance": residual.overall.variance,
            "error": residual.overall.error,
            "bands": [asdict(level) for level in residual.bands],
            "kurtosis": residual.kurtosis,
            "spectral_kurtosis": residual.spectral_kurtosis,
            "gaussian_p_value": residual.gaussian_p_value,
        },
    }


def _warnings(analysis: Analysis, observation: Observation, posterior: Posterior) -> list[str]:
    warnings = [*analysis.warnings, *posterior.samples.warnings]
    some = {str(name): x.to_numpy()[:_RANGE_SAMPLES] for name, x in posterior.samples.table.items()}
    warnings += analysis.waveform.physics.range_warnings(analysis.band, some, analysis.frequencies)
    if (model := RECOVERY_MODELS.get(name := analysis.waveform.approximant)) is not None:
        tides = parameters.describe(parameters.to_intrinsic(some))["lambda_tilde"]
        warnings += diagnostics.large_tide_warnings(name, model.highest_tide, tides)
    if observation.injected is not None:
        warnings += injection_warnings(observation.injected, analysis.stated_priors)
    if analysis.host_redshift is not None:
        distances = posterior.samples.table["luminosity_distance"].to_numpy()
        warnings += host_mismatch(analysis.label, analysis.host_redshift, distances)
    if (fixed_eos := fixed_eos_of(analysis.priors)) is not None:
        table = posterior.samples.table
        tides = fixed_eos.tides(
            table[list(parameters.BINARY)].to_numpy(), table["luminosity_distance"].to_numpy()
        )
        warnings += diagnostics.moved_tide_warnings(
            np.any(tides != np.clip(tides, *fixed_eos.limits), axis=1).mean()
        )
    if observation.response.has_rotation:
        unsure = (x for x in analysis.detectors if x.curve and x.curve.holds_arm_length is None)
        warnings += diagnostics.arm_length_warnings(
            {each.name: each.site.length for each in unsure}
        )
    else:
        warnings += diagnostics.rotation_warnings(rotation_snr(observation, posterior))
    times = analysis.priors["geocent_time"]
    for detector, gaps in zip(analysis.detectors, observation.gaps, strict=True):
        warnings += diagnostics.gap_warnings(detector.name, gaps, (times.minimum, times.maximum))
    for detector, strain in zip(analysis.detectors, observation.strains, strict=False):
        warnings += diagnostics.flag_warnings(
            detector.name, strain.flags_between(*analysis.segment.span)
        )
    if (
        analysis.event is not None
        and not times.minimum - 1 < analysis.event["gps"] < times.maximum + 1
    ):
        warnings.append(
            f"The time prior lies {times.minimum - analysis.event['gps']:+.0f} s from "
            f"{analysis.event['release']}, so this run is not of that event."
        )
    return warnings + diagnostics.sample_warnings(
        posterior.samples.effective_size, analysis.sampler.samples
    )
