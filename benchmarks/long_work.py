"""Time the work that takes hours beside the last release, and two runs beside cogwheel.

    python benchmarks/long_work.py [OUTDIR] [--only PARTS]

The parts are paper, faint, forecast, cogwheel and thousand, with commas between. The last has two
cores and the others one; keep the machine idle. A part that has ended is kept in OUTDIR, and is not
timed again. One that was stopped starts anew, but for the last, which goes on. The exit status is 1
if a target is missed.
"""

import argparse
import csv
import json
import os
import shutil
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

import numpy as np
from against_cogwheel import run_cogwheel
from timing import (
    ROOT,
    THIS_CHECKOUT,
    Program,
    cogwheel,
    eos_of_runs,
    heading,
    process,
    release,
    resumed,
    row,
    run_into,
    whole_run,
)
from validation.cases import RELEASE as LAST_RELEASE

HERE = Path(__file__).resolve().parent
FAINT_TAIL = ROOT / "configs" / "pp_four_detectors.toml"
FORECAST, THOUSAND = (ROOT / "configs" / f"{x}.toml" for x in ("et_ce_forecast", "thousand_events"))
#: The effective samples at which the paper's study is set beside cogwheel.
MANY_SAMPLES = 9000
#: The events of a catalogue for a cluster, over those that are timed.
PROJECTED = 10


class Line(NamedTuple):
    """A row of the table."""

    work: str
    ours: str
    peer: str
    ratio: str
    target: str
    is_met: bool


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 200 else f"{seconds / 60:.1f} min"


def gain(work: str, ours: float, released: float, least: float) -> Line:
    cells = duration(ours), f"the release {duration(released)}"
    ratio = f"{released / ours:.2f} times as fast"
    return Line(work, *cells, ratio, f"{least:g}", bool(released / ours >= least))


def at_most(work: str, ours: float, peer: str, seconds: float, most: float) -> Line:
    cells = duration(ours), f"{peer} {duration(seconds)}", f"{ours / seconds:.1f} times as long"
    return Line(work, *cells, f"{most:g} at most", bool(ours / seconds <= most))


def memory(work: str, ours: float, most: float, peer: str = "") -> Line:
    return Line(work, f"{ours:.2f} GB", peer, "", f"under {most:g} GB", ours < most)


@cache
def programs() -> tuple[Program, Program]:
    """Give this checkout and the release, with their compile caches filled."""
    both, quick = (THIS_CHECKOUT, release(LAST_RELEASE)), "sampler.samples=100"
    for program in both:
        whole_run(quick, program=program)
        whole_run(quick, "injection.snr=6", config=HERE / "everyday.toml", program=program)
        whole_run(quick, "sampler.nlive=200", "injection.draw=4", config=FORECAST, program=program)
    return both


def paper(_folder: Path) -> Iterator[Line]:
    seconds = [[whole_run(program=each)[0] for each in programs()] for _ in range(7)]
    yield gain("The paper's study, whole process", *np.median(seconds, axis=0), 1.25)


def faint(folder: Path) -> Iterator[Line]:
    ours, released = (
        run_into(folder / str(side), config=FAINT_TAIL, program=program)
        for side, program in enumerate(programs())
    )
    if ours[2]["failures"]:
        raise RuntimeError(ours[2]["failures"])
    with (folder / "0" / "table.csv").open(newline="") as file:
        seconds = [float(each["seconds"]) for each in csv.DictReader(file)]
    yield gain(f"The 100 injections of `{FAINT_TAIL.stem}`", ours[0], released[0], 2.5)
    yield at_most("Its slowest row", max(seconds), "its median", float(np.median(seconds)), 15)
    yield memory("Its largest process", ours[1], 1.5, f"the release {released[1]:.2f} GB")


def forecast(folder: Path) -> Iterator[Line]:
    further, stages = [], []
    for side, program in enumerate(programs()):
        runs = folder / str(side) / "runs"
        run_into(runs, "eos=", config=FORECAST, program=program)
        ends = [path.stat().st_mtime for path in runs.glob("*/summary.json")]
        further.append(np.ptp(ends) / (len(ends) - 1))
        command = ["-m", "bnspe", "run", eos_of_runs(FORECAST, runs), "--workers=1"]
        stages.append(process([*command, "--outdir", runs.parent], program)[0])
    yield gain(f"Each further detection of `{FORECAST.stem}`", *further, 1.5)
    yield gain("The `[eos]` stage on its 100 events", *stages, 4)


def beside_cogwheel(work: str, ours: tuple, seconds: float, samples: float, least: float) -> Line:
    cells = (
        f"{duration(ours[0])} for {ours[2]['effective_samples']:,.0f}",
        f"cogwheel {duration(seconds)} for {samples:,.0f}",
    )
    ratio = seconds / ours[0]
    return Line(work, *cells, f"{ratio:.0f} times as fast", f"{least:g}", ratio >= least)


def of_cogwheel(folder: Path) -> Iterator[Line]:
    cogwheel("warm", 0)
    seconds, printed = cogwheel("run", 0, MANY_SAMPLES)
    samples = printed["effective_samples"]
    runs = sorted(
        (whole_run(f"sampler.samples={samples:.0f}") for _ in range(3)), key=lambda x: x[0]
    )
    yield beside_cogwheel("The paper's study, by effective samples", runs[1], seconds, samples, 80)
    peer = run_cogwheel(config := HERE / "precessing.toml", folder)["nautilus"]
    settings = "data.noise=zero", f"sampler.samples={peer['effective_samples']:.0f}"
    ours = whole_run(*settings, config=config)
    of_peer = peer["seconds"], peer["effective_samples"]
    yield beside_cogwheel("A precessing source, by effective samples", ours, *of_peer, 10)


def thousand(folder: Path) -> Iterator[Line]:
    def on_two_cores(config: Path, name: str, program: Program, *options: str) -> tuple:
        command = ["-m", "bnspe", "run", config, "--workers=2", "--outdir", folder / name, *options]
        step = f"{name}-runs" if "--set=eos=" in options else name
        return resumed(command, folder / f"{step}.json", program)

    folder.mkdir(exist_ok=True)
    ours, last = programs()
    whole_run("injection.draw=1", "eos=", "sampler.samples=100", config=THOUSAND)  # it compiles
    runs, of_runs = on_two_cores(THOUSAND, "all", ours, "--set=eos=")
    stage, peak = on_two_cores(THOUSAND, "all", ours)
    for run in sorted((folder / "all").glob("0*_*"))[:100]:
        if not (copy := folder / "first" / run.name).exists():
            shutil.copytree(run, copy, copy_function=os.link)
    first, of_first = on_two_cores(THOUSAND, "first", ours, "--set=injection.draw=100")
    released = on_two_cores(FORECAST, "released", last)[0]
    eos = json.loads((folder / "all" / "eos" / "summary.json").read_text())
    size = sum(path.stat().st_size for path in (folder / "all").rglob("*")) / 1e9
    work, peer = f"`{THOUSAND.stem}` on two cores", f"the release's `{FORECAST.stem}`"
    yield at_most(work, runs + stage, peer, released, 6)
    yield at_most("Its `[eos]` stage", stage, "on its first 100", first, 12)
    yield memory(
        "Its largest process", max(peak, of_runs), 4, f"on its first 100 {of_first:.2f} GB"
    )
    yield Line("Its folder", f"{size:.2f} GB", "", "", "", True)
    error, radius = eos["likelihood_error"]["spread"], eos["parameters"]["radius_1_4"]
    yield Line("Its summed error of ln L", f"{error:.2f}", "", "", "under 0.3", error < 0.3)
    interval = f"{radius['median']:.2f} [{radius['lower']:.2f}, {radius['upper']:.2f}] km"
    holds = radius["lower"] <= radius["truth"] <= radius["upper"]
    yield Line("Its R(1.4)", interval, f"the truth {radius['truth']:.2f} km", "", "holds it", holds)
    # From 100 to 1,000 events, and on: the stage's time as a power, and the memory on a line.
    hours = 2 * (PROJECTED * runs + stage * max(stage / first, PROJECTED)) / 3600
    most = peak + PROJECTED * max(peak - of_first, 0)
    projection = f"{hours:.0f} core-hours, {most:.1f} GB, and {PROJECTED * size:.0f} GB on disk"
    yield Line("10,000 such events, projected", projection, "", "", "", True)


PARTS = {
    "paper": paper,
    "faint": faint,
    "forecast": forecast,
    "cogwheel": of_cogwheel,
    "thousand": thousand,
}


def main(outdir: Path, names: list[str]) -> int:
    cores, passed = sorted(os.sched_getaffinity(0)), True
    outdir.mkdir(parents=True, exist_ok=True)
    heading("Work", "bnspe", "Peer", "Ratio", "Target")
    for name in names:
        if not (kept := outdir / f"{name}.json").exists():
            if name != "thousand":
                shutil.rmtree(outdir / name, ignore_errors=True)  # half a part has no time
            os.sched_setaffinity(0, cores[: 1 + (name == "thousand")])
            kept.write_text(json.dumps(list(PARTS[name](outdir / name))))
        for *cells, target, is_met in json.loads(kept.read_text()):
            row(*cells, target + ", missed" * (not is_met))
            passed &= is_met
    return int(not passed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outdir", nargs="?", type=Path, default="outdir/long_work")
    parser.add_argument("--only", default=",".join(PARTS))
    arguments = parser.parse_args()
    sys.exit(main(arguments.outdir.resolve(), arguments.only.split(",")))
