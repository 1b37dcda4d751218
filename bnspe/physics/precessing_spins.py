"""A prior on bilby's six spin parameters, as one on the aligned spins times one on the rest.

The first stage samples the aligned spins alone. The correction's tables of intrinsic samples end in
the further `COLUMNS`, which count from the heavier star.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from bilby.core.prior import Prior
from numpy.typing import NDArray

from bnspe.physics.parameters import BOTH_SPINS, heavier_first, source_arguments
from bnspe.physics.prior import bounds, is_free, log_probability, rescale
from bnspe.physics.spins import aligned_prior
from surrogate.precession import IN_PLANE

COLUMNS = (*IN_PLANE, "phi_jl")
#: Where they lie in such a table: all of them, those that shape the waveform, and the last.
PRECESSION, IN_PLANE_SPINS, PHI_JL = slice(-4, None), slice(-4, -1), -1
_AZIMUTHS = ("phi_12", "phi_jl")
#: An in-plane spin is drawn from a histogram of its prior with so many bins.
_BINS = 48
#: This fraction is drawn evenly over the bins, which crowd towards 0 as the prior of a small spin
#: does. The draws then also cover slightly other aligned spins.
_EVEN_FRACTION = 0.1


@dataclass(frozen=True)
class _Spin:
    """One star's priors on the size and the tilt."""

    size: Prior
    tilt: Prior

    @cached_property
    def aligned(self) -> Prior:
        return aligned_prior("chi", self.size, self.tilt)

    @property
    def is_free(self) -> bool:
        """Tell whether the in-plane spin varies at a given aligned spin."""
        return is_free(self.size) and (is_free(self.tilt) or not is_free(self.aligned))

    def implied(self, chi: NDArray) -> NDArray:
        """Give the in-plane spin that is not free."""
        if is_free(self.size):
            return chi * math.tan(self.tilt.peak)
        return np.sqrt(np.maximum(self.size.peak**2 - chi**2, 0))

    def log_joint(self, chi: NDArray, in_plane: NDArray) -> NDArray:
        """Give the log density of a free in-plane spin, and of the aligned one if that is free."""
        if not is_free(self.tilt):
            return log_probability(self.size, in_plane)
        size = np.hypot(chi, in_plane)
        density = log_probability(self.size, size) - np.log(np.maximum(size, 1e-300))
        return density + log_probability(self.tilt, np.arctan2(in_plane, chi))

    def log_aligned(self, chi: NDArray) -> NDArray:
        return log_probability(self.aligned, chi) if is_free(self.aligned) else np.zeros(len(chi))

    def draw(self, chi: NDArray, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """Give free in-plane spins that nearly follow the prior, and their true log density."""
        (least, most), tilts = bounds(self.size), np.array(bounds(self.tilt))
        sines = np.sin([*tilts, np.clip(np.pi / 2, *tilts)])
        low, high = least * sines.min(), most * sines.max()
        edges = low + (high - low) * np.linspace(0, 1, _BINS + 1) ** 3
        widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        chances = widths * (
            np.exp(self.log_joint(*np.broadcast_arrays(chi[:, None], middles))) + 1e-300
        )
        chances *= (1 - _EVEN_FRACTION) / chances.sum(axis=1, keepdims=True)
        chances += _EVEN_FRACTION / _BINS
        bins = np.sum(np.cumsum(chances[:, :-1], axis=1) < rng.random((len(chi), 1)), axis=1)
        drawn = edges[bins] + widths[bins] * rng.random(len(chi))
        return drawn, np.log(chances[np.arange(len(chi)), bins] / widths[bins])


@dataclass(frozen=True)
class SpinPrior:
    """The user's ``priors`` on both azimuths, and on the size and the tilt of each tilted star.

    If either star may be the heavier, both have the same ones.
    """

    priors: Mapping[str, Prior]

    @cached_property
    def _spins(self) -> dict[int, _Spin]:
        """Give those of the tilted stars, by their places among the `COLUMNS`."""
        return {
            place: _Spin(self.priors[f"a_{star}"], self.priors[f"tilt_{star}"])
            for place, star in enumerate("12")
            if f"a_{star}" in self.priors
        }

    @cached_property
    def free(self) -> list[int]:
        """Give the places of the `COLUMNS` that vary at given aligned spins."""
        azimuths = [COLUMNS.index(name) for name in _AZIMUTHS if is_free(self.priors[name])]
        return [place for place, spin in self._spins.items() if spin.is_free] + azimuths

    @property
    def largest(self) -> tuple[float, float]:
        """Bound each star's in-plane spin."""
        first, second = (self.priors.get(name) for name in ("a_1", "a_2"))
        return first.maximum if first else 0.0, second.maximum if second else 0.0

    def stated(self, priors: Mapping[str, Prior]) -> dict[str, Prior]:
        """Put its own in the place of the priors on the aligned spins."""
        replaced = {f"chi_{place + 1}" for place in self._spins}
        return {name: x for name, x in priors.items() if name not in replaced} | dict(self.priors)

    def completed(self, aligned_samples: NDArray, free: NDArray) -> tuple[NDArray, NDArray]:
        """Append the `COLUMNS` to binaries, from the (n_samples, n_free) values of those `free`.

        The second result is their log density, given the aligned spins.
        """
        chis = heavier_first(aligned_samples)[:, BOTH_SPINS].T
        columns, total = np.zeros((len(free), len(COLUMNS))), np.zeros(len(free))
        columns[:, self.free] = free
        for place, spin in self._spins.items():
            if spin.is_free:
                with np.errstate(invalid="ignore"):  # both are minus infinity outside the prior
                    total += spin.log_joint(chis[place], columns[:, place])
                    total -= spin.log_aligned(chis[place])
            else:
                columns[:, place] = spin.implied(chis[place])
        for name in _AZIMUTHS:
            if is_free(prior := self.priors[name]):
                total += log_probability(prior, columns[:, COLUMNS.index(name)])
            else:
                columns[:, COLUMNS.index(name)] = prior.peak
        total[~np.isfinite(total)] = -np.inf
        return np.hstack([aligned_samples, columns]), total

    def draw(self, aligned_samples: NDArray, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """Give values for `completed` that nearly follow the prior, and their log density."""
        chis = heavier_first(aligned_samples)[:, BOTH_SPINS].T
        free, total = np.empty((len(aligned_samples), len(self.free))), np.zeros(chis.shape[1])
        for column, place in enumerate(self.free):
            if place in self._spins:
                free[:, column], density = self._spins[place].draw(chis[place], rng)
            else:
                prior = self.priors[COLUMNS[place]]
                free[:, column] = rescale(prior, rng.random(len(free)))
                density = log_probability(prior, free[:, column])
            total += density
        return free, total

    def log_aligned(self, aligned_samples: NDArray) -> NDArray:
        """Give the part of a first stage's log prior that its own priors replace."""
        chis = heavier_first(aligned_samples)[:, BOTH_SPINS].T
        return np.sum([spin.log_aligned(chis[n]) for n, spin in self._spins.items()], axis=0)


def angles_of(intrinsic_samples: NDArray) -> dict[str, NDArray]:
    """Give bilby's six spin parameters, heavier star first, of a table that has the `COLUMNS`."""
    chi_1, chi_2 = heavier_first(intrinsic_samples)[:, BOTH_SPINS].T
    first, second, phi_12, phi_jl = intrinsic_samples[:, PRECESSION].T
    named = {"phi_12": phi_12, "phi_jl": phi_jl}
    for star, chi, in_plane in (("1", chi_1, first), ("2", chi_2, second)):
        named |= {f"a_{star}": np.hypot(chi, in_plane), f"tilt_{star}": np.arctan2(in_plane, chi)}
    return named


def columns_of(values: Mapping[str, Any]) -> NDArray:
    """Give the (n_samples, 4) `COLUMNS` of named spins, whose heavier star is the first."""
    values = source_arguments(values) | dict(values)
    in_plane = (values[f"a_{star}"] * np.sin(values[f"tilt_{star}"]) for star in "12")
    return np.column_stack(np.broadcast_arrays(*in_plane, *(values[name] for name in _AZIMUTHS)))


def view_phases(theta_jn: NDArray, phi_jl: NDArray, tilts: NDArray) -> tuple[NDArray, NDArray]:
    """Give a quarter of the phase that bilby's convention takes from each circular polarization.

    It counts from the orbit at the reference frequency, whose tan(β/2) is ``tilts``, not from J.
    """
    cosine, sine, tilts = (
        np.cos(theta_jn / 2),
        np.sin(theta_jn / 2),
        1j * tilts * np.exp(-1j * phi_jl),
    )
    return np.angle(cosine + sine * tilts), np.angle(sine - cosine * tilts)
