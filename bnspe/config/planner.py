"""From a config's settings to validated analyses."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import bilby
import numpy as np

import surrogate
from bnspe.config import digest, injections, schema, segments
from bnspe.config.detectors import is_real, read_detectors
from bnspe.config.plan import Analysis, Config, Injection
from bnspe.config.priors import read_priors
from bnspe.errors import InputError, suggestion
from bnspe.physics.prior import IntrinsicPrior
from bnspe.physics.waveforms.surrogates import is_surrogate
from bnspe.readers.tables import Entry

#: The GPS time of a simulation that names none.
_DEFAULT_TIME = 1126259642.413
_FAULTS_SHOWN = 10


def plan(settings: schema.Settings, folder: Path, trigger_time: float | None) -> Config:
    """Validate every analysis of a config in ``folder``; an event's strain is left to fetch."""
    planner = _Planner(settings, folder, trigger_time)
    section = settings.injection or {}
    is_study = "file" in section or "draw" in section
    analyses, faults = [], []
    for row, entry in enumerate(planner.entries()):
        try:
            analyses.append(planner.analysis(entry, row if is_study else None))
        except InputError as error:
            faults.append(str(error))
    if faults:
        distinct = list(dict.fromkeys(faults))
        more = [f"and {len(distinct) - _FAULTS_SHOWN} more"] * (len(distinct) > _FAULTS_SHOWN)
        raise InputError("\n".join(distinct[:_FAULTS_SHOWN] + more))
    follows_prior = section.keys() == {"draw"} and analyses[0].noise == "gaussian"
    return Config(settings.label, tuple(analyses), is_study, follows_prior)


class _Planner:
    """What all the analyses of a config share."""

    def __init__(self, settings: schema.Settings, folder: Path, trigger_time: float | None) -> None:
        self.settings, self.folder, data = settings, folder, settings.data
        self.detectors = read_detectors(data, folder)
        self.lowest = min(detector.minimum_frequency for detector in self.detectors)
        approximant = self._located(settings.waveform.approximant)
        self.waveform = settings.waveform.model_copy(update={"approximant": approximant})
        try:
            model = surrogate.load(approximant)
        except ValueError as error:
            raise InputError(f"waveform.approximant: {error}") from error
        self.priors = read_priors(settings.priors, folder, model)
        intrinsic = IntrinsicPrior(self.priors.by_name)
        self._require_evaluable(intrinsic, model)
        _require_sampler(settings.sampler, settings.likelihood.name)
        ratios = np.array(intrinsic.ranges["mass_ratio"])
        self.longest = intrinsic.ranges["chirp_mass"][0], float(min(ratios[0], 1 / ratios[1]))

        self.trigger_time = trigger_time
        given = self.priors.by_name.get("geocent_time")
        if given is not None:
            if (
                self.trigger_time is not None
                and not given.minimum - 1 < self.trigger_time < given.maximum + 1
            ):
                raise InputError(
                    f"priors.geocent_time: [{given.minimum}, {given.maximum}] is far from "
                    f"data.trigger_time, {self.trigger_time}; give it in GPS seconds, or remove it"
                )
            self.trigger_time = (given.minimum + given.maximum) / 2
        if self.trigger_time is not None and not 0 <= self.trigger_time < 2e9:
            raise InputError(f"data.trigger_time: {self.trigger_time} is no GPS time in seconds")
        if self.trigger_time is None and settings.injection is None:
            raise InputError("data.trigger_time: missing; give it, or an [injection] table")

    def _located(self, approximant: str) -> str:
        is_file = is_surrogate(approximant) and approximant not in surrogate.MODELS
        return str((self.folder / approximant).resolve()) if is_file else approximant

    def _require_evaluable(self, intrinsic: IntrinsicPrior, model: surrogate.Model) -> None:
        if not intrinsic.free:
            raise InputError("priors: masses, tides and spins are all fixed; free at least one")
        lightest = intrinsic.ranges["total_mass"][0]
        first = model.domain.minimum_mass_frequency / lightest
        reference = self.waveform.reference_frequency
        for key, value in (
            ("data.minimum_frequency", self.lowest),
            ("waveform.reference_frequency", reference),
        ):
            if value < first * (1 - 1e-9):
                raise InputError(
                    f"{key}: {value:g} Hz is below {model.name}'s range, which starts at "
                    f"{first:.4g} Hz for the prior's lightest binary; raise it, or the masses"
                )
        try:
            model.spectra(
                [self.lowest], intrinsic.draw(2000, np.random.default_rng(0)), 1.3 * reference
            )
        except surrogate.DomainError as error:
            raise InputError(
                f"waveform.reference_frequency: {reference:g} Hz is too near the merger of the "
                "prior's heaviest binaries; lower it, or the masses"
            ) from error

    def entries(self) -> list[Entry | None]:
        """Give the row of each analysis, or None for data without an injection."""
        section = self.settings.injection
        if section is None:
            return [None]
        time = self.trigger_time
        if "draw" in section and time is None and "geocent_time" not in section:
            time = self.trigger_time = _DEFAULT_TIME
        priors = self.priors.by_name
        priors = priors | {"geocent_time": segments.time_prior(priors, time or _DEFAULT_TIME)}
        entries = injections.read_entries(section, self.folder, priors, self.settings.seed)
        for entry in entries:
            entry.values.setdefault("geocent_time", _DEFAULT_TIME if time is None else time)
        return list(entries)

    def analysis(self, entry: Entry | None, row: int | None) -> Analysis:
        """Plan one run; ``row`` counts from 0 in a study."""
        settings, data = self.settings, self.settings.data
        label, seed, injection, trigger_time = (
            settings.label,
            settings.seed,
            None,
            self.trigger_time,
        )
        if row is not None:
            label = f"{label}-{row + 1}"
            seed = int(np.random.SeedSequence([seed, row]).generate_state(1, np.uint64)[0] >> 11)
        if entry is not None:
            label = entry.values.get("label", label)
            approximant = self._located(
                entry.values.get("approximant", settings.waveform.approximant)
            )
            reference = self.waveform.reference_frequency
            injection = injections.complete(entry, approximant, self.detectors, reference)
            if trigger_time is None:
                trigger_time = injection.parameters["geocent_time"]
        assert trigger_time is not None
        times = segments.time_prior(self.priors.by_name, trigger_time)
        if entry is not None and not times.minimum <= entry.values["geocent_time"] <= times.maximum:
            raise InputError(
                f"{entry.where}: geocent_time = {entry.values['geocent_time']} is outside the time "
                f"prior, [{times.minimum}, {times.maximum}]; change it, priors.geocent_time or "
                "data.trigger_time"
            )
        segment = segments.choose_segment(
            data, is_real(data), self.lowest, self.longest, times, injection
        )
        resolved = self._resolved(label, seed, trigger_time, segment.duration, injection)
        return Analysis(
            label=label,
            seed=seed,
            detectors=self.detectors,
            segment=segment,
            noise="real" if is_real(data) else data.noise or "gaussian",
            find_glitches=data.find_glitches,
            injection=injection,
            waveform=self.waveform,
            priors=self.priors.by_name | {"geocent_time": times},
            restrictions=self.priors.restrictions,
            likelihood=settings.likelihood.name,
            sampler=settings.sampler,
            resolved=resolved,
            identity=digest.identity(resolved, self.detectors),
        )

    def _resolved(
        self, label: str, seed: int, trigger_time: float, duration: int, injection: Injection | None
    ) -> dict[str, Any]:
        """Write out a config of one run, with its defaults, from which the run can be repeated."""
        settings = self.settings
        data = {
            key: value
            for key, value in settings.data.model_dump().items()
            if value not in (None, {})
        }
        data |= {"trigger_time": trigger_time, "duration": duration}
        data.setdefault("detectors", [detector.name for detector in self.detectors])
        if not is_real(settings.data):
            del data["find_glitches"]
            data.setdefault("noise", "gaussian")
        for key in data.keys() & {"strain", "psd", "asd"}:
            data[key] = {
                name: str((self.folder / path).resolve()) for name, path in data[key].items()
            }
        resolved: dict[str, Any] = {"label": label, "seed": seed, "data": data}
        if injection is not None:
            resolved["injection"] = injection.parameters | {"approximant": injection.approximant}
            if injection.snr is not None:
                del resolved["injection"]["luminosity_distance"]
                resolved["injection"]["snr"] = injection.snr
        restriction = {"restrict_to_domain": True} if self.priors.restrictions else {}
        return resolved | {
            "waveform": self.waveform.model_dump(),
            "priors": self.priors.texts | restriction,
            "likelihood": settings.likelihood.model_dump(),
            "sampler": settings.sampler.model_dump(),
        }


def _require_sampler(sampler: schema.Sampler, likelihood: str) -> None:
    if sampler.name == "importance":
        if likelihood != "binned" or sampler.options:
            raise InputError(
                'sampler.name: "importance" needs the binned likelihood and no options'
            )
    elif sampler.name != "dynesty" or sampler.options or likelihood != "binned":
        known = [*bilby.core.sampler.get_implemented_samplers(), "importance"]
        if sampler.name not in known:
            raise InputError(
                f"sampler.name: unknown {sampler.name!r}; {suggestion(sampler.name, known)}"
            )
        sampler_class = bilby.core.sampler.get_sampler_class(sampler.name)
        package = sampler_class.__name__.lower()
        if sampler_class.__module__.startswith("bilby.core.sampler") and not find_spec(package):
            raise InputError(f"sampler.name: {package} is not installed; `pip install {package}`")
        for key in sampler.options.keys() & {
            "outdir",
            "label",
            "likelihood",
            "priors",
            "sampler",
            "save",
        }:
            raise InputError(f"sampler.options.{key}: bnspe sets this; remove it")
