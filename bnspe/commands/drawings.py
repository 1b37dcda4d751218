"""Each kind of figure, from what is stored."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bnspe import damage
from bnspe.arguments import labels_for
from bnspe.commands.load import load_stored
from bnspe.commands.skymap import read_sky
from bnspe.commands.studies import paired
from bnspe.config.plan import Analysis
from bnspe.data.observation import observe, residuals_under
from bnspe.data.strain import StrainFiles
from bnspe.errors import InputError, suggestion
from bnspe.inference import exact
from bnspe.inference.problem import Problem
from bnspe.physics.added.function import UserFunction
from bnspe.readers.equations import read_eos
from bnspe.results import components, derived, folder, noise_plots, plots, result_file, tides
from bnspe.results.figures import Look, StyledFigure
from bnspe.results.fit import fit_plot
from bnspe.results.opened import Opened
from bnspe.results.sky.picture import sky_plot
from bnspe.results.spin_disks import SPINS, spins_plot
from bnspe.results.summary import gaps_in
from bnspe.study import forecast
from bnspe.study import plots as study_plots
from bnspe.study.grid_plot import grid_plot
from bnspe.study.paired_report import paired_plot
from bnspe.study.pp_test import pp_test
from bnspe.study.stored import finished_rows, read_study
from bnspe.study.table import parameters_in

#: From soft to stiff, and far enough apart for their names.
_EQUATIONS = ("WFF1", "SLY", "MPA1", "H4", "MS1B")


@dataclass(frozen=True)
class Order:
    """What is asked for; ``read`` opens the paths as posteriors, with some further columns."""

    kind: str
    paths: Sequence[Path]
    parameters: Sequence[str]
    labels: Sequence[str] | None
    equations: Sequence[str] | None
    look: Look
    read: Callable[[Sequence[str]], list[Opened]]
    functions: Sequence[UserFunction] = ()

    @property
    def path(self) -> Path:
        """Give the only one."""
        if len(self.paths) > 1:
            raise InputError(f"--kind {self.kind}: shows one result; give one folder")
        return self.paths[0]

    def parameter(self, known: Sequence[str]) -> str:
        """Give the only one, which is Λ̃ by default."""
        name, *others = self.parameters or ["lambda_tilde"]
        if others or name not in known:
            raise InputError(f"--parameters: this figure shows one; {suggestion(name, known)}")
        return name


def _posteriors(
    order: Order, opened: list[Opened], names: Sequence[str]
) -> tuple[plots.Labelled, dict[str, float]]:
    """Give equally weighted samples, and the truths that all the results share."""
    for path, result in zip(order.paths, opened, strict=True):
        real = list(result.estimates.samples.select_dtypes("floating"))
        if missing := [name for name in names if name not in real]:
            causes = [note for note in result.notes if missing[0] in note or "source-frame" in note]
            hint = " ".join(causes) or suggestion(missing[0], real)
            raise InputError(f"{path}: has no parameter {missing[0]!r}; {hint}")
    labels = labels_for(order.paths, order.labels, [result.label for result in opened])
    tables = [result.estimates.equally_weighted(names) for result in opened]
    truths = {
        name: value
        for name, value in opened[0].truths.items()
        if name in names and all(other.truths.get(name) == value for other in opened)
    }
    return list(zip(labels, tables, strict=True)), truths


def _corner(order: Order) -> StyledFigure:
    opened = order.read(order.parameters)
    tables = [result.estimates.samples for result in opened]

    def shared(names: Sequence[str]) -> list[str]:
        known = (name for name in names if all(name in samples for samples in tables))
        return [name for name in known if any(plots.varies(samples[name]) for samples in tables)]

    chirp_mass = shared(["chirp_mass", "chirp_mass_source"])[:1]
    names = (
        list(order.parameters)
        or chirp_mass + shared([*plots.CORNER[1:], *opened[0].estimates.new_parameters])
        or ["chirp_mass"]
    )
    posteriors, truths = _posteriors(order, opened, names)
    return plots.corner_plot(posteriors, names, truths, order.look)


def _tides(order: Order) -> StyledFigure:
    posteriors, truths = _posteriors(order, order.read(()), tides.TIDES)
    if len(posteriors) > 1:
        return tides.overlay_plot(posteriors, None, truths, order.look)
    is_run = (order.path / folder.FILES[0]).is_file()
    prior = derived.prior_draws(_finished(order.path, order.functions)[1]) if is_run else None
    return tides.tides_plot(posteriors[0][1], prior, truths, order.look)


def _masses(order: Order) -> StyledFigure:
    posteriors, truths = _posteriors(order, order.read(()), components.MASSES)
    return components.masses_plot(posteriors, truths, order.look)


def _lambdas(order: Order) -> StyledFigure:
    sources = _EQUATIONS if order.equations is None else order.equations
    names = [*components.LAMBDAS, *(components.MASSES if sources else ())]
    posteriors, truths = _posteriors(order, order.read(()), names)
    equations = [read_eos(source, Path(), "--eos") for source in sources]
    return components.lambdas_plot(posteriors, truths, equations, order.look)


def _spins(order: Order) -> StyledFigure:
    only = replace(order, paths=[order.path])
    ((_, samples),), truths = _posteriors(only, only.read(()), SPINS)
    return spins_plot(samples, truths, order.look)


def _sky(order: Order) -> StyledFigure:
    result, sky, truth = read_sky(order.path)
    (label,) = labels_for(order.paths, order.labels, [str(result.label)])
    return sky_plot(sky, label, truth, order.look)


def _finished(path: Path, named: Sequence[UserFunction]) -> tuple[Path, Analysis, dict[str, Any]]:
    """Give a run's folder, its analysis and its summary; of several models, the most probable."""
    try:
        summary = json.loads((path / folder.FILES[-1]).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: is not the folder of a finished run; give one") from error
    if models := summary.get("comparison"):
        return _finished(path / models["models"][models["best"]]["folder"], named)
    fix = "restore the files that it names, and give any function with --function; "
    fix += "the tides can also be drawn from its result.hdf5"
    return path, folder.analysis_of(path, partial(load_stored, named), fix).as_in(summary), summary


def _of_data(order: Order) -> StyledFigure:
    """Make the run's data again, as no folder holds them."""
    path, analysis, summary = _finished(order.path, order.functions)
    if order.kind != "strain" and analysis.noise != "real":
        raise InputError(f"--kind {order.kind}: is for real strain, and {path} has simulated noise")
    observation = observe(analysis, StrainFiles().around(analysis), gaps_in(summary, analysis))
    if order.kind == "spectrograms":
        return noise_plots.spectrograms(analysis, observation.cleanings, order.look)
    samples = result_file.read(path).posterior
    problem = Problem.for_analysis(analysis, observation.response)
    if order.kind == "residuals":
        residuals = residuals_under(exact.best_signals(problem, samples), observation)
        return noise_plots.residuals(residuals, order.look)
    best = exact.best_of(samples)
    strains_at = partial(exact.strains_at, problem, best)
    return fit_plot(observation, strains_at, best["geocent_time"], order.look)


def _of_study(order: Order) -> StyledFigure:
    study, look = read_study(order.path), order.look
    if not (rows := finished_rows(study)):
        raise InputError(f"{order.path}: all its rows failed; run its config again")
    if order.kind == "recovery":
        return study_plots.recovery_plot(rows, look)
    if order.kind == "grid":
        if not (keys := study.summary.get("grid")):
            raise InputError(f"--kind grid: {order.path} has no axes under [injection.grid]")
        name = order.parameter(parameters_in(study.table, "median"))
        return grid_plot(rows, keys, name, look)
    if order.kind == "forecast" and (errors := forecast.errors_of(rows)):
        return forecast.forecast_plot(errors, look)
    if order.kind == "pp" and len(rows) >= study_plots.FEWEST_FOR_PP:
        return study_plots.pp_plot(pp_test(rows), len(rows), study.summary["follows_prior"], look)
    fewest = study_plots.FEWEST_FOR_PP if order.kind == "pp" else forecast.FEWEST_ROWS
    raise InputError(f"--kind {order.kind}: needs {fewest} rows, and {order.path} has {len(rows)}")


def _compare(order: Order) -> StyledFigure:
    pairs = paired(order.paths, order.labels)
    name = order.parameter(parameters_in(pairs.table, "shift"))
    return paired_plot(pairs, name, order.look)


def _of_eos(order: Order) -> StyledFigure:
    from bnspe.eos.results import bands  # slow to import
    from bnspe.eos.results import folder as eos_folder
    from bnspe.eos.results import plots as eos_plots

    place = order.path if (order.path / "curves.csv").is_file() else order.path / eos_folder.NAME
    if not (summary := eos_folder.stored(place)) or not damage.is_whole(place / "curves.csv"):
        raise InputError(f"{order.path}: has no finished folder eos; run a config with [eos]")
    stored = bands.decode(pd.read_csv(place / "curves.csv"))
    if (canvas := eos_plots.drawn(order.kind, stored, summary, order.look)) is None:
        raise InputError(f"--kind {order.kind}: {place} knows nothing of it; choose another kind")
    return canvas


KINDS: dict[str, Callable[[Order], StyledFigure]] = {
    "corner": _corner,
    "tides": _tides,
    "masses": _masses,
    "lambdas": _lambdas,
    "spins": _spins,
    "sky": _sky,
    **dict.fromkeys(("strain", "spectrograms", "residuals"), _of_data),
    **dict.fromkeys(("pp", "recovery", "forecast", "grid"), _of_study),
    "compare": _compare,
    **dict.fromkeys(("mass_radius", "lambda_mass", "pressure_density", "radius_error"), _of_eos),
}
