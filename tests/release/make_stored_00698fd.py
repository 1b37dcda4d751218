"""Write what `stored_00698fd/` holds. Run it with that release, and never with later code:

git worktree add ../release 00698fd
PYTHONPATH=../release python tests/release/make_stored_00698fd.py
"""

import json
import os
import shutil
from pathlib import Path

import numpy as np

import bnspe

STORED = Path(__file__).resolve().parent / "stored_00698fd"
FOLDERS = "comparison", "population", "rotation"
#: Overrides of comparison.toml that between them reach what this release added to a digest.
VARIANTS = [
    [],
    ["data.calibration.H1=envelope.txt", "injection.calibration_error=true"],
    ["data.random_hole=0.1", "data.post_trigger_duration=3", "data.noise_curve=A+"],
    ["data.detectors=[ET_2L,CE40,A1]", "data.curve_holds_arm_length=true"],
    ["data.earth_rotation=false", "injection.earth_rotation=true"],
    [
        'data.sites.South={length=4,latitude=-34,longitude=145,xarm_azimuth=45,shape="triangle"}',
        "data.noise_curve=ET",
    ],
    ["priors.lambda_1=", "priors.lambda_2=", "priors.eos=stars.dat"],
    [
        "priors.mass_1=",
        "priors.mass_1_source=Uniform(1.3, 1.6)",
        "priors.mass_2=",
        "priors.mass_ratio=Uniform(0.7, 1)",
    ],
]
#: A narrow prior and band keep the ROQ bases small.
ROQ = [
    "waveform.approximant=TEOBResum",
    "data.minimum_frequency=250",
    "data.maximum_frequency=400",
    "data.sampling_frequency=1024",
    "priors.mass_1=Uniform(1.44, 1.46)",
    "priors.mass_2=Uniform(1.34, 1.36)",
    "priors.lambda_1=Uniform(400, 1000)",
    "priors.lambda_2=Uniform(400, 1000)",
]


def write_inputs():
    rng = np.random.default_rng(0)
    ratios, tides = rng.uniform(0.8, 1, 300), rng.uniform(0, 1, (2, 300))
    heavier = rng.normal(1.187, 0.001, 300) * (1 + ratios) ** 0.2 / ratios**0.6
    event = np.column_stack([heavier, heavier * ratios, *(tides * [[700], [1000]])])
    tables = {
        "event.csv": (event, "mass_1_source,mass_2_source,lambda_1,lambda_2"),
        "pulsar.csv": (rng.normal([1.4, 12, 1], [0.1, 1, 0.1], (300, 3)), "mass,radius,weight"),
    }
    for name, (table, heading) in tables.items():
        np.savetxt(STORED / name, table, "%.5g", ",", header=heading, comments="")
    eos, masses = bnspe.load_eos("MPA1"), np.linspace(1, 2.4, 15)
    stars = np.column_stack([eos.radius(masses), masses, eos.tidal_deformability(masses)])
    np.savetxt(STORED / "stars.dat", stars, "%.5g")
    rows = [[frequency, 1.01, 0.01, 0.95, -0.05, 1.07, 0.07] for frequency in (10, 100, 4096)]
    np.savetxt(STORED / "envelope.txt", rows, "%g")


def main():
    os.chdir(STORED.anchor)  # bilby writes the working folder into a result
    write_inputs()
    recorded = {"plans": {}}
    for name in FOLDERS:
        shutil.rmtree(STORED / name, ignore_errors=True)
        config = bnspe.load_config(STORED / f"{name}.toml")
        bnspe.run(config, STORED / name, workers=1)
        recorded["plans"][name] = bnspe.check(config)
    sky = bnspe.skymap(STORED / "rotation")
    bases = bnspe.build_roq(
        STORED / "comparison.toml", STORED / "roq.hdf5", overrides=ROQ, count=50, overwrite=True
    )
    recorded["skymap"] = sky | {name: Path(sky[name]).name for name in ("fits", "picture")}
    recorded["roq"] = bases | {"path": "roq.hdf5", "overrides": ROQ}
    recorded["digests"] = [
        [overrides, bnspe.load_config(STORED / "comparison.toml", overrides).runs[0].identity]
        for overrides in VARIANTS
    ]
    (STORED / "recorded.json").write_text(json.dumps(recorded, indent=1) + "\n")
    # These are large, and are made again where they are needed.
    (sampled,) = bnspe.load_config(STORED / "population.toml").eos.events
    large = ["**/*.pdf", "**/report.html", "*/models/*/*.png", "population/**/*.png"]
    large += ["**/used_psd_*", "rotation/*.png", f"*/eos/events/{sampled.digest}.hdf5"]
    for pattern in ("*/.lock", *large):
        for path in STORED.glob(pattern):
            path.unlink()


if __name__ == "__main__":
    main()
