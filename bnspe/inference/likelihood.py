"""The binned, marginalized likelihood as a bilby `Likelihood`."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import bilby
import numpy as np
import pandas as pd
from bilby.core.prior import Prior
from numpy.typing import NDArray

from bnspe.arguments import require_type
from bnspe.config import functions
from bnspe.inference.approximate import FastLikelihood, LoudPath, approximate
from bnspe.inference.problem import Problem
from bnspe.physics.added.function import UserFunction
from bnspe.physics.added.physics import AddedPhysics
from bnspe.physics.multibanded import noise_log_likelihood
from bnspe.physics.parameters import EXTRINSIC, to_binary, to_intrinsic
from bnspe.physics.prior import constrained
from bnspe.physics.response import Response

__all__ = ["MarginalizedLikelihood"]

#: So many of a peak's templates tell the best ln L that the priors allow it.
_PROBES = 256


class MarginalizedLikelihood(bilby.Likelihood):
    """The likelihood of masses, tides and spins, with the extrinsic parameters integrated out.

    Building it searches the data for the signal; its first use adapts bins and integration to it.

    Parameters
    ----------
    interferometers
        bilby interferometers, with their data and noise spectra.
    priors
        bilby priors of all parameters, with spins as ``chi_1`` and ``chi_2``. They are not changed.
    waveform_approximant
        A surrogate's name or path, or one of LAL's frequency-domain tidal models.
    reference_frequency
        In Hz.
    seed
        Fixes the search and the integration points.
    correction
        A function that changes the phase or the amplitude, or its name as a config gives it. Its
        new parameters need priors, and are sampled with the masses. A prior on ``eccentricity``
        or on a ``dchi_*`` needs no function.
    """

    def __init__(
        self,
        interferometers: Sequence[Any],
        priors: Mapping[str, Prior | float],
        waveform_approximant: str = "TEOBResum",
        reference_frequency: float = 50.0,
        seed: int | np.random.SeedSequence = 0,
        correction: Callable[..., Any] | str | None = None,
    ) -> None:
        super().__init__()
        require_type(interferometers, Sequence, "interferometers", "a list of bilby's")
        require_type(priors, Mapping, "priors", "a PriorDict, or a dict of priors and numbers")
        self.interferometers = interferometers
        response = Response(interferometers, interferometers[0].start_time)
        physics = _physics_of(correction)
        functions.require_values(physics, priors, "priors: ", "a prior")
        problem = Problem.of(
            response, priors, waveform_approximant, reference_frequency, None, physics
        )
        self._new_parameters = problem.intrinsic.new_parameters
        self._priors, self._rng = problem.priors, np.random.default_rng(seed)
        self._path = approximate(problem, self._rng)
        self._noise_log_likelihood = noise_log_likelihood(interferometers)

    @cached_property
    def _fast(self) -> FastLikelihood:
        """Hand over to the whole prior as a run does, if the priors take a peak's lead away."""
        fast = self._path.likelihood(0, self._rng)
        if not isinstance(fast.path, LoudPath):
            return fast
        intrinsic_samples = fast.path.templates.likely(_PROBES, rng := np.random.default_rng(0))
        best = fast.draw_extrinsic(intrinsic_samples, rng)["log_likelihood"].max()
        path = fast.path.after(best)
        return fast if path is fast.path else path.likelihood(0, self._rng)

    @cached_property
    def _anywhere(self) -> Callable[[NDArray], float]:
        return self._fast.path.extended(self._fast)

    @property
    def chirp_mass_range(self) -> tuple[float, float]:
        """Give a range that holds the whole posterior; the prior's unless a signal stands out."""
        return self._fast.path.chirp_mass_range

    @property
    def intrinsic_priors(self) -> bilby.core.prior.PriorDict:
        """Give a copy of the priors that are left to sample."""
        return constrained({name: p for name, p in self._priors.items() if name not in EXTRINSIC})

    def log_likelihood_ratio(self, parameters: Mapping[str, float]) -> float:
        """Give the log of the marginalized likelihood over that of noise alone."""
        return self._anywhere(to_binary(parameters, self._new_parameters))

    def log_likelihood(self, parameters: Mapping[str, float]) -> float:
        """Give the log of the marginalized likelihood."""
        return self.log_likelihood_ratio(parameters) + self.noise_log_likelihood()

    def noise_log_likelihood(self) -> float:
        """Give the log likelihood of noise alone, normalized as bilby's is."""
        return self._noise_log_likelihood

    def draw_extrinsic(self, samples: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
        """Complete posterior samples of the intrinsic parameters with extrinsic ones."""
        columns = {str(name): samples[name].to_numpy() for name in samples}
        intrinsic_samples = to_intrinsic(columns, self._new_parameters)
        drawn = self._fast.draw_extrinsic(intrinsic_samples, np.random.default_rng(seed))
        return samples.assign(**{name: drawn[name].to_numpy() for name in EXTRINSIC})


def _physics_of(correction: Callable[..., Any] | str | None) -> AddedPhysics:
    if correction is None:
        return AddedPhysics()
    require_type(correction, Callable | str, "correction", 'a function, or "file.py:function"')
    if isinstance(correction, str):
        function = functions.Functions(Path()).read(correction, "correction")
    else:
        function = UserFunction.of(correction, "correction")
    if (physics := AddedPhysics(function)).needs_extrinsic:
        raise function.fault(
            "depends on a parameter that this likelihood integrates out; run it from a config"
        )
    return physics
