"""The public likelihood against quadrature of bilby's."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bnspe
from bnspe.inference import exact
from bnspe.inference.exact.even_grid import OnEvenGrid
from bnspe.physics import parameters
from helpers import problem_of, small


def quadrature(bilbys, source):
    """Integrate over time, phase and a distance prior that grows linearly from 20 to 400 Mpc."""
    interferometers = bilbys.interferometers
    polarizations = bilbys.waveform_generator.frequency_domain_strain(source)
    product, norm, duration = 0, 0, int(interferometers[0].duration)
    for ifo in interferometers:
        signal = ifo.get_detector_response(polarizations, source)
        product += (
            4
            / duration
            * signal
            * ifo.frequency_domain_strain.conj()
            / ifo.power_spectral_density_array
        )
        norm += ifo.optimal_snr_squared(signal).real
    reach = int(0.1 * 16384)
    overlap = np.abs(np.fft.fft(product, duration * 16384)[np.arange(-reach, reach)])[:, None]
    distances = np.linspace(20, 400, 2000)
    values = (
        overlap / distances + np.log(special.i0e(overlap / distances)) - norm / 2 / distances**2
    )
    return special.logsumexp(values, b=distances / distances.sum() / len(overlap))


@pytest.mark.parametrize(
    ("detectors", "distance"), [("[H1]", 60), ("[H1,L1,V1]", 70), ("[H1,L1]", 300)]
)
def test_marginal_equals_quadrature_of_bilbys_likelihood(detectors, distance):
    view = dict(ra=1.375, dec=-1.2108, psi=2.659, theta_jn=0.2947)
    (analysis,) = small(
        *(f"priors.{key}={value}" for key, value in view.items()),
        f"data.detectors={detectors}",
        f"injection.luminosity_distance={distance}",
        "priors.luminosity_distance=PowerLaw(1, 20, 400)",
    ).analyses
    problem, truth = problem_of(analysis), analysis.injection.parameters
    interferometers, bilbys = problem.interferometers, exact.exact_likelihood(problem)
    source = truth | {"lambda_1": 1000.0, "luminosity_distance": 1.0}
    expected = quadrature(bilbys, source)
    likelihood = bnspe.MarginalizedLikelihood(interferometers, analysis.priors)
    assert likelihood.log_likelihood_ratio(source) == pytest.approx(expected, abs=0.3)
    assert likelihood.noise_log_likelihood() == pytest.approx(bilbys.noise_log_likelihood())
    far = source | {"mass_1": 1.55}
    assert likelihood.log_likelihood_ratio(far) == pytest.approx(quadrature(bilbys, far), abs=0.4)
    drawn = likelihood.draw_extrinsic(pd.DataFrame([source] * 20)[list(parameters.BINARY)])
    assert exact.log_likelihood_ratios(bilbys, drawn).mean() > expected


def test_the_likelihood_survives_pickling_as_samplers_with_a_pool_need():
    (analysis,) = small("waveform.approximant=IMRPhenomXAS_NRTidalv3").analyses
    interferometers, source = problem_of(analysis).interferometers, analysis.injection.parameters
    likelihood = bnspe.MarginalizedLikelihood(
        interferometers, analysis.priors, "IMRPhenomXAS_NRTidalv3"
    )
    fresh = pickle.loads(pickle.dumps(likelihood))
    value = likelihood.log_likelihood_ratio(source)
    used = pickle.loads(pickle.dumps(likelihood))
    assert fresh.log_likelihood_ratio(source) == used.log_likelihood_ratio(source) == value


def test_the_quick_exact_likelihood_is_bilbys():
    bands = (
        "data.minimum_frequency={H1 = 80, L1 = 95, V1 = 85}",
        "data.maximum_frequency={V1 = 700}",
    )
    (analysis,) = small("data.detectors=[H1,L1,V1]", *bands).analyses
    problem, rng = problem_of(analysis), np.random.default_rng(0)
    rows = np.hstack([problem.intrinsic.draw(6, rng), problem.extrinsic.draw(6, rng)])
    samples = pd.DataFrame(rows, columns=[*parameters.BINARY, *parameters.EXTRINSIC])
    samples["geocent_time"] += problem.extrinsic.trigger_time
    samples.loc[0] = pd.Series(analysis.injection.parameters)
    bilbys = exact.exact_likelihood(problem)
    quick = OnEvenGrid(problem.interferometers, bilbys.waveform_generator)
    expected = exact.log_likelihood_ratios(bilbys, samples)
    assert exact.log_likelihood_ratios(quick, samples) == pytest.approx(expected, abs=1e-6)
