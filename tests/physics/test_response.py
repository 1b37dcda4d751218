"""The compiled response against bilby's."""

import bilby
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bnspe.physics.parameters import EXTRINSIC
from bnspe.physics.response import Response

DETECTORS = bilby.gw.detector.InterferometerList(["H1", "V1", "ET"])
ANGLE = st.floats(0, 2 * np.pi)


@given(ANGLE, st.floats(-1.57, 1.57), ANGLE, st.floats(0, np.pi), st.floats(1e9, 1.5e9))
def test_patterns_and_delays_are_bilbys(ra, dec, psi, theta_jn, time):
    state = dict(ra=ra, dec=dec, psi=psi, theta_jn=theta_jn)
    extrinsic_samples = np.array([[state.get(name, 0.0) for name in EXTRINSIC]])
    (delays,), (antenna_factors,) = Response(DETECTORS, 0.0).at(time).project(extrinsic_samples)
    cosine = np.cos(theta_jn)
    for ifo, delay, factor in zip(DETECTORS, delays, antenna_factors, strict=True):
        plus, cross = (ifo.antenna_response(ra, dec, time, psi, m) for m in ("plus", "cross"))
        assert factor == pytest.approx(plus * (1 + cosine**2) / 2 - 1j * cosine * cross, abs=1e-7)
        assert delay == pytest.approx(ifo.time_delay_from_geocenter(ra, dec, time), abs=1e-9)
