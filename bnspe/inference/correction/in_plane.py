"""Intrinsic coordinates with in-plane spins, in which those hardly change the (2,2) mode's phase.

Most of precession is a phase that grows steadily, and that another chirp mass and other aligned
spins make up for. A point therefore has the first stage's coordinates of the aligned binary that
looks the same. The true binary's are those plus a shift, which is fitted once as a polynomial in
the other coordinates. As it does not depend on those that it shifts, its Jacobian is 1, and a poor
fit only costs efficiency.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.problem import Problem
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.precessing_spins import COLUMNS, PRECESSION, SpinPrior
from bnspe.physics.prior import is_periodic

#: So many binaries give the fit.
_FITTED = 600
#: Derivatives step by this fraction of the prior's width of a spin.
_SPIN_STEP = 1e-4
#: They step by so many rad in the chirp.
_CHIRP_STEP = 1e-2
#: The fit leaves out combinations of its terms that vary less than this fraction of the largest.
_DEGENERATE = 1e-4


class InPlaneCoordinates:
    """The free ones of `precessing_spins.COLUMNS`, and then the problem's own coordinates.

    ``phases`` gives the true (n_samples, n_nodes) phase at the ``nodes`` for a table with all the
    columns. The fit is to some ``aligned_samples`` of the first stage, of a signal with this SNR.

    Attributes
    ----------
    chirp_slope : (n_nodes,) array
        The derivative of the phase by the last coordinate.
    """

    def __init__(
        self,
        problem: Problem,
        nodes: NDArray,
        phases: Callable[[NDArray], NDArray],
        aligned_samples: NDArray,
        snr: float,
        rng: np.random.Generator,
    ) -> None:
        assert problem.spins is not None
        self.spins: SpinPrior = problem.spins
        self.aligned, self._problem = problem.coordinates, problem
        own, names = [COLUMNS[place] for place in self.spins.free], self.aligned.names
        self.names, self._count = own + names, len(own)
        # By the place of each azimuth that is uniform on the circle: its prior's start.
        self._periodic = {
            own.index(name): prior.minimum
            for name, prior in self.spins.priors.items()
            if name in own and is_periodic(prior, 2 * np.pi)
        }
        self._turns = np.zeros(self._count)
        spin = next((name for name in ("spin", "chi_1", "chi_2") if name in names), None)
        self._shifted = [names.index(name) for name in (spin, "chirp") if name in names]
        self._shapes = [names.index(name) for name in ("ratio", "spin_place") if name in names]

        aligned_samples = aligned_samples[:_FITTED]
        free, _ = self.spins.draw(aligned_samples, rng)
        samples, log_density = self.spins.completed(aligned_samples, free)
        free, samples = free[log_density > -np.inf], samples[log_density > -np.inf]
        points = self.aligned.to_points(samples[:, : aligned_samples.shape[1]])
        self._typical = np.median(samples[:, PRECESSION], axis=0)
        self._ratio = np.median(np.min(samples[:, :2], axis=1) / np.max(samples[:, :2], axis=1))
        self._limits = points[:, self._shapes].min(axis=0), points[:, self._shapes].max(axis=0)
        self._fit = self._fitted(np.hstack([free, points]), nodes, phases(samples), snr)

    def _terms(self, points: NDArray) -> NDArray:
        """Give the (n_points, n_terms) terms of the polynomial, which vanish for aligned spins."""
        columns = np.tile(self._typical, (len(points), 1))
        columns[:, self.spins.free] = points[:, : self._count]
        first, second, phi_12, _ = columns.T
        low, high = self._limits
        shapes = np.clip(points[:, self._count :][:, self._shapes], low, high)
        has_ratio = "ratio" in self.aligned.names
        ratio = np.exp(-np.abs(shapes[:, 0])) if has_ratio else self._ratio
        chi_p = np.maximum(first, ratio * (4 * ratio + 3) / (4 + 3 * ratio) * second)
        second = second * ratio**2
        spins = [first**2, second**2, first * second * np.cos(phi_12), chi_p**2]
        spins.append((first**2 + second**2) ** 2)
        scaled = ((2 * shapes - low - high) / (high - low + 1e-300)).T
        factors = [np.ones(len(points)), *scaled, *scaled**2, *scaled[:1] ** 3, scaled.prod(axis=0)]
        return np.column_stack([spin * factor for spin in spins for factor in factors])

    def _fitted(self, points: NDArray, nodes: NDArray, phases: NDArray, snr: float) -> NDArray:
        """Give the (n_terms, n_shifted) polynomial through each binary's best shift."""
        problem, terms, aligned = self._problem, self._terms(points), points[:, self._count :]
        if not self._shifted:
            return np.zeros((terms.shape[1], 0))

        def spectra(moved: NDArray) -> tuple[NDArray, NDArray]:
            binaries = self.aligned.intrinsic_at(moved)
            binaries = np.where(np.isfinite(binaries), binaries, self.aligned.intrinsic_at(aligned))
            return problem.waveform.spectra(nodes, problem.waveform.nearest(binaries))

        amplitude, plain = spectra(aligned)
        widths = self.aligned.widths[self._shifted]
        is_chirp = np.array(self.aligned.names)[self._shifted] == "chirp"
        steps = np.where(is_chirp, _CHIRP_STEP, _SPIN_STEP * widths)
        slopes = [
            (spectra(aligned + step * np.eye(aligned.shape[1])[column])[1] - plain) / step
            for column, step in zip(self._shifted, steps, strict=True)
        ]
        self.chirp_slope = np.median(slopes[-1], axis=0)
        slopes += [np.ones_like(plain), np.ones_like(plain) * nodes / nodes.mean()]
        power = problem.band.quadrature(nodes) * (amplitude / nodes**NEWTONIAN_SLOPE) ** 2
        power *= snr**2 / power.sum(axis=1, keepdims=True)
        # Least squares in the shifts, the phase and the time; the prior's widths keep it regular.
        matrices = np.einsum("arn,rn,brn->rab", slopes, power, slopes)
        matrices += np.diag(np.append(widths**-2.0, [1e-9, 1e-9]))
        vectors = np.einsum("arn,rn->ra", slopes, power * (plain - phases))
        shifts = np.linalg.solve(matrices, vectors[..., None])[:, :-2, 0]
        # A few orbits tumble, and must not decide the fit for the others.
        sizes = np.abs(shifts[:, [-1]])
        weights = 1 / (1 + sizes / (np.quantile(sizes, 0.9) + 1e-300)) ** 2
        scales = np.abs(terms).max(axis=0) + 1e-300
        fit = np.linalg.lstsq(weights * terms / scales, weights * shifts, rcond=_DEGENERATE)[0]
        return fit / scales[:, None]

    def chirp(self, intrinsic_samples: NDArray) -> NDArray:
        """Give `Coordinates.chirp`."""
        return self.aligned.chirp(intrinsic_samples)

    def centre_on(self, points: NDArray) -> None:
        """Put the cut in each azimuth opposite to most of some points."""
        for column, start in self._periodic.items():
            self._turns[column] += np.angle(np.exp(1j * (points[:, column] - start - np.pi)).mean())

    def _turned(self, free: NDArray, way: int) -> NDArray:
        turned = free.copy()
        for column, start in self._periodic.items():
            angles = free[:, column] - start
            # One that lies beyond the cut stays outside the prior.
            turned[:, column] += (angles + way * self._turns[column]) % (2 * np.pi) - angles % (
                2 * np.pi
            )
        return turned

    def with_later_precession(self, points: NDArray, angle: float) -> NDArray:
        """Add an angle to phi_jl, if its prior is uniform."""
        moved = points.copy()
        if "phi_jl" in self.names and (column := self.names.index("phi_jl")) in self._periodic:
            start = self._periodic[column]
            moved[:, column] = start + (points[:, column] + angle - start) % (2 * np.pi)
        return moved

    def to_points(self, intrinsic_samples: NDArray) -> NDArray:
        """Give the coordinates of binaries."""
        free = intrinsic_samples[:, PRECESSION][:, self.spins.free]
        aligned = self.aligned.to_points(intrinsic_samples[:, : PRECESSION.start])
        aligned[:, self._shifted] -= self._terms(np.hstack([free, aligned])) @ self._fit
        return np.hstack([self._turned(free, -1), aligned])

    def to_intrinsic(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Give the binaries at points, and the log of the prior's density in these coordinates."""
        free, aligned = self._turned(points[:, : self._count], 1), points[:, self._count :].copy()
        aligned[:, self._shifted] += self._terms(np.hstack([free, aligned])) @ self._fit
        binaries, log_density = self.aligned.to_intrinsic(aligned)
        samples, of_in_plane = self.spins.completed(binaries, free)
        return samples, log_density + of_in_plane

    def drawn_for(self, aligned: NDArray, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """Give (n_points, n_free) in-plane coordinates for aligned ones, and their log density."""
        binaries = np.nan_to_num(self.aligned.intrinsic_at(aligned))
        free, log_density = self.spins.draw(binaries, rng)
        return self._turned(free, -1), log_density
