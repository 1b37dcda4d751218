"""Priors cut to what a recovery model has: its domain, and perhaps aligned spins alone."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from bilby.core.prior import Constraint, DeltaFunction, Prior, Uniform

from bnspe.errors import InputError
from bnspe.physics.cosmology import cosmology_of, redshift
from bnspe.physics.fixed_eos import FixedEos, eos_priors
from bnspe.physics.parameters import TIDES
from bnspe.physics.precessing_spins import SpinPrior
from bnspe.physics.prior import bounds, is_free, rescale, truncated
from bnspe.physics.source_frame import SourceFrame
from bnspe.physics.spins import aligned_prior
from bnspe.physics.stars.equation import EquationOfState
from bnspe.physics.waveforms.waveform import Waveform

#: `Waveform.bounds`.
Bounds = Mapping[str, tuple[float, float]]
#: The key ``restrict_to_domain`` cuts Λ here at most, as released configs and folders rely on that.
_RESTRICTED_TIDE = 10_000.0


def with_usual_tides(domain: Bounds) -> Bounds:
    """End a domain's Λ at `_RESTRICTED_TIDE`."""
    return {
        name: (low, min(high, _RESTRICTED_TIDE) if name in TIDES else high)
        for name, (low, high) in domain.items()
    }


def fit_to_domain(priors: dict[str, Prior], allowed: Bounds) -> Iterator[tuple[str, str, str]]:
    """Cut ``priors`` to the domain in place, yielding each name, its fault and the remedy."""
    for direct in (True, False):
        reached = {} if direct else SourceFrame(priors, cosmology_of(priors)).intrinsic.ranges
        for name, (low, high) in allowed.items():
            prior = priors.get(name)
            if direct != (prior is not None and not isinstance(prior, Constraint)):
                continue
            least, most = bounds(priors[name]) if direct else reached[name]
            if low - 1e-9 <= least and most <= high + 1e-9:
                continue
            fault = f"reaches [{least:.6g}, {most:.6g}], beyond [{low:.6g}, {high:.6g}]"
            if low == high:
                priors[name] = DeltaFunction(0.0, name=name)
                yield name, f"{fault} (TEOBResumS has aligned spins)", "fixed at 0"
                continue
            low, high = max(low, least), min(high, most)
            if low >= high:
                raise InputError(f"priors: {name} {fault}, with nothing inside; move it there")
            priors[name] = (
                truncated(priors[name], low, high) if direct else Constraint(low, high, name)
            )
            yield name, fault, f"cut to [{low:.6g}, {high:.6g}]"


def fix_eos(
    priors: dict[str, Prior],
    equation: EquationOfState,
    allowed: Bounds,
    has_black_holes: bool,
    is_nsbh: bool,
) -> Iterator[tuple[str, str, str]]:
    """Tie the tides in place, and cut the masses to those of the stars; see `fit_to_domain`."""
    cosmology, distance = cosmology_of(priors), priors["luminosity_distance"]
    frame, stretches = SourceFrame(dict(priors), cosmology), np.ones(2)
    if not frame.is_sampled:
        stretches += redshift(bounds(distance)[::-1], cosmology)
    for star in ("mass_1", "mass_2")[is_nsbh:]:
        name, (least, most) = f"{star}_source", frame.intrinsic.ranges[star] / stretches
        low, high = equation.minimum_mass, math.inf if has_black_holes else equation.maximum_mass
        if (prior := priors.get(name)) is not None:
            least, most = max(least, prior.minimum), min(most, prior.maximum)
            low, high = max(low, prior.minimum), min(high, prior.maximum)
        if low <= least and most <= high:
            continue
        fault = f"reaches [{least:.4g}, {most:.4g}], beyond the stars of {equation.name}"
        if least >= high or most <= low:
            raise InputError(f"priors: {name} {fault}, with nothing inside; move it there")
        is_sampled = prior is not None and is_free(prior)
        priors[name] = truncated(prior, low, high) if is_sampled else Constraint(low, high, name)
        yield name, fault, f"cut to [{max(low, least):.4g}, {min(high, most):.4g}]"
    typical = float(rescale(distance, np.array([0.5]))[0])
    known = equation, allowed["lambda_2"], cosmology, typical
    priors |= eos_priors(FixedEos(*known, has_black_holes, is_nsbh))


def drop_tides(priors: dict[str, Prior], model: Waveform) -> Iterator[tuple[str, str, str]]:
    """Fix the Λ of a model's black holes at 0, in place; see `fit_to_domain`."""
    sampled = {name for name in priors.keys() & TIDES if not isinstance(priors[name], Constraint)}
    if model.black_holes == 1 and sampled - {"lambda_1", "lambda_2"}:
        raise InputError(
            f"priors.{min(sampled - {'lambda_1', 'lambda_2'})}: only the lighter body of "
            f"{model.name} has tides; give lambda_2 in its place"
        )
    for name in TIDES if model.black_holes == 2 else ("lambda_1",) * model.black_holes:
        if name in sampled and priors[name].maximum > 0:
            yield name, f"is that of a black hole in {model.name}", "fixed at 0"
        priors.pop(name, None)
    for name in ("lambda_1", "lambda_2")[: model.black_holes]:
        priors[name] = DeltaFunction(0.0, name=name)


def cut_spin_sizes(priors: dict[str, Prior], allowed: Bounds) -> Iterator[tuple[str, str, str]]:
    """Cut the sizes of precessing spins in place; see `fit_to_domain`."""
    for star in "12":
        name, most = f"a_{star}", allowed[f"chi_{star}"][1]
        if has_tilt(priors, star) and priors[name].maximum > most + 1e-9:
            fault = f"reaches {priors[name].maximum:.6g}, beyond {most:.6g}"
            if priors[name].minimum >= most:
                raise InputError(f"priors: {name} {fault}, with nothing inside; move it there")
            priors[name] = truncated(priors[name], 0.0, most)
            yield name, fault, f"cut to [{priors[name].minimum:.6g}, {most:.6g}]"


def tilted_spins(priors: Mapping[str, Prior]) -> SpinPrior | None:
    """Give the priors of the stars that may have an in-plane spin, if there are any."""
    names = [f"{kind}_{star}" for star in "12" if has_tilt(priors, star) for kind in ("a", "tilt")]
    if not names:
        return None
    azimuths = {
        name: priors.get(name) or Uniform(0, 2 * np.pi, name, boundary="periodic")
        for name in ("phi_12", "phi_jl")
    }
    return SpinPrior({name: priors[name] for name in names} | azimuths)


def align_spins(priors: dict[str, Prior]) -> Iterator[tuple[str, str, str]]:
    """Replace magnitudes and tilts with the prior of each spin's aligned component."""
    for name in ("phi_12", "phi_jl"):
        priors.pop(name, None)
    for star in "12":
        is_tilted = has_tilt(priors, star)
        name, size = f"chi_{star}", priors.pop(f"a_{star}", DeltaFunction(0.0))
        tilt = priors.pop(f"tilt_{star}", DeltaFunction(0.0))
        if size.maximum == 0:
            priors.setdefault(name, DeltaFunction(0.0, name=name))
            if isinstance(priors[name], Constraint):
                raise InputError(f"priors.{name}: a Constraint needs a spin; give {name} a prior")
            continue
        if is_tilted:
            yield (
                f"tilt_{star}",
                f"gives a_{star} an in-plane spin",
                "only the aligned part is kept",
            )
        limit = priors.get(name)
        priors[name] = aligned_prior(name, size, tilt)
        if limit is not None and is_free(priors[name]):
            priors[name] = truncated(priors[name], limit.minimum, limit.maximum)


def has_tilt(priors: Mapping[str, Prior], star: str) -> bool:
    """Tell whether star "1" or "2" may have an in-plane spin."""
    size, tilt = (priors.get(f"{kind}_{star}", DeltaFunction(0.0)) for kind in ("a", "tilt"))
    return size.maximum > 0 and (is_free(tilt) or abs(math.sin(tilt.peak)) > 1e-7)
