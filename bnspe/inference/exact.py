"""Likelihoods of all parameters, bilby's where it has one; they share nothing with the fast one."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import bilby
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference.checks import Exactness
from bnspe.inference.even_grid import OnEvenGrid
from bnspe.inference.lal_response import TurningInterferometer
from bnspe.inference.problem import Problem
from bnspe.physics import parameters
from bnspe.physics.calibration import PREFIX
from bnspe.physics.holes import Holes
from bnspe.physics.thinned import Chirps, Piece, Thinned
from bnspe.physics.tied_tides import Tie

#: Samples in the exactness check: this many frequencies' worth, as a call costs by the data, but
#: between these two counts, which measure a spread to 27% and to 13%.
_CHECKED_FREQUENCIES, _FEWEST_CHECKED, _MOST_CHECKED = 2**22, 8, 32
#: So many of them always go through bilby's own likelihood, which thereby vouches for the quicker.
_BY_BILBY = 2
#: Seconds by which a detector may precede or follow the Earth's centre, rounded up.
_LIGHT_TRAVEL = 0.022
#: The multiband window's flank in Hz, times the seconds after the merger; bilby's own choice.
_FLANK = 100


class _Masked(bilby.gw.GravitationalWaveTransient):
    """bilby's likelihood of inpainted data, whose templates have the same holes."""

    def __init__(self, interferometers: Any, generator: Any, holes: Mapping[str, Holes]) -> None:
        super().__init__(interferometers, generator)
        self._holes = holes

    def calculate_snrs(
        self, waveform_polarizations: Any, interferometer: Any, *others: Any, **named: Any
    ) -> Any:
        snrs = super().calculate_snrs(waveform_polarizations, interferometer, *others, **named)
        if (holes := self._holes.get(interferometer.name)) is not None:
            signal = interferometer.get_detector_response(
                waveform_polarizations, named["parameters"]
            )
            snrs.optimal_snr_squared -= holes.lost_norm(holes.overlaps(signal))
        return snrs


class _OnThinned(bilby.Likelihood):
    """The likelihood of every coefficient of thinned data."""

    def __init__(self, problem: Problem, thinned: Thinned) -> None:
        super().__init__()
        self._problem, self._thinned, self._interferometers = problem, thinned, _seeing(problem)

    def inner_products(self, parameters: Mapping[str, float]) -> tuple[float, float]:
        frequencies, overlaps, weights = self._thinned.whole
        strains = _strains(self._problem, self._interferometers, parameters, frequencies)
        return np.sum(overlaps * strains).real, np.sum(weights * np.abs(strains) ** 2)

    def log_likelihood_ratio(self, parameters: Mapping[str, float]) -> float:
        overlap, norm = self.inner_products(parameters)
        return overlap - norm / 2

    def log_likelihood(self, parameters: Mapping[str, float]) -> float:
        return self.log_likelihood_ratio(parameters) + self.noise_log_likelihood()

    def noise_log_likelihood(self) -> float:
        return self._thinned.noise_log_likelihood


def _strains(
    problem: Problem, seeing: Sequence[Any], sample: Mapping[str, float], frequencies: NDArray
) -> NDArray:
    source, _ = _to_source(problem.intrinsic.tie, sample)
    waves = problem.waveform.polarizations_at(frequencies, source)
    return np.array([ifo.get_detector_response(waves, source, frequencies) for ifo in seeing])


def strains_at(problem: Problem, sample: Mapping[str, float], frequencies: NDArray) -> NDArray:
    """Give one sample's strain by detector and frequency."""
    return _strains(problem, _seeing(problem), sample, frequencies)


def _seeing(problem: Problem) -> Sequence[Any]:
    """Give the interferometers with the problem's response."""
    ifos = problem.interferometers
    return [*map(TurningInterferometer.like, ifos)] if problem.response.is_turning else ifos


def exact_likelihood(problem: Problem) -> Any:
    """Build the likelihood on all the data that there are."""
    response = problem.response
    if response.thinned is not None and not response.has_strain:
        return _OnThinned(problem, response.thinned)
    holes = {problem.interferometers[index].name: own for index, own in response.holes.items()}
    return _Masked(_seeing(problem), _generator(problem, problem.waveform.source_model), holes)


def multiband_likelihood(problem: Problem) -> Any:
    """Build the multiband likelihood, for the prior's longest signal; it knows of no holes."""
    if (thinned := problem.response.thinned) is not None:
        return _OnThinned(problem, thinned)
    if problem.response.is_turning:  # bilby's has the response at the merger
        return _OnThinned(problem, Thinned.of(problem.interferometers, _chirps(problem)))
    first, times = problem.interferometers[0], problem.priors["geocent_time"]
    end = first.start_time + first.duration
    return bilby.gw.likelihood.MBGravitationalWaveTransient(
        problem.interferometers,
        _generator(problem, problem.waveform.multiband_source_model),
        reference_chirp_mass=problem.intrinsic.ranges["chirp_mass"][0],
        time_offset=end - times.minimum + _LIGHT_TRAVEL,
        delta_f_end=_FLANK / (end - times.maximum - _LIGHT_TRAVEL),
    )


def _chirps(problem: Problem) -> Chirps:
    ifos, ranges = problem.interferometers, problem.intrinsic.ranges
    longest = ranges["chirp_mass"][0], min(ranges["mass_ratio"][0], 1 / ranges["mass_ratio"][1])
    band = min(ifo.minimum_frequency for ifo in ifos), max(ifo.maximum_frequency for ifo in ifos)
    end = ifos[0].start_time + ifos[0].duration
    return Chirps(
        longest,
        band,
        ifos[0].duration,
        end - problem.priors["geocent_time"].minimum + _LIGHT_TRAVEL,
    )


def _generator(problem: Problem, source_model: Callable[..., Any]) -> Any:
    first = problem.interferometers[0]
    return bilby.gw.WaveformGenerator(
        duration=first.duration,
        sampling_frequency=first.sampling_frequency,
        frequency_domain_source_model=source_model,
        parameter_conversion=partial(_to_source, problem.intrinsic.tie),
        waveform_arguments=problem.waveform.source_arguments,
    )


def _to_source(tie: Tie | None, sample: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    binaries = parameters.to_binaries(sample)
    if tie is not None:
        binaries = tie.applied(binaries, sample["luminosity_distance"])
    # bilby's own conversion is wrong for Λ̃ when the second star is the heavier.
    (row,) = parameters.heavier_first(binaries)
    binary = dict(zip(parameters.BINARY, row.tolist(), strict=True))
    converted = {**sample, **binary, **parameters.source_arguments(binary)}
    return converted, [key for key in converted if key not in sample]


def measure_exactness(problem: Problem, samples: pd.DataFrame) -> Exactness:
    """Compare the ln L of the first of some shuffled samples with the exact one."""
    first, size = problem.interferometers[0], len(problem.band.frequencies)
    size = first.duration * first.sampling_frequency / 2 if problem.response.has_strain else size
    affordable = _CHECKED_FREQUENCIES // size
    chosen = samples.iloc[: int(np.clip(affordable, _FEWEST_CHECKED, _MOST_CHECKED))]
    exact = log_likelihood_ratios(likelihood := exact_likelihood(problem), chosen.iloc[:_BY_BILBY])
    response = problem.response
    if response.has_strain and response.is_ideal and not response.is_turning:
        likelihood = OnEvenGrid(problem.interferometers, likelihood.waveform_generator)
    exact = np.append(exact, log_likelihood_ratios(likelihood, chosen.iloc[_BY_BILBY:]))
    differences = chosen["log_likelihood"].to_numpy() - exact
    return Exactness(len(chosen), float(differences.mean()), float(differences.std(ddof=1)))


def sampled_columns(samples: pd.DataFrame) -> list[str]:
    """Name the columns that a likelihood depends on."""
    calibration = (name for name in samples.columns if name.startswith(PREFIX))
    return [*parameters.BINARY, *parameters.EXTRINSIC, *calibration]


def best_of(samples: pd.DataFrame) -> dict[str, float]:
    """Give the parameters of the most likely sample."""
    return samples[sampled_columns(samples)].iloc[samples["log_likelihood"].argmax()].to_dict()


def detector_snrs(problem: Problem, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Give each detector's matched-filter SNR, <d|h> / √<h|h>, and √<h|h>, at the best sample."""
    best, ifos, response = best_of(samples), problem.interferometers, problem.response
    if response.thinned is not None and not response.has_strain:
        frequencies, overlaps, weights = response.thinned.whole
        strains = strains_at(problem, best, frequencies)
    else:
        _, _, overlaps, weights = Piece.whole_grid(ifos)
        strains = np.array(best_signals(problem, samples))
    norms = np.sum(weights * np.abs(strains) ** 2, axis=1)
    for index, holes in response.holes.items():
        norms[index] -= holes.lost_norm(holes.overlaps(strains[index]))
    optimal = np.sqrt(np.maximum(norms, 0))
    matched = np.sum(overlaps * strains, axis=1).real / np.where(optimal > 0, optimal, np.inf)
    return {
        ifo.name: {"matched_filter": float(found), "optimal": float(own)}
        for ifo, found, own in zip(ifos, matched, optimal, strict=True)
    }


def best_signals(problem: Problem, samples: pd.DataFrame) -> list[NDArray]:
    """Give each detector's frequency-domain strain for the most likely of some samples."""
    best = best_of(samples)
    polarizations = _generator(problem, problem.waveform.source_model).frequency_domain_strain(best)
    return [ifo.get_detector_response(polarizations, best) for ifo in _seeing(problem)]


def log_likelihood_ratios(likelihood: Any, samples: pd.DataFrame) -> NDArray:
    """Evaluate a bilby likelihood on posterior samples."""
    rows = samples[sampled_columns(samples)].to_dict("records")
    return np.array([likelihood.log_likelihood_ratio(parameters=row) for row in rows])


def inner_products(likelihood: Any, samples: pd.DataFrame) -> NDArray:
    """Give the network's real <d|h> and its <h|h> for posterior samples."""
    out = np.zeros((2, len(samples)))
    for index, row in enumerate(samples.to_dict("records")):
        if isinstance(likelihood, _OnThinned):
            out[:, index] = likelihood.inner_products(row)
            continue
        polarizations = likelihood.waveform_generator.frequency_domain_strain(row)
        for ifo in likelihood.interferometers:
            snrs = likelihood.calculate_snrs(polarizations, ifo, parameters=row)
            out[:, index] += snrs.d_inner_h.real, snrs.optimal_snr_squared.real
    return out
