"""The likelihood grids of all events, kept on disk so that none is made twice, and their check."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bnspe import damage
from bnspe.config import digest
from bnspe.eos import checks
from bnspe.eos.curves import Curves
from bnspe.eos.events import tasks
from bnspe.eos.events.likelihood_grids import Stack
from bnspe.eos.events.stored import Event, Part
from bnspe.eos.events.tasks import Tabulated
from bnspe.eos.workers import Workers
from bnspe.files import write_atomically


@dataclass
class Catalogue:
    """Events, the folder of their likelihood grids, and those so far by each part's key."""

    events: Sequence[Event]
    folder: Path
    workers: Workers
    progress: Callable[[str], None]
    needs_tails: bool
    tabulated: dict[str, Tabulated] = field(default_factory=dict)

    @property
    def parts(self) -> list[tuple[str, Part]]:
        """Give all of them, each with its event's label."""
        return [(event.label, part) for event in self.events for part in event.parts]

    @property
    def own_numbers(self) -> list[int]:
        """Give the places, among `parts`, of those that have a likelihood to check against."""
        return [number for number, (_, part) in enumerate(self.parts) if part.is_ours]

    @property
    def all_tabulated(self) -> list[Tabulated]:
        """Give each part's, in order."""
        return [self.tabulated[part.key] for _, part in self.parts]

    def stack(self) -> Stack:
        """Give all likelihood grids."""
        return Stack([each.likelihood_grids for each in self.all_tabulated])

    def open(self) -> None:
        """Read the likelihood grids that the folder holds, and make the others."""
        for _, part in self.parts:
            found = Tabulated.read(self._path(part))
            # A table without the tails that are needed serves only while it can be refined.
            if found and (found.has_tails >= self.needs_tails or found.level < checks.FINEST):
                self.tabulated[part.key] = found
        are_few = len(self.own_numbers) <= checks.FEW_EVENTS
        # The weights of an event's waveform models need their evidences, and not only the shapes.
        wanted = [
            (x.label, part, int(are_few or len(x.parts) > 1))
            for x in self.events
            for part in x.parts
        ]
        self._build([each for each in wanted if each[1].key not in self.tabulated])

    def refine(self, agreement: checks.Agreement) -> bool:
        """Tabulate again what a check found wanting, and tell whether there was any."""
        parts = self.parts
        own = [(*parts[n], self.tabulated[parts[n][1].key].level) for n in self.own_numbers]
        chosen = checks.to_refine(agreement, [x[2] for x in own], [x[0] for x in own])
        self._build([(own[n][0], own[n][1], own[n][2] + 1) for n in chosen])
        return bool(len(chosen))

    def compare(self, hypotheses: Sequence[Curves]) -> checks.Agreement:
        """Compare our own runs' likelihood grids with direct evidences, which are kept too."""
        own = [
            (label, part, self.tabulated[part.key]) for label, part in self.parts if part.is_ours
        ]
        stamp = digest.of(np.array(hypotheses).tobytes().hex())
        paths = [self.folder / f"{part.key}.{each.level}.{stamp}.npy" for _, part, each in own]
        left = [number for number, path in enumerate(paths) if damage.read_arrays(path) is None]
        work = (
            partial(tasks.check, part.read(), part.key, each.level, each.anchor, hypotheses)
            for _, part, each in map(own.__getitem__, left)
        )
        for done, (n, values) in enumerate(self.workers.run([own[n][0] for n in left], work), 1):
            self.progress(f"Checking against direct evidences: {done} of {len(left)} events")
            for outdated in self.folder.glob(f"{own[left[n]][1].key}.*.npy"):
                outdated.unlink()
            save_array(paths[left[n]], values)
        stack = Stack([each.likelihood_grids for _, _, each in own])
        terms = [stack.terms(curves) for curves in hypotheses]
        usual = np.mean([each.fractions for each in terms], axis=0)
        return checks.Agreement.between(
            np.transpose([each.log_evidences for each in terms]),
            np.array([np.load(path) for path in paths]),
            np.max([stack.errors(each.fractions - usual) for each in terms], axis=0),
        )

    def _path(self, part: Part) -> Path:
        return self.folder / f"{part.key}.hdf5"

    def _build(self, wanted: Sequence[tuple[str, Part, int]]) -> None:
        work = (
            partial(tasks.build, part.read(), part.key, level, self.needs_tails)
            for _, part, level in wanted
        )
        if wanted:
            self.progress(f"Tabulating likelihoods: 0 of {len(wanted)} events")
        for done, (number, content) in enumerate(self.workers.run([x[0] for x in wanted], work), 1):
            part = wanted[number][1]
            self.tabulated[part.key] = Tabulated.store(self._path(part), content)
            self.progress(f"Tabulating likelihoods: {done} of {len(wanted)} events")


def save_array(path: Path, values: NDArray) -> None:
    """Write an array whole or not at all."""
    np.save(buffer := io.BytesIO(), values)
    write_atomically(path, buffer.getvalue())
