"""The entries of ``[[eos.pulsars]]``: a measured mass, or samples of the mass and the radius."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bnspe.config import digest, schema
from bnspe.config.eos_plan import MASS_RANGE, Masses, Pulsar
from bnspe.errors import InputError
from bnspe.physics.stars.units import SOLAR_MASS
from bnspe.readers.reading import record
from bnspe.readers.samples.names import column_name
from bnspe.readers.samples.reader import FEWEST_SAMPLES, read_samples
from bnspe.readers.samples.text import DESCRIBED

#: Where the medians of a pulsar's mass, and of its radius in km, must lie.
_RANGES = {"mass": MASS_RANGE, "radius": (5.0, 25.0)}


def read_pulsars(given: list[schema.Pulsar], folder: Path, masses: Masses) -> tuple[Pulsar, ...]:
    """Read each entry; ``masses`` is the distribution from which pulsars come."""
    pulsars: list[Pulsar] = []
    for number, entry in enumerate(given, start=1):
        key = f"eos.pulsars, entry {number}"
        pulsar = _measured(entry, key, masses) or _sampled(entry, folder, key, masses)
        if any(_is_same(pulsar, other) for other in pulsars):
            raise InputError(f"{key}: {pulsar.label} would count twice; keep one")
        pulsars.append(pulsar)
    return tuple(pulsars)


def _is_same(first: Pulsar, second: Pulsar) -> bool:
    """Know the same samples also in another file, with fewer digits."""
    if first.samples is None or second.samples is None or len(first.samples) != len(second.samples):
        return first.digest == second.digest
    return bool(np.allclose(first.samples[:, :2], second.samples[:, :2], rtol=1e-3))


def _measured(entry: schema.Pulsar, key: str, masses: Masses) -> Pulsar | None:
    if not (entry.mass and entry.error and entry.samples is None):
        return None
    if entry.columns is not None or entry.flat_in is not None:
        raise InputError(f"{key}: columns and flat_in are for samples; remove them")
    if not masses.bounds[0] < entry.mass < masses.bounds[1]:
        raise InputError(f"{key}.mass: lies outside eos.pulsar_masses; widen that")
    measured = entry.mass, entry.error
    return Pulsar(entry.label or "{:g} +/- {:g}".format(*measured), digest.of(measured), measured)


def _sampled(entry: schema.Pulsar, folder: Path, key: str, masses: Masses) -> Pulsar:
    if entry.samples is None or entry.mass or entry.error:
        raise InputError(f"{key}: give either mass and error, or samples of mass and radius")
    samples = read_samples(path := folder / entry.samples, stated=entry.columns)
    columns, label = dict(samples.columns), entry.label or entry.samples
    if "radius" not in columns and columns.keys() >= {"mass", "compactness"}:
        columns["radius"] = columns["mass"] * SOLAR_MASS / columns["compactness"]
    for name, (low, high) in _RANGES.items():
        values = columns.get(name, np.empty(0))
        if len(values) < FEWEST_SAMPLES or not low < np.median(values) < high or not np.ptp(values):
            raise InputError(
                f"{path}: needs {FEWEST_SAMPLES} samples or more, in columns named mass, in solar "
                'masses, and radius, in km; or name them, as in columns = ["mass", "radius"]'
            )
    mass, radius = columns["mass"], columns["radius"]
    weights = columns.get("weight", np.ones(len(mass)))
    typical = np.average(mass, weights=weights)
    if not masses.bounds[0] < typical < masses.bounds[1]:
        raise InputError(
            f"{key}: the pulsar, of {typical:.2f} solar masses, lies outside eos.pulsar_masses; "
            "widen that"
        )
    changes = list(samples.conversions)
    if _is_flat_in_compactness(entry, key):
        # That prior's density in mass and radius is |d(M/R)/dR| = M/R², which is divided out.
        weights = weights * radius**2 / mass
        changes.append("a prior that is flat in compactness is divided out")
    rows = np.column_stack([mass, radius, weights])[weights > 0]
    record(replace(samples.reading, rows_used=len(rows), notes=tuple(changes)))
    warnings = []
    if entry.flat_in is None and DESCRIBED in samples.reading.layout:
        warnings.append(
            f"The prior of {label} is taken to be flat in mass and radius. The Maryland group's "
            "samples of J0030+0451, which have this layout, seem to be flat in compactness; set "
            'flat_in = ["mass", "compactness"] or ["mass", "radius"].'
        )
    changes += [str(entry.columns)] if entry.columns is not None else []
    identity = digest.of(digest.of_file(path), changes) if changes else digest.of_file(path)
    return Pulsar(label, identity, samples=rows, warnings=tuple(warnings))


def _is_flat_in_compactness(entry: schema.Pulsar, key: str) -> bool:
    names = {column_name(name) for name in entry.flat_in or ("mass", "radius")}
    if names not in ({"mass", "radius"}, {"mass", "compactness"}):
        raise InputError(f'{key}.flat_in: give ["mass", "radius"] or ["mass", "compactness"]')
    return "compactness" in names
