"""A folder whose config has since been given ``waveform.uncertainty``.

Its results are moved into a folder of their own, where they stay whole for comparison. The events'
likelihood grids do not depend on the key, and serve again.
"""

from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from bnspe.config import digest, uncertainty
from bnspe.config.plan import Analysis, Comparison, Config, with_each_analysis
from bnspe.results import folder
from bnspe.study import driver, report

#: The name of that folder.
ASIDE = "without_uncertainty"
_Run = TypeVar("_Run", bound=Analysis | Comparison)


def set_aside(config: Config, outdir: Path) -> list[str]:
    """Move what this very config wrote without the key, and say what is reused and run again.

    Raises
    ------
    InputError
        Before anything is moved, if the folder also holds the output of another config.
    """
    runs, of_runs = _of_runs(config, outdir)
    of_eos = _of_eos(config, outdir)
    paths = [path for path in dict.fromkeys([*of_eos, *of_runs]) if path.exists()]
    places = [outdir / ASIDE / path.relative_to(outdir) for path in paths]
    if taken := [place for place in places if place.exists()]:
        raise folder.refuse_to_overwrite(taken[0])
    for path, place in zip(paths, places, strict=True):
        place.parent.mkdir(parents=True, exist_ok=True)
        path.rename(place)
    if not paths:
        return []
    said = f"The results without waveform.uncertainty are now in {outdir / ASIDE}."
    if runs:
        said += f" {runs} run(s) must be made again, as their posteriors lack its parameters."
    if of_eos:
        said += " The equation of state is sampled again, from the events' stored likelihood grids."
    if runs and of_eos:
        said += (
            " It needs no new run: for the radius alone, list that folder under [[eos.events]] in "
            "a config with the key."
        )
    return [said]


def _without_key(run: _Run) -> _Run:
    resolved, identity = uncertainty.without_keys(run.resolved), run.identity
    return replace(run, resolved=resolved, identity=digest.without_uncertainty(identity))


def _of_runs(config: Config, outdir: Path) -> tuple[int, list[Path]]:
    """Count the runs that lack the key, and list their files; what names their owner is last."""
    if not config.runs or config.analyses[0].waveform.physics.uncertainty is None:
        return 0, []
    runs = tuple(_without_key(with_each_analysis(run, _without_key)) for run in config.runs)
    earlier, folders = replace(config, runs=runs), driver.folders_of(config, outdir)
    stored = [
        place
        for place, run in zip(folders, runs, strict=True)
        if any(folder.is_of(*each) for each in folder.analyses_in(place, run))
    ]
    if not stored:
        return 0, []
    if config.is_study:
        driver.require_ours(outdir, earlier, folders)
        return len(stored), [*(outdir / name for name in (*report.FILES, driver.MARKER)), *stored]
    folder.require_ours(outdir, runs[0])
    names = [*folder.results_in(outdir), folder.MODELS, folder.FILES[0]]
    return 1, [outdir / name for name in names]


def _of_eos(config: Config, outdir: Path) -> list[Path]:
    """List the files of an equation of state that was inferred without the key."""
    if config.eos is None or config.eos.uncertainty is None:
        return []
    from bnspe.eos.results import folder as eos_folder  # slow to import

    place = outdir / eos_folder.NAME
    if eos_folder.settings_of(place) != digest.without_uncertainty(config.eos.digest):
        eos_folder.require_settings(place, config.eos)
        return []
    page = [] if config.runs or folder.is_foreign(outdir / folder.REPORT) else [folder.REPORT]
    return [*(outdir / name for name in page), *(place / name for name in eos_folder.FILES)]
