"""Inputs that must agree with each other.

Each function raises an InputError where the answer would be wrong, and gives warnings where it may
be. docs/consistency.md has them as a table.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from bilby.core.prior import Prior
from numpy.typing import NDArray
from scipy.special import pdtr

from bnspe.config.plan import Config, analyses_of
from bnspe.errors import InputError
from bnspe.physics import cosmology, parameters
from bnspe.physics.fixed_eos import FromEos
from bnspe.physics.prior import bounds, rescale

PERIODS = {"ra": 2 * np.pi, "psi": np.pi, **dict.fromkeys(("phase", "phi_12", "phi_jl"), 2 * np.pi)}
#: A host's own motion, of up to 600 km/s, changes its redshift by this.
_PECULIAR_REDSHIFT = 0.002
#: Other values of the Hubble constant change the distance at a redshift by up to this factor.
_OTHER_COSMOLOGY = 1.2
#: No cosmology changes it by this factor.
_NO_COSMOLOGY = 1.5
#: Where the population has stars, an event's likelihood may be this fraction of its mean elsewhere.
_DOUBTFUL_LIKELIHOOD = 0.2
#: Below this fraction, the event is not of that population.
_LEAST_LIKELIHOOD = 0.03
#: Samples may fall short of their expected number by as much as they do with this probability.
_CHANCE = 0.01


def wrapped(name: str, truths: Mapping[str, float], priors: Mapping[str, Prior]) -> float | None:
    """Give a true value; an angle is moved by whole periods to where its prior starts."""
    truth = truths.get(name)
    if truth is None or name not in PERIODS or name not in priors:
        return truth
    low, high = bounds(priors[name])
    return truth if low <= truth <= high else low + (truth - low) % PERIODS[name]


def injection_warnings(injected: Mapping[str, float], priors: Mapping[str, Prior]) -> list[str]:
    """Name the parameters out of range, under the labelling of the stars that has the fewest."""
    binary, options = parameters.to_intrinsic(injected), []
    ranges = {
        name: bounds(prior) for name, prior in priors.items() if not isinstance(prior, FromEos)
    }
    stretch = 1 + cosmology.redshift(
        injected["luminosity_distance"], cosmology.cosmology_of(priors)
    )
    for labelled in (binary, parameters.swapped(binary)):
        values = {**injected, **{k: v[0] for k, v in parameters.describe(labelled).items()}}
        values |= {own: values[name] / stretch for own, name in parameters.SOURCE_MASSES.items()}
        values |= {name: wrapped(name, injected, priors) for name in PERIODS if name in injected}
        known = {name: ends for name, ends in ranges.items() if name in values}
        options.append([n for n, (a, b) in known.items() if not a - 1e-6 <= values[n] <= b + 1e-6])
    if outside := min(options, key=len):
        return [f"The injection lies outside the prior in {', '.join(outside)}."]
    return []


def config_warnings(config: Config) -> list[str]:
    """Give what is known before any run: the warnings of its inputs, and of its injections."""
    warnings = list(dict.fromkeys(line for each in config.analyses for line in each.warnings))
    labels: dict[str, list[str]] = {}
    for first in (analyses_of(run)[0] for run in config.runs):
        injected = first.injection and first.injection.parameters
        for line in injection_warnings(injected, first.stated_priors) if injected else ():
            labels.setdefault(line, []).append(first.label)
    if not config.is_study:
        return [*warnings, *labels]
    return warnings + [f"{listed(own)}: {line}" for line, own in labels.items()]


def listed(labels: Sequence[str]) -> str:
    """Name the first few, and count the others."""
    return ", ".join(labels[:3]) + (f" and {len(labels) - 3} more" if len(labels) > 3 else "")


def host_warnings(label: str, redshift: float | None, distances: NDArray | None) -> list[str]:
    """Compare a host's redshift with an event's samples of the distance, in Mpc.

    A redshift of 0 stands for masses that were never redshifted, and so passes.
    """
    if not redshift or distances is None:
        return []
    excess, fault = _host_excess(label, np.full(3, redshift), distances)
    if excess > _NO_COSMOLOGY:
        raise InputError(f"eos: the host's {fault}; correct the key redshift, or remove it")
    return [f"The host's {fault}. Check the key redshift."] if excess > _OTHER_COSMOLOGY else []


def host_mismatch(label: str, host: Prior, distances: NDArray) -> list[str]:
    """Warn of a ``host_redshift`` that the distances rule out; to test H0 is no fault."""
    excess, fault = _host_excess(label, rescale(host, np.array([0.001, 0.5, 0.999])), distances)
    return [f"The host's {fault}. Check host_redshift."] if excess > _OTHER_COSMOLOGY else []


def _host_excess(label: str, redshifts: NDArray, distances: NDArray) -> tuple[float, str]:
    """Give the factor by which distances miss a least, a likely and a greatest redshift."""
    ends = np.maximum(redshifts[[0, 2]] + np.array([-1, 1]) * _PECULIAR_REDSHIFT, 1e-7)
    nearest, furthest = cosmology.luminosity_distance(ends, cosmology.DEFAULT)
    low, middle, high = np.quantile(distances, [0.001, 0.5, 0.999])
    own = float(cosmology.luminosity_distance(redshifts[1], cosmology.DEFAULT))
    return max(nearest / high, low / furthest), (
        f"redshift {redshifts[1]:g} is that of {own:.3g} Mpc, but {label} is at about {middle:.3g} "
        f"Mpc, or a redshift of {float(cosmology.redshift(middle, cosmology.DEFAULT)):.2g}"
    )


def mass_warnings(
    label: str, masses: NDArray, weights: NDArray, limits: tuple[float, float]
) -> list[str]:
    """Compare an event's masses with the range of ``eos.masses``.

    The fraction of the samples within the range is set against that of binaries of the same chirp
    masses and any mass ratio. A narrow range leaves few of either, which is no contradiction.

    Parameters
    ----------
    masses : (n_samples, 2) array
        In the source's frame, in solar masses.
    weights : (n_samples,) array
    limits
        The lightest and the heaviest star of the population.
    """
    lighter, heavier = np.sort(masses, axis=1).T
    chirp_masses = (lighter * heavier) ** 0.6 / (lighter + heavier) ** 0.2
    ratios = np.random.default_rng(0).uniform(np.min(lighter / heavier), 1, len(masses))
    ratios[::10] = 1  # equal masses are the last to leave any range
    others = parameters.masses({"chirp_mass": chirp_masses, "mass_ratio": ratios})

    def fraction(heavier: NDArray, lighter: NDArray, rows: NDArray) -> float:
        inside = (lighter >= limits[0]) & (heavier <= limits[1])
        return float(np.average(inside[rows], weights=weights[rows]))

    effective = weights.sum() ** 2 / np.sum(weights**2) / 2  # neighbouring samples often repeat
    found = effective * fraction(heavier, lighter, np.full(len(masses), True))
    expected = effective * fraction(*others, ratios < 1)
    if not found and not fraction(*others, ratios <= 1):
        likelihood = 0.0
    else:
        fractions = _LEAST_LIKELIHOOD, _DOUBTFUL_LIKELIHOOD
        likelihood = next((x for x in fractions if pdtr(found, x * expected) < _CHANCE), 1.0)
    fault = (
        f"{label} has stars of about {np.average(heavier, weights=weights):.2f} and "
        f"{np.average(lighter, weights=weights):.2f} solar masses, and eos.masses only those from "
        f"{limits[0]:g} to {limits[1]:g}"
    )
    if likelihood <= _LEAST_LIKELIHOOD:
        raise InputError(f"eos.masses: {fault}, which would bias the radius; widen eos.masses")
    if likelihood <= _DOUBTFUL_LIKELIHOOD:
        return [f"{fault}. That may bias the radius; widen eos.masses."]
    return []


def lone_star_warnings(label: str, masses: NDArray, limits: tuple[float, float]) -> list[str]:
    """Compare (n_samples,) source-frame masses of a black hole's partner with ``eos.masses``."""
    if np.mean((masses >= limits[0]) & (masses <= limits[1])) > _LEAST_LIKELIHOOD:
        return []
    return [
        f"{label} has a star of about {masses.mean():.2f} solar masses, and eos.masses only those "
        f"from {limits[0]:g} to {limits[1]:g}. That may bias the radius; widen eos.masses."
    ]


def injected_mass_warnings(
    label: str, injected: Mapping[str, float], own_cosmology: str, limits: tuple[float, float]
) -> list[str]:
    """Compare an injection's source-frame masses with the range of ``eos.masses``."""
    stretch = 1 + float(cosmology.redshift(injected["luminosity_distance"], own_cosmology))
    lighter, heavier = sorted(injected[name] / stretch for name in ("mass_1", "mass_2"))
    if limits[0] * (1 - 1e-6) <= lighter and heavier <= limits[1] * (1 + 1e-6):
        return []
    return [
        f"{label} is injected with stars of {heavier:.3f} and {lighter:.3f} solar masses in the "
        f"source's frame, outside eos.masses, which runs from {limits[0]:g} to {limits[1]:g}. "
        "That biases the radius; widen eos.masses."
    ]
