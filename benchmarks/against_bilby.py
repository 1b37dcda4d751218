"""Compare the paper's study in zero noise with a run of bilby alone on the same waveform.

    python benchmarks/against_bilby.py [FOLDER]

bilby's side uses bilby's detectors, relative-binning likelihood and dynesty, and samples sky,
time, polarization and inclination. It takes about 40 minutes, resumes, and is reused once done.
To keep it that short it is given a window in chirp mass and arrival time; the windows' share of the
prior is added to its evidence. bnspe gets the paper's whole prior.
"""

import argparse
import shutil
import sys
import tomllib
from collections.abc import Iterable
from pathlib import Path

import bilby
import numpy as np
from bilby.core.prior import Constraint, Sine, Uniform
from scipy.spatial.distance import jensenshannon
from scipy.stats import gaussian_kde, qmc
from timing import heading, row

import surrogate

CONFIG = Path(__file__).parents[1] / "configs" / "ms1b.toml"
CHIRP_MASS = (1.2175, 1.2205)
HALF_WINDOW = 0.004
COMPARED = [
    "mass_1",
    "mass_2",
    "chirp_mass",
    "lambda_tilde",
    "delta_lambda_tilde",
    "luminosity_distance",
    "theta_jn",
]


def run_bilby(folder: Path) -> bilby.result.Result:
    injection = tomllib.loads(CONFIG.read_text())["injection"] | {"chi_1": 0.0, "chi_2": 0.0}
    time = injection["geocent_time"]

    def generator() -> bilby.gw.WaveformGenerator:
        return bilby.gw.WaveformGenerator(
            duration=64,
            sampling_frequency=4096,
            frequency_domain_source_model=surrogate.binary_neutron_star,
            parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
            waveform_arguments={"minimum_frequency": 40.0, "waveform_approximant": "TEOBResum"},
        )

    detectors = bilby.gw.detector.InterferometerList(["H1", "L1"])
    for detector in detectors:
        detector.minimum_frequency = 40
        detector.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
            psd_file="aLIGO_ZERO_DET_high_P_psd.txt"
        )
    detectors.set_strain_data_from_zero_noise(4096, 64, time - 62)
    detectors.inject_signal(waveform_generator=generator(), parameters=injection)
    arrival = time + detectors[0].time_delay_from_geocenter(injection["ra"], injection["dec"], time)

    priors = bilby.gw.prior.BNSPriorDict(
        {
            "chirp_mass": bilby.gw.prior.UniformInComponentsChirpMass(*CHIRP_MASS),
            "mass_ratio": bilby.gw.prior.UniformInComponentsMassRatio(0.5, 1),
            "mass_1": Constraint(1, 2),
            "mass_2": Constraint(1, 2),
            "lambda_1": Uniform(50, 5000),
            "lambda_2": Uniform(50, 5000),
            "chi_1": 0.0,
            "chi_2": 0.0,
            "luminosity_distance": bilby.gw.prior.UniformComovingVolume(
                1, 100, name="luminosity_distance"
            ),
            "theta_jn": Sine(),
            "psi": Uniform(0, np.pi, boundary="periodic"),
            "phase": Uniform(0, 2 * np.pi, boundary="periodic"),
            "zenith": Sine(),
            "azimuth": Uniform(0, 2 * np.pi, boundary="periodic"),
            "H1_time": Uniform(arrival - HALF_WINDOW, arrival + HALF_WINDOW),
        }
    )
    fiducial = {key: value for key, value in injection.items() if not key.startswith("mass")}
    fiducial |= {"chirp_mass": 1.4 * 2**-0.2, "mass_ratio": 1.0}
    likelihood = bilby.gw.likelihood.RelativeBinningGravitationalWaveTransient(
        detectors,
        generator(),
        fiducial_parameters=fiducial,
        priors=priors,
        epsilon=0.1,
        phase_marginalization=True,
        distance_marginalization=True,
        distance_marginalization_lookup_table=str(folder / "distance.npz"),
        reference_frame=["H1", "L1"],
        time_reference="H1",
    )
    conversion = bilby.gw.conversion.generate_all_bns_parameters
    return run_dynesty(likelihood, priors, folder, naccept=15, conversion_function=conversion)


def run_dynesty(
    likelihood: bilby.Likelihood, priors: dict, folder: Path, **settings: object
) -> bilby.result.Result:
    """Sample with bilby's dynesty from the whole prior; it resumes."""
    usual = dict(nlive=1000, sample="acceptance-walk", sampling_seed=1, label="bilby", save="hdf5")
    usual |= dict(check_point_plot=False, check_point_delta_t=300, print_method="interval-60")
    return bilby.run_sampler(
        likelihood, priors, sampler="dynesty", outdir=str(folder), **usual | settings
    )


def log_fraction_of_prior() -> float:
    """Give the log of the part of the paper's prior that bilby's run covers."""
    masses = 1 + qmc.Sobol(2, rng=0).random_base2(22)
    chirp_mass = bilby.gw.conversion.component_masses_to_chirp_mass(*masses.T)
    inside = np.mean((chirp_mass > CHIRP_MASS[0]) & (chirp_mass < CHIRP_MASS[1]))
    return float(np.log(inside * HALF_WINDOW / 0.1))


def divergence(first: np.ndarray, second: np.ndarray) -> float:
    """Give the Jensen-Shannon divergence in bits, from kernel densities of equal width."""
    both = np.concatenate([first, second])
    grid, width = np.linspace(both.min(), both.max(), 200), both.std() * 3000**-0.2
    densities = [gaussian_kde(x, width / x.std())(grid) for x in (first, second)]
    return float(jensenshannon(*densities, base=2) ** 2)


def noise_in_divergence(samples: np.ndarray, sizes: tuple[int, int]) -> float:
    """Give the largest of 200 divergences between two sets of so many draws from the samples."""
    rng = np.random.default_rng(0)
    return max(divergence(*(rng.choice(samples, size) for size in sizes)) for _ in range(200))


def agree(
    theirs: bilby.result.Result,
    ours: bilby.result.Result,
    names: Iterable[str],
    most_in_evidence: float,
    log_fraction: float = 0.0,
    peer: str = "bilby",
    sizes: tuple[int, int] | None = None,
) -> bool:
    """Print and judge two results; the peer's covers so much of the prior.

    With the effective ``sizes`` of both, a divergence may also reach what sampling noise does.
    """
    heading("Parameter", "Jensen-Shannon divergence [bit]", f"{peer}'s median and width", "bnspe's")
    is_alike = True
    for name in names:
        both = [result.posterior[name].to_numpy() for result in (theirs, ours)]
        if name == "geocent_time":
            both = [times - np.floor(both[0].min()) for times in both]
        bits, limit = divergence(*both), 0.005
        cell = f"{bits:.4f}"
        if sizes and bits >= limit:
            limit = noise_in_divergence(both[1], sizes)
            cell += f", where noise reaches {limit:.4f}"
        is_alike &= bits < limit
        row(name, cell, *(f"{np.median(x):.6g} ± {x.std():.3g}" for x in both))
    expected = theirs.log_bayes_factor + log_fraction
    print(
        f"\nThe log Bayes factors are: {peer} {expected:.2f} ± {theirs.log_evidence_err:.2f}, "
        f"bnspe {ours.log_bayes_factor:.2f} ± {ours.log_evidence_err:.2f}."
    )
    return is_alike and abs(expected - ours.log_bayes_factor) < most_in_evidence


def main(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    done = folder / "bilby_result.hdf5"
    theirs = bilby.read_in_result(str(done)) if done.exists() else run_bilby(folder)

    import bnspe

    config = bnspe.load_config(CONFIG, ["data.noise=zero"])
    shutil.rmtree(folder / "bnspe", ignore_errors=True)  # a finished run would be reused
    bnspe.run(config, folder / "bnspe")
    ours = bilby.read_in_result(str(folder / "bnspe" / "result.hdf5"))

    return int(not agree(theirs, ours, COMPARED, 0.5, log_fraction_of_prior()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="outdir/against_bilby")
    sys.exit(main(parser.parse_args().folder))
