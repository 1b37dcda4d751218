"""Plus and cross of a signal whose harmonics pass each frequency at times of their own."""

from collections.abc import Mapping

from numpy.typing import NDArray


class Harmonics(dict[str, NDArray]):
    """bilby's dictionary of the whole signal, which keeps the ``parts`` of each m."""

    def __init__(self, parts: Mapping[int, Mapping[str, NDArray]]) -> None:
        first, *others = parts.values()
        super().__init__({name: sum((x[name] for x in others), first[name]) for name in first})
        self.parts = parts


def parts_of(polarizations: Mapping[str, NDArray]) -> Mapping[int, Mapping[str, NDArray]]:
    """Give the polarizations by m; where a model does not tell, all count as m = 2."""
    return polarizations.parts if isinstance(polarizations, Harmonics) else {2: polarizations}
