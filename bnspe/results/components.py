"""One star against the other: their masses, and their tidal deformabilities."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bnspe.physics import parameters
from bnspe.physics.stars.equation import EquationOfState
from bnspe.quantities import QUANTITIES
from bnspe.results import plots
from bnspe.results.figures import USUAL, Look, StyledFigure, figure, plain

MASSES = ("mass_1_source", "mass_2_source")
LAMBDAS = ("lambda_1", "lambda_2")
#: A curve runs from equal masses to the mass ratio below which this fraction of the samples lies.
_TAIL = 0.01


def masses_plot(
    posteriors: plots.Labelled, truths: Mapping[str, float], look: Look = USUAL
) -> StyledFigure:
    """Draw the source-frame masses, along the line of the first result's median chirp mass."""
    with figure(4.8, 4.4, look=look, dpi=200) as canvas:
        axes = canvas.subplots()
        (line,) = axes.plot(*_chirp_mass_line(posteriors, 0), color="0.3", ls=":", lw=0.8)
        limits = [plots.axis_limits([s[n] for _, s in posteriors], truths.get(n)) for n in MASSES]
        axes.set(xlim=limits[0], ylim=limits[1])
        _finish(canvas, axes, posteriors, MASSES, truths)
        chirp_mass = posteriors[0][1]["chirp_mass_source"].median()
        handles, texts = _legend(posteriors, MASSES, truths, look)
        texts.append(rf" $\mathcal{{M}}^\mathrm{{src}} = {chirp_mass:.3f}\,M_\odot$")
        axes.legend([*handles, line], texts, loc="upper right", fontsize="small")
        return canvas


def lambdas_plot(
    posteriors: plots.Labelled,
    truths: Mapping[str, float],
    equations: Sequence[EquationOfState],
    look: Look = USUAL,
) -> StyledFigure:
    """Draw Λ1 against Λ2, with what equations of state give along the chirp-mass line."""
    with figure(4.8, 4.8, look=look, dpi=200) as canvas:
        axes = canvas.subplots()
        ends = [samples[name].quantile(0.995) for _, samples in posteriors for name in LAMBDAS]
        top = 1.1 * max(*ends, *(truths.get(name, 1.0) for name in LAMBDAS))
        axes.set(xlim=(0, top), ylim=(0, top))
        axes.plot([0, 0.7 * top], [0, 0.7 * top], color="0.6", linestyle="--", linewidth=0.8)
        _finish(canvas, axes, posteriors, LAMBDAS, truths)
        for equation in equations:
            _draw_stars(axes, equation, _chirp_mass_line(posteriors, _TAIL))
        legend = _legend(posteriors, LAMBDAS, truths, look)
        axes.legend(*legend, loc="upper right", fontsize="small")
        return canvas


def _legend(
    posteriors: plots.Labelled, names: tuple[str, str], truths: Mapping[str, float], look: Look
) -> tuple[list[Any], list[str]]:
    """Name each result, with its interval or its limit for both stars."""
    handles, texts = plots.legend_of(posteriors, truths.keys() >= set(names), look)
    for index, (_, samples) in enumerate(posteriors):
        parts = []
        for name in names:
            text = plots.interval_text(samples[name], name).strip("$")
            parts.append(f"${QUANTITIES[name].symbol} {'' if text[0] in '<>' else '='} {text}$")
        texts[index] += f"\n {', '.join(parts)}"
    return handles, texts


def _chirp_mass_line(posteriors: plots.Labelled, tail: float) -> NDArray:
    """Return (2, n) source-frame masses, from equal ones to the least mass ratio but a tail."""
    least = min(samples["mass_ratio"].quantile(tail) for _, samples in posteriors)
    chirp_mass = posteriors[0][1]["chirp_mass_source"].median()
    ratios = np.linspace(1, least, 100)
    return np.array(parameters.masses({"chirp_mass": chirp_mass, "mass_ratio": ratios}))


def _draw_stars(axes: Axes, equation: EquationOfState, masses: NDArray) -> None:
    exists = (masses[0] <= equation.maximum_mass) & (masses[1] >= equation.minimum_mass)
    tides = [[equation.tidal_deformability(mass) for mass in star[exists]] for star in masses]
    axes.plot(*tides, color="0.35", linewidth=0.9)
    if exists.any():  # the name stands at the end with equal masses, where the curves are apart
        place, name = (tides[0][0], tides[1][0]), plain(equation.name)
        axes.annotate(name, place, (3, -2), textcoords="offset points", va="center", size="x-small")


def _finish(
    canvas: StyledFigure,
    axes: Axes,
    posteriors: plots.Labelled,
    names: tuple[str, str],
    truths: Mapping[str, float],
) -> None:
    """Draw the contours and the truth, and name the axes."""
    for index, (_, samples) in enumerate(posteriors):
        x, y = (samples[name] for name in names)
        plots.draw_contours(axes, x, y, canvas.look, index, len(posteriors) == 1)
    if truths.keys() >= set(names):
        place = (truths[name] for name in names)
        axes.plot(*place, "+", color=plots.truth_colour(posteriors), ms=10, mew=1.5, clip_on=False)
    canvas.name(axes.xaxis, names[0])
    canvas.name(axes.yaxis, names[1])
    axes.locator_params(nbins=5)
