"""The work on one event, as it is sent to a worker, and the file in which its result is kept."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from bnspe.config.eos_plan import SampledEvent
from bnspe.eos import checks
from bnspe.eos.curves import Curves
from bnspe.eos.events import outside
from bnspe.eos.events.direct import direct_evidences
from bnspe.eos.events.finished import FinishedRun
from bnspe.eos.events.likelihood_grids import Axis, LikelihoodGrids
from bnspe.eos.events.nuisance import Integration
from bnspe.eos.events.rerun import Rerun
from bnspe.eos.events.tabulation import tabulate
from bnspe.files import write_atomically
from bnspe.inference.approximate import Anchor
from bnspe.inference.search.trigger import Peak, Templates
from bnspe.physics.parameters import describe
from bnspe.physics.prior import IntrinsicPrior

#: Of a file in ``eos/events``.
FORMAT_VERSION = 3
#: The one before has an axis without `Axis.black_holes`.
_READABLE = 2, FORMAT_VERSION
_TABLE, _CHECK = range(2)


@dataclass(frozen=True)
class Tabulated:
    """A part's likelihood grids at a level of refinement, with an estimate's ``alternatives``."""

    likelihood_grids: LikelihoodGrids
    level: int
    alternatives: Sequence[LikelihoodGrids] = ()
    anchor: Anchor | None = None
    has_tails: bool = True

    def encode(self) -> bytes:
        """Give the content of its file."""
        buffer, likelihood_grids = io.BytesIO(), self.likelihood_grids
        every = likelihood_grids, *self.alternatives
        tables = np.array([each.table.astype(float) + each.offset for each in every])
        with h5py.File(buffer, "w") as file:
            file.attrs.update(format_version=FORMAT_VERSION, level=self.level, top=tables.max())
            file.attrs["has_tails"] = self.has_tails
            file.update(
                masses=likelihood_grids.masses,
                blocks=likelihood_grids.blocks,
                axis=np.array(likelihood_grids.axis),
            )
            file["tables"] = (tables - tables.max()).astype(np.float32)
            if (anchor := self.anchor) is not None:
                peak = anchor.peak
                file.update(
                    templates=peak.templates.intrinsic_samples,
                    snr_squared=peak.templates.snr_squared,
                )
                file.update({"states": anchor.extrinsic_samples, "log_weights": anchor.log_weights})
                file.attrs.update(detector=peak.detector, time=peak.time, timing=anchor.timing)
                file.attrs.update(evidence_error=anchor.evidence_error)
        return buffer.getvalue()

    @classmethod
    def read(cls, path: Path) -> "Tabulated | None":
        """Give None for a file that is missing, damaged or of another format."""
        try:
            with h5py.File(path) as file:
                numbers = {name: value.item() for name, value in file.attrs.items()}
                arrays = {name: file[name][()] for name in file}
        except OSError:
            return None
        if numbers.get("format_version") not in _READABLE:
            return None
        start, step, size, *rest = arrays["axis"].tolist()
        first, *others = (
            LikelihoodGrids(
                arrays["masses"],
                table,
                arrays["blocks"],
                Axis(start, step, int(size), *rest),
                numbers["top"],
            )
            for table in arrays["tables"]
        )
        if "states" not in arrays:
            return cls(first, numbers["level"], others, None, numbers["has_tails"])
        templates = Templates(arrays["templates"], arrays["snr_squared"])
        peak = Peak(templates, numbers["detector"], numbers["time"], 0.0)
        points = arrays["states"], arrays["log_weights"], numbers["timing"]
        anchor = Anchor(peak, *points, numbers["evidence_error"])
        return cls(first, numbers["level"], others, anchor, numbers["has_tails"])

    @classmethod
    def store(cls, path: Path, content: bytes) -> "Tabulated":
        """Write what `encode` gave, and go on from the file as a later command would."""
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
        stored = cls.read(path)
        assert stored is not None
        return stored


def build(source: FinishedRun | SampledEvent, key: str, level: int, has_tails: bool) -> bytes:
    """Tabulate a part; its ``key`` is its seed, so other events have no say in the result."""
    rng = np.random.default_rng([int(key, 16), level, _TABLE])
    if isinstance(source, SampledEvent):
        first, *others = outside.estimate(source, rng)
        return Tabulated(first, checks.FINEST, others).encode()
    with source.analysis.waveform.physics.quiet():
        return _of_run(source, level, has_tails, rng).encode()


def _of_run(
    source: FinishedRun, level: int, has_tails: bool, rng: np.random.Generator
) -> Tabulated:
    rerun = Rerun.of(source, level, rng)
    if rerun.anchor is not None:
        best = describe(rerun.templates[:1])["chirp_mass"][0]
        checks.require_peak_inside(
            best, IntrinsicPrior(source.analysis.priors).ranges["chirp_mass"]
        )
    if source.has_true_likelihoods:
        checks.require_same_data(rerun.stored_likelihood_error())
    rerun.require_weighable(np.random.default_rng(0))
    likelihood_grids = tabulate(Integration.of(rerun, level, rng), level, has_tails, rng)
    return Tabulated(likelihood_grids, level, (), rerun.anchor, has_tails)


def check(
    run: FinishedRun, key: str, level: int, anchor: Anchor | None, hypotheses: Sequence[Curves]
) -> NDArray:
    """Give a part's direct log evidences."""
    rng = np.random.default_rng([int(key, 16), level, _CHECK])
    with run.analysis.waveform.physics.quiet():
        rerun = Rerun.of(replace(run, is_loud=anchor is not None), level, rng, anchor)
        return direct_evidences(Integration.of(rerun, level, rng), hypotheses, level, rng)
