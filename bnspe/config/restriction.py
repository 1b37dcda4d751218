"""Priors cut to what a recovery model has: aligned spins, within its domain."""

import math
from collections.abc import Iterator, Mapping

from bilby.core.prior import Constraint, DeltaFunction, Prior

from bnspe.errors import InputError
from bnspe.physics.cosmology import cosmology_of
from bnspe.physics.prior import bounds, is_free, truncated
from bnspe.physics.source_frame import SourceFrame
from bnspe.physics.spins import aligned_prior
from surrogate import Domain


def fit_to_domain(priors: dict[str, Prior], domain: Domain) -> Iterator[tuple[str, str, str]]:
    """Cut ``priors`` to the domain in place, yielding each name, its fault and the remedy."""
    yield from align_spins(priors)
    allowed = domain.bounds
    allowed["mass_ratio"] = (allowed["mass_ratio"][0], 1 / allowed["mass_ratio"][0])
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
