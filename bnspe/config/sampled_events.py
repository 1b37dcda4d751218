"""Other people's samples of an event, with their prior and their redshifts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from bilby.core.prior import Constraint, Prior
from numpy.typing import NDArray

from bnspe.config import digest, schema
from bnspe.config.consistency import host_warnings
from bnspe.config.eos_plan import SampledEvent
from bnspe.config.priors import parsed, stated_entries
from bnspe.errors import InputError, suggestion
from bnspe.physics import cosmology, parameters
from bnspe.physics.masses import ratio_of
from bnspe.physics.parameters import (
    BOTH_TIDES,
    MASS_PAIRS,
    MASSES,
    SOURCE_MASSES,
    TIDE_PAIRS,
    TIDES,
    swapped,
)
from bnspe.physics.prior import is_free, sampled_pair
from bnspe.physics.sampling_prior import SamplingPrior
from bnspe.physics.source_frame import in_frame
from bnspe.readers.prior_files import Entries
from bnspe.readers.reading import record
from bnspe.readers.samples.names import column_name
from bnspe.readers.samples.reader import FEWEST_SAMPLES, Samples, read_samples

_NAMES = (*MASSES, *SOURCE_MASSES, *TIDES)
#: The fraction of the samples that rounding may put outside their prior.
OUTSIDE = 0.01
#: A detector-frame chirp mass that scatters by more than this fraction has no single peak.
_CHIRP_SCATTER = 0.01
_INVERSE_RATIO = "inverse_mass_ratio"
_NEGATIVE = "rows with a negative Λ of one star are kept, as the prior had them"
_EXAMPLE = 'flat_in = ["mass_1", "mass_2", "lambda_1", "lambda_2"]'


def read_sampled_event(
    event: schema.Event, path: Path, folder: Path, key: str, selection: str | None
) -> SampledEvent:
    """Read the samples in ``path``; ``key`` says where the config lists them."""
    samples = read_samples(path, event.analysis, event.columns)
    columns = samples.columns
    if event.flat_in is not None and event.priors is not None:
        raise InputError(f"{key}: give either flat_in or priors, not both")
    if samples.reading.rows < FEWEST_SAMPLES:
        raise InputError(f"{path}: has fewer than {FEWEST_SAMPLES} samples of masses and tides")
    entries = _entries(event, samples.priors, folder, key)
    names = _flat_names(event.flat_in, samples, key) if event.flat_in else _free_names(entries)
    is_in_source = any(name in SOURCE_MASSES for name in names)
    intrinsic_samples, stretches = _binaries(path, columns, is_in_source, "lambda_tilde" in names)
    # All samples meet the other frame's constraints.
    stated = in_frame(parsed(entries)[0], is_in_source)
    own = _flat_priors(names, intrinsic_samples) if event.flat_in else stated
    prior = _checked(own, key)
    to_source = _to_source(len(intrinsic_samples), is_in_source, stretches, event.redshift, key)
    to_detector = stretches if is_in_source else np.ones(len(intrinsic_samples))

    weights = columns.get("weight", np.ones(len(intrinsic_samples)))
    kept, notes = _kept(intrinsic_samples, weights, prior, key)
    notes = [*samples.reading.notes, *notes]
    record(replace(samples.reading, rows_used=int(kept.sum()), notes=tuple(notes)))
    label = event.label or (event.result or event.samples or "")
    # Stored folders are known by the digest, so it has what is new only where that is in use.
    said = event.model_dump(include={"analysis", "flat_in", "redshift"})
    said |= {"columns": event.columns} if event.columns is not None else {}
    changes = [*samples.conversions, *([_NEGATIVE] if _NEGATIVE in notes else [])]
    texts = {name: text for name, (text, _) in entries.items()}
    times = columns.get("geocent_time")
    return SampledEvent(
        label,
        digest.of(digest.of_file(path), said, texts, *changes),
        intrinsic_samples[kept],
        weights[kept],
        to_source[kept],
        prior,
        selection,
        (
            *_chirp_mass_warnings(label, intrinsic_samples, to_detector),
            *host_warnings(label, event.redshift, _distances(columns, stretches)),
        ),
        None if to_detector is None else to_detector[kept],
        None if times is None else float(np.median(times)),
        samples.summary,
    )


def _kept(
    intrinsic_samples: NDArray, weights: NDArray, prior: SamplingPrior, key: str
) -> tuple[NDArray, list[str]]:
    """Tell which samples count, with a note on those that do not.

    No matter has a negative Λ̃, so those samples go, and the prior is cut to match.
    """
    labellings = (
        prior.log_masses(x) + prior.log_tides(x)
        for x in (intrinsic_samples, swapped(intrinsic_samples))
    )
    is_inside = np.isfinite(np.logaddexp(*labellings))
    if is_inside.mean() < 1 - OUTSIDE:
        raise InputError(
            f"{key}: {1 - is_inside.mean():.0%} of the samples lie outside the prior; state the "
            "one that they were drawn with, in the right frame"
        )
    reasons = {
        "lie outside the prior": ~is_inside,
        "have no weight": weights == 0,
        "have a negative Λ̃": parameters.describe(intrinsic_samples)["lambda_tilde"] < 0,
    }
    kept, notes = ~np.any([*reasons.values()], axis=0), []
    is_negative = kept & np.any(intrinsic_samples[:, BOTH_TIDES] < 0, axis=1)
    if is_negative.mean() > OUTSIDE:
        notes.append(_NEGATIVE)
    else:  # the prior ended at 0, and rounding has carried these across
        reasons["have a negative Λ"] = is_negative
        kept &= ~is_negative
    notes += [f"{rows.sum()} rows {reason}" for reason, rows in reasons.items() if rows.any()]
    if kept.sum() < FEWEST_SAMPLES * (1 - OUTSIDE):
        raise InputError(f"{key}: fewer than {FEWEST_SAMPLES} samples count; {', '.join(notes)}")
    return kept, notes


def _distances(columns: Mapping[str, NDArray], stretches: NDArray | None) -> NDArray | None:
    """Give the samples' distances in Mpc, or those that their redshifts stand for."""
    if "luminosity_distance" in columns or stretches is None:
        return columns.get("luminosity_distance")
    if not np.all(stretches > 1) or not np.ptp(stretches):  # one redshift is assumed, not measured
        return None
    return cosmology.luminosity_distance(stretches - 1, cosmology.DEFAULT)


def _entries(event: schema.Event, recorded: Entries, folder: Path, key: str) -> Entries:
    """Give the priors of masses and tides that the config states, or else those of the file."""
    if event.flat_in:
        return {}
    if event.priors is not None:
        section = {"file": event.priors} if isinstance(event.priors, str) else event.priors
        stated = stated_entries(section, folder, f"{key}.priors")
        return {name: entry for name, entry in stated.items() if name in _NAMES}
    if not recorded:
        raise InputError(
            f'{key}: the file records no priors; state them, as in {_EXAMPLE} or priors = "x.prior"'
        )
    labelled = {n.removesuffix("_as_labelled"): x for n, x in recorded.items() if n not in _NAMES}
    return {name: entry for name, entry in recorded.items() if name in _NAMES} | labelled


def _flat_names(given: Sequence[str], samples: Samples, key: str) -> list[str]:
    """Give bilby's names; a heading of the file means here what it does there."""
    names = [samples.names.get(heading) or column_name(heading) or heading for heading in given]
    known = (*_NAMES, _INVERSE_RATIO)
    for name in names:
        if name not in (*known, "luminosity_distance", "redshift"):
            raise InputError(
                f"{key}.flat_in: {name!r} is no mass or tide; {suggestion(name, known)}"
            )
    return [name for name in names if name in known]


def _free_names(entries: Entries) -> list[str]:
    return [name for name, prior in parsed(entries)[0].items() if is_free(prior)]


def _binaries(
    path: Path, columns: Mapping[str, NDArray], is_in_source: bool, may_lack_pair: bool
) -> tuple[NDArray, NDArray | None]:
    """Give the samples with masses in the prior's frame, and one plus their redshifts, if known."""
    stretches = None
    if "redshift" in columns:
        stretches = 1 + columns["redshift"]
    elif "luminosity_distance" in columns:
        stretches = 1 + cosmology.redshift(columns["luminosity_distance"], cosmology.DEFAULT)
    detected, own = masses_of(columns, in_source=False), masses_of(columns, in_source=True)
    if detected is not None and own is not None and "redshift" not in columns:
        stretches = detected[0] / own[0]
    masses, other = (own, detected) if is_in_source else (detected, own)
    if masses is None and other is not None and stretches is not None:
        masses = other * stretches ** (-1 if is_in_source else 1)
    if masses is None or not np.all(masses > 0):
        suffix = "_source" * is_in_source
        raise InputError(f"{path}: needs the columns mass_1{suffix} and mass_2{suffix}, above 0")
    if any(columns.keys() >= set(pair) for pair in TIDE_PAIRS):
        tides = parameters.tides(columns, *masses)
    elif may_lack_pair and "lambda_tilde" in columns:
        tides = (columns["lambda_tilde"] / sum(parameters.tidal_weights(*masses)[:2]),) * 2
    else:
        raise InputError(f"{path}: needs the columns lambda_1 and lambda_2, or lambda_tilde")
    return np.column_stack([*masses, *tides, np.zeros((masses.shape[1], 2))]), stretches


def masses_of(columns: Mapping[str, NDArray], in_source: bool) -> NDArray | None:
    """Return the (2, n) masses of one frame, if any columns state them."""
    values = in_frame(columns, in_source)
    if "symmetric_mass_ratio" in values:
        values.setdefault("mass_ratio", ratio_of(values["symmetric_mass_ratio"]))
    is_stated = any(values.keys() >= set(pair) for pair in MASS_PAIRS)
    return np.array(parameters.masses(values)) if is_stated else None


def _flat_priors(names: Sequence[str], intrinsic_samples: NDArray) -> dict[str, Prior]:
    """Take each flat prior to end where the samples of either star do."""
    values, entries = parameters.describe(intrinsic_samples), {}
    for given in names:
        name = "mass_ratio" if given == _INVERSE_RATIO else SOURCE_MASSES.get(given, given)
        partner = name.translate(str.maketrans("12", "21"))
        both = np.append(values[name], values.get(partner, []))
        margin = np.ptp(both) / len(both)
        if not margin:
            raise InputError(
                f"flat_in: {name} is the same in all samples; give samples where it is free"
            )
        high = min(both.max() + margin, 0.25 if name == "symmetric_mass_ratio" else np.inf)
        shape = "PowerLaw(-2, " if given == _INVERSE_RATIO else "Uniform("  # |d(1/q)/dq| = 1/q²
        entries[name] = f"{shape}{float(both.min() - margin)!r}, {float(high)!r})", "flat_in"
    return parsed(entries)[0]


def _checked(priors: dict[str, Prior], key: str) -> SamplingPrior:
    prior, pair = SamplingPrior(priors), sampled_pair(priors, MASS_PAIRS)
    needed = {*(pair or ("mass_1", "mass_2")), *prior.tide_names}
    given = {name for name, each in priors.items() if not isinstance(each, Constraint)}
    if given != needed or not all(is_free(priors[name]) for name in needed):
        raise InputError(
            f"{key}: the prior must be free in two masses of one frame, and in both tides or in "
            f"lambda_tilde, as in {_EXAMPLE}; it has {', '.join(sorted(given)) or 'none of them'}"
        )
    return prior


def _to_source(
    count: int, is_in_source: bool, stretches: NDArray | None, host: float | None, key: str
) -> NDArray:
    if is_in_source and host is None:
        return np.ones(count)
    if stretches is None and is_in_source:
        raise InputError(f"{key}.redshift: the samples have no distances to undo; remove it")
    if host is not None:
        return (stretches if is_in_source and stretches is not None else np.ones(count)) / (
            1 + host
        )
    if stretches is None:
        raise InputError(
            f"{key}: the masses are in the detector's frame, and the samples have no "
            "luminosity_distance; give the key redshift, or name source-frame masses"
        )
    return 1 / stretches


def _chirp_mass_warnings(
    label: str, intrinsic_samples: NDArray, to_detector: NDArray | None
) -> list[str]:
    if to_detector is None:
        return []
    chirp_masses = parameters.describe(intrinsic_samples)["chirp_mass"] * to_detector
    if chirp_masses.std() <= _CHIRP_SCATTER * chirp_masses.mean():
        return []
    return [
        f"The chirp mass of {label} has no single peak, but its samples are treated as if the "
        "tides did not depend on it. Give the folder of a run of bnspe instead."
    ]
