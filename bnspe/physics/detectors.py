"""The detectors' sites and arms."""

from typing import Any

import bilby

SPEED_OF_LIGHT = 299792458.0
#: No detector is further than this from the Earth's centre, in light seconds.
EARTH_RADIUS = 0.0214
TRIANGLE = ("ET1", "ET2", "ET3")
#: What files and channels call the detectors that bilby names otherwise.
PREFIXES = {"GEO600": "G1", "ET1": "E1", "ET2": "E2", "ET3": "E3"}


def interferometer(name: str) -> Any:
    """Give an empty bilby interferometer; ET1 to ET3 are the arms of the triangle."""
    if name in TRIANGLE:
        return bilby.gw.detector.get_empty_interferometer("ET")[TRIANGLE.index(name)]
    return bilby.gw.detector.get_empty_interferometer(name)
