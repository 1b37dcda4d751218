"""The numbers of ``summary.json``."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import Constraint, Prior

from bnspe.config.plan import Analysis
from bnspe.data.observation import Observation
from bnspe.inference.posterior import Posterior
from bnspe.inference.search import EARTH_RADIUS
from bnspe.physics import parameters
from bnspe.physics.prior import IntrinsicPrior
from bnspe.results.derived import LABELS

#: Of a run's folder: the summary's keys, and the columns and metadata of the result.
FORMAT_VERSION = 1
_PERIODS = {"ra": 2 * np.pi, "psi": np.pi, "phase": 2 * np.pi}
_SIDEREAL_RATE = 7.2921159e-5


@cache
def versions() -> dict[str, str]:
    """Give the versions of the packages that decide a result."""
    names = ("bnspe", "bilby", "dynesty", "lalsuite", "numba", "numpy", "scipy")
    return {name: metadata.version(name) for name in names}


def summarize(
    analysis: Analysis,
    observation: Observation,
    posterior: Posterior,
    samples: pd.DataFrame,
    truths: Mapping[str, float],
) -> dict[str, Any]:
    """Gather medians, 90% intervals, SNRs, the evidence, and how they were reached."""
    snrs = observation.optimal_snrs
    best = samples.iloc[int(samples["log_likelihood"].to_numpy().argmax())]
    injection = analysis.injection
    cleanings = {cleaning.detector: cleaning.holes for cleaning in observation.cleanings}
    return {
        "format_version": FORMAT_VERSION,
        "label": analysis.label,
        "seed": analysis.seed,
        "config_digest": analysis.identity,
        "waveform": analysis.waveform.approximant,
        "injection": injection and {"approximant": injection.approximant, "eos": injection.eos},
        "parameters": {
            name: _statistics(samples[name].to_numpy(), _wrapped(name, truths, analysis.priors))
            for name in LABELS
        },
        "snr": {
            "injected": snrs | {"network": float(np.linalg.norm([*snrs.values()]))}
            if snrs
            else None,
            "matched_filter": float(best["network_matched_filter_snr"]),
        },
        "evidence": {
            "log_bayes_factor": posterior.log_bayes_factor,
            "log_evidence": posterior.log_bayes_factor + posterior.log_noise_evidence,
            "log_noise_evidence": posterior.log_noise_evidence,
            "error": posterior.log_bayes_factor_error,
        },
        "samples": len(samples),
        "effective_samples": posterior.effective_samples,
        "exactness": asdict(posterior.exactness),
        "method": posterior.method,
        "data": {
            "noise": analysis.noise,
            "start_time": analysis.segment.start_time,
            "duration": analysis.segment.duration,
            "sampling_frequency": analysis.segment.sampling_frequency,
            "detectors": {
                detector.name: {
                    "band": [detector.minimum_frequency, detector.maximum_frequency],
                    "noise_curve": observation.noise_curves[detector.name],
                    "high_pass": detector.minimum_frequency / 2 if cleanings else None,
                    "inpainted": [list(hole) for hole in cleanings.get(detector.name, ())],
                }
                for detector in analysis.detectors
            },
        },
        "prior_restrictions": list(analysis.restrictions),
        "warnings": _warnings(analysis, observation, posterior, best),
        "versions": versions(),
    }


def _wrapped(name: str, truths: Mapping[str, float], priors: Mapping[str, Prior]) -> float | None:
    """Give a true value; an angle is moved by whole periods to where its prior starts."""
    truth = truths.get(name)
    if (
        truth is None
        or name not in _PERIODS
        or priors[name].minimum <= truth <= priors[name].maximum
    ):
        return truth
    return priors[name].minimum + (truth - priors[name].minimum) % _PERIODS[name]


def _statistics(values: np.ndarray, truth: float | None) -> dict[str, float | None]:
    lower, median, upper = np.quantile(values, [0.05, 0.5, 0.95]).tolist()
    sampled = np.ptp(values) > 4 * np.spacing(abs(median))
    level = float(np.mean(values < truth)) if truth is not None and sampled else None
    return {
        "median": median,
        "lower": lower,
        "upper": upper,
        "truth": truth,
        "credible_level": level,
    }


def _warnings(
    analysis: Analysis, observation: Observation, posterior: Posterior, best: pd.Series
) -> list[str]:
    warnings = []
    if observation.injected is not None:
        outside = _outside_prior(observation.injected, analysis.priors)
        if outside:
            warnings.append(f"The injection lies outside the prior in {', '.join(outside)}.")
    effect = _rotation_effect(observation.interferometers, best)
    if effect > 0.5:
        warnings.append(
            f"The Earth's rotation is neglected. Over this signal it changes the strain by an SNR "
            f"of up to {effect:.1f}, so real data could be biased by as many standard deviations."
        )
    times = analysis.priors["geocent_time"]
    for cleaning in observation.cleanings:
        if any(a < times.maximum and b > times.minimum - 0.2 for a, b in cleaning.holes):
            warnings.append(
                f"An inpainted hole in {cleaning.detector} touches the last 0.2 s of the signal, "
                "where the tides are measured."
            )
    if posterior.effective_samples < analysis.sampler.samples:
        warnings.append(
            f"The sampler gave {posterior.effective_samples:.0f} effective samples, fewer than "
            "sampler.samples; raise sampler.nlive."
        )
    return warnings


def _outside_prior(injected: Mapping[str, float], priors: Mapping[str, Prior]) -> list[str]:
    """Name the parameters out of range, under the labelling of the stars that has the fewest."""
    binary, options = parameters.to_binaries(injected), []
    ranges = {
        name: (p.minimum, p.maximum) for name, p in priors.items() if not isinstance(p, Constraint)
    }
    ranges |= IntrinsicPrior(priors).constraints
    for labelled in (binary, binary[:, parameters.SWAP]):
        values = {**injected, **{k: v[0] for k, v in parameters.describe(labelled).items()}}
        values |= {name: _wrapped(name, injected, priors) for name in _PERIODS}
        options.append([n for n, (a, b) in ranges.items() if not a - 1e-6 <= values[n] <= b + 1e-6])
    return min(options, key=len)


def _rotation_effect(interferometers: Any, best: pd.Series) -> float:
    """Bound the SNR of the change that the turning antenna pattern and its Doppler shift make."""
    lowest = min(ifo.minimum_frequency for ifo in interferometers)
    frequencies = np.geomspace(lowest, max(ifo.maximum_frequency for ifo in interferometers), 200)
    weights = np.zeros(len(frequencies))
    for ifo in interferometers:
        power = ifo.power_spectral_density.power_spectral_density_interpolated(frequencies)
        weights += (frequencies >= ifo.minimum_frequency) * frequencies ** (-4 / 3) / power
    turn = _SIDEREAL_RATE * parameters.signal_duration(
        best["chirp_mass"], best["mass_ratio"], frequencies
    )
    change = turn**2 * (1 + (2 * np.pi * frequencies * EARTH_RADIUS) ** 2)
    return float(best["network_optimal_snr"] * np.sqrt(np.average(change, weights=weights)))
