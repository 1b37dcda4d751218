"""Compare a source model of two modes, through the correction, with bilby alone from the prior.

    python benchmarks/against_bilby_source_model.py [FOLDER]

The case is small, two detectors and 4 s of zero noise. The second mode has an SNR of several, a
parameter of its own, and decides the inclination and the phase. bilby makes its own data, and
samples its exact likelihood from the whole prior. That resumes, and is reused once done.
"""

import argparse
import runpy
import shutil
import sys
from pathlib import Path

import bilby
import numpy as np
import tomli_w
from against_bilby import agree, run_dynesty
from bilby.core.prior import PowerLaw, Sine, Uniform

EXAMPLES = Path(__file__).resolve().parents[1] / "configs" / "own_physics.py"
TIME, BAND, REFERENCE = 1126259642.413, (150.0, 512.0), 200.0
FIXED = dict(mass_2=1.1, lambda_1=100.0, ra=1.375, dec=-1.2108, psi=2.659)
SOURCE = FIXED | dict(
    mass_1=2.0,
    lambda_2=1500.0,
    luminosity_distance=36.0,
    theta_jn=0.9,
    phase=1.3,
    geocent_time=TIME,
    harmonic_scale=5.0,
)
PRIORS = {
    "mass_1": Uniform(1.994, 2.006),
    "lambda_2": Uniform(0, 5000),
    "luminosity_distance": PowerLaw(2, 10, 60),
    "theta_jn": Sine(),
    "phase": Uniform(0, 2 * np.pi, boundary="periodic"),
    "geocent_time": Uniform(TIME - 0.002, TIME + 0.002),
    "harmonic_scale": Uniform(0, 10),
}
#: The most by which the two ln B may differ.
EVIDENCE = 0.3


def run_bilby(folder: Path) -> bilby.result.Result:
    generator = bilby.gw.WaveformGenerator(
        duration=4,
        sampling_frequency=1024,
        frequency_domain_source_model=runpy.run_path(EXAMPLES)["with_third_harmonic"],
        parameter_conversion=bilby.gw.conversion.identity_map_conversion,
        waveform_arguments={"minimum_frequency": BAND[0], "reference_frequency": REFERENCE},
    )
    detectors = bilby.gw.detector.InterferometerList(["H1", "L1"])
    for detector in detectors:
        detector.minimum_frequency, detector.maximum_frequency = BAND
        detector.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
            psd_file="aLIGO_ZERO_DET_high_P_psd.txt"
        )
    detectors.set_strain_data_from_zero_noise(1024, 4, TIME - 3.5)
    detectors.inject_signal(waveform_generator=generator, parameters=SOURCE, raise_error=False)
    likelihood = bilby.gw.GravitationalWaveTransient(detectors, generator)
    priors = bilby.core.prior.PriorDict(FIXED | PRIORS)
    result = run_dynesty(likelihood, priors, folder, naccept=12, save=False)
    result.meta_data = {}  # it would name a function that cannot be imported
    result.save_to_file(extension="hdf5")
    return result


def run_ours(folder: Path) -> bilby.result.Result:
    import bnspe

    config = {
        "data": {"noise": "zero", "minimum_frequency": BAND[0], "sampling_frequency": 1024},
        "injection": SOURCE,
        "waveform": {
            "approximant": "TEOBResumS",
            "reference_frequency": REFERENCE,
            "source_model": f"{EXAMPLES}:with_third_harmonic",
        },
        "priors": FIXED | {name: repr(prior) for name, prior in PRIORS.items()},
        "sampler": {"samples": 5000},
    }
    (folder / "config.toml").write_text(tomli_w.dumps(config))
    shutil.rmtree(folder / "bnspe", ignore_errors=True)  # a finished run would be reused
    bnspe.run(bnspe.load_config(folder / "config.toml"), folder / "bnspe", workers=1)
    return bilby.read_in_result(str(folder / "bnspe" / "result.hdf5"))


def main(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    done = folder / "bilby_result.hdf5"
    theirs = bilby.read_in_result(str(done)) if done.exists() else run_bilby(folder)
    return int(not agree(theirs, run_ours(folder), PRIORS, EVIDENCE))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="outdir/against_bilby_source_model")
    sys.exit(main(parser.parse_args().folder))
