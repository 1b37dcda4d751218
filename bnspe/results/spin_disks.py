"""Each spin's size and tilt, as a half disk whose top is along the orbital angular momentum."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from bnspe.results.figures import TRUTH, USUAL, Look, StyledFigure, figure

SPINS = ("a_1", "tilt_1", "a_2", "tilt_2")
#: Pixels are even in the size and in the tilt's cosine, so the usual prior fills them equally.
_PIXELS = 10
#: Each pixel's arc is drawn in so many straight pieces.
_PIECES = 8
#: The disks' rims, of which the first that holds all samples is taken.
_RIMS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 0.9, 1.0)
#: The disks lie this fraction of their radius from the middle.
_GAP = 0.16


def spins_plot(
    samples: pd.DataFrame, truths: Mapping[str, float], look: Look = USUAL
) -> StyledFigure:
    """Draw the heavier star on the left, and the lighter one on the right."""
    largest = max(*(max(samples[n].max(), truths.get(n, 0.0)) for n in ("a_1", "a_2")), 0.0)
    rim = next(rim for rim in _RIMS if largest <= rim + 1e-9 or rim == _RIMS[-1])
    sizes, cosines = np.linspace(0, rim, _PIXELS + 1), np.linspace(-1, 1, _PIXELS + 1)
    chances = [
        np.histogram2d(samples[f"a_{n}"], np.cos(samples[f"tilt_{n}"]), [sizes, cosines])[0]
        / len(samples)
        for n in "12"
    ]
    steps = np.arange(_PIXELS * _PIECES + 1) / _PIECES
    tilts = np.interp(steps, np.arange(_PIXELS + 1), np.arccos(cosines))
    with figure(5.6, 4.6, look=look, dpi=200) as canvas:
        canvas.quantities.update(SPINS)
        axes = canvas.subplots()
        shades = LinearSegmentedColormap.from_list("spins", ["white", look.colour(0)])
        for star, side, own in zip("12", (-1, 1), chances, strict=True):
            across = side * (_GAP + np.outer(sizes / rim, np.sin(tilts)))
            mesh = axes.pcolormesh(
                across,
                np.outer(sizes / rim, np.cos(tilts)),
                np.repeat(own, _PIECES, axis=1),
                cmap=shades,
                vmin=0,
                vmax=np.max(chances),
                rasterized=True,
            )
            _frame(axes, side, canvas.label(f"a_{star}"))
            if f"a_{star}" in truths and f"tilt_{star}" in truths:
                size, tilt = truths[f"a_{star}"] / rim, truths[f"tilt_{star}"]
                place = side * (_GAP + size * np.sin(tilt)), size * np.cos(tilt)
                axes.plot(*place, "+", color=TRUTH, ms=11, mew=1.8)
        for fraction in (-1, -0.5, 0, 0.5, 1):
            axes.text(
                0, fraction, f"{abs(fraction) * rim:g}", ha="center", va="center", size="small"
            )
        axes.set(aspect="equal", xlim=(-1.45, 1.45), ylim=(-1.2, 1.2))
        axes.set_axis_off()
        canvas.colorbar(mesh, ax=axes, shrink=0.75, label="Posterior probability per pixel")
        return canvas


def _frame(axes: Axes, side: int, label: str) -> None:
    """Draw a half disk's rim, its lines of equal size and tilt, and their labels."""
    arc = np.linspace(0, np.pi, 100)
    for radius, colour in ((0.5, "0.7"), (1.0, "black")):
        axes.plot(side * (_GAP + radius * np.sin(arc)), radius * np.cos(arc), color=colour, lw=0.7)
    for degrees in range(0, 181, 30):
        across, along = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
        colour = "0.7" if degrees % 180 else "black"
        axes.plot(side * (_GAP + np.array([0, across])), [0, along], color=colour, lw=0.7)
        place = side * (_GAP + 1.14 * across), 1.1 * along
        axes.text(*place, f"{degrees}°", ha="center", va="center", size="small")
    axes.text(side * 1.25, -1.1, label, ha="center", va="center", size="large")
