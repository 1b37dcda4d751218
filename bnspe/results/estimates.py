"""What is reported of a posterior: its parameters, and two that need another prior."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import Prior
from numpy.typing import NDArray

from bnspe.config.consistency import wrapped
from bnspe.inference import weights as importance
from bnspe.physics import parameters
from bnspe.physics.parameters import BINARY, swapped
from bnspe.physics.prior import new_parameters
from bnspe.physics.standard_siren import hubble_constant, siren_weights
from bnspe.physics.tidal_prior import lambda_tilde_density
from bnspe.results.statistics import statistics
from bnspe.results.stored_priors import LABELLED

#: The parameters that the first release reported, in the order of a study's columns.
FIRST = (
    *("chirp_mass", "total_mass", "mass_ratio", "mass_1", "mass_2"),
    *("lambda_1", "lambda_2", "lambda_tilde", "delta_lambda_tilde", "chi_1", "chi_2", "chi_eff"),
    *("luminosity_distance", "theta_jn", "ra", "dec", "psi", "phase", "geocent_time"),
)
FLAT_TIDE, HUBBLE = "lambda_tilde_flat_prior", "hubble_constant"
EXACT_TIDE = "lambda_tilde_without_uncertainty"
#: All of a summary's ``parameters``; the last four only where they apply.
REPORTED = (
    *FIRST,
    *parameters.SOURCE_MASSES,
    "viewing_angle",
    FLAT_TIDE,
    "chi_p",
    HUBBLE,
    EXACT_TIDE,
)
#: A reweighted quantity is worth a warning below so many effective samples.
_FEWEST_EFFECTIVE = 100


@dataclass(frozen=True)
class Estimates:
    """Samples with the heavier star first.

    Attributes
    ----------
    weights : (n_samples,) array
        The importance weights that the samples came with, in any normalization.
    reweighting
        For a column that belongs to another prior, the (n_samples,) factors on ``weights``.
    new_parameters
        Those of added physics.
    """

    samples: pd.DataFrame
    weights: NDArray
    reweighting: Mapping[str, NDArray] = field(default_factory=dict)
    new_parameters: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        samples: pd.DataFrame,
        priors: Mapping[str, Prior],
        host_cosmology: str | None,
        weights: NDArray | None = None,
    ) -> "Estimates":
        """Add what the samples and their priors allow; both may have names `LABELLED`.

        With a ``host_cosmology``, the samples' redshifts are those of the host.
        """
        added, reweighting = {}, {}
        if "theta_jn" in samples:
            added["viewing_angle"] = viewing_angle(samples["theta_jn"].to_numpy())
        if (flat := _to_flat_tide(samples, priors)) is not None:
            added[FLAT_TIDE], reweighting[FLAT_TIDE] = samples["lambda_tilde"].to_numpy(), flat
        distance_prior = priors.get("luminosity_distance")
        if host_cosmology and distance_prior is not None and "luminosity_distance" in samples:
            known = samples["redshift"].to_numpy(), samples["luminosity_distance"].to_numpy()
            added[HUBBLE] = hubble_constant(*known, host_cosmology)
            reweighting[HUBBLE] = siren_weights(*known, distance_prior, host_cosmology)
        weights = np.ones(len(samples)) if weights is None else weights
        new = [x for x in new_parameters(priors) if x in samples and not x.endswith(LABELLED)]
        return cls(samples.assign(**added), weights, reweighting, new)

    @property
    def names(self) -> list[str]:
        """Give the parameters that are reported."""
        is_tilted = "chi_p" in self.samples and self.samples["chi_p"].max() > 0
        known = (*REPORTED, *(parameters.ANGLES if is_tilted else ()))
        return [*(name for name in known if name in self.samples), *self.new_parameters]

    def weights_for(self, names: Iterable[str]) -> NDArray:
        """Give the (n_samples,) weights of the joint posterior of these parameters."""
        factors = [self.reweighting[name] for name in names if name in self.reweighting]
        return np.prod([self.weights, *factors], axis=0)

    def statistics(self, name: str, truth: float | None = None) -> dict[str, Any]:
        """Give one entry of a summary's ``parameters``."""
        return statistics(self.samples[name], truth, self.weights_for([name]), name)

    def parameters(
        self, truths: Mapping[str, float], priors: Mapping[str, Prior]
    ) -> dict[str, dict[str, Any]]:
        """Give a summary's ``parameters``; the priors say where each true angle starts."""
        return {name: self.statistics(name, wrapped(name, truths, priors)) for name in self.names}

    def warnings(self) -> list[str]:
        """Name what is reweighted from too few samples."""
        sizes = {n: importance.effective_size(self._log_weights([n])) for n in self.reweighting}
        return [
            f"Only {size:.0f} effective samples give {name}. Take more samples, or a prior nearer "
            "to the one that it is reweighted to."
            for name, size in sizes.items()
            if size < min(_FEWEST_EFFECTIVE, len(self.samples) / 10)
        ]

    def _log_weights(self, names: Iterable[str]) -> NDArray:
        with np.errstate(divide="ignore"):
            return np.log(self.weights_for(names))

    def equally_weighted(self, names: Iterable[str]) -> pd.DataFrame:
        """Give equally weighted samples of these parameters' posterior, by resampling."""
        log_weights = self._log_weights(names)
        if np.all(log_weights == log_weights[0]):
            return self.samples
        rows = importance.resample(log_weights, len(log_weights), np.random.default_rng(0))
        return self.samples.iloc[rows].reset_index(drop=True)


def viewing_angle(theta_jn: Any) -> Any:
    """Give the angle in rad between the line of sight and the nearer end of the axis."""
    return np.minimum(theta_jn, np.pi - theta_jn)


def _to_flat_tide(samples: pd.DataFrame, priors: Mapping[str, Prior]) -> NDArray | None:
    """Give the weights that make the prior of Λ̃ flat at every pair of masses."""
    suffix = "" if "mass_1" in samples else "_source"
    names = (f"mass_1{suffix}", f"mass_2{suffix}", "lambda_1", "lambda_2")
    if not all(name in samples for name in names):
        return None
    intrinsic_samples = parameters.to_intrinsic(
        dict(zip(BINARY, samples[list(names)].T.values, strict=False))
    )
    is_exchanged = np.zeros(len(samples), dtype=bool)
    for name in [name for name in samples if name + LABELLED in samples]:
        is_exchanged |= ~np.isclose(samples[name], samples[name + LABELLED], rtol=1e-9)
    own = {name: priors.get(name + LABELLED, prior) for name, prior in priors.items()}
    labelled = np.where(is_exchanged[:, None], swapped(intrinsic_samples), intrinsic_samples)
    if (density := lambda_tilde_density(labelled, own)) is None or not density.any():
        return None
    weights = np.divide(1, density, out=np.zeros(len(density)), where=density > 0)
    # Priors on each Λ vanish at Λ̃ = 0, where one sample could outweigh all others. This cap bounds
    # the variance, and its bias falls with the number of samples (Ionides, JCGS 17, 295).
    return np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
