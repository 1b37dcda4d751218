"""The binned, marginalized likelihood as a bilby `Likelihood`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import bilby
import numpy as np
import pandas as pd
from bilby.core.prior import Constraint, DeltaFunction, Prior
from numpy.typing import NDArray

import surrogate
from bnspe.errors import InputError, RunError
from bnspe.inference import marginal, search, weights
from bnspe.inference.band import Band
from bnspe.inference.coordinates import Coordinates
from bnspe.inference.extrinsic import Extrinsic
from bnspe.inference.filters import Filter, FilterBank, NearFilter, Resolution
from bnspe.inference.marginal import Marginal
from bnspe.inference.templates import Templates
from bnspe.physics import parameters as names
from bnspe.physics.prior import IntrinsicPrior, constrained

__all__ = ["MarginalizedLikelihood"]

_NEAR = Resolution(phase=1.0, log_frequency=0.1, time=1 / 16384)
_WHOLE = Resolution(phase=1.0, log_frequency=0.15, time=1 / 5120)
#: The largest spread that the extrinsic average may add to ln L. Where the points differ from one
#: binary to the next the error averages out, and only costs efficiency.
_SMOOTH_ERROR, _ROAMING_ERROR = 0.03, 0.4
#: Up to this squared SNR, the whole-prior path takes over where a peak's own points fail.
_LOUDEST_ROAMING = 400.0
#: Rounding in the single-precision filters fails the exactness check well below this SNR.
_HIGHEST_SNR = 2000.0


class _Unconverged(RunError):
    """The average over the extrinsic parameters is too noisy."""


class MarginalizedLikelihood(bilby.Likelihood):
    """The likelihood of masses, tides and spins, with the extrinsic parameters integrated out.

    Building it searches the data for the signal; the first call adapts bins and integration to it.

    Parameters
    ----------
    interferometers
        bilby interferometers, with their data and noise spectra.
    priors
        bilby priors of all parameters, with spins as ``chi_1`` and ``chi_2``. They are not changed.
    waveform_approximant
        A name or a path for `surrogate.load`.
    reference_frequency
        In Hz.
    seed
        Fixes the search and the integration points.
    """

    def __init__(
        self,
        interferometers: Sequence[Any],
        priors: Mapping[str, Prior | float],
        waveform_approximant: str = "TEOBResum",
        reference_frequency: float = 50.0,
        seed: int | np.random.SeedSequence = 0,
    ) -> None:
        super().__init__()
        self.interferometers = interferometers
        self._priors = {
            name: prior if isinstance(prior, Prior) else DeltaFunction(prior, name=name)
            for name, prior in priors.items()
        }
        for name, prior in self._priors.items():
            known = names.INTRINSIC + (() if isinstance(prior, Constraint) else names.EXTRINSIC)
            if name not in known:
                raise InputError(f"the marginalized likelihood cannot honour the prior on {name}")
        self._rng = np.random.default_rng(seed)
        self._prior = IntrinsicPrior(self._priors)
        self._extrinsic = Extrinsic(interferometers, self._priors, 0.0)
        self._band = Band.from_interferometers(interferometers, self._extrinsic.trigger_time)
        self._templates = Templates(
            surrogate.load(waveform_approximant), reference_frequency, self._band.frequencies[0]
        )
        self._coordinates = Coordinates(self._prior, self._templates, self._band)
        self._finding = search.search(
            self._band, self._prior, self._templates, self._extrinsic.times, self._rng
        )
        self._level, self._side_seed = 0, int(self._rng.integers(2**32))
        self._integration_error = self._normalization_error = 0.0

    @cached_property
    def chirp_mass_range(self) -> tuple[float, float]:
        """Give a range that holds the whole posterior; the prior's unless a signal stands out."""
        lightest, heaviest = self._prior.ranges["chirp_mass"]
        if self._finding.peak is not None:
            seen = names.describe(self._finding.binaries)["chirp_mass"]
            lightest = max(lightest, seen.min() - np.ptp(seen))
            heaviest = min(heaviest, seen.max() + np.ptp(seen))
        return float(lightest - 1e-12), float(heaviest + 1e-12)

    @property
    def intrinsic_priors(self) -> bilby.core.prior.PriorDict:
        """Give a copy of the priors that are left to sample."""
        kept = {name: prior for name, prior in self._priors.items() if name in names.INTRINSIC}
        return constrained(kept)

    def log_likelihood_ratio(self, parameters: Mapping[str, float]) -> float:
        """Give the log of the marginalized likelihood over that of noise alone."""
        pair = names.masses(parameters)
        spins = parameters.get("chi_1", 0.0), parameters.get("chi_2", 0.0)
        binary = np.array([[*pair, *names.tides(parameters, *pair), *spins]], dtype=float)
        chirp_mass = (pair[0] * pair[1]) ** 0.6 / (pair[0] + pair[1]) ** 0.2
        near = self.chirp_mass_range[0] <= chirp_mass <= self.chirp_mass_range[1]
        value = self._marginal(binary)[0] if near else -np.inf
        if self._finding.peak is not None and value < self._floor:
            value = min(self._everywhere(binary)[0], self._floor if near else np.inf)
        return float(value)

    def log_likelihood(self, parameters: Mapping[str, float]) -> float:
        """Give the log of the marginalized likelihood."""
        return self.log_likelihood_ratio(parameters) + self.noise_log_likelihood()

    def noise_log_likelihood(self) -> float:
        """Give the log likelihood of noise alone, normalized as bilby's is."""
        return self._noise_log_likelihood

    def draw_extrinsic(self, samples: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
        """Complete posterior samples of the intrinsic parameters with extrinsic ones."""
        binaries = names.to_binaries({str(name): samples[name].to_numpy() for name in samples})
        drawn = self._marginal.draw_extrinsic(binaries, np.random.default_rng(seed))
        return samples.assign(**dict(zip(names.EXTRINSIC, drawn.T, strict=False)))

    @cached_property
    def _noise_log_likelihood(self) -> float:
        return noise_log_likelihood(self.interferometers)

    def _refine(self) -> None:
        """Halve the steps in frequency and time."""
        self._level += 1
        self._forget("_marginal", "_everywhere", "_floor")

    def _forget_peak(self) -> None:
        """Treat the whole prior alike, after the peak proved not to hold the posterior."""
        self._finding, self._normalization_error = self._finding.scan or self._finding, 0.0
        self._forget("_marginal", "_everywhere", "chirp_mass_range")

    def _forget(self, *cached: str) -> None:
        for name in cached:
            self.__dict__.pop(name, None)

    @cached_property
    def _marginal(self) -> Marginal:
        """Give the likelihood that holds wherever the posterior is."""
        if self._finding.peak is not None:
            try:
                return self._around(self._finding.peak)
            except _Unconverged:
                if self._finding.snr_squared[0] > _LOUDEST_ROAMING:
                    raise
                self._forget_peak()
        likelihood = self._with_enough_points(self._everywhere)
        if self._integration_error > 2 * _ROAMING_ERROR:
            likelihood = self._with_enough_points(self._roaming(2**20))
        return self._converged(likelihood)

    def _around(self, peak: search.Peak) -> Marginal:
        finding = self._finding
        if finding.snr_squared[0] > _HIGHEST_SNR**2:
            raise RunError(
                f"the data hold an SNR of {finding.snr_squared[0] ** 0.5:.0f}, too loud for the "
                "binned likelihood; check the distance (Mpc) and the noise curve, or set "
                'likelihood.name = "exact"'
            )
        # The error in ln L goes as the squared SNR and, at worst, the fourth power of a step.
        level = self._level + max(np.log2(finding.snr_squared[0] / 1000) / 4, 0)
        window = search.peak_window(self._band, peak)
        matched = NearFilter(
            self._band, self._templates, finding.binaries, window, _NEAR.refined(level)
        )
        extrinsic = Extrinsic(self.interferometers, self._priors, peak.time)
        return self._converged(self._with_enough_points(self._annealed(matched, extrinsic, peak)))

    @cached_property
    def _floor(self) -> float:
        """Give the ln L below which the points of a loud peak no longer serve."""
        return float(self._marginal(self._finding.binaries).max() - 25)

    @cached_property
    def _everywhere(self) -> Marginal:
        """Give the likelihood that holds over the whole prior."""
        return self._roaming(2**17)

    def _roaming(self, size: int) -> Marginal:
        finding, extrinsic = self._finding, self._extrinsic
        rng = np.random.default_rng([self._side_seed, self._level])
        bank = FilterBank(
            self._band,
            self._templates,
            self._prior.draw(128, rng),
            self._prior.ranges["chirp_mass"],
            search.detector_window(extrinsic.times),
            _WHOLE.refined(self._level),
        )
        guides = bank((finding.scan or finding).likely(64, rng))
        highest = np.sqrt(max(finding.snr_squared.max(), 36)) + 1.5
        size = size if extrinsic.free.any() else 1
        points = marginal.roaming_points(extrinsic, guides, highest, size, rng)
        # Beside a loud peak the points span more SNRs, and no check raises their count.
        count = 2048 if finding.peak is None else 8192
        return Marginal(bank, extrinsic, points, min(count, size), size == 1)

    def _annealed(self, matched: Filter, extrinsic: Extrinsic, peak: search.Peak) -> Marginal:
        """Anneal two sets of points on different templates, and grow them until they agree."""
        binaries, heights = self._finding.binaries, self._finding.snr_squared / 2
        for size in (4096, 12288, 49152, 196608):
            first, second = (
                marginal.annealed_points(
                    extrinsic, matched(binaries[guides]), heights[guides], peak, size, self._rng
                )
                for guides in (slice(0, 48), slice(48, 96))
            )
            values = [
                Marginal(matched, extrinsic, p, size, True)(binaries[96:288])
                for p in (first, second)
            ]
            offset, error = np.abs(_scatter(values[0], values[1])) / 2
            if error <= _SMOOTH_ERROR and offset <= 0.15:
                break
            if size >= 49152 and error <= 2.5 * _SMOOTH_ERROR:
                break  # the last size takes minutes
        if error > 3 * _SMOOTH_ERROR:
            raise _unconverged(error)
        self._normalization_error = float(offset)
        return Marginal(matched, extrinsic, first.interleaved(second), 1024, True)

    def _with_enough_points(self, likelihood: Marginal) -> Marginal:
        """Double the points until the average agrees with one over many more."""
        finding = self._finding
        probes = finding.binaries[-128:] if finding.peak else finding.likely(128, self._rng)
        allowed = _SMOOTH_ERROR if likelihood.is_smooth else _ROAMING_ERROR
        # Stretches of points are independent only while they are a small part of them all.
        available = len(likelihood.points.states) // (1 if likelihood.is_smooth else 8)
        while True:
            offset, self._integration_error = _error_of(likelihood, probes, self._rng)
            if self._integration_error <= allowed or 2 * likelihood.count > available:
                break
            likelihood = likelihood.with_count(2 * likelihood.count)
        if not likelihood.is_smooth:
            share = likelihood.count / len(likelihood.points.states)
            self._normalization_error = self._integration_error * share**0.5
            return likelihood
        # The error that all binaries share is measured here, so the evidence need not carry it.
        log_weights = likelihood.points.log_weights - offset
        return replace(likelihood, points=replace(likelihood.points, log_weights=log_weights))

    def _converged(self, likelihood: Marginal) -> Marginal:
        allowed = _SMOOTH_ERROR if likelihood.is_smooth else _ROAMING_ERROR
        if self._integration_error > 2.5 * allowed:
            raise _unconverged(self._integration_error)
        return likelihood


def _error_of(
    likelihood: Marginal, probes: NDArray, rng: np.random.Generator
) -> tuple[float, float]:
    """Give the mean and spread of the likelihood's difference from one with many more points."""
    precise = likelihood.with_count(8 * likelihood.count)(probes)
    if likelihood.is_smooth:
        return _scatter(likelihood(probes), precise)
    # One probe may outweigh all others, and a single value of it would show no spread.
    return _scatter(likelihood.redrawn(np.repeat(probes, 6, axis=0), rng), np.repeat(precise, 6))


def _scatter(first: NDArray, second: NDArray) -> tuple[float, float]:
    """Give the mean and spread of the difference of two estimates, where either is high."""
    higher = np.maximum(first, second)
    if not np.isfinite(higher).any():
        raise RunError("the loudest signal in the data lies outside the time prior; widen it")
    # The probes follow the tempered likelihood, so this power of it completes the posterior.
    share = weights.normalized((1 - search.TEMPER) * higher)
    differences = np.clip(np.maximum(first, -1e300) - np.maximum(second, -1e300), -3, 3)
    mean = float(share @ differences)
    return mean, float(np.sqrt(share @ (differences - mean) ** 2))


def _unconverged(error: float) -> RunError:
    return _Unconverged(
        f"the integral over the extrinsic parameters scatters by {error:.2f} in ln L; widen or "
        'free the priors on time and phase, or set likelihood.name = "multiband"'
    )


def noise_log_likelihood(interferometers: Sequence[Any]) -> float:
    """Give bilby's log likelihood of the data as noise alone."""
    total = 0.0
    for ifo in interferometers:
        strain, mask = ifo.frequency_domain_strain, ifo.frequency_mask
        power = strain.real**2 + strain.imag**2
        total -= 2 / ifo.duration * np.sum(power / ifo.power_spectral_density_array, where=mask)
    return float(total)
