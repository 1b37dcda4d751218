"""The ``[data]`` table as a list of detectors, each with its band, curve and strain."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bnspe import streams
from bnspe.config.plan import Detector
from bnspe.config.schema import Data
from bnspe.config.sites import listed_sites
from bnspe.errors import InputError
from bnspe.physics import noise
from bnspe.physics.detectors import Site, site_in_lal
from bnspe.physics.noise import Curve
from bnspe.readers.curves import read_curve
from bnspe.readers.envelopes import read_envelope
from bnspe.readers.strain import prefixes_of

_TABLES = (
    "noise_curve",
    "minimum_frequency",
    "maximum_frequency",
    "strain",
    "channels",
    "psd",
    "asd",
    "glitches",
    "random_hole",
    "calibration",
    "calibration_correction_type",
    "curve_holds_arm_length",
)
#: Real strain is low-passed before it is published, so its band ends this far up to Nyquist.
_USABLE = 0.8
#: The longest stretch that can be inpainted, in seconds.
MAXIMUM_GAP = 2.0
#: bilby's ET2 has the arms of LAL's E3, and its ET3 those of E2. Strain that is marked with LAL's
#: prefix therefore takes LAL's site.
_TURNED = {"ET2": "E2", "ET3": "E3"}
#: An envelope's median this near 1, or this near 0 rad, means the same under both conventions.
_NEGLIGIBLE_MEDIAN = 1e-3


def is_real(data: Data) -> bool:
    """Tell whether the strain is read rather than simulated."""
    return bool(data.strain or data.event)


def read_detectors(data: Data, folder: Path) -> tuple[Detector, ...]:
    """Resolve every key of ``[data]`` that may differ between detectors."""
    sites = listed_sites(data)
    wholes = list(dict.fromkeys(whole for whole, _ in sites.values()))
    for key in _TABLES:
        table = getattr(data, key)
        for name in table if isinstance(table, dict) else ():
            if name not in (*wholes, *sites):
                raise InputError(f"data.{key}.{name}: is not in data.detectors, {wholes}; add it")
    if data.calibration_correction_type and not data.calibration:
        raise InputError("data.calibration_correction_type: needs [data.calibration]; remove it")
    if is_real(data) and data.noise:
        raise InputError("data.noise: real strain brings its own noise; remove the key")
    for key in ("channels", "find_glitches"):
        if key in data.model_fields_set and not is_real(data):
            raise InputError(f"data.{key}: applies to real strain only; remove it")
    return tuple(_detector(name, *each, data, folder) for name, each in sites.items())


def with_random_gaps(
    detectors: tuple[Detector, ...], data: Data, latest_merger: float, seed: int
) -> tuple[Detector, ...]:
    """Add ``data.random_hole``, with its middle in the second before a GPS time."""
    gapped = []
    for index, detector in enumerate(detectors):
        if seconds := _pick(data, detector.name, detector.observatory, "random_hole"):
            middle = latest_merger - np.random.default_rng([seed, streams.GAPS, index]).random()
            gap = middle - seconds / 2, middle + seconds / 2
            detector = replace(detector, glitches=(*detector.glitches, gap))
        gapped.append(detector)
    return tuple(gapped)


def _pick(data: Data, name: str, whole: str, key: str, default: Any = None) -> Any:
    """Give a detector's value of a key that has one value, or a table of them."""
    value = getattr(data, key)
    return value.get(name, value.get(whole, default)) if isinstance(value, dict) else value


def _curve(name: str, whole: str, data: Data, folder: Path) -> tuple[Curve | None, str]:
    """Give None if it is to be estimated; also give the key that names it."""
    pick = partial(_pick, data, name, whole)
    files = [kind for kind in ("psd", "asd") if pick(kind)]
    if len(files) + (isinstance(data.noise_curve, dict) and bool(pick("noise_curve"))) > 1:
        raise InputError(f"data.{files[0]}.{name}: {name} has two noise curves; keep one")
    if files:
        given = pick(files[0])
        path, column = (given, None) if isinstance(given, str) else (given.file, given.column)
        return read_curve(folder / path, files[0], name, column), f"data.{files[0]}.{name}"
    if is_real(data) and not pick("noise_curve"):
        return None, "data.noise_curve"
    if not (named := pick("noise_curve") or noise.DEFAULTS.get(name, noise.DEFAULTS.get(whole))):
        raise InputError(
            f"data.asd.{whole}: missing, as {whole} has no curve of its own; give a file there or "
            "under data.psd, or a name under data.noise_curve"
        )
    return noise.named_curve(named), "data.noise_curve"


def _detector(name: str, whole: str, site: Site, data: Data, folder: Path) -> Detector:
    pick = partial(_pick, data, name, whole)
    nyquist = data.sampling_frequency / 2
    low = pick("minimum_frequency")
    high = pick("maximum_frequency", nyquist * (_USABLE if is_real(data) else 1))
    if low is None:
        raise InputError(f"data.minimum_frequency.{name}: missing; give one for every detector")
    if high > nyquist:
        raise InputError(
            f"data.maximum_frequency: {high:g} Hz is above the Nyquist frequency, {nyquist:g} Hz; "
            "lower it, or raise data.sampling_frequency"
        )
    if low > high / 1.5:
        raise InputError(
            f"data.minimum_frequency: {low:g} Hz leaves {name} no band below {high:g} Hz; lower it"
        )

    curve, key = _curve(name, whole, data, folder)
    if curve is not None:
        curve.require_band(low, high, key)
        holds = pick("curve_holds_arm_length", curve.holds_arm_length)
        curve = replace(curve, holds_arm_length=holds)

    if data.strain and name not in data.strain:
        raise InputError(f"data.strain.{name}: missing; give a file for every detector")
    gaps = pick("glitches", [])
    if not all(len(gap) == 2 and 0 < gap[1] - gap[0] <= MAXIMUM_GAP for gap in gaps):
        raise InputError(
            f"data.glitches.{name}: give [start, end] pairs of GPS times, at most "
            f"{MAXIMUM_GAP:g} s apart"
        )
    if pick("random_hole", 0) > MAXIMUM_GAP:
        raise InputError(f"data.random_hole: give at most {MAXIMUM_GAP:g} s")
    strain = (folder / data.strain[name]).resolve() if data.strain else None
    if strain is not None and not strain.is_file():
        raise InputError(f"data.strain.{name}: {strain}: no such file")
    glitches = tuple((start, end) for start, end in gaps)
    band, envelope = (float(low), float(high)), pick("calibration")
    corrects = pick("calibration_correction_type", "data")
    calibration = envelope and read_envelope(folder / envelope, name, band, corrects)
    channel, lal_site = pick("channels"), None
    if strain is not None and name in _TURNED and whole not in data.sites:
        lal_site = _TURNED[name] if _TURNED[name] in prefixes_of(strain, channel, name) else None
    site = site if lal_site is None else site_in_lal(lal_site)
    return Detector(
        name, whole, site, *band, curve, strain, channel, glitches, calibration, lal_site
    )


def envelope_warnings(data: Data, detectors: tuple[Detector, ...]) -> list[str]:
    """Warn of Virgo's envelope if its convention matters, and is not stated."""
    for each in detectors:
        is_stated = _pick(data, each.name, each.observatory, "calibration_correction_type")
        if each.name != "V1" or each.calibration is None or is_stated:
            continue
        if (largest := np.abs(each.calibration.means).max()) > _NEGLIGIBLE_MEDIAN:
            return [
                f"The envelope of V1 is taken to correct the data, and its median is up to "
                f"{largest:.1%} off 1. bilby_pipe takes Virgo's to correct the template, which "
                'turns that sign; set data.calibration_correction_type.V1 to "template" or "data".'
            ]
    return []
