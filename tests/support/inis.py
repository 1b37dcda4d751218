"""bilby_pipe's ini files in three styles, each with the files that it names."""

import numpy as np
import pandas as pd

from real_strain import TIME, noise, saved

COMMON = """
accounting = ligo.dev.o4.cbc.pe.bilby
transfer-files = False
request-memory = 4
"""
SOURCE = dict(
    **dict(chirp_mass=1.21, mass_ratio=0.9, lambda_1=600, lambda_2=1000, chi_1=0.02, chi_2=-0.01),
    **dict(luminosity_distance=60, theta_jn=0.4, psi=2.659, phase=1.3, ra=1.375, dec=-1.2108),
)
PRIOR_FILE = """
chirp_mass = bilby.gw.prior.UniformInComponentsChirpMass(minimum=1.2, maximum=1.25, name='chirp_mass')
mass_ratio = bilby.gw.prior.UniformInComponentsMassRatio(minimum=0.5, maximum=1, name='mass_ratio')
mass_2 = Constraint(name='mass_2', minimum=1.1, maximum=3)
chi_1 = bilby.gw.prior.AlignedSpin(name='chi_1', a_prior=Uniform(minimum=0, maximum=0.05))
chi_2 = Uniform(minimum=-0.05, maximum=0.05)
lambda_1 = Uniform(name='lambda_1', minimum=0, maximum=3000)
lambda_2 = Uniform(name='lambda_2', minimum=0, maximum=3000)
luminosity_distance = bilby.gw.prior.UniformSourceFrame(name='luminosity_distance', minimum=20, maximum=150)
dec = Cosine(name='dec')
ra = Uniform(name='ra', minimum=0, maximum=2 * np.pi, boundary='periodic')
theta_jn = Sine(name='theta_jn')
psi = Uniform(name='psi', minimum=0, maximum=np.pi, boundary='periodic')
phase = Uniform(name='phase', minimum=0, maximum=2 * np.pi, boundary='periodic')
"""  # noqa: E501


def written(folder, text):
    (folder / "low_spin.prior").write_text(PRIOR_FILE)
    (folder / "analysis.ini").write_text(text + COMMON)
    return folder / "analysis.ini"


def drawn_around_zero(folder):
    """Hyphens, a prior file, bilby's curves, and injections that bilby_pipe draws around GPS 0."""
    return written(
        folder,
        """
label = drawn
detectors = [L1, H1]
duration = 16
sampling-frequency = 2048
minimum-frequency = 60
zero-noise = True
injection = True
n-simulation = 4
generation-seed = 7     # fixes the draw
default-prior = BNSPriorDict
prior-file = low_spin.prior
cosmology = Planck18
frequency-domain-source-model = lal_binary_neutron_star
waveform-approximant = IMRPhenomD_NRTidalv2
sampler-kwargs = {nlive: 1000, naccept: 60}
""",
    )


def with_dictionaries(folder):
    """Underscores, equals signs in dictionaries over many lines, own curves and calibration."""
    frequencies = np.geomspace(10, 2048, 200)
    np.savetxt(folder / "own.txt", np.c_[frequencies, 1e-47 * (1 + (80 / frequencies) ** 4)])
    tilt = np.log(frequencies) / 100
    envelope = [1 + tilt, tilt, 0.95 + tilt, tilt - 0.03, 1.05 + tilt, tilt + 0.03]
    np.savetxt(folder / "envelope.txt", np.c_[(frequencies, *envelope)])
    source = ", ".join(f"{name}={value}" for name, value in SOURCE.items())
    lines = (line.split(" = ") for line in PRIOR_FILE.strip().split("\n"))
    priors = "".join(f"  {name.replace('_', '-')} = {text},\n" for name, text in lines)
    return written(
        folder,
        f"""
[Data]
detectors=['H1', 'L1', 'V1']
trigger_time=1187008882.43
duration=32.0
post_trigger_duration=3
deltaT=0.4
minimum_frequency={{'H1': 50, 'L1': 55, 'V1': 60}}
maximum_frequency=900
psd_dict={{H1=own.txt, L1=aLIGO_ZERO_DET_high_P_psd.txt, V1=aLIGO_mid_psd.txt}}
zero_noise=true
n_simulation=1
; the calibration of all three is stated in its own way
calibration_model=CubicSpline
spline_calibration_envelope_dict={{H1:envelope.txt, V1:envelope.txt}}
spline_calibration_amplitude_uncertainty_dict={{L1:0.08}}
spline_calibration_phase_uncertainty_dict={{L1:0.05}}
injection=True
injection_dict={{{source}, geocent_time=1187008882.5}}
injection_waveform_approximant=TEOBResumS
frequency_domain_source_model=surrogate.binary_neutron_star
waveform_approximant=TEOBResumS
reference_frequency=100
default_prior=BNSPriorDict
prior_dict={{
{priors}}}
""",
    )


def into_real_strain(folder):
    """Colons, a file of strain, and some rows of a table."""
    saved(folder / "strain.hdf5", noise())
    rows = [SOURCE | dict(lambda_1=500 + 50 * n, geocent_time=TIME + n / 100) for n in range(3)]
    pd.DataFrame(rows).to_csv(folder / "rows.dat", sep=" ", index=False)
    return written(
        folder,
        f"""
detectors: H1
trigger-time: {TIME}
duration: 16
minimum-frequency: 60
maximum-frequency: 1000
data-dict: {{H1: strain.hdf5}}
channel-dict: {{H1: TEST}}
psd-dict: {{H1: aLIGO_ZERO_DET_high_P_psd.txt}}
injection: True
injection-file: rows.dat
injection-numbers: [1]
default-prior: BNSPriorDict
prior-file: low_spin.prior
frequency-domain-source-model: lal_binary_neutron_star
waveform-approximant: IMRPhenomXAS_NRTidalv3
injection-waveform-approximant: TaylorF2
""",
    )
