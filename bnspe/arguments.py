"""Checks of what callers pass to the public functions."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bnspe.errors import InputError

#: A file or a folder.
Place = str | os.PathLike


def require_type(value: Any, types: Any, name: str, wanted: str) -> None:
    """Refuse an argument of another type; ``wanted`` says in words which it takes."""
    if not isinstance(value, types):
        raise WrongType(f"{name}: takes {wanted}, not {type(value).__name__}")


class WrongType(InputError, TypeError):
    """An argument has the wrong type; callers may catch either base."""


def path_of(value: Any, name: str) -> Path:
    """Take one file or folder."""
    require_type(value, str | os.PathLike, name, "a path, as a str or an os.PathLike")
    return Path(value)


def paths_of(values: Any, name: str) -> list[Path]:
    """Take one file or folder, or several."""
    if isinstance(values, str | os.PathLike):
        return [Path(values)]
    require_type(values, Iterable, name, "a path or a list of paths, each a str or an os.PathLike")
    if not (paths := [path_of(value, f"each of {name}") for value in values]):
        raise InputError(f"{name}: give at least one result")
    return paths


def texts_of(values: Any, name: str) -> list[str]:
    """Take one string, several, or None for none."""
    if values is None or isinstance(values, str):
        return [values] if values else []
    require_type(values, Iterable, name, "a list of str")
    texts = list(values)
    for text in texts:
        require_type(text, str, f"each of {name}", "a str")
    return texts


def mapping_of(values: Any, name: str, wanted: str) -> Mapping[str, Any]:
    """Take a dictionary, or None for an empty one."""
    require_type(values, Mapping | None, name, f"a dict of {wanted}")
    return values or {}


def labels_for(paths: Sequence[Path], given: Any, own: Sequence[str]) -> list[str]:
    """Give the user's labels; or else the results' own, or their paths if those repeat."""
    if not (labels := texts_of(given, "labels")):
        return list(own) if len(set(own)) == len(own) else [str(path) for path in paths]
    if len(labels) != len(paths):
        raise InputError(f"--label: give either none or one for each of the {len(paths)} results")
    return labels
