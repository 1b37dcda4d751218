"""The Hubble constant from a merger's distance and its host's redshift."""

import numpy as np
from bilby.core.prior import Prior
from bilby.gw.cosmology import get_cosmology
from numpy.typing import NDArray

from bnspe.physics.cosmology import luminosity_distance
from bnspe.physics.prior import is_free, log_probability


def hubble_constant(redshifts: NDArray, distances: NDArray, cosmology: str) -> NDArray:
    """Return the (n,) H0, in km/s/Mpc, that put (n,) redshifts at their distances in Mpc.

    The densities of matter and dark energy stay those of the cosmology, so d_L goes as 1 / H0.
    """
    own = get_cosmology(cosmology).H0.value
    return own * luminosity_distance(redshifts, cosmology) / distances


def siren_weights(
    redshifts: NDArray, distances: NDArray, distance_prior: Prior, cosmology: str
) -> NDArray:
    """Return the weights that turn samples of `hubble_constant` into its posterior.

    The prior is flat in ln H0, hosts are uniform in volume, and the detected fraction of them goes
    as H0³ (Chen, Fishbach and Holz, arXiv:1712.06531). With the measurement π(z) of the redshift
    and the likelihood L of the distance,

        p(H0) ∝ H0⁻¹ H0⁻³ ∫ L(d_L(z, H0)) π(z) z² dz.

    The samples follow L(d_L) π(d_L) π(z), and |dH0 / dd_L| = H0 / d_L.

    Parameters
    ----------
    redshifts : (n,) array
        Drawn from π(z).
    distances : (n,) array
        In Mpc, sampled under ``distance_prior``.

    Returns
    -------
    (n,) array
    """
    weights = redshifts**2 / hubble_constant(redshifts, distances, cosmology) ** 3 / distances
    if not is_free(distance_prior):
        return weights
    log_prior = log_probability(distance_prior, distances)
    return np.where(np.isfinite(log_prior), weights * np.exp(-log_prior), 0)
