"""A finished run, and its problem without the priors on masses and tides.

The run's samples only say where to look. So its priors leave no trace, also where they were
narrower than the likelihood, and folders of any release serve.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from bilby.core.prior import Constraint, DeltaFunction, PowerLaw, Prior, Uniform
from bilby.gw.prior import UniformInComponentsChirpMass, UniformInComponentsMassRatio
from numpy.typing import NDArray

from bnspe.config.plan import Analysis
from bnspe.config.segments import time_prior
from bnspe.data.observation import observe
from bnspe.inference.problem import Problem
from bnspe.physics.added.uncertainty import TIDAL_ERRORS
from bnspe.physics.cosmology import cosmology_of, redshift
from bnspe.physics.parameters import MASSES, TIDES
from bnspe.physics.prior import IntrinsicPrior, is_free, rescale
from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.physics.waveforms.lal_models import black_holes_of
from bnspe.readers.strain import Spans, Strain
from bnspe.results.waveform_error import as_the_model_takes

#: The mass ratios reach at least this low, as far as the waveform does.
_LEAST_RATIO = 0.25
#: The run's chirp masses are widened by this fraction.
_CHIRP_MARGIN = 0.003
#: No star of a solar mass has a larger Λ.
_STIFFEST = 10_000.0
#: Templates follow this power of each Λ, which gives every Λ̃ about the same weight.
_TIDE_POWER = -0.5


@dataclass(frozen=True)
class FinishedRun:
    """All that it takes to evaluate a run's likelihood again, on any machine.

    Attributes
    ----------
    samples
        Some of its posterior samples.
    has_true_likelihoods
        False if a release that left templates whole in the gaps computed those of the samples.
    distances
        The population's distribution, in place of the run's prior.
    minimum_snr
        The optimal SNR that the source is known to have reached, by the way it was selected.
    redshift
        That of its host, if known.
    masses
        The source-frame masses beyond which the population has no star.
    """

    analysis: Analysis
    strains: Mapping[str, Strain]
    gaps: tuple[Spans, ...]
    samples: pd.DataFrame
    is_loud: bool
    has_true_likelihoods: bool
    distances: Prior | None
    minimum_snr: float | None
    redshift: float | None
    masses: tuple[float, float]

    @property
    def black_holes(self) -> int:
        """Give 1 if its waveform takes the heavier body for a black hole, and else 0."""
        return black_holes_of(self.analysis.waveform.approximant)

    def stretches(self, distances: NDArray) -> NDArray:
        """Give one plus the redshift at distances in Mpc, or its host's at all of them."""
        if self.redshift is not None:
            return np.full(np.shape(distances), 1 + self.redshift)
        return 1 + redshift(distances, cosmology_of(self.analysis.priors))


def wide_problem(run: FinishedRun) -> Problem:
    """Give the run's data with priors that are flat in the masses, over the waveform's domain.

    Its waveform has no uncertainty, as that is applied to all events at once.
    """
    analysis = run.analysis
    bounds = load_waveform(analysis.waveform.approximant, analysis.frequencies).bounds
    ranges = IntrinsicPrior(analysis.priors).ranges
    freed = (*MASSES, *TIDES, *TIDAL_ERRORS)
    priors = {name: prior for name, prior in analysis.priors.items() if name not in freed}
    of_population = 0.0 if run.black_holes else min(_LEAST_RATIO, run.masses[0] / run.masses[1])
    least = max(bounds["mass_ratio"][0], of_population)
    # Stars with different priors on their spins keep their labels, if either may be the heavier.
    keeps_labels = ranges["mass_ratio"][1] > 1 and not _have_one_spin_prior(priors)
    lightest, heaviest = np.multiply(ranges["chirp_mass"], [1 - _CHIRP_MARGIN, 1 + _CHIRP_MARGIN])
    priors["chirp_mass"] = UniformInComponentsChirpMass(lightest, heaviest)
    priors["mass_ratio"] = (
        Uniform(least, 1 / least) if keeps_labels else UniformInComponentsMassRatio(least, 1)
    )
    least_tide, most_tide = tide_limits(analysis)
    for name in ("lambda_1", "lambda_2"):
        priors[name] = PowerLaw(_TIDE_POWER, max(least_tide, 1), most_tide)
    if run.black_holes:
        priors["lambda_1"] = DeltaFunction(0.0)
        priors["mass_2"] = Constraint(*bounds["mass_2"])
    # With either fixed, the likelihood is a ridge too thin for any likelihood grid.
    if not is_free(time := priors["geocent_time"]):
        priors["geocent_time"] = time_prior({}, time.peak)
    if not is_free(priors["phase"]):
        priors["phase"] = Uniform(0, 2 * np.pi)
    if run.distances is not None:
        priors["luminosity_distance"] = run.distances
    response = observe(analysis, run.strains, run.gaps).response
    physics = replace(analysis.waveform.physics, uncertainty=None)
    exact = replace(analysis, waveform=replace(analysis.waveform, physics=physics))
    return Problem.for_analysis(exact, response, priors)


def tide_limits(analysis: Analysis) -> tuple[float, float]:
    """Give the waveform's range of each Λ, as far as a star of a solar mass or the prior needs."""
    waveform = load_waveform(analysis.waveform.approximant, analysis.frequencies)
    low, high = waveform.bounds["lambda_2"]
    ranges = IntrinsicPrior(analysis.priors).ranges
    return low, min(high, max(_STIFFEST, ranges["lambda_1"][1], ranges["lambda_2"][1]))


def _have_one_spin_prior(priors: Mapping[str, Prior]) -> bool:
    fractions, still = np.linspace(0, 1, 21), DeltaFunction(0.0)
    first, second = (rescale(priors.get(name, still), fractions) for name in ("chi_1", "chi_2"))
    return np.allclose(first, second)


def samples_inside(problem: Problem, run: FinishedRun) -> pd.DataFrame:
    """Give the run's samples, with tides such as those fixed at 0 moved into the wide prior."""
    samples = as_the_model_takes(run.samples, run.analysis)
    samples = samples.drop(columns=list(TIDAL_ERRORS), errors="ignore")
    ranges = {name: problem.intrinsic.ranges[name] for name in ("lambda_1", "lambda_2")}
    return samples.assign(
        **{
            name: samples[name].clip(low * 1.01, high * 0.99)
            for name, (low, high) in ranges.items()
        }
    )
