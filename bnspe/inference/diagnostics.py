"""What a finished run warns of, each with its limit; docs/method.md has them as a table."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.data.residuals import BandVariance, Residual
from bnspe.readers.quality import Flag

# The prior's edges. Quantiles are of the samples' distances from an edge.

#: Below this ln Bayes factor the data may be noise alone, whose likelihood has no peak to cut off.
DETECTION = 5.0
#: Samples reach the edge if their 2% quantile is within this fraction of their 60% one.
TOUCHING = 0.1
#: The 20% quantile over the 60% one is 1/3 for a flat density, and more for one that rises at
#: first.
LEVEL_AT_EDGE = 0.36
#: The median over the 98% quantile is 0.51 for a flat density, and 0.29 for half of a Gaussian.
#: This limit is that of a Gaussian whose peak lies half a standard deviation inside the edge.
FALLING = 0.33


def is_cut_off(distances: NDArray, probabilities: NDArray) -> bool:
    """Tell whether an edge cuts off the likelihood's peak.

    Both are (n_samples,) distances from the edge: in the parameter, and in the prior's probability.
    """
    nearest, typical = np.quantile(distances, [0.02, 0.6])
    near, middle, usual, far = np.quantile(probabilities, [0.2, 0.5, 0.6, 0.98])
    is_highest = nearest < TOUCHING * typical and near < LEVEL_AT_EDGE * usual
    return bool(is_highest and middle < FALLING * far)


def edge_warnings(edges: Mapping[str, float]) -> list[str]:
    """Warn of each parameter whose prior ends, at this value, before the likelihood's peak."""
    return [
        f"The prior on {name} ends at {edge:.13g}, where the likelihood is highest, and so cuts "
        f"off its peak. That biases the other parameters too; widen priors.{name}."
        for name, edge in edges.items()
    ]


# The noise that is left under the best fit. Each of these gives warnings or none.

#: A variance is amiss if it is this many errors away from the spectrum's.
VARIANCE_ERRORS = 4.0
#: It must be off by this factor too, which changes an interval's width by a twentieth.
VARIANCE_FACTOR = 1.1
#: Noise may not be Gaussian below this p-value. With enough data no real detector is exactly so.
GAUSSIAN_P_VALUE = 1e-4
#: It must therefore also have this excess kurtosis in time.
KURTOSIS = 0.1
#: Or it must have this one in frequency.
SPECTRAL_KURTOSIS = 0.5


#: Strain has no noise if the best fit leaves less than this fraction of the spectrum's power.
NOISELESS = 0.01
#: It must leave less than this fraction of the strain's own too, which noise under a spectrum that
#: is too high does not.
NOISELESS_LEFT = 0.5


def noise_warnings(residual: Residual) -> list[str]:
    """Warn if a detector's residual is not the Gaussian noise that its spectrum describes."""
    variance = residual.overall.variance
    if variance < NOISELESS and variance < NOISELESS_LEFT * residual.variance_of_data:
        return []

    def is_amiss(level: BandVariance) -> bool:
        allowed = max(VARIANCE_ERRORS * level.error, np.log(VARIANCE_FACTOR))
        return bool(abs(np.log(level.variance)) > allowed)

    warnings, name = [], residual.detector
    amiss = [residual.overall] if is_amiss(residual.overall) else []
    if amiss := amiss or [level for level in residual.bands if is_amiss(level)]:
        factors = " and ".join(
            f"{level.variance:.2f} from {level.band[0]:.0f} to {level.band[1]:.0f} Hz"
            for level in amiss
        )
        warnings.append(
            f"The noise in {name} does not fit its spectrum: its power is off by a factor of "
            f"{factors}. The intervals and the evidence are wrong in proportion; give a one-sided "
            f"spectrum of these very data under data.psd.{name}."
        )
    signs = ["bursts or a changing level"] if residual.kurtosis > KURTOSIS else []
    if residual.spectral_kurtosis > SPECTRAL_KURTOSIS:
        signs.append("lines that the spectrum lacks")
    if signs and residual.gaussian_p_value < GAUSSIAN_P_VALUE:
        warnings.append(
            f"The noise in {name} is not Gaussian (p = {residual.gaussian_p_value:.1g}). It has "
            f"{' and '.join(signs)}; see spectrograms.png and residuals.png."
        )
    return warnings


# What the model leaves out, and the finished posterior. Each of these gives warnings or none.

#: A neglected effect of SNR x can bias a parameter by up to x standard deviations.
ROTATION_SNR = 0.5
#: In km. The transfer function of shorter arms changes a curve by under 1% up to 1 kHz.
LONG_ARMS = 8.0
#: Most of the higher modes' SNR is orthogonal to every template, so they bias less than that.
HIGHER_MODE_SNR = 2.0
#: So is that of precession, and below this noise alone often has as much.
PRECESSION_SNR = 2.0
#: The fraction of the samples whose tides from a fixed equation of state may have been moved into
#: the model's range.
MOVED_TIDES = 0.05
#: The last seconds of a signal, from about 300 Hz, hold what is known of the tides.
TIDAL_SECONDS = 0.2
#: These hardware injections run for months, and are far too weak to touch a merger.
HARMLESS_FLAGS = ("NO_CW_HW_INJ", "NO_STOCH_HW_INJ")


def rotation_warnings(snr: float) -> list[str]:
    """Warn if the Earth's rotation may change the strain by much."""
    if snr > ROTATION_SNR:
        return [
            "The Earth's rotation is neglected. With the arms' length it changes this signal by "
            f"an SNR of up to {snr:.1f}, so real data could be biased by as many standard "
            "deviations; set data.earth_rotation = true."
        ]
    return []


def arm_length_warnings(lengths: Mapping[str, float]) -> list[str]:
    """Warn of detectors, with their arms in km, whose curves may hold the arms' factor already."""
    named = [name for name, length in lengths.items() if length > LONG_ARMS]
    if named:
        return [
            f"The curve of {', '.join(named)} is taken to be that for long waves. Those that "
            "Cosmic Explorer publishes, and recent ones of ET, hold the arms' transfer function, "
            "which would then count twice; set data.curve_holds_arm_length to true or false."
        ]
    return []


def higher_mode_warnings(snr: float) -> list[str]:
    """Warn if the posterior implies that the modes which no template has are audible."""
    if snr > HIGHER_MODE_SNR:
        return [
            f"The higher modes are neglected. By this posterior they have an SNR of {snr:.1f}, so "
            "the mass ratio, the inclination and the distance could be measured better, or be "
            "biased; set waveform.higher_modes = true."
        ]
    return []


def precession_warnings(snr: float) -> list[str]:
    """Warn if spins of the sizes that the prior allows would precess audibly."""
    if snr > PRECESSION_SNR:
        return [
            "Precession is neglected. If the spins may point anywhere, it has an SNR of about "
            f"{snr:.1f} by this posterior, so the spins and the masses could be biased. Give "
            "priors on a_1, a_2, tilt_1 and tilt_2, and set waveform.precession = true."
        ]
    return []


def moved_tide_warnings(fraction: float) -> list[str]:
    """Warn if an equation of state often gave a Λ that the waveform does not have."""
    if fraction > MOVED_TIDES:
        return [
            f"In {fraction:.0%} of the samples the equation of state gives a Λ beyond the "
            "waveform's range. Those have the nearest Λ with the same Λ̃, or else the nearest Λ̃."
        ]
    return []


def large_tide_warnings(model: str, highest: float, tides: NDArray) -> list[str]:
    """Warn if samples have a larger Λ̃ than a model's merger is sound for."""
    if np.mean(tides > highest) > MOVED_TIDES:
        return [
            f"{np.mean(tides > highest):.0%} of the samples have a Λ̃ above {highest:,.0f}, where "
            f"the signal of {model} goes on long after the stars have merged. Choose a model with "
            "NRTidalv3, or end the band before the merger with data.maximum_frequency."
        ]
    return []


def gap_warnings(
    detector: str, gaps: tuple[tuple[float, float], ...], mergers: tuple[float, float]
) -> list[str]:
    """Warn of an inpainted gap near the GPS times within which the merger lies."""
    if any(start < mergers[1] and end > mergers[0] - TIDAL_SECONDS for start, end in gaps):
        return [
            f"An inpainted gap in {detector} touches the last {TIDAL_SECONDS} s of the signal, "
            "where the tides are measured. The posterior allows for it, and may be much the "
            "wider."
        ]
    return []


def comparison_warnings(detectors: Sequence[Mapping[str, Any]]) -> list[str]:
    """Warn if models' residuals showed different glitches, going by their summaries."""
    gaps = {str([each["inpainted"] for each in own.values()]) for own in detectors}
    if len(gaps) > 1:
        return [
            "The models' runs have different gaps, so their evidences are not of the same data. "
            "List all the gaps under [data.glitches]."
        ]
    return []


def flag_warnings(detector: str, flags: Sequence[Flag]) -> list[str]:
    """Warn of GWOSC's flags that fail within the segment."""
    warnings = []
    for (start, end), group in groupby(sorted(flags, key=lambda x: x[1:]), key=lambda x: x[1:]):
        if names := [flag.name for flag in group if flag.name not in HARMLESS_FLAGS]:
            is_injection = any(name.endswith("_INJ") for name in names)
            warnings.append(
                f"{detector} fails {' and '.join(names)} from GPS {start:.0f} to {end:.0f}"
                + (", so it holds a hardware injection." if is_injection else ".")
            )
    return warnings


def sample_warnings(effective_samples: float, wanted: int) -> list[str]:
    """Warn if one of bilby's samplers, or the correction's moves, gave too few samples."""
    if effective_samples < wanted:
        return [
            f"The sampler gave {effective_samples:.0f} effective samples, fewer than "
            "sampler.samples. For more, raise that, or with one of bilby's samplers sampler.nlive."
        ]
    return []
