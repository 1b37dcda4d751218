"""The plots of a run's folder, which a study may leave for later."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bnspe.config.plan import Analysis
from bnspe.files import write_atomically
from bnspe.physics.prior import new_parameters
from bnspe.quiet import quiet_bilby
from bnspe.results import derived, folder, plots, result_file, tides
from bnspe.results.figures import rendered
from bnspe.results.spin_disks import spins_plot


def draw(
    analysis: Analysis, samples: pd.DataFrame, truths: Mapping[str, float]
) -> dict[str, bytes]:
    """Give them by the names of their files."""
    names = plots.corner_names(samples, new_parameters(analysis.priors))
    corner = plots.corner_plot([(analysis.label, samples)], names, truths)
    of_tides = tides.tides_plot(samples, derived.prior_draws(analysis), truths)
    drawn = dict(zip(folder.PLOTS, map(rendered, (corner, of_tides)), strict=True))
    return drawn | of_spins(analysis, samples, truths)


def of_spins(
    analysis: Analysis, samples: pd.DataFrame, truths: Mapping[str, float]
) -> dict[str, bytes]:
    """Give the spin disks of a run that precesses."""
    return {folder.SPINS: rendered(spins_plot(samples, truths))} if analysis.spins else {}


def complete(place: Path, analysis: Analysis) -> None:
    """Draw those that a finished run's folder lacks, from its result."""
    if not (missing := folder.missing_plots(place, analysis.spins is not None)):
        return
    with quiet_bilby():
        result = result_file.read(place)
        drawn = draw(analysis, result.posterior, result.injection_parameters or {})
    for name in missing:
        write_atomically(place / name, drawn[name])
