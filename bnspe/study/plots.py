"""The figures of a study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from bnspe.quantities import QUANTITIES
from bnspe.results.figures import COLOURS, TRUTH, USUAL, Look, StyledFigure, figure, plain
from bnspe.study.pp_test import PPTest

#: Fewer rows than these say nothing about the calibration.
FEWEST_FOR_PP = 10
#: Up to this many runs are drawn side by side under their labels.
_LABELLED = 16


def pp_plot(
    of_posteriors: PPTest, count: int, follows_prior: bool, look: Look = USUAL
) -> StyledFigure:
    """Draw each parameter's curve, with bands of 1, 2 and 3 standard deviations."""
    with figure(7.4, 5.9, look=look) as canvas:
        axes, grid = canvas.subplots(), np.linspace(0, 1, 1001)
        for fraction in (0.6827, 0.9545, 0.9973):
            low, high = np.array(stats.binom.interval(fraction, count, grid[1:-1])) / count
            axes.fill_between(grid[1:-1], low, high, color="black", alpha=0.08, linewidth=0)
        for index, (name, levels) in enumerate(of_posteriors.levels.items()):
            axes.plot(
                grid,
                np.searchsorted(levels, grid, side="right") / len(levels),
                color=look.colour(index),
                linestyle=("-", "--", ":")[index // len(COLOURS) % 3],
                linewidth=1.2,
                label=f"{_symbol(name)} ({of_posteriors.p_values[name]:.3f})",
            )
        title = f"{count} injections"
        if of_posteriors.joint is not None:
            title += f", joint $p$ = {of_posteriors.joint:.3f}"
            canvas.legend(title="KS $p$-value", fontsize="small", loc="outside right center")
        if not follows_prior:
            title += "\nNot drawn from the prior, so not a test of calibration"
        axes.set(xlim=(0, 1), ylim=(0, 1))
        canvas.name(axes.xaxis, "credible_level", "Credible level")
        canvas.name(axes.yaxis, "fraction", "Cumulative fraction of injections")
        axes.set_title(title, fontsize="medium")
        return canvas


def recovery_plot(rows: Sequence[Mapping[str, Any]], look: Look = USUAL) -> StyledFigure:
    """Draw recovered against injected Λ̃; a small study also gets each run's offset by label."""
    keys = [f"lambda_tilde_{key}" for key in ("truth", "median", "lower", "upper")]
    truth, median, lower, upper = (
        np.array([[row[key] for key in keys] for row in rows]).reshape(-1, 4).T
    )
    errors, labelled = np.array([median - lower, upper - median]), 0 < len(rows) <= _LABELLED
    with figure(11 if labelled else 6.8, 5.2 if labelled else 5.6, look=look) as canvas:
        axes, *others = canvas.subplots(1, 1 + labelled, squeeze=False)[0]
        top = 1.04 * max(upper.max(initial=1), truth.max(initial=1))
        axes.plot([0, top], [0, top], color=TRUTH, linewidth=1)
        axes.errorbar(truth, median, errors, fmt="none", ecolor="0.6", elinewidth=0.8)
        snrs = np.array([row["snr"] for row in rows])
        if len(rows) and np.ptp(snrs) > 1:
            dots = axes.scatter(truth, median, 18, snrs, zorder=3, vmax=np.quantile(snrs, 0.97))
            canvas.colorbar(dots, ax=axes, label="Injected network SNR", extend="max")
        else:
            axes.scatter(truth, median, 18, color=look.colour(0), zorder=3)
        axes.set(xlim=(0, top), ylim=(0, top))
        canvas.name(axes.xaxis, "injected", r"Injected $\tilde\Lambda$")
        canvas.name(axes.yaxis, "recovered", r"Recovered $\tilde\Lambda$: median and 90% interval")
        for side in others:
            places = range(len(rows))
            side.errorbar(
                median - truth, places, xerr=errors, fmt="o", color=look.colour(0), capsize=3
            )
            side.axvline(0, color=TRUTH, linewidth=1)
            side.set_yticks(places, [plain(row["label"][:32]) for row in rows], fontsize="small")
            side.set_ylim(len(rows) - 0.5, -0.5)
            canvas.name(side.xaxis, "bias", r"Recovered $-$ injected $\tilde\Lambda$")
        return canvas


def _symbol(name: str) -> str:
    # matplotlib leaves a label out of the legend if it starts with an underscore.
    return f"${QUANTITIES[name].symbol}$" if name in QUANTITIES else name.lstrip("_")
