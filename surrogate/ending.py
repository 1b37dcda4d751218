"""How a waveform ends, which is a modelling choice.

After the peak the generator's amplitude collapses in less than a cycle, which leaks ripples into
the inspiral's spectrum. In its place the phase goes on to second order under a Gaussian fade.
"""

import numpy as np
from numpy.typing import NDArray

#: Standard deviation of the fade, and the time at which it is cut, in radians at the peak.
FADE, LENGTH = 4.0, 32.0


def ending(
    times: NDArray, amplitude: float, frequency: float, chirp: float
) -> tuple[NDArray, NDArray]:
    """Give amplitude and phase at times (in M) after the peak.

    ``amplitude`` and the angular ``frequency`` are those at the peak, and ``chirp`` is the
    frequency's rate of change over its square.
    """
    angle = frequency * times
    return amplitude * np.exp(-0.5 * (angle / FADE) ** 2), angle + chirp / 2 * angle**2
