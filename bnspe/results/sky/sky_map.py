"""A HEALPix map whose pixels are as fine as the density needs, and its FITS file."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import astropy_healpix as healpix
import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from bnspe.results.sky import distances
from bnspe.results.sky.area import SQUARE_DEGREES
from bnspe.results.sky.kernels import Kernels

#: Of the file, whose layout is ligo.skymap's.
FORMAT_VERSION = 1
#: The orders of the coarsest and the finest pixels, which are 3.7° and 0.8" wide.
_COARSEST, _FINEST = 4, 18
#: A pixel is split while it is wider than this fraction of a Gaussian that reaches it.
_RESOLUTION = 0.9
#: So many points, out to so many standard deviations, find the pixels that the Gaussians reach.
_SCOUTS, _SCOUTED = 2**18, 4.0


@dataclass(frozen=True)
class SkyMap:
    """Nested pixels that tile the sky, in the order of their places at the finest level.

    The ``density`` is per steradian, and the distance's ``mean`` and ``deviation`` are in Mpc.
    """

    orders: NDArray
    indices: NDArray
    density: NDArray
    mean: NDArray
    deviation: NDArray

    @classmethod
    def of(cls, ra: NDArray, dec: NDArray, distance: NDArray) -> "SkyMap":
        """Estimate it from samples of equal weight."""
        kernels = Kernels.fit(ra, dec, distance)
        orders, indices = _mesh(kernels)
        density, *sums = kernels.at(_centres(orders, indices)).T
        # Where no Gaussian reaches, the distance is that of all the samples.
        mean, square = (
            np.divide(x, density, out=np.full(len(x), np.mean(distance**n)), where=density > 0)
            for n, x in enumerate(sums, start=1)
        )
        deviation = np.sqrt(np.maximum(square - mean**2, 0))
        return cls(orders, indices, density / (density @ _areas(orders)), mean, deviation)

    @property
    def centres(self) -> NDArray:
        """Give the pixels' unit vectors."""
        return _centres(self.orders, self.indices)

    @cached_property
    def levels(self) -> NDArray:
        """Give the probability of each pixel and all denser ones."""
        order, levels = np.argsort(-self.density), np.empty(len(self.density))
        levels[order] = np.cumsum((self.density * _areas(self.orders))[order])
        return levels

    def area(self, fraction: float) -> float:
        """Give that of the smallest region with this probability, in square degrees."""
        order = np.argsort(-self.density)
        areas = np.cumsum(_areas(self.orders)[order])
        return float(SQUARE_DEGREES * np.interp(fraction, self.levels[order], areas))

    def levels_at(self, directions: NDArray) -> NDArray:
        """Give the `levels` at unit vectors."""
        starts = _first_places(self.orders, self.indices)
        return self.levels[np.searchsorted(starts, _places(directions), side="right") - 1]

    @property
    def distance(self) -> tuple[float, float]:
        """Give its mean and standard deviation over the whole sky."""
        fractions = self.density * _areas(self.orders)
        mean = fractions @ self.mean
        return float(mean), float(
            np.sqrt(fractions @ (self.deviation**2 + (self.mean - mean) ** 2))
        )

    def encode(self, header: Mapping[str, Any]) -> bytes:
        """Give the multi-order FITS file."""
        layers = distances.layers(self.mean, self.deviation)
        units = {"PROBDENSITY": "sr-1", "DISTMU": "Mpc", "DISTSIGMA": "Mpc", "DISTNORM": "Mpc-2"}
        columns = [
            fits.Column("UNIQ", "K", array=healpix.level_ipix_to_uniq(self.orders, self.indices))
        ]
        columns += [
            fits.Column(name, "D", unit, array=values)
            for (name, unit), values in zip(units.items(), (self.density, *layers), strict=True)
        ]
        table, buffer = fits.BinTableHDU.from_columns(columns), io.BytesIO()
        table.header.update(PIXTYPE="HEALPIX", ORDERING="NUNIQ", COORDSYS="C", INDXSCHM="EXPLICIT")
        table.header.update(MOCORDER=int(self.orders.max()), CREATOR="bnspe", **header)
        table.header["DISTMEAN"], table.header["DISTSTD"] = self.distance
        table.header["BNSPEFMT"] = FORMAT_VERSION, "bnspe's version of this format"
        table.writeto(buffer)
        return buffer.getvalue()


def _areas(orders: NDArray) -> NDArray:
    return np.pi / 3 / 4.0**orders


def _centres(orders: NDArray, indices: NDArray) -> NDArray:
    return np.column_stack(healpix.healpix_to_xyz(indices, 2**orders, order="nested"))


def _places(directions: NDArray) -> NDArray:
    return healpix.xyz_to_healpix(*np.moveaxis(directions, -1, 0), 2**_FINEST, order="nested")


def _first_places(orders: NDArray, indices: NDArray) -> NDArray:
    return indices << 2 * (_FINEST - orders)


def _mesh(kernels: Kernels) -> tuple[NDArray, NDArray]:
    """Split pixels from the coarsest on, and give the orders and indices of those that are left."""
    rng, shape = np.random.default_rng(0), (len(kernels.weights), _SCOUTS // len(kernels.weights))
    radii, angles = _SCOUTED * np.sqrt(rng.random(shape)), rng.uniform(0, 2 * np.pi, shape)
    scouts = _places(kernels.drawn(np.dstack([radii * np.cos(angles), radii * np.sin(angles)])))
    thinnest, indices, left = kernels.widths.min(axis=1), np.arange(12 * 4**_COARSEST), []
    for order in range(_COARSEST, _FINEST + 1):
        is_unresolved = np.sqrt(_areas(np.array(order))) > _RESOLUTION * thinnest
        reached = scouts[is_unresolved & (order < _FINEST)] >> 2 * (_FINEST - order)
        is_split = np.isin(indices, np.unique(reached))
        left.append([np.full(np.count_nonzero(~is_split), order), indices[~is_split]])
        indices = (4 * indices[is_split, None] + np.arange(4)).ravel()
    orders, indices = np.hstack(left)
    ranks = np.argsort(_first_places(orders, indices))
    return orders[ranks], indices[ranks]
