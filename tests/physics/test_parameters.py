"""Conversions between a binary's parameters."""

import numpy as np
import pytest

from bnspe.physics import parameters


@pytest.mark.parametrize("binary", [[1.6, 1.2, 200, 1200, 0, 0], [1.2, 1.6, 1200, 200, 0, 0]])
def test_tidal_parameters_do_not_depend_on_labels(binary):
    values = parameters.describe(np.array([binary]))
    assert values["lambda_tilde"][0] == pytest.approx(512.98772)
    assert values["delta_lambda_tilde"][0] == pytest.approx(105.58339)
