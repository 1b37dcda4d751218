"""Bases for bilby's ROQ likelihood, on short data."""

import itertools

import bilby
import h5py
import numpy as np
import pytest

import bnspe
import surrogate
from bnspe.roq import building
from helpers import PAPER, SMALL, envelope

SHORT = [*SMALL, "data.duration=16", "data.sampling_frequency=1024", "priors.mass_2=1.3"]


@pytest.mark.slow
def test_a_user_s_own_likelihood_agrees_with_bilby_s_exact_one(tmp_path, monkeypatch):
    """Other data than the validation's: bilby's own noise and curves, in a narrower band."""
    monkeypatch.setattr(building, "_PHASE_SPAN", 150.0)
    settings = [*SHORT, f"data.calibration.H1={envelope(tmp_path / 'e.txt')}"]
    made = bnspe.build_roq(PAPER, tmp_path / "b.hdf5", overrides=settings, count=40, workers=1)
    assert len(made["linear"]) > 1 and 0 < made["largest_error"] < 0.05
    assert sorted(path.name for path in tmp_path.glob("*.hdf5")) == ["b.hdf5"]
    with h5py.File(made["path"]) as file:
        assert len(file["durations_s_linear"]) > 1

    def generator():
        return bilby.gw.WaveformGenerator(
            duration=16,
            sampling_frequency=1024,
            frequency_domain_source_model=surrogate.binary_neutron_star,
            parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
        )

    bilby.core.utils.random.seed(0)
    ifos = bilby.gw.detector.InterferometerList(["H1", "V1"])
    ifos.set_strain_data_from_power_spectral_densities(1024, 16, 986)
    for ifo in ifos:
        ifo.minimum_frequency, ifo.maximum_frequency = 85, 450
    source = dict(lambda_1=400, lambda_2=900, chi_1=0, chi_2=0, luminosity_distance=50)
    source |= dict(theta_jn=0.3, psi=1, phase=2, ra=1, dec=0.5, geocent_time=1000.003)
    priors = dict(
        chirp_mass=bilby.prior.Uniform(1.14, 1.25),
        geocent_time=bilby.prior.Uniform(999.99, 1000.01),
    )
    exact = bilby.gw.GravitationalWaveTransient(ifos, generator())
    intrinsic_samples = [
        source | dict(mass_1=mass, mass_2=1.3, chirp_mass=(1.3 * mass) ** 0.6 / (1.3 + mass) ** 0.2)
        for mass in (1.33, 1.45, 1.58)
    ]
    ifos.inject_signal(
        waveform_generator=generator(), parameters=intrinsic_samples[1], raise_error=False
    )
    path = str(made["path"])
    reduced = bilby.gw.likelihood.ROQGravitationalWaveTransient(
        ifos, generator(), bilby.prior.PriorDict(priors), linear_matrix=path, quadratic_matrix=path
    )
    ours, true = (
        [each.log_likelihood_ratio(x) for x in intrinsic_samples] for each in (reduced, exact)
    )
    assert true[1] > 100
    np.testing.assert_allclose(ours, true, atol=0.05)


@pytest.mark.slow
def test_a_basis_that_is_too_small_grows_or_else_fails_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(building, "TOLERANCES", (0.05, building.TOLERANCES[-1]))
    made = bnspe.build_roq(PAPER, tmp_path / "a" / "b.hdf5", overrides=SHORT, count=20, workers=1)
    assert made["largest_error"] < 0.05
    monkeypatch.setattr(building, "TOLERANCES", (0.05,))
    with pytest.raises(bnspe.RunError, match="the bases miss ln L by up to"):
        bnspe.build_roq(PAPER, tmp_path / "b.hdf5", overrides=SHORT, count=20, workers=1)
    assert not list(tmp_path.glob("*.hdf5"))


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("b.npy", [], r"ends in \.hdf5"),
        ("old.hdf5", [], "--overwrite"),
        ("b.hdf5", ["waveform.approximant=TaylorF2"], "built for the surrogates"),
        ("b.hdf5", ["priors.lambda_1=", "priors.lambda_2=", "priors.eos=SLY"], "bilby samples"),
    ],
)
def test_what_cannot_be_built_is_refused(tmp_path, name, settings, message):
    (tmp_path / "old.hdf5").write_text("kept")
    with pytest.raises(bnspe.InputError, match=message):
        bnspe.build_roq(PAPER, tmp_path / name, overrides=[*SHORT, *settings])
    assert (tmp_path / "old.hdf5").read_text() == "kept"


def test_a_basis_stays_orthonormal_while_rare_waveforms_extend_it():
    """Otherwise it misses waveforms that it spans, and grows without end."""
    rng, times = np.random.default_rng(0), np.linspace(0, 1, 300)

    def batches():
        for number in itertools.count():
            reach = 10 + min(number, 80)
            yield np.exp(1j * rng.uniform(0, reach, (50, 1)) * times**2) / len(times) ** 0.5

    basis = building._enriched(itertools.islice(batches(), 200), building.TOLERANCES[0])
    np.testing.assert_allclose(basis @ basis.conj().T, np.eye(len(basis)), atol=1e-12)
    assert len(basis) < 40
