"""An equation of state from its name, its formula or its file."""

import ast
import inspect
import math
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from bnspe.errors import InputError, suggestion
from bnspe.physics.stars import families
from bnspe.physics.stars.equation import LIGHTEST, EquationOfState, SolvedByLal
from bnspe.physics.stars.matter import Matter
from bnspe.physics.stars.named import lal_names, lal_table
from bnspe.physics.stars.sequence import Stars
from bnspe.physics.stars.tables import tabulated_matter
from bnspe.readers.eos_tables import compose
from bnspe.readers.eos_tables.reader import read_compose, read_table

#: Before one of LAL's names, this asks for the stars of LAL's own solver.
BY_LAL = "LAL:"
FAMILIES: dict[str, Callable[..., Matter]] = {
    "Polytrope": families.polytrope,
    "Spectral": families.spectral,
    "SoundSpeed": families.sound_speed,
}
_FILE_KEYS = ("file", "columns", "units")
#: A name, a formula or a path; or a table of `_FILE_KEYS`.
Source = str | dict[str, Any]


def is_lal_name(source: Source) -> bool:
    """Tell whether it is one of LAL's names, without `BY_LAL`."""
    return isinstance(source, str) and source.strip().upper() in lal_names()


def is_file(source: Source) -> bool:
    """Tell a path from a name or a formula."""
    if not isinstance(source, str):
        return True
    is_formula = re.fullmatch(r"\s*\w+\s*\(.*\)\s*", source, re.DOTALL)
    return not (is_lal_name(source) or source.upper().startswith(BY_LAL) or is_formula)


def absolute(source: Source, folder: Path) -> Source:
    """Give a source that means the same in any folder."""
    if isinstance(source, dict):
        return source | {"file": str((folder / source["file"]).resolve())}
    return str((folder / source).resolve()) if is_file(source) else source


def read_eos(source: Any, folder: Path, where: str) -> EquationOfState:
    """Solve for the stars of a `Source`, whose path is relative to ``folder``."""
    try:
        if not isinstance(source, str | dict):
            raise InputError(f'give a name such as "SLY", a formula or a path, not {source!r}')
        if isinstance(source, str) and not is_file(source):
            return _from_text(source)
        return _from_file({"file": source} if isinstance(source, str) else source, folder)
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from error


@lru_cache(maxsize=256)
def _from_text(text: str) -> EquationOfState:
    if is_lal_name(text):
        return _solved(text, tabulated_matter(*lal_table(text.strip())))
    if not text.upper().startswith(BY_LAL):
        return _solved(text, _from_formula(text))
    name = text[len(BY_LAL) :].strip()
    if not is_lal_name(name):
        raise InputError(f"unknown equation of state {name!r}; {suggestion(name, lal_names())}")
    try:
        return SolvedByLal.of(text, name, tabulated_matter(*lal_table(name)))
    except RuntimeError as error:
        raise InputError(f"LAL cannot solve for the stars of {name}; remove {BY_LAL}") from error


def _from_formula(text: str) -> Matter:
    name = text.partition("(")[0].strip()
    if name not in FAMILIES:
        raise InputError(
            f"unknown kind of equation of state {name!r}; {suggestion(name, FAMILIES)}"
        )
    family = FAMILIES[name]
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if not isinstance(call, ast.Call):
            raise ValueError("it is no single formula")
        named = {str(keyword.arg): _number(keyword.value) for keyword in call.keywords}
        bound = inspect.signature(family).bind(*map(_number, call.args), **named)
        return family(*bound.args)
    except (SyntaxError, ValueError, TypeError, RecursionError, ArithmeticError) as error:
        names = ", ".join(inspect.signature(family).parameters)
        raise InputError(f"cannot use {text[:120]!r} ({error}); write {name}({names})") from error


def _number(node: ast.expr) -> float:
    try:
        value = float(ast.literal_eval(node))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{ast.unparse(node)} is no number")
    return value


def _from_file(keys: dict[str, Any], folder: Path) -> EquationOfState:
    for key in keys.keys() - set(_FILE_KEYS):
        raise InputError(f"unknown key {key!r}; {suggestion(key, _FILE_KEYS)}")
    name, columns, units = (keys.get(key) for key in _FILE_KEYS)
    are_names = isinstance(columns, list | tuple) and all(isinstance(x, str) for x in columns)
    if not (isinstance(name, str) and isinstance(units, str | None) and (are_names or not columns)):
        raise InputError('write { file = "a path", columns = ["a", "list"], units = "a name" }')
    path = folder / name
    if not name.strip() or not path.exists():
        if re.fullmatch(r"[\w+-]*", name):
            raise InputError(f"unknown equation of state {name!r}; {suggestion(name, lal_names())}")
        raise InputError(f"{path}: no such file; paths in a config are relative to it")
    if path.is_dir() or path.name in compose.FILES:
        return _solved(name, read_compose(path if path.is_dir() else path.parent))
    content = read_table(path, columns, units and units.lower())
    return EquationOfState(name, content) if isinstance(content, Stars) else _solved(name, content)


def _solved(name: str, matter: Matter) -> EquationOfState:
    stars = Stars.of(matter, LIGHTEST)
    if len(stars.mass) < 2:
        raise InputError(f"{name} has no stable star above {LIGHTEST} solar masses")
    return EquationOfState(name, stars, matter)
