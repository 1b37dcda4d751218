"""Test the evidence: over data that are noise alone, the mean Bayes factor is 1 for any prior.

    python benchmarks/evidence_pp.py [OUTDIR] [--workers N]

It resumes. The prior is that of configs/pp.toml in three detectors, with signals so faint that a
few hundred data sets reach the noise peaks that hold the mean. Its masses and times are narrow, so
that the Bayes factors scatter. The exit status is 1 if the mean is three standard errors from 1.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
from timing import ROOT

import bnspe
from bnspe.pipeline import analyse
from bnspe.results import folder
from bnspe.study import engine

SEED, DATA_SETS, MOST_ERRORS = 14_000, 200, 3
TIME = 1126259642
SETTINGS = [
    "injection=",
    f"data.trigger_time={TIME}",
    "data.detectors=[H1,L1,V1]",
    "data.minimum_frequency=60",
    "priors.mass_1=Uniform(1.39, 1.41)",
    "priors.mass_2=Uniform(1.39, 1.41)",
    f"priors.geocent_time=Uniform({TIME - 0.02}, {TIME + 0.02})",
    "priors.luminosity_distance=UniformComovingVolume(500, 700)",
    "sampler.samples=500",
]


def main(outdir: Path, workers: int) -> int:
    path, seeds = ROOT / "configs" / "pp.toml", range(SEED, SEED + DATA_SETS)
    analyses = {n: bnspe.load_config(path, [*SETTINGS, f"seed={n}"]).analyses[0] for n in seeds}
    left = (n for n in seeds if folder.finished(outdir / str(n), analyses[n]) is None)
    tasks = ((n, partial(analyse, analyses[n], {}, with_plots=False)) for n in left)
    with engine.connect(None, workers) as client:
        for seed, files in engine.execute(client, tasks):
            if isinstance(files, str):
                raise RuntimeError(f"seed {seed}: {files}")
            folder.store(outdir / str(seed), files)
    summaries = [folder.finished(outdir / str(n), analyses[n]) for n in seeds]
    factors = np.exp([each["evidence"]["log_bayes_factor"] for each in summaries])
    mean, error = factors.mean(), factors.std(ddof=1) / np.sqrt(DATA_SETS)
    print(f"Mean of {DATA_SETS} Bayes factors: {mean:.3f} +/- {error:.3f}")
    print(f"They range from {factors.min():.2f} to {factors.max():.2f}")
    return int(abs(mean - 1) > MOST_ERRORS * error)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("outdir", type=Path, nargs="?", default=Path("outdir/evidence_pp"))
    parser.add_argument("--workers", type=int, default=2)
    sys.exit(main(**vars(parser.parse_args())))
