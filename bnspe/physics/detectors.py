"""The detectors' sites and arms."""

import math
from functools import cache
from typing import Any

import lal
from bilby.gw.detector import Interferometer, TriangularInterferometer, get_empty_interferometer
from bilby.gw.detector.geometry import InterferometerGeometry as Site

SPEED_OF_LIGHT = 299792458.0
#: No detector is further than this from the Earth's centre, in light seconds.
EARTH_RADIUS = 0.0214
#: What files and channels call the detectors that bilby names otherwise.
PREFIXES = {"GEO600": "G1", "ET1": "E1", "ET2": "E2", "ET3": "E3"}

BILBY_NAMES = ("H1", "L1", "V1", "K1", "A1", "ET", "CE", "GEO600", "NEMO")
#: Cosmic Explorer's two fiducial sites off the coasts, and the Einstein Telescope's candidates in
#: Sardinia and in the Meuse-Rhine region, with 45 degrees between their azimuths.
_PLANNED = {
    "CE40": Site(40, 46, -125, 0, 260, 350),
    "CE40B": Site(40, 29, -94, 0, 200, 290),
    "CE20": Site(20, 29, -94, 0, 200, 290),
    "ETS": Site(15, 40.517, 9.417, 0, 0, 90),
    "ETM": Site(15, 50.723, 5.921, 0, 45, 135),
}
_TWO_L = "ET_2L"
NAMES = (*BILBY_NAMES, *_PLANNED, _TWO_L)


@cache
def sites_of(name: str) -> dict[str, Site]:
    """Give the interferometers for which one of `NAMES` stands."""
    if name in BILBY_NAMES:
        found = get_empty_interferometer(name)
        return {ifo.name: ifo.geometry for ifo in (found if isinstance(found, list) else [found])}
    return {each: _PLANNED[each] for each in (("ETS", "ETM") if name == _TWO_L else (name,))}


def site_in_lal(prefix: str) -> Site:
    """Give one of LAL's detectors, whose azimuths run from north to east; bilby's run back."""
    frame = lal.cached_detector_by_prefix[prefix].frDetector
    angles = frame.vertexLatitudeRadians, frame.vertexLongitudeRadians
    azimuths = frame.xArmAzimuthRadians, frame.yArmAzimuthRadians
    return Site(
        2 * frame.xArmMidpoint / 1000,
        *map(math.degrees, angles),
        frame.vertexElevation,
        *(90 - math.degrees(azimuth) for azimuth in azimuths),
        frame.xArmAltitudeRadians,
        frame.yArmAltitudeRadians,
    )


def own_sites(name: str, is_triangle: bool, **geometry: float) -> dict[str, Site]:
    """Give those of a user's detector, from the arguments of bilby's `Site`."""
    if not is_triangle:
        return {name: Site(**geometry)}
    ifos = TriangularInterferometer(name, [None] * 3, 0, 1, **geometry)
    return {ifo.name: ifo.geometry for ifo in ifos}


def interferometer(name: str, site: Site, band: tuple[float, float]) -> Any:
    """Give a bilby interferometer without a spectrum or data."""
    ifo = Interferometer(name, None, *band, *[0.0] * 6)
    ifo.geometry = site
    return ifo


def length_of(site: Site) -> float:
    """Give that of the arms, in light seconds; a bilby interferometer serves as its site."""
    return site.length * 1000 / SPEED_OF_LIGHT
