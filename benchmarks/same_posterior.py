"""Tell whether two folders hold the same posteriors, within sampling noise.

    python benchmarks/same_posterior.py FOLDER OTHER

They are two runs, or two studies, of whose rows those in both are compared. Use it after a change
to the inference, with one folder from the code before. The exit status is 1 if any differ.
"""

import argparse
import json
import sys
from pathlib import Path

import h5py
import numpy as np
from scipy import stats

INTRINSIC = ("chirp_mass", "mass_ratio", "lambda_tilde", "delta_lambda_tilde", "chi_eff")
EXTRINSIC = ("luminosity_distance", "theta_jn", "ra", "dec", "geocent_time")
#: Two sets of n effective samples from one distribution lie this times the root of 2 / n apart, by
#: Kolmogorov and Smirnov's distance, in one case of 100,000; a study makes a hundred comparisons.
FURTHEST = 2.47
#: The most standard errors between two evidences.
MOST_ERRORS = 4.0


def distances(first: Path, second: Path) -> dict[str, float]:
    """Give the Kolmogorov-Smirnov distance of each parameter between two runs."""
    with h5py.File(first / "result.hdf5") as one, h5py.File(second / "result.hdf5") as other:
        return {
            name: stats.ks_2samp(one["posterior"][name], other["posterior"][name]).statistic
            for name in (*INTRINSIC, *EXTRINSIC)
        }


def differences(first: Path, second: Path) -> dict[str, float]:
    """Give each difference between two runs as a fraction of what noise reaches."""
    summaries = [json.loads((each / "summary.json").read_text()) for each in (first, second)]
    noise = FURTHEST * np.sqrt(sum(1 / each["effective_samples"] for each in summaries))
    fractions = {name: distance / noise for name, distance in distances(first, second).items()}
    values, errors = np.transpose(
        [[each["evidence"][key] for key in ("log_bayes_factor", "error")] for each in summaries]
    )
    return fractions | {"evidence": np.ptp(values) / np.hypot(*errors) / MOST_ERRORS}


def main(first: Path, second: Path) -> int:
    places = (path.parent.relative_to(first) for path in sorted(first.glob("**/result.hdf5")))
    found = {x: differences(first / x, second / x) for x in places if (second / x).is_dir()}
    for place, fractions in found.items():
        name = max(fractions, key=fractions.get)
        print(f"{place}: {name} differs most, by {fractions[name]:.2f} of what noise reaches")
    return int(not found or any(x > 1 for fractions in found.values() for x in fractions.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("other", type=Path)
    arguments = parser.parse_args()
    sys.exit(main(arguments.folder, arguments.other))
