import numpy as np
import pytest
from bilby.core.prior import DeltaFunction, Uniform

from bnspe.physics.prior import IntrinsicPrior
from bnspe.physics.source_frame import source_frame


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_sample_carried_over_the_priors_edge_has_no_weight():
    priors = {"luminosity_distance": Uniform(40, 200)}
    for star in "12":
        priors[f"mass_{star}_source"] = Uniform(1.1, 1.9)
        priors[f"lambda_{star}"] = Uniform(0, 3000)
        priors[f"chi_{star}"] = DeltaFunction(0)
    frame = source_frame(priors, "Planck15")
    inside, over_the_edge = [1.5, 1.3, 300, 700, 0, 0], [1.5, 1.3, 300, 3001, 0, 0]
    weights = frame.log_weights(
        IntrinsicPrior(frame.interim_prior()), np.array([inside, over_the_edge]), np.full(2, 100.0)
    )
    assert np.isfinite(weights[0])
    assert weights[1] == -np.inf
