"""Every pair of effects, against importance sampling of the exact likelihood.

One detector with arms of 100 km sees a source at a redshift of 0.5, so that its response, the
source's frame and the equation of state all matter. The prior is worked out here from its text.
"""

from itertools import combinations

import numpy as np
import pytest
import tomli_w
from astropy.cosmology import Planck15
from scipy import special, stats

import bnspe
from bnspe.data.observation import observe
from bnspe.inference import exact
from helpers import ROOT, envelope, problem_of, samples_of

pytestmark = pytest.mark.slow

TIME, OWN = 1126259642.413, ROOT / "configs" / "own_physics.py"
SITE = dict(length=100, latitude=46.5, longitude=-119.4, xarm_azimuth=126)
ANGLES = dict(ra=1.375, dec=-1.2108, psi=2.659, theta_jn=0.9)
#: Each sampled parameter's uniform range.
RANGES = {
    "chirp_mass": (1.7, 1.9),
    "lambda_1": (0, 3000),
    "luminosity_distance": (1500, 5000),
    "phase": (0, np.pi),
    "geocent_time": (TIME - 0.01, TIME + 0.01),
}
SOURCE_MASS = stats.truncnorm(-8, 8, 1.2, 0.006)
REDSHIFTS = np.linspace(0.2, 0.9, 2000)
EFFECTS = {
    "response": ["data.earth_rotation=true"],
    "calibration": ["data.calibration.X=e.txt", "injection.calibration_error=true"],
    "gap": [f"data.glitches.X=[[{TIME - 0.45}, {TIME - 0.35}]]"],
    "multibanding": ["data.duration=320"],
    "equation_of_state": ["priors.lambda_1=", "priors.lambda_2=", "priors.eos=MS1B"],
    "source_frame": [
        "priors.chirp_mass=",
        "priors.chirp_mass_source=TruncatedGaussian(1.2, 0.006, 1.152, 1.248)",
    ],
    "lal_model": ["waveform.approximant=IMRPhenomD_NRTidalv2"],
    "correction": [
        f"waveform.correction={OWN}:resonance",
        "priors.shift=Uniform(-2, 2)",
        "injection.shift=0.7",
    ],
    "source_model": [
        f"waveform.source_model={OWN}:with_third_harmonic",
        "injection.harmonic_scale=4",
        "priors.harmonic_scale=4",
    ],
    "higher_modes": ["waveform.higher_modes=true"],
    "precession": [
        *(f"{table}.{x}" for table in ("injection", "priors") for x in ("tilt_1=1.2", "phi_12=0")),
        *("injection.a_1=0.05", "priors.a_1=Uniform(0, 0.1)"),
        *("injection.phi_jl=2", "priors.phi_jl=Uniform(1, 3)"),
    ],
}
#: A source model brings its own modes and spins.
PAIRS = [
    pair
    for pair in combinations(EFFECTS, 2)
    if pair not in (("source_model", "higher_modes"), ("source_model", "precession"))
]
NEW_RANGES = {"shift": (-2, 2), "a_1": (0, 0.1), "phi_jl": (1, 3)}


def config_of(folder, effects, *others):
    content = {
        "seed": 28,
        "data": {
            **dict(detectors=["X"], sites={"X": SITE}, psd={"X": "psd.txt"}, earth_rotation=False),
            **dict(minimum_frequency=60, sampling_frequency=1024, curve_holds_arm_length=False),
        },
        "injection": {
            **dict(chirp_mass_source=1.2, mass_ratio=0.7, eos="MS1B", redshift=0.5, phase=1.5),
            **dict(geocent_time=TIME, **ANGLES),
        },
        "waveform": {"approximant": "TEOBResumS", "reference_frequency": 100},
        "priors": {name: f"Uniform({low!r}, {high!r})" for name, (low, high) in RANGES.items()}
        | dict(mass_ratio=0.7, lambda_2=3500, **ANGLES),
        "sampler": {"name": "importance", "samples": 1000},
    }
    (folder / "config.toml").write_text(tomli_w.dumps(content))
    np.savetxt(folder / "psd.txt", [[f, 4e-52] for f in np.geomspace(10, 2000, 400)])
    envelope(folder / "e.txt", 0.05, 0.05)
    settings = [line for effect in effects for line in EFFECTS[effect]]
    if {"lal_model", "precession"} <= set(effects):
        settings.append("waveform.approximant=IMRPhenomPv2_NRTidalv2")
    return bnspe.load_config(folder / "config.toml", [*settings, *others])


def log_prior(effects, values):
    ranges, total = RANGES | NEW_RANGES, 0.0
    for name, column in values.items():
        if name == "chirp_mass" and "source_frame" in effects:
            distances = Planck15.luminosity_distance(REDSHIFTS).value
            stretch = 1 + np.interp(values["luminosity_distance"], distances, REDSHIFTS)
            total += SOURCE_MASS.logpdf(column / stretch) - np.log(stretch)
        elif name in ranges:
            total += stats.uniform.logpdf(column, ranges[name][0], np.ptp(ranges[name]))
        else:
            total += stats.norm.logpdf(column, 0, 0.05)
    return total


@pytest.mark.parametrize("effects", PAIRS, ids="+".join)
def test_a_pair_of_effects_has_the_exact_posterior_and_evidence(tmp_path, effects):
    config = config_of(tmp_path, effects)
    outcome = bnspe.run(config, tmp_path / "run", workers=1)
    samples, summary, stated = (
        samples_of(outcome),
        outcome.summary,
        config.analyses[0].stated_priors,
    )
    names = [*RANGES, *(x for x in samples if "_amplitude_" in x or "_phase_" in x)]
    names += [x for x in NEW_RANGES if x in stated]
    names = [x for x in names if not (x == "lambda_1" and "equation_of_state" in effects)]
    middle, spread = samples[names].mean().to_numpy(), samples[names].std().to_numpy()
    # Wider than the run's posterior, so that it would show what that lacks.
    shape = np.corrcoef(samples[names].to_numpy().T) * (1 + 2.5 / len(names))
    proposal = stats.multivariate_t(np.zeros(len(names)), shape, df=20, seed=0)
    likelihood = exact.exact_likelihood(problem_of(config.analyses[0]))
    fixed = {name: x for name, x in exact.best_of(samples).items() if not name.startswith("mass_")}
    drawn, log_weights = np.empty((0, len(names))), np.empty(0)
    for _ in range(5):  # a curved posterior needs more draws
        more = proposal.rvs(1000)
        values = dict(zip(names, (middle + spread * more).T, strict=True))
        logs = log_prior(effects, values) - proposal.logpdf(more) + np.log(spread).sum()
        for row in np.flatnonzero(np.isfinite(logs)):
            own = fixed | {"mass_ratio": 0.7} | {name: values[name][row] for name in names}
            own |= {"chi_1": own["a_1"] * np.cos(own["tilt_1"])} if "a_1" in names else {}
            logs[row] += likelihood.log_likelihood_ratio(own)
        drawn, log_weights = np.vstack([drawn, more]), np.append(log_weights, logs)
        weights = special.softmax(log_weights)
        if (effective := 1 / np.sum(weights**2)) > 100:
            break
    assert effective > 100 and summary["effective_samples"] >= 1000
    evidence, error = summary["evidence"], np.sqrt(1 / effective + 1 / 1000)
    assert evidence["log_bayes_factor"] == pytest.approx(
        special.logsumexp(log_weights) - np.log(len(drawn)),
        abs=4 * np.hypot(evidence["error"], error),
    )
    assert weights @ drawn == pytest.approx(0, abs=4.5 * error)
    assert np.sqrt(weights @ drawn**2) == pytest.approx(1, abs=4.5 * error)


@pytest.mark.parametrize("effect", [name for name in EFFECTS if name != "multibanding"])
def test_each_effect_matters_there(tmp_path, effect):
    """Leaving it out moves ln L at the truth by more than 1, or else the prior or the tides."""
    analysis, plain = (
        config_of(tmp_path, x, "data.noise=zero", "data.duration=64").analyses[0]
        for x in ([effect], [])
    )
    truth = analysis.injection.parameters
    if effect == "source_frame":
        near = {
            "chirp_mass": 1.8,
            "luminosity_distance": truth["luminosity_distance"] * np.array([1, 1.05]),
        }
        assert np.ptp(log_prior([effect], near)) > 1
    elif effect == "equation_of_state":
        equation = bnspe.load_eos("MS1B")
        assert equation.tidal_deformability(truth["mass_2"]) < truth["lambda_2"] / 5
    else:
        with_it, without = (observe(x, {}).interferometers[0] for x in (analysis, plain))
        change = with_it.frequency_domain_strain - without.frequency_domain_strain
        assert without.optimal_snr_squared(change).real > 2
