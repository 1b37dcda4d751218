"""A config's priors as bilby objects, checked against the model's domain."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import Constraint, Prior

from bnspe.config.precession import decide_precession
from bnspe.config.restriction import (
    align_spins,
    cut_spin_sizes,
    drop_tides,
    fit_to_domain,
    fix_eos,
    tilted_spins,
    with_usual_tides,
)
from bnspe.errors import InputError, suggestion
from bnspe.physics import changed_priors
from bnspe.physics.added.uncertainty import TIDAL_ERRORS, error_priors
from bnspe.physics.cosmology import cosmology_of
from bnspe.physics.fixed_eos import EOS_TIDES, nominal_tides
from bnspe.physics.parameters import (
    COSINES,
    EXTRINSIC,
    INTRINSIC,
    MASS_PAIRS,
    SOURCE_MASSES,
    TIDE_PAIRS,
    TIDES,
)
from bnspe.physics.precessing_spins import SpinPrior
from bnspe.physics.prior import (
    bounds,
    is_free,
    new_parameters,
    rescale,
    sampled_pair,
    truncated,
)
from bnspe.physics.source_frame import SourceFrame, source_frame
from bnspe.physics.spins import ANGLES
from bnspe.physics.waveforms.waveform import Waveform, shared_bounds
from bnspe.readers.equations import absolute, read_eos
from bnspe.readers.prior_files import Entries, read_prior_file
from bnspe.readers.prior_syntax import parse_prior

_NAMES = (*INTRINSIC, *EXTRINSIC, *ANGLES, *SOURCE_MASSES, *COSINES, "redshift")
#: Names that state the same parameter as another.
_SAME = COSINES | {"redshift": "luminosity_distance"}
#: bilby's old names.
_RENAMED = {"iota": "theta_jn", "cos_iota": "cos_theta_jn"}
KNOWN_NAMES = (*_NAMES, *_RENAMED)
_ISOTROPIC = {
    "ra": "Uniform(0, 2 * np.pi, boundary='periodic')",
    "dec": "Cosine()",
    "psi": "Uniform(0, np.pi, boundary='periodic')",
    "theta_jn": "Sine()",
    "phase": "Uniform(0, 2 * np.pi, boundary='periodic')",
}
_IN_SOURCE_FRAME = {name: own for own, name in SOURCE_MASSES.items()}
ANY_MASS_PAIRS = (
    *MASS_PAIRS,
    *((_IN_SOURCE_FRAME[a], _IN_SOURCE_FRAME.get(b, b)) for a, b in MASS_PAIRS),
)
#: The keys of ``[priors]`` that are no parameters of the signal.
_OWN_KEYS = ("eos", "host_redshift", "black_holes")
POPULATION = "injection.population"
#: The largest redshift of a host.
_FURTHEST_HOST = 20
#: No result has so many samples that it would draw from tails of this probability.
_NEGLIGIBLE = 5e-8
_NEVER_NEGATIVE = (0.0, math.inf)
#: Where a parameter means anything.
PHYSICAL = {
    "dec": (-math.pi / 2, math.pi / 2),
    "theta_jn": (0.0, math.pi),
    "luminosity_distance": (0.0, math.inf),
    "mass_1": (0.0, math.inf),
    "mass_2": (0.0, math.inf),
    "chirp_mass": (0.0, math.inf),
    "total_mass": (0.0, math.inf),
    "mass_ratio": (0.0, math.inf),
    "eccentricity": (0.0, 1.0),
} | dict.fromkeys(SOURCE_MASSES, (0.0, math.inf))


@dataclass(frozen=True)
class Priors:
    """Priors by name, the text that each came from, and what was restricted to the domain.

    Unless it ``is_cut``, the only restrictions are that black holes have no tides.
    If there is a ``source_frame``, ``by_name`` are its interim prior. They always have aligned
    spins. ``tilted`` are the stated priors on any others, which count if the run ``precesses``.
    """

    by_name: dict[str, Prior]
    texts: dict[str, Any]
    restrictions: tuple[str, ...]
    is_cut: bool
    source_frame: SourceFrame | None
    host_redshift: Prior | None
    tilted: SpinPrior | None
    precesses: bool


def read_priors(
    section: Mapping[str, Any],
    folder: Path,
    models: Sequence[Waveform],
    new: Collection[str] = (),
    precession: bool | None = None,
) -> Priors:
    """Build the priors of the ``[priors]`` table, all but a default time prior.

    They are for the first of the ``models``, and all of those limit them. ``new`` are the
    parameters of added physics, and ``precession`` is the key of ``[waveform]``.
    """
    key, restrict = "priors", section.get("restrict_to_domain", False)
    if not isinstance(restrict, bool | list):
        raise InputError("priors.restrict_to_domain: give true or false, or a list of models")
    given = stated_entries(
        {n: x for n, x in section.items() if n not in _OWN_KEYS}, folder, key, new
    )
    if "eos" in section:
        for name in section.keys() & TIDES:
            raise InputError(f"priors.{name}: eos sets {name} too; keep one of the two")
        given = {name: entry for name, entry in given.items() if name not in TIDES}
    defaults = {name: (text, f"{key}.{name}") for name, text in _ISOTROPIC.items()}
    entries = _overridden(defaults, given)
    priors, places = parsed(entries)
    texts: dict[str, Any] = {name: text for name, (text, _) in entries.items()}
    has_eos = "eos" in section and models[0].black_holes < 2
    has_black_holes = _has_black_holes(section)
    texts |= {"black_holes": True} if has_black_holes else {}
    without_tides = list(drop_tides(priors, models[0]))
    priors |= nominal_tides() if has_eos else {}
    priors |= error_priors() if TIDAL_ERRORS[0] in new else {}
    places = dict.fromkeys(EOS_TIDES, "priors.eos") | places
    places |= dict.fromkeys(TIDAL_ERRORS, "waveform.uncertainty")
    require_complete(priors, places, key)

    domain, tilted = shared_bounds(models), tilted_spins(priors)
    for name in EOS_TIDES[: models[0].black_holes]:
        domain.pop(name, None)
    precesses = decide_precession(precession, tilted, bool(restrict), models)
    excesses = list(cut_spin_sizes(priors, domain)) if precesses else []
    tilted, dropped = tilted_spins(priors), list(align_spins(priors))
    excesses += fit_to_domain(priors, with_usual_tides(domain) if restrict else domain)
    if excesses and not restrict:
        whose = " and ".join(model.whose_domain for model in models)
        lines = [f"  {places.get(name, key)}: {name} {fault}" for name, fault, _ in excesses]
        raise InputError(
            f"the prior reaches beyond {whose}:\n" + "\n".join(lines) + "\n"
            f"Narrow these, or set {key}.restrict_to_domain = true to cut the prior to the domain"
            + (", and waveform.precession = true to keep the tilts." if precesses else ".")
        )
    excesses = excesses if precesses else dropped + excesses
    if "eos" in section:
        equation = read_eos(section["eos"], folder, "priors.eos")
        if has_eos:
            excesses += fix_eos(
                priors, equation, domain, has_black_holes, models[0].black_holes == 1
            )
        texts["eos"] = absolute(section["eos"], folder)
    frame, host = source_frame(priors, cosmology_of(priors)), None
    if "host_redshift" in section:
        if frame or "eos" in section:
            raise InputError(
                "priors.host_redshift: priors.eos and priors on source-frame masses take their "
                "redshift from the distance; give detector-frame masses and free tides, or fix "
                "priors.redshift instead"
            )
        host = read_host(section["host_redshift"], "priors.host_redshift")
        texts["host_redshift"] = str(section["host_redshift"])
    return Priors(
        frame.interim_prior() if frame else priors,
        texts,
        tuple(f"{name} {fault}; {remedy}" for name, fault, remedy in without_tides + excesses),
        bool(excesses),
        frame,
        host,
        tilted,
        precesses,
    )


def _has_black_holes(section: Mapping[str, Any]) -> bool:
    if not isinstance(stated := section.get("black_holes", False), bool):
        raise InputError("priors.black_holes: give true or false")
    if stated and "eos" not in section:
        raise InputError(
            "priors.black_holes: needs priors.eos, above whose maximum mass a body is a black "
            "hole; with free tides, start the prior on Λ at 0, or choose a model with black holes"
        )
    return stated


def read_host(given: Any, where: str) -> Prior:
    """Give the distribution of a host's redshift, from a number or the text of a prior."""
    if isinstance(given, bool) or not isinstance(given, str | Real):
        raise InputError(f'{where}: write a number or a string like "Uniform(0.009, 0.011)"')
    prior = parse_prior("host_redshift", str(given), where)
    if isinstance(prior, Constraint):
        raise InputError(f"{where}: cannot be a Constraint; give it a prior")
    low, high = rescale(prior, np.array([_NEGLIGIBLE, 1 - _NEGLIGIBLE]))
    if not 0 < low <= high <= _FURTHEST_HOST:
        raise InputError(
            f"{where}: must lie above 0 and up to {_FURTHEST_HOST}; for a Gaussian that reaches "
            "beyond, use TruncatedGaussian(mu, sigma, minimum, maximum)"
        )
    return prior


def stated_entries(
    section: Mapping[str, Any], folder: Path, key: str, new: Collection[str] = ()
) -> Entries:
    """Give the text of each prior in a table and in its file."""
    if not isinstance(section.get("file", ""), str):
        raise InputError(f"{key}.file: give a path")
    from_file = read_prior_file(folder / section["file"]) if "file" in section else {}
    inline = {}
    for name, value in section.items():
        if name not in ("file", "restrict_to_domain"):
            if isinstance(value, bool) or not isinstance(value, str | int | float):
                raise InputError(f'{key}.{name}: write a number or a string like "Uniform(1, 2)"')
            inline[name] = (str(value), f"{key}.{name}")
    entries: Entries = {}
    for source in (from_file, inline):
        renamed: Entries = {}
        for name, (text, where) in source.items():
            if name in TIDAL_ERRORS:
                raise InputError(
                    f"{where}: {name} is always standard normal; use the keys uncertainty and "
                    "uncertainty_scale instead"
                )
            if name not in (*KNOWN_NAMES, *new):
                own = {"priors": list(_OWN_KEYS), POPULATION: ["masses"]}.get(key, [])
                known = (*_NAMES, "file", "restrict_to_domain", *own, *new)
                raise InputError(f"{where}: unknown parameter {name!r}; {suggestion(name, known)}")
            if _RENAMED.get(name) in source:
                raise InputError(f"{where}: {name} is the old name of {_RENAMED[name]}; keep one")
            renamed[_RENAMED.get(name, name)] = (text, where)
        entries = _overridden(entries, renamed)
    return entries


def _overridden(earlier: Entries, later: Entries) -> Entries:
    """Join entries; a later one also replaces an earlier one that states it in another form."""
    restated = {_SAME.get(name, name) for name in later}
    return {
        n: x for n, x in earlier.items() if n in later or _SAME.get(n, n) not in restated
    } | later


def parsed(entries: Entries) -> tuple[dict[str, Prior], dict[str, str]]:
    """Give the priors in the parameters that we sample, and where each was stated."""
    priors = {name: parse_prior(name, text, where) for name, (text, where) in entries.items()}
    places = {name: where for name, (_, where) in entries.items()}
    for name, new_name in changed_priors.REPLACED.items():
        if name not in priors or (name in INTRINSIC and isinstance(priors[name], Constraint)):
            continue
        _require_within(name, priors[name], changed_priors.RANGES[name], places[name])
        prior = changed_priors.replacement(name, priors.pop(name), new_name)
        limit = priors.get(new_name)
        if limit is not None and not isinstance(limit, Constraint):
            raise InputError(f"{places[name]}: {new_name} has a prior too; keep one")
        if limit is not None and is_free(prior):
            prior = truncated(prior, limit.minimum, limit.maximum)
        priors[new_name], places[new_name] = prior, places[name]
    return priors, places


def _require_within(name: str, prior: Prior, limits: tuple[float, float], where: str) -> None:
    (least, most), (low, high) = bounds(prior), limits
    if least < low - 1e-9 or most > high + 1e-9:
        hint = "" if math.isfinite(most - least) else "; for a Gaussian, use TruncatedGaussian"
        raise InputError(f"{where}: {name} must stay within [{low:.6g}, {high:.6g}]{hint}")


def require_complete(priors: dict[str, Prior], places: Mapping[str, str], key: str) -> None:
    sampled = {name for name, prior in priors.items() if not isinstance(prior, Constraint)}
    used = {*EXTRINSIC, *ANGLES, "chi_1", "chi_2", *new_parameters(priors)}
    for what, pairs in (("masses", ANY_MASS_PAIRS), ("tides", TIDE_PAIRS)):
        pair = sampled_pair(priors, pairs)
        if pair is None:
            options = ", or ".join(" and ".join(pair) for pair in pairs)
            raise InputError(f"{key}: the {what} need priors; give {options}")
        used.update(pair)
    for name in sorted(sampled - used):
        raise InputError(
            f"{places[name]}: {name} follows from other parameters that have priors; remove "
            "it or make it a Constraint"
        )
    if "luminosity_distance" not in priors:
        raise InputError(
            f'{key}.luminosity_distance: missing; give one such as "UniformComovingVolume(1, 100)"'
        )
    for name, prior in priors.items():
        where = places[name]
        if isinstance(prior, Constraint):
            if name not in (*INTRINSIC, *SOURCE_MASSES):
                raise InputError(f"{where}: {name} cannot be a Constraint; give it a prior")
            continue
        if not math.isfinite(prior.maximum - prior.minimum):
            raise InputError(
                f"{where}: {name} needs finite bounds; for a Gaussian, use "
                "TruncatedGaussian(mu, sigma, minimum, maximum)"
            )
        limits = _NEVER_NEGATIVE if name in ("a_1", "a_2") else (-math.inf, math.inf)
        _require_within(name, prior, PHYSICAL.get(name, limits), where)
        if name == "geocent_time" and bounds(prior)[0] < prior.minimum:
            raise InputError(f"{where}: {name} is in GPS seconds; give one range of them")
        if name in ("a_1", "a_2") and f"chi{name[1:]}" in sampled:
            raise InputError(f"{where}: give either {name} or chi{name[1:]}, not both")
