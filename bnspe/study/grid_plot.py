"""The bias and the width of a parameter along each axis of a grid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bnspe.quantities import QUANTITIES, axis_label
from bnspe.results.figures import COLOURS, USUAL, Look, StyledFigure, figure, plain
from bnspe.study.table import GRID

_AXES = {"eos": "Equation of state", "approximant": "Injected model", "snr": r"Network SNR $\rho$"}
#: Names that are together longer than this, in letters, are slanted.
_UPRIGHT = 30


def grid_plot(
    rows: Sequence[Mapping[str, Any]],
    keys: Sequence[str],
    name: str = "lambda_tilde",
    look: Look = USUAL,
) -> StyledFigure:
    """Draw a column of panels for each key, with a curve for each setting of the other keys.

    A point is the mean of its rows, and its bar their standard error. Where there are more
    settings than colours, one curve has the mean of them all.
    """
    table = pd.DataFrame(rows)
    table["bias"] = table[f"{name}_median"] - table[f"{name}_truth"]
    table["width"] = table[f"{name}_upper"] - table[f"{name}_lower"]
    symbol = axis_label(name) if name in QUANTITIES else plain(name)
    with figure(1 + 3.9 * len(keys), 6.2, look=look) as canvas:
        panels = canvas.subplots(2, len(keys), sharex="col", sharey="row", squeeze=False)
        for (upper, lower), key in zip(panels.T, keys, strict=True):
            others = [GRID + other for other in keys if other != key]
            groups = list(table.groupby(others, sort=False)) if others else []
            curves = groups if 0 < len(groups) <= len(COLOURS) else [((), table)]
            places = _places(lower, table[GRID + key])
            for index, (values, own) in enumerate(curves):
                label = " " + plain(", ".join(_text(value) for value in values))
                for axes, column in ((upper, "bias"), (lower, "width")):
                    found = own.groupby(own[GRID + key].map(places))[column].agg(["mean", "sem"])
                    style: dict[str, Any] = {"fmt": "o-", "ms": 4, "lw": 1, "capsize": 2}
                    style |= {"color": look.colour(index), "label": label}
                    axes.errorbar(found.index, found["mean"], found["sem"].fillna(0), **style)
            upper.axhline(0, color="0.5", linewidth=0.8, zorder=0)
            if curves is groups:
                title = ", ".join(_AXES.get(x, canvas.label(x)) for x in keys if x != key)
                lower.legend(title=title, fontsize="small", title_fontsize="small")
            canvas.name(lower.xaxis, key, _AXES.get(key))
        panels[1, 0].set_ylim(0, 1.45 * panels[1, 0].get_ylim()[1])
        canvas.name(panels[0, 0].yaxis, "bias", f"Median $-$ injected {symbol}")
        canvas.name(panels[1, 0].yaxis, "width", f"Width of the 90% interval of {symbol}")
        return canvas


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _places(axes: Axes, values: pd.Series) -> dict[Any, float]:
    """Give each value's place on an axis; names stand side by side."""
    distinct = list(dict.fromkeys(values))
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return {value: float(value) for value in distinct}
    texts = [plain(str(value)) for value in distinct]
    slant: dict[str, Any] = {"rotation": 25, "ha": "right"}
    axes.set_xticks(np.arange(len(texts)), texts, **slant if len("".join(texts)) > _UPRIGHT else {})
    axes.set_xlim(-0.4, len(texts) - 0.6)
    return {value: float(place) for place, value in enumerate(distinct)}
