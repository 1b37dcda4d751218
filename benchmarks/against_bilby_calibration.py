"""Compare the marginalized calibration with bilby alone sampling its twenty spline parameters.

    python benchmarks/against_bilby_calibration.py [FOLDER]

The case is small, one detector and 4 s of zero noise, and the envelope sets the errors of the
distance and of the tides. bilby's side reads the envelope, makes its data, and evaluates the
exact likelihood by itself. It takes ten minutes, resumes, and is reused once done.
"""

import argparse
import shutil
import sys
from pathlib import Path

import bilby
import numpy as np
import tomli_w
from against_bilby import agree, run_dynesty
from bilby.core.prior import PowerLaw, Uniform

import surrogate

TIME, BAND = 1126259642.413, (120.0, 1024.0)
FIXED = dict(mass_ratio=0.9, lambda_2=900.0, ra=1.375, dec=-1.2108, psi=2.659, theta_jn=0.3)
SOURCE = FIXED | dict(
    chirp_mass=1.22, lambda_1=700.0, luminosity_distance=30.0, phase=1.3, geocent_time=TIME
)
PRIORS = {
    "chirp_mass": Uniform(1.216, 1.224),
    "lambda_1": Uniform(50, 2000),
    "luminosity_distance": PowerLaw(2, 20, 45),
    "geocent_time": Uniform(TIME - 0.002, TIME + 0.002),
}
COMPARED = [*PRIORS, "recalib_H1_amplitude_2", "recalib_H1_phase_2", "recalib_H1_phase_6"]


def write_envelope(path: Path) -> None:
    """Give 10% and 10 degrees, about a median that would show a wrong convention."""
    frequencies = np.geomspace(20, 2000, 40)
    magnitude, phase = 1.05 + 0 * frequencies, 0.15 * np.sin(2 * np.log(frequencies))
    bounds = [(magnitude + sign * 0.1, phase + sign * np.radians(10)) for sign in (-1, 1)]
    np.savetxt(path, np.column_stack([frequencies, magnitude, phase, *bounds[0], *bounds[1]]))


def run_bilby(folder: Path) -> bilby.result.Result:
    generator = bilby.gw.WaveformGenerator(
        duration=4,
        sampling_frequency=2048,
        frequency_domain_source_model=surrogate.binary_neutron_star,
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
        waveform_arguments={"minimum_frequency": BAND[0], "waveform_approximant": "TEOBResum"},
    )
    spins = {"chi_1": 0.0, "chi_2": 0.0}
    (detector,) = detectors = bilby.gw.detector.InterferometerList(["H1"])
    detector.minimum_frequency, detector.maximum_frequency = BAND
    detector.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
        psd_file="aLIGO_ZERO_DET_high_P_psd.txt"
    )
    detectors.set_strain_data_from_zero_noise(2048, 4, TIME - 3.5)
    detectors.inject_signal(waveform_generator=generator, parameters=SOURCE | spins)
    detector.calibration_model = bilby.gw.calibration.CubicSpline("recalib_H1_", *BAND, 10)
    priors = bilby.core.prior.PriorDict(FIXED | spins | PRIORS | {"phase": Uniform(0, 2 * np.pi)})
    # bilby's default boundary, "reflective", made its walk give intervals up to 40% too wide here.
    priors.update(
        bilby.gw.prior.CalibrationPriorDict.from_envelope_file(
            str(folder / "envelope.txt"), *BAND, 10, "H1", boundary=None, correction_type="data"
        )
    )
    likelihood = bilby.gw.GravitationalWaveTransient(
        detectors, generator, priors=priors, phase_marginalization=True
    )
    return run_dynesty(likelihood, priors, folder, nlive=600, naccept=20)


def run_ours(folder: Path) -> bilby.result.Result:
    import bnspe

    data = {"detectors": ["H1"], "noise": "zero", "calibration": {"H1": "envelope.txt"}}
    data |= {"minimum_frequency": BAND[0], "sampling_frequency": 2048}
    priors = FIXED | {name: repr(prior) for name, prior in PRIORS.items()}
    config = {"data": data, "injection": SOURCE, "priors": priors, "sampler": {"samples": 5000}}
    (folder / "config.toml").write_text(tomli_w.dumps(config))
    shutil.rmtree(folder / "bnspe", ignore_errors=True)  # a finished run would be reused
    bnspe.run(bnspe.load_config(folder / "config.toml"), folder / "bnspe")
    return bilby.read_in_result(str(folder / "bnspe" / "result.hdf5"))


def main(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    write_envelope(folder / "envelope.txt")
    done = folder / "bilby_result.hdf5"
    theirs = bilby.read_in_result(str(done)) if done.exists() else run_bilby(folder)
    return int(not agree(theirs, run_ours(folder), COMPARED, 0.5))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="outdir/against_bilby_calibration")
    sys.exit(main(parser.parse_args().folder))
