"""Likelihoods of all parameters, bilby's where it has one; they share nothing with the fast one."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import bilby
import numpy as np
from numpy.typing import NDArray

from bnspe.inference.exact.lal_response import RotatingInterferometer
from bnspe.inference.problem import Problem
from bnspe.physics import parameters, spins
from bnspe.physics.added.physics import AddedPhysics
from bnspe.physics.fixed_eos import FixedEos
from bnspe.physics.gaps import Gaps
from bnspe.physics.multibanded import Multibanded
from bnspe.physics.waveforms.signals import SignalModel
from bnspe.physics.waveforms.waveform import Waveform

#: Seconds by which a detector may precede or follow the Earth's centre, rounded up.
_LIGHT_TRAVEL = 0.022
#: The multiband window's flank in Hz, times the seconds after the merger; bilby's own choice.
_FLANK = 100


class _Masked(bilby.gw.GravitationalWaveTransient):
    """bilby's likelihood of inpainted data, whose templates have the same gaps."""

    def __init__(self, interferometers: Any, generator: Any, gaps: Mapping[str, Gaps]) -> None:
        super().__init__(interferometers, generator)
        self._gaps = gaps

    def calculate_snrs(
        self, waveform_polarizations: Any, interferometer: Any, *others: Any, **named: Any
    ) -> Any:
        snrs = super().calculate_snrs(waveform_polarizations, interferometer, *others, **named)
        if (gaps := self._gaps.get(interferometer.name)) is not None:
            signal = interferometer.get_detector_response(
                waveform_polarizations, named["parameters"]
            )
            snrs.optimal_snr_squared -= gaps.lost_norm(gaps.overlaps(signal))
        return snrs


class OnMultibanded(bilby.Likelihood):
    """The likelihood of every coefficient of multibanded data."""

    def __init__(self, problem: Problem, multibanded: Multibanded) -> None:
        super().__init__()
        self._problem = problem
        self._multibanded = multibanded
        self._interferometers = seeing(problem)

    def inner_products(self, parameters: Mapping[str, float]) -> tuple[float, float]:
        frequencies, overlaps, weights = self._multibanded.whole
        strains = strains_of(self._problem, self._interferometers, parameters, frequencies)
        norm = np.sum(weights * np.abs(strains) ** 2)
        if self._multibanded is self._problem.response.multibanded:
            for index, gaps in self._problem.response.gaps.items():
                norm -= gaps.lost_norm(gaps.overlaps(strains[index]))
        return np.sum(overlaps * strains).real, norm

    def log_likelihood_ratio(self, parameters: Mapping[str, float]) -> float:
        overlap, norm = self.inner_products(parameters)
        return overlap - norm / 2

    def log_likelihood(self, parameters: Mapping[str, float]) -> float:
        return self.log_likelihood_ratio(parameters) + self.noise_log_likelihood()

    def noise_log_likelihood(self) -> float:
        return self._multibanded.noise_log_likelihood


def strains_of(
    problem: Problem,
    interferometers: Sequence[Any],
    sample: Mapping[str, float],
    frequencies: NDArray,
) -> NDArray:
    """Give one sample's (n_detectors, n_frequencies) strain."""
    plain = problem.approximant
    source, _ = _to_model(problem.intrinsic.fixed_eos, problem.physics, plain, sample)
    model = SignalModel(plain.approximant, physics=problem.physics)
    if problem.physics.source_model is not None:
        waves = model.polarizations_at(frequencies, source, plain.frequencies)
    else:
        waves = plain.polarizations_at(frequencies, source)
        waves = model.completed(waves, frequencies, source, plain.frequencies)
    return np.array(
        [ifo.get_detector_response(waves, source, frequencies) for ifo in interferometers]
    )


def seeing(problem: Problem) -> Sequence[Any]:
    """Give the interferometers with the problem's response."""
    ifos = problem.interferometers
    return [*map(RotatingInterferometer.like, ifos)] if problem.response.has_rotation else ifos


def exact_likelihood(problem: Problem) -> Any:
    """Build the likelihood on all the data that there are."""
    response = problem.response
    if response.multibanded is not None and not response.has_strain:
        return OnMultibanded(problem, response.multibanded)
    gaps = {problem.interferometers[index].name: own for index, own in response.gaps.items()}
    return _Masked(seeing(problem), waveform_generator(problem), gaps)


def multiband_likelihood(problem: Problem) -> Any:
    """Build the multiband likelihood, for the prior's longest signal; a grid's gaps are lost."""
    if (multibanded := problem.response.multibanded) is not None:
        return OnMultibanded(problem, multibanded)
    # bilby's has the response at the merger, and takes nothing but a source model.
    if problem.response.has_rotation or not problem.is_bilbys_waveform:
        return OnMultibanded(problem, Multibanded.of(problem.interferometers, problem.chirps))
    first, times = problem.interferometers[0], problem.priors["geocent_time"]
    end = first.start_time + first.duration
    return bilby.gw.likelihood.MBGravitationalWaveTransient(
        problem.interferometers,
        _plain_generator(problem, problem.approximant.multiband_source_model),
        reference_chirp_mass=problem.intrinsic.ranges["chirp_mass"][0],
        time_offset=end - times.minimum + _LIGHT_TRAVEL,
        delta_f_end=_FLANK / (end - times.maximum - _LIGHT_TRAVEL),
    )


class _WithAddedPhysics:
    """Stands in for bilby's waveform generator, whose approximant it corrects or replaces."""

    def __init__(self, problem: Problem, plain: Any) -> None:
        self._problem, self._plain = problem, plain

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # while it is unpickled
            raise AttributeError(name)
        return getattr(self._plain, name)

    def frequency_domain_strain(self, parameters: Mapping[str, float]) -> dict[str, NDArray]:
        physics, plain = self._problem.physics, self._problem.approximant
        source = _to_model(self._problem.intrinsic.fixed_eos, physics, plain, parameters)[0]
        frequencies = self.frequency_array
        model = SignalModel(plain.approximant, physics=physics)
        if physics.source_model is not None:
            band = plain.frequencies.minimum, plain.frequencies.reference
            return model.polarizations(frequencies, source, *band)
        waves = self._plain.frequency_domain_strain(parameters)
        return model.completed(waves, frequencies, source, plain.frequencies)


def waveform_generator(problem: Problem) -> Any:
    """Give that of the true waveform on the whole grid."""
    plain = _plain_generator(problem, problem.approximant.source_model)
    return plain if problem.is_bilbys_waveform else _WithAddedPhysics(problem, plain)


def _plain_generator(problem: Problem, source_model: Callable[..., Any]) -> Any:
    first = problem.interferometers[0]
    return bilby.gw.WaveformGenerator(
        duration=first.duration,
        sampling_frequency=first.sampling_frequency,
        frequency_domain_source_model=source_model,
        parameter_conversion=partial(
            _to_model, problem.intrinsic.fixed_eos, problem.physics, problem.approximant
        ),
        waveform_arguments=problem.approximant.source_arguments,
    )


def _to_model(
    fixed_eos: FixedEos | None, physics: AddedPhysics, model: Waveform, sample: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """Give `to_source` with the Λ that the model takes."""
    source, added = to_source(fixed_eos, sample)
    return physics.with_tidal_error(source, model), added


def to_source(
    fixed_eos: FixedEos | None, sample: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """Give a sample as source models take it, and the names that this adds."""
    intrinsic_samples = parameters.to_intrinsic(sample)
    if fixed_eos is not None:
        intrinsic_samples = fixed_eos.applied(intrinsic_samples, sample["luminosity_distance"])
    # bilby's own conversion is wrong for Λ̃ when the second star is the heavier.
    (row,) = parameters.heavier_first(intrinsic_samples)
    binary = dict(zip(parameters.BINARY, row.tolist(), strict=True))
    angles = parameters.source_arguments(binary)
    if spins.precesses(sample):
        labelled = dict(zip(parameters.BINARY, intrinsic_samples[0].tolist(), strict=True))
        angles = spins.heavier_first(
            {**parameters.source_arguments(labelled), **sample, **labelled}
        )
    converted = {**sample, **binary, **angles}
    return converted, [key for key in converted if key not in sample]
