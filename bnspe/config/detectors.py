"""The ``[data]`` table as a list of detectors, each with its band, curve and strain."""

from pathlib import Path
from typing import Any

from bnspe.config.plan import Detector
from bnspe.config.schema import Data
from bnspe.errors import InputError, suggestion
from bnspe.physics import noise
from bnspe.physics.detectors import TRIANGLE
from bnspe.readers.curves import read_curve

_TABLES = (
    "noise_curve",
    "minimum_frequency",
    "maximum_frequency",
    "strain",
    "channels",
    "psd",
    "asd",
    "glitches",
)
#: Real strain is low-passed before it is published, so its band ends this far up to Nyquist.
_USABLE = 0.8
#: The longest stretch that can be inpainted, in seconds.
MAXIMUM_HOLE = 2.0


def is_real(data: Data) -> bool:
    """Tell whether the strain is read rather than simulated."""
    return bool(data.strain or data.event)


def read_detectors(data: Data, folder: Path) -> tuple[Detector, ...]:
    """Resolve every key of ``[data]`` that may differ between detectors."""
    listed = data.detectors if data.detectors is not None else list(data.strain) or ["H1", "L1"]
    known = (*noise.DEFAULTS, *TRIANGLE)
    for name in listed:
        if name not in known:
            raise InputError(
                f"data.detectors: unknown detector {name!r}; {suggestion(name, known)}"
            )
    names = [arm for name in listed for arm in (TRIANGLE if name == "ET" else [name])]
    if not names or len(set(names)) < len(names):
        raise InputError("data.detectors: list at least one detector, and each only once")
    for key in _TABLES:
        table = getattr(data, key)
        for name in table if isinstance(table, dict) else ():
            if name not in (*listed, *names):
                raise InputError(f"data.{key}.{name}: is not in data.detectors, {listed}; add it")
    if is_real(data) and data.noise:
        raise InputError("data.noise: real strain brings its own noise; remove the key")
    for key in ("channels", "glitches", "find_glitches"):
        if key in data.model_fields_set and not is_real(data):
            raise InputError(f"data.{key}: applies to real strain only; remove it")
    return tuple(_detector(name, data, folder) for name in names)


def _detector(name: str, data: Data, folder: Path) -> Detector:
    site = "ET" if name in TRIANGLE else name

    def pick(key: str, default: Any = None) -> Any:
        value = getattr(data, key)
        return value.get(name, value.get(site, default)) if isinstance(value, dict) else value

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

    files = [kind for kind in ("psd", "asd") if pick(kind)]
    if len(files) + (isinstance(data.noise_curve, dict) and bool(pick("noise_curve"))) > 1:
        raise InputError(f"data.{files[0]}.{name}: {name} has two noise curves; keep one")
    curve, key = None, f"data.{files[0]}.{name}" if files else "data.noise_curve"
    if files:
        curve = read_curve(folder / pick(files[0]), files[0])
    elif pick("noise_curve") or not is_real(data):
        curve = noise.named_curve(pick("noise_curve") or noise.DEFAULTS[site])
    if curve is not None:
        curve.require_band(low, high, key)

    if data.strain and name not in data.strain:
        raise InputError(f"data.strain.{name}: missing; give a file for every detector")
    holes = pick("glitches", [])
    if not all(len(hole) == 2 and 0 < hole[1] - hole[0] <= MAXIMUM_HOLE for hole in holes):
        raise InputError(
            f"data.glitches.{name}: give [start, end] pairs of GPS times, at most "
            f"{MAXIMUM_HOLE:g} s apart"
        )
    strain = (folder / data.strain[name]).resolve() if data.strain else None
    if strain is not None and not strain.is_file():
        raise InputError(f"data.strain.{name}: {strain}: no such file")
    glitches = tuple((start, end) for start, end in holes)
    return Detector(name, float(low), float(high), curve, strain, pick("channels"), glitches)
