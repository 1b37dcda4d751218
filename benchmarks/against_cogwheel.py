"""Compare a weakly and a strongly precessing injection with cogwheel, in zero noise.

    python benchmarks/against_cogwheel.py [FOLDER] [--anew]

Each side makes its own data, on one core. For the weak source cogwheel's side takes half an hour,
resumes, and is reused once done. For the strong one it takes twice that, so its result is stored,
and is made again only with --anew.
"""

import argparse
import json
import os
import shutil
import sys
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
from against_bilby import agree
from timing import cogwheel_environment, process, run_into

HERE = Path(__file__).parent
COMPARED = [
    *("chirp_mass", "mass_ratio", "chi_eff", "chi_p", "a_1", "tilt_1", "lambda_tilde"),
    *("theta_jn", "luminosity_distance", "ra", "dec"),
]
#: Its posterior of each parameter is kept as the quantiles at these probabilities.
PROBABILITIES = (np.arange(1000) + 0.5) / 1000
STORED = HERE / "validation" / "strongly_precessing.json"
FORMAT_VERSION = 1


def run_cogwheel(config: Path, folder: Path) -> dict:
    """Give its evidence, the quantiles of its posterior, and the figures of nautilus alone."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "summary.json").exists():
        run_into(folder / "guide", "data.noise=zero", config=config)
        arguments = config, folder, folder / "guide" / "result.hdf5"
        process([HERE / "cogwheel_precessing.py", *arguments], cogwheel_environment())
    summary = json.loads((folder / "summary.json").read_text())
    samples = pd.read_csv(folder / "samples.csv")
    samples = bilby.gw.conversion.generate_mass_parameters(
        bilby.gw.conversion.generate_component_masses(samples)
    )
    samples = bilby.gw.conversion.generate_tidal_parameters(samples)
    ratio, spins = samples["mass_ratio"], [samples[f"a_{n}"] for n in "12"]
    along, across = (
        [spins[n] * of(samples[f"tilt_{n + 1}"]) for n in (0, 1)] for of in (np.cos, np.sin)
    )
    samples["chi_eff"] = (along[0] + ratio * along[1]) / (1 + ratio)
    samples["chi_p"] = np.maximum(across[0], ratio * (4 * ratio + 3) / (4 + 3 * ratio) * across[1])
    how = {"weights": samples["weight"].to_numpy(), "method": "inverted_cdf"}
    quantiles = {name: np.quantile(samples[name], PROBABILITIES, **how) for name in COMPARED}
    return summary | {
        "format_version": FORMAT_VERSION,
        "quantiles": {name: [float(f"{x:.7g}") for x in own] for name, own in quantiles.items()},
    }


def compare(config: Path, reference: dict, folder: Path, *settings: str) -> bool:
    """Print and judge one source."""
    own, peer = folder / "bnspe", reference["nautilus"]
    theirs = bilby.result.Result(
        posterior=pd.DataFrame(reference["quantiles"]),
        log_bayes_factor=reference["log_bayes_factor"],
        log_evidence_err=reference["effective_samples"] ** -0.5,
    )
    shutil.rmtree(own, ignore_errors=True)  # a finished run would be reused
    summary = run_into(own, "data.noise=zero", *settings, config=config)[2]
    snr = summary["snr"]
    print(
        f"`{config.name}` has an SNR of {snr['injected']['network']:.1f}, and "
        f"{snr['injected_precession']:.1f} in its precession.\n"
    )
    ours = bilby.read_in_result(str(own / "result.hdf5"))
    sizes = round(reference["effective_samples"]), round(summary["effective_samples"])
    is_alike = agree(theirs, ours, COMPARED, 0.3, peer="cogwheel", sizes=sizes)
    print(
        f"These posteriors have {sizes[0]:,} and {sizes[1]:,} effective samples. nautilus alone "
        f"gives {peer['log_bayes_factor']:.2f}.\n"
    )
    return is_alike


def main(folder: Path, anew: bool) -> int:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    weak, strong = HERE / "precessing.toml", HERE / "strongly_precessing.toml"
    of_weak, of_strong = folder.resolve() / weak.stem, folder.resolve() / strong.stem
    if anew:
        STORED.write_text(json.dumps(run_cogwheel(strong, of_strong)) + "\n")
    reference = run_cogwheel(weak, of_weak)
    as_many = f"sampler.samples={reference['nautilus']['effective_samples']:.0f}"
    passed = [
        compare(weak, reference, of_weak, as_many),
        compare(strong, json.loads(STORED.read_text()), of_strong),
    ]
    return int(not all(passed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="outdir/against_cogwheel")
    parser.add_argument("--anew", action="store_true", help="run cogwheel on the strong source too")
    sys.exit(main(**vars(parser.parse_args())))
