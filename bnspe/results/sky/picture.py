"""A sky map's credible regions, on the whole sky and close up."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from numpy.typing import NDArray

from bnspe.results.figures import TRUTH, USUAL, Look, StyledFigure, figure, plain
from bnspe.results.sky.sky_map import SkyMap
from bnspe.results.sky.sphere import projected, tangents, unit_vectors, unprojected

#: The close-up shows the largest region and the truth, to so many rad from the densest point.
_CLOSE = 0.3
_MARK: dict[str, Any] = {"marker": "+", "markersize": 12, "markeredgewidth": 1.6, "color": TRUTH}


def sky_plot(
    sky: SkyMap, label: str, truth: tuple[float, float] | None, look: Look = USUAL
) -> StyledFigure:
    """Draw it with the east to the left; ``truth`` is a right ascension and a declination."""
    fractions, colour = sorted(look.levels), np.array(to_rgb(look.colour(0)))
    fills = [tuple(1 - tint * (1 - colour)) for tint in np.linspace(1, 0.33, len(fractions))]
    with figure(11, 5.2 if look.width else 4.4, look=look) as canvas:
        grid = canvas.add_gridspec(1, 2, width_ratios=(2.05, 1))
        whole = canvas.add_subplot(grid[0], projection="mollweide")
        _whole_sky(whole, sky, fractions, fills)
        close = canvas.add_subplot(grid[1])
        _close_up(close, sky, truth, fractions, fills)
        canvas.name(close.xaxis, "east", "Offset to the east [deg]")
        canvas.name(close.yaxis, "north", "Offset to the north [deg]")
        handles: list = [
            Patch(color=fill, label=f"{fraction:.0%}: {_figures(sky.area(fraction))} deg²")
            for fraction, fill in zip(fractions, fills, strict=True)
        ]
        if truth is not None:
            handles += whole.plot(*_on_map(*truth), linestyle="", label="injected", **_MARK)
        mean, deviation = map(_figures, sky.distance)
        whole.set_title(f"{plain(label)}, at {mean} ± {deviation} Mpc", pad=14)
        canvas.legend(handles=handles, loc="outside lower center", ncols=3)
        return canvas


def _figures(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def _on_map(ra: Any, dec: Any) -> tuple[Any, Any]:
    return np.pi - ra % (2 * np.pi), dec


def _angles(directions: NDArray) -> tuple[NDArray, NDArray]:
    x, y, z = directions.T
    return np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))


def _whole_sky(axes: Axes, sky: SkyMap, fractions: list[float], fills: list[Any]) -> None:
    x, dec = np.meshgrid(np.linspace(-np.pi, np.pi, 721), np.linspace(-np.pi, np.pi, 361) / 2)
    levels = sky.levels_at(unit_vectors(np.pi - x.ravel(), dec.ravel())).reshape(x.shape)
    axes.contourf(x, dec, levels, (0, *fractions), colors=fills)
    for fraction, fill in zip(
        fractions[::-1], fills[::-1], strict=True
    ):  # what is thinner than a cell
        places = _on_map(*_angles(sky.centres[sky.levels <= fraction]))
        axes.scatter(*places, s=0.8, color=fill, linewidths=0, rasterized=True)
    hours = np.arange(4, 24, 4)
    axes.set_xticks(np.pi - hours * np.pi / 12, [f"{hour}h" for hour in hours])
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    axes.tick_params(labelsize="small", labelcolor="0.3")
    axes.grid(color="0.85", linewidth=0.6)


def _close_up(
    axes: Axes,
    sky: SkyMap,
    truth: tuple[float, float] | None,
    fractions: list[float],
    fills: list[Any],
) -> None:
    centre = sky.centres[[sky.density.argmax()]]
    ra, dec = _angles(centre)
    frame = tangents(ra, dec)
    places = sky.centres[sky.levels <= fractions[-1]]
    places = places if truth is None else np.vstack([places, unit_vectors(*np.transpose([truth]))])
    shown = projected(places[None], centre, frame)[0]
    inside = np.abs(shown)
    half = 1.2 * inside[inside.max(axis=1) < _CLOSE].max(initial=1e-5)
    offsets = np.dstack(np.meshgrid(*2 * [np.linspace(-half, half, 400)]))
    directions = unprojected(offsets, centre, frame)
    axes.contourf(
        *np.degrees(offsets).transpose(2, 0, 1),
        sky.levels_at(directions),
        (0, *fractions),
        colors=fills,
    )
    if truth is not None:
        axes.plot(*np.degrees(shown[-1]), **_MARK)
    edge = np.degrees(half)
    axes.set(xlim=(edge, -edge), ylim=(-edge, edge), aspect=1)
    title = rf"About $\alpha$ = {np.degrees(ra[0]):.2f}°, $\delta$ = {np.degrees(dec[0]):.2f}°"
    axes.set_title(title, fontsize="medium")
    axes.locator_params(nbins=5)
