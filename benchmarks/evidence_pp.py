"""Test the evidence: over data that are noise alone, the mean Bayes factor B is 1 for any prior.

    python benchmarks/evidence_pp.py [OUTDIR] [--workers N]

It resumes. The priors are that of configs/pp.toml in three detectors, with faint signals, and with
narrow masses and times, so that the Bayes factors scatter.

Under the further prior no signal could be told from noise, and the plain mean converges. Under the
nearer one, a part of the mean lies in noise that mimics a clear signal, which is too rare to be
drawn. Data with a signal from the prior are B times as likely as noise, so they reach that part:
the mean of B over noise is that of B / (1 + B) over noise, plus the same over those injections.
The exit status is 1 if either mean is three standard errors from 1.
"""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import ROOT, heading, row

import bnspe
from bnspe.config.plan import Analysis
from bnspe.pipeline import analyse
from bnspe.results import folder
from bnspe.study import engine

SEED, DATA_SETS, MOST_ERRORS = 14_000, 200, 3
TIME = 1126259642
CONFIG = ROOT / "configs" / "pp.toml"
SETTINGS = [
    "data.detectors=[H1,L1,V1]",
    "data.minimum_frequency=60",
    "priors.mass_1=Uniform(1.39, 1.41)",
    "priors.mass_2=Uniform(1.39, 1.41)",
    f"priors.geocent_time=Uniform({TIME - 0.02}, {TIME + 0.02})",
    "sampler.samples=500",
]
FURTHER = "priors.luminosity_distance=UniformComovingVolume(1000, 1400)"
NEARER = "priors.luminosity_distance=UniformComovingVolume(500, 700)"


def of_noise(distances: str) -> list[Analysis]:
    settings = ["injection=", f"data.trigger_time={TIME}", *SETTINGS, distances]
    seeds = range(SEED, SEED + DATA_SETS)
    return [bnspe.load_config(CONFIG, [*settings, f"seed={n}"]).analyses[0] for n in seeds]


def of_injections(distances: str) -> Sequence[Analysis]:
    own = [distances, f"injection.draw={DATA_SETS}", f"seed={SEED + DATA_SETS}"]
    return bnspe.load_config(CONFIG, [*SETTINGS, *own]).analyses


def bayes_factors(client: Any, analyses: Sequence[Analysis], outdir: Path) -> np.ndarray:
    places = [outdir / str(row) for row in range(len(analyses))]
    tasks = (
        (index, partial(analyse, analysis, {}, with_plots=False))
        for index, analysis in enumerate(analyses)
        if folder.finished(places[index], analysis) is None
    )
    for index, files in engine.execute(client, tasks):
        if isinstance(files, str):
            raise RuntimeError(f"{places[index]}: {files}")
        folder.store(places[index], files)
    summaries = map(folder.finished, places, analyses)
    return np.exp([each["evidence"]["log_bayes_factor"] for each in summaries])


def is_one(prior: str, estimate: str, *terms: np.ndarray) -> bool:
    """Print the sum of some means, and tell whether it is 1."""
    mean = sum(each.mean() for each in terms)
    error = np.sqrt(sum(each.var(ddof=1) / len(each) for each in terms))
    row(prior, estimate, f"{mean:.3f} ± {error:.3f}")
    return abs(mean - 1) <= MOST_ERRORS * error


def main(outdir: Path, workers: int) -> int:
    with engine.connect(None, workers) as client:
        noise = bayes_factors(client, of_noise(NEARER), outdir / "nearer")
        signals = bayes_factors(client, of_injections(NEARER), outdir / "injections")
        further = bayes_factors(client, of_noise(FURTHER), outdir / "further")
    heading("Distances", "Estimate of the mean", "Result")
    passed = is_one("Further", "The plain mean over noise", further)
    estimate = "The mean of B / (1 + B) over noise, plus that over injections from the prior"
    passed &= is_one("Nearer", estimate, *(b / (1 + b) for b in (noise, signals)))
    print(
        f"\nUnder the nearer prior the plain mean is {noise.mean():.2f}, and "
        f"{np.mean(signals > noise.max()):.0%} of the injections have a larger B than any noise."
    )
    return int(not passed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("outdir", type=Path, nargs="?", default=Path("outdir/evidence_pp"))
    parser.add_argument("--workers", type=int, default=2)
    sys.exit(main(**vars(parser.parse_args())))
