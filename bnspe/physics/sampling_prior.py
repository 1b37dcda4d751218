"""The prior of masses and tides under which other people's samples were drawn."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from bilby.core.prior import Constraint, Prior
from numpy.typing import NDArray

from bnspe.physics.parameters import MASS_PAIRS, TIDE_PAIRS, TIDES, describe, tidal_weights
from bnspe.physics.prior import bounds, log_probability, sampled_pair


@dataclass(frozen=True)
class SamplingPrior:
    """Priors under detector-frame names, whatever their frame; Λ̃ may be the only tide."""

    priors: Mapping[str, Prior]

    @property
    def tide_names(self) -> tuple[str, ...]:
        """Name the tides that were sampled."""
        return sampled_pair(self.priors, TIDE_PAIRS) or ("lambda_tilde",)

    @property
    def tide_limits(self) -> tuple[float, float]:
        """Give a range that holds both Λ."""
        if self.tide_names != TIDE_PAIRS[0]:
            return 0.0, np.finfo(np.float32).max.item()
        ends = np.array([bounds(self.priors[name]) for name in self.tide_names])
        return max(float(ends.min()), 0.0), float(ends.max())

    def log_masses(self, intrinsic_samples: NDArray) -> NDArray:
        """Give the log density in mass_1 and mass_2, up to a constant."""
        pair, values = sampled_pair(self.priors, MASS_PAIRS), describe(intrinsic_samples)
        assert pair is not None
        jacobian = 1.0 if pair[1] == "mass_2" else values[pair[0]] / values["mass_1"] ** 2
        return self._log_product(pair, values, is_of_tides=False) + np.log(jacobian)

    def log_tides(self, intrinsic_samples: NDArray) -> NDArray:
        """Give the log density in lambda_1 and lambda_2, or in a lone Λ̃, up to a constant."""
        values = describe(intrinsic_samples)
        a, b, c, d = tidal_weights(values["mass_1"], values["mass_2"])
        jacobian = np.abs(a * d - b * c) if self.tide_names == TIDE_PAIRS[1] else 1.0
        return self._log_product(self.tide_names, values, is_of_tides=True) + np.log(jacobian)

    def _log_product(
        self, names: tuple[str, ...], values: Mapping[str, NDArray], is_of_tides: bool
    ) -> NDArray:
        total = np.sum([log_probability(self.priors[name], values[name]) for name in names], axis=0)
        for name, prior in self.priors.items():
            if isinstance(prior, Constraint) and (name in TIDES) == is_of_tides:
                total[(values[name] < prior.minimum) | (values[name] > prior.maximum)] = -np.inf
        return total
