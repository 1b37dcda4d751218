"""The posteriors of Λ̃ and δΛ̃, from one result or from several."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import ndimage

from bnspe.results import plots
from bnspe.results.figures import TRUTH, USUAL, Look, StyledFigure, figure
from bnspe.results.plots import axis_limits, varies

#: In a figure narrower than this, in inches, the two panels stand one above the other.
_NARROW = 5
TIDES = ("lambda_tilde", "delta_lambda_tilde")


def smooth_density(
    values: NDArray | pd.Series, limits: tuple[float, float]
) -> tuple[NDArray, NDArray]:
    """Give a Gaussian kernel density on a grid, reflected where the samples end at a hard edge."""
    lower, upper = np.quantile(values, [0.25, 0.75])
    width = (upper - lower) / 1.35 * min(len(values), 20000) ** -0.2
    low, high = np.min(values), np.max(values)
    # A tail that thins out by itself is given room to fade.
    low -= 3 * width * (np.mean(values < low + width) < 0.01)
    high += 3 * width * (np.mean(values > high - width) < 0.01)
    density, edges = np.histogram(values, 600, (low, high), density=True)
    smoothed = ndimage.gaussian_filter1d(density, max(width / (edges[1] - edges[0]), 0.5))
    grid = np.linspace(*limits, 500)
    return grid, np.interp(grid, (edges[1:] + edges[:-1]) / 2, smoothed, 0, 0)


def tides_plot(
    samples: pd.DataFrame,
    prior: Mapping[str, NDArray] | None,
    truths: Mapping[str, float],
    look: Look = USUAL,
) -> StyledFigure:
    """Draw the paper's figure: the posteriors of Λ̃ and δΛ̃, with the prior and the truth."""
    colour, shape = look.colour(0), _shape(look)
    # The constrained layout takes as long as the drawing, and the natural size does without it.
    layout: Any = "constrained" if look.width or look.styles else None
    with figure(4.5 * shape[1], 3.8 * shape[0], layout, look, dpi=200) as canvas:
        if layout is None:
            canvas.subplots_adjust(left=0.1, right=0.98, bottom=0.15, top=0.89, wspace=0.3)
        for axes, name in zip(canvas.subplots(*shape), TIDES, strict=True):
            low, high = axis_limits([samples[name]], truths.get(name))
            limits = _limits(name, low - 0.3 * (high - low), high + 0.45 * (high - low), look)
            if varies(samples[name]):
                grid, density = smooth_density(samples[name], limits)
                lower, upper = np.quantile(samples[name], [0.05, 0.95])
                inside = (grid >= lower) & (grid <= upper)
                axes.plot(grid, density, color=colour, label="posterior")
                style: dict[str, Any] = {"color": colour, "alpha": 0.2, "linewidth": 0}
                axes.fill_between(grid[inside], density[inside], label="90% interval", **style)
                if prior is not None:
                    density_before = smooth_density(prior[name], limits)
                    axes.plot(*density_before, color="0.4", linestyle="--", label="prior")
            else:
                axes.axvline(samples[name].median(), color=colour, label="fixed")
            if name in truths:
                axes.axvline(truths[name], color=TRUTH, label="injected")
            _label(canvas, axes, name, limits)
            plots.write_intervals(axes, [samples[name]], name, look)
        canvas.axes[0].legend(loc="upper right", fontsize="small")
        return canvas


def overlay_plot(
    posteriors: plots.Labelled,
    average: pd.DataFrame | None,
    truths: Mapping[str, float],
    look: Look = USUAL,
) -> StyledFigure:
    """Overlay labelled posteriors on any average, each with its interval."""
    rows, columns = _shape(look)
    height = rows * (3.5 + 0.23 * len(posteriors)) + 0.22 * (len(posteriors) // columns + 1)
    with figure(4.5 * columns, height, look=look, dpi=200) as canvas:
        for axes, name in zip(canvas.subplots(rows, columns), TIDES, strict=True):
            values = [samples[name] for _, samples in posteriors]
            limits = _limits(name, *axis_limits(values, truths.get(name)), look)
            if average is not None and varies(average[name]):
                density = smooth_density(average[name], limits)
                axes.fill_between(*density, color="0.85", lw=0, label=" average by evidence")
            for index, own in enumerate(values):
                if varies(own):
                    axes.plot(*smooth_density(own, limits), color=look.colour(index))
                else:
                    axes.axvline(own.median(), color=look.colour(index))
            if name in truths:
                axes.axvline(truths[name], color=plots.truth_colour(posteriors), linewidth=1)
            _label(canvas, axes, name, limits)
            plots.write_intervals(axes, values, name, look)
        handles, texts = plots.legend_of(posteriors, not truths.keys().isdisjoint(TIDES), look)
        shaded, of_shaded = canvas.axes[0].get_legend_handles_labels()
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns + 1}
        canvas.legend(handles + shaded, texts + of_shaded, fontsize="small", **place)
        return canvas


def _shape(look: Look) -> tuple[int, int]:
    return (2, 1) if look.width and look.width < _NARROW else (1, 2)


def _limits(name: str, low: float, high: float, look: Look) -> tuple[float, float]:
    return look.ranges.get(name) or (max(low, 0) if name == "lambda_tilde" else low, high)


def _label(canvas: StyledFigure, axes: Axes, name: str, limits: tuple[float, float]) -> None:
    axes.set(xlim=limits, ylim=(0, None), ylabel="Probability density")
    canvas.name(axes.xaxis, name)
    axes.locator_params(nbins=5)
