"""Analyse GW170817 and compare it with the LIGO-Virgo posterior.

    python benchmarks/gw170817.py FOLDER [OUTDIR]

FOLDER holds GWOSC's three 32 s HDF5 files, low_spin_PhenomPNRT_posterior_samples.dat.gz, and each
detector's published spectrum and envelope, as in H1_ASD.txt.gz and H1_CalEnv.txt.
"""

import argparse
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
from scipy.stats import gaussian_kde

import bnspe
from bnspe.physics import parameters
from bnspe.results.figures import rendered
from bnspe.results.plots import corner_plot

CONFIG = Path(__file__).parents[1] / "configs" / "gw170817.toml"
NGC_4993 = {"ra": 3.44616, "dec": -0.40808}
NAMES = ["chirp_mass", "mass_ratio", "lambda_tilde", "luminosity_distance"]


def published(folder: Path) -> pd.DataFrame:
    table = pd.read_csv(folder / "low_spin_PhenomPNRT_posterior_samples.dat.gz", sep=r"\s+")
    stars = ["m1_detector_frame_Msun", "m2_detector_frame_Msun", "lambda1", "lambda2"]
    intrinsic_samples = np.pad(table[stars].to_numpy(), ((0, 0), (0, 2)))
    samples = pd.DataFrame(parameters.describe(parameters.heavier_first(intrinsic_samples)))
    return samples.assign(luminosity_distance=table["luminosity_distance_Mpc"])


def local_files(folder: Path) -> list[str]:
    """Give the settings that take the strain, the spectra and the envelopes from the folder."""
    files = ["data.event="]
    for path in sorted(folder.resolve().glob("*.hdf5")):
        name = path.name[2:4]
        files += [f"data.strain.{name}={path}", f"data.asd.{name}={path.parent / name}_ASD.txt.gz"]
        files += [f"data.calibration.{name}={path.parent / name}_CalEnv.txt"]
    return files


def main(folder: Path, outdir: Path) -> None:
    fixed = [f"priors.{name}={value}" for name, value in NGC_4993.items()]
    posteriors = {"LIGO-Virgo": published(folder)}
    for label, extra in (("free sky", []), ("fixed sky", fixed)):
        config = bnspe.load_config(CONFIG, [*local_files(folder), *extra])
        outcome = bnspe.run(config, outdir / label.split()[0])
        summary = outcome.summary
        print(label, summary["snr"], summary["exactness"], *summary["warnings"], sep="\n")
        for name, detector in summary["data"]["detectors"].items():
            print(name, detector["inpainted"], detector["residual"])
        result = bilby.read_in_result(str(outcome.outdir / "result.hdf5"))
        posteriors[f"bnspe, {label}"] = result.posterior
    for label, samples in posteriors.items():
        print(label, samples[NAMES].quantile([0.5, 0.05, 0.95]).T, sep="\n")

    free = posteriors["bnspe, free sky"]
    sky = np.array([free["ra"], np.sin(free["dec"])])
    density = gaussian_kde(sky)
    level = np.mean(density(sky) > density([NGC_4993["ra"], np.sin(NGC_4993["dec"])]))
    print(f"NGC 4993 lies on the {level:.0%} contour of the sky")
    (outdir / "gw170817.png").write_bytes(
        rendered(corner_plot(list(posteriors.items())[:2], NAMES, {}))
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("outdir", nargs="?", type=Path, default="outdir/gw170817")
    arguments = parser.parse_args()
    main(arguments.folder, arguments.outdir)
