"""The options of a figure, checked."""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from matplotlib import style
from matplotlib.colors import is_color_like
from matplotlib.mathtext import MathTextParser

from bnspe.arguments import mapping_of, require_type
from bnspe.errors import InputError, suggestion
from bnspe.results.figures import USUAL, Look

#: One column and the whole page of the Physical Review, in inches; most journals are close.
_WIDTHS = {"column": 3.375, "page": 7.0}
#: Outside these, in inches, no figure can be read or drawn.
_NARROWEST, _WIDEST = 2, 40


def look_of(
    ranges: Any, axis_labels: Any, colors: Any, levels: Any, width: Any, styles: Any
) -> Look:
    """Take the options as `bnspe.figure` describes them."""
    ranges = mapping_of(ranges, "ranges", "names and pairs of numbers")
    axis_labels = mapping_of(axis_labels, "axis_labels", "names and str")
    return Look(
        {name: _range(name, ends) for name, ends in ranges.items()},
        {name: _label(name, text) for name, text in axis_labels.items()},
        USUAL.colours if colors is None else _colours(colors),
        USUAL.levels if levels is None else _levels(levels),
        None if width is None else _width(width),
        () if styles is None else _styles(styles),
    )


def _numbers(values: Any, name: str) -> list[float]:
    require_type(values, Iterable | Real, name, "numbers, in a list or a tuple")
    listed = [values] if isinstance(values, Real | str) else list(values)
    for value in listed:
        require_type(value, Real, name, "numbers, in a list or a tuple")
    return [float(value) for value in listed]


def _range(name: str, given: Any) -> tuple[float, float]:
    ends = _numbers(given, f"the range of {name}")
    if len(ends) != 2 or not -math.inf < ends[0] < ends[1] < math.inf:
        raise InputError(f"--range {name}: give two finite numbers, the lower first")
    return ends[0], ends[1]


def _label(name: str, text: Any) -> str:
    require_type(text, str, f"the label of {name}", "a str")
    try:
        MathTextParser("path").parse(text)
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(f"--axis-label {name}: matplotlib cannot set it ({cause})") from error
    return text


def _colours(given: Any) -> list[Any]:
    require_type(given, Iterable, "colors", "a list of matplotlib's colours")
    colours = [given] if isinstance(given, str) else list(given)
    for colour in colours:
        if not is_color_like(colour):
            raise InputError(f'--color {colour!r}: give one such as "crimson" or "#0072B2"')
    return colours


def _levels(given: Any) -> list[float]:
    levels = sorted(set(_numbers(given, "levels")))
    if not levels or not all(0 < level < 1 for level in levels):
        raise InputError("--levels: give probabilities between 0 and 1, such as 0.68 and 0.95")
    return levels


def _width(given: Any) -> float:
    require_type(given, str | Real, "width", 'a number of inches, "column" or "page"')
    try:
        width = float(_WIDTHS.get(given, given))
    except ValueError:
        raise InputError(f"--width {given}: give inches, or {suggestion(given, _WIDTHS)}") from None
    if not _NARROWEST <= width <= _WIDEST:
        raise InputError(f"--width {given}: give from {_NARROWEST} to {_WIDEST} inches")
    return width


def _styles(given: Any) -> list[Any]:
    styles = list(given) if isinstance(given, list | tuple) else [given]
    for each in styles:
        require_type(each, str | os.PathLike | Mapping, "style", "a name, a path or a dict")
        try:
            with style.context(each):
                pass
        except (OSError, KeyError, ValueError) as error:
            hint = suggestion(str(each), style.available)
            raise InputError(
                f"--style {each}: is no style, file or settings of matplotlib's; {hint}"
            ) from error
    return styles
