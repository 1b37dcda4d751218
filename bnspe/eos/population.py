"""The masses of the stars that exist, and the fraction of their binaries that is detected."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from bilby.core.prior import Prior
from numpy.typing import NDArray

from bnspe.config.eos_plan import Masses
from bnspe.eos.curves import EDGES, MASS_STEP, MASSES
from bnspe.physics.mass_distributions import SHAPES
from bnspe.physics.prior import is_free
from bnspe.physics.stars.sequence import Stars

#: Nearby, the volume within reach goes as this power of the chirp mass.
_VOLUME_POWER = 2.5
#: It is 1 at this chirp mass, in solar masses.
_USUAL_CHIRP_MASS = 1.2
#: The detected fraction is smooth in the two masses, so this many of its products describe it.
_RANK = 12


@dataclass(frozen=True)
class Population:
    """Each star's mass follows ``masses``, cut to the bodies that exist and normalized again."""

    masses: Masses

    @cached_property
    def free(self) -> list[Prior]:
        """Give the priors of the parameters that are fitted."""
        return [prior for prior in self.masses.parameters if is_free(prior)]

    def density(self, values: NDArray, stars: Stars) -> NDArray:
        """Give it on `MASSES` for these values of the `free` parameters; it may be 0 throughout."""
        (low, high), below = self.masses.bounds, self._given
        if self.masses.shape is not None:
            named = {prior.name: prior.minimum for prior in self.masses.parameters}
            named |= {prior.name: value for prior, value in zip(self.free, values, strict=True)}
            low, high = named["minimum"], named["maximum"]
            below = SHAPES[self.masses.shape].cumulative(EDGES, named)
            below = np.clip(
                below, *SHAPES[self.masses.shape].cumulative(np.array([low, max(low, high)]), named)
            )
        heaviest = EDGES[-1] if self.masses.has_black_holes else stars.mass[-1]
        least, most = np.interp([stars.mass[0], heaviest], EDGES, below)
        if not most > least:
            return np.zeros(len(MASSES))
        return np.diff(np.clip(below, least, most)) / ((most - least) * MASS_STEP)

    @cached_property
    def _given(self) -> NDArray:
        prior = self.masses.given
        return (
            np.empty(0)
            if prior is None
            else np.asarray(prior.cdf(np.clip(EDGES, *self.masses.bounds)))
        )


@dataclass(frozen=True)
class Selection:
    """The detected fraction of binaries by source-frame chirp mass, joined by power laws.

    With the mass of a ``black_hole``, it is that of binaries of this one and any star.
    """

    name: str
    chirp_masses: tuple[float, ...]
    fractions: tuple[float, ...]
    black_hole: float | None = None

    @classmethod
    def named(cls, name: str | None) -> "Selection | None":
        """Give that of the key ``selection``."""
        ends, power = (0.1, 10.0), _VOLUME_POWER * (name == "volume")
        fractions = tuple((end / _USUAL_CHIRP_MASS) ** power for end in ends)
        return None if name is None else cls(name, ends, fractions)

    @classmethod
    def recorded(cls, population: Mapping[str, Any]) -> "Selection | None":
        """Give that of a study with a threshold."""
        if not population.get("minimum_snr"):
            return None
        masses, fractions = (tuple(population[x]) for x in ("chirp_mass_source", "detected_share"))
        return cls(f"an SNR of {population['minimum_snr']:g} or more", masses, fractions)

    def log_fraction(self, density: NDArray) -> float:
        """Give the log of the fraction that is detected if each star has this density."""
        if self.black_hole is not None:
            return float(np.log(max(density @ self._beside_black_hole * MASS_STEP, 1e-300)))
        values, vectors = _products(self)
        return float(np.log(max(values @ (density @ vectors * MASS_STEP) ** 2, 1e-300)))

    @cached_property
    def _beside_black_hole(self) -> NDArray:
        assert self.black_hole is not None
        return self.of_pairs(MASSES, self.black_hole)

    def of_pairs(self, first: NDArray, second: NDArray | float) -> NDArray:
        """Give the detected fraction at source-frame masses in M☉, which broadcast together."""
        chirp_masses = (first * second) ** 0.6 / (first + second) ** 0.2
        logs = np.log(self.chirp_masses), np.log(np.maximum(self.fractions, 1e-30))
        return np.exp(np.interp(np.log(chirp_masses), *logs))


@lru_cache(maxsize=64)
def _products(selection: Selection) -> tuple[NDArray, NDArray]:
    """Decompose the fraction at each pair of masses."""
    if len(set(selection.fractions)) == 1:
        return np.array(selection.fractions[:1]), np.ones((len(MASSES), 1))
    values, vectors = np.linalg.eigh(selection.of_pairs(MASSES[:, None], MASSES))
    largest = np.argsort(np.abs(values))[-_RANK:]
    return values[largest], np.ascontiguousarray(vectors[:, largest])
