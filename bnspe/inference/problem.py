"""What every step of the inference is given."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import Constraint, DeltaFunction, Interped, Prior
from numpy.typing import NDArray

from bnspe.config.plan import Analysis
from bnspe.config.schema import Sampler
from bnspe.errors import InputError
from bnspe.inference.band import Band
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.heterodyning import FiducialResponse
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.physics import precessing_spins
from bnspe.physics.added.physics import NOTHING_ADDED, AddedPhysics
from bnspe.physics.added.waveform import CorrectedWaveform
from bnspe.physics.calibration import phase_factor
from bnspe.physics.detectors import EARTH_RADIUS
from bnspe.physics.fixed_eos import eos_priors
from bnspe.physics.multibanded import HIGHEST_HARMONIC, Chirps, Multibanded, as_long_as
from bnspe.physics.parameters import EXTRINSIC, INTRINSIC, TIME, describe, signal_duration
from bnspe.physics.precessing_spins import SpinPrior
from bnspe.physics.prior import IntrinsicPrior, bounds, finely_tabulated, rescale
from bnspe.physics.response import Response
from bnspe.physics.source_frame import SourceFrame
from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.physics.waveforms.waveform import Frequencies, Waveform

#: The fraction of their weight that frequencies in a gap keep, so that the metric stays regular.
_LEFT_IN_GAPS = 0.01
#: A loud signal's chirp mass is known far better than to this fraction.
_CHIRP_MARGIN = 0.02
#: A mass shift changes the masses by less than this fraction.
_ROOM = 1e-4
#: A faint signal lies within this fraction of an end of its prior too rarely to matter.
_RARELY = 0.01
#: It moves the merger by about a hundredth of these seconds.
_ROOM_IN_TIME = 0.01
#: A template rings for about so many seconds beyond its ends.
_RINGING = 1.5
#: The seconds of signal in the highest band, which then fits into the last 4 s of a usual segment.
_SHORTEST = 0.5


@dataclass(frozen=True)
class Problem:
    """Data, priors and a waveform, as they were given and in the forms that the steps use.

    The ``waveform`` is the ``approximant`` with the corrections of the added ``physics``. It,
    the ``priors`` and the ``band`` are those of the (2,2) mode with aligned spins, as the first
    stage takes it. If the signal precesses, ``spins`` has the rest of the prior. ``data_near_peak``
    has those of the multibanded data that all harmonics of the signals `around` a peak need.
    """

    priors: Mapping[str, Prior]
    waveform: Waveform
    band: Band
    intrinsic: IntrinsicPrior
    extrinsic: Extrinsic
    coordinates: Coordinates
    source_frame: SourceFrame | None
    approximant: Waveform
    physics: AddedPhysics
    spins: SpinPrior | None = None
    data_near_peak: Multibanded | None = None

    @classmethod
    def of(
        cls,
        response: Response,
        priors: Mapping[str, Prior | float],
        approximant: str,
        reference_frequency: float,
        source_frame: SourceFrame | None = None,
        physics: AddedPhysics = NOTHING_ADDED,
        spins: SpinPrior | None = None,
    ) -> "Problem":
        """Take the detectors with their data, and bilby's priors; neither is changed.

        With a ``source_frame``, the priors are its interim prior.
        """
        interferometers = response.interferometers
        given = {
            name: prior if isinstance(prior, Prior) else DeltaFunction(prior, name=name)
            for name, prior in priors.items()
        }
        for name, prior in given.items():
            if type(prior) is Interped and name in EXTRINSIC:
                given[name] = Interped(**finely_tabulated(prior.xx, prior.yy), name=name)
            sampled = () if isinstance(prior, Constraint) else (*EXTRINSIC, *physics.parameters)
            if name not in INTRINSIC + sampled:
                raise InputError(f"the marginalized likelihood cannot honour the prior on {name}")
        intrinsic, extrinsic = IntrinsicPrior(given), Extrinsic.of(response, given)
        lowest = min(ifo.minimum_frequency for ifo in interferometers)
        grid = interferometers[0].sampling_frequency / 2, 1 / interferometers[0].duration
        plain = load_waveform(
            os.fspath(approximant), Frequencies(reference_frequency, lowest, *grid)
        )
        limits = {name: bounds(given[name]) for name in intrinsic.new_parameters}
        medians = {name: float(rescale(given[name], np.array([0.5]))[0]) for name in EXTRINSIC}
        waveform = CorrectedWaveform.of(plain, physics, limits, medians)
        band = _band(extrinsic.response, response.multibanded, waveform)
        if physics.higher_modes:
            band = _for_signals_up_to(_longest(intrinsic), extrinsic, band, waveform)
        coordinates = Coordinates(intrinsic, waveform, band)
        known = given, waveform, band, intrinsic, extrinsic, coordinates, source_frame, plain
        return cls(*known, physics, spins)

    @classmethod
    def for_analysis(
        cls, analysis: Analysis, response: Response, priors: Mapping[str, Prior] | None = None
    ) -> "Problem":
        """Take a planned run's model, and its priors unless there are other ``priors``."""
        model, frame = analysis.waveform, analysis.source_frame if priors is None else None
        known = model.approximant, model.reference_frequency, frame, model.physics
        return cls.of(response, priors or analysis.priors, *known, analysis.spins)

    @property
    def response(self) -> Response:
        """Give the detectors at the trigger time."""
        return self.extrinsic.response

    @property
    def interferometers(self) -> Sequence[Any]:
        """Give bilby's interferometers."""
        return self.response.interferometers

    @property
    def columns(self) -> tuple[str, ...]:
        """Name those of the correction's tables of intrinsic samples."""
        return (*self.intrinsic.columns, *(precessing_spins.COLUMNS if self.spins else ()))

    @property
    def has_harmonics(self) -> bool:
        """Tell whether the approximant has higher modes or precesses."""
        return self.physics.higher_modes or self.spins is not None

    @property
    def is_bilbys_waveform(self) -> bool:
        """Tell whether the approximant's source model gives the true waveform."""
        return self.waveform is self.approximant and not self.physics.higher_modes

    @property
    def chirps(self) -> Chirps:
        """Give the signals that the prior has, for multibanding the data."""
        lightest, ratio = _longest(self.intrinsic)
        return _chirps((as_long_as(self._highest_harmonic, lightest), ratio), self.extrinsic)

    @property
    def _highest_harmonic(self) -> int:
        physics = self.physics
        return HIGHEST_HARMONIC if physics.source_model else max(m for _, m in physics.modes)

    def harmonic_band(self, m: int, chirp_mass: float) -> Band:
        """Give as much of the data as one harmonic needs, for binaries down to a chirp mass."""
        response, waveform = self.response, self.waveform
        longest = (
            as_long_as(max(m, 2), _below(chirp_mass)),
            _longest(self.intrinsic)[1],
        )
        if (multibanded := self.data_near_peak or response.multibanded) is not None:
            band = _band(response, multibanded.for_signals_up_to(longest), waveform)
        elif response.gaps:
            band = _band(response, None, waveform)
        else:
            chirps = _chirps(longest, self.extrinsic)
            band = _band(response, Multibanded.of(self.interferometers, chirps), waveform)
        return band.between(0, m / 2 * waveform.highest_asked)

    @property
    def unseen_parameters(self) -> list[str]:
        """Name the source model's free parameters that the approximant lacks."""
        if (model := self.physics.source_model) is None:
            return []
        own = self.intrinsic.free.keys() & model.function.arguments.keys()
        return [name for name in self.intrinsic.new_parameters if name in own]

    def tables_of(self, samples: pd.DataFrame) -> tuple[NDArray, NDArray]:
        """Give the binaries and the extrinsic samples of samples with named columns."""
        intrinsic_samples = np.array(samples[list(self.intrinsic.columns)], order="C")
        extrinsic_samples = np.array(samples[list(EXTRINSIC)], order="C")
        extrinsic_samples[:, TIME] -= self.extrinsic.trigger_time
        return intrinsic_samples, extrinsic_samples

    def around(self, intrinsic_samples: NDArray) -> "Problem":
        """Suit it to signals like these: keep only as much of multibanded data as they need."""
        problem, chirp_masses = self, describe(intrinsic_samples)["chirp_mass"]
        if self.intrinsic.new_parameters:
            coordinates = Coordinates(
                self.intrinsic, self.waveform, self.band, None, chirp_masses[0]
            )
            problem = replace(self, coordinates=coordinates)
        if (multibanded := self.response.multibanded) is None or self.physics.source_model:
            return problem
        lightest, ratio = _below(chirp_masses.min()), _longest(self.intrinsic)[1]
        needed = multibanded.for_signals_up_to(
            (as_long_as(self._highest_harmonic, lightest), ratio)
        )
        band = _band(self.response, needed.for_signals_up_to((lightest, ratio)), self.waveform)
        return replace(problem, band=band, data_near_peak=needed)

    def tempered(self, temper: float) -> "Problem":
        """Raise the likelihood of the binned data to a power."""
        return replace(self, band=self.band.tempered(temper))

    @property
    def needs_heterodyning(self) -> bool:
        """Tell whether a loud peak is to be `heterodyned`; one site hardly knows the sky."""
        return self.response.has_rotation and not self.response.is_ideal and self.response.sites > 1

    def as_ideal(self) -> "Problem":
        """Take the same data to have no gaps, and a known calibration."""
        response = replace(self.response, gaps={}, calibrations={})
        return replace(self, extrinsic=replace(self.extrinsic, response=response))

    def heterodyned(self, binary: NDArray, extrinsic_sample: NDArray) -> "Problem":
        """Weight the data by the `FiducialResponse` of one source."""
        fiducial_response = FiducialResponse.of(self.response, binary, extrinsic_sample, self.band)
        extrinsic = replace(self.extrinsic, fiducial_response=fiducial_response)
        return replace(self, band=fiducial_response.applied(self.band), extrinsic=extrinsic)

    def may_shift_masses(self, intrinsic_samples: NDArray | None = None) -> bool:
        """Tell whether the priors leave masses, time and phase room to follow a `MassShift`.

        Without ``intrinsic_samples``, those may lie anywhere in the prior.
        """
        extrinsic, (lightest, heaviest) = self.extrinsic, self.intrinsic.ranges["chirp_mass"]
        if intrinsic_samples is None:
            room = _RARELY * (heaviest / lightest - 1)
        else:
            chirp_mass = describe(intrinsic_samples)["chirp_mass"][0]
            room = min(chirp_mass / lightest, heaviest / chirp_mass) - 1
        has_room = room > _ROOM and np.ptp(extrinsic.times) > _ROOM_IN_TIME
        is_free = "chirp" in self.coordinates.names and extrinsic.free_phase
        return bool(self.response.has_rotation and is_free and has_room)

    def at_source(self, source: Mapping[str, float]) -> "Problem":
        """Give templates the tides and the corrections that they have at a source's `EXTRINSIC`."""
        priors, waveform = self.priors, self.waveform
        if (fixed_eos := self.intrinsic.fixed_eos) is not None:
            priors = {
                **priors,
                **eos_priors(replace(fixed_eos, distance=source["luminosity_distance"])),
            }
        if isinstance(waveform, CorrectedWaveform):
            waveform = replace(waveform, fiducial={name: source[name] for name in EXTRINSIC})
        intrinsic = IntrinsicPrior(priors)
        coordinates = Coordinates(intrinsic, waveform, self.band)
        return replace(
            self, priors=priors, waveform=waveform, intrinsic=intrinsic, coordinates=coordinates
        )

    def coordinates_near(self, binary: NDArray, time: float, band: Band) -> Coordinates:
        """Give coordinates for a signal that merges so many seconds after the trigger time.

        Their metric knows what the gaps hide of that signal, and how the calibration may bend it.
        """
        band = self._without_hidden(binary, time, band)
        chirp_mass = describe(binary)["chirp_mass"][0]
        return Coordinates(
            self.intrinsic, self.waveform, band, self.response.calibrations, chirp_mass
        )

    def idealized(self, binary: NDArray, time: float) -> "Problem":
        """Give `as_ideal`, with data that have the mean calibration and allow for the gaps.

        That is for a signal that merges so many seconds after the trigger time.
        """
        band = self._without_hidden(binary, time, self.band)
        factors = np.ones(band.data.shape, dtype=complex)
        for detector, envelope in self.response.calibrations.items():
            inside = np.clip(band.frequencies, *envelope.frequencies[[0, -1]])
            amplitude, phase = envelope.means @ envelope.basis(inside)
            factors[detector] = (1 + amplitude) * phase_factor(phase)
        band = replace(band, data=band.data * factors, weights=band.weights * np.abs(factors) ** 2)
        return replace(self.as_ideal(), band=band)

    def _without_hidden(self, binary: NDArray, time: float, band: Band) -> Band:
        """Take the weight from the frequencies that a signal passes during a gap."""
        if not (response := self.response).gaps:
            return band
        values, weights = describe(binary), band.weights.copy()
        ahead = signal_duration(values["chirp_mass"], values["mass_ratio"], band.frequencies)
        for detector, gaps in response.gaps.items():
            start = self.interferometers[detector].start_time - response.time
            samples = np.round((time - ahead - start) * gaps.rate)
            weights[detector, np.isin(samples, gaps.samples)] *= _LEFT_IN_GAPS
        return replace(band, weights=weights)


def _below(chirp_mass: float) -> float:
    """Leave a margin, and round so that the steps of one run share their multibanded data."""
    return float(np.exp(_CHIRP_MARGIN * (np.floor(np.log(chirp_mass) / _CHIRP_MARGIN) - 1)))


def _longest(prior: IntrinsicPrior) -> tuple[float, float]:
    """Give the chirp mass and the mass ratio of its longest signal."""
    low, high = prior.ranges["mass_ratio"]
    return prior.ranges["chirp_mass"][0], min(low, 1 / high)


def _chirps(longest: tuple[float, float], extrinsic: Extrinsic) -> Chirps:
    ifos = extrinsic.response.interferometers
    band = min(x.minimum_frequency for x in ifos), max(x.maximum_frequency for x in ifos)
    lead = ifos[0].start_time + ifos[0].duration - extrinsic.priors[TIME].minimum
    return Chirps(longest, band, ifos[0].duration, lead + EARTH_RADIUS, shortest=_SHORTEST)


def _for_signals_up_to(
    longest: tuple[float, float], extrinsic: Extrinsic, band: Band, waveform: Waveform
) -> Band:
    """Leave out of the data the early part in which only higher modes are in the band."""
    response = extrinsic.response
    if response.multibanded is not None:
        return _band(response, response.multibanded.for_signals_up_to(longest), waveform)
    if response.gaps:
        return band
    before = signal_duration(*longest, band.frequencies[0]) - extrinsic.times[0] + _RINGING
    return band.shortened(before, extrinsic.times[1] + _RINGING)


def _band(response: Response, multibanded: Multibanded | None, waveform: Waveform) -> Band:
    """Count the data's times from that of the response."""
    if multibanded is None:
        band = Band.from_interferometers(response.interferometers, response.time)
    else:
        band = Band.from_multibanded(
            multibanded, response.time - response.interferometers[0].start_time
        )
    return band.between(0, waveform.maximum_frequency)


@dataclass(frozen=True)
class Method:
    """How to sample; ``scratch`` is the folder of bilby's own checkpoints."""

    likelihood: str
    sampler: Sampler
    seed: int
    scratch: Path
