"""The function behind ``bnspe surrogate roq``."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bnspe.arguments import path_of
from bnspe.config import schema
from bnspe.config.plan import Analysis
from bnspe.config.planner import plan_without_event
from bnspe.errors import InputError, RunError
from bnspe.files import safe_name
from bnspe.physics.prior import IntrinsicPrior, new_parameters
from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.physics.waveforms.surrogates import is_surrogate
from bnspe.quiet import quiet_bilby
from bnspe.readers.document import read_document
from bnspe.readers.strain import MAXIMUM_SAMPLES
from bnspe.roq import building, storage, validation
from bnspe.roq.bands import Bands
from bnspe.roq.building import Basis, Family

__all__ = ["build_roq"]


def build_roq(
    config: str | os.PathLike,
    output: str | os.PathLike | None = None,
    *,
    overrides: Iterable[str] = (),
    count: int = 1000,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """Build and validate bases for bilby's ROQ likelihood, for a config's prior, band and duration.

    Parameters
    ----------
    config, overrides
        As for `load_config`; no strain is read or fetched.
    output
        An HDF5 file; by default ``LABEL_roq.hdf5``.
    count
        Draws on which bilby's ROQ likelihood is compared with its exact one, at an SNR of 30.

    Returns
    -------
    dict
        The "path", the sizes of the "linear" and the "quadratic" bases, the "duration" in seconds,
        the "band" in Hz, and the "largest_error" of ln L.

    Raises
    ------
    InputError
        If the config's model is no surrogate, or the file exists and ``overwrite`` is not set.
    RunError
        If an error of ln L passes 0.05 also with larger bases; no file is then left.
    """
    settings = schema.validate(read_document(path_of(config, "config"), overrides))
    path = path_of(output or f"{safe_name(settings.label)}_roq.hdf5", "output")
    if path.suffix != ".hdf5":
        raise InputError(f"--output {path}: bilby needs a name that ends in .hdf5")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists; choose another --output, or pass --overwrite")
    if count < 1 or (workers is not None and workers < 1):
        raise InputError("--count and --workers must be positive")
    analysis = plan_without_event(settings, Path(config).parent).analyses[0]
    if analysis.waveform.physics.functions or new_parameters(analysis.priors):
        raise InputError(
            "waveform: a basis holds the approximant alone; remove any correction, source_model or "
            "uncertainty, and the priors of eccentricity and dchi_*"
        )
    family, rng = _family(analysis), np.random.default_rng(analysis.seed)
    unfinished = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for tolerance in building.TOLERANCES:
            with threadpool_limits(workers), quiet_bilby():
                sizes = _build(
                    unfinished, analysis, replace(family, tolerance=tolerance), rng, progress
                )
                progress(f"Comparing bilby's likelihoods on {count} draws")
                errors = validation.likelihood_errors(unfinished, analysis, family, count, rng)
            if (largest := float(np.abs(errors).max())) <= validation.LIMIT:
                break
        else:
            raise RunError(
                f"the bases miss ln L by up to {largest:.3g} at an SNR of {validation.SNR:g}, and "
                f"the limit is {validation.LIMIT}; narrow the priors or the band"
            )
        unfinished.replace(path)
    except OSError as error:
        raise RunError(f"cannot write to {path} ({error})") from error
    finally:
        unfinished.unlink(missing_ok=True)
    data = {"duration": analysis.segment.duration, "band": analysis.band}
    return {"path": path, **sizes, **data, "largest_error": largest}


def _build(
    path: Path,
    analysis: Analysis,
    family: Family,
    rng: np.random.Generator,
    progress: Callable[[str], None],
) -> dict[str, list[int]]:
    ranges = family.chirp_mass_ranges()

    def linear_bases() -> Iterator[Basis]:
        for number, chirp_masses in enumerate(ranges, start=1):
            progress(f"Building linear basis {number} of {len(ranges)}")
            yield family.linear(chirp_masses, rng)

    progress("Building the quadratic basis")
    return storage.write(
        path, analysis, family.bands, ranges, linear_bases(), family.quadratic(rng)
    )


def _family(analysis: Analysis) -> Family:
    recovery, segment, prior = analysis.waveform, analysis.segment, IntrinsicPrior(analysis.priors)
    if not is_surrogate(recovery.approximant):
        raise InputError(
            f"waveform.approximant: bases are built for the surrogates, not for {recovery.name}; "
            "give TEOBResum, TEOBResumS or a model file"
        )
    if recovery.physics.higher_modes or analysis.spins is not None:
        raise InputError(
            "waveform: bases are built for the (2,2) mode with aligned spins; set higher_modes and "
            "precession to false"
        )
    if prior.fixed_eos is not None:
        raise InputError(
            "priors.eos: bilby samples the tides; give priors on lambda_1 and lambda_2"
        )
    if segment.duration * segment.sampling_frequency > MAXIMUM_SAMPLES:
        raise InputError("data.duration: too long for bilby's grid; raise data.minimum_frequency")
    waveform = load_waveform(recovery.approximant, analysis.frequencies)
    calibrations = tuple(each.calibration for each in analysis.detectors if each.calibration)
    return Family(waveform, prior, calibrations, Bands.of(analysis))
