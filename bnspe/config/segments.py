"""The time prior, and the stretch of data that holds every signal that the prior allows."""

import math
from collections.abc import Mapping

from bilby.core.prior import Prior, Uniform

from bnspe.config import schema
from bnspe.config.plan import Injection, Segment
from bnspe.errors import InputError
from bnspe.physics.added.physics import AddedPhysics
from bnspe.physics.multibanded import as_long_as
from bnspe.physics.parameters import describe, signal_duration, to_intrinsic
from bnspe.readers.strain import MAXIMUM_SAMPLES

#: Half the default time prior, and the widest that is allowed, in seconds.
HALF_WINDOW, MAXIMUM_WINDOW = 0.1, 4.0
#: Seconds after the latest merger, and before the earliest start in real data for the tapers.
AFTER, TAPER = 1.5, 1.0
#: Up to so many seconds, the whole grid of frequencies costs too little to be multibanded.
_LONGEST_WHOLE = 256


def is_gps_time(time: float) -> bool:
    """Tell whether it can be one; simulations often lie either side of a trigger at 0."""
    return -MAXIMUM_WINDOW <= time < 2e9


def time_prior(priors: Mapping[str, Prior], trigger_time: float) -> Prior:
    """Give the user's time prior, or the default one around the trigger."""
    prior = priors.get("geocent_time")
    if prior is None:
        return Uniform(trigger_time - HALF_WINDOW, trigger_time + HALF_WINDOW, name="geocent_time")
    if prior.maximum - prior.minimum > MAXIMUM_WINDOW:
        raise InputError(f"priors.geocent_time: is wider than {MAXIMUM_WINDOW:g} s; narrow it")
    return prior


def frequency_that_fits(longest: tuple[float, float], seconds: float) -> int:
    """Give the lowest whole frequency from which the longest signal lasts at most this long."""
    return next((f for f in range(1, 4096) if signal_duration(*longest, f) <= seconds), 4096)


def longest_of(binary: tuple[float, float], physics: AddedPhysics) -> tuple[float, float]:
    """Give the chirp mass and mass ratio whose (2,2) mode lasts as long as any of a binary's."""
    return as_long_as(max(m for _, m in physics.modes), binary[0]), binary[1]


def choose_segment(
    data: schema.Data,
    real: bool,
    lowest: float,
    longest: tuple[float, float],
    times: Prior,
    injection: Injection | None,
) -> Segment:
    """Place the segment; ``longest`` is the chirp mass and mass ratio of the prior's longest."""
    whose = "the prior's longest signal"
    if injection is not None:
        values = describe(to_intrinsic(injection.parameters))
        own = float(values["chirp_mass"][0]), float(values["mass_ratio"][0])
        own = longest_of(own, injection.model.physics)
        if signal_duration(*own, lowest) > signal_duration(*longest, lowest):
            longest, whose = own, "the injection"
    end, after = _end(data.post_trigger_duration, times)
    padding = times.maximum - times.minimum + after + 0.15 + TAPER * real
    signal = signal_duration(*longest, lowest)
    needed = max(math.ceil(signal + padding), 4)
    duration = data.duration or (needed if real else _convenient(needed))
    if duration < needed:
        raise InputError(
            f"data.duration: {duration} s is too short, as {whose} lasts {signal:.1f} s from "
            f"{lowest:g} Hz; use at least {needed}, remove the key, or raise "
            f"data.minimum_frequency to {frequency_that_fits(longest, duration - padding)}"
        )
    is_multibanded = duration > _LONGEST_WHOLE and not (
        real and (data.glitches or data.random_hole)
    )
    has_grid = real or not is_multibanded or bool(injection and injection.model.needs_whole_grid)
    samples = duration * data.sampling_frequency * has_grid
    if duration > schema.MAXIMUM_DURATION or samples > MAXIMUM_SAMPLES:
        raise InputError(
            f"data.duration: {duration} s at {data.sampling_frequency} Hz is beyond the limits of "
            f"{schema.MAXIMUM_DURATION} s and {MAXIMUM_SAMPLES} samples; raise "
            "data.minimum_frequency, or lower data.sampling_frequency"
        )
    start = end - duration
    return Segment(start, duration, data.sampling_frequency, times.minimum, longest, is_multibanded)


def _end(post_trigger_duration: float | None, times: Prior) -> tuple[float, float]:
    """Give the GPS time at which the segment ends, and its seconds after the latest merger."""
    if post_trigger_duration is None:
        return math.ceil((times.maximum + AFTER) * 8) / 8, AFTER
    half = (times.maximum - times.minimum) / 2
    if post_trigger_duration < round(half + AFTER, 6):
        raise InputError(
            f"data.post_trigger_duration: the data must go on for {AFTER} s after the time prior; "
            f"give at least {half + AFTER:.6g}, or remove the key"
        )
    return times.minimum + half + post_trigger_duration, post_trigger_duration - half


def _convenient(seconds: int) -> int:
    """Round up to a power of two or, for long signals, to sixteenths of one."""
    power = 2 ** math.ceil(math.log2(seconds))
    return power if power <= 128 else math.ceil(16 * seconds / power) * power // 16
