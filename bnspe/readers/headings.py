"""The columns of an injection table, under bilby's names and under other people's."""

import re
from collections.abc import Collection, Sequence

from bnspe.errors import InputError, suggestion
from bnspe.physics.parameters import COSINES, EXTRINSIC, INTRINSIC, SOURCE_MASSES
from bnspe.physics.spins import ANGLES, IN_PLANE

TEXT_COLUMNS = ("label", "eos", "approximant")
COLUMNS = (
    *TEXT_COLUMNS,
    *INTRINSIC,
    *EXTRINSIC,
    *ANGLES,
    *IN_PLANE,
    *SOURCE_MASSES,
    *COSINES,
    "iota",
    "redshift",
    "geocent_time_ns",
    "snr",
)
_MASSES = {
    "mass1": "mass_1",
    "mass2": "mass_2",
    "m1": "mass_1",
    "m2": "mass_2",
    "mchirp": "chirp_mass",
    "mtotal": "total_mass",
}
#: PyCBC's, LAL's, RIFT's and older bilby's names.
ALIASES = {
    **_MASSES,
    **{
        pattern.format(alias): f"{name}_source"
        for alias, name in _MASSES.items()
        for pattern in ("{}_source", "{}_src", "src{}")
    },
    **{name.replace("_", ""): name for name in IN_PLANE},
    "lambda1": "lambda_1",
    "lambda2": "lambda_2",
    "alpha5": "lambda_1",
    "alpha6": "lambda_2",
    "eta": "symmetric_mass_ratio",
    "spin1z": "chi_1",
    "spin2z": "chi_2",
    "spin_1z": "chi_1",
    "spin_2z": "chi_2",
    "distance": "luminosity_distance",
    "inclination": "iota",
    "polarization": "psi",
    "coa_phase": "phase",
    "longitude": "ra",
    "latitude": "dec",
    "tc": "geocent_time",
    "geocent_end_time": "geocent_time",
    "geocent_end_time_ns": "geocent_time_ns",
}
#: Columns that only number the rows.
_IDENTIFIER = re.compile(r"((simulation|injection|inj|sim|event|process|source)_?)?(id|idx|index)")
#: What pandas calls a column that had no heading.
_UNNAMED = re.compile(r"|unnamed:_\d+")
#: Stands for the name of a column that is passed over, whatever it holds.
IGNORED = ""


def plain(heading: str) -> str:
    """Give a heading in lower case, with underscores for blanks."""
    return re.sub(r"\s+", "_", heading.strip().lower())


def column_name(heading: str) -> str | None:
    """Give bilby's name for a heading in any letter case, or None if it is unknown."""
    return plain(heading) if plain(heading) in COLUMNS else ALIASES.get(plain(heading))


def is_ignored(heading: str, ignored: Collection[str]) -> bool:
    """Tell whether a column is an identifier or one of the `plain` headings ``ignored``."""
    return plain(heading) in ignored or _IDENTIFIER.fullmatch(plain(heading)) is not None


def column_names(headings: Sequence[str], ignored: Collection[str], where: str) -> list[str | None]:
    """Name each column; one that is passed over gets `IGNORED`, and one with no heading None."""
    names = [IGNORED if is_ignored(each, ignored) else column_name(each) for each in headings]
    unknown = [
        heading
        for heading, name in zip(headings, names, strict=True)
        if name is None and not _UNNAMED.fullmatch(plain(heading))
    ]
    if unknown:
        listed = ", ".join(f'"{heading}"' for heading in (*sorted(ignored), *unknown))
        raise InputError(
            f"{where}: unknown column {unknown[0]!r}; {suggestion(unknown[0], COLUMNS)}\n"
            f"To pass over what is unknown, set injection.ignore_columns = [{listed}]"
        )
    for name in names:
        if name and names.count(name) > 1:
            raise InputError(
                f"{where}: two columns give {name}; keep one, or list the other under "
                "injection.ignore_columns"
            )
    return names
