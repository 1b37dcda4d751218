"""The columns of an injection table, under bilby's names and under other people's."""

import operator
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from bnspe.errors import InputError, suggestion
from bnspe.physics.parameters import COSINES, EXTRINSIC, INTRINSIC, SOURCE_MASSES
from bnspe.physics.spins import ANGLES, IN_PLANE
from bnspe.readers import gwfast, units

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


def column_name(heading: str, new: Collection[str] = ()) -> str | None:
    """Give bilby's name for a heading in any letter case, or one of ``new``, or else None."""
    if heading.strip() in new:
        return heading.strip()
    if plain(heading) in new:
        return plain(heading)
    return plain(heading) if plain(heading) in COLUMNS else ALIASES.get(plain(heading))


class Column(NamedTuple):
    """What a heading means.

    Attributes
    ----------
    name
        bilby's; `IGNORED` for a column that is passed over, and None for one without a heading.
    unit
        The file's, if it or the layout states one.
    change
        Turns a number of the file into bilby's.
    """

    name: str | None
    unit: str | None = None
    change: Callable[[float], float] = float


@dataclass(frozen=True)
class Naming:
    """The keys ``ignore_columns`` and ``columns``, with `plain` headings.

    ``new`` are the parameters of added physics, and ``found`` collects the meaning of every heading
    that was met.
    """

    ignored: frozenset[str]
    renamed: Mapping[str, str]
    new: Collection[str] = ()
    found: dict[str, Column] = field(default_factory=dict)

    @classmethod
    def of(
        cls, ignored: Iterable[str], renamed: Mapping[str, str], new: Collection[str] = ()
    ) -> "Naming":
        """Take the two keys as a config gives them."""
        for heading, name in renamed.items():
            if name != "skip" and column_name(units.split_unit(name)[0], new) is None:
                hint = suggestion(name, (*COLUMNS, "skip", *new))
                raise InputError(f"injection.columns.{heading}: unknown parameter {name!r}; {hint}")
        skipped = [heading for heading, name in renamed.items() if name == "skip"]
        meanings = {plain(heading): name for heading, name in renamed.items()}
        return cls(frozenset(map(plain, (*ignored, *skipped))), meanings, new)

    @property
    def is_gwfast(self) -> bool:
        """Tell whether the table that was met is gwfast's."""
        return gwfast.is_its([*map(plain, self.found)])

    def is_ignored(self, heading: str) -> bool:
        """Tell whether a column is listed as such, or only numbers the rows."""
        is_identifier = plain(heading) not in self.renamed and _IDENTIFIER.fullmatch(plain(heading))
        return plain(heading) in self.ignored or bool(is_identifier)

    def each(self, headings: Sequence[str], where: str = "") -> list[Column | None]:
        """Give what each heading of a table means, or None if it is unknown."""
        plains = [*map(plain, headings)]
        layout = gwfast.NAMES if gwfast.is_its(plains) else {}
        columns: list[Column | None] = []
        for heading, own in zip(headings, plains, strict=True):
            is_layouts = own in layout and own not in self.renamed
            if self.is_ignored(heading) or (is_layouts and gwfast.DERIVED_FROM.get(own) in plains):
                columns.append(Column(IGNORED))
            elif is_layouts and own in gwfast.CHANGES:
                columns.append(Column(layout[own], None, gwfast.CHANGES[own]))
            else:
                meaning = self.renamed.get(own) or layout.get(own, heading)
                columns.append(_column(meaning, heading, where, self.new))
        return columns

    def columns(self, headings: Sequence[str], where: str) -> list[Column]:
        """Name each column, and refuse a heading that is unknown or says what another does."""
        known = self.each(headings, where)
        unknown = [
            heading
            for heading, column in zip(headings, known, strict=True)
            if column is None and not _UNNAMED.fullmatch(plain(heading))
        ]
        if unknown:
            listed = ", ".join(f'"{heading}"' for heading in (*sorted(self.ignored), *unknown))
            hint = suggestion(unknown[0], (*COLUMNS, *self.new))
            raise InputError(
                f"{where}: unknown column {unknown[0]!r}; {hint}\n"
                f'To name it, set injection.columns = {{ "{unknown[0]}" = "a name [a unit]" }}\n'
                f"To pass over what is unknown, set injection.ignore_columns = [{listed}]"
            )
        columns = [column or Column(None) for column in known]
        names = [column.name for column in columns]
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise InputError(
                f"{where}: two columns give {twice[0]}; keep one, or list the other under "
                "injection.ignore_columns"
            )
        self.found.update(zip(headings, columns, strict=True))
        return columns


def _column(meaning: str, heading: str, where: str, new: Collection[str]) -> Column | None:
    """Take a name, with its own unit or else the heading's. Without ``where``, any unit passes."""
    text, unit = units.split_unit(meaning)
    if (name := column_name(text, new)) is None:
        return None
    if (unit := unit or units.split_unit(heading)[1]) is None or not where:
        return Column(name)
    sizes = units.sizes_of(name)
    if unit not in sizes:
        example = units.described(name, None)
        raise InputError(
            f"{where}: {heading} is in {unit!r}, which is no unit of {name} that bnspe knows; say "
            f'what it is, as in injection.columns = {{ "{heading}" = "{example}" '
            f"}}, with one of {', '.join(sizes)}"
        )
    return Column(name, unit, partial(operator.mul, sizes[unit]))
