"""The function behind ``bnspe skymap``."""

import os
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import lal
import numpy as np

from bnspe.arguments import path_of
from bnspe.errors import InputError
from bnspe.files import write_output
from bnspe.quiet import quiet_bilby
from bnspe.results import folder, result_file
from bnspe.results.figures import rendered
from bnspe.results.sky.area import has_sky
from bnspe.results.sky.picture import sky_plot
from bnspe.results.sky.sky_map import SkyMap

__all__ = ["skymap"]

_NEEDED = ["ra", "dec", "luminosity_distance"]
#: More samples than this cost time and hardly sharpen a map.
_MOST_SAMPLES = 8000
_GPS_EPOCH, _MJD_EPOCH = datetime(1980, 1, 6), datetime(1858, 11, 17)


def skymap(result: str | os.PathLike, output: str | os.PathLike | None = None) -> dict[str, Any]:
    """Write a multi-order sky map with distances, and its picture beside it as PNG.

    Parameters
    ----------
    result
        The folder of a run, or a bilby result file.
    output
        A FITS file; by default ``skymap.fits`` beside the result.

    Returns
    -------
    dict
        The paths "fits" and "picture", and "area_50" and "area_90" in square degrees.

    Raises
    ------
    InputError
        If the result cannot be read, or its sky is fixed.
    """
    path = path_of(result, "result")
    beside = (path if path.is_dir() else path.parent) / folder.SKY_MAP
    target = path_of(output or beside, "output")
    if output is None and folder.is_foreign(target):
        raise InputError(f"{target}: is another program's map; name another file with --output")
    if target.suffix.lower() != ".fits":
        raise InputError(f"--output {target}: give a name that ends in .fits")
    opened, sky, truth = read_sky(path)
    write_output(target, sky.encode(_header(opened)))
    write_output(target.with_suffix(".png"), rendered(sky_plot(sky, str(opened.label), truth)))
    paths = {"fits": target, "picture": target.with_suffix(".png")}
    return paths | {"area_50": sky.area(0.5), "area_90": sky.area(0.9)}


def read_sky(path: Path) -> tuple[Any, SkyMap, tuple[float, float] | None]:
    """Give a bilby result, its map, and any injected right ascension and declination."""
    with quiet_bilby():
        opened = result_file.read(path)
    for name in [name for name in _NEEDED if name not in opened.posterior]:
        raise InputError(f"{path}: has no samples of {name}; give the result of one event")
    samples = opened.posterior[_NEEDED].to_numpy(dtype=float)
    if not np.isfinite(samples).all() or samples[:, 2].min() <= 0:
        raise InputError(f"{path}: has a sky position or a distance that is no number; drop it")
    if len(samples) > _MOST_SAMPLES:
        samples = np.random.default_rng(0).choice(samples, _MOST_SAMPLES, replace=False)
    if not has_sky(*samples.T[:2]):
        raise InputError(f"{path}: has too few directions for a map; free ra and dec in its priors")
    sky, injected = SkyMap.of(*samples.T), opened.injection_parameters or {}
    truth = (injected["ra"], injected["dec"]) if injected.keys() >= {"ra", "dec"} else None
    return opened, sky, truth


def _header(result: Any) -> dict[str, Any]:
    """Name the event, its detectors and its time; FITS holds printable ASCII alone."""
    detectors = (result.meta_data or {}).get("likelihood", {}).get("interferometers", ())
    texts = {"OBJECT": str(result.label), "INSTRUME": ",".join(detectors)}
    header: dict[str, Any] = {
        key: "".join(c if " " <= c <= "~" else "?" for c in text)
        for key, text in texts.items()
        if text
    }
    if "geocent_time" in result.posterior:
        time = float(result.posterior["geocent_time"].median())
        utc = _GPS_EPOCH + timedelta(seconds=time - lal.GPSLeapSeconds(int(time)))
        header["DATE-OBS"] = utc.isoformat(timespec="microseconds")
        header["MJD-OBS"] = (utc - _MJD_EPOCH) / timedelta(days=1)
    return header
