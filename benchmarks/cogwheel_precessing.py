"""A precessing injection in cogwheel, in zero noise, as a peer for ``against_cogwheel.py``.

    python benchmarks/cogwheel_precessing.py CONFIG FOLDER

Only the source is read from the config. cogwheel makes its own data, and nautilus, its usual
sampler, starts from the prior that is written out here. It is spared the search: it gets the true
binary as its reference, and a window in chirp mass whose part of the prior is added to its
evidence. The run resumes.

nautilus's bounds cut off the thin ends of a curved ridge, and with them part of the evidence. The
posterior is therefore taken from adaptive importance sampling that starts at its samples. The time
is that of nautilus alone.
"""

import json
import logging
import sys
import time
import tomllib
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import lal
import lalsimulation
import nautilus
import numpy as np
import pandas as pd
from cogwheel import data, waveform
from cogwheel.likelihood import MarginalizedExtrinsicLikelihood
from cogwheel.likelihood.marginalization import LookupTable
from scipy import special, stats
from scipy.integrate import quad
from sklearn.mixture import GaussianMixture

APPROXIMANT = "IMRPhenomXP_NRTidalv3"
CURVES = {"H": "aLIGO_ZERO_DET_high_P_psd.txt", "V": "AdV_psd.txt"}
#: In Hz.
LOWEST, REFERENCE, NYQUIST = 23.0, 50.0, 2048.0
#: In s: the segment, and the width of the prior on the time.
DURATION, TIMES = 128, 0.2
#: In solar masses: the prior, and the part that is sampled.
CHIRP_MASSES, WINDOW = (1.18, 1.21), (1.1955, 1.2005)
LEAST_RATIO, MOST_SPIN, MOST_LAMBDA, FURTHEST = 0.25, 0.89, 5000.0, 200.0
#: In rad. Narrower bins than cogwheel's usual ones, which a loud sideband needs.
BIN_PHASE = 0.03
SAMPLES = 2000
#: The importance sampling has so many rounds, each with so many draws from a sum of Student's t.
ROUNDS, DRAWS, TERMS, FREEDOM = 4, 8000, 20, 10
ANGLES = "theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2"
#: What each sample records, by bilby's names; the last three are drawn by cogwheel.
KEPT = "chirp_mass", "mass_ratio", "lambda_1", "lambda_2", *ANGLES
DRAWN = {"luminosity_distance": "d_luminosity", "ra": "ra", "dec": "dec"}


class KnownNoise(MarginalizedExtrinsicLikelihood):
    """cogwheel rescales the spectrum by the data's variance, which zero noise lacks."""

    def compute_asd_drift(self, *_: object, **__: object) -> np.ndarray:
        return np.ones(len(self.event_data.detector_names))


def intrinsic(source: dict) -> dict:
    """Give cogwheel's parameters of a binary that has bilby's."""
    ratio = source["mass_ratio"]
    masses = source["chirp_mass"] * (1 + ratio) ** 0.2 / ratio**0.6 * np.array([1, ratio])
    spins = lalsimulation.SimInspiralTransformPrecessingNewInitialConditions(
        *(source[name] for name in ANGLES), *(masses * lal.MSUN_SI), REFERENCE, 0.0
    )
    names = "m1", "m2", "iota", "s1x_n", "s1y_n", "s1z", "s2x_n", "s2y_n", "s2z"
    tides = {"l1": source["lambda_1"], "l2": source["lambda_2"], "f_ref": REFERENCE}
    return dict(zip(names, [*masses, *spins], strict=True)) | tides


def likelihood_of(source: dict) -> KnownNoise:
    """Inject a source into zero noise."""
    folder = Path(find_spec("bilby").origin).parent / "gw" / "detector" / "noise_curves"
    frequencies = np.fft.rfftfreq(int(2 * NYQUIST * DURATION), 0.5 / NYQUIST)
    spectra = [np.interp(frequencies, *np.loadtxt(folder / CURVES[x]).T) for x in "HHV"]
    whitening = (frequencies >= LOWEST) / np.sqrt(spectra)
    strain = np.zeros(whitening.shape, dtype=complex)
    event = data.EventData(
        "injection", frequencies, strain, whitening, "HLV", source["geocent_time"], DURATION - 2
    )
    injected = intrinsic(source) | {name: source[name] for name in ("ra", "dec", "psi")}
    injected |= {"d_luminosity": source["luminosity_distance"], "phi_ref": source["phase"]}
    event.inject_signal(injected | {"t_geocenter": 0.0}, APPROXIMANT)
    # A reference without sidebands serves every sample alike.
    aligned = dict.fromkeys(("s1x_n", "s1y_n", "s2x_n", "s2y_n"), 0.0)
    return KnownNoise(
        event,
        waveform.WaveformGenerator.from_event_data(event, APPROXIMANT),
        event.injection["par_dic"] | aligned,
        pn_phase_tol=BIN_PHASE,
        t_range=(-0.035, 0.035),
        # It adds quadrature samples as it needs them, so fewer at first make poor fits cheaper.
        coherent_score={"lookup_table": LookupTable("euclidean", FURTHEST), "log2n_qmc": 9},
    )


def _ratio_density(ratio: float) -> float:
    return (1 + ratio) ** 0.4 / ratio**1.2


RATIO_NORM = quad(_ratio_density, LEAST_RATIO, 1)[0]


def source_at(point: np.ndarray) -> tuple[dict, float]:
    """Give the binary at a point of the unit cube, and the log of the prior's density there."""
    mass, ratio, effective, place, *planes, phi_12, phi_jl, view, lambda_1, lambda_2 = point
    mass, ratio = WINDOW[0] + np.ptp(WINDOW) * mass, LEAST_RATIO + (1 - LEAST_RATIO) * ratio
    density = 2 * mass * np.ptp(WINDOW) / (CHIRP_MASSES[1] ** 2 - CHIRP_MASSES[0] ** 2)
    density *= (1 - LEAST_RATIO) * _ratio_density(ratio) / RATIO_NORM

    # The effective spin is a coordinate, as the data fix it. Spins are in units of the largest.
    weighted = (2 * effective - 1) * (1 + ratio)
    low, high = max(weighted - ratio, -1), min(weighted + ratio, 1)
    first = low + (high - low) * place
    aligned = np.array([first, (weighted - first) / ratio])
    density *= 2 * (high - low) * (1 + ratio) / ratio * np.prod(-np.log(np.abs(aligned)) / 2)
    # At a given aligned part, an isotropic spin of uniform size is uniform in the size's log.
    sizes = np.abs(aligned) ** (1 - np.array(planes))
    theta_jn = np.arccos(2 * view - 1)
    phi_jl = (2 * np.pi * phi_jl + np.pi * (view < 0.5)) % (2 * np.pi)
    tilts, tides = np.arccos(aligned / sizes), MOST_LAMBDA * np.array([lambda_1, lambda_2])
    values = mass, ratio, *tides, theta_jn, phi_jl, *tilts, 2 * np.pi * phi_12, *MOST_SPIN * sizes
    return dict(zip(KEPT, values, strict=True)), float(np.log(density))


def refined(
    log_posterior: Callable, points: np.ndarray, log_weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give new points, their weights whose sum is the evidence, and cogwheel's draws for each.

    Each is weighted against the sum of all the rounds' proposals (Cornuet et al., arXiv:0907.1254).
    """
    rng, terms, drawn, values = np.random.default_rng(0), [], [], []
    for rounds in range(1, ROUNDS + 1):
        # The largest weights are levelled, so that no single point takes a term.
        levelled = np.minimum(log_weights, np.sort(log_weights)[-100])
        chosen = points[rng.choice(len(points), DRAWS, p=special.softmax(levelled))]
        centre, spread = chosen.mean(axis=0), chosen.std(axis=0)
        fit = GaussianMixture(TERMS, reg_covar=1e-4, random_state=0).fit((chosen - centre) / spread)
        for part, mean, shape in zip(fit.weights_, fit.means_, fit.covariances_, strict=True):
            term = stats.multivariate_t(mean, shape, FREEDOM, seed=rng)
            terms.append((count := round(DRAWS * part) + 2, term, centre, spread))
            new = centre + spread * term.rvs(count)
            drawn += [point for point in new if np.all((point > 0) & (point < 1))]
        values += [log_posterior(point) for point in drawn[len(values) :]]
        points = np.array(drawn)
        densities = [np.log(n / s.prod()) + t.logpdf((points - c) / s) for n, t, c, s in terms]
        log_weights = np.array(values)[:, 0] - special.logsumexp(densities, axis=0)
        print(rounds, special.logsumexp(log_weights), effective_size(log_weights), flush=True)
    return points, log_weights, np.array(values)[:, 1:]


def effective_size(log_weights: np.ndarray) -> float:
    return float(1 / np.sum(special.softmax(log_weights) ** 2))


def main(config: Path, folder: Path) -> None:
    start = time.process_time()
    logging.disable(logging.WARNING)
    waveform.APPROXIMANTS[APPROXIMANT] = waveform.Approximant(aligned_spins=False, tides=True)
    likelihood = likelihood_of(tomllib.loads(config.read_text())["injection"])

    def log_posterior(point: np.ndarray) -> tuple[float, ...]:
        source, log_prior = source_at(point)
        value, integrand = likelihood.lnlike_and_metadata(intrinsic(source))
        if not np.isfinite(value):
            return -np.inf, *np.full(len(DRAWN), np.nan)
        drawn = likelihood.get_blob(integrand)
        return value + log_prior, *(float(drawn[name]) for name in DRAWN.values())

    sampler = nautilus.Sampler(
        lambda point: point,
        log_posterior,
        n_dim=len(KEPT),
        n_live=1000,
        periodic=[6, 7],
        blobs_dtype=[(name, float) for name in DRAWN],
        seed=1,
        filepath=folder / "checkpoint.hdf5",
    )
    is_resumed = sampler.n_like > 0
    sampler.run(n_eff=SAMPLES, f_live=0.05, verbose=True)
    seconds = time.process_time() - start
    points, log_weights, drawn = refined(log_posterior, *sampler.posterior()[:2])
    samples = pd.DataFrame([source_at(point)[0] for point in points])
    samples[list(DRAWN)], samples["weight"] = drawn, special.softmax(log_weights)
    samples[samples["weight"] > 0].to_csv(folder / "samples.csv")
    summary = {
        # cogwheel's prior on the time has a density of 1/s.
        "log_bayes_factor": special.logsumexp(log_weights) - np.log(TIMES),
        "effective_samples": effective_size(log_weights),
        "nautilus": {
            "log_bayes_factor": sampler.log_z - np.log(TIMES),
            "effective_samples": sampler.n_eff,
            "seconds": None if is_resumed else seconds,
        },
    }
    (folder / "summary.json").write_text(json.dumps(summary))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
