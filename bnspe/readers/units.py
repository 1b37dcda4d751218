"""The unit that a heading states, as in ``P [MeV/fm^3]`` or ``distance_Gpc``."""

import re

import lal

from bnspe.physics.parameters import SOURCE_MASSES

#: Each unit's usual spelling, and a pattern for the others once they are `_simplified`.
_SPELLINGS = {
    "MeV/fm³": r"mev(/?c-?2)?(/fm3|fm-3)(/?c-?2)?",
    "GeV/fm³": r"gev(/fm3|fm-3)",
    "1/fm⁴": r"1?/fm4|fm-4",
    "dyn/cm²": r"dyn(es?)?(/cm2|cm-2)|ergs?(/cm3|cm-3|/cc)|ba(rye)?",
    "g/cm³": r"g(r|m|rams?)?(/cm3|cm-3|/cc)",
    "Pa": r"pa(scals?)?|n(/m2|m-2)|j(/m3|m-3)",
    "kg/m³": r"kg(/m3|m-3)",
    "1/m²": r"1?/m2|m-2",
    "1/cm²": r"1?/cm2|cm-2",
    "1/km²": r"1?/km2|km-2",
    "1/M☉²": r"1?/m(sun|sol|odot|☉|⊙)2|m(sun|sol|odot|☉|⊙)-2",
    "1/fm³": r"1?/fm3|fm-3",
    "1/cm³": r"1?/cm3|cm-3",
    "1/m³": r"1?/m3|m-3",
    "MeV": r"mev",
    "M☉": r"m?(sun|sol|solar|odot|☉|⊙)|m[os0]|solmass|solarmass(es)?",
    "kg": r"kg",
    "g": r"g|grams?",
    "km": r"km|kilomet(er|re)s?",
    "m": r"m|met(er|re)s?",
    "cm": r"cm",
    "pc": r"pc",
    "kpc": r"kpc",
    "Mpc": r"mpc|megaparsecs?",
    "Gpc": r"gpc",
    "s": r"s|sec(onds?)?|gps",
    "rad": r"rad(ians?)?",
    "deg": r"deg(rees?)?|°",
    "1": r"[1-]?|none|dimensionless|unitless",
}
#: The size of each unit in solar masses, in km, in Mpc or in rad.
MASSES = {"M☉": 1.0, "kg": 1 / lal.MSUN_SI, "g": 1e-3 / lal.MSUN_SI, "km": 1e3 / lal.MRSUN_SI}
LENGTHS = {"km": 1.0, "m": 1e-3, "cm": 1e-5}
_DISTANCES = {"Mpc": 1.0, "Gpc": 1e3, "kpc": 1e-3, "pc": 1e-6, "m": 1e-6 / lal.PC_SI}
_ANGLES = {"rad": 1.0, "deg": lal.PI_180}

_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\[(.*)\]|\((.*)\))")
_SUFFIXED = re.compile(r"(.+)_(msun|kg|km|[kmg]?pc|deg|rad)()", re.IGNORECASE)
_SUPERSCRIPTS = str.maketrans("²³⁴⁻−", "234--")


def split_unit(heading: str) -> tuple[str, str | None]:
    """Give a heading's name, and its unit if it states one: in the usual spelling, if known."""
    match = _BRACKETED.fullmatch(heading.strip()) or _SUFFIXED.fullmatch(heading.strip())
    if not match:
        return heading.strip(), None
    return match[1], spelled(match[2] or match[3] or "")


def sizes_of(name: str) -> dict[str, float]:
    """Give the units that a parameter may have, and their sizes; the first is bilby's."""
    if name in (*SOURCE_MASSES, *SOURCE_MASSES.values(), "mass"):
        return MASSES
    if re.fullmatch(r"ra|dec|psi|phase|iota|theta_jn|tilt_.|phi_..", name):
        return _ANGLES
    others = {"radius": LENGTHS, "luminosity_distance": _DISTANCES, "log_distance": {"Mpc": 1.0}}
    return (others | {"geocent_time": {"s": 1.0}}).get(name, {"1": 1.0})


def described(name: str, unit: str | None) -> str:
    """Give a parameter's name with the unit in which it is read, which is bilby's unless stated."""
    unit = unit or next(iter(sizes_of(name)))
    return name if unit == "1" else f"{name} [{unit}]"


def spelled(unit: str) -> str:
    """Give the usual spelling of a unit, or the text itself if it is unknown."""
    simple = _simplified(unit)
    return next((name for name, x in _SPELLINGS.items() if re.fullmatch(x, simple)), unit.strip())


def _simplified(unit: str) -> str:
    """Take out the blanks, the powers' marks and LaTeX."""
    text = unit.lower().translate(_SUPERSCRIPTS)
    return re.sub(r"\\(math)?rm|\\text|^in\s|[\s\\${}^*_.,·]", "", text)


def with_units_joined(cells: list[str]) -> list[str]:
    """Put a unit back with its name where blanks, which also part the cells, lie between them."""
    return re.findall(r"[^\s\[(]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)))?", " ".join(cells))
