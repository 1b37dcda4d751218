"""Corner plots of one run or of several."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.transforms import Bbox, TransformedBbox
from numpy.typing import NDArray

from bnspe.results.derived import LABELS
from bnspe.results.figures import COLOURS, TRUTH, figure, plain, rendered

CORNER = (
    "chirp_mass",
    "mass_ratio",
    "chi_eff",
    "lambda_tilde",
    "delta_lambda_tilde",
    "luminosity_distance",
    "theta_jn",
)


def varies(values: pd.Series) -> bool:
    """Tell whether samples differ by more than rounding."""
    return bool(np.ptp(values) > 16 * np.spacing(np.abs(values).max()))


def interval_text(values: NDArray | pd.Series) -> str:
    """Give the median and the 90% interval as a formula, to two digits of the interval."""
    lower, median, upper = np.quantile(values, [0.05, 0.5, 0.95])
    digits = int(np.clip(1 - np.floor(np.log10((upper - lower) / 2 + 1e-12)), 0, 9))
    return (
        f"${median:.{digits}f}_{{-{median - lower:.{digits}f}}}^{{+{upper - median:.{digits}f}}}$"
    )


def axis_limits(columns: Sequence[pd.Series], truth: float | None) -> tuple[float, float]:
    """Give a range that shows all of some samples but their furthest tails, and the truth."""
    ends = [end for values in columns for end in np.quantile(values, [0.001, 0.999])]
    ends += [] if truth is None else [truth]
    margin = 0.04 * np.ptp(ends) or 0.5
    return min(ends) - margin, max(ends) + margin


def corner_plot(
    posteriors: Sequence[tuple[str, pd.DataFrame]],
    names: Sequence[str],
    truths: Mapping[str, float],
    kind: str = "png",
) -> bytes:
    """Draw marginal densities and 50% and 90% contours of labelled posteriors."""
    # GPS times have too many digits for a tick.
    origins = {n: np.floor(posteriors[0][1][n].min()) * (n == "geocent_time") for n in names}
    labels = [LABELS.get(n, plain(n)) + f" $-$ {origins[n]:.0f}" * bool(origins[n]) for n in names]
    marks = [truths[name] - origins[name] if name in truths else None for name in names]
    tables = [[samples[name] - origins[name] for name in names] for _, samples in posteriors]
    limits = [axis_limits([t[i] for t in tables], marks[i]) for i in range(len(names))]
    size, single = 1.75 * len(names) + 1.7, len(tables) == 1
    truth_colour = TRUTH if single else "0.2"  # an overlay has an orange of its own
    with figure(size, size, None) as canvas:
        margins = {"left": 1.15 / size, "bottom": 1.15 / size, "right": 1 - 0.25 / size}
        grid = canvas.add_gridspec(
            len(names), len(names), top=1 - 0.45 / size, wspace=0.06, hspace=0.06, **margins
        )
        for row, column in zip(*np.tril_indices(len(names)), strict=True):
            axes = canvas.add_subplot(grid[int(row), int(column)])
            for index, table in enumerate(tables):
                colour = COLOURS[index % len(COLOURS)]
                if row == column:
                    _histogram(axes, table[row], colour)
                elif varies(table[row]) and varies(table[column]):
                    _contours(axes, table[column], table[row], colour, single)
            for mark, line in ((marks[column], axes.axvline), (marks[row], axes.axhline)):
                if mark is not None and (row != column or line == axes.axvline):
                    line(mark, color=truth_colour, linewidth=1)
            axes.set_xlim(limits[column])
            _ticks(axes.xaxis, labels[column], row == len(names) - 1, limits[column])
            if row == column:
                axes.set_yticks([])
                title = interval_text(tables[0][row]) if single else ""
                axes.set_title(title, fontsize=10.5, y=1.0)
            else:
                axes.set_ylim(limits[row])
                _ticks(axes.yaxis, labels[row], column == 0, limits[row])
        handles = [Line2D([], [], color=COLOURS[i % len(COLOURS)]) for i in range(len(tables))]
        texts = [plain(label) for label, _ in posteriors]
        if any(mark is not None for mark in marks):
            handles, texts = [*handles, Line2D([], [], color=truth_colour)], [*texts, "injected"]
        canvas.legend(handles, texts, loc="upper right", fontsize=9 + len(names) * 0.7)
        return rendered(canvas, kind)


def _support(values: pd.Series) -> tuple[float, float]:
    """Give the range to bin, which ends with the samples, so that a prior's edge shows no dip."""
    low, high = axis_limits([values], None)
    return max(low, values.min()), min(high, values.max())


def _histogram(axes: Axes, values: pd.Series, colour: str) -> None:
    if varies(values):
        density, edges = np.histogram(values, 30, _support(values), density=True)
        axes.stairs(density, edges, color=colour, linewidth=1.4)
    else:
        axes.axvline(values.median(), color=colour, linewidth=1.4)


def _contours(axes: Axes, x: pd.Series, y: pd.Series, colour: str, filled: bool) -> None:
    from corner import hist2d

    ranges, earlier = [_support(x), _support(y)], len(axes.collections)
    hist2d(
        x.to_numpy(),
        y.to_numpy(),
        ax=axes,
        range=ranges,
        bins=40,
        smooth=1.6,
        levels=(0.5, 0.9),
        color=colour,
        quiet=True,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=filled,
        no_fill_contours=True,
        contour_kwargs={"linewidths": 1.1},
    )
    # corner closes its contours beyond the range, where the prior may be zero.
    box = TransformedBbox(Bbox(np.transpose(ranges)), axes.transData)
    for contours in axes.collections[earlier:]:
        contours.set_clip_box(box)


def _ticks(axis: Axis, label: str, outer: bool, limits: tuple[float, float]) -> None:
    if not outer:  # ticks are most of the cost of drawing
        axis.set_ticks([])
        return
    ticks = np.asarray(MaxNLocator(4).tick_values(*limits))
    margin = 0.04 * (limits[1] - limits[0])
    axis.set_ticks(ticks[(ticks > limits[0] + margin) & (ticks < limits[1] - margin)])
    axis.set_major_formatter(ScalarFormatter(useOffset=False))
    axis.set_tick_params(labelrotation=45, labelsize=9.5)
    axis.set_label_text(label, fontsize=12.5)
    axis.set_label_coords(*((0.5, -0.42) if isinstance(axis, XAxis) else (-0.42, 0.5)))
