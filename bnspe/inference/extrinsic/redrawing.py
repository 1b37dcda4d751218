"""New chains by importance sampling, from a sum of Gaussians that is fitted to a few others.

Three sites leave a loud signal a few compact peaks, which Gaussians follow well. A few chains then
only have to find those peaks. The draws weigh them, and give the integral to about 0.02, where
annealing scatters by 0.15.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import checks, weights
from bnspe.inference.extrinsic.chains import Chains
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.gaussian_mixture import GaussianMixture
from bnspe.physics.parameters import DEC, DISTANCE, PHASE, PSI, RA, THETA_JN, TIME

_GAUSSIANS = 16
#: One with less than this fraction of the chains takes its shape mostly from the others.
_SHRINKAGE = 0.015
#: If its weights are uneven, the proposal is fitted again to its own draws, up to so often in all.
_FITS = 2
#: Each step draws this many times the chains that are wanted.
_DRAWS = 2
#: There are at most so many steps.
_MOST_STEPS = 4
#: The likelihood repeats after these angles, in rad.
_PERIODS = {RA: 2 * np.pi, PSI: np.pi / 2}


def is_located(extrinsic: Extrinsic) -> bool:
    """Tell whether a loud signal's posterior has compact peaks in all its extrinsic parameters."""
    is_free = extrinsic.free[[RA, DEC, PSI, THETA_JN, DISTANCE]].all()
    return bool(is_free and extrinsic.response.sites > 2)


@dataclass(frozen=True)
class _Proposal:
    """Gaussians in the places, with each periodic angle folded to lie above its entry in ``cuts``.

    Times count from each template's own peak, and templates are drawn evenly.
    """

    chains: Chains
    cuts: dict[int, float]
    mixture: GaussianMixture

    @classmethod
    def fitted(cls, chains: Chains, rng: np.random.Generator) -> "_Proposal":
        cuts = {}
        for column, period in _PERIODS.items():
            middle = np.angle(np.exp(2j * np.pi * chains.places[column] / period).mean())
            cuts[column] = float(middle / (2 * np.pi) - 0.5) * period
        mixture = GaussianMixture(_folded(chains, cuts), rng, _GAUSSIANS, seeks_peaks=True)
        mixture.shrink_covariances(_SHRINKAGE)
        return cls(chains, cuts, mixture)

    @property
    def _repeats(self) -> dict[int, int]:
        """Count the periods that cover each angle's prior."""
        widths = np.diff(self.chains.density.extrinsic.bounds)[:, 0]
        return {n: int(np.ceil(widths[n] / period - 1e-9)) for n, period in _PERIODS.items()}

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Chains, NDArray]:
        """Give chains, and tell which of them count; the others fell beyond a cut."""
        density, is_kept = self.chains.density, np.ones(count, dtype=bool)
        rows = rng.integers(len(density.overlaps.shifts), size=count)
        places = np.vstack([self.mixture.draw(count, rng).T, np.zeros(count)])
        places[TIME] += density.overlaps.shifts[rows]
        for column, period in _PERIODS.items():
            is_kept &= (places[column] - self.cuts[column]) // period == 0
            lowest = density.extrinsic.bounds[column, 0]
            turns = rng.integers(self._repeats[column], size=count)
            places[column] = lowest + (places[column] - lowest) % period + period * turns
        return replace(self.chains, places=places, rows=rows), is_kept

    def log_weights(self, chains: Chains, temper: float) -> NDArray:
        """Give the log of the prior times a power of the likelihood, over this density."""
        log_densities = self.mixture.log_density(_folded(chains, self.cuts))
        log_densities -= np.log(list(self._repeats.values())).sum()
        with np.errstate(all="ignore"):
            _, priors, values = chains.density(chains.places, chains.rows)
            log_weights = np.log(priors) + temper * values - log_densities
        return np.where(np.isnan(log_weights), -np.inf, log_weights)


def _folded(chains: Chains, cuts: dict[int, float]) -> NDArray:
    """Give the (n_chains, 6) places without the phase, which is integrated."""
    points = chains.places[:PHASE].T.copy()
    points[:, TIME] -= chains.density.overlaps.shifts[chains.rows]
    for column, period in _PERIODS.items():
        points[:, column] = cuts[column] + (points[:, column] - cuts[column]) % period
    return points


def redrawn(
    chains: Chains, temper: float, count: int, rng: np.random.Generator
) -> tuple[Chains, float] | None:
    """Give so many chains under a power of the likelihood, and the log of its integral.

    The given ``chains`` must be in every peak of that distribution, in any proportion. The result
    is None if the Gaussians do not cover them.
    """
    fitted = chains
    for _ in range(_FITS):
        proposal = _Proposal.fitted(fitted, rng)
        pool, log_weights = _drawn(proposal, temper, count, rng)
        if not np.isfinite(log_weights).any():
            return None
        log_volume, chosen = (
            weights.log_mean(log_weights),
            weights.resample(log_weights, count, rng),
        )
        # The given chains show what it does not reach, and the new ones what it reaches too rarely.
        of_chains = proposal.log_weights(chains, temper), log_weights[chosen]
        is_enough = weights.effective_size(log_weights) >= count / 2
        if is_enough and all(checks.covers(each - log_volume) for each in of_chains):
            return pool.resampled(chosen), log_volume
        fitted = pool.resampled(chosen[: len(chains.rows)])
    return None


def _drawn(
    proposal: _Proposal, temper: float, count: int, rng: np.random.Generator
) -> tuple[Chains, NDArray]:
    """Draw until half the ``count`` is effective, and give the draws with their log weights."""
    places, rows, log_weights = [], [], np.empty(0)
    for _ in range(_MOST_STEPS):
        drawn, is_kept = proposal.draw(_DRAWS * count, rng)
        places.append(drawn.places)
        rows.append(drawn.rows)
        own = np.where(is_kept, proposal.log_weights(drawn, temper), -np.inf)
        if weights.effective_size(log_weights := np.append(log_weights, own)) >= count / 2:
            break
    return replace(drawn, places=np.hstack(places), rows=np.concatenate(rows)), log_weights
