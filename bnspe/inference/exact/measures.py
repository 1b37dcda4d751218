"""What the exact likelihood says of posterior samples."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe.inference.checks import Exactness
from bnspe.inference.exact.even_grid import OnEvenGrid
from bnspe.inference.exact.likelihoods import (
    OnMultibanded,
    exact_likelihood,
    seeing,
    strains_of,
    waveform_generator,
)
from bnspe.inference.problem import Problem
from bnspe.physics import parameters
from bnspe.physics.added.physics import BUILT_IN_PARAMETERS
from bnspe.physics.added.uncertainty import TIDAL_ERRORS
from bnspe.physics.multibanded import Multibanded, Piece
from bnspe.quantities import QUANTITIES

#: The exactness check takes this many frequencies' worth of samples, as a call costs by the data.
_CHECKED_FREQUENCIES = 2**22
#: It takes at least so many, which measure a spread to 27%.
_FEWEST_CHECKED = 8
#: It takes at most so many, which measure it to 13%.
_MOST_CHECKED = 32
#: So many of them always meet all the data, in bilby's own likelihood where it has one. That
#: vouches for the quicker way of the others.
_BY_BILBY = 2


def measure_exactness(
    problem: Problem, samples: pd.DataFrame, data_near_peak: Multibanded | None = None
) -> Exactness:
    """Compare the ln L of the first of some shuffled samples with the exact one.

    ``data_near_peak`` is the part of multibanded data that such signals need.
    """
    first, size = problem.interferometers[0], len(problem.band.frequencies)
    size = first.duration * first.sampling_frequency / 2 if problem.response.has_strain else size
    affordable = _CHECKED_FREQUENCIES // size
    chosen = samples.iloc[: int(np.clip(affordable, _FEWEST_CHECKED, _MOST_CHECKED))]
    exact = log_likelihood_ratios(likelihood := exact_likelihood(problem), chosen.iloc[:_BY_BILBY])
    response = problem.response
    if response.has_strain and response.is_ideal and not response.has_rotation:
        likelihood = OnEvenGrid(problem.interferometers, likelihood.waveform_generator)
    likelihood = _likelihood_near_peak(problem, data_near_peak) or likelihood
    exact = np.append(exact, log_likelihood_ratios(likelihood, chosen.iloc[_BY_BILBY:]))
    differences = chosen["log_likelihood"].to_numpy() - exact
    return Exactness(len(chosen), float(differences.mean()), float(differences.std(ddof=1)))


def stored_likelihood_error(
    problem: Problem, samples: pd.DataFrame, data_near_peak: Multibanded | None = None
) -> float:
    """Give the median by which samples miss their stored ln L; see `measure_exactness`."""
    values = log_likelihood_ratios(
        _likelihood_near_peak(problem, data_near_peak) or exact_likelihood(problem), samples
    )
    return float(np.median(np.abs(values - samples["log_likelihood"].to_numpy())))


def _likelihood_near_peak(
    problem: Problem, data_near_peak: Multibanded | None
) -> OnMultibanded | None:
    """Give None where there is strain, as its whole grid checks the multibanding too."""
    if data_near_peak is None or problem.response.gaps or problem.response.has_strain:
        return None
    return OnMultibanded(problem, data_near_peak)


def sampled_columns(samples: pd.DataFrame) -> list[str]:
    """Name the columns that a likelihood depends on."""
    # The calibration and a user's new parameters are those that we have no name for.
    built_in = (*BUILT_IN_PARAMETERS, *TIDAL_ERRORS)
    others = (x for x in samples.columns if x not in QUANTITIES or x in built_in)
    # A stored posterior of aligned spins has their angles too, but only one that precesses has χp.
    angles = parameters.ANGLES if "chi_p" in samples else ()
    return [*parameters.BINARY, *angles, *parameters.EXTRINSIC, *others]


def best_of(samples: pd.DataFrame) -> dict[str, float]:
    """Give the parameters of the most likely sample."""
    return samples[sampled_columns(samples)].iloc[samples["log_likelihood"].argmax()].to_dict()


def detector_snrs(problem: Problem, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Give each detector's matched-filter SNR, <d|h> / √<h|h>, and √<h|h>, at the best sample."""
    best, ifos, response = best_of(samples), problem.interferometers, problem.response
    if response.multibanded is not None and not response.has_strain:
        frequencies, overlaps, weights = response.multibanded.whole
        strains = strains_at(problem, best, frequencies)
    else:
        _, _, overlaps, weights = Piece.whole_grid(ifos)
        strains = np.array(best_signals(problem, samples))
    norms = np.sum(weights * np.abs(strains) ** 2, axis=1)
    for index, gaps in response.gaps.items():
        norms[index] -= gaps.lost_norm(gaps.overlaps(strains[index]))
    optimal = np.sqrt(np.maximum(norms, 0))
    matched = np.sum(overlaps * strains, axis=1).real / np.where(optimal > 0, optimal, np.inf)
    return {
        ifo.name: {"matched_filter": float(found), "optimal": float(own)}
        for ifo, found, own in zip(ifos, matched, optimal, strict=True)
    }


def best_signals(problem: Problem, samples: pd.DataFrame) -> list[NDArray]:
    """Give each detector's frequency-domain strain for the most likely of some samples."""
    best = best_of(samples)
    polarizations = waveform_generator(problem).frequency_domain_strain(best)
    return [ifo.get_detector_response(polarizations, best) for ifo in seeing(problem)]


def log_likelihood_ratios(likelihood: Any, samples: pd.DataFrame) -> NDArray:
    """Evaluate a bilby likelihood on posterior samples."""
    rows = samples[sampled_columns(samples)].to_dict("records")
    return np.array([likelihood.log_likelihood_ratio(parameters=row) for row in rows])


def inner_products(likelihood: Any, samples: pd.DataFrame) -> NDArray:
    """Give the network's real <d|h> and its <h|h> for posterior samples."""
    out = np.zeros((2, len(samples)))
    for index, row in enumerate(samples.to_dict("records")):
        if isinstance(likelihood, OnMultibanded):
            out[:, index] = likelihood.inner_products(row)
            continue
        polarizations = likelihood.waveform_generator.frequency_domain_strain(row)
        for ifo in likelihood.interferometers:
            snrs = likelihood.calculate_snrs(polarizations, ifo, parameters=row)
            out[:, index] += snrs.d_inner_h.real, snrs.optimal_snr_squared.real
    return out


def strains_at(problem: Problem, sample: Mapping[str, float], frequencies: NDArray) -> NDArray:
    """Give one sample's (n_detectors, n_frequencies) strain."""
    return strains_of(problem, seeing(problem), sample, frequencies)
