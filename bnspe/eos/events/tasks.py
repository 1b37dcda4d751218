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
from bnspe.eos.events.tabulation import DEPTH, tabulate
from bnspe.files import write_atomically
from bnspe.inference.approximate import Anchor
from bnspe.inference.search.trigger import Peak, Templates
from bnspe.physics.parameters import describe
from bnspe.physics.prior import IntrinsicPrior

#: Of a file in ``eos/events``.
FORMAT_VERSION = 5
#: The first two always have three contrasts, and the first an axis without `Axis.black_holes`.
_READABLE = 2, 3, 4, FORMAT_VERSION
#: The earlier ones end where the merger leaves the time prior, with a fall in ln L of over this.
_CLIFF = 100.0
_OF_GRIDS = "masses", "blocks", "axis", "tables"
_TABLE, _CHECK = range(2)


@dataclass(frozen=True)
class Tabulated:
    """A part's likelihood grids at a level of refinement, with an estimate's ``alternatives``.

    The ``evidence_error`` is that of a loud signal's quadrature.
    """

    likelihood_grids: LikelihoodGrids
    level: int
    alternatives: Sequence[LikelihoodGrids] = ()
    evidence_error: float = 0.0
    has_tails: bool = True

    def encode(self, anchor: Anchor | None = None) -> bytes:
        """Give the content of its file. An ``anchor`` is large, and only `check` reads it."""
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
            if anchor is not None:
                peak = anchor.peak
                file.update(
                    templates=peak.templates.intrinsic_samples,
                    snr_squared=peak.templates.snr_squared,
                )
                file.update({"states": anchor.extrinsic_samples, "log_weights": anchor.log_weights})
                file.attrs.update(detector=peak.detector, time=peak.time, timing=anchor.timing)
                file.attrs.update(evidence_error=self.evidence_error)
        return buffer.getvalue()

    @classmethod
    def read(cls, path: Path) -> "Tabulated | None":
        """Give None for a file that is missing, damaged, of another format or outdated."""
        try:
            with h5py.File(path) as file:
                numbers = {name: value.item() for name, value in file.attrs.items()}
                arrays = {name: file[name][()] for name in _OF_GRIDS}
        except (OSError, KeyError):
            return None
        if numbers.get("format_version") not in _READABLE:
            return None
        if numbers["format_version"] < FORMAT_VERSION and _has_cliff(arrays["tables"][0]):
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
        error = numbers.get("evidence_error", 0.0)
        return cls(first, numbers["level"], others, error, numbers["has_tails"])

    @classmethod
    def store(cls, path: Path, content: bytes) -> "Tabulated":
        """Write what `encode` gave, and go on from the file as a later command would."""
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
        stored = cls.read(path)
        assert stored is not None
        return stored


def _has_cliff(table: NDArray) -> bool:
    """Tell whether an (n_grids, n_nodes, n_contrasts) ln L drops from near its top in one step."""
    pairs = np.stack([table[:, :-1], table[:, 1:]])
    is_high = pairs.max(axis=0) > table.max() - DEPTH
    return bool(np.any(is_high & (np.ptp(pairs, axis=0) > _CLIFF)))


def _anchor_in(content: bytes) -> Anchor | None:
    """Read it from what `Tabulated.encode` gave."""
    with h5py.File(io.BytesIO(content)) as file:
        if "states" not in file:
            return None
        numbers = {name: value.item() for name, value in file.attrs.items()}
        templates = Templates(file["templates"][()], file["snr_squared"][()])
        peak = Peak(templates, numbers["detector"], numbers["time"], 0.0)
        points = file["states"][()], file["log_weights"][()], numbers["timing"]
    return Anchor(peak, *points, numbers["evidence_error"])


def build(
    source: FinishedRun | SampledEvent, key: str, level: int, has_tails: bool, is_one_of_many: bool
) -> bytes:
    """Tabulate a part; its ``key`` is its seed, so other events have no say in the result.

    If it ``is_one_of_many``, the posterior is too narrow for matter that is far too stiff, and so
    for the nearest distances, to come into play.
    """
    rng = np.random.default_rng([int(key, 16), level, _TABLE])
    if isinstance(source, SampledEvent):
        first, *others = outside.estimate(source, rng)
        return Tabulated(first, checks.FINEST, others).encode()
    with source.analysis.waveform.physics.quiet():
        rerun = Rerun.of(source, level, rng, needs_nearby=level > 0 and not is_one_of_many)
        _require_sound(rerun)
        integration = Integration.of(rerun, level, rng)
        likelihood_grids = tabulate(integration, level, has_tails, rng, is_one_of_many)
    error = rerun.anchor.evidence_error if rerun.anchor else 0.0
    return Tabulated(likelihood_grids, level, (), error, has_tails).encode(rerun.anchor)


def _require_sound(rerun: Rerun) -> None:
    run = rerun.run
    if rerun.anchor is not None:
        best = describe(rerun.templates[:1])["chirp_mass"][0]
        checks.require_peak_inside(best, IntrinsicPrior(run.analysis.priors).ranges["chirp_mass"])
    if run.has_true_likelihoods:
        checks.require_same_data(rerun.stored_likelihood_error())


def check(
    run: FinishedRun, key: str, level: int, tabulated: bytes, hypotheses: Sequence[Curves]
) -> NDArray:
    """Give a part's direct log evidences; ``tabulated`` is the content of its file."""
    rng, anchor = np.random.default_rng([int(key, 16), level, _CHECK]), _anchor_in(tabulated)
    with run.analysis.waveform.physics.quiet():
        rerun = Rerun.of(replace(run, is_loud=anchor is not None), level, rng, anchor)
        return direct_evidences(Integration.of(rerun, level, rng), hypotheses, level, rng)
