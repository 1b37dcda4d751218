"""The equation of state from GW170817: from LIGO-Virgo's samples, and from our run of the strain.

    python benchmarks/gw170817_eos.py FOLDER [OUTDIR]

FOLDER holds what gw170817.py needs, and Parametrized-EoS_maxmass_posterior_samples.dat. The exit
status is 1 if the samples miss LIGO-Virgo's radii by 0.15 km, or their pressure by 10%.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from gw170817 import local_files
from timing import ROOT

import bnspe

KEYS = ("lower", "median", "upper")
#: At twice saturation, in dyn/cm², from arXiv:1805.11581.
PUBLISHED_PRESSURE = np.array([1.8e34, 3.5e34, 6.2e34])


def from_samples(folder: Path) -> list[str]:
    samples = folder.resolve() / "low_spin_PhenomPNRT_posterior_samples.dat.gz"
    flat_in = ["mass_1", "mass_2", "lambda_1", "lambda_2"]
    event = f'{{samples="{samples}", flat_in={flat_in}, redshift=0.0099, label="GW170817"}}'
    return ["data=", "waveform=", "priors=", "eos.redshift=", f"eos.events=[{event}]"]


def main(folder: Path, outdir: Path) -> int:
    theirs = np.loadtxt(folder / "Parametrized-EoS_maxmass_posterior_samples.dat")[:, 4:]
    published = np.quantile(theirs, [0.05, 0.5, 0.95], axis=0).T
    print("LIGO-Virgo", *published.round(2), PUBLISHED_PRESSURE)
    for name, settings in (("strain", local_files(folder)), ("samples", from_samples(folder))):
        config = bnspe.load_config(ROOT / "configs" / "gw170817_eos.toml", settings)
        summary = bnspe.run(config, outdir / name).summary
        summary = summary.get("eos", summary)
        radii = np.array([[summary["events"][0][f"radius_{n}"][key] for key in KEYS] for n in "12"])
        pressure = np.array([summary["parameters"]["pressure_2_saturation"][key] for key in KEYS])
        print(name, *radii.round(2), pressure, summary["likelihood_error"], *summary["warnings"])
    is_close = np.abs(radii - published).max() < 0.15
    return int(not (is_close and np.allclose(pressure, PUBLISHED_PRESSURE, rtol=0.1)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("outdir", nargs="?", type=Path, default="outdir/gw170817_eos")
    arguments = parser.parse_args()
    sys.exit(main(arguments.folder, arguments.outdir))
