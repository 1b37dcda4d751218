"""The paper's study in cogwheel, as a peer for ``release.py`` and ``speed.py``.

    python benchmarks/cogwheel_peer.py {warm,calls,run} {0,1} [SAMPLES]

The second argument turns on aligned spins in [-0.05, 0.05]. The source, band, noise curve and
sample count are ours; the waveform is IMRPhenomD_NRTidalv2. cogwheel starts from the injected
values and samples a narrow range of chirp mass, so it is spared the search that bnspe does.
"""

import json
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from typing import ClassVar

import numpy as np
from cogwheel import data, gw_prior, posterior, prior, sampling
from cogwheel.gw_prior import combined, mass, miscellaneous, tides
from cogwheel.likelihood import MarginalizedExtrinsicLikelihoodQAS
from cogwheel.likelihood.marginalization import LookupTableMarginalizedPhase22 as LookupTable

APPROXIMANT = "IMRPhenomD_NRTidalv2"
SOURCE = {
    **{"m1": 1.4, "m2": 1.4, "l1": 1286.0, "l2": 1286.0, "d_luminosity": 87.0, "iota": 0.2947},
    **{"psi": 2.659, "phi_ref": 1.3, "ra": 1.375, "dec": -1.2108, "t_geocenter": 0.0},
    **dict.fromkeys(("s1z", "s2z", "s1x_n", "s1y_n", "s2x_n", "s2y_n"), 0.0),
    "f_ref": 50.0,
}


class NoSpin(prior.FixedPrior):
    standard_par_dic: ClassVar = {"s1z": 0.0, "s2z": 0.0}


class LowSpin(prior.UniformPriorMixin, prior.IdentityTransformMixin, prior.Prior):
    range_dic: ClassVar = {"s1z": (-0.05, 0.05), "s2z": (-0.05, 0.05)}


_SHARED = [
    mass.UniformDetectorFrameMassesPrior,
    tides.UniformTidalDeformabilitiesBNSPrior,
    miscellaneous.FixedReferenceFrequencyPrior,
]


class Still(combined.RegisteredPriorMixin, gw_prior.CombinedPrior):
    default_likelihood_class = MarginalizedExtrinsicLikelihoodQAS
    prior_classes: ClassVar = [*_SHARED, NoSpin]


class Spinning(combined.RegisteredPriorMixin, gw_prior.CombinedPrior):
    default_likelihood_class = MarginalizedExtrinsicLikelihoodQAS
    prior_classes: ClassVar = [*_SHARED, LowSpin]


def build(spinning: bool) -> posterior.Posterior:
    curves = Path(find_spec("bilby").origin).parent / "gw" / "detector" / "noise_curves"
    curve = np.loadtxt(curves / "aLIGO_ZERO_DET_high_P_asd.txt").T
    event = data.EventData.gaussian_noise(
        "ms1b",
        duration=64,
        detector_names="HL",
        asd_funcs=[lambda frequencies: np.interp(frequencies, *curve)] * 2,
        tgps=1126259642.413,
        tcoarse=62,
        fmin=40.0,
        fmax=2048.0,
        seed=1,
    )
    event.inject_signal(SOURCE, APPROXIMANT)
    return posterior.Posterior.from_event(
        event,
        None,
        APPROXIMANT,
        Spinning if spinning else Still,
        prior_kwargs={"q_min": 0.5},
        likelihood_kwargs={"coherent_score": {"lookup_table": LookupTable("comoving", 100.0)}},
        ref_wf_finder_kwargs={"time_range": (-0.1, 0.1)},
    )


def seconds_per_call(problem: posterior.Posterior, count: int) -> float:
    """Time the marginalized likelihood near the peak, where a sampler spends its calls."""
    rng = np.random.default_rng(0)
    tidal = rng.uniform(1000, 1500, (count + 1, 2))
    scales = 1 + 2e-5 * rng.standard_normal(count + 1)
    points = [
        SOURCE | {"m1": 1.4001 * scale, "m2": 1.3999 * scale, "l1": l1, "l2": l2}
        for scale, (l1, l2) in zip(scales, tidal, strict=True)
    ]
    problem.likelihood.lnlike_and_metadata(points.pop())
    start = time.perf_counter()
    for point in points:
        problem.likelihood.lnlike_and_metadata(point)
    return (time.perf_counter() - start) / count


def main(task: str, spinning: bool, samples: int) -> dict:
    problem = build(spinning)
    if task != "run":
        return {"seconds": seconds_per_call(problem, 500 if task == "calls" else 2)}
    sampler = sampling.Nautilus(
        problem, {"n_live": 1000, "n_eff": samples, "seed": 1, "verbose": False}
    )
    with tempfile.TemporaryDirectory() as folder:
        sampler.run(folder)
        weights = sampler.load_samples()["weights"]
    return {"effective_samples": float(weights.sum() ** 2 / (weights**2).sum())}


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1], sys.argv[2] == "1", int((sys.argv[3:] or [2000])[0]))))
