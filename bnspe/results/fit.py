"""The whitened data with the fitted waveform, and how the two add up to the SNR."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads its slow signal package on first use
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bnspe.data.observation import Observation
from bnspe.physics.multibanded import Flank, Piece
from bnspe.results.figures import Look, StyledFigure, figure
from bnspe.results.noise_plots import frequency_ticks

#: The seconds that are shown before and after the merger, and the points between them.
_BEFORE, _AFTER, _POINTS = 0.2, 0.03, 1500
#: Higher frequencies add little but noise, so the time series fades out between these, in Hz.
_FADE = Flank(500.0, 900.0)


class _Stretch(NamedTuple):
    """Evenly spaced frequencies of one detector, each with its weight in an inner product.

    ``data`` and ``model`` are strains times those weights.
    """

    frequencies: NDArray
    data: NDArray
    model: NDArray
    strain: NDArray


def fit_plot(
    observation: Observation,
    strains_at: Callable[[NDArray], NDArray],
    merger: float,
    look: Look,
) -> StyledFigure:
    """Draw a row for each detector; ``strains_at`` gives the fit in all of them at frequencies."""
    ifos = observation.interferometers
    by_detector = list(zip(*_stretches(observation, strains_at), strict=True))
    with figure(11, 2.3 * len(ifos) + 0.8, look=look) as canvas:
        panels = canvas.subplots(len(ifos), 2, sharex="col", squeeze=False, width_ratios=(5, 2))
        for (left, right), ifo, own, gaps in zip(
            panels, ifos, by_detector, observation.gaps, strict=True
        ):
            _time_series(left, ifo, own, merger, look.colour(0))
            for gap in gaps:
                left.axvspan(*np.subtract(gap, merger), color="0.93", zorder=0, label="gap")
            _running_snr(right, own, look.colour(0))
        band = min(ifo.minimum_frequency for ifo in ifos), max(x.maximum_frequency for x in ifos)
        panels[-1, 0].set_xlim(-_BEFORE, _AFTER)
        canvas.name(panels[-1, 0].xaxis, "time", f"Time from GPS {merger:.4f} [s]")
        panels[-1, 1].set(xscale="log", xlim=band)
        frequency_ticks(panels[-1, 1].xaxis, *band)
        canvas.name(panels[-1, 1].xaxis, "frequency", "Frequency [Hz]")
        panels[-1, 1].tick_params(axis="x", labelsize="small", labelrotation=45)
        handles, labels = panels[0, 0].get_legend_handles_labels()
        canvas.legend(handles[:3], labels[:3], loc="outside upper center", ncols=3)
        return canvas


def _stretches(
    observation: Observation, strains_at: Callable[[NDArray], NDArray]
) -> Iterator[list[_Stretch]]:
    """Give each piece of multibanded data, or else the whole grid, by detector."""
    ifos, multibanded = observation.interferometers, observation.response.multibanded
    for piece in multibanded.pieces if multibanded else [Piece.whole_grid(ifos)]:
        (used,) = np.nonzero(piece.weights.any(axis=0))
        if len(used) > 1:
            band = slice(used[0], used[-1] + 1)
            frequencies = piece.indices[band] / ifos[0].duration
            yield [
                _Stretch(frequencies, overlaps[band].conj(), weights[band] * strain, strain)
                for overlaps, weights, strain in zip(
                    piece.overlaps, piece.weights, strains_at(frequencies), strict=True
                )
            ]


def _time_series(
    axes: Axes, ifo: Any, stretches: Sequence[_Stretch], merger: float, colour: Any
) -> None:
    """Draw both in units of the standard deviation of the noise that the filter passes."""
    times, series = np.linspace(-_BEFORE, _AFTER, _POINTS), np.zeros((2, _POINTS))
    for frequencies, data, model, _ in stretches:
        power = ifo.power_spectral_density.power_spectral_density_interpolated(frequencies)
        whitening = np.sqrt(np.where(np.isfinite(power), power, 0)) * (1 - _FADE(frequencies))
        whitened = np.array([data, model]) * whitening
        whitened *= np.exp(2j * np.pi * frequencies * (merger - ifo.start_time))
        rate = 1 / (frequencies[1] - frequencies[0])
        sums = scipy.signal.zoom_fft(
            whitened.conj(), times[[0, -1]], _POINTS, fs=rate, endpoint=True
        )
        series += np.real(sums.conj() * np.exp(2j * np.pi * frequencies[0] * times))
    band, step = np.linspace(ifo.minimum_frequency, ifo.maximum_frequency, 4000, retstep=True)
    series /= np.sqrt(4 * step * np.sum((1 - _FADE(band)) ** 2))
    axes.plot(times, series[0], color="0.7", linewidth=0.7, label="data")
    axes.plot(times, series[1], color=colour, linewidth=1.1, label="most likely waveform")
    axes.set_ylabel(rf"{ifo.name}, whitened [$\sigma$]")


def _running_snr(axes: Axes, stretches: Sequence[_Stretch], colour: Any) -> None:
    """Draw the overlaps of data and fit with the fit, summed up to each frequency."""
    frequencies, data, model, strain = map(np.concatenate, zip(*stretches, strict=True))
    order = np.argsort(frequencies)
    steps = np.geomspace(frequencies.min(), frequencies.max(), _POINTS)
    shown = np.unique(np.searchsorted(frequencies[order], steps[:-1]))
    for values, own in ((data, "0.6"), (model, colour)):
        sums = np.cumsum(np.real(values * strain.conj())[order])
        axes.plot(frequencies[order][shown], sums[shown], color=own, linewidth=1.1)
    axes.set_ylabel(r"Cumulative $\rho^2$")
