"""The inference of the equation of state from end to end: events, posterior, results."""

import itertools
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bnspe import streams
from bnspe.config import digest
from bnspe.config.eos_plan import EosPlan
from bnspe.config.plan import Config
from bnspe.data.strain import StrainFiles
from bnspe.eos.catalogue import Catalogue
from bnspe.eos.events.stored import Loader, gather
from bnspe.eos.likelihood import Hypothesis
from bnspe.eos.posterior import Posterior, infer
from bnspe.eos.results import bands, budget, folder, plots, report, result_file
from bnspe.eos.results.samples import draw_samples
from bnspe.eos.results.summary import summarize, true_values
from bnspe.eos.results.truth import injected_eos
from bnspe.eos.sampling import prior_draws
from bnspe.eos.workers import Workers
from bnspe.errors import RunError
from bnspe.files import to_json
from bnspe.inference import batches
from bnspe.physics.stars.equation import EquationOfState
from bnspe.quiet import quiet_bilby

#: Hypotheses behind each band of the plots.
_BAND_DRAWS = 600
#: Keeps the results' random numbers apart from those of the sampler's runs.
_RESULTS = 2**31


def require_ours(config: Config, outdir: Path, overwrite: bool) -> None:
    """Refuse, before any run is made, an ``outdir/eos`` that other settings wrote."""
    if config.eos is not None and not overwrite:
        folder.require_settings(outdir / folder.NAME, config.eos)


def run_eos(
    config: Config,
    outdir: Path,
    strains: StrainFiles,
    load: Loader,
    workers: Workers,
    overwrite: bool,
    progress: Callable[[str], None],
) -> dict[str, Any]:
    """Finish ``outdir/eos`` once the config's own runs are there, and give its summary."""
    plan, place, started = config.eos, outdir / folder.NAME, time.perf_counter()
    assert plan is not None
    events, warnings = gather(plan, config, outdir, strains, load)
    if not (events or plan.pulsars):
        raise RunError(f"eos: every run failed; see {outdir / 'report.html'}")
    inputs = folder.inputs_of(plan, events)
    if not overwrite:
        folder.require_growth(place, inputs)
    if (summary := folder.finished(place, inputs, plan)) is None:
        catalogue = Catalogue(events, place / folder.EVENTS, workers, progress, plan.model is None)
        with quiet_bilby(), batches.threads(1):
            posterior = infer(plan, catalogue, place / folder.SCRATCH, digest.of(inputs))
            progress("Drawing the equation of state")
            truth = plan.truth or injected_eos(config, events)
            files = _files(plan, catalogue, posterior, truth, inputs, warnings, started)
        summary = folder.store(place, files)
        shutil.rmtree(place / folder.SCRATCH, ignore_errors=True)
    # A stored summary may be older than some of the checks.
    warnings = [*warnings, *summary["warnings"], *budget.neglect_warnings(summary)]
    summary["warnings"] = list(dict.fromkeys(warnings))
    report.write_section(outdir, summary)
    return summary


def _files(
    plan: EosPlan,
    catalogue: Catalogue,
    posterior: Posterior,
    truth: EquationOfState | None,
    inputs: dict[str, Any],
    warnings: list[str],
    started: float,
) -> dict[str, bytes]:
    rng, space = np.random.default_rng([plan.seed, streams.EOS, _RESULTS]), posterior.space
    samples = draw_samples(posterior, plan.sampler.samples, rng)
    summary = summarize(plan, catalogue, posterior, samples, truth, rng)
    if space.model is None:
        allowed = np.unique(posterior.weighted.parameters[:, 0], return_index=True)[1]
        prior = space.hypotheses(posterior.weighted.parameters[allowed])
    else:
        prior = [each for _, each in itertools.islice(prior_draws(space, rng), _BAND_DRAWS)]
    drawn = {"posterior": samples.hypotheses[: 2 * _BAND_DRAWS], "prior": prior}
    drawn |= {"truth": [Hypothesis(truth.stars, truth.matter, np.empty(0))]} if truth else {}
    shaded = {name: bands.Bands.of(hypotheses) for name, hypotheses in drawn.items()}
    files = plots.figures(shaded, summary) | {"curves.csv": bands.encode(shaded)}
    summary["warnings"] = warnings + summary["warnings"] + budget.neglect_warnings(summary)
    summary |= {"inputs": inputs, "seconds": time.perf_counter() - started}
    files["result.hdf5"] = result_file.encode(space, samples.table, true_values(truth), summary)
    return files | {"summary.json": to_json(summary)}
