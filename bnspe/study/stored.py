"""A finished study, as pandas holds it."""

from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from bnspe import damage
from bnspe.errors import InputError
from bnspe.files import is_formula
from bnspe.quiet import quiet_bilby
from bnspe.results import result_file
from bnspe.results.estimates import viewing_angle
from bnspe.study.driver import FORMAT_VERSION, MARKER

#: These hold text, even where it looks like a number or like pandas' "NA".
_TEXTS = ("label", "status", "error", "folder", "approximant", "eos", "path", "warnings")


@dataclass(frozen=True)
class Study:
    """A finished study; get one from `bnspe.load_study`.

    Attributes
    ----------
    folder : pathlib.Path
    table : pandas.DataFrame
        The content of ``table.csv``, with a row for each injection.
    summary : dict
        The content of ``study.json``.
    """

    folder: Path
    table: pd.DataFrame = field(repr=False, compare=False)
    summary: dict[str, Any] = field(repr=False)

    def posterior(self, row: int) -> pd.DataFrame:
        """Read the samples of one injection.

        Parameters
        ----------
        row
            A value of the table's column ``row``, which counts from 1.

        Raises
        ------
        InputError
            If the study has no such row, or it failed.
        """
        if isinstance(row, bool) or not isinstance(row, Integral):
            raise InputError(f"row: takes an int, not {type(row).__name__}")
        if not len(found := self.table[self.table["row"] == row]):
            raise InputError(f"{self.folder}: has no row {row}; give 1 to {len(self.table)}")
        if (entry := found.iloc[0])["status"] != "ok":
            raise InputError(f"{self.folder}: row {row} failed ({entry['error']}); run it again")
        with quiet_bilby():
            samples = result_file.read(folder_of(self, entry)).posterior
        return samples.assign(viewing_angle=viewing_angle(samples["theta_jn"]))


def folder_of(study: Study, row: Any) -> Path:
    """Give the folder of a row of the table."""
    return study.folder / Path(row["folder"]).name


def finished_rows(study: Study) -> list[dict[Any, Any]]:
    """Give the rows that did not fail."""
    return study.table[study.table["status"] == "ok"].to_dict("records")


def read_study(folder: Path) -> Study:
    """Open a study's folder."""
    if not (folder / MARKER).is_file():
        what = "a single run" if (folder / "summary.json").is_file() else "no study"
        raise InputError(f"{folder}: holds {what}; give the folder of a study")
    summary, path = damage.read_json(folder / MARKER, "format_version"), folder / "table.csv"
    if summary is not None and summary["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder}: was written by a later release; upgrade bnspe")
    if summary is not None and "injections" not in summary:
        raise InputError(f"{folder}: its study is not finished; run its config again")
    try:
        texts = dict.fromkeys(_TEXTS, str)
        table = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: is missing or damaged; run its config again") from error
    is_whole = damage.is_whole(path) and {"row", *_TEXTS} <= set(table)
    if summary is None or len(table) != summary["injections"] or not is_whole:
        raise InputError(f"{folder}: its table or {MARKER} is damaged; run its config again")
    for name in _TEXTS:
        table[name] = table[name].fillna("").map(_as_written)
    return Study(folder, table, summary)


def _as_written(cell: str) -> str:
    """Take off the apostrophe that keeps a spreadsheet from running a label."""
    return cell[1:] if cell.startswith("'") and is_formula(cell[1:]) else cell
