"""The events of a config, each with the way to its likelihood grids."""

import csv
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import pandas as pd

from bnspe import damage
from bnspe.config import digest
from bnspe.config.eos_plan import EosPlan, SampledEvent, StoredEvents
from bnspe.config.plan import Analysis, Config
from bnspe.config.population import recorded_distance
from bnspe.data.strain import StrainFiles
from bnspe.eos import checks
from bnspe.eos.events import outside
from bnspe.eos.events.finished import FinishedRun
from bnspe.eos.events.measured import Measured, repeat_warnings
from bnspe.eos.population import Selection
from bnspe.errors import InputError
from bnspe.inference.approximate import LoudPath
from bnspe.inference.exact import sampled_columns
from bnspe.physics import cosmology
from bnspe.physics.prior import is_free
from bnspe.physics.waveforms.lal_models import black_holes_of
from bnspe.results import folder as run_folder
from bnspe.results.summary import gaps_in, has_unmasked_gaps
from bnspe.study import driver

#: So many of a run's samples are enough to find its posterior again.
_SAMPLES = 2048
#: The samples of a study with more rows than this would fill the memory, and are thinned.
_MANY = 200
#: A redshift that is off by this changes Λ at a given mass by about 1%.
_SAME_REDSHIFT = 0.002
#: Reads a config; a run's folder has its own.
Loader = Callable[[Path], Config]


@dataclass(frozen=True)
class Part:
    """One likelihood. ``key`` digests all that decides its grids; ``read`` gives their input.

    That is a `FinishedRun` if it ``is_ours``, and else a `SampledEvent`.
    """

    key: str
    read: Callable[[], Any]
    is_ours: bool


@dataclass(frozen=True)
class Event:
    """One merger, with a part for each waveform model; ``summary`` is from our run of it.

    Without a ``selection``, nothing says how it came to be chosen.
    """

    label: str
    parts: tuple[Part, ...]
    selection: Selection | None
    summary: Mapping[str, Any] | None = None

    @property
    def redshift_and_snr(self) -> tuple[float, float]:
        """Give the medians of our run, or NaN."""
        if self.summary is None:
            return math.nan, math.nan
        distance = self.summary["parameters"]["luminosity_distance"]["median"]
        of_distance = cosmology.redshift(distance, self.summary.get("cosmology", cosmology.DEFAULT))
        return float(of_distance), self.summary["snr"]["matched_filter"]


@dataclass(frozen=True)
class _Reader:
    """What the runs of one folder share; ``population`` is from ``study.json``."""

    source: StoredEvents
    population: Mapping[str, Any]
    masses: tuple[float, float]
    load: Loader
    known: Mapping[Path, Analysis]
    strains: StrainFiles

    def event(self, folder: Path, label: str) -> Event:
        summary = _summary(folder)
        models = summary.get("comparison", {}).get("models", {})
        places = [folder / model["folder"] for model in models.values()] or [folder]
        distances = self.population.get("luminosity_distance") or self.population.get("redshift")
        decisive = [distances, self.population.get("minimum_snr")]
        host = _host(self.source, summary)
        parts = tuple(
            Part(
                digest.of(_of_data(_summary(place)), decisive, host, self.masses),
                partial(self._run, place),
                is_ours=True,
            )
            for place in places
        )
        selection = Selection.named(self.source.selection) or Selection.recorded(self.population)
        if selection is None and summary["injection"]:
            selection = Selection.named("none")
        if selection is not None and _black_holes(folder, summary):
            selection = replace(
                selection, black_hole=summary["parameters"]["mass_1_source"]["median"]
            )
        return Event(label, parts, selection, _needed_fields(summary))

    def _run(self, folder: Path) -> FinishedRun:
        summary, analysis = _summary(folder), self.known.get(folder)
        fix = (
            "restore the files that it names and list any function under eos.functions, or list "
            "its result.hdf5 under the key samples"
        )
        analysis = analysis or run_folder.analysis_of(folder, self.load, fix)
        analysis = analysis.as_in(summary)
        with h5py.File(folder / "result.hdf5") as file:
            stored = file["posterior"]
            names = sampled_columns(pd.DataFrame(columns=list(stored)))
            names += ["log_likelihood", "network_matched_filter_snr"]
            # By χp, `sampled_columns` tells that the angles of the spins count.
            names += ["chi_p"] if "chi_p" in stored else []
            samples = pd.DataFrame({name: stored[name][:_SAMPLES] for name in names})
        distances = recorded_distance(self.population, f"{self.source.folder}, population")
        return FinishedRun(
            analysis=analysis,
            strains=self.strains.around(analysis),
            gaps=gaps_in(summary, analysis),
            samples=samples,
            is_loud=summary["method"]["path"] == LoudPath.name,
            has_true_likelihoods=not has_unmasked_gaps(summary),
            distances=distances if is_free(analysis.priors["luminosity_distance"]) else None,
            minimum_snr=self.population.get("minimum_snr"),
            redshift=_host(self.source, summary),
            masses=self.masses,
        )


def gather(
    plan: EosPlan, config: Config, outdir: Path, strains: StrainFiles, load: Loader
) -> tuple[list[Event], list[str]]:
    """List the config's own runs and then its other events, with the warnings of their inputs."""
    known = {
        place: analysis
        for folder, run in zip(driver.folders_of(config, outdir), config.runs, strict=True)
        for place, analysis in run_folder.analyses_in(folder, run)
    }
    own = [StoredEvents(outdir, None, plan.redshift, plan.selection)] if config.runs else []
    warnings = input_warnings(plan, own)
    events: list[Event] = []
    for source in (*own, *plan.events):
        if isinstance(source, SampledEvent):
            part = Part(source.digest, partial(replace, source), is_ours=False)
            events.append(Event(source.label, (part,), Selection.named(source.selection)))
            continue
        study = _study(source.folder)
        reader = _Reader(
            source, study.get("population") or {}, plan.masses.bounds, load, known, strains
        )
        events += [reader.event(*each) for each in _folders(source, study)]
    return events, warnings


def input_warnings(plan: EosPlan, own: Sequence[StoredEvents] = ()) -> list[str]:
    """Set a plan's events, and the config's ``own`` finished runs, against it and each other.

    Raises
    ------
    InputError
        If they contradict each other.
    """
    warnings = [line for pulsar in plan.pulsars for line in pulsar.warnings]
    measured: list[Measured] = []
    of_masses: list[str] = []
    for entry, source in enumerate((*own, *plan.events)):
        if isinstance(source, SampledEvent):
            measured.append(event := Measured.of_samples(source, entry))
            of_masses += event.mass_warnings(plan.masses.bounds)
            is_cut = outside.is_cut(source, plan.masses.bounds)
            warnings += [*source.warnings, *checks.cut_warnings(source.label, is_cut)]
            if source.summary:
                warnings += _run_warnings(source.label, source.summary)
                warnings += checks.own_error_warnings(source.label, source.summary)
            continue
        study = _study(source.folder)
        for folder, label in _folders(source, study):
            summary = _summary(folder)
            host = _host(source, summary)
            event, of_host = Measured.of_run(folder, label, entry, _needed_fields(summary), host)
            event = replace(event, black_holes=_black_holes(folder, summary))
            of_masses += event.mass_warnings(plan.masses.bounds)
            measured.append(event.thinned() if study.get("injections", 0) > _MANY else event)
            warnings += _host_warnings(label, source, summary)
            # A drawn population has faint mergers, and some near the edges of its prior.
            warnings += of_host + ([] if study.get("population") else _run_warnings(label, summary))
        if failed := len(study.get("failures", ())):
            warnings.append(f"{failed} of the runs in {source.folder} failed, and are left out.")
    return warnings + repeat_warnings(measured) + of_masses


def _black_holes(folder: Path, summary: Mapping[str, Any]) -> int:
    """Give how many bodies a run's models take for black holes, which must leave a star."""
    names = summary["waveform"] if "comparison" in summary else [summary["waveform"]]
    counts = {black_holes_of(name) for name in names}
    if len(counts) > 1:
        raise InputError(
            f"{folder}: its models disagree on which bodies are black holes; list the folder of "
            f"one of them under eos.events, from {folder / 'models'}"
        )
    if counts == {2}:
        raise InputError(
            f"{folder}: {names[0]} is a model of two black holes, which tell nothing of matter; "
            "leave the event out, or recover it with tides"
        )
    return counts.pop()


def _host(source: StoredEvents, summary: Mapping[str, Any]) -> float | None:
    """Give the redshift that ``[eos]`` states, or else the median of the run's host_redshift."""
    if source.redshift is None and (own := summary.get("host_redshift")):
        return own["median"]
    return source.redshift


def _host_warnings(label: str, source: StoredEvents, summary: Mapping[str, Any]) -> list[str]:
    if not (own := summary.get("host_redshift")):
        return []
    taken = _host(source, summary)
    if max(abs(own[end] - taken) for end in ("lower", "upper")) <= _SAME_REDSHIFT:
        return []
    return [
        f"The host_redshift of {label} runs from {own['lower']:.4g} to {own['upper']:.4g}, but the "
        f"equation of state takes it to be exactly {taken:.4g}."
    ]


def _run_warnings(label: str, summary: Mapping[str, Any]) -> list[str]:
    of_noise = checks.noise_warnings(label, summary["evidence"]["log_bayes_factor"])
    return of_noise + checks.edge_warnings(label, summary.get("prior_edges", ()))


def _summary(folder: Path) -> dict[str, Any]:
    summary = run_folder.stored_summary(folder)
    if summary is None or not damage.is_whole(folder / "result.hdf5"):
        if (folder / "config.toml").exists() and (names := run_folder.damaged(folder)):
            raise InputError(f"{folder / names[0]}: is damaged; run its config again")
        raise InputError(f"{folder}: is no finished run of one event; give the folder of one")
    return summary


def _needed_fields(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Keep what later steps ask of a summary, as a catalogue may have thousands."""
    parameters = {
        name: {key: values[key] for key in ("median", "truth")}
        for name, values in summary["parameters"].items()
    }
    data = {key: summary["data"][key] for key in ("noise", "detectors")}
    kept = {key: summary[key] for key in summary.keys() & {"injection", "seed", "snr", "cosmology"}}
    return kept | {"parameters": parameters, "data": data}


def _study(folder: Path) -> dict[str, Any]:
    """Give the content of ``study.json``, which is empty for a single run."""
    if not (path := folder / driver.MARKER).is_file():
        return {}
    if (study := damage.read_json(path, "format_version")) is None:
        raise InputError(f"{path}: is damaged; run its config again")
    if study["format_version"] > driver.FORMAT_VERSION:
        raise InputError(f"{path}: was written by a later release; upgrade bnspe")
    if "injections" not in study or not (folder / "table.csv").is_file():
        raise InputError(f"{folder}: its study is not finished; run its config again")
    return study


def _folders(source: StoredEvents, study: Mapping[str, Any]) -> list[tuple[Path, str]]:
    """Give the folder and the label of each finished run."""
    if not study:
        return [(source.folder, source.label or _summary(source.folder)["label"])]
    with (path := source.folder / "table.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    if len(rows) != study["injections"] or not damage.is_whole(path):
        raise InputError(f"{path}: is damaged; run its config again")
    names = [Path(row["folder"]).name for row in rows if row["status"] == "ok"]
    return [(source.folder / x, f"{source.label}/{x}" if source.label else x) for x in names]


def _of_data(summary: Mapping[str, Any]) -> str:
    """Tell a run's data from others; releases differ in those of a long or loud signal."""
    is_new = any(summary["data"].get(key) for key in ("earth_rotation", "coefficients"))
    return digest.without_uncertainty(summary["config_digest"]) + "+" * is_new
