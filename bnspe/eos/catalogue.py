"""The likelihood grids of all events, kept on disk so that none is made twice, and their check."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe import damage
from bnspe.config import digest
from bnspe.countdown import Countdown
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

    @cached_property
    def parts(self) -> list[tuple[str, Part]]:
        """Give all of them, each with its event's label."""
        return [(event.label, part) for event in self.events for part in event.parts]

    @cached_property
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
        # The weights of an event's waveform models need their evidences, and not only the shapes.
        wanted = [
            (x.label, part, int(self._are_few or len(x.parts) > 1))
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

    def compare(self, stack: Stack, hypotheses: Sequence[Curves]) -> checks.Agreement:
        """Compare our own runs' parts of the `stack` with direct evidences, which are kept too."""
        own = [self.parts[number] for number in self.own_numbers]
        levels = [self.tabulated[part.key].level for _, part in own]
        stamp = digest.of(np.array(hypotheses).tobytes().hex())
        names = [f"{part.key}.{n}.{stamp}.npy" for (_, part), n in zip(own, levels, strict=True)]
        keys = {part.key for _, part in own}
        for name in {path.name for path in self.folder.glob("*.*.npy")} - set(names):
            if name.partition(".")[0] in keys:
                (self.folder / name).unlink()
        left = [n for n, name in enumerate(names) if damage.read_arrays(self.folder / name) is None]

        def check(part: Part, level: int) -> Callable[[], NDArray]:
            content = self._path(part).read_bytes()
            return partial(tasks.check, part.read(), part.key, level, content, hypotheses)

        work = (check(own[n][1], levels[n]) for n in left)
        step = "Checking against direct evidences"
        for n, values in self._counted(step, [own[n][0] for n in left], work):
            save_array(self.folder / names[left[n]], values)
        terms = [stack.terms(curves) for curves in hypotheses]
        usual = sum(each.fractions for each in terms) / len(terms)
        noise = np.max([stack.errors(each.fractions - usual) for each in terms], axis=0)
        return checks.Agreement.between(
            np.transpose([each.log_evidences for each in terms])[self.own_numbers],
            np.array([np.load(self.folder / name) for name in names]),
            noise[self.own_numbers],
        )

    @property
    def _are_few(self) -> bool:
        return len(self.own_numbers) <= checks.FEW_EVENTS

    def _path(self, part: Part) -> Path:
        return self.folder / f"{part.key}.hdf5"

    def _build(self, wanted: Sequence[tuple[str, Part, int]]) -> None:
        has_tails, are_many = self.needs_tails, not (self.needs_tails or self._are_few)
        work = (
            partial(tasks.build, x.read(), x.key, n, has_tails, are_many and n < checks.FINEST)
            for _, x, n in wanted
        )
        labels = [label for label, _, _ in wanted]
        for number, content in self._counted("Tabulating likelihoods", labels, work):
            part = wanted[number][1]
            self.tabulated[part.key] = Tabulated.store(self._path(part), content)

    def _counted(
        self, step: str, labels: Sequence[str], work: Iterable[Callable[[], Any]]
    ) -> Iterator[tuple[int, Any]]:
        """Run a task for each label, and say how far that is."""
        countdown = Countdown(len(labels))
        if labels:
            self.progress(f"{step}: 0 of {len(labels)} events")
        for done, outcome in enumerate(self.workers.run(labels, work), start=1):
            yield outcome
            self.progress(f"{step}: {done} of {len(labels)} events{countdown.tick()}")


def save_array(path: Path, values: NDArray) -> None:
    """Write an array whole or not at all."""
    np.save(buffer := io.BytesIO(), values)
    write_atomically(path, buffer.getvalue())
