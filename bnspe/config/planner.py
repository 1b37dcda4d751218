"""From a config's settings to validated analyses."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import DeltaFunction

from bnspe.config import digest, functions, models, rows, schema, segments, uncertainty
from bnspe.config.detectors import envelope_warnings, is_real, read_detectors, with_random_gaps
from bnspe.config.functions import Functions
from bnspe.config.grid import SWITCHES, Point, read_grid
from bnspe.config.plan import Analysis, Comparison, Config, Detector, Injection, Run, Segment
from bnspe.config.precession import require_alike_spins
from bnspe.config.priors import read_priors
from bnspe.config.rotation import Rotation
from bnspe.config.sampler import require_sampler
from bnspe.config.sites import with_sites_read
from bnspe.config.sources import Sources
from bnspe.errors import InputError
from bnspe.physics import parameters
from bnspe.physics.added.function import UserFunction
from bnspe.physics.added.physics import ECCENTRICITY_FREQUENCY, AddedPhysics
from bnspe.physics.cosmology import cosmology_of
from bnspe.physics.prior import IntrinsicPrior, rescale
from bnspe.physics.waveforms.waveform import Frequencies, Waveform, shared_bounds
from bnspe.readers.tables import Entry

#: The GPS time of a simulation that names none.
_DEFAULT_TIME = 1126259642.413
_FAULTS_SHOWN = 10
#: A user's correction is tried on so many draws from the prior.
_TRIED = 64


def plan(
    settings: schema.Settings,
    folder: Path,
    trigger_time: float | None,
    by_lal: bool = False,
    named: Sequence[UserFunction] | None = None,
) -> Config:
    """Validate every analysis of a config in ``folder``; an event's strain is left to fetch.

    With ``by_lal``, injections with LAL's names get the stars of LAL's solver. A stored config may
    only run the functions that the user has ``named``.
    """
    settings = settings.model_copy(update={"data": with_sites_read(settings.data, folder)})
    section = settings.injection or {}
    is_study = bool(section.keys() & {"file", "grid"}) or rows.is_drawn(section)
    if "grid" in section and rows.is_drawn(section):
        raise InputError("injection.grid: cannot vary a draw; give fixed values, or injection.file")

    @cache
    def planner_with(**switches: bool) -> _Planner:
        changes = {"injection": section | switches} if switches else {}
        return _Planner(
            settings.model_copy(update=changes), Functions(folder, named), trigger_time, by_lal
        )

    planner, runs, points, faults = planner_with(), [], [], []
    grid: Sequence[Point | None] = [None]
    if "grid" in section and planner.sources:
        grid = read_grid(section["grid"], planner.sources.physics.parameters)
    for (row, entry), point in itertools.product(enumerate(planner.entries()), grid):
        try:
            if point is None or entry is None:
                runs.append(planner.run(entry, (row,) if is_study else None))
                continue
            switches = {key: point.values[key] for key in SWITCHES if key in point.values}
            place = row, point.entropy
            runs.append(planner_with(**switches).run(rows.at_point(entry, row, point), place))
            points.append(point)
        except InputError as error:
            faults.append(str(error))
    if faults:
        distinct = list(dict.fromkeys(faults))
        more = (
            [f"and {len(distinct) - _FAULTS_SHOWN} more"] if len(distinct) > _FAULTS_SHOWN else []
        )
        raise InputError("\n".join(distinct[:_FAULTS_SHOWN] + more))
    is_gaussian = isinstance(runs[0], Analysis) and runs[0].noise == "gaussian"
    is_drawn = _draws_from_prior(section)
    is_drawn &= planner.rotation.of_data == planner.rotation.of_injections
    is_drawn &= planner.draws_calibration == bool(settings.data.calibration)
    is_drawn &= planner.draws_tidal_error_as_recovered
    population = planner.sources.record() if planner.sources else None
    return Config(
        settings.label,
        tuple(runs),
        is_study,
        is_drawn and is_gaussian,
        plots_each_run=settings.plot_each_run,
        population=population,
        points=tuple(points),
    )


def _draws_from_prior(section: Mapping[str, Any]) -> bool:
    """Tell whether an ``[injection]`` table draws all of a source from the recovery's priors."""
    of_models = {"calibration_error", "earth_rotation", *uncertainty.KEYS}
    return section.keys() - {"ignore_columns", *of_models} == {"draw"}


def plan_without_event(
    settings: schema.Settings, folder: Path, named: Sequence[UserFunction] | None = None
) -> Config:
    """Plan a config for all but running it; any time stands for that of an event on GWOSC."""
    time = settings.data.trigger_time
    return plan(
        settings,
        folder,
        _DEFAULT_TIME if time is None and settings.data.event else time,
        named=named,
    )


def _require_gaps_within(segment: Segment, detectors: tuple[Detector, ...]) -> None:
    start, end = segment.span
    for detector in detectors:
        for gap in detector.glitches:
            if gap[1] < start or gap[0] > end:
                raise InputError(
                    f"data.glitches.{detector.name}: {list(gap)} is outside the data, which cover "
                    f"GPS {start:.3f} to {end:.3f}"
                )


def _with_the_others(
    chosen: Sequence[Waveform], limiting: Sequence[Waveform]
) -> Iterator[tuple[Waveform, list[Waveform]]]:
    """Give the first model with each number of black holes, and all the others that limit it."""
    for model in {each.black_holes: each for each in reversed(chosen)}.values():
        yield model, [each for each in limiting if each is not model]


class _Planner:
    """What all the analyses of a config share."""

    def __init__(
        self, settings: schema.Settings, found: Functions, trigger_time: float | None, by_lal: bool
    ) -> None:
        folder, data = found.folder, settings.data
        self.settings, self.folder = settings, folder
        self.detectors = read_detectors(data, folder)
        self.lowest = min(detector.minimum_frequency for detector in self.detectors)
        self.models, self.limiting = self._read_models()
        usual = AddedPhysics(
            eccentricity_frequency=settings.waveform.eccentricity_frequency
            or ECCENTRICITY_FREQUENCY
        )
        physics = found.physics(settings.waveform.model_dump(), "waveform", usual)
        # Models differ in their priors only by which bodies are black holes.
        known = physics.parameters, settings.waveform.precession
        by_kind = {
            model.black_holes: read_priors(settings.priors, folder, [model, *others], *known)
            for model, others in _with_the_others(self.models, self.limiting)
        }
        self.priors_by_kind, self.priors = by_kind, by_kind[self.models[0].black_holes]
        functions.require_values(physics, self.priors.by_name, "priors.", "a prior or a number")
        intrinsics = {kind: IntrinsicPrior(each.by_name) for kind, each in by_kind.items()}
        intrinsic = intrinsics[self.models[0].black_holes]
        if not intrinsic.free:
            raise InputError("priors: masses, tides and spins are all fixed; free at least one")
        self.spins = self.priors.tilted if self.priors.precesses else None
        if self.spins is not None:
            require_alike_spins(self.spins, intrinsic)
            functions.require_precessing(physics)
        for model in self.models:
            own = intrinsics[model.black_holes]
            if not own.free:
                raise InputError(f"priors: all that {model.name} has is fixed; free a mass or spin")
            models.require_evaluable(model, own)
        self.physics = self._tried(
            replace(physics, cosmology=cosmology_of(self.priors.by_name)), intrinsic
        )
        require_sampler(settings.sampler, settings.likelihood.name, len(self.models) > 1)
        ratios = np.array(intrinsic.ranges["mass_ratio"])
        self.longest = intrinsic.ranges["chirp_mass"][0], float(min(ratios[0], 1 / ratios[1]))
        self.trigger_time = self._checked_time(trigger_time)
        self.draws_calibration = (settings.injection or {}).get("calibration_error", False)
        if not isinstance(self.draws_calibration, bool):
            raise InputError("injection.calibration_error: give true or false")
        if self.draws_calibration and not data.calibration:
            raise InputError(
                "injection.calibration_error: needs envelopes to draw from; add [data.calibration]"
            )
        self.rotation = Rotation.of(data, settings.injection or {}, self.detectors)
        self.sources = self._read_sources(found, by_lal)

    def _read_models(self) -> tuple[list[Waveform], list[Waveform]]:
        """Give the recovery models, and all those whose domains limit the prior."""
        settings = self.settings
        # The step of the grid is not yet known, and decides nothing that is checked here.
        nyquist, step = settings.data.sampling_frequency / 2, 1.0
        frequencies = Frequencies(settings.waveform.reference_frequency, self.lowest, nyquist, step)
        load = partial(models.recovery_models, folder=self.folder, frequencies=frequencies)
        own = load(settings.waveform.approximant, key="waveform.approximant")
        listed = settings.priors.get("restrict_to_domain")
        others = load(listed, key="priors.restrict_to_domain") if isinstance(listed, list) else []
        return own, own + others

    def _tried(self, physics: AddedPhysics, prior: IntrinsicPrior) -> AddedPhysics:
        """Call the user's functions on draws from the prior, so that a fault shows early."""
        if not physics.functions:
            return physics
        rng, model = np.random.default_rng(0), self.models[0]
        values = parameters.named(prior.draw(_TRIED, rng), prior.new_parameters)
        priors = {"geocent_time": DeltaFunction(_DEFAULT_TIME)} | self.priors.by_name
        values |= {name: rescale(priors[name], rng.random(_TRIED)) for name in parameters.EXTRINSIC}
        return functions.tried(physics, values, model.approximant, model.frequencies)

    def _checked_time(self, trigger_time: float | None) -> float | None:
        """Give the middle of the time prior, unless each injection has its own."""
        given = self.priors.by_name.get("geocent_time")
        if given is not None:
            if (
                trigger_time is not None
                and not given.minimum - 1 < trigger_time < given.maximum + 1
            ):
                raise InputError(
                    f"priors.geocent_time: [{given.minimum}, {given.maximum}] is far from "
                    f"data.trigger_time, {trigger_time}; give it in GPS seconds, or remove it"
                )
            trigger_time = (given.minimum + given.maximum) / 2
        if trigger_time is not None and not segments.is_gps_time(trigger_time):
            raise InputError(f"data.trigger_time: {trigger_time} is no GPS time in seconds")
        if trigger_time is None and self.settings.injection is None:
            raise InputError("data.trigger_time: missing; give it, or an [injection] table")
        return trigger_time

    def _read_sources(self, found: Functions, by_lal: bool) -> Sources | None:
        if (section := self.settings.injection) is None:
            return None
        if rows.is_drawn(section) and self.trigger_time is None and "geocent_time" not in section:
            self.trigger_time = _DEFAULT_TIME
        middle = _DEFAULT_TIME if self.trigger_time is None else self.trigger_time
        times = segments.time_prior(self.priors.by_name, middle)
        recovery = models.recovery(self.models[0], self.physics)
        known = self.folder, self.detectors, self.priors, times, recovery, self.rotation
        return Sources(section, *known, by_lal, found.physics(section, "injection", self.physics))

    def entries(self) -> list[Entry | None]:
        """Give the row of each analysis, or None for data without an injection."""
        if self.sources is None:
            return [None]
        entries, time = self.sources.entries(self.settings.seed), self.trigger_time
        for entry in entries:
            entry.values.setdefault("geocent_time", _DEFAULT_TIME if time is None else time)
        if self.sources.section.get("uncertainty"):
            entries = uncertainty.with_drawn_errors(entries, self.settings.seed, self._shares_error)
        return list(entries)

    @property
    def _shares_error(self) -> bool:
        """Tell whether all rows have one error, as in nature; a P-P test needs one for each."""
        is_pp_test = _draws_from_prior(self.settings.injection or {}) and self.settings.eos is None
        return not is_pp_test

    @property
    def draws_tidal_error_as_recovered(self) -> bool:
        """Tell whether each row's error follows the recovery's prior, or neither has one."""
        if self.sources is None or not self.sources.section.get("uncertainty"):
            return self.physics.uncertainty is None
        is_same = self.sources.physics.uncertainty == self.physics.uncertainty
        return is_same and not self._shares_error

    def run(self, entry: Entry | None, row: tuple[int, ...] | None) -> Run:
        """Plan one run with every model; in a study, ``row`` counts from 0 and names any point."""
        first = self._analysis(entry, row)
        if len(self.models) == 1:
            return first
        analyses = []
        for model in self.models:
            own = first.resolved | self._model_tables([model])
            identity = digest.identity(own, self.detectors)
            priors = self.priors_by_kind[model.black_holes]
            analyses.append(
                replace(
                    first,
                    priors=priors.by_name | {"geocent_time": first.priors["geocent_time"]},
                    source_frame=priors.source_frame,
                    restrictions=priors.restrictions,
                    waveform=models.recovery(model, self.physics),
                    resolved=own,
                    identity=identity,
                )
            )
        resolved = first.resolved | self._model_tables(self.models)
        identity = digest.identity(resolved, self.detectors)
        return Comparison(first.label, first.seed, tuple(analyses), resolved, identity)

    def _analysis(self, entry: Entry | None, row: tuple[int, ...] | None) -> Analysis:
        """Plan one run with the first model, which is also that of an injection that names none."""
        waveform = models.recovery(self.models[0], self.physics)
        settings, data = self.settings, self.settings.data
        label, seed, trigger_time = settings.label, settings.seed, self.trigger_time
        injection = None
        if row is not None:
            label = f"{label}-{row[0] + 1}"
            seed = int(np.random.SeedSequence([seed, *row]).generate_state(1, np.uint64)[0]) >> 11
        if entry is not None and self.sources is not None:
            label = entry.values.get("label", label)
            injection = self.sources.injection(entry)
            injection = replace(injection, has_calibration_error=self.draws_calibration)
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
            data,
            is_real(data),
            self.lowest,
            segments.longest_of(self.longest, self.physics),
            times,
            injection,
        )
        if not is_real(data):
            _require_gaps_within(segment, self.detectors)
        detectors = with_random_gaps(self.detectors, data, times.maximum, seed)
        resolved = self._resolved(label, seed, trigger_time, segment.duration, injection)
        analysis = Analysis(
            label=label,
            seed=seed,
            detectors=detectors,
            segment=segment,
            noise="real" if is_real(data) else data.noise or "gaussian",
            find_glitches=data.find_glitches,
            injection=injection,
            waveform=waveform,
            priors=self.priors.by_name | {"geocent_time": times},
            source_frame=self.priors.source_frame,
            spins=self.spins,
            host_redshift=self.priors.host_redshift,
            restrictions=self.priors.restrictions,
            likelihood=settings.likelihood.name,
            sampler=settings.sampler,
            resolved=resolved,
            identity=digest.identity(resolved, self.detectors),
            earth_rotation=self.rotation.in_recovery(injection, self.longest),
            warnings=tuple(envelope_warnings(data, self.detectors)),
        )
        return replace(analysis, warnings=(*analysis.warnings, *functions.warnings_of(analysis)))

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
        for key in data.keys() & {"strain", "psd", "asd", "calibration"}:
            data[key] = digest.with_paths(
                data[key], lambda path: str((self.folder / path).resolve())
            )
        resolved: dict[str, Any] = {"label": label, "seed": seed, "data": data}
        if injection is not None:
            resolved["injection"] = injection.parameters | {
                "approximant": injection.model.approximant
            }
            resolved["injection"] |= functions.table_of(injection.model.physics, self.physics)
            resolved["injection"] = uncertainty.of_injection(
                resolved["injection"], injection.model.physics.uncertainty
            )
            if injection.has_black_holes:
                resolved["injection"]["black_holes"] = True
            if injection.snr is not None:
                del resolved["injection"]["luminosity_distance"]
                resolved["injection"]["snr"] = injection.snr
            if injection.has_calibration_error:
                resolved["injection"]["calibration_error"] = True
            if self.rotation.of_injections != self.rotation.of_data:
                resolved["injection"]["earth_rotation"] = injection.earth_rotation
        return resolved | {
            **self._model_tables(self.models[:1]),
            "likelihood": settings.likelihood.model_dump(),
            "sampler": settings.sampler.model_dump(),
        }

    def _model_tables(self, chosen: list[Waveform]) -> dict[str, Any]:
        """Write out ``[waveform]`` and ``[priors]`` for a config of some of the models."""
        waveform: dict[str, Any] = {
            "approximant": chosen[0].approximant,
            "reference_frequency": chosen[0].frequencies.reference,
            **functions.table_of(self.physics, self.physics),
        }
        if self.physics.eccentricity_frequency != ECCENTRICITY_FREQUENCY:
            waveform["eccentricity_frequency"] = self.physics.eccentricity_frequency
        if self.spins is not None:
            waveform["precession"] = True
        if self.physics.uncertainty is not None:
            waveform |= self.physics.uncertainty.keys
        if len(chosen) > 1:
            waveform["approximant"] = [model.approximant for model in chosen]
        priors: dict[str, Any] = dict(self.priors.texts)
        if any(each.is_cut for each in self.priors_by_kind.values()):
            own = {model.approximant for model in chosen}
            others = {model.approximant for model in self.limiting} - own
            is_own = shared_bounds(chosen) == shared_bounds(self.limiting)
            priors["restrict_to_domain"] = is_own or sorted(others)
        return {"waveform": waveform, "priors": priors}
