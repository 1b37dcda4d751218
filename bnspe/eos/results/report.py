"""The section on the equation of state in ``report.html``."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bnspe import damage
from bnspe.eos.results import folder, plots
from bnspe.files import write_atomically
from bnspe.results import pages
from bnspe.results.folder import FILES, REPORT, is_foreign
from bnspe.study import driver

#: So many candidates are listed; the summary has them all.
_CANDIDATES = 40
#: The section as it was last written, or else the place before the injections, config or footer.
_PLACE = re.compile(
    r'<section id="eos">.*?</section>|(?=<h2>(Injections|Config)</h2>|<footer>)', re.DOTALL
)


def section(outdir: Path, summary: Mapping[str, Any]) -> str:
    """Give it as HTML."""
    paths = [outdir / folder.NAME / f"{name}.png" for name in plots.NAMES]
    return pages.render(
        "eos/results/section.html.jinja",
        summary=summary,
        candidates=list(summary["candidates"].items())[:_CANDIDATES],
        figures={path.stem: pages.embedded(path.read_bytes()) for path in paths if path.exists()},
    )


def write_section(outdir: Path, summary: Mapping[str, Any]) -> None:
    """Put it into the report of a run or a study, or a page of its own; never into another's."""
    report = outdir / REPORT
    if is_foreign(report):
        return
    if damage.is_whole(report) and any(
        (outdir / name).exists() for name in (driver.MARKER, FILES[-1])
    ):
        page = report.read_text(encoding="utf-8", errors="replace")
    else:
        page = pages.render(
            "results/page.html.jinja", label=summary["label"], kind="equation of state"
        )
    page = _PLACE.sub(lambda _: section(outdir, summary), page, count=1)
    write_atomically(report, page.encode())
