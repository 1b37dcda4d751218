"""Write what `stored/` holds. Run it with the release that is to be fixed, never with later code:

git worktree add ../release 0707eba
PYTHONPATH=../release python tests/release/make_stored.py
"""

import contextlib
import json
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import bnspe
import surrogate
from surrogate.training.build import build
from surrogate.training.recipes import RECIPES

STORED = Path(__file__).resolve().parent / "stored"
#: Overrides of run.toml that between them reach every part of a config's digest.
VARIANTS = [
    [],
    ["data.noise=zero", "data.detectors=[H1,V1,ET]", "data.noise_curve.H1=O4", "data.duration=16"],
    ["data.asd.H1=asd.txt", "data.minimum_frequency={H1=80,L1=90}", "data.maximum_frequency=900"],
    ["waveform.approximant=model.hdf5", "waveform.reference_frequency=60"],
    ["injection.approximant=IMRPhenomPv2_NRTidal", "injection.a_1=0.25", "injection.phi_12=1"],
    ["injection.approximant=TEOBResumS", "injection.spin1z=-0.25", "injection.spin1x=0"],
    ["injection.theta_jn=", "injection.inclination=0.5", "injection.approximant=LAL:TaylorF2"],
    ["injection.luminosity_distance=", "injection.snr=20"],
    ["injection=", "data.trigger_time=1126259642"],
    ["injection=", "injection.draw=2", "injection.population.mass_1=Uniform(1.5, 1.6)"],
    ["priors.lambda_1=Uniform(0, 5000)", "priors.restrict_to_domain=true"],
    ["likelihood.name=multiband", "sampler.options.sample=unif"],
]


def stop_at(step):
    def progress(message):
        if message.startswith(step):
            raise KeyboardInterrupt

    return progress


def main():
    os.chdir(STORED.anchor)  # bilby writes the working folder into a result
    for folder in ("run", "stopped", "study"):
        shutil.rmtree(STORED / folder, ignore_errors=True)
    recipe = replace(RECIPES["TEOBResum"], training_size=128, time_terms=60, frequency_terms=45)
    with tempfile.TemporaryDirectory() as cache:
        build(recipe, STORED / "model.hdf5", Path(cache))
    run, study = bnspe.load_config(STORED / "run.toml"), bnspe.load_config(STORED / "study.toml")
    bnspe.run(run, STORED / "run")
    with contextlib.suppress(KeyboardInterrupt):
        bnspe.run(run, STORED / "stopped", progress=stop_at("Drawing the extrinsic"))
    with contextlib.suppress(KeyboardInterrupt):
        bnspe.run(study, STORED / "study", workers=1, progress=stop_at("2 of 4"))
    for lock in STORED.glob("*/.lock"):
        lock.unlink()

    frequencies, binary = [50.0, 200.0, 900.0], [1.45, 1.35, 600.0, 900.0, 0.0, 0.0]
    amplitude, phase = surrogate.load(STORED / "model.hdf5").spectra(frequencies, [binary])
    recorded = {
        "digests": [
            [
                overrides,
                [a.identity for a in bnspe.load_config(STORED / "run.toml", overrides).analyses],
            ]
            for overrides in VARIANTS
        ],
        "plan": bnspe.check(run),
        "model": {
            "frequencies": frequencies,
            "binary": binary,
            "amplitude": amplitude[0].tolist(),
            "phase": phase[0].tolist(),
        },
    }
    (STORED / "recorded.json").write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    main()
