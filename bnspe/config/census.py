"""What a drawn study records of its population, and how many rows years of observing give."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.config.draws import Population
from bnspe.errors import InputError
from bnspe.physics.merger_rates import effective_volume
from bnspe.physics.prior import is_free
from bnspe.physics.selection import SOURCE_CHIRP_MASSES, Network
from bnspe.readers.tables import MAXIMUM_ROWS

#: Keeps the count's random number apart from those of the rows.
_COUNT_STREAM = 2**32


@dataclass(frozen=True)
class Census:
    """A draw's ``[injection]`` table, its threshold, and the mass above which it has no stars."""

    section: Mapping[str, Any]
    population: Population
    network: Network | None
    minimum_snr: float | None
    heaviest_star: float

    def count(self, seed: int) -> int:
        """Give the number of rows."""
        if "draw" in self.section:
            for key in sorted(self.section.keys() & {"years", "rate"}):
                raise InputError(f"injection.{key}: draw sets the number too; keep one of the two")
            count = self.section["draw"]
            if (
                isinstance(count, bool)
                or not isinstance(count, int)
                or not 0 < count <= MAXIMUM_ROWS
            ):
                raise InputError(f"injection.draw: give a whole number from 1 to {MAXIMUM_ROWS}")
            return count
        expected, rng = self._expected, np.random.default_rng([seed, _COUNT_STREAM])
        count = int(rng.poisson(min(expected, 2 * MAXIMUM_ROWS)))
        if not 0 < count <= MAXIMUM_ROWS:
            raise InputError(
                f"injection.years: {expected:.3g} detections are expected, which gives "
                f"{'none' if not count else f'over {MAXIMUM_ROWS}'}; change it, injection.rate or "
                "injection.minimum_snr"
            )
        return count

    def record(self) -> dict[str, Any]:
        """Give the detected fractions and, for years of observing, the numbers behind the count."""
        record: dict[str, Any] = {"minimum_snr": self.minimum_snr}
        if self._fractions is not None:
            record["chirp_mass_source"] = SOURCE_CHIRP_MASSES.tolist()
            record["detected_share"] = self._fractions.tolist()
            record["detected_share_of_all"] = self._fraction_of_all
        if "draw" not in self.section:
            record |= {"mergers": self._mergers, "expected_detections": self._expected}
        return record

    @cached_property
    def _fractions(self) -> NDArray | None:
        if self.network is None or self.minimum_snr is None:
            return None
        priors, cosmology = self.population.priors, self.population.cosmology
        return self.network.detected_fractions(priors, self.minimum_snr, cosmology)

    @cached_property
    def _fraction_of_all(self) -> float | None:
        """Give None if the masses are stated in the detector's frame."""
        if self._fractions is None:
            return 1.0
        if (chirp_masses := self.population.source_chirp_masses(self.heaviest_star)) is None:
            return None
        return float(np.interp(chirp_masses, SOURCE_CHIRP_MASSES, self._fractions).mean())

    @cached_property
    def _mergers(self) -> float:
        distances, total = self.population.priors["luminosity_distance"], 1.0
        for key, unit in (("years", "years of observing"), ("rate", "mergers / Gpc³ / year")):
            value = self.section.get(key)
            if (
                isinstance(value, bool)
                or not isinstance(value, int | float)
                or not 0 < value < math.inf
            ):
                raise InputError(f"injection.{key}: give a positive number of {unit}")
            total *= value
        volume = is_free(distances) and effective_volume(distances, self.population.cosmology)
        if not volume:
            raise InputError(
                "injection.rate: needs mergers that are spread through space; give "
                'injection.population.redshift = "MadauDickinson(0, 2)", or the like'
            )
        return total * volume

    @property
    def _expected(self) -> float:
        if (fraction := self._fraction_of_all) is None:
            raise InputError(
                "injection.rate: needs source-frame masses; give injection.population.masses"
            )
        return self._mergers * fraction
