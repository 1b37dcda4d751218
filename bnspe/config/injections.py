"""A row of injection parameters, completed and checked."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import surrogate
from bnspe.config import functions, spins
from bnspe.config.plan import Detector, Injection
from bnspe.config.priors import PHYSICAL
from bnspe.config.segments import is_gps_time
from bnspe.errors import InputError
from bnspe.physics import parameters
from bnspe.physics.cosmology import luminosity_distance, redshift
from bnspe.physics.detectors import interferometer
from bnspe.physics.masses import solve_masses, states_masses
from bnspe.physics.parameters import (
    BINARY,
    COSINES,
    EXTRINSIC,
    MASSES,
    SOURCE_MASSES,
    TIDE_PAIRS,
    TIDES,
)
from bnspe.physics.snr import snr_squared_at_1_mpc
from bnspe.physics.stars.equation import EquationOfState
from bnspe.physics.waveforms.lal_models import black_holes_of, precessing_names
from bnspe.physics.waveforms.signals import SignalModel
from bnspe.physics.waveforms.surrogates import is_surrogate
from bnspe.physics.waveforms.waveform import Frequencies
from bnspe.readers.tables import Entry

#: No equation of state holds up a heavier star, in solar masses.
_HEAVIEST_STAR = 3.5
#: Masses that a row implies twice, in two frames, must agree to this.
_MASS_AGREEMENT = 1e-3
_LARGEST_REDSHIFT = 100
#: The distance that gives an SNR and the masses depend on each other, and are found in turns.
_ITERATIONS = 6
#: Other people's models are slow, so a row is only tried from this frequency, on this grid, in Hz.
_TRIED_FROM, _TRIED_GRID = 200.0, np.arange(0.0, 1025, 4)


class NoSuchStar(InputError):
    """A row has a star that is heavier than its equation of state holds up."""


def complete(
    entry: Entry,
    model: SignalModel,
    detectors: Sequence[Detector],
    reference_frequency: float,
    cosmology: str,
    equation: EquationOfState | None,
    has_black_holes: bool,
) -> Injection:
    """Turn a row into an injection, naming the row and the column of any fault.

    ``equation`` is the one that the row's eos names. If it ``has_black_holes``, a body that is too
    heavy for a star is one.
    """
    values = dict(entry.values)

    at = partial(place_of, entry)
    _take_angles(values, at)
    _take_redshift(values, cosmology, at)
    _require_sound(values, at)
    for name in () if model.precesses else spins.in_plane_columns(values):
        raise InputError(
            f"{at(name)}: in-plane spin is not in {model.approximant}; give aligned spins, or set "
            f"injection.approximant to one of TEOBResumS, {', '.join(precessing_names())}"
        )
    aligned, view = spins.aligned_spins(values, at), values.get("theta_jn", values.get("iota"))
    distance = values.get("luminosity_distance", 100.0)
    for left in reversed(range(_ITERATIONS if "snr" in values else 1)):
        stretch = 1 + float(redshift(distance, cosmology))
        stars = _stars(values, stretch, model, equation, has_black_holes, at, is_final=not left)
        stars |= aligned
        if "snr" in values:
            source = values | stars | {"theta_jn": view}
            distance = _snr_at_1_mpc(source, detectors, at("snr")) / values["snr"]
    derived = parameters.describe(parameters.to_intrinsic(stars))
    for name in values.keys() & derived.keys():
        scale = 1e-3 * derived["lambda_tilde"][0] if name in TIDES else 1e-6
        if not math.isclose(values[name], derived[name][0], rel_tol=1e-4, abs_tol=scale):
            raise InputError(
                f"{at(name)}: is {values[name]:.6g}, but the other values give "
                f"{derived[name][0]:.6g}; remove one"
            )
    whole = values | stars | {"luminosity_distance": distance}
    angles = spins.orientation(whole, reference_frequency, at)
    whole |= angles
    new = [name for name in model.physics.parameters if name in values]
    functions.require_values(model.physics, new, at(""), "a value")
    injection = Injection(
        {name: float(whole[name]) for name in (*BINARY, *EXTRINSIC, *angles, *new)},
        model,
        values.get("snr"),
        equation,
        has_black_holes=has_black_holes,
    )
    lowest = min(detector.minimum_frequency for detector in detectors)
    if model.physics.source_model is not None:
        highest = max(detector.maximum_frequency for detector in detectors)
        grid = Frequencies(reference_frequency, lowest, highest, 1.0)
        columns = {name: np.array([value]) for name, value in injection.parameters.items()}
        physics = functions.tried(model.physics, columns, model.approximant, grid)
        return replace(injection, model=replace(model, physics=physics))
    try:
        with model.physics.quiet():
            _require_signal(injection, lowest, reference_frequency)
    except InputError as error:
        raise InputError(f"{entry.where}: {error}; change it, or injection.approximant") from error
    return injection


def _require_signal(injection: Injection, lowest: float, reference_frequency: float) -> None:
    """Make the signal on a coarse grid; from ``lowest`` Hz only if that is quick or needed."""
    model, bands = injection.model, [(lowest, reference_frequency)]
    if not is_surrogate(model.approximant):
        bands.insert(0, (_TRIED_FROM, _TRIED_FROM))
    for band in bands:
        plus = model.polarizations(_TRIED_GRID, injection.parameters, *band)["plus"]
        if np.isfinite(plus).all() and plus.any():
            return
    raise InputError(f"{model.approximant} gives no signal above {lowest:g} Hz, so its SNR is 0")


def place_of(entry: Entry, name: str) -> str:
    """Tell where a row has, or lacks, a value."""
    return f"injection.{name}" if entry.where == "injection" else f"{entry.where}, column {name}"


def optimal_snr(injection: Injection, detectors: Sequence[Detector], where: str) -> float:
    """Estimate the network's, with the spinning surrogate."""
    values = injection.parameters
    at_1_mpc = _snr_at_1_mpc(values, detectors, where, injection.earth_rotation)
    return at_1_mpc / values["luminosity_distance"]


def _take_angles(values: dict[str, Any], at: Callable[[str], str]) -> None:
    """Replace each cosine with its angle."""
    for name, angle in COSINES.items():
        if (given := values.pop(name, None)) is None:
            continue
        if abs(given) > 1:
            raise InputError(f"{at(name)}: {given:.6g} is outside [-1, 1]")
        forth, back = (math.sin, math.asin) if angle == "dec" else (math.cos, math.acos)
        if abs(forth(values.setdefault(angle, back(given))) - given) > spins.AGREEMENT:
            raise InputError(f"{at(name)}: disagrees with {angle}; remove one")


def _take_redshift(values: dict[str, Any], cosmology: str, at: Callable[[str], str]) -> None:
    """Replace a redshift with its distance."""
    if (given := values.pop("redshift", None)) is None:
        return
    if "snr" in values:
        raise InputError(f"{at('redshift')}: snr sets the distance too; keep one of the two")
    if "luminosity_distance" not in values:
        if not 0 < given < _LARGEST_REDSHIFT:
            raise InputError(f"{at('redshift')}: {given:.6g} is outside (0, {_LARGEST_REDSHIFT})")
        values["luminosity_distance"] = float(luminosity_distance(given, cosmology))
    implied = float(redshift(values["luminosity_distance"], cosmology))
    if not math.isclose(1 + given, 1 + implied, rel_tol=_MASS_AGREEMENT):
        raise InputError(
            f"{at('redshift')}: is {given:.6g}, but luminosity_distance gives {implied:.6g} in "
            f"{cosmology}; list one under injection.ignore_columns, or give the distance prior "
            "the table's cosmology"
        )


def _require_sound(values: dict[str, Any], at: Callable[[str], str]) -> None:
    limits = dict.fromkeys(("snr", *SOURCE_MASSES), (0.0, math.inf))
    limits["iota"] = PHYSICAL["theta_jn"]
    for name, (low, high) in (PHYSICAL | limits).items():
        if name in values and not (
            low <= values[name] <= high and (values[name] or high < math.inf)
        ):
            raise InputError(f"{at(name)}: {values[name]:.6g} is outside ({low:.6g}, {high:.6g})")
    for name, others in (("eos", TIDES), ("snr", ("luminosity_distance",))):
        for other in values.keys() & others if name in values else ():
            raise InputError(f"{at(other)}: {name} sets {other} too; keep one of the two")
    if not states_masses(values):
        name = "mass_2" if "mass_1" in values else "mass_1"
        raise InputError(f"{at(name)}: missing; give two of the masses, or one and mass_ratio")
    stand_ins = {"luminosity_distance": "snr", "theta_jn": "iota"}
    for name in EXTRINSIC:
        if name not in values and stand_ins.get(name) not in values:
            raise InputError(f"{at(name)}: missing; add it to the table or under [injection]")
    if not is_gps_time(values["geocent_time"]):
        raise InputError(
            f"{at('geocent_time')}: {values['geocent_time']} is no GPS time in seconds"
        )


def _stars(
    values: Mapping[str, Any],
    stretch: float,
    model: SignalModel,
    equation: EquationOfState | None,
    has_black_holes: bool,
    at: Callable[[str], str],
    is_final: bool,
) -> dict[str, float]:
    """Give the detector-frame masses and the deformabilities, at a redshift that may be a guess."""
    try:
        masses = solve_masses(values, stretch)
    except ValueError as error:
        stated = next(name for name in (*MASSES, *SOURCE_MASSES) if name in values)
        raise InputError(f"{at(stated)}: {error}") from error
    derived = parameters.describe(np.array([[*masses, 0, 0, 0, 0]]))
    for own, name in SOURCE_MASSES.items():
        implied = derived[name][0] / stretch
        if not math.isclose(values.get(own, implied), implied, rel_tol=_MASS_AGREEMENT):
            raise InputError(
                f"{at(own)}: disagrees with the other masses, which give {implied:.6g}; remove one"
            )
    in_source = np.divide(masses, stretch)
    heaviest = equation.maximum_mass if equation else _HEAVIEST_STAR
    is_black_hole = has_black_holes & (in_source > heaviest)
    is_black_hole[np.argsort(-in_source, kind="stable")[: black_holes_of(model.approximant)]] = True
    # LAL's models are run to mass ratios of 1/8, where the heavier star passes any such limit.
    is_limited = "snr" not in values and not (model.lal_name and min(masses) <= _HEAVIEST_STAR)
    if is_limited and (is_heavy := ~is_black_hole & (in_source > _HEAVIEST_STAR)).any():
        star = int(is_heavy.argmax())
        raise (NoSuchStar if equation else InputError)(
            f"{at(f'mass_{star + 1}')}: {masses[star]:.4g} solar masses is a black hole; give "
            f"source-frame masses below {_HEAVIEST_STAR}, choose a model with black holes, or set "
            "injection.black_holes = true"
        )
    if equation is not None:
        stars = np.minimum(in_source, math.inf if is_final else heaviest)
        try:
            tides = [
                0.0 if is_black_hole[star] else equation.tidal_deformability(mass)
                for star, mass in enumerate(stars.tolist())
            ]
        except InputError as error:
            if stars[~is_black_hole].max() <= heaviest:
                raise InputError(f"{at('eos')}: {error}") from error
            hint = "with injection.black_holes = true, a heavier body is a black hole"
            raise NoSuchStar(f"{at('eos')}: {error}; {hint}") from error
    else:
        tides = _stated_tides(values, masses, is_black_hole, at)
    for name, value in zip(("lambda_1", "lambda_2"), tides, strict=True):
        if value < -1e-9:
            raise InputError(f"{at(name)}: {value:.6g} is negative")
    stars = (*masses, *np.maximum(tides, 0))
    return {name: float(value) for name, value in zip(BINARY, stars, strict=False)}


def _stated_tides(
    values: Mapping[str, Any],
    masses: Sequence[float],
    is_black_hole: NDArray,
    at: Callable[[str], str],
) -> list[float]:
    """Give both Λ; a black hole's may be left out."""
    names = TIDE_PAIRS[0]
    if not values.keys() >= set(TIDE_PAIRS[1]):
        values = {names[star]: 0.0 for star in np.flatnonzero(is_black_hole)} | dict(values)
    if not any(values.keys() >= set(pair) for pair in TIDE_PAIRS):
        raise InputError(
            f"{at(names['lambda_1' in values])}: missing; give lambda_1 and lambda_2, or eos = "
            '"SLY", in the table or under [injection]'
        )
    tides = list(parameters.tides(values, *masses))
    if (is_amiss := is_black_hole & (np.abs(tides) > 1e-9)).any():
        star = int(is_amiss.argmax())
        raise InputError(
            f"{at(names[star])}: is {tides[star]:.6g}, but that body is a black hole; remove it, "
            "or give the stars by their eos"
        )
    return tides


def _snr_at_1_mpc(
    values: Mapping[str, Any], detectors: Sequence[Detector], where: str, has_rotation: bool = False
) -> float:
    """Estimate the SNR, to well within a percent; the injection itself is scaled exactly."""
    total = 0.0
    for detector in detectors:
        if detector.curve is None:
            raise InputError(f"{where}: needs a noise curve; give [data.psd], or a distance")
        band = detector.minimum_frequency, detector.maximum_frequency
        ifo = interferometer(detector.name, detector.site, band)
        try:
            total += snr_squared_at_1_mpc(values, ifo, detector.curve, has_rotation)
        except surrogate.DomainError as error:
            raise InputError(f"{where}: {error}") from error
    return math.sqrt(total)
