"""Time everyday work beside the first release, on one core.

    python benchmarks/release.py [--only PARTS] [--core N]

The parts are paper, everyday, studies, hard, source and compiling, with commas between. It needs a
git clone, and installs the release in an environment of its own. The exit status is 1 if a target
is missed, or if the paper's posterior differs from the release's.
"""

import argparse
import os
import sys
import tempfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

import lal
import lalsimulation
import numpy as np
from same_posterior import differences, distances
from timing import (
    PAPER,
    THIS_CHECKOUT,
    Program,
    heading,
    per_call,
    release,
    row,
    run_into,
    tidal_options,
    whole_run,
)

import surrogate

PARTS = "paper,everyday,studies,hard,source,compiling"
EVERYDAY = Path(__file__).resolve().with_name("everyday.toml")
HIGH_SPINS = [f"priors.chi_{star}=Uniform(-0.5, 0.5)" for star in "12"]
#: The two releases draw other noise from one seed in long segments, so each row has several.
SEEDS = (1, 2, 3)
#: A study is timed from the end of its first injection to that of so many more, some faint.
FURTHER = 32
NOISE_ALONE = ["injection=", "data.trigger_time=1126259642.413", "data.noise_curve="]
HARD = {
    "Noise alone in three detectors": [*NOISE_ALONE, "data.detectors=[H1,L1,V1]"],
    "Noise alone in five detectors": [*NOISE_ALONE, "data.detectors=[H1,L1,V1,K1,A1]"],
    "A fixed time with a free sky": ["priors.geocent_time=1126259642.413"],
    "A fixed phase with a free sky": ["priors.phase=1.3"],
}
#: Two sets of 2,000 samples from one distribution lie further apart in one case of a thousand.
FURTHEST = 1.95 * np.sqrt(2 / 2000)
#: What bilby_pipe passes to the source model of a multiband likelihood, besides the frequencies.
KEYWORDS = {"reference_frequency": 50.0, "catch_waveform_errors": False, "mode_array": None}
KEYWORDS |= {f"pn_{kind}_order": -1 for kind in ("spin", "tidal", "phase")}
KEYWORDS |= {"pn_amplitude_order": 0}


@dataclass
class Table:
    """Prints each row when it is measured."""

    scratch: Path
    missed: list[str] = field(default_factory=list)

    def add(self, work: str, ours: str, peer: str, ratio: str, target: str, is_met: bool) -> None:
        row(work, ours, peer, ratio)
        if not is_met:
            self.missed.append(f"{work} ({target})")

    def gain(self, work: str, ours: float, released: float, least: float) -> float:
        cells = f"{ours:.1f} s", f"{released:.1f} s", f"{released / ours:.2f} times as fast"
        self.add(work, *cells, f"{least:g}", released / ours >= least)
        return released / ours

    @cached_property
    def programs(self) -> tuple[Program, Program]:
        """Give this checkout and the release, with their compile caches filled."""
        programs = THIS_CHECKOUT, release()
        for program in programs:
            whole_run("sampler.samples=50", program=program)
            whole_run(
                "injection.snr=5",
                "sampler.samples=50",
                "data.minimum_frequency=30",
                config=EVERYDAY,
                program=program,
            )
        return programs

    def in_turns(self, *overrides: str, config: Path = PAPER) -> list[float]:
        return [whole_run(*overrides, config=config, program=each)[0] for each in self.programs]

    def paper(self) -> None:
        ours, released = np.median([self.in_turns() for _ in range(5)], axis=0)
        self.gain("The paper's study", ours, released, 1.5)
        folders = self.scratch / "ours", self.scratch / "released"
        for folder, program in zip(folders, self.programs, strict=True):
            run_into(folder, program=program)
        self.missed += [f"the paper's {x}" for x, size in differences(*folders).items() if size > 1]
        distance = max(distances(*folders).values())
        work = "Its largest Kolmogorov-Smirnov distance"
        self.add(work, f"{distance:.3f}", "", "", f"{FURTHEST:.3f} at most", distance <= FURTHEST)

    def everyday(self) -> None:
        gains = []
        for snr in (9, 12, 20, 30):
            own = [f"injection.snr={snr}", *HIGH_SPINS * (snr == 30)]
            seconds = [self.in_turns(*own, f"seed={seed}", config=EVERYDAY) for seed in SEEDS]
            work = f"Everyday, SNR {snr}" + ", spins to 0.5" * (snr == 30)
            gains.append(self.gain(work, *np.exp(np.log(seconds).mean(axis=0)), 1.8))
        mean = np.exp(np.log(gains).mean())
        self.add("Their geometric mean", "", "", f"{mean:.2f} times as fast", "2.5", mean >= 2.5)

    def studies(self) -> None:
        for name in ("pp", "pp_spin"):
            seconds = []
            for program, own in zip(self.programs, ([], ["plot_each_run="]), strict=True):
                folder, config = self.scratch / f"{name}-{len(seconds)}", PAPER.with_stem(name)
                run_into(
                    folder, f"injection.draw={1 + FURTHER}", *own, config=config, program=program
                )
                seconds.append(
                    np.ptp([x.stat().st_mtime for x in folder.glob("*/summary.json")]) / FURTHER
                )
            self.gain(f"Each further injection of `{name}`", *seconds, 3)

    def hard(self) -> None:
        for work, overrides in HARD.items():
            before = whole_run()[0]
            ours, released = self.in_turns(*overrides)
            self.gain(work, ours, released, 4)
            cells = "", "the paper's study", f"{ours / before:.2f} times as long", "4 at most"
            self.add(f"{work}, beside a loud run", *cells, ours / before <= 4)

    def source(self) -> None:
        nodes, sequence = np.geomspace(30, 2048, 300), lal.CreateREAL8Sequence(300)
        sequence.data, sun = nodes, lal.MSUN_SI
        others = (
            1.3 * sun,
            *[0] * 6,
            50,
            1e8 * lal.PC_SI,
            0.3,
            tidal_options(),
            lalsimulation.TaylorF2,
            sequence,
        )

        def of_lal(mass: float) -> object:
            return lalsimulation.SimInspiralChooseFDWaveformSequence(1.3, mass * sun, *others)

        for name, spin in (("TEOBResum", 0.0), ("TEOBResumS", 0.03)):
            rest = (1.3, 100.0, spin, 0.0, 0.0, spin, 0.0, 0.0, 0.3, 1.3, 400.0, 700.0)
            keywords = KEYWORDS | {"frequencies": nodes, "waveform_approximant": name}

            def own(mass: float, rest: tuple = rest, keywords: dict = keywords) -> object:
                return surrogate.binary_neutron_star(nodes, mass, *rest, **keywords)

            ours, peer = np.median(
                [[per_call(x, 500) for x in (own, of_lal)] for _ in range(40)], axis=0
            )
            cells = (
                f"{ours * 1e6:.1f} µs",
                f"TaylorF2 {peer * 1e6:.1f} µs",
                f"{ours / peer:.2f} times as long",
            )
            self.add(f"{name} at 300 frequencies", *cells, "0.35 at most", ours / peer <= 0.35)

    def compiling(self) -> None:
        seconds = []
        for program in self.programs:
            with tempfile.TemporaryDirectory() as cache:
                cold, warm = (
                    whole_run(program=program, NUMBA_CACHE_DIR=cache)[0] for _ in range(2)
                )
            seconds.append(cold - warm)
        cells = (f"{each:.1f} s" for each in seconds)
        self.add("Compiling on the first run", *cells, "", "15 s at most", seconds[0] < 15)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=PARTS)
    parser.add_argument("--core", type=int, default=min(os.sched_getaffinity(0)))
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {arguments.core})
    heading("Work", "bnspe", "The first release, or another peer", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        table = Table(Path(folder))
        for name in arguments.only.split(","):
            getattr(table, name)()
    if table.missed:
        print("Missed:", "; ".join(table.missed), file=sys.stderr)
    return int(bool(table.missed))


if __name__ == "__main__":
    sys.exit(main())
