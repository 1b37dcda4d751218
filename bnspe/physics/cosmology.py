"""Redshift from distance."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: As in bilby.
DEFAULT = "Planck15"


def cosmology_of(priors: Mapping[str, Any]) -> str:
    """Give bilby's name for the cosmology of the distance prior, or `DEFAULT` if it has none."""
    own = getattr(priors.get("luminosity_distance"), "cosmology", None)
    return DEFAULT if own is None else own.name


@cache
def _splines(cosmology: str) -> tuple[Any, Any]:
    from bilby.gw.cosmology import get_cosmology
    from scipy.interpolate import CubicSpline

    redshifts = np.geomspace(1e-7, 100, 200)
    logs = np.log(get_cosmology(cosmology).luminosity_distance(redshifts).value), np.log(redshifts)
    return CubicSpline(*logs), CubicSpline(*logs[::-1])


def redshift(luminosity_distance: ArrayLike, cosmology: str) -> NDArray:
    """Give the redshift at a distance in Mpc."""
    distance = np.asarray(luminosity_distance)
    return np.exp(_splines(cosmology)[0](np.log(np.maximum(distance, 1e-3))))


def luminosity_distance(redshift: ArrayLike, cosmology: str) -> NDArray:
    """Give the distance in Mpc at a redshift."""
    return np.exp(_splines(cosmology)[1](np.log(redshift)))
