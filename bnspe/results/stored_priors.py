"""Priors that describe a result's samples exactly, so that those can be reweighted.

Samples have the heavier star first. If the stars' priors differ, no product of priors describes
that, so the parameters are stored again as the user labelled the stars, and the priors under those
names.
"""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from bilby.core.prior import Constraint, Prior, PriorDict
from numpy.typing import NDArray

from bnspe import streams
from bnspe.config.plan import Analysis
from bnspe.physics import calibration, parameters
from bnspe.physics.cosmology import cosmology_of
from bnspe.physics.fixed_eos import FromEos
from bnspe.physics.parameters import BINARY, INTRINSIC, SOURCE_MASSES, swapped
from bnspe.physics.prior import bounds, is_free, log_probability
from bnspe.physics.source_frame import SourceFrame

LABELLED = "_as_labelled"
#: The parameters that change when the stars exchange labels.
_OF_ONE_STAR = (*BINARY, "mass_ratio", "mass_1_source", "mass_2_source")


class Stored(NamedTuple):
    """Priors, and the samples and truths with ``log_prior`` and all the parameters of those."""

    priors: PriorDict
    samples: pd.DataFrame
    truths: dict[str, float]


def stored_priors(analysis: Analysis, samples: pd.DataFrame, truths: Mapping[str, float]) -> Stored:
    """Give what a result file holds."""
    calibrations = (each.calibration for each in analysis.detectors if each.calibration)
    stated = {
        n: prior for n, prior in analysis.stated_priors.items() if not isinstance(prior, FromEos)
    }
    priors = copy.deepcopy(stated) | calibration.priors_of(calibrations)
    frame = analysis.source_frame or SourceFrame(analysis.priors, cosmology_of(priors))
    columns = frame.intrinsic.columns
    intrinsic_samples, distances = samples[list(columns)].to_numpy(), samples["luminosity_distance"]
    densities, truths = frame.label_densities(intrinsic_samples, distances.to_numpy()), dict(truths)
    if frame.intrinsic.survives_relabelling and not _constrains_one_star(analysis):
        log_prior = densities.max(axis=0)
    else:
        rng = np.random.default_rng([analysis.seed, streams.LABELS])
        is_exchanged = np.log(rng.random(len(samples))) < densities[1] - np.logaddexp(*densities)
        labelled = np.where(is_exchanged[:, None], swapped(intrinsic_samples), intrinsic_samples)
        log_prior = frame.label_densities(labelled, distances.to_numpy())[0]
        names = [name for name in _OF_ONE_STAR if name in priors]
        samples = samples.assign(**_columns(labelled, samples["redshift"].to_numpy(), names))
        if analysis.injection is not None:
            injected = parameters.to_intrinsic(analysis.injection.parameters)
            true = _columns(injected, np.array([truths["redshift"]]), names)
            truths |= {name: float(values[0]) for name, values in true.items()}
        for name in names:
            priors[name + LABELLED] = priors.pop(name)
            priors[name + LABELLED].name = name + LABELLED
        priors |= _ranges(priors, names)
    if analysis.spins is not None:
        log_prior = log_prior - analysis.spins.log_aligned(intrinsic_samples)
    for name, prior in priors.items():
        if is_free(prior) and name.removesuffix(LABELLED) not in (
            *INTRINSIC,
            *SOURCE_MASSES,
            *columns,
        ):
            log_prior = log_prior + log_probability(prior, samples[name].to_numpy())
    return Stored(PriorDict(priors), samples.assign(log_prior=log_prior), truths)


def _constrains_one_star(analysis: Analysis) -> bool:
    """Tell whether the stars have different constraints in the frame that is not sampled."""
    if (frame := analysis.source_frame) is None:
        return False
    if frame.intrinsic.ranges["mass_ratio"][1] <= 1:
        return False
    suffix = "" if frame.is_sampled else "_source"
    limits = (frame.stated.get(f"mass_{star}{suffix}") for star in "12")
    return len({limit and (limit.minimum, limit.maximum) for limit in limits}) > 1


def _columns(
    intrinsic_samples: NDArray, redshifts: NDArray, names: list[str]
) -> dict[str, NDArray]:
    values = parameters.describe(intrinsic_samples)
    values |= {own: values[name] / (1 + redshifts) for own, name in SOURCE_MASSES.items()}
    return {name + LABELLED: values[name] for name in names}


def _ranges(priors: Mapping[str, Prior], names: list[str]) -> dict[str, Constraint]:
    """Keep each plain name among the priors, as a range that holds it for either star."""
    ranges = {}
    for name in names:
        own, partner = priors[name + LABELLED], name.translate(str.maketrans("12", "21"))
        if name == "mass_ratio":
            low, high = bounds(own)
            ranges[name] = Constraint(min(low, 1 / high), 1.0, name)
        elif (other := priors.get(partner + LABELLED)) is None:
            ranges[name] = Constraint(-np.inf, np.inf, name)
        else:
            ends = (*bounds(own), *bounds(other))
            ranges[name] = Constraint(
                np.nextafter(min(ends), -np.inf), np.nextafter(max(ends), np.inf), name
            )
    return ranges
