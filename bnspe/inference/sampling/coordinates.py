"""Coordinates in which a posterior is nearly an ellipsoid.

The data measure combinations of the post-Newtonian phase coefficients, so the coordinates are
those combinations, from the least to the best measured:

- the log of the mass ratio;
- for spins and for tides, the place between the two stars' limits at a given weighted sum;
- the sum for the tides, which is Λ̃;
- the sum for the spins, sheared by the mass ratio so that it fixes the 1.5PN phase that is seen;
- the whole phase along the Newtonian term, in rad of root-mean-square dephasing.

Each depends only on those before it, so the Jacobian is a product, and the user's prior is kept
exactly. A parameter whose partner is fixed serves as its own coordinate. So does a new parameter of
added physics, and the last two coordinates then hold its part of the phase too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.band import Band
from bnspe.physics import parameters, post_newtonian
from bnspe.physics.calibration import Calibration
from bnspe.physics.fixed_eos import NOMINAL_TIDE
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.post_newtonian import MASS_POWERS
from bnspe.physics.prior import IntrinsicPrior, bounds
from bnspe.physics.waveforms.waveform import Waveform
from surrogate.domain import SOLAR_MASS_SECONDS
from surrogate.forms import PN_POWERS
from surrogate.packed import pn_functions

_NOT_TIDAL = MASS_POWERS < 1
_SPIN_TERM = PN_POWERS.index(-2)
#: Draws that give the prior's widths to a few percent, as only scales are needed.
_WIDTH_DRAWS = 512
#: The phase is smooth enough for so many frequencies to give its metric.
_METRIC_NODES = 48
#: The post-Newtonian series is trusted up to this pi M f.
_INSPIRAL_END = 0.04
#: It is trusted on these first nodes in any case.
_INSPIRAL_NODES = 8
#: The tides at which the spins' coordinate is defined.
_SPIN_MAP_TIDES = (2.0, 2.0)
#: A spin that is small enough for a derivative.
_SPIN_STEP = 1e-3
#: Newton's method starts within a few percent of the mass, so these steps are enough.
_NEWTON_STEPS = 5
#: Its last step in the log of the mass must be below this.
_NEWTON_RESIDUAL = 1e-8
#: Derivatives step by this fraction of a width.
_DERIVATIVE_STEP = 1e-4
#: The chirp's width counts as at most so many radians.
_CHIRP_WIDTH = 10
#: A prior is thin if it leaves a coordinate less than this fraction of what the others give it.
_THIN = 0.02
#: A star's mass, or their sum, is thin within this range, in solar masses.
_THIN_MASS = 2e-3


@dataclass(frozen=True)
class _Pair:
    """Two parameters in one range, as a weighted sum and a place from 0 to 1 at that sum."""

    low: float
    high: float

    def _limits(self, total: NDArray, a: NDArray, b: NDArray) -> tuple[NDArray, NDArray]:
        least = np.maximum(self.low, (total - b * self.high) / a)
        return least, np.minimum(self.high, (total - b * self.low) / a) - least

    def split(self, total: NDArray, place: NDArray, a: NDArray, b: NDArray) -> tuple[NDArray, ...]:
        least, span = self._limits(total, a, b)
        first = least + place * span
        return first, (total - a * first) / b, np.maximum(span, 0) / b

    def join(self, first: NDArray, second: NDArray, a: NDArray, b: NDArray) -> tuple[NDArray, ...]:
        total = a * first + b * second
        least, span = self._limits(total, a, b)
        return total, np.clip((first - least) / np.maximum(span, 1e-300), 0, 1)


def _is_thin(
    ranges: Mapping[str, tuple[float, float]], sampled: tuple[str, str], pair: tuple[str, str]
) -> bool:
    """Tell whether a ``sampled`` parameter has next to none of the range that a `_Pair` spans."""
    whole = np.ptp([ranges[name] for name in pair])
    return bool(min(np.ptp(ranges[name]) for name in sampled) < _THIN * whole)


def _spin_weights(ratio: NDArray) -> tuple[NDArray, NDArray]:
    """Give each spin's weight in the 1.5PN phase; at equal masses they sum to 1."""
    first, second = (x * (25 + 38 / 3 * x) * 3 / 94 for x in (1 / (1 + ratio), ratio / (1 + ratio)))
    return first, second


class Coordinates:
    """The map between points and binaries, for a prior and a band.

    Where the stars' labels can be exchanged, only the heavier-first half is used, and it carries
    the prior of both halves. The phase of new parameters is taken at a ``chirp_mass``.

    Attributes
    ----------
    names, limits
        The coordinates, and the hard bounds of each, which may be infinite.
    widths
        The standard deviation of each under the prior.
    """

    def __init__(
        self,
        prior: IntrinsicPrior,
        waveform: Waveform,
        band: Band,
        calibrations: Mapping[int, Calibration] | None = None,
        chirp_mass: float | None = None,
    ) -> None:
        self.prior, self._waveform = prior, waveform
        self.chirp_mass = chirp_mass or float(np.sqrt(np.prod(prior.ranges["chirp_mass"])))
        free, fixed, ranges = prior.free, prior.fixed, prior.ranges
        scale, partner = prior.mass_names
        self._set_metric(band)
        self._has_chirp = scale in free and (partner == "mass_ratio" or partner in free)
        self._has_chirp = self._has_chirp and not self._has_thin_masses()
        self._pairs = {
            kind: _Pair(min(ranges[a][0], ranges[b][0]), max(ranges[a][1], ranges[b][1]))
            for kind, names, (a, b) in (
                ("spin", ("chi_1", "chi_2"), ("chi_1", "chi_2")),
                ("tide", prior.tide_names, ("lambda_1", "lambda_2")),
            )
            if all(name in free for name in names) and not _is_thin(ranges, names, (a, b))
        }

        def exchangeable(kind: str, a: str, b: str) -> bool:
            return kind in self._pairs or (a in fixed and fixed[a] == fixed.get(b))

        self._folded = (
            partner == "mass_2"
            and self._has_chirp
            and (prior.tide_names[0] != "lambda_1" or exchangeable("tide", *prior.tide_names))
            and exchangeable("spin", "chi_1", "chi_2")
        )
        limits: dict[str, tuple[float, float]] = {}
        if self._has_chirp and partner in free:
            low, high = np.log(ranges["mass_ratio"])
            limits["ratio"] = (min(low, -high), 0.0) if self._folded else (low, high)
        covered = {
            *(prior.mass_names if self._has_chirp else ()),
            *(prior.tide_names if "tide" in self._pairs else ()),
            *(("chi_1", "chi_2") if "spin" in self._pairs else ()),
        }
        self._plain = [name for name in free if name not in covered]
        limits |= {f"{kind}_place": (0.0, 1.0) for kind in self._pairs}
        limits |= {name: bounds(free[name]) for name in self._plain[::-1]}
        sums = [*list(self._pairs)[::-1], *(["chirp"] if self._has_chirp else [])]
        limits |= dict.fromkeys(sums, (-np.inf, np.inf))
        self.names, self.limits = list(limits), np.array(list(limits.values()))

        self._bends = _phase_errors(band, self._nodes, calibrations or {})
        self.widths = self.draw(_WIDTH_DRAWS, np.random.default_rng(0)).std(axis=0)

    def _has_thin_masses(self) -> bool:
        """Tell whether a prior on a mass is a thin sheet in these coordinates.

        Few draws would fall on it, so the prior's own parameters serve instead.
        """
        prior, ranges = self.prior, self.prior.ranges
        if "chirp_mass" not in prior.free:
            widths = [np.ptp(ranges[name]) for name in prior.mass_names if name != "mass_ratio"]
            return bool(min(widths) < min(_THIN_MASS, _THIN * np.ptp(ranges["mass_ratio"])))
        shapes = prior.draw(_WIDTH_DRAWS, np.random.default_rng(0))
        longest, shortest = (
            self.chirp(parameters.with_chirp_mass(shapes, np.full(len(shapes), mass)))
            for mass in ranges["chirp_mass"]
        )
        return bool(np.abs(longest - shortest).mean() < min(_THIN * longest.std(), 1.0))

    def _set_metric(self, band: Band) -> None:
        self._nodes = np.geomspace(band.frequencies[0], band.frequencies[-1], _METRIC_NODES)
        self._weights = band.quadrature(self._nodes) * self._nodes ** (-2 * NEWTONIAN_SLOPE)
        x = np.pi * SOLAR_MASS_SECONDS * self._nodes
        early = x * self.prior.ranges["total_mass"][1] < _INSPIRAL_END
        early[:_INSPIRAL_NODES] = True
        weights = self._weights * self._nodes ** (2 * NEWTONIAN_SLOPE) * early
        functions = pn_functions(x) * _NOT_TIDAL[:, None]
        functions = _without_time_and_phase(functions, self._nodes, weights / weights.sum())
        newtonian = functions[0] / np.linalg.norm(functions[0])
        self._along_chirp = functions @ newtonian
        functions -= np.outer(self._along_chirp, newtonian)
        self._along_spin = functions @ functions[_SPIN_TERM]
        roots = np.sqrt(weights / weights.sum())
        self._onto_terms = np.column_stack([newtonian, functions[_SPIN_TERM]]) * roots[:, None]

    def _added(self, values: Mapping[str, NDArray], ratio: NDArray) -> NDArray:
        """Give the (2, n_samples) parts of the new parameters' phase along the chirp and the spin.

        They depend on nothing but the mass ratio besides, so they only shift those coordinates.
        """
        new, ranges = self.prior.new_parameters, self.prior.ranges
        if not self.prior.free.keys() & set(new):
            return np.zeros((2, len(ratio)))
        typical: dict[str, Any] = {
            "chirp_mass": self.chirp_mass,
            "lambda_1": NOMINAL_TIDE,
            "lambda_2": NOMINAL_TIDE,
        }
        low, high = ranges["mass_ratio"]
        typical["mass_ratio"] = np.clip(
            np.nan_to_num(ratio), min(low, 1 / high), max(high, 1 / low)
        )
        intrinsic_samples = parameters.to_intrinsic(
            {**{x: np.nan_to_num(values[x]) for x in new}, **typical}, new
        )
        return -(self._waveform.added_phase(self._nodes, intrinsic_samples) @ self._onto_terms).T

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Draw points from the prior."""
        return self.to_points(self.prior.draw(count, rng))

    def chirp(self, intrinsic_samples: NDArray) -> NDArray:
        """Give the phase along the Newtonian term, whether or not it is a coordinate."""
        values = parameters.named(intrinsic_samples, self.prior.new_parameters)
        return (
            self._usual_chirp(intrinsic_samples)
            + self._added(values, values["mass_2"] / values["mass_1"])[0]
        )

    def _usual_chirp(self, intrinsic_samples: NDArray) -> NDArray:
        series = post_newtonian.coefficients_of(intrinsic_samples)
        return (
            series * parameters.total_mass(intrinsic_samples)[:, None] ** MASS_POWERS
        ) @ self._along_chirp

    def _newtonian_mass(self, chirp: NDArray, ratio: NDArray) -> NDArray:
        return (chirp * ratio / (1 + ratio) ** 2 / (3 / 128 * self._along_chirp[0])) ** -0.6

    def _spin_map(
        self, chirp: NDArray | None, ratio: NDArray, added: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Give the slope and offset that turn the spins' sum into its coordinate."""
        if chirp is None:
            return np.ones_like(ratio), np.zeros_like(ratio)

        def seen(ratio: NDArray) -> tuple[NDArray, NDArray]:
            scale = self._newtonian_mass(chirp, ratio)[:, None] ** MASS_POWERS * self._along_spin
            still, turning = (
                post_newtonian.coefficients(ratio, *_SPIN_MAP_TIDES, chi, chi) * scale
                for chi in (0.0, _SPIN_STEP)
            )
            step = _SPIN_STEP * sum(_spin_weights(ratio))
            return still.sum(axis=1), (turning - still).sum(axis=1) / step

        (offset, slope), (origin, unit) = seen(ratio), seen(np.ones_like(ratio))
        return slope / unit, (offset + added - origin) / unit

    def to_points(self, intrinsic_samples: NDArray) -> NDArray:
        """Give the coordinates of binaries."""
        intrinsic_samples = self.prior.with_nominal_tides(intrinsic_samples)
        intrinsic_samples = (
            parameters.heavier_first(intrinsic_samples) if self._folded else intrinsic_samples
        )
        values = parameters.describe(intrinsic_samples, self.prior.new_parameters)
        ratio, chirp = values["mass_ratio"], self._usual_chirp(intrinsic_samples)
        along_chirp, along_spin = self._added(values, ratio)
        values |= {"ratio": np.log(ratio), "chirp": chirp + along_chirp}
        if "tide" in self._pairs:
            a, b, _, _ = parameters.tidal_weights(1.0, ratio)
            values["tide"], values["tide_place"] = self._pairs["tide"].join(
                values["lambda_1"], values["lambda_2"], a, b
            )
        if "spin" in self._pairs:
            total, place = self._pairs["spin"].join(
                values["chi_1"], values["chi_2"], *_spin_weights(ratio)
            )
            slope, offset = self._spin_map(chirp if self._has_chirp else None, ratio, along_spin)
            values["spin"], values["spin_place"] = slope * total + offset, place
        return np.column_stack([values[name] for name in self.names])

    def to_intrinsic(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Give the binaries at points, and the log of the prior's density in these coordinates."""
        with np.errstate(all="ignore"):
            intrinsic_samples, jacobian = self._unfold(points)
            density = self.prior.log_density(intrinsic_samples)
            if self._folded:
                density = np.logaddexp(
                    density, self.prior.log_density(parameters.swapped(intrinsic_samples))
                )
            density += np.log(np.abs(jacobian))
        inside = np.all((points >= self.limits[:, 0]) & (points <= self.limits[:, 1]), axis=1)
        return intrinsic_samples, np.where(inside & np.isfinite(density), density, -np.inf)

    def intrinsic_at(self, points: NDArray) -> NDArray:
        """Give those of `to_intrinsic`, whether or not the prior has them."""
        with np.errstate(all="ignore"):
            return self._unfold(points)[0]

    def _unfold(self, points: NDArray) -> tuple[NDArray, NDArray]:
        given = dict(zip(self.names, points.T, strict=True))
        values = {name: np.full(len(points), value) for name, value in self.prior.fixed.items()}
        values |= {name: given[name] for name in self._plain}
        jacobian = np.ones(len(points))
        if not self._has_chirp:
            mass_1, mass_2 = parameters.masses(values)
            ratio = mass_2 / mass_1
        elif "ratio" in given:
            ratio = np.exp(given["ratio"])
            jacobian *= ratio
        else:
            ratio = values["mass_ratio"]

        along_chirp, along_spin = self._added(values, ratio)
        chirp = given["chirp"] - along_chirp if self._has_chirp else None
        if "tide" in self._pairs:
            a, b, c, d = parameters.tidal_weights(1.0, ratio)
            *tides, factor = self._pairs["tide"].split(given["tide"], given["tide_place"], a, b)
            jacobian *= factor * (1 if "lambda_1" in self.prior.free else a * d - b * c)
        else:
            tides = list(parameters.tides(values, 1.0, ratio))
        if "spin" in self._pairs:
            slope, offset = self._spin_map(chirp, ratio, along_spin)
            *spins, factor = self._pairs["spin"].split(
                (given["spin"] - offset) / slope, given["spin_place"], *_spin_weights(ratio)
            )
            jacobian *= factor / slope
        else:
            spins = [values["chi_1"], values["chi_2"]]

        if chirp is not None:
            series = post_newtonian.coefficients(ratio, *tides, *spins) * self._along_chirp
            mass, log_slope = self._solve_total_mass(chirp, series, ratio)
            mass_1, mass_2 = mass / (1 + ratio), mass * ratio / (1 + ratio)
            scale, partner = self.prior.mass_names
            scales = {"chirp_mass": (mass_1 * mass_2) ** 0.6 / mass**0.2, "total_mass": mass}
            jacobian *= (
                scales.get(scale, mass_1) / log_slope * (mass_1 if partner == "mass_2" else 1)
            )
        new = (values[name] for name in self.prior.new_parameters)
        return self.prior.with_eos_tides(
            np.column_stack([mass_1, mass_2, *tides, *spins, *new])
        ), jacobian

    def _solve_total_mass(
        self, chirp: NDArray, series: NDArray, ratio: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Give the total mass, and the derivative of the chirp coordinate by its logarithm."""
        log_mass = np.log(self._newtonian_mass(chirp, ratio))
        for _ in range(_NEWTON_STEPS):
            terms = series * np.exp(log_mass[:, None] * MASS_POWERS)
            slope = terms @ MASS_POWERS
            step = (terms.sum(axis=1) - chirp) / slope
            log_mass -= step
        return np.where(np.abs(step) < _NEWTON_RESIDUAL, np.exp(log_mass), np.nan), slope

    def phases(
        self, intrinsic_samples: NDArray, weighted_like: NDArray, tail: float = 0.0
    ) -> NDArray:
        """Give vectors whose distances are root-mean-square dephasings, at best time and phase.

        The fraction ``tail`` of the signal's power, at its highest frequencies, is left out.
        """
        phase = self._waveform.spectra(self._nodes, self._waveform.nearest(intrinsic_samples))[1]
        return _without_time_and_phase(phase, self._nodes, self._fractions(weighted_like, tail))

    def _fractions(self, binary: NDArray, tail: float) -> NDArray:
        weights = self._weights * self._waveform.spectra(self._nodes, binary)[0][0] ** 2
        weights = np.diff(np.minimum(np.cumsum(weights), (1 - tail) * weights.sum()), prepend=0)
        return weights / weights.sum()

    def metric(self, points: NDArray, tail: float, snr_squared: float) -> NDArray:
        """Give, at each point, the Fisher matrix over the squared SNR; see `phases`."""
        steps = _DERIVATIVE_STEP * np.minimum(
            self.widths, np.where(np.array(self.names) == "chirp", _CHIRP_WIDTH, np.inf)
        )
        moved = points[:, None] + np.vstack([np.zeros(len(steps)), np.diag(steps)])
        intrinsic_samples = self.intrinsic_at(moved.reshape(-1, len(steps)))
        grouped = intrinsic_samples.reshape(len(points), len(steps) + 1, -1)
        intrinsic_samples = np.where(np.isfinite(grouped), grouped, grouped[:, :1]).reshape(
            intrinsic_samples.shape
        )
        typical = self._waveform.nearest(intrinsic_samples[:1])
        phases = self.phases(intrinsic_samples, typical, tail).reshape(
            len(points), len(steps) + 1, -1
        )
        slopes = (phases[:, 1:] - phases[:, :1]) / steps[:, None]
        if not len(self._bends):
            return slopes @ slopes.transpose(0, 2, 1)
        bends = _without_time_and_phase(self._bends, self._nodes, self._fractions(typical, tail))
        left = np.linalg.inv(np.eye(len(self._nodes)) + snr_squared * bends.T @ bends)
        return slopes @ left @ slopes.transpose(0, 2, 1)


def _phase_errors(band: Band, nodes: NDArray, calibrations: Mapping[int, Calibration]) -> NDArray:
    """Give independent errors of the phase, whose covariance is the mean of the detectors'."""
    fractions = band.weights.sum(axis=1) / band.weights.sum()
    errors = [np.empty((0, len(nodes)))]
    for detector, calibration in calibrations.items():
        _, deviations = calibration.deviations
        basis = calibration.basis(np.clip(nodes, *calibration.frequencies[[0, -1]]))
        errors.append(np.sqrt(fractions[detector]) * deviations[:, None] * basis)
    return np.vstack(errors)


def _without_time_and_phase(phases: NDArray, frequencies: NDArray, weights: NDArray) -> NDArray:
    root = np.sqrt(weights)
    shifts = np.linalg.qr(np.column_stack([root, root * frequencies]))[0]
    weighted = phases * root
    return weighted - (weighted @ shifts) @ shifts.T
