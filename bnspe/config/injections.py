"""The ``[injection]`` table: rows from a file or a draw, completed and checked."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import Prior

import surrogate
from bnspe.config.plan import Detector, Injection
from bnspe.config.priors import PHYSICAL, read_population
from bnspe.errors import InputError, suggestion
from bnspe.physics import parameters
from bnspe.physics.cosmology import redshift
from bnspe.physics.parameters import BINARY, EXTRINSIC, MASS_PAIRS, MASSES, TIDE_PAIRS, TIDES
from bnspe.physics.prior import IntrinsicPrior, rescale
from bnspe.physics.snr import snr_squared_at_1_mpc
from bnspe.physics.stars import deformability
from bnspe.physics.waveforms import signals
from bnspe.readers import tables
from bnspe.readers.tables import Entry

_SOURCES = ("file", "draw", "population")
_SOURCE_MASSES = ("mass_1_source", "mass_2_source")
#: No equation of state holds up a heavier star, in solar masses.
_HEAVIEST_STAR = 3.5


def read_entries(
    section: Mapping[str, Any], folder: Path, priors: Mapping[str, Prior], seed: int
) -> list[Entry]:
    """Give the rows of an ``[injection]`` table, each filled in from its other keys."""
    shared = _shared_values(section)
    if "file" in section:
        if "draw" in section or "population" in section or not isinstance(section["file"], str):
            raise InputError("injection.file: give a path, and neither draw nor population")
        entries = tables.read_table(folder / section["file"])
        return [Entry(entry.where, _fill(entry.values, shared)) for entry in entries]
    if "draw" not in section:
        if "population" in section:
            raise InputError("injection.population: needs injection.draw, the number to draw")
        return [Entry("injection", shared)]
    count = section["draw"]
    if (
        isinstance(count, bool)
        or not isinstance(count, int)
        or not 0 < count <= tables.MAXIMUM_ROWS
    ):
        raise InputError(f"injection.draw: give a whole number from 1 to {tables.MAXIMUM_ROWS}")
    population = read_population(section.get("population", {}), folder, priors)
    intrinsic = IntrinsicPrior(population)
    entries = []
    for row in range(count):
        # Each row has its own stream, so a longer study starts with the rows of a shorter one.
        rng = np.random.default_rng([seed, row, 1])
        described = parameters.describe(intrinsic.draw(1, rng))
        drawn = {name: float(described[name][0]) for name in (*intrinsic.free, *intrinsic.fixed)}
        for name in EXTRINSIC:
            drawn[name] = float(rescale(population[name], rng.random(1))[0])
        entries.append(Entry(f"injection.draw, row {row + 1}", _fill(shared, drawn)))
    return entries


def _shared_values(section: Mapping[str, Any]) -> dict[str, Any]:
    values = {}
    for key, value in section.items():
        if key in _SOURCES:
            continue
        name = tables.column_name(key)
        if name is None:
            known = (*tables.COLUMNS, *_SOURCES)
            raise InputError(f"injection.{key}: unknown key; {suggestion(key, known)}")
        if name in values:
            raise InputError(f"injection.{key}: {name} is given twice; keep one")
        if name in tables.TEXT_COLUMNS:
            if not isinstance(value, str):
                raise InputError(f"injection.{key}: give a string, not {value!r}")
        elif (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not math.isfinite(value)
        ):
            raise InputError(f"injection.{key}: give a finite number, not {value!r}")
        values[name] = value if name in tables.TEXT_COLUMNS else float(value)
    return values


def _fill(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Add the defaults, except those for something that ``values`` states in another way."""
    stated: set[str] = set()
    if any(values.keys() >= set(pair) for pair in (*MASS_PAIRS, _SOURCE_MASSES)):
        stated |= {*MASSES, *_SOURCE_MASSES}
    if "eos" in values or any(values.keys() >= set(pair) for pair in TIDE_PAIRS):
        stated |= set(TIDES)
    if "snr" in values:
        stated.add("luminosity_distance")
    for star in "12":
        if values.keys() & {f"a_{star}", f"chi_{star}"}:
            stated |= {f"a_{star}", f"chi_{star}"}
    return {key: value for key, value in defaults.items() if key not in stated} | dict(values)


def complete(
    entry: Entry, approximant: str, detectors: Sequence[Detector], reference_frequency: float
) -> Injection:
    """Turn a row into an injection, naming the row and the column of any fault."""
    values = dict(entry.values)

    def at(name: str) -> str:
        return (
            f"injection.{name}" if entry.where == "injection" else f"{entry.where}, column {name}"
        )

    _require_sound(values, at)
    spins = _aligned_spins(values, at)
    distance = values.get("luminosity_distance", 100.0)
    for _ in range(6 if "snr" in values else 1):  # the distance and the masses depend on each other
        stars = _stars(values, distance, at) | spins
        if "snr" in values:
            distance = _snr_at_1_mpc(values | stars, detectors, at("snr")) / values["snr"]
    derived = parameters.describe(parameters.to_binaries(stars))
    for name in values.keys() & derived.keys():
        scale = 1e-3 * derived["lambda_tilde"][0] if name in TIDES else 1e-6
        if not math.isclose(values[name], derived[name][0], rel_tol=1e-4, abs_tol=scale):
            raise InputError(
                f"{at(name)}: is {values[name]:.6g}, but the other values give "
                f"{derived[name][0]:.6g}; remove one"
            )
    whole = values | stars | {"luminosity_distance": distance}
    injection = Injection(
        {name: float(whole[name]) for name in (*BINARY, *EXTRINSIC)},
        approximant,
        values.get("snr"),
        values.get("eos"),
    )
    # Other people's models are slow, so they are only tried on the last part of the signal.
    lowest = min(detector.minimum_frequency for detector in detectors)
    band = (lowest, reference_frequency) if signals.is_surrogate(approximant) else (200.0, 200.0)
    try:
        signals.polarizations(approximant, np.arange(0.0, 1025, 4), injection.parameters, *band)
    except InputError as error:
        raise InputError(f"{entry.where}: {error}; change it, or injection.approximant") from error
    return injection


def _require_sound(values: dict[str, Any], at: Callable[[str], str]) -> None:
    positive = dict.fromkeys(("snr", *_SOURCE_MASSES), (0.0, math.inf))
    for name, (low, high) in (PHYSICAL | positive).items():
        if name in values and not (
            low <= values[name] <= high and (values[name] or high < math.inf)
        ):
            raise InputError(f"{at(name)}: {values[name]:.6g} is outside ({low:.6g}, {high:.6g})")
    for name, others in (("eos", TIDES), ("snr", ("luminosity_distance",))):
        for other in values.keys() & others if name in values else ():
            raise InputError(f"{at(other)}: {name} sets {other} too; keep one of the two")
    if not any(values.keys() >= set(pair) for pair in (*MASS_PAIRS, _SOURCE_MASSES)):
        name = "mass_2" if "mass_1" in values else "mass_1"
        raise InputError(
            f"{at(name)}: missing; give mass_1 and mass_2, or chirp_mass and mass_ratio"
        )
    for name in EXTRINSIC:
        if name not in values and not (name == "luminosity_distance" and "snr" in values):
            raise InputError(f"{at(name)}: missing; add it to the table or under [injection]")
    if not 0 <= values["geocent_time"] < 2e9:
        raise InputError(
            f"{at('geocent_time')}: {values['geocent_time']} is no GPS time in seconds"
        )


def _aligned_spins(values: Mapping[str, Any], at: Callable[[str], str]) -> dict[str, float]:
    spins = {}
    for star in "12":
        size, tilt = values.get(f"a_{star}", 0.0), values.get(f"tilt_{star}", 0.0)
        in_plane = {f"spin_{star}{axis}": values.get(f"spin_{star}{axis}", 0.0) for axis in "xy"}
        for name, value in (in_plane | {f"tilt_{star}": size * math.sin(tilt)}).items():
            if abs(value) > 1e-6:
                raise InputError(
                    f"{at(name)}: in-plane spin is not modelled; give chi_{star} alone"
                )
        aligned = size * math.cos(tilt) if f"a_{star}" in values else values.get(f"chi_{star}", 0.0)
        if abs(aligned) >= 1:
            raise InputError(f"{at(f'chi_{star}')}: {aligned:.6g} is outside (-1, 1)")
        spins[f"chi_{star}"] = aligned
    return spins


def _stars(
    values: Mapping[str, Any], distance: float, at: Callable[[str], str]
) -> dict[str, float]:
    """Give the detector-frame masses and the deformabilities."""

    def stretch() -> float:
        return 1 + float(redshift(distance))

    if any(values.keys() >= set(pair) for pair in MASS_PAIRS):
        masses = parameters.masses(values)
    else:
        masses = values["mass_1_source"] * stretch(), values["mass_2_source"] * stretch()
    for name, mass in zip(("mass_1", "mass_2"), masses, strict=True):
        if "snr" not in values and mass > _HEAVIEST_STAR and mass / stretch() > _HEAVIEST_STAR:
            raise InputError(
                f"{at(name)}: {mass:.4g} solar masses is a black hole, and bnspe models two "
                f"neutron stars; give source-frame masses below {_HEAVIEST_STAR}"
            )
        source = values.get(f"{name}_source")
        if source is not None and not math.isclose(source * stretch(), mass, rel_tol=1e-3):
            raise InputError(f"{at(f'{name}_source')}: disagrees with {name}; remove one")
    if "eos" in values:
        tides = [deformability(values["eos"], mass / stretch(), at("eos")) for mass in masses]
    elif any(values.keys() >= set(pair) for pair in TIDE_PAIRS):
        tides = list(parameters.tides(values, *masses))
    else:
        name = "lambda_2" if "lambda_1" in values else "lambda_1"
        raise InputError(
            f'{at(name)}: missing; give lambda_1 and lambda_2, or eos = "SLY", in the table or '
            "under [injection]"
        )
    for name, value in zip(("lambda_1", "lambda_2"), tides, strict=True):
        if value < -1e-9:
            raise InputError(f"{at(name)}: {value:.6g} is negative")
    stars = (*masses, *np.maximum(tides, 0))
    return {name: float(value) for name, value in zip(BINARY, stars, strict=False)}


def _snr_at_1_mpc(values: Mapping[str, Any], detectors: Sequence[Detector], where: str) -> float:
    """Estimate the SNR, to well within a percent; the injection itself is scaled exactly."""
    total = 0.0
    for detector in detectors:
        if detector.curve is None:
            raise InputError(f"{where}: needs a noise curve; give [data.psd], or a distance")
        band = detector.minimum_frequency, detector.maximum_frequency
        try:
            total += snr_squared_at_1_mpc(values, detector.name, detector.curve, band)
        except surrogate.DomainError as error:
            raise InputError(f"{where}: {error}") from error
    return math.sqrt(total)
