"""How mergers are spread in redshift, and how many of them a year brings."""

import numpy as np
from bilby.core.prior import Interped, Prior
from bilby.gw.cosmology import get_cosmology
from numpy.typing import NDArray

from bnspe.physics.cosmology import DEFAULT, luminosity_distance, redshift
from bnspe.physics.prior import TABLE, bounds, log_probability

_HIGHEST_REDSHIFT = 20
#: The rate at a prior's near end is extrapolated from these fractions of its range beyond that end.
_NEAR = np.array([0.002, 0.004])
#: Between those two, the rate of any history changes by less than this fraction.
_LARGEST_CHANGE = 0.2


def _volume_per_redshift(redshifts: NDArray, cosmology: str) -> NDArray:
    """Give it in Gpc³, less the fraction by which time at the source runs slow."""
    per_angle = get_cosmology(cosmology).differential_comoving_volume(redshifts).to_value("Gpc3/sr")
    return 4 * np.pi * per_angle / (1 + redshifts)


def madau_dickinson(
    minimum: float,
    maximum: float,
    gamma: float = 2.7,
    kappa: float = 5.6,
    peak: float = 1.9,
    name: str = "redshift",
) -> Prior:
    """Give the redshifts of mergers whose rate has the shape of Madau and Dickinson's history.

    That is (1 + z)^gamma / (1 + ((1 + z) / (1 + peak))^kappa), and the defaults are theirs for the
    formation of stars (arXiv:1403.0007).
    """
    if name != "redshift":
        raise ValueError("MadauDickinson is a prior on redshift, so give it under that name")
    if not (0 <= minimum < maximum <= _HIGHEST_REDSHIFT and peak > -1):
        raise ValueError(f"the redshifts must ascend, from 0 to {_HIGHEST_REDSHIFT}")
    redshifts = np.linspace(minimum, maximum, TABLE)
    rates = (1 + redshifts) ** gamma / (1 + ((1 + redshifts) / (1 + peak)) ** kappa)
    return Interped(redshifts, rates * _volume_per_redshift(redshifts, DEFAULT), name=name)


def effective_volume(distances: Prior, cosmology: str) -> float | None:
    """Give the mergers in a year for a rate of 1 / Gpc³ / year at a prior's nearest distance.

    Give None for a prior that is not even in volume there.
    """
    low, high = bounds(distances)
    places = low + _NEAR * (high - low)
    redshifts = redshift(places, cosmology)
    step = 1e-4 * redshifts
    per_redshift = (luminosity_distance(redshifts + step, cosmology) - places) / step
    densities = np.exp(log_probability(distances, places)) * per_redshift
    near, further = densities / _volume_per_redshift(redshifts, cosmology)
    is_even = abs(further - near) < _LARGEST_CHANGE * near
    return float(1 / (2 * near - further)) if is_even else None
