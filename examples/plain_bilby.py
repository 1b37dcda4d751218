"""The surrogate in a plain bilby script: only the source model differs from bilby's own examples.

    python examples/plain_bilby.py [OUTDIR]

It samples the chirp mass and one deformability, so that it ends within a minute.
"""

import sys

import bilby

import surrogate

injection = {
    **{"chirp_mass": 1.2, "mass_ratio": 0.9, "lambda_1": 600.0, "lambda_2": 1000.0},
    **{"chi_1": 0.0, "chi_2": 0.0, "luminosity_distance": 60.0, "theta_jn": 0.3, "psi": 2.659},
    **{"phase": 1.3, "ra": 1.375, "dec": -1.2108, "geocent_time": 1126259642.413},
}
generator = bilby.gw.WaveformGenerator(
    duration=8,
    sampling_frequency=2048,
    frequency_domain_source_model=surrogate.binary_neutron_star,
    parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
    waveform_arguments={"waveform_approximant": "TEOBResum", "minimum_frequency": 80},
)
interferometers = bilby.gw.detector.InterferometerList(["H1", "L1"])
for interferometer in interferometers:
    interferometer.minimum_frequency = 80
interferometers.set_strain_data_from_zero_noise(2048, 8, injection["geocent_time"] - 6)
interferometers.inject_signal(waveform_generator=generator, parameters=injection)

priors = bilby.core.prior.PriorDict(dict(injection))
priors["chirp_mass"] = bilby.core.prior.Uniform(1.199, 1.201, "chirp_mass")
priors["lambda_2"] = bilby.core.prior.Uniform(50, 5000, "lambda_2")
result = bilby.run_sampler(
    bilby.gw.GravitationalWaveTransient(interferometers, generator),
    priors,
    sampler="dynesty",
    nlive=60,
    sample="unif",
    sampling_seed=1,
    check_point_plot=False,
    injection_parameters=injection,
    outdir=sys.argv[1] if sys.argv[1:] else "outdir/plain_bilby",
    label="plain_bilby",
    save="hdf5",
)
result.plot_corner()
