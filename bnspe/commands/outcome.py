"""What `bnspe.run` gives, and how a notebook shows it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bnspe.results import report as run_report
from bnspe.study import report as study_report

__all__ = ["Outcome"]


@dataclass(frozen=True)
class Outcome:
    """What `run` left behind. A notebook shows its main figures and plots.

    Attributes
    ----------
    outdir : pathlib.Path
    summary : dict
        The content of ``summary.json`` or, for a study, of ``study.json``, whose "failures"
        list the injections that failed. That of ``eos/summary.json`` is under "eos", or is all
        there is if the config has only an ``[eos]`` table.
    """

    outdir: Path
    summary: dict[str, Any] = field(repr=False)

    def _repr_html_(self) -> str:
        from bnspe.eos.results import report as eos_report  # slow to import

        summary, parts = self.summary, []
        if "injections" in summary:
            parts.append(study_report.brief(self.outdir, summary))
        elif "exactness" in summary:
            tides = self.outdir / "tides.png"
            parts.append(run_report.brief(summary, tides.read_bytes() if tides.exists() else None))
        if "eos" in summary or not parts:
            parts.append(eos_report.section(self.outdir, summary.get("eos", summary)))
        return "\n".join(parts)
