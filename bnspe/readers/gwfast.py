"""gwfast's names and units, which the Einstein Telescope's catalogues have (arXiv:2207.06910)."""

import math
from collections.abc import Callable, Collection

import lal

#: Headings, in lower case, that mark a table as gwfast's if it has ``dL`` too.
_MARKS = {"phicoal", "tgps", "tcoal", "chi1z", "thetajn"}
#: A sidereal time is taken on the day after this GPS time, which is our default.
_EPOCH = 1126259642.413


def _time_at(sidereal: float) -> float:
    """Give a GPS time at which Greenwich has this mean sidereal time, as a fraction of a day."""
    first = lal.GreenwichMeanSiderealTime(_EPOCH) / (2 * math.pi)
    return float(_EPOCH + (sidereal - first) % 1 * lal.DAYSID_SI)


#: By heading: bilby's name, with the unit in brackets where that is not bilby's.
NAMES = {
    "mc": "chirp_mass",
    "dl": "luminosity_distance [Gpc]",
    "z": "redshift",
    "thetajn": "theta_jn",
    "phi": "ra",
    "theta": "sin_dec",
    "phicoal": "phase",
    "tgps": "geocent_time",
    "tcoal": "geocent_time",
    "lambdatilde": "lambda_tilde",
    "deltalambda": "delta_lambda_tilde",
    "phi12": "phi_12",
    "phijl": "phi_jl",
    **{f"chi{star}z": f"chi_{star}" for star in "12"},
    **{f"chi{star}{axis}": f"spin_{star}{axis}" for star in "12" for axis in "xy"},
    **{f"chi{star}": f"a_{star}" for star in "12"},
    **{f"tilt{star}": f"tilt_{star}" for star in "12"},
}
#: These need more than a factor. ``theta`` is the angle from the north pole.
CHANGES: dict[str, Callable[[float], float]] = {"theta": math.cos, "tcoal": _time_at}
#: gwfast derives each of these from the other, so it is not read where that is there.
DERIVED_FROM = {"tcoal": "tgps", "phi": "ra"}


def is_its(headings: Collection[str]) -> bool:
    """Tell whether a table with these headings, in lower case, is gwfast's."""
    return "dl" in headings and not _MARKS.isdisjoint(headings)
