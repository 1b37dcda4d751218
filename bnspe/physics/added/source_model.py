"""A user's frequency-domain source model, called as bilby calls it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError
from bnspe.physics.added.function import UserFunction
from bnspe.physics.waveforms.waveform import Frequencies

#: The keywords that it gets if it takes them.
KEYWORDS = ("waveform_approximant", "reference_frequency", "minimum_frequency", "frequencies")
_POLARIZATIONS = ("plus", "cross")
#: The step in Hz of the grid on which it is tried.
_TRIED_STEP = 1 / 32
#: Its values at so many chosen frequencies are set against those on that grid.
_TRIED_FREQUENCIES = 60
#: They must agree to this fraction of each one's size.
_AGREEMENT = 1e-5


@dataclass(frozen=True)
class SourceModel:
    """A function with bilby's signature, and the ways in which it can be asked.

    It ``takes_frequencies`` if that keyword gives the values of its whole grid. One that does not
    ``fills_grid`` can only be asked in that way. bilby then passes no ``minimum_frequency``, so we
    do only if the function ``needs_minimum``.
    """

    function: UserFunction
    takes_frequencies: bool = False
    fills_grid: bool = True
    needs_minimum: bool = False

    def tried(
        self, source: Mapping[str, float], approximant: str, grid: Frequencies
    ) -> SourceModel:
        """Find out those ways, for one source."""
        grid = replace(grid, step=_TRIED_STEP)
        # The last lies below the merger, where some of LAL's models would move their time origin.
        chosen = np.geomspace(grid.minimum, max(grid.nyquist / 4, grid.minimum), _TRIED_FREQUENCIES)
        indices = np.unique(np.ceil(chosen / grid.step).astype(int))
        may_choose = self.function.takes_any_keyword or "frequencies" in self.function.arguments
        asking, asked = self, None
        for needs_minimum in (False, True) if may_choose else ():
            asking = SourceModel(self.function, True, needs_minimum=needs_minimum)
            with suppress(InputError):  # the whole grid shows whether that is a fault
                asked = asking.at(indices * grid.step, source, approximant, grid)
                break
        try:
            whole = SourceModel(self.function).on_grid(source, approximant, grid)
        except InputError:
            if asked is None:
                raise
            return replace(asking, fills_grid=False)
        agrees = asked is not None and all(
            np.allclose(asked[name], whole[name][indices], rtol=_AGREEMENT, atol=0)
            for name in _POLARIZATIONS
        )
        return asking if agrees else SourceModel(self.function)

    def on_grid(
        self, source: Mapping[str, float], approximant: str, grid: Frequencies
    ) -> dict[str, NDArray]:
        """Give plus and cross on the even grid from 0 Hz to the Nyquist frequency."""
        whole = grid.step * np.arange(round(grid.nyquist / grid.step) + 1)
        if self.fills_grid:
            return self._call(whole, source, approximant, grid)
        below = int(np.searchsorted(whole, grid.minimum))
        inside = self.at(whole[below:], source, approximant, grid)
        return {name: np.pad(strain, (below, 0)) for name, strain in inside.items()}

    def at(
        self, frequencies: NDArray, source: Mapping[str, float], approximant: str, grid: Frequencies
    ) -> dict[str, NDArray]:
        """Give them at some frequencies, which lie on that grid unless it `takes_frequencies`."""
        if self.takes_frequencies:
            ends = np.array([0.0, grid.step, grid.nyquist])  # all that is asked of the whole grid
            return self._call(ends, source, approximant, grid, frequencies=frequencies.copy())
        indices = np.round(frequencies / grid.step).astype(int)
        return {name: x[indices] for name, x in self.on_grid(source, approximant, grid).items()}

    def _call(
        self,
        frequency_array: NDArray,
        source: Mapping[str, float],
        approximant: str,
        grid: Frequencies,
        **chosen: NDArray,
    ) -> dict[str, NDArray]:
        function, own = self.function, self.function.arguments
        keywords: dict[str, Any] = {
            "waveform_approximant": approximant,
            "reference_frequency": grid.reference,
            "minimum_frequency": grid.minimum,
        }
        if chosen and not self.needs_minimum:
            del keywords["minimum_frequency"]
        if not function.takes_any_keyword:
            keywords = {name: value for name, value in keywords.items() if name in own}
        named = {name: source[name] for name in own if name in source}
        asked = chosen.get("frequencies", frequency_array).copy()
        made = function(frequency_array, **named, **keywords, **chosen)
        if not isinstance(made, Mapping) or set(made) != set(_POLARIZATIONS):
            found = ", ".join(map(str, made)) if isinstance(made, Mapping) else type(made).__name__
            raise function.fault(f'must return a dict of "plus" and "cross", not {found}')
        if any(np.shape(strain) != asked.shape for strain in made.values()):
            raise function.fault(f"must return a value at each of its {len(asked)} frequencies")
        # bilby never looks below the band, where many models divide by 0.
        strains = {name: np.where(asked >= grid.minimum, made[name], 0j) for name in made}
        if not all(np.isfinite(strain).all() for strain in strains.values()):
            listed = ", ".join(f"{name} = {value:.6g}" for name, value in named.items())
            raise function.fault(f"gives no finite strain for {listed}; narrow the priors")
        return strains
