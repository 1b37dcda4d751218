"""The error of a waveform's tides, as four independent standard normal parameters ε.

The first two change each star's Λ before the model takes it::

    Λ → Λ exp(a ε₁ + b ε₂ u),    u = ln((Λ + 100) / 500)

They are thus exactly degenerate with Λ, and no signal, however loud, can calibrate them. The other
two add phases that are nearly orthogonal to Λ̃, and that a loud signal can measure.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import Prior, TruncatedGaussian
from numpy.typing import NDArray

from surrogate.domain import SOLAR_MASS_SECONDS

#: Of the file that ``bnspe uncertainty`` writes.
FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("uncertainty.json")
OF_TIDES = ("tidal_error_1", "tidal_error_2")
OF_PHASE = ("tidal_error_3", "tidal_error_4")
TIDAL_ERRORS = (*OF_TIDES, *OF_PHASE)
#: The phases have so many powers of x = (π M f)^(2/3).
TERMS = 4
#: A run's priors must be finite, and end at so many standard deviations.
_REACH = 5.0
#: The polynomials are in x over this, which is near 700 Hz for usual stars.
_USUAL_X = 0.1
#: They level off at this x, by which all stars have merged.
_LARGEST_X = 0.2
#: The trend vanishes at this Λ.
_USUAL_TIDE = 400.0
#: It levels off below this one.
_SMALL_TIDE = 100.0


def trend_variable(tides: Any) -> Any:
    """Give u for some Λ."""
    return np.log((tides + _SMALL_TIDE) / (_USUAL_TIDE + _SMALL_TIDE))


def phase_terms(
    frequencies: NDArray, total_mass: Any, symmetric_mass_ratio: Any, lambda_tilde: Any
) -> tuple[NDArray, NDArray]:
    """Give the leading tidal phase in rad, and the variable of the polynomials that multiply it.

    That phase is (117 / 256 η) Λ̃ x^(5/2) (Flanagan and Hinderer, arXiv:0709.1915). The arguments
    broadcast together, in Hz and solar masses.
    """
    x = np.cbrt(np.pi * SOLAR_MASS_SECONDS * total_mass) ** 2 * np.cbrt(frequencies) ** 2
    fourth = np.square(np.square(x / _LARGEST_X))
    x = x / np.sqrt(np.sqrt(np.sqrt(1 + fourth * fourth)))
    return 117 / 256 * lambda_tilde / symmetric_mass_ratio * x * x * np.sqrt(x), x / _USUAL_X


@dataclass(frozen=True)
class Uncertainty:
    """The size of each error. Calling it gives the phases, as a correction does.

    Attributes
    ----------
    size, trend
        a and b.
    shapes : (2, TERMS) nested tuple
        The polynomials of ε₃ and ε₄, from the lowest power.
    path
        That of a user's file.
    scale
        The key ``uncertainty_scale``, which multiplies all of them.
    """

    size: float
    trend: float
    shapes: tuple[tuple[float, ...], ...]
    path: str | None = None
    scale: float = 1.0

    @classmethod
    def of(cls, content: Mapping[str, Any]) -> Uncertainty:
        """Take the content of its file."""
        return cls(content["size"], content["trend"], tuple(map(tuple, content["shapes"])))

    @property
    def keys(self) -> dict[str, Any]:
        """Give the keys of a config that has it."""
        return {"uncertainty": self.path or True, "uncertainty_scale": self.scale}

    def changed(self, tides: Any, first: Any, second: Any) -> Any:
        """Give the Λ that the model takes, for true Λ, ε₁ and ε₂, which broadcast together."""
        exponent = self.size * first + self.trend * second * trend_variable(np.maximum(tides, 0))
        return tides * np.exp(self.scale * exponent)

    def relative_error(self, tide: float) -> float:
        """Give the standard deviation that it adds to the log of a Λ."""
        return self.scale * float(np.hypot(self.size, self.trend * trend_variable(tide)))

    def __call__(
        self,
        frequencies: NDArray,
        total_mass: NDArray,
        symmetric_mass_ratio: NDArray,
        lambda_tilde: NDArray,
        tidal_error_3: Any = 0.0,
        tidal_error_4: Any = 0.0,
    ) -> NDArray:
        leading, x = phase_terms(frequencies, total_mass, symmetric_mass_ratio, lambda_tilde)
        polynomial = 0.0
        for third, fourth in zip(*(shape[::-1] for shape in self.shapes), strict=True):
            polynomial = polynomial * x + self.scale * (
                third * tidal_error_3 + fourth * tidal_error_4
            )
        return leading * polynomial


@cache
def shipped() -> Uncertainty:
    """Give that of the current models."""
    return Uncertainty.of(json.loads(SHIPPED.read_text(encoding="utf-8")))


def error_priors() -> dict[str, Prior]:
    """Give those of `TIDAL_ERRORS` in a run."""
    return {name: TruncatedGaussian(0, 1, -_REACH, _REACH, name) for name in TIDAL_ERRORS}
