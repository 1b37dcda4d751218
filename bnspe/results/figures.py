"""What all figures share: their style, the user's choices, and how they become files."""

import io
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import matplotlib
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bnspe.quantities import axis_label

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#7F3C8D", "#000000", "#8C6D31")
TRUTH = "#D55E00"
FORMATS = ("png", "pdf", "svg")
#: The size of text in points, in a figure of its natural width.
FONT_SIZE = 11
#: In a narrower figure, text shrinks to no less than this.
_SMALLEST_FONT = 8

_STYLE = {
    "font.family": "serif",
    "mathtext.fontset": "dejavuserif",
    "xtick.direction": "in",
    "ytick.direction": "in",
    "legend.frameon": False,
    "text.usetex": False,
    "axes.grid": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "bnspe",  # or else each file gets random names
}
# matplotlib's settings and its formula parser are shared between threads.
_DRAWING = threading.RLock()


@dataclass(frozen=True)
class Look:
    """The user's choices; `bnspe.figure` describes them. ``width`` is in inches."""

    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    axis_labels: Mapping[str, str] = field(default_factory=dict)
    colours: Sequence[Any] = COLOURS
    levels: Sequence[float] = (0.5, 0.9)
    width: float | None = None
    styles: Sequence[Any] = ()

    def colour(self, index: int) -> Any:
        """Give that of a result or a curve; ours follow the user's."""
        colours = (*self.colours, *COLOURS[len(self.colours) :])
        return colours[index % len(colours)]


USUAL = Look()


class StyledFigure(Figure):
    """A figure that keeps the settings that it was drawn with, whenever it is saved.

    Attributes
    ----------
    quantities
        The names of what its axes show.
    """

    def __init__(self, look: Look, **options: Any) -> None:
        super().__init__(**options)
        FigureCanvasAgg(self)
        self.look = look
        self.quantities: set[str] = set()
        self.settings: dict[Any, Any] = {
            key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"
        }

    def add_subplot(self, *arguments: Any, **options: Any) -> Any:
        """Keep to matplotlib's axes; importing gwpy replaces them, and their legends."""
        if "projection" not in options and "polar" not in options:
            options.setdefault("axes_class", Axes)
        return super().add_subplot(*arguments, **options)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _DRAWING, matplotlib.rc_context(self.settings):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Show it in a notebook that has not imported pyplot."""
        return rendered(self)

    def name(self, axis: Axis, quantity: str, label: str | None = None) -> None:
        """Label an axis, and give it the user's range; call this after drawing."""
        self.quantities.add(quantity)
        axis.set_label_text(self.label(quantity, label))
        if (limits := self.look.ranges.get(quantity)) is not None:
            (axis.axes.set_xlim if isinstance(axis, XAxis) else axis.axes.set_ylim)(limits)

    def label(self, quantity: str, label: str | None = None) -> str:
        """Give the user's label, the one that is offered, or the usual symbol."""
        own = self.look.axis_labels.get(quantity)
        return own or label or axis_label(quantity) or plain(quantity)


@contextmanager
def figure(
    width: float,
    height: float,
    layout: Literal["constrained"] | None = "constrained",
    look: Look = USUAL,
    dpi: int = 150,
) -> Iterator[StyledFigure]:
    """Give a figure that needs no display; ``look`` may scale its natural size in inches."""
    scale = (look.width or width) / width
    font = {"font.size": min(max(FONT_SIZE * scale, _SMALLEST_FONT), FONT_SIZE)}
    files = {"savefig.dpi": 300 if look.width else dpi}
    # Importing gwpy changes matplotlib's settings, so the style starts from the defaults.
    with _DRAWING, style.context(["default", _STYLE, font, files, *look.styles]):
        yield StyledFigure(look, figsize=(look.width or width, height * scale), layout=layout)


def rendered(canvas: Figure, ending: str = "png") -> bytes:
    """Render a figure as one of `FORMATS`, without the date that would make each file differ."""
    options: dict[str, dict[str, Any]] = {
        "png": {"pil_kwargs": {"compress_level": 3}},
        "pdf": {"metadata": {"CreationDate": None}},
        "svg": {"metadata": {"Date": None}},
    }
    canvas.savefig(buffer := io.BytesIO(), format=ending, **options[ending])
    return buffer.getvalue()


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's text as a formula."""
    return " ".join(text.split()).replace("$", r"\$")
