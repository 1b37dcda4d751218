"""Time other kinds of work beside their peers, on one core.

    python benchmarks/speed.py [--only PARTS] [--core N]

The parts are waveforms, calls, runs, models and calibration, with commas between.
"""

import argparse
import os
import time

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

import lal
import lalsimulation
import numpy as np
from timing import PAPER, cogwheel, heading, per_call, row, tidal_options, whole_run

import bnspe
import surrogate
from bnspe.data.observation import observe
from bnspe.quiet import quiet_bilby

SPINS = [
    "waveform.approximant=TEOBResumS",
    "priors.chi_1=Uniform(-0.05, 0.05)",
    "priors.chi_2=Uniform(-0.05, 0.05)",
]
#: For runs that only fill the compile caches.
SHORT = ["sampler.samples=50", "sampler.nlive=50"]


def waveforms() -> None:
    options, sun, far = tidal_options(), lal.MSUN_SI, 1e8 * lal.PC_SI
    grid, still = np.arange(2048 * 64 + 1) / 64, (0, 0, 0, 0, 0, 0)
    view = (far, 0.3, 1.3, 0, 0, 0)
    peer = per_call(
        lambda m: lalsimulation.SimInspiralChooseFDWaveform(
            m * sun, 1.3 * sun, *still, *view, 1 / 64, 30, 2048, 50, options, lalsimulation.TaylorF2
        ),
        10,
    )
    rest = (1.3, 100.0, *still, 0.3, 1.3, 400.0, 700.0)
    own = per_call(
        lambda m: surrogate.binary_neutron_star(grid, m, *rest, minimum_frequency=30), 10
    )
    times = f"{own * 1e3:.2f} ms", f"TaylorF2 {peer * 1e3:.1f} ms"
    row("TEOBResum, 64 s grid from 30 Hz", *times, f"{own / peer:.2f}")

    options = tidal_options()  # TaylorF2 wrote into the first
    model, start = surrogate.load(), time.perf_counter()
    lalsimulation.SimInspiralChooseTDWaveform(
        1.45 * sun, 1.3 * sun, *still, *view, 1 / 4096, 10, 10, options, lalsimulation.TEOBResumS
    )
    peer = time.perf_counter() - start
    own = per_call(lambda m: model.time_domain(m, 1.3, 400, 700, 100, 0.3, 1.3, 10, 4096), 3, 3)
    times = f"{own * 1e3:.0f} ms", f"LAL TEOBResumS {peer:.1f} s"
    row("Time domain from 10 Hz", *times, f"{peer / own:.0f} times faster")


def calls() -> None:
    with quiet_bilby():
        (analysis,) = bnspe.load_config(PAPER).analyses
        interferometers = observe(analysis, {}).interferometers
    likelihood, truth = (
        bnspe.MarginalizedLikelihood(interferometers, analysis.priors),
        analysis.injection.parameters,
    )
    own = per_call(
        lambda x: likelihood.log_likelihood_ratio(
            truth | {"mass_1": 1.4 + 3e-4 * (x - 1.45), "lambda_1": 600 * x}
        ),
        500,
    )
    peer = cogwheel("calls", 0)[1]["seconds"]
    times = f"{own * 1e6:.0f} µs", f"cogwheel {peer * 1e3:.1f} ms"
    row("One marginalized likelihood", *times, f"{peer / own:.0f} times faster")


def runs() -> None:
    whole_run("data.minimum_frequency=10", *SHORT)  # compiles the finer filter
    base, _, _ = whole_run()
    for work, overrides in (
        ("With spins in [-0.05, 0.05]", SPINS),
        ("From 20 Hz", ["data.minimum_frequency=20"]),
        ("From 10 Hz", ["data.minimum_frequency=10"]),
        ("Ten times the duration", ["data.duration=640"]),
    ):
        own, memory, _ = whole_run(*overrides)
        row(work, f"{own:.1f} s, {memory:.2f} GB", "the paper's study", f"{own / base:.2f}")


def models() -> None:
    base, _, _ = whole_run(*SPINS)
    for name in ("IMRPhenomXAS_NRTidalv3", "IMRPhenomD_NRTidalv2", "TaylorF2"):
        own, memory, _ = whole_run(*SPINS, f"waveform.approximant={name}")
        times = f"{own:.1f} s, {memory:.2f} GB", "with TEOBResumS"
        row(f"With spins and {name}", *times, f"{own / base:.2f}")


def calibration() -> None:
    names = ("H1", "L1", "V1")
    envelopes = [f"data.calibration.{name}=../injections/envelope.csv" for name in names]
    for snr, count in ((9, 2), (30, 2), (100, 2), (300, 3)):
        same = [f"data.detectors=[{','.join(names[:count])}]", "injection.luminosity_distance="]
        same += [f"injection.snr={snr}", "priors.luminosity_distance=PowerLaw(2, 1, 400)"]
        calibrated = [*same, *envelopes[:count], "injection.calibration_error=true"]
        whole_run(*calibrated, *SHORT)  # each SNR may need code that is not compiled yet
        base, _, _ = whole_run(*same)
        own, memory, _ = whole_run(*calibrated)
        times = f"{own:.1f} s, {memory:.2f} GB", f"without {base:.1f} s"
        work = f"Calibration of 10% and 10°, {count} detectors, SNR {snr}"
        row(work, *times, f"{own / base:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="waveforms,calls,runs,models,calibration")
    parser.add_argument("--core", type=int, default=min(os.sched_getaffinity(0)))
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {arguments.core})
    whole_run("injection.luminosity_distance=400", "sampler.samples=50")  # these fill the caches
    whole_run("waveform.approximant=TaylorF2", *SHORT)
    parts = {"waveforms": waveforms, "calls": calls, "runs": runs}
    parts |= {"models": models, "calibration": calibration}
    heading("Work", "bnspe", "Peer", "Ratio")
    for name in arguments.only.split(","):
        parts[name]()


if __name__ == "__main__":
    main()
