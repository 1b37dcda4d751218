"""The figures of a study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from bnspe.results.derived import LABELS
from bnspe.results.figures import COLOURS, TRUTH, figure, plain, png
from bnspe.study.calibration import Calibration

#: Up to this many runs are drawn side by side under their labels.
_LABELLED = 16


def pp_plot(calibration: Calibration, count: int, follows_prior: bool) -> bytes:
    """Draw each parameter's curve, with bands of 1, 2 and 3 standard deviations."""
    with figure(7.4, 5.9) as canvas:
        axes, grid = canvas.subplots(), np.linspace(0, 1, 1001)
        for share in (0.6827, 0.9545, 0.9973) if count else ():
            low, high = np.array(stats.binom.interval(share, count, grid[1:-1])) / count
            axes.fill_between(grid[1:-1], low, high, color="black", alpha=0.08, linewidth=0)
        for index, (name, levels) in enumerate(calibration.levels.items()):
            axes.plot(
                grid,
                np.searchsorted(levels, grid, side="right") / len(levels),
                color=COLOURS[index % len(COLOURS)],
                linestyle="-" if index < len(COLOURS) else "--",
                linewidth=1.2,
                label=f"{LABELS[name].split(' [')[0]} ({calibration.p_values[name]:.3f})",
            )
        title = f"{count} injections"
        if calibration.joint is not None:
            title += f", joint $p$ = {calibration.joint:.3f}"
            canvas.legend(title="KS $p$-value", fontsize=10, loc="outside right center")
        if not follows_prior:
            title += "\nNot drawn from the prior, so not a test of calibration"
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Credible level")
        axes.set_ylabel("Fraction of injections below that level")
        axes.set_title(title, fontsize=11)
        return png(canvas)


def recovery_plot(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Draw recovered against injected Λ̃; a small study also gets each run's offset by label."""
    keys = [f"lambda_tilde_{key}" for key in ("truth", "median", "lower", "upper")]
    truth, median, lower, upper = (
        np.array([[row[key] for key in keys] for row in rows]).reshape(-1, 4).T
    )
    errors, labelled = np.array([median - lower, upper - median]), 0 < len(rows) <= _LABELLED
    with figure(11 if labelled else 6.8, 5.2 if labelled else 5.6) as canvas:
        axes, *others = canvas.subplots(1, 1 + labelled, squeeze=False)[0]
        top = 1.04 * max(upper.max(initial=1), truth.max(initial=1))
        axes.plot([0, top], [0, top], color=TRUTH, linewidth=1)
        axes.errorbar(truth, median, errors, fmt="none", ecolor="0.6", elinewidth=0.8)
        snrs = np.array([row["snr"] for row in rows])
        if len(rows) and np.ptp(snrs) > 1:
            dots = axes.scatter(truth, median, 18, snrs, zorder=3, vmax=np.quantile(snrs, 0.97))
            canvas.colorbar(dots, ax=axes, label="Injected network SNR", extend="max")
        else:
            axes.scatter(truth, median, 18, COLOURS[0], zorder=3)
        axes.set(xlim=(0, top), ylim=(0, top), xlabel=r"Injected $\tilde\Lambda$")
        axes.set_ylabel(r"Recovered $\tilde\Lambda$: median and 90% interval")
        for side in others:
            places = range(len(rows))
            side.errorbar(median - truth, places, xerr=errors, fmt="o", color=COLOURS[0], capsize=3)
            side.axvline(0, color=TRUTH, linewidth=1)
            side.set_yticks(places, [plain(row["label"][:32]) for row in rows], fontsize=9.5)
            side.set(ylim=(len(rows) - 0.5, -0.5), xlabel=r"Recovered $-$ injected $\tilde\Lambda$")
        return png(canvas)
