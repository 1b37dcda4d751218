"""The sources that a config injects: its rows, completed, and the population behind a draw."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from bilby.core.prior import Prior

from bnspe.config import injections, models, rows, spins
from bnspe.config.census import Census
from bnspe.config.draws import Population
from bnspe.config.plan import Detector, Injection, Recovery
from bnspe.config.population import population_distance, read_population
from bnspe.config.priors import Priors
from bnspe.config.rotation import Rotation
from bnspe.errors import InputError
from bnspe.physics.added.physics import AddedPhysics
from bnspe.physics.cosmology import cosmology_of
from bnspe.physics.fixed_eos import fixed_eos_of
from bnspe.physics.prior import is_free
from bnspe.physics.selection import Network
from bnspe.physics.stars.equation import EquationOfState
from bnspe.physics.waveforms.signals import SignalModel
from bnspe.readers.equations import BY_LAL, is_lal_name, read_eos
from bnspe.readers.tables import Entry


@dataclass(frozen=True)
class Sources:
    """An ``[injection]`` table, and what completes its rows.

    ``times`` is the prior from which arrival times are drawn. With ``by_lal``, LAL's names get the
    stars of LAL's solver. The ``physics`` is what the table adds to its approximants.
    """

    section: Mapping[str, Any]
    folder: Path
    detectors: tuple[Detector, ...]
    priors: Priors
    times: Prior
    recovery: Recovery
    rotation: Rotation
    by_lal: bool
    physics: AddedPhysics
    _models: dict[str, SignalModel] = field(default_factory=dict)
    _equations: dict[str, EquationOfState] = field(default_factory=dict)

    def entries(self, seed: int) -> list[Entry]:
        """Give the row of each run."""
        if (given := rows.given_entries(self.section, self.folder, self._new)) is not None:
            return given
        count, population = self._census.count(seed), self._population
        return rows.drawn_entries(
            self._drawn, count, population, self._network, self._is_kept, seed, self._new
        )

    def injection(self, entry: Entry) -> Injection:
        """Complete a row."""
        name = entry.values.get("approximant", self.recovery.approximant)
        if name not in self._models:
            self._models[name] = models.signal_model(name, self.folder)
        known = self.detectors, self.recovery.reference_frequency, self._cosmology
        physics = self.physics
        if "approximant" in entry.values and "source_model" not in self.section:
            physics = replace(physics, source_model=None)
        # What the recovery samples has a true value even where the row is silent.
        sampled = physics.parameters.keys() & self.priors.by_name.keys()
        defaults = {x: physics.parameters[x] for x in sampled}
        usual = {x: float(value) for x, value in defaults.items() if isinstance(value, int | float)}
        entry = replace(entry, values=usual | entry.values)
        model = self._with_modes(replace(self._models[name], physics=physics))
        if self._precession is False:
            entry = replace(entry, values=spins.without_in_plane(entry.values))
        for name in sorted((entry.values.keys() & self._new) - physics.parameters.keys()):
            if not rows.is_drawn(self.section):
                raise InputError(
                    f"{injections.place_of(entry, name)}: is for the source model, which a row "
                    "with its own approximant lacks; remove one, or name injection.source_model"
                )
        injection = injections.complete(
            entry, model, *known, self._equation(entry), self._has_black_holes
        )
        return replace(injection, earth_rotation=self.rotation.in_injection(injection.parameters))

    def _with_modes(self, model: SignalModel) -> SignalModel:
        """Leave the recovery's higher modes out of a source model, which has its own."""
        if not model.physics.higher_modes:
            return model
        if model.physics.source_model is not None:
            return replace(model, physics=replace(model.physics, higher_modes=False))
        if not (model.is_recovery_model or model.has_own_modes):
            raise InputError(
                f"injection.higher_modes: cannot be added to {model.approximant}; set it to false, "
                "or inject a model that can also recover"
            )
        return model

    @property
    def _has_black_holes(self) -> bool:
        usual = self.priors.texts.get("black_holes", False)
        if not isinstance(stated := self.section.get("black_holes", usual), bool):
            raise InputError("injection.black_holes: give true or false")
        return stated

    @property
    def _precession(self) -> bool | None:
        if not isinstance(stated := self.section.get("precession"), bool | None):
            raise InputError("injection.precession: give true or false")
        return stated

    def record(self) -> dict[str, Any] | None:
        """Describe a draw's distances and threshold, which an inference on its events needs."""
        if not rows.is_drawn(self.section):
            return None
        record: dict[str, Any] = {"luminosity_distance": None}
        distances = self._population.priors["luminosity_distance"]
        if is_free(distances) and not rows.fixes_distance(self.section):
            own = self.section.get("population", {})
            record |= population_distance(own, self.folder, self.priors, self._new)
        return record | self._census.record()

    @cached_property
    def _drawn(self) -> dict[str, Any]:
        """Give the table of a draw, which has the stars of priors.eos unless it names others."""
        takes_eos = fixed_eos_of(self._population.priors) and not rows.states_tides(self.section)
        return {**self.section, **({"eos": self.priors.texts["eos"]} if takes_eos else {})}

    @cached_property
    def _census(self) -> Census:
        equation = self._equation(Entry("injection", self._drawn))
        heaviest = equation.maximum_mass if equation and not self._has_black_holes else math.inf
        least = rows.minimum_snr(self.section)
        return Census(self.section, self._population, self._network, least, heaviest)

    @property
    def _new(self) -> set[str]:
        return set(self.physics.parameters)

    @property
    def _cosmology(self) -> str:
        return cosmology_of(self.priors.by_name)

    @cached_property
    def _population(self) -> Population:
        frame = self.priors.source_frame
        priors = {**(frame.stated if frame else self.priors.by_name), "geocent_time": self.times}
        if (tilted := self.priors.tilted) and (self.priors.precesses or self._precession):
            priors = tilted.stated(priors)
        own = self.section.get("population", {})
        return Population(read_population(own, self.folder, priors, self._new), self._cosmology)

    @cached_property
    def _network(self) -> Network | None:
        if rows.minimum_snr(self.section) is None:
            return None
        curves = [each.curve for each in self.detectors if each.curve is not None]
        if len(curves) < len(self.detectors):
            raise InputError("injection.minimum_snr: needs noise curves; give [data.psd]")
        middle = (self.times.minimum + self.times.maximum) / 2
        return Network.of(self.rotation.interferometers, curves, middle)

    def _equation(self, entry: Entry) -> EquationOfState | None:
        if (source := entry.values.get("eos")) is None:
            return None
        if (key := json.dumps(source, default=str)) not in self._equations:
            where = injections.place_of(entry, "eos")
            if self.by_lal and is_lal_name(source):
                equation = replace(read_eos(BY_LAL + source, self.folder, where), name=source)
            else:
                equation = read_eos(source, self.folder, where)
            self._equations[key] = equation
        return self._equations[key]

    def _is_kept(self, entry: Entry) -> bool:
        if (least := rows.minimum_snr(self.section)) is None and "eos" not in entry.values:
            return True
        try:
            injection = self.injection(entry)
        except injections.NoSuchStar:
            return False
        where = "injection.minimum_snr"
        return not least or injections.optimal_snr(injection, self.detectors, where) >= least
