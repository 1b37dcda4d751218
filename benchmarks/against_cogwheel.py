"""Compare a weakly and a strongly precessing injection with cogwheel, in zero noise.

    python benchmarks/against_cogwheel.py [FOLDER]

Each side makes its own data, on one core. cogwheel's takes about an hour for each source, resumes,
and is reused once done. For the weak one, both are timed at equal effective samples.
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
#: cogwheel must take at least so many times as long.
LEAST_RATIO = 10
#: Its weighted samples become so many equal ones, which adds next to no noise.
ROWS = 30_000


def run_cogwheel(config: Path, folder: Path) -> tuple[bilby.result.Result, dict]:
    """Give its result in bilby's terms, and the figures of nautilus alone."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "summary.json").exists():
        run_into(folder / "guide", "data.noise=zero", config=config)
        arguments = config, folder, folder / "guide" / "result.hdf5"
        process([HERE / "cogwheel_precessing.py", *arguments], cogwheel_environment())
    summary = json.loads((folder / "summary.json").read_text())
    samples = pd.read_csv(folder / "samples.csv")
    samples = samples.sample(ROWS, replace=True, weights="weight", random_state=0)
    samples = bilby.gw.conversion.generate_mass_parameters(
        bilby.gw.conversion.generate_component_masses(samples.reset_index(drop=True))
    )
    samples = bilby.gw.conversion.generate_tidal_parameters(samples)
    ratio, spins = samples["mass_ratio"], [samples[f"a_{n}"] for n in "12"]
    along, across = (
        [spins[n] * of(samples[f"tilt_{n + 1}"]) for n in (0, 1)] for of in (np.cos, np.sin)
    )
    samples["chi_eff"] = (along[0] + ratio * along[1]) / (1 + ratio)
    samples["chi_p"] = np.maximum(across[0], ratio * (4 * ratio + 3) / (4 + 3 * ratio) * across[1])
    result = bilby.result.Result(
        posterior=samples,
        log_bayes_factor=summary["log_bayes_factor"],
        log_evidence_err=summary["effective_samples"] ** -0.5,
    )
    return result, summary["nautilus"]


def compare(name: str, folder: Path, is_timed: bool) -> bool:
    """Print and judge one source."""
    config, own = HERE / f"{name}.toml", folder / name / "bnspe"
    theirs, peer = run_cogwheel(config, folder / name)
    shutil.rmtree(own, ignore_errors=True)  # a finished run would be reused
    count = [f"sampler.samples={peer['effective_samples']:.0f}"] if is_timed else []
    seconds, memory, summary = run_into(own, "data.noise=zero", *count, config=config)
    snr = summary["snr"]
    print(
        f"`{config.name}` has an SNR of {snr['injected']['network']:.1f}, and "
        f"{snr['injected_precession']:.1f} in its precession.\n"
    )
    ours = bilby.read_in_result(str(own / "result.hdf5"))
    sizes = round(theirs.log_evidence_err**-2), round(summary["effective_samples"])
    is_alike = agree(theirs, ours, COMPARED, 0.3, peer="cogwheel", sizes=sizes)
    print(
        f"These posteriors have {sizes[0]:,} and {sizes[1]:,} effective samples. nautilus alone "
        f"gives {peer['log_bayes_factor']:.2f}."
    )
    if not is_timed or peer["seconds"] is None:  # a resumed run has no time
        print()
        return is_alike and not is_timed
    ratio = peer["seconds"] / seconds
    print(
        f"cogwheel takes {peer['seconds']:,.0f} s for {peer['effective_samples']:,.0f} effective "
        f"samples. bnspe takes {seconds:.0f} s and {memory:.2f} GB for "
        f"{summary['effective_samples']:,.0f}, and is {ratio:.0f} times as fast.\n"
    )
    return is_alike and ratio >= LEAST_RATIO


def main(folder: Path) -> int:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    passed = [compare("precessing", folder, True), compare("strongly_precessing", folder, False)]
    return int(not all(passed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="outdir/against_cogwheel")
    sys.exit(main(parser.parse_args().folder.resolve()))
