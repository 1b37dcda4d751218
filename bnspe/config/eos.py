"""The ``[eos]`` table, read and checked."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import Constraint

from bnspe.config import digest, schema, uncertainty
from bnspe.config.eos_plan import MASS_RANGE, EosPlan, Masses, SampledEvent, StoredEvents
from bnspe.config.functions import Functions
from bnspe.config.pulsars import read_pulsars
from bnspe.config.sampled_events import read_sampled_event
from bnspe.errors import InputError, suggestion
from bnspe.physics.mass_distributions import NAMED, SHAPES
from bnspe.physics.prior import bounds, is_free
from bnspe.readers.eos_tables import compose
from bnspe.readers.equations import Source, absolute, is_file, read_eos
from bnspe.readers.prior_syntax import parse_prior

#: Flat from one solar mass to wherever the equation of state ends it.
_DEFAULT_MASSES = f"Uniform(1, {MASS_RANGE[1]:g})"


def plan_eos(settings: schema.Settings, folder: Path, own_runs: int) -> EosPlan:
    """Read all that the table names, but for our own folders; ``own_runs`` come before it."""
    section = settings.eos
    assert section is not None
    if section.model and section.candidates is not None:
        raise InputError("eos.candidates: give either a model or candidates, not both")
    if not (own_runs or section.events or section.pulsars):
        raise InputError(
            "eos: has no data; add [[eos.events]], [[eos.pulsars]] or a run of its own"
        )
    if section.redshift is not None and own_runs != 1:
        raise InputError("eos.redshift: is that of the config's single run; give it under an event")
    sources = dict(_candidates(section.candidates, folder))
    masses = _masses(section.masses, "eos.masses")
    if section.black_holes:
        if section.masses is None:
            raise InputError(
                "eos.black_holes: needs eos.masses, the distribution of stars and black holes "
                'together, such as "Uniform(1, 3)"'
            )
        masses = replace(masses, has_black_holes=True)
    pulsar_masses = _masses(section.pulsar_masses, "eos.pulsar_masses")
    if pulsar_masses.shape:
        raise InputError(
            'eos.pulsar_masses: cannot be fitted; give one prior such as "Uniform(1, 3)"'
        )
    candidates = {n: read_eos(source, folder, "eos.candidates") for n, source in sources.items()}
    for name, each in candidates.items() if any(x.samples for x in section.pulsars) else ():
        if np.isnan(each.stars.radius).any():
            raise InputError(
                f"eos.candidates: {name} has no radii to set against those of eos.pulsars; give a "
                "table with them, or leave one of the two out"
            )
    model = None if sources else section.model or "spectral"
    unsaid = {"events", "pulsars", "candidates", "truth", "functions"}
    unsaid |= set() if section.black_holes else {"black_holes"}  # so that stored digests hold
    said = section.model_dump(exclude=unsaid) | {"model": model}
    of_settings = digest.of(said, settings.seed, settings.sampler.nlive, settings.sampler.samples)
    shared = uncertainty.read_keys(settings.waveform.model_dump(), folder, "waveform")
    return EosPlan(
        label=settings.label,
        seed=settings.seed,
        digest=digest.with_uncertainty(of_settings, shared.keys if shared else {}),
        model=model,
        candidates=candidates,
        candidate_digests=tuple(
            digest.of(name, digest.eos_digested(absolute(source, folder)))
            for name, source in sources.items()
        ),
        heaviest_star=section.heaviest_star,
        masses=masses,
        pulsar_masses=pulsar_masses,
        events=tuple(
            _event(
                event, folder, f"eos.events, entry {number}", event.selection or section.selection
            )
            for number, event in enumerate(section.events, start=1)
        ),
        pulsars=read_pulsars(section.pulsars, folder, pulsar_masses),
        redshift=section.redshift,
        selection=section.selection,
        truth=None if section.truth is None else read_eos(section.truth, folder, "eos.truth"),
        sampler=settings.sampler,
        functions=tuple(Functions(folder).read(x, "eos.functions") for x in section.functions),
        uncertainty=shared,
    )


def _candidates(given: Any, folder: Path) -> Iterator[tuple[str, Source]]:
    """Name each as it was given; a folder stands for all that it holds."""
    if given == []:
        raise InputError('eos.candidates: is empty; list some, as in ["SLY", "my.dat"]')
    seen = set()
    for item in given if isinstance(given, list) else [] if given is None else [given]:
        name = item if isinstance(item, str) else item.get("file")
        if not isinstance(name, str):
            raise InputError(
                'eos.candidates: a table needs the key file, as in { file = "my.dat" }'
            )
        names = [name]
        if is_file(item) and name.strip() and _is_collection(folder / name):
            inside = (path.name for path in (folder / name).iterdir() if not _is_aside(path.name))
            names = [f"{name.rstrip('/')}/{each}" for each in sorted(inside, key=_by_number)]
            if not names:
                raise InputError(f"eos.candidates: the folder {folder / name} holds no tables")
        for each in names:
            if each in seen:
                raise InputError(f"eos.candidates: {each} is listed twice; keep one")
            seen.add(each)
            yield each, each if isinstance(item, str) else item | {"file": each}


def _is_collection(path: Path) -> bool:
    return path.is_dir() and not any((path / name).exists() for name in compose.FILES)


def _is_aside(name: str) -> bool:
    return name.startswith(".") or name.upper().startswith(("README", "LICENSE", "THUMBS.DB"))


def _by_number(name: str) -> list[Any]:
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", name))]


def _masses(given: str | dict[str, Any] | None, key: str) -> Masses:
    if isinstance(given, str) and given in ("fitted", *SHAPES):
        given = {"shape": "gaussian" if given == "fitted" else given}
    if not isinstance(given, dict):
        prior = parse_prior("mass", NAMED.get(given or "", given or _DEFAULT_MASSES), key)
        low, high = np.clip(bounds(prior), *MASS_RANGE).tolist()
        if not is_free(prior) or not prior.cdf(high) - prior.cdf(low) > 0.99:
            raise InputError(
                f"{key}: give a distribution between {MASS_RANGE[0]} and {MASS_RANGE[1]} solar "
                'masses, such as "Uniform(1, 1.9)"'
            )
        return Masses(given or "flat from 1 to the maximum mass", (low, high), prior)
    shape = given.get("shape", "gaussian")
    if not isinstance(shape, str) or shape not in SHAPES:
        raise InputError(f"{key}.shape: unknown shape {shape!r}; {suggestion(str(shape), SHAPES)}")
    usual = SHAPES[shape].priors
    for name in given.keys() - {"shape", *usual}:
        raise InputError(f"{key}.{name}: unknown key; {suggestion(name, usual)}")
    texts = {name: str(given.get(name, text)) for name, text in usual.items()}
    priors = {name: parse_prior(name, text, f"{key}.{name}") for name, text in texts.items()}
    for name, prior in priors.items():
        low, high = _allowed(name)
        if not (low <= bounds(prior)[0] and prior.maximum <= high) or isinstance(prior, Constraint):
            raise InputError(f"{key}.{name}: give a number, or a prior, from {low:g} to {high:g}")
    ends = float(priors["minimum"].minimum), float(priors["maximum"].maximum)
    if ends[0] >= ends[1]:
        raise InputError(f"{key}.minimum: is not below the maximum; lower it")
    text = f"{shape}: " + ", ".join(f"{name} = {text}" for name, text in texts.items())
    return Masses(text, ends, shape=shape, parameters=tuple(priors.values()))


def _allowed(name: str) -> tuple[float, float]:
    ranges = {"width": (0.005, 10.0), "share": (0.0, 1.0), "slope": (-50.0, 50.0)}
    return ranges.get(name.partition("_")[0], MASS_RANGE)


def _event(
    event: schema.Event, folder: Path, key: str, selection: str | None
) -> StoredEvents | SampledEvent:
    if (event.result is None) == (event.samples is None):
        raise InputError(f"{key}: give either result or samples")
    path = folder / (event.result or event.samples or "")
    # Our own result, where it still lies in its folder, has its likelihood to offer.
    is_ours = path.name == "result.hdf5" and (path.parent / "config.toml").is_file()
    if event.samples is not None or not (path.is_dir() or is_ours):
        return read_sampled_event(event, path, folder, key, selection)
    path = path.parent if is_ours else path
    if not any((path / name).is_file() for name in ("summary.json", "study.json")):
        raise InputError(f"{key}: {path} holds no finished run or study; run its config first")
    for name in event.model_fields_set & {"flat_in", "priors", "analysis", "columns"}:
        raise InputError(f"{key}.{name}: is for samples, and {path} has a likelihood; remove it")
    if event.redshift is not None and (path / "study.json").is_file():
        raise InputError(f"{key}.redshift: is that of one event; list the study's runs one by one")
    return StoredEvents(path.resolve(), event.label or event.result, event.redshift, selection)
