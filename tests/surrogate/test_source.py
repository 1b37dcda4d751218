"""The source model under each of bilby's likelihoods, against the standard one."""

import bilby
import numpy as np
import pytest
from bilby.core.prior import PriorDict, Uniform
from bilby.gw import likelihood as likelihoods
from scipy import linalg, special

import surrogate

TIME = 1e9
TRUTH = {
    **dict(mass_1=1.5, mass_2=1.3, lambda_1=400.0, lambda_2=900.0, chi_1=0.0, chi_2=0.0),
    **dict(luminosity_distance=80.0, theta_jn=0.6, phase=0.7, ra=1.0, dec=-1.0, psi=0.5),
    "geocent_time": TIME,
}
POINT = TRUTH | {"lambda_1": 600.0}


def generator(**arguments):
    return bilby.gw.WaveformGenerator(
        16,
        2048,
        frequency_domain_source_model=surrogate.binary_neutron_star,
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
        waveform_arguments=arguments or {"minimum_frequency": 60},
    )


@pytest.fixture
def detectors():
    detectors = bilby.gw.detector.InterferometerList(["H1"])
    detectors[0].minimum_frequency = 60
    detectors.set_strain_data_from_zero_noise(2048, 16, TIME - 14)
    detectors.inject_signal(waveform_generator=generator(), parameters=TRUTH)
    return detectors


@pytest.fixture
def exact(detectors):
    return likelihoods.GravitationalWaveTransient(detectors, generator()).log_likelihood_ratio


def test_multiband_and_relative_binning(detectors, exact):
    for fast in (
        likelihoods.MBGravitationalWaveTransient(detectors, generator(), reference_chirp_mass=1.2),
        likelihoods.RelativeBinningGravitationalWaveTransient(
            detectors, generator(), fiducial_parameters=TRUTH, epsilon=0.1
        ),
    ):
        assert fast.log_likelihood_ratio(POINT) == pytest.approx(exact(POINT), abs=0.05)


@pytest.mark.slow
def test_reduced_order_quadrature(detectors, exact):
    band, source = detectors[0].frequency_mask, generator()
    training = np.array(
        [
            source.frequency_domain_strain(TRUTH | {"lambda_1": value})["plus"][band]
            for value in np.linspace(100, 1500, 12)
        ]
    )
    nodes, matrices = {}, {}
    for kind, rows, size in (("linear", training, 8), ("quadratic", np.abs(training) ** 2, 4)):
        basis = np.linalg.svd(rows / np.abs(rows).max(), full_matrices=False)[2][:size]
        chosen = np.sort(linalg.qr(basis, mode="r", pivoting=True)[1][:size])
        nodes[f"frequency_nodes_{kind}"] = source.frequency_array[band][chosen]
        matrices[f"{kind}_matrix"] = np.linalg.solve(basis[:, chosen], basis).T
    priors = PriorDict({"geocent_time": Uniform(TIME - 0.01, TIME + 0.01)})
    fast = likelihoods.ROQGravitationalWaveTransient(
        detectors, generator(**nodes), priors, **matrices
    )
    assert fast.log_likelihood_ratio(POINT) == pytest.approx(exact(POINT), abs=0.05)


def log_average(function, point, name, prior, count):
    grid = np.linspace(prior.minimum, prior.maximum, count, endpoint=False)
    return special.logsumexp([function(point | {name: value}) for value in grid], b=1 / count)


def test_phase_marginalization_equals_a_sum(detectors, exact):
    prior = Uniform(0, 2 * np.pi)
    marginal = likelihoods.GravitationalWaveTransient(
        detectors, generator(), priors=PriorDict({"phase": prior}), phase_marginalization=True
    )
    expected = log_average(exact, POINT, "phase", prior, 400)
    assert marginal.log_likelihood_ratio(POINT | {"phase": 0}) == pytest.approx(expected, abs=1e-3)


def test_time_marginalization_equals_a_sum(detectors, exact):
    detectors[0].reference_time = TIME  # or bilby takes the antenna pattern at the segment's start
    prior = Uniform(TIME - 0.004, TIME + 0.004)
    expected = log_average(exact, POINT, "geocent_time", prior, 400)
    priors = PriorDict({"geocent_time": prior})
    marginal = likelihoods.GravitationalWaveTransient(
        detectors, generator(), priors=priors, time_marginalization=True
    ).log_likelihood_ratio
    point = POINT | {"geocent_time": priors["geocent_time"]}  # bilby has fixed it
    value = log_average(marginal, point, "time_jitter", priors["time_jitter"], 50)
    assert value == pytest.approx(expected, abs=0.01)
