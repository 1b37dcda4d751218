"""Everything that follows from a sample's masses, tides, spins and distance."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from bilby.core.prior import Prior
from numpy.typing import NDArray

from bnspe import streams
from bnspe.config.plan import Analysis
from bnspe.physics import parameters, spins
from bnspe.physics.cosmology import cosmology_of, redshift
from bnspe.physics.prior import IntrinsicPrior, is_free, rescale
from bnspe.physics.source_frame import SourceFrame
from bnspe.physics.standard_siren import hubble_constant
from bnspe.results.estimates import EXACT_TIDE, FLAT_TIDE, HUBBLE, viewing_angle

#: Enough for a smooth curve of the prior in the plot of the tides.
_PRIOR_DRAWS = 100_000


def with_derived(
    samples: pd.DataFrame, cosmology: str, host_redshifts: NDArray | float | None = None
) -> pd.DataFrame:
    """Put the heavier star first, and add tidal, mass, spin and source-frame parameters.

    Without ``host_redshifts``, the cosmology gives each sample the redshift of its distance.
    """
    intrinsic_samples = parameters.heavier_first(samples[list(parameters.BINARY)].to_numpy())
    values = parameters.describe(intrinsic_samples)
    if "chi_p" not in samples:  # a precessing run's samples have their own angles
        values |= parameters.source_arguments(values)
    values["redshift"] = redshift(samples["luminosity_distance"], cosmology)
    if host_redshifts is not None:
        values["redshift"] = np.full(len(samples), host_redshifts)
    for own, name in parameters.SOURCE_MASSES.items():
        values[own] = values[name] / (1 + values["redshift"])
    return samples.assign(**values)


def host_redshifts(host: Prior | None, count: int, seed: int) -> NDArray | None:
    """Draw (count,) redshifts of a host by stratified sampling, in random order."""
    if host is None:
        return None
    rng = np.random.default_rng([seed, streams.HOST])
    return rescale(host, (rng.permutation(count) + 0.5) / count)


def truths(
    injected: Mapping[str, float] | None, cosmology: str, host: Prior | None = None
) -> dict[str, float]:
    """Give an injection's parameters as `with_derived` gives a sample's.

    A host's redshift is the true one if it is fixed; otherwise the cosmology gives that.
    """
    if injected is None:
        return {}
    known = None if host is None or is_free(host) else float(host.peak)
    row = with_derived(pd.DataFrame([injected]), cosmology, known).iloc[0]
    values = {str(name): float(value) for name, value in row.items()}
    if spins.precesses(injected):
        values |= spins.heavier_first(injected)
        values["chi_p"] = float(spins.chi_p(values))
    return values


def with_reported(truths: Mapping[str, float], cosmology: str) -> dict[str, float]:
    """Add the true values of what `Estimates` adds to the samples."""
    added = dict(truths)
    if "theta_jn" in truths:
        added["viewing_angle"] = float(viewing_angle(truths["theta_jn"]))
    if "lambda_tilde" in truths:
        added[FLAT_TIDE] = added[EXACT_TIDE] = truths["lambda_tilde"]
    if truths.get("redshift") and "luminosity_distance" in truths:
        distance = np.array(truths["luminosity_distance"])
        added[HUBBLE] = float(hubble_constant(np.array(truths["redshift"]), distance, cosmology))
    return added


def prior_draws(analysis: Analysis) -> dict[str, NDArray]:
    """Give the masses, tides, spins and distances of draws from a run's prior, heavier first."""
    intrinsic, rng = IntrinsicPrior(analysis.priors), np.random.default_rng(0)
    frame = analysis.source_frame or SourceFrame(analysis.priors, cosmology_of(analysis.priors))
    intrinsic_samples, distances = frame.draw(_PRIOR_DRAWS, rng)
    if intrinsic.fixed_eos:
        intrinsic_samples = intrinsic.fixed_eos.applied(intrinsic_samples, distances)
    values = parameters.describe(
        parameters.heavier_first(intrinsic_samples), intrinsic.new_parameters
    )
    if analysis.spins is not None:
        values |= parameters.source_arguments(values)
        for name, prior in analysis.spins.priors.items():
            values[name] = rescale(prior, rng.random(_PRIOR_DRAWS))
        values |= {f"chi_{n}": values[f"a_{n}"] * np.cos(values[f"tilt_{n}"]) for n in "12"}
        values |= parameters.describe(parameters.to_intrinsic(values))
        values["chi_p"] = spins.chi_p(values)
    return values | {"luminosity_distance": distances}
