"""The likelihood of all the data, for an equation of state and a distribution of masses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.eos.curves import MASSES, Curves
from bnspe.eos.events.likelihood_grids import Stack
from bnspe.eos.population import Population, Selection
from bnspe.eos.pulsars import PulsarLikelihood
from bnspe.physics.added.uncertainty import Uncertainty
from bnspe.physics.stars.matter import Matter
from bnspe.physics.stars.sequence import Stars
from bnspe.physics.stars.units import DYNE_PER_CM2, SATURATION

#: What is reported of every equation of state.
DERIVED = ("radius_1_4", "lambda_1_4", "maximum_mass", "pressure_2_saturation")
CANONICAL_MASS = 1.4
#: So many likelihood grids in all cost about as much as solving for the stars.
_SURROGATE_GRIDS = 3000
#: The fewest of one event.
_FEWEST_LIKELIHOOD_GRIDS = 40
#: Each refinement of a surrogate likelihood has this times as many.
_MORE_GRIDS = 8


class Hypothesis(NamedTuple):
    """An equation of state, the population's free parameters, and any ε₁ and ε₂ of the waveform."""

    stars: Stars
    matter: Matter | None
    population: NDArray
    errors: Sequence[float] = ()

    @property
    def derived(self) -> NDArray:
        """Give `DERIVED` in km, solar masses and dyn/cm², with NaN for what is not known."""
        stars, known = self.stars, 1.0 if self.stars.has(CANONICAL_MASS) else np.nan
        pressure = self.matter.pressure_at(2 * SATURATION) if self.matter else np.nan
        at_1_4 = (
            known * stars.radii(CANONICAL_MASS),
            known * stars.deformabilities(CANONICAL_MASS),
        )
        return np.array([*at_1_4, stars.maximum_mass, pressure / DYNE_PER_CM2])


@dataclass(frozen=True)
class Likelihood:
    """The events, whose parts are in ``stack``, and the pulsars.

    Attributes
    ----------
    parts
        How many each event has; they are equally likely waveform models.
    uncertainty
        That of the waveform, whose error is the same in all events.
    """

    stack: Stack
    parts: Sequence[int]
    selections: Sequence[Selection | None]
    population: Population
    pulsars: Sequence[PulsarLikelihood]
    pulsar_population: Population
    uncertainty: Uncertainty | None = None

    @cached_property
    def first_parts(self) -> NDArray:
        """Give the number of each event's first part, and then the total."""
        return np.cumsum([0, *self.parts])

    @cached_property
    def _selected(self) -> dict[Selection, NDArray]:
        kinds = dict.fromkeys(filter(None, self.selections))
        return {kind: np.array([each == kind for each in self.selections]) for kind in kinds}

    @cached_property
    def tops(self) -> NDArray:
        """Give about the largest ln L of each event, and 0 for each pulsar."""
        return np.append(self.stack.tops[self.first_parts[:-1]], np.zeros(len(self.pulsars)))

    def surrogate(self, refinements: int) -> "Likelihood":
        """Give a quicker one to guide a sampler; each refinement makes it closer and slower."""
        count = max(_SURROGATE_GRIDS // max(len(self.stack.parts), 1), _FEWEST_LIKELIHOOD_GRIDS)
        count *= _MORE_GRIDS**refinements
        parts = [x.subsampled(count) if len(x.masses) > count else x for x in self.stack.parts]
        return replace(self, stack=Stack(parts))

    def curves(self, hypothesis: Hypothesis) -> Curves:
        """Give what the events are evaluated with; Λ is that which their waveforms take."""
        density = self.population.density(hypothesis.population, hypothesis.stars)
        has_black_holes = self.population.masses.has_black_holes
        tides = hypothesis.stars.deformabilities(MASSES, has_black_holes)
        if self.uncertainty is not None:
            tides = self.uncertainty.changed(tides, *hypothesis.errors)
        return Curves(tides, density)

    def of_events(self, curves: Curves, falls: bool = True) -> NDArray:
        """Give each event's ln L, given that it was detected; see `Stack.terms`."""
        if not self.parts:
            return np.empty(0)
        values = self.stack.terms(curves, falls).log_evidences
        values = np.logaddexp.reduceat(values, self.first_parts[:-1]) - np.log(self.parts)
        for selection, is_its in self._selected.items():
            values -= is_its * selection.log_fraction(curves.density)
        return values

    def __call__(self, hypothesis: Hypothesis) -> NDArray:
        """Give the ln L of each event, and then of each pulsar."""
        values = self.of_events(self.curves(hypothesis))
        if not self.pulsars:
            return values
        density = self.pulsar_population.density(np.empty(0), hypothesis.stars)
        return np.append(values, [pulsar(hypothesis.stars, density) for pulsar in self.pulsars])
