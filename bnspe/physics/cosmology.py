"""Redshift from distance."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


@cache
def _redshift_spline() -> Any:
    from astropy.cosmology import Planck15
    from scipy.interpolate import CubicSpline

    redshifts = np.geomspace(1e-7, 100, 200)
    return CubicSpline(np.log(Planck15.luminosity_distance(redshifts).value), np.log(redshifts))


def redshift(luminosity_distance: ArrayLike) -> NDArray:
    """Give the redshift at a distance in Mpc in bilby's default cosmology, Planck15."""
    return np.exp(_redshift_spline()(np.log(luminosity_distance)))
