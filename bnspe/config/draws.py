"""Injections that are drawn from a population, of which only the detected may be kept."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bilby.core.prior import Prior
from numpy.typing import NDArray

from bnspe.errors import InputError
from bnspe.physics import parameters
from bnspe.physics.parameters import EXTRINSIC, SOURCE_MASSES
from bnspe.physics.prior import IntrinsicPrior, rescale
from bnspe.physics.selection import Network
from bnspe.physics.source_frame import SourceFrame, source_frame
from bnspe.physics.spins import ANGLES
from bnspe.readers.tables import Entry

#: Binaries that are drawn at once in search of a detection, and the most for one row.
_BATCH, _MOST_TRIED = 2048, 2**21
#: Without a threshold, a row is drawn again only if a star is too heavy, and at most so often.
_MOST_REDRAWN = 1000
#: Binaries over which the detected fraction is averaged.
_SURVEY = 2**16


@dataclass(frozen=True)
class Population:
    """Priors of all parameters, from which rows are drawn."""

    priors: Mapping[str, Prior]
    cosmology: str

    @cached_property
    def _frame(self) -> SourceFrame | None:
        return source_frame(self.priors, self.cosmology)

    @cached_property
    def _intrinsic(self) -> IntrinsicPrior:
        return self._frame.intrinsic if self._frame else IntrinsicPrior(self.priors)

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[NDArray, dict[str, NDArray]]:
        """Give detector-frame chirp masses, and the parameters in which the priors are stated."""
        frame, intrinsic, priors = self._frame, self._intrinsic, self.priors
        intrinsic_samples, distances = (
            frame.draw(count, rng) if frame else (intrinsic.draw(count, rng), np.empty(0))
        )
        described = parameters.describe(
            frame.in_own_frame(intrinsic_samples, distances) if frame else intrinsic_samples,
            intrinsic.new_parameters,
        )
        drawn = {name: described[name] for name in (*intrinsic.free, *intrinsic.fixed)}
        for name in (*EXTRINSIC, *(angle for angle in ANGLES if angle in priors)):
            drawn[name] = rescale(priors[name], rng.random(count))
        if frame:
            drawn["luminosity_distance"] = distances
            for own, name in SOURCE_MASSES.items() if frame.is_sampled else ():
                drawn |= {own: drawn.pop(name)} if name in drawn else {}
        for star in "12":
            if f"a_{star}" in drawn:
                del drawn[f"chi_{star}"]
        return parameters.describe(intrinsic_samples)["chirp_mass"], drawn

    def source_chirp_masses(self, heaviest_star: float) -> NDArray | None:
        """Survey those of the stars that exist; give None if they depend on the distance."""
        if self._frame is None or not self._frame.is_sampled:
            return None
        intrinsic_samples = self._intrinsic.draw(_SURVEY, np.random.default_rng(0))
        exist = intrinsic_samples[:, parameters.BOTH_MASSES].max(axis=1) <= heaviest_star
        return parameters.describe(intrinsic_samples[exist])["chirp_mass"] if exist.any() else None

    def candidates(self, rng: np.random.Generator) -> Iterator[dict[str, float]]:
        """Draw one binary after another."""
        for _ in range(_MOST_REDRAWN):
            yield {name: float(values[0]) for name, values in self._draw(1, rng)[1].items()}

    def loud_candidates(
        self, network: Network, minimum_snr: float, rng: np.random.Generator
    ) -> Iterator[dict[str, float]]:
        """Draw binaries, and pass over those that are surely too faint."""
        for _ in range(_MOST_TRIED // _BATCH):
            chirp_masses, drawn = self._draw(_BATCH, rng)
            may_be_loud = network.highest_snrs(chirp_masses, drawn) >= minimum_snr
            for row in np.flatnonzero(may_be_loud):
                yield {name: float(values[row]) for name, values in drawn.items()}


def first_kept(candidates: Iterator[Entry], is_kept: Callable[[Entry], bool], where: str) -> Entry:
    """Give the first of some candidates whose stars exist, and that is loud enough."""
    for candidate in filter(is_kept, candidates):
        return candidate
    raise InputError(
        f"{where}: no binary was drawn whose stars are below the maximum mass and that reaches any "
        "injection.minimum_snr; lower the population's masses or its distances"
    )
