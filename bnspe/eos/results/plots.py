"""The figures of the equation of state, each one column of a journal wide."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, ScalarFormatter
from numpy.typing import NDArray
from scipy.signal import savgol_filter

from bnspe.eos.results.bands import DENSITIES, MASSES, Bands
from bnspe.physics.stars.units import GRAM_PER_CM3, SATURATION
from bnspe.results.figures import TRUTH, USUAL, Look, StyledFigure, figure, rendered

NAMES = ("mass_radius", "lambda_mass", "pressure_density", "radius_error")
_MASS = r"Mass $m$ [$M_\odot$]"
#: The rows of a band that hold 90% and 50%, and its median.
_WIDE, _NARROW, _MEDIAN = [0, 4], [1, 3], 2
#: Points of the grid over which a band is a parabola.
_SMOOTHING = 11


def figures(bands: Mapping[str, Bands], summary: Mapping[str, Any]) -> dict[str, bytes]:
    """Draw each of `NAMES` of which something is known, as PNG and as PDF."""
    files: dict[str, bytes] = {}
    for name in NAMES:
        if (canvas := drawn(name, bands, summary, USUAL)) is not None:
            files |= {f"{name}.{ending}": rendered(canvas, ending) for ending in ("png", "pdf")}
    return files


def drawn(
    name: str, bands: Mapping[str, Bands], summary: Mapping[str, Any], look: Look
) -> StyledFigure | None:
    """Draw one of `NAMES`, or give None if nothing is known of it."""
    posterior, widths = bands["posterior"], summary["radius_error"]["half_width"]
    drawings: list[tuple[NDArray, Callable[[StyledFigure, Axes, Any], None], Any]] = [
        (posterior.radius, _mass_radius, bands),
        (posterior.deformability, _lambda_mass, bands),
        (posterior.pressure, _pressure_density, bands),
        (np.array(widths[1:], dtype=float), _radius_error, summary),
    ]
    values, draw, content = drawings[NAMES.index(name)]
    if not np.isfinite(values).any():
        return None
    with figure(4.6, 3.9, look=look, dpi=200) as canvas:
        draw(canvas, axes := canvas.subplots(), content)
        axes.tick_params(which="both", top=True, right=True)
        return canvas


def _draw(
    canvas: StyledFigure,
    axes: Axes,
    bands: Mapping[str, Bands],
    quantity: str,
    grid: NDArray,
    is_upright: bool,
) -> None:
    """Shade the posterior, outline the prior and draw the truth; upright, the grid is vertical."""
    fill = axes.fill_betweenx if is_upright else axes.fill_between

    def line(values: NDArray, **style: Any) -> None:
        axes.plot(*((values, grid) if is_upright else (grid, values)), **style)

    posterior = _smoothed(getattr(bands["posterior"], quantity))
    low, high = _smoothed(getattr(bands["prior"], quantity))[_WIDE]
    colour = canvas.look.colour(0)
    fill(grid, *posterior[_WIDE], color=colour, alpha=0.22, lw=0, label="posterior, 90%")
    fill(grid, *posterior[_NARROW], color=colour, alpha=0.4, lw=0, label="posterior, 50%")
    line(posterior[_MEDIAN], color=colour, lw=1.2)
    line(low, color="0.4", linestyle="--", lw=1, label="prior, 90%")
    line(high, color="0.4", linestyle="--", lw=1)
    if "truth" in bands and np.isfinite(truth := getattr(bands["truth"], quantity)[_MEDIAN]).any():
        line(truth, color=TRUTH, lw=1.5, label="truth")


def _smoothed(band: NDArray) -> NDArray:
    """Even out the steps that single draws leave where their stars end."""
    smooth, is_known = band.copy(), np.isfinite(band[_MEDIAN])
    if is_known.sum() >= _SMOOTHING:
        smooth[:, is_known] = np.exp(savgol_filter(np.log(band[:, is_known]), _SMOOTHING, 2))
    return smooth


def _heaviest(bands: Mapping[str, Bands]) -> float:
    return max(MASSES[np.isfinite(each.deformability[_MEDIAN])].max() for each in bands.values())


def _mass_radius(canvas: StyledFigure, axes: Axes, bands: Mapping[str, Bands]) -> None:
    _draw(canvas, axes, bands, "radius", MASSES, is_upright=True)
    axes.set_ylim(1, _heaviest(bands) + 0.35)
    axes.margins(x=0.1)
    canvas.name(axes.xaxis, "radius", "Radius $R$ [km]")
    canvas.name(axes.yaxis, "mass", _MASS)
    axes.legend(loc="upper left", fontsize="small")


def _lambda_mass(canvas: StyledFigure, axes: Axes, bands: Mapping[str, Bands]) -> None:
    _draw(canvas, axes, bands, "deformability", MASSES, is_upright=False)
    axes.set(yscale="log", xlim=(1, min(_heaviest(bands), 2.4)), ylim=(2, 2e4))
    canvas.name(axes.xaxis, "mass", _MASS)
    canvas.name(axes.yaxis, "lambda", r"Tidal deformability $\Lambda$")
    axes.legend(loc="upper right", fontsize="small")


def _pressure_density(canvas: StyledFigure, axes: Axes, bands: Mapping[str, Bands]) -> None:
    densities = DENSITIES * GRAM_PER_CM3 / SATURATION
    _draw(canvas, axes, bands, "pressure", densities, is_upright=False)
    axes.set(xscale="log", yscale="log", xlim=densities[[0, -1]])
    axes.set_xticks([0.5, 1, 2, 4, 8], ["0.5", "1", "2", "4", "8"])
    axes.xaxis.set_minor_formatter(NullFormatter())
    canvas.name(axes.xaxis, "density", r"Rest-mass density $\rho$ [$2.8\times10^{14}$ g/cm$^3$]")
    canvas.name(axes.yaxis, "pressure", r"Pressure $p$ [dyn/cm$^2$]")
    axes.legend(loc="lower right", fontsize="small")


def _radius_error(canvas: StyledFigure, axes: Axes, summary: Mapping[str, Any]) -> None:
    errors, budget = summary["radius_error"], summary.get("error_budget")  # an old one has none
    floor = budget["radius_1_4"]["floor"] if budget else None
    counts, own, lower, upper = (
        np.array(errors[key], dtype=float) for key in ("events", "half_width", "lower", "upper")
    )
    if len(counts) > 2:
        label = "in other orders, 90%"
        axes.fill_between(
            counts[1:],
            lower[1:],
            upper[1:],
            color=canvas.look.colour(0),
            alpha=0.22,
            lw=0,
            label=label,
        )
    axes.plot(
        counts[1:], own[1:], "o-", color=canvas.look.colour(0), ms=4, label="in the order given"
    )
    axes.axhline(own[0], color="0.4", linestyle="--", lw=1, label="without events")
    if floor:
        axes.axhline(
            floor, color=canvas.look.colour(1), linestyle=":", label="the waveform's floor"
        )
    axes.set(
        xscale="log",
        xlim=(0.85, max(1.15 * counts[-1], 2.3)),
        ylim=(0, 1.6 * np.nanmax([*upper, floor or 0]) or 1),
    )
    ticks = [x for x in np.outer(10 ** np.arange(6), [1, 2, 5]).ravel() if x <= max(counts[-1], 2)]
    axes.set_xticks(ticks)
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    canvas.name(axes.xaxis, "events", "Number of events")
    canvas.name(axes.yaxis, "radius_error", "Half the 90% interval of $R_{1.4}$ [km]")
    axes.legend(loc="upper right", fontsize="small")
