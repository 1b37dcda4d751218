"""Time signals from 5 Hz on one core, in turns with the paper's study at the first release.

    python benchmarks/next_detectors.py [REPEATS]

It needs a git clone and an idle machine. The exit status is 1 if a target is missed.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import PAPER, RELEASE, heading, release, row, run_into

#: By config: the most times as long as the paper's study, and the most GB.
TARGETS = {"et": (3, 1.5), "gw170817_et_ce": (15, 2)}


def main(repeats: int, scratch: Path) -> int:
    released = release()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    run_into(scratch / "warm-release", program=released)  # these two fill the compile caches
    run_into(scratch / "warm", config=PAPER.with_name("et.toml"))
    runs: dict[str, list] = {name: [] for name in (RELEASE, *TARGETS)}
    for repeat in range(repeats):
        for name, own in runs.items():
            how = {"program": released} if name == RELEASE else {"config": PAPER.with_stem(name)}
            own.append(run_into(scratch / f"{name}-{repeat}", **how))
    baseline, is_missed = np.median([run[0] for run in runs[RELEASE]]), False
    heading("Config", "SNR", "Time and memory", "Spread of ln L")
    for name, own in runs.items():
        seconds, memory = np.median([run[:2] for run in own], axis=0)
        summary, (most_times, most_memory) = own[0][2], TARGETS.get(name, (np.inf, np.inf))
        if name != RELEASE:
            snr, spread = summary["snr"]["injected"]["network"], summary["exactness"]["spread"]
            row(f"`{name}`", f"{snr:,.0f}", f"{seconds:.1f} s, {memory:.2f} GB", f"{spread:.3f}")
        is_missed |= seconds > most_times * baseline or memory > most_memory
    return int(is_missed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repeats", nargs="?", type=int, default=3)
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(parser.parse_args().repeats, Path(folder)))
