"""bilby's own likelihoods and samplers, for those who ask for them."""

import inspect
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import bilby
import numpy as np
import pandas as pd
from bilby.core.prior import Constraint, Prior, PriorDict, Uniform
from numpy.typing import NDArray

import surrogate
from bnspe.config.schema import Sampler, Waveform
from bnspe.inference import weights
from bnspe.inference.importance import LogLikelihood
from bnspe.physics import parameters
from bnspe.physics.prior import IntrinsicPrior, constrained, truncated

# bilby's samplers share one random state and some module-level variables.
_ONE_AT_A_TIME = threading.Lock()


def _to_source(sample: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    # bilby's own conversion is wrong for Λ̃ when the second star is the heavier.
    binary = dict(zip(parameters.BINARY, parameters.to_binaries(sample)[0].tolist(), strict=True))
    converted = {**sample, **binary, **parameters.source_arguments(binary)}
    return converted, [key for key in converted if key not in sample]


def transient(
    name: str,
    interferometers: Sequence[Any],
    waveform: Waveform,
    lightest_chirp_mass: float = 1.0,
    times: Prior | None = None,
    **options: Any,
) -> Any:
    """Build bilby's "exact" or "multiband" likelihood on the surrogate."""
    first = interferometers[0]
    generator = bilby.gw.WaveformGenerator(
        duration=first.duration,
        sampling_frequency=first.sampling_frequency,
        frequency_domain_source_model=surrogate.binary_neutron_star,
        parameter_conversion=_to_source,
        waveform_arguments={
            "waveform_approximant": waveform.approximant,
            "reference_frequency": waveform.reference_frequency,
            "minimum_frequency": min(ifo.minimum_frequency for ifo in interferometers),
        },
    )
    if name == "exact":
        return bilby.gw.GravitationalWaveTransient(interferometers, generator, **options)
    assert times is not None
    end = first.start_time + first.duration
    return bilby.gw.likelihood.MBGravitationalWaveTransient(
        interferometers,
        generator,
        reference_chirp_mass=lightest_chirp_mass,
        time_offset=end - times.minimum + 0.022,
        delta_f_end=100 / (end - times.maximum - 0.022),
        **options,
    )


def run_sampler(
    likelihood: Any, priors: PriorDict, sampler: Sampler, seed: int, folder: Path
) -> bilby.result.Result:
    """Run any bilby sampler; it resumes from its own checkpoint in ``folder``."""
    sampler_class = bilby.core.sampler.get_sampler_class(sampler.name)
    options = dict(sampler.options)
    if issubclass(sampler_class, bilby.core.sampler.base_sampler.NestedSampler):
        options.setdefault("nlive", sampler.nlive)
    if "check_point_plot" in inspect.signature(sampler_class).parameters:
        defaults = {"sample": "acceptance-walk", "naccept": 30, "print_progress": False}
        options = defaults | {"check_point_plot": False, "check_point_delta_t": 120} | options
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
    def __init__(self, cube: Any, log_likelihood: LogLikelihood, names: list[str]) -> None:
        super().__init__()
        self._cube, self._log_likelihood, self._names = cube, log_likelihood, names

    def log_likelihood(self, parameters: Mapping[str, float]) -> float:
        unit = np.array([[parameters[name] for name in self._names]])
        value = self._cube.evaluate(unit, self._log_likelihood)[0]
        # Samplers differ in what they make of minus infinity, and of a plateau.
        return float(value if value > -np.inf else -1e4 * (1 + np.sum((unit - 0.5) ** 2)))

    def noise_log_likelihood(self) -> float:
        return 0.0


def sample_cube(
    cube: Any, log_likelihood: LogLikelihood, sampler: Sampler, seed: int, folder: Path
) -> weights.Weighted:
    """Sample the marginalized likelihood, in the cube of `nested`, with a bilby sampler."""
    names = [f"unit_{axis}" for axis in range(cube.size)]
    priors = PriorDict({name: Uniform(0, 1, name) for name in names})
    result = run_sampler(_InCube(cube, log_likelihood, names), priors, sampler, seed, folder)
    binaries, log_weight = cube.transform(result.posterior[names].to_numpy())
    binaries = binaries[np.isfinite(log_weight)]
    return weights.Weighted(
        binaries,
        np.zeros(len(binaries)),
        float(result.log_bayes_factor),
        float(result.log_evidence_err),
        f"bilby's {sampler.name}",
    )


def narrowed(
    priors: Mapping[str, Prior], chirp_masses: tuple[float, float], rng: np.random.Generator
) -> tuple[PriorDict, float]:
    """Cut the priors to a range of chirp mass, and give the log of the share that is kept."""
    intrinsic, kept = IntrinsicPrior(priors), dict(priors)
    drawn = parameters.describe(intrinsic.draw(2**21, rng))["chirp_mass"]
    share = float(np.mean((drawn >= chirp_masses[0]) & (drawn <= chirp_masses[1])))
    if 0 < share < 0.99 and "chirp_mass" in intrinsic.free:
        kept["chirp_mass"] = truncated(kept["chirp_mass"], *chirp_masses)
    elif 0 < share < 0.99:
        low, high = intrinsic.constraints.get("chirp_mass", chirp_masses)
        kept["chirp_mass"] = Constraint(max(low, chirp_masses[0]), min(high, chirp_masses[1]))
    else:
        share = 1.0
    return constrained(kept), float(np.log(share))


def log_likelihood_ratios(likelihood: Any, samples: pd.DataFrame) -> NDArray:
    """Evaluate a bilby likelihood on posterior samples."""
    rows = samples[[*parameters.BINARY, *parameters.EXTRINSIC]].to_dict("records")
    return np.array([likelihood.log_likelihood_ratio(parameters=row) for row in rows])


def inner_products(likelihood: Any, samples: pd.DataFrame) -> NDArray:
    """Give the network's real <d|h> and its <h|h> for posterior samples."""
    out = np.zeros((2, len(samples)))
    for index, row in enumerate(samples.to_dict("records")):
        polarizations = likelihood.waveform_generator.frequency_domain_strain(row)
        for ifo in likelihood.interferometers:
            snrs = likelihood.calculate_snrs(polarizations, ifo, parameters=row)
            out[:, index] += snrs.d_inner_h.real, snrs.optimal_snr_squared.real
    return out
