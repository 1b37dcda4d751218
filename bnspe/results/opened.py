"""A posterior for a table or a figure: one of our runs, or any file of samples."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from bilby.core.prior import Prior
from numpy.typing import NDArray

from bnspe.config.consistency import host_mismatch
from bnspe.config.priors import parsed
from bnspe.config.sampled_events import OUTSIDE, masses_of
from bnspe.errors import InputError
from bnspe.physics import cosmology, parameters, spins
from bnspe.physics.parameters import BINARY, COSINES, SOURCE_MASSES, TIDE_PAIRS, TIDES
from bnspe.physics.prior import bounds
from bnspe.readers.prior_files import Entries
from bnspe.readers.samples.reader import Stated, read_samples
from bnspe.results import derived, result_file
from bnspe.results.estimates import FLAT_TIDE, HUBBLE, Estimates
from bnspe.results.stored_priors import LABELLED

#: The parameters of each star, which change places with its mass.
_OF_A_STAR = ("mass_{}", "mass_{}_source", "lambda_{}", "chi_{}", "a_{}", "tilt_{}")
#: The priors that a reweighting needs.
REWEIGHTED = (*TIDES, "luminosity_distance")


@dataclass(frozen=True)
class Request:
    """What the user says of a file; `bnspe.table` describes it. ``wanted`` are further columns."""

    analysis: str | None = None
    columns: Stated = None
    priors: Entries = field(default_factory=dict)
    host: Prior | None = None
    wanted: Collection[str] = ()


@dataclass(frozen=True)
class Opened:
    """A posterior, with its ``summary`` if bnspe made it, and ``notes`` on how it was read."""

    label: str
    estimates: Estimates
    truths: dict[str, float]
    summary: dict[str, Any] | None
    notes: list[str]


def open_result(path: Path, request: Request) -> Opened:
    """Read a run's folder, or any file that `read_samples` takes."""
    if (path / "study.json").is_file():
        raise InputError(f"{path}: is a study; give the folder of one of its rows")
    if not path.exists():
        raise InputError(f"{path}: no such result; give a run's folder, or a file of samples")
    return (_ours if path.is_dir() or _is_ours(path) else _foreign)(path, request)


def _is_ours(path: Path) -> bool:
    """Tell whether it is a result as we wrote it; another program may have added weights."""
    try:
        with h5py.File(path) as file:
            is_weighted = any("weight" in name for name in file.get("posterior", ()))
            return "meta_data/bnspe" in file and not is_weighted
    except OSError:
        return False


def _ours(path: Path, request: Request) -> Opened:
    result = result_file.read(path)
    summary = json.loads((result.meta_data or {}).get("bnspe", {}).get("summary", "{}"))
    samples, truths = result.posterior, dict(result.injection_parameters or {})
    own, notes = summary.get("cosmology", cosmology.DEFAULT), list(summary.get("warnings", ()))
    if request.host is not None and "luminosity_distance" in samples:
        if summary.get("prior_eos"):
            notes.append("Its tides were tied to the masses at the redshift of its distance.")
        samples = _at_host(samples, request.host)
        notes += host_mismatch(result.label, request.host, samples["luminosity_distance"].values)
        truths |= derived.truths(truths or None, own, request.host)
    has_host = request.host is not None or summary.get("host_redshift")
    estimates = Estimates.of(samples, result.priors, own if has_host else None)
    notes = list(dict.fromkeys(notes + estimates.warnings()))
    return Opened(result.label, estimates, derived.with_reported(truths, own), summary, notes)


def _foreign(path: Path, request: Request) -> Opened:
    read = read_samples(path, request.analysis, request.columns, request.wanted)
    columns, notes = dict(read.columns), list(read.reading.notes)
    if not read.reading.rows:
        raise InputError(f"{path}: has no samples")
    weights = columns.pop("weight", None)
    samples = _completed(path, columns, request.host, notes)
    if not {"mass_1", "mass_1_source"} & set(samples):
        notes.append("No two of its headings are known as masses; name them with --column.")
    entries = {n: x for n, x in read.priors.items() if n.removesuffix(LABELLED) in REWEIGHTED}
    priors: dict[str, Prior] = {}
    for name, entry in (entries | read.distance_prior | request.priors).items():
        try:
            priors |= parsed({name: entry})[0]
        except InputError as error:
            if name in request.priors:
                raise
            notes.append(f"Its prior on {name} is not used: {error}.")
    _require_inside(path, samples, {n: priors[n] for n in priors.keys() & request.priors.keys()})
    # The priors are those of the stars as the file labels them.
    estimates = Estimates.of(samples, priors, request.host and cosmology.DEFAULT, weights)
    estimates = replace(estimates, samples=_heavier_first(estimates.samples, notes))
    if "lambda_tilde" in samples and FLAT_TIDE not in estimates.samples:
        notes.append(
            f"{FLAT_TIDE} needs both Λ and their priors; state those as in "
            '--prior "lambda_1=Uniform(0, 5000)".'
        )
    if request.host is not None and "luminosity_distance" in samples:
        notes += host_mismatch(path.name, request.host, samples["luminosity_distance"].values)
        if HUBBLE not in estimates.samples:
            notes.append(
                f"{HUBBLE} needs the prior on the distance; state it as in "
                '--prior "luminosity_distance=PowerLaw(2, 1, 100)".'
            )
    injected = {name: np.array([value]) for name, value in read.truths.items()}
    row = _heavier_first(_completed(path, injected, None, []), []) if injected else pd.DataFrame()
    truths = {str(name): float(values.iloc[0]) for name, values in row.items()}
    label = read.label or request.analysis or path.name.partition(".")[0]
    notes += estimates.warnings()
    return Opened(label, estimates, derived.with_reported(truths, cosmology.DEFAULT), None, notes)


def _require_inside(path: Path, samples: pd.DataFrame, priors: Mapping[str, Prior]) -> None:
    for name in priors.keys() & set(samples):
        if (outside := 1 - samples[name].between(*bounds(priors[name])).mean()) > OUTSIDE:
            raise InputError(
                f"--prior {name}: {outside:.0%} of the samples in {path} lie outside it; state "
                "the one that they were drawn with"
            )


def _at_host(samples: pd.DataFrame, host: Prior) -> pd.DataFrame:
    """Give the source-frame masses at the host's redshift, from those of the detector's frame."""
    redshifts = derived.host_redshifts(host, len(samples), 0)
    assert redshifts is not None
    masses = {own: samples[name] / (1 + redshifts) for own, name in SOURCE_MASSES.items()}
    return samples.assign(redshift=redshifts, **masses)


def _completed(
    path: Path, columns: dict[str, NDArray], host: Prior | None, notes: list[str]
) -> pd.DataFrame:
    """Add what follows from a file's columns; ``notes`` get what had to be assumed."""
    for name, angle in COSINES.items():
        if name in columns:
            back = np.arcsin if angle == "dec" else np.arccos
            columns.setdefault(angle, back(np.clip(columns[name], -1, 1)))
    detected, own = masses_of(columns, in_source=False), masses_of(columns, in_source=True)
    if detected is not None and own is not None:
        columns.setdefault("redshift", detected[0] / own[0] - 1)
    elif "redshift" not in columns and "luminosity_distance" in columns:
        columns["redshift"] = cosmology.redshift(columns["luminosity_distance"], cosmology.DEFAULT)
        if host is None or detected is None:
            notes.append(f"Its redshifts are those of its distances in {cosmology.DEFAULT}.")
    if "redshift" in columns and detected is not None and own is None:
        own = detected / (1 + columns["redshift"])
    elif "redshift" in columns and own is not None and detected is None:
        detected = own * (1 + columns["redshift"])
    for masses, suffix in ((own, "_source"), (detected, "")):
        if masses is not None:
            columns = _of_stars(path, columns, masses, suffix) | columns
    samples = pd.DataFrame(columns)
    if host is None:
        if detected is not None and own is None:
            notes.append("It has no distances, so source-frame masses need --host-redshift.")
        return samples
    if detected is None:
        raise InputError(
            f"--host-redshift: {path} has neither detector-frame masses nor distances that would "
            "give them; leave the option out"
        )
    return _at_host(samples, host)


def _of_stars(
    path: Path, columns: Mapping[str, NDArray], masses: NDArray, suffix: str
) -> dict[str, NDArray]:
    """Give the parameters that follow from (2, n) masses of one frame, and any tides and spins."""
    if not np.all(masses > 0):
        raise InputError(f"{path}: its masses must be above 0")
    known = dict(zip(BINARY, masses, strict=False))
    if any(columns.keys() >= set(pair) for pair in TIDE_PAIRS):
        known |= dict(zip(TIDE_PAIRS[0], parameters.tides(columns, *masses), strict=True))
    for star in "12":
        if f"chi_{star}" in columns:
            known[f"chi_{star}"] = columns[f"chi_{star}"]
        elif columns.keys() >= {f"a_{star}", f"tilt_{star}"}:
            known[f"chi_{star}"] = columns[f"a_{star}"] * np.cos(columns[f"tilt_{star}"])
    values = parameters.describe(parameters.to_intrinsic(dict.fromkeys(BINARY, np.nan) | known))
    if columns.keys() >= {"a_1", "tilt_1", "a_2", "tilt_2"}:
        values["chi_p"] = spins.chi_p({**columns, **known})
    return {
        name + (suffix if name in SOURCE_MASSES.values() else ""): column
        for name, column in values.items()
        if np.isfinite(column).all()
    }


def _heavier_first(samples: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if "mass_ratio" not in samples or not (is_exchanged := samples["mass_ratio"] > 1).any():
        return samples
    changed = {"mass_ratio": np.minimum(samples["mass_ratio"], 1 / samples["mass_ratio"])}
    for first, second in (map(pattern.format, "12") for pattern in _OF_A_STAR):
        if first in samples and second in samples:
            changed[first] = samples[first].mask(is_exchanged, samples[second])
            changed[second] = samples[second].mask(is_exchanged, samples[first])
    notes.append(f"{is_exchanged.sum()} of its samples are relabelled to have the heavier first.")
    return samples.assign(**changed)
