"""What forecasts publish: a study's errors by SNR and redshift, and beside the Fisher matrix's."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from bnspe.results.figures import TRUTH, USUAL, Look, StyledFigure, figure

#: Fewer injections than these have no distribution to show.
FEWEST_ROWS = 5
#: Of each quantity: its name in the page, and on an axis.
_QUANTITIES = {
    "lambda_tilde": ("Λ̃", r"$\Delta\tilde\Lambda$"),
    "luminosity_distance": ("Distance, relative", r"$\Delta d_L / d_L$"),
    "sky_area": ("Sky area [deg²]", r"$\Delta\Omega$ [deg$^2$]"),
}
_PERCENTILES = (10, 50, 90)


class Errors(NamedTuple):
    """By injection: half a 90% interval or a 90% area, the Fisher matrix's, and where it lay."""

    true: NDArray
    fisher: NDArray
    snrs: NDArray
    redshifts: NDArray


def errors_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, Errors]:
    """Give them for each quantity that enough of some finished rows measured."""

    def column(key: str) -> NDArray:
        return np.array([row.get(key) for row in rows], dtype=float)

    found = {}
    for name in _QUANTITIES:
        is_area = name == "sky_area"
        true = column(name) if is_area else (column(f"{name}_upper") - column(f"{name}_lower")) / 2
        unit = column(f"{name}_truth") if name == "luminosity_distance" else 1.0
        values = true / unit, column(f"fisher_{name}") / unit, column("snr"), column("redshift")
        if np.count_nonzero(true > 0) >= FEWEST_ROWS:
            found[name] = Errors(*(each[true > 0] for each in values))
    return found


def percentiles(errors: Mapping[str, Errors]) -> list[tuple[str, NDArray, NDArray | None]]:
    """Give each quantity's name, those of its errors, and those of Fisher's over them."""
    lines = []
    for name, own in errors.items():
        ratios = (own.fisher / own.true)[np.isfinite(own.fisher)]
        of_ratios = np.percentile(ratios, _PERCENTILES) if len(ratios) else None
        lines.append((_QUANTITIES[name][0], np.percentile(own.true, _PERCENTILES), of_ratios))
    return lines


def forecast_plot(errors: Mapping[str, Errors], look: Look = USUAL) -> StyledFigure:
    """Draw a row of panels for each quantity, whose error they share as their vertical axis."""
    with figure(12, 0.4 + 2.7 * len(errors), look=look, dpi=120) as canvas:
        grid = canvas.subplots(len(errors), 4, sharey="row", squeeze=False)
        for panels, (name, own) in zip(grid, errors.items(), strict=True):
            cumulative, by_snr, by_redshift, by_fisher = panels
            kinds = (
                (own.true, "Posterior", look.colour(0)),
                (own.fisher, "Fisher matrix", look.colour(1)),
            )
            for values, label, colour in kinds:
                values = np.sort(values[np.isfinite(values)])
                below = np.arange(1, len(values) + 1) / max(len(values), 1)
                cumulative.plot(below, values, drawstyle="steps-pre", color=colour, label=label)
            cumulative.set(yscale="log", xlim=(0, 1))
            ends = [own.true.min(), own.true.max()]
            by_fisher.plot(ends, ends, color=TRUTH, linewidth=1)
            against = (
                (by_snr, own.snrs, "snr", r"Network SNR $\rho$"),
                (by_redshift, own.redshifts, "redshift", "Redshift $z$"),
                (by_fisher, own.fisher, f"fisher_{name}", f"Fisher-matrix {_QUANTITIES[name][1]}"),
            )
            for axes, values, quantity, label in against:
                axes.scatter(values, own.true, 10, color=look.colour(0))
                axes.set_xscale("linear" if axes is by_redshift else "log")
                canvas.name(axes.xaxis, quantity, label)
            canvas.name(cumulative.xaxis, "fraction", "Cumulative fraction")
            canvas.name(cumulative.yaxis, name, _QUANTITIES[name][1])
            for axis in (cumulative.yaxis, by_snr.xaxis, by_fisher.xaxis):
                _label_plainly(axis)
        grid[0, 0].legend(loc="upper left", fontsize="small")
        return canvas


def _label_plainly(axis: Any) -> None:
    """Give a logarithmic axis a few plain numbers, however short it is."""
    low, high = axis.get_view_interval()
    decades = LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=6)
    axis.set_major_locator(decades if high > 5 * low else MaxNLocator(3))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
