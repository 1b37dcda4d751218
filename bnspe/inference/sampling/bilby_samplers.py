"""bilby's own samplers, for those who ask for them."""

import inspect
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bilby
import numpy as np
from bilby.core.prior import Constraint, Prior, PriorDict, Uniform

from bnspe.config.schema import Sampler
from bnspe.inference import weights
from bnspe.inference.sampling.cube import Cube
from bnspe.inference.sampling.proposal import LogLikelihood
from bnspe.physics import parameters
from bnspe.physics.prior import IntrinsicPrior, constrained, truncated

# bilby's samplers share one random state and some module-level variables.
_ONE_AT_A_TIME = threading.Lock()
#: For bilby's dynesty, unless the user says otherwise: the walk that bilby_pipe uses, at half its
#: length as there are fewer parameters, and a checkpoint every two minutes.
_DYNESTY_DEFAULTS = {
    "sample": "acceptance-walk",
    "naccept": 30,
    "print_progress": False,
    "check_point_plot": False,
    "check_point_delta_t": 120,
}
#: The ln L outside the prior, far below that of any point within it.
_OUTSIDE = -1e4
#: Draws that measure the fraction of a prior that is kept, to 2% if that is a thousandth.
_FRACTION_DRAWS = 2**21
#: A cut that keeps more than this fraction is not worth making.
_WORTH_CUTTING = 0.99


def run_sampler(
    likelihood: Any, priors: PriorDict, sampler: Sampler, seed: int, folder: Path
) -> bilby.result.Result:
    """Run any bilby sampler; it resumes from its own checkpoint in ``folder``."""
    sampler_class = bilby.core.sampler.get_sampler_class(sampler.name)
    options = dict(sampler.options)
    if issubclass(sampler_class, bilby.core.sampler.base_sampler.NestedSampler):
        options.setdefault("nlive", sampler.nlive)
    if "check_point_plot" in inspect.signature(sampler_class).parameters:
        options = _DYNESTY_DEFAULTS | options
    if sampler_class.sampling_seed_key:
        options.setdefault("sampling_seed", seed % 2**32)
    with _ONE_AT_A_TIME:
        bilby.core.utils.random.seed(seed)
        return bilby.run_sampler(
            likelihood,
            priors,
            sampler=sampler.name,
            outdir=str(folder),
            label="sampler",
            save=False,
            use_ratio=True,
            **options,
        )


class _InCube(bilby.Likelihood):
    def __init__(self, cube: Cube, log_likelihood: LogLikelihood, names: list[str]) -> None:
        super().__init__()
        self._cube, self._log_likelihood, self._names = cube, log_likelihood, names

    def log_likelihood(self, parameters: Mapping[str, float]) -> float:
        unit = np.array([[parameters[name] for name in self._names]])
        value = self._cube.evaluate(unit, self._log_likelihood)[0]
        # Samplers differ in what they make of minus infinity, and of a plateau.
        return float(value if value > -np.inf else _OUTSIDE * (1 + np.sum((unit - 0.5) ** 2)))

    def noise_log_likelihood(self) -> float:
        return 0.0


def sample_cube(
    cube: Cube, log_likelihood: LogLikelihood, sampler: Sampler, seed: int, folder: Path
) -> weights.Weighted:
    """Sample the marginalized likelihood, in a `Cube`, with a bilby sampler."""
    names = [f"unit_{axis}" for axis in range(cube.size)]
    priors = PriorDict({name: Uniform(0, 1, name) for name in names})
    result = run_sampler(_InCube(cube, log_likelihood, names), priors, sampler, seed, folder)
    intrinsic_samples, log_weight = cube.transform(result.posterior[names].to_numpy())
    intrinsic_samples = intrinsic_samples[np.isfinite(log_weight)]
    return weights.Weighted(
        intrinsic_samples,
        np.zeros(len(intrinsic_samples)),
        float(result.log_bayes_factor),
        float(result.log_evidence_err),
        f"bilby's {sampler.name}",
    )


def narrowed(
    priors: Mapping[str, Prior], chirp_masses: tuple[float, float], rng: np.random.Generator
) -> tuple[PriorDict, float]:
    """Cut the priors to a range of chirp mass, and give the log of the fraction that is kept."""
    intrinsic, kept = IntrinsicPrior(priors), dict(priors)
    drawn = parameters.describe(intrinsic.draw(_FRACTION_DRAWS, rng))["chirp_mass"]
    fraction = float(np.mean((drawn >= chirp_masses[0]) & (drawn <= chirp_masses[1])))
    if 0 < fraction < _WORTH_CUTTING and "chirp_mass" in intrinsic.free:
        kept["chirp_mass"] = truncated(kept["chirp_mass"], *chirp_masses)
    elif 0 < fraction < _WORTH_CUTTING:
        low, high = intrinsic.constraints.get("chirp_mass", chirp_masses)
        kept["chirp_mass"] = Constraint(max(low, chirp_masses[0]), min(high, chirp_masses[1]))
    else:
        fraction = 1.0
    return constrained(kept), float(np.log(fraction))
