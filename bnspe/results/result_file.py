"""``result.hdf5``, a bilby result."""

import io
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import bilby
import h5py
import numpy as np
from bilby.core.prior import Constraint, DeltaFunction
from bilby.gw.conversion import identity_map_conversion
from numpy.typing import NDArray

from bnspe.config.plan import Analysis
from bnspe.errors import InputError
from bnspe.files import safe_name
from bnspe.physics.noise import Curve
from bnspe.physics.prior import is_free
from bnspe.physics.waveforms.catalogue import source_model_of
from bnspe.physics.waveforms.surrogates import is_surrogate
from bnspe.quantities import axis_label
from bnspe.results.stored_priors import LABELLED, Stored
from bnspe.results.summary import FORMAT_VERSION


def encode(
    analysis: Analysis,
    stored: Stored,
    summary: Mapping[str, Any],
    spectra: Mapping[str, NDArray],
    resolved: Mapping[str, Any] | None = None,
) -> bytes:
    """Give the content of a file that ``bilby.read_in_result`` opens.

    ``resolved`` is the config, if that is not the analysis's own.
    """
    priors, samples, truths = stored
    free = [name for name, prior in priors.items() if is_free(prior)]
    labels = [axis_label(name.removesuffix(LABELLED)) or name for name in free]
    evidence, segment = summary["evidence"], analysis.segment
    result = bilby.gw.result.CompactBinaryCoalescenceResult(
        label=analysis.label,
        outdir=".",
        sampler=analysis.sampler.name,
        search_parameter_keys=free,
        fixed_parameter_keys=[n for n, prior in priors.items() if isinstance(prior, DeltaFunction)],
        constraint_parameter_keys=[
            n for n, prior in priors.items() if isinstance(prior, Constraint)
        ],
        priors=priors,
        sampler_kwargs={"nlive": analysis.sampler.nlive},
        injection_parameters=dict(truths) or None,
        posterior=samples,
        log_evidence=evidence["log_evidence"],
        log_evidence_err=evidence["error"],
        log_noise_evidence=evidence["log_noise_evidence"],
        log_bayes_factor=evidence["log_bayes_factor"],
        parameter_labels=labels,
        parameter_labels_with_unit=labels,
        use_ratio=True,
        meta_data={
            "bnspe": {
                "format_version": FORMAT_VERSION,
                "summary": json.dumps(summary),
                **({"spectra": dict(spectra)} if spectra else {}),
            },
            "command_line_args": _as_arguments(analysis, resolved or analysis.resolved),
            "likelihood": {
                "waveform_arguments": _waveform_arguments(analysis),
                "frequency_domain_source_model": source_model_of(analysis.waveform.approximant),
                "time_domain_source_model": None,
                "waveform_generator_class": bilby.gw.WaveformGenerator,
                # The samples have all of the model's parameters, and bilby's own conversion would
                # recompute each Λ from Λ̃.
                "parameter_conversion": identity_map_conversion,
                "interferometers": {
                    detector.name: {"name": detector.name} for detector in analysis.detectors
                },
                "sampling_frequency": segment.sampling_frequency,
                "duration": segment.duration,
                "start_time": segment.start_time,
                "time_marginalization": False,
                "phase_marginalization": False,
                "distance_marginalization": False,
            },
        },
    )
    # bilby needs this, but does not save an empty dictionary.
    return content_of(result, "meta_data/likelihood/waveform_generator_meta_data")


def _waveform_arguments(analysis: Analysis) -> dict[str, Any]:
    """Give those of the source model; LAL's cannot be asked for our higher modes."""
    waveform = analysis.waveform
    arguments: dict[str, Any] = {
        "waveform_approximant": waveform.approximant,
        "reference_frequency": waveform.reference_frequency,
        "minimum_frequency": analysis.band[0],
    }
    if is_surrogate(waveform.approximant):
        if waveform.physics.higher_modes:
            arguments["mode_array"] = np.array(waveform.physics.modes)
        if analysis.spins is not None:
            arguments["precession"] = True
    return arguments


def spectra_of(analysis: Analysis, curves: Sequence[Curve]) -> dict[str, NDArray]:
    """Give each detector's curve over its band, as rows of frequency and power."""
    spectra = {}
    for detector, curve in zip(analysis.detectors, curves, strict=True):
        band = curve.spanning(detector.minimum_frequency, detector.maximum_frequency)
        spectra[detector.name] = np.column_stack([curve.frequencies[band], curve.power[band]])
    return spectra


def spectra_in(content: bytes) -> dict[str, NDArray]:
    """Give those that a file holds; that of the first release has none."""
    with h5py.File(io.BytesIO(content)) as file:
        return {name: x[()] for name, x in file["meta_data/bnspe"].get("spectra", {}).items()}


def _as_arguments(analysis: Analysis, resolved: Mapping[str, Any]) -> dict[str, str]:
    """Flatten a config into the place of bilby_pipe's, with the keys that PESummary looks for."""
    return dict(_flattened(resolved)) | {
        "minimum_frequency": str(analysis.band[0]),
        "maximum_frequency": str(analysis.band[1]),
        "reference_frequency": str(analysis.waveform.reference_frequency),
    }


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        name = prefix + safe_name(key)
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{name}.")
        else:  # PESummary reads it back as an ini file, in which % is a command
            yield name, json.dumps(value, default=str).replace("%", "\\u0025")


def content_of(result: bilby.result.Result, *empty_groups: str) -> bytes:
    """Give a result as HDF5, as bilby's ``save_to_file`` writes it.

    It is made in memory, because HDF5 crashes the process when a write to a real file fails.
    """
    content = result._get_save_data_dictionary()  # noqa: SLF001
    content |= {"__module__": result.__module__, "__name__": type(result).__name__}
    # From a DataFrame, bilby would turn every number into a Python object on its way.
    content["posterior"] = {
        name: column.to_numpy() if column.dtype.kind == "f" else column.tolist()
        for name, column in result.posterior.items()
    }
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        bilby.core.utils.recursively_save_dict_contents_to_group(file, "/", content)
        for name in empty_groups:
            file.require_group(name)
    return buffer.getvalue()


def read(path: Path) -> bilby.result.Result:
    """Open a bilby result file, or the one in a run's folder."""
    path = path / "result.hdf5" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path}: no such result; give a run's folder, or a file of samples")
    if path.suffix not in (".hdf5", ".h5", ".json"):
        raise InputError(
            f"{path}: is not a result of bilby's, whose name ends in .hdf5, .h5 or .json; give "
            "one of those, or a run's folder"
        )
    try:
        result = bilby.read_in_result(str(path))
        samples = result.posterior
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is damaged, or not a bilby result ({error})") from error
    version = (result.meta_data or {}).get("bnspe", {}).get("format_version", 0)
    if version > FORMAT_VERSION or not len(samples):
        raise InputError(f"{path}: has no samples that this release can read; upgrade bnspe")
    return result
