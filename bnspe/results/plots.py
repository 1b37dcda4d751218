"""Corner plots of one result or of several, and the contours that other figures share."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from bnspe.intervals import rounded
from bnspe.physics.added.uncertainty import TIDAL_ERRORS
from bnspe.results import contours
from bnspe.results.figures import FONT_SIZE, TRUTH, USUAL, Look, StyledFigure, figure, plain
from bnspe.results.statistics import statistics

CORNER = (
    "chirp_mass",
    "mass_ratio",
    "chi_eff",
    "chi_p",
    "lambda_tilde",
    "delta_lambda_tilde",
    "luminosity_distance",
    "theta_jn",
)
#: Tables of equally weighted samples, each with its label.
Labelled = Sequence[tuple[str, pd.DataFrame]]
#: How strongly the regions within the outermost and the innermost contour are shaded.
_OPACITIES = 0.3, 0.65
#: The inches left for ticks and labels, with text of the usual size.
_MARGIN = 1.15
#: The distance of the labels from the axes.
_LABEL_DISTANCE = 0.74
#: Under a panel narrower than this, a unit gets a line of its own.
_NARROW_PANEL = 1.4
#: The height of one line above a panel.
_LINE = 0.23


def varies(values: pd.Series) -> bool:
    """Tell whether samples differ by more than rounding."""
    return bool(np.ptp(values) > 16 * np.spacing(np.abs(values).max()))


def corner_names(samples: pd.DataFrame, new_parameters: Sequence[str]) -> list[str]:
    """Name the parameters of a run's corner plot."""
    names = (name for name in (*CORNER, *new_parameters) if name in samples)
    return [name for name in names if varies(samples[name]) and name not in TIDAL_ERRORS]


def interval_text(values: pd.Series, name: str) -> str:
    """Give the median with its 90% interval, or the 90% limit, as a formula."""
    return f"${rounded(statistics(values, None, name=name), is_latex=True)}$"


def write_intervals(axes: Axes, columns: Sequence[pd.Series], name: str, look: Look) -> None:
    """Write each result's interval above a panel, in its colour if there are several."""
    step = 1.5 * matplotlib.rcParams["font.size"]
    for index, values in enumerate(columns):
        axes.annotate(
            interval_text(values, name),
            (0.5, 1),
            (0, 0.45 * step + step * (len(columns) - 1 - index)),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            color=look.colour(index) if len(columns) > 1 else None,
            fontsize=0.95 * matplotlib.rcParams["font.size"],
        )


def axis_limits(columns: Sequence[pd.Series], truth: float | None) -> tuple[float, float]:
    """Give a range that shows all of some samples but their furthest tails, and the truth."""
    ends = [end for values in columns for end in np.quantile(values, [0.001, 0.999])]
    ends += [] if truth is None else [truth]
    margin = 0.04 * np.ptp(ends) or 0.5
    return min(ends) - margin, max(ends) + margin


def truth_colour(posteriors: Labelled) -> str:
    """Give that of injected values; an overlay has an orange of its own."""
    return TRUTH if len(posteriors) == 1 else "0.2"


def legend_of(posteriors: Labelled, has_truth: bool, look: Look) -> tuple[list[Any], list[str]]:
    """Give the handles and the texts that name the results."""
    handles = [Line2D([], [], color=look.colour(index)) for index in range(len(posteriors))]
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    texts = [f" {plain(label)}" for label, _ in posteriors]
    if has_truth:
        return [*handles, Line2D([], [], color=truth_colour(posteriors))], [*texts, " injected"]
    return handles, texts


def corner_plot(
    posteriors: Labelled, names: Sequence[str], truths: Mapping[str, float], look: Look = USUAL
) -> StyledFigure:
    """Draw marginal densities with their intervals, and contours."""
    # GPS times have too many digits for a tick.
    origins = {n: np.floor(posteriors[0][1][n].min()) if n == "geocent_time" else 0 for n in names}
    marks = [truths[name] - origins[name] if name in truths else None for name in names]
    tables = [[samples[name] - origins[name] for name in names] for _, samples in posteriors]
    limits = [
        tuple(np.subtract(look.ranges[name], origins[name]))
        if name in look.ranges
        else axis_limits([table[index] for table in tables], marks[index])
        for index, name in enumerate(names)
    ]
    size, count = 1.75 * len(names) + 1.7, len(names)
    with figure(size, size, None, look) as canvas:
        canvas.quantities.update(names)
        labels = [canvas.label(n) + (f" $-$ {origins[n]:.0f}" if origins[n] else "") for n in names]
        width, text = canvas.get_figwidth(), matplotlib.rcParams["font.size"] / FONT_SIZE
        margin, right = _MARGIN * text, 0.25 * text
        side, top = width - margin - right, (0.2 + _LINE * len(tables)) * text
        canvas.set_figheight(height := margin + side + top)
        edges = {"left": margin / width, "right": 1 - right / width}
        edges |= {"bottom": margin / height, "top": 1 - top / height}
        grid = canvas.add_gridspec(count, count, wspace=0.06, hspace=0.06, **edges)
        if side / count < _NARROW_PANEL * text:
            labels = [label.replace(" [", "\n[") for label in labels]
        offset = -_LABEL_DISTANCE * text * (1.06 * count - 0.06) / side
        for row, column in zip(*np.tril_indices(count), strict=True):
            axes = canvas.add_subplot(grid[int(row), int(column)])
            for index, table in enumerate(tables):
                if row == column:
                    _histogram(axes, table[row], look.colour(index))
                else:
                    draw_contours(axes, table[column], table[row], look, index, len(tables) == 1)
            if marks[column] is not None:
                axes.axvline(marks[column], color=truth_colour(posteriors), linewidth=1)
            if marks[row] is not None and row != column:
                axes.axhline(marks[row], color=truth_colour(posteriors), linewidth=1)
            axes.set_xlim(limits[column])
            _ticks(axes.xaxis, labels[column] if row == count - 1 else None, offset)
            if row == column:
                axes.set_yticks([])
                write_intervals(axes, [table[row] for table in tables], names[row], look)
            else:
                axes.set_ylim(limits[row])
                _ticks(axes.yaxis, labels[row] if column == 0 else None, offset)
        legend = legend_of(posteriors, any(mark is not None for mark in marks), look)
        points = text * (9 + count * 0.7 * min(width / size, 1))
        (canvas if count > 1 else axes).legend(*legend, loc="upper right", fontsize=points)
        return canvas


def _support(values: pd.Series) -> tuple[float, float]:
    """Give the range to bin, which ends with the samples, so that a prior's edge shows no dip."""
    low, high = axis_limits([values], None)
    return max(low, values.min()), min(high, values.max())


def _histogram(axes: Axes, values: pd.Series, colour: Any) -> None:
    if varies(values):
        density, edges = np.histogram(values, 30, _support(values), density=True)
        axes.stairs(density, edges, color=colour, linewidth=1.4)
    else:
        axes.axvline(values.median(), color=colour, linewidth=1.4)


def draw_contours(
    axes: Axes, x: pd.Series, y: pd.Series, look: Look, index: int, is_filled: bool
) -> None:
    """Draw those of the result with some index, unless either parameter is fixed."""
    if not (varies(x) and varies(y)):
        return
    found = contours.density(x.to_numpy(), y.to_numpy(), sorted(look.levels, reverse=True))
    mesh, levels = (found.x, found.y, found.values), np.unique(found.levels)
    colour = to_rgba(look.colour(index))
    if is_filled:
        shades = [to_rgba(colour, opacity) for opacity in np.linspace(*_OPACITIES, len(levels))]
        axes.contourf(*mesh, [*levels, 2 * found.values.max()], colors=shades)
    axes.contour(*mesh, levels, colors=[colour], linewidths=1.1)


def _ticks(axis: Axis, label: str | None, offset: float) -> None:
    """Only the outer panels have a ``label``, at an ``offset`` in units of a panel's side."""
    if label is None:  # ticks are most of the cost of drawing
        axis.set_ticks([])
        return
    low, high = axis.get_view_interval()
    ticks, margin = np.asarray(MaxNLocator(4).tick_values(low, high)), 0.04 * (high - low)
    axis.set_ticks(ticks[(ticks > low + margin) & (ticks < high - margin)])
    axis.set_major_formatter(ScalarFormatter(useOffset=False))
    axis.set_tick_params(labelrotation=45, labelsize="small")
    axis.set_label_text(label, fontsize=1.14 * matplotlib.rcParams["font.size"])
    axis.set_label_coords(*((0.5, offset) if isinstance(axis, XAxis) else (offset, 0.5)))
