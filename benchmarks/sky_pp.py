"""A P-P test of the sky maps of a finished study, by ligo.skymap's ``crossmatch``.

    bnspe run configs/pp_et.toml && python benchmarks/sky_pp.py outdir/pp_et

It needs the ecosystem extra, and keeps each map in its run's folder. The exit status is 1 if the
searched probabilities, in area or in volume, have a p-value below 0.01.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from astropy.coordinates import SkyCoord
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch
from scipy import stats
from timing import heading, row

import bnspe


def searched(folder: Path) -> tuple[float, float, float]:
    """Give the probabilities in area and in volume, and the map's 90% area over the summary's."""
    summary = json.loads((folder / "summary.json").read_text())
    truth = (summary["parameters"][name]["truth"] for name in ("ra", "dec", "luminosity_distance"))
    if not (path := folder / "skymap.fits").exists():
        bnspe.skymap(folder)
    place = SkyCoord(*truth, unit="rad,rad,Mpc")
    found = crossmatch(read_sky_map(path, moc=True), place, contours=[0.9])
    return (
        found.searched_prob,
        found.searched_prob_vol,
        found.contour_areas[0] / summary["sky_area"],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    runs = sorted(parser.parse_args().study.glob("[0-9]*_*"))
    *levels, ratios = np.transpose([*map(searched, runs)])
    p_values = [stats.kstest(each, "uniform").pvalue for each in levels]
    heading("Searched probability", "p-value", "Injections within the 90% region")
    for name, own, p_value in zip(("area", "volume"), levels, p_values, strict=True):
        row(f"In {name}", f"{p_value:.2f}", str(np.sum(own < 0.9)))
    low, high = np.quantile(ratios, [0.05, 0.95])
    print(f"\nNine in ten maps have {low:.2f} to {high:.2f} times the summary's area.")
    sys.exit(int(min(p_values) < 0.01))
