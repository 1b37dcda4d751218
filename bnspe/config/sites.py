"""The names in ``data.detectors`` as interferometers, the user's own ``[data.sites]`` too."""

import math
import re
from pathlib import Path
from typing import Any

from bnspe.config.schema import Data, validate_site
from bnspe.errors import InputError, suggestion
from bnspe.physics import detectors, noise
from bnspe.physics.detectors import Site
from bnspe.readers.interferometers import read_interferometer

#: Degrees from the first arm to the second, unless they are given, and the sine below which the
#: arms are as good as parallel.
_OPENINGS, _PARALLEL = {"L": 90.0, "triangle": 60.0}, 0.05
#: bilby makes the names of calibration parameters from a detector's, and splits them at "_".
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]{0,15}")


def with_sites_read(data: Data, folder: Path) -> Data:
    """Write out each of ``[data.sites]``; the curve that its file names becomes its default."""
    for name, given in data.sites.items():
        if not _NAME.fullmatch(name):
            raise InputError(f"data.sites.{name}: name it with up to 16 letters and digits")
        where = f"data.sites.{name}."
        if isinstance(given, str):
            path, where = folder / given, f"{folder / given}, "
            given, curve = read_interferometer(path)
            if curve and not _has_curve(data, name):
                data = _with_curve(data, name, *curve, path)
        site = validate_site(given, where).model_dump()
        if site["yarm_azimuth"] is None:
            site["yarm_azimuth"] = site["xarm_azimuth"] + _OPENINGS[site["shape"]]
        if abs(math.sin(math.radians(site["yarm_azimuth"] - site["xarm_azimuth"]))) < _PARALLEL:
            raise InputError(f"{where}yarm_azimuth: the arms are parallel; give both in degrees")
        data = _with_entry(data, "sites", name, site)
    return data


def _has_curve(data: Data, name: str) -> bool:
    return isinstance(data.noise_curve, str) or name in (*data.noise_curve, *data.psd, *data.asd)


def _with_curve(data: Data, name: str, kind: str, file: str, named_in: Path) -> Data:
    """Look beside the file that names it, and then among bilby's."""
    beside, shipped = named_in.parent / file, noise.BILBY_CURVES / Path(file).name
    if beside.is_file():
        return _with_entry(data, kind, name, str(beside.resolve()))
    if not shipped.is_file():
        raise InputError(
            f"{named_in}: its curve {file} is neither beside it nor one of bilby's; give it under "
            f"data.{kind}.{name}"
        )
    if known := noise.name_of(shipped):
        return _with_entry(data, "noise_curve", name, known)
    return _with_entry(data, kind, name, str(shipped))


def _with_entry(data: Data, key: str, name: str, value: Any) -> Data:
    return data.model_copy(update={key: getattr(data, key) | {name: value}})


def listed_sites(data: Data) -> dict[str, tuple[str, Site]]:
    """Give each interferometer by name, with the name of its whole observatory."""
    own: dict[str, Any] = data.sites
    listed = (
        data.detectors if data.detectors is not None else [*(data.strain or own)] or ["H1", "L1"]
    )
    # bilby reads a noise curve for each of its detectors, so only a search of all needs all.
    wanted = listed if set(listed) <= set(detectors.BILBY_NAMES) else detectors.NAMES
    known = {name: (name, detectors.sites_of(name)) for name in wanted}
    for name, keys in own.items():
        geometry = {key: value for key, value in keys.items() if key != "shape"}
        known[name] = name, detectors.own_sites(name, keys["shape"] == "triangle", **geometry)
    for whole, members in [*known.values()]:
        known |= {name: (whole, {name: site}) for name, site in members.items() if name not in own}
    for name in listed:
        if name not in known:
            raise InputError(
                f"data.detectors: unknown detector {name!r}; {suggestion(name, known)} (one of "
                "your own goes under [data.sites])"
            )
    found = [(n, (known[name][0], x)) for name in listed for n, x in known[name][1].items()]
    if not found or len(dict(found)) < len(found):
        raise InputError("data.detectors: list at least one detector, and each only once")
    for name in own.keys() - {whole for _, (whole, _) in found}:
        raise InputError(f"data.sites.{name}: is not in data.detectors, {listed}; add it")
    return dict(found)
