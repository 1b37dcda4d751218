"""Several models on the same data: how they differ, and their average by evidence.

The models have equal prior odds. The average is stored as any run is, around the models' own runs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnspe import streams
from bnspe.config.plan import Analysis, Comparison
from bnspe.errors import RunError
from bnspe.files import to_json
from bnspe.inference import diagnostics, weights
from bnspe.physics.parameters import BINARY
from bnspe.physics.prior import new_parameters
from bnspe.quiet import quiet_bilby
from bnspe.results import folder, plots, result_file, run_plots, tides
from bnspe.results.figures import rendered
from bnspe.results.sky.area import sky_area
from bnspe.results.stored_priors import Stored, stored_priors
from bnspe.results.summary import parameters_of

#: Of the summary's "comparison", and of the folder of the models' runs.
FORMAT_VERSION = 1
#: Their spread is given. Time and phase have none, as each model has its own origin for them.
COMPARED = (*tides.TIDES, "chirp_mass", "mass_ratio", "chi_eff", "luminosity_distance")


@dataclass(frozen=True)
class _Finished:
    """One model's run, as its folder holds it."""

    analysis: Analysis
    place: str
    summary: dict[str, Any]
    samples: pd.DataFrame
    truths: dict[str, float]

    @classmethod
    def read(cls, outdir: Path, place: Path, analysis: Analysis) -> "_Finished":
        summary = folder.finished(place, analysis)
        if summary is None:
            raise RunError(f"{place}: its files vanished; run the same command again")
        result = result_file.read(place)
        relative = place.relative_to(outdir).as_posix()
        return cls(analysis, relative, summary, result.posterior, result.injection_parameters or {})

    @property
    def name(self) -> str:
        return self.analysis.waveform.name


def combine(outdir: Path, comparison: Comparison) -> dict[str, bytes]:
    """Give the files of a comparison's folder, from its models' finished runs."""
    with quiet_bilby():
        runs = [_Finished.read(outdir, *item) for item in folder.analyses_in(outdir, comparison)]
        fractions = weights.normalized(_evidences(runs, "log_bayes_factor"))
        best = runs[int(fractions.argmax())]
        average = _mixed(
            runs, fractions, np.random.default_rng([comparison.seed, streams.MODEL_AVERAGE])
        )
        stored = stored_priors(best.analysis, average, best.truths)
        summary = _summary(comparison, runs, fractions, stored)
        spectra = result_file.spectra_in((outdir / best.place / "result.hdf5").read_bytes())
        labelled = [(run.name, run.samples) for run in runs]
        names = plots.corner_names(average, new_parameters(best.analysis.priors))
        files = {
            "config.toml": folder.config_text(comparison),
            "result.hdf5": result_file.encode(
                best.analysis, stored, summary, spectra, comparison.resolved
            ),
            "corner.png": rendered(plots.corner_plot(labelled, names, best.truths)),
            "tides.png": rendered(tides.overlay_plot(labelled, average, best.truths)),
            **run_plots.of_spins(best.analysis, average, best.truths),
            "summary.json": to_json(summary),
        }
    of_noise = (outdir / best.place / name for name in folder.NOISE_PLOTS)
    return files | {path.name: path.read_bytes() for path in of_noise if path.exists()}


def _evidences(runs: Sequence[_Finished], key: str) -> NDArray:
    return np.array([run.summary["evidence"][key] for run in runs], dtype=float)


def _mixed(runs: Sequence[_Finished], fractions: NDArray, rng: np.random.Generator) -> pd.DataFrame:
    """Take each model's fraction of the rows, none of them twice, and shuffle them."""
    rows = min(len(run.samples) for run in runs)
    with np.errstate(divide="ignore"):
        counts = np.bincount(weights.resample(np.log(fractions), rows, rng), minlength=len(runs))
    parts = [
        run.samples.iloc[:count].assign(waveform_approximant=run.analysis.waveform.approximant)
        for run, count in zip(runs, counts, strict=True)
    ]
    return pd.concat(parts).iloc[rng.permutation(rows)].reset_index(drop=True)


def _summary(
    comparison: Comparison, runs: Sequence[_Finished], fractions: NDArray, stored: Stored
) -> dict[str, Any]:
    """Take the summary of the most probable model, and replace what the average changes."""
    best, average = runs[int(fractions.argmax())], stored.samples
    log_bayes_factor = weights.log_mean(_evidences(runs, "log_bayes_factor"))
    return best.summary | {
        "config_digest": comparison.identity,
        "waveform": [run.analysis.waveform.approximant for run in runs],
        "parameters": parameters_of(best.analysis, stored)[0],
        "evidence": best.summary["evidence"]
        | {
            "log_bayes_factor": log_bayes_factor,
            "log_evidence": log_bayes_factor + best.summary["evidence"]["log_noise_evidence"],
            "error": float(np.linalg.norm(fractions * _evidences(runs, "error"))),
        },
        "sky_area": sky_area(average["ra"].to_numpy(), average["dec"].to_numpy()),
        "samples": len(average),
        "effective_samples": weights.distinct_size(average[list(BINARY)].to_numpy()),
        "exactness": max((run.summary["exactness"] for run in runs), key=lambda x: x["spread"]),
        "warnings": _warnings({run.name: run.summary["warnings"] for run in runs})
        + diagnostics.comparison_warnings([run.summary["data"]["detectors"] for run in runs]),
        "seconds": sum(run.summary["seconds"] for run in runs),
        "comparison": {
            "format_version": FORMAT_VERSION,
            "best": best.name,
            "models": {
                run.name: _standing(run, best, float(fraction))
                for run, fraction in zip(runs, fractions, strict=True)
            },
            "spread": {name: _spread([run.samples[name] for run in runs]) for name in COMPARED},
        },
    }


def _standing(run: _Finished, best: _Finished, fraction: float) -> dict[str, Any]:
    own, top = _evidences([run, best], "log_bayes_factor")
    return {
        "folder": run.place,
        "weight": fraction,
        "log_bayes_factor_to_best": float(own - top),
        "error": 0.0 if run is best else float(np.hypot(*_evidences([run, best], "error"))),
        **{name: run.summary["parameters"][name] for name in tides.TIDES},
    }


def _spread(columns: Sequence[pd.Series]) -> float | None:
    """Give the range of the medians over the mean standard deviation, or None for a fixed value."""
    if not all(map(plots.varies, columns)):
        return None
    return float(np.ptp([x.median() for x in columns]) / np.mean([x.std() for x in columns]))


def _warnings(by_model: Mapping[str, list[str]]) -> list[str]:
    """Give a warning once if all the models have it, and otherwise under each one's name."""
    lines = [
        line if all(line in other for other in by_model.values()) else f"{name}: {line}"
        for name, own in by_model.items()
        for line in own
    ]
    return list(dict.fromkeys(lines))
