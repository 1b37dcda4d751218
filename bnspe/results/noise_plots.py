"""Plots of real strain: its spectrograms, and the residual under the best fit."""

from collections.abc import Sequence

import numpy as np
import scipy  # loads its slow signal package on first use
from matplotlib.axis import Axis
from scipy import stats

from bnspe.config.plan import Analysis
from bnspe.data.conditioning import Cleaning
from bnspe.data.residuals import Residual
from bnspe.results.figures import TRUTH, USUAL, Look, StyledFigure, figure

#: The residual's spectrum is drawn in at most so many steps, each of at least so many frequencies.
_STEPS, _FEWEST_IN_STEP = 250, 8


def spectrograms(
    analysis: Analysis, cleanings: Sequence[Cleaning], look: Look = USUAL
) -> StyledFigure:
    """Draw each detector's whitened strain over its last 16 s, before and after inpainting."""
    first, prior = analysis.detectors[0], analysis.priors["geocent_time"]
    trigger_time = (prior.minimum + prior.maximum) / 2
    band = first.minimum_frequency, first.maximum_frequency
    with figure(11, 2.4 * len(cleanings) + 0.6, look=look, dpi=120) as canvas:
        panels = canvas.subplots(len(cleanings), 2, sharex=True, sharey=True, squeeze=False)
        for row, cleaning in zip(panels, cleanings, strict=True):
            for axes, when in zip(row, ("before", "after"), strict=True):
                strain = getattr(cleaning, when).between(trigger_time - 16, trigger_time + 1)
                size = strain.rate // 6
                frequencies, times, power = scipy.signal.spectrogram(
                    strain.values, strain.rate, "hann", size, size * 7 // 8, 2 * size
                )
                shown = (frequencies >= band[0]) & (frequencies <= min(band[1], 700))
                power = power[shown] / np.median(power[shown]) * np.log(2)
                times = times + strain.start - trigger_time
                mesh = axes.pcolormesh(times, frequencies[shown], power, vmin=0, vmax=12)
                axes.set(yscale="log", title=f"{cleaning.detector}, {when} cleaning")
            for gap in cleaning.gaps:
                row[1].axvspan(*(np.array(gap) - trigger_time), color="white", alpha=0.5, lw=0)
            row[0].set_xlim(times[[0, -1]])
        frequency_ticks(panels[0, 0].yaxis, band[0], min(band[1], 700))
        for axes in panels[:, 0]:
            canvas.name(axes.yaxis, "frequency", "Frequency [Hz]")
        for axes in panels[-1]:
            canvas.name(axes.xaxis, "time", f"Time from GPS {trigger_time:.2f} [s]")
        canvas.colorbar(mesh, ax=panels, label="Whitened power", aspect=40)
        return canvas


def residuals(measured: Sequence[Residual], look: Look = USUAL) -> StyledFigure:
    """Draw each detector's whitened residual: its spectrum by band, and its distribution."""
    with figure(11, 2.4 * len(measured) + 0.6, look=look, dpi=120) as canvas:
        panels = canvas.subplots(len(measured), 2, sharex="col", squeeze=False, width_ratios=(2, 1))
        for (left, right), residual in zip(panels, measured, strict=True):
            frequencies = residual.frequencies
            edges = np.searchsorted(
                frequencies, np.geomspace(frequencies[0], frequencies[-1], _STEPS)
            )
            edges = np.unique(edges // _FEWEST_IN_STEP) * _FEWEST_IN_STEP
            power = np.add.reduceat(residual.power[: edges[-1]], edges[:-1]) / np.diff(edges)
            left.stairs(power, frequencies[edges], baseline=None, color="0.7", label="residual")
            left.axhline(1, color=TRUTH, linewidth=1, label="expected")
            middles, spans = [], []
            for level in residual.bands:
                middles.append(np.sqrt(np.prod(level.band)))
                spans.append(np.abs(np.subtract(level.band, middles[-1])))
            variances = np.array([level.variance for level in residual.bands])
            errors = variances * [level.error for level in residual.bands]
            style = {"fmt": "o", "markersize": 3, "color": look.colour(0), "label": "by band"}
            left.errorbar(middles, variances, errors, np.transpose(spans), **style)
            title = f"{residual.detector}: variance {residual.overall.variance:.2f}"
            left.set(xscale="log", ylabel="Whitened power", title=title)
            left.set_ylim(0, 2.5 * max(variances.max(), 1))

            reach = max(np.abs(residual.values).max(), 5)
            density, bins = np.histogram(residual.values, 60, (-reach, reach), density=True)
            right.stairs(density, bins, color=look.colour(0))
            right.plot(bins, stats.norm.pdf(bins), color=TRUTH, linewidth=1)
            title = f"Gaussian: p = {residual.gaussian_p_value:.2g}"
            right.set(yscale="log", ylim=(density[density > 0].min() / 2, 1), title=title)
        ends = np.array([residual.overall.band for residual in measured])
        frequency_ticks(panels[-1, 0].xaxis, ends.min(), ends.max())
        panels[-1, 0].set_xlim(ends.min(), ends.max())
        panels[0, 0].legend(ncols=3, loc="upper left")
        canvas.name(panels[-1, 0].xaxis, "frequency", "Frequency [Hz]")
        panels[-1, 1].set_xlabel("Whitened residual")
        return canvas


def frequency_ticks(axis: Axis, low: float, high: float) -> None:
    """Mark round frequencies in a band, on a logarithmic axis."""
    ticks = [tick for tick in (5, 10, 20, 50, 100, 200, 500, 1000, 2000) if low <= tick <= high]
    axis.set_ticks(ticks, map(str, ticks))
    axis.set_ticks([], minor=True)
