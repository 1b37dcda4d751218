"""The function behind ``bnspe check``."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from bnspe.arguments import require_type
from bnspe.config import consistency, functions
from bnspe.config.eos_plan import EosPlan
from bnspe.config.plan import Config, analyses_of
from bnspe.data import spectrum
from bnspe.data.observation import signal_times
from bnspe.data.strain import StrainFiles
from bnspe.physics.cosmology import cosmology_of
from bnspe.physics.fixed_eos import fixed_eos_of
from bnspe.readers.strain import Strain

__all__ = ["check"]


def require_config(config: Any) -> None:
    """Refuse anything else, such as the path of a config's file."""
    require_type(config, Config, "config", "a bnspe.Config, which bnspe.load_config(path) gives")


def checked_strain(config: Config) -> StrainFiles:
    """Read real strain, and make sure that it serves every analysis."""
    files = StrainFiles()
    for analysis in config.analyses:
        stretches = files.around(analysis)
        for detector in analysis.detectors:
            if detector.curve is None:
                excluded = [signal_times(detector, analysis.segment), *detector.glitches]
                spectrum.starts_clear_of(stretches[detector.name], excluded, detector.name)
    return files


def check(config: Config) -> dict[str, Any]:
    """Check any real strain and finished runs that a config names, and give the plan.

    Its "injections" are a list of rows, its "files" say how each file was read, and its "warnings"
    name inputs that may contradict each other.

    Raises
    ------
    InputError
        If the strain cannot be read or does not cover a segment, or inputs contradict each other.
    """
    require_config(config)
    plan = {"label": config.label, "runs": len(config.analyses), "injections": []}
    readings = list(config.eos.readings if config.eos else ())
    if config.runs:
        first = config.analyses[0]
        strains = checked_strain(config).around(first)
        plan |= _runs(config, strains)
        readings[:0] = [*first.readings, *(x.reading for x in strains.values() if x.reading)]
    return plan | {
        "eos": config.eos and _eos(config.eos),
        "files": [reading.as_json() for reading in readings],
        "warnings": consistency.config_warnings(config) + eos_warnings(config),
    }


def eos_warnings(config: Config) -> list[str]:
    """Set an ``[eos]`` table against its listed events, and against the config's own injections."""
    if (plan := config.eos) is None:
        return []
    from bnspe.eos.events.stored import input_warnings  # slow to import

    warnings = input_warnings(plan)
    for first in (analyses_of(run)[0] for run in config.runs):
        if first.injection is not None:
            injected, cosmology = first.injection.parameters, cosmology_of(first.priors)
            distances = np.array([injected["luminosity_distance"]])
            warnings += consistency.host_warnings(first.label, plan.redshift, distances)
            warnings += consistency.injected_mass_warnings(
                first.label, injected, cosmology, plan.masses.bounds
            )
    return warnings


def _eos(plan: EosPlan) -> dict[str, Any]:
    return {
        "model": plan.model,
        "candidates": list(plan.candidates),
        "uncertainty": plan.uncertainty and asdict(plan.uncertainty),
        "heaviest_star": plan.heaviest_star or None,
        "masses": plan.masses.text,
        "events": [event.label for event in plan.events],
        "pulsars": [pulsar.label for pulsar in plan.pulsars],
    }


def _runs(config: Config, strains: Mapping[str, Strain]) -> dict[str, Any]:
    first = config.analyses[0]
    flags = {name: strain.flags_between(*first.segment.span) for name, strain in strains.items()}
    return {
        "noise": first.noise,
        "event": first.event,
        "detectors": {
            detector.name: {
                "band": [detector.minimum_frequency, detector.maximum_frequency],
                "noise_curve": detector.curve.source if detector.curve else "estimated",
                "calibration": detector.calibration and detector.calibration.source,
                "failed_flags": [flag._asdict() for flag in flags.get(detector.name, ())],
            }
            for detector in first.detectors
        },
        "duration": max(analysis.segment.duration for analysis in config.analyses),
        "earth_rotation": sum(bool(analysis.earth_rotation) for analysis in config.analyses),
        "sampling_frequency": first.segment.sampling_frequency,
        "waveform": config.runs[0].resolved["waveform"]["approximant"],
        **{key: first.resolved["waveform"].get(key) for key in functions.KEYS},
        "higher_modes": first.waveform.physics.higher_modes,
        "precession": first.spins is not None,
        "uncertainty": (own := first.waveform.physics.uncertainty) and asdict(own),
        "priors": {k: v for k, v in first.resolved["priors"].items() if isinstance(v, str)}
        | ({"eos": fixed_eos.equation.name} if (fixed_eos := fixed_eos_of(first.priors)) else {}),
        "prior_restrictions": list(first.restrictions),
        "likelihood": first.likelihood,
        "sampler": first.sampler.name,
        "injections": [
            {"label": run.label, "approximant": injection.model.approximant} | injection.parameters
            for run in config.runs
            if (injection := analyses_of(run)[0].injection) is not None
        ],
    }
