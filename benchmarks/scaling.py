"""Measure a study's throughput with one and two workers, and the driver's memory as it goes.

    python benchmarks/scaling.py [INJECTIONS]

The default is 100 injections of the P-P study with two workers; one worker does the first tenth.
Throughput compares the same injections: the seconds that they took, and the fraction of the wall
time that the workers spent on injections.
"""

import argparse
import csv
import tempfile
import time
from pathlib import Path

import psutil

import bnspe

CONFIG = Path(__file__).parents[1] / "configs" / "pp.toml"


def study(count: int, workers: int) -> tuple[list[float], list[float], list[float]]:
    """Give each injection's seconds, and the time and the driver's memory as each one ends."""
    ends, memory = [], []

    def note(message: str) -> None:
        if "done" in message:
            ends.append(time.perf_counter())
            memory.append(psutil.Process().memory_info().rss / 1e6)

    with tempfile.TemporaryDirectory() as folder:
        config = bnspe.load_config(CONFIG, [f"injection.draw={count}"])
        bnspe.run(config, folder, workers=workers, progress=note)
        with Path(folder, "table.csv").open(encoding="utf-8") as file:
            return [float(row["seconds"]) for row in csv.DictReader(file)], ends, memory


def main(count: int) -> None:
    few = max(count // 10, 6)
    alone, ends, _ = study(few, 1)
    busy_alone = sum(alone) / (ends[-1] - ends[0])
    paired, ends, memory = study(count, 2)
    busy_paired = sum(paired) / (ends[-1] - ends[0])
    # The first rows also pay for imports and for loading the compiled code.
    slowdown = sum(paired[2:few]) / sum(alone[2:])
    print(f"Busy workers: {busy_alone:.2f} of 1 and {busy_paired:.2f} of 2, start-up included")
    print(f"The same injections take {slowdown:.2f} times as long beside another worker")
    print(f"Throughput of two workers over one fully busy one: {busy_paired / slowdown:.2f}")
    print(
        f"Driver memory: {memory[10]:.0f} MB after 10 injections, {memory[-1]:.0f} MB after {count}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("injections", nargs="?", type=int, default=100)
    main(parser.parse_args().injections)
