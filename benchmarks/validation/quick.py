"""Set each quick case against its stored reference, and make those references.

A reference is a run of the release on the same data, or of this code with another sampler where
the release cannot run the case. Its samples and its evidence are weighted to the exact likelihood.
"""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from same_posterior import EXTRINSIC, FURTHEST, INTRINSIC, MOST_ERRORS
from scipy import special
from timing import ROOT, THIS_CHECKOUT, Program, release, run_into

from validation.cases import CASES, RELEASE

REFERENCES = Path(__file__).with_name("references.json")
FORMAT_VERSION = 1
#: A reference keeps each parameter's quantiles at these probabilities.
_PROBABILITIES = np.linspace(0.025, 0.975, 39)
#: So many of its samples are weighted.
_WEIGHTED = 1500


def run(
    name: str, folder: Path, *more: str, program: Program = THIS_CHECKOUT
) -> tuple[float, float, dict]:
    """Run a case on one core; a finished folder is reused."""
    case = CASES[name]
    config = ROOT / "configs" / f"{case.config}.toml"
    return run_into(folder, *case.settings, *more, config=config, program=program)


def _samples(folder: Path) -> pd.DataFrame:
    with h5py.File(folder / "result.hdf5") as file:
        return pd.DataFrame({name: column[()] for name, column in file["posterior"].items()})


def compare(name: str, folder: Path) -> dict:
    """Give the largest difference from the reference, as a fraction of what noise reaches."""
    _, _, summary = run(name, folder)
    reference, samples = json.loads(REFERENCES.read_text())["cases"][name], _samples(folder)
    noise = FURTHEST * np.sqrt(
        1 / summary["effective_samples"] + 1 / reference["effective_samples"]
    )
    differences = {
        parameter: np.abs(
            np.mean(samples[parameter].to_numpy()[:, None] <= x, axis=0) - _PROBABILITIES
        ).max()
        / noise
        for parameter, x in reference["quantiles"].items()
    }
    evidence = summary["evidence"]
    offset = evidence["log_bayes_factor"] - reference["log_bayes_factor"]
    differences["evidence"] = (
        abs(offset) / np.hypot(evidence["error"], reference["error"]) / MOST_ERRORS
    )
    worst = max(differences, key=differences.get)
    return {
        "passed": bool(differences[worst] < 1),
        "snr": summary["snr"]["matched_filter"],
        "steps": summary["method"].get("correction_steps", 0),
        "log_bayes_factor_offset": offset,
        "worst": worst,
        "difference": float(differences[worst]),
    }


def make_reference(name: str, folder: Path) -> dict:
    """Run a case for its reference, and weight that with the exact likelihood."""
    import bnspe
    from bnspe.data.observation import observe
    from bnspe.inference import exact
    from bnspe.inference.problem import Problem
    from bnspe.quiet import quiet_bilby

    if CASES[name].is_released:
        _, _, summary = run(name, folder, program=release(RELEASE))
    else:
        _, _, summary = run(name, folder, "sampler.name=importance", "sampler.samples=2500")
    samples = _samples(folder).iloc[:_WEIGHTED]
    with quiet_bilby():
        analysis = bnspe.load_config(folder / "config.toml").analyses[0].as_in(summary)
        problem = Problem.for_analysis(analysis, observe(analysis, {}).response)
        values = exact.log_likelihood_ratios(exact.exact_likelihood(problem), samples)
    log_weights = values - samples["log_likelihood"].to_numpy()
    weights, evidence = special.softmax(log_weights), summary["evidence"]
    # This code has taken the bins' mean error out of its evidence already, and the release has not.
    sampled = evidence["log_bayes_factor"] + (
        0 if CASES[name].is_released else summary["exactness"]["mean"]
    )
    names = [*INTRINSIC, *EXTRINSIC, *summary.get("new_parameters", ())]
    families = np.unique(samples["chirp_mass"], return_inverse=True)[1]
    return {
        "commit": summary.get("commit") or RELEASE,
        "effective_samples": min(
            1 / np.sum(np.bincount(families, weights) ** 2), summary["effective_samples"]
        ),
        "log_bayes_factor": sampled + special.logsumexp(log_weights) - np.log(len(weights)),
        "error": evidence["error"],
        "spread_of_log_weights": log_weights.std(),
        "quantiles": {
            x: np.quantile(
                samples[x], _PROBABILITIES, weights=weights, method="inverted_cdf"
            ).tolist()
            for x in names
            if samples[x].std() > 0
        },
    }


def store_reference(name: str, reference: dict) -> None:
    """Put one into the file, with a line for each case."""
    cases = json.loads(REFERENCES.read_text())["cases"] if REFERENCES.exists() else {}
    cases = {each: (cases | {name: reference}).get(each) for each in CASES}
    lines = ",\n".join(f"{json.dumps(each)}: {json.dumps(x)}" for each, x in cases.items() if x)
    REFERENCES.write_text(f'{{"format_version": {FORMAT_VERSION}, "cases": {{\n{lines}\n}}}}\n')
