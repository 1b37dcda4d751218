"""A precessing injection in cogwheel, in zero noise, as a peer for ``against_cogwheel.py``.

    python benchmarks/cogwheel_precessing.py CONFIG FOLDER RESULT

Only the source is read from the config. cogwheel makes its own data, and nautilus, its usual
sampler, starts from the prior that is written out here. It is spared the search: it gets the true
binary as its reference, and a window in chirp mass whose part of the prior is added to its
evidence. The run resumes.

nautilus's bounds cut off the thin ends of a curved ridge, and with them part of the evidence. The
posterior is therefore taken from fresh draws of a wide proposal. That is fitted to its samples and
to those of bnspe's RESULT, so that it holds whatever either has found; the weights are cogwheel's
alone. The time is that of nautilus.
"""

import json
import logging
import sys
import time
import tomllib
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import h5py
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
from sklearn.linear_model import Ridge
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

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
#: The draws of importance sampling.
DRAWS = 24_000
#: The proposal follows this power of nautilus's posterior, and so is wider.
POWER = 0.8
#: It is a sum of so many Student's t.
TERMS = 16
#: Each has so many degrees of freedom.
FREEDOM = 10
#: It is fitted to so many points from nautilus, and as many from bnspe.
FITTED = 8000
#: By coordinate, those along which its ridge bends: the chirp mass's, then the effective spin's.
RIDGES = {0: [1, 2, 3, 9, 10], 2: [1, 3, 9, 10]}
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


def points_of(result: Path) -> np.ndarray:
    """Give the (n_samples, 11) points of a result's samples, by the inverse of `source_at`."""
    with h5py.File(result) as file:
        x = {name: file["posterior"][name][()] for name in KEPT}
    ratio, view = x["mass_ratio"], (1 + np.cos(x["theta_jn"])) / 2
    sizes = np.array([x["a_1"], x["a_2"]]) / MOST_SPIN
    aligned = sizes * np.cos([x["tilt_1"], x["tilt_2"]])
    weighted = aligned[0] + ratio * aligned[1]
    low, high = np.maximum(weighted - ratio, -1), np.minimum(weighted + ratio, 1)
    columns = [
        (x["chirp_mass"] - WINDOW[0]) / np.ptp(WINDOW),
        (ratio - LEAST_RATIO) / (1 - LEAST_RATIO),
        (weighted / (1 + ratio) + 1) / 2,
        (aligned[0] - low) / (high - low),
        *(1 - np.log(sizes) / np.log(np.abs(aligned))),
        x["phi_12"] / (2 * np.pi),
        (x["phi_jl"] / (2 * np.pi) - 0.5 * (view < 0.5)) % 1,
        view,
        *(x[name] / MOST_LAMBDA for name in ("lambda_1", "lambda_2")),
    ]
    return np.column_stack(columns)


def proposed(chosen: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Fit a proposal; give its draws in the cube, and the log of their number per volume."""
    # Subtracting a cubic of the other coordinates straightens a ridge, and keeps every volume.
    ridges, straight = {}, chosen.copy()
    for own, others in RIDGES.items():
        cubic = make_pipeline(StandardScaler(), PolynomialFeatures(3), Ridge())
        ridges[own] = cubic.fit(chosen[:, others], chosen[:, own])
        straight[:, own] -= ridges[own].predict(chosen[:, others])
    centre, spread = straight.mean(axis=0), straight.std(axis=0)
    fit = GaussianMixture(TERMS, reg_covar=1e-3, random_state=0).fit((straight - centre) / spread)
    sizes = np.round(count * (fit.weights_ + 1 / TERMS) / 2).astype(int)
    shapes = zip(fit.means_, fit.covariances_, sizes, strict=True)
    terms = [(stats.multivariate_t(x, shape, FREEDOM, seed=rng), n) for x, shape, n in shapes]
    draws = np.vstack([term.rvs(size) for term, size in terms])
    densities = [np.log(size / spread.prod()) + term.logpdf(draws) for term, size in terms]
    points = centre + spread * draws
    for own, others in reversed(RIDGES.items()):
        points[:, own] += ridges[own].predict(points[:, others])
    is_inside = np.all((points > 0) & (points < 1), axis=1)
    return points[is_inside], special.logsumexp(densities, axis=0)[is_inside]


def refined(
    log_posterior: Callable,
    others: np.ndarray,
    points: np.ndarray,
    log_weights: np.ndarray,
    values: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give new points, their weights whose sum is the evidence, and cogwheel's draws for each."""
    rng = np.random.default_rng(0)
    wide = np.where(np.isfinite(values), log_weights - (1 - POWER) * values, -np.inf)
    # The largest weights are levelled, so that no single point takes a term.
    chances = special.softmax(np.minimum(wide, np.sort(wide)[-100]))
    chosen = [rng.choice(points, FITTED, p=chances), rng.choice(others, FITTED)]
    points, log_densities = proposed(np.vstack(chosen), DRAWS, rng)
    values, *drawn = np.transpose([log_posterior(point) for point in points])
    return points, values - log_densities, np.transpose(drawn)


def effective_size(log_weights: np.ndarray) -> float:
    return float(1 / np.sum(special.softmax(log_weights) ** 2))


def main(config: Path, folder: Path, result: Path) -> None:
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
    if not (alone := folder / "nautilus.json").exists():
        figures = {
            "log_bayes_factor": sampler.log_z - np.log(TIMES),
            "effective_samples": sampler.n_eff,
            "seconds": None if is_resumed else time.process_time() - start,
        }
        alone.write_text(json.dumps(figures))
    points, log_weights, drawn = refined(log_posterior, points_of(result), *sampler.posterior())
    samples = pd.DataFrame([source_at(point)[0] for point in points])
    samples[list(DRAWN)], samples["weight"] = drawn, special.softmax(log_weights)
    samples[samples["weight"] > 0].to_csv(folder / "samples.csv")
    summary = {
        # cogwheel's prior on the time has a density of 1/s.
        "log_bayes_factor": special.logsumexp(log_weights) - np.log(TIMES),
        "effective_samples": effective_size(log_weights),
        "nautilus": json.loads(alone.read_text()),
    }
    (folder / "summary.json").write_text(json.dumps(summary))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
