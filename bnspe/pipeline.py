"""One analysis from end to end: data, inference, results."""

import hashlib
import itertools
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from bnspe.config.plan import Analysis
from bnspe.data.observation import Observation, gaps_under, observe, residuals_under
from bnspe.data.residuals import Residual
from bnspe.errors import RunError
from bnspe.files import to_json
from bnspe.inference import batches, diagnostics
from bnspe.inference.checkpoint import Checkpoint
from bnspe.inference.exact import best_signals
from bnspe.inference.posterior import Posterior, infer
from bnspe.inference.problem import Method, Problem
from bnspe.physics.cosmology import cosmology_of
from bnspe.quiet import quiet_bilby
from bnspe.readers.strain import Strain
from bnspe.results import derived, folder, noise_plots, result_file, run_plots, summary
from bnspe.results.figures import rendered
from bnspe.results.stored_priors import stored_priors
from bnspe.results.waveform_error import with_exact_waveform
from surrogate import DomainError


def analyse(
    analysis: Analysis,
    strains: Mapping[str, Strain],
    scratch: Path | None = None,
    threads: int = 1,
    report: Callable[[str], None] = lambda _: None,
    with_plots: bool = True,
) -> dict[str, bytes]:
    """Run an analysis and give the files of its folder; checkpoints go to ``scratch``."""
    started = time.perf_counter()
    of_strain = (strain.reading for strain in strains.values() if strain.reading)
    analysis = replace(analysis, readings=(*analysis.readings, *of_strain))
    with (
        quiet_bilby(),
        analysis.waveform.physics.quiet(),
        batches.threads(threads),
        tempfile.TemporaryDirectory() as temporary,
    ):
        report("Preparing the data")
        observation = observe(analysis, strains)
        residuals: tuple[Residual, ...] = ()
        for attempt in itertools.count():
            problem, posterior = _infer(
                analysis, observation, scratch, Path(temporary), attempt, report
            )
            if analysis.earth_rotation is None and diagnostics.rotation_warnings(
                summary.rotation_snr(observation, posterior)
            ):
                analysis = replace(analysis, earth_rotation=True)
                observation = observe(analysis, strains, observation.gaps)
                continue
            if analysis.noise != "real":
                break
            report("Checking the residual")
            signals = best_signals(problem, posterior.samples.table)
            gaps = gaps_under(signals, analysis, observation)
            if gaps == observation.gaps:
                residuals = residuals_under(signals, observation)
                break
            observation = observe(analysis, strains, gaps)  # gaps only grow, up to their limit

        report("Drawing the plots")
        cosmology = cosmology_of(analysis.priors)
        table, host = posterior.samples.table, analysis.host_redshift
        redshifts = derived.host_redshifts(host, len(table), analysis.seed)
        samples = derived.with_derived(table, cosmology, redshifts)
        samples = with_exact_waveform(samples, analysis)
        truths = derived.truths(observation.injected, cosmology, host)
        stored = stored_priors(analysis, samples, truths)
        files = {"config.toml": folder.config_text(analysis)}
        files |= run_plots.draw(analysis, samples, truths) if with_plots else {}
        if observation.cleanings:
            spectrograms = noise_plots.spectrograms(analysis, observation.cleanings)
            files[folder.SPECTROGRAMS] = rendered(spectrograms)
            files[folder.RESIDUALS] = rendered(noise_plots.residuals(residuals))
        numbers = summary.summarize(analysis, observation, residuals, posterior, stored)
        numbers["seconds"] = time.perf_counter() - started
        spectra = result_file.spectra_of(analysis, observation.curves)
        files["result.hdf5"] = result_file.encode(analysis, stored, numbers, spectra)
    return files | {"summary.json": to_json(numbers)}


def _infer(
    analysis: Analysis,
    observation: Observation,
    scratch: Path | None,
    temporary: Path,
    attempt: int,
    report: Callable[[str], None],
) -> tuple[Problem, Posterior]:
    """Sample the posterior; each attempt has other gaps, and so checkpoints of its own."""
    gaps = observation.gaps if any(observation.gaps) else ""
    whole = f"{analysis.identity}{summary.versions()}{gaps}"
    whole += "" if analysis.is_as_first_released else "turning or thinned"
    identity = hashlib.sha256(whole.encode()).hexdigest()[:32]
    problem = Problem.for_analysis(analysis, observation.response)
    own_scratch = (scratch or temporary) / identity
    method = Method(analysis.likelihood, analysis.sampler, analysis.seed, own_scratch)
    checkpoint = Checkpoint(scratch and scratch / f"likelihoods{attempt or ''}", identity)
    try:
        return problem, infer(problem, method, checkpoint, report)
    except DomainError as error:  # LAL's models have corners that a config's trial misses
        raise RunError(f"{error}; narrow the priors to leave it out") from error
