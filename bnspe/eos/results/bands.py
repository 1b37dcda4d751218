"""Radius and Λ against mass, and pressure against density, as quantiles over many hypotheses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.eos.likelihood import Hypothesis
from bnspe.physics.stars.units import DYNE_PER_CM2, GRAM_PER_CM3, SATURATION

#: In solar masses, and in g/cm³ of rest mass.
MASSES = np.round(np.arange(0.8, 3.5, 0.02), 2)
DENSITIES = np.geomspace(0.5, 8, 81) * SATURATION / GRAM_PER_CM3
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
#: The columns of ``curves.csv`` for those, and its quantities with their grids.
_HEADINGS = [f"{100 * fraction:.0f}%" for fraction in QUANTILES]
_GRIDS = {"radius": MASSES, "lambda": MASSES, "pressure": DENSITIES}
#: A band ends where less than this fraction of the hypotheses still has a star, or so dense a one.
_LEAST_FRACTION = 0.2


@dataclass(frozen=True)
class Bands:
    """By each of `QUANTILES`, and by mass or density: km, Λ and dyn/cm², or NaN."""

    radius: NDArray
    deformability: NDArray
    pressure: NDArray

    @classmethod
    def of(cls, hypotheses: Sequence[Hypothesis]) -> "Bands":
        """Take the quantiles over those that have a star there."""
        curves = map(np.array, zip(*map(_curves, hypotheses), strict=True))
        return cls(*map(_quantiles, curves))


def _curves(hypothesis: Hypothesis) -> tuple[NDArray, NDArray, NDArray]:
    stars, matter = hypothesis.stars, hypothesis.matter
    exists, pressure = np.where(stars.has(MASSES), 1, np.nan), np.full(len(DENSITIES), np.nan)
    if matter is not None:
        pressure = matter.pressure_at(DENSITIES * GRAM_PER_CM3)
        central = np.interp(stars.central_enthalpy[-1], matter.enthalpy, matter.pressure)
        pressure[pressure > central] = np.nan
    return (
        stars.radii(MASSES) * exists,
        stars.deformabilities(MASSES) * exists,
        pressure / DYNE_PER_CM2,
    )


def _quantiles(curves: NDArray) -> NDArray:
    out, is_known = np.full((len(QUANTILES), curves.shape[1]), np.nan), np.isfinite(curves)
    for column in np.flatnonzero(is_known.mean(axis=0) >= _LEAST_FRACTION):
        out[:, column] = np.quantile(curves[is_known[:, column], column], QUANTILES)
    return out


def encode(bands: dict[str, Bands]) -> bytes:
    """Give ``curves.csv``, with a row for each distribution, quantity and mass or density."""
    tables = [
        pd.DataFrame(values.T, columns=_HEADINGS)
        .assign(distribution=name, quantity=quantity, at=grid)
        .dropna()
        for name, each in bands.items()
        for (quantity, grid), values in zip(
            _GRIDS.items(), (each.radius, each.deformability, each.pressure), strict=True
        )
    ]
    table = pd.concat(tables).set_index(["distribution", "quantity", "at"])
    return table.to_csv(float_format="%.6g").encode()


def decode(table: pd.DataFrame) -> dict[str, Bands]:
    """Undo `encode`, from the file as pandas reads it."""

    def band(rows: pd.DataFrame, quantity: str, grid: NDArray) -> NDArray:
        own = rows[rows["quantity"] == quantity]
        values = np.full((len(QUANTILES), len(grid)), np.nan)
        places = np.abs(np.log(own["at"].to_numpy(float)[:, None] / grid)).argmin(axis=1)
        values[:, places] = own[_HEADINGS].to_numpy(float).T
        return values

    return {
        str(name): Bands(*(band(rows, quantity, grid) for quantity, grid in _GRIDS.items()))
        for name, rows in table.groupby("distribution")
    }
