"""Time the stellar solver beside LAL's, and the equation of state beside the runs that feed it.

    python benchmarks/eos_speed.py [OUTDIR]

Everything runs on one core, which takes 16 minutes; keep the machine idle. OUTDIR must be new. The
exit status is 1 if a target is missed, or if the catalogue misses its radius.
"""

import argparse
import json
import os
import sys
import timeit
from pathlib import Path

import numpy as np
from timing import ROOT, heading, process, row, run_into

from bnspe.physics.stars.matter import Matter
from bnspe.physics.stars.named import lal_family, lal_table
from bnspe.physics.stars.sequence import Stars

EVENTS, REPEATS = 100, 3
FORECAST = ROOT / "configs" / "eos_forecast.toml"


def solvers() -> float:
    """Give the seconds of our whole curve of SLY, from its table."""
    table = lal_table("SLY")
    ours = min(timeit.repeat(lambda: Stars.of(Matter.interpolated(*table), 0.2), number=20)) / 20
    theirs = min(timeit.repeat(lambda: lal_family.__wrapped__("SLY"), number=1))
    times = f"{1e3 * ours:.2f} ms", f"LAL's solver {1e3 * theirs:.0f} ms"
    row("A whole curve of stars", *times, f"{ours / theirs:.3f}")
    return ours


def inference(result: Path, outdir: Path, masses: str) -> tuple[float, float, dict]:
    """Give the seconds, memory and summary of the spectral model on a finished folder."""
    config = outdir.with_suffix(".toml")
    settings = f'[eos]\nheaviest_star = 1.97\nmasses = "{masses}"\n'
    config.write_text(f"{settings}[[eos.events]]\nresult = {json.dumps(str(result))}\n")
    seconds, memory, _ = process(["-m", "bnspe", "run", config, "--workers=1", "--outdir", outdir])
    return seconds, memory, json.loads((outdir / "eos" / "summary.json").read_text())


def main(outdir: Path) -> int:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    outdir.mkdir(parents=True)
    heading("Work", "bnspe", "Peer", "Ratio")
    curve, papers, ones = solvers(), [], []
    for repeat in range(1 + REPEATS):  # the first fills the compile caches
        papers.append(run_into(paper := outdir / f"paper-{repeat}")[0])
        ones.append(inference(paper, outdir / f"one-{repeat}", "Uniform(1, 1.9)")[:2])
    paper, (one, one_memory) = np.median(papers[1:]), np.median(ones[1:], axis=0)
    times = f"{one:.1f} s, {one_memory:.2f} GB", "The paper's study"
    row("The inference from one event", *times, f"{one / paper:.1f}")

    settings = ["--set=eos=", f"--set=injection.draw={EVENTS}", "--workers=1"]
    settings.append("--set=data.noise_curve=A+")
    runs = process(["-m", "bnspe", "run", FORECAST, *settings, "--outdir", outdir / "runs"])[0]
    many, memory, summary = inference(outdir / "runs", outdir / "many", "Uniform(1.1, 1.9)")
    times = f"{many:.0f} s, {memory:.2f} GB", f"Their own runs {runs:.0f} s"
    row(f"From {EVENTS} events", *times, f"{many / runs:.2f}")
    radius, error = summary["parameters"]["radius_1_4"], summary["likelihood_error"]
    print(
        f"\nThose events give R(1.4) = {radius['median']:.2f} [{radius['lower']:.2f}, "
        f"{radius['upper']:.2f}] km, where the truth is {radius['truth']:.2f}, and their summed "
        f"error of ln L is {error['spread']:.2f}."
    )
    is_fast = curve < 1e-3 and one <= 3 * paper and many <= runs / 4 and max(memory, one_memory) < 2
    is_right = radius["lower"] < radius["truth"] < radius["upper"] and error["spread"] < 0.3
    return int(not (is_fast and is_right))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outdir", nargs="?", type=Path, default="outdir/eos_speed")
    sys.exit(main(parser.parse_args().outdir.resolve()))
