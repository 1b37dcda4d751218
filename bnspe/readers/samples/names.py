"""What a column of samples is, by its heading."""

import re
from collections.abc import Collection

from bnspe.physics.parameters import MASSES, SOURCE_MASSES, TIDES
from bnspe.readers import headings, units

#: Those of a single star.
OF_A_PULSAR = ("mass", "radius", "compactness")
WEIGHTS = ("weight", "log_weight", "log10_weight")
#: The quantities that are read. ``inverse_mass_ratio`` is mass_1 over mass_2.
COLUMNS = (
    *(*MASSES, "inverse_mass_ratio", *SOURCE_MASSES, *TIDES),
    *("luminosity_distance", "log_distance", "redshift", "geocent_time"),
    *(*WEIGHTS, *OF_A_PULSAR),
)
#: LALInference's, PyCBC's and other tools' names, beyond those of injection tables.
_ALIASES = {
    **dict.fromkeys(("mc", "chirpmass"), "chirp_mass"),
    "mc_source": "chirp_mass_source",
    "q": "mass_ratio",
    **dict.fromkeys(("dist", "distmpc"), "luminosity_distance"),
    "logdistance": "log_distance",
    "z": "redshift",
    "time": "geocent_time",
    **dict.fromkeys(("lambdat", "lam_tilde"), "lambda_tilde"),
    **dict.fromkeys(("dlambdat", "dlam_tilde", "delta_lambda"), "delta_lambda_tilde"),
    "weights": "weight",
    "m": "mass",
    "r": "radius",
}
#: LALInference's names for the angles and the spins, which only tables and figures read.
_FURTHER_ALIASES = {
    "costheta_jn": "cos_theta_jn",
    "cosiota": "cos_iota",
    "right_ascension": "ra",
    "declination": "dec",
    **{f"{alias}{star}": f"a_{star}" for alias in ("a", "spin") for star in "12"},
    **{f"a{star}z": f"chi_{star}" for star in "12"},
    **{f"tilt{star}": f"tilt_{star}" for star in "12"},
    **{f"costilt{star}": f"cos_tilt_{star}" for star in "12"},
}
_LOG_WEIGHT = re.compile(r"(log|ln)(?P<ten>10)?_?(w|wts?|weights?)")
#: Headings that some programs give to a weight, and others to a density or to something else.
_MAY_BE_WEIGHT = re.compile(
    r".*weight(?!ed).*|w|wts?|wgts?|p|(log|ln)?_?prob(s|abilit(y|ies))?_?w?"
)


def column_name(heading: str) -> str | None:
    """Give bilby's name for a heading, if that is one of `COLUMNS`."""
    plain = _plain(heading).removesuffix("_detector_frame").replace("_source_frame", "_source")
    if match := _LOG_WEIGHT.fullmatch(plain):
        return "log10_weight" if match["ten"] else "log_weight"
    name = _ALIASES.get(plain) or headings.column_name(plain) or plain
    return name if name in COLUMNS else None


def further_name(heading: str, wanted: Collection[str]) -> str | None:
    """Give bilby's name for an angle or a spin, or a heading that is ``wanted`` as it stands."""
    name = _FURTHER_ALIASES.get(_plain(heading)) or headings.column_name(_plain(heading))
    return heading if heading in wanted else name


def may_be_weight(heading: str, others: list[str]) -> bool:
    """Tell whether to ask about a column whose meaning is not known.

    A log probability is the posterior's density, as are RIFT's ``p`` and ``ps`` the priors'.
    """
    plain = _plain(heading)
    if re.match(r"(log|ln)_?prob", plain) or (plain == "p" and "ps" in others):
        return False
    return _MAY_BE_WEIGHT.fullmatch(plain) is not None


def _plain(heading: str) -> str:
    return headings.plain(units.split_unit(heading)[0])
