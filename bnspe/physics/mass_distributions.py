"""Shapes of the distribution of neutron stars' masses, in solar masses."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from bilby.core.prior import Interped, Prior
from numpy.typing import NDArray
from scipy.special import exprel, ndtr
from scipy.stats import norm

from bnspe.physics.prior import TABLE

#: Like the Galaxy's double neutron stars, like all its pulsars, and without a preference.
NAMED = {
    "galactic": "TruncatedGaussian(1.33, 0.09, 1, 2)",
    "bimodal": "TwoGaussians(1.34, 0.07, 1.8, 0.21, 0.65, 1, 3)",
    "flat": "Uniform(1, 3)",
}


class Shape(NamedTuple):
    """A cumulative distribution, up to a factor and a constant, and its parameters' usual priors.

    Each also has the parameters ``minimum`` and ``maximum``, at which it is cut.
    """

    cumulative: Callable[[NDArray, Mapping[str, float]], NDArray]
    priors: dict[str, str]


def _gaussian(masses: NDArray, values: Mapping[str, float]) -> NDArray:
    return ndtr((masses - values["mean"]) / values["width"])


def _two_gaussians(masses: NDArray, values: Mapping[str, float]) -> NDArray:
    first, second = (ndtr((masses - values[f"mean_{n}"]) / values[f"width_{n}"]) for n in "12")
    return values["share_1"] * first + (1 - values["share_1"]) * second


def _power_law(masses: NDArray, values: Mapping[str, float]) -> NDArray:
    return np.log(masses) * exprel((values["slope"] + 1) * np.log(masses))


_OPEN, _WIDTH = {"minimum": "1", "maximum": "4"}, "Uniform(0.03, 0.6)"
_ENDS = {"minimum": "Uniform(1, 1.4)", "maximum": "Uniform(1.4, 3)"}
SHAPES = {
    "gaussian": Shape(_gaussian, {"mean": "Uniform(1, 2)", "width": _WIDTH} | _OPEN),
    "two_gaussians": Shape(
        _two_gaussians,
        {"mean_1": "Uniform(1, 1.5)", "width_1": _WIDTH, "mean_2": "Uniform(1.5, 2.2)"}
        | {"width_2": _WIDTH, "share_1": "Uniform(0, 1)"}
        | _OPEN,
    ),
    "uniform": Shape(lambda masses, _: masses, _ENDS),
    "power_law": Shape(_power_law, {"slope": "Uniform(-6, 6)"} | _ENDS),
}


def two_gaussians(
    mean_1: float,
    width_1: float,
    mean_2: float,
    width_2: float,
    share_1: float,
    minimum: float,
    maximum: float,
    name: str | None = None,
) -> Prior:
    """Give that shape as a prior; ``share_1`` is the first one's before both are cut."""
    if not (min(width_1, width_2) > 0 and 0 <= share_1 <= 1 and minimum < maximum < np.inf):
        raise ValueError("the widths must be positive, the share from 0 to 1, and the ends ascend")
    grid = np.linspace(minimum, maximum, TABLE)
    first, second = norm.pdf(grid, mean_1, width_1), norm.pdf(grid, mean_2, width_2)
    if not (density := share_1 * first + (1 - share_1) * second).any():
        raise ValueError("both lie outside its range")
    return Interped(grid, density, name=name)
