"""Tell whether two folders hold the same posteriors, within sampling noise.

    python benchmarks/same_posterior.py FOLDER OTHER

They are two runs, or two studies, of whose rows those in both are compared. Use it after a change
to the inference, with one folder from the code before. The exit status is 1 if any differ.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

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


class Differences(NamedTuple):
    """By name, each difference as a share of what noise reaches."""

    shares: dict[str, float]

    @property
    def beyond_noise(self) -> list[str]:
        return [name for name, share in self.shares.items() if share > 1]


def differences(first: Path, second: Path) -> Differences:
    summaries = [json.loads((each / "summary.json").read_text()) for each in (first, second)]
    noise = FURTHEST * np.sqrt(sum(1 / each["effective_samples"] for each in summaries))
    with h5py.File(first / "result.hdf5") as one, h5py.File(second / "result.hdf5") as other:
        shares = {
            name: stats.ks_2samp(one["posterior"][name], other["posterior"][name]).statistic / noise
            for name in (*INTRINSIC, *EXTRINSIC)
        }
    values, errors = np.transpose(
        [[each["evidence"][key] for key in ("log_bayes_factor", "error")] for each in summaries]
    )
    return Differences(shares | {"evidence": np.ptp(values) / np.hypot(*errors) / MOST_ERRORS})


def main(first: Path, second: Path) -> int:
    places = (path.parent.relative_to(first) for path in sorted(first.glob("**/result.hdf5")))
    found = {x: differences(first / x, second / x) for x in places if (second / x).is_dir()}
    for place, (shares,) in found.items():
        name = max(shares, key=shares.get)
        print(f"{place}: {name} differs most, by {shares[name]:.2f} of what noise reaches")
    return int(not found or any(each.beyond_noise for each in found.values()))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2])))
