"""The command line: argument parsing and printing only."""

import gc
import json
import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

import bnspe
from bnspe import terminal

#: Objects between two searches for cycles. At Python's 700, those take a third of the imports.
_OBJECTS_PER_COLLECTION = 100_000
_OPTIONS = {"no_args_is_help": True, "add_completion": False, "rich_markup_mode": None}
app = typer.Typer(help="Measure neutron-star tides.", pretty_exceptions_enable=False, **_OPTIONS)  # type: ignore[arg-type]
models = typer.Typer(help="Train or validate a surrogate, or build its ROQ bases.", **_OPTIONS)  # type: ignore[arg-type]
app.add_typer(models, name="surrogate")

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key; KEY= removes it."),
]
Results = Annotated[list[Path], typer.Argument(metavar="RESULT...", help="Files or folders.")]
Labels = Annotated[list[str] | None, typer.Option("--label", help="Once for each result.")]
HostRedshift = Annotated[str | None, typer.Option(metavar="Z", help="A number or a prior.")]
Analyses = Annotated[list[str] | None, typer.Option(help="Of a file that holds several.")]
Columns = Annotated[
    list[str] | None, typer.Option("--column", metavar="HEADING=NAME", help="What a column is.")
]
Priors = Annotated[
    list[str] | None, typer.Option("--prior", metavar="NAME=PRIOR", help="Where a file has none.")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Cores to use. [default: all]")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace other output.")]


@app.command()
def run(
    config: ConfigPath,
    outdir: Annotated[Path | None, typer.Option(help="[default: outdir/LABEL]")] = None,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Join a Dask cluster.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run an analysis, a study or an [eos] table, or finish one that was stopped."""
    from bnspe import compiling  # brings numba, which --help does without

    with terminal.progress() as progress, compiling.announced(terminal.note):
        progress("Reading the config")
        loaded = bnspe.load_config(config, overrides or ())
        outcome = bnspe.run(
            loaded,
            outdir,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
        )
    if loaded.runs:
        (terminal.show_study if loaded.is_study else terminal.show_run)(
            outcome.summary, outcome.outdir
        )
    if loaded.eos is not None:
        terminal.show_eos(outcome.summary.get("eos", outcome.summary), outcome.outdir)
    if outcome.summary.get("failures"):
        raise typer.Exit(1)


@app.command()
def check(
    config: ConfigPath,
    overrides: Overrides = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
) -> None:
    """Validate a config and show the plan."""
    plan = bnspe.check(bnspe.load_config(config, overrides or ()))
    if as_json:
        print(json.dumps(plan, indent=2))
    else:
        terminal.show_plan(plan)


def _assignments(option: str, items: list[str] | None) -> dict[str, str] | None:
    """Split each NAME=VALUE of a repeated option."""
    for item in items or ():
        if "=" not in item:
            raise bnspe.InputError(f"{option} {item}: write a name, = and a value")
    pairs = (item.partition("=") for item in items or ())
    return {name.strip(): value.strip() for name, _, value in pairs} or None


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise bnspe.InputError(f"{option} {text}: give numbers, separated by commas") from None


def _note(line: str) -> None:
    terminal.note(terminal.printable(line))


@app.command()
def table(
    results: Results,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help=".tex, .md or .csv [default: print it]")
    ] = None,
    host_redshift: HostRedshift = None,
    labels: Labels = None,
    analysis: Analyses = None,
    columns: Columns = None,
    priors: Priors = None,
) -> None:
    """Write a paper's table of results side by side."""
    text = bnspe.table(
        results,
        output,
        host_redshift=host_redshift,
        labels=labels,
        analysis=analysis,
        columns=_assignments("--column", columns),
        priors=_assignments("--prior", priors),
        report=_note,
    )
    print(f"Wrote {output}" if output else terminal.printable(text).rstrip())


@app.command()
def plot(
    results: Results,
    output: Annotated[Path, typer.Option("--output", "-o", help="PNG, PDF or SVG.")] = Path(
        "comparison.png"
    ),
    kind: Annotated[str, typer.Option(help="One of those above.")] = "corner",
    parameters: Annotated[
        list[str] | None, typer.Option("--parameters", "-p", help="Names, separated by commas.")
    ] = None,
    labels: Labels = None,
    ranges: Annotated[
        list[str] | None, typer.Option("--range", metavar="NAME=LOW,HIGH", help="Of one axis.")
    ] = None,
    axis_labels: Annotated[
        list[str] | None, typer.Option("--axis-label", metavar="NAME=TEXT", help="Of one axis.")
    ] = None,
    colors: Annotated[
        list[str] | None, typer.Option("--color", "--colour", help="Once for each result.")
    ] = None,
    levels: Annotated[str | None, typer.Option(help="Of contours. [default: 0.5,0.9]")] = None,
    width: Annotated[str | None, typer.Option(help="column, page, or inches.")] = None,
    style: Annotated[str | None, typer.Option(help="matplotlib's, by name or file.")] = None,
    eos: Annotated[list[str] | None, typer.Option(help="Once for each curve of lambdas.")] = None,
    host_redshift: HostRedshift = None,
    analysis: Analyses = None,
    columns: Columns = None,
    priors: Priors = None,
    functions: Annotated[
        list[str] | None,
        typer.Option("--function", metavar="FILE.py:NAME", help="Lets a run's own be run again."),
    ] = None,
) -> None:
    """Draw a figure.

    Of posteriors, which overlay: corner, tides, masses, lambdas. Of one run: spins, sky, strain,
    spectrograms, residuals. Of studies: pp, recovery, forecast, grid, compare. Of an equation of
    state: mass_radius, lambda_mass, pressure_density, radius_error.
    """
    names = [name for group in parameters or () for name in group.replace(",", " ").split()]
    ends = _assignments("--range", ranges) or {}
    path = bnspe.plot(
        results,
        output,
        kind=kind,
        parameters=names,
        labels=labels,
        ranges={name: _numbers(f"--range {name}", text) for name, text in ends.items()},
        axis_labels=_assignments("--axis-label", axis_labels),
        colors=colors or None,
        levels=None if levels is None else _numbers("--levels", levels),
        width=width,
        style=style,
        eos=eos or None,
        host_redshift=host_redshift,
        analysis=analysis or None,
        columns=_assignments("--column", columns),
        priors=_assignments("--prior", priors),
        functions=functions,
        report=_note,
    )
    print(f"Wrote {path}")


@app.command()
def compare(
    studies: Annotated[list[Path], typer.Argument(metavar="STUDY...", help="Their folders.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A folder.")] = Path(
        "outdir/comparison"
    ),
    labels: Labels = None,
) -> None:
    """Set finished studies against the first, in the rows that share an injection."""
    terminal.show_compared(bnspe.compare(studies, output, labels=labels), output)


@app.command()
def skymap(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A file or a folder.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="[default: skymap.fits beside it]")
    ] = None,
) -> None:
    """Write a multi-order sky map with distances, and its picture."""
    made = bnspe.skymap(result, output)
    print(f"50% lies in {made['area_50']:.5g} deg2, and 90% in {made['area_90']:.5g}")
    print(f"Wrote {made['fits']} and {made['picture']}")


@app.command()
def init(
    name: Annotated[
        str | None, typer.Argument(help="A shipped config, or a new label. [default: ms1b]")
    ] = None,
    ini: Annotated[
        Path | None, typer.Option("--from", metavar="INI", help="Convert bilby_pipe's file.")
    ] = None,
) -> None:
    """Write a commented config: a shipped one, or the equivalent of bilby_pipe's.

    Shipped: ms1b, noise_realizations, eos_ladder, grid, systematics, spin_bias, waveforms,
    missing_physics, gw170817, gw170817_eos, eos_forecast, et, gw170817_et_ce, et_ce_forecast,
    pp, pp_spin, pp_faint, pp_phenom, pp_imperfect, pp_et, pp_et_ce.
    """
    path = bnspe.init(name or (ini.stem if ini else "ms1b"), ini=ini, report=print)
    print(f"Wrote {path}. Next: bnspe run {path}")


@app.command()
def uncertainty(
    approximants: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MODEL]...", help="Names or files. [default: the current models]"),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o")] = Path("uncertainty.json"),
    source_models: Annotated[
        list[str] | None, typer.Option("--source-model", metavar="FILE.py:NAME", help="A model.")
    ] = None,
    corrections: Annotated[
        list[str] | None,
        typer.Option("--correction", metavar="FILE.py:NAME", help="With TEOBResumS, a model."),
    ] = None,
    simulations: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Of numerical-relativity files.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure how tidal models differ, for the key waveform.uncertainty."""
    with terminal.progress() as progress:
        made = bnspe.build_uncertainty(
            approximants,
            output,
            source_models=source_models or (),
            corrections=corrections or (),
            simulations=simulations,
            overwrite=overwrite,
            progress=progress,
        )
    terminal.show_uncertainty(made, output)


@models.command()
def build(
    name: Annotated[str, typer.Argument(help="TEOBResum or TEOBResumS.")] = "TEOBResum",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="[default: NAME.hdf5]")
    ] = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Train a model on the EOB generator."""
    logger = logging.getLogger("surrogate")
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.StreamHandler())
    print(f"Wrote {bnspe.build_surrogate(name, output, workers=workers, overwrite=overwrite)}")


@models.command()
def validate(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MODEL]...", help="Names or files. [default: both]"),
    ] = None,
    outdir: Path = Path("outdir/validation"),
    count: Annotated[int, typer.Option(help="Random binaries.")] = 10000,
    seed: int = 1,
    workers: Workers = None,
) -> None:
    """Measure a model's errors against the generator."""
    passed = True
    for name in names or ("TEOBResum", "TEOBResumS"):
        rows = bnspe.validate_surrogate(name, outdir, count=count, seed=seed, workers=workers)
        terminal.show_validation(f"{name}, {count} random binaries", rows)
        passed &= all(row["passed"] for row in rows)
    print(f"Plots are in {outdir}")
    if not passed:
        raise typer.Exit(1)


@models.command()
def roq(
    config: ConfigPath,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="[default: LABEL_roq.hdf5]")
    ] = None,
    overrides: Overrides = None,
    count: Annotated[int, typer.Option(min=1, help="Draws that validate it.")] = 1000,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Build bases for bilby's reduced-order quadrature, for a config's prior and band."""
    with terminal.progress() as progress:
        made = bnspe.build_roq(
            config,
            output,
            overrides=overrides or (),
            count=count,
            workers=workers,
            overwrite=overwrite,
            progress=progress,
        )
    terminal.show_roq(made, count)


def main() -> None:
    """Run the command line; the exit status is 2 for bad input and 1 for a failed run."""
    # A filter outlasts the level that bilby sets when it is imported.
    logging.getLogger("bilby").addFilter(lambda record: record.levelno >= logging.ERROR)
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        app(prog_name="bnspe")
    except (bnspe.InputError, bnspe.RunError) as error:
        print(f"error: {terminal.printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, bnspe.InputError) else 1)
    finally:
        gc.freeze()  # or else Python searches all its modules once more as it leaves
